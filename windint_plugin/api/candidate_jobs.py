"""Planning many candidates on all cores. A job takes a few of them, which share their market without wind."""

from __future__ import annotations

import logging
import math
import time
import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from joblib import Parallel, delayed

from windint_plugin.api.solving import run
from windint_plugin.clearing.hourly.store import CurveStore
from windint_plugin.clearing.hourly.trace import trace_together
from windint_plugin.methods.choice import run_method
from windint_plugin.methods.lowest_credit import lowest_credit
from windint_plugin.methods.parametric.lone_site import curve_extent
from windint_plugin.methods.settings import Settings
from windint_plugin.outputs.result import Result
from windint_plugin.problem.credit import at_credit
from windint_plugin.problem.errors import WindintError
from windint_plugin.problem.problem import Problem

# The most candidates in one job. More share more of the tracing, but more are lost if the job is interrupted.
_MOST_PER_JOB = 8
# The work (candidates times scenarios times offers) above which worker processes pay for their import of PyPSA.
_WORTH_PROCESSES = 5e6
# The factor by which that work is multiplied in the coupled market.
_COUPLED_WORK = 30


class Answer(NamedTuple):
    """A candidate's result, and in `supply_mw` the wind that it integrates at each credit of the supply curve.

    `credit_needed` is the given tax credit if a line is built, else the lowest at which one would be, or NaN.
    """

    result: Result
    credit_needed: float
    supply_mw: list[float]


def answers(
    problems: Mapping[str, Problem], credits: Sequence[float], method: str, settings: Settings
) -> Iterator[tuple[str, Answer | WindintError]]:
    """Each candidate's answer or the cause of its failure, as it becomes known."""
    named = list(problems.items())
    is_coupled = any(problem.coupling for problem in problems.values())
    work = sum(p.clearings * len(p.periods[0].market.offers.names) for p in problems.values())
    workers = settings.workers if work * (_COUPLED_WORK if is_coupled else 1) > _WORTH_PROCESSES else 1
    count = len(named) if is_coupled else workers * math.ceil(len(named) / (workers * _MOST_PER_JOB))
    jobs = [job for number in range(count) if (job := named[number::count])]
    # Settings hold a progress bar and warm models, which no other process can take.
    store = CurveStore(settings.store.folder, settings.store.max_mb)
    own = Settings(settings.rates, settings.time_limit, settings.workers // min(workers, len(jobs) or 1), store)
    if workers == 1 or len(jobs) == 1:
        for job in jobs:
            yield from _plan(job, credits, method, own)
        return
    parallel = Parallel(
        min(workers, len(jobs)), return_as="generator_unordered", max_nbytes=None, pre_dispatch="n_jobs"
    )
    for found in parallel(delayed(_plan_elsewhere)(job, credits, method, own) for job in jobs):
        yield from found


def _plan_elsewhere(
    job: Sequence[tuple[str, Problem]], credits: Sequence[float], method: str, settings: Settings
) -> list[tuple[str, Answer | WindintError]]:
    logging.disable(logging.WARNING)
    with warnings.catch_warnings(action="ignore"):
        return list(_plan(job, credits, method, settings))


def _plan(
    job: Sequence[tuple[str, Problem]], credits: Sequence[float], method: str, settings: Settings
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
            answer = _answer(problem, credits, method, replace(settings, store=store, started=time.monotonic()))
        except WindintError as error:
            yield name, error
            continue
        yield name, answer
        if answer.result.to_dict()["stopped"] == "interrupt":
            raise KeyboardInterrupt


def _answer(problem: Problem, credits: Sequence[float], method: str, settings: Settings) -> Answer:
    result, site = run(problem, method, settings), problem.sites[0]
    needed: float | None = max(float(resource.credit.max()) for resource in site.resources)
    if result.rates is None:
        needed = result.farm["lowest_tax_credit"] if result.farm else lowest_credit(problem, settings)
    supply_mw = []
    for credit in credits:
        other = at_credit(problem, credit)
        clearings = run_method(method, other, replace(settings, started=time.monotonic())).clearings
        winds = [
            period.probability @ own.sales[0].flow_mw for period, own in zip(other.periods, clearings, strict=True)
        ]
        supply_mw.append(float(sum(winds)) / len(winds))
    return Answer(result, math.nan if needed is None else needed, supply_mw)
