"""The shadow prices of the constraints that a user's function added to PyPSA's LP, and what they do to the sites."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from windint_plugin.clearing.coupled.pypsa_columns import Columns, GridLimits
from windint_plugin.problem.profile import Array
from windint_plugin.solvers.interface import Optimum
from windint_plugin.solvers.linear_program import LinearProgram, positions

# Below this, in the LP's units, a reduced cost is 0 and a row's value is at its limit.
_NOISE = 1e-6


class UsersLimits:
    """`names` are those of the constraints that limit the dispatch, and not only capacities.

    `program` still has all its rows, of which those at the positions `kept` remain in the LP. The others have a single
    term, and became bounds. `site_columns` has, by site, the columns that carry its power.
    """

    def __init__(
        self,
        names: Sequence[str],
        columns: Columns,
        program: LinearProgram,
        matrices: Any,
        kept: Array,
        site_columns: Sequence[Array],
    ) -> None:
        self.names, self._rows, self._state = list[str](), list[Array](), columns.state
        for name in names:
            rows = positions(matrices.clabels, columns.model.constraints[name].labels.to_numpy().ravel())
            if (self._state[program.matrix[rows[rows >= 0]].indices] >= 0).any():
                self.names.append(str(name))
                self._rows.append(rows[rows >= 0])
        self._parts = [program.part(rows, np.arange(len(program.cost))) for rows in self._rows]
        self._place = np.full(len(program.row_lower) if self.names else 0, -1)
        if self.names:
            self._place[kept] = np.arange(len(kept))
            plants = np.append(columns.everywhere("Generator-p"), columns.everywhere("Link-p"))
            self._plants = np.setdiff1d(plants[self._state[plants] >= 0], np.concatenate(site_columns))
        self._site_columns = site_columns

    def read(
        self, optimum: Optimum, reduced: Array, weights: Array, grid: GridLimits, shift_factors: Array
    ) -> tuple[Array, Array]:
        """`Dispatch.constraints`; and the reduced costs without the part that is due to the user's bounds.

        A constraint lowers a site's price through its terms: on the site itself, on the branches over which the site's
        power spreads by its `shift_factors`, and on the plant at the margin that this power would displace.
        """
        count, width = len(weights), len(self._state)
        found, reduced = np.zeros((len(self.names), 1 + len(self._site_columns), count)), reduced.copy()
        for table, rows, part in zip(found, self._rows, self._parts, strict=True):
            duals = duals_of(self._place[rows], part, optimum, reduced[:width])
            reduced[:width] -= (duals * (self._place[rows] < 0)) @ part.matrix
            dearer = -duals @ part.matrix  # by how much the constraint makes each column dearer
            table[0] = np.abs(duals) @ self._shares_of_states(part.matrix, count)
            plants = np.setdiff1d(self._plants, grid.columns)
            marginal = plants[(np.abs(reduced[plants]) < _NOISE) & (optimum.values[plants] > _NOISE)]
            cheaper = np.zeros(count)
            np.maximum.at(cheaper, self._state[marginal], -dearer[marginal])
            for site, carrying in enumerate(self._site_columns):
                on_flows = grid.by_corridor(dearer) @ shift_factors[site, grid.corridors]
                table[1 + site] = np.bincount(self._state[carrying], dearer[carrying], count) + on_flows + cheaper
        found = np.divide(found, weights, out=np.zeros(found.shape), where=weights > 0)
        return found * (found[:, :1] > 10 * _NOISE), reduced

    def _shares_of_states(self, matrix: sparse.csr_array, count: int) -> sparse.csr_array:
        """As rows by states. A row that sums over several snapshots is spread over them."""
        entries = matrix.tocoo()
        row, state = (index[self._state[entries.col] >= 0] for index in (entries.row, self._state[entries.col]))
        return sparse.csr_array((1 / np.bincount(row)[row], (row, state)), (matrix.shape[0], count))


def duals_of(places: Array, part: LinearProgram, optimum: Optimum, reduced: Array) -> Array:
    """The duals of the rows of `part`, which stand at these `places` of the LP, or at -1 if they became bounds.

    Such a row has its column's reduced cost as its dual, while that bound is met.
    """
    value = part.matrix @ optimum.values[: len(reduced)]
    squares = part.matrix.power(2).sum(axis=1)
    as_bound = np.divide(part.matrix @ reduced, squares, out=np.zeros(len(value)), where=squares > 0)
    is_met = np.isclose(value, np.where(as_bound < 0, part.row_upper, part.row_lower), rtol=1e-9, atol=_NOISE)
    return np.where(places >= 0, optimum.duals[places], as_bound * is_met)
