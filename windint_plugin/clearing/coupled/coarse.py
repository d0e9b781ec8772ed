"""A rough solution of a large LP, from the same LP with each block of snapshots merged into one."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from windint_plugin.problem.profile import Array
from windint_plugin.solvers.choice import Solver
from windint_plugin.solvers.interface import Use
from windint_plugin.solvers.linear_program import LinearProgram
from windint_plugin.solvers.stopping import IsLate


class Guess(NamedTuple):
    """Values and duals for the full LP, and a `Place` for each of its columns and rows."""

    values: Array
    duals: Array
    column_places: Array
    row_places: Array


def coarse_guess(program: LinearProgram, is_level: Array, length: int, solver: Solver, is_late: IsLate) -> Guess:
    """Solve with each column held equal, and each row averaged, over `length` snapshots.

    Summed over a block, the storage balances keep only the first and the last level. So a merged level stands for the
    block's last, and takes its bounds.
    """
    timelines = program.timelines
    assert timelines is not None
    row, column = (timeline.groups(length) for timeline in timelines)
    row_count, column_count = np.bincount(row), np.bincount(column)
    averaging = sparse.csr_array((1 / row_count[row], (row, np.arange(len(row)))))
    spreading = sparse.csr_array((np.ones(len(column)), (np.arange(len(column)), column)))
    matrix = averaging @ program.matrix @ spreading
    matrix.data[np.abs(matrix.data) < 1e-12] = 0
    matrix.eliminate_zeros()
    lower, upper = (np.bincount(column, bound) / column_count for bound in (program.lower, program.upper))
    levels = np.flatnonzero(is_level)
    levels = levels[timelines[1].snapshot[levels].argsort(kind="stable")]
    lower[column[levels]], upper[column[levels]] = program.lower[levels], program.upper[levels]
    low, high = averaging @ program.row_lower, averaging @ program.row_upper
    cost = np.bincount(column, program.cost) / length
    lp = solver.load(LinearProgram(matrix, low, high, lower, upper, cost, program.outage_limits_at(column)), Use.COARSE)
    values, duals = lp.solve("the market with merged snapshots", is_late)
    column_places, row_places = lp.basis()
    return Guess(values[column], (length * duals / row_count)[row], column_places[column], row_places[row])
