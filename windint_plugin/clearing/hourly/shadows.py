"""The shadow prices of a market's lines, transformers and links, along its value curves."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from windint_plugin.problem.market import Market
from windint_plugin.problem.profile import Array
from windint_plugin.problem.solution import BindingLimits


@dataclass(frozen=True, eq=False)
class Shadows:
    """A row for each optimal basis that a trace went through, sorted by `state` and then by falling `price`.

    `price` is the nodal price at the site's bus, and `values` (rows by the market's `corridors`) has the shadow prices.
    Between two neighbouring rows the dispatch is the same, and the shadow prices are linear in the nodal price.
    """

    state: Array
    price: Array
    values: sparse.csr_array

    @classmethod
    def of(cls, market: Market, state: Array, price: Array, reduced: Array, columns: Array) -> Shadows:
        """From the reduced costs of the corridors in some `columns`. They and the prices are in the market's unit."""
        row, column = np.nonzero(np.abs(reduced) > 1e-7)
        entries = (-market.price_unit * reduced[row, column], (row, columns[column]))
        return cls(state, market.price_unit * price, sparse.csr_array(entries, (len(state), len(market.corridors))))

    @classmethod
    def join(cls, parts: Sequence[Shadows]) -> Shadows:
        state, price = (np.concatenate([getattr(part, name) for part in parts]) for name in ("state", "price"))
        return cls(state, price, sparse.vstack([part.values for part in parts], "csr")).some(
            np.lexsort((-price, state))
        )

    def some(self, rows: Array) -> Shadows:
        return Shadows(self.state[rows], self.price[rows], self.values[rows])

    def at(self, states: Array, price: Array) -> sparse.csr_array:
        """The shadow prices in some states, at a nodal price in each."""
        first, last = self.state.searchsorted(states), self.state.searchsorted(states, "right") - 1
        below, high = first.copy(), last
        for _ in range(int((last - first).max(initial=0)).bit_length()):  # the first row at or below the price
            middle = (below + high) >> 1
            is_below = self.price[middle] <= price
            below, high = np.where(is_below, below, np.minimum(middle + 1, high)), np.where(is_below, middle, high)
        above = np.maximum(below - 1, first)
        fall = self.price[above] - self.price[below]
        share = np.divide(self.price[above] - price, fall, out=np.zeros(len(fall)), where=fall > 0).clip(0, 1)
        weights = (np.column_stack([1 - share, share]).ravel(), np.column_stack([above, below]).ravel())
        mixing = sparse.csr_array((*weights, 2 * np.arange(len(states) + 1)), (len(states), len(self.state)))
        return sparse.csr_array(mixing @ self.values)

    def binding(self, states: Array, price: Array) -> BindingLimits:
        """As `at`, with each position in `states` as a scenario."""
        entries = self.at(states, price).tocoo()
        return BindingLimits.intact(entries.row, entries.col, entries.data)

    def as_arrays(self) -> dict[str, Array]:
        values = self.values
        arrays = (self.state, self.price, values.data, values.indices, values.indptr, np.array(values.shape))
        return dict(zip(_ARRAYS, arrays, strict=True))

    @classmethod
    def from_arrays(cls, arrays: dict[str, Array]) -> Shadows:
        state, price, data, indices, indptr, shape = (arrays[name] for name in _ARRAYS)
        return cls(state, price, sparse.csr_array((data, indices, indptr), tuple(shape)))


_ARRAYS = tuple(f"shadow_{name}" for name in ("state", "price", "data", "indices", "indptr", "shape"))
