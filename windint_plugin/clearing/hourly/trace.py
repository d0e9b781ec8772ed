"""Tracing all states of a market: in batches, on all cores, resuming from the store."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from functools import cache
from typing import Protocol

import numpy as np

from windint_plugin.clearing.hourly.bases import Bases
from windint_plugin.clearing.hourly.batches import like_states
from windint_plugin.clearing.hourly.curves import Curves
from windint_plugin.clearing.hourly.parametric_simplex import clear_without_wind, starting_bases, trace_by_pivots
from windint_plugin.clearing.hourly.store import CurveStore
from windint_plugin.clearing.hourly.tangents import trace_by_tangents
from windint_plugin.clearing.ptdf import Ptdf
from windint_plugin.model.matrices import MarketMatrices
from windint_plugin.problem.errors import StoppedError
from windint_plugin.problem.logs import log
from windint_plugin.problem.market import Market, digest
from windint_plugin.problem.problem import Problem, Project
from windint_plugin.problem.profile import Array
from windint_plugin.problem.tariff import LARGER_LINE
from windint_plugin.solvers.stopping import single_blas_thread


class Tracing(Protocol):
    """What tracing needs of the settings of a solve."""

    @property
    def workers(self) -> int: ...
    @property
    def store(self) -> CurveStore: ...
    @property
    def on_progress(self) -> Callable[[str, int, int | None], None]: ...
    def is_overdue(self) -> bool: ...


def price_floor(market: Market, credit: float) -> float:
    """The price down to which curves are traced. It moves in large steps, so that similar credits share curves."""
    floor = 4 * market.price_unit
    while floor < 1.01 * credit:
        floor *= 8
    return -floor


def curve_extent(problem: Problem, site: Project, market: Market) -> tuple[Array, float]:
    """How far a site's curves in one market must reach: to its most wind in each state, and down to which price.

    Under a capacity charge they reach slightly further, to show whether that wind ends on a step.
    """
    limit, credit = np.zeros(len(market.states)), 0.0
    pairs = {id(resource): (period, resource) for period, resource in zip(problem.periods, site.resources, strict=True)}
    for period, resource in pairs.values():
        if period.market is market:
            np.maximum.at(limit, period.state, resource.available_mw)
            credit = max(credit, resource.credit.max())
    if site.is_charged:
        limit *= 1 + 2 * LARGER_LINE
    return limit, price_floor(market, credit)


def stored_curves(market: Market, bus: str, limit_mw: Array, floor: float, settings: Tracing) -> Curves:
    """The value curves at a bus from the cache. If they are not there yet, they are traced and stored."""
    store = settings.store
    key = _key(market, bus, limit_mw, floor)
    if key not in store.memory:
        curves = store.read(key)
        if curves is None:
            with store.claim(key):
                curves = store.read(key)
                if curves is None:
                    curves = trace(market, bus, limit_mw, floor, settings, key)
                    store.finish(key, curves)
        store.memory[key] = curves
    return store.memory[key]


def curves_at_hand(market: Market, bus: str, limit_mw: Array, floor: float, store: CurveStore) -> Curves | None:
    """As `stored_curves`, but None if they would have to be traced."""
    key = _key(market, bus, limit_mw, floor)
    return store.memory.get(key) or store.read(key)


def _key(market: Market, bus: str, limit_mw: Array, floor: float) -> str:
    return digest(market.digest, market.buses.index(bus), limit_mw, floor)


def trace_together(market: Market, sites: Sequence[tuple[str, Array, float]], store: CurveStore) -> None:
    """Put the curves of several sites, each alone in one market, into the store. Each has a bus, a limit and a floor.

    They share the market's dispatch without wind, which is much of the work.
    """
    by_key = {_key(market, *site): site for site in sites}
    for key in list(by_key):
        if (curves := store.memory.get(key) or store.read(key)) is not None:
            store.memory[key] = curves
            del by_key[key]
    if not by_key:
        return
    matrices = {key: MarketMatrices.compile(market, [bus]) for key, (bus, _, _) in by_key.items()}
    first, parts = next(iter(matrices.values())), {key: list[Curves]() for key in by_key}
    grid = cache(lambda key: Ptdf(matrices[key]))
    with single_blas_thread():
        for states in like_states(first):
            if shared := starting_bases(first, states):
                clear_without_wind(shared)
            for key, (_, limit_mw, floor) in by_key.items():
                start = shared and shared.for_wind_at(grid(key))
                parts[key].append(_trace_batch(matrices[key], start, states, limit_mw, floor))
    for key, batch_curves in parts.items():
        store.memory[key] = Curves.join(batch_curves)
        with store.claim(key):
            store.finish(key, store.memory[key])


def trace(market: Market, bus: str, limit_mw: Array, floor: float, settings: Tracing, key: str | None = None) -> Curves:
    """One curve per state, from 0 MW to the state's limit, the floor price, or the most that the grid takes."""
    log.info("Tracing the value curves of %s market states at bus '%s'", len(market.states), bus)
    matrices = MarketMatrices.compile(market, [bus])

    def trace_batch(number: int, states: Array) -> Curves:
        curves = settings.store.read(f"{key}-{number}") if key else None
        if curves is None or not np.array_equal(np.unique(curves.state), np.sort(states)):
            curves = _trace_batch(matrices, starting_bases(matrices, states), states, limit_mw, floor)
            if key:
                settings.store.write(f"{key}-{number}", curves)
        return curves

    # The workers are threads: NumPy, SuperLU and HiGHS release the interpreter while they compute.
    with single_blas_thread():
        batches = like_states(matrices)
        if len(batches) == 1:
            return _trace_batch(matrices, starting_bases(matrices, batches[0]), batches[0], limit_mw, floor)
        pool = ThreadPoolExecutor(settings.workers)
        try:
            jobs = [pool.submit(trace_batch, number, states) for number, states in enumerate(batches)]
            for done, job in enumerate(as_completed(jobs), 1):
                if job.exception():
                    break
                settings.on_progress("Tracing value curves", done, len(jobs))
                if len(jobs) - done > settings.workers and settings.is_overdue():
                    raise StoppedError
            return Curves.join([job.result() for job in jobs])
        finally:
            pool.shutdown(cancel_futures=True)


def _trace_batch(matrices: MarketMatrices, start: Bases | None, states: Array, limit_mw: Array, floor: float) -> Curves:
    pivoted = trace_by_pivots(matrices, start, states, limit_mw[states], floor)
    parts = [] if pivoted is None else [pivoted]
    rest = states if pivoted is None else states[~np.isin(states, pivoted.state)]
    if rest.size:
        log.info("%s of %s states are traced by HiGHS instead of by pivots", rest.size, states.size)
        parts.append(trace_by_tangents(matrices, rest, limit_mw[rest], floor))
    return Curves.join(parts).merged(matrices.market.tie_tolerance / 10)
