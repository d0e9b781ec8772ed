"""The books of the hourly market. They are read off a lone site's value curves, or else take a further clearing.

In that clearing the sites feed in what the plan sells. Each may also vary that by a trace, for which it offers at its
nodal price under the plan. So where several prices fit the dispatch, the clearing takes those that agree with the
plan's. Without the project, the same trace picks the prices that the first MW of wind would meet.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from windint_plugin.clearing.hourly.bases import Bases
from windint_plugin.clearing.hourly.batches import like_states
from windint_plugin.clearing.hourly.curves import Curves
from windint_plugin.clearing.hourly.market_solver import MarketSolver
from windint_plugin.clearing.hourly.off_curves import CurveReader
from windint_plugin.clearing.hourly.parametric_simplex import clear_without_wind, proved_optima, starting_bases
from windint_plugin.model.matrices import MarketMatrices
from windint_plugin.problem.books import Books, Ledger, MarketBookkeeper
from windint_plugin.problem.errors import StoppedError
from windint_plugin.problem.market import Kind, Market, Offers
from windint_plugin.problem.problem import Period
from windint_plugin.problem.profile import Array, Profile
from windint_plugin.problem.solution import SiteSales
from windint_plugin.solvers.session import Session
from windint_plugin.solvers.stopping import single_blas_thread

# The trace by which a site may vary its flow, in the market's unit of power.
_TRACE = 1e-7
# HiGHS clears states together, in LPs of about this number of columns.
_COLUMNS_PER_LP = 2_000
# Curves are read in batches of about this number of offers and branches in all their states.
_VALUES_PER_BATCH = 200_000


class _Optima(NamedTuple):
    """Some states of a batch, by `place`. The tables are these by offers, branches and buses, in the market's units."""

    place: Array
    dispatch: Array
    flows: Array
    price: Array


class Cases(NamedTuple):
    """The clearings that a period needs: their states and probabilities, and as cases by sites the flows and prices."""

    state: Array
    chance: Array
    flow_mw: Array
    price: Array

    @classmethod
    def of(cls, period: Period, sales: SiteSales) -> Cases:
        """While a lone site's price stays the same, so do all others, and the dispatch is linear in its flow.

        So the scenarios of a state that have the same price are cleared once, with their mean flow.
        """
        flow_mw, price = sales.flow_mw.T, np.nan_to_num(sales.price.T)
        keys = np.column_stack([*[flow_mw] * (len(sales.flow_mw) > 1), price, period.state])
        order = np.lexsort(keys.T)
        order = order[period.probability[order] > 0]
        starts = np.flatnonzero(np.append(True, np.diff(keys[order], axis=0).any(axis=1)))
        chance = np.add.reduceat(period.probability[order], starts)
        mean_mw = np.add.reduceat((period.probability[:, None] * flow_mw)[order], starts) / chance[:, None]
        return cls(period.state[order[starts]], chance, mean_mw, price[order[starts]])

    def some(self, which: Array) -> Cases:
        return Cases(*(column[which] for column in self))


def hourly_books(
    market: Market, buses: Sequence[str], cases: Cases, built: Sequence[bool], curves: Curves | None, session: Session
) -> list[Books]:
    """For each entry of `built`, the books of some `cases`: with the sites' flows, or without them."""
    ledger, rows = Ledger.of([market], len(buses)), list[Array]()
    with single_blas_thread(), _pool(session.workers) as pool:
        if curves and curves.dispatches and len(market.reference_buses) == 1:
            rows, cases = _off_curves(ledger, market, buses[0], cases, built, curves, pool)
        if cases.state.size:
            rows += _cleared_again(ledger, market, buses, cases, built, session, pool)
    return [ledger.books(row) for row in np.sum(rows, axis=0)]


@contextmanager
def _pool(workers: int) -> Iterator[ThreadPoolExecutor]:
    pool = ThreadPoolExecutor(workers)
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


def _off_curves(
    ledger: Ledger, market: Market, bus: str, cases: Cases, built: Sequence[bool], curves: Curves, pool: Executor
) -> tuple[list[Array], Cases]:
    """The ledger's rows for each batch of cases, and the cases that are left since their reading is not proved."""
    reader, bookkeeper = CurveReader(market, bus, curves), MarketBookkeeper(ledger, market, [bus])

    def rows_of(batch: Array) -> tuple[Array, Array]:
        state, chance, flow_mw, price = cases.some(batch)
        first, flows = reader.first_price(state), [is_built * flow_mw for is_built in built]
        found = [reader.read(state, mw[:, 0], np.where(mw[:, 0] > 0, price[:, 0], first)) for mw in flows]
        is_proved = np.all([mask for _, mask in found], axis=0)
        rows = [
            bookkeeper.row(state, chance * is_proved, *nodal, mw) for (nodal, _), mw in zip(found, flows, strict=True)
        ]
        return np.array(rows), batch[~is_proved]

    count = -(-len(cases.state) * (len(market.offers.names) + len(market.corridors)) // _VALUES_PER_BATCH)
    batches = np.array_split(np.arange(len(cases.state)), min(count, len(cases.state)))
    rows, left = zip(*pool.map(rows_of, batches), strict=True)
    return list(rows), cases.some(np.concatenate(left))


def _cleared_again(
    ledger: Ledger,
    market: Market,
    buses: Sequence[str],
    cases: Cases,
    built: Sequence[bool],
    session: Session,
    pool: Executor,
) -> list[Array]:
    """The ledger's rows for each batch of cases."""
    market, (_, chance, flow_mw, price) = market.in_states(cases.state), cases
    bookkeeper, offer_count = MarketBookkeeper(ledger, market, buses), len(market.offers.names)
    count, trace_mw = len(buses), _TRACE * market.power_unit
    at_buses = np.array([market.buses.index(bus) for bus in buses])
    traces = Offers.at_buses(
        [f"Site {number}" for number in range(count)],
        Kind.SITE,
        at_buses,
        min_mw=Profile(np.zeros(count)),
        max_mw=Profile(np.full(count, 2 * trace_mw)),
        price=Profile.varying(np.zeros(count), np.arange(count), price),
    )
    matrices = MarketMatrices.compile(replace(market, offers=Offers.join([market.offers, traces])), buses)
    mw, unit = matrices.market.power_unit, matrices.market.price_unit
    fed_in = np.maximum(flow_mw - trace_mw, 0) / mw

    def rows_of(states: Array) -> Array:
        if session.seconds_left <= 0:
            raise StoppedError
        bases, before, rows = starting_bases(matrices, states), 0 * fed_in[states], []
        for is_built in built:
            power = is_built * fed_in[states]
            parts = [_by_pivots(matrices, bases, at_buses, power - before)] if bases else []
            rest = np.setdiff1d(np.arange(len(states)), parts[0].place if parts else [])
            parts += _by_highs(matrices, states, rest, power)
            place, dispatch, flows, prices = map(np.concatenate, zip(*parts, strict=True))
            # The trace is left out of the site's sales. It is worth just what it saves the others, so the sum is exact.
            tables = unit * prices, mw * dispatch[:, :offer_count], mw * flows, is_built * flow_mw[states[place]]
            rows.append(bookkeeper.row(states[place], chance[states[place]], *tables))
            before = power
        return np.array(rows)

    return list(pool.map(rows_of, like_states(matrices)))


def _by_pivots(matrices: MarketMatrices, bases: Bases, buses: Array, more: Array) -> _Optima:
    """Feed in `more` at the buses, as the batch's states by these. A state without a proved optimum is left out."""
    bases.inject(buses, more[bases.place])
    if bases.place.size:
        clear_without_wind(bases)
    place, controls, network, duals = proved_optima(bases)
    market = matrices.market
    flows, prices = network[:, : len(market.branches.names)], duals[:, : len(market.buses)]
    return _Optima(place, controls[:, : matrices.offer_count], flows, prices)


def _by_highs(matrices: MarketMatrices, states: Array, places: Array, power: Array) -> Iterator[_Optima]:
    market, size = matrices.market, max(1, _COLUMNS_PER_LP // matrices.matrix.shape[1])
    solver: MarketSolver | None = None
    for start in range(0, len(places), size):
        place = places[start : start + size]
        if solver and len(place) == size:
            solver.move_to(states[place])
        else:
            solver = MarketSolver(matrices, states[place])
        values = solver.solve(power[place], power[place], 0 * power[place]).values
        flows = values[:, matrices.first_flow :][:, : len(market.branches.names)]
        yield _Optima(place, values[:, : matrices.offer_count], flows, solver.duals()[:, : len(market.buses)])
