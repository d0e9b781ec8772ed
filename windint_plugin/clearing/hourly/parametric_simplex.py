"""Value curves by a parametric dual simplex on the right-hand side, in PTDF form. docs/methods.md has the algorithm.

The parameter is the wind injected at the site's bus. While one basis stays optimal, the nodal price there is constant:
that is one step of the curve. Where a basic column meets a bound, one dual pivot gives the next step's basis.

A step is kept only if two checks prove it: its end is feasible in the whole grid, and prices computed afresh are
optimal for it. A state that fails a check is left out, for HiGHS to trace (`tangents.py`).
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from windint_plugin.clearing.hourly.bases import Bases
from windint_plugin.clearing.hourly.curves import Curves
from windint_plugin.clearing.hourly.dispatches import Dispatches
from windint_plugin.clearing.hourly.market_solver import DUAL_TOLERANCE, PRIMAL_TOLERANCE, MarketSolver
from windint_plugin.clearing.hourly.shadows import Shadows, limit_number
from windint_plugin.clearing.ptdf import Ptdf
from windint_plugin.model.matrices import MarketMatrices
from windint_plugin.problem.errors import NoDispatchError
from windint_plugin.problem.profile import Array

# Past this many rows, dense bases are slower than HiGHS's sparse ones.
MOST_ROWS = 400
# A state is taken to be cycling after this number of pivots in a row in which its wind does not rise. It usually needs
# a few dozen from another state's basis.
_MOST_PIVOTS_IN_PLACE = 5_000
# Without wind, limits are added to the bases at most this many times.
_MOST_ROUNDS = 100
# Relieving the worst overloads often relieves the others, and every row that is added slows all later pivots.
# With outages, far more limits are broken together than ever bind.
_ROWS_ADDED_AT_ONCE, _ROWS_ADDED_WITH_OUTAGES = 16, 4
# A basic column that moves by less than this per MW of wind may be moved by rounding alone.
_CLEAR_PUSH = 1e-6


def trace_by_pivots(
    matrices: MarketMatrices, start: Bases | None, states: Array, limit_mw: Array, floor: float
) -> Curves | None:
    """The value curves of some states. Any whose optimality could not be verified is left out."""
    if start is None:
        return None
    simplex = ParametricSimplex(matrices, start, states, limit_mw, floor)
    simplex.run()
    if not simplex.parts:
        return None
    curves, shadows, proved = Curves.join(simplex.parts), simplex.shadows(), states[simplex.ended & ~simplex.failed]
    shadows = shadows.some(np.flatnonzero(np.isin(shadows.state, proved)))
    return replace(curves.where(np.isin(curves.state, proved)), shadows=shadows)


def starting_bases(matrices: MarketMatrices, states: Array) -> Bases | None:
    """Start all states from HiGHS's optimal basis of the middle one. None if they must be traced by HiGHS instead."""
    market = matrices.market
    if matrices.matrix_varies or len(market.reference_buses) > MOST_ROWS:
        return None
    solver = MarketSolver(matrices, states[[len(states) // 2]])
    try:
        solver.solve(np.zeros(1), np.zeros(1), np.zeros(1))
        grid = Ptdf(matrices)
    except (NoDispatchError, RuntimeError):  # SciPy raises RuntimeError for a singular grid
        return None
    optimal = solver.basic_columns()
    places = np.append(np.flatnonzero(~np.isin(grid.network, optimal)), len(grid.network) + solver.binding_pairs())
    return Bases(matrices, grid, states, optimal, places) if len(places) <= MOST_ROWS else None


@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def clear_without_wind(bases: Bases) -> None:
    """Pivot each state to its own optimum without wind, which sites at all buses can then start from.

    This only saves work. The parametric simplex proves its own start, and finishes whatever is left undone here.
    """
    for _ in range(_MOST_ROUNDS):
        _pivot_until_feasible(bases)
        every = np.arange(len(bases.place))
        if not every.size or len(bases.rows) > MOST_ROWS:
            return
        if not _add_broken_limits(bases, every, bases.point(every, bases.basic), bases.wind)[0]:
            return


def _pivot_until_feasible(bases: Bases) -> None:
    """Pivot until each state meets the rows that the bases have. One in which no column can enter is dropped."""
    part, which, is_stuck = bases, np.arange(len(bases.place)), np.zeros(len(bases.place), bool)
    for _ in range(_MOST_PIVOTS_IN_PLACE // 10):
        feasible, row, to_upper = part.leaving_rows()
        if (is_done := feasible | is_stuck[which]).any():
            if part is not bases:
                bases.put_back(which[is_done], part.part(np.flatnonzero(is_done)))
            part, which = part.part(np.flatnonzero(~is_done)), which[~is_done]
        if not which.size:
            break
        is_stuck[which] = part.pivot(row[~is_done], to_upper[~is_done])
    bases.keep(~is_stuck)


def proved_optima(bases: Bases) -> tuple[Array, Array, Array, Array]:
    """The places of the states whose bases are checked to be optimal, with their controls, network columns and duals.

    The duals are those of the market's equations.
    """
    every, grid = np.arange(len(bases.place)), bases.grid
    points = bases.point(every, bases.basic)
    network, surplus = grid.power_flow(points[:, : grid.control_count], bases.wind, bases.rhs)
    breach = np.maximum(network - bases.network_upper[bases.place], bases.network_lower[bases.place] - network)
    outside = np.maximum(bases.basic - bases.basic_upper, bases.basic_lower - bases.basic)
    drift = np.abs(points @ bases.rows.T - bases.rhs @ bases.weights.T)
    error = np.maximum.reduce([surplus, *(table.max(axis=1, initial=0) for table in (breach, outside, drift))])
    if grid.outages and every.size:
        limits = bases.outage_limits[bases.place] + PRIMAL_TOLERANCE
        found = bases.screen.overloads(network[:, : len(grid.outages.factors)], limits)
        np.maximum.at(error, found.state, found.excess)
    duals = (bases.cost[every[:, None], bases.basis][:, None, :] @ bases.inverse)[:, 0]
    is_proved = (error <= 10 * PRIMAL_TOLERANCE) & (_price_error(bases, every, duals)[0] <= DUAL_TOLERANCE)
    return bases.place[is_proved], points[is_proved], network[is_proved], duals[is_proved] @ bases.weights


def _price_error(bases: Bases, which: Array, duals: Array) -> tuple[Array, Array]:
    """By how much the reduced costs of some states miss dual feasibility when computed afresh, and those costs."""
    reduced = bases.cost[which] - duals @ bases.rows
    in_basis = np.abs(reduced[np.arange(len(which))[:, None], bases.basis[which]]).max(axis=1)
    return np.maximum(in_basis, -(reduced * bases.side[which]).min(axis=1)), reduced


def _add_broken_limits(bases: Bases, which: Array, points: Array, wind: Array) -> tuple[bool, Array]:
    """Compute all flows at some states' points, and add the worst overloads that are not yet rows.

    Returns whether any were added, and each state's largest overload or imbalance.
    """
    place = bases.place[which]
    network, surplus = bases.grid.power_flow(points[:, : bases.grid.control_count], wind, bases.rhs[which])
    breach = np.maximum(network - bases.network_upper[place], bases.network_lower[place] - network)
    worst, overload = np.fmax.reduce(breach, axis=0), np.maximum(breach.max(axis=1, initial=0), surplus)
    places, count = np.arange(len(worst)), _ROWS_ADDED_AT_ONCE
    if outages := bases.grid.outages:
        limits = bases.outage_limits[place] + PRIMAL_TOLERANCE
        found = bases.screen.overloads(network[:, : len(outages.factors)], limits)
        np.maximum.at(overload, found.state, found.excess + PRIMAL_TOLERANCE)
        places, worst = np.append(places, len(worst) + found.pair), np.append(worst, found.excess + PRIMAL_TOLERANCE)
        count = _ROWS_ADDED_WITH_OUTAGES
    broken = np.flatnonzero(worst > PRIMAL_TOLERANCE)
    if broken.size:
        broken = places[broken[np.argsort(-worst[broken], kind="stable")]]
        broken = broken[~np.isin(broken, bases.row_places)]
    if broken.size:  # Of the limits on one branch, the worst often does the work of the others.
        first = np.unique(bases.grid.parts_of(broken)[0], return_index=True)[1]
        bases.add_limit_rows(broken[np.sort(first)[:count]])
    return bool(broken.size), overload


class ParametricSimplex:
    """Raises the wind in all states of a batch at once, each from 0 to its `limit` or until its price is below `floor`.

    These arrays are by state of the batch: `begun` once its optimum without wind is recorded, `ended` once its curve
    is whole, `failed` if a check did not hold, and `idle`, the pivots since its wind last rose.
    """

    def __init__(self, matrices: MarketMatrices, bases: Bases, states: Array, limit_mw: Array, floor: float) -> None:
        self.matrices, self.bases, self.states = matrices, bases, states
        self.limit, self.floor = limit_mw / matrices.market.power_unit, floor / matrices.market.price_unit
        self.begun = np.zeros(len(states), bool)
        self.ended = np.zeros(len(states), bool)
        self.failed = np.zeros(len(states), bool)
        self.idle = np.zeros(len(states), int)
        self.parts: list[Curves] = []
        self._price = np.zeros(len(states))
        self._duals: list[tuple[Array, Array, Array, Array]] = []

    @np.errstate(divide="ignore", invalid="ignore", over="ignore")
    def run(self) -> None:
        """Each round pivots every state once: towards feasibility if it lacks that, else past its next breakpoint."""
        bases = self.bases
        while bases.place.size and len(bases.rows) <= MOST_ROWS:
            feasible, row, to_upper = bases.leaving_rows()
            closed = self.ended[bases.place] | self.failed[bases.place]
            optimal = np.flatnonzero(feasible & ~closed)
            pushed = np.zeros(len(row), bool)
            if optimal.size:
                blocked = self._step(optimal)
                if blocked is None:
                    continue
                row[optimal], change = blocked
                to_upper[optimal], pushed[optimal] = change > 0, np.abs(change) > _CLEAR_PUSH
            self._pivot(row, to_upper, pushed)

    def _pivot(self, row: Array, to_upper: Array, pushed: Array) -> None:
        bases = self.bases
        going = ~(self.ended | self.failed)[bases.place]
        if going.mean() < 0.85:  # with fewer finished states, pivoting them too is cheaper than dropping them
            bases.keep(going)
            row, to_upper, pushed, going = row[going], to_upper[going], pushed[going], going[going]
        if not going.size:
            return
        leaving = bases.inverse[np.arange(len(row)), row]
        stuck = bases.pivot(row, to_upper) & going
        # If the wind pushes a column out and none can enter, the grid takes no more. Its price may then fall without
        # end, as the duals move along the leaving row of the inverse.
        if (full := np.flatnonzero(stuck & pushed)).size:
            price = np.full(len(full), 2 * self.floor - 1)
            move = (price - self._price[bases.place[full]]) / (leaving[full] @ bases.per_wind)
            self._note_duals(full, price, bases.reduced[full] - move[:, None] * leaving[full] @ bases.rows)
        self.ended[bases.place[stuck & pushed]] = True
        self.failed[bases.place[stuck & ~pushed]] = True
        self.idle[bases.place[going]] += 1
        self.failed |= self.idle > _MOST_PIVOTS_IN_PLACE

    def _step(self, which: Array) -> tuple[Array, Array] | None:
        """In some optimal bases, raise the wind until a basic column meets a bound, and record that step.

        Returns that column's row and its change per MW of wind, by state. Returns None if the step would overload a
        line that has no row yet: the row is added, and the step is tried again.
        """
        bases = self.bases
        place, basic, inverse = bases.place[which], bases.basic[which], bases.inverse[which]
        change = -inverse @ bases.per_wind
        room = (np.where(change > 0, bases.basic_upper[which], bases.basic_lower[which]) - basic) / change
        room[np.abs(change) < PRIMAL_TOLERANCE / 100] = np.inf
        row, each = room.argmin(axis=1), np.arange(len(which))
        left = self.limit[place] - bases.wind[which]
        step = np.clip(room[each, row], 0, left)
        duals = (bases.cost[which[:, None], bases.basis[which]][:, None, :] @ inverse)[:, 0]
        price = duals @ bases.per_wind
        worthless = price < self.floor
        step[worthless] = 0
        last = worthless | (step >= left - PRIMAL_TOLERANCE)

        fresh = np.flatnonzero(~self.begun[place])
        if fresh.size:
            start = self._feasible_points(which[fresh], basic[fresh], bases.wind[which[fresh]])
            if start is None:
                return None
            self.record(which[fresh], np.zeros(len(fresh)), np.full(len(fresh), np.inf), start)
            self.begun[place[fresh]] = True
        basic += step[:, None] * change
        wind = np.where(last & ~worthless, self.limit[place], bases.wind[which] + step)
        end = self._feasible_points(which, basic, wind)
        if end is None:
            return None
        self._check_prices(which, duals)
        self._price[place] = price
        self._note_duals(which, price)
        moved = step > PRIMAL_TOLERANCE
        self.record(which[moved], wind[moved], price[moved], end[moved])
        self.idle[place[moved]] = 0
        self.ended[place[last]] = True
        bases.basic[which], bases.wind[which] = basic, wind
        return row, change[each, row]

    def _feasible_points(self, which: Array, basic: Array, wind: Array) -> Array | None:
        """The points, checked against the whole grid. None if they break limits that are not yet rows."""
        bases = self.bases
        place, points = bases.place[which], bases.point(which, basic)
        has_new_rows, overload = _add_broken_limits(bases, which, points, wind)
        if has_new_rows:
            return None
        outside = np.maximum(basic - bases.basic_upper[which], bases.basic_lower[which] - basic).max(axis=1)
        drift = np.abs(points @ bases.rows.T + wind[:, None] * bases.per_wind - bases.rhs[which] @ bases.weights.T)
        error = np.maximum.reduce([overload, outside, drift.max(axis=1)])
        self.failed[place] |= ~(error <= 10 * PRIMAL_TOLERANCE)
        return points

    def _check_prices(self, which: Array, duals: Array) -> None:
        """Mark as failed the states whose recomputed reduced costs are not dual feasible."""
        bases = self.bases
        error, reduced = _price_error(bases, which, duals)
        self.failed[bases.place[which]] |= ~(error <= DUAL_TOLERANCE)
        bases.reduced[which] = reduced

    def _note_duals(self, which: Array, price: Array, reduced: Array | None = None) -> None:
        """Keep the reduced costs of the corridors in some of the bases: by default those that they have now."""
        bases, market = self.bases, self.matrices.market
        watched, lost, _ = bases.grid.parts_of(bases.row_places)
        lines = np.flatnonzero(watched < len(market.branches.names))
        columns = np.append(bases.rows.shape[1] - len(bases.row_places) + lines, market.link_offers)
        links = len(market.branches.names) + np.arange(len(market.links))
        corridors = np.append(limit_number(market, watched[lines], lost[lines]), links)
        reduced = bases.reduced[which[:, None], columns] if reduced is None else reduced[:, columns]
        self._duals.append((self.states[bases.place[which]], price, reduced, corridors))

    def shadows(self) -> Shadows:
        state, price, reduced, corridors = zip(*self._duals, strict=True)
        used = np.unique(np.concatenate(corridors))
        table = np.zeros((sum(map(len, state)), len(used)))
        for start, reduced_costs, columns in zip(np.cumsum([0, *map(len, state)]), reduced, corridors, strict=False):
            table[start : start + len(reduced_costs), used.searchsorted(columns)] = reduced_costs
        return Shadows.of(self.matrices.market, np.concatenate(state), np.concatenate(price), table, used)

    def record(self, which: Array, wind: Array, price: Array, points: Array) -> None:
        """Note the end of a step in some of the bases. A curve's start has an infinite price."""
        bases, market = self.bases, self.matrices.market
        states, mw = self.states[bases.place[which]], wind * market.power_unit
        totals = market.totals(states, points[:, : self.matrices.offer_count]) * market.power_unit
        dispatches = Dispatches.of(bases.side[which, : bases.grid.control_count], bases.basis[which], points)
        self.parts.append(Curves(states, mw, price * market.price_unit, totals, dispatches=dispatches))
