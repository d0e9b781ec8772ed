"""The questions that a user asks of a network."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from windint_plugin.api.options import OF_THE_SEARCH, Options, one_site, sort_options
from windint_plugin.api.signatures import takes
from windint_plugin.api.solving import run, solving
from windint_plugin.inputs.assembly import assemble
from windint_plugin.inputs.keywords import Site, Terms
from windint_plugin.inputs.value_types import ByPeriod, ByScenario, Networks
from windint_plugin.outputs.result import Result
from windint_plugin.problem.errors import InputError, refuse
from windint_plugin.problem.problem import Problem


@takes("site", "terms", "grid", "solving")
def integrate(network: Networks, *, bus: str, wind: ByScenario | pd.DataFrame, **options: Any) -> Result:
    """Find the line and the use rates that integrate the most wind at a bus, and pay back.

    The line needs a cost, most simply `cost_per_mw`. A `ByPeriod` is a number, or a list with one per payback period.
    A `ByScenario` may also be a pandas Series. Money is in $, which may be any one currency.

    Parameters
    ----------
    network
        The grid, which is left untouched. A mapping from year to network is a pathway, with a payback period each.

    Returns
    -------
    Result
        The plan and the market's answer to it. Print it for the report.

    Raises
    ------
    InputError
        If an input is wrong, or holds something that cannot be modelled.
    SolverError
        If no answer can be trusted.
    """
    given = sort_options({"bus": bus, "wind": wind, **options}, "site", "terms", "grid", "solving")
    return _plan(network, [one_site(given.site)], given)


@takes("site", "terms", "grid", "solving")
def evaluate(
    network: Networks,
    *,
    bus: str,
    wind: ByScenario | pd.DataFrame,
    capacity_mw: float,
    rates: ByPeriod | None = None,
    **options: Any,
) -> Result:
    """Tell what a given line and rates would do: the wind, the income and the chance of falling short.

    Parameters
    ----------
    network
        The grid, which is left untouched. A mapping from year to network is a pathway, with a payback period each.
    capacity_mw
        The line's capacity in MW.
    rates
        The use rate of each period in $/MWh. A capacity charge or a contract needs none.

    Returns
    -------
    Result
        Its status is "falls_short" if the plan does not pay back.
    """
    return integrate(network, bus=bus, wind=wind, **given_plan(capacity_mw, rates, options), **options)


@takes("terms", "grid", "solving")
def integrate_sites(network: Networks, sites: Iterable[Site], **options: Any) -> Result:
    """Plan several sites in one market: together, or with `queue=True` one after the other.

    Parameters
    ----------
    network
        The grid, which is left untouched. A mapping from year to network is a pathway, with a payback period each.
    sites
        Each with its own bus, wind, name and costs.

    Returns
    -------
    Result
        With a plan for each site.
    """
    given = sort_options(options, "terms", "grid", "solving")
    return _plan(network, site_list(sites), given)


@takes("site", "terms", "grid", "solving", without=OF_THE_SEARCH, optional=True)
def make_problem(network: Networks, sites: Iterable[Site] | None = None, **options: Any) -> Problem:
    """State a question as data, without solving it.

    The keywords of solving hold here for a solve of the network alone, as for `solve_first`. `solve` takes its own.

    Parameters
    ----------
    network
        The grid, which is left untouched. A mapping from year to network is a pathway, with a payback period each.
    sites
        Several sites. For one, give `bus`, `wind` and its other keywords instead.

    Returns
    -------
    Problem
        For `solve` or `build_model`.
    """
    given = sort_options(options, "terms", "grid", "solving", *(["site"] if sites is None else []))
    refuse(
        [
            f"The option '{name}' cannot be set here. Give it to solve."
            for name in OF_THE_SEARCH
            if name in given.solving
        ]
    )
    with solving(**given.solving):
        return _problem(network, [one_site(given.site)] if sites is None else site_list(sites), given)


def given_plan(capacity_mw: float, rates: Any, options: Mapping[str, Any]) -> dict[str, Any]:
    needs_rates = capacity_mw != 0 and options.get("tariff") in (None, "energy") and options.get("contract") is None
    if capacity_mw is None or isinstance(rates, str) or (rates is None and needs_rates):
        raise InputError("A plan to evaluate needs capacity_mw, and rates: a number, or one per period.")
    return {"capacity_mw": capacity_mw, "rates": rates}


def site_list(sites: Iterable[Site]) -> list[Site]:
    if not isinstance(sites, Iterable):
        raise InputError(f"Expected a list of Site, not {type(sites).__name__}.")
    return list(sites)


def _plan(network: Networks, sites: list[Site], given: Options) -> Result:
    with solving(**given.solving) as (method, settings):
        return run(_problem(network, sites, given), method, settings)


def _problem(network: Networks, sites: list[Site], given: Options) -> Problem:
    return assemble(given.grid_of(network), sites, Terms(**given.terms))
