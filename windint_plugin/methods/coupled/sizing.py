"""Competitive entry behind the lines: the sizes at which the market's cost, with the assets' payments, is least.

They are the sizes that extendable columns of the market's LP would take. But such columns would tie all hours, weather
years and periods into one slow LP. The cost is convex in the sizes, and each clearing at fixed sizes gives a tangent
plane to it. So the sizes come from cutting planes (Kelley's method), within a box around the best point so far.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from windint_plugin.problem.profile import Array
from windint_plugin.solvers.choice import HIGHS
from windint_plugin.solvers.interface import Use
from windint_plugin.solvers.linear_program import LinearProgram

EXACT = 1e-9
_MOST_STEPS = 150
# The box grows by this factor after a step to its edge has lowered the cost.
_GROWTH = 2.5
_SAME = 1e-9


class Tangent(NamedTuple):
    cost: float
    slope: Array


def approach_least_cost(
    tangent_at: Callable[[Array], Tangent], start: Array, upper: Array, radius: float, tolerance: float
) -> Array:
    """Call `tangent_at` with one set of sizes after another, until one costs within `tolerance` of the least cost.

    Returns a weight for each tangent, in the order of asking, with which their slopes cancel at that least cost.
    Sizes, costs and slopes must be scaled to about 1. The first box reaches `radius` times each size from `start`.
    """
    count, free = len(start), np.array([np.inf])
    bounds = (np.append(0 * upper, -free), np.append(upper, free), np.append(0 * upper, 1.0))
    master = HIGHS.hold(LinearProgram(sparse.csr_array((0, count + 1)), np.zeros(0), np.zeros(0), *bounds), Use.PRECISE)
    points: list[Array] = []
    costs: list[float] = []
    point, was_at_edge, was_averaged = start, False, False
    for _ in range(_MOST_STEPS):
        cost, slope = tangent_at(point)
        if was_at_edge and cost < min(costs):
            radius *= _GROWTH
        points.append(point)
        costs.append(cost)
        # Only differences of cost matter, and the market's whole cost would drown them in the solver's tolerances.
        side = np.array([cost - costs[0] - slope @ point])
        master.add_rows(side, free, sparse.csr_array(np.append(-slope, 1.0)[None]))
        best = points[int(np.argmin(costs))]
        reach = radius * np.maximum(best, 0.2)
        low, high = np.maximum(best - reach, 0), np.minimum(best + reach, upper)
        master.set_bounds(np.arange(count), low, high)
        values, weights = master.solve("the sizes of the plant")
        point, gap = values[:count].clip(low, high), min(costs) - costs[0] - values[count]
        at_limit = (point <= 0) | (point >= upper)
        was_at_edge = bool((((point <= low + _SAME) | (point >= high - _SAME)) & ~at_limit).any())
        is_done = gap <= tolerance * (min(radius, 1) if was_at_edge else 1) or _is_among(point, points)
        # The master's duals weigh the points so that their slopes cancel. Where the cost is smooth, as over a year, the
        # mean of the points at those weights is very near the optimum. Where it has few kinks, the master's solution
        # is, since the planes meet there. So the steps alternate between the two.
        mean = np.where(at_limit, point, weights @ np.array(points)).clip(0, upper)
        was_averaged = not (was_averaged or was_at_edge or gap <= EXACT or _is_among(mean, points))
        if was_averaged:
            point = mean
        elif is_done:
            break
    return weights


def _is_among(point: Array, points: list[Array]) -> bool:
    return bool((np.abs(np.array(points) - point).max(axis=1) < _SAME).any())
