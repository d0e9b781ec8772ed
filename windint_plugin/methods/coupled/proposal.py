"""The plan that is best by the estimates, and so the next one to clear."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from windint_plugin.methods.coupled.response import EstimatedResponse
from windint_plugin.methods.coupled.trials import SOLVER_NOISE
from windint_plugin.methods.parametric.lone_site import spans_of
from windint_plugin.methods.parametric.most_wind import Span
from windint_plugin.problem.problem import Problem, Project
from windint_plugin.problem.profile import Array

# Below this share of the useful capacity, a line's flows drown in the solver's tolerances.
_SMALLEST_LINE = 1e-4
# Capacities are searched on a grid of _STEPS even steps. In each of _ROUNDS rounds, the _CELLS most promising intervals
# are then cut into _DIVISIONS parts.
_STEPS, _CELLS, _DIVISIONS, _ROUNDS = 48, 4, 12, 4


class Proposal(NamedTuple):
    """A line, each period's candidate offer by its position, and the objective that is estimated for them."""

    value: float
    capacity_mw: float
    candidates: tuple[int, ...]


class BuildableSizes:
    """The line capacities that a site can build, and the revenue requirement per hour of each.

    No line above `largest` is of any use, but one may have to be built if the catalogue has none that is smaller.
    """

    def __init__(self, problem: Problem, site: Project, largest: float = np.inf) -> None:
        spans = [span._replace(high=max(span.low, min(span.high, largest))) for span in spans_of(problem, site)]
        smallest = _SMALLEST_LINE * min(site.useful_capacity_mw, largest)
        self.spans: list[Span] = [span._replace(low=min(max(span.low, smallest), span.high)) for span in spans]
        self._low, self._high = np.array([span[:2] for span in self.spans]).reshape(-1, 2).T
        self._requirements = np.array([span.requirements for span in self.spans])

    @property
    def grid(self) -> Array:
        """A rising grid of capacities over the whole range, denser among small ones. Not all of them can be built."""
        least, most = self._low[0], self._high[-1]
        return np.unique(
            [*np.linspace(least, most, _STEPS + 1), *np.geomspace(least, most, 16), *self._low, *self._high]
        )

    def span_of(self, sizes: Array) -> Array:
        """The position of each size's cost range among the `spans`, or -1 for a size that cannot be built."""
        span = self._high.searchsorted(sizes).clip(max=len(self._high) - 1)
        return np.where((sizes >= self._low[span]) & (sizes <= self._high[span]), span, -1)

    def at_most(self, size: float) -> float:
        """The largest line that is no larger, or 0."""
        return float(np.minimum(self._high, size)[self._low <= size].max(initial=0))

    def at_least(self, size: float) -> float:
        """The smallest line that is no smaller, or else the largest."""
        return float(np.maximum(self._low, size)[self._high >= size].min(initial=self._high[-1]))

    def grid_between(self, small: float, large: float) -> Array:
        """Some lines that can be built, rising and spread evenly, strictly between two others."""
        even = np.linspace(small, large, _DIVISIONS + 1)[1:-1]
        sizes = np.unique([line(size) for size in even for line in (self.at_most, self.at_least)])
        return sizes[(sizes > small) & (sizes < large)]

    def requirements(self, sizes: Array) -> Array:
        """The revenue requirements per hour, as (periods, sizes)."""
        fixed, per_mw = self._requirements[self.span_of(sizes)].transpose(2, 1, 0)
        return fixed + per_mw * sizes


def propose(
    responses: Sequence[EstimatedResponse],
    lines: BuildableSizes,
    hours: Array,
    goal: str,
    optimism: float,
    cover: float,
    novelty: float,
) -> Proposal | None:
    """The best plan whose estimated income is `cover` times its payment.

    The `goal` is the problem's objective, or 'cover' for the plan that comes nearest to paying back.
    An offer that has not been cleared yet is less certain, so its value is discounted by the share `novelty`.
    """
    corners = [sales.latest.corners.max() for response in responses for sales in response.sales]
    sizes = np.union1d(lines.grid, [lines.at_least(size) for size in set(corners)])
    sizes, best = sizes[lines.span_of(sizes) >= 0], None
    is_cell = lines.span_of((sizes[1:] + sizes[:-1]) / 2) >= 0
    for _ in range(1 + _ROUNDS):
        values, bounds, choices = [], [], []
        for response, requirement, length in zip(responses, lines.requirements(sizes), hours, strict=True):
            wind, safe = response.estimate(sizes, optimism)
            income = response.rates[:, None] * safe
            if goal == "cover":
                worth = np.divide(income, requirement, out=np.full(income.shape, 1e9), where=requirement > 0)
            else:
                worth = wind if goal == "wind" else length * (response.rates[:, None] * wind - requirement)
            pays = (income >= cover * requirement) | (goal == "cover")
            worth = worth - (novelty * response.candidates.is_new)[:, None] * np.abs(worth)
            paid = np.where(pays, worth, -np.inf)
            values.append(paid.max(axis=0))
            choices.append((paid >= values[-1] - SOLVER_NOISE * np.abs(values[-1])).argmax(axis=0))
            # A rate that pays back at one end of a cell may do so up to its other end.
            either = np.where(pays[:, 1:] | pays[:, :-1], np.maximum(worth[:, 1:], worth[:, :-1]), -np.inf)
            bounds.append(either.max(axis=0))
        value, bound = (
            np.min(by_period, axis=0) if goal == "cover" else np.mean(by_period, axis=0)
            for by_period in (values, bounds)
        )
        if not np.isfinite(value.max()):
            return best
        at = int((value >= value.max() - SOLVER_NOISE * abs(value.max())).argmax())
        if best is None or value[at] > best.value + SOLVER_NOISE * abs(best.value):
            best = Proposal(float(value[at]), float(sizes[at]), tuple(int(by_size[at]) for by_size in choices))
        bound = np.where(is_cell, bound, -np.inf)
        cells = np.sort(np.argsort(-bound, kind="stable")[:_CELLS])
        cells = cells[bound[cells] > best.value + SOLVER_NOISE * abs(best.value)]
        if not cells.size:
            break
        sizes = np.linspace(sizes[cells], sizes[cells + 1], _DIVISIONS + 1, axis=1).ravel()
        is_cell = np.arange(1, len(sizes)) % (_DIVISIONS + 1) != 0
    return best
