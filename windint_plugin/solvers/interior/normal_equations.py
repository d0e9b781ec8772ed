"""The normal equations `A diag(weights) A' y = r` of an LP whose snapshots are alike, and tied only to the next.

A general solver walks through the Cholesky factor entry by entry. Here each step is taken for all snapshots at once:

1. Rows with few neighbours in their own snapshot, such as those of outlying buses, are eliminated sparsely.
2. The other rows that concern one snapshot alone, the meshed core of the grid, are eliminated as dense blocks.
3. The rows that tie snapshots together, such as storage balances, are left as a ring of blocks. Every second block is
   eliminated, again and again (cyclic reduction).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dtrtri

from windint_plugin.problem.profile import Array
from windint_plugin.solvers.interior.staged_lp import ones_at

# A row with more neighbours than this is eliminated more quickly within a dense block.
_MOST_NEIGHBOURS = 14
# The dense blocks are made and eliminated in batches of about this many entries, which fit the processor's cache.
_ENTRIES_AT_ONCE = 250_000


class _Round(NamedTuple):
    """`pivots` that are not neighbours of each other, and so are eliminated together.

    For each entry of their columns: its position among the `entries`, and which pivot it is `of`. The product of two
    such entries, a `left` and a `right` one, is subtracted from one of the `targets`, as `to_targets` says.
    """

    pivots: Array
    entries: Array
    of: Array
    rows: Array
    left: Array
    right: Array
    targets: Array
    to_targets: sparse.csr_array
    neighbours: Array
    to_neighbours: sparse.csr_array
    to_pivots: sparse.csr_array


class NormalEquations:
    """The rows of `matrix` are numbered as in a `StagedLp`."""

    def __init__(self, matrix: sparse.csc_array, snapshots: int) -> None:
        self._shape = count, _ = matrix.shape[0] // snapshots, snapshots
        column, first, second, product = _pairs_in_columns(matrix)
        (series, when), (other, other_when) = np.divmod(first, snapshots), np.divmod(second, snapshots)
        is_backward = (when - other_when) % snapshots == 1
        series, other = np.where(is_backward, other, series), np.where(is_backward, series, other)
        is_tie, when = when != other_when, np.where(is_backward, other_when, when)
        keys, key = np.unique((is_tie * count + series.astype(np.int64)) * count + other, return_inverse=True)
        within, ties = (np.divmod(part % count**2, count) for part in np.split(keys, [keys.searchsorted(count**2)]))
        self._links = np.unique(ties)
        # The entries of a snapshot's block are numbered: its diagonal, its ties to the next block, and then the others.
        self._place = {(row, row): row for row in range(count)}
        self._place |= {(-1, number): count + number for number in range(len(ties[0]))}
        self._ties = count + np.arange(len(ties[0])), *(self._links.searchsorted(ends) for ends in ties)
        places = np.append([self._entry(*pair) for pair in zip(*within, strict=True)], self._ties[0]).astype(int)
        self._rounds, self._core = self._plan_sparse_rounds(within)
        shape = len(self._place) * snapshots, matrix.shape[1]
        self._products = sparse.csc_array((product, ((places[key] * snapshots + when).astype(np.int32), column)), shape)
        position = dict(zip(np.append(self._core, self._links).tolist(), range(count), strict=False))
        dense = [
            (at, position[i], position[j]) for (i, j), at in self._place.items() if i in position and j in position
        ]
        self._dense = np.array(dense, int).reshape(-1, 3).T

    def _entry(self, row: int, other: int) -> int:
        return self._place.setdefault((int(min(row, other)), int(max(row, other))), len(self._place))

    def _plan_sparse_rounds(self, within: tuple[Array, Array]) -> tuple[list[_Round], Array]:
        """Eliminate by least degree. Also returns the rows that remain for the dense core."""
        neighbours: list[set[int]] = [set() for _ in range(self._shape[0])]
        for row, other in zip(*(ends.tolist() for ends in within), strict=True):
            if row != other:
                neighbours[row].add(other)
                neighbours[other].add(row)
        left, rounds = set(range(len(neighbours))) - set(self._links.tolist()), []
        while left and (least := min(len(neighbours[row]) for row in left)) <= _MOST_NEIGHBOURS:
            columns: dict[int, list[int]] = {}
            for row in sorted(left, key=lambda row: (len(neighbours[row]), row)):
                if len(neighbours[row]) <= min(least + 2, _MOST_NEIGHBOURS) and neighbours[row].isdisjoint(columns):
                    columns[row] = sorted(neighbours[row])
            for pivot, rows in columns.items():
                for row in rows:
                    neighbours[row] = neighbours[row].union(rows) - {row, pivot}
            left -= columns.keys()
            rounds.append(self._round(columns))
        return rounds, np.array(sorted(left), int)

    def _round(self, columns: dict[int, list[int]]) -> _Round:
        pivots, rows = np.array(list(columns)), np.array([row for rows in columns.values() for row in rows], int)
        of = np.repeat(np.arange(len(pivots)), [len(rows) for rows in columns.values()])
        entries = np.array([self._entry(*pair) for pair in zip(pivots[of], rows, strict=True)], int)
        _, left, right, _ = _pairs_in_columns(ones_at(of, len(pivots)).T.tocsc())
        changed = np.array([self._entry(*pair) for pair in zip(rows[left], rows[right], strict=True)], int)
        (targets, target), (neighbours, neighbour) = (np.unique(some, return_inverse=True) for some in (changed, rows))
        updates = left, right, targets, ones_at(target, len(targets)).tocsr()
        return _Round(
            pivots,
            entries,
            of,
            rows,
            *updates,
            neighbours,
            ones_at(neighbour, len(neighbours)).tocsr(),
            ones_at(of, len(pivots)).tocsr(),
        )

    @property
    def dense_entries(self) -> int:
        """How many numbers the dense blocks of the factor hold."""
        core, links = len(self._core), len(self._links)
        return self._shape[1] * (core * (core + links) + 3 * links**2)

    def factorise(self, weights: Array, shift: float) -> None:
        """Each diagonal entry is raised by the share `shift`. Raises `LinAlgError` if that is too little."""
        for name in ("_factors", "_ring"):  # Their memory is needed.
            vars(self).pop(name, None)
        count, snapshots = self._shape
        entries = (self._products @ weights).reshape(-1, snapshots)
        entries[:count] = np.where(entries[:count] > 0, entries[:count] * (1 + shift), 1)
        self._sparse = []
        for step in self._rounds:
            pivots, column = entries[step.pivots], entries[step.entries]
            if not pivots.min() > 0:
                raise np.linalg.LinAlgError
            scaled = column / pivots[step.of]
            entries[step.targets] -= step.to_targets @ (scaled[step.left] * column[step.right])
            self._sparse.append((pivots, scaled))
        (at, row, other), core, links = self._dense, len(self._core), len(self._links)
        inverse, border = np.empty((snapshots, core, core)), np.empty((snapshots, core, links))
        remains, ties = np.empty((snapshots, links, links)), np.zeros((snapshots, links, links))
        ties[:, self._ties[1], self._ties[2]] = entries[self._ties[0]].T
        length = _ENTRIES_AT_ONCE // max(core + links, 1) ** 2 + 1
        for some in (slice(first, first + length) for first in range(0, snapshots, length)):
            blocks = np.zeros((len(remains[some]), core + links, core + links))
            blocks[:, row, other] = blocks[:, other, row] = entries[at, some].T
            inverse[some] = _inverse_factor(blocks[:, :core, :core])
            border[some] = inverse[some] @ blocks[:, :core, core:]
            remains[some] = blocks[:, core:, core:] - border[some].mT @ border[some]
        del entries
        self._factors, self._ring = (inverse, border), _Ring(remains, ties)

    def solve(self, side: Array) -> Array:
        y, (inverse, border) = side.reshape(self._shape).copy(), self._factors
        for step, (_, scaled) in zip(self._rounds, self._sparse, strict=True):
            y[step.neighbours] -= step.to_neighbours @ (scaled * y[step.pivots[step.of]])
        core = np.matvec(inverse, y[self._core].T.copy())
        links = self._ring.solve(y[self._links].T - np.vecmat(core, border))
        y[self._links], y[self._core] = links.T, np.vecmat(core - np.matvec(border, links), inverse).T
        for step, (pivots, scaled) in zip(self._rounds[::-1], self._sparse[::-1], strict=True):
            y[step.pivots] = y[step.pivots] / pivots - step.to_pivots @ (scaled * y[step.rows])
        return y.ravel()


class _Ring:
    """The factor of symmetric `blocks`, each of which `ties` joins to the next, and the last to the first."""

    def __init__(self, blocks: Array, ties: Array) -> None:
        self._levels = []
        while len(blocks) > 1:
            inverse = _inverse_factor(blocks[1::2])
            count = len(inverse)
            before, after = inverse @ ties[: 2 * count : 2].mT, inverse @ ties[1::2]
            blocks, last = blocks[::2].copy(), ties[2 * count :]
            blocks[:count] -= before.mT @ before
            blocks[np.arange(1, count + 1) % len(blocks)] -= after.mT @ after
            ties = np.concatenate([-(before.mT @ after), last])
            self._levels.append((inverse, before, after))
        self._last = _inverse_factor(blocks + ties + ties.mT)

    def solve(self, side: Array) -> Array:
        eliminated = []
        for inverse, before, after in self._levels:
            odd, side = np.matvec(inverse, side[1::2]), side[::2].copy()
            side[: len(odd)] -= np.vecmat(odd, before)
            side[np.arange(1, len(odd) + 1) % len(side)] -= np.vecmat(odd, after)
            eliminated.append(odd)
        y = np.vecmat(np.matvec(self._last, side), self._last)
        for (inverse, before, after), odd in zip(self._levels[::-1], eliminated[::-1], strict=True):
            count, even = len(odd), y
            rest = odd - np.matvec(before, even[:count]) - np.matvec(after, np.roll(even, -1, axis=0)[:count])
            y = np.empty((len(even) + count, even.shape[1]))
            y[::2], y[1::2] = even, np.vecmat(rest, inverse)
        return y


def _inverse_factor(blocks: Array) -> Array:
    """The inverses of the blocks' lower Cholesky factors."""
    factors = np.linalg.cholesky(blocks)
    for factor in factors if factors.size else ():
        factor[:] = dtrtri(factor.T, overwrite_c=True)[0].T
    return factors


def _pairs_in_columns(matrix: sparse.csc_array) -> tuple[Array, Array, Array, Array]:
    """For each pair of entries in one column, or entry with itself: the column, the two rows, and the product."""
    matrix.sort_indices()
    column = np.repeat(np.arange(matrix.shape[1], dtype=np.int32), np.diff(matrix.indptr))
    partners = matrix.indptr[1:][column] - np.arange(matrix.nnz)
    first = np.repeat(np.arange(matrix.nnz), partners)
    second = first + np.arange(len(first)) - (partners.cumsum() - partners)[first]
    return column[first], matrix.indices[first], matrix.indices[second], matrix.data[first] * matrix.data[second]
