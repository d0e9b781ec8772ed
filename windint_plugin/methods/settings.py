"""How a problem is to be solved, as opposed to what is asked."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

from windint_plugin.clearing.hourly.store import CurveStore
from windint_plugin.problem import limits
from windint_plugin.problem.errors import InputError
from windint_plugin.problem.limits import usable_cores
from windint_plugin.problem.problem import Problem
from windint_plugin.problem.profile import Array
from windint_plugin.problem.solution import Solution
from windint_plugin.solvers.session import Session


@dataclass(frozen=True, kw_only=True)
class Settings(Session):
    """On the route through weeks, `anchor` has the capacities, offers and plants of the plan that they hold.

    While it `is_screening`, a method only finds its plan: it neither confirms it, nor spends work on further figures.
    """

    rates: str = "exact"
    workers: int = field(default_factory=usable_cores)
    store: CurveStore = field(default_factory=CurveStore)
    anchor: tuple[Array, ...] | None = None
    is_screening: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.rates not in ("exact", "offers"):
            raise InputError(f"The rates to search are {self.rates!r}; expected 'exact' or 'offers'.")
        limits.WORKER_COUNT.check("workers", self.workers)


Method = Callable[[Problem, Settings], Solution]
