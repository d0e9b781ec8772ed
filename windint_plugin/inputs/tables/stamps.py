"""From cells to clock times and UTC offsets, in whole seconds. Each distinct day or clock is parsed once."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from windint_plugin.inputs.tables.header import text_of
from windint_plugin.inputs.tables.table import Table

DAY = 86_400
CLOCK = re.compile(r"(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?(?: ?([ap])\.?m\.?)?", re.IGNORECASE)
_PARTS = re.compile(
    r"(\d{4}-\d\d-\d\d|.{5,30}?)(?:(?:T|,? +|_)(\d\d?:[\d:.,]+(?: ?[ap]\.?m\.?)?) *(.*))?", re.IGNORECASE
)
_COMPACT = re.compile(r"((?:19|20|21)\d{6})[T :_]?(\d\d)(\d\d)?(\d\d)?(Z|[+-][\d:]+)?")
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([+-])(\d\d?)(?::?([0-5]\d))?", re.IGNORECASE)
_YEAR_FIRST = re.compile(r"(\d{4})([-/.])(\d\d?)\2(\d\d?)|((?:19|20|21)\d\d)(\d\d)(\d\d)")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)")
_NAMED = (
    re.compile(r"(?P<day>\d\d?)\.?[-/ ]?(?P<month>[a-z]{3,9})\.?[-/ ]?(?P<year>\d{4}|\d\d)"),
    re.compile(r"(?P<month>[a-z]{3,9})\.? (?P<day>\d\d?),? (?P<year>\d{4})"),
)
_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)


def read_stamps(table: Table, role: str, day_first: bool | None) -> tuple[np.ndarray, np.ndarray] | None:
    """Seconds from 1970 on the wall clock, and east of UTC (NaN if not given). None after a fault."""
    before = len(table.faults)
    texts = [text_of(cell) for cell in table.cells[role]]
    days, clocks, zones = zip(*map(_split, texts), strict=True)
    order = _day_first(table, role, days) if day_first is None else day_first
    clock = _each(clocks, _clock)
    day = _each(days, lambda text: _day(text, bool(order)))
    offset = _each(zones, offset_seconds)
    has_zone = np.array(zones, dtype=object) != ""
    unread = np.isnan(day + clock)
    if unread.any():
        empty = np.array(texts, dtype=object) == ""
        number = unread & np.array([re.fullmatch(r"[\d]+[.,]?\d*", text) is not None for text in texts])
        example = "Write it like 2024-01-31 13:00"
        order_set = "." if day_first is None else ", or check day_first."
        table.flag(role, empty, "is empty. Fill in the time.")
        table.flag(role, number, f"is a count or a spreadsheet's serial number, not a time. {example}.")
        table.flag(role, unread & ~empty & ~number, f"is not a date and time. {example}{order_set}")
    unknown = ~unread & has_zone & np.isnan(offset)
    table.flag(role, unknown, "does not end in a UTC offset like +01:00. Write one, or none and set timezone.")
    if has_zone.any() and not unknown.any():
        table.flag(role, ~has_zone & ~unread, "has no UTC offset, though other rows have one.")
    if len(table.faults) > before:
        return None
    if any(re.search(r"^(?!\d{4}).*\D\d\d$", text) for text in set(days)):
        table.note("the last two digits of a date were read as its year, from 1969 to 2068.")
    if "24:00" in {text[:5] for text in set(clocks)}:
        table.note("24:00 was read as 00:00 of the next day. Each time is taken as the start of its interval.")
    return (day + clock).astype(np.int64), offset


def looks_like_time(text: str) -> bool:
    """Whether a label is a date, with or without a clock."""
    day = _split(text.strip())[0]
    return not (np.isnan(_day(day, True)) and np.isnan(_day(day, False)))


def offset_seconds(text: str) -> float:
    """Seconds east of UTC for 'Z', 'UTC', '+01:00' or 'UTC-5', else NaN."""
    if text.upper() in ("Z", "UTC", "GMT"):
        return 0
    found = _OFFSET.fullmatch(text)
    if not found or int(found[2]) > 14:
        return np.nan
    return int(found[1] + "1") * (int(found[2]) * 3600 + int(found[3] or 0) * 60)


def _split(text: str) -> tuple[str, ...]:
    if text[4:5] != "-":
        text = " ".join(text.split())
        if found := _COMPACT.fullmatch(text):
            return found[1], f"{found[2]}:{found[3] or '00'}:{found[4] or '00'}", found[5] or ""
    found = _PARTS.fullmatch(text)
    return found.groups("") if found else ("", "", "")


def _each(texts: Sequence[str], parse: Callable[[str], float]) -> np.ndarray:
    codes, distinct = pd.factorize(np.array(texts, dtype=object))
    return np.array([parse(text) for text in distinct], dtype=float)[codes]


def _day_first(table: Table, role: str, days: Sequence[str]) -> bool | None:
    """The order of day and month, which only a number above 12 proves."""
    pairs = {text: (int(m[1]), int(m[3])) for text in set(days) if (m := _YEAR_LAST.fullmatch(text))}
    day_first = sum(first > 12 >= second for first, second in pairs.values())
    month_first = sum(second > 12 >= first for first, second in pairs.values())
    if day_first or month_first:
        order = day_first >= month_first
        table.note(f"dates were read with the {'day' if order else 'month'} first, as one is past the 12th.")
        return order
    if unclear := {text for text, (first, second) in pairs.items() if first != second and first <= 12}:
        table.flag(
            role,
            np.array([text in unclear for text in days]),
            "may have the day or the month first; set day_first to true or false.",
        )
    return None


def _day(text: str, day_first: bool) -> float:
    if found := _YEAR_FIRST.fullmatch(text):
        year, month, day = found.group(1, 3, 4) if found[1] else found.group(5, 6, 7)
    elif found := _YEAR_LAST.fullmatch(text):
        year, month, day = found.group(4, 3, 1) if day_first else found.group(4, 1, 3)
    elif found := _NAMED[0].fullmatch(text.lower()) or _NAMED[1].fullmatch(text.lower()):
        number = next((n for n, name in enumerate(_MONTHS, 1) if name.startswith(found["month"])), 0)
        year, month, day = found["year"], str(number), found["day"]
    else:
        return np.nan
    century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000
    try:
        date = dt.date(century + int(year), int(month), int(day))
    except ValueError:
        return np.nan
    return (date - dt.date(1970, 1, 1)).days * DAY if 1700 <= date.year <= 2250 else np.nan


def _clock(text: str) -> float:
    found = CLOCK.fullmatch(text or "0:00")
    if not found:
        return np.nan
    hour, minute, second = int(found[1]), int(found[2]), float((found[3] or "0").replace(",", "."))
    if found[4]:
        if not 1 <= hour <= 12:
            return np.nan
        hour = hour % 12 + (12 if found[4].lower() == "p" else 0)
    seconds = hour * 3600 + minute * 60 + round(second)
    return seconds if minute < 60 and second < 60 and seconds <= DAY else np.nan
