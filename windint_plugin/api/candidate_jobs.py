"""Planning many candidates on all cores. A job plans a few candidates, and clears the market without wind only once."""

from __future__ import annotations

import logging
import math
import time
import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from joblib import Parallel, delayed

from windint_plugin.api.solving import run
from windint_plugin.clearing.hourly.store import CurveStore
from windint_plugin.clearing.hourly.trace import curve_extent, trace_together
from windint_plugin.methods.books import traced_curves
from windint_plugin.methods.planning import best_plan, credit_needed, with_backend
from windint_plugin.methods.settings import Settings
from windint_plugin.outputs.accounts import account_figures
from windint_plugin.outputs.record import Record
from windint_plugin.outputs.result import Result, defer_accounts, record_of
from windint_plugin.problem.credit import at_credit
from windint_plugin.problem.errors import SolverError, StoppedError, WindintError
from windint_plugin.problem.problem import Problem
from windint_plugin.problem.solution import objective_value
from windint_plugin.solvers.session import Session, in_session

# The most candidates in one job. More share more of the tracing, but more are lost if the job is interrupted.
_MOST_PER_JOB = 8
# Worker processes are used only above this work (candidates times scenarios times offers), since each of them has to
# import PyPSA first.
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
    """Each candidate's answer or the cause of its failure, as it becomes known.

    `credits` are those of the supply curve. If they are None, the lowest tax credit is not sought either.
    """
    store = CurveStore(settings.store.folder, settings.store.max_mb)
    later = Settings(rates=settings.rates, solver=settings.solver, workers=settings.workers, store=store)
    for name, answer in _answers(problems, credits, method, settings):
        if isinstance(answer, Answer) and (record := record_of(answer.result))["accounts"] is None:
            defer_accounts(answer.result, partial(_accounts, problems[name], record, method, later))
        yield name, answer


def _accounts(problem: Problem, record: Record, method: str, settings: Settings, session: Session) -> Record:
    """A candidate's accounts. It is planned again, since keeping every candidate's solution takes much memory."""
    if record["stopped"]:
        raise SolverError("The search was stopped, and would have to be repeated for them. Evaluate the plan instead.")
    store = CurveStore(settings.store.folder, settings.store.max_mb)
    settings = replace(settings, store=store, ctrl_c=session.ctrl_c)
    problem, settings = with_backend(problem, method, settings)
    problem, solution = best_plan(problem, method, settings)
    solution.raise_if_stopped()
    if not math.isclose(objective_value(problem, solution), record["objective_value"], rel_tol=1e-7):
        raise SolverError("The search ends elsewhere when it is repeated for them. Evaluate the plan instead.")
    return account_figures(problem, solution, traced_curves(problem, solution, store), settings)


def _answers(
    problems: Mapping[str, Problem], credits: Sequence[float] | None, method: str, settings: Settings
) -> Iterator[tuple[str, Answer | WindintError]]:
    named = list(problems.items())
    is_coupled = any(problem.is_searched for problem in problems.values())
    work = sum(p.clearings * len(p.periods[0].market.offers.names) for p in problems.values())
    workers = settings.workers if work * (_COUPLED_WORK if is_coupled else 1) > _WORTH_PROCESSES else 1
    count = len(named) if is_coupled else workers * math.ceil(len(named) / (workers * _MOST_PER_JOB))
    jobs = [job for number in range(count) if (job := named[number::count])]
    # Settings hold a progress bar and warm models, which no other process can take.
    store = CurveStore(settings.store.folder, settings.store.max_mb)
    job_settings = replace(settings, workers=settings.workers // min(workers, len(jobs) or 1), store=store)
    if workers == 1 or len(jobs) == 1:
        for job in jobs:
            yield from _plan(job, credits, method, job_settings)
        return
    job_settings = replace(job_settings, on_progress=Settings.on_progress, say=Settings.say)
    parallel = Parallel(
        min(workers, len(jobs)), return_as="generator_unordered", max_nbytes=None, pre_dispatch="n_jobs"
    )
    for found, is_interrupted in parallel(delayed(_plan_elsewhere)(job, credits, method, job_settings) for job in jobs):
        yield from found
        if is_interrupted:
            raise KeyboardInterrupt


def _plan_elsewhere(
    job: Sequence[tuple[str, Problem]], credits: Sequence[float] | None, method: str, settings: Settings
) -> tuple[list[tuple[str, Answer | WindintError]], bool]:
    """Plan a job in a worker process. Returns its answers, and whether Ctrl-C has reached that process."""
    logging.disable(logging.WARNING)
    found: list[tuple[str, Answer | WindintError]] = []
    with warnings.catch_warnings(action="ignore"), settings.until_stopped():
        found.extend(_plan(job, credits, method, settings))
    return found, settings.is_interrupted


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
            candidate_settings = replace(settings, store=store, started=time.monotonic())
            with in_session(candidate_settings):
                answer = _answer(problem, credits, method, candidate_settings)
        except WindintError as error:
            yield name, error
        except StoppedError:
            if candidate_settings.is_interrupted:
                raise
            yield name, SolverError("The time limit passed.")
        else:
            yield name, answer
            if candidate_settings.is_interrupted:
                raise StoppedError


def _answer(problem: Problem, credits: Sequence[float] | None, method: str, settings: Settings) -> Answer:
    problem, settings = with_backend(problem, method, settings)
    result, site = run(problem, method, settings, checks_bottlenecks=False), problem.sites[0]
    defer_accounts(result, None)  # The result may go to another process. `answers` defers them anew.
    needed = None if result.rates is None else max(float(resource.credit.max()) for resource in site.resources)
    supply_mw: list[float] = []
    with settings.until_stopped() as stop:
        if record_of(result)["stopped"]:
            raise StoppedError
        if needed is None and problem.is_sized and credits is not None:
            needed = record_of(result)["lowest_tax_credit"]
        elif needed is None and credits is not None:
            sets = best_plan(problem, method, settings)[1].tried_sets if site.menu else ()
            needed = credit_needed(problem, method, settings, sets)
        for credit in credits or ():
            if settings.seconds_left <= 0:
                raise StoppedError
            planned, solution = best_plan(at_credit(problem, credit), method, settings)
            solution.raise_if_stopped()
            supply_mw.append(objective_value(replace(planned, objective="wind"), solution))
    supply_mw += [math.nan] * (len(credits or ()) - len(supply_mw))
    return Answer(result, math.nan if needed is None else needed, supply_mw, stop.reason or None)
