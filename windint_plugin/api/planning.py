"""The questions that a user asks of a network."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import pypsa

from windint_plugin.api.options import Options, one_site, sort_options
from windint_plugin.api.solving import solve
from windint_plugin.inputs.assembly import assemble
from windint_plugin.inputs.question import Site, Terms
from windint_plugin.outputs.result import Result
from windint_plugin.problem.errors import InputError
from windint_plugin.problem.problem import Problem


def integrate(network: pypsa.Network, *, bus: str, wind: Any, **options: Any) -> Result:
    """The line and the use rates that integrate the most wind at a bus, and pay back.

    `wind` is in MW: a Series on the snapshots, or a table with the columns `wind_mw`, `probability`
    and perhaps `demand_mw`. The usual options are `cost_per_mw` (the payment per MW and period),
    `confidence`, `tax_credit`, `wind_share`, `value_of_lost_load` and `method`; docs/api.md has all.
    The network is left untouched.
    """
    given = sort_options({"bus": bus, "wind": wind, **options}, "site", "terms", "grid", "solving")
    return solve(_problem(network, [one_site(given.site)], given), **given.solving)


def evaluate(network: pypsa.Network, *, bus: str, wind: Any, capacity_mw: float, rates: Any, **options: Any) -> Result:
    """What a given line and rates would do: the wind, the income and the chance of falling short."""
    return integrate(network, bus=bus, wind=wind, **given_plan(capacity_mw, rates), **options)


def integrate_sites(network: pypsa.Network, sites: Iterable[Site], **options: Any) -> Result:
    """Plan several sites in one market: together, or with `queue=True` one after the other."""
    given = sort_options(options, "terms", "grid", "solving")
    return solve(_problem(network, site_list(sites), given), **given.solving)


def make_problem(network: pypsa.Network, sites: Iterable[Site] | None = None, **options: Any) -> Problem:
    """The question as data, for `solve` or `build_model`. Give `sites`, or the keywords of `integrate`."""
    given = sort_options(options, "terms", "grid", *(["site"] if sites is None else []))
    return _problem(network, [one_site(given.site)] if sites is None else site_list(sites), given)


def given_plan(capacity_mw: float, rates: Any) -> dict[str, Any]:
    if capacity_mw is None or isinstance(rates, str) or (rates is None and capacity_mw != 0):
        raise InputError("A plan to evaluate needs capacity_mw, and rates: a number, or one per period.")
    return {"capacity_mw": capacity_mw, "rates": rates}


def site_list(sites: Iterable[Site]) -> list[Site]:
    if not isinstance(sites, Iterable):
        raise InputError(f"Expected a list of Site, not {type(sites).__name__}.")
    return list(sites)


def _problem(network: pypsa.Network, sites: list[Site], given: Options) -> Problem:
    return assemble(given.grid_of(network), sites, Terms(**given.terms))
