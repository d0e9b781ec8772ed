"""How the power that is fed in at one bus spreads over the grid, on its way to the loads."""

from __future__ import annotations

from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve

from windint_plugin.problem.market import Market
from windint_plugin.problem.profile import Array

# For the lines' factors, a link counts as a line with this multiple of the typical reactance. It then carries what only
# links can carry, and hardly changes how flows split between lines.
_WEAK = 1e3
_known: WeakKeyDictionary[Market, dict[str, Array]] = WeakKeyDictionary()


def shift_factors(market: Market, bus: str) -> Array:
    """For each of the market's `corridors`, its flow from its first bus to its second per MW fed in at `bus`.

    The loads take that MW in proportion to their size. A link's flow is chosen and does not follow from physics, so its
    factor is the one that it would have as a typical line.
    """
    if not market.corridors:
        return np.zeros(0)
    known = _known.setdefault(market, {})
    if bus not in known:
        known[bus] = factors = _flows(market, market.buses.index(bus), _WEAK)
        if market.links:
            factors[-len(market.links) :] = _flows(market, market.buses.index(bus), 1.0)[-len(market.links) :]
    return known[bus]


def _flows(market: Market, at: int, link_reactance: float) -> Array:
    count, (start, end), reactance = len(market.buses), market.corridor_ends, np.abs(market.branches.reactance)
    relative = np.maximum(reactance / np.median(reactance), 1e-6) if reactance.size else reactance
    susceptance = 1 / np.append(relative, np.full(len(market.links), link_reactance))
    identity = sparse.eye_array(count, format="csr")
    incidence = identity[start] - identity[end]
    matrix = sparse.csc_array(incidence.T @ sparse.diags_array(susceptance) @ incidence)
    part = connected_components(matrix != 0, directed=False)[1]
    others = np.flatnonzero((part == part[at]) & (np.arange(count) != at))
    load, angle = np.maximum(market.demand_mw.row(0), 0)[others], np.zeros(count)
    if others.size:
        taken = load / load.sum() if load.any() else np.full(len(others), 1 / len(others))
        angle[others] = spsolve(matrix[others][:, others], -taken)
    return np.asarray(susceptance * (incidence @ angle))
