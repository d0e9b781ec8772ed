"""From a problem to its plan. All public functions but the Pyomo solvers plan here, so that none skips a check."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from windint_plugin.clearing.coupled.backend import choose_backend
from windint_plugin.methods.choice import hourly_only, run_method
from windint_plugin.methods.lowest_support import CREDIT, STRIKE, Support, lowest_support
from windint_plugin.methods.quadratic_costs import with_true_costs
from windint_plugin.methods.settings import Settings
from windint_plugin.methods.upgrades.search import with_best_upgrades
from windint_plugin.problem.problem import Problem
from windint_plugin.problem.solution import Solution, TriedSet
from windint_plugin.problem.upgrade import UpgradeSet

# A credit or strike that was found on offer blocks or on the route through weeks is only an estimate. It is raised by
# each of these shares in turn, until a line also pays back with the true quadratic costs and in the whole LP.
_SUPPORT_MARGINS = (0.0, 0.002, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 100.0)


def with_backend(problem: Problem, method: str, settings: Settings) -> tuple[Problem, Settings]:
    """The problem in the market that the method needs, and settings with the backend that is to clear its plans."""
    if asker := hourly_only(method, settings.rates):
        problem = problem.in_hourly_market(asker)
    elif _is_beyond_curves(problem):
        problem = replace(problem, is_search_asked=True)
    if problem.is_searched and settings.backend is None:
        settings = replace(settings, backend=choose_backend(problem, settings))
    return problem, settings


def _is_beyond_curves(problem: Problem) -> bool:
    """Whether value curves cannot give the best plan, though the hours clear one by one.

    They give the profit and the welfare of one site only. And with a credit, wind may sell at a price below 0, where it
    lowers the welfare. The lowest use rate that pays back then need not be the best.
    """
    if problem.objective == "wind" or all(site.is_given for site in problem.sites):
        return False
    site = problem.sites[0]
    has_credit = not site.is_charged and any(resource.credit.any() for resource in site.resources)
    return len(problem.sites) > 1 or (problem.objective == "welfare" and has_credit)


def best_plan(problem: Problem, method: str, settings: Settings) -> tuple[Problem, Solution]:
    """The problem as it is to be reported, with the upgrades that are built, and its solution."""
    search = partial(run_method, method)
    return with_best_upgrades(search, partial(with_true_costs, search), problem, settings)


def credit_needed(problem: Problem, method: str, settings: Settings, sets: Sequence[TriedSet]) -> float | None:
    """The smallest tax credit at which the one site builds something, without upgrades or with one of the `sets`."""
    return _needed(CREDIT, problem, method, settings, [tried.upgrades for tried in sets if tried.value is not None])


def strikes_needed(
    problem: Problem, method: str, settings: Settings, sets: Sequence[TriedSet]
) -> tuple[float | None, ...]:
    """For each site under a contract, the lowest strike at which it builds something as the only site."""
    strikes: list[float | None] = []
    for index, site in enumerate(problem.sites):
        alone, its_settings = problem, settings
        if site.is_given or not site.has_contract:
            strikes.append(None)
            continue
        if len(problem.sites) > 1:
            alone, its_settings = with_backend(replace(problem, sites=(site,)), method, replace(settings, backend=None))
        its_sets = dict.fromkeys((tried.upgrades[index],) for tried in sets if tried.value is not None)
        strikes.append(_needed(STRIKE, alone, method, its_settings, list(its_sets)))
    return tuple(strikes)


def _needed(
    support: Support, problem: Problem, method: str, settings: Settings, sets: Sequence[UpgradeSet]
) -> float | None:
    if problem.objective == "welfare":  # Support moves money, and so makes no plan worth more.
        return None
    lowest = lowest_support(support, problem, settings, sets)
    is_estimate = problem.reading.offer_blocks is not None or (settings.backend and settings.backend.is_estimate)
    if lowest is None or not is_estimate:
        return lowest
    scale = max(lowest, problem.periods[0].market.price_unit / 10)
    for margin in _SUPPORT_MARGINS:
        amount = round(lowest + margin * scale, 3 - math.floor(math.log10(scale))) if margin else lowest
        solution = best_plan(support.at(problem, amount), method, settings)[1]
        solution.raise_if_stopped()
        if solution.has_a_line:
            return amount
    return None
