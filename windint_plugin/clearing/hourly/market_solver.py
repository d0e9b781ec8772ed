"""The compiled market as an LP. Any solve that does not end optimal raises an error."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from windint_plugin.model.matrices import MarketMatrices
from windint_plugin.problem.errors import InputError, NoDispatchError, SolverError
from windint_plugin.problem.outages import insecure
from windint_plugin.problem.profile import Array
from windint_plugin.solvers.choice import HIGHS
from windint_plugin.solvers.highs import HighsLp, options_for
from windint_plugin.solvers.interface import INFEASIBLE, OPTIMAL, UNBOUNDED, LoadedLp, Use
from windint_plugin.solvers.linear_program import LinearProgram
from windint_plugin.solvers.outage_rows import OutageDuals
from windint_plugin.solvers.secured_lp import SecuredLp, unmet_limit

# The tolerances of `Use.PRECISE`, in the market's own units of power and price.
PRIMAL_TOLERANCE = 1e-9
DUAL_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Optimum:
    """The arrays are states by columns. `outages` counts the states in the same way."""

    values: Array
    reduced_costs: Array
    outages: OutageDuals


class MarketSolver:
    """The markets of one or more states as one block-diagonal LP. Each solve starts from the last one's basis."""

    def __init__(self, matrices: MarketMatrices, states: Array) -> None:
        self._matrices = matrices
        self._states = states
        self._lp: LoadedLp
        if (program := matrices.program(states)).outage_limits:
            self._lp = SecuredLp(program, self._load)
        else:
            self._lp = self._load(program)
        self._sites = (np.arange(len(states))[:, None] * matrices.matrix.shape[1] + matrices.sites).ravel()

    def _load(self, program: LinearProgram) -> HighsLp:
        self._highs = HighsLp(program, options_for(Use.PRECISE))
        return self._highs

    def move_to(self, states: Array) -> None:
        """Switch to the same number of other states, and keep the basis as a warm start."""
        self._states = states
        self._lp.replace(self._matrices.program(states))

    def solve(self, lower: Array, upper: Array, price: Array) -> Optimum:
        """Clear the markets with the sites' bounds and prices, given in the market's units."""
        lp, shape = self._lp, (len(self._states), -1)
        lp.set_bounds(self._sites, np.ravel(lower), np.ravel(upper))
        lp.set_costs(self._sites, np.ravel(price))
        self._check(lp.persist())
        optimum = Optimum(
            lp.optimum().values.reshape(shape), self._highs.reduced_costs().reshape(shape), lp.outage_duals()
        )
        if not (np.isfinite(optimum.values).all() and np.isfinite(optimum.reduced_costs).all()):
            raise SolverError(f"HiGHS returned numbers that are not finite for {self._where()}.")
        return optimum

    def duals(self) -> Array:
        """Those of the latest solve, as states by the market's equations."""
        height = self._matrices.matrix.shape[0]
        return self._lp.optimum().duals[: len(self._states) * height].reshape(-1, height)

    def basic_columns(self) -> Array:
        return self._highs.basic_columns()

    def binding_pairs(self) -> Array:
        """The pairs of a branch and an outage that the basis holds at their limit."""
        return self._lp.binding_pairs() if isinstance(self._lp, SecuredLp) else np.zeros(0, int)

    def _where(self) -> str:
        more = " or one of the states cleared with it" if len(self._states) > 1 else ""
        return f"'{self._matrices.market.states[self._states[0]]}'{more}"

    def _check(self, verdict: str) -> None:
        if verdict == INFEASIBLE:
            raise NoDispatchError(f"There is no feasible dispatch in {self._where()}.")
        if verdict == UNBOUNDED:
            raise InputError(
                f"The market's cost has no lower bound in {self._where()}: some offer of unlimited size "
                "earns without end. Give it a finite capacity."
            )
        if verdict != OPTIMAL:
            raise SolverError(f"HiGHS found no optimum for {self._where()} ({verdict}), so there is no plan.")


def why_insecure(matrices: MarketMatrices, states: Array) -> NoDispatchError | None:
    """The error for some states without a dispatch, if the first has one on the intact grid."""
    market = matrices.market
    if (unmet := unmet_limit(matrices.program(states[:1]), partial(HIGHS.hold, use=Use.PRECISE))) is None:
        return None
    when = f"'{market.states[states[0]]}'" + f", the first of {len(states):,} snapshots without one" * (len(states) > 1)
    watched, lost = (market.branches.names[branch] for branch in unmet[1:])
    return insecure(when, watched, lost, may_shed=bool(market.offers.sheds.any()))
