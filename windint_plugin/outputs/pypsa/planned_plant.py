"""A plant in the planned network. What was sized is extendable there, so that PyPSA sizes it again."""

from __future__ import annotations

import numpy as np
import pandas as pd
import pypsa

from windint_plugin.inputs.pypsa import edits
from windint_plugin.inputs.pypsa.capacities import extendable
from windint_plugin.inputs.pypsa.optimize_options import EXTRA
from windint_plugin.inputs.pypsa.remote_site import SiteNames
from windint_plugin.inputs.pypsa.variants import by_snapshot
from windint_plugin.outputs.record import Record
from windint_plugin.problem.connection import ASSETS, Asset, Plant

# To size a plant, PyPSA must hold all scenarios in one LP. _MOST_ASSET_HOURS caps the number of scenarios times the
# number of generators, lines and links. For a year of RTS-GMLC, that product is 2.4 million.
_MOST_ASSET_HOURS = 6_000_000
# An asset's capital cost is lowered by this share, so that PyPSA builds a MW whose earnings just equal its payment.
_TIE = 1e-6


def sized_assets(record: Record) -> list[Record]:
    return [asset for asset in record["plant"] if asset["is_sized"]]


def has_battery(record: Record) -> bool:
    return any(asset["asset"] == "battery" for asset in record["plant"])


def expands(record: Record, network: pypsa.Network) -> bool:
    if (stated := record["origin"]["expansion"]) is not None:  # Results before format 6 do not say.
        return bool(stated)
    return bool(record["market"] == "coupled" and not record["origin"]["capacities"] and extendable(network))


def plant_of(record: Record, site: Record) -> Plant:
    """The site's plant, with each asset at its size in the plan."""
    rows = {asset["asset"]: asset for asset in record["plant"] if asset["site"] == site["name"]}
    farm, solar, battery = (Asset(rows[name]["mw"]) if name in rows else None for name in ASSETS)
    hours, round_trip = (rows["battery"]["hours"], rows["battery"]["round_trip"]) if battery else (0.0, 1.0)
    return Plant(farm or Asset(0.0), solar, battery, hours, round_trip, site["line_loss"])


def component_of(asset: Record, names: SiteNames) -> tuple[str, str | None]:
    generators = {"farm": ("Generator", names.name), "solar": ("Generator", names.solar)}
    return generators.get(asset["asset"], ("StorageUnit", names.battery))


def why_sizes_are_held(record: Record, dispatch: pd.DataFrame, network: pypsa.Network) -> str | None:
    """A note on why PyPSA cannot size the plant in one network, so that the plan's sizes are fixed. None if it can."""
    origin, hours = record["origin"], np.array([period["hours"] for period in record["periods"]])
    assets = sum(len(network.c[kind].static.index.unique("name")) for kind in ("Generator", "Line", "Link"))
    cause = None
    if len(dispatch) * assets > _MOST_ASSET_HOURS:
        cause = "all scenarios together are too large for one LP"
    elif EXTRA in origin["optimize_options"] and not _is_all_in_one_outcome(dispatch, len(hours)):
        cause = "your extra_functionality holds in each outcome by itself"
    elif origin["investment_periods"]:
        weights = network.snapshot_weightings["objective"].groupby(level=0).sum().to_numpy() / hours
        cause = None if np.allclose(weights, weights[0]) else "the periods' snapshot weightings sum to other lengths"
    elif has_battery(record) and dispatch.groupby(["site", "period", "cycle"]).size().nunique() > 1:
        cause = "the battery's years differ in length"
    elif len(hours) > 1:
        if any(
            of_period != origin[name][0] for name in ("offer_scale", "value_of_lost_load") for of_period in origin[name]
        ):
            cause = "the offers differ between the payback periods"
        elif expands(record, network):
            cause = "each payback period has an expansion of its own"
    return cause and f"The plant is held at the plan's sizes, and PyPSA does not size it: {cause}."


def _is_all_in_one_outcome(rows: pd.DataFrame, periods: int) -> bool:
    return bool(rows["snapshot"].is_unique and np.isclose(rows["probability"].sum(), periods))


def as_one_period(record: Record, rows: pd.DataFrame) -> pd.DataFrame:
    """Merge the scenarios of all payback periods into one period, since the same plant serves them all.

    Each scenario's probability is scaled by its period's share of the hours.
    """
    hours = np.array([period["hours"] for period in record["periods"]])
    if "cycle" in rows:
        rows = rows.assign(cycle=rows.groupby(["period", "cycle"]).ngroup() + 1)
    return rows.assign(probability=rows["probability"] * (hours / hours.sum())[rows["period"] - 1], period=1)


def put_asset(
    network: pypsa.Network, record: Record, asset: Record, rows: pd.DataFrame, names: SiteNames, *, is_extendable: bool
) -> None:
    """Give a sized asset its size and its availability per MW. `rows` are in the order of the snapshots."""
    component, name = component_of(asset, names)
    static = network.c[component].static
    is_asset = static.index.get_level_values("name") == name
    if component == "Generator":
        profile = rows["wind_pu" if asset["asset"] == "farm" else "solar_pu"].to_numpy()
        edits.set_series(network, component, "p_max_pu", by_snapshot(network, str(name), profile))
    static.loc[is_asset, "p_nom"] = 0.0 if is_extendable else asset["mw"]
    if not is_extendable:
        return
    cost, hours = np.array(asset["cost_per_mw"]), np.array([period["hours"] for period in record["periods"]])
    weight, length = np.ones(len(cost)), network.snapshot_weightings["objective"].sum()
    if network.has_investment_periods:
        weight, length = network.investment_period_weightings["objective"].to_numpy(), length / len(cost)
        hours = np.full(len(cost), hours.mean())
    # PyPSA pays for capacity once for all the hours that its snapshots stand for.
    capital_cost = length * (weight @ cost) / (weight @ hours) * (1 - _TIE)
    static.loc[is_asset, ["p_nom_extendable", "p_nom_max", "capital_cost"]] = (
        True,
        asset["max_mw"] or np.inf,
        capital_cost,
    )
    edits.drop_risk_preference(network)
