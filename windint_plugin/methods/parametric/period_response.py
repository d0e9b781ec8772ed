"""A site in one period: its candidate rates, and what it sells at each, read off the value curves."""

from __future__ import annotations

from functools import lru_cache

from windint_plugin.methods.parametric.flows import Affine, Flows
from windint_plugin.methods.parametric.steps import Steps
from windint_plugin.problem.profile import Array
from windint_plugin.problem.risk import SEARCH_SHORTFALL, Risk

_CACHED_VALUES = 2_000_000


class PeriodResponse:
    """The market's response in one period: the flows at each candidate rate. k is an index into the rising `rates`."""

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

    def pays(self, k: int, requirement: Affine, capacity_mw: float) -> bool:
        return self.flows(k).pays(self.rates[k], requirement, capacity_mw)

    def largest_paying(self, k: int, requirement: Affine, low: float, high: float) -> float | None:
        return self.flows(k).largest_paying(self.rates[k], requirement, low, high)

    def first_rate(self, k: int, requirement: Affine, low: float, high: float) -> int:
        """The first rate from k on that is not proved too low for capacities from `low` to `high`, or `len(rates)`.

        Flow never rises with the rate, so the flows at k rule out every rate below the one that they need.
        """
        while k < len(self.rates):
            needed = self.flows(k).least_rate(requirement, low, high) * (1 - 2 * SEARCH_SHORTFALL)
            if self.rates[k] >= needed:
                break
            k = int(self.rates.searchsorted(needed))
        return k
