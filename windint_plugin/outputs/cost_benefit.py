"""The cost-benefit test: the system with the project against the system without it, as in ENTSO-E's guideline.

Fees for the line, support and CO2 permits only move money between parties, so they are neither costs nor benefits.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from windint_plugin.problem.connection import ASSETS
from windint_plugin.problem.market import DISPATCH_TOTALS
from windint_plugin.problem.problem import HOURS_PER_YEAR, Problem
from windint_plugin.problem.profile import Array
from windint_plugin.problem.solution import Solution


def cost_benefit(problem: Problem, solution: Solution, sites: Sequence[dict[str, Any]]) -> dict[str, Any] | None:
    """The test's figures, from the problem with its plants as built and the sites' records. None if nothing is built.

    `benefits` and `costs` are present values, and `per_year` has means over the years of the test. `by_period` has
    yearly amounts. Where upgrades are built, `given_upgrades` has the same test of the lines and plants alone, against
    the grid that has the upgrades.
    """
    clearings, terms = solution.clearings, problem.appraisal
    if (
        test := _test(problem, solution, sites, [clearing.totals_without for clearing in clearings], has_upgrades=True)
    ) is None:
        return None
    upgraded = [clearing.totals_upgraded for clearing in clearings if clearing.totals_upgraded is not None]
    return {
        **test,
        "given_upgrades": _test(problem, solution, sites, upgraded, has_upgrades=False) if upgraded else None,
        "discount_rate": terms.discount_rate,
        "years": terms.years,
        "period_years": list(terms.period_years),
        "co2_price": terms.co2_price and _one_or_each(terms.co2_price),
        "market_co2_price": _one_or_each(terms.market_co2_price),
        "is_co2_held": any(period.market.holds_co2 for period in problem.periods),
    }


def _one_or_each(by_period: Sequence[float]) -> float | list[float]:
    return by_period[0] if len(set(by_period)) == 1 else list(by_period)


def _test(
    problem: Problem,
    solution: Solution,
    sites: Sequence[dict[str, Any]],
    before: Sequence[Array],
    *,
    has_upgrades: bool,
) -> dict[str, Any] | None:
    """Compare the planned system with a reference system, whose dispatch totals in each period are `before`.

    If `has_upgrades`, the upgrades are part of the project, and their payments count as costs. Otherwise the reference
    system has them already. Returns None if no line is built, or if the dispatch totals are not known.
    """
    terms, built = problem.appraisal, [index for index, plan in enumerate(solution.plans) if plan.rates is not None]
    hours, parts = problem.hours, zip(problem.periods, before, solution.clearings, strict=True)
    less = np.array(
        [
            period.hours * period.probability @ (old - new.totals)[:, : len(DISPATCH_TOTALS)]
            for period, old, new in parts
        ]
    )
    if not built or np.isnan(less).any():
        return None
    avoided = dict(zip(DISPATCH_TOTALS, less.T, strict=True))
    # How often each period's amounts recur in the years of the test: `present` is discounted, and `plain` is not.
    yearly = HOURS_PER_YEAR / hours
    present, plain = (
        annuity_factors(terms.period_years, terms.years, rate) * yearly for rate in (terms.discount_rate, 0.0)
    )

    def of_sites(key: str) -> Array:
        return np.array([[period[key] for period in sites[index]["periods"]] for index in built]).sum(axis=0)

    # Under a cap that binds, others emit what the wind displaces. The hourly market has its price in the system cost.
    co2_t = avoided["co2_t"] * [not period.market.holds_co2 for period in problem.periods]
    lost_load = avoided["lost_load_cost"]
    benefits = {"system_cost": avoided["system_cost"] - lost_load, "lost_load": lost_load}
    if terms.co2_price is not None:
        benefits["co2"] = np.subtract(terms.co2_price, terms.market_co2_price) * co2_t
    costs, left_out = {"line": of_sites("line_payment"), "upgrades": has_upgrades * of_sites("upgrade_payment")}, []
    for index in built:
        for name, asset in zip(ASSETS, problem.sites[index].plant.assets, strict=True):
            if asset and asset.per_mw:
                costs[name] = costs.get(name, 0) + asset.mw * np.array(asset.per_mw)
            elif asset and asset.mw:
                left_out.append(name)
    benefit, cost = (
        {name: float(present @ by_period) for name, by_period in side.items()} for side in (benefits, costs)
    )
    gained, spent, delivered = sum(benefit.values()), sum(cost.values()), hours * of_sites("delivered_mw")
    amounts = {
        "delivered_mwh": delivered,
        "renewable_mwh": delivered - avoided["renewable_mw"],
        "co2_avoided_t": co2_t,
        "lost_load_avoided_mwh": avoided["shed_mw"],
    }
    return {
        "net_present_value": gained - spent,
        "benefit_cost_ratio": gained / spent if spent > 0 else None,
        "cost_per_mwh": spent / float(present @ delivered) if delivered.any() else None,
        "benefits": benefit,
        "costs": cost,
        "costs_left_out": list(dict.fromkeys(left_out)),
        "by_period": {
            "benefit": (sum(benefits.values()) * yearly).tolist(),
            "co2_avoided_t": (co2_t * yearly).tolist(),
        },
        "per_year": {name: float(plain @ by_period) / terms.years for name, by_period in amounts.items()},
    }


def annuity_factors(period_years: Sequence[float], years: float, rate: float) -> Array:
    """For each period, the present value of 1 paid at the end of every year that it lasts. The last one has no end."""
    ends = np.minimum([0.0, *np.cumsum(period_years[:-1]), np.inf], years)
    return np.diff(ends) if rate == 0 else -np.diff((1 + rate) ** -ends) / rate
