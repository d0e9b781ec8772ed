"""The plan that integrates the most wind, by branch and bound over the capacity."""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

from windint_plugin.methods.search.flows import Line
from windint_plugin.methods.search.seller import Seller
from windint_plugin.problem.solution import NOTHING, Plan

# Objectives this close, relative to their size, are equally good.
EQUAL = 1e-9


class Span(NamedTuple):
    """A range of capacities, and what the wind owes per hour in each period on it."""

    low: float
    high: float
    dues: Sequence[Line]


class Found(NamedTuple):
    """A plan that pays back, its objective, and a bound above all others if the search was cut short."""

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


def plan_at(sellers: Sequence[Seller], ks: Sequence[int], capacity_mw: float) -> Plan:
    return Plan(float(capacity_mw), tuple(float(seller.rates[k]) for seller, k in zip(sellers, ks, strict=True)))


def most_wind(
    sellers: Sequence[Seller],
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
        return sum(seller.wind(k, capacity) for seller, k in zip(sellers, ks, strict=True)) / len(sellers)

    def is_hopeless(bound: float, span: Span) -> bool:
        if gap or span.low > best.plan.capacity_mw:
            return bound <= best.value * (1 + EQUAL + gap)
        return bound < best.value * (1 - EQUAL)

    def push(span: Span, ks: Sequence[int], raised: int | None = None) -> None:
        lowest = []
        for period, (seller, due) in enumerate(zip(sellers, span.dues, strict=True)):
            lowest.append(seller.first_rate(ks[period] + (period == raised), due, span.low, span.high))
            if lowest[-1] >= len(seller.rates):
                return
        bound = wind(lowest, span.high)
        if not is_hopeless(bound, span):
            heapq.heappush(heap, (-bound, next(tick), span, lowest))

    def push_halves(span: Span, ks: Sequence[int], raised: int) -> None:
        for half in halves(span):
            push(half, ks, raised)

    for span in spans:
        push(span, [0] * len(sellers))
    while heap:
        bound, _, span, ks = heapq.heappop(heap)
        if is_hopeless(-bound, span):
            continue
        if stop(best):
            return best._replace(bound=max(-bound, best.value))
        capacity, limiting, failing = largest_for_all(sellers, ks, span)
        if capacity is None:
            push_halves(span, ks, limiting)
            continue
        if failing is None:
            # At these rates no smaller line sells more, and one past saturation sells no more.
            needed = max(seller.flows(k).saturation_mw() for seller, k in zip(sellers, ks, strict=True))
            found = Found(wind(ks, capacity), plan_at(sellers, ks, min(capacity, max(needed, span.low))))
            best = found if found.beats(best) else best
        else:
            push(span._replace(high=capacity), ks, failing)
        if capacity < span.high:
            push_halves(span._replace(low=capacity), ks, limiting)
    return best


def halves(span: Span) -> list[Span]:
    middle = (span.low + span.high) / 2
    return [span._replace(high=middle), span._replace(low=middle)] if span.low < middle < span.high else [span]


def largest_for_all(sellers: Sequence[Seller], ks: Sequence[int], span: Span) -> tuple[float | None, int, int | None]:
    """The least of the periods' largest paying capacities, that period, and a period that does not pay there.

    The capacity is None if that period pays nowhere. Capacities that pay form an interval, so a
    period that does not pay at the returned capacity pays at no smaller one.
    """
    capacity, limiting = span.high, 0
    for period, (seller, k, due) in enumerate(zip(sellers, ks, span.dues, strict=True)):
        if not seller.pays(k, due, capacity):
            own = seller.largest_paying(k, due, span.low, span.high)
            if own is None:
                return None, period, None
            if own < capacity:
                capacity, limiting = own, period
    failing = (y for y, seller in enumerate(sellers) if not seller.pays(ks[y], span.dues[y], capacity))
    return capacity, limiting, next(failing, None) if len(sellers) > 1 else None
