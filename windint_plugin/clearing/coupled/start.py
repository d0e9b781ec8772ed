"""A guess at the reduced model's optimum, from the hours cleared one by one. It only saves time."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from windint_plugin.clearing.coupled.interface import TraceMargins
from windint_plugin.clearing.coupled.whole_model import Basis, WholeModel
from windint_plugin.problem.linkage import Budget, Linkage
from windint_plugin.problem.market import Market
from windint_plugin.problem.profile import Array, Profile
from windint_plugin.solvers.interface import Place

# A model starts with all its columns if it has at most SMALL in all, or NARROW per hour. If it then has at most
# _FEW_BRANCHES branches, it also starts with all line limits. Leaving these out would save less than adding them later
# costs.
SMALL, NARROW, _FEW_BRANCHES = 5_000, 100, 8
# Besides the marginal offers, each hour starts with this number of their nearest neighbours in the merit order.
_NEIGHBOURS = 24
# Storage without inflow, of at most the share _LITTLE_STORAGE of the peak demand, hardly moves the margin. Even a
# narrow model then starts with _FEW_NEIGHBOURS only, since each solve's fixed work grows with the columns held.
_LITTLE_STORAGE, _FEW_NEIGHBOURS = 0.2, 5
# A cap's shadow price is estimated on _SAMPLE hours, in _HALVINGS steps of bisection. With more than _MOST_PRICED caps,
# no price is estimated.
_SAMPLE, _HALVINGS, _MOST_PRICED = 400, 9, 3


class Start(NamedTuple):
    """Each column's resting value, masks of the columns and grid rows to start with, and the budgets' shadow prices.

    `outage_limits` are those to start with, as in `Margins`.
    """

    rest: Array
    columns: Array
    grid_rows: Array
    budget_prices: Array
    outage_limits: list[tuple[Array, Array, Array]]

    def around(self, basis: Basis, whole: WholeModel) -> Start:
        """With the basic columns and the binding grid rows of a `basis`. Other columns rest where it has them."""
        places = whole.with_site_columns(basis.columns)
        columns = self.columns | ((places == Place.BASIC) & (whole.lower < whole.upper))
        rest = np.where(columns, self.rest, np.where(places == Place.UPPER, whole.upper, whole.lower))
        binds = basis.rows[: whole.grid_row_count].reshape(self.grid_rows.shape) != Place.BASIC
        return self._replace(rest=rest, columns=columns, grid_rows=self.grid_rows | binds)


def start_of(
    whole: WholeModel, market: Market, linkage: Linkage, bus: str, wind_mw: Array, trace: TraceMargins
) -> Start:
    """Choose the first working set from the hours cleared without storage. `market` has the hours as its states."""
    is_free = whole.lower < whole.upper
    columns, rows = is_free.copy(), np.zeros(whole.grid_lower.shape, bool)
    rest, prices = np.clip(0, whole.lower, whole.upper), np.zeros(len(linkage.budgets))
    outage_limits = []
    storage_mw = whole.upper[:, np.unique(linkage.reservoirs.offer)].sum(axis=1).max()
    is_little = storage_mw <= _LITTLE_STORAGE * market.peak_demand_mw and not linkage.reservoirs.have_inflow
    is_wide = is_free.shape[1] > NARROW
    if is_free.sum() > SMALL and (is_wide or is_little):
        hourly = without_storage(market, linkage)
        if len(prices) <= _MOST_PRICED:
            for number, budget in enumerate(linkage.budgets):
                prices[number] = _price_of(budget, hourly, linkage, bus, trace)
                hourly = _with_price(hourly, budget, prices[number])
        margins = trace(hourly, bus, wind_mw)
        hours, offers = np.flatnonzero(margins.is_known), slice(margins.distance.shape[1])
        lower, upper, dispatch = whole.lower[hours, offers], whole.upper[hours, offers], margins.dispatch_mw[hours]
        can_rest = np.isfinite(lower) & np.isfinite(upper) & is_free[hours, offers]
        can_rest[:, linkage.reservoirs.offer] = False
        distance = np.where(can_rest, margins.distance[hours], np.inf)
        is_marginal = distance < 1e-6 * market.price_unit
        count = _NEIGHBOURS if is_wide else _FEW_NEIGHBOURS
        nearest = np.where(is_marginal, np.inf, distance).argsort(axis=1)[:, :count]
        is_marginal[np.arange(len(hours))[:, None], nearest] = True
        rests = can_rest & ~is_marginal
        columns[hours, offers] &= ~rests
        rest[hours, offers] = np.where(
            rests, np.where(dispatch - lower > upper - dispatch, upper, lower), rest[hours, offers]
        )
        rows[hours, whole.island_count :] = margins.is_binding[hours]
        outage_limits = margins.outage_limits
    rows |= len(market.branches.names) <= _FEW_BRANCHES and bool((columns >= is_free).all())
    columns[:, whole.sites] = rows[:, : whole.island_count] = True
    return Start(rest, columns, rows, prices, outage_limits)


def without_storage(market: Market, linkage: Linkage) -> Market:
    offers = market.offers
    is_storage = np.isin(np.arange(len(offers.names)), linkage.reservoirs.offer)
    low, high = (Profile.combine(np.where, is_storage, 0.0 * is_storage, mw) for mw in (offers.min_mw, offers.max_mw))
    return replace(market, offers=replace(offers, min_mw=low, max_mw=high))


def _with_price(market: Market, budget: Budget, price: float) -> Market:
    prices = Profile.combine(
        lambda offer_price, counted: offer_price + price * counted, market.offers.price, budget.per_mwh
    )
    return replace(market, offers=replace(market.offers, price=prices))


def _price_of(budget: Budget, market: Market, linkage: Linkage, bus: str, trace: TraceMargins) -> float:
    """Estimate a budget's shadow price by bisection: the price at which a sample of hours meets its upper limit."""
    count = len(market.states)
    hours = np.sort(np.random.default_rng(0).permutation(count)[:_SAMPLE])
    sample, budget = market.in_states(hours), replace(budget, per_mwh=budget.per_mwh.states(hours))
    counted = budget.per_mwh.at(np.arange(len(hours))) * linkage.energy_hours[hours, None]

    def is_kept(price: float) -> bool:
        margins = trace(_with_price(sample, budget, price), bus, np.zeros(len(hours)))
        used = (counted * margins.dispatch_mw[:, : counted.shape[1]])[margins.is_known].sum()
        return bool(used * count <= budget.high * margins.is_known.sum())

    if not counted.any() or is_kept(0):
        return 0.0
    # At the upper end, the offers that count most against the budget cost two typical prices more.
    low, high = 0.0, 2 * market.price_unit / float(np.abs(budget.per_mwh.fixed).max() or 1)
    for _ in range(_HALVINGS):
        low, high = (low, (low + high) / 2) if is_kept((low + high) / 2) else ((low + high) / 2, high)
    return (low + high) / 2
