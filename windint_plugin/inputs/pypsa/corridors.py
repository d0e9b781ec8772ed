"""The lines, transformers and links that carry electricity between buses: where they lie, and reinforcing them."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd
import pypsa

from windint_plugin.inputs.pypsa.attribute_reader import NOMINAL
from windint_plugin.problem.problem import HOURS_PER_YEAR
from windint_plugin.problem.upgrade import Option

COMPONENTS = ("Line", "Transformer", "Link")


def electric_buses(network: pypsa.Network) -> pd.Index:
    """Those that carry electricity, and not gas, heat or the inside of a battery. All of them, if none says so."""
    carrier = network.c["Bus"].static["carrier"].groupby(level="name", sort=False).first()
    is_electric = carrier.str.casefold().isin(["ac", "dc", "electricity", "low voltage", ""])
    return carrier.index[is_electric] if is_electric.any() else carrier.index


def electric_links(network: pypsa.Network) -> pd.Index:
    links, buses = network.c["Link"].static, electric_buses(network)
    return links.index[links["bus0"].isin(buses) & links["bus1"].isin(buses)].unique("name")


def corridor_table(network: pypsa.Network) -> pd.DataFrame:
    """A row for each active line, transformer and link, by its component and name, as in 'Line C6'.

    `yearly_cost` is the network's own cost of one more MW. PyPSA counts that for as many hours as its snapshots weigh.
    """
    hours = network.snapshot_weightings["objective"].sum() / max(len(network.investment_periods), 1)
    parts = []
    for component in COMPONENTS:
        table, nominal = network.c[component], NOMINAL[component]
        static = table.static
        if static.empty:
            continue
        is_extendable = static[f"{nominal}_extendable"].astype(bool)
        has_overnight_cost = static["overnight_cost"].notna().any()
        cost = (table.capital_cost if has_overnight_cost else static["capital_cost"]) + static["fom_cost"].fillna(0)
        columns = {
            "component": component,
            "name": static.index.get_level_values("name"),
            **{name: static[name] for name in ("bus0", "bus1")},
            "mw": static[f"{nominal}_opt"].where(is_extendable, static[nominal]),
            "is_extendable": is_extendable,
            "length_km": static.get("length", 0.0),
            "yearly_cost": cost * HOURS_PER_YEAR / (hours or np.nan),
        }
        parts.append(
            pd.DataFrame(columns)[static["active"].astype(bool)].reset_index(drop=True).drop_duplicates("name")
        )
    if not parts:
        return pd.DataFrame(columns=["component", "name", "bus0", "bus1", "length_km", "yearly_cost"])
    found = pd.concat(parts)
    return found.set_axis(
        [f"{component} {name}" for component, name in zip(found["component"], found["name"], strict=True)]
    )


def reinforce(network: pypsa.Network, options: Iterable[Option]) -> None:
    """Build the options. A parallel circuit divides the impedance by the factor by which the rating grows."""
    for option in options:
        table, nominal = network.c[option.component], NOMINAL[option.component]
        static = table.static
        own = static.index.get_level_values("name") == option.name
        before = static[f"{nominal}_opt"].where(static[f"{nominal}_extendable"], static[nominal])[own].iloc[0]
        factor = (before + option.mw) / before if before else np.inf
        if option.component == "Transformer":
            # Its s_nom is the base of its impedance, and a standard type overwrites it. So its rating grows per unit.
            static.loc[own, "s_max_pu"] *= factor
            series = table.dynamic["s_max_pu"]
            series.loc[:, series.columns.get_level_values(-1) == option.name] *= factor
        else:
            static.loc[own, [nominal, f"{nominal}_opt"]] += option.mw
        if option.parallel and option.component != "Link":
            static.loc[own, ["x", "r"]] /= factor
            static.loc[own, "num_parallel"] *= factor  # from which a standard type's impedance is computed
    network.calculate_dependent_values()
