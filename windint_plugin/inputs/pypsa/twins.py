"""Pairs of links that PyPSA-Eur writes for one asset, and whose sizes its workflow ties while it solves.

A lossy cable or pipe is a link and its '-reversed' twin. A battery's inverter is a charger and a discharger. Only the
first link of a pair has a cost, and the network's file shows no tie. Without one, the second would be built for free.
"""

from __future__ import annotations

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
import pypsa

from windint_plugin.problem.errors import some

_CONSTRAINT = "Link-twins_have_one_size"


class Twins(NamedTuple):
    """The size of the link `first` is `ratio` times that of the link `second`."""

    first: str
    second: str
    ratio: float
    is_battery: bool


def twins_of(network: pypsa.Network) -> list[Twins]:
    """The pairs of active links that are named as twins, and join the same two buses in opposite directions."""
    links = network.c["Link"].static.groupby(level="name", sort=False).first()
    links = links[links["active"].astype(bool)]
    has_cost = links[["capital_cost", "overnight_cost"]].fillna(0).any(axis=1)
    found = []
    for second in links.index[links.index.astype(str).str.contains("-reversed|battery discharger")]:
        is_battery = "-reversed" not in second
        first = second.replace("discharger", "charger") if is_battery else second.replace("-reversed", "")
        if first not in links.index or (is_battery and has_cost[first] and has_cost[second]):
            continue
        if list(links.loc[first, ["bus0", "bus1"]]) == list(links.loc[second, ["bus1", "bus0"]]):
            # A link's p_nom limits its input, and an inverter has one rating on the grid's side. So the charger's p_nom
            # is the discharger's times the discharger's efficiency.
            found.append(Twins(first, second, float(links.at[second, "efficiency"]) if is_battery else 1.0, is_battery))
    return found


def sized_twins(network: pypsa.Network) -> list[Twins]:
    """The pairs of which both links are extendable."""
    is_extendable = network.c["Link"].static["p_nom_extendable"].groupby(level="name").first()
    return [pair for pair in twins_of(network) if is_extendable[pair.first] and is_extendable[pair.second]]


def twins_note(network: pypsa.Network) -> list[str]:
    """A note that twin links are sized together, for a network whose capacities are optimised here."""
    if not (pairs := sized_twins(network)):
        return []
    return [
        f"As in PyPSA-Eur's workflow, each of these links is one asset with its twin, and is sized with it: "
        f"{some((pair.second for pair in pairs), 3)}. Give a plain n.optimize() that constraint too."
    ]


def tie_twins(network: pypsa.Network, users_constraints: Collection[str]) -> None:
    """Give each pair one size in the network's model, unless one of the `users_constraints` ties it already."""
    if not (pairs := sized_twins(network)):
        return
    model = network.model
    size = model["Link-p_nom"]
    label = size.labels.to_series()
    tied = {pair for name in users_constraints for pair in _rows_of_two(model.constraints[name])}
    if pairs := [pair for pair in pairs if frozenset(label[[pair.first, pair.second]]) not in tied]:
        firsts, seconds, ratios, _ = map(list, zip(*pairs, strict=True))
        other = size.sel(name=seconds).assign_coords(name=firsts)
        model.add_constraints(size.sel(name=firsts) - other * np.array(ratios) == 0, name=_CONSTRAINT)


def _rows_of_two(constraint: Any) -> list[frozenset[int]]:
    """For each row of a constraint that has exactly two variables, their labels. Empty if it is one per snapshot."""
    if "snapshot" in constraint.labels.dims:
        return []
    terms = constraint.vars.transpose(..., constraint.term_dim).to_numpy()
    rows = (frozenset(row[row >= 0].tolist()) for row in terms.reshape(-1, terms.shape[-1]))
    return [row for row in rows if len(row) == 2]
