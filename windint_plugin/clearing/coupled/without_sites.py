"""PyPSA's LP with idle sites taken out. What remains is the same for every bus and plant, so one solve serves all."""

from __future__ import annotations

import numpy as np

from windint_plugin.problem.profile import Array
from windint_plugin.solvers.interface import Optimum, Place
from windint_plugin.solvers.linear_program import LinearProgram


class WithoutSites:
    """`program` is the LP `with_sites`, less the `plants`' columns, which are fixed at 0, and what they leave idle.

    That is each site's balance, and the line that then stands in it alone.
    """

    def __init__(self, with_sites: LinearProgram, plants: Array) -> None:
        self._with_sites, none = with_sites, np.zeros(0, int)
        rest, rows, columns = with_sites.without_fixed_columns(none)
        is_balance = (np.diff(with_sites.matrix[:, plants].indptr) > 0)[rows] & (rest.row_lower == rest.row_upper)
        is_balance &= np.diff(rest.matrix.indptr) == 1
        lines, first = np.unique(columns[rest.matrix[is_balance].indices], return_index=True)
        self._balances, self._lines = rows[is_balance][first], lines
        rest, left = rest.with_bounds_folded(kept=~is_balance)
        self._values = with_sites.lower.copy()
        self._values[columns] = rest.lower
        self.program, last_rows, last_columns = rest.without_fixed_columns(none)
        self._rows, self.columns = rows[left][last_rows], columns[last_columns]

    def with_sites(self, found: Optimum) -> Optimum:
        """An idle line is not full, so a site has the price of its bus."""
        program, values = self._with_sites, self._values.copy()
        duals = np.zeros(len(program.row_lower))
        values[self.columns], duals[self._rows] = found
        factors = program.matrix[self._balances][:, self._lines].diagonal()
        duals[self._balances] = (program.cost - duals @ program.matrix)[self._lines] / factors
        return Optimum(values, duals)

    def basis_with_sites(self, of_columns: Array, of_rows: Array) -> tuple[Array, Array]:
        height, width = self._with_sites.matrix.shape
        columns, rows = np.full(width, Place.LOWER, np.int8), np.full(height, Place.BASIC, np.int8)
        columns[self._lines], rows[self._balances] = Place.BASIC, Place.LOWER
        columns[self.columns], rows[self._rows] = of_columns, of_rows
        return columns, rows

    def basis_without_sites(self, of_columns: Array, of_rows: Array) -> tuple[Array, Array]:
        return of_columns[self.columns], of_rows[self._rows]
