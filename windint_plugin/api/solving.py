"""From a problem to a result."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from windint_plugin.api.options import Solving, sort_options, with_candidate_rates
from windint_plugin.api.signatures import takes
from windint_plugin.clearing.hourly.store import CurveStore
from windint_plugin.inputs.pypsa.optimize_options import EXTRA
from windint_plugin.methods.choice import hourly_only, run_method
from windint_plugin.methods.lowest_credit import lowest_credit
from windint_plugin.methods.settings import Settings
from windint_plugin.outputs.dispatch import dispatch_table
from windint_plugin.outputs.progress import progress_bar
from windint_plugin.outputs.record import make_record
from windint_plugin.outputs.result import Result
from windint_plugin.problem.errors import InputError, OutOfTimeError
from windint_plugin.problem.limits import usable_cores
from windint_plugin.problem.logs import log
from windint_plugin.problem.problem import Problem, check_problem
from windint_plugin.problem.solution import Solution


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
    """The method and its settings from the keywords of `Solving`, with a progress bar while they are in use.

    The command passes a `CurveStore` as the cache, so that its runs share what is in memory too.
    """
    cache = options.get("cache")
    if not isinstance(cache, str | Path | CurveStore | None):
        raise InputError(f"cache is {cache!r}; expected the path of a folder, or None.")
    store = cache if isinstance(cache, CurveStore) else CurveStore(None if cache is None else Path(cache))
    own = Solving(**with_candidate_rates(options))
    workers = usable_cores() if own.workers is None else own.workers
    with progress_bar(own.progress) as report:
        yield own.method, Settings(own.candidate_rates, own.time_limit, workers, store, report)


def run(problem: Problem, method: str, settings: Settings) -> Result:
    if asker := hourly_only(method, settings.rates):
        problem = problem.in_hourly_market(asker)
    log.info("Solving %r in the %s market", problem, "hourly" if problem.coupling is None else "coupled")
    solution = run_method(method, problem, settings)
    if problem.has_farm and solution.plans[0].rates is None and not (problem.sites[0].is_given or solution.stopped):
        solution = _with_lowest_credit(problem, solution, settings)
    return result_of(problem, solution, method, settings)


def _with_lowest_credit(problem: Problem, solution: Solution, settings: Settings) -> Solution:
    """If this search is cut short, the answer that nothing is built still stands."""
    try:
        return replace(solution, lowest_credit=lowest_credit(problem, settings, keeps_time=True))
    except (OutOfTimeError, KeyboardInterrupt) as cause:
        stopped, by = ("time_limit", "its time limit") if isinstance(cause, OutOfTimeError) else ("interrupt", "Ctrl-C")
        note = f"The search for the smallest tax credit was stopped by {by}."
        return replace(solution, stopped=stopped, notes=(*solution.notes, note))


def result_of(problem: Problem, solution: Solution, method: str, settings: Settings) -> Result:
    record = make_record(problem, solution, method, time.monotonic() - settings.started)
    extra_functionality = problem.coupling.optimize_options.get(EXTRA) if problem.coupling else None
    # The table is made on demand. It must not keep the coupled market's copy of the network alive.
    table = dispatch_table(problem, solution) if problem.coupling else partial(dispatch_table, problem, solution)
    return Result(record, table, extra_functionality)
