"""The answer, as a method returns it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from windint_plugin.problem.connection import Operation
from windint_plugin.problem.errors import StoppedError
from windint_plugin.problem.market import DISPATCH_TOTALS
from windint_plugin.problem.problem import Plan, Problem
from windint_plugin.problem.profile import Array
from windint_plugin.problem.risk import JUDGED_SHORTFALL, covers
from windint_plugin.problem.upgrade import UpgradeSet


@dataclass(frozen=True)
class BestTry:
    """Of the plans tried for a site, the one that came nearest to paying back, and its income over its payment."""

    plan: Plan
    cover: float


@dataclass(frozen=True, eq=False)
class Sale:
    """What one site sells in one period.

    By scenario: `flow_mw` is the dispatched wind, `wanted_mw` is what the market would take over an unlimited line, and
    `price` is the nodal price (LMP) at the connection bus. The offer can fall by `tie_margin` before the dispatch
    changes. Each row of `value_of_wind` has a price and the mean MW of wind that is worth at least that.

    Only the coupled market sets `offer`, the exact offer price by scenario. It counts all wind as wanted wherever the
    nodal price is above the rate less the credit, unless a branch is full with the line.
    Up to `highest_rate`, if it is known, the site sells the same.
    `operation` is set where what happens behind the line does not follow from the flow alone. `wear` is the small cost
    per MWh that keeps a battery there from cycling for nothing.
    """

    flow_mw: Array
    wanted_mw: Array
    price: Array
    tie_margin: float
    value_of_wind: Array
    offer: Array | None = None
    highest_rate: float | None = None
    operation: Operation | None = None
    wear: float = 0.0


def highest_rate(rate: float, flow_mw: Array, worth: Array, probability: Array) -> float:
    """The lowest `worth`, the nodal price plus the credit, of any wind that is sold."""
    is_sold = (flow_mw > 1e-7 * flow_mw.max()) & (probability > 0) & np.isfinite(worth)
    return max(rate, float(worth[is_sold].min())) if is_sold.any() else rate


class Congestion(NamedTuple):
    """`shadow` has the shadow prices as scenarios by corridors, positive where the flow is from the first bus.

    The others are sites by scenarios: the power that the grid refuses although the new line has room, and the nodal
    price that belongs to these shadow prices. Where the line and a branch are full at once, the branch counts.
    `constraints` has the name of each of the user's, with its shadow price by scenario, and then a row for each site
    with the fall that it causes in that site's price.
    """

    shadow: sparse.csr_array
    refused_mw: Array
    price: Array
    constraints: tuple[tuple[str, Array], ...] = ()


class TriedSet(NamedTuple):
    """A set of upgrades, its plans and their objective. The objective is None if the grid has no dispatch with it.

    In a queue, it may have been tried `before` the site of that name connects.
    """

    upgrades: UpgradeSet
    plans: tuple[Plan, ...]
    value: float | None
    before: str | None = None


@dataclass(frozen=True, eq=False)
class Clearing:
    """The market of one period: each site's sale, and the dispatch totals by scenario with and without the sites.

    Where upgrades are built, `totals_without` has neither them nor the sites, and `totals_upgraded` has them alone.
    """

    sales: tuple[Sale, ...]
    totals: Array
    totals_without: Array
    congestion: Congestion | None = None
    totals_upgraded: Array | None = None


@dataclass(frozen=True, eq=False)
class Solution:
    """A plan per site, and the market clearing of each period under those plans.

    `bound` is a proved upper bound on the objective over all rates, if one is known. `tie_order` lists the sites in the
    order in which they win price ties with each other; it is None where the operator shares out such ties. `history`
    has the lower and upper bound of each Benders iteration. `stopped` says what cut a search of the coupled market
    short, and `best_tries` has that search's nearest miss for each site without a line.

    When nothing is built, `cost_factors` has the largest multiple of each line's cost at which it would be, and
    `lowest_credit` the smallest tax credit at which a farm whose size is not given would be.

    `route` names how the coupled market was cleared. Unless `is_confirmed`, the clearings are estimates or missing.
    """

    plans: tuple[Plan, ...]
    clearings: tuple[Clearing, ...]
    proved: bool
    bound: float | None = None
    tie_order: tuple[int, ...] | None = (0,)
    cost_factors: tuple[float, ...] | None = None
    history: tuple[tuple[float, float], ...] = ()
    notes: tuple[str, ...] = ()
    best_tries: tuple[BestTry | None, ...] = ()
    stopped: str | None = None
    lowest_credit: float | None = None
    route: str | None = None
    is_confirmed: bool = True
    tried_sets: tuple[TriedSet, ...] = ()

    def stopped_by(self, cause: BaseException, work: str = "The search") -> Solution:
        """This solution, as what is left when the time limit or Ctrl-C has cut some `work` short."""
        is_interrupt = isinstance(cause, KeyboardInterrupt)
        note = f"{work} was stopped by {'Ctrl-C or a signal' if is_interrupt else 'its time limit'}."
        return replace(self, stopped="interrupt" if is_interrupt else "time_limit", notes=(*self.notes, note))

    def raise_if_stopped(self) -> None:
        """Raise what stopped the work, for a caller that has something better to return."""
        if self.stopped:
            raise KeyboardInterrupt if self.stopped == "interrupt" else StoppedError


def nothing_yet(problem: Problem) -> Solution:
    """For work that was stopped before it had even cleared the market without the sites."""
    clearings = []
    for y, period in enumerate(problem.periods):
        zero, totals = np.zeros(len(period.state)), np.full((len(period.state), len(DISPATCH_TOTALS)), np.nan)
        sales = (
            Sale(zero, site.resources[y].available_mw, zero + np.nan, 0.0, np.zeros((1, 2))) for site in problem.sites
        )
        clearings.append(Clearing(tuple(sales), totals, totals))
    plans = tuple(Plan(sizes=site.plant.without_line) for site in problem.sites)
    return Solution(plans, tuple(clearings), False, tie_order=tuple(range(len(plans))), is_confirmed=False)


def pays_back(problem: Problem, solution: Solution) -> bool:
    """Whether every line that is built does so, in every period."""
    return all(
        covers(
            period.hours * plan.rates[y] * period.risk.cvar(sale.flow_mw),
            site.wind_share * site.payment(y, plan.capacity_mw),
            JUDGED_SHORTFALL,
        )
        for y, (period, clearing) in enumerate(zip(problem.periods, solution.clearings, strict=True))
        for site, plan, sale in zip(problem.sites, solution.plans, clearing.sales, strict=True)
        if plan.rates is not None
    )


def objective_value(problem: Problem, solution: Solution) -> float:
    """The mean over periods of the integrated wind in MW, or of the expected profit."""
    total = 0.0
    for y, (period, clearing) in enumerate(zip(problem.periods, solution.clearings, strict=True)):
        for site, plan, sale in zip(problem.sites, solution.plans, clearing.sales, strict=True):
            wind = float(period.probability @ sale.flow_mw)
            if problem.objective == "wind":
                total += wind
            elif plan.rates is not None:
                total += period.hours * plan.rates[y] * wind - site.wind_share * site.payment(y, plan.capacity_mw)
    return total / len(problem.periods)
