"""Reading a network for the hourly or the coupled market, and choosing between the two."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import compress
from typing import Any

import numpy as np
import pypsa

from windint_plugin.inputs.pypsa import coupling, edits, uncoupling
from windint_plugin.inputs.pypsa.atmosphere import cap_atmosphere, left_to_workflow, open_atmosphere, unenforced
from windint_plugin.inputs.pypsa.attribute_reader import AttributeReader, HourlyLimit, copy_of, views_of
from windint_plugin.inputs.pypsa.attributes import structure_by_scenario, unknown_attributes
from windint_plugin.inputs.pypsa.capacities import extendable, hold_solution, unsolved_fault
from windint_plugin.inputs.pypsa.caps import stored_cap_prices
from windint_plugin.inputs.pypsa.co2_price import stored_co2_price
from windint_plugin.inputs.pypsa.corridors import corridor_table
from windint_plugin.inputs.pypsa.emissions import has_emitters
from windint_plugin.inputs.pypsa.generator_profiles import generator_profile
from windint_plugin.inputs.pypsa.grid import Grid, GridOptions, Stage
from windint_plugin.inputs.pypsa.horizons import check_network
from windint_plugin.inputs.pypsa.idle_options import idle_grid_options
from windint_plugin.inputs.pypsa.linkage import beyond_linkage, read_linkage
from windint_plugin.inputs.pypsa.optimize_options import EXTRA, LINEARIZED, model_options
from windint_plugin.inputs.pypsa.outages import looks_secured
from windint_plugin.inputs.pypsa.reinforcement import reinforce
from windint_plugin.inputs.pypsa.remote_site import remote_farms
from windint_plugin.inputs.pypsa.sectors import load_carriers
from windint_plugin.inputs.pypsa.security import mark_outages, security_notes
from windint_plugin.inputs.pypsa.shedding import shedding_names
from windint_plugin.inputs.pypsa.stages import (
    check_storage,
    faults_before_solving,
    limits_angles,
    quadratic_assets,
    read_stage,
    stage_notes,
    without_range_faults,
)
from windint_plugin.inputs.pypsa.stored_solve import horizon_year, left_out
from windint_plugin.inputs.pypsa.twins import twins_note
from windint_plugin.inputs.pypsa.variants import Variant
from windint_plugin.inputs.pypsa.zones import read_zones
from windint_plugin.problem import limits
from windint_plugin.problem.coupling import APPROXIMATION, Coupling
from windint_plugin.problem.errors import InputError, refuse, some
from windint_plugin.problem.market import ELECTRICITY
from windint_plugin.problem.problem import HOURS_PER_YEAR, Reading
from windint_plugin.problem.upgrade import Option
from windint_plugin.readers.quiet import quiet_pypsa

_LOOKS_SECURED = (
    "The network's stored solution looks security-constrained, but OUTAGES ARE NOT COUNTED here. To count them, set "
    "security='n-1', or list the outages of that solve in it."
)


class _NeedsPypsaError(InputError):
    """The network is sound, but holds something that only PyPSA's own model can take."""


def read_grid(
    network: pypsa.Network, options: GridOptions, asks_hourly: str | None = None, *, is_coupled: bool = False
) -> Grid:
    """Read a network's markets, without changing the network.

    `asks_hourly` names the caller's feature that needs the hourly market, if there is one, for the error message.
    With `is_coupled`, `market="auto"` takes the coupled market even if the network does not need it.
    """
    check_network(network)
    _check_size(network)
    asks_hourly = options.needs_hourly or asks_hourly
    if asks_hourly and options.needs_coupled:
        raise InputError(f"{asks_hourly} works in the hourly market only, and {options.needs_coupled} in the coupled.")
    with quiet_pypsa():
        network = copy_of(network)
        try:
            network.calculate_dependent_values()
        except ValueError as error:
            raise InputError(f"The network cannot be read: {error}") from error
        open_atmosphere(network)
        idle, stored = idle_grid_options(network, options), stored_cap_prices(network)
        zones, of_zones = read_zones(network, options.zones)
        mark_outages(network, rule := options.outage_rule)
        notes, warnings = security_notes(network, rule) if rule else ([], [_LOOKS_SECURED] * looks_secured(network))
        read = _hourly_grid if asks_hourly else _coupled_grid if is_coupled else _grid_that_suits
        grid = read(network, options)
        said = {"notes": (*grid.notes, *idle, *notes, *of_zones), "warnings": (*grid.warnings, *warnings)}
        return _as_first(grid, **said, zones=zones, stored_cap_prices=stored if grid.capacities else {})


def _as_first(grid: Grid, **changes: Any) -> Grid:
    """A first reading with some changes, which all later readings of its network then have too."""
    reader = grid.reread
    assert isinstance(reader, _Reader)
    reader.first = replace(grid, **changes)
    return reader.first


def _grid_that_suits(network: pypsa.Network, options: GridOptions) -> Grid:
    if not (options.needs_coupled or coupling.couples_hours(network)):
        with suppress(_NeedsPypsaError):
            return _hourly_grid(copy_of(network) if extendable(network) else network, options)
    return _coupled_grid(network, options)


def _hourly_grid(network: pypsa.Network, options: GridOptions) -> Grid:
    storage = options.storage or "fixed"
    warnings = [APPROXIMATION] if coupling.couples_hours(network) else []
    faults = [*unknown_attributes(network), *structure_by_scenario(network)]
    if uncoupling.needs_solution(network, storage):
        faults += uncoupling.uncoupling_faults(network, storage=storage, solve_first=options.solve_first)
        _refuse_hourly([*faults, *faults_before_solving(network, with_storage=storage == "fixed")])
    uncoupled = uncoupling.uncouple(network, storage=storage, variant=_as_given(network, options))
    views = views_of(network)
    stages = _stages(network, views, options, uncoupled)
    _refuse_hourly([*faults, *(fault for view in views for fault in view.faults)])
    return _grid(
        network,
        views,
        stages,
        options,
        capacities=uncoupled.capacities,
        corridors=corridor_table(network),
        notes=uncoupled.notes,
        set_aside=tuple(uncoupled.set_aside),
        warnings=(
            *warnings,
            *uncoupled.warnings,
            *unenforced(network, has_extra_functionality=False),
            *left_out(network, None),
        ),
        uncoupled=uncoupled,
        has_cap_prices=bool(uncoupling.priced(network)),
    )


def _refuse_hourly(faults: list[str]) -> None:
    is_sound = all(isinstance(fault, HourlyLimit) for fault in faults)
    try:
        refuse(faults, "The network")
    except InputError as error:
        raise (_NeedsPypsaError(f"{error} The coupled market takes this.") if is_sound else error) from None


def _coupled_grid(given: pypsa.Network, options: GridOptions) -> Grid:
    network, shaping = copy_of(given), model_options(given, options.optimize_options)
    faults = [*unknown_attributes(network), *structure_by_scenario(network)]
    capacities, notes, set_aside, corridors = {}, [], [], corridor_table(network)
    if (sized := extendable(network)) and not options.expansion:
        faults += [] if network.is_solved or options.solve_first else [unsolved_fault(sized)]
        _refuse_coupled([*faults, *faults_before_solving(network, with_storage=True)])
        held = hold_solution(network, _as_given(network, options), shaping)
        capacities, notes = edits.solved_capacities(network), held.notes
        corridors = corridor_table(network)  # Holding a transformer at its size overwrites its limit.
        edits.fix_capacities(network, capacities)
        set_aside.append(
            f"Extendable components keep their capacity from {held.source}: {some(sized, 3)}. "
            "With expansion, they respond to the plan."
        )
    elif sized:
        hours = network.snapshot_weightings["objective"].sum() / max(len(network.investment_periods), 1)
        notes += twins_note(network)
        if not np.isclose(hours, HOURS_PER_YEAR, rtol=0.01):
            notes.append(f"As in PyPSA, each capital_cost is taken to be for the snapshots' {hours:,g} hours.")
    expands = bool(options.expansion and sized)
    warnings = [
        *unenforced(network, has_extra_functionality=EXTRA in shaping),
        *left_out(given, options.optimize_options),
    ]
    cap_atmosphere(network)
    views = views_of(network)
    stages = _stages(network, views, options, None)
    for view in views:
        check_storage(view)
        faults += without_range_faults(view.faults) if expands else view.faults
    _refuse_coupled(faults)
    if limits_angles(network, options) and len(stages[0].market.branches.names):
        warnings.append("The limit of ±π on bus angles is NOT ENFORCED: PyPSA's model has none. See angle_limits.")
    if names := coupling.committable(network):
        notes.append(
            f"Commitment takes PyPSA's linearised form, in which a unit may be partly on: {some(names, 3)}. "
            f"Solve the planned network with {LINEARIZED}=True."
        )
    obstacle = "expansion" if expands else beyond_linkage(network) or next(iter(shaping), None)
    obstacle = obstacle or (f"this: {faults[0].partition('. ')[0].rstrip('.')}" if faults else None)
    linkage = None if obstacle else read_linkage(views[0], stages[0].market.offers)
    shedding = tuple(dict.fromkeys(name for stage in stages for name in shedding_names(stage.market.offers)))
    return _grid(
        network,
        views,
        stages,
        options,
        capacities=capacities,
        corridors=corridors,
        notes=notes,
        set_aside=tuple(set_aside),
        warnings=tuple(warnings),
        coupling=Coupling(
            network,
            shaping,
            expands,
            int(options.offer_blocks),
            bool(options.needs_coupled),
            linkage,
            obstacle,
            shedding,
            has_hourly_twin=not (options.expansion or options.optimize_options),
        ),
        given=given,
        uncoupled=None,
    )


def _refuse_coupled(faults: list[str]) -> None:
    refuse([fault for fault in faults if not isinstance(fault, HourlyLimit)], "The network")


def _as_given(network: pypsa.Network, options: GridOptions) -> Variant:
    """The variant that scales neither demand nor offers. It sheds load at the first period's value of lost load."""
    count = max(len(network.investment_periods), 1)
    states = len(network.snapshots) * max(len(network.scenarios), 1)
    return Variant(np.ones(states), ({},) * count, (options.lost_load_in(0),) * count)


def _stages(
    network: pypsa.Network,
    views: list[AttributeReader],
    options: GridOptions,
    uncoupled: uncoupling.Uncoupled | None,
    blocks: int | None = None,
) -> tuple[Stage, ...]:
    weights = network.scenario_weightings["weight"].to_numpy(float) if network.has_scenarios else np.ones(1)
    count = int(options.offer_blocks) if blocks is None else blocks
    stages = [read_stage(view, options, uncoupled, weights, count) for view in views]
    # Investment periods may clear in one LP, so all of them get the same totals.
    shed = {name for stage in stages for name in compress(stage.market.offers.bus_carrier, stage.market.offers.sheds)}
    others = tuple(sorted(shed - {ELECTRICITY}))
    return tuple(replace(stage, market=replace(stage.market, shed_carriers=others)) for stage in stages)


@dataclass
class _Reader:
    """Reads a network again with other offer blocks, with upgrades, or for the hourly market, and caches the grids.

    `first` is the grid as it was first read. Its capacities and prices of caps, which come from solving the network
    without the site, are kept in the other grids of the same market. `given` is the network before it was prepared for
    the coupled market. Of the grids with upgrades, only those of the latest set stay cached, since each set takes a
    copy of the network.
    """

    network: pypsa.Network
    views: list[AttributeReader]
    uncoupled: uncoupling.Uncoupled | None
    given: pypsa.Network | None
    first: Grid = field(init=False)
    _grids: dict[Reading, Grid] = field(default_factory=dict)
    _reinforced: dict[tuple[Option, ...], tuple[pypsa.Network, list[AttributeReader]]] = field(default_factory=dict)

    def __call__(self, reading: Reading) -> Grid:
        if reading.is_hourly and not self.first.reading.is_hourly:
            return self._for_hourly_market(reading)
        if reading == self.first.reading:
            return self.first
        if reading not in self._grids:
            with quiet_pypsa():
                network, views = self._with_upgrades(reading.upgrades)
                stages = _stages(network, views, self.first.options, self.uncoupled, reading.offer_blocks)
                if coupled := self.first.coupling:
                    linkage = coupled.linkage and read_linkage(views[0], stages[0].market.offers)
                    blocks = coupled.offer_blocks if reading.offer_blocks is None else reading.offer_blocks
                    coupled = replace(coupled, network=network, offer_blocks=blocks, linkage=linkage)
            self._grids[reading] = replace(self.first, stages=stages, coupling=coupled, reading=reading)
        return self._grids[reading]

    def repriced(self, reading: Reading, variant: Variant) -> tuple[Stage, ...]:
        assert self.uncoupled is not None
        with quiet_pypsa():
            network = copy_of(self._with_upgrades(reading.upgrades)[0])
            uncoupled = replace(self.uncoupled, energy_prices=uncoupling.take_prices(network, variant))
            return _stages(network, views_of(network), self.first.options, uncoupled, reading.offer_blocks)

    @cached_property
    def _for_hourly_market(self) -> Callable[[Reading], Grid]:
        options = self.first.options  # The report lists them as the user's inputs.
        return _as_first(read_grid(self.given, replace(options, market="hourly")), options=options).reread

    def _with_upgrades(self, upgrades: tuple[Option, ...]) -> tuple[pypsa.Network, list[AttributeReader]]:
        if not upgrades:
            return self.network, self.views
        if upgrades not in self._reinforced:
            network = copy_of(self.network)
            reinforce(network, upgrades)
            self._reinforced = {upgrades: (network, views_of(network))}
            self._grids = {reading: grid for reading, grid in self._grids.items() if not reading.upgrades}
        return self._reinforced[upgrades]


def _grid(
    network: pypsa.Network,
    views: list[AttributeReader],
    stages: tuple[Stage, ...],
    options: GridOptions,
    notes: list[str],
    uncoupled: uncoupling.Uncoupled | None,
    given: pypsa.Network | None = None,
    **more: Any,
) -> Grid:
    first, reader = views[0], _Reader(network, views, uncoupled, given)
    blocks = int(options.offer_blocks) if any(map(quadratic_assets, views)) else None
    reader.first = Grid(
        stages=stages,
        options=options,
        scenario_names=tuple(first.scenarios),
        snapshot_count=len(network.snapshots),
        coordinates=first.network.c["Bus"].static[["x", "y"]],
        profile_of=partial(generator_profile, network),
        reading=Reading(blocks, is_hourly=uncoupled is not None),
        reread=reader,
        repriced=reader.repriced,
        notes=(
            *network.meta.get("windint_notes", ()),
            *notes,
            *stage_notes(first, options),
            *left_to_workflow(network),
        ),
        co2_price=stored_co2_price(network, stages[0].market.offers),
        emits=has_emitters(network),
        year=horizon_year(network),
        earlier_sites=tuple(remote_farms(network)),
        load_carriers=frozenset(load_carriers(network)),
        **more,
    )
    return reader.first


def _check_size(network: pypsa.Network) -> None:
    buses = len(network.c["Bus"].static.index.unique("name"))
    if not buses:
        raise InputError("The network has no bus.")
    limits.check_size("Buses", buses, limits.MAX_BUSES, "Cluster the network.")
    states = len(network.snapshots) * max(len(network.scenarios), 1)
    limits.check_size("Snapshots times scenarios", states, limits.MAX_SCENARIOS)
    values = sum(frame.size for table in network.components for frame in table.dynamic.values())
    limits.check_size("Values in the network's time series", values, limits.MAX_PROFILE_VALUES)
