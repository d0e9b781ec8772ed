"""The search for one site's line under a capacity charge, where each line takes an LP of its own."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from windint_plugin.methods.charge.search import Fineness, LineSearch, Sold
from windint_plugin.methods.charge.welfare import line_of_most_welfare
from windint_plugin.methods.coupled.searching import Search
from windint_plugin.methods.coupled.trials import SOLVER_NOISE, JointPlan, Trial
from windint_plugin.methods.parametric.most_wind import Span

# Between two lines that fall short, gaps of up to this many times `Effort.worth_a_probe` are not searched.
_WINDOW = 25
# Smaller lines are searched only if one that is smaller by this share gives as much.
_FIRST_CUT = 0.01
# The welfare is flat at its peak, so that line is found only to this many times `Effort.worth_a_solve`.
_AT_THE_PEAK = 20


class ChargeSearch(Search):
    def run(self) -> None:
        if self._market.problem.objective == "welfare":
            self._keep_to_the_market()
            self.beside(self._market.nothing.plan, self.consider)
        else:
            self.explore(lambda: False)
            self.shortened(self.best.plan, self.consider)

    def explore(self, stop: Callable[[], bool]) -> None:
        self._keep_to_the_market()
        self._search(self._market.nothing.plan, self.consider, False, self.lines.spans).run(stop)

    def beside(
        self, others: JointPlan, attempt: Callable[[JointPlan], Trial], *, spares_others: bool = False
    ) -> JointPlan:
        """The `others`, with the best line that this site can afford among them. `attempt` clears each joint plan.

        If it `spares_others`, all of them must still pay back.
        """

        def largest_paying(spans: Sequence[Span]) -> float:
            search = self._search(others, attempt, spares_others, spans)
            search.run()
            return search.best.plan.capacity_mw

        if self._market.problem.objective != "welfare":
            return self._with_line(others, largest_paying(self.lines.spans))
        rest = self._with_line(others, 0.0)
        without = attempt(rest).value if rest.capacity_mw.any() else 0.0

        def welfare(capacity_mw: float) -> float:
            return attempt(self._with_line(others, capacity_mw)).value - without

        project, precision = self._market.problem.sites[self._site], _AT_THE_PEAK * self._effort.worth_a_solve
        found = line_of_most_welfare(project, self.lines.spans, welfare, largest_paying, precision)
        return self._with_line(others, found.plan.capacity_mw)

    def shortened(self, joint: JointPlan, attempt: Callable[[JointPlan], Trial]) -> JointPlan:
        """The plan with this site's smallest line that gives as much. With storage, that may sell in other hours."""
        problem, size = self._market.problem, float(joint.capacity_mw[self._site])
        if not size or not (problem.coupling or any(site.plant.battery for site in problem.sites)):
            return joint
        given, best = joint, attempt(joint)
        too_small, smaller = 0.0, self.lines.at_most(size * (1 - _FIRST_CUT))
        while too_small < smaller < size * (1 - 10 * self._effort.worth_a_solve):
            if (trial := attempt(other := self._with_line(joint, smaller))).beats(best):
                joint, best, size = other, trial, smaller
            elif joint is given:
                break
            else:
                too_small = smaller
            middle = (too_small + size) / 2
            smaller = self.lines.at_most(middle)
            smaller = smaller if smaller > too_small else self.lines.at_least(middle)
        return joint

    def _with_line(self, others: JointPlan, capacity_mw: float) -> JointPlan:
        market, site = self._market, self._site
        offers = market.offers_at(site, market.problem.sites[site].given_rates or ())
        return others.with_site(
            site, market.plan_for(site, capacity_mw, offers) if capacity_mw else market.nothing.plan
        )

    def _search(
        self, others: JointPlan, attempt: Callable[[JointPlan], Trial], spares_others: bool, spans: Sequence[Span]
    ) -> LineSearch:
        problem, site, effort = self._market.problem, self._site, self._effort

        def clear(capacity_mw: float) -> tuple[Sold, float]:
            trial = attempt(self._with_line(others, capacity_mw))
            return self._sold(trial), float(min(trial.surplus.min() if spares_others else trial.surplus[site], 1.0))

        plant = problem.sites[site].plant
        has_risk = len(problem.periods) > 1 or problem.periods[0].confidence > 0
        fineness = Fineness(
            precision=effort.worth_a_solve,
            window=_WINDOW * effort.worth_a_probe,
            most_lines=effort.plans // (1 + plant.is_sized) // (1 + 2 * bool(others.capacity_mw.any())),
            scans=bool(plant.battery) or (plant.is_sized and has_risk),
        )
        return LineSearch(spans, clear, fineness)

    def _sold(self, trial: Trial) -> Sold:
        market, site, plan = self._market, self._site, trial.plans[self._site]
        project = market.problem.sites[site]
        flows = [market.flow_of(trial, site, y) for y in range(len(project.resources))]
        most = [resource.available_mw for resource in project.resources]
        if not (project.plant.battery or project.plant.is_sized):  # Where the market holds it back, it takes no more.
            carried = (resource.carried_mw(plan.capacity_mw) for resource in project.resources)
            is_held = [
                flow < mw - 10 * SOLVER_NOISE * plan.capacity_mw for flow, mw in zip(flows, carried, strict=True)
            ]
            most = list(map(np.where, is_held, flows, most))
        return Sold.of(market.problem, site, plan, flows, [price[site] for price in trial.payback_prices], most)
