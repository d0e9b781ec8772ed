"""The books of a clearing in the reduced model."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from windint_plugin.clearing.coupled.interface import Bookkeeping
from windint_plugin.clearing.coupled.whole_model import WholeModel
from windint_plugin.problem.books import CAPS, OTHER, MarketBookkeeper
from windint_plugin.problem.linkage import Linkage
from windint_plugin.problem.market import Market
from windint_plugin.problem.profile import Array


class ReducedBookkeeper:
    """Beside its trade at the buses, an offer pays the shadow price of each cap that counts it.

    A link that drains a store directly also pays that store the worth of the energy. In PyPSA's model, it would pay the
    same as the price at the store's bus.
    """

    def __init__(
        self, bookkeeping: Bookkeeping, market: Market, linkage: Linkage, whole: WholeModel, site_buses: Sequence[str]
    ) -> None:
        self._ledger, (self._weights,) = ledger, _ = bookkeeping
        self._market, self._whole, self._of_market = market, whole, MarketBookkeeper(ledger, market, site_buses)
        of_reservoir, linking = ledger.assets.get_indexer(linkage.reservoirs.name), whole.linking
        self._payer = np.full(whole.cost.shape[1], ledger.account_of(OTHER))
        self._payer[: len(market.offers.names)] = self._of_market.account_of_offer
        self._first_level = len(self._payer) - linking.cost.shape[1]
        self._payer[self._first_level :] = np.tile(of_reservoir, 2)
        caps = linking.first_budget + np.flatnonzero([bool(budget.cap) for budget in linkage.budgets])
        rows = np.append(np.arange(linking.first_budget), caps)
        self._rows, self._matrix = whole.grid_row_count + rows, linking.matrix[rows]
        self._payee = np.append(np.tile(of_reservoir, len(whole.cost)), np.full(len(caps), ledger.account_of(CAPS)))

    def rows(self, x: Array, duals: Array) -> Array:
        """`Dispatch.books`, from the whole model's columns and duals."""
        whole, market, weights = self._whole, self._market, self._weights
        per_mwh = np.divide(1, whole.weight, out=np.zeros(len(x)), where=whole.weight > 0)
        price = whole.nodal_duals(duals)[:, : len(market.buses)] * per_mwh[:, None]
        dispatch = x[:, : len(market.offers.names)], whole.flows(x), x[:, whole.sites]
        row = self._of_market.row(np.arange(len(x)), weights, price, *dispatch)
        money, counted = row[self._ledger.first_account :], x * (weights * per_mwh)[:, None]
        earned = np.einsum("ij,ij->j", (duals[self._rows] @ self._matrix).reshape(x.shape), counted)
        earned[self._first_level :] -= weights @ (whole.linking.cost * x[:, self._first_level :])
        money += np.bincount(self._payer, earned, len(money))
        money -= np.bincount(self._payee, duals[self._rows] * (self._matrix @ counted.ravel()), len(money))
        return row[None]
