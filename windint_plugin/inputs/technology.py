"""What a line of some technology and length costs and loses, and what a cost file says of the plant behind it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import PurePath
from typing import Any, NamedTuple

from pypsa.costs import annuity

from windint_plugin.inputs.keywords import Site
from windint_plugin.inputs.parts import Battery, as_part
from windint_plugin.inputs.route import (
    AC_STATION,
    CONVERTERS,
    DC_STATION,
    Stretch,
    route_of,
    sections_of,
    standard_sizes,
)
from windint_plugin.problem import limits
from windint_plugin.problem.appraisal import Assumption, Equipment, Investment, StandardSizes
from windint_plugin.problem.connection import ASSETS
from windint_plugin.problem.errors import InputError, listed, some
from windint_plugin.readers.costs import CASES, PER_MW, PER_MW_KM, PER_MWH, CostFile, Figure, currency_code

_AGENCY = "Danish Energy Agency for 2030, in euros of 2025, through PyPSA's technology-data"
_REEDS, _GIVEN = "NREL's ReEDS model", "given"
# PyPSA-Eur's defaults, for what technology-data leaves out.
_DISCOUNT_RATE, _STATION_YEARS, _DEFAULT = 0.07, 25, "the default, as in PyPSA-Eur"
# Beyond about this length, the charging current of an AC cable takes up much of its rating.
_LONGEST_AC_CABLE_KM = 100


# For each row: the investment, and the yearly upkeep as a share of it. The investment is in euros per MW and km for a
# line, and per MW for converters and stations. All last _BUNDLED_YEARS.
_BUNDLED = {
    "HVAC overhead": (750, 0.015),
    "HVDC overhead": (600, 0.015),
    "HVAC submarine": (4_510, 0.025),
    "HVDC submarine": (3_220, 0.025),
    "HVDC underground": (4_070, 0.025),
    CONVERTERS: (640_000, 0.015),
    AC_STATION: (850_000, 0.015),
    DC_STATION: (850_000 + 640_000, 0.015),
}
_SOURCES = {DC_STATION: f"Our estimate: an offshore AC station and a pair of converters, each from the {_AGENCY}"}
_BUNDLED_YEARS = 40


@dataclass(frozen=True)
class _Costs:
    path: str | PurePath | None = None
    farm: str | None = None
    solar: str | None = None
    battery: bool | None = None
    financial_case: str | None = None
    scenario: str | None = None
    year: int | None = None
    exchange_rates: Mapping[str, float] | None = None


@dataclass
class Priced:
    """A site whose `technology` and `costs` have been turned into payments.

    `site` no longer has the settings that went into the line's payment. `yearly` has the yearly payment per MW of the
    line and of each asset, and `per_mwh` the assets' running costs. `currency` is that of the figures that were looked
    up, if it is known. `discount_rate` and `years` are those of the line's investment. `lives` has the
    lifetime of each asset whose cost was looked up, and `investments` the pieces of equipment behind those costs.
    """

    site: Site
    yearly: dict[str, float] = field(default_factory=dict)
    per_mwh: dict[str, float] = field(default_factory=dict)
    currency: str | None = None
    discount_rate: float | None = None
    years: float | None = None
    lives: dict[str, float] = field(default_factory=dict)
    length_km: float | None = None
    carrier: str | None = None
    standard: StandardSizes | None = None
    investments: list[Investment] = field(default_factory=list)
    assumptions: list[Assumption] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def equipment(self) -> list[Equipment]:
        name, length_km = self.site.name, self.length_km if self.site.length_km is None else self.site.length_km
        lives = {asset: self.lives.get(asset) for asset in ASSETS}
        lives["farm"] = lives["farm"] or self.site.farm_years
        line = Equipment(name, "line", self.years and float(self.years), self.carrier, length_km and float(length_km))
        return [line, *(Equipment(name, asset, float(years)) for asset, years in lives.items() if years)]


def prices_the_farm(site: Site) -> bool:
    from_file = isinstance(site.costs, Mapping) and site.costs.get("farm") is not None
    return from_file or site.farm_cost_per_mw is not None or site.farm_overnight_cost_per_mw is not None


def priced(site: Site, currency: str | None) -> Priced:
    """Look up the costs of a site's line and plant. `currency` is the one that the user has named, if any."""
    if site.technology is None and site.costs is None:
        return Priced(site, discount_rate=site.discount_rate, years=site.years)
    return _Pricing(site, currency).done()


class _Part(NamedTuple):
    """One priced piece of equipment. One MW of `asset` needs `amount` of it, such as the km of a line."""

    asset: str
    row: str
    per: str
    amount: float
    investment: Figure
    fom: Figure
    years: Figure
    discount_rate: Figure
    vom: Figure | None


class _Pricing:
    def __init__(self, site: Site, currency: str | None) -> None:
        given = {"path": site.costs} if isinstance(site.costs, str | PurePath) else site.costs or {}
        self._site, self._currency, self._costs = site, currency, as_part(_Costs, given, "costs")
        cases = {case: getattr(self._costs, case) for case in CASES}
        self._file = None if self._costs.path is None else CostFile(self._costs.path, cases)  # type: ignore[arg-type]
        self._found, self._parts = Priced(site, discount_rate=site.discount_rate, years=site.years), list[_Part]()

    def done(self) -> Priced:
        site, found = self._site, self._found
        if site.technology is not None:
            self._line()
        elif site.overnight_cost_per_mw_km is None:
            found.site = replace(site, discount_rate=None)
        self._plant()
        if not self._parts:
            raise InputError("costs prices nothing here. Give a technology, or set costs.farm, solar or battery.")
        rates, has_one_rate = self._exchange_rates(), len({part.discount_rate.value for part in self._parts}) == 1
        for part in self._parts:
            investment = part.investment.value * rates.get(part.investment.currency or "", 1.0)
            share = float(annuity(part.discount_rate.value, part.years.value)) + part.fom.value
            found.yearly[part.asset] = found.yearly.get(part.asset, 0.0) + part.amount * investment * share
            cost, upkeep = part.amount * investment, part.amount * investment * part.fom.value
            life, rate = part.years.value, part.discount_rate.value
            has_vom = part.vom is not None and part.asset in ("farm", "solar")
            found.investments.append(Investment(site.name, part.asset, part.row, cost, upkeep, life, rate, has_vom))
            found.lives[part.asset] = min(found.lives.get(part.asset, part.years.value), part.years.value)
            money = f"{part.investment.currency or found.currency or '$'}/{part.per}"
            self._assume(f"{part.row}: investment", part.investment, money)
            self._assume(f"{part.row}: upkeep", _in_per_cent(part.fom), "% a year")
            self._assume(f"{part.row}: life", part.years, "years")
            if not has_one_rate:
                self._assume(f"{part.row}: discount rate", _in_per_cent(part.discount_rate), "%")
            if part.vom is not None:
                self._running_cost(part, part.vom, rates)
        if has_one_rate:
            self._assume("Discount rate of these investments", _in_per_cent(self._parts[0].discount_rate), "%")
        if rated_by_file := [part for part in self._parts if part.discount_rate.source not in (_GIVEN, _DEFAULT)]:
            taken = ", ".join(f"{100 * part.discount_rate.value:.4g}% for {part.row}" for part in rated_by_file)
            found.notes.append(f"The discount rate is the cost file's: {taken}. To replace it, set discount_rate.")
        found.notes += self._file.notes if self._file else []
        idle = self._file.idle_cases() if self._file else [case for case in CASES if getattr(self._costs, case)]
        found.notes += [f"costs.{case} does nothing here: the figures that were read have none." for case in idle]
        return found

    def _running_cost(self, part: _Part, vom: Figure, rates: Mapping[str, float]) -> None:
        found = self._found
        if part.asset not in ("farm", "solar"):
            found.warnings.append(f"The running cost per MWh (VOM) of '{part.row}' is NOT COUNTED. Add it to its cost.")
            return
        found.per_mwh[part.asset] = vom.value * rates.get(vom.currency or "", 1.0)
        self._assume(f"{part.row}: running cost", vom, f"{vom.currency or found.currency or '$'}/MWh")
        found.notes.append(
            "A running cost per MWh (VOM) counts in the plant's payment, for all that it could generate. It does not "
            "raise the offer."
        )

    def _assume(self, what: str, figure: Figure, unit: str) -> None:
        if (assumption := Assumption(what, figure.value, unit, figure.source)) not in self._found.assumptions:
            self._found.assumptions.append(assumption)

    def _add(
        self, asset: str, row: str, per: str, amount: float, overrides: tuple[Any, Any, Any] = (None, None, None)
    ) -> None:
        """Add a piece of equipment to those that are priced.

        `overrides` are the investment, upkeep and life that the user gives. Each that is None is taken from the cost
        file, or from the bundled figures if there is no file.
        """
        file = self._file
        investment, fom, years = (None if value is None else Figure(value, _GIVEN) for value in overrides)
        if file is None:
            source = _SOURCES.get(row, _AGENCY)
            investment = investment or Figure(_BUNDLED[row][0], source, "EUR")
            fom, years = fom or Figure(_BUNDLED[row][1], source), years or Figure(_BUNDLED_YEARS, source)
        else:
            if row in (AC_STATION, DC_STATION) and not file.has(row, "lifetime"):
                years = years or Figure(_STATION_YEARS, _DEFAULT)
            investment, fom, years = (
                investment or file.investment(row, per),
                fom or file.fom(row),
                years or file.lifetime(row),
            )
        if (given := self._site.discount_rate) is not None:
            rate = Figure(limits.SHARE.check("discount_rate", given), _GIVEN)
        else:
            rate = (file and file.discount_rate(row)) or Figure(_DISCOUNT_RATE, _DEFAULT)
        self._parts.append(
            _Part(asset, row, per, amount, investment, fom, years, rate, file.vom(row) if file else None)
        )

    def _line(self) -> None:
        site, found = self._site, self._found
        route = route_of(site.technology, site.length_km)
        names = listed(dict.fromkeys(stretch.name for stretch in route))
        if any(getattr(site, name) is not None for name in ("cost_per_mw", "fixed_cost", "cost_curve")):
            found.notes.append(f"The line's cost that is given is paid on top of that of {names}.")
        if site.overnight_cost_per_mw_km is not None and (
            len(route) > 1 or route[0].overnight_cost_per_mw_km is not None
        ):
            raise InputError("On a route of stretches, give overnight_cost_per_mw_km in the stretch that it is for.")
        found.length_km, found.standard = sum(stretch.km for stretch in route), standard_sizes(route)
        found.carrier = "DC" if any(stretch.is_dc for stretch in route) else "AC"
        for stretch in route:
            what = f"Length of {stretch.name}" if len(route) > 1 else "Length of the line"
            self._assume(what, Figure(stretch.km, "given, or from the map"), "km")
            investment = _setting(
                stretch if site.overnight_cost_per_mw_km is None else site, "overnight_cost_per_mw_km"
            )
            self._add(
                "line",
                stretch.kind.row,
                PER_MW_KM,
                stretch.km,
                (investment, _setting(stretch, "fom"), _setting(site, "years")),
            )
        found.years = min(part.years.value for part in self._parts)
        found.discount_rate = self._parts[0].discount_rate.value
        for section in sections_of(route):
            self._ends(section)
        kept = self._kept(route)
        if kept == 0:
            raise InputError(f"Over {found.length_km:,g} km, {names} would lose all of its power. Check length_km.")
        if not any(stretch.name.endswith("_offshore") for stretch in route):
            found.notes += [
                "The cable's cost has no offshore station, as suits a site on an island. For a farm at sea, take "
                f"{stretch.name.replace('submarine', 'offshore')}."
                for stretch in route
                if stretch.name.endswith("_submarine")
            ]
        cables = [stretch for stretch in route if stretch.kind.row == "HVAC submarine"]
        if sum(stretch.km for stretch in cables) > _LONGEST_AC_CABLE_KM:
            found.warnings.append(
                f"An AC cable of over {_LONGEST_AC_CABLE_KM} km can hardly be built, since its charging current takes "
                f"up much of its rating. The cost leaves out compensation. Try {cables[0].name.replace('ac', 'dc')}."
            )
        used_up: dict[str, Any] = dict.fromkeys(("overnight_cost_per_mw_km", "length_km", "discount_rate"))
        loss = 1 - kept if site.line_loss is None else site.line_loss
        found.site = replace(site, **used_up, years=None, line_loss=loss)

    def _ends(self, section: Sequence[Stretch]) -> None:
        """Price the converters or the station of a run of AC or of DC stretches."""
        cost, fom, years = (_of_section(section, f"converter_{name}") for name in ("cost_per_mw", "fom", "years"))
        ends = section[0].kind.ends
        for stretch in (stretch for stretch in section if stretch.kind.ends != ends):
            if stretch.converter_cost_per_mw is not None:
                raise InputError(
                    f"{stretch.name} shares the ends of {section[0].name}, whose cost has the offshore station in it. "
                    f"Give converter_cost_per_mw there, for the station and any converters together."
                )
        if ends is not None:
            self._add("line", ends, PER_MW, 1.0, (cost, fom, years))
        idle = (*(() if ends else (cost, fom, years)), _of_section(section, "converter_loss"))
        if not section[0].is_dc and any(value is not None for value in idle):
            self._found.notes.append("An AC line has no converters, so what is given of them does nothing.")

    def _kept(self, route: Sequence[Stretch]) -> float:
        """The share of the power that arrives. It is 1 if `line_loss` replaces the technology's losses."""
        # Each loss has a name, its given and its usual share, the amount to which that applies, and how often it does.
        losses = [
            (
                "Loss per 1,000 km" + f" of {stretch.name}" * (len(route) > 1),
                *(_setting(stretch, "loss_per_1000_km"), stretch.kind.loss_per_1000_km, stretch.km / 1000, 1),
            )
            for stretch in route
        ]
        losses += [
            ("Loss in each of two converters", _of_section(section, "converter_loss"), usual, 1, 2)
            for section in sections_of(route)
            if (usual := section[0].kind.converter_loss) is not None
        ]
        if self._site.line_loss is not None:
            if any(loss[1] is not None for loss in losses):
                self._found.notes.append("The technology's losses do nothing here: line_loss replaces them.")
            return 1.0
        kept = 1.0
        for what, value, usual, amount, count in losses:
            share = Figure(usual, _REEDS) if value is None else Figure(value, _GIVEN)
            kept *= max(1 - amount * share.value, 0) ** count
            self._assume(what, _in_per_cent(share), "%")
        return kept

    def _plant(self) -> None:
        site, costs = self._site, self._costs
        has_given_cost = {
            name: getattr(getattr(site, name), "cost_per_mw", None) is not None for name in ("solar", "battery")
        }
        has_given_cost["farm"] = prices_the_farm(replace(site, costs=None))
        for name in (name for name in ("farm", "solar", "battery") if getattr(costs, name)):
            if self._file is None:
                raise InputError(f"costs.{name} needs costs.path: no figures of a plant are bundled.")
            if has_given_cost[name]:
                raise InputError(f"The {name} has a cost of its own, and one from costs.{name}. Drop one of the two.")
            if name != "farm" and getattr(site, name) is None:
                raise InputError(f"costs.{name} is set, but there is no {name}. Give its mw, or its max_mw to size it.")
            if name == "battery" and isinstance(site.battery, Battery):
                self._add(name, "battery inverter", PER_MW, 1.0)
                self._add(name, "battery storage", PER_MWH, limits.POSITIVE.check("battery.hours", site.battery.hours))
                self._found.notes.append(
                    f"The cost file gives the battery its costs alone. Its round trip is {site.battery.round_trip}."
                )
            else:
                self._add(name, str(getattr(costs, name)), PER_MW, 1.0)

    def _exchange_rates(self) -> dict[str, float]:
        """Choose the results' currency, and return the exchange rates. A figure in another currency needs one."""
        given, found = self._costs.exchange_rates or {}, self._found
        if not isinstance(given, Mapping):
            raise InputError(f"costs.exchange_rates is {given!r}; expected a mapping, such as {{USD: 0.9}}.")
        rates = {currency_code(str(k)): limits.POSITIVE.check("costs.exchange_rates", v) for k, v in given.items()}
        figures = [
            figure for part in self._parts for figure in (part.investment, part.vom) if figure and figure.currency
        ]
        unconverted = [figure for figure in figures if figure.currency not in rates]
        target = currency_code(self._currency) if self._currency else unconverted[0].currency if unconverted else None
        if other := next((figure for figure in unconverted if figure.currency != target), None):
            theirs = f"currency is {self._currency}" if self._currency else f"{unconverted[0].source} is in {target}"
            raise InputError(
                f"Currencies are mixed: {other.source} is in {other.currency}, but {theirs}. Give the worth of one "
                f"{other.currency} in {target} as costs.exchange_rates={{{other.currency}: ...}}."
            )
        if rates.get(target or "", 1) != 1:
            raise InputError(f"costs.exchange_rates has a rate for {target}, which is the currency itself. Drop it.")
        is_wide = any(not part.investment.currency and part.investment.source != _GIVEN for part in self._parts)
        found.currency = self._currency or target or ("EUR" if is_wide else None)
        if found.currency and not self._currency:
            found.notes.append(f"The costs are in {found.currency}, and the network's prices are taken to be so too.")
        for name in {figure.currency for figure in figures} & rates.keys():
            self._assume(f"One {name}", Figure(rates[str(name)], _GIVEN), found.currency or "$")
        if idle := rates.keys() - {figure.currency for figure in figures}:
            found.notes.append(f"costs.exchange_rates does nothing for {some(sorted(idle))}: no figure is in it.")
        return rates


def _setting(of: Site | Stretch, name: str) -> float | None:
    """A figure that the user has given, checked."""
    allowed = limits.POSITIVE if "years" in name else limits.NOT_NEGATIVE if "cost" in name else limits.SHARE
    value = getattr(of, name)
    return None if value is None else allowed.check(name if isinstance(of, Site) else f"technology.{name}", value)


def _of_section(section: Sequence[Stretch], name: str) -> float | None:
    """A figure of the ends that some stretches share."""
    if len(given := {_setting(stretch, name) for stretch in section} - {None}) > 1:
        raise InputError(f"Stretches that follow each other share their ends, but differ in {name}. Give it once.")
    return given.pop() if given else None


def _in_per_cent(share: Figure) -> Figure:
    return share._replace(value=100 * share.value)
