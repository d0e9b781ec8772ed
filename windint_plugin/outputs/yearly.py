"""What a lender asks of a plan: the income of each year, its P50 and P90, and the wind of each month."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from windint_plugin.problem.problem import Period
from windint_plugin.problem.profile import Array
from windint_plugin.problem.risk import Risk
from windint_plugin.problem.tariff import Payback

NO_YEARS = {"p50_income": None, "p90_income": None, "worst_year_cover": None, "years": None}


def yearly_figures(period: Period, wind_mw: Array, payback: Payback) -> dict[str, Any]:
    """The line's income in each weather year, with its P50, its P90 and the worst year's income over the payment."""
    if period.years is None:
        return dict(NO_YEARS)
    yearly = Risk(period.probability, 0.0, period.years.number)
    possible = np.flatnonzero(yearly.outcome_probability > 0)
    chance, wind = yearly.outcome_probability[possible], yearly.by_outcome(wind_mw)[possible]
    income, payment = yearly.by_outcome(payback.income)[possible], float(payback.required)
    p50, p90 = p50_and_p90(income, chance)
    return {
        "p50_income": p50,
        "p90_income": p90,
        "worst_year_cover": float(income.min()) / payment if payment > 0 else None,
        "years": [
            {"year": period.years.names[number], "probability": p, "integrated_wind_mw": mw, "income": earned}
            for number, p, mw, earned in zip(possible, chance.tolist(), wind.tolist(), income.tolist(), strict=True)
        ],
    }


def p50_and_p90(values: Sequence[float] | Array, chances: Sequence[float] | Array) -> tuple[float, float]:
    """What is reached with a probability of at least 50%, and of 90%. Each is one of the values, not interpolated."""
    order = np.argsort(values)
    p90, p50 = np.take(values, order)[np.take(chances, order).cumsum().searchsorted(np.array([0.1, 0.5]) - 1e-9)]
    return float(p50), float(p90)


def monthly_figures(period: Period, available_mw: Array, spilled_mw: Array) -> list[dict[str, float]] | None:
    """The mean wind that is available and spilled in each `month` of the scenarios. None if they have no dates."""
    times = period.labels
    if not isinstance(times, pd.DatetimeIndex):
        if not isinstance(times[0], str):
            return None
        # In a network with scenarios, a label has the scenario's name before its time.
        codes, labels = pd.factorize(times)
        times = pd.to_datetime(labels.str[-19:], format="%Y-%m-%d %H:%M:%S", errors="coerce")[codes]
    if times.hasnans:
        return None
    chance, available, spilled = (
        np.bincount(times.month, period.probability * mw) for mw in (1, available_mw, spilled_mw)
    )
    return [
        {"month": month, "available_wind_mw": float(available[month] / p), "spilled_wind_mw": float(spilled[month] / p)}
        for month, p in enumerate(chance)
        if p > 0
    ]
