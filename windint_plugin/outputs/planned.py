"""A plan written back into a copy of the network."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import pypsa

from windint_plugin.inputs.networks import edits
from windint_plugin.inputs.networks.coupling import couples_hours
from windint_plugin.inputs.networks.view import copy_of
from windint_plugin.inputs.quiet import quiet_pypsa
from windint_plugin.inputs.variation import ALL_CARRIERS
from windint_plugin.outputs.record import Record
from windint_plugin.problem.errors import InputError, suggestion
from windint_plugin.problem.limits import Range
from windint_plugin.problem.profile import Array

# The new line is radial, so its impedance moves no flow.
_OHMS = 0.1
# PyPSA builds its objective scenario by scenario, which takes minutes for thousands.
_MOST_SCENARIOS = 200


class Planned(NamedTuple):
    """`rows` has, by site, the dispatch of each network scenario's snapshots in turn."""

    network: pypsa.Network
    generators: dict[str, str]
    rows: dict[str, pd.DataFrame]


def planned_network(record: Record, dispatch: pd.DataFrame, network: pypsa.Network, period: int | None) -> Planned:
    origin = record["origin"]
    _check_same(record, network)
    if origin["investment_periods"]:
        if period is not None:
            raise InputError("The network has investment periods, and is planned for all of them. Drop period.")
    else:
        number = Range(1, len(record["periods"]), whole=True).check("period", 1 if period is None else period)
        dispatch = dispatch[dispatch["period"] == number]
    with quiet_pypsa():
        network = copy_of(network)
        rows = {site["name"]: dispatch[dispatch["site"] == site["name"]] for site in record["sites"]}
        order = _make_room(network, next(iter(rows.values())), record)
        rows = {name: own.iloc[order] for name, own in rows.items()}
        first = next(iter(rows.values()))
        periods = first["period"].to_numpy()[: len(network.snapshots)] - 1
        edits.fix_capacities(network, origin["capacities"])
        _scale_loads(network, first["load_scale"].to_numpy())
        _scale_offers(network, origin["offer_scale"], periods)
        if origin["value_of_lost_load"][0] is not None:
            edits.add_shedding(network, np.array(origin["value_of_lost_load"])[periods].tolist())
        built = [site for site in record["sites"] if site["rates"] is not None]
        carrier = edits.add_carrier(network, "remote wind") if built else ""
        generators = {site["name"]: _add_site(network, site, rows[site["name"]], carrier) for site in built}
    return Planned(network, generators, rows)


def _check_same(record: Record, network: pypsa.Network) -> None:
    if not isinstance(network, pypsa.Network):
        raise InputError(f"Expected a pypsa.Network, not {type(network).__name__}.")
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


def _make_room(network: pypsa.Network, rows: pd.DataFrame, record: Record) -> Array:
    """Give the network a place for each of the plan's scenarios, and return their order there."""
    state, count = rows["snapshot"].to_numpy(), len(network.snapshots)
    is_coupled = couples_hours(network)
    if len(state) == count * max(len(network.scenarios), 1):
        if not is_coupled:
            _weigh_by_probability(network, rows.sort_values("snapshot"))
        return np.argsort(state)
    if is_coupled:
        return _as_scenarios(network, rows)
    order = np.argsort(state // count, kind="stable")
    _as_snapshots(network, rows.iloc[order], record)
    return order


def _weigh_by_probability(network: pypsa.Network, rows: pd.DataFrame) -> None:
    """Where the user's probabilities replaced the snapshot weightings, share out the same hours by them."""
    hours = network.snapshot_weightings["objective"]
    probability = rows["probability"].to_numpy().reshape(-1, len(hours)).sum(axis=0)
    shared = probability * hours.groupby(rows["period"].to_numpy()[: len(hours)]).transform("sum").to_numpy()
    if not np.allclose(shared, hours, rtol=1e-9, atol=0):
        for column in network.snapshot_weightings:
            network.snapshot_weightings[column] = shared


def _as_scenarios(network: pypsa.Network, rows: pd.DataFrame) -> Array:
    """Coupled snapshots must stay together, so each repetition of them becomes a PyPSA scenario."""
    repetition = rows.groupby("snapshot").cumcount().to_numpy()
    count = repetition.max() + 1
    has_curves = any(len(curves.columns) for t in network.components for curves in t.piecewise.values())
    for fails, cause in (
        (network.has_scenarios, "the network has scenarios already"),
        (has_curves, "PyPSA allows none beside piecewise costs"),
        (count * len(network.snapshots) != len(rows), "their number differs between investment periods"),
        (count > _MOST_SCENARIOS, f"{count:,} are too many (at most {_MOST_SCENARIOS})"),
    ):
        if fails:
            raise InputError(
                "Storage, ramps, commitment or caps couple the network's snapshots, so the plan's scenarios "
                f"would have to become PyPSA scenarios, but {cause}. Plan with a wind series on the "
                "snapshots, and a credit that is certain."
            )
    weights = np.bincount(repetition, rows["probability"].to_numpy())
    network.set_scenarios({str(number): weight / weights.sum() for number, weight in enumerate(weights, 1)})
    return np.lexsort((rows["snapshot"].to_numpy(), repetition))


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


def _by_snapshot(network: pypsa.Network, name: str, values: Array) -> pd.DataFrame:
    """Values of each scenario's snapshots in turn, as the series of one asset."""
    columns = pd.MultiIndex.from_product([network.scenarios, [name]]) if network.has_scenarios else [name]
    return pd.DataFrame(np.reshape(values, (len(columns), -1)).T, network.snapshots, columns)


def _scale_loads(network: pypsa.Network, scale: Array) -> None:
    if (scale != 1).any():
        loads, factors = network.get_switchable_as_dense("Load", "p_set"), _by_snapshot(network, "", scale)
        if network.has_scenarios:
            factors = factors.droplevel(1, axis=1)[loads.columns.get_level_values(0)]
        edits.set_series(network, "Load", "p_set", loads * factors.to_numpy())


def _scale_offers(network: pypsa.Network, scales: Sequence[dict[str, float]], periods: Array) -> None:
    generators = network.c["Generator"]
    by_period = [
        [scale.get(carrier, scale.get(ALL_CARRIERS, 1.0)) for carrier in generators.static["carrier"]]
        for scale in scales
    ]
    if (np.array(by_period)[np.unique(periods)] == 1).all():
        return
    factors = pd.DataFrame(np.array(by_period)[periods], network.snapshots, generators.static.index)
    for attribute in ("marginal_cost", "marginal_cost_quadratic"):
        costs = network.get_switchable_as_dense("Generator", attribute)
        costs = costs.loc[:, costs.any()]
        if len(costs.columns):
            edits.set_series(network, "Generator", attribute, costs * factors[costs.columns])
    curves = generators.piecewise["marginal_cost"]
    for name in curves.columns.unique(0):
        if factors[name].nunique() > 1:
            raise InputError(f"PyPSA cannot scale the piecewise cost of '{name}' by investment period.")
        curves[name, "marginal_cost"] *= factors[name].iloc[0]


def _add_site(network: pypsa.Network, site: Record, rows: pd.DataFrame, carrier: str) -> str:
    """Add a bus, the line and the wind. The offer lies just below the rate, so that the wind wins ties."""
    taken = [name for kind in ("Bus", "Line", "Generator") for name in network.c[kind].static.index.unique("name")]
    name = edits.unused_name(f"{site['name']} site", taken)
    bus = network.c["Bus"].static.groupby(level="name").first().loc[site["bus"]]
    network.add("Bus", name, **bus[["v_nom", "carrier", "x", "y"]])
    network.add(
        "Line", name, bus0=name, bus1=site["bus"], x=_OHMS, r=_OHMS, s_nom=site["capacity_mw"], carrier=bus["carrier"]
    )
    peak = float(rows["available_wind_mw"].max()) or 1.0
    network.add("Generator", name, bus=name, p_nom=peak, carrier=carrier)
    offers = np.array([own["rate"] - own["tie_margin"] for own in site["periods"]])[rows["period"] - 1]
    for component, attribute, values in (
        ("Line", "s_max_pu", rows["line_share"]),
        ("Generator", "p_max_pu", rows["available_wind_mw"] / peak),
        ("Generator", "marginal_cost", offers - rows["tax_credit"]),
    ):
        edits.set_series(network, component, attribute, _by_snapshot(network, name, values.to_numpy()))
    return name
