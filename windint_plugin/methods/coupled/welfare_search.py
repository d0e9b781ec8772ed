"""The search for one site's plan of most welfare under a use rate, where each plan takes an LP of its own.

On one line, the welfare is highest where the site offers at 0, and falls with the distance from there. So the best
rates are the lowest that pay back, unless a credit puts those offers below 0. The lines are climbed as in
`PlantSearch`, and only the choice of the next one differs.
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from windint_plugin.methods.coupled.plant_search import PlantSearch
from windint_plugin.methods.coupled.trials import Trial
from windint_plugin.problem.profile import Array

# If the rates that make the offer 0 do not pay back, the way to them is halved this many times.
_HALVINGS = 6


class WelfareSearch(PlantSearch):
    def _falls_with(self, rates: Array) -> bool:
        return bool((rates >= self._efficient).all())

    @property
    def _efficient(self) -> Array:
        """The rates at which the site offers at 0 on average, since they take back its credit."""
        pairs = zip(self._periods, self._project.resources, strict=True)
        return np.array([period.probability @ resource.credit for period, resource in pairs])

    def _at_best_rates(self, lowest: Trial) -> float:
        site, best = self._site, lowest
        size, low = float(lowest.plan.capacity_mw[site]), lowest.plan.rates[site]
        sells_below_0 = any((point.price[site] < 0)[point.flow_mw[site] > 0].any() for point in lowest.points)
        rates = high = np.maximum(low, self._efficient)
        for _ in range(_HALVINGS if (sells_below_0 or self._project.plant.is_sized) and (high > low).any() else 0):
            trial = self._try(size, rates)
            best, pays = trial if trial.beats(best) else best, trial.cover[site] >= 1
            low, high = np.where(pays, rates, low), np.where(pays, high, rates)
            if (low >= high).all():
                break
            rates = (low + high) / 2
        return best.value

    def _next_line(self) -> float | None:
        """The middle of the range of lines that could hold the most welfare.

        Before the line's payment, the welfare is taken to rise ever more slowly with the line, and to drop wherever the
        rates pass a cliff. So the latest rise bounds that in the next range.
        """
        effort, sizes, options = self._effort, sorted(self._climbed), []
        if self.best.value > 0 and (needed := self.lines.at_least(self._needed_mw())) not in self._climbed:
            return needed
        to_beat, rise = self.best.value * (1 + effort.worth_a_probe), self._first_rise()
        for small, large in pairwise(sizes):
            low, high = self._climbed[small], self._climbed[large]
            if large <= small * (1 + effort.worth_a_solve):
                continue
            inside = self.lines.grid_between(small, large)
            if low.rates is not None:
                gross = low.value + self._payment(small)
                promise = np.array([gross + rise * (mw - small) - self._payment(mw) for mw in inside])
                if high.rates is not None and (gain := high.value + self._payment(large) - gross) >= 0:
                    rise = min(gain / (large - small), rise)
            else:  # A larger line may pay back if it costs less per MW.
                cheaper = float((low.per_mw / high.per_mw).max())
                may_pay = high.rates is not None or (cheaper > 1 + 1e-6 and low.cover * cheaper > 0.8)
                is_wide = large > small * (1.15 - 0.12 * effort.doubt) or high.rates is not None
                hoped = max(low.most, high.most) + (self._payment(large) - self._payment(small)) * (
                    high.rates is not None
                )
                promise = np.full(len(inside), hoped * may_pay * is_wide)
            if (open_ones := inside[promise > to_beat]).size:
                options.append((promise.max(), float(open_ones[len(open_ones) // 2])))
        return max(options)[1] if options else None

    def _first_rise(self) -> float:
        """The most that one MW of line can save: it is always full, at the prices without the site."""
        market, worth = self._market, []
        for y, (period, resource) in enumerate(zip(self._periods, self._project.resources, strict=True)):
            price = market.point_of(market.nothing, y).price[self._site, market.horizon_of(y)[1]]
            usable = resource.line_share * (resource.available_mw > 0)
            worth.append(period.hours * period.probability @ (usable * np.maximum(np.nan_to_num(price), 0)))
        return float(np.mean(worth))

    def _payment(self, size: float) -> float:
        return float(np.mean([self._project.payment(y, size) for y in range(len(self._periods))]))
