"""HiGHS on the compiled market. Any solve that does not end optimal raises an error."""

from __future__ import annotations

from dataclasses import dataclass

import highspy
import numpy as np
from scipy import sparse

from windint_plugin.model.matrices import MarketMatrices
from windint_plugin.problem.errors import InputError, SolverError
from windint_plugin.problem.highs import pass_lp, silent_highs
from windint_plugin.problem.profile import Array

# In the market's own units of power and price.
PRIMAL_TOLERANCE = 1e-9
DUAL_TOLERANCE = 1e-9

_Status = highspy.HighsModelStatus


class NoDispatchError(InputError):
    """A market state has no feasible dispatch."""


@dataclass(frozen=True)
class Optimum:
    values: Array
    reduced_costs: Array


class MarketSolver:
    """The markets of one or more states as one block-diagonal LP. Each solve starts from the last one's basis."""

    def __init__(self, matrices: MarketMatrices, states: Array) -> None:
        self._matrices = matrices
        self._states = states
        self._highs = silent_highs(
            primal_feasibility_tolerance=PRIMAL_TOLERANCE, dual_feasibility_tolerance=DUAL_TOLERANCE, solver="simplex"
        )
        self._load()

    def _load(self) -> None:
        matrices, states = self._matrices, self._states
        if matrices.matrix_varies:
            matrix = sparse.block_diag([matrices.matrix_in(state) for state in states], "csc")
        else:
            matrix = sparse.kron(sparse.eye_array(len(states)), matrices.matrix, "csc")
        matrix.eliminate_zeros()
        bounds, rhs = (matrices.lower(states).ravel(), matrices.upper(states).ravel()), matrices.rhs(states).ravel()
        pass_lp(self._highs, matrix, matrices.cost(states).ravel(), bounds, (rhs, rhs))
        starts = np.arange(len(states)) * matrices.matrix.shape[1]
        self._sites = (starts[:, None] + matrices.sites).ravel().astype(np.int32)

    def move_to(self, states: Array) -> None:
        """Switch to the same number of other states, and keep the basis as a warm start."""
        basis = self._highs.getBasis()
        self._states = states
        self._load()
        if basis.valid:
            self._highs.setBasis(basis)

    def solve(self, lower: Array, upper: Array, price: Array) -> Optimum:
        """Clear the markets with the sites' bounds and prices, given in the market's units."""
        highs, count = self._highs, len(self._sites)
        highs.changeColsBounds(count, self._sites, np.ravel(lower), np.ravel(upper))
        highs.changeColsCost(count, self._sites, np.ravel(price))
        highs.run()
        for presolve in ("on", "off"):  # a stale basis, and then presolve, can each spoil a solve
            if highs.getModelStatus() != _Status.kOptimal:
                highs.clearSolver()
                highs.setOptionValue("presolve", presolve)
                highs.run()
        self._check(highs.getModelStatus())
        solution, shape = highs.getSolution(), (len(self._states), -1)
        optimum = Optimum(np.reshape(solution.col_value, shape), np.reshape(solution.col_dual, shape))
        if not (np.isfinite(optimum.values).all() and np.isfinite(optimum.reduced_costs).all()):
            raise SolverError(f"HiGHS returned numbers that are not finite for {self._where()}.")
        return optimum

    def basic_columns(self) -> Array:
        basic = self._highs.getBasicVariables()[1]
        return np.sort(basic[basic >= 0])

    def _where(self) -> str:
        more = " or one of the states cleared with it" if len(self._states) > 1 else ""
        return f"'{self._matrices.market.states[self._states[0]]}'{more}"

    def _check(self, status: highspy.HighsModelStatus) -> None:
        if status == _Status.kInfeasible:
            raise NoDispatchError(f"There is no feasible dispatch in {self._where()}.")
        if status == _Status.kUnbounded:
            raise InputError(
                f"The market's cost has no lower bound in {self._where()}: some offer of unlimited size "
                "earns without end. Give it a finite capacity."
            )
        if status != _Status.kOptimal:
            reason = self._highs.modelStatusToString(status)
            raise SolverError(f"HiGHS found no optimum for {self._where()} ({reason}), so there is no plan.")
