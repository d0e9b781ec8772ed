"""HiGHS behind the solvers' interface."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from windint_plugin.problem.errors import SolverError, refuse
from windint_plugin.problem.profile import Array
from windint_plugin.solvers.interface import (
    INFEASIBLE,
    LARGE_ROWS,
    NO_OPTIMUM,
    OPTIMAL,
    UNBOUNDED,
    Optimum,
    Place,
    SolverLp,
    Use,
)
from windint_plugin.solvers.interior.method import near_optimum
from windint_plugin.solvers.linear_program import LinearProgram
from windint_plugin.solvers.parts import Parts
from windint_plugin.solvers.stopping import IsLate, never, side_by_side

# The options that choose the algorithm.
METHOD_OPTIONS = ("solver", "run_crossover")
TIME_OPTION, CROSSOVER_OPTION = "time_limit", "run_crossover"
# The loosest tolerances that are followed, which are HiGHS's defaults.
LOOSEST = {
    **dict.fromkeys(("primal_feasibility_tolerance", "dual_feasibility_tolerance", "kkt_tolerance"), 1e-7),
    **dict.fromkeys(("primal_residual_tolerance", "dual_residual_tolerance", "optimality_tolerance"), 1e-7),
    "ipm_optimality_tolerance": 1e-8,
    "small_matrix_value": 1e-9,
}
SIDE_BY_SIDE = TAKES_A_BASIS = True

# With fewer independent parts, an LP is solved as quickly in one go.
_FEWEST_PARTS = 3
# A warm start with costs near 1e20, which is HiGHS's infinity, can crash the process.
_DEAREST = 1e17
_PRICING, _DEVEX, _STEEPEST_EDGE = "simplex_dual_edge_weight_strategy", 1, 2
_Status, _Place = highspy.HighsModelStatus, highspy.HighsBasisStatus
_VERDICTS = {
    _Status.kOptimal: OPTIMAL,
    _Status.kInfeasible: INFEASIBLE,
    _Status.kUnbounded: UNBOUNDED,
    _Status.kUnboundedOrInfeasible: NO_OPTIMUM,
}
_PLACES = np.array([_Place.kLower, _Place.kBasic, _Place.kUpper], object)


@contextmanager
def no_banner() -> Iterator[None]:
    """Silence the process's standard output, to which HiGHS prints its banner before it reads any option."""
    if sys.stdout is None:
        yield
        return
    sys.stdout.flush()
    kept = os.dup(1)
    try:
        with open(os.devnull, "w") as nowhere:  # noqa: PTH123
            os.dup2(nowhere.fileno(), 1)
        yield
    finally:
        os.dup2(kept, 1)
        os.close(kept)


def _takes(name: str, value: Any) -> bool:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    try:
        return bool(highs.setOptionValue(name, value) != highspy.HighsStatus.kError)
    except TypeError:
        return False


with no_banner():  # Some releases print it when the process's first instance is made.
    # HiGHS refuses HiPO unless the package highspy-extras of its own version is installed.
    HAS_HIPO = _takes("solver", "hipo")


def check(options: Mapping[str, Any]) -> None:
    unknown = [f"HiGHS does not take {name}={value!r}." for name, value in options.items() if not _takes(name, value)]
    if options.get("solver") == "hipo" and not HAS_HIPO:
        unknown.append("HiPO needs the 'hipo' extra: pip install '.[hipo]'.")
    refuse([f"solver_options: {fault}" for fault in unknown], "The call")


def unusable(options: Mapping[str, Any]) -> dict[str, str]:
    """The options that cannot be followed, each with the reason."""
    is_first_order = "pdlp" in str(options.get("solver"))
    return {"solver": "that method cannot be stopped, and is too rough to settle ties"} if is_first_order else {}


def options_for(use: Use) -> dict[str, Any]:
    # On a network's LP, HiPO would try all its orderings, which takes longer than ten iterations, and then choose
    # METIS. So METIS is set from the start.
    interior = {"solver": "hipo", "hipo_ordering": "metis"} if HAS_HIPO else {"solver": "ipx"}
    settings: dict[Use, dict[str, Any]] = {
        Use.WARM: {},
        Use.GROWING: {
            "presolve": "off",
            "simplex_scale_strategy": 0,  # each addition would scale anew
            _PRICING: _STEEPEST_EDGE,  # without falling back on Devex
            "dual_simplex_cost_perturbation_multiplier": 0.0,  # each addition would perturb anew
            "dual_feasibility_tolerance": 1e-9,
        },
        Use.PRECISE: {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9, "solver": "simplex"},
        Use.INTERIOR: {**interior, "run_crossover": "choose", "ipm_optimality_tolerance": 1e-9},
        Use.VERTEX: interior,
        Use.COARSE: {"solver": "ipx"},
    }
    return settings[use]


def quicker() -> list[str]:
    return ["solver=gurobi"] if HAS_HIPO else ["solver=gurobi", "the 'hipo' extra"]


@contextmanager
def in_pypsa() -> Iterator[dict[str, Any]]:
    with no_banner():
        yield {}


def load(program: LinearProgram, options: Mapping[str, Any], threads: int | None) -> SolverLp:
    return HighsLp(program, options, threads)


class HighsLp(SolverLp):
    name = "HiGHS"

    def __init__(self, program: LinearProgram, options: Mapping[str, Any], threads: int | None = None) -> None:
        self._highs, self._presolve = highspy.Highs(), options.get("presolve", "choose")
        self._options, self._threads = options, options.get("threads", threads or 0)
        for option, value in {"output_flag": False, **options, "threads": 0}.items():
            self._highs.setOptionValue(option, value)
        self._has_dense_column = program.has_dense_column
        # HiPO would analyse both the augmented system and the normal equations. It chooses the normal equations unless
        # a column stands in many rows, as a capacity does. So without such a column they are set from the start.
        is_open = options.get("solver") == "hipo" and "hipo_system" not in options
        if is_open and not self._has_dense_column:
            self._highs.setOptionValue("hipo_system", "normaleq")
        self._found: Optimum | None = None
        self.replace(program)
        # The program as it was loaded, while our own interior-point method may be tried on it.
        self._staged: LinearProgram | None = program if program.timelines else None

    def replace(self, program: LinearProgram) -> None:
        highs, matrix = self._highs, sparse.csc_array(program.matrix)
        basis = highs.getBasis()
        status = highs.passModel(
            *(matrix.shape[1], matrix.shape[0], matrix.nnz),
            *(int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0),
            *(program.cost, program.lower, program.upper, program.row_lower, program.row_upper),
            *(matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data),
            np.zeros(matrix.shape[1], np.int32),
        )
        if status == highspy.HighsStatus.kError:
            raise SolverError("HiGHS refused the market: a bound, price or reactance is of extreme size.")
        if basis.valid:
            highs.setBasis(basis)
        self._staged = None

    @property
    def shape(self) -> tuple[int, int]:
        return self._highs.getNumRow(), self._highs.getNumCol()

    def optimum(self) -> Optimum:
        if self._found is not None:
            return self._found
        solution, (rows, columns) = self._highs.getSolution(), self.shape
        return Optimum(np.fromiter(solution.col_value, float, columns), np.fromiter(solution.row_dual, float, rows))

    def reduced_costs(self) -> Array:
        return np.array(self._highs.getSolution().col_dual)

    def basic_columns(self) -> Array:
        basic = self._highs.getBasicVariables()[1]
        return np.sort(basic[basic >= 0])

    def basis(self) -> tuple[Array, Array]:
        basis = self._highs.getBasis()
        columns, rows = (np.fromiter(map(int, statuses), np.int8) for statuses in (basis.col_status, basis.row_status))
        return np.where(columns > Place.UPPER, 0, columns), np.where(rows > Place.UPPER, 0, rows)

    def start_from(self, columns: Array, rows: Array) -> None:
        basis = highspy.HighsBasis()
        basis.col_status, basis.row_status = _PLACES[columns].tolist(), _PLACES[rows].tolist()
        basis.alien = True  # HiGHS then completes it to a basis.
        self._highs.setBasis(basis)
        self._price_without_weights()

    def _price_without_weights(self) -> None:
        """Call this when HiGHS gets a basis that its simplex method has not reached.

        A dense column fills the basis's inverse. The steepest-edge weights then take longer than ten plans do.
        """
        if self._has_dense_column and _PRICING not in self._options:
            self._highs.setOptionValue(_PRICING, _DEVEX)

    def start_from_parts(self, workers: int, is_late: IsLate) -> None:
        parts = Parts.of(self._program())
        if len(parts.rows) < _FEWEST_PARTS:
            return
        height, width = self.shape
        columns, rows = np.full(width, Place.LOWER, np.int8), np.full(height, Place.LOWER, np.int8)
        columns[parts.basic] = Place.BASIC

        def solve(its_rows: Array, its_columns: Array, should_stop: IsLate) -> None:
            lp = HighsLp(parts.program.part(its_rows, its_columns), self._options, 1)
            rows[its_rows] = Place.BASIC
            if lp.run(should_stop) == OPTIMAL:
                columns[its_columns], rows[its_rows] = lp.basis()

        side_by_side([partial(solve, *part) for part in zip(parts.rows, parts.columns, strict=True)], workers, is_late)
        self.start_from(columns, rows)

    def _program(self) -> LinearProgram:
        height, width = self.shape
        rows, columns = np.arange(height, dtype=np.int32), np.arange(width, dtype=np.int32)
        _, _, cost, lower, upper, count = self._highs.getCols(width, columns)
        if (staged := self._staged) and staged.matrix.shape == self.shape:  # A copy would take much memory.
            matrix = staged.matrix
        else:
            _, starts, indices, values = self._highs.getColsEntries(width, columns)
            entries = values[:count], indices[:count], np.append(starts, np.int32(count))
            matrix = sparse.csc_array(entries, self.shape).tocsr()
        _, _, low, high, _ = self._highs.getRows(height, rows)
        timelines = staged.timelines if staged else None
        return LinearProgram(matrix, low[:height], high[:height], lower, upper, cost, (), timelines)

    def set_bounds(self, columns: Array, lower: Array, upper: Array) -> None:
        self._highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper)

    def set_costs(self, columns: Array, cost: Array) -> None:
        if np.abs(cost).max(initial=0) > _DEAREST:
            raise SolverError("HiGHS cannot solve the market: a price is of extreme size.")
        self._highs.changeColsCost(len(columns), columns.astype(np.int32), cost)

    def add_columns(self, cost: Array, lower: Array, upper: Array, matrix: sparse.csc_array) -> None:
        self._highs.addCols(len(cost), cost, lower, upper, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)

    def add_rows(self, lower: Array, upper: Array, matrix: sparse.csr_array) -> None:
        self._highs.addRows(len(lower), lower, upper, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)

    def _run(self, should_stop: Callable[[], bool] | None) -> str:
        highs = self._highs

        def ask(event: Any) -> None:
            event.interrupt(should_stop and should_stop())

        # HiGHS refuses to change its number of threads once anything has solved in the calling thread. So the number is
        # only set for a solve that can be stopped, which runs in a fresh thread. It is limited there because idle
        # threads of HiGHS would spin, and slow down the solves that run beside it.
        highs.setOptionValue("threads", self._threads if should_stop else 0)
        callbacks = (highs.cbSimplexInterrupt, highs.cbIpmInterrupt) if should_stop else ()
        for callback in callbacks:
            callback.subscribe(ask)
        try:
            if self._is_solved_in_stages(should_stop or never):
                return OPTIMAL
            highs.run()
        finally:
            for callback in callbacks:
                callback.unsubscribe(ask)
        highs.setOptionValue("presolve", self._presolve)
        status = highs.getModelStatus()
        if status == _Status.kOptimal and highs.getInfo().basis_validity:
            highs.setOptionValue("solver", "simplex")
        return _VERDICTS.get(status) or str(highs.modelStatusToString(status))

    def _is_solved_in_stages(self, should_stop: IsLate) -> bool:
        """Try our own interior-point method, if the LP has timelines and no basis yet.

        Where a basic solution is needed, or the method only came near the optimum, HiGHS gets a basis by crossover.
        Its simplex method then has the last word.
        """
        highs, self._found = self._highs, None
        if self._staged is None:
            return False
        program, staged, self._staged = self._program(), self._staged, None
        if (found := near_optimum(program, should_stop)) is None:
            if self.shape[0] < LARGE_ROWS and CROSSOVER_OPTION not in self._options:
                highs.setOptionValue("solver", "simplex")
            return False
        if found.errors.are_tolerable and self._options.get(CROSSOVER_OPTION) == "choose":
            self._found, self._staged = found.optimum, staged
            return True
        solution = highspy.HighsSolution()
        values, duals = found.optimum
        solution.col_value, solution.row_value = values.clip(program.lower, program.upper), program.matrix @ values
        solution.col_dual, solution.row_dual = program.cost - duals @ program.matrix, duals
        solution.value_valid = solution.dual_valid = True
        highs.crossover(solution)
        if highs.getBasis().valid:
            highs.setOptionValue("solver", "simplex")
        self._price_without_weights()
        return False

    def _start_afresh(self, presolve: bool) -> None:
        self._highs.clearSolver()
        self._highs.setOptionValue("presolve", "on" if presolve else "off")
        self._highs.setOptionValue("run_crossover", "on")  # An interior-point method alone may stall.
