"""What a column is about, by its name and by the rest of its file: wind, solar output or irradiance."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from typing import Literal

from windint_plugin.readers.series.areas import shared_labels
from windint_plugin.readers.text.header import BRACKETS, key, words
from windint_plugin.readers.text.table import Table

Subject = Literal["wind", "solar", "irradiance"]

_WIND = re.compile(
    r"(?:on|off)?wind(?!ow|sor)\w*|o(?:n|ff)shore|turbines?|[eé]oli[ec]\w*|vind\w*|wtg|wspd|ws|speed",
)
_SPEED = re.compile("speed|direction|^ws")
_SOLAR = re.compile(r"solar\w*|solaire|[eud]?pv|rtpv|pv(?:out|watts|gis|syst|power)|(?:ph|f)otovolta\w+|zonne\w*")
_IRRADIANCE = re.compile(
    r"\w*(?:radiation|irradiance|insolation|strahlung)\w*|ghi|dni|dhi|gti|poa|ssrd|swgdn|srad|allsky|clrsky|globinc|globhor"
)
_PVGIS_IRRADIANCE = re.compile(r"G[bdr]?(?:\([ihn]\)|_i)", re.IGNORECASE)
_PER_AREA = re.compile(r"(?<![a-z])[km]?(?:wh?|w-hr|j)[ _]?(?:/ ?m(?:\^|\*\*)?[2²]|m(?:\^|\*\*)?-2|m2)", re.IGNORECASE)


def named_subject(name: str) -> Subject | None:
    """The subject that a column's name tells. None if it tells nothing, or names both wind and sun."""
    if _has(_IRRADIANCE, name) or _PER_AREA.search(name) or _PVGIS_IRRADIANCE.fullmatch(name):
        return "irradiance"
    if key(name) in ("sun", "sunpu", "sunmw", "sunkw"):
        return "solar"
    return _wind_or_solar(name) or _wind_or_solar(" ".join(BRACKETS.findall(name)))


def file_subject(above: Sequence[Sequence[str]], names: Iterable[str]) -> Subject | None:
    """Whether a file is about wind or sun: by the lines above its header, or else by a column of irradiance."""
    lines, subjects = [" ".join(row) for row in above], {name: named_subject(name) for name in names}
    titled = _wind_or_solar(" ".join(lines[:1])) or _wind_or_solar(" ".join(lines))
    if titled is None:
        return "solar" if "irradiance" in subjects.values() else None
    # If a column other than a speed is named for the title's subject, the title is about that column, and says nothing
    # of the rest.
    is_taken = any(subject == titled and not _SPEED.search(key(name)) for name, subject in subjects.items())
    return None if is_taken else titled


def subject_of(table: Table, role: str) -> Subject | None:
    """A column's subject, by its unit and name; failing those, by a label on all its rows, or by the whole file."""
    name = table.names[role]
    if any(
        _PER_AREA.search(text) for text in (*table.beside.get(role, []), *table.stated_units(role, column_only=True))
    ):
        return "irradiance"
    return (
        named_subject(name)
        or _wind_or_solar(" ".join(shared_labels(table)))
        or file_subject(table.above, table.ignored)
    )


def _wind_or_solar(text: str) -> Subject | None:
    is_wind, is_solar = _has(_WIND, text), _has(_SOLAR, text)
    return None if is_wind == is_solar else "wind" if is_wind else "solar"


def _has(pattern: re.Pattern[str], text: str) -> bool:
    return any(pattern.fullmatch(word) for word in words(text))
