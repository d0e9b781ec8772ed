"""The flows of one period at one rate, as functions of the capacity C."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from windint_plugin.problem.problem import CostRange, Period, Project
from windint_plugin.problem.profile import Array
from windint_plugin.problem.risk import Risk, covers


class Affine(NamedTuple):
    """An affine function of the line's capacity C: `fixed + per_mw * C`."""

    fixed: float
    per_mw: float

    def at(self, capacity_mw: float) -> float:
        return self.fixed + self.per_mw * capacity_mw


def requirements(site: Project, cost: CostRange, periods: tuple[Period, ...], factor: float = 1.0) -> list[Affine]:
    """Each period's revenue requirement in $ per hour, the left side of (1b), at a multiple of the line's cost."""
    shares = [site.tariff.required(factor) / period.hours for period in periods]
    return [Affine(s * fixed, s * per_mw) for s, fixed, per_mw in zip(shares, cost.fixed, cost.per_mw, strict=True)]


@dataclass(frozen=True, eq=False)
class Flows:
    """Each scenario's flow is min(wanted, share * C), so their mean and their CVaR are concave in C.

    `line_share` is None where the whole line is usable in every scenario.
    """

    wanted_mw: Array
    line_share: Array | None
    risk: Risk

    def line_mw(self, capacity_mw: float) -> Array | float:
        return capacity_mw if self.line_share is None else self.line_share * capacity_mw

    def at(self, capacity_mw: float) -> Array:
        return np.minimum(self.wanted_mw, self.line_mw(capacity_mw))

    def mean(self, capacity_mw: float) -> Affine:
        """A tangent to the expected flow: exact at this capacity, and above it at every other."""
        return self._tangent(self.risk.probability, capacity_mw)

    def tail(self, capacity_mw: float) -> Affine:
        """A tangent to the CVaR of the flow."""
        if self.line_share is None and self.risk.year is None:
            return self._tangent(self._tail_weights, capacity_mw)
        return self._tangent(self.risk.tail_weights(self.at(capacity_mw)), capacity_mw)

    @cached_property
    def _tail_weights(self) -> Array:
        """If the whole line is always usable, the capacity does not change which scenarios are worst."""
        return self.risk.tail_weights(self.wanted_mw)

    def _tangent(self, weights: Array, capacity_mw: float) -> Affine:
        of_full = weights * (self.wanted_mw > self.line_mw(capacity_mw))
        slope = of_full.sum() if self.line_share is None else of_full @ self.line_share
        return Affine(float((weights - of_full) @ self.wanted_mw), float(slope))

    def saturation_mw(self) -> float:
        """The smallest capacity that carries all that is wanted."""
        share = np.ones(len(self.wanted_mw)) if self.line_share is None else self.line_share
        counts = (self.risk.probability > 0) & (share > 0)
        return float((self.wanted_mw[counts] / share[counts]).max(initial=0))

    def pays(self, rate: float, requirement: Affine, capacity_mw: float) -> bool:
        return covers(rate * self.tail(capacity_mw).at(capacity_mw), requirement.at(capacity_mw))

    def largest_paying(self, rate: float, requirement: Affine, low: float, high: float) -> float | None:
        """The largest capacity in a range that pays back. Newton's steps from above end on the exact root."""
        capacity = high
        while True:
            tail = self.tail(capacity)
            if covers(rate * tail.at(capacity), requirement.at(capacity)):
                return capacity
            loss_per_mw = requirement.per_mw - rate * tail.per_mw
            if capacity <= low or loss_per_mw <= 0:
                return None
            root = (rate * tail.fixed - requirement.fixed) / loss_per_mw
            capacity = max(low, min(root, float(np.nextafter(capacity, 0))))

    def least_rate(self, requirement: Affine, low: float, high: float) -> float:
        """A lower bound on any rate that pays back on a line from `low` to `high` MW, on these or smaller flows."""
        left = self.tail(low)
        corners = [(low, left.at(low))]
        if high > low and requirement.fixed > 0:  # without a fixed part, the smallest line needs the least
            right = self.tail(high)
            corners.append((high, right.at(high)))
            if left.per_mw > right.per_mw:
                meet = min(max((right.fixed - left.fixed) / (left.per_mw - right.per_mw), low), high)
                corners.append((meet, left.at(meet)))
        return min(
            0.0 if requirement.at(mw) <= 0 else requirement.at(mw) / flow if flow > 0 else np.inf
            for mw, flow in corners
        )
