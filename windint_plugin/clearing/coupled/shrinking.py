"""A market and its linkage without what the reduced model does not need. The optimum stays the same.

PyPSA-Eur gives each battery and hydrogen store a bus of its own, behind a charger and a discharger. Such a bus is no
island with a price of its own: its links drain the store directly, as the two offers of a storage unit do.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import fields, replace
from itertools import compress
from typing import Any

import numpy as np

from windint_plugin.problem.linkage import Linkage, Reservoirs
from windint_plugin.problem.market import Market, Offers
from windint_plugin.problem.profile import Array, Profile


def shrunk(market: Market, linkage: Linkage, site_buses: Sequence[str]) -> tuple[Market, Linkage]:
    """Without the buses of stores, and without the offers, reservoirs and buses that can do nothing."""
    is_used = market.demand_mw.ever(_not_zero) | np.isin(market.buses, site_buses)
    is_used[market.branches.from_bus] = is_used[market.branches.to_bus] = True
    offers, reservoirs = _stores_behind_links(market.offers, linkage.reservoirs, ~is_used)
    is_kept = offers.min_mw.ever(_not_zero) | offers.max_mw.ever(_not_zero)
    is_kept[linkage.ramps.offer] = True
    offers, place = _some_offers(offers, is_kept), is_kept.cumsum() - 1
    is_used[offers.port_bus] = True
    bus = is_used.cumsum() - 1
    reservoirs, has_level = _some_reservoirs(reservoirs, is_kept)
    market = replace(
        market,
        buses=tuple(compress(market.buses, is_used)),
        bus_carriers=tuple(compress(market.bus_carriers, is_used)),
        demand_mw=market.demand_mw.items(is_used),
        links=tuple(name for name, at in zip(market.links, market.link_offers, strict=True) if is_kept[at]),
        ratings=None,
        offers=replace(offers, port_bus=bus[offers.port_bus]),
        branches=replace(market.branches, from_bus=bus[market.branches.from_bus], to_bus=bus[market.branches.to_bus]),
    )
    budgets = tuple(
        replace(budget, per_mwh=budget.per_mwh.items(is_kept), per_last_level=budget.per_last_level[has_level])
        for budget in linkage.budgets
    )
    ramps = replace(linkage.ramps, offer=place[linkage.ramps.offer])
    return market, replace(linkage, reservoirs=reservoirs, ramps=ramps, budgets=budgets)


def _not_zero(values: Array) -> Array:
    return np.asarray(values != 0)


def _stores_behind_links(offers: Offers, reservoirs: Reservoirs, is_bare: Array) -> tuple[Offers, Reservoirs]:
    """Where a bus without lines or load has one store and else only links, let the links stand in for the store.

    The store's dispatch is then what its links take from the bus. So they take over its drain and its price in that
    proportion, and lose their port there. The store's own offer is left at size 0.
    """
    offer, bus, count = offers.port_offer, offers.port_bus, len(offers.names)
    is_endless = ~(offers.min_mw.ever(np.isfinite) | offers.max_mw.ever(np.isfinite))
    is_store = (is_endless & np.isin(np.arange(count), reservoirs.offer))[offer]
    reaches_out = np.bincount(offer, ~is_bare[bus], count) == 1
    is_link = ((np.bincount(offer, minlength=count) == 2) & reaches_out)[offer]
    stores, others = (np.bincount(bus, mask, len(is_bare)) for mask in (is_store, ~(is_store | is_link)))
    is_folded = (is_bare & (stores == 1) & (others == 0))[bus]
    ports, store_port = np.flatnonzero(is_folded & is_link), np.zeros(len(is_bare), int)
    store_port[bus[is_store]] = np.flatnonzero(is_store)
    behind = store_port[bus[ports]]
    taken = Profile.combine(
        lambda link_gain, store_gain: -link_gain / store_gain,
        offers.port_gain.items(ports),
        offers.port_gain.items(behind),
    )

    passed_on = Profile.combine(np.multiply, offers.price.items(offer[behind]), taken).summed(offer[ports], count)
    is_gone = np.isin(np.arange(count), offer[is_folded & is_store])
    low, high = (Profile.combine(np.where, is_gone, np.zeros(count), mw) for mw in (offers.min_mw, offers.max_mw))
    reservoir = np.zeros(count, int)
    reservoir[reservoirs.offer] = reservoirs.of_offer
    return replace(
        offers,
        min_mw=low,
        max_mw=high,
        price=Profile.combine(np.add, offers.price, passed_on),
        port_offer=offer[~is_folded],
        port_bus=bus[~is_folded],
        port_gain=offers.port_gain.items(~is_folded),
    ), replace(
        reservoirs,
        offer=np.append(reservoirs.offer, offer[ports]),
        of_offer=np.append(reservoirs.of_offer, reservoir[offer[behind]]),
        drain=Profile.join([reservoirs.drain, taken]),
    )


def _some_offers(offers: Offers, is_kept: Array) -> Offers:
    ports, kept = is_kept[offers.port_offer], np.flatnonzero(is_kept)
    return Offers(
        names=tuple(offers.names[at] for at in kept),
        kind=offers.kind[kept],
        is_pinned=offers.is_pinned[kept],
        sheds=offers.sheds[kept],
        carrier=tuple(offers.carrier[at] for at in kept),
        bus_carrier=tuple(offers.bus_carrier[at] for at in kept),
        port_offer=kept.searchsorted(offers.port_offer[ports]),
        port_bus=offers.port_bus[ports],
        port_gain=offers.port_gain.items(ports),
        **{
            name: getattr(offers, name).items(kept)
            for name in ("min_mw", "max_mw", "price", "co2_t_per_mwh", "square", "generates")
        },
    )


def _some_reservoirs(reservoirs: Reservoirs, has_offer: Array) -> tuple[Reservoirs, Array]:
    """The reservoirs that ever hold or get energy, or that a remaining offer drains; and the mask of them."""
    drains = has_offer[reservoirs.offer]
    is_kept = reservoirs.initial_mwh != 0
    for amount in (reservoirs.min_mwh, reservoirs.max_mwh, reservoirs.inflow_mw):
        is_kept |= amount.ever(_not_zero)
    is_kept[reservoirs.of_offer[drains]] = True
    by_offer = {
        "offer": (has_offer.cumsum() - 1)[reservoirs.offer[drains]],
        "of_offer": (is_kept.cumsum() - 1)[reservoirs.of_offer[drains]],
        "drain": reservoirs.drain.items(drains),
    }
    others = {item.name: getattr(reservoirs, item.name) for item in fields(Reservoirs) if item.name not in by_offer}
    kept: dict[str, Any] = {
        name: attribute.items(is_kept) if isinstance(attribute, Profile) else attribute[is_kept]
        for name, attribute in others.items()
    }
    return Reservoirs(**kept, **by_offer), is_kept
