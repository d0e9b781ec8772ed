"""A smaller LP with the whole LP's optimum, made from guesses at that optimum. It is solved about twice as fast.

Columns that the guess prices far from the margin are fixed at their bound, and lines that it never comes near filling
lose their limits. The smaller LP's optimum is the whole LP's if it keeps to those limits, and no fixed column has a
reduced cost of the wrong sign. So a bad guess costs time, and changes no result.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from windint_plugin.clearing.coupled.coarse import Timeline
from windint_plugin.problem.profile import Array
from windint_plugin.solvers.interface import Optimum
from windint_plugin.solvers.linear_program import LinearProgram

# A column is fixed if its reduced cost exceeds a share of the price: _FAR_ALONE if it stands in one row alone, as a
# generator's does, and else _FAR. The guesses err most on generators, and fixing those saves least. On a European
# quarter, 0.15 for both is a seventh quicker, but mostly fixes a few columns wrongly, which costs a second solve.
_FAR_ALONE, _FAR = 0.5, 0.25
# A line keeps its limits if the guess ever uses more than this share of them.
_NEARLY_FULL = 0.85
# The solvers' own tolerance on bounds and reduced costs.
_TOLERANCE = 1e-7


class Narrowing(NamedTuple):
    """Masks of the columns that are fixed at a bound, and of those that lose their bounds."""

    at_lower: Array
    at_upper: Array
    unbounded: Array

    @classmethod
    def of(cls, program: LinearProgram, guess: Optimum, timeline: Timeline, kept: Array) -> Narrowing:
        """The columns in the mask `kept` stay as they are."""
        worth = guess.duals @ program.matrix
        reduced, lower, upper = program.cost - worth, program.lower, program.upper
        is_alone = np.bincount(program.matrix.indices, minlength=len(worth)) == 1
        is_priced = is_alone & (timeline.snapshot >= 0)  # The worth of such a column is a nodal price.
        prices = _price_levels(np.abs(worth[is_priced]), timeline.snapshot[is_priced], timeline.snapshot)
        far = np.where(is_alone, _FAR_ALONE, _FAR) * prices
        is_flow = (lower < 0) & (upper > 0)
        for limits in program.outage_limits:  # Their duals are not in the reduced costs.
            is_flow[limits.flows[limits.flows >= 0]] = True
        is_near_full = (guess.values >= _NEARLY_FULL * upper) | (guess.values <= _NEARLY_FULL * lower)
        is_roomy = ~np.isin(timeline.series, np.unique(timeline.series[is_near_full]))
        may_be_fixed = ~(kept | is_flow)
        return cls(
            may_be_fixed & (reduced > far) & (guess.values <= lower + _TOLERANCE),
            may_be_fixed & (reduced < -far) & (guess.values >= upper - _TOLERANCE),
            is_flow & is_roomy & ~kept,
        )

    def shared_with(self, other: Narrowing) -> Narrowing:
        return Narrowing(*(mine & theirs for mine, theirs in zip(self, other, strict=True)))

    def applied_to(self, program: LinearProgram) -> LinearProgram:
        lower = np.where(self.at_upper, program.upper, np.where(self.unbounded, -np.inf, program.lower))
        upper = np.where(self.at_lower, program.lower, np.where(self.unbounded, np.inf, program.upper))
        return replace(program, lower=lower, upper=upper)

    def faults(self, program: LinearProgram, optimum: Optimum) -> Array:
        """The columns at which the smaller LP's `optimum` is not one of the whole `program`."""
        values, reduced = optimum.values, program.cost - optimum.duals @ program.matrix
        is_outside = (values < program.lower - _TOLERANCE) | (values > program.upper + _TOLERANCE)
        would_move = (self.at_lower & (reduced < -_TOLERANCE)) | (self.at_upper & (reduced > _TOLERANCE))
        return np.flatnonzero((self.unbounded & is_outside) | would_move)


def _price_levels(prices: Array, of_price: Array, of_column: Array) -> Array:
    """For each column, the mean price in its snapshot, but at least that of a typical snapshot. Both are snapshots."""
    count = int(of_column.max()) + 1
    means = np.bincount(of_price, prices, count) / np.maximum(np.bincount(of_price, minlength=count), 1)
    typical = float(np.median(means))
    return np.maximum(means, typical)[of_column] if typical > 0 else np.full(len(of_column), np.inf)
