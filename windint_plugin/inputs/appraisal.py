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


def appraisal_of(terms: Terms, sites: Sequence[Priced], grid: Grid, hours: Sequence[float]) -> Appraisal:
    """The discount rate and the years are by default those of the first line's investment, if it has such."""
    given, usual = as_part(_CostBenefit, terms.cost_benefit or {}, "cost_benefit"), Appraisal()
    if len(currencies := {own.currency for own in sites if own.currency}) > 1:
        raise InputError(f"The sites' costs are in {some(sorted(currencies))}. Set currency, and costs.exchange_rates.")

    def setting(name: str, allowed: limits.Range, *others: float | None) -> float | None:
        value = next((own for own in (getattr(given, name), *others) if own is not None), None)
        return None if value is None else allowed.check(f"cost_benefit.{name}", value)

    starts = [stage.year for stage in grid.stages if stage.year is not None]
    is_held = [
        stage.cap_price.ever(lambda price: price != 0) & stage.market.offers.co2_t_per_mwh.ever(lambda t: t != 0)
        for stage in grid.stages
    ]
    return Appraisal(
        currency=terms.currency or next(iter(currencies), usual.currency),
        discount_rate=setting("discount_rate", limits.SHARE, sites[0].discount_rate, usual.discount_rate) or 0.0,
        years=setting("years", limits.POSITIVE, sites[0].years, usual.years) or usual.years,
        co2_price=setting("co2_price", limits.NOT_NEGATIVE),
        market_co2_price=setting("market_co2_price", limits.NOT_NEGATIVE, grid.co2_price) or 0.0,
        is_co2_held=any(own.any() for own in is_held),
        period_years=(*np.diff(starts).tolist(), 1.0) if starts else tuple(own / HOURS_PER_YEAR for own in hours),
        assumptions=tuple((own.site.name, assumption) for own in sites for assumption in own.assumptions),
    )
