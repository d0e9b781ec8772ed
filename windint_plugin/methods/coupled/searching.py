"""What the searches for one site's plan share: how hard they try, and the best plan that they have."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from windint_plugin.methods.coupled.proposal import BuildableSizes
from windint_plugin.methods.coupled.sizing import EXACT
from windint_plugin.methods.coupled.trials import SOLVER_NOISE, CoupledMarket, JointPlan, Trial
from windint_plugin.problem.problem import Problem

# To find the most that the market takes, lines are tried that are each _LARGER times the one before. Their plants are
# sized only to the tolerance _ROUGH.
_LARGER, _ROUGH = 4.0, 1e-3


class Effort(NamedTuple):
    """How hard to search: the most `plans` to clear, and the `optimism` and `doubt` of the optimistic estimates.

    A plan is cleared if its expected estimate improves the objective by the share `worth_a_solve`, or its optimistic
    estimate by the share `worth_a_probe`. A search with a plant to size clears about `plant_plans` plans at most, and
    sizes the plant to `size_tolerance`.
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

    def _keep_to_the_market(self) -> None:
        """Leave out the lines that are larger than the market can fill, if the plant or its size limits are far larger.

        The search spreads its lines over the range of capacities. If a limit that is never reached set that range, most
        of the lines tried would be far too large.
        """
        market, problem = self._market, self._market.problem
        project, size = problem.sites[self._site], max(period.market.peak_demand_mw for period in problem.periods)
        given = project.as_built(project.plant.without_line)
        size = _LARGER * min(given.useful_capacity_mw or np.inf, size or np.inf)
        if not self.lines.spans or self.lines.spans[-1].high <= size:
            return
        offers = market.offers_at(self._site, project.given_rates or (0.0,) * len(problem.periods))
        while size < self.lines.spans[-1].high:
            joint = market.plan_for(self._site, size, offers)
            trial = market.attempt(joint, may_win=False, size_tolerance=_ROUGH)
            if self._carrying_mw(trial) < size * (1 - SOLVER_NOISE):
                self.lines = BuildableSizes(problem, project, size)
                return
            size *= _LARGER

    def consider(self, joint: JointPlan, size_tolerance: float = EXACT) -> Trial:
        trial = self._market.attempt(joint, may_win=self._may_win, size_tolerance=size_tolerance)
        if trial.beats(self.best):
            self.best = trial
        if self.nearest is None or trial.cover[self._site].min() > self.nearest.cover[self._site].min():
            self.nearest = trial
        return trial

    def _needed_mw(self) -> float:
        """The line that carries the best plan's flows."""
        needed, size = self._carrying_mw(self.best), self.best.plan.capacity_mw[self._site]
        return float(needed if needed < size * (1 - SOLVER_NOISE) else size)

    def _carrying_mw(self, trial: Trial) -> float:
        resources = enumerate(self._market.problem.sites[self._site].resources)
        return max(resource.capacity_for(self._market.flow_of(trial, self._site, y)) for y, resource in resources)
