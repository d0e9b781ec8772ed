"""The rows and columns that tie the hours of the reduced model together."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from windint_plugin.problem.linkage import Linkage
from windint_plugin.problem.profile import Array


class _Rows(NamedTuple):
    """Sparse rows with their bounds. Each of `entries` is (rows, columns, values), broadcast against each other."""

    entries: list[tuple[Array, Array, Array]]
    low: Array
    high: Array

    def matrix(self, column_count: int) -> sparse.csr_array:
        flat = [[array.ravel() for array in np.broadcast_arrays(*entry)] for entry in self.entries]
        row, column, value = (
            np.concatenate([np.zeros(0, int), *(triplet[part] for triplet in flat)]) for part in range(3)
        )
        matrix = sparse.csr_array((value.astype(float), (row, column)), (self.low.size, column_count))
        matrix.eliminate_zeros()
        return matrix


@dataclass(frozen=True, eq=False)
class Linking:
    """`row_lower <= matrix @ x <= row_upper`, where x is each hour's columns in turn.

    An hour's columns are the offers, phase shifts and sites, then each reservoir's level, then each one's spill.
    `lower`, `upper` and `cost` (per hour) are hours by these added columns. Rows run: the levels' balances,
    the budgets from `first_budget` in their `budget_units`, and the ramps from `first_ramp`.
    """

    matrix: sparse.csr_array
    row_lower: Array
    row_upper: Array
    first_budget: int
    first_ramp: int
    budget_units: Array
    lower: Array
    upper: Array
    cost: Array

    @classmethod
    def of(cls, linkage: Linkage, control_count: int) -> Linking:
        reservoirs, hours = linkage.reservoirs, np.arange(len(linkage.cost_hours))
        width = control_count + 2 * len(reservoirs.is_cyclic)
        size = len(hours) * width
        levels, budgets, ramps = (
            _levels(linkage, control_count, width),
            _budgets(linkage, control_count, width),
            _ramps(linkage, width),
        )
        # A budget may count in any unit, so its row is divided by its largest entry.
        counted = budgets.matrix(size)
        units = np.array([np.abs(row.data).max(initial=0) or 1.0 for row in counted])
        counted.data /= np.repeat(units, np.diff(counted.indptr))
        inflow = reservoirs.inflow_mw.at(hours)
        return cls(
            sparse.vstack([levels.matrix(size), counted, ramps.matrix(size)], format="csr"),
            np.concatenate([levels.low.ravel(), budgets.low / units, ramps.low.ravel()]),
            np.concatenate([levels.high.ravel(), budgets.high / units, ramps.high.ravel()]),
            levels.low.size,
            levels.low.size + len(units),
            units,
            np.hstack([reservoirs.min_mwh.at(hours), 0 * inflow]),
            np.hstack([reservoirs.max_mwh.at(hours), np.maximum(inflow, 0)]),
            np.hstack([reservoirs.level_cost.at(hours), reservoirs.spill_cost.at(hours)]),
        )


def _levels(linkage: Linkage, first_level: int, width: int) -> _Rows:
    """Storage balances: level - retained * previous level + h * (spill + drain * dispatch) = h * inflow."""
    reservoirs, length = linkage.reservoirs, linkage.storage_hours[:, None]
    count, hours = len(reservoirs.is_cyclic), np.arange(len(length))
    row = hours[:, None] * count + np.arange(count)
    level = hours[:, None] * width + first_level + np.arange(count)
    retained, side = (1 - reservoirs.standing_loss.at(hours)) ** length, length * reservoirs.inflow_mw.at(hours)
    retained[0] *= reservoirs.is_cyclic
    side[0] += reservoirs.initial_mwh * ~reservoirs.is_cyclic  # As in PyPSA, the first level suffers no standing loss.
    entries = [
        (row, level, np.ones(1)),
        (row, np.roll(level, 1, axis=0), -retained),
        (row, level + count, length),
        (row[:, reservoirs.of_offer], hours[:, None] * width + reservoirs.offer, length * reservoirs.drain.at(hours)),
    ]
    return _Rows(entries, side, side)


def _budgets(linkage: Linkage, first_level: int, width: int) -> _Rows:
    hours, entries = np.arange(len(linkage.energy_hours)), []
    for row, budget in enumerate(linkage.budgets):
        offer = np.flatnonzero(budget.per_mwh.ever(lambda value: value != 0))
        counted = linkage.energy_hours[:, None] * budget.per_mwh.items(offer).at(hours)
        last = hours[-1] * width + first_level + np.arange(len(budget.per_last_level))
        entries += [
            (np.array(row), hours[:, None] * width + offer, counted),
            (np.array(row), last, budget.per_last_level),
        ]
    return _Rows(
        entries,
        np.array([budget.low for budget in linkage.budgets]),
        np.array([budget.high for budget in linkage.budgets]),
    )


def _ramps(linkage: Linkage, width: int) -> _Rows:
    """Ramp limits: -down <= output - previous output <= up."""
    ramps, hours = linkage.ramps, np.arange(len(linkage.cost_hours))
    row, column = hours[:, None] * len(ramps.first_mw) + ramps.of_offer, hours[:, None] * width + ramps.offer
    low, high = -ramps.down_mw.at(hours), ramps.up_mw.at(hours)
    is_free = np.isnan(ramps.first_mw)
    low[0], high[0] = (
        np.where(is_free, -np.inf, low[0] + ramps.first_mw),
        np.where(is_free, np.inf, high[0] + ramps.first_mw),
    )
    return _Rows([(row, column, ramps.factor), (row[1:], column[:-1], -ramps.factor)], low, high)
