"""Simplex bases of many market states, advanced together by array operations."""

from __future__ import annotations

import copy

import numpy as np
from scipy import linalg

from windint_plugin.clearing.hourly.market_solver import DUAL_TOLERANCE, PRIMAL_TOLERANCE
from windint_plugin.clearing.ptdf import Ptdf
from windint_plugin.model.matrices import MarketMatrices
from windint_plugin.problem.outages import OutageScreen
from windint_plugin.problem.profile import Array
from windint_plugin.problem.solution import INTACT

# Rows are PTDFs, whose entries are at most about 1. A smaller pivot is rounding error, and would ruin the inverse.
SMALLEST_PIVOT = 1e-8

# The arrays whose first axis is the state.
_PER_STATE = (
    *("place", "wind", "rhs", "lower", "upper", "cost", "value", "side", "reduced"),
    *("basis", "inverse", "basic", "basic_lower", "basic_upper"),
)


class Bases:
    """One simplex basis for each of S market states. docs/methods.md explains a pivot.

    Each state has the same LP in PTDF form, with its own costs, bounds and demand:

        minimise cost @ z   with   rows @ z + per_wind * wind == weights @ rhs   and   lower <= z <= upper

    It has R rows: a balance per island, then the limits that were added so far (`row_places` has their places in the
    `grid`). It has N columns: the controls, then a slack per row, which is an island's surplus (fixed at
    0) or a line's flow (within its rating). Powers and prices are in the market's own units.

    | Shape | Arrays |
    |---|---|
    | (R, N), (R, equations), (R,) | `rows`; `weights`, the PTDF rows; `per_wind`, their entries at the site's bus |
    | (S,) | `wind`, injected so far; `place`, the state's position in the batch before any were dropped |
    | (S, N) | `cost`, `lower`, `upper`, `reduced` costs; `value` of the non-basic columns, 0 for the basic ones |
    | (S, N) | `side`: 1 at the lower bound, -1 at the upper, 0 if basic or fixed |
    | (S, R) | `basis`, the column of each row; that column's value `basic`, `basic_lower` and `basic_upper` |
    | (S, R, R) | `inverse` of `rows[:, basis]` |

    Invariant: every basis is dual feasible, `reduced * side >= 0`. It is optimal once `basic` is within its bounds.
    """

    def __init__(self, matrices: MarketMatrices, grid: Ptdf, states: Array, optimal: Array, places: Array) -> None:
        """Start every state from the optimum of a similar one: its basic columns, and the limits that bind there."""
        self.grid = grid
        count, controls = len(states), grid.control_count
        lower, upper = matrices.lower(states), matrices.upper(states)
        self.network_lower, self.network_upper = lower[:, grid.network], upper[:, grid.network]
        if grid.outages:
            self.screen = OutageScreen(grid.outages)
            self.outage_limits = grid.outages.max_mw.at(states) / matrices.market.power_unit
        self.row_places, islands = places, grid.island_rows()
        self.weights = np.vstack([islands, grid.limit_rows(places)])
        self.rows = np.hstack([self.weights @ grid.controls, -np.eye(len(self.weights))])
        self.per_wind = self.weights @ grid.wind

        self.place = np.arange(count)
        self.wind = np.zeros(count)
        self.rhs = matrices.rhs(states)
        closed = np.zeros((count, len(islands)))
        least, most = self._limits_at(places)
        self.lower = np.hstack([lower[:, :controls], closed, least])
        self.upper = np.hstack([upper[:, :controls], closed, most])
        self.cost = np.hstack([matrices.cost(states)[:, :controls], np.zeros((count, len(self.weights)))])
        self._start(self._complete(optimal[optimal < controls]))

    def _limits_at(self, places: Array) -> tuple[Array, Array]:
        """The lower and the upper side of some limits, as states by places."""
        watched, lost, _ = self.grid.parts_of(places)
        lower, upper = (bound[self.place[:, None], watched] for bound in (self.network_lower, self.network_upper))
        if (is_pair := lost != INTACT).any():
            upper[:, is_pair] = self.outage_limits[self.place[:, None], watched[is_pair]]
            lower[:, is_pair] = -upper[:, is_pair]
        return lower, upper

    def _complete(self, columns: Array) -> Array:
        """A basis of these columns and slacks for the remaining rows; all slacks if the columns are dependent."""
        count = len(self.rows)
        slacks = self.grid.control_count + np.arange(count)
        if not 0 < len(columns) <= count:
            return slacks
        order, _, triangle = linalg.lu(self.rows[:, columns], p_indices=True)
        if np.abs(np.diag(triangle)).min() < SMALLEST_PIVOT:
            return slacks
        return np.concatenate([columns, slacks[order >= len(columns)]])

    def _start(self, basis: Array) -> None:
        """Give all states this basis. Each other column goes to the bound that makes its reduced cost dual feasible.

        A state in which such a bound is infinite is dropped.
        """
        count = len(self.place)
        inverse = np.linalg.inv(self.rows[:, basis])
        self.reduced = self.cost - self.cost[:, basis] @ inverse @ self.rows
        undecided = np.abs(self.reduced) <= DUAL_TOLERANCE / 2
        at_upper = np.where(undecided, np.isinf(self.lower), self.reduced < 0)
        self.value = np.where(at_upper, self.upper, self.lower)
        self.side = np.where(at_upper, -1.0, 1.0) * (self.lower < self.upper)
        self.value[:, basis] = self.side[:, basis] = 0
        bounded = np.asarray(np.isfinite(self.value).all(axis=1))
        self.value[~bounded] = 0
        self.basis = np.tile(basis, (count, 1))
        self.inverse = np.tile(inverse, (count, 1, 1))
        self.basic = (self.rhs @ self.weights.T - self.value @ self.rows.T) @ inverse.T
        self.basic_lower, self.basic_upper = self.lower[:, basis], self.upper[:, basis]
        self.keep(bounded)

    def keep(self, mask: Array) -> None:
        """Keep only the states of a mask."""
        if not mask.all():
            for name in _PER_STATE:
                setattr(self, name, getattr(self, name)[mask])

    def part(self, which: Array) -> Bases:
        """A copy of some states' bases, which can be pivoted alone and then put back."""
        part = copy.copy(self)
        for name in _PER_STATE:
            setattr(part, name, getattr(self, name)[which])
        return part

    def put_back(self, which: Array, part: Bases) -> None:
        for name in _PER_STATE:
            getattr(self, name)[which] = getattr(part, name)

    def for_wind_at(self, grid: Ptdf) -> Bases:
        """A copy for the same market with its site at another bus. Without wind, the bases do not depend on that."""
        moved = self.part(np.arange(len(self.place)))
        moved.grid, moved.per_wind = grid, self.weights @ grid.wind
        return moved

    def inject(self, equations: Array, power: Array) -> None:
        """Feed in more power at some buses, as states by these. The bases stay dual feasible."""
        np.subtract.at(self.rhs.T, equations, power.T)
        self.basic -= (self.inverse @ (power @ self.weights[:, equations].T)[:, :, None])[:, :, 0]

    def leaving_rows(self) -> tuple[Array, Array, Array]:
        """By state: whether its basis is feasible, and if not, the row that should leave and whether it is too high."""
        over, under = self.basic - self.basic_upper, self.basic_lower - self.basic
        breach = np.maximum(over, under)
        # Dual steepest edge: the breach relative to the length of its row of the inverse.
        lengths = np.einsum("sij,sij->si", self.inverse, self.inverse)
        row = (np.where(breach > PRIMAL_TOLERANCE, breach, 0) ** 2 / lengths).argmax(axis=1)
        return breach.max(axis=1) <= PRIMAL_TOLERANCE, row, over[np.arange(len(row)), row] > 0

    def point(self, which: Array, basic: Array) -> Array:
        """All columns of some states, given their basic ones."""
        point = self.value[which]
        point[np.arange(len(which))[:, None], self.basis[which]] = basic
        return point

    def add_limit_rows(self, places: Array) -> None:
        """Add some limits as rows. Their slacks are basic, so no reduced cost changes."""
        self.row_places = np.append(self.row_places, places)
        count, old, added = len(self.place), len(self.rows), len(places)
        weights = self.grid.limit_rows(places)
        rows = np.hstack([weights @ self.grid.controls, np.zeros((added, old))])
        per_wind = weights @ self.grid.wind
        values = self.point(np.arange(count), self.basic) @ rows.T
        values += self.wind[:, None] * per_wind - self.rhs @ weights.T
        inverse = np.zeros((count, old + added, old + added))
        inverse[:, :old, :old] = self.inverse
        inverse[:, old:, :old] = rows.T[self.basis].transpose(0, 2, 1) @ self.inverse
        inverse[:, old:, old:] = -np.eye(added)
        lower, upper = self._limits_at(places)
        zeros = np.zeros((count, added))
        slacks = np.tile(self.rows.shape[1] + np.arange(added), (count, 1))
        for name, more in (
            *((name, zeros) for name in ("cost", "value", "side", "reduced")),
            *(("lower", lower), ("basic_lower", lower), ("upper", upper), ("basic_upper", upper)),
            *(("basis", slacks), ("basic", values)),
        ):
            setattr(self, name, np.hstack([getattr(self, name), more]))
        self.inverse = inverse
        self.rows = np.block([[self.rows, np.zeros((old, added))], [rows, -np.eye(added)]])
        self.weights = np.vstack([self.weights, weights])
        self.per_wind = np.concatenate([self.per_wind, per_wind])

    def pivot(self, row: Array, to_upper: Array) -> Array:
        """One dual simplex pivot in each state: the basic column of `row` leaves to its upper or lower bound.

        The column that enters is the one whose reduced cost reaches zero first, such as the next offer in the merit
        order. Returns a mask of the states in which no column can enter.
        """
        each = np.arange(len(row))
        sign = np.where(to_upper, 1.0, -1.0)
        inverse_row = self.inverse[each, row]
        slopes = (inverse_row * sign[:, None]) @ self.rows
        # The ratio test takes the least |reduced cost| / slope. Taking the largest slope / |reduced cost| instead needs
        # no division by a zero slope, and the added tolerance makes the largest pivot win among near ties.
        score = np.abs(self.reduced)
        score += DUAL_TOLERANCE / 10
        np.divide(slopes, score, out=score)
        score *= self.side
        entering = score.argmax(axis=1)
        doubtful = np.flatnonzero(slopes[each, entering] * self.side[each, entering] < SMALLEST_PIVOT)
        if doubtful.size:
            entering[doubtful] = (score[doubtful] * (np.abs(slopes[doubtful]) >= SMALLEST_PIVOT)).argmax(axis=1)
        stuck = slopes[each, entering] * self.side[each, entering] < SMALLEST_PIVOT

        # Update the reduced costs, the basic values and the inverse. A stuck state divides by infinity to stay finite;
        # its basis is no longer valid, and the caller must not use it.
        column = (self.inverse @ self.rows.T[entering][:, :, None])[:, :, 0]
        size = np.where(stuck, np.inf, column[each, row])
        slopes *= (self.reduced[each, entering] * sign / size)[:, None]
        self.reduced -= slopes
        bound = np.where(to_upper, self.basic_upper[each, row], self.basic_lower[each, row])
        move = (self.basic[each, row] - bound) / size
        self.basic -= move[:, None] * column
        self.basic[each, row] = self.value[each, entering] + move
        leaving = self.basis[each, row]
        self.value[each, leaving] = bound
        self.side[each, leaving] = -sign * (self.basic_lower[each, row] < self.basic_upper[each, row])
        self.value[each, entering] = self.side[each, entering] = 0
        self.basis[each, row] = entering
        self.basic_lower[each, row] = self.lower[each, entering]
        self.basic_upper[each, row] = self.upper[each, entering]
        inverse_row /= size[:, None]
        self.inverse -= np.einsum("si,sj->sij", column, inverse_row)
        self.inverse[each, row] = inverse_row
        return stuck
