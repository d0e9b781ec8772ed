"""The limits after an outage as rows of an LP. A row is made only once a solution breaks it, or nearly does."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from windint_plugin.problem.market import digest
from windint_plugin.problem.outages import Outages, OutageScreen
from windint_plugin.problem.profile import Array

# Once some limit is broken, those that are used up to this share get a row too. That saves rounds of solving.
NEARLY = 0.95
# A limit is broken if a flow exceeds it by more than this share, on top of the LP's own tolerance.
_ROUNDING = 1e-9


class Rows(NamedTuple):
    """`matrix @ x <= upper`"""

    matrix: sparse.csr_array
    upper: Array


class OutageDuals(NamedTuple):
    """The rows that bind: each one's state, its watched `corridor` and `outage` as corridors' numbers, and its factor.

    The shadow `price` is in the objective's units, and positive where the flow is from the corridor's first bus.
    """

    state: Array
    corridor: Array
    outage: Array
    factor: Array
    price: Array

    @classmethod
    def join(cls, parts: Sequence[OutageDuals] = ()) -> OutageDuals:
        nothing = (*np.zeros((3, 0), int), *np.zeros((2, 0)))
        return cls(*map(np.concatenate, zip(nothing, *parts, strict=True)))

    def take_out_of(self, reduced: Array, flows: Array) -> Array:
        """The true reduced costs, from some that were computed without these rows.

        `flows` has the columns of the flows, as states by corridors.
        """
        reduced = reduced.copy()
        np.add.at(reduced, flows[self.state, self.corridor], self.price)
        np.add.at(reduced, flows[self.state, self.outage], self.price * self.factor)
        return reduced


@dataclass(frozen=True, eq=False)
class OutageLimits:
    """All limits after the `outages` of one grid, in some `states` of an LP.

    `flows` has the flows' columns as states by branches, with -1 for a flow that is not in the LP. `limits` has the
    same shape. If the LP chooses a branch's capacity, `sizes` has that column, and the limit is per unit of it.
    `corridors` gives each branch the number by which `OutageDuals` names it. `tolerance` is that of the LP's rows.

    A row's *key* is made of its state's position here, its pair, and the direction of its flow. The `likely` keys get
    their rows before the first solve.
    """

    outages: Outages
    states: Array
    flows: Array
    limits: Array
    sizes: Array
    corridors: Array
    tolerance: float
    likely: Array = field(default_factory=lambda: np.zeros(0, int))

    @property
    def digest(self) -> str:
        """It leaves out a site's line once that is not in the LP."""
        counts = (self.corridors >= 0) | (self.flows >= 0).any(axis=0)
        by_branch = (table[..., counts] for table in (self.flows, self.limits, self.sizes))
        return digest(counts.cumsum()[self.outages.lost], self.outages.share, *by_branch)

    @property
    def keys_per_state(self) -> int:
        return int(2 * self.outages.factors.size)

    def keys(self, position: Array, pair: Array, is_forward: Array) -> Array:
        return np.asarray(position * self.keys_per_state + 2 * pair + is_forward)

    def in_all_states(self, keys: Array) -> Array:
        """The keys of the same pairs and directions, in every state in which they have a limit."""
        of_first = np.unique(keys % self.keys_per_state)
        has_limit = np.isfinite(self.limits[:, self.outages.parts_of(of_first // 2)[0]])
        return np.asarray((np.arange(len(self.states))[:, None] * self.keys_per_state + of_first)[has_limit])

    def moved(self, place: Array) -> OutageLimits:
        """In an LP in which each of our columns has a new `place`, or -1. States with the same flows become one."""
        flows, sizes = (np.append(place, -1)[columns] for columns in (self.flows, self.sizes))
        last, kept = np.unique(flows.max(axis=1), return_index=True)
        kept = kept[last >= 0]
        return OutageLimits(
            self.outages, self.states[kept], flows[kept], self.limits[kept], sizes, self.corridors, self.tolerance
        )

    def widened(self, corridors: Array, mw: float) -> OutageLimits:
        return replace(self, limits=self.limits + mw * (np.isin(self.corridors, corridors) & (self.sizes < 0)))

    def tables(self, values: Array) -> tuple[Array, Array]:
        """The flows and the limits at a solution of the LP, as states by branches."""
        flows, is_sized = values[self.flows] * (self.flows >= 0), self.sizes >= 0
        return flows, self.limits * np.where(is_sized, values[self.sizes], 1) if is_sized.any() else self.limits

    def rows(self, keys: Array, width: int) -> Rows:
        position, watched, lost, factor, sign = self._parts(keys)
        limit, size = self.limits[position, watched], self.sizes[watched]
        columns = np.column_stack([self.flows[position, watched], self.flows[position, lost], size])
        values = np.column_stack([sign, sign * factor, -limit])
        row, term = np.nonzero((columns >= 0) & (values != 0))
        matrix = sparse.csr_array((values[row, term], (row, columns[row, term])), (len(keys), width))
        return Rows(matrix, np.where(size >= 0, 0.0, limit))

    def duals(self, keys: Array, duals: Array) -> OutageDuals:
        position, watched, lost, factor, sign = self._parts(keys)
        return OutageDuals(self.states[position], self.corridors[watched], self.corridors[lost], factor, -sign * duals)

    def _parts(self, keys: Array) -> tuple[Array, Array, Array, Array, Array]:
        position, rest = np.divmod(keys, self.keys_per_state)
        return position, *self.outages.parts_of(rest // 2), np.where(rest % 2, 1.0, -1.0)


class OutageRows:
    """The rows that an LP of `width` columns holds so far, in the order in which they joined.

    `limits` has an entry for each grid, since investment periods may differ in their branches.
    `grid` and `keys` are by row.
    """

    def __init__(self, limits: Sequence[OutageLimits], width: int) -> None:
        self._width, self._screens = width, [OutageScreen(part.outages) for part in limits]
        self.grid, self.keys = np.zeros(0, int), np.zeros(0, int)
        self.move_to(limits)

    def move_to(self, limits: Sequence[OutageLimits]) -> None:
        """Keep the rows, for other limits of the same grids and in as many states."""
        self.limits = limits
        self._checked: list[Array | None] = [None] * len(limits)

    def __len__(self) -> int:
        return len(self.keys)

    @property
    def pairs(self) -> Array:
        """Each row's pair, if there is one grid."""
        return np.asarray(self.keys % self.limits[0].keys_per_state // 2)

    def wanted(self, values: Array, nearly: float = NEARLY) -> tuple[list[Array], bool]:
        """By grid, the keys of the rows that a solution calls for; and whether it breaks any of them.

        Those are, for each state and each branch that is `nearly` full after some outage, the row of the worst outage.
        """
        wanted, is_broken = [], False
        for number, (part, screen) in enumerate(zip(self.limits, self._screens, strict=True)):
            (flows, limits), before = part.tables(values), self._checked[number]
            is_known = before is not None and not (part.sizes >= 0).any()
            changed = np.flatnonzero((flows != before).any(axis=1)) if is_known else np.arange(len(flows))
            self._checked[number] = flows
            found = screen.overloads(flows[changed], nearly * limits[changed])
            keys = part.keys(changed[found.state], found.pair, found.flow > 0)
            is_new = ~np.isin(keys, self.keys[self.grid == number])
            limit = limits[changed[found.state], found.pair // len(part.outages.lost)]
            is_broken |= bool((is_new & (np.abs(found.flow) > limit * (1 + _ROUNDING) + 2 * part.tolerance)).any())
            wanted.append(keys[is_new])
        return wanted, is_broken

    def hold(self, keys: Sequence[Array]) -> Rows:
        """Note that the LP gets the rows of these keys, by grid, and return them."""
        first = len(self)
        for number, of_grid in enumerate(keys):
            new = np.setdiff1d(of_grid, self.keys[self.grid == number])
            self.grid, self.keys = np.append(self.grid, np.full(len(new), number)), np.append(self.keys, new)
        return self.rows(first)

    def rows(self, first: int = 0) -> Rows:
        grid, keys = self.grid[first:], self.keys[first:]
        parts = [part.rows(keys[grid == number], self._width) for number, part in enumerate(self.limits)]
        order = grid.argsort(kind="stable").argsort()
        matrices, uppers = zip(*parts, strict=True)
        return Rows(sparse.vstack(matrices, "csr")[order], np.concatenate(uppers)[order])

    def duals(self, duals: Array) -> OutageDuals:
        """From a dual for each row that is held."""
        masks = ((self.grid == number) & (duals != 0) for number in range(len(self.limits)))
        return OutageDuals.join(
            [part.duals(self.keys[mask], duals[mask]) for part, mask in zip(self.limits, masks, strict=True)]
        )
