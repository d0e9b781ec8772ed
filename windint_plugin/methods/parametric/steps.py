"""The steps of all value curves of a period in one falling order, from which the flows at any rate are read."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from windint_plugin.clearing.hourly.curves import Curves, expand_ranges
from windint_plugin.problem.connection import Resource
from windint_plugin.problem.problem import Period
from windint_plugin.problem.profile import Array

_PLOTTED_PRICES = 60
# A plant that loses its ties offers higher by this many tie tolerances.
_LOSING = 100


class Steps:
    """The steps of all scenarios' value curves, by falling worth. A step's worth is the highest rate at which it sells.

    Scenarios of one state and credit form a group. Moving from one rate to the next touches only the
    steps between them, so no table of rates by scenarios is ever held.

    By step: `of_group`, its `point` in the curves, and the MW at its `start` and `end`. By scenario: `state` and
    `group`. `edge` is the amount by which this site's offer is lowered, to win or lose ties with other sites.
    """

    def __init__(self, curves: Curves, state: Array, period: Period, resource: Resource, edge: float = 0.0) -> None:
        self.curves, self.state, self.resource, self.edge = curves, state, resource, edge
        self.probability = period.probability
        self.tolerance, self.mw_tolerance = period.market.tie_tolerance, 1e-8 * period.market.power_unit
        credit = resource.credit - _LOSING * self.tolerance * resource.loses_ties
        if (credit == credit[0]).all():
            self.group, states = state, np.arange(len(curves.first) - 1)
            credit = np.full(len(states), credit[0])
        else:
            pairs, self.group = np.unique(state + 1j * credit, return_inverse=True)
            states, credit = pairs.real.astype(int), pairs.imag
        group, point = expand_ranges(curves.first[states] + 1, np.diff(curves.first)[states] - 1)
        worth = curves.price[point] + credit[group] + edge
        sold = np.flatnonzero(worth >= -self.tolerance)
        order = sold[(-worth[sold]).argsort()]
        self.of_group, self.point, self._falling = group[order], point[order], -worth[order]
        self.start, self.end = curves.mw[self.point - 1], curves.mw[self.point]
        self._taken, self._count = np.zeros(len(states)), 0

    def count(self, rate: float | Array) -> Array:
        """How many steps are sold at a rate. Ties go to the wind, unless its resource `loses_ties`."""
        return self._falling.searchsorted(self.tolerance - rate, "right")

    def wanted_mw(self, rate: float) -> Array:
        """By scenario, the wind that the market takes at this rate over a line without limit."""
        count = int(self.count(rate))
        if count > self._count:
            between = slice(self._count, count)
            np.maximum.at(self._taken, self.of_group[between], self.end[between])
        else:
            between = slice(count, self._count)
            np.minimum.at(self._taken, self.of_group[between], self.start[between])
        self._count = count
        return np.minimum(self._taken.take(self.group), self.resource.available_mw)

    def prices(self) -> Array:
        """The worth of each step, without the tie-breaking offsets between sites."""
        return -self._falling

    def candidates(self) -> Array:
        """The rates to try for each step. The steps run along the last axis."""
        return self.prices()

    @cached_property
    def rates(self) -> Array:
        """The rates worth trying: the worth of each step, since a lower one up to the next step sells no more.

        Zero is among them for a line that costs nothing.
        """
        most = np.zeros(len(self._taken))
        np.maximum.at(most, self.group, self.resource.available_mw * (self.probability > 0))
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
