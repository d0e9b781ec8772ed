"""How a problem is to be solved, as opposed to what is asked."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, field

from windint_plugin.clearing.hourly.store import CurveStore
from windint_plugin.problem import limits
from windint_plugin.problem.errors import InputError
from windint_plugin.problem.limits import usable_cores


def _ignore(*_: object) -> None:
    pass


@dataclass(frozen=True)
class Settings:
    """`on_progress` gets a label, the work done and its total."""

    rates: str = "exact"
    time_limit: float | None = None
    workers: int = field(default_factory=usable_cores)
    store: CurveStore = field(default_factory=CurveStore)
    on_progress: Callable[[str, int, int | None], None] = _ignore
    started: float = field(default_factory=time.monotonic)

    def __post_init__(self) -> None:
        if self.rates not in ("exact", "offers"):
            raise InputError(f"The rates to search are {self.rates!r}; expected 'exact' or 'offers'.")
        if self.time_limit is not None:
            limits.POSITIVE.check("time_limit", self.time_limit)
        limits.WORKER_COUNT.check("workers", self.workers)

    @property
    def seconds_left(self) -> float:
        return float("inf") if self.time_limit is None else self.started + self.time_limit - time.monotonic()
