"""PyPSA's quadratic programme, solved by linear programmes.

HiGHS's own quadratic solver takes minutes on a few hundred snapshots at once, and cycles on some even
alone. Here each parabola is a chain of secants that closes in on the optimum, in groups of
snapshots that nothing couples.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import pypsa
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from windint_plugin.inputs.pypsa import edits
from windint_plugin.problem.errors import SolverError
from windint_plugin.problem.profile import Array
from windint_plugin.readers.quiet import quiet_pypsa
from windint_plugin.solvers.interface import LoadedLp, Use
from windint_plugin.solvers.linear_program import LinearProgram, positions
from windint_plugin.solvers.session import current_session

_COLUMNS_PER_LP = 2_000
# The inner ends of the secants, in steps from the last optimum. Two outer secants reach the bounds.
_STEPS = np.arange(-4, 5)
# The last step, as a share of a unit's range, or as a change in its marginal cost if that is longer.
_FINEST_SHARE, _FINEST_PRICE = 1e-6, 1e-7
_MOST_ROUNDS = 200


def generator_output(
    network: pypsa.Network, snapshots: pd.Index, names: list[str], options: Mapping[str, Any]
) -> list[Array] | None:
    """The optimal output of each named generator, by network scenario and snapshot.

    None where a curved output has no bounds of its own, as under commitment or expansion.
    """
    with quiet_pypsa():
        model = edits.create_model(network, options, snapshots)
        matrices = model.matrices
        labels = [model["Generator-p"].labels.sel(name=name).transpose(..., "snapshot") for name in names]
        wanted = [positions(matrices.vlabels, own.to_numpy().ravel()) for own in labels]
        whole, curvature = LinearProgram.of(matrices).with_bounds_folded()[0], matrices.Q
    curvature = 0 * whole.cost if curvature is None else curvature.diagonal()
    if not np.isfinite(whole.upper - whole.lower)[curvature > 0].all() or len(model.binaries) or len(model.integers):
        return None
    values = np.zeros(len(whole.cost))
    for rows, own, matrix in _parts(whole.matrix, np.concatenate(wanted)):
        sides = (whole.row_lower[rows], whole.row_upper[rows], whole.lower[own], whole.upper[own])
        values[own] = _minimum(LinearProgram(matrix, *sides, whole.cost[own]), curvature[own])
    return [values[columns].reshape(-1, len(snapshots)) for columns in wanted]


def _parts(rows: sparse.csr_array, wanted: Array) -> Iterator[tuple[Array, Array, sparse.csr_array]]:
    """The rows, columns and matrix of each group of independent parts that hold a wanted column."""
    count, part = connected_components(sparse.block_array([[None, rows], [rows.T, None]]), directed=False)
    of_row, of_column = part[: rows.shape[0]], part[rows.shape[0] :]
    needed = np.unique(of_column[wanted])
    group = np.full(count, -1)
    group[needed] = np.bincount(of_column)[needed].cumsum() // _COLUMNS_PER_LP
    of_row, of_column = group[of_row], group[of_column]
    for number in np.unique(group[needed]):
        down, across = np.flatnonzero(of_row == number), np.flatnonzero(of_column == number)
        yield down, across, rows[down][:, across]


def _minimum(program: LinearProgram, curvature: Array) -> Array:
    """Minimise cost x + curvature x² / 2. It is done when every curved x lies among its finest secants."""
    cost, curved = program.cost, np.flatnonzero((curvature > 0) & (program.lower < program.upper))
    low, high, bend = program.lower[curved], program.upper[curved], curvature[curved]
    lp = _with_secants(program, curved)
    secants = np.arange(len(cost), lp.shape[1])
    finest = np.maximum(_FINEST_SHARE * (high - low), _FINEST_PRICE / bend)
    centre, step = (low + high) / 2, (high - low) / (len(_STEPS) - 1)
    for _ in range(_MOST_ROUNDS):
        ends = np.clip(centre[:, None] + step[:, None] * _STEPS, low[:, None], high[:, None])
        ends = np.column_stack([low, ends, high])
        lp.set_bounds(secants, np.zeros(len(secants)), np.diff(ends).ravel())
        lp.set_costs(secants, (bend[:, None] * (ends[:, 1:] + ends[:, :-1]) / 2).ravel())
        values = lp.solve("PyPSA's model of the planned network").values
        is_near = np.abs(values[curved] - centre) < (_STEPS[-1] - 0.5) * step
        if (is_near & (step <= finest)).all():
            return values[: len(cost)]
        centre, step = values[curved], np.where(is_near, np.maximum(step / 4, finest), 2 * step)
    raise SolverError("PyPSA's model with its quadratic costs did not settle. Solve it with another solver.")


def _with_secants(program: LinearProgram, curved: Array) -> LoadedLp:
    """The linear part, in which each curved column is its lower bound plus the sum of its secants."""
    picks = sparse.eye_array(len(program.cost), format="csr")[curved]
    sums = sparse.kron(sparse.eye_array(len(curved)), np.ones((1, len(_STEPS) + 1)))
    empty = np.zeros(sums.shape[1])
    extended = LinearProgram(
        sparse.block_array([[program.matrix, None], [picks, -sums]], format="csr"),
        *(np.append(side, program.lower[curved]) for side in (program.row_lower, program.row_upper)),
        *(np.append(part, empty) for part in (program.lower, program.upper, program.cost)),
    )
    return current_session().solver.load(extended, Use.PRECISE)
