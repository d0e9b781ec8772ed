"""How far a plan's rate can rise in the coupled market before the market takes less wind."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from windint_plugin.methods.coupled.trials import SOLVER_NOISE, CoupledMarket, Trial
from windint_plugin.problem.solution import Solution

# The solves that may be spent on one site and period.
_MOST_SOLVES = 24


def with_highest_rates(market: CoupledMarket, trial: Trial, solution: Solution) -> Solution:
    """The solution, with each `highest_rate` raised as far as the site still sells as much.

    A solution's `highest_rate` follows from its nodal prices. But these need not be unique, and other prices may
    support the same dispatch at a higher rate. So bisection clears the market at higher rates. Those plans are cached
    apart from the search's, so that they do not change a later search.
    """
    clearings = list(solution.clearings)
    with market.settings.until_stopped():
        for y, clearing in enumerate(clearings):
            sales = [
                sale
                if sale.highest_rate is None
                else replace(sale, highest_rate=_highest(market, trial, site, y, sale.highest_rate))
                for site, sale in enumerate(clearing.sales)
            ]
            clearings[y] = replace(clearing, sales=tuple(sales))
    return replace(solution, clearings=tuple(clearings))


def _highest(market: CoupledMarket, trial: Trial, site: int, y: int, known: float) -> float:
    if trial.wind_mw[site, y] <= 0:  # It sells nothing at any higher rate too, so the bisection would find no end.
        return known
    (horizon, part), point = market.horizon_of(y), market.point_of(trial, y)
    grid, credit, column = horizon.grid, market.credit[site, y], horizon.periods.index(y)
    probability = market.problem.periods[y].probability

    def cleared(offer: float) -> tuple[bool, float]:
        """Whether the site still sells as much at this offer, and up to which offer the new prices prove that."""
        offers = point.offer.copy()
        offers[site, column] = offer
        other = horizon.clear_aside(point.capacity_mw, offers, market.is_late)
        flow = other.flow_mw[site, part]
        worth = other.price[site, part] + market.problem.sites[site].resources[y].credit - credit
        holds = probability @ flow >= trial.wind_mw[site, y] * (1 - 10 * SOLVER_NOISE)
        if market.problem.sites[site].plant.battery:
            return bool(holds), offer
        return bool(holds), float(np.nanmin(worth[flow > SOLVER_NOISE * flow.max()], initial=np.inf))

    low, high, stride = known - credit, np.inf, 0.0
    for _ in range(_MOST_SOLVES):
        step = float(grid.step(low))
        if high - low <= 3 * step:
            break
        offer = float(grid.above(low + step + stride if np.isinf(high) else (low + high) / 2))
        holds, worth = cleared(offer)
        low, high = (max(offer, worth), high) if holds else (low, offer)
        stride = 0.0 if holds and worth > offer + step else max(8 * stride, 100 * step)
    return low + credit
