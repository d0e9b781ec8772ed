"""The largest line whose plant pays back under a capacity charge, by branch and bound on the line.

The charge is not in the offer, so there is no rate to choose, and a larger line sells no less. But the lines that pay
back need not form one range. Sales drop wherever the line passes a step in the price, and with a fixed payment a small
line falls short too. So the search keeps all gaps between the lines that it has cleared, and closes each by what the
line below it has shown:

1. A larger line meets the same or lower prices.
2. Its plant's sales grow at most in proportion to the line.

Both are facts where hours clear one by one and there is no battery. Elsewhere they only choose what to clear.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from windint_plugin.methods.parametric.flows import Affine, Flows
from windint_plugin.methods.parametric.most_wind import Found, Span
from windint_plugin.problem.problem import NOTHING, Plan, Problem
from windint_plugin.problem.profile import Array
from windint_plugin.problem.risk import covers

# A line has room to spare if the flows need less than this share of it.
_FULL = 1 - 1e-6
# Where the two bounds are not trusted, lines are cleared at most this factor apart, down to _SCANNED of the largest.
_SCAN_STEP, _SCANNED = 1.35, 0.03
# After this many interpolations have moved the same end of a gap, it is halved.
_MOST_ALIKE = 3


class Sold(NamedTuple):
    """What a line sells. Money is per hour and by period.

    `needed_mw` is the smallest line that carries the same flows. `income` is the CVaR of the sales, and `at_its_prices`
    gives the sales of any other line at these prices. `plant` is what the sales must cover for the plant, of which
    `growing` is for the assets that a larger line would enlarge.
    """

    plan: Plan
    wind_mw: float
    needed_mw: float
    income: Array
    at_its_prices: Sequence[Flows]
    plant: Array
    growing: Array

    @classmethod
    def of(
        cls,
        problem: Problem,
        site: int,
        plan: Plan,
        flows: Sequence[Array],
        prices: Sequence[Array],
        most: Sequence[Array],
    ) -> Sold:
        """From each period's flows and payback prices, and the `most` that the market could take over any line."""
        project, by_period, at_its_prices = problem.sites[site], [], []
        grows = [
            bool(asset and asset.is_sized and mw < asset.mw * _FULL)
            for asset, mw in zip(project.plant.assets, plan.sizes or project.plant.largest, strict=True)
        ]
        for y, (period, resource, flow) in enumerate(zip(problem.periods, project.resources, flows, strict=True)):
            worth = project.tariff.income_per_mwh(y, plan.rate(y), prices[y], resource)
            plant, gain = project.required_for_plant(y, plan) / period.hours, np.maximum(worth, 0)
            needed = Flows(flow, resource.line_share, period.risk).saturation_mw()
            by_period.append(
                (period.probability @ flow, needed, period.risk.cvar(worth * flow), plant.sum(), plant @ grows)
            )
            at_its_prices.append(Flows(gain * most[y], gain * resource.line_share, period.risk))
        wind, needed_mw, income, plants, growing = np.array(by_period).T
        return cls(plan, float(wind.mean()), float(needed_mw.max()), income, at_its_prices, plants, growing)


class Fineness(NamedTuple):
    """How hard to search. The edge of the lines that pay back is found to the share `precision`.

    Between two lines that fall short, a gap is left if it is narrower than the share `window`. At most `most_lines` are
    cleared. Unless the search `is_strict`, it takes an asset's payment to grow with the line as its sales do. That is
    exact for expected sales in one period. If it `scans`, it clears lines over the whole range, despite the bounds.
    """

    precision: float
    window: float
    most_lines: int
    is_strict: bool = False
    scans: bool = False


class _Cleared(NamedTuple):
    """A line that was cleared. `surplus` is its cover less 1, so the line pays back unless that is negative."""

    sold: Sold
    surplus: float

    @property
    def mw(self) -> float:
        return self.sold.plan.capacity_mw


class _Gap(NamedTuple):
    """The lines of one span from `low` to `high` that may still pay back, and the cleared lines on both sides of them.

    `alike` counts how often in a row the same end has moved: upwards if it is positive, and else downwards.
    """

    span: Span
    low: float
    high: float
    below: _Cleared
    above: _Cleared | None = None
    alike: int = 0

    @property
    def is_edge(self) -> bool:
        """Whether it lies between a line that pays back and one that does not."""
        return self.above is not None and self.below.mw >= self.low and self.below.surplus >= 0 > self.above.surplus


# It clears a line. Beside what that sells, it may give the surplus, if it has a stricter measure than the search's.
Clear = Callable[[float], tuple[Sold, float | None]]


class LineSearch:
    """`best` is the best plan so far. No line above `open_mw` is left that might do better."""

    def __init__(self, spans: Sequence[Span], clear: Clear, fineness: Fineness) -> None:
        self._spans, self._clear, self._fineness = spans, clear, fineness
        self.best, self.open_mw, self.count = Found(0.0, NOTHING), np.inf, 0
        # The largest multiple of the line's cost at which one of the cleared lines would pay back.
        self.cost_factor = 0.0
        # No line above the first is of use. The second is the largest that has paid back, and the third the upper end
        # of the gaps that were left for being narrow.
        self._useful_mw, self._paying_mw, self._left_mw = np.inf, 0.0, 0.0

    @property
    def bound(self) -> float | None:
        """An upper bound on the wind, which grows at most in proportion to the line. None if there is none yet."""
        if self.open_mw <= self._paying_mw * (1 + 2 * self._fineness.precision):
            return self.best.value
        is_known = self.best.value > 0 and np.isfinite(self.open_mw)
        return self.best.value * self.open_mw / self.best.plan.capacity_mw if is_known else None

    def run(self, stop: Callable[[], bool] = lambda: False) -> None:
        gaps: list[_Gap] = []
        if self._spans:
            first = self._cleared(self._spans[0].low)
            gaps = self._open([self._bounded(_Gap(span, span.low, span.high, first)) for span in self._spans])
        while True:
            self.open_mw = max([self._left_mw, *(gap.high for gap in gaps)])
            if not gaps or self.count >= self._fineness.most_lines or stop():
                return
            place = max(range(len(gaps)), key=lambda at: _urgency(gaps[at]))
            gap = gaps.pop(place)
            line = self._cleared(self._next_mw(gap))
            for at, other in enumerate(gaps):
                if other.below.mw < line.mw <= other.low:
                    gaps[at] = self._bounded(other._replace(below=line)) or other._replace(high=0.0)
            downwards, upwards = (min(gap.alike, 0) - 1) * gap.is_edge, (max(gap.alike, 0) + 1) * gap.is_edge
            parts = [gap._replace(high=min(line.mw, gap.high), above=line, alike=downwards)] * (line.mw > gap.low)
            parts.append(gap._replace(low=max(line.mw, gap.low), below=line, alike=upwards))
            gaps = self._open([*gaps, *map(self._bounded, parts)])

    def _cleared(self, capacity_mw: float) -> _Cleared:
        """Clear a line. If it has room to spare, no larger one is of use, and the smallest that suffices is cleared."""
        (sold, surplus), self.count = self._clear(capacity_mw), self.count + 1
        span = next(span for span in self._spans if span.high >= capacity_mw)
        line = np.array([requirement.at(capacity_mw) for requirement in span.requirements])
        left, required = sold.income - sold.plant, line + sold.plant
        if surplus is None:
            surplus = float(np.divide(sold.income, required, out=2 + 0 * line, where=required > 0).min()) - 1
            surplus = max(surplus, 0.0) if covers(1 + surplus, 1) else surplus
        if sold.wind_mw > 0:
            factors = np.divide(left, line, out=np.where(left < 0, 0.0, np.inf), where=line > 0)
            self.cost_factor = max(self.cost_factor, float(factors.min()))
            if surplus >= 0 and (found := Found(sold.wind_mw, sold.plan)).beats(self.best):
                self.best = found
        if sold.needed_mw < capacity_mw * _FULL:
            needed = max(sold.needed_mw, next(span for span in self._spans if span.high >= sold.needed_mw).low)
            self._useful_mw = min(self._useful_mw, needed)
            if needed < capacity_mw * _FULL:
                return self._cleared(needed)
        if surplus >= 0 and sold.wind_mw > 0:
            self._paying_mw = max(self._paying_mw, capacity_mw)
        return _Cleared(sold, surplus)

    def _open(self, gaps: Sequence[_Gap | None]) -> list[_Gap]:
        """Of these gaps, those in which a line is still worth clearing."""
        kept, reached = [], self._paying_mw
        for gap in filter(None, gaps):
            gap = gap._replace(high=min(gap.high, self._useful_mw))
            if gap.high < gap.low or gap.high <= max(reached, gap.below.mw) * (1 + 1e-12):
                continue
            width = self._fineness.precision if gap.is_edge else self._fineness.window
            if gap.above and gap.below.mw >= gap.low and gap.high <= max(gap.low, reached) * (1 + width):
                self._left_mw = max(self._left_mw, gap.high)
            elif not (gap.above and gap.below.mw < gap.low >= gap.above.mw):
                kept.append(gap)
        return kept

    def _next_mw(self, gap: _Gap) -> float:
        if gap.above is None:
            return gap.high
        if gap.below.mw < gap.low:  # The span starts above the line below, and its smallest line may be the only one.
            return gap.low
        if not gap.is_edge or abs(gap.alike) >= _MOST_ALIKE:
            return (gap.low + gap.high) / 2
        # Interpolate to where the surplus is 0. An end that stays counts half each time, so that it moves at last.
        over = gap.below.surplus / 2 ** max(-gap.alike - 1, 0)
        under = -gap.above.surplus / 2 ** max(gap.alike - 1, 0)
        edge, step = (
            gap.low + (gap.above.mw - gap.low) * over / (over + under),
            0.9 * self._fineness.precision * gap.low,
        )
        return min(max(min(edge, gap.above.mw - step), gap.low + step), gap.high)

    def _bounded(self, gap: _Gap) -> _Gap | None:
        """The gap without the lines at its upper end that the line below it rules out. None if that leaves nothing."""
        if gap.high < gap.low:
            return None
        if self._fineness.scans and gap.high > _SCAN_STEP * max(gap.low, _SCANNED * self._spans[-1].high):
            return gap
        sold, high = gap.below.sold, gap.high
        growing = 0 * sold.growing if self._fineness.is_strict else sold.growing
        while True:
            before = high
            for y, line in enumerate(gap.span.requirements):
                required = Affine(line.fixed + sold.plant[y], line.per_mw)
                largest = sold.at_its_prices[y].largest_paying(1.0, required, gap.low, high)
                if largest is None:
                    return None
                high = largest
                fixed, per_mw = required.fixed - growing[y], (sold.income[y] - growing[y]) / gap.below.mw - line.per_mw
                if not covers(per_mw * high + line.per_mw * high, fixed + line.per_mw * high):
                    if per_mw >= 0 or fixed / per_mw < gap.low:
                        return None
                    high = min(fixed / per_mw, high)
            if high == before:
                return gap._replace(high=float(high))


def _urgency(gap: _Gap) -> tuple[int, float]:
    """Find the edge of the lines that pay back first. Then try the upper ends of the spans, and then the widest gap."""
    return (2, gap.high) if gap.is_edge else (1, gap.high) if gap.above is None else (0, gap.high / gap.low)
