"""What the registered solvers do: check whether the user has changed the model, solve it, and report."""

from __future__ import annotations

import math
import time
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.opt import SolutionStatus, SolverResults, SolverStatus, TerminationCondition

from windint_plugin.api.pyomo.values import load_solution
from windint_plugin.api.solving import result_of, solving
from windint_plugin.methods.choice import run_method
from windint_plugin.methods.conclusion import OFFERS_ONLY
from windint_plugin.methods.planning import with_backend
from windint_plugin.methods.quadratic_costs import with_true_cost_warning
from windint_plugin.methods.settings import Settings
from windint_plugin.methods.single_level.program import active_objective
from windint_plugin.methods.single_level.scip import check_servable
from windint_plugin.methods.single_level.solve import AGREEMENT, solve_in_place
from windint_plugin.model.changes import describe, differences
from windint_plugin.model.duality import check_duals_current, is_single_level, to_single_level
from windint_plugin.model.operator import build_model, check_model
from windint_plugin.outputs.result import Result
from windint_plugin.problem.errors import InputError, refuse, some, suggestion
from windint_plugin.problem.solution import objective_value

_OPTIONS = (
    "time_limit",
    "timelimit",
    "candidate_rates",
    "rates",
    "workers",
    "cache",
    "progress",
    "tee",
    "load_solutions",
)


class _Outcome(NamedTuple):
    """`ending` names a termination condition, and `bound` is on the model's own objective."""

    ending: str
    has_solution: bool
    bound: float | None
    notes: list[str]
    result: Result | None = None


def solve_model(model: Any, method: str, options: dict[str, Any]) -> tuple[Any, Result | None]:
    """Pyomo's `SolverResults`, and this package's `Result` too if the model is as it was built."""
    check_model(model)
    refuse([f"There is no option '{o}'. {suggestion(o, _OPTIONS)}" for o in options if o not in _OPTIONS])
    tee, loads = options.pop("tee", False), options.pop("load_solutions", True)
    if (seconds := options.pop("timelimit", None)) is not None:
        if options.get("time_limit") not in (None, seconds):
            raise InputError("time_limit and timelimit are one option, but differ. Give one.")
        options["time_limit"] = seconds
    with solving(method=method, **options) as (_, settings):
        if method == "single_level":
            check_servable(model.problem)
        changes = _changes(model)
        if changes and method != "single_level":
            raise InputError(
                f"The solver windint.{method} takes a model only as it was built, and this one differs: "
                f"{some(changes)}. The solver windint.single_level honours changes."
            )
        solved = model if loads else model.clone()
        outcome = _solve_changed(solved, settings) if changes else _solve_as_built(solved, method, settings)
    results = _results(solved, outcome, f"windint.{method}", time.monotonic() - settings.started)
    if outcome.has_solution and not loads:
        _attach_values(results, solved)
    if tee:
        print(outcome.result or results)
    return results, outcome.result


def _changes(model: Any) -> list[str]:
    check_duals_current(model)
    fresh = build_model(model.problem)
    if is_single_level(model):
        to_single_level(fresh)
    return differences(describe(fresh), describe(model))


def _solve_as_built(model: Any, method: str, settings: Settings) -> _Outcome:
    problem, settings = model.problem, with_backend(model.problem, method, settings)[1]
    solution = run_method(method, problem, settings)
    is_late = settings.seconds_left <= 0
    # The model has the offer blocks, so its plan stands even if the quadratic costs leave it short.
    result = result_of(with_true_cost_warning(problem, solution, settings), solution, method, settings)
    if result.status == "falls_short":
        return _Outcome("infeasible", False, None, ["The given plan does not pay back."], result)
    load_solution(model, solution)
    bound = None
    if solution.proved or solution.bound is not None:
        margin = 0.0 if solution.proved else max((solution.bound or 0) - objective_value(problem, solution), 0)
        objective = active_objective(model)
        bound = pyo.value(objective) - int(objective.sense) * margin
    ending = "optimal" if solution.proved else "maxTimeLimit" if is_late else "feasible"
    ending = "userInterrupt" if settings.is_interrupted else ending
    return _Outcome(ending, True, bound, list(solution.notes), result)


def _solve_changed(model: Any, settings: Settings) -> _Outcome:
    """Solve a model that the user edited, with SCIP. Its `Problem` no longer describes it, so there is no `Result`."""
    work = model.clone()
    twins = zip(work.component_data_objects(pyo.Var), model.component_data_objects(pyo.Var), strict=True)
    pairs = list(twins)
    verdict = solve_in_place(work, settings)
    ending, bound, notes = verdict.ending, verdict.bound, []
    if verdict.has_solution and not verdict.is_refined:
        note = "SCIP's point holds only within its tolerances, so it is not loaded."
        return _Outcome("other" if ending == "optimal" else ending, False, None, [note])
    if verdict.has_solution:
        for twin, variable in pairs:
            variable.set_value(twin.value, skip_validation=True)
        value = pyo.value(active_objective(work))
        if ending == "optimal" and abs(value - (bound or 0)) > AGREEMENT * max(abs(value), verdict.unit):
            ending = "feasible"
            notes.append("SCIP's optimum does not hold up at tight tolerances; the nearest point is loaded.")
    if settings.rates == "offers":
        ending, bound = {"optimal": "feasible", "infeasible": "noSolution"}.get(ending, ending), None
        notes.append(OFFERS_ONLY)
    return _Outcome(ending, verdict.has_solution, bound, notes)


def _results(model: Any, outcome: _Outcome, name: str, seconds: float) -> Any:
    results, objective = SolverResults(), active_objective(model)
    condition = TerminationCondition(outcome.ending)
    results.solver.name = name
    results.solver.termination_condition = condition
    results.solver.status = (
        SolverStatus.ok
        if outcome.ending in ("optimal", "feasible")
        else SolverStatus.aborted
        if outcome.ending in ("maxTimeLimit", "resourceInterrupt", "userInterrupt")
        else SolverStatus.warning
    )
    results.solver.message = " ".join(outcome.notes)
    results.solver.wallclock_time = seconds
    sense = int(objective.sense)
    reached = pyo.value(objective) if outcome.has_solution else sense * math.inf
    bound = -sense * math.inf if outcome.bound is None else outcome.bound
    results.problem.name, results.problem.sense = model.name, objective.sense
    results.problem.lower_bound, results.problem.upper_bound = sorted((reached, bound))
    return results


def _attach_values(results: Any, model: Any) -> None:
    """Put the values into the results, for `model.solutions.load_from`."""
    solution = results.solution.add()
    is_optimal = results.solver.termination_condition == TerminationCondition.optimal
    solution.status = SolutionStatus.optimal if is_optimal else SolutionStatus.feasible
    solution._cuid = False  # the keys are plain names
    for variable in model.component_data_objects(pyo.Var):
        solution.variable[variable.name] = {"Value": variable.value}
