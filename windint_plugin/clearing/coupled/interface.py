"""What the models of the coupled market give, and what they are given."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from windint_plugin.problem.books import Ledger
from windint_plugin.problem.connection import Operation
from windint_plugin.problem.market import Market
from windint_plugin.problem.profile import Array
from windint_plugin.problem.solution import BindingLimits
from windint_plugin.solvers.outage_rows import OutageDuals


class SiteSupply(NamedTuple):
    """What a plan sets in a model, as sites by states: the line's usable MW, its offer, and what the plant has.

    `kept` is the share of the plant's power that arrives. `has_battery` is set even where the battery's size is 0.
    `wear` is a tiny cost on each MWh that a battery discharges, so that it does not cycle for nothing.
    """

    line_mw: Array
    price: Array
    wind_mw: Array
    solar_mw: Array
    battery_mw: Array
    kept: Array
    has_battery: Array
    wear: Array

    @property
    def upper_mw(self) -> Array:
        """The upper bound of the line's flow.

        A plant without a battery needs no columns of its own, since this bound includes what it can generate.
        """
        generated = self.kept * (self.wind_mw + self.solar_mw)
        return np.where(self.has_battery, self.line_mw, np.minimum(self.line_mw, generated))

    def emptied(self) -> SiteSupply:
        """Without any line or plant."""
        zero = np.zeros(self.price.shape)
        return self._replace(line_mw=zero, price=zero, wind_mw=zero, solar_mw=zero, battery_mw=zero)

    def some(self, states: Array) -> SiteSupply:
        return SiteSupply(*(table[:, states] for table in self))


class Bookkeeping(NamedTuple):
    """How a model keeps its books. `weights` is periods by states: each state's probability within its period."""

    ledger: Ledger
    weights: Array


class Dispatch(NamedTuple):
    """The least-cost dispatch in a model's states, which are the snapshots of each of the network's scenarios in turn.

    `flow_mw` and the nodal `price` are sites by states. `totals` is states by the market's `total_names`.
    `shadow` is the `BindingLimits` as one array, by state.
    `operation` is sites by the fields of `Operation` by states. For each of the user's `constraints`, there is a row by
    state with its shadow price, and then a row for each site with the fall that it causes in that site's price.
    `books` has a row of the `Ledger` for each period. Only the models of a coupled grid keep them.
    """

    flow_mw: Array
    price: Array
    totals: Array
    shadow: Array
    operation: Array
    constraints: Array
    books: Array

    @classmethod
    def of(
        cls,
        supply: SiteSupply,
        flow_mw: Array,
        price: Array,
        totals: Array,
        shadow: Array,
        operations: Mapping[int, Array],
        constraints: Array | None = None,
        books: Array | None = None,
    ) -> Dispatch:
        """A site's operation is derived from its flow and price, unless `operations` has it, by the site's number."""
        fits = supply.kept * (supply.wind_mw + supply.solar_mw) <= supply.line_mw * (1 + 1e-12)
        worth = supply.kept * np.maximum(np.nan_to_num(price - supply.price), 0) * fits
        operation = np.stack(Operation.of_output(flow_mw / supply.kept, supply.wind_mw, supply.solar_mw, worth), 1)
        for site, values in operations.items():
            operation[site] = values
        if constraints is None:
            constraints = np.zeros((0, 1 + len(flow_mw), flow_mw.shape[1]))
        return cls(flow_mw, price, totals, shadow, operation, constraints, np.zeros((0, 0)) if books is None else books)


def binding(shadow: Array, weights: Array, corridors: Array, outages: OutageDuals) -> Array:
    """`Dispatch.shadow`, from the duals as states by some `corridors`, and each state's weight in the objective."""
    state, column = np.nonzero(np.abs(shadow) > 1e-5 * weights.max())
    intact = BindingLimits.intact(state, corridors[column], shadow[state, column])
    after = outages.state, outages.corridor, outages.outage, outages.price
    limits = BindingLimits(*map(np.concatenate, zip(intact, after, strict=True)))
    limits = limits.some((np.abs(limits.shadow_price) > 1e-5 * weights.max()) & (weights[limits.scenario] > 0))
    return np.array(limits._replace(shadow_price=limits.shadow_price / weights[limits.scenario]))


def price_of_room(reduced: Array) -> Array:
    """What room for one more unit in a store is worth, from the reduced costs of its levels along the last axis.

    A unit that is put in stays there, so it meets the upper limit of that snapshot and of all later ones.
    """
    return np.flip(np.flip(np.maximum(-reduced, 0), -1).cumsum(-1), -1)


class Margins(NamedTuple):
    """What was marginal in each hour, cleared by itself, while the wind at a bus rose from 0 to some amount.

    `is_known` (hours,) marks the hours that could be traced; the other rows mean nothing. `dispatch_mw` (hours,
    controls) has the offers and phase shifts without wind. `distance` (hours, controls) is the smallest absolute
    reduced cost of each on the way. `is_binding` (hours, branches) marks the branches that reached a limit.
    `outage_limits` has those that were reached after an outage, as arrays of their hours, pairs and directions.
    """

    is_known: Array
    dispatch_mw: Array
    distance: Array
    is_binding: Array
    outage_limits: list[tuple[Array, Array, Array]]


TraceMargins = Callable[[Market, str, Array], Margins]
