"""A grid search for a site's plan among competitors, where branch and bound may miss it.

In a meshed grid one MW may displace more than one of a competitor's, or make room for it. Neither the total wind
nor a competitor's income then moves one way with the capacity or the rate.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from windint_plugin.methods.multisite.competitors import ResponseAmongCompetitors
from windint_plugin.methods.parametric.flows import Affine
from windint_plugin.methods.parametric.most_wind import EQUAL, Found, Span, plan_at
from windint_plugin.problem.profile import Array
from windint_plugin.problem.risk import COMPETITOR_SHORTFALL, SEARCH_SHORTFALL

# The scan is skipped above this product of rates, scenarios, periods and cost ranges.
_MOST_CELLS = 4_000
# A grid has _POINTS evenly spaced capacities, and about _MOST_CORNERS breakpoints of the flows at most. It is refined
# _ZOOMS times around its best capacity.
_POINTS, _MOST_CORNERS, _ZOOMS = 33, 200, 5


def scanned(responses: Sequence[ResponseAmongCompetitors], spans: Sequence[Span], best: Found) -> Found:
    """The best of `best` and the scanned plans. No scan is made if branch and bound is exact, or the case is large."""
    cells = len(spans) * sum(len(response.rates) * len(response.steps.state) for response in responses)
    if cells > _MOST_CELLS or all(response.steps.is_orderly() for response in responses):
        return best
    wanted = [np.array([s.flows(k).wanted_mw for k in range(len(s.rates))]) for s in responses]
    corners = np.unique(np.concatenate([_corners(response) for response in responses]))
    corners = corners[:: 1 + len(corners) // _MOST_CORNERS]
    for span in spans:
        sizes = np.append(np.linspace(span.low, span.high, _POINTS), corners.clip(span.low, span.high))
        for _ in range(1 + _ZOOMS * (span.high > span.low)):
            sizes = np.unique(sizes)
            tables = [_winds(*period, sizes) for period in zip(responses, wanted, span.requirements, strict=True)]
            winds = np.mean([table.max(axis=0) for table in tables], axis=0)
            if not np.isfinite(winds.max()):
                break
            at = _first_best(winds)
            found = Found(
                float(winds[at]), plan_at(responses, [_first_best(table[:, at]) for table in tables], sizes[at])
            )
            best = found if found.beats(best) else best
            around = np.linspace(sizes[max(at - 1, 0)], sizes[min(at + 1, len(sizes) - 1)], _POINTS)
            sizes = np.append(around, sizes[at])
    return best


def _first_best(winds: Array) -> int:
    return int((winds >= winds.max() * (1 - EQUAL / 10)).argmax())


def _corners(response: ResponseAmongCompetitors) -> Array:
    """The capacities at which some flow bends."""
    curves = response.steps.curves
    share = response.steps.resource.line_share[curves.state]
    return curves.mw[share > 0] / share[share > 0]


def _winds(response: ResponseAmongCompetitors, wanted: Array, requirement: Affine, sizes: Array) -> Array:
    """By rate and capacity: the wind of all sites, or minus infinity where one does not pay back."""
    steps = response.steps
    flow_mw = np.minimum(wanted[:, None, :], sizes[:, None] * steps.resource.line_share)
    competitors = steps.competitor_flows(flow_mw)
    income = response.rates[:, None] * response.risk.cvars(flow_mw)
    pays = income >= (requirement.fixed + requirement.per_mw * sizes) * (1 - SEARCH_SHORTFALL)
    for competitor, (rate, owed) in enumerate(steps.rates_and_requirements):
        income = rate * response.risk.cvars(competitors[..., competitor])
        pays &= (income >= owed * (1 - COMPETITOR_SHORTFALL)) | (owed <= 0)
    return np.where(pays, (flow_mw + competitors.sum(axis=-1)) @ steps.probability, -np.inf)
