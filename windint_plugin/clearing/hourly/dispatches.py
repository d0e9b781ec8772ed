"""The dispatch at each point of some value curves, in little memory."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from windint_plugin.problem.profile import Array

_ARRAYS = tuple(f"dispatch_{name}" for name in ("at_upper", "data", "indices", "indptr", "shape"))


@dataclass(frozen=True, eq=False)
class Dispatches:
    """Points by controls (offers and phase shifts), in the market's unit of power.

    All but a few controls are at a bound. `at_upper` has a bit for each, and `basic` the values of those few.
    """

    at_upper: Array
    basic: sparse.csr_array

    @classmethod
    def of(cls, side: Array, basis: Array, points: Array) -> Dispatches:
        """`side` and `basis` are as in `Bases`, but `side` ends with the controls."""
        is_control = basis < side.shape[1]
        values = np.take_along_axis(points, basis, 1)[is_control]
        starts = np.append(0, is_control.sum(axis=1).cumsum()).astype(np.int32)
        basic = sparse.csr_array((values, basis[is_control].astype(np.int32), starts), side.shape)
        return cls(np.packbits(side < 0, axis=1), basic)

    @classmethod
    def join(cls, parts: Sequence[Dispatches | None], lengths: Sequence[int]) -> Dispatches | None:
        """A part that has none is filled with points at their lower bounds, which their reader must check."""
        if (known := next(filter(None, parts), None)) is None:
            return None
        size, width = known.at_upper.shape[1], known.basic.shape[1]
        filled = [
            part or cls(np.zeros((length, size), np.uint8), sparse.csr_array((length, width)))
            for part, length in zip(parts, lengths, strict=True)
        ]
        return cls(np.vstack([part.at_upper for part in filled]), sparse.vstack([part.basic for part in filled], "csr"))

    def some(self, points: Array) -> Dispatches:
        return Dispatches(self.at_upper[points], self.basic[points])

    def at(self, points: Array, lower: Array, upper: Array) -> Array:
        """The controls at some points, given their bounds there."""
        basic = self.basic[points].tocoo()
        values = np.where(np.unpackbits(self.at_upper[points], axis=1, count=lower.shape[1]), upper, lower)
        values[basic.row, basic.col] = basic.data
        return values

    def as_arrays(self) -> dict[str, Array]:
        basic = self.basic
        arrays = self.at_upper, basic.data, basic.indices, basic.indptr, np.array(basic.shape)
        return dict(zip(_ARRAYS, arrays, strict=True))

    @classmethod
    def from_arrays(cls, arrays: dict[str, Array]) -> Dispatches | None:
        if _ARRAYS[0] not in arrays:
            return None
        at_upper, data, indices, indptr, shape = (arrays[name] for name in _ARRAYS)
        return cls(at_upper, sparse.csr_array((data, indices, indptr), tuple(shape)))
