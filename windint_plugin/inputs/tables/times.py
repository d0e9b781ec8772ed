"""From clock times to an index: time zones, clock changes, and the check that the steps are even."""

from __future__ import annotations

import datetime as dt
import zoneinfo

import numpy as np
import pandas as pd

from windint_plugin.inputs.tables.header import text_of
from windint_plugin.inputs.tables.stamps import CLOCK, DAY, offset_seconds, read_stamps
from windint_plugin.inputs.tables.table import Table
from windint_plugin.problem.errors import InputError, suggestion

TIME, DATE = "<time>", "<date>"


def find_zone(name: str) -> dt.tzinfo:
    """The time zone of a name like 'Europe/Oslo', 'UTC' or 'UTC+1', in any case."""
    if not np.isnan(seconds := offset_seconds(name.strip())):
        return dt.timezone(dt.timedelta(seconds=seconds))
    try:
        return zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        known = {zone.lower(): zone for zone in sorted(zoneinfo.available_timezones())}
    if name.strip().lower() in known:
        return zoneinfo.ZoneInfo(known[name.strip().lower()])
    hint = suggestion(name, known.values())
    raise InputError(
        f"timezone is {name!r}; expected a name like 'Europe/Oslo' or 'UTC+1'."
        + ("" if hint.startswith("There") else f" {hint}")
    )


def read_times(table: Table, day_first: bool | None, timezone: str | None) -> pd.DatetimeIndex | None:
    """The times in the file's order, in UTC if their zone is known. None after a fault."""
    _join_date(table)
    stamps = read_stamps(table, TIME, day_first)
    if stamps is None:
        return None
    wall, offset = stamps
    before = len(table.faults)
    zone = None
    if has_offsets := not np.isnan(offset[0]):
        seconds = wall - offset.astype(np.int64)
        if timezone is not None:
            table.note("the times carry their own UTC offsets, so timezone was not used.")
    else:
        zone = _zone(table, wall, timezone)
        seconds = wall if zone is None else _to_utc(table, wall, zone)
    in_utc = has_offsets or zone is not None
    if len(table.faults) == before:
        _check_steps(table, seconds, wall, in_utc)
    return as_index(seconds, in_utc) if len(table.faults) == before else None


def as_index(seconds: np.ndarray, in_utc: bool = False) -> pd.DatetimeIndex:
    index = pd.DatetimeIndex(seconds.astype("datetime64[s]"), name="timestamp").as_unit("us")
    return index.tz_localize("UTC") if in_utc else index


def usual_step(steps: np.ndarray) -> int:
    """The most frequent step, and among those the shortest."""
    distinct, counts = np.unique(steps, return_counts=True)
    return int(distinct[counts.argmax()])


def duration(seconds: float) -> str:
    """A length of time in hours, minutes or seconds."""
    size, unit = (3600, "h") if seconds >= 3600 else (60, "min") if seconds >= 60 else (1, "s")
    return f"{seconds / size:g} {unit}"


def _join_date(table: Table) -> None:
    """Put a column of dates before a column that has only the clock."""
    date, time = table.names.get(DATE), table.names[TIME]
    if date is None or date == time:
        return
    if CLOCK.match(text_of(table.cells[TIME][0])):
        pairs = zip(table.cells[DATE], table.cells[TIME], strict=True)
        table.cells[TIME] = [f"{text_of(day)} {text_of(clock) or '?'}" for day, clock in pairs]
        table.note(f"the columns {date!r} and {time!r} were joined.")
    else:
        table.ignored.append(date)


def _zone(table: Table, wall: np.ndarray, timezone: str | None) -> dt.tzinfo | None:
    name, stated = table.names[TIME], table.stated_zone(TIME)
    given = None if timezone is None else find_zone(timezone)
    if stated is None:
        return given
    try:
        zone = find_zone(stated)
    except InputError:
        if given is None:
            table.fault(f"{name} is said to be in {stated!r}, which is no known time zone. Set timezone.")
        return given
    if given is None:
        table.note(f"{name} was read as {stated} time, as the file states.")
    elif not np.array_equal(_localise(wall, zone, True), _localise(wall, given, True)):
        table.fault(
            f"the file says that {name} is in {stated}, but timezone is {timezone!r}. "
            "Leave timezone unset, or set time_column to a column of local times."
        )
    return zone


def _localise(wall: np.ndarray, zone: dt.tzinfo, summer: bool) -> np.ndarray:
    local = as_index(wall).tz_localize(zone, ambiguous=np.full(len(wall), summer), nonexistent="NaT")
    return local.tz_convert(None).to_numpy().astype("datetime64[s]").astype(np.int64)


def _to_utc(table: Table, wall: np.ndarray, zone: dt.tzinfo) -> np.ndarray:
    """An hour that the clocks repeat is told apart by the order of the rows, which must then be sound."""
    both = _localise(wall, zone, True), _localise(wall, zone, False)
    early, late = np.minimum(*both), np.maximum(*both)
    skipped = np.isnat(early.astype("datetime64[s]"))
    table.flag(TIME, skipped, f"does not exist in {zone}, as the clocks skip it. Check timezone.")
    repeated = early != late
    if skipped.any() or not repeated.any():
        return early
    again = pd.Index(wall).duplicated()
    if pd.Index(wall[again]).has_duplicates:
        return early  # A time that comes three times is a duplicate, and is reported as one.
    near = repeated[1:] | repeated[:-1]
    for direction, first, second in ((1, early, late), (-1, late, early)):
        seconds = np.where(again, second, first)
        rows = np.flatnonzero(repeated)[np.argsort(seconds[repeated])]
        together = np.diff(rows)[np.diff(seconds[rows]) < DAY] == direction
        if together.all() and (direction * np.diff(seconds)[near] > 0).all():
            table.note(f"the hour that the clocks repeat in {zone} was told apart by the order of the rows.")
            return seconds
    table.flag(
        TIME,
        repeated,
        f"comes twice on the clocks of {zone}, and the order of the rows does not tell which is meant. "
        "Put the rows in order of time, or write UTC offsets.",
    )
    return early


def _check_steps(table: Table, seconds: np.ndarray, wall: np.ndarray, in_utc: bool) -> None:
    order = np.argsort(seconds, kind="stable")
    steps = np.diff(seconds[order])
    hint = "" if in_utc else " If the clocks changed there, set timezone."

    def flag(wrong: np.ndarray, cause: str) -> None:
        rows = np.zeros(len(seconds), dtype=bool)
        rows[order[1:][wrong]] = True
        table.flag(TIME, rows, cause)

    if (steps == 0).any():
        twin = table.lines[order[np.argmax(steps == 0)]]
        flag(steps == 0, f"is a duplicate time (see row {twin}). Keep one row for each time.{hint}")
    if not steps.any():
        return
    step = usual_step(steps[steps > 0])
    uneven = (steps > 0) & (steps != step)
    if step >= DAY - 3600:
        # Days are even on the wall clock, though two in a year are not 24 hours long.
        wall_steps = np.diff(wall[order])
        uneven &= wall_steps != usual_step(wall_steps)
    gaps = uneven & (steps % step == 0)
    if gaps.any():
        missing = as_index(seconds[order][:-1][gaps][:1] + step, in_utc)[0]
        count = int((steps[gaps] // step - 1).sum())
        flag(
            gaps,
            f"follows a gap: at steps of {duration(step)}, {count:,} time(s) are missing, "
            f"the first at {missing}. Fill them in.{hint}",
        )
    flag(uneven & ~gaps, f"is out of step: the other times are {duration(step)} apart.")
