"""Reading a network's attributes as profiles, whatever its periods and scenarios."""

from __future__ import annotations

import copy
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import linopy
import numpy as np
import pandas as pd
import pypsa

from windint_plugin.problem.errors import some, suggestion
from windint_plugin.problem.profile import Array, Profile

NOMINAL = {
    "Generator": "p_nom",
    "Link": "p_nom",
    "Process": "p_nom",
    "StorageUnit": "p_nom",
    "Store": "e_nom",
    "Line": "s_nom",
    "Transformer": "s_nom",
}
DISPATCHED = ("Generator", "Link", "Process")
STORAGE = ("StorageUnit", "Store")
_NO_SERIES = pd.DataFrame()


class HourlyLimit(str):
    """A fault in the hourly market only: the coupled market can model the feature with PyPSA's own LP."""

    __slots__ = ()


def copy_of(network: pypsa.Network) -> pypsa.Network:
    """A copy without the optimisation model, since PyPSA refuses to copy a network that holds a solver."""
    models = [value for value in vars(network).values() if isinstance(value, linopy.Model)]
    return copy.deepcopy(network, dict.fromkeys(map(id, models)))


def names_where(network: pypsa.Network, component: str, mask: pd.Series | Array) -> pd.Index:
    """The active assets for which a mask holds in some scenario."""
    static = network.c[component].static
    return static.index[np.asarray(mask, bool) & static["active"].to_numpy(bool)].unique("name")


@dataclass
class AttributeReader:
    """One investment period of a network. Its states are the snapshots of each scenario in turn.

    `faults` collects what is wrong, so that all of it can be reported together. The network must not be edited while
    it is read.
    """

    scenarios: dict[str, pypsa.Network]
    period: int | None
    faults: list[str] = field(default_factory=list)
    _assets: dict[str, pd.DataFrame] = field(default_factory=dict, repr=False)

    @property
    def network(self) -> pypsa.Network:
        return next(iter(self.scenarios.values()))

    @cached_property
    def rows(self) -> Array:
        """The positions of this period's snapshots among all."""
        snapshots = self.network.snapshots
        if self.period is None:
            return np.arange(len(snapshots))
        return np.flatnonzero(snapshots.get_level_values(0) == self.period)

    @cached_property
    def times(self) -> pd.Index:
        return self.network.snapshots[self.rows].get_level_values(-1)

    @cached_property
    def states(self) -> pd.Index:
        if "" in self.scenarios:
            return self.times
        return pd.Index([f"{name} / {time}" for name in self.scenarios for time in self.times])

    @cached_property
    def buses(self) -> pd.Index:
        return self.network.c["Bus"].static.index

    def assets(self, component: str) -> pd.DataFrame:
        """The static data of the assets that exist in this period."""
        if component not in self._assets:
            table = self.network.c[component]
            is_all = table.static.empty or "active" not in table.static
            self._assets[component] = (
                table.static if is_all else table.static[table.get_active_assets(self.period).astype(bool)]
            )
        return self._assets[component]

    def weighting(self, column: str) -> Array:
        weights = self.network.snapshot_weightings[column].to_numpy(float)[self.rows]
        return np.tile(weights, len(self.scenarios))

    def profile(self, component: str, attribute: str, *, may_lack: bool = False) -> Profile:
        """An attribute of the existing assets in every state."""
        names = self.assets(component).index
        tables = [network.c[component] for network in self.scenarios.values()]
        static = np.array([_column(table.static, attribute, names) for table in tables])
        series = [table.dynamic.get(attribute, _NO_SERIES) for table in tables]
        varies = ((static != static[0]) & ~(np.isnan(static) & np.isnan(static[0]))).any(axis=0)
        for frame in (frame for frame in series if len(frame.columns)):
            varies |= names.isin(frame.columns)
        columns = np.flatnonzero(varies)
        values = np.repeat(static[:, columns], len(self.rows), axis=0)
        for block, frame in zip(np.split(values, len(tables)), series, strict=True):
            if len(frame.columns) and (given := names[columns].isin(frame.columns)).any():
                chosen = frame[names[columns][given]].reindex(self.network.snapshots)
                block[:, given] = chosen.to_numpy(float)[self.rows]
        profile = Profile.varying(static[0], columns, values)
        if not may_lack:
            self.require(component, profile, np.isnan, f"{attribute} is NaN", "Give it a value.")
        return profile

    def of_carrier(self, component: str, attribute: str) -> Profile:
        """An attribute of each asset's carrier, or 0. It may differ between scenarios."""
        carriers = self.assets(component)["carrier"]
        tables = [network.c["Carrier"].static.reindex(columns=[attribute]) for network in self.scenarios.values()]
        values = np.array([table[attribute].reindex(carriers).fillna(0) for table in tables], float)
        columns = np.flatnonzero((values != values[0]).any(axis=0))
        return Profile.varying(values[0], columns, np.repeat(values[:, columns], len(self.rows), axis=0))

    def require(
        self, component: str, profile: Profile, is_bad: Callable[[Array], Array], cause: str, way_out: str
    ) -> None:
        """Record a fault for the assets with a bad value, and the first state in which one occurs."""
        bad = profile.ever(is_bad)
        if bad.any():
            states = np.flatnonzero(is_bad(profile.values).any(axis=1))
            when = f", first in snapshot '{self.states[states[0]]}'" if states.size else ""
            self.faults.append(f"{component} {some(self.assets(component).index[bad])}: {cause}{when}. {way_out}")

    def forbid(self, component: str, bad: Array, cause: str, way_out: str) -> None:
        self.require(component, Profile.constant(bad), lambda values: values > 0, cause, way_out)

    def leave_to_pypsa(self, component: str, bad: Array, cause: str, way_out: str) -> None:
        """As `forbid`, but for a feature that only the hourly market cannot model: the fault is a `HourlyLimit`."""
        if bad.any():
            self.forbid(component, bad, cause, way_out)
            self.faults[-1] = HourlyLimit(self.faults[-1])

    def capacity(self, component: str) -> Profile:
        """The nominal capacity, which for an extendable asset is the solved one."""
        nominal = NOMINAL[component]
        extendable = self.assets(component)[f"{nominal}_extendable"].to_numpy(bool)
        given = self.profile(component, nominal, may_lack=True)
        solved = self.profile(component, f"{nominal}_opt", may_lack=True)
        capacity = Profile.combine(np.where, extendable, Profile.combine(lambda mw: np.maximum(mw, 0), solved), given)
        self.require(component, capacity, np.isnan, f"{nominal} is NaN", "Give it a value.")
        return capacity

    def bus_positions(self, component: str, column: str, *, optional: bool = False) -> Array:
        """Where each asset's bus stands among the buses; -1 for an optional port that is not used."""
        buses = self.assets(component)[column].fillna("")
        positions = self.buses.get_indexer(buses)
        for bus in buses[(positions < 0) & ((buses != "") | (not optional))].unique()[:5]:
            hint = suggestion(str(bus), self.buses)
            self.forbid(component, (buses == bus).to_numpy(), f"{column} '{bus}' is no bus of the network", hint)
        return positions


def _column(static: pd.DataFrame, attribute: str, names: pd.Index) -> Array:
    """A static attribute of some assets. It is 0 where the component has no such attribute."""
    if attribute not in static:
        return np.zeros(len(names))
    column = static[attribute]
    return np.asarray(column if column.index.equals(names) else column.loc[names], float)


def views_of(network: pypsa.Network) -> list[AttributeReader]:
    """One reader for each investment period, or a single one if the network has no periods."""
    scenarios = {str(name): network.get_scenario(name) for name in network.scenarios} or {"": network}
    return [AttributeReader(scenarios, period) for period in list(network.investment_periods) or [None]]


def per_unit(share: Profile, capacity: Profile) -> Profile:
    """A per-unit value times a capacity, where 0 times an infinite capacity is 0."""
    return Profile.combine(lambda pu, nominal: np.where(pu == 0, 0.0, pu * nominal), share, capacity)
