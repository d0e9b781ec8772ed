"""The books of a clearing in PyPSA's LP."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from windint_plugin.clearing.coupled.interface import Bookkeeping
from windint_plugin.clearing.coupled.pypsa_columns import Columns
from windint_plugin.clearing.coupled.users_limits import duals_of
from windint_plugin.inputs.pypsa.edits import users_constraints
from windint_plugin.inputs.pypsa.remote_site import SiteNames
from windint_plugin.inputs.pypsa.sectors import by_name, electric_buses
from windint_plugin.problem.books import CAPS, OTHER, TAKERS
from windint_plugin.problem.market import asset_of, shedding_at
from windint_plugin.problem.profile import Array
from windint_plugin.solvers.interface import Optimum
from windint_plugin.solvers.linear_program import LinearProgram, positions

_OF_A_CAP = "GlobalConstraint-"


class PypsaBookkeeper:
    """Each column belongs to the asset that its variable is named after.

    It earns the price at each bus in whose balance it stands, and pays its cost. It also pays the shadow price of each
    global constraint and each of the user's constraints that counts it, to the `takers`.

    `program` still has all its rows. Those at the positions `kept` remain in the LP, and rows of one term became
    bounds. `shedding` names the generators that we added to shed load. Call `finish` before `rows`.
    """

    def __init__(
        self,
        bookkeeping: Bookkeeping,
        columns: Columns,
        program: LinearProgram,
        row_labels: Array,
        kept: Array,
        sites: Sequence[SiteNames],
        shedding: Sequence[str],
    ) -> None:
        self._ledger, self._weights = bookkeeping
        model, everything, self._state = columns.model, np.arange(len(program.cost)), columns.state
        self._account = self._accounts(columns, sites, shedding)
        place = np.full(len(program.row_lower), -1, np.int32)
        place[kept] = np.arange(len(kept))

        balances = [model.constraints[name].labels for name in model.constraints if name.endswith("-nodal_balance")]
        buses = [str(bus) for labels in balances for bus in labels.indexes["name"]]
        rows = np.hstack([positions(row_labels, _by_state(labels)) for labels in balances])
        self._row_state, self._row_bus = (index.astype(np.int32) for index in np.nonzero(rows >= 0))
        rows = rows[rows >= 0]
        self._balances, self._demand, self._places = program.matrix[rows], program.row_lower[rows], place[rows]
        self._buses = self._ledger.buses.get_indexer(buses)
        self._is_electric = np.isin(buses, electric_buses(columns.network))[self._row_bus]
        # A balance with a single term became a bound of that column, whose reduced cost is then the price.
        self._is_bound = (self._places < 0) & (np.diff(self._balances.indptr) == 1)
        terms = self._balances[np.flatnonzero(self._is_bound)]
        self.fixed_by_a_balance, self._factors = terms.indices, terms.data

        # PyPSA-Eur's own function enforces some caps, under the name that PyPSA would give them.
        users = [str(name) for name in users_constraints(columns.network) if not str(name).startswith(_OF_A_CAP)]
        self.takers = [*TAKERS, *(f"{name} (constraint)" if name in TAKERS else name for name in users)]
        payee = {name: TAKERS.index(CAPS) for name in model.constraints if name.startswith(_OF_A_CAP)}
        payee |= {name: number for number, name in enumerate(users, len(TAKERS))}
        found = [positions(row_labels, model.constraints[name].labels.to_numpy().ravel()) for name in payee]
        rows = np.concatenate([np.zeros(0, int), *(some[some >= 0] for some in found)])
        self._limits, self._limit_places = program.part(rows, everything), place[rows]
        self._payee = self._ledger.first_taker + np.repeat(
            np.array(list(payee.values()), int), [int((some >= 0).sum()) for some in found]
        )

    def _accounts(self, columns: Columns, sites: Sequence[SiteNames], shedding: Sequence[str]) -> Array:
        """The account of each column."""
        ledger, bus = self._ledger, by_name(columns.network, "Generator")["bus"]
        number = {name: place for place, name in enumerate(ledger.assets)}
        other = ledger.account_of(OTHER)
        number |= {f"Generator {name}": number.get(shedding_at(str(bus[name])), other) for name in shedding}
        for place, site in enumerate(sites, len(ledger.assets)):
            parts = [f"{kind} {site.name}" for kind in ("Line", "Link")] + [f"StorageUnit {site.battery}"]
            number |= dict.fromkeys([*parts, *(f"Generator {name}" for name in site.generators)], place)
        account = np.full(len(columns.state), other, np.int32)
        for name, variable in columns.model.variables.items():
            if "name" in variable.dims:
                assets = (f"{name.partition('-')[0]} {asset}" for asset in columns.names(name))
                accounts = [number.get(asset, number.get(asset_of(asset), other)) for asset in assets]
                places = columns.by_asset(name)
                account[places[places >= 0]] = np.broadcast_to(accounts, places.shape)[places >= 0]
        return account

    def finish(self, program: LinearProgram, unit: float, cost: Array, source: Array, per_hour: Array) -> None:
        """Take note of the final `program`, whose costs are in a `unit`, and which may have offer blocks.

        `cost` is by column, and leaves out the sites' offers. `source` has PyPSA's column for each block. `per_hour`
        is periods by columns, and turns a column's term in the objective into an expected amount per hour.
        """
        self._unit, self._cost, self._per_hour = unit, cost, per_hour
        self._account = np.append(self._account, self._account[source])
        self._of_fixed = program.cost[self.fixed_by_a_balance], program.matrix[:, self.fixed_by_a_balance]

    def rows(self, optimum: Optimum, reduced: Array, weights: Array) -> Array:
        """`Dispatch.books`. `weights` are those of the states in the LP's objective."""
        ledger, width, is_known = self._ledger, len(self._state), self._buses >= 0
        x, count = optimum.values[:width], ledger.first_taker + len(self.takers)
        per_mwh = np.divide(1, weights, out=np.zeros(len(weights)), where=weights > 0)
        price = np.append(optimum.duals, 0)[self._places]
        price[self._is_bound] = (self._of_fixed[0] - optimum.duals @ self._of_fixed[1]) / self._factors
        price *= per_mwh[self._row_state]
        limit_duals = duals_of(self._limit_places, self._limits, optimum, reduced[:width])
        rows = []
        for chance, per_hour in zip(self._weights, self._per_hour, strict=True):
            worth = chance[self._row_state] * price
            counted = x * np.where(self._state >= 0, (chance * per_mwh)[self._state], self._unit * per_hour[:width])
            earned = -per_hour * self._cost * optimum.values
            earned[:width] += x * (worth @ self._balances) + counted * (limit_duals @ self._limits.matrix)
            money = np.bincount(self._account, earned, count)
            money -= np.bincount(self._payee, limit_duals * (self._limits.matrix @ counted), count)
            fed_in = x * ((chance[self._row_state] * self._is_electric) @ self._balances)
            by_bus = (
                np.bincount(self._row_bus, each, len(is_known))[is_known] for each in (worth, worth * self._demand)
            )
            mean_price, bill = by_bus
            fed_in_mw = np.bincount(self._account[:width], fed_in, count)
            rows.append(ledger.row(fed_in_mw, self._buses[is_known], mean_price, bill, money))
        return np.array(rows)


def _by_state(labels: Any) -> Array:
    """linopy's labels as states by buses."""
    table = labels.transpose(*(name for name in ("scenario", "snapshot") if name in labels.dims), "name").to_numpy()
    return np.asarray(table.reshape(-1, table.shape[-1]))
