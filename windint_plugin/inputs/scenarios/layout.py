"""Laying the user's wind, demand and probabilities over the states of a market."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from windint_plugin.inputs.pypsa.grid import Grid, Stage
from windint_plugin.inputs.scenarios.alignment import align
from windint_plugin.inputs.scenarios.local_clock import on_known_clock
from windint_plugin.inputs.scenarios.missing import UncoveredError, empty_cells
from windint_plugin.inputs.scenarios.typical_year import in_every_year, typical_lacks
from windint_plugin.inputs.scenarios.weather_years import (
    has_times,
    lacks,
    moved_to_snapshots,
    only_year_for,
    whole_year,
)
from windint_plugin.problem import limits
from windint_plugin.problem.errors import InputError
from windint_plugin.problem.problem import Chronology, Years
from windint_plugin.problem.profile import Array
from windint_plugin.readers.series.typical_year import is_typical

# The prefix of errors in aligning the solar profile. It tells the user that the options which the message names are
# those of the sun, not of the wind.
OF_THE_SUN = "The solar profile: "


@dataclass
class Layout:
    """The scenarios of one period.

    In a network of several snapshots they are the snapshots of each weather year in turn, or else each
    snapshot with each row of a distribution. In a network of one snapshot they are the rows of the wind data.
    If the network `is_horizon` of a pathway, a series of another year is laid onto its snapshots by date.
    """

    grid: Grid
    stage: Stage
    wind: Any
    is_distribution: bool
    weather_years: tuple[int, ...] = ()
    is_horizon: bool = False
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        states = len(self.stage.probability)
        self.follows_snapshots = states > 1 and not self.is_distribution
        wind = self._of_stage(self.wind) if states == 1 else self.wind
        if self.follows_snapshots:
            self.index = self.stage.times
            if self.weather_years and not isinstance(self.index, pd.DatetimeIndex):
                raise InputError("weather_years needs snapshots that are times. Give the network a DatetimeIndex.")
        elif self.weather_years:
            self.index = pd.concat([whole_year(wind, year) for year in self.weather_years]).index
        elif isinstance(wind, pd.Series):
            self.index = wind.index
        else:
            self.index = pd.RangeIndex(np.size(wind))
        rows = max(len(self.weather_years), 1) if self.follows_snapshots else len(self.index)
        if not rows:
            raise InputError("The wind has no values.")
        way_out = "Each wind scenario meets each snapshot: use fewer, or a wind series." if states > 1 else ""
        limits.check_size("Scenarios", rows * states, limits.MAX_SCENARIOS, way_out)
        self.state = np.tile(np.arange(states), rows)
        self.is_crossed = states > 1 and not self.follows_snapshots
        if self.is_crossed:
            self.notes.append(
                f"Each of the {rows:,} wind scenarios meets each of the network's {states:,} snapshots: "
                "the wind is taken as independent of them."
            )
        if states == 1 and isinstance(self.index, pd.DatetimeIndex):
            if self.index.has_duplicates:
                raise InputError(f"The wind has the time {self.index[self.index.duplicated()][0]} twice.")
            if not self.weather_years and self.index.sort_values().diff()[1:].nunique() > 1:
                self.notes.append("The wind's times are unevenly spaced; no row is weighted by its duration.")

    @property
    def labels(self) -> pd.Index:
        states = self.stage.market.states
        if len(states) > 1:
            return states[self.state]
        return pd.RangeIndex(1, len(self.index) + 1) if isinstance(self.index, pd.RangeIndex) else self.index

    @property
    def times(self) -> pd.DatetimeIndex | None:
        """The times through which the scenarios run, if they do. Snapshots without dates count as hours."""
        if isinstance(self.index, pd.DatetimeIndex) and not self.is_crossed:
            return self.index
        is_series = self.follows_snapshots or (not self.is_distribution and len(self.index) in (8760, 8784))
        return pd.date_range("2001", periods=len(self.index), freq="h") if is_series else None

    @property
    def zone(self) -> dt.tzinfo | None:
        """The snapshots' time zone, or None if it is unknown. If only the wind has a zone, they are taken as UTC."""
        given = self.grid.options.snapshot_zone
        return self.index.tz or given or (dt.UTC if has_times(self.wind) and self.wind.index.tz else None)

    @property
    def years(self) -> Years:
        """The year to which each scenario belongs: one for each weather year in each of the network's scenarios.

        All rows of a distribution belong to the same year.
        """
        weather = np.zeros(len(self.state), int)
        if self.weather_years and self.follows_snapshots:
            weather = np.repeat(np.arange(len(self.weather_years)), len(self.stage.probability))
        elif self.weather_years:
            weather = pd.Index(self.weather_years).get_indexer(self.index.year)
        scenarios = self.grid.scenario_names
        names = [f"{year} {name}".strip() or "the year" for year in self.weather_years or [""] for name in scenarios]
        return Years(weather * len(scenarios) + self.state // len(self.stage.times), tuple(names))

    def chronology(self) -> Chronology:
        """The order and length of the hours, which a battery needs. Raises unless the scenarios are hours in order."""
        count, times = len(self.state), self.stage.times
        if self.follows_snapshots and len(times) > 1:
            hours = np.resize(self.stage.storage_hours, count)
            return Chronology(hours, self.stage.probability[self.state], np.arange(count) // len(times))
        is_series = isinstance(self.index, pd.DatetimeIndex) and count == len(self.index) > 1
        if not (is_series and self.index.is_monotonic_increasing and self.grid.coupling is None):
            raise InputError(
                "A battery needs hours in order, but these scenarios are a table of single outcomes. Give the wind as "
                "a series in time, on a network with those snapshots (scenarios=timeseries on the command line)."
            )
        step = self.index.diff()[1:].median() / pd.Timedelta(hours=1)
        return Chronology(np.full(count, step), np.ones(count), self.years.number)

    def values(self, name: str, given: Any, allowed: limits.Range) -> Array:
        """One checked number per scenario."""
        try:
            return self._values(name, given, allowed)
        except InputError as error:
            if name == "solar" and "source" in getattr(given, "attrs", {}):
                error.args = (OF_THE_SUN + str(error),)
            raise

    def _values(self, name: str, given: Any, allowed: limits.Range) -> Array:
        if np.ndim(given) == 0:
            return np.full(len(self.state), allowed.check(name, given))
        given = self._of_stage(given)
        if has_times(given) and isinstance(self.index, pd.DatetimeIndex):
            sets_the_times = name == "wind" and (self.weather_years or not self.follows_snapshots)
            is_repeated = is_typical(given) and not sets_the_times
            if given.index.tz is None and (is_repeated or (name == "solar" and "source" in given.attrs)):
                given = on_known_clock(given, name, self.zone, self.notes, self.warnings)
            if is_repeated:
                return self._of_typical_year(name, given, allowed)
        if not self.follows_snapshots:
            if self.weather_years and has_times(given):
                given = given[given.index.isin(self.index)]
            return np.repeat(self._on_index(name, given, allowed), len(self.stage.probability))
        # The wind, and any series that covers all weather years, is taken year by year. Other data repeats in each.
        if (
            has_times(given)
            and self.weather_years
            and (name == "wind" or {*self.weather_years} <= {*given.index.year.unique()})
        ):
            return np.concatenate([self._in_weather_year(name, given, year, allowed) for year in self.weather_years])
        has_dates = self.is_horizon and has_times(given) and isinstance(self.index, pd.DatetimeIndex)
        if has_dates and (year := only_year_for(given, self.index)) is not None:
            self.notes.append(f"{name}: the series of {year} is laid by date onto the snapshots of other years.")
            values = self._in_weather_year(name, given, year, allowed)
        else:
            values = self._on_snapshots(name, given, allowed)
        return np.tile(values, max(len(self.weather_years), 1))

    def _of_typical_year(self, name: str, given: pd.Series, allowed: limits.Range) -> Array:
        notes: list[str] = []
        try:
            values = self._on_index(name, in_every_year(given, self.index, name, self.notes), allowed, notes)
        except UncoveredError as error:
            raise typical_lacks(error, given.attrs.get("source", name)) from None
        self.notes += [note for note in notes if "was cut to" not in note]
        if self.follows_snapshots:
            return np.resize(values, len(self.state))
        return np.repeat(values, len(self.stage.probability))

    def _in_weather_year(self, name: str, given: pd.Series, year: int, allowed: limits.Range) -> Array:
        notes: list[str] = []
        try:
            moved = moved_to_snapshots(given, year, self.index, self.notes)
            values = self._on_index(name, moved, allowed, notes)
        except UncoveredError as error:
            raise lacks(error, year, self.index, given.attrs.get("source", name)) from None
        self.notes += [note for note in notes if "was cut to" not in note]
        return np.tile(values, len(self.grid.scenario_names))

    def _on_snapshots(self, name: str, given: Any, allowed: limits.Range) -> Array:
        if isinstance(given, pd.Series) and "scenario" in given.index.names:
            missing = set(self.grid.scenario_names) - set(given.index.unique("scenario"))
            if missing:
                raise InputError(f"{name} has no values for the network's scenario {missing.pop()!r}.")
            parts = [given.xs(scenario, level="scenario") for scenario in self.grid.scenario_names]
            return np.concatenate([self._on_index(name, part, allowed) for part in parts])
        return np.tile(self._on_index(name, given, allowed), len(self.grid.scenario_names))

    def probability(self, given: Any) -> Array:
        weights = self.stage.probability[self.state]
        if self.weather_years and given is not None:
            raise InputError("Weather years are equally likely, so they take no probability. Drop one of the two.")
        if self.weather_years and not self.follows_snapshots:
            weights = 1 / np.bincount(self.years.number)[self.years.number]
        if given is None:
            return weights / weights.sum()
        values = self.values("probability", given, limits.SHARE)
        if self.follows_snapshots:
            self.notes.append("The given probabilities replace the snapshot weightings.")
            values = values * np.repeat(weights.reshape(-1, len(self.index)).sum(axis=1), len(self.index))
        else:
            values = values * weights
        if abs(values.sum() - 1) > 1e-6:
            raise InputError(f"The probabilities sum to {values.sum():.9g}; expected 1.")
        return values / values.sum()

    def load_scale(self, demand: Any) -> Array:
        """The factor on every load that brings the total of the electric ones to the given demand."""
        if demand is None:
            return np.ones(len(self.state))
        if self.is_crossed:
            raise InputError(
                f"The scenarios set the demand, but the network has {len(self.stage.probability):,} "
                "snapshots with their own. Give a wind series on those snapshots (scenarios=timeseries), "
                "or wind without demand."
            )
        total = self.stage.market.electric_demand_mw[self.state]
        if (total <= 0).any():
            raise InputError("A demand is given, but the network has no load over which to spread it.")
        if self.follows_snapshots:
            self.notes.append("In each snapshot, the loads are scaled to the given total demand.")
        return self.values("demand", demand, limits.NOT_NEGATIVE) / total

    def _of_stage(self, given: Any) -> Any:
        """This investment period's part of data that may cover all periods."""
        year = self.stage.year
        if year is None:
            return given
        if isinstance(given, pd.Series) and given.index.nlevels > 1 + ("scenario" in given.index.names):
            level = "period" if "period" in given.index.names else -2
            if year not in given.index.get_level_values(level):
                raise InputError(f"The series has no values for the investment period {year}.")
            return given.xs(year, level=level)
        is_positional = not isinstance(given, pd.Series) or isinstance(given.index, pd.RangeIndex)
        covers_all = np.size(given) == self.grid.snapshot_count > len(self.stage.times) > 1
        if is_positional and covers_all and not self.is_distribution:
            return np.asarray(given)[self.stage.rows]
        return given

    def _on_index(self, name: str, given: Any, allowed: limits.Range, notes: list[str] | None = None) -> Array:
        try:
            values = np.asarray(given, float)
        except (TypeError, ValueError) as error:
            raise InputError(f"{name} holds something that is no number: {error}.") from error
        if values.ndim != 1:
            raise InputError(f"{name} has {values.ndim} dimensions; expected one value per scenario.")
        labels = given.index if isinstance(given, pd.Series) else pd.RangeIndex(len(values))
        attrs = getattr(given, "attrs", {})
        # A series in time may be empty where no snapshot needs it, which `align` finds out.
        is_empty = np.isnan(values) & isinstance(labels, pd.DatetimeIndex)
        if is_empty.any() and labels.equals(self.index):
            raise empty_cells(name, labels[is_empty], attrs.get("source", "The data"), attrs)
        bad = np.flatnonzero(~(is_empty | (np.isfinite(values) & (values >= allowed.low) & (values <= allowed.high))))
        if bad.size:
            raise InputError(
                f"{name} is {values[bad[0]]} at {labels[bad[0]]} ({bad.size:,} in all); expected {allowed}."
            )
        if labels.equals(self.index):
            return values
        if isinstance(labels, pd.RangeIndex) and len(labels) == len(self.index):
            return values
        if isinstance(labels, pd.RangeIndex):
            what = "snapshots" if self.follows_snapshots else "wind scenarios"
            raise InputError(f"{name} has {len(labels):,} values, but there are {len(self.index):,} {what}.")
        if isinstance(self.index, pd.DatetimeIndex) and not isinstance(labels, pd.DatetimeIndex):
            raise InputError(f"The index of {name} holds no times. Convert it with pd.to_datetime, or pass .values.")
        hours = self.stage.durations_h if self.follows_snapshots else None
        frame = pd.DataFrame({name: values}, labels)
        frame.attrs = attrs
        aligned, more = align(frame, self.index, source=name, durations_h=hours, zone=self.grid.options.snapshot_zone)
        (self.notes if notes is None else notes).extend(more)
        return aligned[name].to_numpy(float)
