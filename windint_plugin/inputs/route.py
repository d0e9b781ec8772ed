"""A line's route: its stretches, each of some technology and length, and the sizes in which it is built."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any, NamedTuple

from windint_plugin.inputs.by_period import is_list
from windint_plugin.inputs.parts import as_part
from windint_plugin.problem import limits
from windint_plugin.problem.appraisal import StandardSizes
from windint_plugin.problem.errors import InputError, suggestion


class Kind(NamedTuple):
    """A line technology: its row in technology-data, its standard sizes, and the shares of its power that it loses.

    `ends` names the row of the converters or the offshore station at the line's ends, which are priced per MW.
    """

    row: str
    sizes: StandardSizes
    loss_per_1000_km: float
    converter_loss: float | None = None
    ends: str | None = None


CONVERTERS, AC_STATION, DC_STATION = "HVDC inverter pair", "offwind-ac-station", "offwind-dc-station"
_AC_LINES = StandardSizes(
    (123, 492, 1_698),
    "One circuit at 110, 220 and 380 kV, from PyPSA's standard line types (Heuck et al. 2010; Oeding and Oswald 2011)",
)
_AC_CABLES = StandardSizes((350, 700), "TenneT's standard Dutch offshore connection, and one of its two 220 kV cables")
_DC_LINES = StandardSizes(
    (500, 1_000, 2_400, 3_100), "The ratings of the US lines Square Butte, CU, Intermountain and Pacific DC Intertie"
)
_DC_SEA_CABLES = StandardSizes((700, 1_000, 1_400), "The ratings of the interconnectors NorNed, BritNed and NordLink")
_DC_OFFSHORE = StandardSizes((900, 2_000), "TenneT's standard offshore connections at 320 and 525 kV")
_DC_LAND_CABLES = StandardSizes((1_000, 2_000), "The ratings of ALEGrO and of each of SuedLink's two systems")
# Cables are taken to have voltage-source converters, and overhead lines the less lossy line-commutated ones.
# As in PyPSA-Eur, the DC station's price includes both converters.
TECHNOLOGIES = {
    "hvac_overhead": Kind("HVAC overhead", _AC_LINES, 0.062),
    "hvac_submarine": Kind("HVAC submarine", _AC_CABLES, 0.062),
    "hvac_offshore": Kind("HVAC submarine", _AC_CABLES, 0.062, ends=AC_STATION),
    "hvdc_overhead": Kind("HVDC overhead", _DC_LINES, 0.031, 0.007, CONVERTERS),
    "hvdc_submarine": Kind("HVDC submarine", _DC_SEA_CABLES, 0.031, 0.01, CONVERTERS),
    "hvdc_offshore": Kind("HVDC submarine", _DC_OFFSHORE, 0.031, 0.01, DC_STATION),
    "hvdc_underground": Kind("HVDC underground", _DC_LAND_CABLES, 0.031, 0.01, CONVERTERS),
}
_MOST_STRETCHES = 20


@dataclass(frozen=True)
class Stretch:
    """A part of the route. The figures that are given replace the bundled ones."""

    name: str
    length_km: float | None = None
    overnight_cost_per_mw_km: float | None = None
    fom: float | None = None
    converter_cost_per_mw: float | None = None
    converter_fom: float | None = None
    converter_years: float | None = None
    loss_per_1000_km: float | None = None
    converter_loss: float | None = None

    @property
    def kind(self) -> Kind:
        return TECHNOLOGIES[self.name]

    @property
    def is_dc(self) -> bool:
        return self.kind.converter_loss is not None

    @property
    def km(self) -> float:
        return float(self.length_km or 0)


def stretches_in(technology: Any) -> list[Stretch]:
    """The keyword `technology`, checked, with the lengths that it has itself."""
    entries = list(technology) if is_list(technology) else [technology]
    if not entries:
        raise InputError("technology is an empty list; expected a stretch or more, each with its name and length_km.")
    limits.check_size("Stretches of a route", len(entries), _MOST_STRETCHES)
    stretches = []
    for number, entry in enumerate(entries, 1):
        what = f"stretch {number} of the technology" if len(entries) > 1 else "technology"
        stretch = as_part(Stretch, {"name": entry} if isinstance(entry, str) else entry, what)
        if not isinstance(stretch.name, str) or stretch.name not in TECHNOLOGIES:
            raise InputError(f"There is no technology '{stretch.name}'. {suggestion(str(stretch.name), TECHNOLOGIES)}")
        if stretch.length_km is not None:
            limits.NOT_NEGATIVE.check(f"length_km of {what}", stretch.length_km)
        stretches.append(stretch)
    return stretches


def route_of(technology: Any, length_km: Any) -> list[Stretch]:
    """The stretches with all their lengths. `length_km` is the whole route's, and gives one stretch the rest of it."""
    stretches = stretches_in(technology)
    lacking, known = [one for one in stretches if one.length_km is None], sum(one.km for one in stretches)
    if len(lacking) > 1 or (len(stretches) > 1 and is_list(length_km)):
        example = [{"name": stretch.name, "length_km": ...} for stretch in stretches[:2]]
        raise InputError(f"Each stretch needs its own length, as in technology={example}.".replace("Ellipsis", "..."))
    if length_km is None:
        if lacking:
            whose = "A technology needs the line's" if len(stretches) == 1 else f"The stretch {lacking[0].name} needs a"
            raise InputError(f"{whose} length. Give length_km, or the site's x and y.")
        return stretches
    rest = limits.NOT_NEGATIVE.check("length_km", length_km) - known
    if rest < 0 if lacking else not math.isclose(rest, 0, abs_tol=1e-6 * known):
        raise InputError(
            f"The stretches have {known:,g} km, but the whole route has {known + rest:,g} km. length_km, or the "
            "distance from the site's x and y, is the sum of all stretches."
        )
    return [replace(stretch, length_km=rest) if stretch.length_km is None else stretch for stretch in stretches]


def sections_of(route: Sequence[Stretch]) -> list[list[Stretch]]:
    """The runs of AC or of DC stretches. Each has one set of ends: that of the stretch which is put first."""

    def rank(stretch: Stretch) -> tuple[bool, float]:
        return stretch.kind.ends not in (AC_STATION, DC_STATION), -(stretch.kind.converter_loss or 0)

    return [sorted(section, key=rank) for _, section in groupby(route, lambda stretch: stretch.is_dc)]


def standard_sizes(route: Sequence[Stretch]) -> StandardSizes:
    """Those of the stretch that leaves least choice: one with a station at sea, else a cable, else the longest."""

    def rank(stretch: Stretch) -> tuple[bool, bool, float]:
        return stretch.name.endswith("offshore"), not stretch.name.endswith("overhead"), stretch.km

    return max(route, key=rank).kind.sizes


def standard_catalogue(sizes: StandardSizes, reach_mw: float) -> list[float]:
    """Each size and its multiples, up to the first that carries `reach_mw`."""
    counts = {size: max(math.ceil(reach_mw / size), 1) for size in sizes.mw}
    limits.check_size("Standard sizes", sum(counts.values()), limits.MAX_COST_POINTS, "Set max_capacity_mw.")
    return sorted({float(size * multiple) for size, count in counts.items() for multiple in range(1, count + 1)})
