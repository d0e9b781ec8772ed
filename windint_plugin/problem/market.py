"""The market without the site: buses, offers and branches, in each of its states."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, is_dataclass, replace
from enum import IntEnum
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from windint_plugin.problem.profile import Array, Profile

# What is added up over a dispatch, per hour, in the order of the columns of every array named `totals`.
DISPATCH_TOTALS = ("system_cost", "generation_mw", "shed_mw", "co2_t")

_Part = TypeVar("_Part", "Offers", "Branches")


class Kind(IntEnum):
    """What stands behind an offer."""

    GENERATOR = 0
    SHEDDING = 1
    OTHER = 2  # a link, a process, or storage held at a given dispatch
    SITE = 3  # another wind site, with its plan given


@dataclass(frozen=True, eq=False)
class Offers:
    """All that the market dispatches: generators' offer blocks, links, storage and load shedding.

    A port connects an offer to a bus: a generator has one, and a link two or more. The `port_` fields are by port, and
    the others by offer. Each MW of the offer `port_offer` injects `port_gain` MW at the bus `port_bus`.
    """

    names: tuple[str, ...]
    kind: Array
    carrier: tuple[str, ...]
    min_mw: Profile
    max_mw: Profile
    price: Profile
    co2_t_per_mwh: Profile
    port_offer: Array
    port_bus: Array
    port_gain: Profile

    @classmethod
    def at_buses(
        cls, names: Sequence[str], kind: Kind, buses: Array, *, min_mw: Profile, max_mw: Profile, price: Profile
    ) -> Offers:
        """Offers without emissions that each feed one bus."""
        count = len(names)
        return cls(
            names=tuple(names),
            kind=np.full(count, int(kind)),
            carrier=("",) * count,
            min_mw=min_mw,
            max_mw=max_mw,
            price=price,
            co2_t_per_mwh=Profile(np.zeros(count)),
            port_offer=np.arange(count),
            port_bus=np.asarray(buses, int),
            port_gain=Profile(np.ones(count)),
        )

    @classmethod
    def join(cls, parts: Sequence[Offers]) -> Offers:
        starts = np.cumsum([0, *(len(part.names) for part in parts)])
        return cls(
            names=tuple(name for part in parts for name in part.names),
            kind=np.concatenate([part.kind for part in parts]),
            carrier=tuple(carrier for part in parts for carrier in part.carrier),
            port_offer=np.concatenate([p.port_offer + at for p, at in zip(parts, starts, strict=False)]),
            port_bus=np.concatenate([part.port_bus for part in parts]),
            **{
                name: Profile.join([getattr(part, name) for part in parts])
                for name in ("min_mw", "max_mw", "price", "co2_t_per_mwh", "port_gain")
            },
        )


@dataclass(frozen=True, eq=False)
class Branches:
    """Lines and transformers. `reactance` is in radians per MW, and the shifts are in radians."""

    names: tuple[str, ...]
    from_bus: Array
    to_bus: Array
    reactance: Array
    min_mw: Profile
    max_mw: Profile
    min_shift: Profile
    max_shift: Profile

    @cached_property
    def shifting(self) -> Array:
        """The positions of the branches that ever shift the phase."""
        return np.flatnonzero(self.min_shift.ever(lambda v: v != 0) | self.max_shift.ever(lambda v: v != 0))


@dataclass(frozen=True, eq=False)
class Market:
    """A DC nodal market in a number of states, such as hours or demand levels."""

    buses: tuple[str, ...]
    states: pd.Index
    demand_mw: Profile
    offers: Offers
    branches: Branches
    angle_limit: float | None = None

    def in_states(self, states: Array) -> Market:
        """The same market in some of its states. They may repeat."""
        return replace(
            self,
            states=self.states[states],
            demand_mw=self.demand_mw.states(states),
            offers=_each_profile(self.offers, lambda profile: profile.states(states)),
            branches=_each_profile(self.branches, lambda profile: profile.states(states)),
        )

    def totals(self, states: Array, dispatch_mw: Array) -> Array:
        """From a dispatch of (states, offers): columns of the `DISPATCH_TOTALS`, then each competing site's output."""
        readings = [weights.dot(states, dispatch_mw) for weights in self._total_weights]
        return np.column_stack([*readings, dispatch_mw[:, self.offers.kind == Kind.SITE]])

    @cached_property
    def _total_weights(self) -> list[Profile]:
        offers = self.offers
        return [
            Profile.combine(np.multiply, offers.price, offers.kind != Kind.SITE),
            Profile.constant(offers.kind == Kind.GENERATOR),
            Profile.constant(offers.kind == Kind.SHEDDING),
            offers.co2_t_per_mwh,
        ]

    @cached_property
    def reference_buses(self) -> Array:
        """The first bus of each island."""
        ends = (self.branches.from_bus, self.branches.to_bus)
        graph = coo_array((np.ones(len(ends[0])), ends), shape=(len(self.buses),) * 2)
        return np.unique(connected_components(graph, directed=False)[1], return_index=True)[1]

    @cached_property
    def offer_prices(self) -> Array:
        """The distinct prices at which generators offer."""
        price = self.offers.price.items(self.offers.kind == Kind.GENERATOR)
        return np.unique(np.concatenate([price.fixed, price.values.ravel()]))

    @cached_property
    def price_unit(self) -> float:
        """A typical price. Tolerances are relative to it, so that the currency does not matter."""
        sizes = np.abs(self.offer_prices[self.offer_prices != 0])
        if not sizes.size:
            sizes = np.abs(self.offers.price.fixed[self.offers.kind != Kind.SITE])
        return _power_of_two(np.quantile(sizes, 0.75, method="lower") if sizes.size else 0)

    @cached_property
    def power_unit(self) -> float:
        """A typical power at a bus. Tolerances are relative to it, so the grid's size does not matter."""
        demand = self.demand_mw
        peaks = np.abs(demand.fixed)
        peaks[demand.columns] = np.abs(demand.values).max(axis=0, initial=0)
        return _power_of_two(peaks.sum() / np.sqrt(len(self.buses)))

    @property
    def tie_tolerance(self) -> float:
        """Prices closer than this are a tie, which goes to the wind."""
        return 1e-8 * self.price_unit

    @cached_property
    def digest(self) -> str:
        """A hash of every number that the dispatch depends on."""
        return digest(self.demand_mw, self.offers, self.branches, self.angle_limit, len(self.states))


def digest(*parts: Any) -> str:
    """A hash of arrays, plain values and dataclasses of them."""
    hasher = hashlib.sha256()

    def add(part: Any) -> None:
        if is_dataclass(part):
            for item in fields(part):
                add(getattr(part, item.name))
        elif isinstance(part, np.ndarray):
            hasher.update(f"{part.dtype}{part.shape}".encode())
            hasher.update(np.ascontiguousarray(part).ravel().view(np.uint8).data)
        else:
            hasher.update(f"{part!r};".encode())

    for part in parts:
        add(part)
    return hasher.hexdigest()


def _power_of_two(size: float) -> float:
    """The nearest power of two, as a unit: dividing by it causes no rounding error."""
    return float(2 ** np.round(np.log2(size))) if size > 0 else 1.0


def _each_profile(part: _Part, change: Callable[[Profile], Profile]) -> _Part:
    values = {item.name: getattr(part, item.name) for item in fields(part)}
    changes: dict[str, Any] = {k: change(v) for k, v in values.items() if isinstance(v, Profile)}
    return replace(part, **changes)
