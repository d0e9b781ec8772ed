"""A whole network as one market per investment period."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pypsa

from windint_plugin.inputs.networks.attributes import structure_by_scenario, unknown_attributes
from windint_plugin.inputs.networks.branches import read_branches
from windint_plugin.inputs.networks.coupling import Uncoupled, coupling_faults, needs_solution, uncouple
from windint_plugin.inputs.networks.held import cap_prices, storage_offers
from windint_plugin.inputs.networks.offers import NO_OUTPUT, read_offers
from windint_plugin.inputs.networks.view import DISPATCHED, STORAGE, View, copy_of, views_of
from windint_plugin.inputs.periodic import numbers
from windint_plugin.inputs.quiet import quiet_pypsa
from windint_plugin.problem import limits
from windint_plugin.problem.errors import InputError, refuse, some
from windint_plugin.problem.market import Kind, Market, Offers
from windint_plugin.problem.profile import Array, Profile

_STORAGE_PROFILES = {
    "StorageUnit": "p_min_pu p_max_pu inflow efficiency_store efficiency_dispatch standing_loss",
    "Store": "e_min_pu e_max_pu standing_loss",
}


@dataclass(frozen=True, kw_only=True)
class GridOptions:
    """How a network becomes a market. `angle_limits` follows the network's `meta` unless set."""

    value_of_lost_load: Any = None
    storage: str = "fixed"
    solve_first: bool = False
    offer_blocks: int = 20
    angle_limits: bool | None = None

    def __post_init__(self) -> None:
        if self.storage not in ("fixed", "drop"):
            raise InputError(f"storage is {self.storage!r}; expected 'fixed' or 'drop'.")
        limits.BLOCK_COUNT.check("offer_blocks", self.offer_blocks)

    @property
    def lost_load_values(self) -> tuple[float, ...]:
        """One value, one per period, or none if load may not be shed."""
        given = self.value_of_lost_load
        return () if given is None else numbers("value_of_lost_load", given, limits.POSITIVE)


@dataclass(frozen=True, eq=False)
class Stage:
    """One investment period. Its market's states are the `times` of each scenario in turn."""

    year: int | None
    market: Market
    probability: Array
    times: pd.Index
    rows: Array
    durations_h: Array
    cap_price: Profile


@dataclass(frozen=True, eq=False)
class Grid:
    stages: tuple[Stage, ...]
    options: GridOptions
    scenario_names: tuple[str, ...]
    snapshot_count: int
    coordinates: pd.DataFrame
    capacities: dict[str, dict[str, float]]
    notes: tuple[str, ...]
    set_aside: tuple[str, ...]

    @property
    def layout(self) -> tuple[pd.DataFrame, Array] | None:
        """For a map: the buses' coordinates, and both ends of each branch. None without coordinates."""
        branches = self.stages[0].market.branches
        ends = np.column_stack([branches.from_bus, branches.to_bus])
        return (self.coordinates, ends) if self.coordinates.to_numpy().any() else None


def read_grid(network: pypsa.Network, options: GridOptions) -> Grid:
    """The markets of a network, which is left untouched."""
    if not isinstance(network, pypsa.Network):
        raise InputError(f"Expected a pypsa.Network, not {type(network).__name__}. For a file, use read_network.")
    _check_size(network)
    with quiet_pypsa():
        network = copy_of(network)
        try:
            network.calculate_dependent_values()
        except ValueError as error:
            raise InputError(f"The network cannot be read: {error}") from error
        faults = [*unknown_attributes(network), *structure_by_scenario(network)]
        if needs_solution(network, options.storage):
            faults += coupling_faults(network, storage=options.storage, solve_first=options.solve_first)
            refuse([*faults, *_faults_before_solving(network, options)], "The network")
        uncoupled = uncouple(
            network, storage=options.storage, value_of_lost_load=next(iter(options.lost_load_values), None)
        )
        views = views_of(network)
        weights = network.scenario_weightings["weight"].to_numpy(float) if network.has_scenarios else np.ones(1)
        stages = tuple(_stage(view, options, uncoupled, weights) for view in views)
        refuse([*faults, *(fault for view in views for fault in view.faults)], "The network")
        return Grid(
            stages=stages,
            options=options,
            scenario_names=tuple(views[0].scenarios),
            snapshot_count=len(network.snapshots),
            coordinates=views[0].network.c["Bus"].static[["x", "y"]],
            capacities=uncoupled.capacities,
            notes=(*network.meta.get("windint_notes", ()), *uncoupled.notes, *_notes(views[0], options)),
            set_aside=tuple(uncoupled.set_aside),
        )


def _check_size(network: pypsa.Network) -> None:
    buses = len(network.c["Bus"].static.index.unique("name"))
    if not buses:
        raise InputError("The network has no bus.")
    limits.check_size("Buses", buses, limits.MAX_BUSES, "Cluster the network.")
    states = len(network.snapshots) * max(len(network.scenarios), 1)
    limits.check_size("Snapshots times scenarios", states, limits.MAX_SCENARIOS)
    values = sum(frame.size for table in network.components for frame in table.dynamic.values())
    limits.check_size("Values in the network's time series", values, limits.MAX_PROFILE_VALUES)


def _faults_before_solving(network: pypsa.Network, options: GridOptions) -> list[str]:
    """PyPSA must not be given a network that it would misread. Other faults show once it is solved."""
    faults = []
    for view in views_of(network):
        _demand(view)
        _hours(view)
        read_branches(view)
        for component in DISPATCHED:
            read_offers(view, component, 1, Profile(np.zeros(len(view.assets(component)))))
        for component in STORAGE if options.storage == "fixed" else ():
            view.bus_positions(component, "bus")
            for attribute in _STORAGE_PROFILES[component].split():
                view.profile(component, attribute)
        faults += view.faults
    # The range of an extendable asset is not known before the solve.
    return [fault for fault in faults if NO_OUTPUT not in fault]


def _hours(view: View) -> Array:
    hours = view.weighting("objective")
    if not ((hours >= 0).all() and 0 < hours.sum() < np.inf):
        view.faults.append("The snapshot weightings (objective) must be finite, not negative, and not all zero.")
    return hours


def _refuse_stranded_demand(view: View, market: Market) -> None:
    """A bus with nothing but loads has no balance that a solver could find broken."""
    branches = market.branches
    joined = np.concatenate([market.offers.port_bus, branches.from_bus, branches.to_bus])
    stranded = market.demand_mw.ever(lambda mw: mw != 0) & ~np.isin(np.arange(len(market.buses)), joined)
    if stranded.any():
        view.faults.append(
            f"Bus {some(view.buses[stranded])}: it has load, but no generator, line or link to balance it. "
            "Connect it, or set value_of_lost_load to let the load be shed."
        )


def _demand(view: View) -> tuple[Profile, Profile]:
    """By bus: the net demand, and the part of it that can be shed."""
    loads = Profile.combine(lambda mw, sign: -sign * mw, view.profile("Load", "p_set"), view.profile("Load", "sign"))
    view.require("Load", loads, np.isinf, "p_set is infinite", "Give it a finite value.")
    buses, count = np.maximum(view.bus_positions("Load", "bus"), 0), len(view.buses)
    net = loads.summed(buses, count)
    if not loads.ever(lambda mw: mw < 0).any():
        return net, net
    return net, Profile.combine(lambda mw: np.maximum(mw, 0), loads).summed(buses, count)


def _stage(view: View, options: GridOptions, uncoupled: Uncoupled, scenario_weights: Array) -> Stage:
    demand, sheddable = _demand(view)
    generators, cap_price = read_offers(
        view, "Generator", int(options.offer_blocks), cap_prices(view, uncoupled.energy_prices)
    )
    parts = [generators]
    for component in ("Link", "Process"):
        if count := len(view.assets(component)):
            parts.append(read_offers(view, component, int(options.offer_blocks), Profile(np.zeros(count)))[0])
    parts += [storage_offers(view, component, uncoupled) for component in STORAGE if len(view.assets(component))]
    if options.lost_load_values:
        loaded = np.flatnonzero(sheddable.ever(lambda mw: mw > 0))
        parts.append(
            Offers.at_buses(
                [f"Shedding at {bus}" for bus in view.buses[loaded]],
                Kind.SHEDDING,
                loaded,
                min_mw=Profile(np.zeros(len(loaded))),
                max_mw=sheddable.items(loaded),
                price=Profile(np.full(len(loaded), options.lost_load_values[0])),
            )
        )
    offers = Offers.join(parts)
    limited = options.angle_limits
    if limited is None:
        limited = view.network.meta.get("windint_angle_limits", False)
    market = Market(
        tuple(map(str, view.buses)), view.states, demand, offers, read_branches(view), np.pi if limited else None
    )
    _refuse_stranded_demand(view, market)
    hours = _hours(view)
    weights = hours * np.repeat(scenario_weights, len(view.times))
    if not ((scenario_weights >= 0).all() and scenario_weights.any()):
        view.faults.append("The scenario weights must not be negative, and not all zero.")
    cap_price = Profile.join([cap_price, Profile(np.zeros(len(offers.names) - len(cap_price)))])
    year = None if view.period is None else int(view.period)
    return Stage(year, market, weights / weights.sum(), view.times, view.rows, hours[: len(view.times)], cap_price)


def _notes(view: View, options: GridOptions) -> list[str]:
    notes = []
    quadratic = [
        name
        for component in DISPATCHED
        if len(view.assets(component))
        for name in view.assets(component).index[
            view.profile(component, "marginal_cost_quadratic").ever(lambda cost: cost != 0)
        ]
    ]
    if quadratic:
        notes.append(
            f"Quadratic costs are approximated by {options.offer_blocks} offer blocks each (offer_blocks): "
            f"{some(quadratic, 3)}."
        )
    shunts = view.network.c["ShuntImpedance"].static
    if shunts["g"].any():
        notes.append(f"As in n.optimize(), shunt impedances draw no power: {some(shunts.index[shunts['g'] != 0], 3)}.")
    return notes
