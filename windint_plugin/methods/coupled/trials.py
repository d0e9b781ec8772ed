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
from windint_plugin.problem.errors import StoppedError
from windint_plugin.problem.logs import log
from windint_plugin.problem.problem import NOTHING, Plan, Problem
from windint_plugin.problem.profile import Array
from windint_plugin.problem.risk import JUDGED_SHORTFALL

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
    income divided by the revenue requirement. `value` is the objective.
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

    @property
    def plans(self) -> tuple[Plan, ...]:
        return tuple(replace(plan, sizes=sizes) for plan, sizes in zip(self.plan.plans, self.sizes, strict=True))

    @property
    def is_short(self) -> Array:
        """By site: whether it fails to pay back in some period."""
        return np.asarray(self.cover.min(axis=1) < np.where(self.is_given, 1 - JUDGED_SHORTFALL, 1 + SPARE / 2))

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
    """Clears plans, and keeps the `best` of them, so that a search which is stopped loses nothing."""

    def __init__(self, problem: Problem, settings: Settings, horizons: list[Horizon] | None = None) -> None:
        self.problem, self.settings = problem, settings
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
        standing = f"{self.count} plans tried, {self.standing()}{', unconfirmed' * self.is_estimate}"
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

    def _clear(self, joint: JointPlan, size_tolerance: float = EXACT) -> Trial:
        problem, sizes = self.problem, list[Sizes | None]([None] * len(self.problem.sites))
        if self._entry is None:
            points = [h.clear(joint.capacity_mw, joint.offers[:, h.periods], self.is_late) for h in self.horizons]
        else:
            answer = self._entry.answer(
                joint.capacity_mw, joint.offers, size_tolerance, self._stop_if_late, self.is_late
            )
            points, plants = answer[1], zip((site.plant for site in problem.sites), answer[0], strict=True)
            sizes = [Sizes(*(shares * plant.largest).tolist()) if plant.is_sized else None for plant, shares in plants]
        wind, safe, requirement, profit, cover = (np.zeros(joint.rates.shape) for _ in range(5))
        for y, period in enumerate(problem.periods):
            number, part = self._place[y]
            for index, plan in enumerate(joint.plans):
                flow, price = points[number].flow_mw[index, part], points[number].price[index, part]
                payback = problem.payback(index, y, plan, flow, price)
                wind[index, y], safe[index, y] = period.probability @ flow, period.risk.cvar(flow)
                requirement[index, y] = payback.required / period.hours
                profit[index, y], cover[index, y] = payback.profit, payback.cover
        value = wind if problem.objective == "wind" else profit
        is_given = np.array([site.is_given for site in problem.sites])
        return Trial(
            joint,
            tuple(points),
            wind,
            safe,
            requirement,
            cover,
            float(value.mean(axis=1).sum()),
            is_given,
            tuple(sizes),
        )
