"""Laying the user's wind, demand and probabilities over the states of a market."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from windint_plugin.inputs.alignment import align
from windint_plugin.inputs.networks.grid import Grid, Stage
from windint_plugin.problem import limits
from windint_plugin.problem.errors import InputError
from windint_plugin.problem.profile import Array


@dataclass
class Layout:
    """The scenarios of one period.

    In a network of several snapshots they are the snapshots, or else each snapshot with each row of a
    distribution. In a network of one snapshot they are the rows of the wind data.
    """

    grid: Grid
    stage: Stage
    wind: Any
    is_distribution: bool
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        states = len(self.stage.probability)
        self.follows_snapshots = states > 1 and not self.is_distribution
        wind = self._of_stage(self.wind) if states == 1 else self.wind
        if self.follows_snapshots:
            self.index = self.stage.times
        elif isinstance(wind, pd.Series):
            self.index = wind.index
        else:
            self.index = pd.RangeIndex(np.size(wind))
        rows = 1 if self.follows_snapshots else len(self.index)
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
            if self.index.sort_values().diff()[1:].nunique() > 1:
                self.notes.append("The wind's times are unevenly spaced; no row is weighted by its duration.")

    @property
    def labels(self) -> pd.Index:
        states = self.stage.market.states
        if len(states) > 1:
            return states[self.state]
        return pd.RangeIndex(1, len(self.index) + 1) if isinstance(self.index, pd.RangeIndex) else self.index

    def values(self, name: str, given: Any, allowed: limits.Range) -> Array:
        """One checked number per scenario."""
        if np.ndim(given) == 0:
            return np.full(len(self.state), allowed.check(name, given))
        given = self._of_stage(given)
        if not self.follows_snapshots:
            return np.repeat(self._on_index(name, given, allowed), len(self.stage.probability))
        if isinstance(given, pd.Series) and "scenario" in given.index.names:
            missing = set(self.grid.scenario_names) - set(given.index.unique("scenario"))
            if missing:
                raise InputError(f"{name} has no values for the network's scenario {missing.pop()!r}.")
            parts = [given.xs(scenario, level="scenario") for scenario in self.grid.scenario_names]
            return np.concatenate([self._on_index(name, part, allowed) for part in parts])
        return np.tile(self._on_index(name, given, allowed), len(self.grid.scenario_names))

    def probability(self, given: Any) -> Array:
        weights = self.stage.probability[self.state]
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
        """The factor on every load that brings their total to the given demand."""
        if demand is None:
            return np.ones(len(self.state))
        if self.is_crossed:
            raise InputError(
                f"The scenarios set the demand, but the network has {len(self.stage.probability):,} "
                "snapshots with their own. Give a wind series on those snapshots (scenarios=timeseries), "
                "or wind without demand."
            )
        loads = self.stage.market.demand_mw
        total = loads.summed(np.zeros(len(loads), int), 1).at(self.state)[:, 0]
        if (total <= 0).any():
            raise InputError("A demand is given, but the network has no load over which to spread it.")
        if self.follows_snapshots:
            self.notes.append("In each snapshot, the loads are scaled to the given total demand.")
        return self.values("demand", demand, limits.NOT_NEGATIVE) / total

    def _of_stage(self, given: Any) -> Any:
        """Of data over all investment periods, this period's part."""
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

    def _on_index(self, name: str, given: Any, allowed: limits.Range) -> Array:
        try:
            values = np.asarray(given, float)
        except (TypeError, ValueError) as error:
            raise InputError(f"{name} holds something that is no number: {error}.") from error
        if values.ndim != 1:
            raise InputError(f"{name} has {values.ndim} dimensions; expected one value per scenario.")
        own = given.index if isinstance(given, pd.Series) else pd.RangeIndex(len(values))
        bad = np.flatnonzero(~(np.isfinite(values) & (values >= allowed.low) & (values <= allowed.high)))
        if bad.size:
            raise InputError(f"{name} is {values[bad[0]]} at {own[bad[0]]} ({bad.size:,} in all); expected {allowed}.")
        if own.equals(self.index):
            return values
        if isinstance(own, pd.RangeIndex) and len(own) == len(self.index):
            return values
        if isinstance(own, pd.RangeIndex):
            what = "snapshots" if self.follows_snapshots else "wind scenarios"
            raise InputError(f"{name} has {len(own):,} values, but there are {len(self.index):,} {what}.")
        if isinstance(self.index, pd.DatetimeIndex) and not isinstance(own, pd.DatetimeIndex):
            raise InputError(f"The index of {name} holds no times. Convert it with pd.to_datetime, or pass .values.")
        hours = self.stage.durations_h if self.follows_snapshots else None
        aligned, notes = align(pd.DataFrame({name: values}, own), self.index, source=name, durations_h=hours)
        self.notes += notes
        return aligned[name].to_numpy(float)
