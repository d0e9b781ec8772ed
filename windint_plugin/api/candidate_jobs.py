"""Planning many candidates on all cores. A job takes a few of them, which share their market without wind."""

from __future__ import annotations

import logging
import math
import time
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from joblib import Parallel, delayed

from windint_plugin.api.solving import planned, run
from windint_plugin.clearing.hourly.store import CurveStore
from windint_plugin.clearing.hourly.trace import curve_extent, trace_together
from windint_plugin.methods.choice import run_method
from windint_plugin.methods.lowest_credit import lowest_credit
from windint_plugin.methods.settings import Method, Settings
from windint_plugin.methods.upgrades.search import with_best_upgrades
from windint_plugin.outputs.result import Result
from windint_plugin.problem.credit import at_credit
from windint_plugin.problem.errors import SolverError, StoppedError, WindintError
from windint_plugin.problem.problem import Problem
from windint_plugin.problem.solution import Solution, objective_value
from windint_plugin.solvers.session import in_session

# The most candidates in one job. More share more of the tracing, but more are lost if the job is interrupted.
_MOST_PER_JOB = 8
# The work (candidates times scenarios times offers) above which worker processes pay for their import of PyPSA.
_WORTH_PROCESSES = 5e6
# The factor by which that work is multiplied in the coupled market.
_COUPLED_WORK = 30


class Answer(NamedTuple):
    """A candidate's result, and in `supply_mw` the wind that it integrates at each credit of the supply curve.

    `credit_needed` is the given tax credit if a line is built, else the lowest at which one would be, or NaN.
    If the work was `stopped` by the time limit or Ctrl-C, what it did not reach is NaN too.
    """

    result: Result
    credit_needed: float
    supply_mw: list[float]
    stopped: str | None


def answers(
    problems: Mapping[str, Problem], credits: Sequence[float] | None, method: str, settings: Settings
) -> Iterator[tuple[str, Answer | WindintError]]:
    """Each candidate's answer or the cause of its failure, as it becomes known. Without `credits`, none is sought."""
    named = list(problems.items())
    is_coupled = any(problem.is_searched for problem in problems.values())
    work = sum(p.clearings * len(p.periods[0].market.offers.names) for p in problems.values())
    workers = settings.workers if work * (_COUPLED_WORK if is_coupled else 1) > _WORTH_PROCESSES else 1
    count = len(named) if is_coupled else workers * math.ceil(len(named) / (workers * _MOST_PER_JOB))
    jobs = [job for number in range(count) if (job := named[number::count])]
    # Settings hold a progress bar and warm models, which no other process can take.
    store = CurveStore(settings.store.folder, settings.store.max_mb)
    own = replace(settings, workers=settings.workers // min(workers, len(jobs) or 1), store=store)
    if workers == 1 or len(jobs) == 1:
        for job in jobs:
            yield from _plan(job, credits, method, own)
        return
    own = replace(own, on_progress=Settings.on_progress, say=Settings.say)
    parallel = Parallel(
        min(workers, len(jobs)), return_as="generator_unordered", max_nbytes=None, pre_dispatch="n_jobs"
    )
    for found in parallel(delayed(_plan_elsewhere)(job, credits, method, own) for job in jobs):
        yield from found


def _plan_elsewhere(
    job: Sequence[tuple[str, Problem]], credits: Sequence[float] | None, method: str, settings: Settings
) -> list[tuple[str, Answer | WindintError]]:
    logging.disable(logging.WARNING)
    with warnings.catch_warnings(action="ignore"):
        return list(_plan(job, credits, method, settings))


def _plan(
    job: Sequence[tuple[str, Problem]], credits: Sequence[float] | None, method: str, settings: Settings
) -> Iterator[tuple[str, Answer | WindintError]]:
    store = CurveStore(settings.store.folder, settings.store.max_mb)
    markets, sites = {}, defaultdict(list)
    for _, problem in job:
        for period in problem.periods if problem.coupling is None else ():
            markets[period.market.digest] = period.market
            extent = curve_extent(problem, problem.sites[0], period.market)
            sites[period.market.digest].append((problem.sites[0].bus, *extent))
    for digest, market in markets.items():
        try:
            trace_together(market, sites[digest], store)
        except WindintError:
            continue  # Each candidate then traces alone, and fails alone.
    for name, problem in job:
        try:
            own = replace(settings, store=store, started=time.monotonic())
            with in_session(own):
                answer = _answer(problem, credits, method, own)
        except (WindintError, StoppedError) as error:
            yield name, error if isinstance(error, WindintError) else SolverError("The time limit passed.")
            continue
        yield name, answer
        if answer.stopped == "interrupt":
            raise KeyboardInterrupt


def _as_it_is(search: Method) -> Callable[[Problem, Settings], tuple[Problem, Solution]]:
    return lambda problem, settings: (problem, search(problem, settings))


def _credit_needed(problem: Problem, method: str, settings: Settings) -> float | None:
    sets = planned(problem, method, settings)[1].tried_sets if problem.sites[0].menu else ()
    return lowest_credit(problem, settings, sets)


def _answer(problem: Problem, credits: Sequence[float] | None, method: str, settings: Settings) -> Answer:
    result, site = run(problem, method, settings), problem.sites[0]
    stopped, supply_mw = result.to_dict()["stopped"], []
    needed = None if result.rates is None else max(float(resource.credit.max()) for resource in site.resources)
    try:
        if needed is None and not stopped and credits is not None:
            known = result.to_dict()["lowest_tax_credit"]
            needed = known if problem.is_sized else _credit_needed(problem, method, settings)
        for credit in credits or ():
            if stopped or settings.seconds_left <= 0:
                stopped = stopped or "time_limit"
                break
            search = partial(run_method, method)
            other, solution = with_best_upgrades(search, _as_it_is(search), at_credit(problem, credit), settings)
            if not (stopped := solution.stopped):
                supply_mw.append(objective_value(replace(other, objective="wind"), solution))
    except (StoppedError, KeyboardInterrupt) as cause:
        stopped = "interrupt" if isinstance(cause, KeyboardInterrupt) else "time_limit"
    supply_mw += [math.nan] * (len(credits or ()) - len(supply_mw))
    return Answer(result, math.nan if needed is None else needed, supply_mw, stopped)
