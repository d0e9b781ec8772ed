"""The solvers that are registered with Pyomo."""

from __future__ import annotations

from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from pyomo.common.collections import Bunch
from pyomo.opt import SolverFactory

if TYPE_CHECKING:
    from windint_plugin.outputs.result import Result


class _Solver:
    """A method behind Pyomo's solver interface. `result` is that of the last solve, if it has one."""

    method: str

    def __init__(self, options: dict[str, Any] | None = None, **more: Any) -> None:
        self.name = f"windint.{self.method}"
        self.options = Bunch(**{**(options or {}), **more})
        self.result: Result | None = None

    def solve(self, model: Any, options: dict[str, Any] | None = None, **more: Any) -> Any:
        """Solve a model from `build_model`, load its variables, and return Pyomo's `SolverResults`.

        Options: time_limit (or timelimit), candidate_rates, workers, cache, progress, tee, load_solutions.
        """
        from windint_plugin.api.pyomo.solving import solve_model

        self.result = None
        results, self.result = solve_model(model, self.method, {**self.options, **(options or {}), **more})
        return results

    def available(self, exception_flag: bool = False) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    def warm_start_capable(self) -> bool:
        return False

    def version(self) -> tuple[int, ...]:
        from windint_plugin.version import __version__

        return tuple(int(part) for part in __version__.split(".")[:3])

    def __enter__(self) -> _Solver:
        return self

    def __exit__(self, *_: object) -> None:
        pass


@SolverFactory.register("windint.parametric", doc="Value curves and an exact search, for a model as built.")
class ParametricSolver(_Solver):
    method = "parametric"


@SolverFactory.register("windint.benders", doc="Benders decomposition, for a model as built.")
class BendersSolver(_Solver):
    method = "benders"


@SolverFactory.register("windint.single_level", doc="The single-level form by SCIP, with any changes.")
class SingleLevelSolver(_Solver):
    method = "single_level"

    def available(self, exception_flag: bool = False) -> bool:
        is_there = find_spec("pyscipopt") is not None
        if exception_flag and not is_there:
            from windint_plugin.problem.errors import missing_extra

            raise missing_extra("The method single_level", "scip")
        return is_there
