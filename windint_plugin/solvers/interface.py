"""What we ask of an LP solver. `highs.py` and `gurobi.py` each implement it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from enum import Enum, IntEnum
from typing import NamedTuple

from scipy import sparse

from windint_plugin.problem.errors import NoOptimumError, SolverError
from windint_plugin.problem.profile import Array
from windint_plugin.solvers.linear_program import LinearProgram
from windint_plugin.solvers.outage_rows import OutageDuals
from windint_plugin.solvers.stopping import IsLate, never, side_by_side

OPTIMAL, INFEASIBLE, UNBOUNDED, NO_OPTIMUM = "optimal", "infeasible", "unbounded", "infeasible or unbounded"
# An LP with fewer rows than this is solved before anybody could stop it, so it needs no thread of its own.
_STOPPABLE_ROWS = 2_000
# From this number of rows on, an interior-point method solves a network's LP from scratch sooner than the simplex
# method. Where capacities tie all snapshots together, the one in stages does so from STAGED_ROWS on.
LARGE_ROWS, STAGED_ROWS = 50_000, 20_000


class Use(Enum):
    """What an LP is loaded for, from which each solver takes its settings."""

    WARM = "the simplex method, each solve from the basis of the one before"
    GROWING = "as WARM, on a well scaled LP without ties that gains rows and columns between solves"
    PRECISE = "as WARM, with tolerances of 1e-9"
    INTERIOR = "one solve by an interior-point method, which shares out ties evenly"
    VERTEX = "as INTERIOR, and then crossover to a basic solution; later solves are as in WARM"
    COARSE = "as VERTEX, on an LP of few snapshots"


class Place(IntEnum):
    """Where a column or a row stands in a basis."""

    LOWER = 0
    BASIC = 1
    UPPER = 2


class Optimum(NamedTuple):
    """Each column's value, and each row's dual. The reduced costs are `cost - duals @ matrix`."""

    values: Array
    duals: Array


class LoadedLp(ABC):
    """An LP that is ready to be solved. Changes to it keep the basis. Positions are arrays of integers."""

    name: str

    @abstractmethod
    def run(self, is_late: IsLate = never) -> str:
        """Solve, and return the verdict. Raises `StoppedError` if `is_late` turns true before the solve ends."""

    @abstractmethod
    def persist(self, is_late: IsLate = never) -> str:
        """As `run`, with further tries from scratch: a stale basis, and then presolve, can each spoil a solve."""

    def solve(self, what: str, is_late: IsLate = never) -> Optimum:
        """Solve, and insist on an optimum. `what` names the LP in the error."""
        if (verdict := self.persist(is_late)) != OPTIMAL:
            failure = NoOptimumError if verdict in (INFEASIBLE, UNBOUNDED, NO_OPTIMUM) else SolverError
            raise failure(f"{self.name} found no optimum of {what} ({verdict}), so there is no plan.")
        return self.optimum()

    @property
    @abstractmethod
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and of columns."""

    @abstractmethod
    def optimum(self) -> Optimum: ...

    def outage_duals(self) -> OutageDuals:
        """Those of the program's `outage_limits` that bind at the optimum. Its `duals` leave them out."""
        return OutageDuals.join()

    @abstractmethod
    def basis(self) -> tuple[Array, Array]:
        """The `Place` of each column, and of each row."""

    @abstractmethod
    def start_from(self, columns: Array, rows: Array) -> None:
        """Suggest the `Place` of each column and row for the next solve. They need not make up a basis."""

    @abstractmethod
    def replace(self, program: LinearProgram) -> None:
        """Hold another LP of the same shape, and keep the basis if the solver can."""

    @abstractmethod
    def set_bounds(self, columns: Array, lower: Array, upper: Array) -> None: ...

    @abstractmethod
    def set_costs(self, columns: Array, cost: Array) -> None: ...


class SolverLp(LoadedLp):
    """An LP that a solver holds as it is, without `outage_limits`. It can gain rows and columns."""

    def run(self, is_late: IsLate = never) -> str:
        if self.shape[0] < _STOPPABLE_ROWS:
            return self._run(None)
        return side_by_side([self._run], 1, is_late)[0]

    def persist(self, is_late: IsLate = never) -> str:
        verdict = self.run(is_late)
        is_large = self.shape[0] >= LARGE_ROWS  # If that is infeasible, another try would take long.
        for presolve in (True, False):
            if verdict != OPTIMAL and not (is_large and verdict == INFEASIBLE):
                self._start_afresh(presolve)
                verdict = self.run(is_late)
        return verdict

    def start_from_parts(self, workers: int, is_late: IsLate) -> None:
        """Before a first solve: solve the LP's independent `Parts` for a basis, if the solver can take one."""

    @abstractmethod
    def add_columns(self, cost: Array, lower: Array, upper: Array, matrix: sparse.csc_array) -> None: ...

    @abstractmethod
    def add_rows(self, lower: Array, upper: Array, matrix: sparse.csr_array) -> None: ...

    @abstractmethod
    def _run(self, should_stop: Callable[[], bool] | None) -> str:
        """Solve once, and give up as soon as `should_stop` says so."""

    @abstractmethod
    def _start_afresh(self, presolve: bool) -> None:
        """Forget the basis, and solve with or without presolve the next time."""
