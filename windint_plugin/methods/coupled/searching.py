"""What the searches for one site's plan share: how hard they try, and the best plan that they have."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from windint_plugin.methods.coupled.proposal import BuildableSizes
from windint_plugin.methods.coupled.sizing import EXACT
from windint_plugin.methods.coupled.trials import SOLVER_NOISE, Bid, CoupledMarket, Trial
from windint_plugin.problem.problem import Problem


class Effort(NamedTuple):
    """How hard to search: the most `plans` to clear, and the `optimism` and `doubt` of the hoped estimates.

    `worth_a_solve` and `worth_a_probe` are the least relative gains in the objective for which an expected plan, and a
    hoped one, is cleared. A search with a plant to size clears `plant_plans`, and sizes it to `size_tolerance`.
    """

    plans: int
    optimism: float
    doubt: float
    worth_a_solve: float
    worth_a_probe: float
    plant_plans: int
    size_tolerance: float

    @classmethod
    def of(cls, problem: Problem) -> Effort:
        """The effort depends on the market's size and not on the clock, so that a run can be repeated."""

        def between(small: float, large: float) -> float:
            return float(np.exp(np.interp(np.log(problem.size), np.log([2e3, 2e6]), np.log([small, large]))))

        gains, plant = (between(2e-5, 5e-4), between(3e-4, 2e-3)), (round(between(240, 36)), between(1e-8, 2e-4))
        return cls(round(between(250, 40)), between(1, 0.4), between(1, 0.05), *gains, *plant)


class Search(ABC):
    """`best` is the site's best plan alone. `nearest` is the one that came nearest to paying back."""

    def __init__(self, market: CoupledMarket, site: int, *, may_win: bool = True) -> None:
        self._market, self._site, self._may_win = market, site, may_win
        self._effort, self.lines = Effort.of(market.problem), BuildableSizes(market.problem, market.problem.sites[site])
        self.best: Trial = market.nothing
        self.nearest: Trial | None = None

    @abstractmethod
    def run(self) -> None: ...

    def consider(self, bid: Bid, size_tolerance: float = EXACT) -> Trial:
        trial = self._market.attempt(bid, may_win=self._may_win, size_tolerance=size_tolerance)
        if trial.beats(self.best):
            self.best = trial
        if self.nearest is None or trial.cover[self._site].min() > self.nearest.cover[self._site].min():
            self.nearest = trial
        return trial

    def _needed_mw(self) -> float:
        """The line that carries the best plan's flows."""
        needed = 0.0
        for y, resource in enumerate(self._market.problem.sites[self._site].resources):
            needed = max(needed, resource.capacity_for(self._market.flow_of(self.best, self._site, y)))
        size = self.best.bid.capacity_mw[self._site]
        return float(needed if needed < size * (1 - SOLVER_NOISE) else size)
