"""The independent parts of an LP. Solved one by one, they take a fraction of the time that they take together."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from windint_plugin.problem.profile import Array
from windint_plugin.solvers.linear_program import LinearProgram

# Small parts are joined until they have about this many rows, since each solve has a cost of its own.
_ROWS_PER_PART = 1_500


class Parts(NamedTuple):
    """The `rows` and the `columns` of each part of a `program`, from which all that joins them has been taken.

    A fixed column joins nothing. Nor does a row that has a free column to itself, since that column's cost is the
    row's dual. Such columns are `basic` at the optimum. These rows and columns are in no part.
    """

    program: LinearProgram
    rows: list[Array]
    columns: list[Array]
    basic: Array

    @classmethod
    def of(cls, program: LinearProgram) -> Parts:
        by_column, height = sparse.csc_array(program.matrix), len(program.row_lower)
        is_free = np.isinf(program.lower) & np.isinf(program.upper)
        basic = np.flatnonzero(is_free & (np.diff(by_column.indptr) == 1))
        priced, first = np.unique(by_column.indices[by_column.indptr[basic]], return_index=True)
        basic, duals = basic[first], np.zeros(height)
        duals[priced] = program.cost[basic] / by_column.data[by_column.indptr[basic]]
        is_fixed = program.lower == program.upper
        shift = by_column @ np.where(is_fixed, program.lower, 0)
        rows, columns = np.setdiff1d(np.arange(height), priced), np.setdiff1d(np.flatnonzero(~is_fixed), basic)
        links = program.matrix[rows][:, columns]
        count, component = connected_components(
            sparse.block_array([[_nothing(len(rows)), links], [None, _nothing(len(columns))]]),
            directed=False,
        )
        sizes = np.bincount(component[: len(rows)], minlength=count)
        part = ((sizes.cumsum() - sizes) // _ROWS_PER_PART)[component]
        numbers = np.unique(part)
        sides = {"row_lower": program.row_lower - shift, "row_upper": program.row_upper - shift}
        return cls(
            replace(program, cost=program.cost - duals @ by_column, **sides),
            [rows[part[: len(rows)] == number] for number in numbers],
            [columns[part[len(rows) :] == number] for number in numbers],
            basic,
        )


def _nothing(size: int) -> sparse.csr_array:
    return sparse.csr_array((size, size))
