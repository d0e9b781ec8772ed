"""The plan of a private investor, who maximises the expected profit under the same CVaR limit."""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Callable, Sequence

import numpy as np

from windint_plugin.methods.parametric.flows import Affine
from windint_plugin.methods.parametric.most_wind import EQUAL, Found, Span, halves, largest_for_all, plan_at
from windint_plugin.methods.parametric.period_response import PeriodResponse
from windint_plugin.methods.parametric.steps import expand_ranges
from windint_plugin.problem.problem import NOTHING
from windint_plugin.problem.profile import Array
from windint_plugin.problem.risk import SEARCH_SHORTFALL


class _Incomes:
    """Tangents to the expected income per hour, at all of a period's rates at once."""

    def __init__(self, response: PeriodResponse) -> None:
        steps = response.steps
        by_group = steps.group.argsort(kind="stable")
        sizes = np.bincount(steps.group, minlength=steps.of_group.max(initial=0) + 1)
        step, member = expand_ranges((sizes.cumsum() - sizes)[steps.of_group], sizes[steps.of_group])
        scenario = by_group[member]
        wind = steps.resource.available_mw[scenario]
        self._before, self._after = np.minimum(steps.start[step], wind), np.minimum(steps.end[step], wind)
        self._share, self._probability = steps.resource.line_share[scenario], steps.probability[scenario]
        self._sold, self._rates = step.searchsorted(steps.count(response.rates)), response.rates

    def tangents(self, capacity_mw: float) -> tuple[Array, Array]:
        """By rate: the intercept and the slope in the capacity of the tangent at this capacity."""
        line = self._share * capacity_mw
        was_full, is_full = self._before > line, self._after > line
        changes = (self._after * ~is_full - self._before * ~was_full, self._share * (is_full & ~was_full))
        fixed, per_mw = (np.append(0, (self._probability * change).cumsum())[self._sold] for change in changes)
        return self._rates * fixed, self._rates * per_mw


def most_profit(
    responses: Sequence[PeriodResponse], spans: Sequence[Span], hours: Array, stop: Callable[[Found], bool]
) -> Found:
    """Branch and bound over the capacity.

    On a span, each period's profit lies below the highest of its rates' tangents. The sum of these upper bounds is
    convex in the capacity, so it is largest at one of the span's ends.
    """
    incomes = {id(response): _Incomes(response) for response in {id(s): s for s in responses}.values()}
    weights = [length / len(responses) for length in hours]
    best, tick = Found(0.0, NOTHING), itertools.count()
    tried: set[tuple[int, ...]] = set()
    heap = [
        (-np.inf, next(tick), number, span, [np.ones(len(response.rates), bool) for response in responses])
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
            _best_at_ends(response, incomes[id(response)], requirement, span, mask)
            for response, requirement, mask in zip(responses, span.requirements, alive, strict=True)
        ]
        if not all(ends):
            continue
        bound = 0.0
        for side in zip(*ends, strict=True):
            ks = [k for k, _ in side]
            bound = max(bound, sum(weight * profit for weight, (_, profit) in zip(weights, side, strict=True)))
            if (number, *ks) not in tried:
                tried.add((number, *ks))
                found = _best_capacity(responses, ks, spans[number], weights)
                best = found if found and found.beats(best) else best
        if span.high - span.low > EQUAL * spans[number].high:
            for half in halves(span):
                heapq.heappush(heap, (-bound, next(tick), number, half, alive))
    return best


def _best_at_ends(
    response: PeriodResponse, incomes: _Incomes, requirement: Affine, span: Span, alive: Array
) -> list[tuple[int, float]]:
    """For each end of a span: the most profitable rate that pays back somewhere on the span, and its profit's bound.

    `alive` marks the rates that are still possible. Those found not to pay back are set to False in it, in place.
    """
    fixed, per_mw = incomes.tangents((span.low + span.high) / 2)
    profits = [fixed + per_mw * end - requirement.at(end) for end in (span.low, span.high)]
    alive &= np.maximum(*profits) >= -2 * SEARCH_SHORTFALL * requirement.at(span.high)
    found = []
    for profit in profits:
        while alive.any():
            k = int(np.where(alive, profit, -np.inf).argmax())
            first = response.first_rate(k, requirement, span.low, span.high)
            if first == k and response.largest_paying(k, requirement, span.low, span.high) is not None:
                found.append((k, float(profit[k])))
                break
            alive[k : max(first, k + 1)] = False
    return found


def _best_capacity(
    responses: Sequence[PeriodResponse], ks: Sequence[int], span: Span, weights: Sequence[float]
) -> Found | None:
    """The most profitable line that pays back at given rates.

    The profit is concave in the capacity, so this is the smallest paying line past which it no longer rises.
    """
    high, _, failing = largest_for_all(responses, ks, span)
    if high is None or failing is not None:
        return None
    periods = list(zip(responses, ks, span.requirements, weights, strict=True))

    def profit(capacity: float) -> Affine:
        parts = [
            w * (s.rates[k] * np.array(s.flows(k).mean(capacity)) - requirement) for s, k, requirement, w in periods
        ]
        return Affine(*np.sum(parts, axis=0).tolist())

    flat = EQUAL * sum(weight * requirement.per_mw for _, _, requirement, weight in periods)

    def is_enough(capacity: float) -> bool:
        return profit(capacity).per_mw <= flat and all(
            s.pays(k, requirement, capacity) for s, k, requirement, _ in periods
        )

    low = span.low
    if is_enough(low):
        high = low
    elif is_enough(high):
        while low < (middle := (low + high) / 2) < high:
            low, high = (low, middle) if is_enough(middle) else (middle, high)
    value = profit(high).at(high)
    return Found(value, plan_at(responses, ks, high)) if value > flat * high else None
