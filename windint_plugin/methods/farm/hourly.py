"""The farm in the hourly market, read off the value curves."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from windint_plugin.methods.parametric.steps import Steps, expand_ranges
from windint_plugin.problem.problem import Problem
from windint_plugin.problem.profile import Array

# The farm's sizes are cut into _BANDS bands, each ending at _BAND_RATIO times the size at which the one below ends. So
# a band holds few breakpoints of the value curves.
_BAND_RATIO, _BANDS = 1.0625, 400
_CACHED_STEPS = 6_000_000


class _Band(NamedTuple):
    """The steps of the value curves on which the last MW of a farm may sell, for one band of farm sizes.

    All arrays are by step. The last MW sells on a step for farms above `low_mw` and up to `high_mw`, as long as the
    farm is at most `per_line` times the line. It then earns `weight * (worth - the period's rate)`, if that is
    positive.
    """

    period: Array
    low_mw: Array
    high_mw: Array
    per_line: Array
    weight: Array
    worth: Array


class HourlyFarm:
    """Sizes the farm where its marginal earnings, which fall in steps as it grows, meet its cost per MW."""

    def __init__(self, problem: Problem, steps: Sequence[Steps], allowed_rates: Sequence[Array | None]) -> None:
        """`allowed_rates` has, by period, the rising rates that may be chosen, or None for any."""
        site = problem.sites[0]
        farm, self._discount = site.plant.farm, site.plant.discount
        assert farm.per_mw is not None
        self._periods, self._farm, self._steps, self._allowed = problem.periods, farm, steps, allowed_rates
        # Earnings that equal the payment are a tie, which goes to the larger farm.
        self._cost = float(np.dot(self._discount, farm.per_mw)) * (1 - 1e-9)
        self._edges = [0.0, *(farm.mw / _BAND_RATIO ** np.arange(_BANDS)[::-1]).tolist()]
        self._band = lru_cache(max(3, _CACHED_STEPS // (2 * problem.clearings)))(self._make_band)

    def next_rate(self, period: int, rate: float) -> float:
        """The lowest rate that may be chosen and is at least this one. Infinite if there is none."""
        if (allowed := self._allowed[period]) is None:
            return rate
        place = int(allowed.searchsorted(rate * (1 - 1e-9)))
        return float(allowed[place]) if place < len(allowed) else math.inf

    def respond(self, capacity_mw: float, rates: Sequence[float], at_most_mw: float) -> tuple[float, list[Array]]:
        """The farm's size on this line at these rates, and its flows by period. `at_most_mw` is a known upper bound."""
        farm_mw = self._size(capacity_mw, np.array(rates), at_most_mw)
        share = farm_mw / self._farm.mw
        flows = [
            np.minimum(
                np.minimum(steps.wanted_mw(rate), share * steps.resource.available_mw),
                steps.resource.line_mw(capacity_mw),
            )
            for steps, rate in zip(self._steps, rates, strict=True)
        ]
        return farm_mw, flows

    def _size(self, capacity_mw: float, rates: Array, at_most_mw: float) -> float:
        """The largest farm whose last MW pays. Its band is sought downwards in doubling steps, then by bisection."""
        if self._cost == 0:
            return self._farm.mw
        top = min(max(bisect_left(self._edges, at_most_mw), 1), _BANDS) - 1
        paying, failing, size, stride = -1, top + 1, 0.0, 1
        while failing - paying > 1:
            band = max(failing - stride, 0) if paying < 0 else (paying + failing) // 2
            if (found := self._largest_in(band, capacity_mw, rates)) is None:
                failing, stride = band, 2 * stride
            elif found < self._edges[band + 1]:
                return found
            else:
                paying, size = band, found
        return size

    def _largest_in(self, band: int, capacity_mw: float, rates: Array) -> float | None:
        steps, bottom, top = self._band(band), self._edges[band], self._edges[band + 1]
        high = np.minimum(steps.high_mw, capacity_mw * steps.per_line)
        earns = steps.weight * np.maximum(steps.worth - rates[steps.period], 0) * (high > steps.low_mw)
        at_top = earns @ ((high >= top) & (steps.low_mw < top))
        if at_top >= self._cost:
            return top
        if earns @ ((high > bottom) & (steps.low_mw <= bottom)) < self._cost:
            return None
        # As the farm shrinks from the top, a step's earnings count from its upper end down to its lower one.
        starts, ends = (earns > 0) & (high > bottom) & (high < top), (earns > 0) & (steps.low_mw > bottom)
        sizes, changes = np.append(high[starts], steps.low_mw[ends]), np.append(earns[starts], -earns[ends])
        order = (-sizes).argsort()
        sizes, total = sizes[order], at_top + changes[order].cumsum()
        pays = (total >= self._cost) & (np.diff(sizes, append=-1) < 0)
        return float(sizes[pays.argmax()]) if pays.any() else None

    def _make_band(self, band: int) -> _Band:
        bottom, top, parts = self._edges[band], self._edges[band + 1], []
        for y, (period, steps) in enumerate(zip(self._periods, self._steps, strict=True)):
            curves, resource = steps.curves, steps.resource
            windy = np.flatnonzero(resource.available_mw * period.probability > 0)
            per_unit, state = resource.available_mw[windy] / self._farm.mw, steps.state[windy]
            first, last = (curves.point_at(state, per_unit * size) for size in (bottom * (1 - 1e-9), top))
            first = np.maximum(first, curves.first[state] + 1)
            windy_index, point = expand_ranges(first, np.maximum(last + 1 - first, 0))
            scenario, per_unit = windy[windy_index], per_unit[windy_index]
            # A curve that was traced to all of the largest farm's wind must not end a rounding error short of it.
            reaches_all = curves.mw[point] >= resource.available_mw[scenario] * (1 - 1e-12)
            low, high = curves.mw[point - 1] / per_unit, np.where(reaches_all, np.inf, curves.mw[point] / per_unit)
            weight = self._discount[y] * period.hours * period.probability[scenario] * per_unit
            worth = curves.price[point] + resource.credit[scenario]
            per_line = resource.line_share[scenario] / per_unit * (1 + 1e-14)
            is_inside = (low < top) & (curves.mw[point - 1] < resource.available_mw[scenario] * (1 - 1e-12))
            parts.append([part[is_inside] for part in (np.full(len(low), y), low, high, per_line, weight, worth)])
        return _Band(*map(np.concatenate, zip(*parts, strict=True)))
