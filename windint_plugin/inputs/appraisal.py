"""The currency, and the terms of the cost-benefit test."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from windint_plugin.inputs.keywords import Terms
from windint_plugin.inputs.parts import as_part
from windint_plugin.inputs.pypsa.grid import Grid
from windint_plugin.inputs.technology import Priced
from windint_plugin.problem import limits
from windint_plugin.problem.appraisal import Appraisal
from windint_plugin.problem.errors import InputError, some
from windint_plugin.problem.problem import HOURS_PER_YEAR

_LONGEST_LABEL = 12


@dataclass(frozen=True)
class _CostBenefit:
    co2_price: float | None = None
    market_co2_price: float | None = None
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

    co2_price = setting("co2_price", limits.NOT_NEGATIVE)
    in_offers = setting("market_co2_price", limits.NOT_NEGATIVE, grid.co2_price)
    if co2_price is None:
        notes += ["market_co2_price does nothing here: no co2_price is given."] * (given.market_co2_price is not None)
    elif not grid.emits:
        warnings.append(
            "The CO2 price COUNTS NOTHING, since no plant of the network has an emission factor. "
            "Give the carriers their co2_emissions."
        )
    elif in_offers is None:
        in_offers = co2_price
        warnings.append(
            "The CO2 price is NOT COUNTED on top of the offers. They hold one already, and the network does not tell "
            "how high it is. Give its mean as market_co2_price in cost_benefit."
        )
    elif in_offers and given.market_co2_price is None:
        notes.append(
            f"The network shows a CO2 price of {in_offers:,g} per tonne in its offers, which counts only once."
        )
    starts = [stage.year for stage in grid.stages if stage.year is not None]
    is_held = [
        stage.cap_price.ever(lambda price: price != 0) & stage.market.offers.co2_t_per_mwh.ever(lambda t: t != 0)
        for stage in grid.stages
    ]
    return Appraisal(
        currency=terms.currency or next(iter(currencies), usual.currency),
        discount_rate=setting("discount_rate", limits.SHARE, sites[0].discount_rate, usual.discount_rate) or 0.0,
        years=setting("years", limits.POSITIVE, sites[0].years, usual.years) or usual.years,
        co2_price=co2_price,
        market_co2_price=in_offers or 0.0,
        is_co2_held=any(by_offer.any() for by_offer in is_held),
        period_years=(*np.diff(starts).tolist(), 1.0) if starts else tuple(length / HOURS_PER_YEAR for length in hours),
        assumptions=tuple((priced.site.name, assumption) for priced in sites for assumption in priced.assumptions),
    )
