"""Putting a grid, sites and terms together into a problem."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from functools import partial
from itertools import product
from pathlib import PurePath

import numpy as np
from pypsa.geo import haversine_pts

from windint_plugin.inputs.appraisal import appraisal_of, checked_currency
from windint_plugin.inputs.by_period import in_period, numbers
from windint_plugin.inputs.keywords import Site, Terms
from windint_plugin.inputs.line_costs import cost_ranges, is_standard
from windint_plugin.inputs.plant import with_parts, with_plant
from windint_plugin.inputs.pypsa.grid import Grid
from windint_plugin.inputs.pypsa.horizons import has_list_by_period, with_lists_by_period
from windint_plugin.inputs.pypsa.optimize_options import storable
from windint_plugin.inputs.route import standard_catalogue, stretches_in
from windint_plugin.inputs.scenarios import variation
from windint_plugin.inputs.scenarios.schedule import Schedule
from windint_plugin.inputs.stated import sample_of, stated_inputs
from windint_plugin.inputs.tariffs import tariff_of, under_its_tariff
from windint_plugin.inputs.technology import Priced, priced
from windint_plugin.inputs.upgrades import menu_of
from windint_plugin.inputs.wind_tables import unpack_tables
from windint_plugin.problem import limits
from windint_plugin.problem.appraisal import Assumption
from windint_plugin.problem.connection import Plant, Resource
from windint_plugin.problem.coupling import MOST_OUTCOMES, outcome_of
from windint_plugin.problem.errors import InputError, in_horizon, listed, some, suggestion
from windint_plugin.problem.market import ELECTRICITY
from windint_plugin.problem.problem import NetworkOrigin, Origin, Period, Problem, Project, Reading

# Standard sizes go up to this multiple of the peak demand, which leaves room for storage and exports.
_MOST_OVER_DEMAND = 4


def assemble(grid: Grid, sites: Sequence[Site], terms: Terms) -> Problem:
    limits.check_size("Sites", len(sites), limits.MAX_SITES)
    if not sites:
        raise InputError("There is no site.")
    given_sites, given_terms = sites, terms
    sites, terms = [with_lists_by_period(site, grid.years) for site in sites], with_lists_by_period(terms, grid.years)
    question = unpack_tables([located(site, grid) for site in sites], terms)
    if grid.were_sorted and any(
        has_list_by_period(settings, len(grid.years)) for settings in (*given_sites, given_terms)
    ):
        question.warnings.append(
            f"The horizons were SORTED BY YEAR, and each list by period is taken for {listed(grid.years)} in that "
            "order. If yours follows the order of the networks, give those with their years rising."
        )
    if earlier := {name for network in grid.networks for name in network.earlier_sites}:
        question.notes.append(f"The network has {some(sorted(earlier))} from an earlier plan. This plan comes on top.")
    schedule = Schedule(grid, question)
    periods, resources = schedule.periods()
    origin = _origin(grid, schedule, periods)
    if grid.has_cap_prices and (stages := variation.stages_with_own_prices(grid, periods, origin)):
        schedule.stages = stages
        periods, resources = schedule.periods()
    hours = [period.hours for period in periods]
    prices = [priced(site, checked_currency(terms)) for site in question.sites]
    for priced_site in prices:
        question.notes.extend(priced_site.notes)
        question.warnings.extend(priced_site.warnings)
    discount = [1.0 if grid.horizons else in_period(grid.stages, number).discount for number in range(len(periods))]
    projects = [
        _project(site, periods, *with_plant(site, site_resources, periods, discount, question.notes))
        for site, site_resources in zip(prices, zip(*resources, strict=True), strict=True)
    ]
    projects = [
        replace(
            project,
            menu=menu_of(site.upgrades, grid, hours, question.notes, question.warnings, builds_all=project.is_given),
        )
        for site, project in zip(question.sites, projects, strict=True)
    ]
    question.warnings.extend(_without_converter(question.sites, grid))
    if any(site.x is not None for site in question.sites):
        question.notes.append(
            "A site's x and y do nothing here: they only give a technology or an overnight cost its length."
        )
    if terms.queue and len(sites) == 1:
        question.notes.append("queue does nothing here: there is one site.")
    elif terms.queue:
        question.notes.append(
            "The sites form a queue. A later one may take sales from those before it, as long as they still pay back."
        )
    appraisal = appraisal_of(terms, prices, grid, hours, question.notes, question.warnings)
    has_credit = any(resource.credit.any() for period_resources in resources for resource in period_resources)
    if min(schedule.numbers["credit_probability"]) < 1 and not has_credit:
        question.notes.append("The tax credit is given a probability, but no credit is ever paid.")
    if any(period.confidence and len(period.risk.outcome_probability) == 1 and period.years for period in periods):
        question.notes.append("There is one year only, so over years the confidence does nothing. Give weather_years.")
    notes = tuple(dict.fromkeys([*grid.notes, *question.notes]))
    warnings = tuple(dict.fromkeys([*grid.warnings, *question.warnings]))
    problem = Problem(
        tuple(periods),
        tuple(projects),
        origin,
        grid.reading,
        partial(_assemble_anew, grid.reread, given_sites, given_terms),
        terms.objective,
        terms.queue,
        notes,
        grid.set_aside,
        warnings,
        tuple(filter(None, (network.coupling for network in grid.networks))),
        replace(appraisal, inputs=stated_inputs(sites, terms, grid.options)),
    )
    return problem if grid.coupling is None else _in_coupled_market(problem, is_demanded=grid.coupling.is_demanded)


def _without_converter(sites: Sequence[Site], grid: Grid) -> Iterator[str]:
    """A warning for each site whose bus carries something other than electricity."""
    for site, market in product(sites, (stage.market for stage in grid.stages)):
        if (carrier := market.bus_carriers[market.buses.index(site.bus)]) != ELECTRICITY:
            yield (
                f"Bus '{site.bus}' carries {carrier}, not electricity, and NO CONVERTER IS COUNTED: each MWh of wind "
                f"becomes one unit of {carrier}, without cost or loss. The rate and the prices are per unit of "
                f"{carrier}. Choose an electric bus, or count the converter in the line's cost and loss."
            )


def _origin(grid: Grid, schedule: Schedule, periods: Sequence[Period]) -> Origin:
    networks: list[NetworkOrigin] = [
        {
            "snapshots": network.snapshot_count,
            "sample": sample_of(network, period),
            "investment_periods": network.years,
            "scenarios": [name for name in network.scenario_names if name],
            "angle_limits": network.stages[0].market.angle_limit is not None,
            "capacities": network.capacities,
            "expansion": bool(network.coupling and network.coupling.expands),
            "earlier_sites": list(network.earlier_sites),
            "optimize_options": storable(network.coupling.optimize_options) if network.coupling else {},
            "outages": _outages(network)[0],
            "splitting_outages": _outages(network)[1],
        }
        for network, period in zip(grid.networks, periods, strict=False)
    ]
    origin: Origin = {
        **networks[0],
        "value_of_lost_load": [schedule.value_of_lost_load(y) for y in range(schedule.count)],
        "offer_scale": [schedule.offer_scale(y) for y in range(schedule.count)],
        "offer_blocks": grid.reading.offer_blocks,
        "horizons": [],
        "security": asdict(rule) if (rule := grid.options.outage_rule) else None,
    }
    if not grid.horizons:
        return origin
    return {
        **origin,
        "snapshots": max(network["snapshots"] for network in networks),
        "investment_periods": [],
        "capacities": {},
        "outages": _outages(grid)[0],
        "splitting_outages": _outages(grid)[1],
        "expansion": any(network["expansion"] for network in networks),
        "horizons": [
            {"year": horizon.year, "stated_year": horizon.stated_year, **network}
            for horizon, network in zip(grid.horizons, networks, strict=True)
        ],
    }


def _outages(grid: Grid) -> tuple[list[str], list[str]]:
    """The branches whose outage is counted in some stage, and those whose outage is skipped in some."""
    markets = [(stage.market.branches.names, outages) for stage in grid.stages if (outages := stage.market.outages)]
    counted = dict.fromkeys(names[branch] for names, outages in markets for branch in outages.lost)
    return list(counted), list(dict.fromkeys(name for _, outages in markets for name in outages.splitting))


def _assemble_anew(reread: Callable[[Reading], Grid], sites: Sequence[Site], terms: Terms, reading: Reading) -> Problem:
    return assemble(reread(reading), sites, terms)


def _in_coupled_market(problem: Problem, *, is_demanded: bool) -> Problem:
    """The problem in the coupled market, where each outcome of wind and credit takes a solve for every plan.

    With more than `MOST_OUTCOMES` outcomes, `market="auto"` takes the hourly market instead, if that can take the
    network.
    """
    counts = {int(outcome_of(period.snapshot).max()) + 1 for period in problem.periods}
    if max(counts) > MOST_OUTCOMES and not is_demanded:
        with suppress(InputError):
            hourly = problem.hourly_twin()
            why = (
                f"The hourly market was taken because the wind and the credit have {max(counts):,} outcomes, and "
                f"the coupled one is chosen for at most {MOST_OUTCOMES}. Give a wind series, or set market=coupled."
            )
            return replace(hourly, warnings=(*hourly.warnings, why))
    if len(counts) > 1 and problem.origin["investment_periods"]:
        raise InputError(
            "The coupled market clears all investment periods at once, so each needs the same number of wind "
            "scenarios. Give a wind series on the snapshots, or set market=hourly."
        )
    notes = problem.notes
    if max(counts) > 1 and problem.origin["snapshots"] > 1 and problem.periods[0].years is None:
        notes += (f"Each of the {max(counts):,} outcomes of the wind and the credit lasts through all snapshots.",)
    return replace(problem, notes=notes)


def located(site: Site, grid: Grid) -> Site:
    """The site with its bus checked, and its line's length taken from the map if it is not given."""
    if not isinstance(site, Site):
        raise InputError(f"Expected a Site, not {type(site).__name__}.")
    if isinstance(site.wind, str | PurePath):
        raise InputError(f"wind is '{site.wind}'; expected values in MW. For a file, pass read_wind(path).")
    bus = str(site.bus)
    for number, stage in enumerate(grid.stages):
        with in_horizon(grid.horizon_of(number)):
            if bus not in stage.market.buses:
                raise InputError(f"The site's bus '{bus}' is not in the network. {suggestion(bus, stage.market.buses)}")
    if site.x is not None or site.y is not None:
        place = [limits.LONGITUDE.check("x", site.x), limits.LATITUDE.check("y", site.y)]
        needs_length = site.overnight_cost_per_mw_km is not None
        if site.technology is not None:
            needs_length = any(stretch.length_km is None for stretch in stretches_in(site.technology))
        if site.length_km is None and needs_length:
            at = grid.coordinates.loc[bus].to_numpy(float)
            if not at.any() or not (np.abs(at) <= (180, 90)).all():
                raise InputError(f"Bus '{bus}' has no longitude and latitude to measure from. Give length_km.")
            site = replace(site, length_km=float(haversine_pts(place, at)), x=None, y=None)
    return with_parts(replace(site, bus=bus, name=str(site.name)), grid)


def _with_standard_sizes(
    prices: Priced, periods: Sequence[Period], plant: Plant, resources: Sequence[Resource]
) -> Site:
    """The site with the catalogue that "standard" stands for, up to the lines that its plant could fill."""
    site = prices.site
    if not is_standard(site.catalogue):
        return site
    if prices.standard is None:
        raise InputError("catalogue='standard' takes the sizes of a technology. Give one, or list the sizes in MW.")
    sizes, source = prices.standard
    prices.assumptions += [Assumption("Standard size", mw, "MW", source) for mw in sizes]
    reach = max(resource.capacity_for(resource.available_mw) for resource in resources)
    if any(asset and asset.is_sized for asset in plant.assets[1:]):  # Their limits may lie far beyond any use.
        reach = min(reach, max(plant.farm.mw, *(_MOST_OVER_DEMAND * p.market.peak_demand_mw for p in periods)))
    if site.max_capacity_mw is not None:
        reach = min(reach, largest := limits.POSITIVE_LIMIT.check("max_capacity_mw", site.max_capacity_mw))
        if largest < sizes[0]:
            raise InputError(f"max_capacity_mw is {largest:,g}, below the smallest standard size of {sizes[0]:,g} MW.")
    if site.capacity_mw:
        reach = limits.NOT_NEGATIVE.check("capacity_mw", site.capacity_mw)
        if all(reach % mw for mw in sizes):
            known = listed(f"{mw:,g}" for mw in sizes)
            raise InputError(f"capacity_mw is {reach:,g}, which is no multiple of the standard sizes, {known} MW.")
    return replace(site, catalogue=standard_catalogue(prices.standard, reach))


def _project(prices: Priced, periods: Sequence[Period], plant: Plant, resources: tuple[Resource, ...]) -> Project:
    site, hours = _with_standard_sizes(prices, periods, plant, resources), [period.hours for period in periods]
    cost = cost_ranges(site, hours, prices.yearly.get("line"))
    capacity = None if site.capacity_mw is None else limits.NOT_NEGATIVE.check("capacity_mw", site.capacity_mw)
    rates = None
    if site.rates is not None:
        given = numbers("rates", site.rates, limits.NOT_NEGATIVE)
        rates = tuple(in_period(given, number) for number in range(len(hours)))
    tariff = tariff_of(site, len(hours))
    return under_its_tariff(Project(site.name, site.bus, resources, cost, tariff, plant, capacity, rates), site)
