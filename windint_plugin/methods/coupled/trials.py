"""Trying plans in the coupled market: what each sells, and whether it pays back."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from windint_plugin.clearing.coupled.horizon import ClearedPlan, Horizon, horizons_of
from windint_plugin.methods.coupled.entry import Entry
from windint_plugin.methods.coupled.sizing import EXACT
from windint_plugin.methods.settings import Settings
from windint_plugin.problem.connection import Sizes
from windint_plugin.problem.errors import StoppedError, counted
from windint_plugin.problem.logs import log
from windint_plugin.problem.market import COST
from windint_plugin.problem.problem import NOTHING, Plan, Problem
from windint_plugin.problem.profile import Array
from windint_plugin.problem.risk import JUDGED_SHORTFALL
from windint_plugin.problem.tariff import LARGER_LINE

# A searched plan earns this share above its revenue requirement, so that it pays back on another solver's flows too.
SPARE = 1e-6
# Objectives this close, relative to their size, are equally good. Solvers differ by about as much.
SOLVER_NOISE = 1e-7
# Past the time limit, up to this many more plans are cleared as long as none has paid back.
_GRACE = 5
_FIRST = "Clearing the market without the site"


class JointPlan(NamedTuple):
    """A plan for all sites: `capacity_mw` by site; `rates` and the first scenario's `offers` as (sites, periods)."""

    capacity_mw: Array
    rates: Array
    offers: Array

    def with_site(self, site: int, other: JointPlan) -> JointPlan:
        """This plan, with one site's part taken from another."""
        is_site = np.arange(len(self.capacity_mw)) == site
        return JointPlan(*(np.where(is_site, theirs.T, ours.T).T for ours, theirs in zip(self, other, strict=True)))

    @property
    def plans(self) -> tuple[Plan, ...]:
        pairs = zip(self.capacity_mw.tolist(), self.rates.tolist(), strict=True)
        return tuple(Plan(size, tuple(rates)) if size else NOTHING for size, rates in pairs)


@dataclass(frozen=True, eq=False)
class Trial:
    """A plan that was cleared. `points` has each horizon's clearing. The arrays are sites by periods.

    `safe_mw` is the CVaR of the flow. `requirement` is the revenue requirement per hour, and `cover` is the CVaR of the
    income divided by the revenue requirement. `value` is the objective. `payback_prices` has each period's prices as
    sites by scenarios.
    """

    plan: JointPlan
    points: tuple[ClearedPlan, ...]
    wind_mw: Array
    safe_mw: Array
    requirement: Array
    cover: Array
    value: float
    is_given: Array
    sizes: tuple[Sizes | None, ...]
    payback_prices: tuple[Array, ...]

    @property
    def plans(self) -> tuple[Plan, ...]:
        return tuple(replace(plan, sizes=sizes) for plan, sizes in zip(self.plan.plans, self.sizes, strict=True))

    @property
    def surplus(self) -> Array:
        """By site: how far its cover in its worst period is above the least that counts as paying back."""
        return np.asarray(self.cover.min(axis=1) - np.where(self.is_given, 1 - JUDGED_SHORTFALL, 1 + SPARE / 2))

    @property
    def is_short(self) -> Array:
        """By site: whether it fails to pay back in some period."""
        return self.surplus < 0

    def beats(self, other: Trial) -> bool:
        """It pays back, and is better: by objective, then by the smaller lines, then by the lower rates."""
        if self.is_short.any():
            return False
        if abs(self.value - other.value) > SOLVER_NOISE * max(
            abs(other.value), SOLVER_NOISE * self.plan.capacity_mw.sum()
        ):
            return self.value > other.value
        size, other_size = self.plan.capacity_mw.sum(), other.plan.capacity_mw.sum()
        if abs(size - other_size) > SOLVER_NOISE * other_size:
            return bool(size < other_size)
        return bool(self.plan.rates.sum() < other.plan.rates.sum())


class CoupledMarket:
    """Clears plans, and keeps the `best` of them, so that a search which is stopped loses nothing.

    If it is given `horizons`, those have only to confirm a plan, and no larger line is cleared in them.
    """

    def __init__(self, problem: Problem, settings: Settings, horizons: list[Horizon] | None = None) -> None:
        self.problem, self.settings = problem, settings
        self._looks_past_steps = np.array([site.is_charged and horizons is None for site in problem.sites])
        if horizons is None:
            assert settings.backend is not None
            settings.on_progress(_FIRST, 0, None)
            horizons = horizons_of(problem, settings.backend, settings)
        self.horizons, self._phase = horizons, "Searching the " + ("coupled market" if problem.coupling else "plans")
        self._place = [(h, part) for h, horizon in enumerate(self.horizons) for part in horizon.parts]
        self.credit = np.array([[resource.credit[0] for resource in site.resources] for site in problem.sites])
        self.count = self._late_count = 0
        self.has_plan = False
        self._entry = Entry(problem, self.horizons, settings.store) if problem.is_sized else None
        with settings.store.claim(self.horizons[0].key):
            self.nothing = self._clear(JointPlan(np.zeros(len(problem.sites)), 0 * self.credit, 0 * self.credit))
        settings.on_progress(f"{self._phase}\nno plan yet", 0, None)
        self.best = self.nothing

    @property
    def is_estimate(self) -> bool:
        """Whether it clears plans in weeks, so that the whole LP has yet to confirm them."""
        return any(horizon.backend.is_estimate for horizon in self.horizons)

    @property
    def size(self) -> int:
        """The number of offers in all scenarios of all periods."""
        return sum(len(period.state) * len(period.market.offers.names) for period in self.problem.periods)

    def horizon_of(self, period: int) -> tuple[Horizon, slice]:
        """A period's horizon, and where its scenarios stand in that horizon's points."""
        number, part = self._place[period]
        return self.horizons[number], part

    def point_of(self, trial: Trial, period: int) -> ClearedPlan:
        return trial.points[self._place[period][0]]

    def flow_of(self, trial: Trial, site: int, period: int) -> Array:
        return self.point_of(trial, period).flow_mw[site, self.horizon_of(period)[1]]

    def plan_for(self, site: int, capacity_mw: float, offers: Sequence[float] | Array) -> JointPlan:
        """One site alone, at the rates that make these offers, or at its given rates."""
        given = self.problem.sites[site].given_rates
        rates = np.maximum(np.add(offers, self.credit[site]), 0) if given is None else np.array(given)
        return self.nothing.plan.with_site(site, JointPlan(np.array(capacity_mw), rates[None], np.array([offers])))

    def offers_at(self, site: int, rates: Sequence[float]) -> list[float]:
        """The offers that win the tie at these rates."""
        return [self.horizon_of(y)[0].grid.winning(rate - self.credit[site, y]) for y, rate in enumerate(rates)]

    def offers_covering(self, site: int, rates: Array) -> list[float]:
        """The lowest offers on the grid that earn at least these rates."""
        grids = (self.horizon_of(y)[0].grid for y in range(len(rates)))
        return [
            float(grid.above(rate - credit) if rate > 0 else grid.below(-credit))
            for grid, rate, credit in zip(grids, rates, self.credit[site], strict=True)
        ]

    def attempt(self, joint: JointPlan, *, may_win: bool = True, size_tolerance: float = EXACT) -> Trial:
        """Clear a plan, with the plants that are built in answer to it. Raises `StoppedError` at the time limit.

        If it `may_win`, a plan that beats the `best` takes its place.
        """
        self.check_time()
        trial = self._clear(joint, size_tolerance)
        self.count += 1
        log.info("Cleared %s MW at %s $/MWh: objective %.6g", joint.capacity_mw, joint.rates.tolist(), trial.value)
        if may_win and trial.beats(self.best):
            self.best, self.has_plan = trial, trial.value > 0
        standing = f"{counted(self.count, 'plan')} tried, {self.standing()}{', unconfirmed' * self.is_estimate}"
        self.settings.on_progress(f"{self._phase}\n{standing}", self.count, None)
        return trial

    def check_time(self) -> None:
        """Call this before each plan is cleared. Raises `StoppedError` if there is no time for it."""
        if self.settings.seconds_left <= 0:
            self._late_count += 1
            if self.has_plan or self._late_count > _GRACE or self.settings.is_interrupted:
                raise StoppedError

    def is_late(self) -> bool:
        """Whether a solve that is under way has to stop."""
        return self.settings.seconds_left <= 0 if self.has_plan else self.settings.is_overdue()

    def standing(self) -> str:
        best = self.best
        if not best.plan.capacity_mw.any():
            return "none pays back yet"
        rates = best.plan.rates[best.plan.capacity_mw > 0]
        return (
            f"best {best.wind_mw.mean(axis=1).sum():,.2f} MW of wind "
            f"on {best.plan.capacity_mw.sum():,.1f} MW at {rates.mean():,.2f} {self.problem.appraisal.currency}/MWh"
        )

    def _stop_if_late(self) -> None:
        """Call this before each step of sizing a plant. Past the time limit, such a step counts as a plan."""
        self._late_count += self.settings.seconds_left <= 0
        if self.is_late():
            raise StoppedError

    def nominal_price(self, point: ClearedPlan, site: int, y: int, plan: Plan) -> Array:
        """A site's prices in a period. Where it is marginal, that is its offer without the tie-breaking offsets."""
        horizon, part = self.horizon_of(y)
        price, flow = point.price[site, part], point.flow_mw[site, part]
        offer, nominal = horizon.offers(point.offer)[site, part], self.problem.sites[site].offer(y, plan)
        is_marginal = (np.abs(price - offer) <= 1e-3 * np.abs(nominal - offer)) | ((flow > 0) & (price < nominal))
        return np.where(is_marginal, nominal, price)

    def _clear(self, joint: JointPlan, size_tolerance: float = EXACT) -> Trial:
        if self._entry is None:
            points = [h.clear(joint.capacity_mw, joint.offers[:, h.periods], self.is_late) for h in self.horizons]
        else:
            points = self._with_entry(joint, size_tolerance)
        trial = self._judged(joint, points, points)
        is_open = self._looks_past_steps & (joint.capacity_mw > 0)
        if size_tolerance != EXACT or not (is_open & (trial.is_given | ~trial.is_short)).any():
            return trial
        # Under a capacity charge, payback counts the prices of a slightly larger line. A line that is searched must
        # also pay back if it is built that much larger.
        growth = 1 + LARGER_LINE * is_open
        larger = joint._replace(capacity_mw=joint.capacity_mw * growth)
        if self._entry is None:
            past = [
                horizon.clear_aside(larger.capacity_mw, point.offer, self.is_late, point.shares * growth[:, None])
                for horizon, point in zip(self.horizons, points, strict=True)
            ]
        else:
            past = self._with_entry(larger, EXACT)
        trial, if_larger = self._judged(joint, points, past), self._judged(larger, past, past).cover
        is_searched = (is_open & ~trial.is_given)[:, None]
        return replace(trial, cover=np.where(is_searched, np.minimum(trial.cover, if_larger), trial.cover))

    def _with_entry(self, joint: JointPlan, size_tolerance: float) -> list[ClearedPlan]:
        assert self._entry is not None
        return self._entry.answer(joint.capacity_mw, joint.offers, size_tolerance, self._stop_if_late, self.is_late)[1]

    def _judged(self, joint: JointPlan, points: Sequence[ClearedPlan], priced: Sequence[ClearedPlan]) -> Trial:
        """The trial with the flows and sizes of the `points`, whose payback counts the prices of `priced`."""
        problem, prices = self.problem, []
        plants = zip((site.plant for site in problem.sites), points[0].shares, strict=True)
        sizes = [Sizes(*(shares * plant.largest).tolist()) if plant.is_sized else None for plant, shares in plants]
        wind, safe, requirement, profit, cover = (np.zeros(joint.rates.shape) for _ in range(5))
        for y, period in enumerate(problem.periods):
            number, part = self._place[y]
            prices.append(priced[number].price[:, part].copy())
            for index, (site, plan) in enumerate(zip(problem.sites, joint.plans, strict=True)):
                flow = points[number].flow_mw[index, part]
                if site.is_charged and plan.capacity_mw:
                    prices[y][index] = self.nominal_price(priced[number], index, y, plan)
                if points[number].shares[index].max() > 1:  # The plant was enlarged only to find the prices.
                    flow = np.minimum(flow, site.resources[y].available_mw)
                payback = problem.payback(index, y, replace(plan, sizes=sizes[index]), flow, prices[y][index])
                wind[index, y], safe[index, y] = period.probability @ flow, period.risk.cvar(flow)
                requirement[index, y] = payback.required / period.hours
                profit[index, y], cover[index, y] = payback.profit, payback.cover
        value = float((wind if problem.objective == "wind" else profit).mean(axis=1).sum())
        if problem.objective == "welfare" and joint.capacity_mw.any():
            plans = [replace(plan, sizes=of_plant) for plan, of_plant in zip(joint.plans, sizes, strict=True)]
            less = [(self.nothing.points[at].totals - points[at].totals)[part, COST] for at, part in self._place]
            value = problem.welfare(
                plans, [p.probability @ cost for p, cost in zip(problem.periods, less, strict=True)]
            )
        is_given = np.array([site.is_given for site in problem.sites])
        return Trial(joint, tuple(points), wind, safe, requirement, cover, value, is_given, tuple(sizes), tuple(prices))
