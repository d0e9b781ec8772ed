"""Every bus of a network, or every generator of some carriers, ranked as a site for new wind."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from windint_plugin.api.options import sort_options
from windint_plugin.api.ranking import ranking_of
from windint_plugin.api.signatures import takes
from windint_plugin.api.solving import solving
from windint_plugin.inputs.by_period import is_list, numbers
from windint_plugin.inputs.keywords import Site, Terms
from windint_plugin.inputs.pypsa.generator_profiles import generator_winds, generators_with_profile
from windint_plugin.inputs.pypsa.grid import Grid
from windint_plugin.inputs.pypsa.horizons import by_year, networks_in, rows_of_all
from windint_plugin.inputs.pypsa.sectors import by_name, electric_buses
from windint_plugin.inputs.technology import prices_the_farm
from windint_plugin.inputs.value_types import ByScenario, Networks
from windint_plugin.methods.settings import Settings
from windint_plugin.outputs.ranking import Ranking
from windint_plugin.problem import limits
from windint_plugin.problem.errors import InputError, suggestion
from windint_plugin.problem.problem import Problem


@takes("site", "terms", "grid", "solving", without=("bus", "name"))
def rank_candidates(
    network: Networks,
    *,
    wind: ByScenario | pd.DataFrame | None = None,
    buses: Sequence[str] | None = None,
    carriers: Sequence[str] | str | None = None,
    farm_mw: float | None = None,
    credits: Sequence[float] | None = None,
    **options: Any,
) -> Ranking:
    """Rank all buses of a network for one wind, or its generators of some carriers, each with its own profile.

    Each candidate is planned as the only new site. One that fails is listed with the cause, and stops no other.

    Parameters
    ----------
    network
        The grid, which is left untouched. A mapping from year to network is a pathway, with a payback period each.
    wind
        The wind in MW that is tried at each bus, as for `integrate`.
    buses
        The buses to try with `wind`. By default all whose carrier is electricity.
    carriers
        In place of `wind`: the carriers whose generators are the candidates, each at its bus with its `p_max_pu`.
    farm_mw
        The size in MW of the farm at each such generator, up to `max_farm_mw`. By default its `p_nom_max`, or else
        its capacity.
    credits
        The tax credits in $/MWh of the supply curve. By default about six that span the market's prices; [] for none.
        A contract has none.

    Returns
    -------
    Ranking
        The table, the results, the map and the supply curve.
    """
    given = sort_options(options, "site", "terms", "grid", "solving")
    if unwanted := {"bus", "name"} & given.site.keys():
        raise InputError(f"Each candidate has its own {min(unwanted)}. To choose among the buses, give buses.")
    if (wind is None) == (carriers is None) or (carriers is not None and buses is not None):
        raise InputError("Give wind, to rank buses, or else carriers, to rank generators with their own profiles.")
    if carriers is None and farm_mw is not None:
        raise InputError("farm_mw scales the generators' profiles, and does nothing with wind. Drop it.")
    template = Site(bus="", wind=wind, **given.site)
    with solving(**given.solving) as (method, settings):
        grid = given.grid_of(network)
        sites = (
            at_buses(network, template, buses)
            if carriers is None
            else at_generators(network, template, carriers, farm_mw)
        )
        return rank_all(grid, sites, Terms(**given.terms), credits, method, settings)


def at_buses(network: Networks, template: Site, buses: Any) -> list[Site]:
    """By default all buses that carry electricity: gas, heat and the inside of a battery take no wind."""
    if buses is None or (isinstance(buses, str) and buses == "all"):
        # The distribution grid behind a bus is no place for a wind farm.
        carriers = (by_name(each, "Bus")["carrier"][electric_buses(each)] for each in networks_in(network))
        buses = [name for carrier in carriers for name in carrier.index[carrier != "low voltage"]]
    if not is_list(buses) or not len(buses):
        raise InputError(f"buses is {buses!r}; expected a list of names, or 'all'.")
    return [replace(template, bus=name, name=name) for name in dict.fromkeys(map(str, buses))]


def at_generators(network: Networks, template: Site, carriers: Any, farm_mw: float | None) -> list[Site]:
    """A candidate for each generator of these carriers. One without a profile or a size has the error as its wind."""
    networks = networks_in(network)
    static = rows_of_all([by_name(each, "Generator") for each in networks])
    wanted = list(map(str, carriers)) if is_list(carriers) else [str(carriers)]
    known = generators_with_profile(*networks)["carrier"].unique()
    for carrier in wanted:
        if carrier not in known:
            hint = suggestion(carrier, known) if len(known) else "The network has none."
            raise InputError(f"No generator of the carrier '{carrier}' has a profile (p_max_pu in time). {hint}")
    sites = []
    for name, row in static[static["carrier"].isin(wanted)].iterrows():
        generator_mw = row["p_nom_max"] if np.isfinite(row["p_nom_max"]) else max(row["p_nom"], row["p_nom_opt"])
        given = [mw for mw in (farm_mw, template.max_farm_mw) if mw is not None]
        size = min(given, default=float(generator_mw))
        try:
            winds = generator_winds(networks, str(name), size)
            wind: Any = (
                dict(zip(by_year(network.items()), winds, strict=True)) if isinstance(network, Mapping) else winds[0]
            )
        except InputError as error:
            wind = error
        sites.append(
            replace(
                template,
                name=str(name),
                bus=row["bus"],
                wind=wind,
                max_farm_mw=size if size > 0 or prices_the_farm(template) else None,
            )
        )
    return sites


def rank_all(grid: Grid, sites: Sequence[Site], terms: Terms, credits: Any, method: str, settings: Settings) -> Ranking:
    """Rank the sites, with a supply curve over the `credits`. By default, these span the market's prices."""

    def checked(problems: Sequence[Problem]) -> list[float] | None:
        if any(problem.sites[0].has_contract for problem in problems):
            if credits is not None and np.size(credits):
                raise InputError("A contract takes the place of a tax credit, so it has no supply curve. Drop credits.")
            return None
        chosen = (_usual_credits(problems) if problems else []) if credits is None else credits
        return sorted(set(numbers("credits", chosen, limits.NOT_NEGATIVE))) if np.size(chosen) else []

    return ranking_of(grid, sites, terms, checked, method, settings)


def _usual_credits(problems: Sequence[Problem]) -> list[float]:
    """Round numbers from 0 to above the market's typical price, or to a typical farm's cost per MWh if that is more."""
    costs = [0.0]
    for problem in problems:
        (site,), period = problem.sites, problem.periods[0]
        if site.plant.is_sized and (mwh := period.hours * period.probability @ site.resources[0].generated_mw):
            costs.append(float(site.plant.payments(0, None).sum() / mwh))
    top = max(1.2 * problems[0].periods[0].market.price_unit, float(np.median(costs[1:] or costs)))
    return [float(credit) for credit in MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]).tick_values(0, top)]
