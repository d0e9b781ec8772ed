"""All prices and all dispatch, read off a lone site's value curves without any solve."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from windint_plugin.clearing.hourly.curves import Curves
from windint_plugin.clearing.ptdf import Ptdf
from windint_plugin.model.matrices import MarketMatrices
from windint_plugin.problem.market import Market
from windint_plugin.problem.profile import Array
from windint_plugin.problem.solution import INTACT

# In the market's units, a smaller imbalance, room to a bound or gain from moving an offer is rounding error.
_TOLERANCE = 1e-7


class Nodal(NamedTuple):
    """States by buses, by offers and by branches."""

    price: Array
    offer_mw: Array
    flow_mw: Array


class CurveReader:
    """The curves have the dispatch, the site's price and the limits' shadow prices. The PTDFs give the other prices.

    The grid must be one island. Even so, that is not enough where an angle limit binds, or in a state that HiGHS
    traced. So each reading is checked against the conditions of an optimum.
    """

    def __init__(self, market: Market, bus: str, curves: Curves) -> None:
        assert curves.shadows is not None and curves.dispatches is not None
        self._curves, self._shadows, self._dispatches = curves, curves.shadows, curves.dispatches
        self._market, self._bus, self._matrices = market, market.buses.index(bus), MarketMatrices.compile(market, [bus])
        self._grid = Ptdf(self._matrices)

    def first_price(self, states: Array) -> Array:
        """The price that the first MW of wind meets."""
        curves, first = self._curves, self._curves.first[states]
        has_step = curves.first[states + 1] > first + 1
        at_start = self._shadows.price[self._shadows.state.searchsorted(states)]
        return np.where(has_step, curves.price[first + has_step], at_start)

    def read(self, states: Array, wind_mw: Array, price: Array) -> tuple[Nodal, Array]:
        """The market at some wind and price of the site, and a mask of the states in which that is proved."""
        market, matrices, grid = self._market, self._matrices, self._grid
        lower, upper, cost = (
            of(states)[:, : grid.control_count] for of in (matrices.lower, matrices.upper, matrices.cost)
        )
        start, end, share = self._curves.step_at(states, wind_mw)
        controls = np.nan_to_num(self._dispatches.at(start, lower, upper), posinf=0, neginf=0)
        if share.any():
            at_end = np.nan_to_num(self._dispatches.at(end, lower, upper), posinf=0, neginf=0)
            controls += share[:, None] * (at_end - controls)
        network, surplus = grid.power_flow(controls, wind_mw / market.power_unit, matrices.rhs(states))
        duals = self._duals(states, price)
        reduced = cost - (grid.controls.T @ duals.T).T / market.price_unit
        would_move = (reduced < -_TOLERANCE) & (controls < upper - _TOLERANCE)
        would_move |= (reduced > _TOLERANCE) & (controls > lower + _TOLERANCE)
        flows = network[:, : len(market.branches.names)]
        in_mw = (market.power_unit * power for power in (controls[:, : matrices.offer_count], flows))
        return Nodal(duals[:, : len(market.buses)], *in_mw), (surplus <= _TOLERANCE) & ~would_move.any(axis=1)

    def _duals(self, states: Array, price: Array) -> Array:
        """States by the market's equations, if the site's bus has this `price`."""
        grid, count = self._grid, len(self._market.branches.names)
        limits = self._shadows.binding(states, price)
        scenario, corridor, outage, shadow = limits.some(limits.corridor < count)
        if grid.outages and (is_pair := outage != INTACT).any():  # These count a part of the lost branch's flow.
            number = np.zeros(count, int)
            number[grid.outages.lost] = np.arange(len(grid.outages.lost))
            factor = grid.outages.factors[corridor[is_pair], number[outage[is_pair]]]
            scenario, corridor = np.append(scenario, scenario[is_pair]), np.append(corridor, outage[is_pair])
            shadow = np.append(shadow, factor * shadow[is_pair])
        used, column = np.unique(corridor, return_inverse=True)
        duals = np.zeros((len(states), len(grid.wind)))
        if used.size:
            duals -= sparse.csr_array((shadow, (scenario, column)), (len(states), len(used))) @ grid.limit_rows(used)
        return duals + (price - duals[:, self._bus])[:, None] * grid.island_rows()[0]
