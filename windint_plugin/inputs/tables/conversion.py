"""From the unit in which a file gives the wind to the farm's output in MW."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from windint_plugin.inputs import turbines
from windint_plugin.inputs.tables.table import Table
from windint_plugin.inputs.tables.units import is_one_kilowatt, unit_of
from windint_plugin.problem.errors import InputError, refuse
from windint_plugin.problem.limits import COUNT, POSITIVE

# The options that each unit takes, and the names under which its column is found.
OPTIONS = {"MW": (), "kW": (), "pu": ("farm_mw",), "m/s": ("turbine", "turbine_count", "farm_mw")}
NAMES = {"MW": ("wind_mw",), "kW": ("wind_kw",), "pu": ("wind_pu",), "m/s": ("wind_speed", "wind (m/s)")}
_NEEDS = {"pu": " and farm_mw to the farm's size", "m/s": ", turbine, and turbine_count or farm_mw"}


@dataclass(frozen=True)
class Conversion:
    """A unit, and what turns it into MW: `size` is the farm in MW, or with a curve its count of turbines."""

    unit: str
    size: float = 1.0
    curve: turbines.PowerCurve | None = None

    @classmethod
    def of(cls, unit: str, farm_mw: float | None, turbine: str | None, count: int | None) -> Conversion:
        known = unit_of(unit) if isinstance(unit, str) else None
        if known is None or known not in OPTIONS:
            raise InputError(f"unit is {unit!r}; expected 'MW', 'kW', 'pu' or 'm/s'.")
        faults = []
        for option, value in (("farm_mw", farm_mw), ("turbine", turbine), ("turbine_count", count)):
            if value is not None and option not in OPTIONS[known]:
                fitting = " or ".join(repr(name) for name, options in OPTIONS.items() if option in options)
                faults.append(f"{option} does not apply to unit {known!r}. Unset it, or set unit to {fitting}.")
        if known == "pu" and farm_mw is None:
            faults.append("unit 'pu' needs farm_mw, the size of the farm.")
        if known == "m/s" and turbine is None:
            faults.append("unit 'm/s' needs turbine: a type such as 'N80/2500', or a power curve's file.")
        if known == "m/s" and (count is None) == (farm_mw is None):
            faults.append("unit 'm/s' needs either turbine_count or farm_mw, and not both.")
        refuse(faults, "The choice of unit")
        size = 1.0 if farm_mw is None else POSITIVE.check("farm_mw", farm_mw)
        if turbine is None:
            return cls(known, size)
        curve = turbines.power_curve(turbine)
        return cls(known, size / curve.rated_mw if count is None else COUNT.check("turbine_count", count), curve)

    def to_mw(self, table: Table, role: str, values: np.ndarray) -> np.ndarray:
        """A column in MW, after checking it against what the file says and what the unit allows."""
        name, stated = table.names[role], table.stated_units(role)
        other = stated - {self.unit}
        if self.unit == "pu":
            other -= {"%"} & table.stated_units(role, own=True)
            other -= {"kW"} if is_one_kilowatt(table.comments) else set()
        table.flag(role, values < 0, "is negative; expected 0 or more.")
        if other:
            table.fault(self._mismatch(name, min(other), table.comments))
            return values
        if self.curve is not None:
            table.flag(role, values > turbines.MAX_SPEED, f"is above {turbines.MAX_SPEED} m/s. Check unit.")
            return self.size * self.curve.output_mw(np.nan_to_num(values).clip(0))
        if self.unit == "pu":
            table.flag(role, values > 1 + 1e-6, "is above 1, the whole farm. Check unit.")
            return values.clip(0, 1) * self.size
        wind_mw = values / 1000 if self.unit == "kW" else values
        if "MW" not in stated and 0 < (peak := np.nanmax(wind_mw, initial=0)) <= 1:
            table.note(f"{name} peaks at only {peak:g} MW. If it is per unit, set unit to 'pu' and farm_mw.")
        return wind_mw

    def _mismatch(self, name: str, stated: str, comments: str) -> str:
        settable = "pu" if stated == "%" else stated
        if settable == self.unit:
            way_out = f"Name the column '{name} (%)'"
        elif stated == "kW" and is_one_kilowatt(comments):
            way_out = f"It is the output of a 1 kW turbine: set unit to 'pu'{_NEEDS['pu']}"
        elif settable in OPTIONS:
            way_out = f"Set unit to {settable!r}{_NEEDS.get(settable, '')}"
        else:
            way_out = "Convert it to a mean power in MW or kW, or to a speed in m/s"
        return (
            f"the file gives {name} in {stated}, but unit is {self.unit!r}. "
            f"{way_out}; or correct the file, if it names the wrong unit."
        )
