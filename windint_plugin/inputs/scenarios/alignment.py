"""Putting a series onto a network's snapshots: by time wherever both sides carry times."""

from __future__ import annotations

import datetime as dt

import numpy as np
import pandas as pd

from windint_plugin.inputs.scenarios.by_time import align_by_time
from windint_plugin.inputs.scenarios.missing import finite_values, refuse_duplicates
from windint_plugin.problem.errors import InputError, counted, some
from windint_plugin.readers.text.stamps import as_index, looks_like_time, read_stamps
from windint_plugin.readers.text.table import Table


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
    has the file that it was read from.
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
        refuse_duplicates(times, source, "times")
        if not times.is_monotonic_increasing:
            notes.append("the rows were sorted by time.")
        frame = frame.set_axis(times).sort_index()
    if times is not None and stamps is not None:
        values = align_by_time(frame, stamps, weights, zone, source, notes)
    else:
        values = finite_values(_by_label(frame, snapshots, source, notes), source)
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
        hours = None if weights is None else weights[rows]
        aligned, more = align(part, steps[rows], source=f"{source} (period {period})", durations_h=hours, zone=zone)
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


def _by_label(frame: pd.DataFrame, snapshots: pd.Index, source: str, notes: list[str]) -> pd.DataFrame:
    labels, wanted = frame.index.map(str), snapshots.map(str)
    found = wanted.isin(labels)
    if found.all():
        refuse_duplicates(labels[labels.isin(wanted)], source, "labels")
        used = labels.isin(wanted)
        if not used.all():
            notes.append(f"rows that match no snapshot were left out ({(~used).sum():,}).")
        return frame[used].iloc[labels[used].get_indexer(wanted)]
    # Match by position, unless a label names a snapshot in another position. Rising row numbers are exempt, since they
    # may count from 0 or from 1.
    is_numbered = frame.index.dtype.kind in "iu" and frame.index.is_monotonic_increasing
    if len(frame) != len(snapshots) or (not is_numbered and (found & (labels != wanted)).any()):
        raise InputError(
            f"{source} has {counted(len(frame), 'row')} for {counted(len(snapshots), 'snapshot')}, "
            "and none labelled "
            f"{some(snapshots[~found], 3)}. Give it one row for each snapshot, under the snapshot's label."
        )
    notes.append("it shares no times or labels with all snapshots, so its rows were matched by position.")
    return frame
