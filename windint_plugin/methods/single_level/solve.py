"""Building (5), solving it, and holding SCIP's answer against the market."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.core as pyo

from windint_plugin.methods.conclusion import conclude
from windint_plugin.methods.search.seller import Seller
from windint_plugin.methods.sellers import lone_sellers
from windint_plugin.methods.settings import Settings
from windint_plugin.methods.single_level.polish import polish_alone, polish_together
from windint_plugin.methods.single_level.scip import check_servable, run_scip
from windint_plugin.model.duality import to_single_level
from windint_plugin.model.operator import build_model
from windint_plugin.problem.errors import InputError, SolverError
from windint_plugin.problem.problem import Problem
from windint_plugin.problem.solution import NOTHING, Plan, Solution, objective_value

# The exact plan must come this close to SCIP's bound, relative to it, to be called optimal.
_AGREEMENT = 2e-5


def solve_single_level(problem: Problem, settings: Settings) -> Solution:
    if problem.queue and len(problem.sites) > 1:
        raise InputError("The method single_level plans all sites at once. For a queue, use parametric.")
    if any(site.is_given for site in problem.sites):
        raise InputError("The method single_level takes no site whose plan is given. Use parametric.")
    check_servable(problem)
    alone = [lone_sellers(problem, site, settings) for site in problem.sites]
    model = build_model(problem)
    if settings.rates == "offers":
        _limit_to_offers(model, alone)
    to_single_level(model)
    verdict = run_scip(model, settings.seconds_left)
    if verdict.is_infeasible:
        raise SolverError(
            "SCIP calls the model infeasible, though building nothing is a plan. Use parametric."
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
    solution = conclude(
        problem, plans, alone, settings, finished=verdict.is_proved, bound=bound, chosen=chosen
    )
    if bound is None:
        return solution
    excess, tolerance = objective_value(problem, solution) - bound, _AGREEMENT * max(abs(bound), scale / 10)
    if excess > tolerance:
        raise SolverError(
            "SCIP's bound lies below a plan that pays back, so it proves nothing. Use parametric."
        )
    if verdict.is_proved and excess < -tolerance:
        note = "SCIP's optimum does not hold up in the market; the nearest plan that does is given."
        return replace(solution, proved=False, cost_factors=None, notes=(*solution.notes, note))
    return solution


def _available_wind(problem: Problem) -> float:
    pairs = [zip(problem.periods, site.resources, strict=True) for site in problem.sites]
    return float(sum(np.mean([p.probability @ r.wind_mw for p, r in own]) for own in pairs))


def _limit_to_offers(model: Any, alone: list[list[Seller]]) -> None:
    """(6): each rate is one of the offer prices."""
    rates = {
        (s, y): seller.rates.tolist()
        for s, own in zip(model.sites, alone, strict=True)
        for y, seller in enumerate(own, 1)
    }
    model.takes_offer = pyo.Var(
        [(*key, k) for key, own in rates.items() for k in range(len(own))], within=pyo.Binary
    )
    model.offer_rates = pyo.ConstraintList()
    for key, own in rates.items():
        takes = [model.takes_offer[(*key, k)] for k in range(len(own))]
        model.offer_rates.add(sum(takes) == 1)
        model.offer_rates.add(
            model.rate[key] == sum(rate * take for rate, take in zip(own, takes, strict=True))
        )
