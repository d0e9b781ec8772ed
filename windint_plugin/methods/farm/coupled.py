"""The farm in the coupled market: its size is where the system's cost, with the farm's payment, is least.

That cost is convex in the size, and the prices of a clearing give its slope. So a few clearings bracket the size
that an extendable generator would take, also where one farm serves several weather years or payback periods.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from windint_plugin.methods.coupled.trials import CoupledMarket
from windint_plugin.problem.errors import InputError
from windint_plugin.problem.logs import log
from windint_plugin.problem.market import DISPATCH_TOTALS
from windint_plugin.problem.profile import Array

# A farm below this share of the line's capacity counts as not built.
_SMALLEST = 1e-3


class _Probe(NamedTuple):
    """A farm that was cleared. `gain` is what it saves the market less its payment, and `slope` that of one more MW."""

    farm_mw: float
    gain: float
    slope: float
    flows: list[Array]


class CoupledFarm:
    """Sizes the farm in the coupled market, from below and to a relative `tolerance`. `solves` counts the clearings."""

    def __init__(self, market: CoupledMarket, tolerance: float) -> None:
        problem, site = market.problem, market.problem.sites[0]
        assert problem.coupling is not None
        if not all(horizon.weighs_by_probability for horizon in market.horizons):
            if (
                len({period.credit_probability for period in problem.periods}) > 1
                and problem.origin["investment_periods"]
            ):
                raise InputError(
                    "The coupled market sizes a farm for all investment periods at once, so the tax credit needs the "
                    "same chance in each. Give one credit_probability, or set market=hourly."
                )
            raise InputError(
                "In the coupled market a farm is sized at the snapshot weightings. Drop the probabilities."
            )
        if problem.coupling.expands and problem.coupling.network.has_risk_preference:
            raise InputError(
                "A farm is sized on expected earnings. With expansion, drop the network's risk preference."
            )
        self._market, self._site, self._farm, self.tolerance = market, site, site.plant.farm, tolerance
        self._per_line = 1.0
        self.on_solve: Callable[[], None] = lambda: None
        self._probes: dict[tuple[float, ...], _Probe] = {}
        self.solves = 0

    def next_rate(self, period: int, rate: float) -> float:
        if (given := self._site.given_rates) is not None:
            return given[period] if rate <= given[period] * (1 + 1e-5) else math.inf
        if rate == 0 or math.isinf(rate):
            return rate
        credit = self._market.credit[0, period]
        return float(self._market.horizon_of(period)[0].grid.above(rate - credit) + credit)

    def respond(self, capacity_mw: float, rates: Sequence[float], at_most_mw: float) -> tuple[float, list[Array]]:
        largest = min(at_most_mw, self._farm.mw)
        smallest = _SMALLEST * min(capacity_mw, largest)
        # Start from the farm just found at lower rates, or else from the last ratio of farm to line.
        is_near = math.isfinite(at_most_mw)
        size, stride = (largest, 4 * self.tolerance) if is_near else (min(self._per_line * capacity_mw, largest), 0.04)
        low = high = None
        while low is None or high is None:
            probe = self._probe(size, capacity_mw, rates)
            if probe.slope >= 0:
                low, size = probe, min(size * (1 + stride), largest)
                if probe.farm_mw >= largest:
                    return probe.farm_mw, probe.flows
            else:
                high, size = probe, max(size / (1 + stride), smallest)
                if probe.farm_mw <= smallest:
                    return 0.0, [0 * flow for flow in probe.flows]
            stride = max(4 * stride, 0.004)
        by_tangents = False
        while high.farm_mw > low.farm_mw * (1 + self.tolerance):
            probe = self._probe(self._between(low, high, by_tangents), capacity_mw, rates)
            low, high = (probe, high) if probe.slope >= 0 else (low, probe)
            by_tangents = not by_tangents
        self._per_line = low.farm_mw / capacity_mw
        return low.farm_mw, low.flows

    def _between(self, low: _Probe, high: _Probe, by_tangents: bool) -> float:
        """The next size to try in a bracket: where the secant of the slopes is 0, or where the two tangents meet.

        The first suits a year of many small kinks, and the second finds a single large one.
        """
        width, fall = high.farm_mw - low.farm_mw, low.slope - high.slope
        step = (high.gain - low.gain - high.slope * width) / fall if by_tangents else low.slope * width / fall
        step = step if -0.01 * width <= step <= 1.01 * width else width / 2
        margin = min(max(0.9 * self.tolerance * low.farm_mw, 0 if by_tangents else 0.05 * width), width / 2)
        return low.farm_mw + min(max(step, margin), width - margin)

    def _probe(self, farm_mw: float, capacity_mw: float, rates: Sequence[float]) -> _Probe:
        key = (farm_mw, capacity_mw, *rates)
        if key not in self._probes:
            self._probes = dict(list(self._probes.items())[-8:])
            self._probes[key] = self._clear(farm_mw, capacity_mw, rates)
        return self._probes[key]

    def _clear(self, farm_mw: float, capacity_mw: float, rates: Sequence[float]) -> _Probe:
        market, farm, share = self._market, self._farm, farm_mw / self._farm.mw
        offers = np.array([market.offers_at(0, rates)])
        slope = -float(np.dot(self._site.plant.discount, farm.per_mw)) * (1 - 1e-9)
        gain, flows = slope * farm_mw, []
        self.on_solve()
        market.check_time()
        self.solves += 1
        log.info("Clearing a farm of %.6g MW behind a line of %.6g MW", farm_mw, capacity_mw)
        for horizon in market.horizons:
            offer = offers[:, horizon.periods]
            point = horizon.clear_aside(np.array([capacity_mw]), offer, market.is_late, np.array([[share, 1, 1]]))
            by_scenario = horizon.offers(offer)
            for y, part in zip(horizon.periods, horizon.parts, strict=True):
                period, resource = market.problem.periods[y], self._site.resources[y]
                weight = self._site.plant.discount[y] * period.hours * period.probability
                fits = share * resource.wind_mw <= resource.line_share * capacity_mw * (1 + 1e-12)
                margin = np.maximum(np.nan_to_num(point.price[0, part] - by_scenario[0, part]), 0)
                slope += float(weight @ (fits * margin * resource.wind_mw)) / farm.mw
                flows.append(point.flow_mw[0, part])
                gain -= float(
                    weight
                    @ (point.totals[part, DISPATCH_TOTALS.index("system_cost")] + by_scenario[0, part] * flows[-1])
                )
        return _Probe(farm_mw, gain, slope, flows)
