"""A plan written back into a copy of the network."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pypsa

from windint_plugin.inputs.pypsa import edits
from windint_plugin.inputs.pypsa.attribute_reader import copy_of
from windint_plugin.inputs.pypsa.coupling import couples_hours
from windint_plugin.inputs.pypsa.reinforcement import reinforce
from windint_plugin.inputs.pypsa.remote_site import CARRIER, RemoteSite, SiteNames, add_site, remote_farms, remove_site
from windint_plugin.inputs.pypsa.stored_solve import leaves_dispatch_open
from windint_plugin.inputs.pypsa.variants import Variant, apply_variant, repeat_as_scenarios
from windint_plugin.outputs.pypsa.by_horizon import horizon_plans
from windint_plugin.outputs.pypsa.planned_equipment import describe, is_carried_on
from windint_plugin.outputs.pypsa.planned_plant import (
    as_one_period,
    expands,
    has_battery,
    plant_of,
    put_asset,
    sized_assets,
    why_sizes_are_held,
)
from windint_plugin.outputs.pypsa.secure_dispatch import rule_of
from windint_plugin.outputs.record import Record, period_number
from windint_plugin.problem.coupling import MOST_OUTCOMES, outcome_of
from windint_plugin.problem.errors import InputError, in_horizon, suggestion
from windint_plugin.problem.profile import Array
from windint_plugin.problem.upgrade import Option
from windint_plugin.readers.quiet import quiet_pypsa


class Planned(NamedTuple):
    """A network with the plan in it. `sites` has the names of each built site's components.

    `rows` has each site's rows of the dispatch table in the network's order: all snapshots of the first PyPSA scenario,
    then those of the next.
    """

    network: pypsa.Network
    sites: dict[str, SiteNames]
    rows: dict[str, pd.DataFrame]


def add_to(record: Record, dispatch: pd.DataFrame, given: Any, period: int | None) -> Any:
    """The planned network for the user. For a mapping of a pathway's networks and no `period`, a mapping of them."""
    if not record["origin"]["horizons"]:
        return planned_network(record, dispatch, given, period, is_described=True).network
    planned = {}
    for plan in horizon_plans(record, dispatch, given, period):
        with in_horizon(plan.year):
            planned[plan.year] = add_to(plan.record, plan.dispatch, plan.network, None)
    return planned if isinstance(given, Mapping) and period is None else planned.popitem()[1]


def planned_network(
    record: Record, dispatch: pd.DataFrame, network: pypsa.Network, period: int | None, *, is_described: bool = False
) -> Planned:
    """A copy of one network with the plan in it. Unless it `is_described`, it has only what decides the dispatch."""
    origin = record["origin"]
    check_same(record, network)
    is_one_of_several = period is not None and len(record["periods"]) > 1
    is_sized_again = (
        bool(sized_assets(record)) and not is_one_of_several and not why_sizes_are_held(record, dispatch, network)
    )
    if origin["investment_periods"]:
        if period is not None:
            raise InputError("The network has investment periods, and is planned for all of them. Drop period.")
    elif not (is_sized_again and period is None):
        number = period_number(record, 1 if period is None else period)
        dispatch = dispatch[dispatch["period"] == number]
    with quiet_pypsa():
        network = copy_of(network)
        rows = {site["name"]: dispatch[dispatch["site"] == site["name"]] for site in record["sites"]}
        for name in _handed_on(record, network):
            remove_site(network, name)
        edits.fix_capacities(network, origin["capacities"])
        if record["upgrades"]:
            reinforce(network, _built(record, network), rule_of(record))
        if leaves_dispatch_open(network) and not expands(record, network):
            edits.drop_risk_preference(network)
        edits.close_dispatch(network)
        first = next(iter(rows.values()))
        is_stacked = not origin["investment_periods"] and first["period"].nunique() > 1
        network, order = _make_room(network, as_one_period(record, first) if is_stacked else first, record)
        rows = {name: site_rows.iloc[order] for name, site_rows in rows.items()}
        first = next(iter(rows.values()))
        periods = [0] if is_stacked else np.unique(first["period"]) - 1
        apply_variant(network, Variant.of(origin, periods, first["load_scale"].to_numpy()))
        built = [site for site in record["sites"] if site["rates"] is not None]
        carrier = edits.add_carrier(network, CARRIER) if built else ""
        as_link = bool(origin["optimize_options"].get("transmission_losses"))
        sites = {
            site["name"]: add_site(
                network,
                _remote_site(record, site, rows[site["name"]]),
                carrier,
                as_link=as_link or (is_described and is_carried_on(record, site)),
            )
            for site in built
        }
        for asset in sized_assets(record):
            if (name := asset["site"]) in sites:
                put_asset(network, record, asset, rows[name], sites[name], is_extendable=is_sized_again)
        for site in built if is_described else ():
            describe(network, record, site, sites[site["name"]], np.unique(first["period"] - 1).tolist())
    return Planned(network, sites, rows)


def _handed_on(record: Record, network: pypsa.Network) -> list[str]:
    """The plan's sites that the network has got since it was planned, as from an earlier horizon's `add_to`."""
    if (earlier := record["origin"]["earlier_sites"]) is None:  # Results before format 6 do not say.
        return []
    since = set(remote_farms(network)) - set(earlier)
    return [site["name"] for site in record["sites"] if f"{site['name']} site" in since]


def _built(record: Record, network: pypsa.Network) -> list[Option]:
    for upgrade in record["upgrades"]:
        if upgrade["name"] not in network.c[upgrade["component"]].static.index.unique("name"):
            raise InputError(f"The plan upgrades the {upgrade['component']} '{upgrade['name']}', which is not there.")
    return [
        Option(upgrade["component"], upgrade["name"], upgrade["branch"], upgrade["mw"], (), upgrade["parallel"])
        for upgrade in record["upgrades"]
    ]


def is_cleared_whole(record: Record, network: pypsa.Network) -> bool:
    """Whether the planned network's snapshots must be cleared together, at their own weightings."""
    is_shaped = record["origin"]["optimize_options"].keys() - {"transmission_losses"}
    return bool(couples_hours(network) or has_battery(record) or is_shaped or expands(record, network))


def check_same(record: Record, network: pypsa.Network) -> None:
    if not isinstance(network, pypsa.Network):
        raise InputError(f"The plan was made on one pypsa.Network, and this is a {type(network).__name__}.")
    origin = record["origin"]
    for what, found, expected in (
        ("snapshots", len(network.snapshots), origin["snapshots"]),
        ("investment periods", list(map(int, network.investment_periods)), origin["investment_periods"]),
        ("scenarios", list(map(str, network.scenarios)), origin["scenarios"]),
    ):
        if found != expected:
            raise InputError(f"The plan was made on a network with {what} {expected}; this one has {found}.")
    buses = network.c["Bus"].static.index.unique("name")
    for site in record["sites"]:
        if site["bus"] not in buses:
            raise InputError(f"The plan's bus '{site['bus']}' is not there. {suggestion(site['bus'], buses)}")


def _make_room(network: pypsa.Network, rows: pd.DataFrame, record: Record) -> tuple[pypsa.Network, Array]:
    """Give the network one snapshot, or one snapshot of a PyPSA scenario, for each of the dispatch's `rows`.

    Returns that network, and the indices that sort `rows` into its order.
    """
    if has_battery(record) and record["origin"]["snapshots"] == max(len(network.investment_periods), 1):
        rows = _as_hours_in_order(network, rows, record)
    state, count = rows["snapshot"].to_numpy(), len(network.snapshots)
    is_coupled = is_cleared_whole(record, network)
    if len(state) == count * max(len(network.scenarios), 1):
        if not is_coupled:
            _weigh_by_probability(network, rows.sort_values("snapshot"))
        return network, np.argsort(state)
    if is_coupled:
        return _as_scenarios(network, rows)
    order = np.argsort(state // count, kind="stable")
    _as_snapshots(network, rows.iloc[order], record)
    return network, order


def _as_hours_in_order(network: pypsa.Network, rows: pd.DataFrame, record: Record) -> pd.DataFrame:
    """Give a network with a single snapshot one snapshot for each hour of the battery's cycle.

    Returns `rows`, with their column `snapshot` pointing to the new snapshots.
    """
    first = rows[rows["cycle"] == rows["cycle"].min()]
    _as_snapshots(network, first.assign(probability=first["probability"] / first["probability"].sum()), record)
    network.snapshot_weightings["stores"] = first["hours"].to_numpy()
    return rows.assign(snapshot=rows.groupby("cycle").cumcount())


def _weigh_by_probability(network: pypsa.Network, rows: pd.DataFrame) -> None:
    """Make the snapshot weightings proportional to the plan's probabilities, and keep each period's total of hours.

    This changes them only where the user gave probabilities in place of the network's weightings.
    """
    hours = network.snapshot_weightings["objective"]
    probability = rows["probability"].to_numpy().reshape(-1, len(hours)).sum(axis=0)
    shared = probability * hours.groupby(rows["period"].to_numpy()[: len(hours)]).transform("sum").to_numpy()
    if not np.allclose(shared, hours, rtol=1e-9, atol=0):
        for column in network.snapshot_weightings:
            network.snapshot_weightings[column] = shared


def _as_scenarios(network: pypsa.Network, rows: pd.DataFrame) -> tuple[pypsa.Network, Array]:
    """Coupled snapshots must stay together, so each outcome becomes a PyPSA scenario."""
    outcome = outcome_of(rows["snapshot"].to_numpy())
    count = outcome.max() + 1
    for fails, cause in (
        (np.ptp(np.bincount(outcome)) > 0, "their number differs between periods or years"),
        (count > MOST_OUTCOMES, f"{count:,} are too many (at most {MOST_OUTCOMES})"),
    ):
        if fails:
            raise InputError(
                "Storage, ramps, commitment or caps couple the network's snapshots, so the plan's scenarios "
                f"would have to become PyPSA scenarios, but {cause}. Plan with a wind series on the "
                "snapshots, and a credit that is certain."
            )
    weights = np.bincount(outcome, rows["probability"].to_numpy())
    return repeat_as_scenarios(network, weights), np.lexsort((rows["snapshot"].to_numpy(), outcome))


def _as_snapshots(network: pypsa.Network, rows: pd.DataFrame, record: Record) -> None:
    """Make each scenario a snapshot, with the data of the snapshot that it came from."""
    probability = rows["probability"].to_numpy().reshape(max(len(network.scenarios), 1), -1).sum(axis=0)
    rows = rows.iloc[: len(probability)]
    source, periods = rows["snapshot"].to_numpy(), rows["period"].to_numpy() - 1
    snapshots = pd.Index(rows.groupby("period").cumcount().to_numpy() + 1, name="snapshot")
    if network.has_investment_periods:
        years = np.array(record["origin"]["investment_periods"])[periods]
        snapshots = pd.MultiIndex.from_arrays([years, snapshots], names=["period", "timestep"])
    elif rows["label"].is_unique:
        times = pd.to_datetime(rows["label"].to_numpy(), errors="coerce", format="ISO8601", utc=True)
        snapshots = snapshots if times.hasnans else times.tz_localize(None)
    series = [
        (table, attribute, frame.reindex(network.snapshots).iloc[source])
        for table in network.components
        for attribute, frame in table.dynamic.items()
        if len(frame.columns)
    ]
    period_weights = network.investment_period_weightings.copy()
    network.set_snapshots(snapshots)
    for table, attribute, frame in series:
        table.dynamic[attribute] = frame.set_axis(network.snapshots)
    hours = np.array([period["hours"] for period in record["periods"]])[periods]
    for column in network.snapshot_weightings:
        network.snapshot_weightings[column] = hours * probability
    if network.has_investment_periods:
        network.investment_period_weightings = period_weights


def loses_ties(record: Record, rows: pd.DataFrame) -> Array:
    """For rows of the dispatch, whether the site offers at 0 under a capacity charge. It then loses its ties."""
    sites = record["sites"]
    rates = [[period["rate"] if site["tariff"] == "capacity" else None for period in site["periods"]] for site in sites]
    site = pd.Index([site["name"] for site in sites]).get_indexer(rows["site"])
    return np.asarray(np.array(rates, float)[site, rows["period"] - 1] == rows["tax_credit"].to_numpy())


def _remote_site(record: Record, site: Record, rows: pd.DataFrame) -> RemoteSite:
    """The site for `add_site`. Its offer lies just beside the rate less the credit, so that it settles its ties."""
    rate, margin = np.array([(period["rate"], period["tie_margin"]) for period in site["periods"]])[
        rows["period"] - 1
    ].T
    offer = rate + np.where(loses_ties(record, rows), margin, -margin) - rows["tax_credit"]
    offer = rows.get("offer", offer)
    plant, wind, share = plant_of(record, site), rows["available_wind_mw"].to_numpy(), rows["line_share"].to_numpy()
    solar = plant.solar.mw * rows["solar_pu"].to_numpy() if plant.solar else 0 * wind
    wears = (asset["wear"] for asset in record["plant"] if (asset["site"], asset["asset"]) == (site["name"], "battery"))
    wear = np.array(next(wears))[rows["period"] - 1] if plant.battery else None
    return RemoteSite(site["name"], site["bus"], site["capacity_mw"], wind, share, offer.to_numpy(), solar, plant, wear)
