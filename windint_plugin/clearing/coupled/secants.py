"""Quadratic costs in PyPSA's model, replaced by offer blocks as the hourly market does."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from windint_plugin.clearing.coupled.coarse import Timeline
from windint_plugin.clearing.coupled.pypsa_columns import Columns
from windint_plugin.inputs.pypsa.attribute_reader import NOMINAL
from windint_plugin.problem.errors import InputError
from windint_plugin.problem.profile import Array
from windint_plugin.solvers.linear_program import LinearProgram

_CURVED = ("Generator-p", "Link-p", "Process-p", "StorageUnit-p_dispatch", "Store-p")


def with_secants(
    program: LinearProgram, quadratic: sparse.csc_matrix | None, columns: Columns, count: int
) -> tuple[LinearProgram, Array]:
    """Linearise the objective's term x' quadratic x / 2: each quadratic column becomes a sum of new offer blocks.

    Also returns, for each new column, the quadratic one to which it belongs.
    """
    if quadratic is None or not quadratic.count_nonzero():
        return program, np.zeros(0, int)
    curvature = quadratic.diagonal() / 2
    source, start, end = [], [], []
    for variable in (name for name in _CURVED if len(columns.names(name))):
        for name, own in zip(columns.names(variable), columns.of(variable).T, strict=True):
            own = own[own >= 0]
            if curvature[own].any():
                edges = _edges(program, columns, variable, name, own, count)
                own = own[curvature[own] != 0]
                source.append(np.repeat(own, len(edges) - 1))
                start.append(np.tile(edges[:-1], len(own)))
                end.append(np.tile(edges[1:], len(own)))
    of, low, high = (np.concatenate([np.zeros(0, int), *parts]) for parts in (source, start, end))
    curved, row = np.unique(of, return_inverse=True)
    if quadratic.count_nonzero() != len(curved) or (curvature < 0).any():
        raise InputError("The objective has quadratic terms other than a convex marginal_cost_quadratic.")
    picks = sparse.eye_array(len(curvature), format="csr")[curved]
    sums = sparse.csr_array((np.ones(len(of)), (row, np.arange(len(of)))))
    at_zero, nothing = np.clip(0, low, high), np.zeros(len(curved))
    return LinearProgram(
        sparse.block_array([[program.matrix, None], [picks, -sums]], format="csr"),
        np.append(program.row_lower, nothing),
        np.append(program.row_upper, nothing),
        np.append(program.lower, low - at_zero),
        np.append(program.upper, high - at_zero),
        np.append(program.cost, curvature[of] * (low + high)),
    ), of


def with_blocks(rows: Timeline, columns: Timeline, source: Array) -> tuple[Timeline, Timeline]:
    """The timelines of the rows and the columns after `with_secants`, which gave `source`."""
    curved, first, of_block = np.unique(source, return_index=True, return_inverse=True)
    sums, blocks, number = columns.some(curved), columns.some(source), np.arange(len(source)) - first[of_block]
    block_series = blocks.series + (1 + number) * (columns.series.max() + 1)
    return (
        Timeline(np.append(rows.series, sums.series + rows.series.max() + 1), np.append(rows.snapshot, sums.snapshot)),
        Timeline(np.append(columns.series, block_series), np.append(columns.snapshot, blocks.snapshot)),
    )


def _edges(program: LinearProgram, columns: Columns, variable: str, name: str, own: Array, count: int) -> Array:
    """The MW at which an asset's offer blocks meet: equal steps over its whole range, and one edge at 0."""
    least, most = program.lower[own].min(), program.upper[own].max()
    if not np.isfinite(most - least):  # Commitment or expansion puts the range into rows.
        component = variable.partition("-")[0]
        nominal, asset = NOMINAL[component], columns.network.c[component].static.groupby(level="name").max().loc[name]
        size = asset[f"{nominal}_max" if asset[f"{nominal}_extendable"] else nominal]
        if component == "Store":
            most = size / columns.network.snapshot_weightings["stores"].min()
            least = -most
        else:
            index = columns.names(variable).intersection([name])
            lowest = 0 if component == "StorageUnit" else min(columns.values(component, "p_min_pu", index).min(), 0)
            least, most = lowest and size * lowest, size * max(columns.values(component, "p_max_pu", index).max(), 0)
        if not np.isfinite(most - least):
            raise InputError(
                f"{component} '{name}': a quadratic cost over an unlimited output. Give it a {nominal}_max."
            )
    return np.union1d(np.linspace(least, most, count + 1), [0]) if most or least else np.zeros(2)
