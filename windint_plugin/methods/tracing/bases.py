"""Simplex bases of many market states, advanced together by array operations."""

from __future__ import annotations

import copy

import numpy as np
from scipy import linalg

from windint_plugin.clearing.reduced_grid import ReducedGrid
from windint_plugin.methods.highs import DUAL_TOLERANCE, PRIMAL_TOLERANCE
from windint_plugin.model.matrices import MarketMatrices
from windint_plugin.problem.profile import Array

SMALLEST_PIVOT = 1e-8

_PER_STATE = (
    *("place", "wind", "rhs", "lower", "upper", "cost", "value", "side", "reduced"),
    *("basis", "inverse", "basic", "basic_lower", "basic_upper"),
)


class Bases:
    """One basis per state of the LP `rows @ z + per_wind * wind == weights @ rhs`, `lower <= z <= upper`.

    Its columns are the controls, then a slack per row: an island's surplus, or a watched flow or angle.
    `side` is 1 for a column at its lower bound, -1 at its upper, and 0 if it is basic or fixed.
    `value` holds the non-basic columns, `basic` the others. `place` is each state's position in the
    batch as it began.
    """

    def __init__(self, matrices: MarketMatrices, grid: ReducedGrid, states: Array, optimal: Array) -> None:
        """Start every state from `optimal`, the basic columns of the whole LP in a like state."""
        self.grid = grid
        count, controls = len(states), grid.control_count
        lower, upper = matrices.lower(states), matrices.upper(states)
        self.network_lower, self.network_upper = lower[:, grid.network], upper[:, grid.network]
        self.watched = ~np.isin(grid.network, optimal)
        watched, islands = np.flatnonzero(self.watched), grid.island_rows()
        self.row_places = watched  # the network column of each row past those of the islands
        self.weights = np.vstack([islands, grid.limit_rows(watched)])
        self.rows = np.hstack([self.weights @ grid.controls, -np.eye(len(self.weights))])
        self.per_wind = self.weights @ grid.wind

        self.place = np.arange(count)
        self.wind = np.zeros(count)
        self.rhs = matrices.rhs(states)
        closed = np.zeros((count, len(islands)))
        self.lower = np.hstack([lower[:, :controls], closed, self.network_lower[:, watched]])
        self.upper = np.hstack([upper[:, :controls], closed, self.network_upper[:, watched]])
        self.cost = np.hstack([matrices.cost(states)[:, :controls], np.zeros((count, len(self.weights)))])
        self._start(self._complete(optimal[optimal < controls]))

    def _complete(self, columns: Array) -> Array:
        """These columns, and slacks for the rows that they leave uncovered."""
        count = len(self.rows)
        slacks = self.grid.control_count + np.arange(count)
        if not 0 < len(columns) <= count:
            return slacks
        order, _, triangle = linalg.lu(self.rows[:, columns], p_indices=True)
        if np.abs(np.diag(triangle)).min() < SMALLEST_PIVOT:
            return slacks
        return np.concatenate([columns, slacks[order >= len(columns)]])

    def _start(self, basis: Array) -> None:
        """With every column on the side that its reduced cost asks for, any basis is dual feasible."""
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

    def for_wind_at(self, grid: ReducedGrid) -> Bases:
        """A copy for the same market with its site at another bus. Without wind, the bases do not depend on that."""
        moved = self.part(np.arange(len(self.place)))
        moved.grid, moved.per_wind, moved.watched = grid, self.weights @ grid.wind, self.watched.copy()
        return moved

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

    def watch(self, places: Array) -> None:
        """Add the limits of some network columns as rows, with their slacks basic."""
        self.watched[places] = True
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
        lower, upper = (bound[self.place][:, places] for bound in (self.network_lower, self.network_upper))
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
        """One dual simplex step in each state: a column leaves to a bound. Tells where none can enter."""
        each = np.arange(len(row))
        sign = np.where(to_upper, 1.0, -1.0)
        inverse_row = self.inverse[each, row]
        slopes = (inverse_row * sign[:, None]) @ self.rows
        # The ratio test, inverted. The added tolerance makes the largest pivot win among near ties.
        score = np.abs(self.reduced)
        score += DUAL_TOLERANCE / 10
        np.divide(slopes, score, out=score)
        score *= self.side
        entering = score.argmax(axis=1)
        doubtful = np.flatnonzero(slopes[each, entering] * self.side[each, entering] < SMALLEST_PIVOT)
        if doubtful.size:
            entering[doubtful] = (score[doubtful] * (np.abs(slopes[doubtful]) >= SMALLEST_PIVOT)).argmax(axis=1)
        stuck = slopes[each, entering] * self.side[each, entering] < SMALLEST_PIVOT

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
