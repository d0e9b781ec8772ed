"""The whole reduced model as arrays. Flows are eliminated by PTDFs; no solver ever holds all of it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from windint_plugin.clearing.coupled.linking import Linking
from windint_plugin.clearing.ptdf import Ptdf
from windint_plugin.model.matrices import MarketMatrices
from windint_plugin.problem.linkage import Linkage
from windint_plugin.problem.market import Market
from windint_plugin.problem.profile import Array

# A smaller PTDF is rounding error.
_ZERO = 1e-10


class WholeModel:
    """Minimise the sum of `cost * x` with `lower <= x <= upper`. All three are hours by columns, in MW and $.

    The columns are, in order: offers, phase shifts, `sites`, and the `linking` model's own. Each hour has a grid row
    per island (its surplus, which is 0) and per branch (its flow):

        grid_lower <= x[hour] @ ptdf.T <= grid_upper, with the demand's part moved into the two sides.

    The `linking` rows span hours. A row is numbered hour * grid rows + its place, and the linking ones follow.
    """

    def __init__(self, market: Market, linkage: Linkage, buses: Sequence[str]) -> None:
        states = np.arange(len(market.states))
        matrices = MarketMatrices.compile(market, buses)
        grid, controls, branch_count = Ptdf(matrices), matrices.first_flow, len(market.branches.names)
        self.sites, self.island_count = matrices.sites, len(market.reference_buses)
        self.linking = linking = Linking.of(linkage, controls)
        # HiGHS's tolerances are absolute. They suit costs per MWh of a typical hour, in a currency like the dollar.
        currency = market.price_unit / np.clip(market.price_unit, 8, 1024)
        self.cost_factor = 1 / (currency * np.median(linkage.cost_hours[linkage.cost_hours > 0]))
        self.weight = linkage.cost_hours * self.cost_factor
        added = linking.lower.shape[1]

        # `_ports` maps x to the injections in the market's equations, and `_nodal` maps those to the grid rows.
        ports = sparse.hstack(
            [matrices.matrix[:, :controls], sparse.csc_array((matrices.matrix.shape[0], added))], "csr"
        )
        used = np.union1d(np.arange(len(market.buses)), np.flatnonzero(np.diff(ports.indptr)))
        self._ports = ports[used]
        self._nodal = np.vstack([grid.island_rows(), grid.limit_rows(np.arange(branch_count))])[:, used]
        self._nodal[np.abs(self._nodal) < _ZERO] = 0
        self.ptdf = np.ascontiguousarray((self._ports.T @ self._nodal.T).T)
        self.ptdf[np.abs(self.ptdf) < _ZERO] = 0

        demanded = market.demand_mw.at(states) @ self._nodal[:, : len(market.buses)].T
        self._demanded = demanded
        surplus, flows = np.zeros((len(states), self.island_count)), slice(controls, controls + branch_count)
        lower, upper = (market.power_unit * bound(states) for bound in (matrices.lower, matrices.upper))
        self.grid_lower, self.grid_upper = (
            np.hstack([surplus, bound[:, flows]]) + demanded for bound in (lower, upper)
        )
        self.lower, self.upper = (
            np.hstack([lower[:, :controls], linking.lower]),
            np.hstack([upper[:, :controls], linking.upper]),
        )
        self.cost = np.hstack([market.price_unit * matrices.cost(states)[:, :controls], linking.cost])
        self.cost *= self.weight[:, None]
        self.row_lower = np.append(self.grid_lower, linking.row_lower)
        self.row_upper = np.append(self.grid_upper, linking.row_upper)
        # Each grid row's rating, by which violations are divided to rank them.
        self.rating = np.clip(
            (self.grid_upper[0] - self.grid_lower[0]) / 2, 1e-3 * market.power_unit, 1e3 * market.power_unit
        )

    @property
    def grid_row_count(self) -> int:
        return int(self.grid_lower.size)

    def activity(self, x: Array) -> Array:
        """The value of every row."""
        return np.append((self._ports @ x.T).T @ self._nodal.T, self.linking.matrix @ x.ravel())

    def flows(self, x: Array) -> Array:
        """Hours by branches."""
        return ((self._ports @ x.T).T @ self._nodal.T - self._demanded)[:, self.island_count :]

    def nodal_duals(self, duals: Array) -> Array:
        """Hours by the market's equations, of which the buses' balances come first; from a dual for every row."""
        return duals[: self.grid_row_count].reshape(self.grid_lower.shape) @ self._nodal

    def reduced_costs(self, duals: Array) -> Array:
        """Hours by columns, from a dual for every row."""
        reduced = self.cost - (self._ports.T @ self.nodal_duals(duals).T).T
        linked = np.flatnonzero(duals[self.grid_row_count :])
        reduced -= (duals[self.grid_row_count :][linked] @ self.linking.matrix[linked]).reshape(reduced.shape)
        return reduced

    def entries(self, rows: Array, columns: Array) -> sparse.csr_array:
        """The submatrix of some rows and columns. `columns` must be rising, and are numbered hour * width + place."""
        width, of_grid = self.cost.shape[1], np.flatnonzero(rows < self.grid_row_count)
        hour, place = np.divmod(rows[of_grid], len(self.ptdf))
        starts = columns.searchsorted(np.arange(len(self.cost) + 1) * width)
        counts = np.diff(starts)[hour]
        row = np.repeat(np.arange(len(hour)), counts)
        column = np.arange(len(row)) + (starts[hour] - counts.cumsum() + counts)[row]
        value = self.ptdf[place[row], columns[column] % width]
        kept = value != 0
        others = np.flatnonzero(rows >= self.grid_row_count)
        linked = self.linking.matrix[rows[others] - self.grid_row_count][:, columns].tocoo()
        at = (np.append(of_grid[row[kept]], others[linked.row]), np.append(column[kept], linked.col))
        return sparse.csr_array((np.append(value[kept], linked.data), at), (len(rows), len(columns)))
