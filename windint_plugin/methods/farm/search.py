"""The plan that integrates the most wind when the farm's size responds to it, by branch and bound on the line.

Two facts give the bounds:

1. The farm and every flow never rise with a rate, and never fall with the line.
2. At fixed rates, farm and flows grow at most in proportion to the line,
   since twice the line and farm meet the same or lower prices.

By fact 1, repeating "rate = payment / flow" from below climbs to the lowest rates that pay back on a line, and these
integrate the most wind. By fact 2, a range of lines has a lower bound on its rates: those at which its smallest line
would pay back if it had the lowest cost per MW of any line in the range.
"""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from windint_plugin.methods.farm.hourly import HourlyFarm
from windint_plugin.methods.parametric.flows import Flows
from windint_plugin.methods.parametric.most_wind import EQUAL, Found, Span
from windint_plugin.problem.connection import Sizes
from windint_plugin.problem.problem import Plan, Problem
from windint_plugin.problem.profile import Array
from windint_plugin.problem.risk import covers

NO_FARM = Plan(sizes=Sizes(0.0))
# The most iterations of "rate = payment / flow". Near a line at which the farm collapses, the rates climb ever more
# slowly, and such a line is given up.
_MOST_CLIMBS = 300
# A range of capacities narrower than this share is treated as one capacity; the tie tolerances are coarser anyway.
_NARROWEST = 1e-11


class Climb(NamedTuple):
    """Where the iteration "rate = payment / flow" ended on one line.

    If the plan `pays`, its rates are the lowest that do. If not, the iteration was given up with the rates too low.
    """

    plan: Plan
    flows: list[Array]
    wind_mw: float
    pays: bool


class FarmSearch:
    """`best` is the best plan so far, and `bound` is an upper bound on the wind of any plan.

    `responses` counts how often the farm was sized, as a measure of the work done.
    """

    def __init__(self, problem: Problem, market: HourlyFarm, spans: Sequence[Span]) -> None:
        self._periods, self._site, self._market, self._spans = problem.periods, problem.sites[0], market, spans
        self.best, self.bound, self.responses = Found(0.0, NO_FARM), math.inf, 0
        self.free_rates = tuple(market.next_rate(y, 0.0) for y in range(len(problem.periods)))
        self._climbs: dict[tuple[float, ...], Climb | None] = {}
        self._heap: list[tuple[float, int, Span, tuple[float, ...]]] = []
        self._tick = itertools.count()

    def run(self, gap: float, stop: Callable[[], bool]) -> None:
        """Split the range with the highest bound, until that is within `gap` of the best plan or `stop` says so."""
        for span in self._spans:
            self._push(span, self.free_rates)
            self._try(span.high, span, self.free_rates)
        while self._heap:
            self.bound = max(-self._heap[0][0], self.best.value)
            if self.bound <= self.best.value * (1 + gap) or stop():
                return
            _, _, span, rates = heapq.heappop(self._heap)
            middle = math.sqrt(span.low * span.high)
            self._push(span._replace(high=middle), rates)
            self._push(span._replace(low=middle), rates)
        self.bound = self.best.value

    def shorten(self) -> None:
        """Of the lines that carry the best plan's flows, take the smallest."""
        while (plan := self.best.plan).rates is not None:
            flows = self._market.respond(plan.capacity_mw, plan.rates, (plan.sizes or Sizes(0.0)).farm_mw)[1]
            if (smaller := self.line_for(Climb(plan, flows, self.best.value, True))) < plan.capacity_mw * (1 - EQUAL):
                self._try(smaller, next(span for span in self._spans if span.high >= smaller), self.free_rates)
            if self.best.plan is plan:
                return

    def line_for(self, climb: Climb) -> float:
        """The smallest line that can be built and carries these flows."""
        pairs = zip(climb.flows, self._site.resources, self._periods, strict=True)
        needed = max(Flows(flow, resource.line_share, period.risk).saturation_mw() for flow, resource, period in pairs)
        return max(needed, next(span for span in self._spans if span.high >= min(needed, climb.plan.capacity_mw)).low)

    def climb(
        self, capacity_mw: float, requirements: Sequence[float], rates: Sequence[float], least_mw: float
    ) -> Climb | None:
        """Iterate "rate = requirement / CVaR of the flow" from below, up to the lowest rates that pay back.

        None if no rates do, or if the wind falls below `least_mw` on the way.
        """
        farm_mw = math.inf
        for _ in range(_MOST_CLIMBS):
            farm_mw, flows = self._market.respond(capacity_mw, rates, farm_mw)
            self.responses += 1
            wind = float(np.mean([p.probability @ flow for p, flow in zip(self._periods, flows, strict=True)]))
            if wind <= 0 or wind < least_mw:
                return None
            higher = []
            for y, (period, flow, rate, requirement) in enumerate(
                zip(self._periods, flows, rates, requirements, strict=True)
            ):
                safe = period.risk.cvar(flow)
                needed = requirement / safe if safe > 0 else math.inf
                higher.append(rate if covers(rate * safe, requirement) else self._market.next_rate(y, needed))
            climb = Climb(Plan(capacity_mw, tuple(rates), Sizes(farm_mw)), flows, wind, higher == list(rates))
            if climb.pays or math.inf in higher:
                return climb if climb.pays else None
            rates = higher
        return climb

    def _known_climb(
        self, line: float, requirements: Sequence[float], rates: Sequence[float], least: float
    ) -> Climb | None:
        """`climb`, cached without its flows, since both halves of a range may ask for the same one."""
        key = (line, *requirements)
        if self._climbs.get(key) is None:
            found = self.climb(line, requirements, rates, least)
            self._climbs[key] = found and found._replace(flows=[])
        return self._climbs[key]

    def _try(self, capacity_mw: float, span: Span, rates: Sequence[float]) -> None:
        requirements = [requirement.at(capacity_mw) for requirement in span.requirements]
        climb = self._known_climb(capacity_mw, requirements, rates, self.best.value * (1 - EQUAL))
        if climb and climb.pays and (found := Found(climb.wind_mw, climb.plan)).beats(self.best):
            self.best = found

    def _push(self, span: Span, rates: Sequence[float]) -> None:
        """Try a range's smallest line, and queue the range unless its bound rules it out."""
        low, high = span.low, span.high
        if high <= low * (1 + _NARROWEST):
            self._try(low, span, rates)
            return
        cheapest = [
            requirement.at(low) if requirement.fixed <= 0 else low * requirement.at(high) / high
            for requirement in span.requirements
        ]
        per_mw = self._known_climb(low, cheapest, rates, self.best.value * low / high)
        if per_mw is None or per_mw.plan.rates is None:
            return
        self._try(low, span, per_mw.plan.rates)
        # No line of the range sells more than its largest does at the payment of its smallest.
        most = self.climb(
            high, [requirement.at(low) for requirement in span.requirements], per_mw.plan.rates, self.best.value
        )
        if most is not None and most.plan.rates is not None:
            bound = min(per_mw.wind_mw * high / low, most.wind_mw)
            heapq.heappush(self._heap, (-bound, next(self._tick), span, most.plan.rates))
