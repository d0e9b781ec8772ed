"""From a problem to a result."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from windint_plugin.api.options import sort_options
from windint_plugin.inputs.networks.optimize_options import EXTRA
from windint_plugin.methods.choice import hourly_only, run_method
from windint_plugin.methods.lowest_credit import lowest_credit
from windint_plugin.methods.settings import Settings
from windint_plugin.methods.tracing.store import CurveStore
from windint_plugin.outputs.dispatch import dispatch_table
from windint_plugin.outputs.progress import progress_bar
from windint_plugin.outputs.record import make_record
from windint_plugin.outputs.result import Result
from windint_plugin.problem.errors import InputError
from windint_plugin.problem.limits import usable_cores
from windint_plugin.problem.problem import Problem
from windint_plugin.problem.solution import Solution


def solve(problem: Problem, **options: Any) -> Result:
    """Solve a problem from `make_problem`. Options: method, rates, time_limit, workers, cache, progress."""
    if not isinstance(problem, Problem):
        raise InputError(f"Expected a problem from make_problem, not {type(problem).__name__}.")
    with solving(**sort_options(options, "solving").solving) as (method, settings):
        return run(problem, method, settings)


@contextmanager
def solving(
    *,
    method: str = "parametric",
    rates: str = "exact",
    time_limit: float | None = None,
    workers: int | None = None,
    cache: str | Path | CurveStore | None = None,
    progress: bool = True,
) -> Iterator[tuple[str, Settings]]:
    """The method and its settings, with a progress bar while they are in use."""
    if not isinstance(cache, str | Path | CurveStore | None):
        raise InputError(f"cache is {cache!r}; expected the path of a folder, or None.")
    store = cache if isinstance(cache, CurveStore) else CurveStore(None if cache is None else Path(cache))
    with progress_bar(progress) as report:
        yield (method, Settings(rates, time_limit, usable_cores() if workers is None else workers, store, report))


def run(problem: Problem, method: str, settings: Settings) -> Result:
    if asker := hourly_only(method, settings.rates):
        problem = problem.in_hourly_market(asker)
    solution = run_method(method, problem, settings)
    if problem.has_farm and solution.plans[0].rates is None and not (problem.sites[0].is_given or solution.stopped):
        solution = replace(solution, lowest_credit=lowest_credit(problem, settings))
    return result_of(problem, solution, method, settings)


def result_of(problem: Problem, solution: Solution, method: str, settings: Settings) -> Result:
    record = make_record(problem, solution, method, time.monotonic() - settings.started)
    extra_functionality = problem.coupling.optimize_options.get(EXTRA) if problem.coupling else None
    # The table is made on demand. It must not keep the coupled market's copy of the network alive.
    table = dispatch_table(problem, solution) if problem.coupling else partial(dispatch_table, problem, solution)
    return Result(record, table, extra_functionality)
