"""Laying other years' wind onto a network's snapshots, by month, day and time."""

from __future__ import annotations

import calendar
from collections.abc import Callable, Sequence
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from windint_plugin.inputs.by_period import is_list
from windint_plugin.inputs.scenarios.missing import UncoveredError
from windint_plugin.problem.errors import InputError, some
from windint_plugin.problem.limits import YEAR

# The series is kept up to _MARGIN before and after the snapshots, to allow for time zones and for long snapshots.
_MARGIN = pd.Timedelta(days=35)


def asked_years(weather_years: Any) -> list[int] | None:
    """The checked years, or None for 'all'."""
    if isinstance(weather_years, str) and weather_years == "all":
        return None
    years = list(weather_years) if is_list(weather_years) else [weather_years]
    if not years or not all(isinstance(year, Integral) and YEAR.low <= int(year) <= YEAR.high for year in years):
        raise InputError(f"weather_years is {weather_years!r}; expected a year, a list of years, or 'all'.")
    if len(set(years)) < len(years):
        raise InputError(f"weather_years is {weather_years!r}, and names a year twice.")
    return [int(year) for year in years]


def usable_years(
    weather_years: Any, winds: Sequence[Any], lay: Callable[[int], object], notes: list[str]
) -> tuple[int, ...]:
    """The weather years to plan on.

    `lay(year)` raises if that year's wind is incomplete. With weather_years='all', such a year is left out with a note.
    If the user has named the year, that is an error.
    """
    asked = asked_years(weather_years)
    for wind in winds:
        if not has_times(wind):
            raise InputError("weather_years needs the wind as a series with times, such as read_wind gives.")
    years = asked or sorted({int(year) for wind in winds for year in wind.index.year.unique()})
    complete, lacking = [], []
    for year in years:
        try:
            lay(year)
            complete.append(year)
        except UncoveredError as error:
            lacking.append(f"{year} ({error})")
    if lacking and (asked or not complete):
        way_out = "Fill it in, or choose other weather_years."
        raise InputError(f"The wind is incomplete in the weather year {', '.join(lacking[:5])}. {way_out}")
    if lacking:
        notes.append(f"Incomplete weather years were left out: {', '.join(lacking)}.")
    return tuple(complete)


def has_times(given: Any) -> bool:
    return isinstance(given, pd.Series) and isinstance(given.index, pd.DatetimeIndex)


def own_year(snapshots: pd.DatetimeIndex) -> int:
    """The calendar year of the snapshots, which is that of the first one.

    East of Greenwich, though, a local year begins on 31 December in UTC. Such snapshots count as the following year.
    """
    first = snapshots.min()
    is_eve = (first.month, first.day) == (12, 31) and first.hour >= 10 and (snapshots.year > first.year).mean() >= 0.5
    return int(first.year + is_eve)


def only_year_for(series: pd.Series, snapshots: pd.DatetimeIndex) -> int | None:
    """The one other year in which a series has the snapshots' dates. None if it has their own year, or several."""
    times, stamps = series.index.tz_localize(None), snapshots.tz_localize(None).sort_values()
    middle, year, first, last = stamps[len(stamps) // 2], own_year(snapshots), times.min(), times.max()
    candidates = range(first.year - 1, last.year + 1) if len(times) else ()
    moved = {other: middle + pd.DateOffset(years=other - year) for other in candidates}
    found = [other for other, time in moved.items() if first <= time <= last]
    # A short series may miss the snapshots by some hours, as where it has another time zone.
    found = found or [other for other, time in moved.items() if max(first - time, time - last) <= pd.Timedelta(days=1)]
    return found[0] if len(found) == 1 and found != [year] else None


def moved_to_snapshots(series: pd.Series, year: int, snapshots: pd.DatetimeIndex, notes: list[str]) -> pd.Series:
    """A weather year's rows, shifted by whole years so that `year` becomes the snapshots' `own_year`."""
    times = series.index if series.index.tz is None else series.index.tz_convert("UTC")
    first, last = (stamp.tz_localize(None) for stamp in (snapshots.min(), snapshots.max()))
    shift = pd.DateOffset(years=own_year(snapshots) - year)
    naive = times.tz_localize(None)
    near = (naive >= first - shift - _MARGIN) & (naive <= last - shift + _MARGIN)
    if not (naive[near].year == year).any():
        raise UncoveredError("the series has none of its times")
    if first.year != last.year:
        notes.append(
            f"The snapshots run over New Year. Those of {own_year(snapshots)} get the weather year that is named."
        )
    values, naive = series.to_numpy()[near], naive[near]
    moved = naive + shift
    is_february = naive.month == 2
    dropped = is_february & (naive.day == 29) & ~moved.is_leap_year
    has_leap_day = np.isin(naive.year, naive.year[is_february & (naive.day == 29)])
    copied = is_february & (naive.day == 28) & moved.is_leap_year & ~has_leap_day
    leap_days = moved[copied] + pd.Timedelta(days=1)
    if (dropped & (moved >= first) & (moved < last.normalize())).any():
        notes.append("The snapshots have no 29 February, so that day of the weather years was dropped.")
    if leap_days.normalize().isin(snapshots.tz_localize(None).normalize()).any():
        notes.append("Where a weather year has no 29 February, that day of the snapshots repeats 28 February.")
    index = moved[~dropped].append(leap_days).tz_localize(times.tz)
    laid = pd.Series(np.append(values[~dropped], values[copied]), index).sort_index()
    laid.attrs = {"at_half_steps": series.attrs.get("at_half_steps", False)}
    return laid


def lacks(error: UncoveredError, year: int, snapshots: pd.DatetimeIndex, name: str) -> UncoveredError:
    """Restate an error about missing times in the weather year's dates, instead of the snapshots' dates."""
    if error.times is None:
        return error
    missing = error.times - pd.DateOffset(years=own_year(snapshots) - year)
    is_few_hours = missing.tz is not None and missing.max() - missing.min() < pd.Timedelta(hours=14)
    hint = "; if the snapshots are local times, set snapshot_timezone" if is_few_hours else ""
    return UncoveredError(f"{name} lacks {some(missing, 2)}{hint}")


def whole_year(series: pd.Series, year: int) -> pd.Series:
    """The rows of one weather year, for a network without times. They must fill it, but may lack 29 February."""
    rows = series[series.index.year == year].dropna().sort_index()
    step = rows.index.to_series().diff().median()
    days = len(rows) * step / pd.Timedelta(days=1) if len(rows) > 1 else 0
    has_leap_day = calendar.isleap(year) and ((rows.index.month == 2) & (rows.index.day == 29)).any()
    if days < 365 + has_leap_day:
        raise UncoveredError(f"it has values for {days:,.1f} days")
    return rows
