"""A problem with a farm that pays for itself, where hours clear one by one: from the search to the solution."""

from __future__ import annotations

import numpy as np

from windint_plugin.methods.conclusion import OFFERS_ONLY, stop_note
from windint_plugin.methods.farm.hourly import HourlyFarm
from windint_plugin.methods.farm.search import NO_FARM, FarmSearch
from windint_plugin.methods.market_answer import clear
from windint_plugin.methods.parametric.lone_site import lone_steps, responses_from, spans_of
from windint_plugin.methods.parametric.steps import Steps
from windint_plugin.methods.settings import Settings
from windint_plugin.problem.connection import Sizes
from windint_plugin.problem.problem import Plan, Problem
from windint_plugin.problem.solution import Clearing, Solution

# A plan counts as optimal within PROVED_GAP of the bound. Where the work allows, the search goes on to _FINEST_GAP.
PROVED_GAP, _FINEST_GAP = 1e-3, 1e-7
# A response is one sizing of the farm. Once the plan is proved, the search goes on only while responses times
# (scenarios + _OVERHEAD) is below _SPARE_WORK. It always stops after _MOST_RESPONSES.
_SPARE_WORK, _OVERHEAD, _MOST_RESPONSES = 8e6, 2_000, 100_000


def builds_an_hourly_farm(problem: Problem, steps: list[Steps], settings: Settings) -> bool:
    """Whether any plan pays back on these value curves, and integrates some wind."""
    search = FarmSearch(problem, _hourly_farm(problem, steps, settings), spans_of(problem, problem.sites[0]))
    search.run(0, lambda: search.best.value > 0 or search.responses > _MOST_RESPONSES / 20)
    return search.best.value > 0


def _hourly_farm(problem: Problem, steps: list[Steps], settings: Settings) -> HourlyFarm:
    site = problem.sites[0]
    if site.given_rates is not None or settings.rates == "offers":
        return HourlyFarm(
            problem, steps, [response.rates for response in responses_from(problem, site, steps, settings)]
        )
    return HourlyFarm(problem, steps, [None] * len(steps))


def solve_with_farm(problem: Problem, settings: Settings) -> Solution:
    site, notes = problem.sites[0], [OFFERS_ONLY] if settings.rates == "offers" else []
    steps = lone_steps(problem, site, settings)
    farm = _hourly_farm(problem, steps, settings)
    plan, bound, proved = NO_FARM, None, False
    stopped = None
    if site.is_given and site.given_capacity_mw and site.given_rates:
        farm_mw = farm.respond(site.given_capacity_mw, site.given_rates, np.inf)[0]
        plan = Plan(site.given_capacity_mw, site.given_rates, Sizes(farm_mw))
    elif not site.is_given:
        search = FarmSearch(problem, farm, spans_of(problem, site))

        def is_proved() -> bool:
            return search.bound <= search.best.value * (1 + 0.999 * PROVED_GAP)

        def stop() -> bool:
            is_spent = search.responses * (problem.clearings + _OVERHEAD) > _SPARE_WORK
            is_late = search.best.value > 0 and settings.seconds_left <= 0
            return (is_proved() and is_spent) or is_late or search.responses > _MOST_RESPONSES

        with settings.until_stopped() as interruption:
            search.run(_FINEST_GAP, stop)
            search.shorten()
        plan = search.best.plan
        if problem.is_free and settings.rates == "exact" and not interruption:
            bound, proved = search.bound, is_proved()
        if interruption or not is_proved():
            stopped = settings.stop_reason if settings.seconds_left <= 0 else None
            notes.append(stop_note(settings) if stopped else "The search stopped at its limit of work.")
    clearings = cleared_as_built(problem, plan, steps, settings)
    return Solution((plan,), clearings, proved, bound, notes=tuple(notes), stopped=stopped)


def cleared_as_built(problem: Problem, plan: Plan, steps: list[Steps], settings: Settings) -> tuple[Clearing, ...]:
    """Each period's market under the one site's plan, from the `steps` of its largest plant."""
    built = problem.as_built([plan])
    if built is not problem:
        pairs = zip(steps, built.periods, built.sites[0].resources, strict=True)
        steps = [Steps(traced.curves, traced.state, period, resource) for traced, period, resource in pairs]
    return clear(built, [plan], [0], [responses_from(built, built.sites[0], steps, settings)], settings)
