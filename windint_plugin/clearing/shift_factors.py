"""How the power that is fed in at one bus spreads over the grid, on its way to the loads."""

from __future__ import annotations

from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve

from windint_plugin.problem.market import Market
from windint_plugin.problem.profile import Array

# A link counts as a line with this multiple of the typical reactance. It then carries what only links can carry, and
# hardly changes how flows split between lines.
_WEAK = 1e3
_known: WeakKeyDictionary[Market, dict[str, Array]] = WeakKeyDictionary()


def shift_factors(market: Market, bus: str) -> Array:
    """For each of the market's `corridors`, its flow from its first bus to its second per MW fed in at `bus`.

    The loads take that MW in proportion to their size. A link's flow is chosen and does not follow from physics, so its
    factor only tells how far it leads away from the bus: 1 from the drop in angle along one typical line on.
    """
    known = _known.setdefault(market, {})
    if bus not in known:
        count, at, (start, end) = len(market.buses), market.buses.index(bus), market.corridor_ends
        reactance = np.abs(market.branches.reactance)
        typical = float(np.median(reactance)) if reactance.size else 1.0
        susceptance = np.append(typical / np.maximum(reactance, 1e-6 * typical), np.full(len(market.links), 1 / _WEAK))
        identity = sparse.eye_array(count, format="csr")
        incidence = identity[start] - identity[end]
        matrix = sparse.csc_array(incidence.T @ sparse.diags_array(susceptance) @ incidence)
        part = connected_components(matrix, directed=False)[1]
        others = np.flatnonzero((part == part[at]) & (np.arange(count) != at))
        load = np.maximum(market.demand_mw.row(0), 0)[others]
        angle = np.zeros(count)
        if others.size:
            taken = load / load.sum() if load.any() else np.full(len(others), 1 / len(others))
            angle[others] = spsolve(matrix[others][:, others], -taken)
        drop = incidence @ angle
        known[bus] = np.append((susceptance * drop)[: len(reactance)], drop[len(reactance) :].clip(-1, 1))
    return known[bus]
