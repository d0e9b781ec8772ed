"""A linear program as plain arrays."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from windint_plugin.problem.market import digest
from windint_plugin.problem.profile import Array
from windint_plugin.solvers.outage_rows import OutageLimits

_DENSE_COLUMN = 100


class Timeline(NamedTuple):
    """For each column, or each row: the number of its `series`, such as one plant's output, and its snapshot.

    The snapshot is -1 for one that holds through all snapshots, such as a cap.
    """

    series: Array
    snapshot: Array

    def some(self, positions: Array) -> Timeline:
        return Timeline(self.series[positions], self.snapshot[positions])

    def groups(self, length: int) -> Array:
        """A number that is shared by the entries of one series within each `length` snapshots."""
        step = self.snapshot // length + 1
        return np.unique(self.series * (step.max() + 1) + step, return_inverse=True)[1]


@dataclass(frozen=True, eq=False)
class LinearProgram:
    """Minimise `cost @ x` with `row_lower <= matrix @ x <= row_upper` and `lower <= x <= upper`.

    The `outage_limits` stand for further rows, which are too many to be written out. `timelines` are those of
    the rows and of the columns, where they are known. They let a solver make use of the order in time.
    """

    matrix: sparse.csr_array
    row_lower: Array
    row_upper: Array
    lower: Array
    upper: Array
    cost: Array
    outage_limits: tuple[OutageLimits, ...] = ()
    timelines: tuple[Timeline, Timeline] | None = None

    @classmethod
    def empty(cls) -> LinearProgram:
        nothing = np.zeros(0)
        return cls(sparse.csr_array((0, 0)), nothing, nothing, nothing, nothing, nothing)

    @classmethod
    def of(cls, matrices: Any) -> LinearProgram:
        """From a linopy model's `matrices`. Columns follow their `vlabels`, and rows their `clabels`."""
        return cls(
            sparse.csr_array(matrices.A),
            np.where(matrices.sense == "<", -np.inf, matrices.b),
            np.where(matrices.sense == ">", np.inf, matrices.b),
            matrices.lb.copy(),
            matrices.ub.copy(),
            matrices.c.copy(),
        )

    def with_bounds_folded(self, kept: Array | None = None) -> tuple[LinearProgram, Array]:
        """PyPSA writes bounds as rows of one term. Turn them into bounds, except the rows in the mask `kept`.

        Also returns the positions of the rows that remain.
        """
        rows = self.matrix
        is_bound = np.diff(rows.indptr) == 1
        if kept is not None:
            is_bound &= ~kept
        single = np.flatnonzero(is_bound)
        column, factor = rows.indices[rows.indptr[single]], rows.data[rows.indptr[single]]
        ends = np.sort([self.row_lower[single] / factor, self.row_upper[single] / factor], axis=0)
        lower, upper = self.lower.copy(), self.upper.copy()
        np.maximum.at(lower, column, ends[0])
        np.minimum.at(upper, column, ends[1])
        left = np.flatnonzero(~is_bound & (np.isfinite(self.row_lower) | np.isfinite(self.row_upper)))
        sides = self.row_lower[left], self.row_upper[left]
        timelines = self.timelines and (self.timelines[0].some(left), self.timelines[1])
        return LinearProgram(rows[left], *sides, lower, upper, self.cost, self.outage_limits, timelines), left

    def without_fixed_columns(self, kept: Array) -> tuple[LinearProgram, Array, Array]:
        """Move the columns whose bounds meet into the rows' sides, but for the `kept` ones, and drop the empty rows.

        Also returns the positions of the rows and of the columns that remain. An empty row that cannot hold remains,
        so that the solver reports it.
        """
        is_free = self.lower != self.upper
        is_free[kept] = True
        for part in self.outage_limits:  # Those take a flow that is not in the LP to be 0.
            flows = part.flows[part.flows >= 0]
            is_free[flows[self.lower[flows] != 0]] = is_free[part.sizes[part.sizes >= 0]] = True
        columns, shift = np.flatnonzero(is_free), self.matrix @ np.where(is_free, 0, self.lower)
        matrix, low, high = self.matrix[:, columns], self.row_lower - shift, self.row_upper - shift
        rows = np.flatnonzero((np.diff(matrix.indptr) > 0) | (low > 0) | (high < 0))
        timelines = self.timelines and (self.timelines[0].some(rows), self.timelines[1].some(columns))
        smaller = self._of_columns(columns, matrix[rows], low[rows], high[rows])
        return replace(smaller, timelines=timelines), rows, columns

    def with_blocks(self, of: Array, start: Array, lower: Array, upper: Array, cost: Array) -> LinearProgram:
        """Split some columns into blocks, which become new columns.

        `of` has the old column of each block. A new row makes that column equal its `start` plus the sum of its blocks.
        """
        split, row = np.unique(of, return_inverse=True)
        picks = sparse.eye_array(len(self.cost), format="csr")[split]
        sums = sparse.csr_array((np.ones(len(of)), (row, np.arange(len(of)))), (len(split), len(of)))
        return LinearProgram(
            sparse.block_array([[self.matrix, None], [picks, -sums]], format="csr"),
            np.append(self.row_lower, start),
            np.append(self.row_upper, start),
            np.append(self.lower, lower),
            np.append(self.upper, upper),
            np.append(self.cost, cost),
            self.outage_limits,
        )

    def with_columns(self, columns: Array, lower: Array, upper: Array, cost: Array) -> LinearProgram:
        """With other bounds and costs for some of its `columns`."""
        changed = replace(self, lower=self.lower.copy(), upper=self.upper.copy(), cost=self.cost.copy())
        changed.lower[columns], changed.upper[columns], changed.cost[columns] = lower, upper, cost
        return changed

    def part(self, rows: Array, columns: Array) -> LinearProgram:
        """Of each meshed grid in each state, the `columns` must have all flows or none."""
        return self._of_columns(columns, self.matrix[rows][:, columns], self.row_lower[rows], self.row_upper[rows])

    def _of_columns(self, columns: Array, matrix: sparse.csr_array, low: Array, high: Array) -> LinearProgram:
        place = np.full(len(self.cost) if self.outage_limits else 0, -1)
        if self.outage_limits:
            place[columns] = np.arange(len(columns))
        vectors = self.lower[columns], self.upper[columns], self.cost[columns]
        return LinearProgram(matrix, low, high, *vectors, self.outage_limits_at(place))

    def outage_limits_at(self, place: Array) -> tuple[OutageLimits, ...]:
        """The `outage_limits` for another LP, in which each of our columns has a `place`, or -1."""
        moved = (part.moved(place) for part in self.outage_limits)
        return tuple(part for part in moved if part.states.size)

    @property
    def has_dense_column(self) -> bool:
        """Whether some column stands in many rows, as a capacity does."""
        return bool(np.bincount(self.matrix.indices, minlength=1).max() >= _DENSE_COLUMN)

    @property
    def digest(self) -> str:
        matrix = self.matrix
        vectors = (self.row_lower, self.row_upper, self.lower, self.upper, self.cost)
        return digest(
            matrix.indptr, matrix.indices, matrix.data, *vectors, *(part.digest for part in self.outage_limits)
        )


def positions(all_labels: Array, labels: Array) -> Array:
    """Where linopy's labels stand among a model's `vlabels` or `clabels`. A masked label, -1, stays -1."""
    place = np.full(int(max(all_labels.max(initial=0), np.max(labels, initial=0))) + 2, -1)
    place[all_labels] = np.arange(len(all_labels))
    return place[labels]
