"""Building (5), solving it, and checking SCIP's answer against the market."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.core as pyo

from windint_plugin.methods.conclusion import conclude
from windint_plugin.methods.cross_check import check_bound
from windint_plugin.methods.multisite.polish import polish_alone, polish_together
from windint_plugin.methods.parametric.lone_site import lone_responses
from windint_plugin.methods.settings import Settings
from windint_plugin.methods.single_level.scip import DEFAULT_SECONDS, NO_OPTIMUM, Verdict, check_servable, run_scip
from windint_plugin.model.duality import is_single_level, to_single_level
from windint_plugin.model.operator import bilevel_model
from windint_plugin.problem.errors import InputError, SolverError
from windint_plugin.problem.problem import NOTHING, Plan, Problem
from windint_plugin.problem.solution import Solution, objective_value

# The exact plan must come this close to SCIP's bound, relative to it, to be called optimal.
AGREEMENT = 2e-5


def solve_single_level(problem: Problem, settings: Settings) -> Solution:
    is_special = problem.queue or any(site.is_given for site in problem.sites)
    if problem.objective == "profit" and len(problem.sites) > 1 and is_special:
        raise InputError("single_level maximises no profit in a queue or beside a given plan. Use the default method.")
    if problem.queue and len(problem.sites) > 1:
        raise InputError("The method single_level plans all sites at once. For a queue, use parametric.")
    if any(site.is_given for site in problem.sites):
        raise InputError("The method single_level takes no site whose plan is given. Use parametric.")
    check_servable(problem)
    alone = [lone_responses(problem, site, settings) for site in problem.sites]
    model = bilevel_model(problem)
    verdict = solve_in_place(model, settings)
    if verdict.ending in NO_OPTIMUM:
        raise SolverError(
            f"SCIP calls the model {verdict.ending}, which it is not, so there is no plan. Use parametric."
        )

    plans, chosen = [NOTHING] * len(problem.sites), None
    if verdict.has_solution:
        rough = [
            Plan(model.capacity[name].value, tuple(model.rate[name, y].value or 0.0 for y in model.periods))
            for name in model.sites
        ]
        if len(rough) == 1:
            plans = [polish_alone(problem, rough[0], alone[0])]
        elif shared := polish_together(problem, rough):
            plans, chosen = shared.plans, shared.chosen
    bound, scale = verdict.bound, _available_wind(problem)
    if problem.objective == "profit":
        scale *= problem.periods[0].market.price_unit * problem.periods[0].hours
    elif bound is not None:
        bound = scale - bound
    is_proved = verdict.ending == "optimal"
    solution = conclude(problem, plans, alone, settings, finished=is_proved, bound=bound, chosen=chosen)
    notes = []
    if not is_proved and settings.seconds_left > 0:
        limit = f"time limit of {DEFAULT_SECONDS:g} s" if verdict.ending == "maxTimeLimit" else "memory limit"
        if settings.time_limit is None or verdict.ending != "maxTimeLimit":
            notes.append(f"SCIP stopped at its {limit}.")
    if bound is not None:
        value, tolerance = objective_value(problem, solution), AGREEMENT * max(abs(bound), scale / 10)
        check_bound(problem, alone, bound + tolerance, value)
        if is_proved and value < bound - tolerance:
            notes.append("SCIP's optimum does not hold up in the market; the nearest plan that does is given.")
            solution = replace(solution, proved=False, cost_factors=None)
    return replace(solution, notes=(*solution.notes, *notes))


def solve_in_place(model: Any, settings: Settings) -> Verdict:
    """Transform the model if that is still to do, and leave SCIP's best point in its variables."""
    if settings.rates == "offers":
        _limit_to_offers(model)
    if not is_single_level(model):
        to_single_level(model)
    return run_scip(model, settings.seconds_left)


def _available_wind(problem: Problem) -> float:
    pairs = [zip(problem.periods, site.resources, strict=True) for site in problem.sites]
    return float(sum(np.mean([p.probability @ r.available_mw for p, r in by_period]) for by_period in pairs))


def _limit_to_offers(model: Any) -> None:
    """(6): each rate that is not fixed is zero or one of the offer prices."""
    rates = {
        (s, y): np.union1d(np.maximum(model.problem.periods[y - 1].market.offer_prices, 0), [0.0]).tolist()
        for (s, y), rate in model.rate.items()
        if not rate.fixed
    }
    model.takes_offer = pyo.Var(
        [(*key, k) for key, prices in rates.items() for k in range(len(prices))], within=pyo.Binary
    )
    model.offer_rates = pyo.ConstraintList()
    for key, prices in rates.items():
        takes = [model.takes_offer[(*key, k)] for k in range(len(prices))]
        model.offer_rates.add(sum(takes) == 1)
        model.offer_rates.add(model.rate[key] == sum(rate * take for rate, take in zip(prices, takes, strict=True)))
