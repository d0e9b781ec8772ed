"""What a result says of the system beyond electricity's cost: the load that is shed by carrier, and the caps."""

from __future__ import annotations

from math import isnan
from typing import Any

from windint_plugin.problem.market import ELECTRICITY, price_of, shed_of
from windint_plugin.problem.problem import Period, Problem
from windint_plugin.problem.profile import Array
from windint_plugin.problem.solution import Solution

# Load shedding of up to this share of the peak demand is a solver's numerical noise.
_SHED_NOISE = 1e-7


def expected(period: Period, totals: Array) -> dict[str, float]:
    """The mean of each of the market's totals over the period's scenarios."""
    return dict(zip(period.market.total_names, (period.probability @ totals).tolist(), strict=True))


def system_figures(problem: Problem, solution: Solution) -> dict[str, list[dict[str, Any]]]:
    """A row for each period and carrier with `shedding`, and for each period and each of the `caps` that binds there.

    Either holds with the project or without it. In the hourly market, a cap keeps its price, and `price` is None.
    Capacities that were optimised under a cap just meet it, so that its price may come out as 0. Such a cap is listed
    for its `stored_price`.
    """
    shedding, caps = [], []
    for number, (period, clearing) in enumerate(zip(problem.periods, solution.clearings, strict=True), 1):
        market, before, after = (
            period.market,
            expected(period, clearing.totals_without),
            expected(period, clearing.totals),
        )
        for carrier in (ELECTRICITY, *market.shed_carriers):
            mw = {"shed_without_project_mw": before[shed_of(carrier)], "shed_mw": after[shed_of(carrier)]}
            if any(each > _SHED_NOISE * market.peak_demand_mw for each in mw.values()):
                value = market.value_of_lost_load(carrier)
                shedding.append({"period": number, "carrier": carrier, **_known(mw), "value_of_lost_load": value})
        for cap in market.caps if solution.is_confirmed else ():  # The weeks do not estimate the prices of caps.
            name = price_of(cap.name)
            prices = _known({"price_without_project": before.get(name, cap.held_price), "price": after.get(name)})
            prices["stored_price"] = problem.appraisal.stored_cap_prices.get((number - 1, cap.name))
            if any(market.binds(price) for price in prices.values() if price):
                caps.append({"period": number, "cap": cap.name, "is_co2": cap.is_co2, **prices})
    return {"shedding": shedding, "caps": caps}


def _known(figures: dict[str, Any]) -> dict[str, float | None]:
    """With None for NaN, which a market that was not cleared leaves."""
    return {name: None if value is None or isnan(value) else value for name, value in figures.items()}
