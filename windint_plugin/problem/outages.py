"""The outages that a dispatch must survive: their distribution factors, and finding the limits that flows break.

Security is preventive. For each watched branch l and each outage k, `|flow[l] + factor[l, k] * flow[k]| <= limit[l]`.
Such a branch and outage are a *pair*, numbered `l * outages + k`. Few pairs ever bind, so no LP holds them all.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from windint_plugin.problem.errors import NoDispatchError
from windint_plugin.problem.profile import Array, Profile

# A smaller factor is rounding error.
_ZERO = 1e-10
# A branch is the only path between its ends if it carries all but this share of a transfer between them.
_RADIAL = 1e-8
# Tables are computed in parts of about this number of entries.
_AT_ONCE = 400_000
# The screen allows for flows beyond those that it has seen, by this share of the branch's limit.
_ROOM = 0.08


@dataclass(frozen=True, eq=False)
class Outages:
    """The outages of one grid. `lost` has the position of the branch that trips in each.

    `share` is the part of that branch which trips: 1, or that of one circuit. `factors` (branches by outages) are the
    line outage distribution factors (LODF), per MW on the whole of the lost branch. Where only a circuit trips, the
    branch's own factor gives its flow as if all circuits were loaded like those that remain.
    `max_mw` is each branch's limit after an outage, and `per_mw` that limit per MW of its nominal capacity.
    `splitting` names the branches whose outage is skipped, since it would split the grid.
    """

    lost: Array
    share: Array
    factors: Array
    max_mw: Profile
    per_mw: Profile
    splitting: tuple[str, ...]

    def parts_of(self, pairs: Array) -> tuple[Array, Array, Array]:
        """For each pair: the watched branch, the lost one, and the factor."""
        watched, outage = np.divmod(pairs, len(self.lost))
        return watched, self.lost[outage], self.factors[watched, outage]

    def breakable(self, state: int, most_mw: Array) -> Array:
        """The pairs whose limit flows of at most `most_mw`, by branch, could break in a state."""
        with np.errstate(invalid="ignore"):
            reach = most_mw[:, None] + np.abs(self.factors) * most_mw[self.lost]
        reach = np.where(self.factors != 0, reach, most_mw[:, None])
        reach[self.lost[self.share == 1], np.flatnonzero(self.share == 1)] = 0
        return np.flatnonzero(reach > self.max_mw.row(state)[:, None] * (1 + 1e-12))


class Topology(NamedTuple):
    """The ends and reactances of a grid's branches."""

    from_bus: Array
    to_bus: Array
    reactance: Array


def outage_factors(grid: Topology, lost: Array, share: Array) -> tuple[Array, Array]:
    """`Outages.factors`, and for each outage whether its branch is the only path between its ends.

    Raises a `RuntimeError` if the flows do not follow from the injections, which negative reactances can cause.
    """
    return _factors(*(tuple(part.tolist()) for part in (*grid, lost, share)))


@lru_cache(1)  # A network is read again for each of its models, and most often has the same branches.
def _factors(*parts: tuple[float, ...]) -> tuple[Array, Array]:
    start, end, reactance, lost, share = map(np.array, parts)
    count, buses = len(start), max(start.max(), end.max()) + 1
    identity = sparse.eye_array(buses, format="csr")
    incidence = identity[start] - identity[end]
    island = connected_components(incidence.T @ incidence, directed=False)[1]
    incidence = incidence[:, np.setdiff1d(np.arange(buses), np.unique(island, return_index=True)[1])]
    # The unknowns are the flows and then the angles. Unlike susceptances, this allows a radial branch a reactance of 0.
    drop = sparse.diags_array(reactance / (np.median(np.abs(reactance)) or 1))
    power_flow = splu(sparse.block_array([[drop, -incidence], [incidence.T, None]], format="csc"))
    factors, step = np.empty((count, len(lost))), max(_AT_ONCE // count, 1)
    for first in range(0, len(lost), step):  # The flows if 1 MW is sent from one end of a lost branch to the other.
        transfers = incidence[lost[first : first + step]].T.toarray()
        sides = np.vstack([np.zeros((count, transfers.shape[1])), transfers])
        factors[:, first : first + step] = power_flow.solve(sides)[:count]
    each = np.arange(len(lost))
    on_itself = factors[lost, each]
    is_radial = np.abs(1 - on_itself) < _RADIAL
    factors *= share / np.where(is_radial & (share == 1), np.inf, 1 - share * on_itself)
    factors[lost[share == 1], each[share == 1]] = -1
    factors[np.abs(factors) < _ZERO] = 0
    return factors, is_radial


class Overloads(NamedTuple):
    """For some states and watched branches, the `pair` with the worst outage, its `flow`, and its `excess` flow."""

    state: Array
    pair: Array
    flow: Array
    excess: Array


class OutageScreen:
    """Finds the branches that some outage would overload, without computing every pair in every state.

    It keeps a range for each branch's flow, and computes only the pairs that flows in those ranges could overload.
    When a flow leaves its range, the range is widened, and that branch's pairs are looked at anew.
    """

    def __init__(self, outages: Outages) -> None:
        self._outages, count = outages, len(outages.factors)
        self._low, self._high, self._least = np.full(count, np.inf), np.full(count, -np.inf), np.full(count, np.inf)
        self._pairs = sparse.csr_array((0, count))
        self._open, self._watched, self._starts, self._counts = np.zeros((4, 0), int)

    def overloads(self, flows: Array, limits: Array) -> Overloads:
        """`flows` and `limits` are states by branches. The result counts the states as their rows."""
        states, watched = [np.zeros(0, int)], [np.zeros(0, int)]
        if len(flows):
            self._cover(flows, limits)
        step = max(_AT_ONCE // max(self._pairs.shape[0], 1), 1)
        for first in range(0, len(flows) if self._watched.size else 0, step):
            after = self._pairs @ np.ascontiguousarray(flows[first : first + step].T)
            is_over = np.abs(after, out=after) > limits[first : first + step].T[self._watched].repeat(self._counts, 0)
            branch, state = np.nonzero(np.logical_or.reduceat(is_over, self._starts))
            states.append(first + state)
            watched.append(self._watched[branch])
        return self._worst(flows, limits, np.concatenate(states), np.concatenate(watched))

    def _worst(self, flows: Array, limits: Array, state: Array, watched: Array) -> Overloads:
        outages, step = self._outages, max(_AT_ONCE // len(self._outages.lost), 1)
        outage, flow = np.zeros(len(state), int), np.zeros(len(state))
        for part in (slice(first, first + step) for first in range(0, len(state), step)):
            after = outages.factors[watched[part]] * flows[state[part]][:, outages.lost]
            after += flows[state[part], watched[part], None]
            outage[part] = np.abs(after).argmax(axis=1)
            flow[part] = after[np.arange(len(after)), outage[part]]
        return Overloads(state, watched * len(outages.lost) + outage, flow, np.abs(flow) - limits[state, watched])

    def _cover(self, flows: Array, limits: Array) -> None:
        low, high, least = np.fmin.reduce(flows), np.fmax.reduce(flows), limits.min(axis=0)
        if not (has_left := (low < self._low) | (high > self._high) | (least < self._least)).any():
            return
        room = _ROOM * np.where(np.isfinite(least), least, np.maximum(high, -low))
        self._low = np.where(has_left, np.fmin(self._low, low - room), self._low)
        self._high = np.where(has_left, np.fmax(self._high, high + room), self._high)
        self._least = np.minimum(self._least, least)
        outages, is_rated = self._outages, np.isfinite(self._least)
        found = [
            *self._open_pairs(np.flatnonzero(is_rated & has_left), np.arange(len(outages.lost))),
            *self._open_pairs(np.flatnonzero(is_rated & ~has_left), np.flatnonzero(has_left[outages.lost])),
        ]
        is_new = [~np.isin(pairs, self._open, kind="table") for pairs in found]
        if not any(map(np.any, is_new)):
            return
        self._open = np.sort(np.concatenate([self._open, *map(np.compress, is_new, found)]), kind="stable")
        watched, lost, factor = outages.parts_of(self._open)
        entries = (np.column_stack([np.ones(len(lost)), factor]).ravel(), np.column_stack([watched, lost]).ravel())
        self._pairs = sparse.csr_array((*entries, 2 * np.arange(len(lost) + 1)), (len(lost), len(low)))
        self._watched, self._starts, self._counts = np.unique(watched, return_index=True, return_counts=True)

    def _open_pairs(self, watched: Array, outage: Array) -> Iterator[Array]:
        """Of the pairs of these branches and outages, those that flows within the ranges could overload."""
        middle, half, lost = (self._high + self._low) / 2, (self._high - self._low) / 2, self._outages.lost[outage]
        step, is_all = _AT_ONCE // max(len(outage), 1) + 1, len(outage) == len(self._outages.lost)
        for branches in (watched[first : first + step] for first in range(0, len(watched), step)):
            factors = self._outages.factors[branches if is_all else np.ix_(branches, outage)]
            reach = np.abs(factors * middle[lost] + middle[branches, None]) + np.abs(factors) * half[lost]
            row, column = np.nonzero(reach > (self._least - half)[branches, None])
            yield branches[row] * len(self._outages.lost) + outage[column]


def insecure(when: str, watched: str, lost: str, *, may_shed: bool, has_caps: bool = False) -> NoDispatchError:
    """The error for a market that has a dispatch on the intact grid, but none that survives every outage."""
    outage = "one of its circuits trips" if watched == lost else f"{lost} trips"
    shedding = "" if may_shed else "set value_of_lost_load to let load be shed, "
    return NoDispatchError(
        f"Without the site no dispatch survives every outage in {when}{', even if load is shed' * may_shed}: "
        f"{watched} is overloaded if {outage}. To plan all the same, {shedding}allow a higher rating after an outage, "
        "or leave that outage out of security's list."
        + " A global constraint, such as a CO2 cap, may also rule out the dispatch that would be secure."
        * has_caps
    )
