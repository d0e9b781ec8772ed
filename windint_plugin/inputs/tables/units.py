"""What a file says of its own units: in a column's name, in a row of units, or in the lines above."""

from __future__ import annotations

import re

from windint_plugin.inputs.tables.header import BRACKETS, key

_SPELLINGS = {
    "MW": "mw|megawatts?",
    "kW": "kw|kilowatts?",
    "GW": "gw|gigawatts?",
    "W": "watts?",
    "MWh": "mwh",
    "kWh": "kwh",
    "GWh": "gwh",
    "pu": r"p\.?u\.?|per[ _-]?unit|capacity[ _-]?factors?",
    "%": "%|percent|pct",
    "m/s": r"m/s(?:ec)?|m[ _]s|m ?s\^?-1|mps",
    "km/h": "km[/_]?h|kph",
    "mph": "mph",
    "knots": "knots?|kts",
}
# Too short to be told from other words, so they count only alone in brackets or in a cell.
_ALONE = {"w": "W", "wh": "Wh", "ms": "m/s", "kn": "knots", "kt": "knots", "cf": "pu"}
_ANY = "(?:" + "|".join(_SPELLINGS.values()) + ")(?![a-z])"


def unit_of(text: str) -> str | None:
    """The unit that a text spells, if that is all it holds."""
    bare = text.strip("()[] ").lower()
    spelled = (unit for unit, spelling in _SPELLINGS.items() if re.fullmatch(spelling, bare))
    return next(spelled, _ALONE.get(bare))


def units_in_name(name: str) -> set[str]:
    """The units in a name such as 'wind (kW)', 'power_kw_mean' or 'PowerKW'. Brackets count first."""
    if bracketed := {unit for inside in BRACKETS.findall(name) if (unit := unit_of(inside))}:
        return bracketed
    spaced = re.sub(r"(?<=[a-z])(?=(?:[kKMG][Ww]h?)$)", " ", name)
    return _units(rf"(?<![a-z])({_ANY})", spaced)


def column_units(name: str, beside: list[str], comments: str) -> set[str]:
    """Every unit stated for a column, whose header has the cells `beside` right above and below it."""
    stated = units_in_name(name) | {unit for cell in beside if (unit := unit_of(cell))}
    return stated | _units(rf"(?<!\w){re.escape(name)}\"?\s*(?:\bin\b|[:=(\[])\s*\"?({_ANY})", comments)


def with_file_units(own: set[str], name: str, comments: str) -> set[str]:
    """A column's own units and that of a line like 'Unit: kW'; failing both, what name or title imply."""
    stated = own | _units(rf"^\W*units?\W+({_ANY})\W*$", comments)
    if stated:
        return stated
    if "speed" in key(name):
        return {"m/s"}
    if key(name) == "cf":
        return {"pu"}
    # A title speaks for a column that has no unit of its own, unless it names several.
    general = _units(rf"(?:\b(?:in|are|units?\W*)\s|[(\[])\s*({_ANY})", comments)
    return general if len(general) == 1 else set()


def stated_zone(name: str, beside: list[str], comments: str) -> str | None:
    """The time zone stated for a column of times: UTC, an offset from it, or a name like Europe/Oslo."""
    utc = r"(?i:utc|gmt)(?: ?[+-]\d\d?(?::?\d\d)?)?(?![A-Za-z])"
    zone = rf"({utc}|(?:Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific|Etc)/[\w/+-]+)"
    found = re.search(rf"(?<![A-Za-z]){zone}", " ".join([name, *beside]))
    if name and not found:
        found = re.search(rf"(?<!\w){re.escape(name)}\"?\s*(?:\bin\b|[:=])\s*\"?{zone}", comments)
    return found[1] if found else None


def is_one_kilowatt(comments: str) -> bool:
    """Whether a renewables.ninja export is of a 1 kW turbine, whose kW are also per unit."""
    return re.search(r'"capacity":\s*"?1(?:\.0*)?"?\s*[,}]', comments) is not None


def _units(pattern: str, text: str) -> set[str]:
    found = re.findall(pattern, text, re.IGNORECASE | re.MULTILINE)
    return {unit for spelling in found if (unit := unit_of(spelling))}
