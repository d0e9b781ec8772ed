"""Files that hold several areas, farms or kinds of plant below each other: choosing the rows of one."""

from __future__ import annotations

import re
from collections.abc import Sequence

import pandas as pd

from windint_plugin.problem.errors import InputError, some, suggestion
from windint_plugin.readers.text.header import Header, text_of, words
from windint_plugin.readers.text.stamps import looks_like_time
from windint_plugin.readers.text.table import Table

_LABEL = "<label {}>"
# A column of numbers counts as labels of the rows only if its name has one of the _LABEL_WORDS.
_LABEL_WORDS = {
    "id",
    "area",
    "location",
    "site",
    "stn",
    "turbine",
    "bus",
    "zone",
    "latitude",
    "longitude",
    "period",
    "lat",
    "lon",
}


def find_label_columns(header: Header) -> dict[str, int]:
    """The places of the unread columns that may say which series a row belongs to."""
    found = {}
    for place, name in enumerate(header.names):
        sample = header.sample(place)
        is_text = any(re.search(r"[^\W\d_e]", cell) and not looks_like_time(cell) for cell in sample[1:3])
        if place not in header.places.values() and sample and (is_text or _LABEL_WORDS & set(words(name))):
            found[_LABEL.format(place)] = place
    return found


def keep_area(table: Table, area: Sequence[str], time_roles: Sequence[str]) -> None:
    """Keep the rows that have each name of `area` in some column, and ask for a name if several series are left."""
    roles = [role for role in table.cells if role.startswith(_LABEL[:6])]
    labels = pd.DataFrame({role: map(text_of, table.cells[role]) for role in roles}, range(len(table.lines)))
    table.ignored += [table.names[role] for role in roles if table.names[role]]
    for name in area:
        matches = labels.map(_folded) == _folded(name)
        columns = [role for role in roles if matches[role].any()]
        if not columns:
            known = pd.unique(labels.to_numpy().ravel("F"))
            hint = suggestion(name, known) if known.size else "It has no column of names. Leave area unset."
            raise InputError(f"{table.source} has no rows of the area {name!r}. {hint}")
        role = next((role for role in columns if not matches[role].all()), columns[0])
        labels = labels[matches[role]]
        table.note(f"the {len(labels):,} rows whose {table.names[role]} is {name!r} were kept.")
    if area:
        table.keep(labels.index.to_numpy())
    if not roles or not time_roles:
        return
    times = pd.DataFrame({role: table.cells[role] for role in time_roles}, labels.index)
    # A clock change repeats few times. Areas repeat about half of them or more.
    if (twice := times.duplicated().sum()) > len(times) / 4:
        for role in roles:
            if times.assign(label=labels[role]).duplicated().sum() < 0.75 * twice and labels[role].duplicated().any():
                names = labels[role].unique()
                raise InputError(
                    f"{table.source}: each time comes once per {table.names[role]} ({some(names, 10)}). "
                    + (f"Set area to a list, such as {[*area, names[0]]}." if area else "Set area to one of them.")
                )


def shared_labels(table: Table) -> list[str]:
    """The labels that all rows have, such as their area or their kind of plant."""
    columns = (set(cells) for role, cells in table.cells.items() if role.startswith(_LABEL[:6]))
    return [text_of(labels.pop()) for labels in columns if len(labels) == 1]


def _folded(label: str) -> str | float:
    """A label in the form in which it is compared: case is ignored, and '55.0' and '55' are the same latitude."""
    return float(label) if re.fullmatch(r"-?\d+(?:\.\d*)?", label) else label.casefold()
