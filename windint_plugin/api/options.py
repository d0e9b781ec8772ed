"""Sorting a call's keywords into the site, the terms, the grid and the way of solving."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields
from typing import Any, NamedTuple

import pypsa

from windint_plugin.inputs.networks.grid import Grid, GridOptions
from windint_plugin.inputs.networks.reading import read_grid
from windint_plugin.inputs.question import Site, Terms
from windint_plugin.methods.choice import hourly_only
from windint_plugin.problem.errors import InputError, refuse, suggestion

_NAMES = {
    "site": [item.name for item in fields(Site)],
    "terms": [item.name for item in fields(Terms)],
    "grid": [item.name for item in fields(GridOptions)],
    "solving": ["method", "rates", "time_limit", "workers", "cache", "progress"],
}
_MEANT = {"risk": "confidence", "cost": "cost_per_mw", "periods": "period_count", "share": "wind_share"}


class Options(NamedTuple):
    site: dict[str, Any]
    terms: dict[str, Any]
    grid: dict[str, Any]
    solving: dict[str, Any]

    def grid_of(self, network: pypsa.Network) -> Grid:
        choices = {name: self.solving[name] for name in ("method", "rates") if name in self.solving}
        return read_grid(network, GridOptions(**self.grid), hourly_only(**choices))


def sort_options(given: Mapping[str, Any], *allowed: str) -> Options:
    """`rates` belongs to the solving if it names the rates to search, and to the site if it fixes them."""
    options, faults = Options({}, {}, {}, {}), []
    for name, value in given.items():
        group = next((group for group, names in _NAMES.items() if name in names), None)
        if name == "rates" and isinstance(value, str):
            group = "solving"
        if group is None:
            known = [name for group in allowed for name in _NAMES[group]]
            faults.append(f"There is no option '{name}'. {suggestion(_MEANT.get(name, name), known)}")
        elif group not in allowed:
            owner = {"site": "each Site", "solving": "solve"}.get(group, "the call that is given the network")
            faults.append(f"The option '{name}' cannot be set here. Give it to {owner}.")
        else:
            getattr(options, group)[name] = value
    refuse(faults, "The call")
    return options


def one_site(given: Mapping[str, Any]) -> Site:
    for name in ("bus", "wind"):
        if given.get(name) is None:
            raise InputError(f"The site needs its {name}: pass {name}=...")
    return Site(**given)
