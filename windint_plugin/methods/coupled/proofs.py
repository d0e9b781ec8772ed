"""What can be proved of a plan that was searched.

It is the best one if it integrates all the wind that the largest lines can carry, or if no line can pay back at all.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from windint_plugin.methods.charge.hourly import most_wind_under_a_charge
from windint_plugin.methods.coupled.trials import SOLVER_NOISE, CoupledMarket, Trial
from windint_plugin.methods.parametric.flows import Affine, Flows
from windint_plugin.methods.parametric.lone_site import spans_of
from windint_plugin.methods.parametric.wind_ceiling import carried_mw, wind_ceiling
from windint_plugin.methods.settings import Settings
from windint_plugin.problem.problem import Problem
from windint_plugin.problem.risk import Risk

# The bound on the income is raised by this share, for the solver's tolerances and the spread of the offers.
_ROOM = 1e-3


def is_proved(market: CoupledMarket, best: Trial) -> bool:
    problem = market.problem
    if problem.objective == "wind":
        ceiling = sum(carried_mw(problem, site) for site in problem.sites)
        if best.value >= ceiling * (1 - SOLVER_NOISE):
            return True
    return len(problem.sites) == 1 and not best.plan.capacity_mw.any() and _nothing_can_pay(market)


def bound_under_charges(problem: Problem, settings: Settings) -> float | None:
    """An upper bound on the wind of several sites under capacity charges, from the most that each integrates alone.

    It holds in the hourly market, for plants of given size without a battery. Elsewhere it is None.
    """
    is_plain = all(site.is_charged and not site.plant.battery for site in problem.sites) and not problem.is_sized
    if problem.coupling or not (is_plain and problem.is_free and problem.objective == "wind"):
        return None
    alone = [most_wind_under_a_charge(replace(problem, sites=(site,)), settings) for site in problem.sites]
    return None if None in alone else wind_ceiling(problem, [mw or 0.0 for mw in alone])


def _nothing_can_pay(market: CoupledMarket) -> bool:
    """Whether every line falls short even if it sold all its wind at the prices of the market without it.

    That bounds every line's income. The market takes flows x at an offer only if they save it at least what it pays for
    them. Its cost is convex in x, so they save at most x times the prices at x = 0. This holds for the sum over an LP's
    snapshots at PyPSA's weights, so the proof needs probabilities that are in proportion to those weights. It does
    not hold for a contract, which pays more than the prices.
    """
    problem, site = market.problem, market.problem.sites[0]
    if site.has_contract or any(coupling.invests_averse_to_risk for coupling in problem.couplings):
        return False
    fails = []
    for y, (period, resource) in enumerate(zip(problem.periods, site.resources, strict=True)):
        horizon, part = market.horizon_of(y)
        price = np.nan_to_num(horizon.without_sites.price[0, part])
        worth = np.maximum(price + resource.credit + horizon.grid.step(price), 0)
        incomes = Flows(resource.available_mw * worth, resource.line_share * worth, Risk(period.probability, 0.0))
        spans = spans_of(problem, site)
        plant = site.tariff.required_for_plant(site.plant.payments(y, site.plant.without_line)).sum() / period.hours
        required = [Affine(span.requirements[y].fixed + plant, span.requirements[y].per_mw) for span in spans]
        pairs = zip(required, spans, strict=True)
        could_pay = any(
            incomes.largest_paying(1 + _ROOM, need, span.low, span.high) is not None for need, span in pairs
        )
        fails.append(horizon.weighs_by_probability and not could_pay)
    return any(all(fails[y] for y in horizon.periods) for horizon in market.horizons)
