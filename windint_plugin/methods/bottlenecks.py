"""Which branches of the grid hold a site's wind back, from the shadow prices of a cleared plan."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pandas as pd

from windint_plugin.clearing.shift_factors import shift_factors
from windint_plugin.problem.problem import Period, Problem
from windint_plugin.problem.profile import Array
from windint_plugin.problem.solution import INTACT, Congestion, Solution

# A full branch holds a site back only if it carries at least this share of the site's power, in the direction in which
# it is full.
_LEAST_SHARE = 0.02
# Prices that differ by less than this share of the market's typical one are equal.
_TIE = 1e-4
# A user's constraint is named "Constraint NAME", as a corridor is named by its component, such as "Line NAME".
CONSTRAINT = "Constraint"


class Bottleneck(NamedTuple):
    """A corridor, or a constraint of the user's, that is at its limit while a site's power is spilled.

    The figures are means over the periods. `full_while_spilled` is a share of all hours. `held_back_mw` is the spill in
    those hours, shared among the full branches by how much each lowers the site's price. `worth_per_mw` is what an
    upgrade by one MW would save in a period, or for a constraint, one more unit of its limit. `worth_while_spilled` is
    the part of that saving in the hours of spill. `carried_share` is the share of the site's power that flows over it.
    `outage` is the branch after whose outage the corridor is full. It is empty for the intact grid, or for all at once.
    """

    corridor: str
    outage: str
    full_while_spilled: float
    held_back_mw: float
    worth_per_mw: float
    worth_while_spilled: float
    carried_share: float


class _Binding(NamedTuple):
    """A row for each limit in each hour in which it binds.

    `drop` is by how much the limit lowers the site's nodal price, and `worth` is the limit's shadow price.
    """

    name: Array
    outage: Array
    hour: Array
    drop: Array
    worth: Array
    carried_share: Array


def bottlenecks_of(
    problem: Problem, solution: Solution, site: int, *, by_outage: bool = False
) -> list[Bottleneck] | None:
    """A site's bottlenecks, first the one that holds back the most wind. None if the market has not been cleared.

    There is one for each corridor, or `by_outage` one for each corridor and outage.
    """
    sums: dict[tuple[str, str], Array] = defaultdict(lambda: np.zeros(len(Bottleneck._fields) - 2))
    project = problem.sites[site]
    for y, (period, clearing) in enumerate(zip(problem.periods, solution.clearings, strict=True)):
        if (congestion := clearing.congestion) is None:
            return None
        market, spill = period.market, congestion.refused_mw[site]
        parts = [_full_corridors(period, congestion, project.bus)]
        parts += [_binding_constraint(name, rows[0], rows[1 + site]) for name, rows in congestion.constraints]
        name, outage, hour, drop, shadow, carried = map(np.concatenate, zip(*parts, strict=True))
        in_all = np.bincount(hour, drop, len(spill))
        # If the site's offer is above its price even without the branches' drop, the market refuses it, not the grid.
        offer = project.offer(y, solution.plans[site])
        is_held = (spill > 0) & (np.minimum(congestion.price[site], offer) + in_all > offer - _TIE * market.price_unit)
        holds, weight = is_held[hour] & (drop > 0), period.probability[hour]
        worth = period.hours * weight * shadow
        held_back = weight * holds * spill[hour] * drop / np.maximum(in_all[hour], 1e-300)
        outage = outage if by_outage else np.full(len(name), "", object)
        place = pd.factorize(pd.factorize(name)[0] * len(name) + pd.factorize(outage)[0])[0]
        # A corridor may be full after several outages at once, and its hour counts only once.
        held = np.flatnonzero(holds)
        is_first = np.zeros(len(hour))
        is_first[held[np.unique(place[held] * len(spill) + hour[held], return_index=True)[1]]] = 1
        table = np.array([np.bincount(place, part) for part in (weight * is_first, held_back, worth, worth * holds)])
        largest = np.zeros(table.shape[1])
        np.maximum.at(largest, place, carried)
        for figures, share, first in zip(table.T, largest, np.unique(place, return_index=True)[1], strict=True):
            sums[name[first], outage[first]] += np.append(figures, share) / len(problem.periods)
    found = [Bottleneck(*names, *figures.tolist()) for names, figures in sums.items() if figures[1] > 0]
    return sorted(found, key=lambda bottleneck: (-bottleneck.held_back_mw, bottleneck.corridor, bottleneck.outage))


def _full_corridors(period: Period, congestion: Congestion, bus: str) -> _Binding:
    market, limits = period.market, congestion.limits
    is_full = (limits.shadow_price > 0) | market.is_two_way[limits.corridor]  # A one-way link that is idle is not full.
    hour, corridor, outage, price = limits.some(is_full)
    if not hour.size:
        return _Binding(np.zeros(0, object), np.zeros(0, object), hour, price, price, price)
    assert market.ratings is not None
    # A cable may be modelled as two links, one for each direction. Their shift factors add up to the cable's.
    factors, names = shift_factors(market, bus), np.array(market.ratings.asset, object)
    asset, state = pd.factorize(names)[0], period.state[hour]
    carried = np.sign(factors[corridor]) * np.bincount(asset, np.abs(factors))[asset][corridor]
    per_mw = np.where(
        price > 0, *(rating.pick(state, corridor) for rating in (market.ratings.forward, market.ratings.backward))
    )
    if market.outages and (after := outage != INTACT).any():
        moved = market.outages.factors[corridor[after], market.outages.lost.searchsorted(outage[after])]
        carried[after] += moved * factors[outage[after]]
        per_mw[after] = market.outages.per_mw.pick(state[after], corridor[after])
    drop = np.maximum(price * carried, 0) * (np.abs(carried) >= _LEAST_SHARE)
    lost = np.array([*market.corridors, ""], object)[outage]
    return _Binding(names[corridor], lost, hour, drop, np.abs(price) * per_mw, np.abs(carried))


def _binding_constraint(name: str, shadow: Array, drop: Array) -> _Binding:
    hour = np.flatnonzero(shadow)
    names = np.full(len(hour), f"{CONSTRAINT} {name}", object)
    return _Binding(
        names, np.full(len(hour), "", object), hour, np.maximum(drop[hour], 0), shadow[hour], np.ones(len(hour))
    )
