"""The lines, transformers and links that carry electricity between buses: where they lie, and their ratings."""

from __future__ import annotations

import numpy as np
import pandas as pd
import pypsa

from windint_plugin.inputs.pypsa.attribute_reader import NOMINAL, AttributeReader, per_unit
from windint_plugin.inputs.pypsa.twins import twins_of
from windint_plugin.problem.market import Market, Ratings
from windint_plugin.problem.profile import Profile

COMPONENTS = ("Line", "Transformer", "Link")
_COLUMNS = ["component", "name", "bus0", "bus1", "mw", "max_mw", "is_extendable", "length_km", "capital_cost", "asset"]


def corridor_table(network: pypsa.Network) -> pd.DataFrame:
    """A row for each active line, transformer and link, by its component and name, as in 'Line C6'.

    `mw` is its nominal capacity, which is infinite if it has no rating, and `max_mw` the largest that it may get.
    `capital_cost` is the network's own cost of one more MW, for as many hours as its snapshots weigh. `asset` is the
    row to which its upgrades apply. A cable and its reversed twin share the cable's, with the cost and limit of both.
    """
    parts = []
    for component in COMPONENTS:
        table, nominal = network.c[component], NOMINAL[component]
        static = table.static
        if static.empty:
            continue
        has_overnight_cost = static["overnight_cost"].notna().any()
        cost = (table.capital_cost if has_overnight_cost else static["capital_cost"]) + static["fom_cost"].fillna(0)
        columns = {
            "component": component,
            "name": static.index.get_level_values("name"),
            **{name: static[name] for name in ("bus0", "bus1")},
            "mw": nominal_mw(static, nominal).mask(np.isinf(static[f"{nominal[0]}_max_pu"]), np.inf),
            "max_mw": static[f"{nominal}_max"].fillna(np.inf),
            "is_extendable": static[f"{nominal}_extendable"].astype(bool),
            "length_km": static.get("length", 0.0),
            "capital_cost": cost,
        }
        parts.append(
            pd.DataFrame(columns)[static["active"].astype(bool)].reset_index(drop=True).drop_duplicates("name")
        )
    if not parts:
        return pd.DataFrame(columns=_COLUMNS)
    found = pd.concat(parts)
    found.index = [f"{component} {name}" for component, name in zip(found["component"], found["name"], strict=True)]
    found["asset"] = found.index
    for second, first in _cables(network).items():
        both = found.loc[[first, second]]
        found.at[second, "asset"] = first
        found.at[first, "capital_cost"] = both["capital_cost"].sum()
        found.at[first, "length_km"] = both["length_km"].max()
        found.at[first, "max_mw"] = found.at[first, "mw"] + (both["max_mw"] - both["mw"]).min()
    return found


def read_ratings(view: AttributeReader, market: Market) -> Ratings:
    names, forward, backward, ratings = [], [], [], []
    for component in COMPONENTS:
        names += [f"{component} {name}" for name in view.assets(component).index]
        most = view.profile(component, f"{NOMINAL[component][0]}_max_pu")
        forward.append(most)
        backward.append(Profile.combine(np.negative, view.profile("Link", "p_min_pu")) if component == "Link" else most)
        ratings.append(per_unit(most, view.capacity(component)))
    at, branches = pd.Index(names).get_indexer(market.corridors), market.branches
    rating, no_angle = Profile.join(ratings).items(at), Profile(np.full(len(market.links), np.inf))

    def usable(shares: list[Profile], limit_mw: Profile) -> Profile:
        parts = (Profile.join(shares).items(at), Profile.join([limit_mw, no_angle]), rating)
        return Profile.combine(lambda share, limit, mw: np.where(limit >= mw * (1 - 1e-9), share, 0.0), *parts)

    cables = _cables(view.network)
    return Ratings(
        tuple(cables.get(name, name) for name in market.corridors),
        usable(forward, branches.max_mw),
        usable(backward, Profile.combine(np.negative, branches.min_mw)),
    )


def nominal_mw(static: pd.DataFrame, nominal: str) -> pd.Series:
    """The capacity of each branch, which for an extendable one is the solved one."""
    return static[f"{nominal}_opt"].where(static[f"{nominal}_extendable"], static[nominal])


def _cables(network: pypsa.Network) -> dict[str, str]:
    """Map the corridor name of each '-reversed' link to that of the link whose twin it is."""
    return {f"Link {pair.second}": f"Link {pair.first}" for pair in twins_of(network) if not pair.is_battery}
