"""The conditional value at risk (CVaR) of a finite distribution: the mean of its worst share."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from windint_plugin.problem.profile import Array

# The share of the payment by which an income may fall short and still pay back. Each is looser than the one before.
# SEARCH_SHORTFALL applies in the search for a plan, COMPETITOR_SHORTFALL in the check that a plan still pays back
# beside a competing site, and JUDGED_SHORTFALL in the final verdict.
SEARCH_SHORTFALL = 1e-9
COMPETITOR_SHORTFALL = 1e-8
JUDGED_SHORTFALL = 1e-7


@dataclass(frozen=True, eq=False)
class Risk:
    """The CVaR of values by scenario, over the worst 1 - `confidence` of the outcomes.

    An outcome is a single scenario. With `year`, which numbers each scenario's year from 0, it is a whole
    year, and its value is the mean over that year's scenarios.
    """

    probability: Array
    confidence: float
    year: Array | None = None

    @cached_property
    def outcome_probability(self) -> Array:
        return self.probability if self.year is None else np.bincount(self.year, self.probability)

    @cached_property
    def share_of_outcome(self) -> Array:
        """Each scenario's probability within its outcome."""
        whole = self.probability if self.year is None else self.outcome_probability[self.year]
        return np.divide(self.probability, whole, out=np.zeros(len(whole)), where=whole > 0)

    def by_outcome(self, values: Array) -> Array:
        """Average the last axis, the scenarios, within each outcome."""
        if self.year is None:
            return values
        weighted = (values * self.share_of_outcome).reshape(-1, len(self.year))
        return np.array([np.bincount(self.year, row) for row in weighted]).reshape(*values.shape[:-1], -1)

    def tail_weights(self, values: Array) -> Array:
        """Weights w by scenario such that `w @ values` is their CVaR. For any other v, `w @ v` is at least v's CVaR."""
        if self.confidence == 0:
            return self.probability
        weights = _tail_weights(self.by_outcome(values), self.outcome_probability, self.confidence)
        return weights if self.year is None else weights[self.year] * self.share_of_outcome

    def cvar(self, values: Array) -> float:
        return float(self.tail_weights(values) @ values)

    def cvars(self, table: Array) -> Array:
        """`cvar` along the last axis."""
        table, probability = self.by_outcome(table), self.outcome_probability
        if self.confidence == 0:
            return table @ probability
        if self.confidence == 1:
            return table[..., probability > 0].min(axis=-1)
        order = table.argsort()
        filled = np.minimum(probability[order].cumsum(axis=-1) / (1 - self.confidence), 1)
        return (np.diff(filled, prepend=0) * np.take_along_axis(table, order, -1)).sum(axis=-1)


def _tail_weights(values: Array, probability: Array, confidence: float) -> Array:
    weights = np.zeros(len(values))
    if confidence == 1:
        weights[np.where(probability > 0, values, np.inf).argmin()] = 1
        return weights
    # The tail is made slightly smaller, so that rounding in a sum cannot bring a tiny part of the next outcome into it.
    tail = (1 - confidence) * (1 - 1e-12)
    if probability.min() == probability.max():  # equally likely outcomes need a partition, not a full sort
        last = int(tail * len(values))
        order = values.argpartition(last)
    else:
        order = values.argsort()
        last = min(int(probability[order].cumsum().searchsorted(tail)), len(values) - 1)
    weights[order[:last]] = within = probability[order[:last]] / (1 - confidence)
    weights[order[last]] = max(1 - within.sum(), 0)
    return weights


def covers(income: float, payment: float, shortfall: float = SEARCH_SHORTFALL) -> bool:
    return income >= payment - shortfall * abs(payment)
