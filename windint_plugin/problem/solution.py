"""The answer, as a method returns it."""

from __future__ import annotations

from dataclasses import dataclass

from windint_plugin.problem.problem import Problem
from windint_plugin.problem.profile import Array


@dataclass(frozen=True)
class Plan:
    """A line capacity C and a use rate r_y per period. Without a line there are no rates.

    `farm_mw` is the size of the farm that is built in response, unless that size is given.
    """

    capacity_mw: float = 0.0
    rates: tuple[float, ...] | None = None
    farm_mw: float | None = None


NOTHING = Plan()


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
    nodal price is above the rate less the credit.
    """

    flow_mw: Array
    wanted_mw: Array
    price: Array
    tie_margin: float
    value_of_wind: Array
    offer: Array | None = None


@dataclass(frozen=True, eq=False)
class Clearing:
    """The market of one period: each site's sale, and the dispatch totals by scenario with and without the sites."""

    sales: tuple[Sale, ...]
    totals: Array
    totals_without: Array


@dataclass(frozen=True, eq=False)
class Solution:
    """A plan per site, and the market clearing of each period under those plans.

    `bound` is a proved upper bound on the objective over all rates, if one is known. `tie_order` lists the sites in the
    order in which they win price ties with each other; it is None where the operator shares out such ties. `history`
    has the lower and upper bound of each Benders iteration. `stopped` says what cut a search of the coupled market
    short, and `best_tries` has that search's nearest miss for each site without a line.

    When nothing is built, `cost_factors` has the largest multiple of each line's cost at which it would be, and
    `lowest_credit` the smallest tax credit at which a farm whose size is not given would be.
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
