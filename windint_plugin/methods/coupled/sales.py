"""What a site would sell at one offer over any line, estimated from the lines that were cleared at that offer."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from windint_plugin.problem.problem import Period, Resource
from windint_plugin.problem.profile import Array
from windint_plugin.problem.risk import tail_weights

# Of what a larger line could add at most, the share that it is expected to add.
_EXPECTED_GROWTH = 0.7
# How many times its expected size the optimist takes the gain from shifting wind between hours.
_HOPED_SHIFT = 3.0
# The estimate has corners at a cleared line, and at these shares more and less.
_NEAR = np.array([0, 1e-4, 1e-3, 3e-3, 0.01, 0.03, 0.06])
_MOST_CORNERS = 200


@dataclass(frozen=True, eq=False)
class Observation:
    """One site in one period of a cleared plan. `worth` is the highest offer that each scenario's price would meet."""

    period: Period
    resource: Resource
    capacity_mw: float
    offer: float
    flow_mw: Array
    worth: Array

    @cached_property
    def wanted_mw(self) -> Array:
        """The flows, raised to all the wind wherever only the line held them back."""
        is_full = self.flow_mw >= self.resource.line_share * self.capacity_mw * (1 - 1e-7)
        return np.where(is_full & (self.worth > self.offer), self.resource.wind_mw, self.flow_mw)

    @cached_property
    def corners(self) -> Array:
        """By scenario, the line past which its flow stops growing."""
        share = self.resource.line_share
        return np.divide(self.wanted_mw, share, out=np.zeros(len(share)), where=share > 0)

    @cached_property
    def _pieces(self) -> tuple[Array, Array, Array]:
        period, share, order = self.period, self.resource.line_share, self.corners.argsort()
        ranked = self.wanted_mw if (share == share[0]).all() else np.minimum(self.wanted_mw, share * self.capacity_mw)
        weights = np.array([period.probability, tail_weights(ranked, period.probability, period.confidence)])
        zero = np.zeros((2, 1))
        fixed = np.hstack([zero, (weights * share * self.corners)[:, order].cumsum(axis=1)])
        per_mw = np.hstack([(weights * share)[:, order[::-1]].cumsum(axis=1)[:, ::-1], zero])
        return self.corners[order], fixed, per_mw

    def clipped(self, sizes: Array) -> Array:
        """Rows of the mean and the CVaR of min(wanted, line) for lines of these sizes.

        Where hours clear one by one, that is exact for a smaller line, and the most for a larger one.
        """
        corners, fixed, per_mw = self._pieces
        piece = corners.searchsorted(sizes)
        return fixed[:, piece] + per_mw[:, piece] * sizes


class SalesAtOffer:
    """`expected` and `hoped` have rows of the mean flow and its CVaR, at the `sizes`. Both are exact at cleared lines.

    `smallest` is a very small line, which takes the prices of the market without the site as they are.
    """

    def __init__(self, cleared: Sequence[Observation], smallest: Observation, sizes: Array) -> None:
        self.cleared, self.offer = sorted(cleared, key=lambda seen: seen.capacity_mw), smallest.offer
        lines = np.array([seen.capacity_mw for seen in self.cleared])
        few = len(smallest.worth) <= _MOST_CORNERS
        corners = [seen.corners if few else seen.corners.max(keepdims=True) for seen in (smallest, *self.cleared)]
        near = np.outer(lines, 1 + np.append(_NEAR, -_NEAR)).ravel()
        self.sizes = sizes = np.unique(np.concatenate([sizes, near, *corners]))
        self.expected, self.hoped = np.zeros((2, len(sizes))), np.zeros((2, len(sizes)))
        for below, above in zip([smallest, *self.cleared], [*self.cleared, None], strict=True):
            start = 0 if below is smallest else below.capacity_mw
            part = (sizes >= start) & (sizes <= (above.capacity_mw if above else np.inf))
            estimates = _between(below, above, sizes[part], below is smallest) if above else _beyond(below, sizes[part])
            self.expected[:, part], self.hoped[:, part] = estimates
        if not self.cleared:
            self.expected = self.hoped = smallest.clipped(sizes)
        self.nearest = self.cleared[-1] if self.cleared else smallest

    def at(self, sizes: Array) -> Array:
        """As (expected, hoped) by (mean, CVaR) by sizes."""
        return np.array([[np.interp(sizes, self.sizes, row) for row in rows] for rows in (self.expected, self.hoped)])


def _beyond(largest: Observation, sizes: Array) -> tuple[Array, Array]:
    known, most = largest.clipped(np.array([largest.capacity_mw])), largest.clipped(sizes)
    return known + _EXPECTED_GROWTH * (most - known), most


def _between(below: Observation, above: Observation, sizes: Array, is_guess: bool) -> tuple[Array, Array]:
    """A smaller line sells more than the larger one's flows, clipped, where storage or a cap lets other hours fill in.

    The line `below` shows by how much, per MW. That gain is taken to fade on the way to the line `above`.
    """
    low, high = np.array([below.capacity_mw]), np.array([above.capacity_mw])
    clipped, at_low = above.clipped(sizes), below.clipped(low)
    gain_per_mw = (at_low - above.clipped(low)) / low
    fading = np.clip((high - sizes) / np.maximum(high - low, 1e-300), 0, 1)
    shift = (np.maximum(gain_per_mw, 0) if is_guess else gain_per_mw) * sizes
    most = np.maximum(np.minimum(below.clipped(sizes), np.maximum(above.clipped(high), at_low)), clipped)
    expected = np.minimum(clipped + shift * fading * (0.5 if is_guess else 1), most)
    return expected, np.maximum(expected, np.minimum(clipped + shift * np.minimum(_HOPED_SHIFT * fading, 1.5), most))
