"""A site in one period: its candidate rates, and what it sells at each, read off the value curves."""

from __future__ import annotations

from functools import cached_property, lru_cache

import numpy as np

from windint_plugin.methods.search.flows import Flows, Line
from windint_plugin.methods.tracing.curves import Curves
from windint_plugin.problem.problem import Period, Resource
from windint_plugin.problem.profile import Array
from windint_plugin.problem.risk import SEARCH_SHORTFALL, Risk

_CACHED_VALUES = 2_000_000
_PLOTTED_PRICES = 60


class Steps:
    """The steps of all scenarios' curves by falling worth: the highest rate at which each is sold.

    Scenarios of one state and credit form a group. Moving from one rate to the next touches only the
    steps between them, so no table of rates by scenarios is ever held.
    """

    def __init__(self, curves: Curves, state: Array, period: Period, resource: Resource, edge: float = 0.0) -> None:
        self.curves, self.state, self.resource, self.edge = curves, state, resource, edge
        self.probability = period.probability
        self.tolerance, self.mw_tolerance = period.market.tie_tolerance, 1e-8 * period.market.power_unit
        if (resource.credit == resource.credit[0]).all():
            self.group, states = state, np.arange(len(curves.first) - 1)
            credit = np.full(len(states), resource.credit[0])
        else:
            pairs, self.group = np.unique(state + 1j * resource.credit, return_inverse=True)
            states, credit = pairs.real.astype(int), pairs.imag
        group, point = runs(curves.first[states] + 1, np.diff(curves.first)[states] - 1)
        worth = curves.price[point] + credit[group] + edge
        sold = np.flatnonzero(worth >= -self.tolerance)
        order = sold[(-worth[sold]).argsort()]
        self.of_group, self.point, self._falling = group[order], point[order], -worth[order]
        self.start, self.end = curves.mw[self.point - 1], curves.mw[self.point]
        self._taken, self._count = np.zeros(len(states)), 0

    def count(self, rate: float | Array) -> Array:
        """How many steps are sold at a rate. Ties go to the wind."""
        return self._falling.searchsorted(self.tolerance - rate, "right")

    def wanted_mw(self, rate: float) -> Array:
        """min(wind, Q(rate - credit)) by scenario."""
        count = int(self.count(rate))
        if count > self._count:
            between = slice(self._count, count)
            np.maximum.at(self._taken, self.of_group[between], self.end[between])
        else:
            between = slice(count, self._count)
            np.minimum.at(self._taken, self.of_group[between], self.start[between])
        self._count = count
        return np.minimum(self._taken.take(self.group), self.resource.wind_mw)

    def prices(self) -> Array:
        """The worth of each step, without what only breaks ties."""
        return -self._falling

    def candidates(self) -> Array:
        """The rates to try for each step, which is the last axis."""
        return self.prices()

    @cached_property
    def rates(self) -> Array:
        """Between two steps a higher rate sells the same MW. Zero serves a line that is free."""
        most = np.zeros(len(self._taken))
        np.maximum.at(most, self.group, self.resource.wind_mw * (self.probability > 0))
        prices = self.candidates()[..., self.start < most[self.of_group] - self.mw_tolerance].ravel()
        decimals = 1 - int(np.floor(np.log10(self.tolerance)))
        return np.unique(np.concatenate([[0.0], np.maximum(prices.round(decimals), 0.0)]))

    @cached_property
    def value_of_wind(self) -> Array:
        """Rows of a rate and the mean MW sold at it over an unlimited line, by falling rate."""
        rates = self.rates[::-1]
        if len(rates) > _PLOTTED_PRICES:
            by_step = self.prices()[np.linspace(0, len(self.point) - 1, _PLOTTED_PRICES).astype(int)]
            rates = np.unique(np.append(np.maximum(by_step, 0), 0))[::-1]
        return np.array([(rate, self.probability @ self.wanted_mw(rate)) for rate in rates])


def runs(starts: Array, lengths: Array) -> tuple[Array, Array]:
    """For runs of consecutive numbers, laid end to end: the run of each number, and the number."""
    run = np.repeat(np.arange(len(starts)), lengths)
    return run, np.arange(len(run)) + (starts - lengths.cumsum() + lengths)[run]


class Seller:
    """What the search asks of a period. A rate is named by its place k among the rising `rates`."""

    def __init__(self, steps: Steps, risk: Risk, rates: Array) -> None:
        self.steps, self.risk, self.rates = steps, risk, rates
        share = steps.resource.line_share
        self._line_share = None if (share == 1).all() else share
        self.flows = lru_cache(max(4, _CACHED_VALUES // len(share)))(self._flows)

    def _flows(self, k: int) -> Flows:
        return self.flows_at(self.rates[k])

    def flows_at(self, rate: float) -> Flows:
        return Flows(self.steps.wanted_mw(rate), self._line_share, self.risk)

    def wind(self, k: int, capacity_mw: float) -> float:
        return float(self.steps.probability @ self.flows(k).at(capacity_mw))

    def pays(self, k: int, due: Line, capacity_mw: float) -> bool:
        return self.flows(k).pays(self.rates[k], due, capacity_mw)

    def largest_paying(self, k: int, due: Line, low: float, high: float) -> float | None:
        return self.flows(k).largest_paying(self.rates[k], due, low, high)

    def first_rate(self, k: int, due: Line, low: float, high: float) -> int:
        """From k on, the first rate that is not proved too low for the range; past the last if none is left.

        Flow never rises with the rate, so the flows at k rule out every rate below the one that they need.
        """
        while k < len(self.rates):
            needed = self.flows(k).least_rate(due, low, high) * (1 - 2 * SEARCH_SHORTFALL)
            if self.rates[k] >= needed:
                break
            k = int(self.rates.searchsorted(needed))
        return k
