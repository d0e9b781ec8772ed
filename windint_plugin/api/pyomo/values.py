"""A solution written into every variable of the model as it was built."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.common.results import SolutionStatus
from pyomo.contrib.solver.solvers.highs import Highs
from pyomo.core.expr import replace_expressions

from windint_plugin.clearing.hourly.direct import DirectMarket
from windint_plugin.model.duality import is_single_level
from windint_plugin.model.market import market_variables
from windint_plugin.problem.errors import SolverError
from windint_plugin.problem.problem import Plan, Project
from windint_plugin.problem.solution import Solution

_MARKETS_PER_LP = 100


def load_solution(model: Any, solution: Solution) -> None:
    for site, plan in zip(model.problem.sites, solution.plans, strict=True):
        _load_plan(model, site, plan)
    for y in model.periods:
        _load_dispatch(model, y, solution)
        for name in model.sites:
            _load_risk(model, name, y)
    if is_single_level(model):
        blocks = list(model.market.values())
        for start in range(0, len(blocks), _MARKETS_PER_LP):
            _load_multipliers(model, blocks[start : start + _MARKETS_PER_LP])


def _set(variable: Any, value: float) -> None:
    """Set a variable's value, clipped to its bounds, which rounding may overstep."""
    low, high = variable.bounds
    variable.set_value(float(min(max(value, -np.inf if low is None else low), np.inf if high is None else high)))


def _load_plan(model: Any, site: Project, plan: Plan) -> None:
    """Set a site's capacity, rates and cost range. Without a line, the rates are zero."""
    size, costs = plan.capacity_mw, site.choices()
    _set(model.capacity[site.name], size)
    for y in model.periods:
        if not model.rate[site.name, y].fixed:
            _set(model.rate[site.name, y], plan.rates[y - 1] if plan.rates else 0)
    nearest = min(costs, key=lambda cost: max(cost.low_mw - size, size - cost.high_mw, 0), default=None)
    for j, cost in enumerate(costs, 1):
        is_taken = size > 0 and cost is nearest
        model.in_range[site.name, j].set_value(int(is_taken))
        _set(model.capacity_in_range[site.name, j], size * is_taken)


def _load_dispatch(model: Any, y: int, solution: Solution) -> None:
    """Set each market's variables by clearing it. Sites are capped at their flows, and offer less to win ties."""
    period, sites = model.problem.periods[y - 1], model.problem.sites
    flows = np.column_stack([sale.flow_mw for sale in solution.clearings[y - 1].sales])
    price = np.column_stack([model.rate[s.name, y].value - s.resources[y - 1].credit for s in sites])
    market = DirectMarket(period, [site.bus for site in sites])
    optima = market.clear(0 * flows, flows, price - period.market.price_unit)
    for w, values in enumerate((row for optimum in optima for row in optimum.values.tolist()), 1):
        for variable, value in zip(market_variables(model.market[y, w]), values, strict=True):
            _set(variable, value)


def _load_risk(model: Any, name: str, y: int) -> None:
    """Set the value at risk to the highest income in the tail, which makes the model's `cvar` the true CVaR."""
    period = model.problem.periods[y - 1]
    by_scenario = np.array([pyo.value(model.income[name, y, w + 1]) for w in range(len(period.state))])
    income = period.risk.by_outcome(by_scenario)
    at_risk = income[period.risk.by_outcome(period.risk.tail_weights(by_scenario)) > 0].max()
    _set(model.value_at_risk[name, y], at_risk)
    for w, earned in enumerate(income.tolist(), 1):
        _set(model.shortfall[name, y, w], at_risk - earned)


def _load_multipliers(model: Any, blocks: list[Any]) -> None:
    """Solve the duals (3) at the plan, in the market's own units."""
    market = model.problem.periods[0].market
    multipliers = [multiplier for block in blocks for multiplier in block.multiplier.values()]
    duals = pyo.ConcreteModel()
    duals.scaled = pyo.Var(range(len(multipliers)), bounds=lambda _, i: multipliers[i].bounds)
    known = {id(v): v.value for v in (*model.capacity.values(), *model.rate.values())}
    known |= {id(v): market.price_unit * duals.scaled[i] for i, v in enumerate(multipliers)}
    duals.rows = pyo.ConstraintList()
    for block in blocks:
        for row in block.dual_feasibility.values():
            duals.rows.add(replace_expressions(row.body - row.upper, known) / market.price_unit == 0)
    total = pyo.quicksum(replace_expressions(block.dual_cost.expr, known) for block in blocks)
    duals.value = pyo.Objective(expr=total / (market.price_unit * market.power_unit), sense=pyo.maximize)
    results = Highs().solve(
        duals,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
        solver_options={"output_flag": False, "dual_feasibility_tolerance": 1e-9},
    )
    if results.solution_status != SolutionStatus.optimal:
        raise SolverError(f"HiGHS found no optimum of the markets' duals ({results.termination_condition.name}).")
    results.solution_loader.load_vars()
    for multiplier, scaled in zip(multipliers, duals.scaled.values(), strict=True):
        _set(multiplier, market.price_unit * (scaled.value or 0))
