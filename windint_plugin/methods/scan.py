"""A site's plan among rivals where branch and bound may miss it: all rates, on ever finer grids of capacity.

In a meshed grid one MW may displace more than one of a rival's, or make room for it. Neither the total wind
nor a rival's income then moves one way with the capacity or the rate.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from windint_plugin.methods.rivals import RivalSeller
from windint_plugin.methods.search.flows import Line
from windint_plugin.methods.search.wind import EQUAL, Found, Span, plan_at
from windint_plugin.problem.profile import Array
from windint_plugin.problem.risk import RIVAL_SHORTFALL, SEARCH_SHORTFALL

# Rates times scenarios times periods times cost ranges.
_MOST_CELLS = 4_000
_POINTS, _MOST_CORNERS, _ZOOMS = 33, 200, 5


def scanned(sellers: Sequence[RivalSeller], spans: Sequence[Span], best: Found) -> Found:
    """The best of the scanned plans and `best`, which stands if it is exact or the case is large."""
    cells = len(spans) * sum(len(seller.rates) * len(seller.steps.state) for seller in sellers)
    if cells > _MOST_CELLS or all(seller.steps.is_orderly() for seller in sellers):
        return best
    wanted = [np.array([s.flows(k).wanted_mw for k in range(len(s.rates))]) for s in sellers]
    corners = np.unique(np.concatenate([_corners(seller) for seller in sellers]))
    corners = corners[:: 1 + len(corners) // _MOST_CORNERS]
    for span in spans:
        sizes = np.append(np.linspace(span.low, span.high, _POINTS), corners.clip(span.low, span.high))
        for _ in range(1 + _ZOOMS * (span.high > span.low)):
            sizes = np.unique(sizes)
            tables = [_winds(*period, sizes) for period in zip(sellers, wanted, span.dues, strict=True)]
            winds = np.mean([table.max(axis=0) for table in tables], axis=0)
            if not np.isfinite(winds.max()):
                break
            at = _first_best(winds)
            found = Found(
                float(winds[at]), plan_at(sellers, [_first_best(table[:, at]) for table in tables], sizes[at])
            )
            best = found if found.beats(best) else best
            around = np.linspace(sizes[max(at - 1, 0)], sizes[min(at + 1, len(sizes) - 1)], _POINTS)
            sizes = np.append(around, sizes[at])
    return best


def _first_best(winds: Array) -> int:
    return int((winds >= winds.max() * (1 - EQUAL / 10)).argmax())


def _corners(seller: RivalSeller) -> Array:
    """The capacities at which some flow bends."""
    curves = seller.steps.curves
    share = seller.steps.resource.line_share[curves.state]
    return curves.mw[share > 0] / share[share > 0]


def _winds(seller: RivalSeller, wanted: Array, due: Line, sizes: Array) -> Array:
    """By rate and capacity: the wind of all sites, or minus infinity where one does not pay back."""
    steps = seller.steps
    own = np.minimum(wanted[:, None, :], sizes[:, None] * steps.resource.line_share)
    rivals = steps.rival_flows(own)
    income = seller.rates[:, None] * seller.risk.cvars(own)
    pays = income >= (due.fixed + due.per_mw * sizes) * (1 - SEARCH_SHORTFALL)
    for rival, (rate, owed) in enumerate(steps.owed):
        income = rate * seller.risk.cvars(rivals[..., rival])
        pays &= (income >= owed * (1 - RIVAL_SHORTFALL)) | (owed <= 0)
    return np.where(pays, (own + rivals.sum(axis=-1)) @ steps.probability, -np.inf)
