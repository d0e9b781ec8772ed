"""A quick look for hours whose demand cannot be met, before a large market takes a minute to find that out."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from windint_plugin.model.matrices import MarketMatrices
from windint_plugin.problem.market import Kind, Market
from windint_plugin.problem.profile import Array, Profile
from windint_plugin.solvers.choice import HIGHS
from windint_plugin.solvers.interface import INFEASIBLE

_TIGHTEST = 24


def first_short_state(market: Market, states: Array) -> int | None:
    """The position of one of the `states` that has no dispatch even if no storage ever runs empty.

    Only the states in which generators have the least capacity to spare are tried: in the whole system, or at some bus.
    So None does not prove that all states are feasible.
    """
    offers, count = market.offers, len(market.buses)
    ports = np.flatnonzero(offers.kind[offers.port_offer] == Kind.GENERATOR)
    supply = offers.max_mw.items(offers.port_offer[ports]).summed(offers.port_bus[ports], count)
    spare = Profile.combine(np.subtract, supply, market.demand_mw)
    if not spare.columns.size:
        return None
    table = np.nan_to_num(spare.values[states], posinf=0)
    by_bus = table.argmin(axis=0)[table.min(axis=0).argsort()[:_TIGHTEST]]
    matrices = MarketMatrices.compile(market, market.buses[:1])
    for place in np.union1d(table.sum(axis=1).argsort()[:_TIGHTEST], by_bus):
        program = matrices.program(states[[place]])
        nothing = np.zeros(len(matrices.sites))
        program = replace(program, cost=0 * program.cost).with_columns(matrices.sites, nothing, nothing, nothing)
        if HIGHS.load(program).run() == INFEASIBLE:
            return int(place)
    return None
