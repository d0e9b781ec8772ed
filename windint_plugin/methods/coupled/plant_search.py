"""The search for one site's plan where the plant's sizes depend on the plan.

On one line, flows never rise with the rates. So repeating "rate = payment / flow" from below reaches the lowest rates
that pay back, which sell the most. This iteration is called a climb. As the line grows, the wind sold at those rates
rises more and more slowly, and drops wherever the rates pass a cliff or an asset stops paying. So the search estimates
what each range between two climbed lines could reach, by extrapolating the rise at its lower end, and then splits the
most promising range.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from windint_plugin.methods.coupled.searching import Search
from windint_plugin.methods.coupled.sizing import EXACT
from windint_plugin.methods.coupled.trials import SOLVER_NOISE, SPARE, CoupledMarket, Trial
from windint_plugin.problem.profile import Array

_MOST_CLIMBS = 40
# The most elasticity that is assumed when the next rate is chosen: a rate that is 1% higher loses at most this many per
# cent of the flow.
_MOST_ELASTICITY = 0.8
# A step of the rate that loses less than the share _STEEP_FALL of the flow is taken to pass no cliff. Of a greater
# loss, the share _LATE_SHARE is taken to come at the step's very end.
_STEEP_FALL, _LATE_SHARE = 0.03, 0.3
# No rate is tried above this multiple of the market's typical price. Nothing sells there, and solvers fail far beyond.
_HIGHEST_RATE = 1e9
# A line below this share of the largest one only serves to find out the prices. So its plant is sized roughly, with
# this number as the tolerance.
_PROBE = 1e-3
# A range of lines is wide if its ends differ by more than this share.
_WIDE_RANGE = 0.02
# An income below this share of the payment counts as none.
_NO_INCOME = 1e-7


class _Line(NamedTuple):
    """What the climb on one line has shown.

    Rates below `rates` do not pay back on it, and rates that do pay back reach an objective of at most `value`. If no
    rates pay back, `value` is 0 and `rates` is None. Over the plans tried on the line, `cover` is the highest share of
    the payment that was earned, and `most` the highest objective. `per_mw` is the line's payment per MW and hour.
    """

    value: float
    rates: Array | None
    cover: float
    most: float
    per_mw: Array


def _cheaper(per_mw: Array, other: Array) -> float:
    """The factor by which the `other` payments per MW are lower, in the period where that is most; at least 1."""
    return float(max((per_mw / other).max(), 1.0))


class PlantSearch(Search):
    def __init__(self, market: CoupledMarket, site: int, *, may_win: bool = True) -> None:
        super().__init__(market, site, may_win=may_win)
        self._project, self._periods = market.problem.sites[site], market.problem.periods
        self._credit, self._objective = market.credit[site], market.problem.objective
        self._climbed: dict[float, _Line] = {}
        self._seen = np.zeros((0, 2 + len(self._periods)))  # each trial's line, objective and rates
        self._sold: list[tuple[float, Array, Array]] = []  # each trial's line, rates and CVaR of the flow per MW
        self._paying: list[Trial] = []
        self._elasticity = np.zeros(len(self._periods))
        self._tolerance = self._effort.size_tolerance

    def run(self) -> None:
        self.explore(lambda: False)
        self._finish()

    def explore(self, is_enough: Callable[[], bool]) -> None:
        self._keep_to_the_market()
        if not self.lines.spans:
            return
        least, most, effort = self.lines.spans[0].low, self.lines.spans[-1].high, self._effort
        count = round(3 + 9 * effort.doubt)
        for size in sorted(
            {least, *(self.lines.at_least(most * (step / count) ** 1.5) for step in range(1, count + 1))}
        ):
            if not is_enough() and self._could_pay(size):
                self._climb(size)
        while len(self._seen) < effort.plant_plans and not is_enough() and (between := self._next_line()):
            self._climb(between)
        if not is_enough():
            self._look_below_the_best()

    def _look_below_the_best(self) -> None:
        """Climb the line halfway between the best one and the next smaller, if they lie far enough apart.

        The wind drops where a rate passes a cliff, so it may peak in that range. Plants that are sized roughly make the
        estimate of a narrow range too noisy to tell.
        """
        best = float(self.best.plan.capacity_mw[self._site])
        smaller = max((size for size in self._climbed if size < best), default=best)
        middle = self.lines.at_least((smaller + best) / 2)
        if self.best.value > 0 and best > smaller * (1 + _WIDE_RANGE) and middle not in self._climbed:
            self._climb(middle)

    def _per_mw(self, size: float) -> Array:
        return np.maximum(self.lines.requirements(np.array([size]))[:, 0], 1e-300) / size

    def _below(self, size: float) -> tuple[_Line | None, float]:
        """The next smaller line that was climbed, and the factor by which a MW of this one is cheaper."""
        lower = max((climbed for climbed in self._climbed if climbed < size), default=None)
        if lower is None:
            return None, 1.0
        return self._climbed[lower], _cheaper(self._climbed[lower].per_mw, self._per_mw(size))

    def _could_pay(self, size: float) -> bool:
        """Whether a line is worth a climb.

        A larger line earns no more per MW. So if the next smaller one does not pay back, this one can only if it costs
        less per MW. In very small markets, every line is climbed anyway.
        """
        lower, cheaper = self._below(size)
        return lower is None or lower.rates is not None or cheaper > 1 + 1e-6 or self._effort.doubt > 0.9

    def _next_line(self) -> float | None:
        effort, sizes = self._effort, sorted(self._climbed)
        if self.best.value > 0 and (needed := self.lines.at_least(self._needed_mw())) not in self._climbed:
            return needed
        to_beat, rise, options = self.best.value * (1 + effort.worth_a_probe), 1.0, []
        for small, large in pairwise(sizes):
            low, high = self._climbed[small], self._climbed[large]
            cheaper = _cheaper(low.per_mw, high.per_mw)
            start, promise = small, 0.0
            if low.value > 0:
                slope = rise + 0.4 * effort.doubt * (1 - rise)
                promise = low.value * cheaper * (large / small) ** slope
                start = min(small * max(to_beat / (low.value * cheaper), 1) ** (1 / max(slope, 0.05)), large)
                if high.value >= low.value:
                    rise = min(float(np.log(high.value / low.value) / np.log(large / small)), 1.0)
            elif cheaper > 1 + 1e-6 and low.cover * cheaper > 0.8 and large > small * (1.15 - 0.12 * effort.doubt):
                promise = high.most
            if promise > to_beat and low.rates is not None and self._objective == "wind":
                # No line of the range sells more than a larger one has done at lower rates.
                lowest = low.rates if cheaper <= 1 + 1e-6 else np.minimum(low.rates, self._first_rates(large))
                bounds = (self._seen[:, 0] >= large) & (self._seen[:, 2:] <= lowest).all(axis=1)
                promise = min(promise, self._seen[bounds, 1].min(initial=np.inf))
            if promise <= to_beat or large <= small * (1 + effort.worth_a_solve):
                continue
            middle = (start + large) / 2
            inside = [
                size for size in (self.lines.at_most(middle), self.lines.at_least(middle)) if small < size < large
            ]
            if inside:
                options.append((promise, min(inside, key=lambda size: abs(size - middle))))
        return max(options)[1] if options else None

    def _first_rates(self, size: float) -> Array:
        """Where a climb starts: a lower bound on the rates that pay back on this line.

        That is the rates needed if all the plant's power were sold, or those that a smaller line needed.
        """
        pairs = zip(self._periods, self._project.resources, strict=True)
        safe = np.array([period.risk.cvar(resource.carried_mw(size)) for period, resource in pairs])
        lower, cheaper = self._below(size)
        rates = self.lines.requirements(np.array([size]))[:, 0] / np.maximum(safe, 1e-9 * size)
        if lower is not None and lower.rates is not None and cheaper <= 1 + 1e-6:
            return np.maximum(rates, lower.rates * (1 - 1e-4))
        # If this line is cheaper per MW, rates that just failed on a smaller line may pay back on it. At the same or
        # higher rates, it sells no more per MW than the smaller lines did. So their recorded sales raise the bound.
        for tried_rates, sold in sorted((row[1:] for row in self._sold if row[0] < size), key=lambda row: row[0].sum()):
            if (tried_rates <= rates).all() and (sold > SOLVER_NOISE).all():
                rates = np.maximum(rates, self._per_mw(size) / sold * (1 - 1e-4))
        return rates

    def _climb(self, size: float) -> None:
        """Find the lowest rates that pay back on a line.

        To save steps, each rise of the rates allows for the flow that it is expected to lose, by `_elasticity`.
        """
        site, slack = self._site, self._effort.worth_a_probe / 2
        low = rates = self._first_rates(size)
        paying, found, last, cover, most = np.full(len(low), np.inf), None, None, 0.0, 0.0
        for step in range(_MOST_CLIMBS):
            trial = self._try(size, rates)
            rates, covers = trial.plan.rates[site], np.minimum(trial.cover[site] / (1 + SPARE), 1e9)
            # A flow that is only the solver's rounding error would send the next rate beyond all measure.
            covers = np.where(covers < _NO_INCOME, 0.0, covers)
            cover, most = max(cover, float(covers.min())), max(most, trial.value)
            if not trial.is_short[site] and (found is None or rates.sum() < found.plan.rates[site].sum()):
                found = trial
            if self._project.given_rates is not None:
                break
            pays, is_lowest = covers >= 1, rates <= low * (1 + slack) + 3 * self._steps(rates)
            if last is not None:
                is_lowest |= self._learn(last, trial) & (pays | ~self._may_pay_between(last, trial, covers))
            if (is_lowest & (covers <= 0)).any():
                break
            low = np.where(is_lowest & ~pays, np.maximum(low, rates / np.maximum(covers, 1e-9)), low)
            paying = np.where(pays, np.minimum(paying, rates), np.where(paying <= rates, np.inf, paying))
            is_settled = pays & ((covers <= 1 + slack) | (rates <= low * (1 + slack / 2) + 3 * self._steps(rates)))
            if is_settled.all():
                break
            # This line already sells less than the best plan, and higher rates can only sell less still.
            is_behind = trial.value < self.best.value * (1 - max(self._tolerance, SOLVER_NOISE))
            if not found and is_lowest.all() and is_behind and self._falls_with(rates):
                self._climbed[size] = _Line(trial.value, low, cover, most, self._per_mw(size))
                return
            eagerness = 1 if step > 2 else 1 - self._effort.doubt
            aimed = rates * ((1 + slack / 2) / np.maximum(covers, 1e-9)) ** (1 / (1 - eagerness * self._elasticity))
            aimed = np.where(is_lowest | pays, aimed, low * (1 + slack / 2))
            aimed = np.where(aimed < paying, np.maximum(aimed, low), np.minimum((low + paying) / 2, paying))
            rates, last = np.where(is_settled, rates, aimed), trial if (is_lowest | pays).all() else None
        if found is None:
            self._climbed[size] = _Line(0.0, None, cover, most, self._per_mw(size))
            return
        value = self._at_best_rates(found) if self._project.given_rates is None else found.value
        self._climbed[size] = _Line(
            value, np.minimum(low, found.plan.rates[site]), cover, max(most, value), self._per_mw(size)
        )

    def _falls_with(self, rates: Array) -> bool:
        """Whether the objective on a line can only fall once the rates rise from these."""
        return self._objective == "wind"

    def _at_best_rates(self, lowest: Trial) -> float:
        """The highest objective on a line, given the `lowest` rates that pay back."""
        return self._most_profit(lowest) if self._objective == "profit" else lowest.value

    def _learn(self, before: Trial, after: Trial) -> Array:
        """Estimate the flows' elasticity from two trials. Returns, by period, whether the income rose with the rate."""
        rates, flows = (
            np.log(np.maximum(new[self._site], 1e-300) / np.maximum(old[self._site], 1e-300))
            for old, new in ((before.plan.rates, after.plan.rates), (before.safe_mw, after.safe_mw))
        )
        elasticity = np.divide(-flows, rates, out=np.full(len(rates), np.inf), where=np.abs(rates) > 1e-4)
        is_smooth = elasticity < 1
        self._elasticity = np.where(is_smooth, elasticity.clip(0, _MOST_ELASTICITY), self._elasticity)
        return np.asarray(is_smooth)

    def _may_pay_between(self, before: Trial, after: Trial, covers: Array) -> Array:
        """By period: whether the step between two trials that fall short may have passed over rates that pay back.

        Where much flow is lost, the income may have peaked on the way, before a cliff. `covers` are those `after`.
        """
        fall = before.safe_mw[self._site] / np.maximum(after.safe_mw[self._site], 1e-300)
        return np.asarray((fall >= 1 + _STEEP_FALL) & (covers * fall**_LATE_SHARE >= 1))

    def _most_profit(self, lowest: Trial) -> float:
        """The most profit on a line, found by raising the `lowest` rates that pay back by a common factor.

        A range of factors earns at most its highest rates times the flows at its lowest rates.
        """
        size, site = float(lowest.plan.capacity_mw[self._site]), self._site
        rates = np.maximum(lowest.plan.rates[site], 0.01 * self._periods[0].market.price_unit)
        trials, hours = {1.0: lowest}, self._market.problem.hours

        def promise(pair: tuple[float, float]) -> float:
            low = trials[pair[0]]
            return float(np.mean(hours * (pair[1] * rates * low.wind_mw[site] - low.requirement[site])))

        while trials[max(trials)].wind_mw[site].any() and len(trials) < 16:
            trials[2 * max(trials)] = self._try(size, 2 * max(trials) * rates)
        for _ in range(round(4 + 20 * self._effort.doubt) if len(trials) > 1 else 0):
            pair = max(pairwise(sorted(trials)), key=promise)
            if promise(pair) <= self.best.value * (1 + self._effort.worth_a_probe):
                break
            trials[sum(pair) / 2] = self._try(size, sum(pair) / 2 * rates)
        return max(trial.value for trial in trials.values() if not trial.is_short[site])

    def _steps(self, rates: Array) -> Array:
        return np.array(
            [self._market.horizon_of(y)[0].grid.step(offer) for y, offer in enumerate(rates - self._credit)]
        )

    def _try(self, size: float, rates: Array) -> Trial:
        market, given = self._market, self._project.given_rates
        rates = np.minimum(rates, _HIGHEST_RATE * self._periods[0].market.price_unit)
        offers = market.offers_covering(self._site, rates) if given is None else market.offers_at(self._site, given)
        joint = market.plan_for(self._site, size, offers)
        is_probe = self._tolerance != EXACT and size < _PROBE * self.lines.spans[-1].high
        trial = self.consider(joint, max(self._tolerance, _PROBE) if is_probe else self._tolerance)
        self._seen = np.vstack([self._seen, [size, trial.value, *trial.plan.rates[self._site]]])
        self._sold.append((size, trial.plan.rates[self._site], trial.safe_mw[self._site] / size))
        if not trial.is_short[self._site]:
            self._paying = sorted([*self._paying, trial], key=lambda paying: -paying.value)[:4]
        return trial

    def _finish(self) -> None:
        """The search sizes plants roughly. Size the best plans' exactly, and raise their rates if they fall short."""
        if self.best.value <= 0:
            return
        candidates = [self.best, *self._paying]
        self._tolerance, self.best = EXACT, self._market.nothing
        for candidate in dict.fromkeys(candidates):
            size, rates = float(candidate.plan.capacity_mw[self._site]), candidate.plan.rates[self._site]
            for step in range(4 if candidate.value > self.best.value * (1 + self._effort.worth_a_probe) else 0):
                trial = self._try(size, rates)
                if not trial.is_short[self._site] or trial.cover[self._site].min() < 0.99:
                    break
                rates = rates * np.maximum((1 + 2 * SPARE) / trial.cover[self._site], 1) ** (2 + step)
        size = self.best.plan.capacity_mw[self._site]
        if self.best.value > 0 and (needed := self.lines.at_least(self._needed_mw())) < size:
            # With exact sizes, the best plan's flows may turn out to fit on a smaller line.
            self._try(needed, self.best.plan.rates[self._site])
        if self._may_win:
            self._market.best = self.best
