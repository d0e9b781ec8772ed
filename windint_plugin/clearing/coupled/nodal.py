"""The full result of a clearing: the price at every bus, and the dispatch of every asset. It is read on request."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from windint_plugin.clearing.coupled.pypsa_columns import Columns
from windint_plugin.inputs.pypsa.linkage import CHARGING
from windint_plugin.problem.market import Market
from windint_plugin.problem.profile import Array
from windint_plugin.solvers.interface import Optimum
from windint_plugin.solvers.linear_program import positions

# PyPSA's variables of dispatch, each with the sign by which it counts.
_DISPATCH = {
    **dict.fromkeys(("Generator-p", "Link-p", "Process-p", "Store-p", "StorageUnit-p_dispatch"), 1),
    **dict.fromkeys(("Line-s", "Transformer-s"), 1),
    "StorageUnit-p_store": -1,
}


class Nodal(NamedTuple):
    """`price` is states by buses, and `dispatch_mw` states by assets and branches, named as in "Generator gas".

    Storage has its net output. A link or a branch has the power that it takes from its first bus. The reduced model
    leaves out assets and buses that can never carry power. It also leaves out the bus of a store that only links reach,
    since those links charge and drain the store directly there.
    """

    price: pd.DataFrame
    dispatch_mw: pd.DataFrame

    @classmethod
    def of(cls, market: Market, price: Array, offers_mw: Array, flows_mw: Array) -> Nodal:
        """From arrays that are states by a market's buses, offers and branches."""
        names = [*market.offers.names, *market.branches.names]
        signs = [-1 if name.endswith(CHARGING) else 1 for name in names]
        assets = [re.sub(r" \(block \d+\)$", "", name.removesuffix(CHARGING)) for name in names]
        return cls(
            pd.DataFrame(price, columns=market.buses), _by_asset(np.hstack([offers_mw, flows_mw]) * signs, assets)
        )


def _by_asset(mw: Array, assets: Sequence[str]) -> pd.DataFrame:
    return pd.DataFrame(mw.T, assets).groupby(level=0, sort=False).sum().T


class NodalReader:
    """Reads a `Nodal` off the solution of PyPSA's LP.

    `matrix` has all of PyPSA's rows. Those at the positions `kept` remain in the LP, and rows of one term became
    bounds.
    """

    def __init__(self, columns: Columns, row_labels: Array, matrix: sparse.csr_array, kept: Array) -> None:
        model = columns.model
        balances = [model.constraints[name].labels for name in model.constraints if name.endswith("-nodal_balance")]
        self._buses = [str(bus) for labels in balances for bus in labels.indexes["name"]]
        rows = np.hstack([positions(row_labels, _by_state(labels)) for labels in balances])
        place = np.full(matrix.shape[0] + 1, -1)
        place[kept] = np.arange(len(kept))
        self._rows = place[rows].astype(np.int32)
        # A balance with a single term became a bound of that column, whose reduced cost is then the price.
        self._is_bound = (rows >= 0) & (self._rows < 0)
        terms = matrix[rows[self._is_bound]]
        self.fixed_by_a_balance, self._factors = terms.indices, terms.data
        variables = [name for name in _DISPATCH if name in model.variables]
        self._columns = np.hstack([columns.of(name).astype(np.int32) for name in variables])
        self._assets = [f"{name.partition('-')[0]} {asset}" for name in variables for asset in columns.names(name)]
        self._signs = [_DISPATCH[name] for name in variables for _ in columns.names(name)]

    def read(self, optimum: Optimum, reduced: Array, weights: Array) -> Nodal:
        """`weights` are those of the states in the objective."""
        duals = np.where(self._rows >= 0, optimum.duals[self._rows], np.nan)
        duals[self._is_bound] = reduced[self.fixed_by_a_balance] / self._factors
        price = np.divide(duals, weights[:, None], out=np.full(duals.shape, np.nan), where=weights[:, None] > 0)
        mw = optimum.values[self._columns] * (self._columns >= 0) * self._signs
        return Nodal(pd.DataFrame(price, columns=self._buses), _by_asset(mw, self._assets))


def _by_state(labels: Any) -> Array:
    """linopy's labels as states by buses."""
    table = labels.transpose(*(name for name in ("scenario", "snapshot") if name in labels.dims), "name").to_numpy()
    return np.asarray(table.reshape(-1, table.shape[-1]))
