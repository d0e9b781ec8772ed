"""The plan that integrates the most wind, by branch and bound over the capacity."""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

from windint_plugin.methods.parametric.flows import Affine
from windint_plugin.methods.parametric.period_response import PeriodResponse
from windint_plugin.problem.problem import NOTHING, Plan

# Objectives this close, relative to their size, are equally good.
EQUAL = 1e-9


class Span(NamedTuple):
    """A range of capacities, and each period's revenue requirement per hour, which is affine on that range."""

    low: float
    high: float
    requirements: Sequence[Affine]


class Found(NamedTuple):
    """A plan that pays back, and its objective. If the search was cut short, `bound` is an upper bound on any plan."""

    value: float
    plan: Plan
    bound: float | None = None

    def beats(self, other: Found) -> bool:
        """By objective, then by the smaller capacity, then by the lower rates."""
        if abs(self.value - other.value) > EQUAL * abs(other.value):
            return self.value > other.value
        capacity, other_capacity = self.plan.capacity_mw, other.plan.capacity_mw
        if abs(capacity - other_capacity) > EQUAL * other_capacity:
            return capacity < other_capacity
        return sum(self.plan.rates or ()) < sum(other.plan.rates or ())


def plan_at(responses: Sequence[PeriodResponse], ks: Sequence[int], capacity_mw: float) -> Plan:
    return Plan(float(capacity_mw), tuple(float(response.rates[k]) for response, k in zip(responses, ks, strict=True)))


def most_wind(
    responses: Sequence[PeriodResponse],
    spans: Sequence[Span],
    *,
    start: Found = Found(0.0, NOTHING),  # noqa: B008
    gap: float = 0.0,
    stop: Callable[[Found], bool] = lambda _: False,
) -> Found:
    """The best plan, or `start` if none beats it.

    A node is a span with, for each period, the lowest rate not yet ruled out on it. No plan in it
    sells more than those rates do at the span's upper end.
    """
    best, tick = start, itertools.count()
    heap: list[tuple[float, int, Span, list[int]]] = []

    def wind(ks: Sequence[int], capacity: float) -> float:
        return sum(response.wind(k, capacity) for response, k in zip(responses, ks, strict=True)) / len(responses)

    def is_hopeless(bound: float, span: Span) -> bool:
        if gap or span.low > best.plan.capacity_mw:
            return bound <= best.value * (1 + EQUAL + gap)
        return bound < best.value * (1 - EQUAL)

    def push(span: Span, ks: Sequence[int], raised: int | None = None) -> None:
        lowest = []
        for period, (response, requirement) in enumerate(zip(responses, span.requirements, strict=True)):
            lowest.append(response.first_rate(ks[period] + (period == raised), requirement, span.low, span.high))
            if lowest[-1] >= len(response.rates):
                return
        bound = wind(lowest, span.high)
        if not is_hopeless(bound, span):
            heapq.heappush(heap, (-bound, next(tick), span, lowest))

    def push_halves(span: Span, ks: Sequence[int], raised: int) -> None:
        for half in halves(span):
            push(half, ks, raised)

    for span in spans:
        push(span, [0] * len(responses))
    while heap:
        bound, _, span, ks = heapq.heappop(heap)
        if is_hopeless(-bound, span):
            continue
        if stop(best):
            return best._replace(bound=max(-bound, best.value))
        capacity, limiting, failing = largest_for_all(responses, ks, span)
        if capacity is None:
            push_halves(span, ks, limiting)
            continue
        if failing is None:
            # At these rates no smaller line sells more, and one past saturation sells no more.
            needed = max(response.flows(k).saturation_mw() for response, k in zip(responses, ks, strict=True))
            found = Found(wind(ks, capacity), plan_at(responses, ks, min(capacity, max(needed, span.low))))
            best = found if found.beats(best) else best
        else:
            push(span._replace(high=capacity), ks, failing)
        if capacity < span.high:
            push_halves(span._replace(low=capacity), ks, limiting)
    return best


def halves(span: Span) -> list[Span]:
    middle = (span.low + span.high) / 2
    return [span._replace(high=middle), span._replace(low=middle)] if span.low < middle < span.high else [span]


def largest_for_all(
    responses: Sequence[PeriodResponse], ks: Sequence[int], span: Span
) -> tuple[float | None, int, int | None]:
    """The largest capacity in a span that could pay back in all periods, at the rates with positions `ks`.

    Returns the least of the periods' largest paying capacities, the period that sets it, and a period that does not pay
    back there, or None. The capacity is None if the limiting period pays nowhere. Capacities that pay form an interval,
    so a period that does not pay at the returned capacity pays at no smaller one.
    """
    capacity, limiting = span.high, 0
    for period, (response, k, requirement) in enumerate(zip(responses, ks, span.requirements, strict=True)):
        if not response.pays(k, requirement, capacity):
            largest_mw = response.largest_paying(k, requirement, span.low, span.high)
            if largest_mw is None:
                return None, period, None
            if largest_mw < capacity:
                capacity, limiting = largest_mw, period
    failing = (y for y, response in enumerate(responses) if not response.pays(ks[y], span.requirements[y], capacity))
    return capacity, limiting, next(failing, None) if len(responses) > 1 else None
