"""Sorting a call's keywords into the site, the terms, the grid and the way of solving."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields
from typing import Any, NamedTuple

from windint_plugin.inputs.call_keywords import GridKeywords, Solving
from windint_plugin.inputs.keywords import Site, Terms
from windint_plugin.inputs.pypsa.grid import Grid, GridOptions
from windint_plugin.inputs.pypsa.pathway import read_networks
from windint_plugin.inputs.value_types import Networks
from windint_plugin.methods.choice import hourly_only
from windint_plugin.problem.errors import InputError, refuse, suggestion

# The options of `Solving` that only the search for a plan uses. The others also hold while a network is read, since
# that may take a solve, as with `solve_first`.
OF_THE_SEARCH = ("method", "candidate_rates", "workers")
GROUPS = {"site": Site, "terms": Terms, "grid": GridKeywords, "solving": Solving}
_NAMES = {name: [item.name for item in fields(group)] for name, group in GROUPS.items()}
_MEANT = {
    "risk": "confidence",
    "cost": "cost_per_mw",
    "periods": "period_count",
    "share": "wind_share",
    "co2_price": "cost_benefit",
}


class Options(NamedTuple):
    site: dict[str, Any]
    terms: dict[str, Any]
    grid: dict[str, Any]
    solving: dict[str, Any]

    def grid_of(self, network: Networks) -> Grid:
        choices = {name: self.solving[name] for name in ("method", "candidate_rates") if name in self.solving}
        return read_networks(network, GridOptions(**self.grid), hourly_only(**choices))


def sort_options(given: Mapping[str, Any], *allowed: str) -> Options:
    """Refuse a keyword that is unknown, or that belongs to none of the `allowed` groups."""
    options, faults = Options({}, {}, {}, {}), []
    for name, value in with_candidate_rates(given).items():
        group = next((group for group, names in _NAMES.items() if name in names), None)
        if name == "rates" and value is None:
            continue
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


def with_candidate_rates(given: Mapping[str, Any]) -> dict[str, Any]:
    """A word as `rates` is another spelling of `candidate_rates`. Numbers are the rates of a given plan."""
    options = dict(given)
    if isinstance(options.get("rates"), str):
        word = options.pop("rates")
        if options.setdefault("candidate_rates", word) != word:
            raise InputError(f"rates={word!r} and candidate_rates are one option, but differ. Give one.")
    return options


def one_site(given: Mapping[str, Any]) -> Site:
    for name in ("bus", "wind"):
        if given.get(name) is None:
            raise InputError(f"The site needs its {name}: pass {name}=...")
    return Site(**given)
