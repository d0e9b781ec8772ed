"""The settings of each payback period, and the scenarios that are made from them."""

from __future__ import annotations

from collections.abc import Sequence, Sized
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from windint_plugin.inputs.by_period import as_list, by_carrier, in_period, numbers, period_count, series_by_period
from windint_plugin.inputs.line_costs import payment_lists
from windint_plugin.inputs.plant import plant_payments
from windint_plugin.inputs.profile_checks import check_profiles
from windint_plugin.inputs.pypsa.grid import Grid, Stage
from windint_plugin.inputs.scenarios import variation
from windint_plugin.inputs.scenarios.layout import Layout
from windint_plugin.inputs.scenarios.weather_years import has_times, usable_years
from windint_plugin.inputs.tariffs import strikes_of
from windint_plugin.inputs.upgrades import upgrade_payments
from windint_plugin.inputs.wind_tables import Unpacked
from windint_plugin.problem import limits
from windint_plugin.problem.connection import Resource
from windint_plugin.problem.credit import with_uncertain_credit
from windint_plugin.problem.errors import InputError, in_horizon, refuse, some
from windint_plugin.problem.market import ALL_CARRIERS
from windint_plugin.problem.problem import Period

_RANGES = {
    "confidence": limits.SHARE,
    "credit_probability": limits.SHARE,
    "period_hours": limits.POSITIVE,
    "demand_scale": limits.NOT_NEGATIVE,
}


@dataclass
class Schedule:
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
        self.growth = limits.GROWTH.check("demand_growth", terms.demand_growth)
        self.scales = by_carrier("offer_scale", terms.offer_scale, limits.NOT_NEGATIVE)
        self.question.notes.extend(variation.check_carriers(self.grid, self.scales))
        self.series = {name: series_by_period(getattr(terms, name)) for name in ("demand", "probability")}
        # For each site, the settings that belong to it alone. Each is a list with one entry, or one per period.
        self.by_site: list[dict[str, list[Any]]] = [
            {
                "wind": series_by_period(site.wind),
                "tax_credit": as_list(site.tax_credit),
                "line_share": series_by_period(1.0 if site.line_share is None else site.line_share),
                "solar": series_by_period(getattr(site.solar, "profile", 0.0)),
            }
            for site in sites
        ]
        self.count = self._count()
        self.stages: Sequence[Stage] = self.grid.stages
        self.weather_years: tuple[int, ...] = ()
        if terms.weather_years is not None:
            winds = [wind for site in self.by_site for wind in site["wind"]]
            self.weather_years = usable_years(terms.weather_years, winds, self._lay, self.question.notes)
        if terms.risk_over not in (None, "scenarios", "years"):
            raise InputError(f"risk_over is {terms.risk_over!r}; expected 'scenarios' or 'years'.")
        self.risk_over = terms.risk_over or ("years" if len(self.weather_years) > 1 else "scenarios")

    def _lay(self, year: int) -> None:
        """Raise if the wind, or a demand on the same times, is incomplete in this weather year."""
        for number in {self.key(number): number for number in range(self.count)}.values():
            with in_horizon(self.grid.horizon_of(number)):
                for site in self.by_site:
                    wind = in_period(site["wind"], number)
                    layout = Layout(self.grid.of_period(number), in_period(self.stages, number), wind, False, (year,))
                    layout.values("wind", wind, limits.NOT_NEGATIVE)
                    if has_times(sun := in_period(site["solar"], number)) and year in sun.index.year:
                        layout.values("solar", sun, limits.NOT_NEGATIVE)
                    demand = in_period(self.series["demand"], number)
                    if has_times(demand) and demand.index.equals(wind.index):
                        layout.values("demand", demand, limits.NOT_NEGATIVE)

    def periods(self) -> tuple[list[Period], list[list[Resource]]]:
        """Each period, and the sites' resources in it."""
        made: dict[tuple[Any, ...], tuple[Period, list[Resource]]] = {}
        periods, resources = [], []
        for number in range(self.count):
            key = self.key(number)
            if key not in made:
                with in_horizon(self.grid.horizon_of(number)):
                    made[key] = self.scenarios(number)
                size = len(made[key][0].state) * self.count * len(self.by_site)
                limits.check_size("Scenarios times periods times sites", size, limits.MAX_CLEARINGS)
            confidence, hours = (self.value(name, number) for name in ("confidence", "period_hours"))
            periods.append(
                replace(made[key][0], confidence=confidence, hours=hours, horizon=self.grid.horizon_of(number))
            )
            resources.append(made[key][1])
        return periods, resources

    def _count(self) -> int:
        terms, sites = self.question.terms, self.question.sites
        lists: dict[str, Sized] = {**self.numbers, **self.series}
        for name, values in {
            "offer_scale": self.scales,
            "value_of_lost_load": self.grid.options.lost_load_values,
        }.items():
            lists |= {name + f" of '{carrier}'" * (carrier != ALL_CARRIERS): each for carrier, each in values.items()}
        for site, site_series in zip(sites, self.by_site, strict=True):
            rates = () if site.rates is None else numbers("rates", site.rates, limits.NOT_NEGATIVE)
            payments = {**payment_lists(site), **plant_payments(site), **upgrade_payments(site.upgrades)}
            whose = f" of '{site.name}'" if len(sites) > 1 else ""
            if not site_series["tax_credit"]:
                raise InputError(f"tax_credit{whose} is an empty list.")
            of_site = {**site_series, **payments, "rates": rates, "contract.strike": strikes_of(site)}
            lists |= {name + whose: value for name, value in of_site.items()}
        known = {}
        if terms.period_count is not None:
            known["period_count"] = int(limits.PERIOD_COUNT.check("period_count", terms.period_count))
        if self.grid.years:
            known["the pathway" if self.grid.horizons else "the network"] = len(self.grid.years)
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
        return in_period(self.numbers[name], number)

    def offer_scale(self, number: int) -> dict[str, float]:
        return {carrier: in_period(scale, number) for carrier, scale in self.scales.items()}

    def value_of_lost_load(self, number: int) -> float | dict[str, float] | None:
        """As it is saved with a result: a number if it is the same for all carriers."""
        values = self.grid.options.lost_load_in(number)
        return values if values.keys() - {ALL_CARRIERS} else values.get(ALL_CARRIERS)

    def _demand_scale(self, number: int) -> float:
        return float(self.value("demand_scale", number) * (1 + self.growth) ** number)

    def key(self, number: int) -> tuple[Any, ...]:
        """All that a period's market and scenarios depend on. Periods with equal keys share them."""
        entries = [in_period(entry, number) for group in (self.series, *self.by_site) for entry in group.values()]
        return (
            id(in_period(self.stages, number)),
            self._demand_scale(number),
            *self.grid.options.lost_load_in(number).values(),
            self.value("credit_probability", number),
            *self.offer_scale(number).values(),
            *(entry if isinstance(entry, int | float) else id(entry) for entry in entries),
        )

    def scenarios(self, number: int) -> tuple[Period, list[Resource]]:
        grid, stage = self.grid.of_period(number), in_period(self.stages, number)
        site_inputs = [{name: in_period(entries, number) for name, entries in site.items()} for site in self.by_site]
        demand, probability = (in_period(self.series[name], number) for name in ("demand", "probability"))
        lead = next(
            (given for given in (*(site["wind"] for site in site_inputs), demand) if np.ndim(given)),
            site_inputs[0]["wind"],
        )
        layout = Layout(grid, stage, lead, self.question.is_distribution, self.weather_years, bool(self.grid.horizons))
        series = ([layout.values(name, site[name], limits.NOT_NEGATIVE) for name in site] for site in site_inputs)
        resources = [Resource(wind, credit, share, sun) for wind, credit, share, sun in series]
        for site, given, laid in zip(self.question.sites, site_inputs, resources, strict=True):
            whose = f"'{site.name}'" if len(site_inputs) > 1 else None
            self.question.warnings.extend(check_profiles(site, given, laid, layout.times, whose))
        scale = layout.load_scale(demand) * self._demand_scale(number)
        if (scale != 1).any() and (others := variation.other_loads(stage.market)):
            self.question.notes.append(
                f"The loads of {some(others)} are scaled by the same factor as the electric ones."
            )
        market = variation.repriced(stage, self.offer_scale(number), self.grid.options.lost_load_in(number))
        market, state = variation.with_loads_scaled(market, layout.state, scale)
        scenario, row = np.divmod(layout.state, len(stage.times))
        snapshot = scenario * grid.snapshot_count + stage.rows[row]
        chance = self.value("credit_probability", number)
        period = Period(
            *(market, layout.labels, state, layout.probability(probability), snapshot, scale),
            confidence=0.0,
            hours=0.0,
            years=layout.years if self.risk_over == "years" or len(self.weather_years) > 1 else None,
            risk_over=self.risk_over,
            credit_probability=chance,
            chronology=layout.chronology() if any(site.battery is not None for site in self.question.sites) else None,
        )
        self.question.notes.extend(layout.notes)
        self.question.warnings.extend(layout.warnings)
        if self._splits_all_periods() or (0 < chance < 1 and any(resource.credit.any() for resource in resources)):
            return with_uncertain_credit(period, resources)
        return period, [
            replace(resource, credit=0 * resource.credit) for resource in resources
        ] if chance == 0 else resources

    def _splits_all_periods(self) -> bool:
        """Whether every period's scenarios are doubled for the credit's repeal, even where the credit is certain.

        Investment periods that clear in one LP need the same outcomes.
        """
        if self.grid.coupling is None or self.grid.horizons or not self.grid.years:
            return False
        has_credit = any(np.any(credit) for site in self.by_site for credit in site["tax_credit"])
        return has_credit and any(0 < chance < 1 for chance in self.numbers["credit_probability"])
