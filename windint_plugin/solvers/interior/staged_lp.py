"""An LP rewritten in stages, one for each snapshot, so that every column reaches two neighbouring stages at most."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from windint_plugin.problem.profile import Array
from windint_plugin.solvers.interface import Optimum
from windint_plugin.solvers.linear_program import LinearProgram, Timeline

_FEWEST_STAGES = 3
# The rows, with the empty ones, may be at most this many times the program's.
_MOST_PADDING = 6


class StagedLp(NamedTuple):
    """Minimise `cost @ x` with `matrix @ x == side` and `lower <= x <= upper`, where `lower < upper`.

    Rows are numbered series * `stages` + stage, and a series that lacks a stage has an empty row there. `rows` has the
    place of each row of the original program, and `columns` the original of each of our first columns.
    """

    matrix: sparse.csc_array
    side: Array
    lower: Array
    upper: Array
    cost: Array
    stages: int
    rows: Array
    columns: Array

    @classmethod
    def of(cls, program: LinearProgram) -> StagedLp | None:
        """None if the program's snapshots are too few or too unlike, or if it is plainly infeasible.

        A column that stands in distant stages, as a capacity does, gets a copy in every stage, and rows that keep the
        copies equal. A row over all snapshots, such as a cap, becomes a running sum that each stage hands to the next.
        An inequality gets a slack column.
        """
        assert program.timelines is not None
        timeline, is_free = _of_all_rows(program.matrix, *program.timelines), program.lower < program.upper
        columns, stages = np.flatnonzero(is_free), int(timeline.snapshot.max()) + 1
        shift, entries = program.matrix @ np.where(is_free, 0, program.lower), program.matrix[:, columns].tocoo()
        names, series = np.unique(timeline.series, return_inverse=True)
        is_crossed = (program.lower > program.upper).any() or (program.row_lower > program.row_upper).any()
        if (
            is_crossed
            or not entries.nnz
            or stages < _FEWEST_STAGES
            or len(names) * stages > _MOST_PADDING * len(series)
        ):
            return None
        rows = series * stages + timeline.snapshot % stages
        spans = timeline.snapshot[entries.row] < 0
        stage = np.where(spans, program.timelines[1].snapshot[columns[entries.col]], timeline.snapshot[entries.row])
        stage %= stages
        matrix = sparse.csc_array(
            (entries.data, (series[entries.row] * stages + stage, entries.col)), (len(names) * stages, len(columns))
        )
        is_ranged, side = program.row_lower < program.row_upper, np.zeros(matrix.shape[0])
        side[rows] = np.where(is_ranged, 0, program.row_lower) - shift
        summed = (rows[timeline.snapshot < 0, None] - np.arange(1, stages)).ravel()
        added = [ones_at(rows[is_ranged], len(side)), ones_at(summed, len(side)) - ones_at(summed + 1, len(side))]
        endless = np.full(len(summed), np.inf)
        lower = np.concatenate([program.lower[columns], -program.row_upper[is_ranged], -endless])
        upper = np.concatenate([program.upper[columns], -program.row_lower[is_ranged], endless])
        cost = np.append(program.cost[columns], np.zeros(len(lower) - len(columns)))
        return cls(
            sparse.hstack([matrix, *added], "csc"), side, lower, upper, cost, stages, rows, columns
        )._with_copies()

    def _with_copies(self) -> StagedLp:
        entries, stages, (height, width) = self.matrix.tocoo(), self.stages, self.matrix.shape
        stage = entries.row % stages
        ahead = (stage - stage[self.matrix.indptr[entries.col]]) % stages
        before, after, far = (
            np.bincount(entries.col[mask], minlength=width) > 0
            for mask in (ahead == stages - 1, ahead == 1, (ahead > 1) & (ahead < stages - 1))
        )
        if not (is_copied := far | (before & after)).any():
            return self
        copied = np.flatnonzero(is_copied)
        copies = np.column_stack([copied, width + np.arange(len(copied) * (stages - 1)).reshape(len(copied), -1)])
        column, is_moved = entries.col.copy(), is_copied[entries.col]
        column[is_moved] = copies[copied.searchsorted(column[is_moved]), stage[is_moved]]
        original = np.append(np.arange(width), copied.repeat(stages - 1))
        # The last row of each series compares the last copy with itself, and so is empty.
        following = np.column_stack([copies[:, 1:], copies[:, -1]])
        equal = (ones_at(copies.ravel(), len(original)) - ones_at(following.ravel(), len(original))).T
        return self._replace(
            matrix=sparse.vstack(
                [sparse.csc_array((entries.data, (entries.row, column)), (height, len(original))), equal], "csc"
            ),
            side=np.append(self.side, np.zeros(copies.size)),
            lower=self.lower[original],
            upper=self.upper[original],
            cost=np.where(is_copied, self.cost / stages, self.cost)[original],
        )

    def in_terms_of(self, program: LinearProgram, found: Optimum) -> Optimum:
        values = program.lower.copy()
        values[self.columns] = found.values[: len(self.columns)]
        return Optimum(values, found.duals[self.rows])


def _of_all_rows(matrix: sparse.csr_array, rows: Timeline, columns: Timeline) -> Timeline:
    """Rows that were added later, as limits after an outage are, form a series if they weigh the same series alike."""
    added = matrix[len(rows.series) :]
    snapshot = columns.snapshot[added.indices[added.indptr[:-1]]]
    marks = np.random.default_rng(0).random(columns.series.max() + 1)
    series = np.unique((added @ marks[columns.series]).round(9), return_inverse=True)[1]
    return Timeline(np.append(rows.series, rows.series.max() + 1 + series), np.append(rows.snapshot, snapshot))


def ones_at(rows: Array, height: int) -> sparse.csc_array:
    """A column for each of the `rows`, with a 1 in that row."""
    return sparse.csc_array((np.ones(len(rows)), rows, np.arange(len(rows) + 1)), (height, len(rows)))
