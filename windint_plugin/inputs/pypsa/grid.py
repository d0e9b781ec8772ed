"""A network as the planner sees it: one market per investment period, and the options that shaped them."""

from __future__ import annotations

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd

from windint_plugin.inputs.by_period import numbers
from windint_plugin.inputs.call_keywords import GridKeywords
from windint_plugin.inputs.pypsa.optimize_options import check_optimize_options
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
        _ = self.snapshot_zone

    @property
    def snapshot_zone(self) -> dt.tzinfo | None:
        return None if self.snapshot_timezone is None else find_zone(str(self.snapshot_timezone), "snapshot_timezone")

    @property
    def lost_load_values(self) -> tuple[float, ...]:
        """One value, one per period, or none if load may not be shed."""
        given = self.value_of_lost_load
        return () if given is None else numbers("value_of_lost_load", given, limits.POSITIVE)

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
    each offer's price that is the shadow price of caps.
    """

    year: int | None
    market: Market
    probability: Array
    times: pd.Index
    rows: Array
    durations_h: Array
    storage_hours: Array
    cap_price: Profile
    discount: float = 1.0


class GridReader(Protocol):
    def grid(self, reading: Reading) -> Grid: ...

    def repriced(self, reading: Reading, variant: Variant) -> tuple[Stage, ...]:
        """The stages for the hourly market, with the caps' shadow prices at the variant's demand and offers."""


@dataclass(frozen=True, eq=False)
class Grid:
    """A network as read: a `Stage` per investment period, and notes on what was assumed or set aside.

    In the coupled market, `coupling` holds the network. In the hourly one, `has_cap_prices` says that caps were
    replaced by their shadow prices. `warnings` are shown at the top of the report. `reading` says how the network was
    read, and `reader` reads it again in another way: with other offer blocks, with upgrades, or for the hourly market.

    `profile_of` gives the availability of a generator by its name. `co2_price` is the CO2 price that the offers already
    include, or None if it is not known. `emits` says that some plant has an emission factor.
    """

    stages: tuple[Stage, ...]
    options: GridOptions
    scenario_names: tuple[str, ...]
    snapshot_count: int
    coordinates: pd.DataFrame
    corridors: pd.DataFrame
    profile_of: Callable[[str], pd.Series]
    reading: Reading
    reader: GridReader
    capacities: dict[str, dict[str, float]]
    notes: tuple[str, ...]
    set_aside: tuple[str, ...]
    warnings: tuple[str, ...]
    co2_price: float | None
    emits: bool
    coupling: Coupling | None = None
    has_cap_prices: bool = False

    @property
    def sample_hours(self) -> float:
        """The sum of the snapshots' weightings in PyPSA's objective, as the mean over the investment periods."""
        return float(np.mean([stage.durations_h.sum() for stage in self.stages]))
