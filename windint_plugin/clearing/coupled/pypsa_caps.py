"""The shadow prices of the caps in PyPSA's LP."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from windint_plugin.clearing.coupled.interface import price_of_room
from windint_plugin.clearing.coupled.pypsa_columns import Columns
from windint_plugin.clearing.coupled.users_limits import duals_of
from windint_plugin.inputs.pypsa.atmosphere import caps_on_stores
from windint_plugin.inputs.pypsa.caps import global_caps
from windint_plugin.problem.profile import Array
from windint_plugin.solvers.interface import Optimum
from windint_plugin.solvers.linear_program import LinearProgram, positions


class CapPrices:
    """`program` still has all its rows. Those at the positions `kept` remain in the LP; the others became bounds."""

    def __init__(self, columns: Columns, program: LinearProgram, matrices: Any, kept: Array) -> None:
        network, count = columns.network, len(columns.network.snapshots)
        self._shape = (columns.state_count // count, count)
        self._hours = network.snapshot_weightings["objective"].to_numpy(float)
        stores = caps_on_stores(network).items()
        self._levels = [(cap, columns.of("Store-e", [store]).reshape(self._shape)) for store, cap in stores]
        # For each global constraint: its name, its rows and their places in the LP, and by row and state how many
        # years of that state's emissions it counts.
        self._rows: list[tuple[str, LinearProgram, Array, Array]] = []
        for name, cap in global_caps(network).iterrows():
            if (constraint := f"GlobalConstraint-{name}") not in columns.model.constraints:
                continue
            rows = positions(matrices.clabels, columns.model.constraints[constraint].labels.to_numpy().ravel())
            part, years = program.part(rows[rows >= 0], np.arange(len(program.cost))), np.ones(count)
            if network.has_investment_periods:
                period = network.snapshots.get_level_values(0)
                years = network.investment_period_weightings["years"][period].to_numpy(float)
                years = years * (pd.isna(cap["investment_period"]) | (period == cap["investment_period"]))
            counts, entries = np.zeros((part.matrix.shape[0], *self._shape)), part.matrix.tocoo()
            counts[entries.row, columns.state[entries.col] // count] = years
            self._rows.append((str(name), part, pd.Index(kept).get_indexer(rows[rows >= 0]), counts))

    def read(self, optimum: Optimum, reduced: Array, weights: Array) -> list[tuple[str, Array]]:
        """Each cap's name, and its price by state. `weights` are the states' weights in the objective."""
        found = [(cap, price_of_room(np.where(levels >= 0, reduced[levels], 0))) for cap, levels in self._levels]
        for name, part, places, counts in self._rows:
            duals = duals_of(places, part, optimum, reduced[: len(part.cost)])
            found.append((name, np.tensordot(np.abs(duals), counts, 1)))
        per_unit = np.divide(np.resize(self._hours, len(weights)), weights, out=0 * weights, where=weights > 0)
        return [(name, price.ravel() * per_unit) for name, price in found]
