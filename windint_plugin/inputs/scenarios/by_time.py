"""Aligning a time series with timed snapshots: time zones, and the mean over each snapshot."""

from __future__ import annotations

import datetime as dt

import numpy as np
import pandas as pd

from windint_plugin.inputs.scenarios.missing import UncoveredError, finite_values, refuse_duplicates, rows_at
from windint_plugin.inputs.scenarios.spans import snapshot_spans
from windint_plugin.problem.errors import InputError, counted, some
from windint_plugin.readers.text.stamps import DAY, HOUR, as_index, duration, usual_step

_IF_LOCAL = "If they are local times, set snapshot_timezone."


def _seconds(times: pd.DatetimeIndex) -> np.ndarray:
    naive = times if times.tz is None else times.tz_convert(None)
    return naive.round("s").to_numpy().astype("datetime64[s]").astype(np.int64)


def align_by_time(
    frame: pd.DataFrame,
    stamps: pd.DatetimeIndex,
    weights: np.ndarray | None,
    zone: dt.tzinfo | None,
    source: str,
    notes: list[str],
) -> np.ndarray:
    """A row of values for each of the `stamps`. `frame` is sorted, and `weights` are the snapshot weightings."""
    in_utc = frame.index.tz is not None
    if stamps.tz is not None and not in_utc:
        raise InputError(
            f"{source} has times without a zone, but the snapshots are in {stamps.tz}. "
            "Set timezone, or in Python use tz_localize."
        )
    if zone is not None and (stamps.tz is not None or not in_utc):
        why = "the snapshots have a zone" if in_utc else "its times have no zone, and are taken to be on the same clock"
        notes.append(f"snapshot_timezone was not used: {why}.")
        zone = None
    is_guess = in_utc and stamps.tz is None and zone is None
    if is_guess:
        notes.append(
            f"its times have a zone and the snapshots have none, so the snapshots were taken as UTC. {_IF_LOCAL}"
        )
    times = _seconds(frame.index)
    refuse_duplicates(as_index(times, in_utc), source, "times, to the second")
    step = usual_step(np.diff(times)) if len(times) > 1 else 1
    on_clock, first, back = np.unique(_seconds(stamps), return_index=True, return_inverse=True)
    starts, kept, merged = np.unique(_in_utc(on_clock, zone), return_index=True, return_inverse=True)
    if frame.attrs.get("at_half_steps") and (2 * ((times - starts[0]) % step) == step).all():
        notes.append("its stamps lie halfway between the snapshots', and were taken as middles. If not, set stamp.")
        times = times - step // 2
    place = int(np.searchsorted(times, starts[0]))
    # If the series has exactly the snapshots' times, each snapshot takes its own row, however long it lasts.
    same = np.array_equal(times[place : place + len(starts)], starts)
    if same and (len(times) == len(starts) or (len(starts) > 2 and np.ptp(np.diff(on_clock)) > 0)):
        used = np.arange(place, place + len(starts))
        values = finite_values(frame.iloc[used], source)
    else:
        spans = snapshot_spans(on_clock, None if weights is None else weights[first], step)
        if spans is None:
            raise InputError(
                f"The snapshots lie days apart, and their weightings do not tell how long each lasts, so "
                f"{source} cannot be averaged onto them. Give it exactly one row for each snapshot."
            )
        spans = np.minimum(spans[kept], np.diff(starts, append=starts[-1] + spans[-1]))
        values, used = _average(frame, times, step, starts, spans, source, notes, is_guess)
    if len(used) < len(times):
        notes.append(f"the series was cut to the snapshots: {len(used):,} of {len(times):,} rows are used.")
    return values[merged][back]


def _in_utc(on_clock: np.ndarray, zone: dt.tzinfo | None) -> np.ndarray:
    """Convert the snapshots' local times, in seconds, to UTC.

    Evenly spaced snapshots ignore daylight saving. The hour that the clocks skip in spring takes the next hour's wind,
    and the hour that they repeat in autumn is taken at its first pass.
    """
    if zone is None:
        return on_clock
    first_pass = np.ones(len(on_clock), dtype=bool)
    return _seconds(as_index(on_clock).tz_localize(zone, ambiguous=first_pass, nonexistent=pd.Timedelta(hours=1)))


def _way_out(missing: np.ndarray, times: np.ndarray, step: int, name: str, *, in_utc: bool, is_guess: bool) -> str:
    """The likeliest cause of the `missing` times, and what to set. Both arrays are in seconds."""
    inside = missing[(missing > times[0]) & (missing < times[-1])]
    beyond = max(times[0] - missing[0], missing[-1] - times[-1])
    if inside.size:
        is_skipped_hour = not in_utc and (inside % DAY // HOUR == inside[0] % DAY // HOUR).all()
        return "Fill in the gaps." + (" If the clocks changed there, set timezone." if is_skipped_hour else "")
    if not set(as_index(missing).year) & set(as_index(times).year) and beyond > DAY:
        year = as_index(times).year[len(times) // 2]
        if name == "solar":
            return (
                f"To use the sun of {year} in any year, set typical_year to {year}. "
                "If the wind is of the same years as the sun, set weather_years instead."
            )
        return f"To lay the wind of {year} onto the snapshots, set weather_years to {year}."
    if is_guess and beyond <= 14 * HOUR:
        return f"The series has a zone and the snapshots have none, so they were taken as UTC. {_IF_LOCAL}"
    if 0 < times[0] - missing[0] <= step:
        return "If its stamps mark the middle or the end of each interval, set stamp."
    return "Give a longer series."


def _average(
    frame: pd.DataFrame,
    times: np.ndarray,
    step: int,
    starts: np.ndarray,
    spans: np.ndarray,
    source: str,
    notes: list[str],
    is_guess: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """The time-weighted mean over each snapshot, and the rows that entered it.

    All times are in seconds. `is_guess` says that the snapshots were assumed to be in UTC.
    """
    ends, row_ends = starts + spans, np.minimum(times + step, np.append(times[1:], times[-1] + step))
    # Between two neighbouring edges there is at most one row and one snapshot.
    edges = np.unique(np.concatenate([times, row_ends, starts, ends]))
    snapshot = np.searchsorted(starts, edges[:-1], side="right") - 1
    inside = (snapshot >= 0) & (edges[:-1] < ends[snapshot])
    begins, lengths, snapshot = edges[:-1][inside], np.diff(edges)[inside], snapshot[inside]
    row = np.searchsorted(times, begins, side="right") - 1
    uncovered = (row < 0) | (begins >= row_ends[row])

    in_utc = frame.index.tz is not None
    bounds = as_index(np.array([times[0], times[-1], starts[0], starts[-1]]), in_utc)
    ranges = "The series runs from {} to {}, and the snapshots from {} to {}.".format(*bounds)
    if step > spans.min():
        missing = as_index(np.setdiff1d(starts, times), in_utc)
        lacks = f" It lacks {some(missing, 3)}." if len(missing) else ""
        raise InputError(
            f"{source} is coarser than the snapshots: it has steps of {duration(step)}, and they are as "
            f"short as {duration(spans.min())}.{lacks} {ranges} "
            "Give a finer series, or resample the network."
        )
    if uncovered.any():
        missing = as_index(begins[uncovered], in_utc)
        way_out = _way_out(begins[uncovered], times, step, str(frame.columns[0]), in_utc=in_utc, is_guess=is_guess)
        if where := rows_at(missing[0], frame.attrs.get("gap_rows", ())):
            source += f"{where},"
        cause = f"{source} does not cover the snapshots: it lacks {some(missing, 3)}."
        raise UncoveredError(f"{cause} {ranges} {way_out}", missing)

    used, row = np.unique(row, return_inverse=True)
    values = finite_values(frame.iloc[used], source)
    first = np.searchsorted(snapshot, np.arange(len(starts)))
    means = np.add.reduceat(values[row] * (lengths / spans[snapshot])[:, None], first)
    if len(row) > len(starts):
        lasting = " to ".join(dict.fromkeys([duration(spans.min()), duration(spans.max())]))
        notes.append(f"its steps of {duration(step)} were averaged onto snapshots of {lasting}.")
    if len(row) > len(used):
        notes.append("rows that straddle two snapshots were shared between them by time.")
    if jumps := int((ends[:-1] < starts[1:]).sum()):
        notes.append(f"the snapshots jump over time in {counted(jumps, 'place')}; no average spans a jump.")
    # Rounding must not lift a mean of shares above 1.
    return means.clip(values.min(axis=0), values.max(axis=0)), used
