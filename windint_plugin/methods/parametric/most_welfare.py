"""The plan of most welfare under a use rate, for one site without a credit, by branch and bound over the capacity.

All wind that is sold then saves the system at least its rate. So on each line the lowest rates that pay back are best,
and at given rates the welfare is concave in the capacity.
"""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from windint_plugin.methods.parametric.flows import Affine
from windint_plugin.methods.parametric.lone_site import spans_of
from windint_plugin.methods.parametric.most_wind import EQUAL, Found, Span, halves, largest_for_all, plan_at
from windint_plugin.methods.parametric.period_response import PeriodResponse
from windint_plugin.methods.parametric.saving import Saving
from windint_plugin.problem.problem import NOTHING, Plan, Problem

# The peak of a concave function is found within this number of tangents.
_MOST_TANGENTS = 60


class _Node(NamedTuple):
    """A span, its line's whole payment per MW, and in each period the lowest rate that is not yet ruled out on it."""

    span: Span
    per_mw: float
    ks: Sequence[int]


class _Search:
    def __init__(self, problem: Problem, responses: Sequence[PeriodResponse]) -> None:
        self._problem, self._responses, self.best = problem, responses, Found(0.0, NOTHING)
        savings = {id(response): Saving(response.steps) for response in responses}
        self._savings = [savings[id(response)] for response in responses]
        self.heap: list[tuple[float, int, _Node]] = []
        self._tick, self._saving = itertools.count(), lru_cache(2**12)(self._tangent_to_the_saving)

    def _tangent_to_the_saving(self, y: int, k: int, capacity_mw: float) -> Affine:
        return self._savings[y].tangent(self._responses[y].rates[k], capacity_mw)

    def _tangent(self, node: _Node, capacity_mw: float) -> Affine:
        """To the welfare at the node's rates: exact at this capacity, and above it at the span's others."""
        first = [self._responses.index(response) for response in self._responses]
        savings = [self._saving(y, k, capacity_mw) for y, k in zip(first, node.ks, strict=True)]
        value = self._problem.welfare([Plan(capacity_mw)], [saving.at(capacity_mw) for saving in savings])
        slope = float(np.mean(self._problem.hours * [saving.per_mw for saving in savings])) - node.per_mw
        return Affine(value - slope * capacity_mw, slope)

    def _peak(self, node: _Node, low: float, high: float, tangents: int) -> tuple[float, float]:
        """Where the welfare may be highest between two capacities, and a bound on it. Enough tangents make it exact."""
        if (left := self._tangent(node, low)).per_mw <= 0:
            return low, left.at(low)
        if (right := self._tangent(node, high)).per_mw > 0:
            return high, right.at(high)
        while True:
            meet = min(max((right.fixed - left.fixed) / (left.per_mw - right.per_mw), low), high)
            if (tangents := tangents - 1) < 0:
                return meet, left.at(meet)
            middle = self._tangent(node, meet)
            if left.at(meet) - middle.at(meet) <= 1e-13 * abs(left.per_mw * meet):
                return meet, middle.at(meet)
            left, right = (middle, right) if middle.per_mw > 0 else (left, middle)

    def push(self, node: _Node, raised: int | None = None) -> None:
        span, ks = node.span, []
        for y, (response, requirement) in enumerate(zip(self._responses, span.requirements, strict=True)):
            ks.append(response.first_rate(node.ks[y] + (y == raised), requirement, span.low, span.high))
            if ks[-1] >= len(response.rates):
                return
        node = node._replace(ks=ks)
        if self.may_win(bound := self._peak(node, span.low, span.high, 0)[1]):
            heapq.heappush(self.heap, (-bound, next(self._tick), node))

    def may_win(self, bound: float) -> bool:
        return bound > self.best.value * (1 + EQUAL)

    def _push_halves(self, node: _Node, low: float, high: float, raised: int) -> None:
        for half in halves(node.span._replace(low=low, high=high)):
            self.push(node._replace(span=half), raised)

    def _failing(self, node: _Node, capacity_mw: float) -> int | None:
        """A period that does not pay back on this line at the node's rates."""
        parts = enumerate(zip(self._responses, node.ks, node.span.requirements, strict=True))
        return next((y for y, (response, k, need) in parts if not response.pays(k, need, capacity_mw)), None)

    def expand(self, node: _Node) -> None:
        """Find the best line that pays back at the node's rates. On all other lines, some rate must be higher."""
        span = node.span
        largest, limiting, failing = largest_for_all(self._responses, node.ks, span)
        if largest is None:
            self._push_halves(node, span.low, span.high, limiting)
            return
        if largest < span.high:
            self._push_halves(node, largest, span.high, limiting)
        if failing is not None:
            self.push(node._replace(span=span._replace(high=largest)), failing)
            return
        capacity = self._peak(node, span.low, largest, _MOST_TANGENTS)[0]
        if (failing := self._failing(node, capacity)) is not None:  # With a fixed payment, a small line falls short.
            short, capacity = capacity, largest
            while short < (middle := (short + capacity) / 2) < capacity:
                if (period := self._failing(node, middle)) is None:
                    capacity = middle
                else:
                    short, failing = middle, period
            self._push_halves(node, span.low, short, failing)
        found = Found(self._tangent(node, capacity).at(capacity), plan_at(self._responses, node.ks, capacity))
        if found.beats(self.best):
            self.best = found


def most_welfare(problem: Problem, responses: Sequence[PeriodResponse], stop: Callable[[Found], bool]) -> Found:
    search, site = _Search(problem, responses), problem.sites[0]
    costs = (cost for cost in site.choices() if cost.high_mw > 0)
    for span, cost in zip(spans_of(problem, site), costs, strict=True):
        search.push(_Node(span, float(np.mean(cost.per_mw)), [0] * len(responses)))
    while search.heap and search.may_win(bound := -search.heap[0][0]):
        if stop(search.best):
            return search.best._replace(bound=bound)
        search.expand(heapq.heappop(search.heap)[2])
    plan = search.best.plan
    if plan.rates is None or site.given_rates:
        return search.best
    owed = [Affine(site.required(y, plan), 0.0) for y in range(len(responses))]
    rates = map(_rate_that_suffices, responses, plan.rates, owed, itertools.repeat(plan.capacity_mw))
    return search.best._replace(plan=Plan(plan.capacity_mw, tuple(rates)))


def _rate_that_suffices(response: PeriodResponse, rate: float, owed: Affine, capacity_mw: float) -> float:
    """The break-even rate, if it sells the same wind. A higher one only moves money from the plant to the owner."""
    flows = response.flows_at(rate)
    lower = min(flows.least_rate(owed, capacity_mw, capacity_mw) * (1 + 1e-12), rate)
    return lower if np.array_equal(response.flows_at(lower).at(capacity_mw), flows.at(capacity_mw)) else rate
