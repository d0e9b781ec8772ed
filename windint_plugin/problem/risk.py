"""The conditional value at risk of a finite distribution."""

from __future__ import annotations

import numpy as np

from windint_plugin.problem.profile import Array

# How far an income may fall short of the payment, relative to it. A plan is searched with the
# first, must hold to the second when another site joins, and is judged with the third.
SEARCH_SHORTFALL = 1e-9
RIVAL_SHORTFALL = 1e-8
JUDGED_SHORTFALL = 1e-7


def tail_weights(values: Array, probability: Array, confidence: float) -> Array:
    """Weights whose sum product with the values is the mean of their worst 1 - confidence share."""
    if confidence == 0:
        return probability
    weights = np.zeros(len(values))
    if confidence == 1:
        weights[np.where(probability > 0, values, np.inf).argmin()] = 1
        return weights
    # Rounding in a sum must not let a sliver of the next scenario into the tail.
    tail = (1 - confidence) * (1 - 1e-12)
    if probability.min() == probability.max():  # equal hours need no sorting, only a split
        last = int(tail * len(values))
        order = values.argpartition(last)
    else:
        order = values.argsort()
        last = min(int(probability[order].cumsum().searchsorted(tail)), len(values) - 1)
    weights[order[:last]] = within = probability[order[:last]] / (1 - confidence)
    weights[order[last]] = max(1 - within.sum(), 0)
    return weights


def cvar(values: Array, probability: Array, confidence: float) -> float:
    return float(tail_weights(values, probability, confidence) @ values)


def cvars(table: Array, probability: Array, confidence: float) -> Array:
    """`cvar` along the last axis."""
    if confidence == 0:
        return table @ probability
    if confidence == 1:
        return table[..., probability > 0].min(axis=-1)
    order = table.argsort()
    filled = np.minimum(probability[order].cumsum(axis=-1) / (1 - confidence), 1)
    return (np.diff(filled, prepend=0) * np.take_along_axis(table, order, -1)).sum(axis=-1)


def covers(income: float, payment: float, shortfall: float = SEARCH_SHORTFALL) -> bool:
    return income >= payment - shortfall * abs(payment)
