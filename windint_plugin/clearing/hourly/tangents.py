"""Tracing value curves by HiGHS alone, for the states that the parametric simplex could not trace.

The system cost is convex and piecewise linear in the wind. Solve at both ends of a range, then where the two tangents
meet, and repeat on either side until every breakpoint is found.
"""

from __future__ import annotations

import re
from itertools import compress
from typing import NamedTuple

import numpy as np

from windint_plugin.clearing.hourly.curves import Curves
from windint_plugin.clearing.hourly.market_solver import DUAL_TOLERANCE, PRIMAL_TOLERANCE, MarketSolver, why_insecure
from windint_plugin.clearing.hourly.shadows import Shadows, limit_number
from windint_plugin.model.matrices import MarketMatrices
from windint_plugin.problem.errors import NoDispatchError, SolverError, some
from windint_plugin.problem.market import Kind, Market
from windint_plugin.problem.profile import Array
from windint_plugin.solvers.outage_rows import OutageDuals

_MOST_SOLVES_PER_CURVE = 100_000


class _Point(NamedTuple):
    wind: float
    price: float
    dispatch: Array


def trace_by_tangents(matrices: MarketMatrices, states: Array, limit_mw: Array, floor: float) -> Curves:
    """The curves of some states, each up to its limit or down to the floor price."""
    market = matrices.market
    solver = MarketSolver(matrices, states[:1])
    parts, infeasible = [], []
    for state, limit in zip(states, limit_mw, strict=True):
        solver.move_to(np.array([state]))
        try:
            points, shadows = _trace(solver, matrices, state, limit / market.power_unit, floor / market.price_unit)
        except NoDispatchError:
            infeasible.append(state)
            continue
        where = np.full(len(points), state)
        dispatch = np.array([point.dispatch for point in points]) * market.power_unit
        mw = np.array([point.wind for point in points]) * market.power_unit
        price = np.array([point.price for point in points]) * market.price_unit
        parts.append(Curves(where, mw, price, market.totals(where, dispatch), shadows))
    if infeasible and (error := why_insecure(matrices, np.sort(infeasible))):
        raise error
    if infeasible:
        way_out = (
            "Minimum outputs or negative loads may exceed what the grid can take."
            if (market.offers.kind == Kind.SHEDDING).any()
            else "If demand cannot be met, set value_of_lost_load to let load be shed. "
            "Otherwise minimum outputs may exceed what the grid can take."
        )
        if market.offers.is_pinned.any():
            pinned = some(
                dict.fromkeys(
                    re.sub(r" \(block \d+\)$", "", n) for n in compress(market.offers.names, market.offers.is_pinned)
                )
            )
            way_out = f"p_set pins {pinned}: clear it (NaN) unless that dispatch is meant to be fixed. {way_out}"
        names = some(market.states[np.sort(infeasible)])
        raise NoDispatchError(f"Without the site there is no feasible dispatch in {names}. {way_out}")
    return Curves.join(parts)


def _trace(
    solver: MarketSolver, matrices: MarketMatrices, state: int, limit: float, floor: float
) -> tuple[list[_Point], Shadows]:
    """The points of one curve, each with the price of the step that it ends, and the shadow prices along it."""
    market, site, offers = matrices.market, matrices.sites[0], slice(matrices.offer_count)
    corridors = np.append(matrices.first_flow + np.arange(len(market.branches.names)), market.link_offers)
    prices, reduced, outages = [], [], list[OutageDuals]()
    cost = matrices.cost(np.array([state]))[0, offers]

    def solve(low: float, high: float) -> _Point:
        try:
            optimum = solver.solve(np.array([low]), np.array([high]), np.array([floor]))
        except NoDispatchError:
            if high == 0:
                raise
            raise SolverError(
                f"HiGHS lost the feasible dispatch of '{matrices.market.states[state]}', so there is no plan."
            ) from None
        prices.append(floor - optimum.reduced_costs[0, site])
        reduced.append(optimum.reduced_costs[0, corridors])
        outages.append(optimum.outages._replace(state=optimum.outages.state + len(outages)))
        return _Point(optimum.values[0, site], prices[-1], optimum.values[0, offers])

    left = solve(0, 0)
    points = [left._replace(price=np.inf)]
    pending = [solve(0, limit)] if limit > 0 else []
    for _ in range(_MOST_SOLVES_PER_CURVE):
        if not pending:
            return points, _shadows(market, state, np.array(prices), np.array(reduced), OutageDuals.join(outages))
        right = pending[-1]
        width, fall = right.wind - left.wind, left.price - right.price
        saving = cost @ (left.dispatch - right.dispatch)
        kink = (saving - right.price * width) / fall if fall > DUAL_TOLERANCE else width
        if PRIMAL_TOLERANCE < kink < width - PRIMAL_TOLERANCE:
            middle = solve(left.wind + kink, left.wind + kink)
            if right.price + DUAL_TOLERANCE < middle.price < left.price - DUAL_TOLERANCE:
                pending.append(middle)
                continue
            points += [middle._replace(price=left.price), right]
        elif width > PRIMAL_TOLERANCE:
            points.append(right._replace(price=right.price if kink <= PRIMAL_TOLERANCE else left.price))
        left = pending.pop()
    raise SolverError(f"The value curve of '{matrices.market.states[state]}' does not end; there is no plan.")


def _shadows(market: Market, state: int, prices: Array, reduced: Array, outages: OutageDuals) -> Shadows:
    """From each solve's nodal price and reduced costs of the corridors. `outages` has the solves as its states."""
    limits, column = np.unique(limit_number(market, outages.corridor, outages.outage), return_inverse=True)
    of_outages = np.zeros((len(prices), len(limits)))
    of_outages[outages.state, column] = -outages.price
    limits = np.append(np.arange(len(market.corridors)), limits)
    return Shadows.of(market, np.full(len(prices), state), prices, np.hstack([reduced, of_outages]), limits)
