"""Storage, ramps and caps, read for the reduced model of the coupled market."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
import pypsa

from windint_plugin.inputs.pypsa import coupling
from windint_plugin.inputs.pypsa.atmosphere import caps_on_stores
from windint_plugin.inputs.pypsa.attribute_reader import DISPATCHED, STORAGE, AttributeReader, per_unit
from windint_plugin.inputs.pypsa.attributes import changed_storage_attributes
from windint_plugin.inputs.pypsa.caps import global_caps
from windint_plugin.inputs.pypsa.emissions import CO2, per_level, per_output
from windint_plugin.problem.linkage import Budget, Linkage, Ramps, Reservoirs
from windint_plugin.problem.market import CHARGING, Kind, Offers, asset_of
from windint_plugin.problem.profile import Array, Profile

_SIDES = {"<=": (-np.inf, 0.0), ">=": (0.0, np.inf), "==": (0.0, 0.0), "=": (0.0, 0.0)}


def beyond_linkage(network: pypsa.Network) -> str | None:
    """The name of a feature that couples this network's hours and that a `Linkage` cannot describe, or None."""
    caps = global_caps(network)
    counted = caps.loc[caps["type"] == "primary_energy", "carrier_attribute"]
    are_plain = (
        caps["investment_period"].isna().all()
        and caps["sense"].isin(_SIDES).all()
        and caps["constant"].notna().all()
        and counted.isin(network.c["Carrier"].static.columns).all()
    )
    found = {
        "scenarios": network.has_scenarios,
        "investment periods": network.has_investment_periods,
        "commitment": coupling.committable(network),
        "set values or curves of storage": changed_storage_attributes(network),
        "these global constraints": not are_plain,
    }
    return next((name for name, is_there in found.items() if is_there), None)


def free_storage(view: AttributeReader, component: str) -> Offers:
    """Storage as offers, without the limits on its state of charge.

    A store is one offer that may be positive or negative. A storage unit is two: one discharges, and one charges.
    """
    assets, sign = view.assets(component), view.profile(component, "sign")
    names, buses = [f"{component} {name}" for name in assets.index], view.bus_positions(component, "bus")
    price, nothing = view.profile(component, "marginal_cost"), Profile(np.zeros(len(assets)))

    def offers(suffix: str, low: Profile, high: Profile, price: Profile, gain: Profile) -> Offers:
        at_buses = Offers.at_buses(
            [name + suffix for name in names], Kind.OTHER, buses, min_mw=low, max_mw=high, price=price
        )
        return replace(at_buses, port_gain=gain)

    if component == "Store":
        endless = np.full(len(assets), np.inf)
        return offers("", Profile(-endless), Profile(endless), price, sign)
    low, high = (per_unit(view.profile(component, name), view.capacity(component)) for name in ("p_min_pu", "p_max_pu"))
    charging, taking = Profile.combine(np.negative, low), Profile.combine(np.negative, sign)
    return Offers.join([offers("", nothing, high, price, sign), offers(CHARGING, nothing, charging, nothing, taking)])


def read_linkage(view: AttributeReader, offers: Offers) -> Linkage:
    """The network's storage, ramp limits and caps. `offers` are the market's, with storage from `free_storage`."""
    blocks: dict[str, list[int]] = {}
    known = {f"{kind} {name}" for kind in DISPATCHED for name in view.assets(kind).index}
    for position, name in enumerate(offers.names):
        blocks.setdefault(name if name in known or name.endswith(CHARGING) else asset_of(name), []).append(position)
    hours = [view.weighting(column) for column in ("objective", "stores", "generators")]
    reservoirs = _reservoirs(view, blocks)
    return Linkage(
        hours[0],
        hours[1],
        hours[2],
        reservoirs,
        _ramps(view, blocks),
        _budgets(view, blocks, len(offers.names), reservoirs),
    )


def _offers_of(blocks: dict[str, list[int]], component: str, names: pd.Index, suffix: str = "") -> tuple[Array, Array]:
    """The positions of some assets' offers, and for each the position of its asset among the `names`."""
    pairs = [(offer, at) for at, name in enumerate(names) for offer in blocks[f"{component} {name}{suffix}"]]
    offer, asset = np.array(pairs, int).reshape(-1, 2).T
    return offer, asset


def _reservoirs(view: AttributeReader, blocks: dict[str, list[int]]) -> Reservoirs:
    units, stores = (view.assets(component) for component in STORAGE)

    def of_unit(attribute: str) -> Profile:
        return view.profile("StorageUnit", attribute)

    def of_both(attribute: str) -> Profile:
        return Profile.join([view.profile(component, attribute) for component in STORAGE])

    no_unit, no_store = Profile(np.zeros(len(units))), Profile(np.zeros(len(stores)))
    least, most = (per_unit(view.profile("Store", name), view.capacity("Store")) for name in ("e_min_pu", "e_max_pu"))
    dispatch, charging = (_offers_of(blocks, "StorageUnit", units.index, suffix) for suffix in ("", CHARGING))
    either, caps = _offers_of(blocks, "Store", stores.index), caps_on_stores(view.network)
    return Reservoirs(
        name=np.array([f"{kind} {name}" for kind in STORAGE for name in view.assets(kind).index], str),
        min_mwh=Profile.join([no_unit, least]),
        max_mwh=Profile.join([per_unit(of_unit("max_hours"), view.capacity("StorageUnit")), most]),
        initial_mwh=np.append(units["state_of_charge_initial"], stores["e_initial"]).astype(float),
        is_cyclic=np.append(units["cyclic_state_of_charge"], stores["e_cyclic"]).astype(bool),
        co2_t_per_mwh=np.concatenate([per_level(view, component, CO2).fixed for component in STORAGE]),
        cap=np.array([""] * len(units) + [caps.get(name, "") for name in stores.index], str),
        standing_loss=of_both("standing_loss"),
        inflow_mw=Profile.join([of_unit("inflow"), no_store]),
        level_cost=of_both("marginal_cost_storage"),
        spill_cost=Profile.join([of_unit("spill_cost"), no_store]),
        offer=np.concatenate([dispatch[0], charging[0], either[0]]),
        of_offer=np.concatenate([dispatch[1], charging[1], len(units) + either[1]]),
        drain=Profile.join(
            [
                Profile.combine(np.reciprocal, of_unit("efficiency_dispatch")),
                Profile.combine(np.negative, of_unit("efficiency_store")),
                Profile(np.ones(len(stores))),
            ]
        ),
    )


def _signs(view: AttributeReader, component: str) -> Array:
    """Each asset's `sign`, or 1 if it is no generator. A generator's MW at its bus are its output times its sign."""
    assets = view.assets(component)
    return assets["sign"].to_numpy(float) if component == "Generator" else np.ones(len(assets))


def _ramps(view: AttributeReader, blocks: dict[str, list[int]]) -> Ramps:
    up: list[Profile] = []
    down, first, offers, owners, factors = [], [], [], [], []
    for component in DISPATCHED:
        assets, capacity = view.assets(component), view.capacity(component)
        limits = []
        for direction, switching in (("up", "start_up"), ("down", "shut_down")):
            share = view.profile(component, f"ramp_limit_{direction}", may_lack=True)
            # With only a limit for starting or stopping, PyPSA allows a ramp of the whole capacity.
            otherwise = np.where(assets[f"ramp_limit_{switching}"].isna(), np.inf, 1.0)
            share = Profile.combine(np.where, Profile.combine(np.isnan, share), otherwise, share)
            limits.append(Profile.combine(lambda pu, mw: np.where(np.isinf(pu), np.inf, pu * mw), share, capacity))
        chosen = np.flatnonzero(limits[0].ever(np.isfinite) | limits[1].ever(np.isfinite))
        offer, asset = _offers_of(blocks, component, assets.index[chosen])
        offers.append(offer)
        owners.append(asset + sum(map(len, up)))
        factors.append(1 / _signs(view, component)[chosen][asset])
        up.append(limits[0].items(chosen))
        down.append(limits[1].items(chosen))
        first.append(assets["p_init"].to_numpy(float)[chosen])
    return Ramps(Profile.join(up), Profile.join(down), *map(np.concatenate, (first, offers, owners, factors)))


def _budgets(
    view: AttributeReader, blocks: dict[str, list[int]], count: int, reservoirs: Reservoirs
) -> tuple[Budget, ...]:
    generators = view.assets("Generator")
    offer, asset = _offers_of(blocks, "Generator", generators.index)
    source = np.full(count, len(generators))
    source[offer] = asset

    def by_offer(by_generator: Profile) -> Profile:
        per_mw = Profile.combine(np.divide, by_generator, _signs(view, "Generator"))
        return Profile.join([per_mw, Profile(np.zeros(1))]).items(source)

    budgets = []
    for name, cap in global_caps(view.network).iterrows():
        attribute = cap["carrier_attribute"]
        if cap["type"] == "primary_energy":
            counted = per_output(view, "Generator", attribute)
            stored = np.concatenate([per_level(view, kind, attribute).fixed for kind in STORAGE])
        else:
            counted = Profile.constant(generators["carrier"] == attribute)
            stored = np.concatenate([view.assets(kind)["carrier"] == attribute for kind in STORAGE])
        stored = stored * ~reservoirs.is_cyclic * 1.0  # What a reservoir loses over all snapshots counts as used.
        if stored.any() or counted.ever(lambda value: value != 0).any():
            low, high = np.add(_SIDES[cap["sense"]], cap["constant"] - stored @ reservoirs.initial_mwh)
            budgets.append(Budget(by_offer(counted), -stored, low, high, str(name)))
    no_level = np.zeros(len(reservoirs.is_cyclic))
    for at, (low, high) in enumerate(generators[["e_sum_min", "e_sum_max"]].to_numpy(float)):
        if np.isfinite(low) or np.isfinite(high):
            budgets.append(Budget(by_offer(Profile.constant(np.arange(len(generators)) == at)), no_level, low, high))
    return tuple(budgets)
