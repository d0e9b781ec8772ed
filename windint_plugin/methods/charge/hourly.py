"""One site under a capacity charge, read off the value curves: its plant of given size, or a farm that is sized."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np

from windint_plugin.methods.charge.search import Fineness, LineSearch, Sold
from windint_plugin.methods.charge.welfare import is_concave, line_of_most_welfare
from windint_plugin.methods.conclusion import stop_note
from windint_plugin.methods.farm.hourly import HourlyFarm
from windint_plugin.methods.farm.solve import PROVED_GAP, cleared_as_built
from windint_plugin.methods.market_answer import price_past
from windint_plugin.methods.parametric.lone_site import lone_steps, spans_of
from windint_plugin.methods.parametric.most_wind import Found, Span
from windint_plugin.methods.parametric.saving import Saving
from windint_plugin.methods.parametric.steps import Steps
from windint_plugin.methods.settings import Settings
from windint_plugin.problem.connection import Sizes
from windint_plugin.problem.errors import StoppedError
from windint_plugin.problem.problem import NOTHING, Plan, Problem
from windint_plugin.problem.profile import Array
from windint_plugin.problem.solution import Solution
from windint_plugin.problem.tariff import LARGER_LINE

# A line that is searched ends at least this share short of a step in the price, so that any solver gives it the price
# before the step.
_SHORT_OF_A_STEP = 1e-6
_EXACT = Fineness(precision=1e-9, window=1e-9, most_lines=3_000)
_WITH_A_FARM = Fineness(precision=1e-8, window=PROVED_GAP / 2, most_lines=600)
# For the many searches that only ask whether any line pays back.
_QUICK = Fineness(precision=1e-5, window=1e-5, most_lines=100)
_HALVINGS = 24
# A step is worth a note if the plant keeps less than this share of its sales past it.
_STEEP = 0.995


class _Sales:
    """What each line sells. A farm that is sized has the size that it takes behind that line."""

    def __init__(self, problem: Problem, steps: Sequence[Steps]) -> None:
        self._problem, self._site, self._steps = problem, problem.sites[0], steps
        self._rates = self._site.given_rates or (0.0,) * len(steps)
        self._wanted = [period.wanted_mw(rate) for period, rate in zip(steps, self._rates, strict=True)]
        self._farm = HourlyFarm(problem, steps, [None] * len(steps)) if problem.is_sized else None
        self.clear = lru_cache(32)(self._clear)

    def search(self, fineness: Fineness, cost_factor: float = 1.0) -> LineSearch:
        return LineSearch(spans_of(self._problem, self._site, cost_factor), self.clear, fineness)

    def any_pays(self, cost_factor: float = 1.0) -> LineSearch:
        """A search that has run until it found some line that pays back, or that none does."""
        search = self.search(_QUICK, cost_factor)
        search.run(lambda: search.best.value > 0)
        return search

    def answer(self, capacity_mw: float) -> tuple[Plan, list[Array], list[Array]]:
        """The plan with this line, and each period's flows and payback prices."""
        if self._farm is None:
            plan, lines = Plan(capacity_mw, self._rates), (steps.resource.line_mw(capacity_mw) for steps in self._steps)
            flows = list(map(np.minimum, self._wanted, lines))
        else:
            farm_mw, flows = self._farm.respond(capacity_mw, self._rates, np.inf)
            plan = Plan(capacity_mw, self._rates, Sizes(farm_mw))
        prices = list(map(price_past, self._steps, self._rates, flows))
        return plan, flows, prices if self._farm is None else self._supporting(plan, flows, prices)

    def welfare(self, capacity_mw: float) -> float:
        plan, flows, _ = self.answer(capacity_mw)
        return self._problem.welfare(
            [plan], [saving.of(flow) for saving, flow in zip(self._savings, flows, strict=True)]
        )

    @cached_property
    def _savings(self) -> list[Saving]:
        return list(map(Saving, self._steps))

    def kept_on_a_larger_line(self, capacity_mw: float) -> float:
        """The sales on a slightly larger line as a share of those on this one, in the period where that is least."""
        lines = (capacity_mw, capacity_mw * (1 + LARGER_LINE))
        now, then = (Sold.of(self._problem, 0, *self.answer(mw), self._wanted).income for mw in lines)
        return float(np.divide(then, now, out=np.ones(len(now)), where=now > 0).min())

    def _clear(self, capacity_mw: float) -> tuple[Sold, None]:
        plan, flows, prices = self.answer(capacity_mw)
        span = next(span for span in spans_of(self._problem, self._site) if span.high >= capacity_mw)
        if span.high > span.low:
            prices = self.answer(capacity_mw * (1 + _SHORT_OF_A_STEP))[2]
        return Sold.of(self._problem, 0, plan, flows, prices, self._wanted), None

    def _supporting(self, plan: Plan, flows: Sequence[Array], lower: list[Array]) -> list[Array]:
        """The lowest prices at which the farm takes its size.

        A farm grows until its wind reaches a step in some hour, past which its last MW would not pay. In that hour the
        price then lies between the step's two ends, just where the last MW does pay.
        """
        plant, rises, earned, open_to_it = self._site.plant, [], 0.0, 0.0
        assert plan.sizes is not None
        assert plant.farm.per_mw is not None
        for y, (period, steps, flow) in enumerate(zip(self._problem.periods, self._steps, flows, strict=True)):
            per_unit, tolerance = steps.resource.available_mw / plant.farm.mw, steps.mw_tolerance
            sells_all = (flow >= per_unit * plan.sizes.farm_mw - tolerance) & (flow > 0)
            higher = price_past(steps, plan.rate(y), np.maximum(flow - 2 * tolerance, 0))
            rises.append(sells_all * (higher - lower[y]))
            weight = plant.discount[y] * period.hours * period.probability * per_unit * sells_all
            earned += float(weight @ (lower[y] - self._site.offer(y, plan)))
            open_to_it += float(weight @ rises[-1])
        lacking = float(np.dot(plant.discount, plant.farm.per_mw)) - earned
        share = min(max(lacking / open_to_it, 0), 1) if open_to_it > 0 else 0.0
        return [price + share * rise for price, rise in zip(lower, rises, strict=True)]


def builds_under_a_charge(problem: Problem, steps: Sequence[Steps]) -> bool:
    """Whether any line pays back on these value curves, and integrates some wind."""
    return _Sales(problem, steps).any_pays().best.value > 0


def most_wind_under_a_charge(problem: Problem, settings: Settings) -> float | None:
    """An upper bound on the wind of the one site, whose plant has a given size. None if none was found."""
    search = _Sales(problem, lone_steps(problem, problem.sites[0], settings)).search(_EXACT)
    search.run()
    return search.bound


def solve_with_charge(problem: Problem, settings: Settings) -> Solution:
    site = problem.sites[0]
    steps = lone_steps(problem, site, settings)
    sales = _Sales(problem, steps)
    solution = Solution((), (), proved=False)
    capacity_mw = site.given_capacity_mw or 0.0
    if not site.is_given:
        capacity_mw, solution = (_for_welfare if problem.objective == "welfare" else _searched)(
            problem, sales, settings
        )
        solution = replace(solution, notes=(*solution.notes, *_step_note(sales, capacity_mw)))
    plan, _, prices = sales.answer(capacity_mw) if capacity_mw else (Plan(sizes=site.plant.without_line), [], [])
    clearings = cleared_as_built(problem, plan, steps, settings)
    if capacity_mw:
        pairs = zip(clearings, prices, strict=True)
        clearings = tuple(replace(old, sales=(replace(old.sales[0], lower_price=price),)) for old, price in pairs)
    return replace(solution, plans=(plan,), clearings=clearings)


def _searched(problem: Problem, sales: _Sales, settings: Settings) -> tuple[float, Solution]:
    """The best line, and what is known of it as a solution that has no plans yet."""
    is_plain = len(problem.periods) == 1 and not problem.periods[0].confidence
    search = sales.search(_WITH_A_FARM._replace(is_strict=not is_plain) if problem.is_sized else _EXACT)
    with settings.until_stopped() as interruption:
        search.run(lambda: search.best.value > 0 and settings.seconds_left <= 0)
    bound, value = None if interruption else search.bound, search.best.value
    proved = bound is not None and bound <= value * (1 + PROVED_GAP * problem.is_sized)
    solution = Solution((), (), proved, None if proved and not problem.is_sized else bound)
    if not proved:
        stopped = settings.stop_reason if settings.seconds_left <= 0 else None
        note = stop_note(settings) if stopped else "The search stopped at its limit of work."
        solution = replace(solution, stopped=stopped, notes=(note,))
    if not (value or problem.is_sized or solution.stopped or settings.is_screening):
        solution = replace(solution, cost_factors=(_highest_cost_factor(sales, search.cost_factor),))
    return search.best.plan.capacity_mw, solution


def _for_welfare(problem: Problem, sales: _Sales, settings: Settings) -> tuple[float, Solution]:
    """As `_searched`. The line is proved best for a plant of given size that never offers below 0."""
    site, found, searches = problem.sites[0], [Found(0.0, NOTHING)], list[LineSearch]()
    fineness = _WITH_A_FARM if problem.is_sized else _EXACT

    def largest_paying(spans: Sequence[Span]) -> float:
        if found[-1].value > 0 and settings.seconds_left <= 0:
            raise StoppedError
        searches.append(search := LineSearch(spans, sales.clear, fineness))
        search.run()
        return search.best.plan.capacity_mw

    with settings.until_stopped() as stop:
        spans = spans_of(problem, site)
        line_of_most_welfare(site, spans, sales.welfare, largest_paying, fineness.precision, found.append)
    is_whole = all(search.count < fineness.most_lines for search in searches)
    solution = Solution((), (), is_whole and not stop and is_concave(site) and not problem.is_sized)
    return found[-1].plan.capacity_mw, solution.stopped_by(stop.reason) if stop else solution


def _step_note(sales: _Sales, capacity_mw: float) -> list[str]:
    if not capacity_mw or (share := sales.kept_on_a_larger_line(capacity_mw)) >= _STEEP:
        return []
    return [
        f"The line ends JUST SHORT OF A STEP in the price, at {capacity_mw:,.9g} MW. Do not round it up: with "
        f"{LARGER_LINE:.2%} more, the plant would keep only {share:.1%} of its sales."
    ]


def _highest_cost_factor(sales: _Sales, known: float) -> float:
    """The largest multiple of the line's cost, up to 1, at which some line pays back. It does at the `known` one."""
    too_high, factor = 1.0, min(known + 2.0**-_HALVINGS, 1.0)
    for _ in range(_HALVINGS):
        search = sales.any_pays(factor)
        known, too_high = max(known, factor * search.cost_factor), too_high if search.best.value else factor
        if too_high - known <= 2.0 ** (1 - _HALVINGS):
            break
        factor = (known + too_high) / 2
    return min(known, 1.0)
