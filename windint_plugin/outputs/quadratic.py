"""PyPSA's quadratic programme for uncoupled snapshots, solved by linear programmes.

HiGHS's own quadratic solver takes minutes on a few hundred snapshots at once, and cycles on some even
alone. Here each parabola is a chain of secants that closes in on the optimum, a few snapshots at a time.
"""

from __future__ import annotations

from collections.abc import Iterator

import highspy
import numpy as np
import pandas as pd
import pypsa
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from windint_plugin.inputs.quiet import quiet_pypsa
from windint_plugin.problem.errors import SolverError
from windint_plugin.problem.profile import Array

_COLUMNS_PER_LP = 2_000
# The inner ends of the secants, in steps from the last optimum. Two outer secants reach the bounds.
_STEPS = np.arange(-4, 5)
# The last step, as a share of a unit's range, or as a change in its marginal cost if that is longer.
_FINEST_SHARE, _FINEST_PRICE = 1e-6, 1e-7
_MOST_ROUNDS = 200


def generator_output(network: pypsa.Network, snapshots: pd.Index, names: list[str]) -> list[Array]:
    """The optimal output of each named generator, by network scenario and snapshot."""
    with quiet_pypsa():
        model = network.optimize.create_model(
            snapshots, multi_investment_periods=network.has_investment_periods, include_objective_constant=False
        )
        matrices = model.matrices
        labels = [model["Generator-p"].labels.sel(name=name).transpose(..., "snapshot") for name in names]
        wanted = [pd.Index(matrices.vlabels).get_indexer(own.to_numpy().ravel()) for own in labels]
        rows, cost, curvature = sparse.csr_array(matrices.A), matrices.c, matrices.Q
    curvature = 0 * cost if curvature is None else curvature.diagonal()
    low = np.where(matrices.sense == "<", -np.inf, matrices.b)
    high = np.where(matrices.sense == ">", np.inf, matrices.b)
    lower, upper = _bounds(rows, low, high, matrices.lb, matrices.ub)
    joint = np.diff(rows.indptr) > 1
    rows, low, high = rows[joint], low[joint], high[joint]
    values = np.zeros(len(cost))
    for own_rows, own, matrix in _parts(rows, np.concatenate(wanted)):
        values[own] = _minimum(
            matrix, (low[own_rows], high[own_rows]), (lower[own], upper[own]), cost[own], curvature[own]
        )
    return [values[columns].reshape(-1, len(snapshots)) for columns in wanted]


def _bounds(rows: sparse.csr_array, low: Array, high: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    """PyPSA writes bounds as rows of one term, and HiGHS presolves no quadratic programme."""
    single = np.flatnonzero(np.diff(rows.indptr) == 1)
    column, factor = rows.indices[rows.indptr[single]], rows.data[rows.indptr[single]]
    ends = np.sort([low[single] / factor, high[single] / factor], axis=0)
    lower, upper = lower.copy(), upper.copy()
    np.maximum.at(lower, column, ends[0])
    np.minimum.at(upper, column, ends[1])
    return lower, upper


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


def _minimum(
    matrix: sparse.csr_array,
    row_bounds: tuple[Array, Array],
    bounds: tuple[Array, Array],
    cost: Array,
    curvature: Array,
) -> Array:
    """Minimise cost x + curvature x² / 2. It is done when every curved x lies among its finest secants."""
    curved = np.flatnonzero((curvature > 0) & (bounds[0] < bounds[1]))
    low, high, bend = bounds[0][curved], bounds[1][curved], curvature[curved]
    highs = _with_secants(matrix, row_bounds, bounds, cost, curved)
    secants = np.arange(len(cost), highs.getNumCol(), dtype=np.int32)
    finest = np.maximum(_FINEST_SHARE * (high - low), _FINEST_PRICE / bend)
    centre, step = (low + high) / 2, (high - low) / (len(_STEPS) - 1)
    for _ in range(_MOST_ROUNDS):
        ends = np.clip(centre[:, None] + step[:, None] * _STEPS, low[:, None], high[:, None])
        ends = np.column_stack([low, ends, high])
        highs.changeColsBounds(len(secants), secants, np.zeros(len(secants)), np.diff(ends).ravel())
        highs.changeColsCost(len(secants), secants, (bend[:, None] * (ends[:, 1:] + ends[:, :-1]) / 2).ravel())
        values = _solved(highs)
        is_near = np.abs(values[curved] - centre) < (_STEPS[-1] - 0.5) * step
        if (is_near & (step <= finest)).all():
            return values[: len(cost)]
        centre, step = values[curved], np.where(is_near, np.maximum(step / 4, finest), 2 * step)
    raise SolverError("PyPSA's model with its quadratic costs did not settle. Solve it with another solver.")


def _with_secants(
    matrix: sparse.csr_array, row_bounds: tuple[Array, Array], bounds: tuple[Array, Array], cost: Array, curved: Array
) -> highspy.Highs:
    """The linear part, in which each curved column is its lower bound plus the sum of its secants."""
    picks = sparse.eye_array(len(cost), format="csr")[curved]
    sums = sparse.kron(sparse.eye_array(len(curved)), np.ones((1, len(_STEPS) + 1)))
    whole = sparse.block_array([[matrix, None], [picks, -sums]], format="csc")
    lp, empty = highspy.HighsLp(), np.zeros(sums.shape[1])
    lp.num_row_, lp.num_col_ = whole.shape
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = (np.append(part, empty) for part in (cost, *bounds))
    lp.row_lower_, lp.row_upper_ = (np.append(bound, bounds[0][curved]) for bound in row_bounds)
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = whole.indptr, whole.indices, whole.data
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("dual_feasibility_tolerance", _FINEST_PRICE / 100)
    highs.passModel(lp)
    return highs


def _solved(highs: highspy.Highs) -> Array:
    for _ in range(2):  # the second time without the old basis
        highs.run()
        status = highs.getModelStatus()
        if status == highspy.HighsModelStatus.kOptimal:
            return np.array(highs.getSolution().col_value)
        highs.clearSolver()
    verdict = highs.modelStatusToString(status)
    raise SolverError(f"PyPSA's model of the planned network has no optimum: HiGHS's verdict is '{verdict}'.")
