"""The largest inputs that are accepted, and the ranges of the numbers that a user sets."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterable, Sized
from dataclasses import dataclass
from numbers import Real

from windint_plugin.problem.errors import InputError

MAX_SCENARIOS = 2_000_000
MAX_PERIODS = 100
MAX_CLEARINGS = 10_000_000
MAX_PROFILE_VALUES = 500_000_000
MAX_BUSES = 50_000
MAX_SITES = 20
MAX_UPGRADES = 200
MAX_RUNS = 10_000
MAX_COST_POINTS = 1_000
MAX_OFFER_BLOCKS = 1_000
MAX_TABLE_BYTES = 200_000_000
MAX_NETWORK_BYTES = 4_000_000_000


def refuse_credentials(solver_options: Iterable[object]) -> None:
    """A run's options are saved and logged, so a licence's secrets must not be among them."""
    for name in solver_options:
        if re.search("secret|password|accessid|token", str(name), re.IGNORECASE):
            raise InputError(f"solver_options has '{name}', but options are stored. Put it in the licence file.")


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def check_size(what: str, found: int, limit: int, way_out: str = "") -> None:
    """Refuse a size past its limit, before anything of that size is allocated."""
    if found > limit:
        raise InputError(f"{what}: {found:,} is more than the limit of {limit:,}. {way_out}".strip())


@dataclass(frozen=True)
class Range:
    """The finite numbers that a setting may take. With `above`, `low` itself is excluded.

    A setting that `is_limit` may also be infinite, for no limit.
    """

    low: float = -math.inf
    high: float = math.inf
    above: bool = False
    whole: bool = False
    is_limit: bool = False

    def __str__(self) -> str:
        kind = "a whole number" if self.whole else "a number"
        if math.isfinite(self.high):
            return f"{kind} from {self.low:,} to {self.high:,}"
        if math.isfinite(self.low):
            return f"{kind} above {self.low}" if self.above else f"{kind} of {self.low} or more"
        return kind

    def check(self, name: str, value: object) -> float:
        """The value as a float, or an error that names the setting."""
        if isinstance(value, Real) and not isinstance(value, bool):
            number = float(value)
            inside = (number > self.low if self.above else number >= self.low) and number <= self.high
            if inside and (math.isfinite(number) or self.is_limit) and (not self.whole or number.is_integer()):
                return number
            value = number if not self.whole else value
        found = f"{len(value):,} values" if getattr(value, "ndim", 0) and isinstance(value, Sized) else repr(value)
        raise InputError(f"{name} is {found}; expected {self}.")


SHARE = Range(0, 1)
NOT_NEGATIVE = Range(0)
POSITIVE = Range(0, above=True)
LIMIT = Range(0, is_limit=True)
POSITIVE_LIMIT = Range(0, above=True, is_limit=True)
GROWTH = Range(-1, above=True)
LONGITUDE, LATITUDE = Range(-180, 180), Range(-90, 90)
CORRELATION = Range(-1, 1)
SCENARIO_COUNT = Range(1, MAX_SCENARIOS, whole=True)
PERIOD_COUNT = Range(1, MAX_PERIODS, whole=True)
BLOCK_COUNT = Range(1, MAX_OFFER_BLOCKS, whole=True)
WORKER_COUNT = Range(1, 1_024, whole=True)
COUNT = Range(1, whole=True)
WHOLE = Range(0, whole=True)
YEAR = Range(1700, 2250, whole=True)
