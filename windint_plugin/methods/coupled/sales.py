"""What a site would sell at one offer over any line, estimated from the lines that were cleared at that offer."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from windint_plugin.problem.connection import Resource
from windint_plugin.problem.problem import Period
from windint_plugin.problem.profile import Array

# The optimistic estimate (`hoped`) allows up to this multiple of the expected gain from shifting wind between hours.
_HOPED_SHIFT = 3.0
# The estimate has breakpoints at each cleared capacity, and at these relative distances on either side.
_NEAR = np.array([0, 1e-4, 1e-3, 3e-3, 0.01, 0.03, 0.06])
# With at most this many scenarios, each scenario adds a breakpoint: the capacity past which its flow stops growing.
_MOST_CORNERS = 200


@dataclass(frozen=True, eq=False)
class Observation:
    """One site in one period of a cleared plan.

    `worth` is the nodal price by scenario, adjusted for that scenario's credit so that it compares with `offer`.
    """

    period: Period
    resource: Resource
    capacity_mw: float
    offer: float
    flow_mw: Array
    worth: Array

    @cached_property
    def wanted_mw(self) -> Array:
        """The flows, raised to all the wind wherever only the line held them back."""
        if np.isinf(self.capacity_mw):
            return self.flow_mw
        is_full = self.flow_mw >= self.resource.line_mw(self.capacity_mw) * (1 - 1e-7)
        return np.where(
            is_full & (self.worth > self.offer), np.maximum(self.resource.generated_mw, self.flow_mw), self.flow_mw
        )

    @cached_property
    def corners(self) -> Array:
        """By scenario, the line capacity past which the flow stops growing."""
        share = self.resource.line_share
        return np.divide(self.wanted_mw, share, out=np.zeros(len(share)), where=share > 0)

    @cached_property
    def _pieces(self) -> tuple[Array, Array, Array]:
        """The sorted `corners`, and the intercept and slope of `clipped` between them, each as (2, scenarios + 1)."""
        period, share, order = self.period, self.resource.line_share, self.corners.argsort()
        # If the line's usable share is constant, the worst hours are the same at any capacity. The worst years are not.
        keeps_order = (share == share[0]).all() and period.risk.year is None
        ranked = (
            self.wanted_mw
            if keeps_order or np.isinf(self.capacity_mw)
            else np.minimum(self.wanted_mw, share * self.capacity_mw)
        )
        weights = np.array([period.probability, period.risk.tail_weights(ranked)])
        zero = np.zeros((2, 1))
        fixed = np.hstack([zero, (weights * share * self.corners)[:, order].cumsum(axis=1)])
        per_mw = np.hstack([(weights * share)[:, order[::-1]].cumsum(axis=1)[:, ::-1], zero])
        return self.corners[order], fixed, per_mw

    @cached_property
    def slope(self) -> Array:
        """By how much the mean and the CVaR of the clipped flows fall per MW less of line, as (2, 1)."""
        corners, _, per_mw = self._pieces
        return per_mw[:, [corners.searchsorted(self.capacity_mw * (1 - 1e-6))]]

    def clipped(self, sizes: Array) -> Array:
        """The mean and the CVaR of min(wanted, usable line) for lines of these sizes, as (2, sizes).

        Where hours clear one by one, that is exact for a smaller line, and an upper bound for a larger one.
        """
        corners, fixed, per_mw = self._pieces
        piece = corners.searchsorted(sizes)
        return fixed[:, piece] + per_mw[:, piece] * sizes


class RealisedShare(NamedTuple):
    """The share of the change in flow predicted by `Observation.clipped` that occurs, for a smaller and a larger line.

    Both are 1 where hours clear one by one. Storage and caps let other hours make up for a smaller line.
    """

    smaller: float = 0.8
    larger: float = 0.8

    @classmethod
    def seen_in(cls, pairs: Sequence[tuple[Observation, Observation]]) -> RealisedShare:
        """Measure both shares, to the nearest 0.02, on pairs of a smaller and a larger line cleared at one offer."""
        smaller, larger = [], []
        for low, high in pairs:
            lines = np.array([low.capacity_mw, high.capacity_mw])
            (at_low, extended), (clipped, at_high) = low.clipped(lines)[0], high.clipped(lines)[0]
            if (most := high.slope[0, 0] * lines[0] * (1 - lines[0] / lines[1])) > 1e-6 * at_high:
                smaller.append(1 - (at_low - clipped) / most)
            if extended - at_low > 1e-6 * at_high:
                larger.append((at_high - at_low) / (extended - at_low))
        means = [
            np.clip(measured or usual, 0, 1.5).mean() for measured, usual in zip((smaller, larger), cls(), strict=True)
        ]
        return cls(*(round(50 * mean) / 50 for mean in means))


class SalesAtOffer:
    """The estimated sales at one offer price, as a function of the line's capacity.

    `expected` and the optimistic `hoped` are (2, sizes): the mean flow and its CVaR. Both are exact at cleared lines.
    `smallest` stands for a line too small to move the prices of the market without the site. Between cleared lines,
    `doubt` moves `hoped` from a likely gain (0) to the most that is conceivable (1).
    """

    def __init__(
        self,
        cleared: Sequence[Observation],
        smallest: Observation,
        sizes: Array,
        growth: RealisedShare,
        doubt: float = 0.0,
    ) -> None:
        self.cleared, self.offer = sorted(cleared, key=lambda seen: seen.capacity_mw), smallest.offer
        if len(cleared) > 1:  # Lines cleared at this offer are a better guide than those cleared at other offers.
            pairs = list(pairwise(self.cleared))
            growth = RealisedShare(RealisedShare.seen_in(pairs[:1]).smaller, RealisedShare.seen_in(pairs[-1:]).larger)
        self.latest, self._growth = cleared[-1] if cleared else smallest, growth
        lines = np.array([seen.capacity_mw for seen in self.cleared])
        few = len(smallest.worth) <= _MOST_CORNERS
        corners = [seen.corners if few else seen.corners.max(keepdims=True) for seen in (smallest, *self.cleared)]
        near = np.outer(lines, 1 + np.append(_NEAR, -_NEAR)).ravel()
        self.sizes = sizes = np.unique(np.concatenate([sizes, near, *corners]))
        self.expected, self.hoped = smallest.clipped(sizes), smallest.clipped(sizes)
        all_wind = replace(smallest, flow_mw=smallest.resource.available_mw).clipped(sizes)
        for below, above in pairwise([smallest, *self.cleared]):
            part = (sizes >= (0 if below is smallest else below.capacity_mw)) & (sizes <= above.capacity_mw)
            self.expected[:, part], self.hoped[:, part] = self._between(below, above, sizes[part], below is smallest)
            # A smaller line sells no more in all than the larger one, but may spread it evenly over the hours.
            most = all_wind[:, part] if below is smallest else below.clipped(sizes[part])
            most = np.minimum(most, above.clipped(np.array([above.capacity_mw]))[0])
            is_open = ~np.isin(sizes[part], lines)
            self.hoped[:, part] += doubt * is_open * np.maximum(most - self.hoped[:, part], 0)
        if self.cleared:
            part, largest = sizes > lines[-1], self.cleared[-1]
            known, self.hoped[:, part] = largest.clipped(lines[-1:]), largest.clipped(sizes[part])
            self.expected[:, part] = known + growth.larger * (self.hoped[:, part] - known)
            self.expected[:, part] = np.minimum(self.expected, all_wind)[:, part]
            self.hoped = np.maximum(self.hoped, self.expected)

    def at(self, sizes: Array) -> Array:
        """The estimates at some capacities, as (2, 2, sizes): expected or hoped, then mean or CVaR."""
        return np.array([[np.interp(sizes, self.sizes, row) for row in rows] for rows in (self.expected, self.hoped)])

    def _between(self, below: Observation, above: Observation, sizes: Array, is_guess: bool) -> tuple[Array, Array]:
        """The expected and hoped sales at capacities between two lines.

        A smaller line sells more than the larger one's flows clipped to it, where other hours make up for the loss. The
        line `below` shows that gain per MW, which is taken to fade to 0 at the line `above`. With `is_guess`, `below`
        was never cleared, and the expected gain comes from `RealisedShare`.
        """
        low, high = np.array([below.capacity_mw]), np.array([above.capacity_mw])
        clipped, at_low = above.clipped(sizes), below.clipped(low)
        expected_gain = hoped_gain = (at_low - above.clipped(low)) / low
        if is_guess:
            expected_gain = (1 - self._growth.smaller) * above.slope
            hoped_gain = np.maximum(hoped_gain, expected_gain)
        fading = np.clip((high - sizes) / np.maximum(high - low, 1e-300), 0, 1)
        most = np.maximum(np.minimum(below.clipped(sizes), np.maximum(above.clipped(high), at_low)), clipped)
        expected = np.clip(clipped + expected_gain * sizes * fading, 0, most)
        hoped = np.minimum(clipped + hoped_gain * sizes * np.minimum(_HOPED_SHIFT * fading, 1.5), most)
        return expected, np.maximum(expected, hoped)
