"""A network as the planner sees it: one market per investment period, and the options that shaped them."""

from __future__ import annotations

import datetime as dt
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from windint_plugin.inputs.by_period import numbers
from windint_plugin.inputs.pypsa.optimize_options import check_optimize_options
from windint_plugin.inputs.pypsa.variants import Variant
from windint_plugin.inputs.value_types import ByPeriod
from windint_plugin.problem import limits
from windint_plugin.problem.coupling import MARKETS, Coupling
from windint_plugin.problem.errors import InputError
from windint_plugin.problem.market import Market
from windint_plugin.problem.profile import Array, Profile
from windint_plugin.problem.upgrade import Option
from windint_plugin.readers.text.zones import find_zone


@dataclass(frozen=True, kw_only=True)
class GridOptions:
    """How a network becomes a market. Each field is a keyword of the public functions.

    Parameters
    ----------
    value_of_lost_load
        The price in $/MWh at which load may be shed. By default it may not be.
    market
        Whether all hours clear together, as in `n.optimize()`, or one by one. "auto" is coupled where the network
        has storage, ramps or caps.
    expansion
        Whether extendable components respond to the plan too: the long-run market.
    optimize_options
        Options of `n.optimize()` that shape its model, such as `transmission_losses` or `extra_functionality`.
        `{"as_solved": True}` takes over those with which the network says that it was solved.
    storage
        Takes the hourly market, with storage held at its dispatch without the site, or removed.
    solve_first
        Whether PyPSA first sizes the extendable components of an unsolved network.
    offer_blocks
        The number of offer blocks for each quadratic cost, with which the search begins.
    angle_limits
        Whether bus angles are held within ±π. By default only on the paper's networks.
    snapshot_timezone
        The zone of the snapshots' clock, for wind that has a zone. By default UTC.
    """

    value_of_lost_load: ByPeriod | None = None
    market: Literal["auto", "coupled", "hourly"] = "auto"
    expansion: bool = False
    optimize_options: Mapping[str, Any] | None = None
    storage: Literal["fixed", "drop"] | None = None
    solve_first: bool = False
    offer_blocks: int = 20
    angle_limits: bool | None = None
    snapshot_timezone: str | None = None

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
    """One investment period. Its market's states are the `times` of each scenario in turn.

    `rows` are the positions of its snapshots in the network, and `discount` is its weight in PyPSA's objective.
    `durations_h` and `storage_hours` are its snapshot weightings for costs and for storage. `cap_price` is the part
    of each offer's price that is the shadow price of caps.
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


@dataclass(frozen=True, eq=False)
class Grid:
    """A network as read: a `Stage` per investment period, and notes on what was assumed or set aside.

    In the coupled market, `coupling` holds the network, and `hourly` reads it for the hourly market instead. In the
    hourly market, if caps were replaced by shadow prices, `reprice` gives the stages with those prices at another
    demand or other offers. `warnings` head the report. If there are quadratic costs, `with_blocks` gives a grid
    with another number of offer blocks. `with_upgrades` gives a grid in which some upgrades are built.
    `profile_of` gives the availability of a generator by its name. `co2_price` is in the offers already, and is None
    if it is not known. `emits` says that some plant has an emission factor.
    """

    stages: tuple[Stage, ...]
    options: GridOptions
    scenario_names: tuple[str, ...]
    snapshot_count: int
    coordinates: pd.DataFrame
    corridors: pd.DataFrame
    profile_of: Callable[[str], pd.Series]
    with_upgrades: Callable[[Grid, Sequence[Option]], Grid]
    capacities: dict[str, dict[str, float]]
    notes: tuple[str, ...]
    set_aside: tuple[str, ...]
    warnings: tuple[str, ...]
    offer_blocks: int
    co2_price: float | None
    emits: bool
    coupling: Coupling | None = None
    hourly: Callable[[], Grid] | None = None
    with_blocks: Callable[[Grid, int], Grid] | None = None
    reprice: Callable[[Variant], tuple[Stage, ...]] | None = None

    @property
    def sample_hours(self) -> float:
        """What the snapshots weigh in PyPSA's objective, in an investment period on average."""
        return float(np.mean([stage.durations_h.sum() for stage in self.stages]))
