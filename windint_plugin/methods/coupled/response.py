"""What a site would sell in one period at any offer and line, estimated from the plans that were cleared.

From one cleared offer price to the next higher, the flow drops in some hours. The nodal prices of the two dispatches
bracket the offer at which each hour's flow drops. The expected estimate spreads that drop evenly over its bracket. The
optimistic ("hoped") estimate puts it at the bracket's upper end.
"""

from __future__ import annotations

from bisect import bisect_right
from collections import defaultdict
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from windint_plugin.methods.coupled.sales import Observation, RealisedShare, SalesAtOffer
from windint_plugin.methods.coupled.trials import CoupledMarket
from windint_plugin.problem.profile import Array

# The candidate offers between two cleared offers cut that range into _EVEN equal parts. More candidates lie at the
# _CLIFFS quantiles of the prices at which flows drop.
_EVEN = 6
_CLIFFS = np.array([0.001, 0.01, 0.03, *np.linspace(0.07, 0.93, 10), 0.97, 0.99, 0.999])
# A probe is a plan that is cleared to test an optimistic estimate. Its offer lies the share _PROBED_AT of the way up
# from the cleared offer below the candidate. But if the two rates differ by less than the share _CLOSE, and the doubt
# is mostly about the line's size, the probe repeats that cleared offer on the new line.
_PROBED_AT, _CLOSE = 0.65, 0.02
# Where the wind sets the price, the optimistic estimate keeps its sales if its rate rises by up to this share.
_SLIGHTLY = 0.005


class Candidates(NamedTuple):
    """Candidate offer prices in rising order.

    Each lies between two entries of `EstimatedResponse.sales`, and `below` is the position of the lower one.
    `dropped` (2, candidates) is the share of the drop in flow between the two that has happened at the candidate:
    expected, and hoped.
    """

    offer: Array
    below: Array
    dropped: Array

    @property
    def is_new(self) -> Array:
        return np.append(False, self.below[1:] == self.below[:-1])


class EstimatedResponse:
    """One site's estimated sales in one period. `sales` has an estimate per cleared offer, in rising order."""

    def __init__(self, market: CoupledMarket, site: int, period: int, sizes: Array, doubt: float) -> None:
        self._site, self._sizes, self._doubt = site, sizes, doubt
        self._horizon, self._part = market.horizon_of(period)
        self._column = self._horizon.periods.index(period)
        self.grid, self._credit = self._horizon.grid, market.credit[site, period]
        self._expands = bool(market.problem.coupling and market.problem.coupling_of(period).expands)
        project = market.problem.sites[site]
        resource = project.resources[period]
        self._given = None if project.given_rates is None else project.given_rates[period]
        self._free_offer = float(self.grid.below(-self._credit))
        if self._given is not None:
            self._free_offer = self.grid.winning(self._given - self._credit)
        nothing = np.zeros(len(resource.available_mw))
        self._template = Observation(market.problem.periods[period], resource, 0.0, 0.0, nothing, nothing)
        self._base_worth = self._worth(self._horizon.without_sites.price)
        self._seen: dict[float, dict[float, Observation]] = defaultdict(dict)
        self._growth = RealisedShare()
        self._read: set[str] = set()
        self._sales: dict[float, SalesAtOffer] = {}
        self._brackets: dict[tuple[Observation, Observation], tuple[Array, Array]] = {}
        # At first it is only known that no more than all wind is sold, and none above the highest price.
        all_wind = self._smallest(self._free_offer, np.full(len(nothing), np.inf))
        self._first = SalesAtOffer([], all_wind, sizes, self._growth)
        self._first.latest = replace(
            all_wind, capacity_mw=np.inf, flow_mw=resource.available_mw, worth=nothing - np.inf
        )
        self._ends: dict[Observation, SalesAtOffer] = {}
        self.update()

    def _worth(self, price: Array) -> Array:
        credit = self._template.resource.credit
        return np.nan_to_num(price[self._site, self._part]) + credit - credit[0]

    def _smallest(self, offer: float, worth: Array) -> Observation:
        size, resource = float(self._sizes[0]), self._template.resource
        flow = resource.carried_mw(size) * (worth > offer)
        return replace(self._template, capacity_mw=size, offer=offer, flow_mw=flow, worth=worth)

    def _nothing_sold(self, highest: Observation) -> SalesAtOffer:
        """The last entry of `sales`: an offer that sells nothing.

        It lies above the nodal prices without the site, and above those at the `highest` offer cleared.
        """
        if highest not in self._ends:
            worth = np.maximum(self._base_worth, highest.worth)
            if self._expands:  # Wind may keep a plant from being built, which raises the price of any hour.
                worth = np.full(len(worth), worth.max())
            offer = max(float(worth.max()), highest.offer + float(self.grid.step(highest.offer)))
            self._ends[highest] = end = SalesAtOffer(
                [], self._smallest(offer, worth - np.inf), self._sizes, RealisedShare()
            )
            end.latest = replace(end.latest, capacity_mw=np.inf, worth=worth)
        return self._ends[highest]

    def update(self) -> None:
        """Read the newly cleared plans in which only this site has a line, and rebuild the estimates and candidates."""
        for name, point in self._horizon.points.items():
            size = float(point.capacity_mw[self._site])
            if name not in self._read and 0 < size == point.capacity_mw.sum():
                offer, flow = (
                    float(f"{point.offer[self._site, self._column]:.10e}"),
                    point.flow_mw[self._site, self._part],
                )
                self._seen[offer][size] = replace(
                    self._template, capacity_mw=size, offer=offer, flow_mw=flow, worth=self._worth(point.price)
                )
                self._sales.pop(offer, None)
            self._read.add(name)
        growth = RealisedShare.seen_in(
            [(by_size[a], by_size[b]) for by_size in self._seen.values() for a, b in pairwise(sorted(by_size))]
        )
        if growth != self._growth:
            self._growth, self._sales = growth, {}
        for offer in self._seen.keys() - self._sales.keys():
            cleared = list(self._seen[offer].values())
            self._sales[offer] = SalesAtOffer(
                cleared, self._smallest(offer, self._base_worth), self._sizes, self._growth, self._doubt
            )
        offers, free = sorted(self._sales), float(f"{self._free_offer:.10e}")
        start = max(bisect_right(offers, free) - 1, 0)
        self.sales = [self._sales[offer] for offer in offers[start:]]
        if not self.sales or self.sales[0].offer > free:
            self.sales.insert(0, self._first)
        self.sales.append(self._nothing_sold(self.sales[-1].latest))
        parts = [self._candidates(low, high) for low, high in pairwise(self.sales)]
        each, dropped = (np.concatenate(column, axis=-1) for column in zip(*parts, strict=True))
        below = np.repeat(np.arange(len(parts)), [len(candidate_offers) for candidate_offers, _ in parts])
        kept = np.flatnonzero(each >= min(free, self._free_offer))[: None if self._given is None else 1]
        self.candidates = Candidates(each[kept], below[kept], dropped[:, kept])
        self.rates = np.maximum(each[kept] + self._credit, 0) if self._given is None else np.array([self._given])

    def _candidates(self, low: SalesAtOffer, high: SalesAtOffer) -> tuple[Array, Array]:
        key = (low.latest, high.latest)
        if key not in self._brackets:
            self._brackets[key] = self._bracket(*key)
        return self._brackets[key]

    def _bracket(self, low: Observation, high: Observation) -> tuple[Array, Array]:
        """The candidate offers between two cleared ones, and their `Candidates.dropped`."""
        line = low.resource.line_share * min(
            low.capacity_mw if np.isinf(high.capacity_mw) else high.capacity_mw, self._sizes[-1]
        )
        drop = low.period.probability * (np.minimum(low.wanted_mw, line) - np.minimum(high.flow_mw, line))
        drops = np.flatnonzero(drop > 1e-9 * np.abs(drop).max())
        first, last = low.worth[drops], high.worth[drops]
        # Prices that contradict each other come from different lines, or from wind that was shifted between hours.
        first = np.where((first > last + self.grid.step(last)) | (first >= high.offer), low.offer, first)
        last = np.where(last <= low.offer, high.offer, last)
        # Where the wind sets the price, it may still sell at a slightly higher offer, whatever the prices at the much
        # higher offer suggest.
        slightly_more = low.offer + min(0.1 * (high.offer - low.offer), _SLIGHTLY * (low.offer + self._credit))
        last = np.where(first <= low.offer, np.maximum(last, slightly_more), last)
        first, last = np.sort(np.clip([first, last], low.offer, high.offer), axis=0)
        share = drop[drops] / drop[drops].sum()
        if not drops.size:  # Only a larger line could tell the two offers apart.
            first, last, share = np.array([low.offer]), np.array([high.offer]), np.ones(1)
        cliffs = [np.quantile(ends, _CLIFFS, weights=share, method="inverted_cdf") for ends in (first, last)]
        # A slightly higher offer gains income at once, so the next three prices are candidates however little drops.
        cliffs.append(np.unique(first[first > low.offer + self.grid.step(low.offer)])[:3])
        points = self.grid.below(np.concatenate([np.linspace(low.offer, high.offer, _EVEN + 1), *cliffs]))
        gap = self.grid.step(points) / 2
        inner = points[(points > low.offer + gap) & (points < high.offer - gap)]
        offer = np.unique(
            [low.offer, *inner, *([self._free_offer] if low.offer < self._free_offer < high.offer else [])]
        )
        spread = np.clip((offer[:, None] - first) / np.maximum(last - first, 1e-12), 0, 1)
        return offer, np.array([spread @ share, (offer[:, None] > last) @ share])

    def estimate(self, sizes: Array, optimism: float) -> Array:
        """The flow's mean and CVaR, as (2, candidates, sizes). `optimism` runs from 0, expected, to 1, hoped."""
        known = np.array([sales.at(sizes) for sales in self.sales]).transpose(1, 2, 0, 3)
        # Even the hoped flows cannot exceed those at a lower offer.
        known[1] = np.maximum(known[0], np.minimum.accumulate(known[1], axis=1))
        _, below, dropped = self.candidates
        table = np.zeros((2, len(below), len(sizes)))
        for weight, flows, share in zip((1 - optimism, optimism), known, dropped[:, :, None], strict=True):
            if weight:
                table += weight * ((1 - share) * flows[:, below] + share * flows[:, below + 1])
        return table

    def probe(self, candidate: int, size: float) -> float:
        """The offer to clear next, so as to learn most about a candidate that the optimistic estimate favours."""
        offer, below, dropped = (column[..., candidate] for column in self.candidates)
        low, high = self.sales[below], self.sales[below + 1]
        (expected, hoped), (after, _) = (sales.at(np.array([size]))[:, :, 0].sum(axis=1) for sales in (low, high))
        if self._given is not None:
            return float(offer)
        start = max(low.offer, self._free_offer)
        is_line_in_doubt = hoped - expected >= (dropped[0] - dropped[1]) * (expected - after)
        if low.cleared and is_line_in_doubt and 0 <= offer - low.offer <= _CLOSE * (offer + self._credit):
            return start
        if low.cleared and not high.cleared:  # The candidate is then a price of the market without the site.
            return float(offer)
        middle = float(self.grid.above(start + _PROBED_AT * ((high.offer if high.cleared else offer) - start)))
        return middle if start < middle < offer else float(offer)
