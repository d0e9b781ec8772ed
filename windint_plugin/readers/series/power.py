"""Columns of power or energy: their scale, their standby power, and their values in MW."""

from __future__ import annotations

import numpy as np

from windint_plugin.problem.errors import counted
from windint_plugin.readers.text.table import Table
from windint_plugin.readers.text.units import ENERGIES, POWERS, SPEEDS

# A plant at a standstill draws power for its own use. Measured series show up to about 1% of their peak.
STANDBY_SHARE = 0.02


def in_mw(table: Table, role: str, unit: str, values: np.ndarray, hours: np.ndarray | None) -> np.ndarray:
    """A power, or the mean power of an energy. `hours` is the length of each row, if it is known."""
    name = table.names[role]
    if unit in POWERS:
        return values / round(1 / POWERS[unit]) if POWERS[unit] < 1 else values * POWERS[unit]
    if hours is None:
        table.fault(
            f"{name} is in {unit}, and the file does not tell how long each row lasts. "
            f"Convert it to the mean power, and write {unit[:-1]} for its unit."
        )
        return values
    table.note(f"the energy in {name} was divided by the length of each interval.")
    return values * ENERGIES[unit] / np.where(hours > 0, hours, 1)


def scale_of(table: Table, role: str, given: float | None) -> float:
    """The factor on a column's values: the one that the user gives, or else the one in its unit, as in '0.1 m/s'."""
    name, stated = table.names[role], table.stated_scale(role)
    if given is not None or stated is None:
        return given or 1.0
    if stated.factor is None:
        table.fault(f"{name} is in '{stated.text}'. Set scale to the factor that gives {stated.unit}, such as 0.1.")
    elif stated.factor < 1:
        table.note(f"{name} is in '{stated.text}', so its values were multiplied by {stated.factor:g}.")
        return stated.factor
    elif stated.unit not in SPEEDS:
        table.warn(
            f"'{stated.text}' was taken as the size of {name}. If it is its unit, set scale to {stated.factor:g}."
        )
    return 1.0


def without_standby(table: Table, role: str, values: np.ndarray) -> np.ndarray:
    """Slightly negative output, which is the plant's own use, as 0."""
    slight = (values < 0) & (values >= -STANDBY_SHARE * np.nanmax(values, initial=0))
    if slight.any():
        table.note(
            f"Taken as 0 (standby power): {counted(slight.sum(), 'slightly negative value')} of {table.names[role]}."
        )
    return np.where(slight, 0.0, values)
