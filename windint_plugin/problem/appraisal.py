"""How a plan's money is reported and discounted. None of this changes the plan."""

from __future__ import annotations

from dataclasses import dataclass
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


@dataclass(frozen=True)
class Appraisal:
    """The terms of the cost-benefit test. The defaults are those of ENTSO-E's guideline.

    `market_co2_price` is already in the offers. `is_co2_held` says that the hourly market stands in for a binding cap.
    `period_years` has how long each payback period lasts. The last one goes on until `years` are over.
    """

    currency: str = "$"
    discount_rate: float = 0.04
    years: float = 25.0
    co2_price: float | None = None
    market_co2_price: float = 0.0
    is_co2_held: bool = False
    period_years: tuple[float, ...] = (1.0,)
    assumptions: tuple[tuple[str, Assumption], ...] = ()
    inputs: tuple[Input, ...] = ()
