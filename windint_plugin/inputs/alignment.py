"""Putting a series onto a network's snapshots: by time wherever both sides carry times."""

from __future__ import annotations

import datetime as dt

import numpy as np
import pandas as pd

from windint_plugin.inputs.tables.spans import snapshot_spans
from windint_plugin.inputs.tables.stamps import looks_like_time, read_stamps
from windint_plugin.inputs.tables.table import Table
from windint_plugin.inputs.tables.times import as_index, duration, usual_step
from windint_plugin.problem.errors import InputError, refuse, some


def align(
    frame: pd.DataFrame, snapshots: pd.Index, *, source: str, durations_h: np.ndarray | None = None
) -> tuple[pd.DataFrame, list[str]]:
    """One row of `frame` for each snapshot, in the snapshots' order, and notes on how they were matched.

    A time marks the start of its interval, and a finer series is averaged over each snapshot. `durations_h`
    are the snapshot weightings, which help to tell a long snapshot from a jump between representative
    days. `source` names the data in messages.
    """
    if frame.empty or not len(snapshots):
        raise InputError(f"{source} has no values." if frame.empty else "The network has no snapshots.")
    weights = None if durations_h is None else np.asarray(durations_h, dtype=float)
    if weights is not None and (weights.shape != (len(snapshots),) or not np.isfinite(weights).all()):
        raise InputError(f"Expected a finite weighting for each of the {len(snapshots):,} snapshots.")
    if isinstance(snapshots, pd.MultiIndex):
        return _by_period(frame, snapshots, source, weights)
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
        values = _by_time(frame, stamps, weights, source, notes)
    else:
        values = _numbers(_by_label(frame, snapshots, source, notes), source)
    return pd.DataFrame(values, snapshots, frame.columns), [f"{source}: {note}" for note in notes]


def _by_period(
    frame: pd.DataFrame, snapshots: pd.MultiIndex, source: str, weights: np.ndarray | None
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
        aligned, more = align(part, steps[rows], source=f"{source} (period {period})", durations_h=own)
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
    wall, offset = stamps
    return as_index(wall - np.nan_to_num(offset).astype(np.int64), in_utc=not np.isnan(offset[0]))


def _refuse_duplicates(index: pd.Index, source: str, what: str) -> None:
    if index.has_duplicates:
        twice = some(index[index.duplicated()].unique(), 3)
        raise InputError(f"{source} has duplicate {what}: {twice}. Keep one row for each.")


def _numbers(rows: pd.DataFrame, source: str) -> np.ndarray:
    """The rows that are used, as finite floats."""
    values = np.empty(rows.shape)
    faults = []
    for place, (name, column) in enumerate(rows.items()):
        numbers = pd.to_numeric(column, errors="coerce")
        is_real = column.dtype.kind not in "mMc"
        values[:, place] = numbers.to_numpy(dtype=float, na_value=np.nan) if is_real else np.nan
        if (wrong := ~np.isfinite(values[:, place])).any():
            faults.append(f"{source}: {name} is empty or not a finite number at {some(rows.index[wrong], 3)}.")
    refuse(faults, source)
    return values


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
    frame: pd.DataFrame, stamps: pd.DatetimeIndex, weights: np.ndarray | None, source: str, notes: list[str]
) -> np.ndarray:
    in_utc = frame.index.tz is not None
    if stamps.tz is not None and not in_utc:
        raise InputError(
            f"{source} has times without a zone, but the snapshots are in {stamps.tz}. "
            "Set timezone, or in Python use tz_localize."
        )
    if in_utc and stamps.tz is None:
        notes.append("its times have a zone and the snapshots have none, so the snapshots were taken as UTC.")
    times = _seconds(frame.index)
    _refuse_duplicates(as_index(times, in_utc), source, "times, to the second")
    starts, first, back = np.unique(_seconds(stamps), return_index=True, return_inverse=True)
    steps = np.diff(times)
    place = int(np.searchsorted(times, starts[0]))
    # A series cut or segmented as the snapshots are has one row for each, however long they last.
    same = np.array_equal(times[place : place + len(starts)], starts)
    if same and (len(times) == len(starts) or (len(starts) > 2 and np.ptp(np.diff(starts)) > 0)):
        used = np.arange(place, place + len(starts))
        values = _numbers(frame.iloc[used], source)
    else:
        step = usual_step(steps) if steps.size else 1
        spans = snapshot_spans(starts, None if weights is None else weights[first], step)
        if spans is None:
            raise InputError(
                f"The snapshots lie days apart, and their weightings do not tell how long each lasts, so "
                f"{source} cannot be averaged onto them. Give it exactly one row for each snapshot."
            )
        values, used = _average(frame, times, step, starts, spans, source, notes)
    if len(used) < len(times):
        notes.append(f"the series was cut to the snapshots: {len(used):,} of {len(times):,} rows are used.")
    return values[back]


def _average(
    frame: pd.DataFrame,
    times: np.ndarray,
    step: int,
    starts: np.ndarray,
    spans: np.ndarray,
    source: str,
    notes: list[str],
) -> tuple[np.ndarray, np.ndarray]:
    """The time-weighted mean over each snapshot, and the rows that entered it."""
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
        raise InputError(f"{source} does not cover the snapshots: it lacks {some(missing, 3)}. {ranges}")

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
