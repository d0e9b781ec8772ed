"""Putting a grid, sites and terms together into a problem."""

from __future__ import annotations

from collections.abc import Mapping, Sequence, Sized
from dataclasses import dataclass, replace
from pathlib import PurePath
from typing import Any

import numpy as np
from pypsa.geo import haversine_pts

from windint_plugin.inputs import variation
from windint_plugin.inputs.costs import cost_ranges, payment_lists
from windint_plugin.inputs.networks.grid import Grid
from windint_plugin.inputs.periodic import in_period, is_list, numbers, period_count, series_by_period
from windint_plugin.inputs.question import Site, Terms, Unpacked, unpack_tables
from windint_plugin.inputs.scenarios import Layout
from windint_plugin.problem import limits
from windint_plugin.problem.errors import InputError, refuse, suggestion
from windint_plugin.problem.problem import Period, Problem, Project, Resource

_RANGES = {
    "confidence": limits.SHARE,
    "credit_probability": limits.SHARE,
    "period_hours": limits.POSITIVE,
    "demand_scale": limits.NOT_NEGATIVE,
}


def assemble(grid: Grid, sites: Sequence[Site], terms: Terms) -> Problem:
    limits.check_size("Sites", len(sites), limits.MAX_SITES)
    if not sites:
        raise InputError("There is no site.")
    question = unpack_tables([located(site, grid) for site in sites], terms)
    schedule = _Schedule(grid, question)
    made: dict[tuple[Any, ...], tuple[Period, list[Resource]]] = {}
    periods, resources = [], []
    for number in range(schedule.count):
        key = schedule.key(number)
        if key not in made:
            made[key] = schedule.scenarios(number)
            size = len(made[key][0].state) * schedule.count * len(sites)
            limits.check_size("Scenarios times periods times sites", size, limits.MAX_CLEARINGS)
        confidence, hours = (schedule.value(name, number) for name in ("confidence", "period_hours"))
        periods.append(replace(made[key][0], confidence=confidence, hours=hours))
        resources.append(made[key][1])
    projects = [
        _project(site, own, [period.hours for period in periods])
        for site, own in zip(question.sites, zip(*resources, strict=True), strict=True)
    ]
    origin = {
        "snapshots": grid.snapshot_count,
        "investment_periods": [stage.year for stage in grid.stages if stage.year is not None],
        "scenarios": [name for name in grid.scenario_names if name],
        "angle_limits": grid.stages[0].market.angle_limit is not None,
        "capacities": grid.capacities,
        "value_of_lost_load": [schedule.value("value_of_lost_load", y) for y in range(schedule.count)],
        "offer_scale": [schedule.offer_scale(number) for number in range(schedule.count)],
    }
    if any(site.x is not None for site in question.sites):
        question.notes.append("A site's x and y do nothing here: they only give an overnight cost its length_km.")
    has_credit = any(resource.credit.any() for own in resources for resource in own)
    if min(schedule.numbers["credit_probability"]) < 1 and not has_credit:
        question.notes.append("The tax credit is given a probability, but no credit is ever paid.")
    notes = tuple(dict.fromkeys([*grid.notes, *question.notes]))
    return Problem(tuple(periods), tuple(projects), terms.objective, terms.queue, notes, grid.set_aside, origin)


def located(site: Site, grid: Grid) -> Site:
    """The site with its bus checked, and its line's length taken from the map if it is not given."""
    if not isinstance(site, Site):
        raise InputError(f"Expected a Site, not {type(site).__name__}.")
    if isinstance(site.wind, str | PurePath):
        raise InputError(f"wind is '{site.wind}'; expected values in MW. For a file, pass read_wind(path).")
    bus, buses = str(site.bus), grid.stages[0].market.buses
    if bus not in buses:
        raise InputError(f"The site's bus '{bus}' is not in the network. {suggestion(bus, buses)}")
    if site.x is not None or site.y is not None:
        place = [limits.Range(-180, 180).check("x", site.x), limits.Range(-90, 90).check("y", site.y)]
        if site.length_km is None and site.overnight_cost_per_mw_km is not None:
            at = grid.coordinates.iloc[buses.index(bus)].to_numpy(float)
            if not at.any() or not (np.abs(at) <= (180, 90)).all():
                raise InputError(f"Bus '{bus}' has no longitude and latitude to measure from. Give length_km.")
            site = replace(site, length_km=float(haversine_pts(place, at)), x=None, y=None)
    return replace(site, bus=bus, name=str(site.name))


def _project(site: Site, resources: tuple[Resource, ...], hours: list[float]) -> Project:
    capacity = None if site.capacity_mw is None else limits.NOT_NEGATIVE.check("capacity_mw", site.capacity_mw)
    rates = None
    if site.rates is not None:
        given = numbers("rates", site.rates, limits.NOT_NEGATIVE)
        rates = tuple(in_period(given, number) for number in range(len(hours)))
    share = limits.SHARE.check("wind_share", site.wind_share)
    return Project(site.name, site.bus, resources, cost_ranges(site, hours), share, capacity, rates)


@dataclass
class _Schedule:
    """Every setting as a list by period, and the scenarios of a period made from them."""

    grid: Grid
    question: Unpacked

    def __post_init__(self) -> None:
        terms, sites = self.question.terms, self.question.sites
        self.numbers: dict[str, tuple[float, ...]] = {}
        faults = []
        for name, allowed in _RANGES.items():
            try:
                self.numbers[name] = numbers(name, getattr(terms, name), allowed)
            except InputError as error:
                faults.append(str(error))
        refuse(faults)
        self.numbers["value_of_lost_load"] = self.grid.options.lost_load_values
        self.growth = limits.GROWTH.check("demand_growth", terms.demand_growth)
        scales = (
            terms.offer_scale if isinstance(terms.offer_scale, Mapping) else {variation.ALL_CARRIERS: terms.offer_scale}
        )
        variation.check_carriers(self.grid.stages, scales)
        self.scales = {name: numbers("offer_scale", scale, limits.NOT_NEGATIVE) for name, scale in scales.items()}
        self.series = {name: series_by_period(getattr(terms, name)) for name in ("demand", "probability")}
        self.own = [
            {
                "wind": series_by_period(site.wind),
                "tax_credit": list(site.tax_credit) if is_list(site.tax_credit) else [site.tax_credit],
                "line_share": series_by_period(1.0 if site.line_share is None else site.line_share),
            }
            for site in sites
        ]
        self.count = self._count()

    def _count(self) -> int:
        terms, sites = self.question.terms, self.question.sites
        lists: dict[str, Sized] = {**self.numbers, **self.series}
        lists |= {f"offer_scale of '{name}'": scale for name, scale in self.scales.items()}
        for site, own in zip(sites, self.own, strict=True):
            rates = () if site.rates is None else numbers("rates", site.rates, limits.NOT_NEGATIVE)
            whose = f" of '{site.name}'" if len(sites) > 1 else ""
            if not own["tax_credit"]:
                raise InputError(f"tax_credit{whose} is an empty list.")
            lists |= {name + whose: value for name, value in {**own, **payment_lists(site), "rates": rates}.items()}
        known = {}
        if terms.period_count is not None:
            known["period_count"] = int(limits.PERIOD_COUNT.check("period_count", terms.period_count))
        if self.grid.stages[0].year is not None:
            known["the network"] = len(self.grid.stages)
        count = period_count(lists, known)
        if count is None and self.growth:
            count = int(max(limits.PERIOD_COUNT.check("years", site.years or 1) for site in sites))
        if self.growth and count == 1:
            raise InputError(
                "demand_growth acts from the second period on, and there is one. "
                "Set period_count (periods.count on the command line)."
            )
        limits.check_size("Periods", count or 1, limits.MAX_PERIODS, "For values by scenario, pass a pandas Series.")
        return count or 1

    def value(self, name: str, number: int) -> Any:
        return in_period(self.numbers[name], number) if self.numbers[name] else None

    def offer_scale(self, number: int) -> dict[str, float]:
        return {carrier: in_period(scale, number) for carrier, scale in self.scales.items()}

    def _demand_scale(self, number: int) -> float:
        return float(self.value("demand_scale", number) * (1 + self.growth) ** number)

    def key(self, number: int) -> tuple[Any, ...]:
        """Periods of one key share their market and scenarios."""
        entries = [in_period(entry, number) for group in (self.series, *self.own) for entry in group.values()]
        return (
            id(in_period(self.grid.stages, number)),
            self._demand_scale(number),
            self.value("value_of_lost_load", number),
            self.value("credit_probability", number),
            *self.offer_scale(number).values(),
            *(entry if isinstance(entry, int | float) else id(entry) for entry in entries),
        )

    def scenarios(self, number: int) -> tuple[Period, list[Resource]]:
        stage = in_period(self.grid.stages, number)
        own = [{name: in_period(entries, number) for name, entries in site.items()} for site in self.own]
        demand, probability = (in_period(self.series[name], number) for name in ("demand", "probability"))
        lead = next((given for given in (*(site["wind"] for site in own), demand) if np.ndim(given)), own[0]["wind"])
        layout = Layout(self.grid, stage, lead, self.question.is_distribution)
        resources = [Resource(*(layout.values(name, site[name], limits.NOT_NEGATIVE) for name in site)) for site in own]
        scale = layout.load_scale(demand) * self._demand_scale(number)
        market = variation.repriced(stage, self.offer_scale(number), self.value("value_of_lost_load", number))
        market, state = variation.with_loads_scaled(market, layout.state, scale)
        scenario, row = np.divmod(layout.state, len(stage.times))
        snapshot = scenario * self.grid.snapshot_count + stage.rows[row]
        period = Period(market, layout.labels, state, layout.probability(probability), snapshot, scale, 0.0, 0.0)
        self.question.notes.extend(layout.notes)
        return _with_uncertain_credit(period, resources, self.value("credit_probability", number))


def _with_uncertain_credit(period: Period, resources: list[Resource], chance: float) -> tuple[Period, list[Resource]]:
    """Each scenario twice: with the credit, and then with the credit repealed for all sites."""
    if chance == 1 or not any(resource.credit.any() for resource in resources):
        return period, resources
    if chance == 0:
        return period, [replace(resource, credit=0 * resource.credit) for resource in resources]
    twice = np.tile(np.arange(len(period.state)), 2)
    holds = np.repeat([1.0, 0.0], len(period.state))
    period = replace(
        period,
        labels=period.labels[twice],
        state=period.state[twice],
        probability=period.probability[twice] * np.where(holds, chance, 1 - chance),
        snapshot=period.snapshot[twice],
        load_scale=period.load_scale[twice],
    )
    return period, [Resource(r.wind_mw[twice], r.credit[twice] * holds, r.line_share[twice]) for r in resources]
