"""Laying a typical year onto snapshots of any year."""

from __future__ import annotations

import pandas as pd

from windint_plugin.inputs.scenarios.missing import UncoveredError
from windint_plugin.problem.errors import InputError, some
from windint_plugin.readers.series.typical_year import TYPICAL_YEAR, in_typical_year

# The series must reach _MARGIN past the snapshots' times, to allow for time zones and for long snapshots.
_MARGIN = pd.Timedelta(days=35)


def in_every_year(typical: pd.Series, snapshots: pd.DatetimeIndex, name: str, notes: list[str]) -> pd.Series:
    """The typical year, repeated in each year that the snapshots touch. A leap day repeats 28 February."""
    times = in_typical_year(typical.index if typical.index.tz is None else typical.index.tz_convert("UTC"))[0]
    last_of_february = (times.month == 2) & (times.day == 28)
    parts = []
    for year in sorted({year for shift in (-_MARGIN, _MARGIN) for year in (snapshots + shift).year.unique()}):
        parts.append(dated := typical.set_axis(times + pd.DateOffset(years=year - TYPICAL_YEAR)))
        if dated.index.is_leap_year[0]:
            parts.append(dated[last_of_february].shift(1, freq="D"))
    has_leap_day = ((snapshots.month == 2) & (snapshots.day == 29)).any()
    notes.append(
        f"{typical.attrs.get('source', name)}: its typical year was laid onto the snapshots by month, day and time"
        f"{', and 29 February repeats the 28th' if has_leap_day else ''}. It is the same in every year, and does not "
        "follow the weather of the other series."
    )
    repeated = pd.concat(parts).sort_index()
    repeated.attrs = {key: value for key, value in typical.attrs.items() if key in ("source", "at_half_steps")}
    return repeated


def typical_lacks(error: UncoveredError, source: str) -> InputError:
    """Restate an error about missing times by day and hour alone, since a typical year has no year of its own."""
    if error.times is None:
        return InputError(str(error))
    times = some(error.times.strftime("%d %b %H:%M %Z").str.strip(), 3)
    return InputError(
        f"{source} is a typical year without a value at {times}, where the snapshots need one. Fill it in."
    )
