"""Gurobi behind the solvers' interface. It is imported only if the user chooses it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from typing import Any

import gurobipy as gp
import numpy as np
from gurobipy import GRB
from scipy import sparse

from windint_plugin.problem.errors import InputError, SolverError
from windint_plugin.problem.profile import Array
from windint_plugin.solvers.interface import INFEASIBLE, NO_OPTIMUM, OPTIMAL, UNBOUNDED, Optimum, Place, SolverLp, Use
from windint_plugin.solvers.linear_program import LinearProgram

# The options that choose the algorithm.
METHOD_OPTIONS = ("method", "crossover")
TIME_OPTION, CROSSOVER_OPTION = "timelimit", "crossover"
# The loosest tolerances that are followed, which are Gurobi's defaults.
LOOSEST = {"feasibilitytol": 1e-6, "optimalitytol": 1e-6, "barconvtol": 1e-8}
# Gurobi takes one LP at a time, and uses all cores for it.
SIDE_BY_SIDE = False
# Gurobi takes no basis that it would have to complete, so none is passed on.
TAKES_A_BASIS = False

_VERDICTS = {GRB.OPTIMAL: OPTIMAL, GRB.INFEASIBLE: INFEASIBLE, GRB.UNBOUNDED: UNBOUNDED, GRB.INF_OR_UNBD: NO_OPTIMUM}
_DUAL_SIMPLEX, _BARRIER = 1, 2


@contextmanager
def explained() -> Iterator[None]:
    """Turn Gurobi's errors into ours."""
    try:
        yield
    except gp.GurobiError as error:
        if error.errno not in (GRB.Error.NO_LICENSE, GRB.Error.SIZE_LIMIT_EXCEEDED):
            raise SolverError(f"Gurobi failed with its error {error.errno}. {error}") from error
        cause = (
            "the model is too large for its licence" if error.errno != GRB.Error.NO_LICENSE else str(error).rstrip(". ")
        )
        raise InputError(
            f"Gurobi has no licence for this work: {cause}. Point GRB_LICENSE_FILE to a full one, or use solver=highs."
        ) from error


@cache
def environment() -> gp.Env:
    """One for the process, since each takes a seat of a shared licence."""
    with explained():
        return gp.Env(params={"OutputFlag": 0})


def check(options: Mapping[str, Any]) -> None:
    with gp.Model(env=environment()) as model:
        for name, value in options.items():
            try:
                if model.getParamInfo(name) is None:
                    raise InputError(f"solver_options: Gurobi has no parameter '{name}'.")
                model.setParam(name, value)
            except (gp.GurobiError, TypeError, AttributeError) as error:
                raise InputError(f"solver_options: Gurobi does not take {name}={value!r}: {error}") from error


def unusable(options: Mapping[str, Any]) -> dict[str, str]:
    """The options that cannot be followed, each with the reason."""
    return {}


def options_for(use: Use) -> dict[str, Any]:
    settings: dict[Use, dict[str, Any]] = {
        Use.WARM: {"method": _DUAL_SIMPLEX},
        Use.GROWING: {"method": _DUAL_SIMPLEX, "optimalitytol": 1e-9},
        Use.PRECISE: {"method": _DUAL_SIMPLEX, "optimalitytol": 1e-9, "feasibilitytol": 1e-9},
        Use.INTERIOR: {"method": _BARRIER, "crossover": 0, "barconvtol": 1e-9},
        Use.VERTEX: {"method": _BARRIER},
        Use.COARSE: {"method": _BARRIER},
    }
    return settings[use]


def quicker() -> list[str]:
    return []


@contextmanager
def in_pypsa() -> Iterator[dict[str, Any]]:
    """The context for a call of `n.optimize()`, and its further keywords."""
    with explained():
        yield {"env": environment()}


def load(program: LinearProgram, options: Mapping[str, Any], threads: int | None) -> SolverLp:
    return GurobiLp(program, options)


class GurobiLp(SolverLp):
    """Gurobi has no rows with two sides. So each such row is an equation with a slack column, which stays hidden."""

    name = "Gurobi"

    def __init__(self, program: LinearProgram, options: Mapping[str, Any]) -> None:
        self._options = options
        self.replace(program)

    def replace(self, program: LinearProgram) -> None:
        self._model = gp.Model(env=environment())
        for option, value in self._options.items():
            self._model.setParam(option, value)
        self._columns = np.zeros(0, object)
        self._rows: list[gp.Constr] = []
        self.add_columns(program.cost, program.lower, program.upper, sparse.csc_array((0, len(program.cost))))
        self.add_rows(program.row_lower, program.row_upper, program.matrix)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self._rows), len(self._columns)

    def optimum(self) -> Optimum:
        model = self._model
        return Optimum(np.array(model.getAttr("X", self._columns.tolist())), np.array(model.getAttr("Pi", self._rows)))

    def basis(self) -> tuple[Array, Array]:
        return np.full(len(self._columns), Place.LOWER, np.int8), np.full(len(self._rows), Place.BASIC, np.int8)

    def start_from(self, columns: Array, rows: Array) -> None:
        pass

    def set_bounds(self, columns: Array, lower: Array, upper: Array) -> None:
        self._model.setAttr("LB", self._columns[columns].tolist(), lower.tolist())
        self._model.setAttr("UB", self._columns[columns].tolist(), upper.tolist())

    def set_costs(self, columns: Array, cost: Array) -> None:
        self._model.setAttr("Obj", self._columns[columns].tolist(), cost.tolist())

    def add_columns(self, cost: Array, lower: Array, upper: Array, matrix: sparse.csc_array) -> None:
        added = self._model.addMVar(len(cost), lower, upper, cost).tolist()
        entries = matrix.tocoo()
        for row, column, value in zip(entries.row.tolist(), entries.col.tolist(), entries.data.tolist(), strict=True):
            self._model.chgCoeff(self._rows[row], added[column], value)
        self._columns = np.append(self._columns, np.fromiter(added, object, len(added)))

    def add_rows(self, lower: Array, upper: Array, matrix: sparse.csr_array) -> None:
        if not len(lower):
            return
        is_ranged = (lower != upper) & (np.isfinite(lower) == np.isfinite(upper))
        slacks = self._model.addMVar(int(is_ranged.sum()), lower[is_ranged], upper[is_ranged]).tolist()
        matrix = sparse.hstack([matrix, -sparse.eye_array(len(lower), format="csc")[:, is_ranged]], format="csr")
        sense = np.where(is_ranged | (lower == upper), "=", np.where(np.isfinite(lower), ">", "<"))
        side = np.where(is_ranged, 0, np.where(np.isfinite(lower), lower, upper))
        columns = gp.MVar.fromlist([*self._columns, *slacks])
        self._rows += self._model.addMConstr(sparse.csr_matrix(matrix), columns, sense, side).tolist()

    def _run(self, should_stop: Callable[[], bool] | None) -> str:
        def ask(model: gp.Model, _: int) -> None:
            if should_stop and should_stop():
                model.terminate()

        with explained():
            self._model.optimize(ask if should_stop else None)
        status = self._model.Status
        if status == GRB.INTERRUPTED and should_stop is None:  # In the main thread, Gurobi catches Ctrl-C itself.
            raise KeyboardInterrupt
        self._model.setParam("presolve", self._options.get("presolve", -1))
        if status == GRB.OPTIMAL:
            self._model.setParam("method", _DUAL_SIMPLEX)
        return _VERDICTS.get(status, f"status {status}")

    def _start_afresh(self, presolve: bool) -> None:
        self._model.reset()
        self._model.setParam("presolve", int(presolve))
        self._model.setParam("crossover", -1)  # The barrier alone may stall short of its tolerance.
