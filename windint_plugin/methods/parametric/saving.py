"""What a site's flows save the market in one period, read off the value curves."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np

from windint_plugin.methods.parametric.flows import Affine
from windint_plugin.methods.parametric.steps import Steps
from windint_plugin.problem.market import COST
from windint_plugin.problem.profile import Array


class Saving:
    """The expected fall in system cost per hour."""

    def __init__(self, steps: Steps) -> None:
        self._steps, curves = steps, steps.curves
        cost = curves.totals[:, [COST]]
        self._curves = replace(curves, totals=cost[curves.first[curves.state]] - cost)
        self._at_rate, self._on_line = lru_cache(4)(self._wanted), lru_cache(4)(self._line)

    def of(self, flow_mw: Array) -> float:
        return float(self._steps.probability @ self._curves.totals_at(self._steps.state, flow_mw)[:, 0])

    def tangent(self, rate: float, capacity_mw: float) -> Affine:
        """To the saving at a rate, as a function of the capacity. It bounds that while no price is below 0."""
        (wanted_mw, if_wanted), (line_mw, if_full, slope) = self._at_rate(rate), self._on_line(capacity_mw)
        of_full = self._steps.probability * (wanted_mw > line_mw)
        value = float(of_full @ if_full + (self._steps.probability - of_full) @ if_wanted)
        return Affine(value - (per_mw := float(of_full @ slope)) * capacity_mw, per_mw)

    def _wanted(self, rate: float) -> tuple[Array, Array]:
        """By scenario, what the market takes at a rate over a line without limit, and what that saves."""
        steps = self._steps
        wanted_mw = steps.wanted_mw(rate)
        saving, is_held = self._if_all_is_sold.copy(), wanted_mw < steps.resource.available_mw
        # In each group of scenarios, the market holds the wind back at the same MW.
        groups, mw, state = steps.group[is_held], *np.zeros((2, steps.group.max() + 1))
        mw[groups], state[groups] = wanted_mw[is_held], steps.state[is_held]
        saving[is_held] = self._curves.totals_at(state.astype(int), mw)[groups, 0]
        return wanted_mw, saving

    @cached_property
    def _if_all_is_sold(self) -> Array:
        return self._curves.totals_at(self._steps.state, self._steps.resource.available_mw)[:, 0]

    def _line(self, capacity_mw: float) -> tuple[Array, Array, Array]:
        """By scenario: the usable MW of a line, what they save if they are sold, and what one more MW of it would."""
        state, share, of_scenario = self._kinds
        mw = share * capacity_mw
        price = self._curves.price[self._curves.point_at(state, np.nextafter(mw, np.inf))]
        found = mw, self._curves.totals_at(state, mw)[:, 0], share * np.where(np.isfinite(price), price, 0)
        return found[0][of_scenario], found[1][of_scenario], found[2][of_scenario]

    @cached_property
    def _kinds(self) -> tuple[Array, Array, Array]:
        """The distinct pairs of a state and a usable share of the line, and each scenario's position among them."""
        pairs, of_scenario = np.unique(self._steps.state + 1j * self._steps.resource.line_share, return_inverse=True)
        return pairs.real.astype(int), pairs.imag, of_scenario
