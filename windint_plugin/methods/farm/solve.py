"""A problem with a farm that pays for itself, from the search to the solution, in either market."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from windint_plugin.methods.conclusion import OFFERS_ONLY
from windint_plugin.methods.coupled.confirmation import confirmed
from windint_plugin.methods.coupled.proposal import BuildableSizes
from windint_plugin.methods.coupled.search import Effort
from windint_plugin.methods.coupled.solve import question_key, solution_of, solve_coupled
from windint_plugin.methods.coupled.trials import SOLVER_NOISE, SPARE, CoupledMarket
from windint_plugin.methods.farm.coupled import CoupledFarm
from windint_plugin.methods.farm.hourly import HourlyFarm
from windint_plugin.methods.farm.search import NO_FARM, FarmSearch
from windint_plugin.methods.market_answer import clear
from windint_plugin.methods.parametric.flows import Affine
from windint_plugin.methods.parametric.lone_site import lone_steps, responses_from, spans_of
from windint_plugin.methods.parametric.steps import Steps
from windint_plugin.methods.parametric.wind_ceiling import carried_mw
from windint_plugin.methods.settings import Settings
from windint_plugin.problem.connection import Sizes
from windint_plugin.problem.errors import OutOfTimeError
from windint_plugin.problem.problem import Plan, Problem
from windint_plugin.problem.solution import Solution

# A plan counts as optimal within the first gap. Where the work allows, the search goes on to the second.
PROVED_GAP, _FINEST_GAP = 1e-3, 1e-7
# A response is one sizing of the farm. Once the plan is proved, the search goes on only while responses times
# (scenarios + _OVERHEAD) is below _SPARE_WORK. It always stops after _MOST_RESPONSES.
_SPARE_WORK, _OVERHEAD, _MOST_RESPONSES = 8e6, 2_000, 100_000
# In the coupled market: the solves allowed for each of `Effort.plans`, and the relative tolerance of the final size.
_SOLVES_PER_PLAN, _FINAL_TOLERANCE = 8, 1e-6


def solve_with_farm(problem: Problem, settings: Settings) -> Solution:
    return _hourly(problem, settings) if problem.coupling is None else confirmed(_coupled, problem, settings)


def builds_an_hourly_farm(problem: Problem, steps: list[Steps], settings: Settings) -> bool:
    """Whether any plan pays back on these value curves, and integrates some wind."""
    search = FarmSearch(problem, _hourly_farm(problem, steps, settings), spans_of(problem, problem.sites[0]))
    search.run(0, lambda: search.best.value > 0 or search.responses > _MOST_RESPONSES / 20)
    return search.best.value > 0


def builds_a_coupled_farm(problem: Problem, settings: Settings) -> bool:
    farm, search = _coupled_search(CoupledMarket(problem, settings))
    search.run(0, lambda: search.best.value > 0 or farm.solves > _SOLVES_PER_PLAN * Effort.of(problem).plans)
    return search.best.value > 0


def _hourly_farm(problem: Problem, steps: list[Steps], settings: Settings) -> HourlyFarm:
    site = problem.sites[0]
    if site.given_rates is not None or settings.rates == "offers":
        return HourlyFarm(problem, steps, [own.rates for own in responses_from(problem, site, steps, settings)])
    return HourlyFarm(problem, steps, [None] * len(steps))


def _hourly(problem: Problem, settings: Settings) -> Solution:
    site, notes = problem.sites[0], [OFFERS_ONLY] if settings.rates == "offers" else []
    steps = lone_steps(problem, site, settings)
    farm = _hourly_farm(problem, steps, settings)
    plan, bound, proved = NO_FARM, None, False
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

        search.run(_FINEST_GAP, stop)
        search.shorten()
        plan = search.best.plan
        if problem.is_free and settings.rates == "exact":
            bound, proved = search.bound, is_proved()
        if not is_proved():
            limit = f"time limit of {settings.time_limit:g} s" if settings.seconds_left <= 0 else "limit of work"
            notes.append(f"The search stopped at its {limit}.")
    built = problem.as_built([plan])
    pairs = zip(steps, built.periods, built.sites[0].resources, strict=True)
    steps = [Steps(own.curves, own.state, period, resource) for own, period, resource in pairs]
    clearings = clear(built, [plan], [0], [responses_from(built, built.sites[0], steps, settings)], settings)
    return Solution((plan,), clearings, proved, bound, notes=tuple(notes))


def _coupled_search(market: CoupledMarket) -> tuple[CoupledFarm, FarmSearch]:
    problem = market.problem
    farm = CoupledFarm(market, Effort.of(problem).worth_a_solve)
    spans = [
        span._replace(
            requirements=[
                Affine((1 + SPARE) * requirement.fixed, (1 + SPARE) * requirement.per_mw)
                for requirement in span.requirements
            ]
        )
        for span in BuildableSizes(problem, problem.sites[0]).spans
    ]
    return farm, FarmSearch(problem, farm, spans)


def _coupled(problem: Problem, settings: Settings) -> Solution:
    market, site, store = CoupledMarket(problem, settings), problem.sites[0], settings.store
    key, cause = question_key(market), None
    if (answer := store.recall(key)) is not None:
        capacity_mw, farm_mw, *rates = answer["plan"].tolist()
        plan = Plan(capacity_mw, tuple(rates) or None, Sizes(farm_mw))
    else:
        plan, cause = _coupled_plan(market, settings)
        if cause is None:
            store.keep(key, {"plan": np.array([plan.capacity_mw, plan.sizes[0], *(plan.rates or ())])})
    # Once the farm is built, the plan is cleared as any given one is. That takes a warm solve or two.
    built = problem.as_built([plan])
    if plan.rates is None:
        solution = replace(solution_of(market, market.nothing), proved=False)
    else:
        given = replace(built.sites[0], given_capacity_mw=plan.capacity_mw, given_rates=plan.rates)
        solution = solve_coupled(replace(built, sites=(given,)), replace(settings, time_limit=None), finds_range=False)
    wind = np.mean([p.probability @ c.sales[0].flow_mw for p, c in zip(built.periods, solution.clearings, strict=True)])
    proved = problem.is_free and solution.is_confirmed and bool(wind >= carried_mw(problem, site) * (1 - SOLVER_NOISE))
    solution = replace(solution, plans=(plan,), proved=proved)
    return solution.stopped_by(cause) if cause else solution


def _coupled_plan(market: CoupledMarket, settings: Settings) -> tuple[Plan, BaseException | None]:
    """The plan, and what cut the search short."""
    problem, site = market.problem, market.problem.sites[0]
    (farm, search), effort = _coupled_search(market), Effort.of(problem)

    def before_each_solve() -> None:
        market.has_plan = search.best.value > 0
        standing = f"{farm.solves} solves, best {search.best.value:,.2f} MW of wind"
        settings.on_progress(f"Sizing the farm in the coupled market\n{standing}", farm.solves, None)

    def requirements(capacity_mw: float) -> list[float]:
        payments = (site.payment(y, capacity_mw) / period.hours for y, period in enumerate(problem.periods))
        return [(1 + SPARE) * site.wind_share * payment for payment in payments]

    farm.on_solve = before_each_solve
    if site.is_given:
        if not (site.given_capacity_mw and site.given_rates):
            return NO_FARM, None
        farm.tolerance = _FINAL_TOLERANCE
        farm_mw = farm.respond(site.given_capacity_mw, site.given_rates, np.inf)[0]
        return Plan(site.given_capacity_mw, site.given_rates, Sizes(farm_mw)), None
    try:
        search.run(effort.worth_a_solve, lambda: farm.solves > _SOLVES_PER_PLAN * effort.plans)
        search.shorten()
        if (plan := search.best.plan).rates is None:
            return plan, None
        # The search sizes farms roughly, and on the small side. Size the reported one to the final tolerance.
        farm.tolerance = _FINAL_TOLERANCE
        final = search.climb(plan.capacity_mw, requirements(plan.capacity_mw), plan.rates, 0.0)
        # Rough sizes can hide that a smaller line carries the same wind.
        while final and final.pays and (smaller := search.line_for(final)) < final.plan.capacity_mw * (1 - 1e-4):
            shorter = search.climb(smaller, requirements(smaller), search.free_rates, 0.0)
            if not (shorter and shorter.pays and shorter.wind_mw >= final.wind_mw * (1 - effort.worth_a_solve)):
                break
            final = shorter
    except (OutOfTimeError, KeyboardInterrupt) as cause:
        if isinstance(cause, KeyboardInterrupt) and search.best.value <= 0:
            raise
        return search.best.plan, cause
    return final.plan if final and final.pays else NO_FARM, None
