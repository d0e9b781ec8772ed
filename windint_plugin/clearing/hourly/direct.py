"""Clearing the market of every scenario by HiGHS, with no value curve."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from windint_plugin.clearing.hourly.market_solver import MarketSolver, Optimum
from windint_plugin.model.matrices import MarketMatrices
from windint_plugin.problem.problem import Period
from windint_plugin.problem.profile import Array

# Scenarios are grouped into LPs of about this number of columns.
_COLUMNS_PER_LP = 2_000
# While all LPs together have at most this number of columns, each keeps its own solver. Beyond that, solvers are reused
# from LP to LP.
_KEPT_COLUMNS = 400_000
# A first solve offers the wind cheaper by this multiple of the tie tolerance. It only warm-starts the real solve.
_HEAD_START = 1_000


class DirectMarket:
    """The scenarios of a period as a few LPs, which stay warm between clearings while memory allows."""

    def __init__(self, period: Period, buses: Sequence[str]) -> None:
        self.matrices = MarketMatrices.compile(period.market, buses)
        self._state = period.state
        columns = self.matrices.matrix.shape[1]
        self._size = max(1, _COLUMNS_PER_LP // columns)
        self._keeps_all = len(period.state) * columns <= _KEPT_COLUMNS
        self._solvers: dict[int, MarketSolver] = {}

    def clear(self, lower_mw: Array, upper_mw: Array, *prices: Array) -> Iterator[Optimum]:
        """The optima in MW and $/MWh, a few scenarios at a time. Arguments are scenarios by sites.

        Several `prices` are solved in turn: the last gives the result, and the others only warm-start it.
        """
        market = self.matrices.market
        for start in range(0, len(self._state), self._size):
            part = slice(start, start + self._size)
            states = self._state[part]
            key = start if self._keeps_all else len(states)
            if key not in self._solvers:
                self._solvers[key] = MarketSolver(self.matrices, states)
            elif not self._keeps_all:
                self._solvers[key].move_to(states)
            for price in prices:
                optimum = self._solvers[key].solve(
                    lower_mw[part] / market.power_unit,
                    upper_mw[part] / market.power_unit,
                    price[part] / market.price_unit,
                )
            outages = optimum.outages._replace(price=optimum.outages.price * market.price_unit)
            yield Optimum(optimum.values * market.power_unit, optimum.reduced_costs * market.price_unit, outages)

    def flows(self, upper_mw: Array, offer: Array) -> Iterator[Array]:
        """One site's flows. Of the dispatches that tie on cost, the one with the most wind is taken.

        Where much redispatch makes room for little wind, a discount of one tie tolerance can be too small for HiGHS to
        see. So a first solve offers the wind clearly cheaper, and the real solve starts from that dispatch.
        """
        tie = self.matrices.market.tie_tolerance
        for optimum in self.clear(np.zeros(len(offer)), upper_mw, offer - _HEAD_START * tie, offer - tie):
            yield optimum.values[:, self.matrices.sites[0]]
