"""Mehrotra's predictor-corrector method with Gondzio's centrality correctors, on a `StagedLp`.

Nothing here has to be trusted. A solution comes with its errors in the optimality conditions of the program as it was
given. Unless those are tolerable, HiGHS takes over. Only HiGHS ever declares that an LP has no optimum.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from windint_plugin.problem.errors import StoppedError
from windint_plugin.problem.logs import log
from windint_plugin.problem.memory import free_bytes, give_back_memory
from windint_plugin.problem.profile import Array
from windint_plugin.solvers.interface import Optimum
from windint_plugin.solvers.interior.normal_equations import NormalEquations
from windint_plugin.solvers.interior.optimality import GAP, Errors
from windint_plugin.solvers.interior.staged_lp import StagedLp
from windint_plugin.solvers.linear_program import LinearProgram
from windint_plugin.solvers.stopping import IsLate

# The method gives up after _MOST_ITERATIONS, or once its gap has not halved in _PATIENCE iterations.
_MOST_ITERATIONS, _PATIENCE = 200, 20
# Rounding may keep it from its tolerances, as where capacities were sized to be just enough and leave the LP no
# interior. It then stops after _MOST_NEAR iterations at a small gap. A point is of use if no error exceeds _NEAR.
_MOST_NEAR, _NEAR = 8, 1e-5
# With more entries in the dense blocks than this for each entry of the matrix, the LP is left to HiGHS. A European
# network has 12. A sector-coupled one with every capacity open has far more, and there the simplex method is quicker.
_MOST_DENSE = 60
_BYTES_PER_DENSE_ENTRY, _BYTES_PER_COLUMN, _WORTH_GIVING_BACK = 20, 350, 5e8
# A missing bound is put at this multiple of a typical right-hand side.
_FAR = 1e6
# A column's weight in the normal equations is at most _HEAVIEST. Their diagonal is raised by a share that starts at
# the first of _SHIFTS, and moves on whenever the factorisation fails.
_HEAVIEST, _SHIFTS = 1e12, (1e-15, 1e-14, 1e-13, 1e-11)
# A step goes this share of the way to the nearest bound.
_STEP = 0.95
# Up to _CORRECTORS correctors each aim at a longer step, and at products within a factor _SPREAD of their target.
_CORRECTORS, _SPREAD = 5, 3.0
_REFINEMENTS = 3


class Found(NamedTuple):
    optimum: Optimum
    errors: Errors


def near_optimum(program: LinearProgram, should_stop: IsLate) -> Found | None:
    """The optimum of a program with `timelines`, with ties shared out evenly, or else a point near it.

    None if the method does not suit the program, or does not get near. Raises `StoppedError` if it should stop.
    """
    if (lp := StagedLp.of(program)) is None:
        return None
    lp.matrix.indices, lp.matrix.indptr = sparse.safely_cast_index_arrays(lp.matrix)  # Short indices are quicker.
    equations = NormalEquations(lp.matrix, lp.stages)
    needed = _BYTES_PER_DENSE_ENTRY * equations.dense_entries + _BYTES_PER_COLUMN * len(lp.cost)
    if equations.dense_entries > _MOST_DENSE * lp.matrix.nnz or needed > free_bytes():
        log.info("Too much ties the snapshots together for the interior-point method in stages")
        return None
    if needed > _WORTH_GIVING_BACK:  # Setting up the equations has freed much memory.
        give_back_memory()
    best, count, near_count = None, 0, 0
    with np.errstate(all="ignore"):
        for gap, point in _Path(lp, equations).points():
            count += 1
            if should_stop():
                raise StoppedError
            if gap <= 10 * GAP:
                errors = Errors.of(program, optimum := lp.in_terms_of(program, point))
                if best is None or errors.are_tolerable or max(errors) < max(best.errors):
                    best = Found(optimum, errors)
                if errors.are_tolerable or (near_count := near_count + 1) == _MOST_NEAR:
                    break
    log.info("The interior-point method in stages ended after %s iterations: %s", count, best and best.errors)
    return best if best and max(best.errors) <= _NEAR else None


class _Step(NamedTuple):
    """A Newton step. `slacks` and `prices` are changes as shares of the present ones, and `aim` is their sum.

    `primal` and `dual` are the lengths at which the step meets a bound, but no more than allows a full step.
    """

    values: Array
    duals: Array
    slacks: Array
    prices: Array
    aim: Array
    primal: float
    dual: float


class _Path:
    """The iterates. `_slacks` are the distances to the lower and the upper bounds, and `_prices` their duals.

    Both are 2 by columns. On the central path, all their products are equal.
    """

    def __init__(self, lp: StagedLp, equations: NormalEquations) -> None:
        self._lp, self._equations, self._shifts = lp, equations, list(_SHIFTS)
        typical = float(np.abs(lp.side[lp.side != 0]).mean()) if lp.side.any() else 1.0
        rest = np.clip(0, lp.lower, lp.upper)
        lower, upper = np.maximum(lp.lower, rest - _FAR * typical), np.minimum(lp.upper, rest + _FAR * typical)
        # Each bounded column starts where its cost and the barrier balance, so that only the rows are not met.
        width = upper - lower
        product = float(np.abs(lp.cost * np.minimum(width, 10 * typical)).mean()) or 1.0
        pull = np.abs(lp.cost) * width / product
        near = 2 * width / (2 + pull + np.hypot(2, pull))
        self._slacks = np.where(lp.cost > 0, [near, width - near], [width - near, near])
        self._values, is_open = lower + self._slacks[0], width >= _FAR * typical
        self._values[is_open] = np.clip(rest, lower + typical, upper - typical)[is_open]
        self._slacks[:, is_open] = (self._values - lower)[is_open], (upper - self._values)[is_open]
        self._prices, self._duals = product / self._slacks, np.zeros(len(lp.side))

    def points(self) -> Iterator[tuple[float, Optimum]]:
        """Each iterate, after the sum of its products as a share of its cost."""
        to_halve, since = np.inf, 0
        for _ in range(_MOST_ITERATIONS):
            products = self._slacks * self._prices
            total = float(products.sum())
            gap = total / max(float(np.abs(self._lp.cost @ self._values)), 1)
            yield gap, Optimum(self._values, self._duals)
            to_halve, since = (total / 2, 0) if total < to_halve else (to_halve, since + 1)
            if since > _PATIENCE or not np.isfinite(gap) or not self._factorise():
                return
            self._take(self._refined(self._step(products, total / products.size)))

    def _take(self, step: _Step) -> None:
        self._values += _STEP * step.primal * step.values
        self._duals += _STEP * step.dual * step.duals
        self._slacks *= 1 + _STEP * step.primal * step.slacks
        self._prices *= 1 + _STEP * step.dual * step.prices

    def _factorise(self) -> bool:
        lp, prices = self._lp, self._prices
        self._primal_residual = lp.side - lp.matrix @ self._values
        self._dual_residual = lp.cost - self._duals @ lp.matrix - prices[0] + prices[1]
        self._per_slack = np.array([[1], [-1]]) / self._slacks
        self._weights = 1 / (prices[0] * self._per_slack[0] - prices[1] * self._per_slack[1] + 1 / _HEAVIEST)
        while self._shifts:
            try:
                self._equations.factorise(self._weights, self._shifts[0])
            except np.linalg.LinAlgError:
                del self._shifts[0]
            else:
                return True
        return False

    def _step(self, products: Array, mean: float) -> _Step:
        step = self._newton(np.full((2, 1), -1.0))
        primal, dual = min(step.primal, 1), min(step.dual, 1)
        reached = np.vdot(products * (1 + primal * step.slacks), 1 + dual * step.prices) / products.size
        target = np.clip((reached / mean) ** 2, 0.01, 0.9) * mean / products
        # The second-order term is that of a full step, so it would mislead after a very short one.
        aim = target - 1 - min(10 * primal * dual, 1) * step.slacks * step.prices
        del step
        step = self._newton(aim)
        for _ in range(_CORRECTORS):
            if min(step.primal, step.dual) > 0.9:
                break
            primal, dual = (min(1.2 * length + 0.1, 1) for length in (step.primal, step.dual))
            ratio = (1 + primal * step.slacks) * (1 + dual * step.prices) / target
            aim = step.aim + target * np.maximum(ratio.clip(1 / _SPREAD, _SPREAD) - ratio, -_SPREAD)
            del ratio
            longer = self._newton(aim)
            gain = longer.primal + longer.dual - step.primal - step.dual
            step = longer if gain > 0 else step
            del longer
            if gain < 0.02:
                break
        return step

    def _newton(self, aim: Array) -> _Step:
        """The step that meets all rows, and changes each product by the share `aim`."""
        matrix, prices = self._lp.matrix, self._prices
        pull = (prices[1] * aim[1] - prices[0] * aim[0] + self._dual_residual) * self._weights
        duals = self._equations.solve(self._primal_residual + matrix @ pull)
        return self._completed((duals @ matrix) * self._weights - pull, duals, aim)

    def _completed(self, values: Array, duals: Array, aim: Array) -> _Step:
        slacks = values * self._per_slack
        prices = aim - slacks
        return _Step(
            values, duals, slacks, prices, aim, *(1 / max(-change.min(), _STEP) for change in (slacks, prices))
        )

    def _refined(self, step: _Step) -> _Step:
        """Near the optimum the factor is inexact, which shows as a step that misses the rows."""
        matrix, allowed = self._lp.matrix, max(0.01 * np.abs(self._primal_residual).max(), 1e-7)
        for _ in range(_REFINEMENTS):
            if np.abs(missed := self._primal_residual - matrix @ step.values).max() <= allowed:
                break
            duals = self._equations.solve(missed)
            step = self._completed(step.values + (duals @ matrix) * self._weights, step.duals + duals, step.aim)
        return step
