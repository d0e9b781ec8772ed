"""From times on the wall clock to UTC: the hour that the clocks skip, the one that they repeat, and which zone."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from windint_plugin.readers.text.stamps import DAY, as_index, usual_step


@dataclass(frozen=True)
class WallTimes:
    """The stamps of a file, in seconds. Each interval starts `shift` seconds before its stamp.

    `flagged` rows carry a mark such as ERCOT's DSTFlag, and `blank` ones have no value. Some files number a day's
    periods straight through a clock change. For such rows, `wall` is midnight, and `passed` is the time elapsed since
    then, which is added after the conversion to UTC.
    """

    wall: np.ndarray
    shift: int
    flagged: np.ndarray
    blank: np.ndarray
    passed: np.ndarray


@dataclass(frozen=True)
class InUtc:
    """The start of each interval. `skipped` rows do not exist in the zone, and `unclear` ones exist twice."""

    zone: dt.tzinfo
    seconds: np.ndarray
    skipped: np.ndarray
    unclear: np.ndarray
    by_order: bool = False

    def flaws(self, blank: np.ndarray) -> int:
        """How badly the zone fits: rows with a value that cannot be placed, and steps that are not the usual one."""
        steps = np.diff(np.sort(self.seconds[~self.skipped]))
        uneven = int((steps != usual_step(steps)).sum()) if steps.size else 0
        return int((self.skipped & ~blank).sum() + self.unclear.sum()) + uneven


def to_utc(times: WallTimes, zone: dt.tzinfo) -> InUtc:
    """The start of each interval in UTC, for stamps on the wall clock of a zone.

    Some operators stamp an hour's end as its start plus one hour (`by_start`), and others as what the clock shows at
    its end (`by_clock`). Some use `by_clock` in spring and `by_start` in autumn (`mixed`). These differ only at a clock
    change, so all three are tried, and the first with the fewest `flaws` is taken.
    """
    by_start = _localised(times, times.wall - times.shift, zone)
    if not times.shift:
        return by_start
    by_clock = _localised(times, times.wall, zone)
    by_clock = replace(by_clock, seconds=by_clock.seconds - times.shift)
    in_spring = np.where(by_start.skipped, by_clock.seconds, by_start.seconds)
    mixed = replace(by_start, seconds=in_spring, skipped=by_start.skipped & by_clock.skipped)
    return min(by_start, by_clock, mixed, key=lambda reading: reading.flaws(times.blank))


def _localised(times: WallTimes, wall: np.ndarray, zone: dt.tzinfo) -> InUtc:
    both = [_one_pass(wall, zone, summer) for summer in (True, False)]
    skipped = np.isnat(both[0].astype("datetime64[s]"))
    early, late = np.minimum(*both) + times.passed, np.maximum(*both) + times.passed
    repeated, nothing = early != late, np.zeros(len(wall), dtype=bool)
    if not repeated.any():
        return InUtc(zone, early, skipped, nothing)
    if (times.flagged & repeated).any():
        # A flag marks the second pass of the repeated hour. But if it is also set in summer, it means summer time, and
        # marks the first pass.
        elsewhere = times.flagged & ~repeated & ~skipped
        marks_summer = ((wall - early)[elsewhere] > (wall - late)[repeated][0]).any()
        return InUtc(zone, np.where(times.flagged != marks_summer, late, early), skipped, nothing)
    again = pd.Index(wall + times.passed).duplicated() & repeated
    if pd.Index(wall[again]).has_duplicates:
        return InUtc(zone, early, skipped, nothing)  # A time that comes three times is reported as a duplicate.
    near = repeated[1:] | repeated[:-1]
    for direction, first, second in ((1, early, late), (-1, late, early)):
        seconds = np.where(again, second, first)
        rows = np.flatnonzero(repeated)[np.argsort(seconds[repeated])]
        together = np.diff(rows)[np.diff(seconds[rows]) < DAY] == direction
        if together.all() and (direction * np.diff(seconds)[near] > 0).all():
            return InUtc(zone, seconds, skipped, nothing, by_order=True)
    return InUtc(zone, early, skipped, repeated)


def _one_pass(wall: np.ndarray, zone: dt.tzinfo, summer: bool) -> np.ndarray:
    local = as_index(wall).tz_localize(zone, ambiguous=np.full(len(wall), summer), nonexistent="NaT")
    return local.tz_convert(None).to_numpy().astype("datetime64[s]").astype(np.int64)
