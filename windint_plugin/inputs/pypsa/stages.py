"""Each investment period of a network, read as a market whose hours stand alone."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
import pypsa

from windint_plugin.inputs.pypsa.attribute_reader import DISPATCHED, NOMINAL, STORAGE, AttributeReader, views_of
from windint_plugin.inputs.pypsa.branches import read_branches, unbuilt_branches
from windint_plugin.inputs.pypsa.caps import read_caps
from windint_plugin.inputs.pypsa.corridors import read_ratings
from windint_plugin.inputs.pypsa.grid import GridOptions, Stage
from windint_plugin.inputs.pypsa.linkage import free_storage
from windint_plugin.inputs.pypsa.offers import NO_OUTPUT, read_offers
from windint_plugin.inputs.pypsa.outages import read_outages
from windint_plugin.inputs.pypsa.sectors import (
    bus_carriers,
    electric_links,
    emission_stores,
    fuel_generators,
    lost_load_carriers,
)
from windint_plugin.inputs.pypsa.shedding import shedding_generators
from windint_plugin.inputs.pypsa.solved_prices import cap_prices, storage_offers
from windint_plugin.inputs.pypsa.uncoupling import Uncoupled
from windint_plugin.problem.errors import some
from windint_plugin.problem.market import ALL_CARRIERS, ELECTRICITY, Kind, Market, Offers, asset_of, shedding_at
from windint_plugin.problem.profile import Array, Profile

_STORAGE_PROFILES = {
    "StorageUnit": "p_min_pu p_max_pu inflow efficiency_store efficiency_dispatch standing_loss marginal_cost",
    "Store": "e_min_pu e_max_pu standing_loss marginal_cost",
}

# Limits of storage that no dispatch can meet. Each entry has the attributes, a test of them, and the fault's text.
_CROSSED: dict[str, list[tuple[str, Callable[..., Array], str]]] = {
    "StorageUnit": [
        ("p_min_pu", lambda low: low > 0, "p_min_pu is above 0, which makes its limit on charging negative"),
        ("p_max_pu", lambda high: high < 0, "p_max_pu is negative"),
        ("max_hours", lambda hours: hours < 0, "max_hours is negative"),
    ],
    "Store": [("e_min_pu e_max_pu", lambda low, high: low > high + 1e-12, "e_min_pu is above e_max_pu")],
}


def read_stage(
    view: AttributeReader, options: GridOptions, uncoupled: Uncoupled | None, scenario_weights: Array, blocks: int
) -> Stage:
    """Read one investment period. Without `uncoupled`, storage levels and caps are left to the coupled market."""
    demand, carriers = _demand(view), bus_carriers(view.network)
    cap_price = cap_prices(view, uncoupled.energy_prices) if uncoupled else _no_price(view, "Generator")
    generators, cap_price = read_offers(view, "Generator", blocks, cap_price)
    generators = replace(generators, sheds=shedding_generators(generators, demand))
    parts = [generators, unbuilt := unbuilt_branches(view)]
    for component in ("Link", "Process"):
        if len(view.assets(component)):
            parts.append(read_offers(view, component, blocks, _no_price(view, component))[0])
    for component in STORAGE:
        if len(view.assets(component)):
            parts.append(storage_offers(view, component, uncoupled) if uncoupled else free_storage(view, component))
    if values := options.lost_load_in(0):
        parts.append(_shedding(view, values))
    offers = Offers.join(parts)
    angle_limit = np.pi if uncoupled and limits_angles(view.network, options) else None
    links = {*unbuilt.names, *(f"Link {name}" for name in electric_links(view.network))}
    market = Market(
        *(tuple(map(str, view.buses)), tuple(carriers), view.states, demand, offers, read_branches(view), angle_limit),
        links=tuple(name for name in offers.names if name in links),
        caps=read_caps(view, are_held=uncoupled is not None),
        storage_carriers={
            f"{kind} {name}": str(carrier) for kind in STORAGE for name, carrier in view.assets(kind)["carrier"].items()
        },
        emission_stores=tuple(f"Store {name}" for name in emission_stores(view.network).index)
        if len(view.assets("Store"))
        else (),
    )
    market = replace(market, ratings=read_ratings(view, market), outages=read_outages(view, market.branches))
    _refuse_stranded_demand(view, market)
    hours = _hours(view)
    weights = hours * np.repeat(scenario_weights, len(view.times))
    if not ((scenario_weights >= 0).all() and scenario_weights.any()):
        view.faults.append("The scenario weights must not be negative, and not all zero.")
    cap_price = Profile.join([cap_price, Profile(np.zeros(len(offers.names) - len(cap_price)))])
    year = None if view.period is None else int(view.period)
    discount = 1.0 if year is None else float(view.network.investment_period_weightings["objective"][year])
    lengths = hours[: len(view.times)], view.weighting("stores")[: len(view.times)]
    return Stage(
        year,
        market,
        weights / weights.sum(),
        view.times,
        view.rows,
        *lengths,
        cap_price,
        *_fuels(view, offers),
        discount,
    )


def _shedding(view: AttributeReader, values: Mapping[str, float]) -> Offers:
    """An offer for each bus and each of the carriers, of those that have a value of lost load, of its loads."""
    loads = view.assets("Load")
    mw, valued_as = _loads(view), lost_load_carriers(view.network, values)[loads.index].to_numpy()
    may_be_shed = (valued_as != "") & mw.ever(lambda load: load > 0)
    pairs = list(
        zip(np.maximum(view.bus_positions("Load", "bus"), 0)[may_be_shed], valued_as[may_be_shed], strict=True)
    )
    place = {pair: number for number, pair in enumerate(sorted(set(pairs)))}
    buses, positive = np.array([bus for bus, _ in place], int), Profile.combine(lambda load: np.maximum(load, 0), mw)
    offers = Offers.at_buses(
        [shedding_at(view.buses[bus]) + f" ({name})" * (name != ALL_CARRIERS) for bus, name in place],
        Kind.SHEDDING,
        buses,
        min_mw=Profile(np.zeros(len(place))),
        max_mw=positive.items(may_be_shed).summed(np.array([place[pair] for pair in pairs], int), len(place)),
        price=Profile.constant([values[name] for _, name in place]),
    )
    at_bus = tuple(bus_carriers(view.network).to_numpy()[buses])
    return replace(offers, carrier=tuple(name for _, name in place), bus_carrier=at_bus)


def _fuels(view: AttributeReader, offers: Offers) -> tuple[Profile, tuple[str | None, ...]]:
    """`Stage.fuel_price` and `Stage.fuel_carrier`."""
    if set(offers.bus_carrier) <= {ELECTRICITY}:
        return Profile(np.zeros(len(offers.names))), (None,) * len(offers.names)
    generators, seller = view.assets("Generator"), fuel_generators(view.network).add_prefix("Link ")
    at = generators.index.get_indexer(seller.reindex(list(map(asset_of, offers.names))))
    price = Profile.combine(np.divide, *(view.profile("Generator", name) for name in ("marginal_cost", "sign")))
    carriers = [*generators["carrier"], None]
    return Profile.join([price, Profile(np.zeros(1))]).items(at), tuple(carriers[place] for place in at)


def limits_angles(network: pypsa.Network, options: GridOptions) -> bool:
    given = options.angle_limits
    return bool(network.meta.get("windint_angle_limits", False) if given is None else given)


def check_storage(view: AttributeReader) -> None:
    for component in STORAGE:
        view.bus_positions(component, "bus")
        for attribute in _STORAGE_PROFILES[component].split():
            view.profile(component, attribute)
        assets, size = view.assets(component), NOMINAL[component]
        is_sized = ~assets[f"{size}_extendable"].to_numpy(bool)
        view.forbid(component, is_sized & (assets[size].to_numpy() < 0), f"{size} is negative", "Give it 0 or more.")
        exists = is_sized & (assets[size].to_numpy() > 0)
        for names, is_crossed, cause in _CROSSED[component]:
            crossed = Profile.combine(is_crossed, *(view.profile(component, name) for name in names.split()))
            crossed = Profile.combine(np.multiply, crossed, exists)
            view.require(component, crossed, lambda bad: bad > 0, cause, "No dispatch can meet that.")


def faults_before_solving(network: pypsa.Network, *, with_storage: bool) -> list[str]:
    """The faults that must be reported before PyPSA solves the network, since PyPSA would misread such data.

    Other faults are found when the solved network is read.
    """
    faults = []
    for view in views_of(network):
        _demand(view)
        _hours(view)
        read_branches(view)
        for component in DISPATCHED:
            read_offers(view, component, 1, _no_price(view, component))
        if with_storage:
            check_storage(view)
        faults += view.faults
    return without_range_faults(faults)


def without_range_faults(faults: list[str]) -> list[str]:
    """Drop the faults about output ranges: that of an extendable asset is not known before it is sized."""
    return [fault for fault in faults if NO_OUTPUT not in fault]


def quadratic_assets(view: AttributeReader) -> list[str]:
    return [
        name
        for component in (*DISPATCHED, *STORAGE)
        if len(view.assets(component))
        for name in view.assets(component).index[
            view.profile(component, "marginal_cost_quadratic").ever(lambda cost: cost != 0)
        ]
    ]


def stage_notes(view: AttributeReader, options: GridOptions) -> list[str]:
    notes = []
    if quadratic := quadratic_assets(view):
        notes.append(
            f"Quadratic costs are approximated by {options.offer_blocks} offer blocks each (offer_blocks), or more: "
            f"{some(quadratic, 3)}."
        )
    shunts = view.network.c["ShuntImpedance"].static
    if shunts["g"].any():
        notes.append(f"As in n.optimize(), shunt impedances draw no power: {some(shunts.index[shunts['g'] != 0], 3)}.")
    if names := unbuilt_branches(view).names:
        notes.append(
            f"As in n.optimize(), a branch with num_parallel=0 but a rating carries power like a link: "
            f"{some(names, 3)}. If it is not built, set its s_nom to 0."
        )
    return notes


def _no_price(view: AttributeReader, component: str) -> Profile:
    return Profile(np.zeros(len(view.assets(component))))


def _hours(view: AttributeReader) -> Array:
    hours = view.weighting("objective")
    if not ((hours >= 0).all() and 0 < hours.sum() < np.inf):
        view.faults.append("The snapshot weightings (objective) must be finite, not negative, and not all zero.")
    return hours


def _refuse_stranded_demand(view: AttributeReader, market: Market) -> None:
    """Record a fault for a bus with nothing but loads. Its balance has no variable, so no solver would report it."""
    branches = market.branches
    joined = np.concatenate([market.offers.port_bus, branches.from_bus, branches.to_bus])
    stranded = market.demand_mw.ever(lambda mw: mw != 0) & ~np.isin(np.arange(len(market.buses)), joined)
    if stranded.any():
        view.faults.append(
            f"Bus {some(view.buses[stranded])}: it has load, but no generator, line or link to balance it. "
            "Connect it, or set value_of_lost_load to let the load be shed."
        )


def _loads(view: AttributeReader) -> Profile:
    """Each load's MW, which are negative where it feeds in."""
    return Profile.combine(lambda mw, sign: -sign * mw, view.profile("Load", "p_set"), view.profile("Load", "sign"))


def _demand(view: AttributeReader) -> Profile:
    """The net demand by bus."""
    loads = _loads(view)
    view.require("Load", loads, np.isinf, "p_set is infinite", "Give it a finite value.")
    return loads.summed(np.maximum(view.bus_positions("Load", "bus"), 0), len(view.buses))
