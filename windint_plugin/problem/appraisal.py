"""How a plan's money is reported and discounted. None of this changes the plan."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple


class Assumption(NamedTuple):
    what: str
    value: float
    unit: str
    source: str


class Input(NamedTuple):
    """Something that the user gave, in words. `site` is empty for what holds for all sites."""

    site: str
    what: str
    value: str


class Equipment(NamedTuple):
    """What is known of a site's "line", "farm", "solar" or "battery" beside its size and cost. Each may be None."""

    site: str
    asset: str
    lifetime: float | None
    carrier: str | None = None
    length_km: float | None = None


class Investment(NamedTuple):
    """A piece of equipment, whose building cost `per_mw` of the site's `asset` is repaid as an annuity.

    `upkeep_per_mw` is by year. If it `has_running_cost`, the rest of the asset's payment is a cost per MWh.
    """

    site: str
    asset: str
    what: str
    per_mw: float
    upkeep_per_mw: float
    lifetime: float
    discount_rate: float
    has_running_cost: bool = False


class StandardSizes(NamedTuple):
    mw: tuple[float, ...]
    source: str


@dataclass(frozen=True)
class Appraisal:
    """The terms of the cost-benefit test. The defaults are those of ENTSO-E's guideline.

    `co2_price` and `market_co2_price` are by period, and the latter is already in the offers.
    `period_years` has how long each payback period lasts. The last one goes on until `years` are over.
    `build_year` is that of the first horizon or investment period, if it is known. `stored_cap_prices` are as in
    `Grid`, by period and cap. `zones` has, for each period, the zone of each bus that states one. By site,
    `rated_mw` has the stated size of a farm, and `unheeded_sizes` the standard sizes of a line that may have any.
    """

    currency: str = "$"
    discount_rate: float = 0.04
    years: float = 25.0
    co2_price: tuple[float, ...] | None = None
    market_co2_price: tuple[float, ...] = (0.0,)
    period_years: tuple[float, ...] = (1.0,)
    assumptions: tuple[tuple[str, Assumption], ...] = ()
    inputs: tuple[Input, ...] = ()
    equipment: tuple[Equipment, ...] = ()
    build_year: int | None = None
    stored_cap_prices: Mapping[tuple[int, str], float] = field(default_factory=dict)
    zones: tuple[Mapping[str, str], ...] = ()
    investments: tuple[Investment, ...] = ()
    rated_mw: Mapping[str, float] = field(default_factory=dict)
    unheeded_sizes: Mapping[str, StandardSizes] = field(default_factory=dict)
