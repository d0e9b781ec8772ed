"""The answer, as a method returns it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from windint_plugin.problem.books import Books
from windint_plugin.problem.connection import Operation
from windint_plugin.problem.errors import StoppedError
from windint_plugin.problem.market import COST, Market
from windint_plugin.problem.problem import Plan, Problem
from windint_plugin.problem.profile import Array
from windint_plugin.problem.tariff import Payback
from windint_plugin.problem.upgrade import UpgradeSet

INTACT = -1
SHARED_TIES = "Where sites tie, the operator shares out the sale. Another split may not pay back."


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

    At a step of the value curve, `price` may be the higher of two. Under a capacity charge, `lower_price` is the other.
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
    lower_price: Array | None = None

    @property
    def payback_price(self) -> Array:
        return self.price if self.lower_price is None else self.lower_price


def highest_rate(rate: float, flow_mw: Array, worth: Array, probability: Array) -> float:
    """The highest rate at which the same wind is sold, and at least `rate`.

    That is the lowest `worth`, the nodal price plus the credit, of any wind that is sold.
    """
    is_sold = (flow_mw > 1e-7 * flow_mw.max()) & (probability > 0) & np.isfinite(worth)
    return max(rate, float(worth[is_sold].min())) if is_sold.any() else rate


class SiteSales(NamedTuple):
    """The result that every kind of clearing gives: the sites' flows and nodal prices, as sites by scenarios."""

    flow_mw: Array
    price: Array


class BindingLimits(NamedTuple):
    """A row for each limit of the grid that binds in a scenario. A limit is a corridor's rating under an outage.

    `corridor` and `outage` are positions among a market's corridors; the outage is `INTACT` for the grid as it is.
    The `shadow_price` is positive where the flow is from the corridor's first bus.
    """

    scenario: Array
    corridor: Array
    outage: Array
    shadow_price: Array

    @classmethod
    def intact(cls, scenario: Array, corridor: Array, shadow_price: Array) -> BindingLimits:
        return cls(scenario, corridor, np.full(len(scenario), INTACT), shadow_price)

    def some(self, rows: Array) -> BindingLimits:
        return BindingLimits(*(column[rows] for column in self))


class Congestion(NamedTuple):
    """What holds the sites back. `refused_mw` and `price` are sites by scenarios.

    `refused_mw` is the power that the grid refuses although the new line has room. Where the line and a branch are full
    at once, the branch is taken as the cause. `price` is the nodal price from the same clearing as the shadow prices of
    the `limits`.
    `constraints` has a name and a table for each constraint that the user added. The table's first row is the shadow
    price by scenario. Then follows a row for each site, with how much the constraint lowers that site's price.
    """

    limits: BindingLimits
    refused_mw: Array
    price: Array
    constraints: tuple[tuple[str, Array], ...] = ()


class TriedSet(NamedTuple):
    """A set of upgrades, its plans and their objective. The objective is None if the grid has no dispatch with it.

    In a queue, `before` names a site if the set was tried before that site connects.
    """

    upgrades: UpgradeSet
    plans: tuple[Plan, ...]
    value: float | None
    before: str | None = None


class Relief(NamedTuple):
    """By how much a site's mean flow rises if a corridor is widened, and whether that makes it a bottleneck."""

    site: int
    corridor: str
    gain_mw: float
    is_bottleneck: bool


@dataclass(frozen=True, eq=False)
class Clearing:
    """The market of one period: each site's sale, and the dispatch totals by scenario with and without the sites.

    Where upgrades are built, `totals_without` has neither them nor the sites, and `totals_upgraded` has them alone.
    `route` names how this period was cleared, if its plans are searched.

    The coupled market also gives its `books`, with the project and without it. In the hourly market they are made
    later, and `market_without` is the market before any upgrades. Where the sales are those of true quadratic
    costs, `on_blocks` has the sales on offer blocks, to which all else belongs.
    """

    sales: tuple[Sale, ...]
    totals: Array
    totals_without: Array
    congestion: Congestion | None = None
    totals_upgraded: Array | None = None
    route: str | None = None
    books: Books | None = None
    books_without: Books | None = None
    market_without: Market | None = None
    on_blocks: tuple[Sale, ...] | None = None


@dataclass(frozen=True, eq=False)
class Solution:
    """A plan per site, and the market clearing of each period under those plans.

    `bound` is a proved upper bound on the objective over all rates, if one is known. `tie_order` lists the sites in the
    order in which they win price ties with each other; it is None where the operator shares out such ties. `history`
    has the lower and upper bound of each Benders iteration. `stopped` says what cut a search of the coupled market
    short, and `best_tries` has, for each site without a line, the plan of that search that came nearest to paying back.

    When nothing is built, `cost_factors` has the largest multiple of each line's cost at which it would be, and
    `lowest_credit` the smallest tax credit at which a farm whose size is not given would be.
    `lowest_strikes` then has, for each site under a contract, the lowest strike at which it would be.

    `route` names how the coupled market was cleared. Unless `is_confirmed`, the clearings are estimates or missing.
    `reliefs` has the bottlenecks that were checked.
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
    lowest_strikes: tuple[float | None, ...] = ()
    route: str | None = None
    is_confirmed: bool = True
    tried_sets: tuple[TriedSet, ...] = ()
    reliefs: tuple[Relief, ...] = ()

    def stopped_by(self, reason: str, work: str = "The search") -> Solution:
        """This solution, as what is left when some `work` was cut short by the "time_limit" or an "interrupt"."""
        note = f"{work} was stopped by {'Ctrl-C or a signal' if reason == 'interrupt' else 'its time limit'}."
        return replace(self, stopped=reason, notes=(*self.notes, note))

    def raise_if_stopped(self) -> None:
        """Raise `StoppedError` if the work was cut short, so that the caller can fall back on an earlier solution."""
        if self.stopped:
            raise StoppedError

    @property
    def has_a_line(self) -> bool:
        return any(plan.rates for plan in self.plans)


def nothing_yet(problem: Problem) -> Solution:
    """A solution without lines, for work that was stopped before it had cleared the market without the sites."""
    clearings = []
    for y, period in enumerate(problem.periods):
        zero, totals = np.zeros(len(period.state)), np.full((len(period.state), len(period.market.total_names)), np.nan)
        sales = (
            Sale(zero, site.resources[y].available_mw, zero + np.nan, 0.0, np.zeros((1, 2))) for site in problem.sites
        )
        clearings.append(Clearing(tuple(sales), totals, totals))
    plans = tuple(Plan(sizes=site.plant.without_line) for site in problem.sites)
    return Solution(plans, tuple(clearings), False, tie_order=tuple(range(len(plans))), is_confirmed=False)


def paybacks(problem: Problem, solution: Solution) -> list[Payback]:
    """The payback of each line that is built, in each period."""
    return [
        problem.payback(site, y, plan, sale.flow_mw, sale.payback_price)
        for y, clearing in enumerate(solution.clearings)
        for site, (plan, sale) in enumerate(zip(solution.plans, clearing.sales, strict=True))
        if plan.rates is not None
    ]


def pays_back(problem: Problem, solution: Solution) -> bool:
    return all(payback.holds() for payback in paybacks(problem, solution))


def objective_value(problem: Problem, solution: Solution) -> float:
    """The mean over periods of the integrated wind in MW, of the expected profit, or of the welfare."""
    if problem.objective == "welfare":
        pairs = list(zip(problem.periods, solution.clearings, strict=True))
        saving = [
            period.probability @ (clearing.totals_without - clearing.totals)[:, COST] for period, clearing in pairs
        ]
        has_upgrades_in_it = solution.clearings[0].totals_upgraded is not None
        return (replace(problem, upgrade_saving=0.0) if has_upgrades_in_it else problem).welfare(solution.plans, saving)
    if problem.objective == "profit":
        return sum(payback.profit for payback in paybacks(problem, solution)) / len(problem.periods)
    periods = zip(problem.periods, solution.clearings, strict=True)
    flows = [float(period.probability @ sale.flow_mw) for period, clearing in periods for sale in clearing.sales]
    return sum(flows) / len(problem.periods)
