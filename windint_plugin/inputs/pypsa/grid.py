"""A network as the planner sees it: one market per investment period, and the options that shaped them."""

from __future__ import annotations

import datetime as dt
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from windint_plugin.inputs.by_period import by_carrier, in_period
from windint_plugin.inputs.call_keywords import GridKeywords
from windint_plugin.inputs.parts import Security
from windint_plugin.inputs.pypsa.optimize_options import check_optimize_options
from windint_plugin.inputs.pypsa.security import checked_security
from windint_plugin.inputs.pypsa.variants import Variant
from windint_plugin.problem import limits
from windint_plugin.problem.coupling import MARKETS, Coupling
from windint_plugin.problem.errors import InputError
from windint_plugin.problem.market import Market
from windint_plugin.problem.problem import Reading
from windint_plugin.problem.profile import Array, Profile
from windint_plugin.readers.text.zones import find_zone


@dataclass(frozen=True, kw_only=True)
class GridOptions(GridKeywords):
    """The keywords on the network, checked."""

    def __post_init__(self) -> None:
        if self.market not in MARKETS:
            raise InputError(f"market is {self.market!r}; expected 'auto', 'coupled' or 'hourly'.")
        if self.storage not in (None, "fixed", "drop"):
            raise InputError(f"storage is {self.storage!r}; expected 'fixed' or 'drop'.")
        if self.expansion not in (True, False):
            raise InputError(f"expansion is {self.expansion!r}; expected True or False.")
        if self.expansion and self.solve_first:
            raise InputError("solve_first fixes the capacities before the plan, and expansion frees them. Drop one.")
        limits.BLOCK_COUNT.check("offer_blocks", self.offer_blocks)
        check_optimize_options(self.optimize_options)
        _ = self.snapshot_zone, self.outage_rule

    @cached_property
    def outage_rule(self) -> Security | None:
        return checked_security(self.security)

    @property
    def snapshot_zone(self) -> dt.tzinfo | None:
        return None if self.snapshot_timezone is None else find_zone(str(self.snapshot_timezone), "snapshot_timezone")

    @property
    def lost_load_values(self) -> dict[str, tuple[float, ...]]:
        """By carrier: one value, or one per period. It is empty if no load may be shed."""
        given = self.value_of_lost_load
        return {} if given is None else by_carrier("value_of_lost_load", given, limits.POSITIVE)

    def lost_load_in(self, period: int) -> dict[str, float]:
        return {carrier: in_period(values, period) for carrier, values in self.lost_load_values.items()}

    @property
    def needs_coupled(self) -> str | None:
        """The option that only the coupled market can honour, if one is set."""
        if self.market == "coupled":
            return "market=coupled"
        return "expansion" if self.expansion else "optimize_options" if self.optimize_options else None

    @property
    def needs_hourly(self) -> str | None:
        """The option that only the hourly market can honour, if one is set."""
        if self.market == "hourly":
            return "market=hourly"
        return None if self.storage is None else f"storage={self.storage}"


@dataclass(frozen=True, eq=False)
class Stage:
    """One investment period. Its market has a state for each of the `times`, repeated for each PyPSA scenario.

    `rows` are the positions of its snapshots in the network, and `discount` is its weight in PyPSA's objective.
    `durations_h` and `storage_hours` are its snapshot weightings for costs and for storage. `cap_price` is the part of
    each offer's price that is the shadow price of caps. For a link that burns a fuel, `fuel_price` is what that
    fuel costs, and `fuel_carrier` the carrier of the generator that sells it. It is None for all other offers.
    """

    year: int | None
    market: Market
    probability: Array
    times: pd.Index
    rows: Array
    durations_h: Array
    storage_hours: Array
    cap_price: Profile
    fuel_price: Profile
    fuel_carrier: tuple[str | None, ...]
    discount: float = 1.0


@dataclass(frozen=True, eq=False)
class Grid:
    """A network as read: a `Stage` per investment period, and notes on what was assumed or set aside.

    In the coupled market, `coupling` holds the network. In the hourly one, `has_cap_prices` says that caps were
    replaced by their shadow prices. `warnings` are shown at the top of the report. `reading` says how the network was
    read, and `reread` reads it again in another way: with other offer blocks, with upgrades, or for the hourly market.
    `repriced` gives the stages for the hourly market, with the caps' shadow prices at a variant's demand and offers.

    `profile_of` gives the availability of a generator by its name. `co2_price` is the CO2 price that the offers already
    include, or None if it is not known. `emits` says that some plant has an emission factor.
    `load_carriers` are those that a value of lost load may name. `year` is the planning horizon, if that is known.
    On a pathway, it may differ from the `stated_year` in the network's `meta`.
    `stored_cap_prices` are those of the solve whose capacities are held. `earlier_sites` names the farms that `add_to`
    has put into the network before. `zones` has the zone of each bus that states one.

    A pathway is a grid with a stage for each of its `horizons`, which are grids themselves. Ask `of_period` for what
    belongs to one network. `were_sorted` says that the user gave the horizons in another order.
    """

    stages: tuple[Stage, ...]
    options: GridOptions
    scenario_names: tuple[str, ...]
    snapshot_count: int
    coordinates: pd.DataFrame
    corridors: pd.DataFrame
    profile_of: Callable[[str], pd.Series | list[pd.Series]]
    reading: Reading
    reread: Callable[[Reading], Grid]
    repriced: Callable[[Reading, Variant], tuple[Stage, ...]]
    capacities: dict[str, dict[str, float]]
    notes: tuple[str, ...]
    set_aside: tuple[str, ...]
    warnings: tuple[str, ...]
    co2_price: float | None
    emits: bool
    load_carriers: frozenset[str]
    coupling: Coupling | None = None
    has_cap_prices: bool = False
    year: int | None = None
    stated_year: int | None = None
    stored_cap_prices: Mapping[str, float] = field(default_factory=dict)
    earlier_sites: tuple[str, ...] = ()
    zones: Mapping[str, str] = field(default_factory=dict)
    were_sorted: bool = False
    horizons: tuple[Grid, ...] = ()

    @property
    def networks(self) -> tuple[Grid, ...]:
        """A pathway's horizons, or else this grid alone."""
        return self.horizons or (self,)

    def of_period(self, number: int) -> Grid:
        return self.horizons[number] if self.horizons else self

    def horizon_of(self, number: int) -> int | None:
        """A period's year if this is a pathway, and else None."""
        return self.horizons[number].year if self.horizons else None

    @property
    def years(self) -> list[int]:
        """The years in which the horizons or the investment periods begin. It is empty if there are neither."""
        parts = self.horizons or self.stages
        return [part.year for part in parts if part.year is not None]

    @property
    def sample_hours(self) -> float:
        """The sum of the snapshots' weightings in PyPSA's objective, as the mean over the investment periods."""
        return float(np.mean([stage.durations_h.sum() for stage in self.stages]))
