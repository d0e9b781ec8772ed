"""What each asset earns in one clearing of the market, and what each bus pays. The accounts are made of this."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from windint_plugin.problem.market import ELECTRICITY, Market
from windint_plugin.problem.profile import Array

# Beside the assets and the sites, money goes to these "takers": the caps, and whatever has a cost but is no asset, such
# as a variable that the user added. Each constraint that the user added is a further taker.
CAPS, OTHER = TAKERS = ("caps", "other")


class Books(NamedTuple):
    """Expected values per hour of one period, at the clearing's own prices.

    By asset: `surplus` is its sales less its purchases, its costs and what it pays for caps and constraints, and
    `fed_in_mw` is its net output of electricity. By bus: the mean `price`, and the `bill` for all its demand.
    `sales` is by site, and `rents` by taker.
    """

    fed_in_mw: pd.Series
    price: pd.Series
    bill: pd.Series
    surplus: pd.Series
    sales: Array
    rents: pd.Series


@dataclass(frozen=True, eq=False)
class Ledger:
    """The order in which a model writes its `Books` into one row of numbers, which the cache can keep.

    Money goes into accounts, which are numbered: first the `assets`, then the `sites`, and then the takers.
    """

    assets: pd.Index
    buses: pd.Index
    sites: int

    @classmethod
    def of(cls, markets: Iterable[Market], sites: int) -> Ledger:
        markets = list(markets)
        assets = dict.fromkeys(name for market in markets for name in (*market.offer_assets, *market.branches.names))
        buses = dict.fromkeys(bus for market in markets for bus in market.buses)
        return cls(pd.Index(list(assets), object), pd.Index(list(buses), object), sites)

    @property
    def first_taker(self) -> int:
        return len(self.assets) + self.sites

    @property
    def first_account(self) -> int:
        """The place in a row at which the accounts begin."""
        return len(self.assets) + 2 * len(self.buses)

    def account_of(self, taker: str) -> int:
        return self.first_taker + TAKERS.index(taker)

    def row(self, fed_in_mw: Array, buses: Array, price: Array, bill: Array, money: Array) -> Array:
        """`fed_in_mw` and `money` are by account. `price` and `bill` are those of the `buses`, given by position."""
        by_bus = np.zeros((2, len(self.buses)))
        by_bus[0], by_bus[:, buses] = np.nan, (price, bill)
        return np.concatenate([fed_in_mw[: len(self.assets)], *by_bus, money])

    def books(self, row: Array, takers: Sequence[str] = TAKERS) -> Books:
        ends = np.cumsum([len(self.assets), len(self.buses), len(self.buses), len(self.assets), self.sites])
        fed_in_mw, price, bill, surplus, sales, rents = np.split(row, ends)
        return Books(
            pd.Series(fed_in_mw, self.assets),
            pd.Series(price, self.buses),
            pd.Series(bill, self.buses),
            pd.Series(surplus, self.assets),
            sales,
            pd.Series(rents, list(takers)),
        )


class MarketBookkeeper:
    """Writes a `ledger`'s row from the prices and the dispatch of a `market`, whose sites are at the `site_buses`."""

    def __init__(self, ledger: Ledger, market: Market, site_buses: Sequence[str]) -> None:
        self._ledger, self._market, self._buses = ledger, market, ledger.buses.get_indexer(market.buses)
        self.account_of_offer = ledger.assets.get_indexer(market.offer_assets)
        self._of_branch = ledger.assets.get_indexer(market.branches.names)
        self._site_buses = [market.buses.index(bus) for bus in site_buses]
        self._is_electric = np.array(market.bus_carriers)[market.offers.port_bus] == ELECTRICITY

    def row(
        self, states: Array, weights: Array, price: Array, offer_mw: Array, flow_mw: Array, site_mw: Array
    ) -> Array:
        """`weights` is by state. The four tables are the `states` by buses, offers, branches and sites."""
        ledger, offers, branches = self._ledger, self._market.offers, self._market.branches
        count, worth = ledger.first_taker + len(TAKERS), weights[:, None] * price
        injected = offer_mw[:, offers.port_offer] * offers.port_gain.broadcastable(states)
        of_port = self.account_of_offer[offers.port_offer]
        money = np.zeros(count)
        money += np.bincount(of_port, _column_sums(injected, worth[:, offers.port_bus]), count)
        money -= np.bincount(self.account_of_offer, offers.price.expected(states, weights, offer_mw), count)
        rents = _column_sums(flow_mw, worth[:, branches.to_bus] - worth[:, branches.from_bus])
        money += np.bincount(self._of_branch, rents, count)
        money[len(ledger.assets) : ledger.first_taker] = _column_sums(site_mw, worth[:, self._site_buses])
        fed_in_mw = np.bincount(of_port, (weights @ injected) * self._is_electric, count)
        bill = self._market.demand_mw.expected(states, weights, price)
        return ledger.row(fed_in_mw, self._buses, worth.sum(axis=0), bill, money)


def _column_sums(one: Array, other: Array) -> Array:
    """Of the product of two tables."""
    return np.asarray(np.einsum("ij,ij->j", one, other))
