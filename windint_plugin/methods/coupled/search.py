"""The search for one site's plan in the coupled market.

From the plans cleared so far, it estimates what any line and rate would sell, once as expected and once optimistically
("hoped"). It clears the plan that is expected to be best. When none is expected to beat the best that paid back, it
probes: it clears a plan at or near one that wins by the optimistic estimate. The estimates only choose what to try: a
plan counts once the market has cleared it.
"""

from __future__ import annotations

import numpy as np

from windint_plugin.methods.coupled.proposal import Proposal, propose
from windint_plugin.methods.coupled.response import EstimatedResponse
from windint_plugin.methods.coupled.searching import Search
from windint_plugin.methods.coupled.trials import SOLVER_NOISE, SPARE, CoupledMarket, Trial
from windint_plugin.problem.profile import Array

# This many plans at the end of the budget are not spent on probes, and ask for more income to spare.
_RESERVE = 5
# A plan that wins only at full optimism is probed if its gain is this many times `Effort.worth_a_probe`.
_LONG_SHOT = 8
# While a probe is pending, the expected plan is cleared only if it gains this share of what the probe hopes for.
_FIRST_THINGS = 0.3


class SiteSearch(Search):
    """The search for a site whose plant has given sizes. `PlantSearch` is for a plant that is to be sized."""

    def __init__(self, market: CoupledMarket, site: int, *, may_win: bool = True) -> None:
        super().__init__(market, site, may_win=may_win)
        self._hours = market.problem.hours
        self._tried: dict[tuple[str, ...], Trial] = {}
        self._responses: list[EstimatedResponse] = []
        self._caution = 0.0

    def run(self) -> None:
        self._keep_to_the_market()
        if not self.lines.spans:
            return
        self._responses = [
            EstimatedResponse(self._market, self._site, y, self.lines.grid, self._effort.doubt)
            for y in range(len(self._hours))
        ]
        if neighbour := self._market.settings.neighbour:
            plan = neighbour[self._site]
            if plan.rates and (size := self.lines.at_most(plan.capacity_mw)):
                self._try(size, self._market.offers_at(self._site, plan.rates))
        if not any(sales.cleared for sales in self._responses[0].sales) and (first := self._hoped(0)):
            self._probe(first)
        self._improve()
        if self.best.value <= 0:
            self._approach()
            self._improve()
        while self.best.value > 0 and self._market.problem.objective == "wind":
            reached = self.best.value
            self._economise()
            if self.best.value <= reached * (1 + self._effort.worth_a_solve) or len(self._tried) >= self._effort.plans:
                return
            self._improve()

    def _improve(self) -> None:
        """Clear the best expected plan, or else a probe, until neither promises enough or the budget is spent."""
        effort, goal = self._effort, self._market.problem.objective
        for left in range(effort.plans - len(self._tried), 0, -1):
            expected = self._propose(goal, 0, 1 + SPARE + self._caution * (1 if left > _RESERVE else 4))
            reached = max(self.best.value, expected.value if expected else 0)
            hoped = self._hoped(reached) if left > _RESERVE else None
            gain = effort.worth_a_solve * self.best.value
            if hoped and self.best.value:  # It is no use to polish a plan that a better one may replace.
                gain = max(gain, _FIRST_THINGS * (hoped.value - reached))
            if expected and self._gains(expected, self.best.value + gain) and (trial := self._try_new(expected)):
                # After a near miss, ask for extra income, or the next plans would all just fail to pay back.
                miss = 1 + SPARE - trial.cover[self._site].min()
                self._caution = min(0.25 * miss, 0.02) if miss > SPARE / 2 else 0.0
            elif hoped and self._probe(hoped):
                self._caution = 0.0
            elif self._caution:
                self._caution = self._caution / 8 if self._caution > effort.worth_a_solve else 0.0
            else:  # No probe is left, so a small expected gain that had to wait for the probes is now worth a solve.
                is_worth = expected and self._gains(expected, self.best.value * (1 + effort.worth_a_solve))
                if not (expected and is_worth and self._try_new(expected)):
                    return

    def _hoped(self, reached: float) -> Proposal | None:
        """A plan whose optimistic estimate beats the objective `reached` by enough to be worth a probe."""
        effort = self._effort
        for optimism, gain in {1: _LONG_SHOT * effort.worth_a_probe, effort.optimism: effort.worth_a_probe}.items():
            hoped = self._propose(self._market.problem.objective, optimism, 1 + SPARE)
            if hoped and self._gains(hoped, reached * (1 + gain)):
                return hoped
        return None

    def _probe(self, hoped: Proposal) -> bool:
        size = hoped.capacity_mw
        offers = [response.probe(k, size) for response, k in zip(self._responses, hoped.candidates, strict=True)]
        return bool(self._try_new(hoped, offers) or self._try_new(hoped))

    def _approach(self) -> None:
        """Nothing has paid back: find the plan that comes nearest. It may pay back after all."""
        for _ in range(self._effort.plans // 6):
            reached = 0.0 if self.nearest is None else self.nearest.cover[self._site].min()
            for optimism in (0, self._effort.optimism):
                nearer = self._propose("cover", optimism, 0)
                is_worth = nearer and (
                    self.nearest is None or nearer.value > reached * (1 + self._effort.worth_a_probe)
                )
                if nearer and is_worth and self._try_new(nearer):
                    break
            else:
                return
            if self.best.value > 0:
                return

    def _economise(self) -> None:
        """Among plans of equal wind, take the smallest line, and then the lowest rates that pay back."""
        site, tolerance = self._site, self._effort.worth_a_solve
        self._try(self.lines.at_least(self._needed_mw()), self.best.plan.offers[site])
        size, offers = self.best.plan.capacity_mw[site], self.best.plan.offers[site]
        # With storage or a cap, a smaller line may sell as much in other hours.
        too_small, step = 0.0, 0.01 * size
        while step > 10 * tolerance * size and self._may_sell_as_much(smaller := self.lines.at_most(size - step)):
            if smaller <= too_small:
                break
            self._try(smaller, offers)
            if self.best.plan.capacity_mw[site] == smaller:
                size, step = smaller, (smaller - too_small) / 2
            elif too_small == 0 and step <= 0.01 * size:
                break
            else:
                too_small, step = smaller, (size - smaller) / 2
        for _ in range(self._effort.plans // 8 if self._market.problem.sites[site].given_rates is None else 0):
            before = self.best
            if (before.cover[site] > 1 + 2 * tolerance).any():
                self._try(before.plan.capacity_mw[site], self._break_even_offers(before))
            if self.best is before:
                break

    def _may_sell_as_much(self, size: float) -> bool:
        if not size:
            return False
        winds = []
        for response, offer in zip(self._responses, self.best.plan.offers[self._site], strict=True):
            sales = min(response.sales, key=lambda at_offer: abs(at_offer.offer - offer))
            winds.append(sales.at(np.array([size]))[1, 0, 0])
        return self._effort.optimism == 1 or bool(np.mean(winds) >= self.best.value * (1 - 10 * SOLVER_NOISE))

    def _break_even_offers(self, trial: Trial) -> Array:
        site = self._site
        rates = trial.plan.rates[site] / trial.cover[site].clip(min=1) * (1 + SPARE)
        return np.minimum(self._market.offers_covering(site, rates), trial.plan.offers[site])

    def _propose(self, goal: str, optimism: float, cover: float) -> Proposal | None:
        novelty = 0 if optimism else self._effort.worth_a_solve
        return propose(self._responses, self.lines, self._hours, goal, optimism, cover, novelty)

    def _gains(self, proposal: Proposal, to_beat: float) -> bool:
        return proposal.value > to_beat + SOLVER_NOISE * proposal.capacity_mw

    def _try_new(self, proposal: Proposal, offers: list[float] | None = None) -> Trial | None:
        """None if this plan was tried before."""
        if offers is None:
            pairs = zip(self._responses, proposal.candidates, strict=True)
            offers = [float(response.candidates.offer[k]) for response, k in pairs]
        is_new = _key(proposal.capacity_mw, offers) not in self._tried
        return self._try(proposal.capacity_mw, offers) if is_new else None

    def _try(self, size: float, offers: list[float] | Array) -> Trial:
        key = _key(size, offers)
        if key not in self._tried:
            self._tried[key] = self.consider(self._market.plan_for(self._site, size, offers))
            for response in self._responses:
                response.update()
        return self._tried[key]


def _key(size: float, offers: list[float] | Array) -> tuple[str, ...]:
    return (f"{size:.7e}", *(f"{offer:.9e}" for offer in offers))
