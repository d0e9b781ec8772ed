"""The party to which each asset of a market belongs, and the zone in which it stands."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from windint_plugin.problem.books import CAPS
from windint_plugin.problem.market import ELECTRICITY, Kind, Market

CONSUMERS, PRODUCERS, STORAGE, CONGESTION_RENT = IN_EVERY_ZONE = (
    "consumers",
    "producers",
    "storage",
    "congestion_rent",
)
SITE = "site"
PARTIES = (*IN_EVERY_ZONE, CAPS, SITE)
# The zone of the caps, and of all buses that have no other.
SYSTEM = "system"
# What stands in place of a carrier in the balance of electricity.
LOST_LOAD, GRID_LOSSES, NO_CARRIER = "lost load", "grid losses", "no carrier"


class Holding(NamedTuple):
    """An asset's `party`, its `carrier`, and the `buses`, by position, whose zones share its surplus equally."""

    party: str
    carrier: str
    buses: tuple[int, ...]


def holdings_of(market: Market) -> dict[str, Holding]:
    """By asset. docs/accounts.md defines the parties."""
    offers, branches, carriers = market.offers, market.branches, market.bus_carriers
    ports = _ports(market)
    chargers = _chargers(market, ports)
    offers_at = np.bincount(offers.port_bus, minlength=len(carriers))
    ends = zip(branches.names, branches.from_bus.tolist(), branches.to_bus.tolist(), strict=True)
    holdings = {name: Holding(CONGESTION_RENT, GRID_LOSSES, (start, end)) for name, start, end in ends}
    for offer, (asset, buses) in enumerate(zip(market.offer_assets, ports, strict=True)):
        carrier = chargers.get(offer, market.storage_carriers.get(asset, offers.carrier[offer])) or NO_CARRIER
        # A converter stands at its electric bus, or else at its most local one: a fuel's bus may serve a continent.
        home = (min(buses, key=lambda bus: (carriers[bus] != ELECTRICITY, offers_at[bus])),)
        if offers.sheds[offer]:
            holding = Holding(CONSUMERS, LOST_LOAD if offers.kind[offer] == Kind.SHEDDING else carrier, home)
        elif asset in market.storage_carriers or offer in chargers:
            holding = Holding(CAPS if asset in market.emission_stores else STORAGE, carrier, home)
        elif len(buses) > 1 and carriers[buses[0]] == carriers[buses[1]]:
            is_electric = carriers[buses[0]] == ELECTRICITY
            holding = Holding(CONGESTION_RENT, GRID_LOSSES if is_electric else carrier, tuple(buses[:2]))
        else:
            holding = Holding(PRODUCERS, carrier, home)
        holdings[asset] = holding
    return holdings


def zones_of(market: Market, stated: Mapping[str, str]) -> list[str]:
    """Each bus's zone. Buses that have none `stated` take that of their neighbours, if those agree, and else `SYSTEM`.

    Electric buses that are joined to each other go together. Other buses follow one by one, since a bus of fuel or of
    CO2 may join those of a whole continent.
    """
    zones, is_electric = [stated.get(bus) for bus in market.buses], np.array(market.bus_carriers) == ELECTRICITY
    neighbours = defaultdict[int, set[int]](set)
    for buses in (*_ports(market), *zip(market.branches.from_bus, market.branches.to_bus, strict=True)):
        for bus in buses:
            if zones[bus] is None:
                neighbours[bus].update(other for other in buses if is_electric[other] or not is_electric[bus])
    blocks = DisjointSet(bus for bus in neighbours if is_electric[bus])
    for bus in list(blocks):
        for other in neighbours[bus]:
            if other in blocks:
                blocks.merge(bus, other)
    for block in blocks.subsets():
        around = {zones[other] for bus in block for other in neighbours[bus]} - {None}
        for bus in block:
            zones[bus] = next(iter(around)) if len(around) == 1 else SYSTEM
    while True:
        seen = {bus: {zones[other] for other in others} - {None} for bus, others in neighbours.items()}
        if not (found := {bus: each.pop() for bus, each in seen.items() if len(each) == 1 and zones[bus] is None}):
            return [zone or SYSTEM for zone in zones]
        for bus, zone in found.items():
            zones[bus] = zone


def _ports(market: Market) -> list[list[int]]:
    """The buses of each offer, in the order of its ports."""
    ports: list[list[int]] = [[] for _ in market.offers.names]
    for offer, bus in zip(market.offers.port_offer.tolist(), market.offers.port_bus.tolist(), strict=True):
        ports[offer].append(bus)
    return ports


def _chargers(market: Market, ports: list[list[int]]) -> dict[int, str]:
    """The links that charge a store or give its energy back in the same form, each with the store's carrier.

    Such a store has a bus without load, generator or line. If that bus has the carrier of its neighbour, it must have
    no other neighbour: it would be a hub.
    """
    offers, carriers = market.offers, market.bus_carriers
    stores = {
        ports[offer][0]: market.storage_carriers[asset] or carriers[ports[offer][0]]
        for offer, asset in enumerate(market.offer_assets)
        if asset.startswith("Store ") and asset not in market.emission_stores
    }
    generators = offers.port_bus[((offers.kind == Kind.GENERATOR) & ~offers.sheds)[offers.port_offer]]
    loaded = np.flatnonzero(market.demand_mw.ever(lambda mw: mw != 0))
    bare = set(stores).difference(generators, loaded, market.branches.from_bus, market.branches.to_bus)
    is_two_way = offers.min_mw.ever(lambda mw: mw < 0)
    # By store's bus and outer carrier: the links, their outer buses, and whether they lead into the store or out.
    links, outer, ways = defaultdict(set), defaultdict(set), defaultdict(set)
    for offer, buses in enumerate(ports):
        if len(buses) == 2 and (buses[0] in bare) != (buses[1] in bare):
            inner, other = buses if buses[0] in bare else buses[::-1]
            key = inner, carriers[other]
            links[key].add(offer)
            outer[key].add(other)
            ways[key].update({True, False} if is_two_way[offer] else {inner == buses[1]})
    is_hub = {(bus, carrier): carriers[bus] == carrier and len(outer[bus, carrier]) > 1 for bus, carrier in links}
    return {
        offer: stores[key[0]]
        for key, found in links.items()
        if len(ways[key]) == 2 and not is_hub[key]
        for offer in found
    }
