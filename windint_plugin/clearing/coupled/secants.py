"""Quadratic costs in PyPSA's model, replaced by offer blocks as the hourly market does."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from windint_plugin.clearing.coupled.pypsa_columns import Columns
from windint_plugin.inputs.pypsa.attribute_reader import NOMINAL
from windint_plugin.problem.errors import InputError
from windint_plugin.problem.profile import Array
from windint_plugin.problem.secants import even_edges, secant, within
from windint_plugin.solvers.linear_program import LinearProgram, Timeline

_CURVED = ("Generator-p", "Link-p", "Process-p", "StorageUnit-p_dispatch", "Store-p")


class Curve(NamedTuple):
    """An asset with a quadratic cost: the columns that have one, and its range."""

    columns: Array
    least: float
    most: float


def squares_of(
    program: LinearProgram, quadratic: sparse.csc_matrix | None, columns: Columns
) -> tuple[Array, list[Curve]]:
    """Each column's factor on its square, and the assets with quadratic costs.

    They are read from the objective's term x' quadratic x / 2.
    """
    if quadratic is None or not quadratic.count_nonzero():
        return np.zeros(len(program.cost)), []
    square, curves = quadratic.diagonal() / 2, []
    for variable in (name for name in _CURVED if len(columns.names(name))):
        for name, asset_columns in zip(columns.names(variable), columns.of(variable).T, strict=True):
            if square[asset_columns := asset_columns[asset_columns >= 0]].any():
                curves.append(
                    Curve(
                        asset_columns[square[asset_columns] != 0],
                        *_range(program, columns, variable, name, asset_columns),
                    )
                )
    if quadratic.count_nonzero() != sum(len(curve.columns) for curve in curves) or (square < 0).any():
        raise InputError("The objective has quadratic terms other than a convex marginal_cost_quadratic.")
    return square, curves


def with_secants(program: LinearProgram, square: Array, curves: list[Curve], count: int) -> tuple[LinearProgram, Array]:
    """Make each column with a quadratic cost the sum of new offer blocks.

    Also returns, for each block, the column that it is part of. With a `count` of 0 there are no blocks, and the
    columns with quadratic costs only get their ranges as bounds.
    """
    if not (curves and count):
        lower, upper = program.lower.copy(), program.upper.copy()
        for curved_columns, least, most in curves:
            lower[curved_columns], upper[curved_columns] = (
                np.maximum(lower[curved_columns], least),
                np.minimum(upper[curved_columns], most),
            )
        return replace(program, lower=lower, upper=upper), np.zeros(0, int)
    pieces = []
    for curved_columns, least, most in curves:
        edges = even_edges(least, most, count)
        pieces.append(
            (
                curved_columns.repeat(len(edges) - 1),
                np.tile(edges[:-1], len(curved_columns)),
                np.tile(edges[1:], len(curved_columns)),
            )
        )
    of, start, end = map(np.concatenate, zip(*pieces, strict=True))
    bounds = within(start, start, end), within(end, start, end)
    return program.with_blocks(of, np.zeros(len(np.unique(of))), *bounds, secant(square[of], start, end)), of


def timelines_with_blocks(rows: Timeline, columns: Timeline, source: Array) -> tuple[Timeline, Timeline]:
    """The timelines of the rows and the columns after `with_secants`, which gave `source`."""
    curved, first, of_block = np.unique(source, return_index=True, return_inverse=True)
    sums, blocks, number = columns.some(curved), columns.some(source), np.arange(len(source)) - first[of_block]
    block_series = blocks.series + (1 + number) * (columns.series.max() + 1)
    return (
        Timeline(np.append(rows.series, sums.series + rows.series.max() + 1), np.append(rows.snapshot, sums.snapshot)),
        Timeline(np.append(columns.series, block_series), np.append(columns.snapshot, blocks.snapshot)),
    )


def _range(
    program: LinearProgram, columns: Columns, variable: str, name: str, asset_columns: Array
) -> tuple[float, float]:
    """The least and the most that an asset may dispatch in any snapshot."""
    least, most = program.lower[asset_columns].min(), program.upper[asset_columns].max()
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
    return least, most
