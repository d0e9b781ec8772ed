"""Time zones: by name, and as a file states them in a column's name or above its header."""

from __future__ import annotations

import datetime as dt
import re
import zoneinfo
from collections.abc import Sequence

import numpy as np

from windint_plugin.problem.errors import InputError, suggestion
from windint_plugin.readers.text.header import key

# Each row has a standard time's abbreviation, its hours east of UTC, a zone that uses it, and the abbreviations that
# imply summer time in that zone.
_ABBREVIATIONS = (
    ("WET", 0, "Europe/Lisbon", "WET/WEST"),
    ("GMT", 0, "Europe/London", "BST GMT/BST"),
    ("CET", 1, "Europe/Brussels", "CEST CET/CEST"),
    ("MEZ", 1, "Europe/Berlin", "MESZ MEZ/MESZ"),
    ("EET", 2, "Europe/Helsinki", "EEST EET/EEST"),
    ("AEST", 10, "Australia/Sydney", "AEDT AEST/AEDT"),
    ("EST", -5, "America/New_York", "EDT EPT EST/EDT"),
    ("CST", -6, "America/Chicago", "CDT CPT CST/CDT"),
    ("MST", -7, "America/Denver", "MDT MPT MST/MDT"),
    ("PST", -8, "America/Los_Angeles", "PDT PPT PST/PDT"),
)
STANDARD_TIMES = {standard: (zone, hours) for standard, hours, zone, _ in _ABBREVIATIONS}
_WITH_SUMMER = {name: zone for _, _, zone, names in _ABBREVIATIONS for name in names.split()}
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([+-])(\d\d?)(?::?([0-5]\d))?", re.IGNORECASE)
_US = r"(?i:(Eastern|Central|Mountain|Pacific) (Standard |Daylight |Prevailing )?Time)"
_ZONE = (
    rf"(?<![A-Za-z])({'|'.join(sorted([*_WITH_SUMMER, *STANDARD_TIMES.keys() - {'GMT'}], key=len, reverse=True))}"
    r"|(?i:utc|gmt)(?: ?[+-]\d\d?(?::?\d\d)?)?"
    rf"|(?:Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific|Etc|US)/[\w/+-]+|{_US})(?![A-Za-z])"
)
# Names under which a preamble gives the zone of the data, the most telling first.
_ZONE_KEYS = ("utcoffsetseconds", "datatimezone", "timezone", "utcoffset", "tz", "zeitzone")


def offset_seconds(text: str) -> float:
    """Seconds east of UTC for 'Z', 'UTC', '+01:00' or 'UTC-5', else NaN."""
    if text.upper() in ("Z", "UTC", "GMT"):
        return 0
    found = _OFFSET.fullmatch(text)
    if not found or int(found[2]) > 14:
        return np.nan
    return int(found[1] + "1") * (int(found[2]) * 3600 + int(found[3] or 0) * 60)


def find_zone(name: str, option: str = "timezone") -> dt.tzinfo:
    """The time zone of a name like 'Europe/Oslo', 'UTC' or 'UTC+1', in any case."""
    if not np.isnan(seconds := offset_seconds(name.strip())):
        return dt.timezone(dt.timedelta(seconds=seconds))
    known = {zone.lower(): zone for zone in sorted(zoneinfo.available_timezones())}
    if found := known.get(name.strip().lower()) or _WITH_SUMMER.get(name.strip().upper()):
        return zoneinfo.ZoneInfo(found)
    hint = suggestion(name, known.values())
    raise InputError(
        f"{option} is {name!r}; expected a name like 'Europe/Oslo' or 'UTC+1'."
        + ("" if hint.startswith("There") else f" {hint}")
    )


def standard_time(zone: dt.tzinfo) -> dt.timezone:
    """The offset that a zone has today when it is not on summer time."""
    return dt.timezone(min(dt.datetime(2025, month, 1, tzinfo=zone).utcoffset() or dt.timedelta() for month in (1, 7)))


def meanings(stated: str) -> list[dt.tzinfo]:
    """What a file may mean by a zone. 'CET' is written both for clocks that change and for UTC+1 all year."""
    if us := re.fullmatch(_US, stated):
        stated = us[1][0] + (us[2] or "P")[0] + "T"
    if stated.upper() in STANDARD_TIMES.keys() - {"GMT"}:
        zone, hours = STANDARD_TIMES[stated.upper()]
        return [zoneinfo.ZoneInfo(zone), dt.timezone(dt.timedelta(hours=hours))]
    try:
        return [find_zone(stated)]
    except InputError:
        return []


def zone_in_cell(cell: str, *, is_announced: bool) -> str | None:
    """The zone that a cell holds. If `is_announced`, its column is one of zones, and any text or number counts."""
    if not is_announced:
        return cell if re.fullmatch(_ZONE, cell) else None
    return _as_zone(cell, in_seconds=cell.lstrip("+-").isdigit() and abs(int(cell)) >= 1800)


def zone_in_name(name: str) -> str | None:
    """The zone in a name such as 'MTU (CET/CEST)', 'HourUTC' or 'datetime_beginning_ept'."""
    spaced = re.sub(r"(?i)(?<=[a-z])(?=utc(?![a-z])|gmt(?![a-z]))", " ", name)
    found = re.search(_ZONE, spaced) or re.search(_ZONE, spaced.upper())
    return found[1] if found else None


def stated_zone(name: str, beside: Sequence[str], above: Sequence[Sequence[str]]) -> str | None:
    """The zone of a column of times: its own, or else the one that the rows above the header give for the file."""
    text = "\n".join(", ".join(row) for row in above)
    cells = [re.fullmatch(rf"\W*{_ZONE}\W*", cell) for cell in beside]
    described = re.search(rf"(?<!\w){re.escape(name)}\"?\s*(?:\bin\b|[:=])\s*\"?{_ZONE}", text) if name else None
    if found := zone_in_name(name) or next((match[1] for match in (*cells, described) if match), None):
        return found
    if "local" in key(name):
        return None
    for wanted in _ZONE_KEYS:
        if values := _values_of(wanted, above):
            return " and ".join(dict.fromkeys(_as_zone(value, wanted == _ZONE_KEYS[0]) for value in values))
    if solar := re.search(r"\bin LST\b.*?longitude\W*?(-?\d+(?:\.\d+)?)", text, re.IGNORECASE | re.DOTALL):
        return f"UTC{round(float(solar[1]) / 15):+d}"  # NASA POWER's local solar time: an hour for each 15 degrees
    sentence = rf"(?i:\b(?:times?|timestamps?|hours?|dates?)\b[^\d\n]{{0,25}}?|through [\d/]+ in ){_ZONE}"
    match = re.search(sentence, text) or re.search(rf"({_US})", text)
    return match[1] if match else None


def _values_of(wanted: str, above: Sequence[Sequence[str]]) -> list[str]:
    """What a preamble gives for a name: after a colon, in the rows below a row of names, or in the next cell."""
    for number, row in enumerate(above):
        for place, cell in enumerate(row):
            name, *value = re.split("[:=]", cell, maxsplit=1)
            if key(name) != wanted:
                continue
            if value and value[0].strip():
                return [value[0].strip()]
            below = [other[place] for other in above[number + 1 :] if len(other) > place and other[place]]
            is_row_of_names = sum(map(bool, row)) > 2 and not any(cell.lstrip("+-")[:1].isdigit() for cell in row)
            return below if is_row_of_names else [cell for cell in row[place + 1 : place + 2] if cell]
    return []


def _as_zone(value: str, in_seconds: bool) -> str:
    """A bare number is an offset from UTC."""
    if re.fullmatch(r"[+-]?\d{1,5}" + (r"(?:[.,]0)?" if in_seconds else r"(?:[.,]\d\d?)?"), value):
        minutes = round(float(value.replace(",", ".")) * (1 / 60 if in_seconds else 60))
        return f"UTC{'-' if minutes < 0 else '+'}{abs(minutes) // 60:02d}:{abs(minutes) % 60:02d}"
    found = re.search(_ZONE, value)
    return found[1] if found else value
