"""The sites' flows where quadratic costs are kept whole, and not cut into offer blocks."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from windint_plugin.model.matrices import MarketMatrices
from windint_plugin.problem.market import Market
from windint_plugin.problem.profile import Array
from windint_plugin.solvers.linear_program import LinearProgram
from windint_plugin.solvers.parabolas import optimum_of

_STATES_AT_ONCE = 200


def hourly_flows(market: Market, buses: list[str], state: Array, upper_mw: Array, offer: Array) -> Array:
    """In a market that was read without blocks. The flows, `upper_mw` and `offer` are scenarios by sites."""
    asked = upper_mw
    if len(buses) == 1:  # A lone site sells what it has, up to an amount that follows from the state and the offer.
        asked = np.full(upper_mw.shape, upper_mw.max(initial=0))
    cases, case = np.unique(np.column_stack([state, asked, offer]), axis=0, return_inverse=True)
    matrices, flows = MarketMatrices.compile(market, buses), [np.zeros((0, len(buses)))]
    for start in range(0, len(cases), _STATES_AT_ONCE):
        own = cases[start : start + _STATES_AT_ONCE]
        states, (most, price) = own[:, 0].astype(int), np.hsplit(own[:, 1:], 2)
        lower, upper, cost, rhs = (
            part(states) for part in (matrices.lower, matrices.upper, matrices.cost, matrices.rhs)
        )
        upper[:, matrices.sites], cost[:, matrices.sites] = most / market.power_unit, price / market.price_unit
        square = np.zeros(cost.shape)
        square[:, : matrices.offer_count] = market.offers.square.at(states) * market.power_unit / market.price_unit
        matrix = sparse.block_diag([matrices.matrix_in(each) for each in states], "csr")
        program = LinearProgram(matrix, rhs.ravel(), rhs.ravel(), lower.ravel(), upper.ravel(), cost.ravel())
        sites = np.arange(len(states))[:, None] * cost.shape[1] + matrices.sites
        flows.append(market.power_unit * optimum_of(program, square.ravel(), sites))
    return np.vstack(flows)[case].clip(0, upper_mw)
