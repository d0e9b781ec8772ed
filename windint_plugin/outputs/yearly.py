"""What a lender asks of a plan: the income of each year, its P50 and P90, and the worst year's payment cover."""

from __future__ import annotations

from typing import Any

import numpy as np

from windint_plugin.problem.problem import Period
from windint_plugin.problem.profile import Array
from windint_plugin.problem.risk import Risk
from windint_plugin.problem.tariff import Payback

NO_YEARS = {"p50_income": None, "p90_income": None, "worst_year_cover": None, "years": None}


def yearly_figures(period: Period, wind_mw: Array, payback: Payback) -> dict[str, Any]:
    """The line's income in each weather year, with its P50, its P90 and the worst year's income over the payment.

    P90 is the income that is reached with a probability of at least 90%, and P50 with at least 50%. Each is the income
    of one of the years, and is not interpolated.
    """
    if period.years is None:
        return dict(NO_YEARS)
    yearly = Risk(period.probability, 0.0, period.years.number)
    possible = np.flatnonzero(yearly.outcome_probability > 0)
    chance, wind = yearly.outcome_probability[possible], yearly.by_outcome(wind_mw)[possible]
    income, payment = yearly.by_outcome(payback.income)[possible], float(payback.required)
    order = income.argsort()
    p90, p50 = income[order][chance[order].cumsum().searchsorted(np.array([0.1, 0.5]) - 1e-9)].tolist()
    return {
        "p50_income": p50,
        "p90_income": p90,
        "worst_year_cover": float(income.min()) / payment if payment > 0 else None,
        "years": [
            {"year": period.years.names[number], "probability": p, "integrated_wind_mw": mw, "income": earned}
            for number, p, mw, earned in zip(possible, chance.tolist(), wind.tolist(), income.tolist(), strict=True)
        ],
    }
