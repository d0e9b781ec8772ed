"""What the lines above a header say of the plant: its size and its longitude."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

import numpy as np

from windint_plugin.readers.text.header import BRACKETS, key, words
from windint_plugin.readers.text.numbers import Readings
from windint_plugin.readers.text.units import POWERS, unit_of

# A label gives the plant's size if it has a word of _SIZE, and all its other words are in _OF_THE_PLANT.
_SIZE = {"size", "capacity", "power", "rating", "nameplate"}
_OF_THE_PLANT = {
    "installed",
    "nominal",
    "rated",
    "peak",
    "total",
    "system",
    "plant",
    "array",
    "pv",
    "solar",
    "dc",
    "ac",
}
_POWER = r"(?<![a-z])([kmg]?w)[ _]?(?:p|peak|dc|ac)?(?![a-z/])"
_SETTING = re.compile(r"\W*(?P<label>[^\W\d][^\t]*?)\s*[:=\t]\s*(?P<number>[-+]?\d(?:[\d.,' ]*\d)?)(?P<after>[^\t]*)")


def ninja_capacity_mw(comments: str) -> float | None:
    """The capacity for which a renewables.ninja export was made.

    It is a key of a line of JSON, in kW. Splitting that line into cells may have taken the key's quotes.
    """
    found = re.search(
        r'\bparams\b.*[{,]\W*capacity"*:[ "]*(\d+(?:\.\d*)?(?:[eE][-+]?\d+)?)[ "]*(?:, *"*[a-z]|})', comments
    )
    return float(found[1]) / 1000 or None if found else None


def stated_sizes_mw(above: Sequence[Sequence[str]], separator: str | None) -> set[float]:
    """Each size that a line such as 'DC System Size (kW): 4' or 'Installed capacity = 50 MWp' gives."""
    sizes = set()
    for label, number, after in _settings(above, separator):
        units = re.findall(_POWER, f"{label} {after}", re.IGNORECASE)
        named = set(words(re.sub(_POWER, "", BRACKETS.sub("", label), flags=re.IGNORECASE))) - {"of", "the", "in"}
        if len(units) == 1 and named & _SIZE and named <= _SIZE | _OF_THE_PLANT and number > 0:
            sizes.add(number * POWERS[str(unit_of(units[0]))])
    return sizes


def stated_longitude(above: Sequence[Sequence[str]], separator: str | None) -> float | None:
    """In degrees east, from a line such as 'Longitude (DD): -105.2' or 'Long (deg W): 105.2'."""
    for label, number, after in _settings(above, separator):
        if key(BRACKETS.sub("", label)) in ("longitude", "long", "lon", "lng") and abs(number) <= 180:
            return -abs(number) if {"w", "west"} & set(words(f"{label} {after}")) else number
    return None


def _settings(above: Sequence[Sequence[str]], separator: str | None) -> Iterator[tuple[str, float, str]]:
    """Of each line that gives one number: its label, the number, and what follows it."""
    for row in above:
        line = (" " if separator == " " else "\t").join(cell for cell in row if cell)
        found = _SETTING.match(line)
        if found is None:
            continue
        rest = line[found.end() :]
        readings = Readings.of([found["number"]])
        point, comma = readings.values["."][0], readings.values[","][0]
        # '1,000' has two readings, and so has '2,5' once a comma has split it into two cells.
        is_open = readings.two_ways[0] and not (separator == "," and "," not in found["number"])
        if not (is_open or re.match(r"\t\d", rest) or np.isnan([point, comma]).all()):
            yield found["label"], float(comma if np.isnan(point) else point), f"{found['after']} {rest}"
