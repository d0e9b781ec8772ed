"""The whole reduced model as arrays. Flows are eliminated by PTDFs; no solver ever holds all of it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from windint_plugin.clearing.coupled.linking import Linking
from windint_plugin.clearing.ptdf import Ptdf
from windint_plugin.model.matrices import MarketMatrices
from windint_plugin.problem.linkage import Linkage
from windint_plugin.problem.market import Market
from windint_plugin.problem.profile import Array
from windint_plugin.solvers.interface import Place
from windint_plugin.solvers.outage_rows import OutageDuals, OutageRows

# A smaller PTDF is rounding error.
_ZERO = 1e-10


class Basis(NamedTuple):
    """A basis of the whole model that says nothing of the sites, and so suits any sites at any buses.

    `columns` (hours by columns, less the sites') and `rows` have a `Place` for each. The limits after an outage are not
    among those rows: `outage_keys` has the keys of the ones that bind.
    """

    columns: Array
    rows: Array
    outage_keys: Array


class WholeModel:
    """Minimise the sum of `cost * x` with `lower <= x <= upper`. All three are hours by columns, in MW and $.

    The columns are, in order: offers, phase shifts, `sites`, and the `linking` model's own. Each hour has a grid row
    per island (its surplus, which is 0) and per branch (its flow):

        grid_lower <= x[hour] @ ptdf.T <= grid_upper, with the demand's part moved into the two sides.

    The `linking` rows span hours. A row is numbered hour * grid rows + its place, and the linking ones follow.
    Last come the limits after an outage, in the order in which they were found. Each combines two grid rows.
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

        self.first_outage_row, self._outages = len(self.row_lower), None
        self._combining = sparse.csr_array((0, self.grid_row_count))
        for limits in matrices.outage_limits(states, unit=1):  # Their flows are grid rows here, and no columns.
            rows = np.arange(self.grid_row_count).reshape(self.grid_lower.shape)[:, self.island_count :]
            self._outages = OutageRows([replace(limits, flows=rows)], self.grid_row_count)

    def outage_rows_of(self, limits: Sequence[tuple[Array, Array, Array]]) -> Array:
        """Make rows of some limits after an outage, given as in `Margins`. Return the rows' numbers."""
        if self._outages is None or not limits:
            return np.zeros(0, int)
        return self.outage_rows_by_key(self._outages.limits[0].keys(*map(np.concatenate, zip(*limits, strict=True))))

    def outage_rows_by_key(self, keys: Array) -> Array:
        """As `outage_rows_of`, for limits that are given by their keys."""
        return np.zeros(0, int) if self._outages is None else self._hold(self._outages, [keys])

    def basis_of(self, columns: Array, rows: Array) -> Basis:
        """From a `Place` for every column and for every row."""
        keys = np.zeros(0, int) if self._outages is None else self._outages.keys
        rows, of_outages = np.split(rows, [self.first_outage_row])
        return Basis(np.delete(columns, self.sites, axis=1), rows, keys[of_outages != Place.BASIC])

    def with_site_columns(self, table: Array) -> Array:
        """A table of hours by all columns but the sites', with zeros put in for those."""
        return np.insert(table, self.sites - np.arange(len(self.sites)), 0, axis=1)

    def broken_outage_rows(self, activity: Array) -> Array:
        """If some limits after an outage are broken: make rows of them and of those nearly so. Return their numbers."""
        if self._outages is None:
            return np.zeros(0, int)
        wanted, is_broken = self._outages.wanted(activity[: self.grid_row_count] - self._demanded.ravel())
        return self._hold(self._outages, wanted) if is_broken else np.zeros(0, int)

    def _hold(self, outages: OutageRows, keys: list[Array]) -> Array:
        (matrix, upper), first = outages.hold(keys), len(self.row_lower)
        self._combining = sparse.vstack([self._combining, matrix], "csr")
        self.row_lower = np.append(self.row_lower, np.full(len(upper), -np.inf))
        self.row_upper = np.append(self.row_upper, upper + matrix @ self._demanded.ravel())
        return first + np.arange(len(upper))

    def outage_duals(self, duals: Array) -> OutageDuals:
        """From a dual for every row."""
        return OutageDuals.join() if self._outages is None else self._outages.duals(duals[self.first_outage_row :])

    def hours_of(self, rows: Array) -> Array:
        """The hour of each of these rows that is a grid row, or a limit after an outage."""
        of_outages = self._combining[rows[rows >= self.first_outage_row] - self.first_outage_row].indices
        return np.append(rows[rows < self.grid_row_count], of_outages) // len(self.ptdf)

    def with_outage_rows(self, activity: Array) -> Array:
        """The value of every row, from an `activity` that was computed before the latest rows were made."""
        later = self._combining[len(activity) - self.first_outage_row :]
        return np.append(activity, later @ activity[: self.grid_row_count]) if later.shape[0] else activity

    @property
    def grid_row_count(self) -> int:
        return int(self.grid_lower.size)

    def activity(self, x: Array) -> Array:
        """The value of every row."""
        return self.with_outage_rows(np.append((self._ports @ x.T).T @ self._nodal.T, self.linking.matrix @ x.ravel()))

    def flows(self, x: Array) -> Array:
        """Hours by branches."""
        return ((self._ports @ x.T).T @ self._nodal.T - self._demanded)[:, self.island_count :]

    def nodal_duals(self, duals: Array) -> Array:
        """Hours by the market's equations, of which the buses' balances come first; from a dual for every row."""
        of_grid = duals[: self.grid_row_count]
        if self._combining.shape[0]:
            of_grid = of_grid + duals[self.first_outage_row :] @ self._combining
        return of_grid.reshape(self.grid_lower.shape) @ self._nodal

    def reduced_costs(self, duals: Array) -> Array:
        """Hours by columns, from a dual for every row."""
        reduced = self.cost - (self._ports.T @ self.nodal_duals(duals).T).T
        linked = np.flatnonzero(duals[self.grid_row_count : self.first_outage_row])
        reduced -= (duals[self.grid_row_count :][linked] @ self.linking.matrix[linked]).reshape(reduced.shape)
        return reduced

    def entries(self, rows: Array, columns: Array) -> sparse.csr_array:
        """The submatrix of some rows and columns. `columns` must be rising, and are numbered hour * width + place."""
        width, of_grid = self.cost.shape[1], np.flatnonzero(rows < self.grid_row_count)
        of_outages = np.flatnonzero(rows >= self.first_outage_row)
        # Each term is a grid row times a factor. A limit after an outage has up to two terms, which add up.
        terms = self._combining[rows[of_outages] - self.first_outage_row].tocoo()
        hour, place = np.divmod(np.append(rows[of_grid], terms.col), len(self.ptdf))
        factor, of_grid = np.append(np.ones(len(of_grid)), terms.data), np.append(of_grid, of_outages[terms.row])
        starts = columns.searchsorted(np.arange(len(self.cost) + 1) * width)
        counts = np.diff(starts)[hour]
        row = np.repeat(np.arange(len(hour)), counts)
        column = np.arange(len(row)) + (starts[hour] - counts.cumsum() + counts)[row]
        value = factor[row] * self.ptdf[place[row], columns[column] % width]
        kept = value != 0
        others = np.flatnonzero((rows >= self.grid_row_count) & (rows < self.first_outage_row))
        linked = self.linking.matrix[rows[others] - self.grid_row_count][:, columns].tocoo()
        at = (np.append(of_grid[row[kept]], others[linked.row]), np.append(column[kept], linked.col))
        matrix = sparse.csr_array((np.append(value[kept], linked.data), at), (len(rows), len(columns)))
        if of_outages.size:
            matrix.data[np.abs(matrix.data) < _ZERO] = 0
            matrix.eliminate_zeros()
        return matrix
