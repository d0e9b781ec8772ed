"""The plan with the best set of upgrades, and its gains against the grid as it is."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from windint_plugin.methods.quadratic_costs import with_true_cost_warning
from windint_plugin.methods.settings import Method, Settings
from windint_plugin.methods.upgrades.chooser import Chooser
from windint_plugin.problem.errors import StoppedError
from windint_plugin.problem.problem import NOTHING, Plan, Problem, Project
from windint_plugin.problem.solution import Solution, TriedSet, nothing_yet, objective_value
from windint_plugin.problem.upgrade import Menu, Option

Finish = Callable[[Problem, Settings], tuple[Problem, Solution]]


def with_best_upgrades(
    screen: Method,
    finish: Finish,
    problem: Problem,
    settings: Settings,
) -> tuple[Problem, Solution]:
    """The problem with the best set of upgrades built, and its solution.

    `screen` makes a quick plan for each set that is tried. `finish` then makes the final plan for the best set.
    """
    if not any(site.menu for site in problem.sites):
        return finish(problem, settings)
    if problem.queue and sum(not site.is_given for site in problem.sites) > 1:
        return _in_turn(screen, finish, problem, settings)
    chooser = Chooser(screen, problem, settings)
    sets = chooser.sets
    with settings.until_stopped() as stop:
        chooser.run()
    if sets.best_solution is None:
        raise StoppedError
    settings.store.models.clear()
    best, to_reach = sets.best_problem, sets.outcomes[sets.best].value
    if not stop:
        with settings.until_stopped() as stop:
            finished, solution = finish(best, settings)
            # A plan that has passed a check which the screened one lacks is kept, even if it integrates less.
            is_unchecked = best.reading.offer_blocks is not None or not sets.best_solution.is_confirmed
            is_safer = is_unchecked and solution.is_confirmed and solution.has_a_line
            if objective_value(finished, solution) < to_reach and not is_safer:
                solution.raise_if_stopped()
            best = finished
    if stop:  # There is no time to search again, so the plan stays as it was screened.
        screened, best = best, with_true_cost_warning(best, sets.best_solution, settings)
        is_confirmed = sets.best_solution.is_confirmed and best.warnings == screened.warnings
        solution = replace(sets.best_solution, proved=False, is_confirmed=is_confirmed)
        solution = solution.stopped_by(stop.reason, "The search for upgrades")
    bounds = [outcome.bound for outcome in sets.outcomes.values()]
    is_whole = chooser.has_tried_all and not stop and None not in bounds
    is_proved = solution.proved and (is_whole or sets.takes_all_wind)
    notes = [*solution.notes, *chooser.notes()]
    if not (solution.stopped or solution.has_a_line):
        notes.append(
            "No set of upgrades that was tried pays back either. The best try or highest cost is that without upgrades."
        )
    solution = replace(
        solution,
        proved=is_proved,
        bound=max(filter(None, bounds), default=0.0) if is_whole and solution.bound is not None else None,
        notes=tuple(notes),
        tried_sets=tuple(outcome.tried for outcome in sets.outcomes.values()),
    )
    if any(site.upgrades for site in best.sites):
        blocks, as_it_is = best.reading.offer_blocks, problem
        if blocks != problem.reading.offer_blocks:
            as_it_is = settings.despite_a_stop(lambda _: problem.reread(offer_blocks=blocks))
        solution = _against_the_grid_as_it_is(screen, as_it_is, solution, sets.without_upgrades, settings)
    return best, solution


def _in_turn(screen: Method, finish: Finish, problem: Problem, settings: Settings) -> tuple[Problem, Solution]:
    """Plan a queue. Each site chooses its plan and upgrades with the earlier sites built and the later ones absent."""
    sites = [site if site.is_given else _settled(site, NOTHING, ()) for site in problem.sites]
    found: tuple[Problem, Solution] | None = None
    tried, notes = list[TriedSet](), list[str]()
    for index in (index for index, site in enumerate(problem.sites) if not site.is_given):
        sites[index] = problem.sites[index]
        with settings.until_stopped() as stop:
            built, solution = with_best_upgrades(screen, finish, replace(problem, sites=tuple(sites)), settings)
        if stop:
            if found is None:
                raise StoppedError
            return found[0], found[1].stopped_by(stop.reason)
        tried = [old._replace(before=old.before or sites[index].name) for old in tried] + list(solution.tried_sets)
        notes += solution.notes
        found = built, replace(solution, tried_sets=tuple(tried), notes=tuple(dict.fromkeys(notes)))
        if solution.stopped:
            break
        sites[index] = _settled(problem.sites[index], solution.plans[index], built.sites[index].upgrades)
    assert found is not None
    return found


def _settled(site: Project, plan: Plan, upgrades: tuple[Option, ...]) -> Project:
    menu = Menu(upgrades) if upgrades and plan.rates else None
    return replace(site, given_capacity_mw=plan.capacity_mw, given_rates=plan.rates, menu=menu)


def _against_the_grid_as_it_is(
    search: Method, problem: Problem, solution: Solution, screened: Solution | None, settings: Settings
) -> Solution:
    """The solution, with its gains measured against the market that has neither the sites nor their upgrades.

    If there is no time to clear that market, it is taken from `screened`: the solution of the set without upgrades, if
    that set was tried.
    """
    idle, is_final = problem.given([NOTHING] * len(problem.sites)), solution.is_confirmed and not solution.stopped
    before = screened or nothing_yet(idle)
    if is_final or screened is None:
        with settings.until_stopped() as stop:
            before = search(idle, replace(settings, is_screening=not is_final))
            before.raise_if_stopped()
        if stop and not solution.stopped:
            solution = solution.stopped_by(stop.reason, "The clearing of the grid without upgrades")
    clearings = (
        replace(
            clearing,
            totals_without=old.totals_without,
            totals_upgraded=clearing.totals_without,
            books_without=old.books_without,
            market_without=period.market,
        )
        for clearing, old, period in zip(solution.clearings, before.clearings, problem.periods, strict=True)
    )
    return replace(solution, clearings=tuple(clearings), is_confirmed=solution.is_confirmed and before.is_confirmed)
