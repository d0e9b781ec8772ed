"""Who gains and who pays: the change that the project brings to each party, carrier and price."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from windint_plugin.clearing.hourly.curves import Curves
from windint_plugin.methods.books import books_of
from windint_plugin.problem.books import CAPS, Books
from windint_plugin.problem.market import ELECTRICITY, Market
from windint_plugin.problem.parties import CONSUMERS, IN_EVERY_ZONE, PARTIES, SITE, SYSTEM, holdings_of, zones_of
from windint_plugin.problem.problem import Period, Problem
from windint_plugin.problem.solution import Solution
from windint_plugin.solvers.session import Session

ACCOUNT_COLUMNS = ["period", "zone", "party", "change"]
DISPLACED_COLUMNS = ["period", "carrier", "change_mwh"]
# The keys that the accounts add to a record. Each is None as long as they have not been made.
ACCOUNT_KEYS = ("accounts", "displaced", "zone_prices", "price_changes")
# A change of at most this share of a market's typical power, or of its worth, is rounding error.
_NOISE = 1e-9


class _Sums(NamedTuple):
    """Books added up: `money` by zone and party, and `fed_in_mw` by carrier."""

    money: dict[tuple[str, str], float]
    fed_in_mw: dict[str, float]


def account_figures(
    problem: Problem, solution: Solution, curves: Mapping[Market, Curves | None], session: Session
) -> dict[str, Any]:
    """The `ACCOUNT_KEYS` of a record. They stay None if a market was not cleared."""
    if any(np.isnan(clearing.totals - clearing.totals_without).any() for clearing in solution.clearings):
        return dict.fromkeys(ACCOUNT_KEYS)
    books = books_of(problem, solution, curves, session) if solution.has_a_line else None
    accounts, displaced, prices, changes = [], [], [], defaultdict(list)
    for y, (period, clearing) in enumerate(zip(problem.periods, solution.clearings, strict=True)):
        market = period.market
        zones = dict(zip(market.buses, zones_of(market, problem.appraisal.zones[y]), strict=True))
        site_zones = [zones[site.bus] for site in problem.sites]
        money = {(zone, party): 0.0 for zone in _in_order(zones) for party in IN_EVERY_ZONE}
        money |= dict.fromkeys([(SYSTEM, CAPS), *((zone, SITE) for zone in site_zones)], 0.0)
        if books:
            before = _summed(books[y][0], clearing.market_without or market, zones, site_zones)
            after = _summed(books[y][1], market, zones, site_zones)
            least_mw = _NOISE * market.power_unit
            changed = _changes(before.money, after.money, least_mw * market.price_unit)
            money |= {key: change for key, change in changed.items() if change or key[1] in PARTIES}
            displaced += [
                {"period": y + 1, "carrier": carrier, "change_mwh": period.hours * mw}
                for carrier, mw in sorted(_changes(before.fed_in_mw, after.fed_in_mw, least_mw).items())
                if abs(before.fed_in_mw[carrier]) + abs(after.fed_in_mw[carrier]) > least_mw
            ]
            prices += [{"period": y + 1, **row} for row in _zone_prices(period, zones, *books[y])]
            change = (books[y][1].price - books[y][0].price).dropna()
            for bus, carrier in zip(market.buses, market.bus_carriers, strict=True):
                if carrier == ELECTRICITY and bus in change:
                    changes[bus].append(float(change[bus]))
        accounts += [
            {"period": y + 1, "zone": zone, "party": party, "change": period.hours * change}
            for (zone, party), change in money.items()
        ]
    by_bus = {bus: fmean(by_period) for bus, by_period in changes.items()}
    return dict(zip(ACCOUNT_KEYS, (accounts, displaced, prices, by_bus), strict=True))


def _in_order(zones: Mapping[str, str]) -> list[str]:
    """The zones by name, with numbers in their natural order, and `SYSTEM` last."""
    return sorted(set(zones.values()), key=lambda zone: (zone == SYSTEM, zone.zfill(20) if zone.isdigit() else zone))


def _summed(books: Books, market: Market, zones: Mapping[str, str], site_zones: list[str]) -> _Sums:
    money, fed_in_mw = defaultdict[tuple[str, str], float](float), defaultdict[str, float](float)
    surplus, fed_in = books.surplus.to_dict(), books.fed_in_mw.to_dict()
    for asset, (party, carrier, buses) in holdings_of(market).items():
        fed_in_mw[carrier] += fed_in[asset]
        for bus in buses:
            money[SYSTEM if party == CAPS else zones[market.buses[bus]], party] += surplus[asset] / len(buses)
    for bus, bill in books.bill.items():
        money[zones[str(bus)], CONSUMERS] -= bill
    for zone, sales in zip(site_zones, books.sales, strict=True):
        money[zone, SITE] += sales
    for number, (taker, rent) in enumerate(books.rents.items()):
        money[SYSTEM, f"{taker} (constraint)" if number and taker in PARTIES else str(taker)] += rent
    return _Sums(money, fed_in_mw)


def _changes(before: Mapping[Any, float], after: Mapping[Any, float], noise: float) -> dict[Any, float]:
    changes = {key: float(after.get(key, 0) - before.get(key, 0)) for key in {**before, **after}}
    return {key: change if abs(change) > noise else 0.0 for key, change in changes.items()}


def _zone_prices(period: Period, zones: Mapping[str, str], before: Books, after: Books) -> list[dict[str, Any]]:
    """The mean price of electricity in each zone: weighted by its demand, or over its buses if it has none."""
    market = period.market
    by_state = np.bincount(period.state, period.probability, len(market.states))
    demand_mw = market.demand_mw.mean(by_state)
    electric = defaultdict(list)
    for place, (bus, carrier) in enumerate(zip(market.buses, market.bus_carriers, strict=True)):
        if carrier == ELECTRICITY:
            electric[zones[bus]].append(place)
    rows = []
    for zone in (zone for zone in _in_order(zones) if zone in electric):
        buses, mw = [market.buses[place] for place in electric[zone]], float(demand_mw[electric[zone]].sum())
        means = [books.bill[buses].sum() / mw if mw > 0 else books.price[buses].mean() for books in (before, after)]
        if not np.isnan(means).any():
            prices = dict(zip(("price_without_project", "price"), map(float, means), strict=True))
            rows.append({"zone": zone, "demand_mwh": period.hours * mw, **prices})
    return rows
