"""The hourly market with its true quadratic costs, which are not cut into offer blocks."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from windint_plugin.model.matrices import MarketMatrices
from windint_plugin.problem.market import Market
from windint_plugin.problem.profile import Array
from windint_plugin.problem.solution import SiteSales
from windint_plugin.solvers.linear_program import LinearProgram
from windint_plugin.solvers.quadratic import optimum_of

_STATES_AT_ONCE = 200


def hourly_sales(
    market: Market, buses: list[str], state: Array, upper_mw: Array, offer: Array, *, needs_prices: bool = False
) -> SiteSales:
    """The sites' flows and prices in a market that was read without offer blocks.

    `upper_mw` and `offer` are scenarios by sites. Unless the caller `needs_prices`, a lone site's may be too low.
    """
    asked = upper_mw
    if len(buses) == 1 and not needs_prices:
        # A lone site sells the lesser of what it has and what the market wants, which depends only on the state and
        # the offer. So it is cleared with its largest supply, and scenarios that differ only in wind share one solve.
        asked = np.full(upper_mw.shape, upper_mw.max(initial=0))
    cases, case = np.unique(np.column_stack([state, asked, offer]), axis=0, return_inverse=True)
    matrices = MarketMatrices.compile(market, buses)
    flows, prices = [np.zeros((0, len(buses)))], [np.zeros((0, len(buses)))]
    for start in range(0, len(cases), _STATES_AT_ONCE):
        batch = cases[start : start + _STATES_AT_ONCE]
        states, (most, price) = batch[:, 0].astype(int), np.hsplit(batch[:, 1:], 2)
        lower, upper, cost, rhs = (
            part(states) for part in (matrices.lower, matrices.upper, matrices.cost, matrices.rhs)
        )
        upper[:, matrices.sites], cost[:, matrices.sites] = most / market.power_unit, price / market.price_unit
        square = np.zeros(cost.shape)
        square[:, : matrices.offer_count] = market.offers.square.at(states) * market.power_unit / market.price_unit
        matrix = sparse.block_diag([matrices.matrix_in(each) for each in states], "csr")
        bounds = rhs.ravel(), rhs.ravel(), lower.ravel(), upper.ravel()
        program = LinearProgram(matrix, *bounds, cost.ravel(), matrices.outage_limits(states))
        sites = np.arange(len(states))[:, None] * cost.shape[1] + matrices.sites
        values, duals = optimum_of(program, square.ravel(), sites)
        flows.append(market.power_unit * values[sites])
        prices.append(market.price_unit * (duals @ matrix)[sites])
    return SiteSales(np.vstack(flows)[case].clip(0, upper_mw).T, np.vstack(prices)[case].T)
