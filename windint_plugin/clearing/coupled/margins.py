"""The marginal offers and binding lines of each hour cleared by itself, from which the reduced model starts."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from windint_plugin.clearing.coupled.interface import Margins
from windint_plugin.clearing.hourly.batches import like_states
from windint_plugin.clearing.hourly.parametric_simplex import ParametricSimplex, starting_bases
from windint_plugin.model.matrices import MarketMatrices
from windint_plugin.problem.market import Market
from windint_plugin.problem.profile import Array
from windint_plugin.solvers.stopping import single_blas_thread


def trace_margins(market: Market, bus: str, wind_mw: Array, *, workers: int) -> Margins:
    """Raise the wind at a bus in each state, up to `wind_mw` or until its price falls to 0, and note the margins."""
    matrices = MarketMatrices.compile(market, [bus])
    count, controls = len(market.states), int(matrices.sites[0])
    margins = Margins(
        is_known=np.zeros(count, bool),
        dispatch_mw=np.zeros((count, controls)),
        distance=np.full((count, controls), np.inf, np.float32),
        is_binding=np.zeros((count, len(market.branches.names)), bool),
        outage_limits=[],
    )

    class Noting(ParametricSimplex):
        def record(self, which: Array, wind: Array, price: Array, points: Array) -> None:
            bases, states = self.bases, self.states[self.bases.place[which]]
            first = np.isinf(price)
            margins.dispatch_mw[states[first]] = points[first, :controls] * market.power_unit
            distance = np.abs(bases.reduced[which, :controls]) * market.price_unit
            margins.distance[states] = np.minimum(margins.distance[states], distance)
            # The slacks of the line limits follow those of the islands. One that is not basic is at its limit.
            at_limit = np.ones((len(which), bases.rows.shape[1]), bool)
            at_limit[np.arange(len(which))[:, None], bases.basis[which]] = False
            is_line = bases.row_places < margins.is_binding.shape[1]
            lines = at_limit[:, at_limit.shape[1] - len(is_line) :][:, is_line]
            margins.is_binding[states[:, None], bases.row_places[is_line]] |= lines
            pairs = bases.row_places - len(bases.grid.network)
            side = bases.side[which, bases.side.shape[1] - len(pairs) :]
            state, row = np.nonzero((side != 0) & (pairs >= 0))
            margins.outage_limits.append((states[state], pairs[row], side[state, row] < 0))

    def trace(states: Array) -> None:
        if bases := starting_bases(matrices, states):
            simplex = Noting(matrices, bases, states, wind_mw[states], market.tie_tolerance)
            simplex.run()
            margins.is_known[states] = simplex.begun & ~simplex.failed

    with single_blas_thread(), ThreadPoolExecutor(workers) as pool:
        list(pool.map(trace, like_states(matrices)))
    return margins
