"""The line of most welfare under a capacity charge.

The charge is not in the offer, so the welfare depends on the line alone. Without a credit it is concave wherever the
line's payment is affine. So the best line is that at the peak, or else the nearest on either side that pays back.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache
from itertools import groupby

import numpy as np
from scipy.optimize import minimize_scalar

from windint_plugin.methods.parametric.most_wind import Found, Span
from windint_plugin.problem.problem import NOTHING, Plan, Project

# With a credit, the peak is first looked for among this number of lines.
_SCANNED = 8


def is_concave(site: Project) -> bool:
    """Whether a site never offers below 0. Wind that sells at a lower price raises the system's cost."""
    return all(
        (site.tariff.offer(rate, r) >= 0).all() for rate, r in zip(site.given_rates or (), site.resources, strict=True)
    )


def line_of_most_welfare(
    site: Project,
    spans: Sequence[Span],
    welfare_of: Callable[[float], float],
    largest_paying: Callable[[Sequence[Span]], float],
    precision: float,
    keep: Callable[[Found], None] = lambda _: None,
) -> Found:
    """`welfare_of` a line is what it adds. `largest_paying` searches some spans, and gives 0 if no line pays back.

    Lines are found to the share `precision`. `keep` is told each better one, in case the search is stopped.
    """
    welfare, best = cache(welfare_of), Found(0.0, NOTHING)

    def consider(capacity_mw: float) -> None:
        nonlocal best
        if capacity_mw and (found := Found(welfare(capacity_mw), Plan(capacity_mw))).beats(best):
            keep(best := found)

    def payment(span: Span) -> tuple[object, ...]:
        cost = min(site.cost, key=lambda cost: (not cost.low_mw <= span.low <= span.high <= cost.high_mw, cost.low_mw))
        return cost.fixed, cost.per_mw

    groups = [list(group) for _, group in groupby(spans, payment)]
    peaks = [(_peak(group, welfare, precision, scans=not is_concave(site)), group) for group in groups]
    for peak, group in sorted(peaks, key=lambda pair: -welfare(pair[0])):
        if welfare(peak) <= best.value:
            break
        consider(peak if largest_paying(_within(group, peak, peak)) else largest_paying(_within(group, 0, peak)))
        if best.plan.capacity_mw == peak:
            continue
        # Past the peak, the smallest line that pays back is the best.
        short, paying = peak, largest_paying(_within(group, peak, np.inf))
        while paying > short * (1 + precision) and welfare(_buildable(group, short)) > best.value:
            consider(paying)
            middle = (short + paying) / 2
            short, paying = (
                (short, found) if (found := largest_paying(_within(group, short, middle))) else (middle, paying)
            )
        consider(paying)
    return best


def _within(spans: Sequence[Span], low: float, high: float) -> list[Span]:
    cut = (span._replace(low=max(span.low, low), high=min(span.high, high)) for span in spans)
    return [span for span in cut if span.low <= span.high]


def _buildable(spans: Sequence[Span], capacity_mw: float) -> float:
    """The smallest line that is no smaller."""
    return _within(spans, capacity_mw, np.inf)[0].low


def _peak(spans: Sequence[Span], welfare: Callable[[float], float], precision: float, *, scans: bool) -> float:
    low, high = spans[0].low, spans[-1].high
    if all(span.low == span.high for span in spans):
        sizes = [span.low for span in spans]
        while len(sizes) > 1 and not scans:
            middle = len(sizes) // 2
            sizes = sizes[middle:] if welfare(sizes[middle]) > welfare(sizes[middle - 1]) else sizes[:middle]
        return max(sizes, key=welfare)
    tried = [low, high]
    if scans:
        tried = np.linspace(low, high, _SCANNED).tolist()
        at = tried.index(max(tried, key=welfare))
        low, high = tried[max(at - 1, 0)], tried[min(at + 1, _SCANNED - 1)]
    # The logarithm makes the precision relative to the line. The welfare still has a single peak in it.
    found = minimize_scalar(
        lambda x: -welfare(float(high * np.exp(x))),
        bounds=(np.log(low / high), 0),
        method="bounded",
        options={"xatol": precision},
    )
    return max([float(high * np.exp(found.x)), *tried], key=welfare)
