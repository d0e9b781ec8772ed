"""How a problem is to be solved, as opposed to what is asked."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from windint_plugin.clearing.hourly.store import CurveStore
from windint_plugin.problem.errors import InputError
from windint_plugin.problem.problem import Plan, Problem
from windint_plugin.problem.solution import Solution
from windint_plugin.solvers.session import Session

if TYPE_CHECKING:
    from windint_plugin.clearing.coupled.backend import Backend


@dataclass(frozen=True, kw_only=True)
class Settings(Session):
    """The session's settings, and those that only the methods need.

    `backend` clears the plans of a problem that is searched. `with_backend` chooses it, once for a call.
    `is_screening` is set while sets of upgrades are compared. A method then only finds its plan: it does not confirm it
    in the whole LP, and spends no work on further figures. `neighbour` then has the plans of a similar set, from which
    a search starts.
    """

    rates: str = "exact"
    store: CurveStore = field(default_factory=CurveStore)
    backend: Backend | None = None
    is_screening: bool = False
    neighbour: tuple[Plan, ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.rates not in ("exact", "offers"):
            raise InputError(f"The rates to search are {self.rates!r}; expected 'exact' or 'offers'.")


Method = Callable[[Problem, Settings], Solution]
