"""The currency, and the terms of the cost-benefit test."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from windint_plugin.inputs.by_period import in_period, numbers, period_count
from windint_plugin.inputs.keywords import Site, Terms
from windint_plugin.inputs.parts import as_part
from windint_plugin.inputs.pypsa.grid import Grid
from windint_plugin.inputs.technology import Priced
from windint_plugin.inputs.value_types import ByPeriod
from windint_plugin.problem import limits
from windint_plugin.problem.appraisal import Appraisal, Investment
from windint_plugin.problem.errors import InputError, listed, some
from windint_plugin.problem.problem import HOURS_PER_YEAR

_LONGEST_LABEL = 12


@dataclass(frozen=True)
class _CostBenefit:
    co2_price: ByPeriod | None = None
    market_co2_price: ByPeriod | None = None
    discount_rate: float | None = None
    years: float | None = None


def checked_currency(terms: Terms) -> str | None:
    label = terms.currency
    if label is not None and not (isinstance(label, str) and 0 < len(label) <= _LONGEST_LABEL and label.isprintable()):
        raise InputError(f"currency is {label!r}; expected a short label, such as 'EUR'.")
    return label


def appraisal_of(
    terms: Terms, sites: Sequence[Priced], grid: Grid, hours: Sequence[float], notes: list[str], warnings: list[str]
) -> Appraisal:
    """The terms of the cost-benefit test.

    The discount rate and the years default to those of the first site's line, if its investment states them.
    """
    given, usual = as_part(_CostBenefit, terms.cost_benefit or {}, "cost_benefit"), Appraisal()
    if len(currencies := {priced.currency for priced in sites if priced.currency}) > 1:
        raise InputError(f"The sites' costs are in {some(sorted(currencies))}. Set currency, and costs.exchange_rates.")

    def setting(name: str, allowed: limits.Range, *others: float | None) -> float | None:
        value = next((choice for choice in (getattr(given, name), *others) if choice is not None), None)
        return None if value is None else allowed.check(f"cost_benefit.{name}", value)

    years, starts = setting("years", limits.POSITIVE, sites[0].years, usual.years) or usual.years, grid.years
    if late := [start for start in starts if start >= starts[0] + years]:
        notes.append(f"The cost-benefit test ends after {years:g} years, so it leaves out {listed(late)}.")
    equipment = tuple(part for priced in sites for part in priced.equipment)
    if starts and any(part.lifetime and starts[0] + part.lifetime <= starts[-1] for part in equipment):
        notes.append(f"What ends its life before {starts[-1]} is taken to be renewed, at the same yearly payment.")
    co2_price, in_offers = _co2_prices(given, grid, len(hours), notes, warnings)
    return Appraisal(
        currency=terms.currency or next(iter(currencies), usual.currency),
        discount_rate=setting("discount_rate", limits.SHARE, sites[0].discount_rate, usual.discount_rate) or 0.0,
        years=years,
        co2_price=co2_price,
        market_co2_price=in_offers,
        period_years=(*np.diff(starts).tolist(), 1.0) if starts else tuple(length / HOURS_PER_YEAR for length in hours),
        assumptions=tuple((priced.site.name, assumption) for priced in sites for assumption in priced.assumptions),
        equipment=equipment,
        investments=tuple(piece for priced in sites for piece in (*priced.investments, *_overnight(priced.site))),
        rated_mw={priced.site.name: float(priced.site.max_farm_mw) for priced in sites if priced.site.max_farm_mw},
        unheeded_sizes={p.site.name: p.standard for p in sites if p.standard and p.site.catalogue is None},
        stored_cap_prices={
            (y, cap): price for y in range(len(hours)) for cap, price in grid.of_period(y).stored_cap_prices.items()
        },
        build_year=next(iter(starts), grid.year),
        zones=tuple(grid.of_period(y).zones for y in range(len(hours))),
    )


def _overnight(site: Site) -> Iterator[Investment]:
    """The building costs that the user gave for the line and the farm. They have been checked by now."""
    if site.overnight_cost_per_mw_km is not None:
        per_mw, rate = site.overnight_cost_per_mw_km * float(site.length_km or 0), float(site.discount_rate or 0)
        yield Investment(site.name, "line", "line", float(per_mw), 0.0, float(site.years or 0), rate)
    if site.farm_overnight_cost_per_mw is not None:
        terms = float(site.farm_years or 0), float(site.farm_discount_rate or 0)
        yield Investment(site.name, "farm", "wind farm", float(site.farm_overnight_cost_per_mw), 0.0, *terms)


def _co2_prices(
    given: _CostBenefit, grid: Grid, count: int, notes: list[str], warnings: list[str]
) -> tuple[tuple[float, ...] | None, tuple[float, ...]]:
    """By period: the price at which the test counts CO2, if there is one, and the price that is in the offers."""

    def by_period(name: str) -> tuple[float, ...] | None:
        if (value := getattr(given, name)) is None:
            return None
        prices = numbers(f"cost_benefit.{name}", value, limits.NOT_NEGATIVE)
        period_count({f"cost_benefit.{name}": prices}, {"the plan": count})
        return tuple(in_period(prices, y) for y in range(count))

    social, stated = by_period("co2_price"), by_period("market_co2_price")
    in_offers = stated or [grid.of_period(y).co2_price for y in range(count)]
    if social is None:
        notes += ["market_co2_price does nothing here: no co2_price is given."] * (stated is not None)
    elif not grid.emits:
        warnings.append(
            "The CO2 price COUNTS NOTHING, since no plant of the network has an emission factor. "
            "Give the carriers their co2_emissions."
        )
    elif None in in_offers:
        in_offers = [price if known is None else known for known, price in zip(in_offers, social, strict=True)]
        warnings.append(
            "The CO2 price is NOT COUNTED on top of the offers. They hold one already, and the network does not tell "
            "how high it is, or it varies. Give its mean as market_co2_price in cost_benefit."
        )
    elif any(in_offers) and stated is None:
        prices = listed(f"{price:,g}" for price in (in_offers if len(set(in_offers)) > 1 else in_offers[:1]))
        notes.append(f"The network shows a CO2 price of {prices} per tonne in its offers, which counts only once.")
    return social, tuple(price or 0.0 for price in in_offers)
