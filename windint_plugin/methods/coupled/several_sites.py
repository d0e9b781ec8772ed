"""Several sites in the coupled market: plans made apart are cleared together, and cut back until each pays."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import product

import numpy as np

from windint_plugin.clearing.coupled.offers import edge_of
from windint_plugin.methods.coupled.charge_search import ChargeSearch
from windint_plugin.methods.coupled.searching import Effort, Search
from windint_plugin.methods.coupled.trials import SPARE, CoupledMarket, JointPlan, Trial
from windint_plugin.methods.hourly import solve_parametric
from windint_plugin.methods.parametric.flows import Flows
from windint_plugin.methods.settings import Settings
from windint_plugin.problem.errors import WindintError

# Plans are cut back for _ROUNDS rounds before sites are dropped. Then _HALVINGS bisection steps regrow the lines.
_ROUNDS, _HALVINGS = 10, 5
# A cut leaves this share of the income to spare, since the other sites' cuts move it too.
_ROOM = 1e-3
# Sites under a capacity charge answer each other's lines for at most this many rounds, or until none moves by _ROOM.
_ANSWERS = 6
# Then each gives way to the others, by these shares of its line in turn. A large market has time for the first ones
# only: one for every _PLANS_PER_CUT of `Effort.plans`.
_CUTS, _PLANS_PER_CUT = (0.5, 0.2, 1.0, 0.75, 0.35, 0.1, 0.05, 0.02), 30
# For the welfare, lines are resized by these shares in turn, and each new plan is cleared at up to _REPRICINGS rates.
_TRIMS, _REPRICINGS = (0.4, 0.2, 0.1, 0.05, 0.02, 0.01, 0.005, 0.002), 3


def with_ties_ordered(market: CoupledMarket, joint: JointPlan) -> JointPlan:
    """Lower the offers of earlier sites very slightly, so that each wins its ties with the later ones."""
    later = (joint.capacity_mw > 0)[::-1].cumsum()[::-1] - 1
    steps = np.transpose([market.horizon_of(y)[0].grid.step(offers) for y, offers in enumerate(joint.offers.T)])
    return joint._replace(offers=joint.offers - edge_of(later)[:, None] * steps)


def plan_several(market: CoupledMarket, searches: dict[int, Search], given: JointPlan, settings: Settings) -> None:
    """Leave the best plans found in `market.best`. The sites of the `given` plan keep theirs."""
    several = _Several(market, searches)
    hourly = _hourly_plans(market, settings)
    standing = alone = given
    for site, search in searches.items():
        search.run()
        alone = alone.with_site(site, search.best.plan)
        if market.problem.queue and isinstance(search, ChargeSearch):
            standing = search.shortened(search.beside(standing, several.attempt, spares_others=True), several.attempt)
            market.best = market.attempt(with_ties_ordered(market, standing), may_win=False)
        elif market.problem.queue:
            starts = [search.best.plan, *hourly, *several.behind(standing, site)]
            found = [several.cut_back(standing.with_site(site, start), [site]) for start in starts]
            standing = several.trimmed(max(found, key=lambda pair: round(pair[1].value, 9))[0], [site])
            market.best = market.attempt(with_ties_ordered(market, standing), may_win=False)
        else:
            several.cut_back(given.with_site(site, search.best.plan), [site])
    if not market.problem.queue:
        for start in (alone, *hourly):
            several.answer_in_turn(several.cut_back(start, list(searches))[0])
        if market.problem.objective == "welfare":
            several.trimmed(several.cut_back(alone, list(searches))[0], list(searches))


def _hourly_plans(market: CoupledMarket, settings: Settings) -> list[JointPlan]:
    """The sites' joint plan in the hourly market, as a start. The list is empty if that market refuses the problem."""
    coupling = market.problem.coupling
    with suppress(WindintError):
        if coupling and coupling.has_hourly_twin and not (hourly := market.problem.hourly_twin()).is_searched:
            joint = market.nothing.plan
            for site, plan in enumerate(solve_parametric(hourly, settings).plans):
                if plan.rates is not None:
                    offers = market.offers_at(site, plan.rates)
                    if market.problem.sites[site].given_rates is None:
                        offers = [float(market.horizon_of(y)[0].grid.below(offer)) for y, offer in enumerate(offers)]
                    joint = joint.with_site(site, market.plan_for(site, plan.capacity_mw, offers))
            return [joint]
    return []


class _Several:
    def __init__(self, market: CoupledMarket, searches: dict[int, Search]) -> None:
        self._market, self._searches = market, searches

    def behind(self, standing: JointPlan, site: int) -> Iterator[JointPlan]:
        """The site's best line alone, at offers no lower than any earlier site's, so that it sells what they leave."""
        alone = self._searches[site].best.plan
        if standing.capacity_mw.any() and self._market.problem.sites[site].given_rates is None:
            offers = np.maximum(alone.offers[site], standing.offers[standing.capacity_mw > 0].max(axis=0))
            yield self._market.plan_for(site, alone.capacity_mw[site], offers)

    def cut_back(self, joint: JointPlan, movable: Sequence[int]) -> tuple[JointPlan, Trial]:
        """Cut back the `movable` sites' plans until all sites pay back. The other sites must pay back without them."""
        failed = None
        for left in range(_ROUNDS + len(movable), -1, -1):
            trial = self.attempt(joint)
            if not trial.is_short.any() or not joint.capacity_mw[movable].any():
                break
            failed, built = joint, [site for site in movable if joint.capacity_mw[site]]
            worst = min(built, key=lambda site: trial.cover[site].min())
            if left <= len(movable):
                joint = self._resized(joint, worst, 0.0)
            elif not trial.is_short[built].any():  # The movable sites pay back, but make a fixed site fall short.
                for site in built:
                    joint = self._resized(joint, site, joint.capacity_mw[site] / 2)
            else:
                for site in np.array(built)[trial.is_short[built]]:
                    joint = self._mended(joint, trial, site, may_leave=site == worst)
        return self._regrown(joint, trial, failed, movable) if failed else (joint, trial)

    def answer_in_turn(self, joint: JointPlan) -> None:
        """Let each site under a capacity charge in turn take the largest line that it can afford beside the others."""
        charged = [search for search in self._searches.values() if isinstance(search, ChargeSearch)]
        for _ in range(_ANSWERS if charged else 0):
            before = joint.capacity_mw
            for search in charged:
                joint = search.beside(joint, self.attempt)
            if np.allclose(joint.capacity_mw, before, rtol=_ROOM):
                break
        if charged:  # The last to move may have left another one short.
            joint = self.cut_back(joint, list(self._searches))[0]
            self._give_way(joint)

    def _give_way(self, joint: JointPlan) -> None:
        """Shrink one charged site's line and let the others grow, as long as all pay back. Keep what gives more."""
        charged = {site: search for site, search in self._searches.items() if isinstance(search, ChargeSearch)}
        best = self.attempt(joint)
        cuts = _CUTS[: Effort.of(self._market.problem).plans // _PLANS_PER_CUT] if len(charged) > 1 else ()
        for cut, site in [(0.0, next(iter(charged))), *product(cuts, charged)]:
            if cut and not joint.capacity_mw[site]:
                continue
            other = self._resized(joint, site, joint.capacity_mw[site] * (1 - cut))
            for grows in sorted(charged, key=site.__eq__):
                other = charged[grows].beside(other, self.attempt, spares_others=True)
            if (trial := self.attempt(other)).beats(best):
                joint, best = other, trial
        for search in charged.values():
            joint = search.shortened(joint, self.attempt)

    def trimmed(self, joint: JointPlan, movable: Sequence[int]) -> JointPlan:
        """For the welfare, each site alone builds more than is best beside the others. So resize each line in turn.

        It then gets the rates that would pay back on its flows. For any other objective, the plan stays as it is.
        """
        market = self._market
        if market.problem.objective != "welfare":
            return joint
        best, steps = self.attempt(joint), _TRIMS[: 3 + Effort.of(market.problem).plans // _PLANS_PER_CUT]
        for step in (*steps, 1.0):
            before = None
            while before is not best:
                before = best
                for site, change, taker in product(movable, (-step, step), movable):
                    mw = change * joint.capacity_mw[site]
                    other = self._resized(joint, site, joint.capacity_mw[site] + mw)
                    if taker != site and mw < 0 and joint.capacity_mw[taker]:  # It takes over what this one gives up.
                        other = self._resized(other, taker, joint.capacity_mw[taker] - mw)
                    elif taker != site or other.capacity_mw[site] == joint.capacity_mw[site]:
                        continue
                    for _ in range(_REPRICINGS):
                        if (trial := self.attempt(other)).beats(best):
                            joint, best = other, trial
                        other = self._repriced(other, trial, movable)
        return joint

    def _repriced(self, joint: JointPlan, trial: Trial, movable: Sequence[int]) -> JointPlan:
        market = self._market
        for site in movable:
            project, cover = market.problem.sites[site], trial.cover[site]
            if joint.capacity_mw[site] and project.given_rates is None and cover.min() > 0.5:
                rates = joint.rates[site] * (1 + SPARE + _ROOM) / cover
                # A rate below the credit would sell wind that is worth less than nothing.
                rates = np.maximum(rates, np.minimum(joint.rates[site], market.credit[site]))
                joint = joint.with_site(
                    site, market.plan_for(site, joint.capacity_mw[site], market.offers_covering(site, rates))
                )
        return joint

    def attempt(self, joint: JointPlan) -> Trial:
        return self._market.attempt(with_ties_ordered(self._market, joint), may_win=not self._market.problem.queue)

    def _resized(self, joint: JointPlan, site: int, size: float) -> JointPlan:
        capacity = joint.capacity_mw.copy()
        capacity[site] = self._searches[site].lines.at_most(size)
        return joint._replace(capacity_mw=capacity)

    def _mended(self, joint: JointPlan, trial: Trial, site: int, *, may_leave: bool) -> JointPlan:
        """Change the plan of a site that falls short.

        It gets the largest line that would pay back on its present flows. If there is none, it gets higher rates, and
        failing that, no line if it `may_leave`. Under a capacity charge its prices rise as its line shrinks, so that
        line is searched, and only for the site that falls short most.
        """
        if isinstance(search := self._searches[site], ChargeSearch):
            return search.beside(joint, self.attempt) if may_leave else joint
        market, project, size = self._market, self._market.problem.sites[site], joint.capacity_mw[site]
        for span in reversed([span for span in self._searches[site].lines.spans if span.low < size]):
            sizes = []
            for y, (period, requirement) in enumerate(zip(market.problem.periods, span.requirements, strict=True)):
                flows = Flows(market.flow_of(trial, site, y), project.resources[y].line_share, period.risk)
                sizes.append(
                    flows.largest_paying(
                        joint.rates[site, y] * (1 - _ROOM), requirement, span.low, min(span.high, size)
                    )
                )
            if None not in sizes:
                return self._resized(joint, site, min(filter(None, sizes)))
        cover = trial.cover[site]
        if project.given_rates is None and cover.min() > 0.5:
            offers = market.offers_covering(site, joint.rates[site] * np.maximum((1 + SPARE + _ROOM) / cover, 1))
            return joint.with_site(site, market.plan_for(site, size, offers))
        return self._resized(joint, site, 0.0) if may_leave else joint

    def _regrown(
        self, joint: JointPlan, trial: Trial, failed: JointPlan, movable: Sequence[int]
    ) -> tuple[JointPlan, Trial]:
        """The last cut may have been too deep: bisect between the lines that pay back and those that failed."""
        too_large = failed.capacity_mw
        for _ in range(_HALVINGS):
            middle = joint
            for site in movable:
                if joint.capacity_mw[site]:
                    middle = self._resized(middle, site, (joint.capacity_mw[site] + too_large[site]) / 2)
            if np.allclose(middle.capacity_mw, joint.capacity_mw, rtol=_ROOM):
                break
            if (grown := self.attempt(middle)).beats(trial):
                joint, trial = middle, grown
            else:
                too_large = middle.capacity_mw
        return joint, trial
