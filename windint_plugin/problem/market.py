"""The market without the site: buses, offers and branches, in each of its states."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass, replace
from enum import IntEnum
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from windint_plugin.problem.outages import Outages
from windint_plugin.problem.profile import Array, Profile

# What is added up over a dispatch, per hour, in the order of the first columns of every array named `totals`. The MW
# are those of electricity, and the costs those of all carriers. `Market.total_names` has the further columns.
DISPATCH_TOTALS = ("system_cost", "generation_mw", "shed_mw", "co2_t", "renewable_mw", "lost_load_cost")
COST = DISPATCH_TOTALS.index("system_cost")
# The one name for all the carriers that a network's electric buses have, such as "AC" and "low voltage".
ELECTRICITY = "electricity"
# In a setting by carrier, this stands for every carrier that is not named.
ALL_CARRIERS = "*"

# _TOKEN: the usual offer price is a mere token, as renewables' bids near zero are, if the marginal price is more than
# this many times higher.
# _LOST_LOAD: if neither of those two prices is a token, one that is more than this many times the other is taken for
# the value of lost load.
# _SAMPLE_STATES: the number of states from which the marginal price is estimated.
_TOKEN, _LOST_LOAD, _SAMPLE_STATES = 16, 100, 50
_RENEWABLE = re.compile(
    r"(?i)wind|solar|hydro(?!gen)|geothermal|(?<![a-z])(?:(?:rt)?pv|csp|ror|wave|tidal)(?![a-z])|run.of.river"
)

# A storage unit has a second offer, whose name ends in this.
CHARGING = " (charging)"
_ENDING = re.compile(rf"(?: \(block \d+\)|{re.escape(CHARGING)})$")

_Part = TypeVar("_Part", "Offers", "Branches", "Ratings", Outages)
_Limited = TypeVar("_Limited", "Offers", "Branches")


class Kind(IntEnum):
    """What stands behind an offer."""

    GENERATOR = 0
    SHEDDING = 1
    OTHER = 2  # a link, a process, or storage held at a given dispatch
    SITE = 3  # another wind site, with its plan given


class Cap(NamedTuple):
    """A limit on a sum over all hours, such as that of CO2 emissions.

    The hourly market replaces it by its `held_price`. In the coupled market that is None: each dispatch has a price.
    """

    name: str
    is_co2: bool
    held_price: float | None = None


class Widening(NamedTuple):
    """Some `corridors` that carry `mw` more at the same impedance. The `two_way` ones do so in both directions."""

    corridors: tuple[str, ...]
    two_way: tuple[str, ...]
    mw: float


@dataclass(frozen=True, eq=False)
class Offers:
    """All that the market dispatches: generators' offer blocks, links, storage and load shedding.

    A port connects an offer to a bus: a generator has one, and a link two or more. The `port_` fields are by port, and
    the others by offer. Each MW of the offer `port_offer` injects `port_gain` MW at the bus `port_bus`.
    An offer also costs `square` times its MW squared; that is 0 unless the market was read without offer blocks.
    `is_pinned` marks the offers with a `p_set`. `sheds` marks load shedding: both the offers that we add for it, and
    the generators with which the network sheds load itself. `bus_carrier` is the carrier of an offer's first bus.
    `generates` is the electricity that a plant makes per MW dispatched, be it a generator or a link that burns a fuel.
    """

    names: tuple[str, ...]
    kind: Array
    carrier: tuple[str, ...]
    min_mw: Profile
    max_mw: Profile
    price: Profile
    co2_t_per_mwh: Profile
    square: Profile
    is_pinned: Array
    sheds: Array
    bus_carrier: tuple[str, ...]
    generates: Profile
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
            square=Profile(np.zeros(count)),
            is_pinned=np.zeros(count, bool),
            sheds=np.full(count, kind == Kind.SHEDDING),
            bus_carrier=(ELECTRICITY,) * count,
            generates=Profile(np.zeros(count)),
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
            is_pinned=np.concatenate([part.is_pinned for part in parts]),
            sheds=np.concatenate([part.sheds for part in parts]),
            carrier=tuple(carrier for part in parts for carrier in part.carrier),
            bus_carrier=tuple(carrier for part in parts for carrier in part.bus_carrier),
            port_offer=np.concatenate([p.port_offer + at for p, at in zip(parts, starts, strict=False)]),
            port_bus=np.concatenate([part.port_bus for part in parts]),
            **{
                name: Profile.join([getattr(part, name) for part in parts])
                for name in ("min_mw", "max_mw", "price", "co2_t_per_mwh", "square", "generates", "port_gain")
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
class Ratings:
    """What an upgrade does for each of a market's `corridors`. The dispatch does not depend on this.

    `asset` names the corridor that an upgrade buys: itself, or the link whose reversed twin it is. `forward` and
    `backward` are the MW that it can carry in each direction per MW bought, or 0 where an angle limit is the tighter.
    """

    asset: tuple[str, ...]
    forward: Profile
    backward: Profile


@dataclass(frozen=True, eq=False)
class Market:
    """A DC nodal market in a number of states, such as hours or demand levels.

    `links` names the offers that carry electricity from one bus to another. `shed_carriers` are the carriers other than
    electricity of which load may be shed. With `outages`, the flows must also fit after each of those.
    `storage_carriers` has the carrier of each storage unit and store, and `emission_stores` names those of them that
    collect CO2. Both only serve the accounts.
    """

    buses: tuple[str, ...]
    bus_carriers: tuple[str, ...]
    states: pd.Index
    demand_mw: Profile
    offers: Offers
    branches: Branches
    angle_limit: float | None = None
    links: tuple[str, ...] = ()
    ratings: Ratings | None = None
    shed_carriers: tuple[str, ...] = ()
    caps: tuple[Cap, ...] = ()
    outages: Outages | None = None
    storage_carriers: Mapping[str, str] = field(default_factory=dict)
    emission_stores: tuple[str, ...] = ()

    @cached_property
    def offer_assets(self) -> tuple[str, ...]:
        """The asset behind each offer, as in "Generator gas". All the load that we let a bus shed is one asset."""
        offers, bus = self.offers, np.zeros(len(self.offers.names), int)
        bus[offers.port_offer] = offers.port_bus
        return tuple(
            shedding_at(self.buses[at]) if kind == Kind.SHEDDING else asset_of(name)
            for name, kind, at in zip(offers.names, offers.kind.tolist(), bus.tolist(), strict=True)
        )

    @cached_property
    def corridors(self) -> tuple[str, ...]:
        """All that can congest: the branches, and then the links."""
        return (*self.branches.names, *self.links)

    @cached_property
    def link_offers(self) -> Array:
        """The positions of the `links` among the offers."""
        return np.asarray(pd.Index(self.offers.names).get_indexer(self.links) if self.links else np.zeros(0, int))

    @property
    def corridor_ends(self) -> tuple[Array, Array]:
        """Each corridor's first and second bus."""
        order = self.offers.port_offer.argsort(kind="stable")
        first, bus = self.offers.port_offer[order].searchsorted(self.link_offers), self.offers.port_bus[order]
        return np.append(self.branches.from_bus, bus[first]), np.append(self.branches.to_bus, bus[first + 1])

    @cached_property
    def is_two_way(self) -> Array:
        """For each corridor, whether it can carry power from its second bus to its first."""
        of_links = self.offers.min_mw.items(self.link_offers).ever(lambda mw: mw < 0)
        return np.append(np.ones(len(self.branches.names), bool), of_links)

    def in_states(self, states: Array) -> Market:
        """The same market in some of its states. They may repeat."""
        return replace(
            self,
            states=self.states[states],
            demand_mw=self.demand_mw.states(states),
            offers=_each_profile(self.offers, lambda profile: profile.states(states)),
            branches=_each_profile(self.branches, lambda profile: profile.states(states)),
            outages=self.outages and _each_profile(self.outages, lambda profile: profile.states(states)),
            ratings=self.ratings and _each_profile(self.ratings, lambda profile: profile.states(states)),
        )

    def widened(self, widening: Widening) -> Market:
        def wider(part: _Limited) -> _Limited:
            forward, backward = (widening.mw * np.isin(part.names, names) for names in widening[:2])
            low, high = (
                Profile.combine(np.subtract, part.min_mw, backward),
                Profile.combine(np.add, part.max_mw, forward),
            )
            return replace(part, min_mw=low, max_mw=high)

        more = widening.mw * np.isin(self.branches.names, widening.corridors)
        outages = self.outages and replace(self.outages, max_mw=Profile.combine(np.add, self.outages.max_mw, more))
        return replace(self, offers=wider(self.offers), branches=wider(self.branches), outages=outages)

    @property
    def counted_outages(self) -> Outages | None:
        """The `outages`, unless there is none: all may be skipped, or the grid may have no branch."""
        return self.outages if self.outages and self.outages.lost.size else None

    @property
    def holds_co2(self) -> bool:
        """Whether a shadow price stands in for a cap on CO2 that binds."""
        return any(cap.is_co2 and self.binds(cap.held_price or 0.0) for cap in self.caps)

    def binds(self, cap_price: float) -> bool:
        """Whether a cap's shadow price is more than a solver's noise."""
        return bool(cap_price > 1e-5 * self.price_unit)

    @cached_property
    def electric_demand_mw(self) -> Array:
        """The demand for electricity at all buses together, by state."""
        is_other = np.array(self.bus_carriers) != ELECTRICITY
        return self.demand_mw.summed(is_other.astype(int), 2).at(np.arange(len(self.states)))[:, 0]

    @cached_property
    def total_names(self) -> tuple[str, ...]:
        """The `DISPATCH_TOTALS`, the MW shed of each of the `shed_carriers`, and each cap's price unless it is held."""
        prices = (price_of(cap.name) for cap in self.caps if cap.held_price is None)
        return (*DISPATCH_TOTALS, *map(shed_of, self.shed_carriers), *prices)

    def totals(self, states: Array, dispatch_mw: Array) -> Array:
        """From a dispatch of (states, offers): columns of the `total_names`, then each competing site's output.

        The prices of caps do not follow from a dispatch, and are left at 0.
        """
        weights, nothing = self._total_weights, np.zeros(len(states))
        readings = [weights[name].dot(states, dispatch_mw) if name in weights else nothing for name in self.total_names]
        return np.column_stack([*readings, dispatch_mw[:, self.offers.kind == Kind.SITE]])

    @cached_property
    def _total_weights(self) -> dict[str, Profile]:
        offers, carrier = self.offers, np.array(self.offers.bus_carrier, str)
        generates = Profile.combine(np.multiply, offers.generates, ~offers.sheds)
        is_green = is_renewable(offers.carrier) & (offers.kind == Kind.GENERATOR)
        return {
            "system_cost": Profile.combine(np.multiply, offers.price, offers.kind != Kind.SITE),
            "generation_mw": generates,
            "co2_t": offers.co2_t_per_mwh,
            "renewable_mw": Profile.combine(np.multiply, generates, is_green),
            "lost_load_cost": Profile.combine(np.multiply, offers.price, offers.sheds),
            **{
                shed_of(name): Profile.constant(offers.sheds & (carrier == name))
                for name in (ELECTRICITY, *self.shed_carriers)
            },
        }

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
        """A typical price. Tolerances are relative to it, so that the currency does not matter.

        Two kinds of price would distort it, and are passed over: the value of lost load, and the token prices near zero
        that renewables bid in a market where other plants set the price.
        """
        offers = self.offers
        price = offers.price.items((offers.kind == Kind.GENERATOR) & ~offers.sheds)
        sizes = np.abs(np.unique(np.concatenate([price.fixed, price.values.ravel()])))
        if not sizes.any():
            sizes = np.abs(offers.price.fixed[(offers.kind != Kind.SITE) & ~offers.sheds])
        usual = np.quantile(sizes[sizes != 0], 0.75, method="lower") if sizes.any() else 0.0
        marginal = self._marginal_price()
        lower, higher = sorted((usual, marginal))
        if lower >= 1 and higher > _LOST_LOAD * lower:  # Then the higher must be the value of lost load.
            return _power_of_two(lower)
        return _power_of_two(marginal if marginal > _TOKEN * usual else usual)

    def _marginal_price(self) -> float:
        """The upper quartile of the marginal price in a sample of states, by merit order without grid or losses."""
        offers, states = self.offers, np.unique(np.linspace(0, len(self.states) - 1, _SAMPLE_STATES).astype(int))
        is_source = (np.bincount(offers.port_offer, minlength=len(offers.names)) == 1) & ~offers.sheds
        price, mw = offers.price.at(states), offers.max_mw.at(states)
        is_source = is_source & (offers.kind != Kind.SITE) & ((offers.kind == Kind.GENERATOR) | (price != 0)) & (mw > 0)
        price, mw = np.where(is_source, price, 0), np.where(is_source, mw, 0)
        if not mw.size:
            return 0.0
        order = price.argsort(axis=1)
        is_needed = np.take_along_axis(mw, order, 1).cumsum(axis=1) < self.demand_mw.at(states).sum(axis=1)[:, None]
        last = np.minimum(is_needed.sum(axis=1), mw.shape[1] - 1)[:, None]
        marginal = np.take_along_axis(price, np.take_along_axis(order, last, 1), 1)
        return float(np.quantile(np.abs(marginal), 0.75, method="lower"))

    @cached_property
    def power_unit(self) -> float:
        """A typical power at a bus. Tolerances are relative to it, so the grid's size does not matter."""
        demand = self.demand_mw
        peaks = np.abs(demand.fixed)
        peaks[demand.columns] = np.abs(demand.values).max(axis=0, initial=0)
        return _power_of_two(peaks.sum() / np.sqrt(len(self.buses)))

    @cached_property
    def peak_demand_mw(self) -> float:
        return float(self.demand_mw.summed(np.zeros(len(self.buses), int), 1).highest().clip(min=0)[0])

    def value_of_lost_load(self, carrier: str) -> float:
        """The lowest price at which load of this carrier is shed, or 0 if none may be."""
        offers = self.offers
        return float(min(offers.price.fixed[offers.sheds & (np.array(offers.bus_carrier, str) == carrier)], default=0))

    @property
    def tie_tolerance(self) -> float:
        """Prices closer than this are a tie, which goes to the wind."""
        return 1e-8 * self.price_unit

    @cached_property
    def digest(self) -> str:
        """A hash of every number that the dispatch depends on."""
        grid = (self.branches, self.angle_limit, self.links)
        outages = (self.outages.lost, self.outages.share, self.outages.max_mw) if self.outages else ()
        return digest(self.demand_mw, self.offers, *grid, *outages, len(self.states), self.total_names)


def asset_of(offer: str) -> str:
    """An offer's name without the ending that tells one asset's offers apart."""
    return _ENDING.sub("", offer) if offer.endswith(")") else offer


def shedding_at(bus: str) -> str:
    return f"Shedding at {bus}"


def shed_of(carrier: str) -> str:
    """The name, among a market's totals, of the load of this carrier that is shed."""
    return "shed_mw" if carrier == ELECTRICITY else f"shed_mw of {carrier}"


def price_of(cap: str) -> str:
    """The name, among a market's totals, of a cap's shadow price."""
    return f"price of {cap}"


def is_renewable(carriers: Iterable[str]) -> Array:
    """Which carriers are renewable, judged by their names, since a PyPSA network has no attribute for it."""
    return np.array([_RENEWABLE.search(str(name)) is not None for name in carriers], bool)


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
