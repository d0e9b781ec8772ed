"""Putting a series onto a network's snapshots: by time wherever both sides carry times."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from windint_plugin.inputs.spans import snapshot_spans
from windint_plugin.problem.errors import InputError, some
from windint_plugin.readers.text.stamps import DAY, HOUR, as_index, duration, looks_like_time, read_stamps, usual_step
from windint_plugin.readers.text.table import Table

_IF_LOCAL = "If they are local times, set snapshot_timezone."


class UncoveredError(InputError):
    """The snapshots need `times` for which a series has no row, or an empty one."""

    def __init__(self, message: str, times: pd.Index | None = None) -> None:
        super().__init__(message)
        self.times = times


def align(
    frame: pd.DataFrame,
    snapshots: pd.Index,
    *,
    source: str,
    durations_h: np.ndarray | None = None,
    zone: dt.tzinfo | None = None,
) -> tuple[pd.DataFrame, list[str]]:
    """One row of `frame` for each snapshot, in the snapshots' order, and notes on how they were matched.

    A time marks the start of its interval, and a finer series is averaged over each snapshot. `durations_h`
    are the snapshot weightings, which help to tell a long snapshot from a jump between representative
    days. `zone` is that of the snapshots' clock. `source` names the data in messages, unless `frame.attrs`
    has the file that `read_wind` read.
    """
    source = frame.attrs.get("source", source)
    if frame.empty or not len(snapshots):
        raise InputError(f"{source} has no values." if frame.empty else "The network has no snapshots.")
    weights = None if durations_h is None else np.asarray(durations_h, dtype=float)
    if weights is not None and (weights.shape != (len(snapshots),) or not np.isfinite(weights).all()):
        raise InputError(f"Expected a finite weighting for each of the {len(snapshots):,} snapshots.")
    if isinstance(snapshots, pd.MultiIndex):
        return _by_period(frame, snapshots, source, weights, zone)
    if isinstance(frame.index, pd.MultiIndex):
        raise InputError(f"{source} has an index of several levels, but the snapshots have only one.")
    times, stamps = _as_times(frame.index, source), _as_times(snapshots, "The snapshots")
    notes: list[str] = []
    if times is not None:
        _refuse_duplicates(times, source, "times")
        if not times.is_monotonic_increasing:
            notes.append("the rows were sorted by time.")
        frame = frame.set_axis(times).sort_index()
    if times is not None and stamps is not None:
        values = _by_time(frame, stamps, weights, zone, source, notes)
    else:
        values = _numbers(_by_label(frame, snapshots, source, notes), source)
    return pd.DataFrame(values, snapshots, frame.columns), [f"{source}: {note}" for note in notes]


def _by_period(
    frame: pd.DataFrame, snapshots: pd.MultiIndex, source: str, weights: np.ndarray | None, zone: dt.tzinfo | None
) -> tuple[pd.DataFrame, list[str]]:
    """Each investment period on its own, from its own rows if the frame has periods too."""
    periods, steps = snapshots.get_level_values(0), snapshots.droplevel(0)
    values = np.empty((len(snapshots), frame.shape[1]))
    notes: list[str] = []
    if frame.index.nlevels == 1 and len(frame) == len(snapshots) and _as_times(frame.index, source) is None:
        frame = frame.set_axis(snapshots)
        notes.append(f"{source}: it has no times, so its rows were matched to the snapshots by position.")
    for period in periods.unique():
        rows, part = np.asarray(periods == period), frame
        if frame.index.nlevels > 1:
            part = frame[frame.index.get_level_values(0) == period].droplevel(0)
        own = None if weights is None else weights[rows]
        aligned, more = align(part, steps[rows], source=f"{source} (period {period})", durations_h=own, zone=zone)
        values[rows] = aligned.to_numpy()
        notes += more
    return pd.DataFrame(values, snapshots, frame.columns), notes


def _as_times(index: pd.Index, source: str) -> pd.DatetimeIndex | None:
    """The index as times, also where it holds them as text or objects; None if it holds other labels."""
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex):
        if index.hasnans:
            raise InputError(f"{source}: the time at position {int(index.isna().argmax())} is missing.")
        return index
    if not any(
        isinstance(label, dt.date | np.datetime64) or (isinstance(label, str) and looks_like_time(label))
        for label in index[:100]
    ):
        return None
    texts = [str(label) for label in index]
    table = Table(source, {"index": "the index"}, {"index": texts}, list(range(1, len(texts) + 1)))
    stamps = read_stamps(table, "index", None)
    if stamps is None:
        raise InputError(f"{table.faults[0]} In Python, give the data a DatetimeIndex.")
    wall, offset, parts = stamps
    if parts.suffix.any() and np.isnan(offset[0]):
        raise InputError(f"{source}: the index names a zone that is no UTC offset. Give the data a DatetimeIndex.")
    return as_index(wall - np.nan_to_num(offset).astype(np.int64), in_utc=not np.isnan(offset[0]))


def _refuse_duplicates(index: pd.Index, source: str, what: str) -> None:
    if index.has_duplicates:
        twice = some(index[index.duplicated()].unique(), 3)
        raise InputError(f"{source} has duplicate {what}: {twice}. Keep one row for each.")


def _numbers(rows: pd.DataFrame, source: str) -> np.ndarray:
    """The rows that are used, as finite floats."""
    values = np.empty(rows.shape)
    for place, (name, column) in enumerate(rows.items()):
        numbers = pd.to_numeric(column, errors="coerce")
        is_real = column.dtype.kind not in "mMc"
        values[:, place] = numbers.to_numpy(dtype=float, na_value=np.nan) if is_real else np.nan
        if (wrong := ~np.isfinite(values[:, place])).any():
            raise empty_cells(str(name), rows.index[wrong], source, rows.attrs)
    return values


def empty_cells(name: str, labels: pd.Index, source: str, attrs: Mapping[Any, Any]) -> UncoveredError:
    """The error for values that are needed and missing, with the rows of the file if `attrs` has them."""
    where = _rows_at(labels[0], attrs.get("empty_rows", ()))
    return UncoveredError(
        f"{source}{where}: {name} is empty or not a finite number at {some(labels, 3)}, where the snapshots "
        "need it. Fill in the values.",
        labels,
    )


def _rows_at(time: object, stretches: Sequence[Sequence[Any]]) -> str:
    """The rows of a file in which a time lies, from stretches of a first and last time and a first and last row."""
    for first_time, last_time, first, last in stretches:
        if first_time <= str(time) <= last_time:
            return f", row {first}" if first == last else f", rows {first} to {last}"
    return ""


def _by_label(frame: pd.DataFrame, snapshots: pd.Index, source: str, notes: list[str]) -> pd.DataFrame:
    labels, wanted = frame.index.map(str), snapshots.map(str)
    found = wanted.isin(labels)
    if found.all():
        _refuse_duplicates(labels[labels.isin(wanted)], source, "labels")
        used = labels.isin(wanted)
        if not used.all():
            notes.append(f"{int((~used).sum()):,} row(s) that match no snapshot were left out.")
        return frame[used].iloc[labels[used].get_indexer(wanted)]
    # Counting from 0 or from 1 is no conflict, but a shared name in another place is.
    counted = frame.index.dtype.kind in "iu" and frame.index.is_monotonic_increasing
    if len(frame) != len(snapshots) or (not counted and (found & (labels != wanted)).any()):
        raise InputError(
            f"{source} has {len(frame):,} row(s) for {len(snapshots):,} snapshot(s), and none labelled "
            f"{some(snapshots[~found], 3)}. Give it one row for each snapshot, under the snapshot's label."
        )
    notes.append("it shares no times or labels with all snapshots, so its rows were matched by position.")
    return frame


def _seconds(times: pd.DatetimeIndex) -> np.ndarray:
    naive = times if times.tz is None else times.tz_convert(None)
    return naive.round("s").to_numpy().astype("datetime64[s]").astype(np.int64)


def _by_time(
    frame: pd.DataFrame,
    stamps: pd.DatetimeIndex,
    weights: np.ndarray | None,
    zone: dt.tzinfo | None,
    source: str,
    notes: list[str],
) -> np.ndarray:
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
    _refuse_duplicates(as_index(times, in_utc), source, "times, to the second")
    step = usual_step(np.diff(times)) if len(times) > 1 else 1
    on_clock, first, back = np.unique(_seconds(stamps), return_index=True, return_inverse=True)
    starts, kept, merged = np.unique(_in_utc(on_clock, zone), return_index=True, return_inverse=True)
    if frame.attrs.get("at_half_steps") and (2 * ((times - starts[0]) % step) == step).all():
        notes.append("its stamps lie halfway between the snapshots', and were taken as middles. If not, set stamp.")
        times = times - step // 2
    place = int(np.searchsorted(times, starts[0]))
    # A series cut or segmented as the snapshots are has one row for each, however long they last.
    same = np.array_equal(times[place : place + len(starts)], starts)
    if same and (len(times) == len(starts) or (len(starts) > 2 and np.ptp(np.diff(on_clock)) > 0)):
        used = np.arange(place, place + len(starts))
        values = _numbers(frame.iloc[used], source)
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
    """Even snapshots have the hour that the clocks skip, which takes the next one's wind, and the autumn hour once."""
    if zone is None:
        return on_clock
    first_pass = np.ones(len(on_clock), dtype=bool)
    return _seconds(as_index(on_clock).tz_localize(zone, ambiguous=first_pass, nonexistent=pd.Timedelta(hours=1)))


def _way_out(missing: np.ndarray, times: np.ndarray, step: int, *, in_utc: bool, is_guess: bool) -> str:
    """The likeliest cause of the `missing` times, and what to set. Both arrays are in seconds."""
    inside = missing[(missing > times[0]) & (missing < times[-1])]
    beyond = max(times[0] - missing[0], missing[-1] - times[-1])
    if inside.size:
        is_skipped_hour = not in_utc and (inside % DAY // HOUR == inside[0] % DAY // HOUR).all()
        return "Fill in the gaps." + (" If the clocks changed there, set timezone." if is_skipped_hour else "")
    if not set(as_index(missing).year) & set(as_index(times).year) and beyond > DAY:
        year = as_index(times).year[len(times) // 2]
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
    """The time-weighted mean over each snapshot, and the rows that entered it. `is_guess` is about their zone."""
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
        way_out = _way_out(begins[uncovered], times, step, in_utc=in_utc, is_guess=is_guess)
        if where := _rows_at(missing[0], frame.attrs.get("gap_rows", ())):
            source += f"{where},"
        cause = f"{source} does not cover the snapshots: it lacks {some(missing, 3)}."
        raise UncoveredError(f"{cause} {ranges} {way_out}", missing)

    used, row = np.unique(row, return_inverse=True)
    values = _numbers(frame.iloc[used], source)
    first = np.searchsorted(snapshot, np.arange(len(starts)))
    means = np.add.reduceat(values[row] * (lengths / spans[snapshot])[:, None], first)
    if len(row) > len(starts):
        lasting = " to ".join(dict.fromkeys([duration(spans.min()), duration(spans.max())]))
        notes.append(f"its steps of {duration(step)} were averaged onto snapshots of {lasting}.")
    if len(row) > len(used):
        notes.append("rows that straddle two snapshots were shared between them by time.")
    if jumps := int((ends[:-1] < starts[1:]).sum()):
        notes.append(f"the snapshots jump over time in {jumps:,} place(s); no average spans a jump.")
    # Rounding must not lift a mean of shares above 1.
    return means.clip(values.min(axis=0), values.max(axis=0)), used
