"""From a problem to a result."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import compress
from pathlib import Path
from typing import Any

from windint_plugin.api.options import sort_options, with_candidate_rates
from windint_plugin.api.signatures import takes
from windint_plugin.clearing.hourly.store import CurveStore
from windint_plugin.inputs.call_keywords import Solving
from windint_plugin.inputs.pypsa.optimize_options import EXTRA
from windint_plugin.methods.books import traced_curves
from windint_plugin.methods.choice import method_that_runs
from windint_plugin.methods.planning import best_plan, credit_needed, strikes_needed, with_backend
from windint_plugin.methods.relief import with_reliefs
from windint_plugin.methods.settings import Settings
from windint_plugin.outputs.accounts import account_figures
from windint_plugin.outputs.dispatch import dispatch_table
from windint_plugin.outputs.progress import progress_bar
from windint_plugin.outputs.record import make_record
from windint_plugin.outputs.result import Result, defer_accounts, settle_accounts
from windint_plugin.problem.errors import InputError, SolverError, StoppedError
from windint_plugin.problem.limits import usable_cores
from windint_plugin.problem.logs import log
from windint_plugin.problem.problem import Problem, check_problem
from windint_plugin.problem.solution import Solution, nothing_yet
from windint_plugin.solvers.choice import HIGHS, Solver
from windint_plugin.solvers.session import in_session


@takes("solving")
def solve(problem: Problem, **options: Any) -> Result:
    """Solve a problem.

    Parameters
    ----------
    problem
        From `make_problem`.

    Returns
    -------
    Result
        As from `integrate`.
    """
    check_problem(problem)
    with solving(**sort_options(options, "solving").solving) as (method, settings):
        return run(problem, method, settings)


@contextmanager
def solving(**options: Any) -> Iterator[tuple[str, Settings]]:
    """The method and its settings from the keywords of `Solving`, which hold for all work in this context.

    The command passes a `CurveStore` as the cache, so that its runs share what is in memory too.
    """
    cache = options.get("cache")
    if not isinstance(cache, str | Path | CurveStore | None):
        raise InputError(f"cache is {cache!r}; expected the path of a folder, or None.")
    store = cache if isinstance(cache, CurveStore) else CurveStore(None if cache is None else Path(cache))
    given = Solving(**with_candidate_rates(options))
    workers = usable_cores() if given.workers is None else given.workers
    solver = Solver.chosen(given.solver, given.solver_options)
    with progress_bar(given.progress) as report:
        settings = Settings(
            rates=given.candidate_rates,
            time_limit=given.time_limit,
            solver=solver,
            workers=workers,
            store=store,
            on_progress=report,
            say=report.say,
        )
        with in_session(settings), settings.until_stopped() as stop:
            yield given.method, settings
        if stop.reason == "interrupt":
            interrupt = KeyboardInterrupt()
            interrupt.add_note("There is no plan yet.")
            raise interrupt
        if stop:
            kept = "What was solved is in the cache. " if store.folder else ""
            raise SolverError(
                f"There is no plan yet: the time limit of {given.time_limit:g} s passed during a solve that any answer "
                f"needs. {kept}Raise time_limit."
            )


def run(problem: Problem, method: str, settings: Settings, *, checks_bottlenecks: bool = True) -> Result:
    """Find the best plan and make its result. Raises `StoppedError` if the work was stopped with nothing to report."""
    written = settings.store.written
    asked, settings = with_backend(problem, method, settings)
    log.info("Solving %r in the %s market", asked, "hourly" if asked.coupling is None else "coupled")
    with settings.until_stopped() as stop:
        problem, solution = best_plan(asked, method, settings)
    is_free = [not site.is_given for site in asked.sites]
    if stop:
        if not all(is_free):
            raise StoppedError
        problem, solution = asked, nothing_yet(asked).stopped_by(stop.reason)
    if settings.is_interrupted and any(is_free) and not any(plan.rates for plan in compress(solution.plans, is_free)):
        raise StoppedError
    if problem.is_sized and is_free == [True] and not (solution.has_a_line or solution.stopped):
        with settings.until_stopped() as stop:
            solution = replace(solution, lowest_credit=credit_needed(asked, method, settings, solution.tried_sets))
        if stop:  # The answer that nothing is built still stands.
            solution = solution.stopped_by(stop.reason, "The search for the smallest tax credit")
    if any(site.has_contract for site in asked.sites) and not (solution.has_a_line or solution.stopped):
        with settings.until_stopped() as stop:
            solution = replace(solution, lowest_strikes=strikes_needed(asked, method, settings, solution.tried_sets))
        if stop:
            solution = solution.stopped_by(stop.reason, "The search for the lowest strike")
    if checks_bottlenecks:
        solution = with_reliefs(problem, solution, settings)
    if not problem.is_searched and (settings.solver.name, settings.solver.options) != (HIGHS.name, {}):
        note = "solver and solver_options hold only where PyPSA's LP is solved. HiGHS traces the hourly market."
        solution = replace(solution, notes=(*solution.notes, note))
    solution = replace(solution, notes=(*solution.notes, *settings.solver.notes))
    is_cached = settings.store.written == written and not solution.stopped
    return settings.despite_a_stop(lambda _: result_of(problem, solution, method, settings, is_cached=is_cached))


def result_of(
    problem: Problem, solution: Solution, method: str, settings: Settings, *, is_cached: bool = False
) -> Result:
    if settings.is_interrupted and solution.stopped != "interrupt":  # It came during a step that could be left out.
        solution = solution.stopped_by("interrupt", "The work")
    record = make_record(problem, solution, method_that_runs(method, problem), time.monotonic() - settings.started)
    record |= {"solver": settings.solver.name, "cached": is_cached}
    extra_functionality = problem.coupling.optimize_options.get(EXTRA) if problem.coupling else None
    # The table is made on demand. It must not keep the coupled market's copy of the network alive.
    table = dispatch_table(problem, solution) if problem.coupling else partial(dispatch_table, problem, solution)
    result = Result(record, table, extra_functionality, settings.solver.options)
    make, workers = (
        partial(account_figures, problem, solution, traced_curves(problem, solution, settings.store)),
        settings.workers,
    )
    defer_accounts(result, lambda session: make(replace(session, workers=workers)))
    if problem.coupling:  # Its clearings have their books already.
        settle_accounts(result, settings)
    return result
