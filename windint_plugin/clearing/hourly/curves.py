"""The value curves of many market states, in flat arrays."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from windint_plugin.clearing.hourly.dispatches import Dispatches
from windint_plugin.clearing.hourly.shadows import Shadows
from windint_plugin.problem.profile import Array


@dataclass(frozen=True, eq=False)
class Curves:
    """Each state's nodal price as a falling step function of the wind, as points sorted by state and then by MW.

    A state's first point is at 0 MW, with an infinite price. Each later point ends a step, and has
    that step's price. `totals` are the dispatch totals at each point, and are linear between them.
    `shadows` has the shadow prices of the grid's limits, if the curves were traced in a grid. `dispatches` has the
    dispatch at each point, if pivots traced it.
    """

    state: Array
    mw: Array
    price: Array
    totals: Array
    shadows: Shadows | None = None
    dispatches: Dispatches | None = None

    @classmethod
    def join(cls, parts: Sequence[Curves]) -> Curves:
        """Merge parts. The points of one state keep the order in which they come."""
        state = np.concatenate([part.state for part in parts])
        order, shadows = state.argsort(kind="stable"), [part.shadows for part in parts if part.shadows]
        dispatches = Dispatches.join([part.dispatches for part in parts], [len(part.state) for part in parts])
        return cls(
            state[order],
            np.concatenate([part.mw for part in parts])[order],
            np.concatenate([part.price for part in parts])[order],
            np.concatenate([part.totals for part in parts])[order],
            Shadows.join(shadows) if shadows else None,
            dispatches and dispatches.some(order),
        )

    def where(self, keep: Array) -> Curves:
        dispatches = self.dispatches and self.dispatches.some(np.flatnonzero(keep))
        return Curves(self.state[keep], self.mw[keep], self.price[keep], self.totals[keep], self.shadows, dispatches)

    def merged(self, tolerance: float) -> Curves:
        """The curves with neighbouring steps of the same price merged into one."""
        keep = np.ones(len(self.mw), bool)
        keep[:-1] = (self.state[1:] != self.state[:-1]) | (self.price[1:] < self.price[:-1] - tolerance)
        return self.where(keep)

    @cached_property
    def first(self) -> Array:
        """The position of each state's first point, followed by the number of all points."""
        return np.concatenate([[0], np.bincount(self.state).cumsum()])

    def point_at(self, states: Array, mw: Array) -> Array:
        """In each state's curve, the first point at or past some MW, or else its last."""
        low, high = self.first[states], self.first[states + 1] - 1
        for _ in range(int((high - low).max(initial=0)).bit_length()):
            middle = (low + high) >> 1
            past = self.mw[middle] >= mw
            low, high = np.where(past, low, np.minimum(middle + 1, high)), np.where(past, middle, high)
        return high

    def step_at(self, states: Array, mw: Array) -> tuple[Array, Array, Array]:
        """In each state's curve, the first and last point of the step with some MW, and the share of it they take."""
        end = self.point_at(states, mw)
        start = np.maximum(end - 1, self.first[states])
        width = self.mw[end] - self.mw[start]
        return start, end, np.minimum(np.divide(mw - self.mw[start], width, out=np.zeros(len(mw)), where=width > 0), 1)

    def totals_at(self, states: Array, mw: Array) -> Array:
        start, end, share = self.step_at(states, mw)
        before = self.totals.take(start, axis=0)
        return before + share[:, None] * (self.totals.take(end, axis=0) - before)


def expand_ranges(starts: Array, lengths: Array) -> tuple[Array, Array]:
    """Several ranges of whole numbers, one after the other: which range each entry is from, and its value.

    Starts [5, 20] and lengths [2, 3] give [0, 0, 1, 1, 1] and [5, 6, 20, 21, 22].
    """
    run = np.repeat(np.arange(len(starts)), lengths)
    return run, np.arange(len(run)) + (starts - lengths.cumsum() + lengths)[run]
