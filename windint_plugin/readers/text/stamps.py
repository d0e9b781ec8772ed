"""From cells to times on the wall clock, in whole seconds from 1970. Each distinct day or clock is parsed once."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import dateutil.parser
import numpy as np
import pandas as pd

from windint_plugin.readers.text.header import text_of
from windint_plugin.readers.text.table import Table
from windint_plugin.readers.text.zones import offset_seconds

HOUR, DAY = 3600, 86_400
CLOCK = re.compile(r"(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?(?: ?([ap])\.?m\.?)?", re.IGNORECASE)
_PARTS = re.compile(
    r"(\d{4}-\d\d-\d\d|.{5,30}?)(?:(?:T|,? +(?:- )?|_)(\d\d?:[\d:.,]+(?: ?[ap]\.?m\.?)?) *(.*))?", re.IGNORECASE
)
_COMPACT = re.compile(r"((?:19|20|21)\d{6})[T :_]?(\d\d)(\d\d)?(\d\d)?(Z|[+-][\d:]+)?")
# The two passes of the repeated autumn hour, as German and Austrian operators write them: 2A:00 and 2B:00.
_LETTERED = re.compile(r"(.*[T ]\d\d?)([AB])(:[\d:]+)")
_UNIX_SECONDS = re.compile(r"(?:[3-9]|1[0-8])\d{8}")  # 1979 to 2030; larger numbers spell a date and an hour
_UNTIL = re.compile(rf"(.*?) *(?:/|[-–] |–|to |bis ) *(?:[^:]*[ T])?({CLOCK.pattern}) *(?P<zone>.*)", re.IGNORECASE)
_YEAR_FIRST = re.compile(r"(\d{4})([-/. ])(\d\d?)\2(\d\d?)|((?:19|20|21)\d\d)(\d\d)(\d\d)")
_YEAR_LAST = re.compile(r"(\d\d?)([-/. ]) ?(\d\d?)\2 ?(\d{4}|\d\d)")


@dataclass(frozen=True)
class Stamps:
    """Time stamps split into their parts, with one entry for each cell.

    `days` has the date as text. `clock` is the time of day in seconds, and `end_clock` that of the interval's end, or
    NaN if the cell gives none. `suffix` is the rest, such as a time zone.
    """

    days: Sequence[str]
    clock: np.ndarray
    end_clock: np.ndarray
    suffix: np.ndarray

    @classmethod
    def of(cls, texts: Sequence[str]) -> Stamps:
        days, clocks, suffixes = zip(*map(_split, texts), strict=True)
        clock = _each(clocks, clock_seconds)
        if _are_clock_ranges(clock, suffixes):
            suffixes = tuple(f"- {suffix[1:]}" for suffix in suffixes)
        codes, distinct = pd.factorize(np.array(suffixes, dtype=object))
        ends, zones = zip(*map(_end_and_zone, distinct), strict=True)
        return cls(days, clock, np.array(ends)[codes], np.array(zones, dtype=object)[codes])

    def wall(self, day_first: bool) -> np.ndarray:
        """The times under one order of day and month, NaN where a cell is then no time."""
        return _each(self.days, lambda text: _day(text, day_first)) + self.clock

    def day_first(self) -> tuple[bool | None, str]:
        """Whether the day stands before the month, and the reason. None if both readings are possible."""
        pairs = [found for text in set(self.days) if (found := _YEAR_LAST.fullmatch(text))]
        votes = [int(found[1]) > 12 for found in pairs if (int(found[1]) > 12) != (int(found[3]) > 12)]
        if votes:
            return 2 * sum(votes) >= len(votes), "one is past the 12th"
        if all(int(found[1]) == int(found[3]) or int(found[1]) > 12 for found in pairs):
            return True, ""
        if all(found[2] == "." for found in pairs):
            return True, "they are written with dots"
        jumps = [int((np.diff(np.unique(self.wall(order))) >= DAY).sum()) for order in (True, False)]
        if np.ptp(self.clock) > 0 and min(jumps) == 0 < max(jumps):
            return jumps[0] == 0, "only then do the hours run on over midnight"
        return None, ""


def read_stamps(table: Table, role: str, day_first: bool | None) -> tuple[np.ndarray, np.ndarray, Stamps] | None:
    """Seconds on the wall clock, seconds east of UTC (NaN if not given), and the cells' parts. None after a fault."""
    before = len(table.faults)
    texts = [text_of(cell) for cell in table.cells[role]]
    stamps = Stamps.of(texts)
    order, reason = stamps.day_first() if day_first is None else (day_first, "")
    wall = stamps.wall(bool(order))
    if reason:
        table.note(f"dates were read with the {'day' if order else 'month'} first, as {reason}.")
    if order is None:
        unclear = (wall != stamps.wall(True)) & ~np.isnan(wall)
        table.flag(role, unclear, "may have the day or the month first; set day_first to true or false.")
    unread = np.isnan(wall)
    if unread.any():
        empty = np.array(texts, dtype=object) == ""
        number = unread & np.array([re.fullmatch(r"[\d]+[.,]?\d*", text) is not None for text in texts])
        example = "Write it like 2024-01-31 13:00"
        order_set = "." if day_first is None else ", or check day_first."
        table.flag(role, empty, "is empty. Fill in the time.")
        table.flag(role, number, f"is a count or a spreadsheet's serial number, not a time. {example}.")
        table.flag(role, unread & ~empty & ~number, f"is not a date and time. {example}{order_set}")
    offset = _each(list(stamps.suffix), offset_seconds)
    if not np.isnan(offset).all():
        table.flag(role, np.isnan(offset) & ~unread, "has no UTC offset, though other rows have one.")
    if len(table.faults) > before:
        return None
    if any(re.search(r"^(?!\d{4}).*\D\d\d$", text) for text in set(stamps.days)):
        table.note("the last two digits of a date were read as its year.")
    return wall.astype(np.int64), offset, stamps


def looks_like_time(text: str) -> bool:
    """Whether a label is a date, with or without a clock."""
    day = _split(text.strip())[0]
    return not (np.isnan(_day(day, True)) and np.isnan(_day(day, False)))


def clock_seconds(text: str) -> float:
    """Seconds from midnight for '13:00', '1:00 PM' or '24:00', else NaN. An empty text gives 0."""
    found = CLOCK.fullmatch(text or "0:00")
    if not found:
        return np.nan
    hour, minute, second = int(found[1]), int(found[2]), float((found[3] or "0").replace(",", "."))
    if found[4]:
        if not 1 <= hour <= 12:
            return np.nan
        hour = hour % 12 + (12 if found[4].lower() == "p" else 0)
    seconds = hour * HOUR + minute * 60 + round(second)
    return seconds if minute < 60 and second < 60 and seconds <= DAY else np.nan


def as_index(seconds: np.ndarray, in_utc: bool = False) -> pd.DatetimeIndex:
    index = pd.DatetimeIndex(seconds.astype("datetime64[s]"), name="timestamp").as_unit("us")
    return index.tz_localize("UTC") if in_utc else index


def usual_step(steps: np.ndarray) -> int:
    """The most frequent step, and among those the shortest."""
    distinct, counts = np.unique(steps, return_counts=True)
    return int(distinct[counts.argmax()])


def duration(seconds: float) -> str:
    """A length of time in hours, minutes or seconds."""
    size, unit = (HOUR, "h") if seconds >= HOUR else (60, "min") if seconds >= 60 else (1, "s")
    return f"{seconds / size:g} {unit}"


def _split(text: str) -> tuple[str, ...]:
    """The day, the clock and the rest."""
    if ("A:" in text or "B:" in text) and (found := _LETTERED.fullmatch(text)):
        text = f"{found[1]}{found[3]}{' X' * (found[2] == 'B')}"
    if text[4:5] != "-":
        text = " ".join(text.split())
        if found := _COMPACT.fullmatch(text):
            return found[1], f"{found[2]}:{found[3] or '00'}:{found[4] or '00'}", found[5] or ""
        if _UNIX_SECONDS.fullmatch(text):
            return *str(np.datetime64(int(text), "s")).split("T"), "Z"
    found = _PARTS.fullmatch(text)
    return found.groups("") if found else ("", "", "")


def _are_clock_ranges(clock: np.ndarray, suffixes: Sequence[str]) -> bool:
    """In '00:00-01:00' the second clock ends an interval if it moves with the first. A UTC offset stays put."""
    distinct = set(suffixes)
    if len(distinct) < 2 or not all(text[:1] == "-" and CLOCK.match(text[1:]) for text in distinct):
        return False
    lengths = (_each([text[1:] for text in suffixes], clock_seconds) - clock) % DAY
    return len(distinct) > 2 or bool(np.ptp(lengths) == 0)


def _end_and_zone(suffix: str) -> tuple[float, str]:
    if found := _UNTIL.fullmatch(suffix):
        return clock_seconds(found[2]), (found[1] or found["zone"]).strip("()[] ")
    return np.nan, suffix.strip("()[] ")


def _each(texts: Sequence[str], parse: Callable[[str], float]) -> np.ndarray:
    codes, distinct = pd.factorize(np.array(texts, dtype=object))
    return np.array([parse(text) for text in distinct], dtype=float)[codes]


def _day(text: str, day_first: bool) -> float:
    try:
        if found := _YEAR_FIRST.fullmatch(text):
            date = dt.date(*map(int, found.group(1, 3, 4) if found[1] else found.group(5, 6, 7)))
        elif found := _YEAR_LAST.fullmatch(text):
            year, month, day = map(int, found.group(4, 3, 1) if day_first else found.group(4, 1, 3))
            date = dt.date(year + (0 if len(found[4]) == 4 else 1900 if year >= 69 else 2000), month, day)
        elif re.search("[A-Za-z]{3}", text) and len(re.findall(r"\d+", text)) == 2:
            # dateutil fills what is missing from a default, so a whole date is one that two defaults agree on.
            defaults = (dt.datetime(2000, 1, 1), dt.datetime(2004, 3, 2))
            (date,) = {dateutil.parser.parse(text, default=default, ignoretz=True).date() for default in defaults}
        else:
            return np.nan
    except (ValueError, ArithmeticError):
        return np.nan
    return (date - dt.date(1970, 1, 1)).days * DAY if 1700 <= date.year <= 2250 else np.nan
