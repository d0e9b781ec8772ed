"""A table of states by items that stores only the columns that vary."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[Any]


@dataclass(frozen=True, eq=False)
class Profile:
    """One value per item (`fixed`), replaced for the items in `columns` by one per state (`values`)."""

    fixed: Array
    columns: Array = field(default_factory=lambda: np.zeros(0, int))
    values: Array = field(default_factory=lambda: np.zeros((0, 0)))

    @classmethod
    def constant(cls, values: ArrayLike) -> Profile:
        return cls(np.array(values, float))

    @classmethod
    def varying(cls, fixed: Array, columns: Array, values: Array) -> Profile:
        """A profile that keeps as varying only those of the given columns that do vary."""
        fixed = np.array(fixed, float)
        if not columns.size:
            return cls(fixed)
        fixed[columns] = values[0]
        varies = ((values != values[0]) & ~(np.isnan(values) & np.isnan(values[0]))).any(axis=0)
        kept = values if varies.all() else values[:, varies]
        return cls(fixed, columns[varies], np.ascontiguousarray(kept)) if varies.any() else cls(fixed)

    @classmethod
    def combine(cls, function: Callable[..., Array], *parts: Profile | Array) -> Profile:
        """Apply an elementwise function to profiles, and to arrays with one value per item."""
        profiles = [part if isinstance(part, Profile) else cls(np.asarray(part)) for part in parts]
        columns = np.unique(np.concatenate([profile.columns for profile in profiles]))
        with np.errstate(invalid="ignore", divide="ignore"):
            fixed = function(*(profile.fixed for profile in profiles))
            if not columns.size:
                return cls.constant(fixed)
            values = function(*(profile._of_items(columns) for profile in profiles))
        count = max(len(profile.values) for profile in profiles)
        return cls.varying(fixed, columns, np.broadcast_to(values, (count, len(columns))).astype(float))

    @classmethod
    def join(cls, profiles: Sequence[Profile]) -> Profile:
        """The items of several profiles, side by side."""
        starts = np.cumsum([0, *map(len, profiles)])
        fixed = np.concatenate([np.zeros(0), *(profile.fixed for profile in profiles)])
        moving = [(start, p) for start, p in zip(starts, profiles, strict=False) if p.columns.size]
        if not moving:
            return cls(fixed)
        columns = np.concatenate([start + profile.columns for start, profile in moving])
        values = [profile.values for _, profile in moving]
        return cls(fixed, columns, np.hstack(values) if len(values) > 1 else values[0])

    def __len__(self) -> int:
        return len(self.fixed)

    def _of_items(self, items: Array) -> Array:
        chosen = self.items(items)
        if len(chosen.columns) == len(items):
            return chosen.values
        return chosen.at(np.arange(len(chosen.values))) if chosen.columns.size else chosen.fixed

    def at(self, states: Array) -> Array:
        """The dense (states, items) table for some states."""
        table = np.tile(self.fixed, (len(states), 1))
        if self.columns.size:
            table[:, self.columns] = self.values[states]
        return table

    def broadcastable(self, states: Array) -> Array:
        """As `at`, but a single row if nothing varies."""
        return self.at(states) if self.columns.size else self.fixed

    def row(self, state: int) -> Array:
        return self.at(np.array([state]))[0]

    def pick(self, states: Array, items: Array) -> Array:
        """One value for each pair of a state and an item."""
        chosen, place = self.fixed[items], np.full(len(self), -1)
        place[self.columns] = np.arange(len(self.columns))
        varies = place[items] >= 0
        chosen[varies] = self.values[states[varies], place[items][varies]]
        return chosen

    def items(self, items: Array) -> Profile:
        """Some of the items, by position or mask. They may repeat."""
        place = np.full(len(self), -1)
        place[self.columns] = np.arange(len(self.columns))
        place = place[items]
        columns = np.flatnonzero(place >= 0)
        if not columns.size:
            return Profile(self.fixed[items])
        unchanged = np.array_equal(place[columns], np.arange(len(self.columns)))
        values = self.values if unchanged else self.values.take(place[columns], axis=1)
        return Profile(self.fixed[items], columns, values)

    def states(self, states: Array) -> Profile:
        """Some of the states. They may repeat."""
        return Profile(self.fixed, self.columns, self.values[states]) if self.columns.size else self

    def scaled(self, factors: Array, items: Array | None = None) -> Profile:
        """Each state times its factor, for all items or those of a mask."""
        wanted = (self.fixed != 0) | np.isin(np.arange(len(self)), self.columns)
        columns = np.flatnonzero(wanted if items is None else wanted & items)
        return Profile.combine(np.multiply, self, self._factors(columns, factors))

    def _factors(self, columns: Array, factors: Array) -> Profile:
        table = np.broadcast_to(factors[:, None], (len(factors), len(columns)))
        return Profile.varying(np.ones(len(self)), columns, table)

    def summed(self, groups: Array, count: int) -> Profile:
        """The items added up into `count` groups."""
        steady = self.fixed.copy()
        steady[self.columns] = 0
        fixed = np.bincount(groups, steady, count).astype(float)
        columns, place = np.unique(groups[self.columns], return_inverse=True)
        values = np.tile(fixed[columns, None], len(self.values))
        for source, target in enumerate(place):
            values[target] += self.values[:, source]
        return Profile.varying(fixed, columns, values.T)

    def ever(self, test: Callable[[Array], Array]) -> Array:
        """For each item, whether the test holds in some state."""
        found = np.array(test(self.fixed), bool)
        if self.columns.size:
            found[self.columns] = test(self.values).any(axis=0)
        return found

    def highest(self) -> Array:
        """For each item, its highest value in any state."""
        found = self.fixed.copy()
        found[self.columns] = self.values.max(axis=0, initial=-np.inf)
        return found

    def dot(self, states: Array, table: Array) -> Array:
        """For each of some states, the sum over items of this profile times a row of the table."""
        total = table @ self.fixed
        if self.columns.size:
            total += ((self.values[states] - self.fixed[self.columns]) * table[:, self.columns]).sum(axis=1)
        return total

    def mean(self, weights: Array) -> Array:
        """For each item, its mean over all states, whose `weights` sum to 1."""
        found = self.fixed.copy()
        if self.columns.size:
            found[self.columns] = weights @ self.values
        return found

    def expected(self, states: Array, weights: Array, table: Array) -> Array:
        """For each item, the sum over some states of this profile times the table, with a weight for each state."""
        total = (weights @ table) * self.fixed
        if self.columns.size:
            total[self.columns] = weights @ (self.values[states] * table[:, self.columns])
        return total
