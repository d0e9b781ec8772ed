"""The payback periods that one LP clears together, and the plans that have been cleared in them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from windint_plugin.clearing.cache import Cache
from windint_plugin.clearing.coupled.interface import IsLate, TraceMargins
from windint_plugin.clearing.coupled.models import ModelSource
from windint_plugin.clearing.coupled.offers import OfferGrid
from windint_plugin.inputs.pypsa.variants import Variant
from windint_plugin.problem import limits
from windint_plugin.problem.coupling import MOST_OUTCOMES, outcome_of
from windint_plugin.problem.market import DISPATCH_TOTALS, digest
from windint_plugin.problem.problem import Problem
from windint_plugin.problem.profile import Array

# Raise this with any change to the coupled market's equations or offers, so that stored points are solved anew.
VERSION = 2


@dataclass(frozen=True, eq=False)
class ClearedPlan:
    """A cleared plan and the market's answer to it. Its scenarios are those of the horizon's periods, end to end.

    `capacity_mw` is by site, and `offer` is sites by periods: the rate less the first scenario's credit.
    `flow_mw` and `price` are sites by scenarios, and `totals` is scenarios by `DISPATCH_TOTALS`.
    """

    capacity_mw: Array
    offer: Array
    flow_mw: Array
    price: Array
    totals: Array


class _Run(NamedTuple):
    """One of the LPs that clear a plan: its model, and the scenarios that are that model's states."""

    source: ModelSource
    scenarios: Array


class Horizon:
    """The periods that clear together: one payback period, or all investment periods of a network.

    A `ClearedPlan` does not depend on line costs, the wind's share of them, the risk, or a credit that is
    certain. So all problems with the same network, sites and wind share the `points`, in memory and on disk.
    """

    def __init__(self, problem: Problem, periods: Sequence[int], store: Cache, trace: TraceMargins) -> None:
        self.periods, self._store = tuple(periods), store
        own = [problem.periods[y] for y in periods]
        ends = np.cumsum([len(period.state) for period in own])
        self.parts = [slice(end - len(period.state), end) for period, end in zip(own, ends, strict=True)]
        self._resources = [[site.resources[y] for y in periods] for site in problem.sites]
        self._wind, self._share, credit = (
            np.array([np.concatenate([values(r) for r in resources]) for resources in self._resources])
            for values in (lambda r: r.wind_mw, lambda r: r.line_share, lambda r: r.credit - r.credit[0])
        )
        self._runs = self._make_runs(problem, trace)
        self.key = digest(VERSION, *(run.source.key for run in self._runs), self._wind, self._share, credit)

    def _make_runs(self, problem: Problem, trace: TraceMargins) -> list[_Run]:
        assert problem.coupling is not None
        snapshot, scale, probability = (
            np.concatenate([getattr(problem.periods[y], name) for y in self.periods])
            for name in ("snapshot", "load_scale", "probability")
        )
        outcome = outcome_of(snapshot)
        groups, weights = np.lexsort((snapshot, outcome)).reshape(outcome.max() + 1, -1), None
        if problem.coupling.expands and len(groups) > 1:  # All outcomes share one investment, so one LP.
            limits.check_size("Outcomes of the wind and the credit, with expansion", len(groups), MOST_OUTCOMES)
            groups, weights = groups.reshape(1, -1), np.bincount(outcome, probability)
        network = problem.coupling.network
        chances = network.scenario_weightings["weight"] if network.has_scenarios else 1.0
        weight = np.outer(chances, network.snapshot_weightings["objective"]).ravel()[snapshot]
        period = np.repeat(self.periods, [part.stop - part.start for part in self.parts])
        by_outcome = np.bincount(outcome, probability)[outcome] / len(self.periods)
        expected = by_outcome * weight / np.bincount(period, weight * (outcome == 0))[period]
        # Whether the scenarios' probabilities are proportional to their weights in PyPSA's objective.
        self.weighs_by_probability = np.allclose(probability, expected, rtol=1e-9, atol=0)
        sources: dict[bytes, ModelSource] = {}
        for group in groups:
            if (key := scale[group].tobytes()) not in sources:
                limits.check_size("Levels of demand", len(sources) + 1, MOST_OUTCOMES, "Set market=hourly.")
                variant = Variant.of(problem.origin, self.periods, scale[group])
                sources[key] = ModelSource(problem, self.periods, group, variant, weights, self._store, trace)
        return [_Run(sources[scale[group].tobytes()], group) for group in groups]

    @cached_property
    def points(self) -> dict[str, ClearedPlan]:
        found = self._store.points.setdefault(self.key, {})
        for name in self._store.parts_of(self.key):
            if name not in found and (arrays := self._store.read_arrays(name)) is not None:
                found[name] = ClearedPlan(**arrays)
        return found

    @cached_property
    def without_sites(self) -> ClearedPlan:
        """The market cleared without any site. Every result needs it, so no time limit stops it."""
        sites = len(self._wind)
        return self._point(np.zeros(sites), np.zeros((sites, len(self.periods))), lambda: False)

    @cached_property
    def grid(self) -> OfferGrid:
        return OfferGrid(float(np.abs(np.nan_to_num(self.without_sites.price)).mean()))

    def offers(self, offer: Array) -> Array:
        """Expand offer prices from (sites, periods) to (sites, scenarios)."""
        pairs = zip(offer, self._resources, strict=True)
        return np.array([np.concatenate(list(map(self.grid.by_scenario, own, resources))) for own, resources in pairs])

    def clear(self, capacity_mw: Array, offer: Array, is_late: IsLate) -> ClearedPlan:
        base = self.without_sites
        if not capacity_mw.any():
            return base
        offer = np.where(capacity_mw[:, None] > 0, offer, 0.0)
        return self._point(capacity_mw, offer, is_late)

    def solve(self, capacity_mw: Array, offer: Array, is_late: IsLate, farm_share: float = 1.0) -> ClearedPlan:
        """Clear a plan without caching it. `farm_share` scales the sites' wind."""
        upper = np.minimum(farm_share * self._wind, self._share * capacity_mw[:, None])
        prices = self.offers(offer) if capacity_mw.any() else 0 * upper
        flow, price, totals = (
            np.zeros(upper.shape),
            np.zeros(upper.shape),
            np.zeros((upper.shape[1], len(DISPATCH_TOTALS))),
        )
        for source, own in self._runs:
            flow[:, own], price[:, own], totals[own] = source.clear(upper[:, own], prices[:, own], is_late)
        return ClearedPlan(capacity_mw.astype(float), offer.astype(float), flow, price, totals)

    def _point(self, capacity_mw: Array, offer: Array, is_late: IsLate) -> ClearedPlan:
        name = f"{self.key}-{digest(*(f'{value:.10e}' for value in (*capacity_mw, *offer.ravel())))[:24]}"
        if name not in self.points:
            self.points[name] = point = self.solve(capacity_mw, offer, is_late)
            self._store.write_arrays(name, asdict(point))
        return self.points[name]


def horizons_of(problem: Problem, store: Cache, trace: TraceMargins) -> list[Horizon]:
    numbers = range(len(problem.periods))
    groups = [list(numbers)] if problem.origin["investment_periods"] else [[number] for number in numbers]
    return [Horizon(problem, group, store, trace) for group in groups]
