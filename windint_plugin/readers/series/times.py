"""From a file's columns of times to the start and length of each row's interval."""

from __future__ import annotations

import datetime as dt
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from windint_plugin.readers.series import time_columns
from windint_plugin.readers.series.clock_changes import InUtc, WallTimes, to_utc
from windint_plugin.readers.series.time_columns import CLOCK_TIME, END, HOURS, REPEATED, TIME, YEAR
from windint_plugin.readers.series.typical_year import TYPICAL_YEAR, has_months_of_several_years, in_typical_year
from windint_plugin.readers.text.header import text_of
from windint_plugin.readers.text.stamps import DAY, HOUR, Stamps, as_index, duration, read_stamps, usual_step
from windint_plugin.readers.text.table import Table
from windint_plugin.readers.text.zones import STANDARD_TIMES, find_zone, meanings, standard_time

STAMP_POSITIONS = {"start": 0.0, "middle": 0.5, "end": 1.0}
_REPEAT_MARKS = ("DST", "*", "X")


@dataclass(frozen=True)
class TimeOptions:
    """What the user says of the times. `is_within_hour` says that each stamp stands for the hour in which it lies."""

    time_column: str | None = None
    day_first: bool | None = None
    timezone: str | None = None
    stamp: str | None = None
    is_within_hour: bool = False


@dataclass(frozen=True)
class Times:
    """The table's `rows` in order of time, and in `index` the start of each.

    A long row among shorter ones is split into steps, and so appears several times. `hours` is the length of each of
    the table's own rows, if the file tells it. `at_half_steps` says that all stamps lie halfway between round times,
    such as 00:30 and 01:30, and that neither the file nor the user says whether they mark starts or middles.
    """

    rows: np.ndarray
    index: pd.DatetimeIndex
    hours: np.ndarray | None
    at_half_steps: bool


def read_times(table: Table, options: TimeOptions, blank: np.ndarray) -> Times | None:
    """The times, in UTC if their zone is known. `blank` rows have no value. None after a fault."""
    before = len(table.faults)
    has_years = TIME in table.cells or YEAR in table.cells
    time_columns.join_dates(table)
    if (read := read_stamps(table, TIME, options.day_first)) is None:
        return None
    wall, offset, stamps = read
    is_typical, exists = not has_years or has_months_of_several_years(wall - stamps.clock), np.ones(len(wall), bool)
    if is_typical:
        wall, exists = _in_typical_year(table, wall, stamps.clock, has_years=has_years)
    if options.is_within_hour and (wall % HOUR).any() and len(np.unique(wall // HOUR)) == len(wall):
        table.note(f"each stamp, at {wall[0] % HOUR // 60} minutes past the hour, was taken to stand for that hour.")
        wall = wall - wall % HOUR
    end_clock = (
        Stamps.of([_dated(text_of(c)) for c in table.cells[END]]).clock if END in table.cells else stamps.end_clock
    )
    position = _position(table, options.stamp, stamps.clock, has_ends=not np.isnan(end_clock).all())
    passed, flagged, step = np.zeros_like(wall), _flagged(table, stamps), None
    if (of_day := time_columns.time_of_day(table, wall, position)) is not None:
        if of_day.counted is not None:
            passed = np.where(of_day.counted, of_day.seconds, 0)
        wall, flagged, step = wall + of_day.seconds - passed, flagged | of_day.repeated, of_day.length
        position = of_day.position or position
    steps = np.diff(np.unique(wall + passed))
    step = usual_step(steps) if steps.size else step
    shift = round(STAMP_POSITIONS[position or "start"] * (step or HOUR))
    if shift:
        table.note(f"each stamp marks the {position} of its interval, so the times were moved {duration(shift)} back.")

    seconds, in_utc = wall + passed - shift, not np.isnan(offset[0])
    if in_utc:
        seconds = seconds - offset.astype(np.int64)
        if options.timezone is not None:
            table.note("the times carry their own UTC offsets, so timezone was not used.")
    elif (
        local := _in_zone(table, WallTimes(wall, shift, flagged, blank, passed), stamps, options, is_typical)
    ) is not None:
        seconds, in_utc, exists = local.seconds, True, exists & ~local.skipped
    elif of_day is not None:
        table.flag(TIME, of_day.seconds > DAY - (position == "start"), "has more than 24 hours. Set timezone.")
    rows = np.flatnonzero(exists)[np.argsort(seconds[exists], kind="stable")]
    if len(table.faults) == before:
        _check_duplicates(table, rows, seconds, in_utc)
    if len(table.faults) > before or not rows.size:
        return None
    if (np.diff(rows) < 0).any():
        table.note("the rows were sorted by time.")
    at_half_steps = position is None and step is not None and step <= HOUR and bool((2 * (wall % step) == step).all())
    lengths = _lengths(seconds[rows], ((end_clock - stamps.clock) % DAY)[rows], step)
    hours = None if lengths is None else np.bincount(rows, lengths, len(wall)) / HOUR
    starts = seconds[rows]
    if lengths is not None and np.ptp(lengths) and not (lengths % lengths.min()).any():
        rows, starts = _split_evenly(table, rows, starts, lengths)
    return Times(rows, as_index(starts, in_utc), hours, at_half_steps)


def _in_typical_year(
    table: Table, wall: np.ndarray, clock: np.ndarray, *, has_years: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The times on the same days of the typical year, and which rows to keep. 24:00 stays with the day that it ends."""
    days, is_leap_day = in_typical_year(as_index((wall - clock).astype(np.int64)))
    why = "its months are of several years" if has_years else "it has no year"
    leap_day = " Its 29 February was left out." if is_leap_day.any() else ""
    table.note(f"{why}, so it was read as a typical year, and dated {TYPICAL_YEAR}.{leap_day}")
    return days.as_unit("s").asi8 + clock.astype(np.int64), ~is_leap_day


def _dated(text: str) -> str:
    """Of an interval's end only the clock is used, so any date will do for a cell that has none."""
    return f"2000-01-01 {text}" if ":" in text[:3] else text


def _position(table: Table, given: str | None, clock: np.ndarray, *, has_ends: bool) -> str | None:
    """Where in its interval each stamp lies, or None if neither the file nor the user says."""
    name = table.names[next(role for role in (HOURS, CLOCK_TIME, TIME) if role in table.names)]
    stated = "start" if has_ends else time_columns.stamp_position(name)
    if stated is None and "hour ending" in table.comments.lower().replace("-", " "):
        stated = "end"
    if stated is not None and given not in (None, stated):
        table.fault(f"the file says that {name} is the {stated} of each interval, but stamp is {given!r}. Unset stamp.")
    if stated is None and given is None and clock.max() == DAY:
        if 0 < clock.min() <= HOUR:
            return "end"
        table.note("24:00 was read as 00:00 of the next day. If the stamps end their intervals, set stamp to end.")
    return stated or given


def _flagged(table: Table, stamps: Stamps) -> np.ndarray:
    """The rows with a mark that tells the two passes of the repeated autumn hour apart."""
    if REPEATED in table.cells:
        return np.array([text_of(cell).lower() in ("y", "yes", "true", "1") for cell in table.cells[REPEATED]])
    marks = pd.Series(stamps.suffix).str.upper()
    return marks.isin([*_REPEAT_MARKS, *(STANDARD_TIMES if marks.nunique() > 1 else ())]).to_numpy()


def _in_zone(table: Table, times: WallTimes, stamps: Stamps, options: TimeOptions, is_typical: bool) -> InUtc | None:
    """The times in the zone that the cells, the header or the user give. None if there is no zone."""

    def on_clock_of(zone: dt.tzinfo) -> InUtc:
        return to_utc(times, standard_time(zone) if is_typical else zone)  # A typical year has no summer time.

    name, timezone = table.names[TIME], options.timezone
    tags = sorted({tag for tag in stamps.suffix if tag and tag.upper() not in _REPEAT_MARKS})
    # If the cells have both 'CET' and 'CEST', take 'CEST': it shows that the clocks change, which 'CET' leaves open.
    stated = min(tags, key=lambda tag: len(meanings(tag))) if tags else table.stated_zone(TIME)
    if len({str(zones[0]) for tag in tags if (zones := meanings(tag))}) > 1:
        table.fault(f"{name} is in several zones: {', '.join(tags[:5])}. Set area to keep the rows of one place.")
    given = None if timezone is None else on_clock_of(find_zone(timezone))
    readings = [] if stated is None else [on_clock_of(zone) for zone in meanings(stated)]
    if stated is not None and not readings and (given is None or not re.fullmatch(r"[\w /+:-]+", stated)):
        table.fault(
            f"{name} is said to be in {stated!r}, which is no known time zone or UTC offset like +01:00. Set timezone."
        )
    if given is not None and readings and not any(_agree(given, reading) for reading in readings):
        if not (str(timezone) in table.comments and "utc_offset_seconds" in table.comments):
            table.fault(
                f"the file says that {name} is in {stated}, but timezone is {timezone!r}. "
                "Leave timezone unset, or set time_column to a column of local times."
            )
        given = None  # Open-Meteo names the place's zone, but keeps the one offset that it states.
    if given is None and readings:
        given, *others = sorted(readings, key=lambda reading: reading.flaws(times.blank))
        table.note(f"{name} was read as {stated} time ({given.zone}), as the file states.")
        if others and not _agree(given, others[0]) and others[0].flaws(times.blank) == given.flaws(times.blank):
            table.fault(
                f"{name} is said to be in {stated}, in summer too. Set timezone to '{readings[0].zone}' if its "
                f"clocks change, or to '{readings[1].zone}' if they do not."
            )
    if given is None:
        return None
    cause = (
        f"does not exist in {given.zone}, as the clocks skip it. Check timezone: "
        f"standard time all year is '{standard_time(given.zone)}'."
    )
    table.flag(TIME, given.skipped & (~times.blank | given.skipped.all()), cause)
    table.flag(
        TIME,
        given.unclear,
        f"comes twice on the clocks of {given.zone}, and the order of the rows does not tell which is meant. "
        "Put the rows in order of time, or write UTC offsets.",
    )
    if given.by_order:
        table.note(f"the hour that the clocks repeat in {given.zone} was told apart by the order of the rows.")
    return given


def _agree(one: InUtc, other: InUtc) -> bool:
    return np.array_equal(one.seconds, other.seconds)


def _check_duplicates(table: Table, rows: np.ndarray, seconds: np.ndarray, in_utc: bool) -> None:
    again = np.diff(seconds[rows]) == 0
    if again.any():
        wrong = np.zeros(len(seconds), dtype=bool)
        wrong[rows[1:][again]] = True
        hint = "" if in_utc else " If the clocks changed there, set timezone."
        twin = table.lines[rows[again.argmax()]]
        table.flag(TIME, wrong, f"is a duplicate time (see row {twin}). Keep one row for each time.{hint}")


def _lengths(starts: np.ndarray, stated: np.ndarray, step: int | None) -> np.ndarray | None:
    """Seconds that each of the sorted rows lasts: up to its stated end, else the usual step, if most steps are that."""
    steps = np.diff(starts)
    if np.isnan(stated).any() or not stated.any():
        is_even = step is not None and 2 * (steps == step).sum() >= len(steps)
        return np.full(len(starts), step) if is_even else None
    # Across a clock change the stated end is an hour off, and the next row's start is right.
    lengths = np.minimum(np.where(stated > 0, stated, DAY), np.append(steps, steps.max(initial=0) or DAY))
    return lengths.astype(np.int64)


def _split_evenly(
    table: Table, rows: np.ndarray, starts: np.ndarray, lengths: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Split longer intervals into the shortest, as for a market that moved from hours to quarters within one file."""
    parts = lengths // lengths.min()
    within = np.arange(parts.sum()) - np.repeat(np.cumsum(parts) - parts, parts)
    table.note(f"the longer intervals were split into steps of {duration(lengths.min())}.")
    return np.repeat(rows, parts), np.repeat(starts, parts) + within * lengths.min()
