"""The two cases in which a plan of the coupled market is proved best.

Either it integrates all the wind that the largest lines can carry, or no line can pay back at all.
"""

from __future__ import annotations

import numpy as np

from windint_plugin.methods.coupled.trials import SOLVER_NOISE, CoupledMarket, Trial
from windint_plugin.methods.parametric.flows import Flows
from windint_plugin.methods.parametric.lone_site import spans_of
from windint_plugin.methods.parametric.wind_ceiling import carried_mw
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


def _nothing_can_pay(market: CoupledMarket) -> bool:
    """Whether every line falls short even if it sold all its wind at the prices of the market without it.

    That bounds every line's income. The market takes flows x at an offer only if they save it at least what it pays for
    them. Its cost is convex in x, so they save at most x times the prices at x = 0. This holds for the sum over an LP's
    snapshots at PyPSA's weights, so the proof needs probabilities that are in proportion to those weights.
    """
    problem, site = market.problem, market.problem.sites[0]
    if any(coupling.invests_averse_to_risk for coupling in problem.couplings):
        return False
    fails = []
    for y, (period, resource) in enumerate(zip(problem.periods, site.resources, strict=True)):
        horizon, part = market.horizon_of(y)
        price = np.nan_to_num(horizon.without_sites.price[0, part])
        worth = np.maximum(price + resource.credit + horizon.grid.step(price), 0)
        incomes = Flows(resource.available_mw * worth, resource.line_share * worth, Risk(period.probability, 0.0))
        spans = spans_of(problem, site)
        could_pay = any(incomes.largest_paying(1 + _ROOM, s.requirements[y], s.low, s.high) is not None for s in spans)
        fails.append(horizon.weighs_by_probability and not could_pay)
    return any(all(fails[y] for y in horizon.periods) for horizon in market.horizons)
