"""From the unit in which a file gives the wind to the farm's output in MW."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from windint_plugin.problem.errors import InputError, refuse
from windint_plugin.problem.limits import COUNT, POSITIVE
from windint_plugin.readers.series.power import in_mw
from windint_plugin.readers.text.header import key
from windint_plugin.readers.text.preamble import ninja_capacity_mw
from windint_plugin.readers.text.table import Table
from windint_plugin.readers.text.units import ENERGIES, POWERS, SPEEDS, unit_of
from windint_plugin.readers.wind import turbines

UNITS = (*POWERS, *ENERGIES, "pu", *SPEEDS)
# The names under which the column of wind is found, by its unit.
NAMES = {
    "MW": ("wind_mw",),
    "kW": ("wind_kw",),
    "pu": ("wind_pu",),
    "m/s": ("wind_speed", "wind (m/s)", "wind", "WSPD"),
}


@dataclass(frozen=True)
class Conversion:
    """What the user says of the unit and the farm."""

    unit: str | None
    farm_mw: float | None
    curve: turbines.PowerCurve | None
    turbine_count: float | None

    @classmethod
    def of(cls, unit: str | None, farm_mw: float | None, turbine: str | None, count: int | None) -> Conversion:
        known = unit_of(unit) if isinstance(unit, str) else None
        if unit is not None and known not in UNITS:
            raise InputError(f"unit is {unit!r}; expected one of {', '.join(UNITS)}.")
        conversion = cls(
            known,
            None if farm_mw is None else POSITIVE.check("farm_mw", farm_mw),
            None if turbine is None else turbines.power_curve(turbine),
            None if count is None else COUNT.check("turbine_count", count),
        )
        if known is not None:
            refuse(conversion._misfits(known, f"unit {known!r}"), "The choice of unit")
        return conversion

    @property
    def size_mw(self) -> float | None:
        """The farm's size, if the options tell it."""
        return self.turbine_count * self.curve.rated_mw if self.curve and self.turbine_count else self.farm_mw

    def unit_in(self, table: Table, role: str) -> str | None:
        """A column's unit: the one that the file states, if the options allow it. None after a fault."""
        name, stated = table.names[role], table.stated_units(role)
        if "%" in stated and "%" not in table.stated_units(role, column_only=True):
            table.fault(f"the file gives its values in %. If {name} is one of them, name it '{name} (%)'.")
            return None
        stated = {"pu" if unit == "%" else unit for unit in stated}
        if stated == {"kW"} and ninja_capacity_mw(table.comments) and self.farm_mw and self.curve is None:
            return "rated"  # renewables.ninja's kW, which `to_mw` divides by the capacity that the file states
        if self.unit == "pu" and key(name) == key(NAMES["MW"][0]) and "mw" not in table.comments.lower():
            return "pu"  # 'wind_mw' is the default name, and no claim of a unit. Values above 1 are still refused.
        if len(stated) > 1 or stated - set(UNITS):
            table.fault(
                f"the file gives {name} in {' and '.join(sorted(stated))}; expected one of {', '.join(UNITS)}. "
                "Convert the values, and correct the unit that the file names."
            )
            return None
        unit = min(stated, default=None)
        if unit is None and "speed" in key(name) and self.unit not in SPEEDS:
            unit = "m/s"
        # 'm/s' stands for any speed, and a power for the energy of the same prefix.
        same_kind = (self.unit == "m/s" and unit in SPEEDS) or f"{self.unit}h" == unit
        if unit and self.unit and unit != self.unit and not same_kind:
            table.fault(
                f"the file gives {name} in {unit}, but unit is {self.unit!r}. "
                f"Set unit to {unit!r}; or correct the file, if it names the wrong unit."
            )
            return None
        unit = unit or self.unit or ("m/s" if self.curve else "pu" if self.farm_mw else "MW")
        faults = self._misfits(unit, f"{name} in {unit}")
        for fault in faults:
            table.fault(fault)
        return None if faults else unit

    def to_mw(self, table: Table, role: str, unit: str, values: np.ndarray, hours: np.ndarray | None) -> np.ndarray:
        """A column in MW. `hours` is the length of each row, if it is known."""
        name, peak = table.names[role], np.nanmax(values, initial=0)
        is_guess = self.unit is None and not table.stated_units(role)
        table.flag(role, values < 0, "is negative; expected 0 or more.")
        if unit in SPEEDS and self.curve is not None:
            speeds = values * SPEEDS[unit]
            table.flag(role, speeds > turbines.MAX_SPEED, f"is above {turbines.MAX_SPEED} m/s. Check unit.")
            if unit != "m/s" or (is_guess and "speed" not in key(name)):
                table.note(f"{name} was read as a speed in {unit}.")
            count = self.turbine_count or (self.farm_mw or 0) / self.curve.rated_mw
            return count * self.curve.output_mw(speeds)
        if unit in ("pu", "rated"):
            values = values / (1000 * (ninja_capacity_mw(table.comments) or 1)) if unit == "rated" else values
            table.flag(role, values > 1 + 1e-6, "is above 1, the whole farm. Check unit.")
            return values.clip(0, 1) * (self.farm_mw or 0)
        if 0 < peak <= 1:
            table.warn(f"{name} peaks at only {peak:g} {unit}. If it is per unit, {_per_unit(table, role)}.")
        elif is_guess:
            say = table.warn if peak <= turbines.MAX_SPEED else table.note
            say(f"{name} states no unit and was taken as MW. If it is a speed, set unit to 'm/s'.")
        return in_mw(table, role, unit, values, hours)

    def _misfits(self, unit: str, what: str) -> list[str]:
        """A fault for each option that this unit needs and is not given, or that is given and does not apply to it."""
        given = {"farm_mw": self.farm_mw, "turbine": self.curve, "turbine_count": self.turbine_count}
        if unit in SPEEDS:
            faults = (
                [] if self.curve else [f"{what} needs turbine: a type such as 'N80/2500', or a power curve's file."]
            )
            if (self.turbine_count is None) == (self.farm_mw is None):
                faults.append(f"{what} needs either turbine_count or farm_mw, and not both.")
            elif self.curve and self.curve.is_per_unit and self.turbine_count:
                faults.append(
                    "the power curve is per unit, so it has no turbine's size. Set farm_mw, not turbine_count."
                )
            return faults
        faults = [f"{what} needs farm_mw, the size of the farm."] if unit == "pu" and self.farm_mw is None else []
        unused = [name for name, value in given.items() if value and (name, unit) != ("farm_mw", "pu")]
        return faults + [f"{name} does not apply to {what}. Unset it." for name in unused]


def other_component(name: str) -> list[str]:
    """For the eastward or northward part of the wind, as ERA5's u100, the names that the other part may have."""
    swaps = {"u": "v", "v": "u", "U": "V", "V": "U", "eastward": "northward", "northward": "eastward"}
    found = re.finditer(r"(?<![A-Za-z])(?:[uvUV]|eastward|northward)(?![A-Za-z])", name)
    return [name[: part.start()] + swaps[part[0]] + name[part.end() :] for part in found]


def _per_unit(table: Table, role: str) -> str:
    if ninja_capacity_mw(table.comments):
        return "set farm_mw"
    is_named_otherwise = table.stated_units(role) and key(table.names[role]) != key(NAMES["MW"][0])
    return "set unit to 'pu' and farm_mw" + (", and name the column wind_pu" if is_named_otherwise else "")
