"""The columns that may stand beside the wind: demand, the line's usable share and the tax credit."""

from __future__ import annotations

import difflib
import re

import numpy as np

from windint_plugin.readers.text.header import key
from windint_plugin.readers.text.table import Table
from windint_plugin.readers.wind.probabilities import PROBABILITIES

OPTIONAL = ("demand_mw", "line_share", "tax_credit")
_ALIKE = {
    "demand_mw": "demand|load",
    "line_share": "^line|share|rating",
    "tax_credit": "tax|credit|^ptc",
    "probability": "^prob|weight",
}


def check_optional(table: Table, role: str, values: np.ndarray) -> None:
    """Check the range and the stated unit of a column other than the wind."""
    table.flag(role, values < 0, "is negative; expected 0 or more.")
    if role == "line_share" or role in PROBABILITIES:
        table.flag(role, values > 1, "is above 1; expected a share from 0 to 1.")
        return
    # What a title says in general is meant for the wind, so only the column's own unit counts here.
    expected = "MW" if role == "demand_mw" else "MWh"
    if other := table.stated_units(role, column_only=True) - {expected}:
        per = "in" if role == "demand_mw" else "per"
        table.fault(f"the file gives {table.names[role]} {per} {min(other)}; expected it {per} {expected}.")


def note_alike(table: Table, kind: str) -> list[str]:
    """Note each unread column whose name resembles one that is read, and return the names of those noted."""
    alike = []
    for name in table.ignored:
        for role, pattern in _ALIKE.items():
            if re.search(pattern, key(name)) or difflib.get_close_matches(key(name), [key(role)], cutoff=0.8):
                if role == "probability" and kind == "timeseries":
                    table.note(f"column {name!r} was not read: the snapshots weigh the times of a series.")
                elif role not in table.cells and role != "probability":
                    unit = ", in MW" if role == "demand_mw" else ""
                    table.note(f"column {name!r} was not read. To use it, name it {role}{unit}.")
                else:
                    continue
                alike.append(name)
                break
    return alike
