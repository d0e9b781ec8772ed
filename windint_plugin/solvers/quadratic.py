"""A programme with a quadratic cost on some columns, solved by linear programmes.

HiGHS's own quadratic solver takes minutes on a few hundred snapshots at once, and cycles on some snapshots even when
they are solved alone. So each quadratic cost is replaced by a chain of secants, which are made shorter around the
optimum from one LP to the next. Groups of columns that no row couples are solved separately.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from windint_plugin.problem.errors import SolverError
from windint_plugin.problem.profile import Array
from windint_plugin.problem.secants import secant
from windint_plugin.solvers.interface import Optimum, Use
from windint_plugin.solvers.linear_program import LinearProgram
from windint_plugin.solvers.session import current_session

_COLUMNS_PER_LP = 2_000
# The inner ends of the secants, in steps from the last optimum. Two outer secants reach the bounds.
_STEPS = np.arange(-4, 5)
# The shortest step is the longer of two: _FINEST_SHARE of a unit's range, and the output over which its marginal cost
# changes by _FINEST_PRICE.
_FINEST_SHARE, _FINEST_PRICE = 1e-6, 1e-7
_MOST_ROUNDS = 200


def optimum_of(program: LinearProgram, square: Array, wanted: Array) -> Optimum:
    """The values and duals where `cost @ x + square @ x**2` is least.

    Only the parts that hold a `wanted` column are solved. A column with a quadratic cost needs finite bounds.
    """
    values, duals = np.zeros(len(program.cost)), np.zeros(len(program.row_lower))
    for rows, columns in _parts(program.matrix, wanted.ravel()):
        values[columns], duals[rows] = _minimum(program.part(rows, columns), square[columns])
    return Optimum(values, duals)


def _parts(rows: sparse.csr_array, wanted: Array) -> Iterator[tuple[Array, Array]]:
    """The rows and columns of each group of independent parts that hold a wanted column."""
    count, part = connected_components(sparse.block_array([[None, rows], [rows.T, None]]), directed=False)
    of_row, of_column = part[: rows.shape[0]], part[rows.shape[0] :]
    needed = np.unique(of_column[wanted])
    group = np.full(count, -1)
    group[needed] = np.bincount(of_column)[needed].cumsum() // _COLUMNS_PER_LP
    of_row, of_column = group[of_row], group[of_column]
    for number in np.unique(group[needed]):
        yield np.flatnonzero(of_row == number), np.flatnonzero(of_column == number)


def _minimum(program: LinearProgram, square: Array) -> Optimum:
    """Refine the secants until the optimum of each column with a quadratic cost lies among its shortest ones."""
    session, width = current_session(), len(program.cost)
    curved = np.flatnonzero((square > 0) & (program.lower < program.upper))
    low, high, square = program.lower[curved], program.upper[curved], square[curved]
    empty = np.zeros(len(curved) * (len(_STEPS) + 1))
    extended = program.with_blocks(curved.repeat(len(_STEPS) + 1), low, empty, empty, empty)
    lp, blocks = session.solver.load(extended, Use.PRECISE), width + np.arange(len(empty))
    finest = np.maximum(_FINEST_SHARE * (high - low), _FINEST_PRICE / (2 * square))
    centre, step = (low + high) / 2, (high - low) / (len(_STEPS) - 1)
    for _ in range(_MOST_ROUNDS):
        ends = np.clip(centre[:, None] + step[:, None] * _STEPS, low[:, None], high[:, None])
        ends = np.column_stack([low, ends, high])
        lp.set_bounds(blocks, empty, np.diff(ends).ravel())
        lp.set_costs(blocks, secant(square[:, None], ends[:, :-1], ends[:, 1:]).ravel())
        values, duals = lp.solve("the market with its quadratic costs", session.is_overdue)
        is_near = np.abs(values[curved] - centre) < (_STEPS[-1] - 0.5) * step
        if (is_near & (step <= finest)).all():
            return Optimum(values[:width], duals[: len(program.row_lower)])
        centre, step = values[curved], np.where(is_near, np.maximum(step / 4, finest), 2 * step)
    raise SolverError("The market with its quadratic costs did not settle.")
