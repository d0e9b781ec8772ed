"""Which branches of the grid hold a site's wind back, from the shadow prices of a cleared plan."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from windint_plugin.clearing.shift_factors import shift_factors
from windint_plugin.problem.problem import Problem
from windint_plugin.problem.solution import Solution

# A full branch holds a site back if it carries at least this share of the site's power in its full direction.
_LEAST_SHARE = 0.02
# Prices that differ by less than this share of the market's typical one are equal.
_TIE = 1e-4


class Bottleneck(NamedTuple):
    """A corridor that is full while a site's power is spilled. The figures are means over the periods.

    `full_while_spilled` is a share of all hours. `held_back_mw` is the spill in those hours, shared among the full
    branches by how much each lowers the site's price. `worth_per_mw` is the sum of its shadow prices over a period,
    and `worth_while_spilled` the part of that in those hours. `carried_share` is its share of the site's power.
    """

    corridor: str
    full_while_spilled: float
    held_back_mw: float
    worth_per_mw: float
    worth_while_spilled: float
    carried_share: float


def bottlenecks_of(problem: Problem, solution: Solution, site: int) -> list[Bottleneck] | None:
    """The worst comes first. None if the market has not been cleared."""
    sums: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(len(Bottleneck._fields) - 1))
    project, rates = problem.sites[site], solution.plans[site].rates
    for y, (period, clearing) in enumerate(zip(problem.periods, solution.clearings, strict=True)):
        if (congestion := clearing.congestion) is None:
            return None
        market, shadow = period.market, congestion.shadow.tocoo()
        if not shadow.nnz:
            continue
        hour, branch, spill = shadow.row, shadow.col, congestion.refused_mw[site]
        factors = shift_factors(market, project.bus)
        is_full = (shadow.data > 0) | market.is_two_way[branch]  # A one-way link that is idle is not full.
        drop = np.maximum(shadow.data * factors[branch], 0) * is_full * (np.abs(factors[branch]) >= _LEAST_SHARE)
        in_all = np.bincount(hour, drop, len(spill))
        # Where the wind would be too dear even without that drop, it is the market that refuses it.
        offer = (rates[y] if rates else 0.0) - project.resources[y].credit
        is_held = (spill > 0) & (np.minimum(congestion.price[site], offer) + in_all > offer - _TIE * market.price_unit)
        holds, weight = is_held[hour] & (drop > 0), period.probability[hour]
        worth = period.hours * weight * np.abs(shadow.data) * is_full
        held_back = weight * holds * spill[hour] * drop / np.maximum(in_all[hour], 1e-300)
        parts = (weight * holds, held_back, worth, worth * holds)
        table = np.array([*(np.bincount(branch, part, len(factors)) for part in parts), np.abs(factors)])
        for column in np.unique(branch):
            sums[market.corridors[column]] += table[:, column] / len(problem.periods)
    found = [Bottleneck(name, *figures.tolist()) for name, figures in sums.items() if figures[1] > 0]
    return sorted(found, key=lambda own: (-own.held_back_mw, own.corridor))
