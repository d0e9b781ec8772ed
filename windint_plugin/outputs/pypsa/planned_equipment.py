"""What the next step of a workflow needs to know of the new line and plant: carrier, length, cost, and age.

None of this changes the dispatch. `n.statistics` reads it, and so does PyPSA-Eur's `add_brownfield`. That script
carries a link or generator on to the next horizon if its lifetime is finite and not over, at its `p_nom_opt`.
"""

from __future__ import annotations

from collections.abc import Sequence
from statistics import fmean
from typing import Any

import pypsa

from windint_plugin.inputs.pypsa import edits
from windint_plugin.inputs.pypsa.attribute_reader import NOMINAL
from windint_plugin.inputs.pypsa.remote_site import SiteNames
from windint_plugin.inputs.pypsa.sectors import by_name
from windint_plugin.outputs.pypsa.planned_plant import component_of
from windint_plugin.outputs.record import Record

_OF_THE_BUS = ("unit", "location", "country")


def is_carried_on(record: Record, site: Record) -> bool:
    """Whether a later horizon is to inherit the site. Its line must then be a link, since no Line is carried on."""
    return bool(record["build_year"] and _lifetimes(record, site) and not record["origin"]["investment_periods"])


def describe(network: pypsa.Network, record: Record, site: Record, names: SiteNames, periods: Sequence[int]) -> None:
    """Fill in what is known of a site's components. The network is that of these `periods`, counted from 0."""
    lifetimes, years = _lifetimes(record, site), list(network.investment_periods)
    build_year = record["build_year"] and min([record["build_year"], *years])
    # PyPSA's capital costs are for as many hours as the snapshots of one investment period stand for.
    hours = network.snapshot_weightings["objective"].sum() / max(len(years), 1)

    def capital_cost(payments: Sequence[float]) -> float:
        return float(hours * fmean(payments[y] / record["periods"][y]["hours"] for y in periods))

    def put(asset: str, component: str, name: str | None, values: dict[str, Any]) -> None:
        # What has no lifetime of its own gets the site's longest, so that line and plant are carried on together.
        if lifetime := lifetimes.get(asset, max(lifetimes.values(), default=None)):
            # With investment periods, PyPSA retires an asset at the end of its life, and the plan does not.
            values["lifetime"] = max(lifetime, years[-1] - build_year + 1) if years else lifetime
        values["build_year"] = build_year
        _set(network, component, name, {attribute: value for attribute, value in values.items() if value is not None})

    component = "Link" if names.name in by_name(network, "Link").index else "Line"
    size = float(by_name(network, component).at[names.name, NOMINAL[component]])
    known: Record = next((e for e in record["equipment"] if (e["site"], e["asset"]) == (site["name"], "line")), {})
    carrier = known.get("carrier") if component == "Link" else None
    if carrier and carrier not in by_name(network, "Carrier").index:
        network.add("Carrier", carrier)
    cost = capital_cost([period["line_payment"] or 0.0 for period in site["periods"]]) / size
    line = {"carrier": carrier, "length": known.get("length_km"), "capital_cost": cost}
    put("line", component, names.name, {**line, f"{NOMINAL[component]}_opt": size})
    for asset in (asset for asset in record["plant"] if asset["site"] == site["name"]):
        component, name = component_of(asset, names)
        if name is None:
            continue
        now, values = by_name(network, component).loc[name], {"p_nom_opt": asset["mw"]}
        if not now["p_nom_extendable"]:
            values |= {
                "p_nom": asset["mw"],
                "capital_cost": asset["cost_per_mw"] and capital_cost(asset["cost_per_mw"]),
            }
            if component == "Generator" and asset["mw"]:  # So far, a farm's p_nom may be the peak of its wind.
                series = network.c[component].dynamic["p_max_pu"]
                series.loc[:, series.columns.get_level_values(-1) == name] *= now["p_nom"] / asset["mw"]
        if asset["asset"] != "farm":
            values["carrier"] = _carrier(network, f"remote {asset['asset']}")
        put(asset["asset"], component, name, values)
    bus = by_name(network, "Bus").loc[site["bus"]]
    _set(network, "Bus", names.name, {column: bus[column] for column in _OF_THE_BUS if column in bus})


def _lifetimes(record: Record, site: Record) -> dict[str, float]:
    return {e["asset"]: e["lifetime"] for e in record["equipment"] if e["site"] == site["name"] and e["lifetime"]}


def _carrier(network: pypsa.Network, wanted: str) -> str:
    """A carrier to which no cap or emission factor applies. The sites of a plan share it."""
    carriers, limits = by_name(network, "Carrier"), network.c["GlobalConstraint"].static
    is_free = wanted in carriers.index and not carriers.loc[wanted].filter(like="emissions").any()
    return wanted if is_free and wanted not in set(limits["carrier_attribute"]) else edits.add_carrier(network, wanted)


def _set(network: pypsa.Network, component: str, name: str | None, values: dict[str, Any]) -> None:
    static = network.c[component].static
    for attribute, value in values.items():
        static.loc[static.index.get_level_values("name") == name, attribute] = value
