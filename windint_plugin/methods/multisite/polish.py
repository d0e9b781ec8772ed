"""From SCIP's point, which is right within its tolerances, to a plan that holds exactly."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.common.results import SolutionStatus
from pyomo.contrib.solver.solvers.highs import Highs

from windint_plugin.clearing.hourly.direct import DirectMarket
from windint_plugin.methods.parametric.lone_site import spans_of
from windint_plugin.methods.parametric.most_wind import largest_for_all, plan_at
from windint_plugin.methods.parametric.period_response import PeriodResponse
from windint_plugin.model.market import market_variables
from windint_plugin.model.operator import bilevel_model
from windint_plugin.problem.problem import NOTHING, Plan, Problem
from windint_plugin.problem.profile import Array

# How far SCIP's rates and capacities may be off, relative to a typical price and to the useful capacity.
_NOISE = 1e-6


def polish_alone(problem: Problem, rough: Plan, responses: Sequence[PeriodResponse]) -> Plan:
    """The nearest plan with candidate rates that pays back, on the smallest line and at the lowest rates."""
    site, blur = problem.sites[0], _NOISE * problem.periods[0].market.price_unit
    ks = [int(s.rates.searchsorted(rate - blur)) for s, rate in zip(responses, rough.rates or (), strict=True)]
    room = _NOISE * site.useful_capacity_mw
    if rough.capacity_mw <= 10 * room or any(k >= len(s.rates) for s, k in zip(responses, ks, strict=True)):
        return NOTHING
    span = min(spans_of(problem, site), key=lambda s: max(s.low - rough.capacity_mw, rough.capacity_mw - s.high, 0))
    most = rough.capacity_mw + (room if problem.objective == "wind" else 0)
    capacity, _, failing = largest_for_all(responses, ks, span._replace(high=min(span.high, max(most, span.low))))
    if capacity is None or failing is not None:
        return NOTHING
    needed = max(response.flows(k).saturation_mw() for response, k in zip(responses, ks, strict=True))
    capacity = min(capacity, max(needed, span.low))
    if problem.objective == "wind":
        for other in spans_of(problem, site):  # a smaller line in another cost range may carry as much
            size = max(needed, other.low)
            requirements = zip(responses, ks, other.requirements, strict=True)
            if (
                size < capacity
                and size <= other.high
                and all(s.pays(k, requirement, size) for s, k, requirement in requirements)
            ):
                capacity, span = size, other
        ks = [
            min(k, s.first_rate(0, requirement, capacity, capacity))
            for s, k, requirement in zip(responses, ks, span.requirements, strict=True)
        ]
    return plan_at(responses, ks, capacity) if needed > 0 else NOTHING


class Shared(NamedTuple):
    """Plans with the dispatch that the operator picks: by period, the dispatch totals and then the sites' flows."""

    gain: float
    plans: list[Plan]
    chosen: list[Array]


def polish_together(problem: Problem, rough: Sequence[Plan]) -> Shared | None:
    """The best exact plan at SCIP's rates.

    The rates are tried rounded, then as they are, then slightly lower. Of equally good plans, the first is kept.
    """
    unit = problem.periods[0].market.price_unit
    coarse = -int(np.ceil(np.log10(_NOISE * unit)))
    best, tried = None, []
    for decimals, below in ((coarse - 1, 0), (coarse + 4, 0), (coarse, 10.0**-coarse)):
        sites = [
            replace(
                site,
                given_rates=site.given_rates or tuple(max(round(r - below, decimals), 0.0) for r in plan.rates or ()),
            )
            for site, plan in zip(problem.sites, rough, strict=True)
        ]
        if (rates := [site.given_rates for site in sites]) in tried:
            continue
        tried.append(rates)
        found = _best_at_prices(replace(problem, sites=tuple(sites)), [plan.capacity_mw for plan in rough])
        if found and (best is None or found.gain > best.gain + _NOISE / 10 * abs(best.gain)):
            best = found
    return best


def _best_at_prices(problem: Problem, capacities: Sequence[float]) -> Shared | None:
    """Clear the market, then optimise (1) over the dispatches and capacities that its prices support."""
    model = bilevel_model(problem)
    model.in_range.unfix()
    model.full_lines = pyo.ConstraintList()
    for y in range(len(problem.periods)):
        _hold_to_prices(model, problem, y, capacities)
    results = Highs().solve(
        model,
        rel_gap=1e-9,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
        solver_options={"mip_feasibility_tolerance": 1e-9, "output_flag": False},
    )
    if results.solution_status != SolutionStatus.optimal:
        return None
    results.solution_loader.load_vars()
    chosen = []
    for y, period in enumerate(problem.periods, 1):
        blocks = [model.market[y, w + 1] for w in range(len(period.state))]
        dispatch = np.array([[variable.value for variable in block.dispatch.values()] for block in blocks])
        flows = np.array([[max(variable.value, 0) for variable in block.wind.values()] for block in blocks])
        chosen.append(np.hstack([period.market.totals(period.state, dispatch), flows]))
    plans = []
    for column, site in enumerate(problem.sites, -len(problem.sites)):
        needed = max(
            np.divide(
                table[:, column], r.line_share, out=np.zeros(len(table)), where=r.line_share * p.probability > 0
            ).max()
            for table, r, p in zip(chosen, site.resources, problem.periods, strict=True)
        )
        size = model.capacity[site.name].value
        low = max((cost.low_mw for cost in site.choices() if cost.low_mw <= size * (1 + _NOISE)), default=0)
        is_used = needed > 1e-9 * site.useful_capacity_mw
        plans.append(Plan(float(max(needed, low)), site.given_rates) if is_used else NOTHING)
    for y, table in enumerate(chosen):
        _fit_impossible_scenarios(problem, y, plans, table)
    return Shared(-model.objective.sense * pyo.value(model.objective), plans, chosen)


def _offers(problem: Problem, y: int, capacities: Sequence[float]) -> tuple[Array, Array, Array, Array]:
    """By scenario and site: the wind, the line's usable share, its usable MW, and the offer price."""
    wind, share, credit = (
        np.column_stack([getattr(site.resources[y], name) for site in problem.sites])
        for name in ("available_mw", "line_share", "credit")
    )
    rates = np.array([(site.given_rates or ())[y] for site in problem.sites])
    return wind, share, share * np.maximum(capacities, 0), rates - credit


def _fit_impossible_scenarios(problem: Problem, y: int, plans: Sequence[Plan], table: Array) -> None:
    """The lines are not sized for scenarios of no probability, so clear those again on the final lines."""
    period = problem.periods[y]
    if (rows := period.probability == 0).any():
        wind, _, line, price = _offers(problem, y, [plan.capacity_mw for plan in plans])
        market = DirectMarket(period, [site.bus for site in problem.sites])
        optima = market.clear(0 * wind, np.minimum(wind, line), price - period.market.tie_tolerance)
        values = np.vstack([optimum.values for optimum in optima])
        totals = period.market.totals(period.state, values[:, : market.matrices.offer_count])
        table[rows] = np.hstack([totals, np.maximum(values[:, market.matrices.sites], 0)])[rows]


def _hold_to_prices(model: Any, problem: Problem, y: int, capacities: Sequence[float]) -> None:
    """Restrict a period to optimal dispatches: each variable or limit with a shadow price is held at its bound."""
    period, sites = problem.periods[y], problem.sites
    wind, share, line, price = _offers(problem, y, capacities)
    market = DirectMarket(period, [site.bus for site in sites])
    optima, first = list(market.clear(0 * wind, np.minimum(wind, line), price)), 1
    for optimum in optima:
        for w, *branches, _, shadow in zip(*optimum.outages, strict=True):
            rows, names = model.market[y + 1, first + w].outage_limit, period.market.branches.names
            if abs(shadow) > period.market.tie_tolerance and (key := tuple(names[at] for at in branches)) in rows:
                rows[key].set_value(rows[key].body == (rows[key].ub if shadow > 0 else rows[key].lb))
        first += len(optimum.values)
    for w, reduced_costs in enumerate(row for optimum in optima for row in optimum.reduced_costs):
        block = model.market[y + 1, w + 1]
        for column, (variable, cost) in enumerate(zip(market_variables(block), reduced_costs, strict=True)):
            if abs(cost) <= period.market.tie_tolerance:
                continue
            i = column - market.matrices.sites[0]
            if cost < 0 and 0 <= i < len(sites) and line[w, i] < wind[w, i]:
                model.full_lines.add(variable == float(share[w, i]) * model.capacity[sites[i].name])
            else:
                bound = variable.lb if cost > 0 else variable.ub
                variable.bounds = (bound, bound)
