"""Whether values and duals are an LP's optimum, judged from the LP alone."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from windint_plugin.problem.profile import Array
from windint_plugin.solvers.interface import Optimum
from windint_plugin.solvers.linear_program import LinearProgram

# These are the tolerances that HiGHS's interior-point methods are given. But those measure an error against the
# largest side or cost, and we against the median.
FEASIBILITY, GAP = 1e-7, 1e-9


class Errors(NamedTuple):
    """How far a solution is from meeting each optimality condition.

    `primal` is the most by which a row or a bound is broken, as a share of a typical side. `dual` is the largest dual
    or reduced cost that pushes towards a side without a limit, as a share of a typical cost. `gap` is the sum of all
    the others, each times the distance from its limit, as a share of the cost. By duality, no solution is cheaper by
    more than that.
    """

    primal: float
    dual: float
    gap: float

    @classmethod
    def of(cls, program: LinearProgram, found: Optimum) -> Errors:
        levels = np.append(found.values, program.matrix @ found.values)
        prices = np.append(program.cost - found.duals @ program.matrix, found.duals)
        lower, upper = np.append(program.lower, program.row_lower), np.append(program.upper, program.row_upper)
        distance = levels - np.where(prices > 0, lower, upper)
        has_limit = np.isfinite(distance)
        return cls(
            float(np.maximum(lower - levels, levels - upper).max()) / _typical(program.row_lower, program.row_upper),
            float(np.abs(prices[~has_limit]).max(initial=0)) / _typical(program.cost),
            float(
                np.maximum(prices[has_limit] * distance[has_limit], 0).sum() / max(abs(program.cost @ found.values), 1)
            ),
        )

    @property
    def are_tolerable(self) -> bool:
        return self.primal <= FEASIBILITY and self.dual <= FEASIBILITY and self.gap <= GAP


def _typical(*amounts: Array) -> float:
    sizes = np.abs(np.concatenate(amounts))
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    return float(np.median(sizes)) if sizes.size else 1.0
