"""Checking the leading bottlenecks, by clearing the plan again with each of them widened.

Shadow prices tell which branches are full while wind is spilled, but not what else a wider branch would let in. It may
serve a competitor better than it serves the site.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache, cached_property
from itertools import compress

import numpy as np

from windint_plugin.clearing.coupled.backend import WEEKS
from windint_plugin.clearing.coupled.horizon import Horizon, horizons_of
from windint_plugin.clearing.quadratic_costs import hourly_sales
from windint_plugin.methods.bottlenecks import CONSTRAINT, Bottleneck, bottlenecks_of
from windint_plugin.methods.settings import Settings
from windint_plugin.problem.errors import StoppedError, WindintError
from windint_plugin.problem.market import Widening
from windint_plugin.problem.problem import Problem
from windint_plugin.problem.profile import Array
from windint_plugin.problem.solution import Relief, Solution

# A clearing is quick if each period has at most _QUICK_PERIOD offers and branches in all its scenarios, and all periods
# together at most _QUICK. Then up to _MOST_CHECKED bottlenecks of each site are checked.
_QUICK_PERIOD, _QUICK, _MOST_CHECKED = 60_000, 400_000, 8
# A change in the site's flow counts if it is above this share of what the bottleneck is estimated to hold back.
_NOISE = 2e-3
# A site without a line wins its ties by this share of the market's typical price.
_TIE = 3e-5


def with_reliefs(problem: Problem, solution: Solution, settings: Settings) -> Solution:
    """The solution with its leading bottlenecks checked, as far as that is quick and the time lasts."""
    sizes = (len(p.state) * (len(p.market.offers.names) + len(p.market.branches.names)) for p in problem.periods)
    is_quick = max(sizes) <= _QUICK_PERIOD and problem.size <= _QUICK and WEEKS not in (solution.route or "")
    if not is_quick or solution.stopped or not solution.is_confirmed:
        return solution
    built, reliefs = problem.as_built(solution.plans), list[Relief]()
    with settings.until_stopped(), suppress(WindintError):  # The plan stands, and its bottlenecks stay estimates.
        for site in range(len(built.sites)):
            if found := bottlenecks_of(built, solution, site):
                reliefs.extend(_Check(built, solution, site, settings).reliefs(found[:_MOST_CHECKED]))
    return replace(solution, reliefs=tuple(reliefs))


class _Check:
    """Clears one site's plan in wider grids. A site without a line gets an ample one, at a rate of 0."""

    def __init__(self, problem: Problem, solution: Solution, site: int, settings: Settings) -> None:
        self._problem, self._solution, self._site, self._settings = problem, solution, site, settings
        self._ample_mw = problem.sites[site].useful_capacity_mw
        self._line_mw = solution.plans[site].capacity_mw or self._ample_mw

    def reliefs(self, bottlenecks: list[Bottleneck]) -> Iterator[Relief]:
        """A bottleneck is one whose relief helps.

        Branches in series, or a branch and the new line, may be full at once, so that none helps alone. So one that
        changes nothing also counts, if no worse one has helped and the grid as a whole does hold the site back.
        """
        everything = {name for period in self._problem.periods for name in period.market.corridors}
        of_whole_grid, has_helped = cache(lambda: self._gain_mw(everything, self._ample_mw)), False
        for number, found in enumerate(bottlenecks):
            # Neither a user's constraint nor an angle limit, whose rating has no worth, can be widened.
            if found.corridor.startswith(f"{CONSTRAINT} ") or not found.worth_per_mw:
                continue
            self._settings.on_progress("Checking the bottlenecks", number, len(bottlenecks))
            gain, noise = self._gain_mw([found.corridor], self._line_mw), _NOISE * found.held_back_mw
            if abs(gain) <= noise:
                yield Relief(self._site, found.corridor, 0.0, not has_helped and of_whole_grid() > noise)
            else:
                has_helped |= gain > 0
                yield Relief(self._site, found.corridor, gain, gain > 0)

    def _gain_mw(self, assets: Collection[str], line_mw: float) -> float:
        """The rise in the site's mean flow if these corridors, and their reversed twins, could each carry its peak."""
        if self._settings.seconds_left <= 0:
            raise StoppedError
        problem, capacity = self._problem, np.array([plan.capacity_mw for plan in self._solution.plans], float)
        capacity[self._site] = line_mw
        corridors, two_way, where = set[str](), set[str](), []
        for period, clearing in zip(problem.periods, self._solution.clearings, strict=True):
            market = period.market
            assert market.ratings is not None
            assert clearing.congestion is not None
            is_widened = np.isin(market.ratings.asset, list(assets))
            corridors.update(compress(market.corridors, is_widened))
            two_way.update(compress(market.corridors, is_widened & market.is_two_way))
            # With the plan's own line, only a scenario in which one of them is full can change.
            limits, is_planned = clearing.congestion.limits, line_mw == self._solution.plans[self._site].capacity_mw
            binding = np.unique(limits.scenario[is_widened[limits.corridor]])
            where.append(binding if is_planned else np.arange(len(period.state)))
        wider = Widening(tuple(sorted(corridors)), tuple(sorted(two_way)), self._ample_mw)
        mean_flow = self._searched_mw if problem.is_searched else self._hourly_mw
        gain = mean_flow(capacity, wider, where) - mean_flow(capacity, Widening((), (), 0.0), where)
        return gain / len(problem.periods)

    def _hourly_mw(self, capacity: Array, widening: Widening, where: list[Array]) -> float:
        """The site's expected flow in the scenarios `where`, summed over the periods."""
        sites, total = self._problem.sites, 0.0
        for y, (period, scenarios) in enumerate(zip(self._problem.periods, where, strict=True)):
            if scenarios.size:
                upper = np.array([site.resources[y].carried_mw(mw) for site, mw in zip(sites, capacity, strict=True)])
                asked = period.state[scenarios], upper.T[scenarios], self._offers(y).T[scenarios]
                flow = hourly_sales(period.market.widened(widening), [site.bus for site in sites], *asked).flow_mw
                total += float(period.probability[scenarios] @ flow[self._site])
        return total

    def _searched_mw(self, capacity: Array, widening: Widening, where: list[Array]) -> float:
        """As `_hourly_mw`, but in all scenarios of the periods that clear together with any of those `where`."""
        total, settings = 0.0, self._settings
        for horizon in self._horizons:
            if any(where[y].size for y in horizon.periods):
                offers = np.hstack([self._offers(y) for y in horizon.periods])
                flow = horizon.flow_if_widened(capacity, offers, widening, lambda: settings.seconds_left <= 0)
                probability = np.concatenate([self._problem.periods[y].probability for y in horizon.periods])
                total += float(probability @ flow[self._site])
        return total

    @cached_property
    def _horizons(self) -> list[Horizon]:
        assert self._settings.backend is not None
        return horizons_of(self._problem, self._settings.backend, self._settings)

    def _offers(self, y: int) -> Array:
        """As sites by scenarios."""
        tie = _TIE * self._problem.periods[y].market.price_unit
        parts = zip(self._problem.sites, self._solution.plans, self._solution.clearings[y].sales, strict=True)
        return np.array(
            [
                site.offer(y, plan, sale.tie_margin or tie) if sale.offer is None else sale.offer
                for site, plan, sale in parts
            ]
        )
