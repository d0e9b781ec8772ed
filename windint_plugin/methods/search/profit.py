"""The plan of a private investor, who maximises the expected profit under the same CVaR limit."""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Callable, Sequence

import numpy as np

from windint_plugin.methods.search.flows import Line
from windint_plugin.methods.search.seller import Seller, runs
from windint_plugin.methods.search.wind import EQUAL, Found, Span, halves, largest_for_all, plan_at
from windint_plugin.problem.profile import Array
from windint_plugin.problem.risk import SEARCH_SHORTFALL
from windint_plugin.problem.solution import NOTHING


class _Incomes:
    """Tangents to the expected income per hour, at all of a seller's rates at once."""

    def __init__(self, seller: Seller) -> None:
        steps = seller.steps
        by_group = steps.group.argsort(kind="stable")
        sizes = np.bincount(steps.group, minlength=steps.of_group.max(initial=0) + 1)
        step, member = runs((sizes.cumsum() - sizes)[steps.of_group], sizes[steps.of_group])
        scenario = by_group[member]
        wind = steps.resource.wind_mw[scenario]
        self._before, self._after = np.minimum(steps.start[step], wind), np.minimum(steps.end[step], wind)
        self._share, self._probability = steps.resource.line_share[scenario], steps.probability[scenario]
        self._sold, self._rates = step.searchsorted(steps.count(seller.rates)), seller.rates

    def tangents(self, capacity_mw: float) -> tuple[Array, Array]:
        line = self._share * capacity_mw
        was_full, is_full = self._before > line, self._after > line
        changes = (self._after * ~is_full - self._before * ~was_full, self._share * (is_full & ~was_full))
        fixed, per_mw = (np.append(0, (self._probability * change).cumsum())[self._sold] for change in changes)
        return self._rates * fixed, self._rates * per_mw


def most_profit(
    sellers: Sequence[Seller], spans: Sequence[Span], hours: Sequence[float], stop: Callable[[Found], bool]
) -> Found:
    """Branch and bound over the capacity.

    On a span, each period's profit lies below the best of its rates' tangents. The sum of these is
    convex, so one of the span's ends bounds it.
    """
    incomes = {id(seller): _Incomes(seller) for seller in {id(s): s for s in sellers}.values()}
    weights = [length / len(sellers) for length in hours]
    best, tick = Found(0.0, NOTHING), itertools.count()
    tried: set[tuple[int, ...]] = set()
    heap = [
        (-np.inf, next(tick), number, span, [np.ones(len(seller.rates), bool) for seller in sellers])
        for number, span in enumerate(spans)
    ]
    while heap:
        inherited, _, number, span, inherited_alive = heapq.heappop(heap)
        if -inherited <= best.value * (1 + EQUAL):
            continue
        if stop(best) and np.isfinite(inherited):
            return best._replace(bound=-inherited)
        alive = [mask.copy() for mask in inherited_alive]
        ends = [
            _best_at_ends(seller, incomes[id(seller)], due, span, mask)
            for seller, due, mask in zip(sellers, span.dues, alive, strict=True)
        ]
        if not all(ends):
            continue
        bound = 0.0
        for side in zip(*ends, strict=True):
            ks = [k for k, _ in side]
            bound = max(bound, sum(weight * profit for weight, (_, profit) in zip(weights, side, strict=True)))
            if (number, *ks) not in tried:
                tried.add((number, *ks))
                found = _best_capacity(sellers, ks, spans[number], weights)
                best = found if found and found.beats(best) else best
        if span.high - span.low > EQUAL * spans[number].high:
            for half in halves(span):
                heapq.heappush(heap, (-bound, next(tick), number, half, alive))
    return best


def _best_at_ends(seller: Seller, incomes: _Incomes, due: Line, span: Span, alive: Array) -> list[tuple[int, float]]:
    """At each end, the best rate that pays back somewhere on the span, and its bound. Strikes out others."""
    fixed, per_mw = incomes.tangents((span.low + span.high) / 2)
    profits = [fixed + per_mw * end - due.at(end) for end in (span.low, span.high)]
    alive &= np.maximum(*profits) >= -2 * SEARCH_SHORTFALL * due.at(span.high)
    found = []
    for profit in profits:
        while alive.any():
            k = int(np.where(alive, profit, -np.inf).argmax())
            first = seller.first_rate(k, due, span.low, span.high)
            if first == k and seller.largest_paying(k, due, span.low, span.high) is not None:
                found.append((k, float(profit[k])))
                break
            alive[k : max(first, k + 1)] = False
    return found


def _best_capacity(sellers: Sequence[Seller], ks: Sequence[int], span: Span, weights: Sequence[float]) -> Found | None:
    """At given rates the profit is concave: take the smallest paying line past which it no longer rises."""
    high, _, failing = largest_for_all(sellers, ks, span)
    if high is None or failing is not None:
        return None
    periods = list(zip(sellers, ks, span.dues, weights, strict=True))

    def profit(capacity: float) -> Line:
        parts = [w * (s.rates[k] * np.array(s.flows(k).mean(capacity)) - due) for s, k, due, w in periods]
        return Line(*np.sum(parts, axis=0).tolist())

    flat = EQUAL * sum(weight * due.per_mw for _, _, due, weight in periods)

    def is_enough(capacity: float) -> bool:
        return profit(capacity).per_mw <= flat and all(s.pays(k, due, capacity) for s, k, due, _ in periods)

    low = span.low
    if is_enough(low):
        high = low
    elif is_enough(high):
        while low < (middle := (low + high) / 2) < high:
            low, high = (low, middle) if is_enough(middle) else (middle, high)
    value = profit(high).at(high)
    return Found(value, plan_at(sellers, ks, high)) if value > flat * high else None
