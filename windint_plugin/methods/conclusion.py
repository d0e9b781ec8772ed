"""What every method does with its plans: clear the market, and say what was proved."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from windint_plugin.methods.market_answer import clear
from windint_plugin.methods.parametric.highest_cost import highest_cost_factor
from windint_plugin.methods.parametric.lone_site import spans_of
from windint_plugin.methods.parametric.period_response import PeriodResponse
from windint_plugin.methods.settings import Settings
from windint_plugin.problem.problem import Plan, Problem
from windint_plugin.problem.profile import Array
from windint_plugin.problem.solution import SHARED_TIES, Solution

OFFERS_ONLY = "Only offer prices were tried as rates (candidate_rates=offers). Another rate may do better."


def stop_note(settings: Settings) -> str:
    if settings.is_interrupted:
        return "The search was stopped by Ctrl-C or a signal."
    return f"The search stopped at its time limit of {settings.time_limit:g} s."


def conclude(
    problem: Problem,
    plans: Sequence[Plan],
    alone: Sequence[Sequence[PeriodResponse]],
    settings: Settings,
    *,
    finished: bool,
    bound: float | None = None,
    order: Sequence[int] | None = None,
    chosen: Sequence[Array] | None = None,
) -> Solution:
    """The `Solution` for some plans. `finished` says that the method proved them best among those it could choose.

    `alone` has each site's period responses without the other sites. `order` lists the sites in the order in which they
    win price ties. If the operator shares out the tied sales instead, `chosen` has that dispatch by period.
    """
    order = tuple(range(len(plans)) if order is None else order)
    over_all = problem.is_free and settings.rates == "exact"
    notes = []
    if settings.rates == "offers":
        notes.append(OFFERS_ONLY)
    is_given = all(site.is_given for site in problem.sites)
    answer = partial(clear, problem, plans, order, alone, chosen=chosen)
    is_cut = not (finished or is_given) and settings.seconds_left <= 0
    if is_cut:
        notes.append(stop_note(settings))
    elif finished and len(plans) == 1 and not problem.is_free and not problem.sites[0].is_given:
        given = "rates were" if problem.sites[0].given_rates else "capacity was"
        worth = " and is worth its cost" * (problem.objective == "welfare")
        verdict = "does better; another may." if plans[0].rates else f"pays back{worth}, so nothing is built."
        notes.append(f"The {given} given. No plan that keeps to this {verdict}")
    if chosen and len(plans) > 1:
        notes.append(SHARED_TIES)
    factors = None
    is_settled = finished or (len(plans) > 1 and not is_cut)
    is_settled &= not settings.is_screening and problem.objective != "welfare"
    if is_settled and all(plan.rates is None for plan in plans) and not any(s.is_given for s in problem.sites):
        factors = tuple(
            highest_cost_factor(responses, spans_of(problem, site))
            for site, responses in zip(problem.sites, alone, strict=True)
        )
    return Solution(
        plans=tuple(plans),
        clearings=answer(settings) if is_given else settings.despite_a_stop(answer),
        proved=finished and over_all,
        bound=bound if over_all else None,
        tie_order=None if chosen else order,
        cost_factors=factors,
        notes=tuple(notes),
        stopped=settings.stop_reason if is_cut else None,
    )
