"""From the unit in which a file gives a solar plant's output to a share of that plant's size."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from windint_plugin.problem.errors import InputError
from windint_plugin.problem.limits import POSITIVE
from windint_plugin.readers.series.plausibility import MOST_SUN
from windint_plugin.readers.series.power import in_mw
from windint_plugin.readers.solar.columns import OUTPUT_WORDS, SOLAR
from windint_plugin.readers.text.header import key, words
from windint_plugin.readers.text.preamble import ninja_capacity_mw, stated_longitude, stated_sizes_mw
from windint_plugin.readers.text.table import Table
from windint_plugin.readers.text.units import ENERGIES, POWERS, unit_of, with_file_units, without_settings

UNITS = (*POWERS, *ENERGIES, "pu")
# NREL's Solar Power Data for Integration Studies describes the plant only in the name of its file.
_NREL_NAME = re.compile(r"(?:Actual|DA|HA4)_-?[\d.]+_(?P<longitude>-?\d+\.?\d*)_\d{4}_[UD]PV_(?P<mw>\d+\.?\d*)MW_")
_POWER_LIKE = re.compile(r"(?<![^\W_])(?:[kmg]wh?p?|wh?)(?![^\W_])", re.IGNORECASE)
_SET_SIZE = "Set rated_mw to the size in MW of the plant whose output the file gives"


@dataclass(frozen=True)
class Conversion:
    """What the user says of the unit and the plant."""

    unit: str | None
    rated_mw: float | None

    @classmethod
    def of(cls, unit: str | None, rated_mw: float | None) -> Conversion:
        known = unit_of(unit) if isinstance(unit, str) else None
        if unit is not None and known not in UNITS:
            raise InputError(f"unit is {unit!r}; expected one of {', '.join(UNITS)}.")
        return cls(known, None if rated_mw is None else POSITIVE.check("rated_mw", rated_mw))

    def unit_in(self, table: Table) -> str | None:
        """The unit that the file states or the user gives. None if neither does."""
        name, of_column = table.names[SOLAR], table.stated_units(SOLAR, column_only=True)
        # The unit of a setting, as in 'Size (kW): 5', need not be that of the output.
        stated = with_file_units(of_column, name, without_settings(table.comments), table.ignored)
        if "%" in stated - of_column:
            raise InputError(f"{table.source}: the file gives its values in %. If {name} is one, name it '{name} (%)'.")
        stated = {"pu" if unit == "%" else unit for unit in stated}
        if len(stated) > 1 or stated - set(UNITS):
            raise InputError(
                f"{table.source}: the file gives {name} in {' and '.join(sorted(stated))}; expected one of "
                f"{', '.join(UNITS)}. Set column to the solar output, or correct the unit that the file names."
            )
        unit = min(stated, default=None)
        if unit and self.unit and unit not in (self.unit, f"{self.unit}h"):
            raise InputError(
                f"{table.source}: the file gives {name} in {unit}, but unit is {self.unit!r}. Leave unit unset; "
                "or correct the file, if it names the wrong unit."
            )
        return unit or self.unit

    def per_unit(self, table: Table, unit: str | None, values: np.ndarray, hours: np.ndarray | None) -> np.ndarray:
        """The output over the plant's size. `hours` is the length of each row, if it is known."""
        name, sizes = table.names[SOLAR], _stated_sizes_mw(table)
        table.flag(SOLAR, values < 0, "is negative; expected 0 or more.")
        may_be_power = _POWER_LIKE.search(name) or (sizes and np.nanmax(values, initial=0) > MOST_SUN)
        if unit is None and may_be_power:
            table.fault(f"{name} may be a power, but its unit is not clear. Set unit, such as 'W', 'kW' or 'pu'.")
            return values
        if unit == "pu" or (unit is None and self.rated_mw is None):
            return self._as_given(table, unit, values, hours)
        if unit is None:
            table.note(f"{name} states no unit, and was taken as MW.")
        if (size := self._size(table, unit or "MW", sizes)) is None:
            return values
        shares = in_mw(table, SOLAR, unit or "MW", values, hours) / size
        table.note(f"{name} in {unit or 'MW'} was divided by the plant's size, {_spelled(size)}.")
        if not table.faults:
            cause = f"is far above the plant's size of {_spelled(size)}. Check unit and rated_mw."
            table.flag(SOLAR, shares > MOST_SUN, cause)
        return shares

    def _as_given(self, table: Table, unit: str | None, values: np.ndarray, hours: np.ndarray | None) -> np.ndarray:
        name = table.names[SOLAR]
        if self.rated_mw is not None:
            table.fault(f"{name} is per unit, so rated_mw does not apply. Leave it unset.")
        if re.search("wh[km]?w", key(" ".join([name, *table.beside[SOLAR]]))) and hours is not None:
            values = in_mw(table, SOLAR, "MWh", values, hours)  # kWh/kWp is an energy, for a plant of size 1.
        if unit is not None:
            table.flag(SOLAR, values > MOST_SUN, "is far above 1, the plant's size. Check unit.")
        elif (peak := np.nanmax(values, initial=0)) > MOST_SUN:
            table.fault(
                f"{name} states no unit, and peaks at {peak:,g}, so it is not per unit. {_SET_SIZE}; "
                "and set unit, unless it is MW."
            )
        elif OUTPUT_WORDS & set(words(name)) or key(name) == "p" or _POWER_LIKE.search(table.comments):
            table.warn(f"{name} states no unit, and was taken as per unit. If so, set unit to 'pu'. Else set rated_mw.")
        else:
            table.note(f"{name} states no unit, and was taken as per unit.")
        return values

    def _size(self, table: Table, unit: str, stated: list[float]) -> float | None:
        """The plant's size in MW. None after a fault."""
        listed = " and ".join(map(_spelled, stated))
        if self.rated_mw is None and len(stated) == 1:
            return stated[0]
        if self.rated_mw is None:
            sizes = f"several sizes, {listed}" if stated else "no size of the plant"
            table.fault(f"{table.names[SOLAR]} is in {unit}, not per unit, and the file states {sizes}. {_SET_SIZE}.")
        elif stated and not any(math.isclose(self.rated_mw, size, rel_tol=1e-3) for size in stated):
            table.fault(
                f"the file is of a plant of {listed}, but rated_mw is {self.rated_mw:g}. Leave rated_mw unset: "
                "the size of the plant that you plan is the solar plant's mw."
            )
            return None
        return self.rated_mw


def plant_longitude(table: Table) -> float | None:
    named = _NREL_NAME.match(Path(table.source).name)
    return float(named["longitude"]) if named else stated_longitude(table.above, table.separator)


def _stated_sizes_mw(table: Table) -> list[float]:
    named = _NREL_NAME.match(Path(table.source).name)
    others = (ninja_capacity_mw(table.comments), float(named["mw"]) if named else None)
    return sorted(stated_sizes_mw(table.above, table.separator) | {size for size in others if size})


def _spelled(size_mw: float) -> str:
    return f"{size_mw:,g} MW" if size_mw >= 1 else f"{1000 * size_mw:g} kW"
