"""The shadow prices of a market's lines, transformers and links, along its value curves."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from windint_plugin.problem.market import Market
from windint_plugin.problem.profile import Array
from windint_plugin.problem.solution import INTACT, BindingLimits


@dataclass(frozen=True, eq=False)
class Shadows:
    """A row for each optimal basis that a trace went through, sorted by `state` and then by falling `price`.

    `price` is the nodal price at the site's bus, and `values` has the shadow prices, as rows by limits. A limit is
    numbered by `limit_number`, for a market with this number of `corridors`.
    Between two neighbouring rows the dispatch is the same, and the shadow prices are linear in the nodal price.
    """

    state: Array
    price: Array
    values: sparse.csr_array
    corridors: int

    @classmethod
    def of(cls, market: Market, state: Array, price: Array, reduced: Array, limits: Array) -> Shadows:
        """From the reduced costs of some `limits`, as rows by these. They and the prices are in the market's unit."""
        row, column = np.nonzero(np.abs(reduced) > 1e-7)
        entries, count = (-market.price_unit * reduced[row, column], (row, limits[column])), len(market.corridors)
        width = count * (1 + len(market.branches.names) * bool(market.outages))
        return cls(state, market.price_unit * price, sparse.csr_array(entries, (len(state), width)), count)

    @classmethod
    def join(cls, parts: Sequence[Shadows]) -> Shadows:
        state, price = (np.concatenate([getattr(part, name) for part in parts]) for name in ("state", "price"))
        values = sparse.vstack([part.values for part in parts], "csr")
        return cls(state, price, values, parts[0].corridors).some(np.lexsort((-price, state)))

    def some(self, rows: Array) -> Shadows:
        return Shadows(self.state[rows], self.price[rows], self.values[rows], self.corridors)

    def binding(self, states: Array, price: Array) -> BindingLimits:
        """The shadow prices in some states, at a nodal price in each. Each position in `states` is a scenario."""
        first, last = self.state.searchsorted(states), self.state.searchsorted(states, "right") - 1
        below, high = first.copy(), last
        for _ in range(int((last - first).max(initial=0)).bit_length()):  # the first row at or below the price
            middle = (below + high) >> 1
            is_below = self.price[middle] <= price
            below, high = np.where(is_below, below, np.minimum(middle + 1, high)), np.where(is_below, middle, high)
        above = np.maximum(below - 1, first)
        fall = self.price[above] - self.price[below]
        share = np.divide(self.price[above] - price, fall, out=np.zeros(len(fall)), where=fall > 0).clip(0, 1)
        sides = [self.values[rows] for rows in (above, below)]
        for side, weight in zip(sides, (1 - share, share), strict=True):
            side.data *= weight.repeat(np.diff(side.indptr))
        entries = (sides[0] + sides[1]).tocoo()
        outage, corridor = np.divmod(entries.col.astype(int), max(self.corridors, 1))
        return BindingLimits(entries.row, corridor, outage + INTACT, entries.data)

    def as_arrays(self) -> dict[str, Array]:
        values = self.values
        arrays = (
            self.state,
            self.price,
            values.data,
            values.indices,
            values.indptr,
            np.array([*values.shape, self.corridors]),
        )
        return dict(zip(_ARRAYS, arrays, strict=True))

    @classmethod
    def from_arrays(cls, arrays: dict[str, Array]) -> Shadows:
        state, price, data, indices, indptr, shape = (arrays[name] for name in _ARRAYS)
        return cls(state, price, sparse.csr_array((data, indices, indptr), tuple(shape[:2])), int(shape[2]))


def limit_number(market: Market, corridor: Array, outage: Array | int = INTACT) -> Array:
    """The number of the limit on a corridor after the outage of a branch. On the intact grid it is the corridor's."""
    return np.asarray(corridor + len(market.corridors) * (outage - INTACT))


_ARRAYS = tuple(f"shadow_{name}" for name in ("state", "price", "data", "indices", "indptr", "shape"))
