"""What a file says of its own units: in a column's name, in a row of units, or in the lines above."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from windint_plugin.readers.text.header import BRACKETS, key

_SPELLINGS = {
    "MW": "mw(?:ac|dc|el?)?|megawatts?",
    "kW": "kw(?:ac|dc|el?)?|kilowatts?",
    "GW": "gw|gigawatts?",
    "W": "watts?",
    "MWh": "mwh",
    "kWh": "kwh",
    "GWh": "gwh",
    "pu": r"p\.?u\.?|per[ _-]?unit|capacity[ _-]?factors?|mwh? ?/ ?mwp?|kwh? ?/ ?kwp?|wh? ?/ ?wp",
    "%": "%|percent|pct",
    "m/s": r"m/s(?:ec)?|met(?:er|re)s?(?:/| per )sec(?:ond)?|m ?s(?:\^|\*\*)?-1|m[ _]s|mps",
    "km/h": "km[/_]?h|kph",
    "mph": "mph|m[pi]/h",
    "ft/s": "ft/s",
    "knots": "knots?|kts",
}
SPEEDS = {"m/s": 1.0, "km/h": 1 / 3.6, "mph": 0.44704, "knots": 1852 / 3600, "ft/s": 0.3048}
POWERS = {"MW": 1.0, "kW": 1e-3, "GW": 1e3, "W": 1e-6}
ENERGIES = {f"{unit}h": factor for unit, factor in POWERS.items()}
# The spellings in _ALONE could be parts of other words, so they count only alone in brackets or in a cell.
_ALONE = {"w": "W", "wh": "Wh", "ms": "m/s", "kn": "knots", "kt": "knots", "cf": "pu"}
# _FOREIGN matches units that the readers cannot convert: a rate, an angle, apparent power, or another measure.
_FOREIGN = re.compile(
    r"[\w^²]+ ?/ ?(?:s|sec|min|h|hr|d|day|m\^?[23²³])|°.?|deg(?:rees?)?|hp|bft|beaufort|[kmg]var?|[kmgt]j|tw?h|tw"
    r"|\w+ ?/ ?[km]?wp",
    re.IGNORECASE,
)
# _ANY matches any of the _SPELLINGS, but not the 'kW' in 'kW/m2' or 'kW/kWp', which are no powers.
_ANY = "(?:" + "|".join(_SPELLINGS.values()) + r")(?![a-z]| ?/ ?(?:m[2²^]|[km]?wp))"
# A power of ten beside a unit, as in '0.1 m/s', 'tenths of m/s', '1000 MW', 'm/s x 10' or 'MW/10'.
_FACTOR = r"0[.,] ?0*1|1 ?/ ?10+|10\^?-\d|1e-?\d|(?:ten|hundred|thousand)ths(?: of(?: an?)?)?|10+"
_SCALED = re.compile(
    rf"(?<![\w.,])(?:(?P<times>[x×*] ?)?(?P<factor>{_FACTOR}) ?(?P<unit>{_ANY})"
    rf"|(?P<first>{_ANY}) ?[x×*/] ?(?:{_FACTOR})(?![\w.]))",
    re.IGNORECASE,
)
_SETTING = re.compile(
    r"^(?!.*(?:output|generation|production|values))"
    r"[^\d\n]*[^\d\s,][ \t]*[:=,\t][ \t,]*[-+]?\d[\d.,]*[^\d\n]{0,8}[, ]*$",
    re.IGNORECASE | re.MULTILINE,
)
_OTHER_PERCENTAGE = re.compile(
    r"(?:loss|efficien|availab|humid|degrad|uncertain|soiling|shading|curtail)[^%,\n]{0,30}%", re.IGNORECASE
)


class Scale(NamedTuple):
    """A scaled unit as the file spells it. `factor` is None where it is open whether to multiply or to divide."""

    text: str
    unit: str | None
    factor: float | None


def stated_scale(name: str, beside: list[str], comments: str) -> Scale | None:
    """From a column's name, the cells beside it, or its line in a legend above the header."""
    legend = re.findall(rf"^\W*(?:{re.escape(name)}|units?)(?!\w)(.*)$", comments, re.MULTILINE | re.IGNORECASE)
    texts = [name.replace("_", " "), *beside, *(legend if name else ())]
    if (found := next(filter(None, map(_SCALED.search, texts)), None)) is None:
        return None
    unit, factor = unit_of(found["unit"] or found["first"]), re.sub(r"[ ^]", "", found["factor"] or "").lower()
    if found["first"] or found["times"]:
        return Scale(found[0], unit, None)
    spelled = {"ten": 0.1, "hun": 0.01, "tho": 0.001}.get(factor[:3])
    number = factor.replace(",", ".").replace("10-", "1e-")
    return Scale(found[0], unit, spelled or (1 / float(number[2:]) if "/" in number else float(number)))


def unit_of(text: str) -> str | None:
    """The unit that a text spells, if that is all it holds."""
    bare = text.strip("()[] ").lower()
    spelled = (unit for unit, spelling in _SPELLINGS.items() if re.fullmatch(spelling, bare))
    return next(spelled, _ALONE.get(bare)) or (unit_of(bare.replace(" ", "")) if " " in bare else None)


def units_in_name(name: str) -> set[str]:
    """The units in a name such as 'wind (kW)', 'power_kw_mean' or 'PowerKW'. Brackets count first."""
    if bracketed := {unit for inside in BRACKETS.findall(name) if (unit := _any_unit(inside))}:
        return bracketed
    spaced = re.sub(r"(?<=[a-z])(?=(?:[kKMG][Ww]h?)$)", " ", name)
    # In 'WindGe50kW_MWh', the unit after a digit is part of a rating.
    return _units(rf"(?<![a-z0-9])({_ANY})", spaced) or _units(rf"(?<![a-z])({_ANY})", spaced)


def column_units(name: str, beside: list[str], comments: str) -> set[str]:
    """Every unit stated for a column, whose header has the cells `beside` right above and below it.

    A unit that is not understood is returned as it is spelled.
    """
    stated = units_in_name(name) | {unit for cell in beside if (unit := _any_unit(cell))}
    described = re.search(rf"^\W*{re.escape(name)}[ :].*\(([^()]+)\)[\s,;]*$", comments, re.MULTILINE)
    if described and (unit := _any_unit(described[1])):
        stated.add(unit)
    if (scale := stated_scale(name, beside, comments)) and scale.unit and (scale.factor or 0) < 1:
        stated.add(scale.unit)
    return stated | _units(rf"(?<!\w){re.escape(name)}\"?\s*(?:\bin\b|[:=(\[])\s*\"?({_ANY})", comments)


def with_file_units(of_column: set[str], name: str, comments: str, others: Sequence[str]) -> set[str]:
    """A column's own units and that of a line like 'Unit: kW'; failing both, what name or title imply.

    `others` are the names of the file's other columns.
    """
    stated = of_column | _units(rf"^\W*units?\W+({_ANY})\W*$", comments)
    if stated:
        return stated
    if key(name) == "cf":
        return {"pu"}
    # A column without a unit takes the one in the file's title, unless the title names several.
    described = "|".join(re.escape(other) for other in others if other != name) or "$^"
    title = re.sub(rf"(?m)^\W*(?:{described})(?::|  ).*|(?<!\w)(?:{described}) in \S+", "", comments)
    in_title = rf"(?:\b(?:in|are|units?\W*)\s|[(\[])\s*({_ANY})"
    general = _units(in_title, title)
    # Losses, efficiency and availability are given in per cent too, and say nothing of the columns.
    if "%" not in _units(in_title, _OTHER_PERCENTAGE.sub("", without_settings(title))):
        general.discard("%")
    if "speed" in key(name):
        general &= SPEEDS.keys()
    return general if len(general) == 1 else set()


def without_settings(comments: str) -> str:
    """The lines that are not a label with a number, as 'System losses (%): 14' is."""
    return _SETTING.sub("", comments)


def _any_unit(text: str) -> str | None:
    bare = text.strip("()[] ")
    return unit_of(text) or (bare if _FOREIGN.fullmatch(bare) else None)


def _units(pattern: str, text: str) -> set[str]:
    text = re.sub(r"(\bin |\b[Uu]nits?\W+)W(?=\s*(?:[,;)\n]|$))", r"\1watts", text)
    found = re.findall(pattern, text, re.IGNORECASE | re.MULTILINE)
    return {unit for spelling in found if (unit := unit_of(spelling))}
