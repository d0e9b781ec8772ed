"""SCIP on a model in single-level form. No rate or multiplier is given a bound."""

from __future__ import annotations

import math
from importlib.util import find_spec
from typing import Any, NamedTuple

import pyomo.environ  # noqa: F401  (registers the solvers)
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition

from windint_plugin.model.operator import market_variable_count
from windint_plugin.problem import limits
from windint_plugin.problem.errors import SolverError, missing_extra
from windint_plugin.problem.problem import Problem

MAX_CLEARINGS = 100
MAX_VARIABLES = 3_000
DEFAULT_SECONDS = 600.0


class Verdict(NamedTuple):
    """`bound` is on the model's own objective. The best solution, if any, is in the model's variables."""

    is_proved: bool
    is_infeasible: bool
    has_solution: bool
    bound: float | None


def check_servable(problem: Problem) -> None:
    way_out = (
        "The method single_level serves small cases only; parametric solves one site exactly at any size."
    )
    limits.check_size("Periods times scenarios", problem.clearings, MAX_CLEARINGS, way_out)
    limits.check_size("Market variables", market_variable_count(problem), MAX_VARIABLES, way_out)
    if find_spec("pyscipopt") is None:
        raise missing_extra("The method single_level", "scip")


def run_scip(model: Any, seconds: float) -> Verdict:
    results = SolverFactory("scip_direct").solve(
        model,
        time_limit=max(seconds, 0.01) if math.isfinite(seconds) else DEFAULT_SECONDS,
        rel_gap=1e-7,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
        solver_options={"display/verblevel": 0},
    )
    ending = results.termination_condition
    if ending == TerminationCondition.interrupted:
        raise KeyboardInterrupt
    known = ("convergenceCriteriaSatisfied", "provenInfeasible", "maxTimeLimit")
    if ending.name not in known:
        raise SolverError(f"SCIP found no optimum ({ending.name}), so there is no plan.")
    has_solution = results.solution_status != SolutionStatus.noSolution
    if has_solution:
        results.solution_loader.load_solution()
    bound = results.objective_bound
    return Verdict(
        ending.name == known[0],
        ending.name == known[1],
        has_solution,
        bound if math.isfinite(bound) else None,
    )
