"""Sites that tie may integrate more if the operator shares the tie out than if one of them always wins it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from windint_plugin.methods.settings import Settings
from windint_plugin.model.operator import market_variable_count
from windint_plugin.problem.problem import Plan, Problem
from windint_plugin.problem.profile import Array
from windint_plugin.problem.risk import COMPETITOR_SHORTFALL

# Each try builds the operator's model in Pyomo. There are _WORK / (its market variables) tries, at most _MOST_TRIES.
_WORK, _MOST_TRIES = 1_500, 6
# A fixed order of ties is easier to reproduce in another solver, so sharing must gain at least this share of the wind.
_WORTHWHILE = 1e-3


class Sharing(NamedTuple):
    """Plans, and by period the dispatch that the operator picks: the dispatch totals, then the sites' flows."""

    wind: float
    plans: tuple[Plan, ...]
    chosen: list[Array]


def share_ties(
    problem: Problem, starts: Sequence[Sequence[Plan]], to_beat: float, settings: Settings
) -> Sharing | None:
    """The best capacities and shares at the rates and prices of each start, if they integrate more."""
    tries = min(_MOST_TRIES, _WORK // market_variable_count(problem))
    if not (tries and problem.is_free and settings.rates == "exact"):
        return None
    # This needs all of Pyomo, which takes a moment to import.
    from windint_plugin.methods.multisite.polish import polish_together

    best, least = None, to_beat * (1 + _WORTHWHILE)
    for start in starts[:tries]:
        if settings.seconds_left > 0 and (shared := polish_together(problem, start)):
            wind = _wind_if_paid(problem, shared.plans, shared.chosen)
            if wind > least:
                best, least = Sharing(wind, tuple(shared.plans), shared.chosen), wind
    return best


def _wind_if_paid(problem: Problem, plans: Sequence[Plan], chosen: Sequence[Array]) -> float:
    total = 0.0
    for y, (period, table) in enumerate(zip(problem.periods, chosen, strict=True)):
        for site, (plan, flow) in enumerate(zip(plans, table[:, len(period.market.total_names) :].T, strict=True)):
            if plan.rates is not None:
                # No price is known here. A site that sells gets at least its offer.
                price = problem.sites[site].offer(y, plan)
                if not problem.payback(site, y, plan, flow, price).holds(COMPETITOR_SHORTFALL):
                    return 0.0
                total += float(period.probability @ flow)
    return total / len(problem.periods)
