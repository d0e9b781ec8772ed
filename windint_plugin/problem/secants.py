"""A quadratic cost as offer blocks: its range is cut at some edges, and each piece is priced at its secant."""

from __future__ import annotations

import numpy as np

from windint_plugin.problem.profile import Array


def even_edges(least: float, most: float, count: int) -> Array:
    """Equal steps over an asset's whole range, and one edge at 0."""
    return np.union1d(np.linspace(least, most, count + 1), [0]) if most or least else np.zeros(2)


def secant(square: Array, start: Array, end: Array) -> Array:
    """The mean marginal cost of `square` times the output squared, between two outputs."""
    return square * (start + end)


def within(output: Array, start: Array, end: Array) -> Array:
    """The part of an output that falls to a block, where blocks fill from 0 outwards."""
    return np.clip(output, start, end) - np.clip(0, start, end)
