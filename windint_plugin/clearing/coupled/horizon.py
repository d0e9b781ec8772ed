"""The payback periods that one LP clears together, and the plans that have been cleared in them."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from windint_plugin.clearing.coupled.backend import WEEKS, Anchor, Backend
from windint_plugin.clearing.coupled.hourly_grid import HourlySource
from windint_plugin.clearing.coupled.interface import Bookkeeping, SiteSupply
from windint_plugin.clearing.coupled.models import ModelSource, corridors_of
from windint_plugin.clearing.coupled.offers import OfferGrid, hour_spread
from windint_plugin.inputs.pypsa.optimize_options import EXTRA
from windint_plugin.inputs.pypsa.variants import Variant
from windint_plugin.problem import limits
from windint_plugin.problem.books import Books, Ledger
from windint_plugin.problem.connection import ASSETS, Operation
from windint_plugin.problem.coupling import MOST_OUTCOMES, outcome_of
from windint_plugin.problem.errors import in_horizon
from windint_plugin.problem.market import Market, Widening, digest
from windint_plugin.problem.problem import Problem
from windint_plugin.problem.profile import Array
from windint_plugin.problem.solution import INTACT, BindingLimits, SiteSales
from windint_plugin.solvers.session import Session
from windint_plugin.solvers.stopping import IsLate, never

# The mean price that sets the offer grid's smallest step counts each price at most as this multiple of the market's
# typical one.
_DEAREST = 16
# The share by which `with_room` enlarges the lines and shrinks the plants.
ROOM = 1e-5
# A battery's wear, the tiny cost per MWh discharged that keeps it from cycling for nothing, as a share of the market's
# typical price.
_WEAR = 2e-7


@dataclass(frozen=True, eq=False)
class ClearedPlan:
    """A cleared plan and the market's answer to it. Its scenarios are those of the horizon's periods, end to end.

    `capacity_mw` is by site, and `offer` is sites by periods: the rate less the first scenario's credit.
    `flow_mw` and `price` are sites by scenarios, and `totals` is scenarios by the `total_names`. `shadow`,
    `constraints` and `operation` are as in `Dispatch`, but by scenario. `operation` is empty for bare farms of given
    size. `shares` (sites by assets) has each size as a share of the largest. `routes` names the routes that cleared the
    plan. `books` is the horizon's LPs by periods by the places of its `Ledger`, and is empty on an hourly grid.
    """

    capacity_mw: Array
    offer: Array
    flow_mw: Array
    price: Array
    totals: Array
    shadow: Array
    operation: Array
    shares: Array
    constraints: Array
    routes: Array
    books: Array


class _Run(NamedTuple):
    """One of the LPs that clear a plan: its model, and the scenarios that are that model's states."""

    source: ModelSource | HourlySource
    scenarios: Array


class Horizon:
    """The periods that clear together: one payback period, or all investment periods of a network.

    `points` are the plans that have been cleared so far. A `ClearedPlan` does not depend on line costs, the wind's
    share of them, the level of risk, or a credit that is certain. So all problems with the same network, sites and wind
    share the `points`, in memory and on disk. If the `backend` only estimates, the points are estimates too.
    """

    def __init__(self, problem: Problem, periods: Sequence[int], backend: Backend, session: Session) -> None:
        self.periods, self.backend, self._store = tuple(periods), backend, session.store
        horizon_periods = [problem.periods[y] for y in periods]
        ends = np.cumsum([len(period.state) for period in horizon_periods])
        self.parts = [slice(end - len(period.state), end) for period, end in zip(horizon_periods, ends, strict=True)]
        self._resources = [[site.resources[y] for y in periods] for site in problem.sites]
        self._wind, self._solar, self._share, credit = (
            np.array([np.concatenate([values(r) for r in resources]) for resources in self._resources])
            for values in (
                lambda r: r.wind_mw,
                lambda r: r.solar_mw,
                lambda r: r.line_share,
                lambda r: r.credit - r.credit[0],
            )
        )
        self._plants = [site.plant for site in problem.sites]
        self._corridors = corridors_of(problem, periods)
        self._probability = np.concatenate([period.probability for period in horizon_periods])
        markets = [period.market for period in horizon_periods]
        self._ledger = Ledger.of(markets, len(problem.sites)) if problem.coupling else None
        self._has_operation = problem.is_sized or not all(plant.is_bare_farm for plant in self._plants)
        self._runs = (self._coupled_runs if problem.coupling else self._hourly_runs)(problem, session)
        self._price_unit = horizon_periods[0].market.price_unit
        self._year = horizon_periods[0].horizon
        self._total_count = len(horizon_periods[0].market.total_names)
        has_battery = any(plant.battery for plant in self._plants)
        can_shift = has_battery or bool(
            problem.couplings and len(problem.coupling_of(periods[0]).network.snapshots) > len(periods)
        )
        at_risk = [len(period.state) for period in horizon_periods if period.confidence and period.risk.year is None]
        self._spread = hour_spread(self._price_unit, max(at_risk)) if at_risk and can_shift else 0.0
        self.wear = max(_WEAR * self._price_unit, self._spread) * has_battery
        sizes = [(plant.largest.battery_mw, [a and a.is_sized for a in plant.assets]) for plant in self._plants]
        losing = np.concatenate([resource.loses_ties for resources in self._resources for resource in resources])
        of_sites = (
            np.flatnonzero(losing),
            self._wind,
            self._solar,
            self._share,
            credit,
            self._spread,
            sizes,
            self._has_operation,
        )
        use = self._runs[0].source.use.name if backend.route == WEEKS else None
        self._exact_key = digest(*(run.source.key for run in self._runs), *of_sites, use)

    @cached_property
    def key(self) -> str:
        """A hash of all that the points depend on."""
        return digest(self._exact_key, "weeks", *self._anchor) if self.backend.is_estimate else self._exact_key

    @property
    def _anchor(self) -> Anchor | tuple[()]:
        anchor = self.backend.anchor
        return anchor._replace(offers=anchor.offers[:, self.periods]) if anchor else ()

    def _hourly_runs(self, problem: Problem, session: Session) -> list[_Run]:
        period = problem.periods[self.periods[0]]
        cycle, self.weighs_by_probability = np.zeros(len(period.state), int), True
        if (order := period.chronology) is not None:
            cycle, ratio = (
                order.cycle,
                np.bincount(order.cycle, period.probability) / np.bincount(order.cycle, order.weight),
            )
            self.weighs_by_probability = np.allclose(period.probability, order.weight * ratio[cycle], 1e-9, 0)
        groups = (np.flatnonzero(cycle == number) for number in np.unique(cycle))
        return [_Run(HourlySource(problem, self.periods[0], group, self.backend, session), group) for group in groups]

    def _coupled_runs(self, problem: Problem, session: Session) -> list[_Run]:
        coupling = problem.coupling_of(self.periods[0])
        snapshot, scale, probability = (
            np.concatenate([getattr(problem.periods[y], name) for y in self.periods])
            for name in ("snapshot", "load_scale", "probability")
        )
        outcome = outcome_of(snapshot)
        groups, weights = np.lexsort((snapshot, outcome)).reshape(outcome.max() + 1, -1), None
        if coupling.expands and len(groups) > 1:  # All outcomes share one investment, so one LP.
            limits.check_size("Outcomes of the wind and the credit, with expansion", len(groups), MOST_OUTCOMES)
            groups, weights = groups.reshape(1, -1), np.bincount(outcome, probability)
        network = coupling.network
        chances = network.scenario_weightings["weight"] if network.has_scenarios else 1.0
        weight = np.outer(chances, network.snapshot_weightings["objective"]).ravel()[snapshot]
        period = np.repeat(self.periods, [part.stop - part.start for part in self.parts])
        by_outcome = np.bincount(outcome, probability)[outcome] / len(self.periods)
        expected = by_outcome * weight / np.bincount(period, weight * (outcome == 0))[period]
        # Whether the scenarios' probabilities are proportional to their weights in PyPSA's objective.
        self.weighs_by_probability = np.allclose(probability, expected, rtol=1e-9, atol=0)
        has_extra = EXTRA in coupling.optimize_options

        def within_periods(group: Array) -> Array:
            """`Bookkeeping.weights`. They are rounded, so that outcomes of different probability get the same."""
            chance = probability[group] * (period[group] == np.array(self.periods)[:, None])
            chance /= np.maximum(chance.sum(axis=1, keepdims=True), 1e-300)
            return np.round(chance * len(group), 10) / len(group)

        def key_of(group: Array) -> bytes:
            """Outcomes share an LP unless their demand or weights differ, or a user's function may read their wind."""
            plants = np.append(self._wind[:, group], self._solar[:, group]) if has_extra else np.zeros(0)
            return bytes(scale[group].tobytes() + plants.tobytes() + within_periods(group).tobytes())

        sources: dict[bytes, ModelSource] = {}
        for group in groups:
            if (key := key_of(group)) not in sources:
                limits.check_size("Levels of demand", len(sources) + 1, MOST_OUTCOMES, "Set market=hourly.")
                variant = Variant.of(problem.origin, self.periods, scale[group])
                assert self._ledger is not None
                recipe = variant, weights, Bookkeeping(self._ledger, within_periods(group))
                sources[key] = ModelSource(problem, self.periods, group, *recipe, self.backend, session)
        return [_Run(sources[key_of(group)], group) for group in groups]

    @cached_property
    def constraint_names(self) -> list[str]:
        """The names of the constraints that the user added and that limit the dispatch."""
        return list(dict.fromkeys(name for run in self._runs for name in run.source.constraint_names))

    @cached_property
    def _takers(self) -> list[str]:
        return list(dict.fromkeys(name for run in self._runs for name in run.source.takers))

    def cleared_by(self, backend: Backend) -> Horizon:
        """This horizon with the same models, and another form of its backend: exact, or estimating."""
        if backend is self.backend:
            return self
        other = copy.copy(self)
        for name in ("key", "points", "without_sites"):
            vars(other).pop(name, None)
        other.backend = backend
        return other

    @cached_property
    def points(self) -> dict[str, ClearedPlan]:
        found = self._store.points.setdefault(self.key, {})
        for name in self._store.parts_of(self.key):
            if name not in found and (arrays := self._store.read_arrays(name)) is not None:
                found[name] = ClearedPlan(**arrays)
        return found

    @cached_property
    def without_sites(self) -> ClearedPlan:
        """The market without any site. This solve ignores the time limit; to keep to one, `clear` that plan first."""
        sites = len(self._wind)
        return self.clear(np.zeros(sites), np.zeros((sites, len(self.periods))), never)

    @cached_property
    def grid(self) -> OfferGrid:
        """The prices at which the sites may offer.

        On the route through weeks, it is scaled by the weeks' first estimate of the market without the sites. So it is
        the same for every anchor, and known before the whole LP is solved.
        """
        base = self.cleared_by(self.backend.estimating())
        prices = np.abs(np.nan_to_num(base.without_sites.price))
        # Hours of lost load would otherwise set the scale.
        return OfferGrid(float(np.minimum(prices, _DEAREST * self._price_unit).mean()), self._spread, self.wear)

    def offers(self, offer: Array) -> Array:
        """Expand offer prices from (sites, periods) to (sites, scenarios)."""
        return np.array(
            [
                np.concatenate(
                    [self.grid.by_scenario(*pair, plant) for pair in zip(site_offers, resources, strict=True)]
                )
                for site_offers, resources, plant in zip(offer, self._resources, self._plants, strict=True)
            ]
        )

    def clear(
        self,
        capacity_mw: Array,
        offer: Array,
        is_late: IsLate,
        shares: Array | None = None,
        known: ClearedPlan | None = None,
    ) -> ClearedPlan:
        """Clear a plan and keep it among the `points`.

        It is not solved again if it is already among them, or if the caller passes its result as `known`.
        """
        name = f"{self.key}-{_name(capacity_mw, offer, shares)[:24]}"
        if name not in self.points:
            self.points[name] = point = known or self.solve(capacity_mw, offer, is_late, shares)
            self._store.write_arrays(name, asdict(point))
        return self.points[name]

    def clear_aside(
        self, capacity_mw: Array, offer: Array, is_late: IsLate, shares: Array | None = None
    ) -> ClearedPlan:
        """As `clear`, but the plan is cached apart from the `points`, so that no search starts from it."""
        name = digest(self.key, _name(capacity_mw, offer, shares))
        if (arrays := self._store.recall(name)) is None:
            self._store.keep(name, arrays := asdict(self.solve(capacity_mw, offer, is_late, shares)))
        return ClearedPlan(**arrays)

    def with_room(self, point: ClearedPlan, is_late: IsLate) -> ClearedPlan:
        """A plan cleared again with slightly larger lines, and slightly smaller plants.

        This shows which branches of the grid hold the wind back. A branch that is full at the same time as a site's
        line then has a shadow price. A branch that is just large enough for all the wind has none.
        """
        return self.clear_aside(point.capacity_mw * (1 + ROOM), point.offer, is_late, point.shares * (1 - ROOM))

    def books(self, point: ClearedPlan, period: int) -> Books | None:
        """Those of a cleared plan in one period. None on an hourly grid, whose models keep no books."""
        if self._ledger is None:
            return None
        part = self.parts[place := self.periods.index(period)]
        in_period = (scenarios[(scenarios >= part.start) & (scenarios < part.stop)] for _, scenarios in self._runs)
        chances = np.array([self._probability[scenarios].sum() for scenarios in in_period])
        return self._ledger.books(chances @ point.books[:, place], self._takers)

    def binding(self, point: ClearedPlan, part: slice, market: Market) -> BindingLimits:
        """The limits that bind in one period, numbered as its scenarios and the corridors of its `market`."""
        scenario, corridor, outage = point.shadow[:3].astype(int)
        in_market = np.append(pd.Index(market.corridors).get_indexer(self._corridors), INTACT)
        limits = BindingLimits(scenario - part.start, in_market[corridor], in_market[outage], point.shadow[3])
        return limits.some((scenario >= part.start) & (scenario < part.stop) & (limits.corridor >= 0))

    def with_true_costs(self, capacity_mw: Array, offers: Array) -> SiteSales:
        """Clear the market with the true quadratic costs, not offer blocks. `offers` is sites by scenarios."""
        supply, (flow_mw, price) = self._supply(capacity_mw, offers), np.zeros((2, *self._wind.shape))
        for source, scenarios in self._runs:
            flow_mw[:, scenarios], price[:, scenarios] = source.with_true_costs(supply.some(scenarios))
        return SiteSales(flow_mw, price)

    def flow_if_widened(self, capacity_mw: Array, offers: Array, widening: Widening, is_late: IsLate) -> Array:
        """What the sites would sell in a grid with some corridors widened. It and `offers` are sites by scenarios."""
        name = digest(self.key, capacity_mw, offers, widening)
        if (known := self._store.recall(name)) is None:
            supply, flow_mw = self._supply(capacity_mw, offers), np.zeros(self._wind.shape)
            for source, scenarios in self._runs:
                flow_mw[:, scenarios] = source.if_widened(widening, supply.some(scenarios), is_late).flow_mw
            self._store.keep(name, known := {"flow_mw": flow_mw})
        return known["flow_mw"]

    def _supply(self, capacity_mw: Array, prices: Array, shares: Array | None = None) -> SiteSupply:
        """`shares` (sites by assets) has each size as a share of the largest."""
        wind, solar, battery = (np.ones((len(self._plants), 3)) if shares is None else shares).T[:, :, None]
        steady = np.array(
            [(plant.largest.battery_mw, 1 - plant.line_loss, plant.battery is not None) for plant in self._plants]
        )
        battery_mw, kept, has_battery = np.broadcast_to(steady.T[:, :, None], (3, *self._wind.shape))
        plant = (wind * self._wind, solar * self._solar, battery * battery_mw)
        return SiteSupply(
            self._share * capacity_mw[:, None], prices, *plant, kept, has_battery > 0, self.wear * has_battery
        )

    def solves(self, capacity_mw: Array, offer: Array, shares: Array | None = None) -> list[tuple[Any, SiteSupply]]:
        """The LPs that clear a plan, each with what the plan sets in it."""
        if capacity_mw.any():
            supply = self._supply(capacity_mw, self.offers(np.where(capacity_mw[:, None] > 0, offer, 0.0)), shares)
        else:  # Without any plant, this market is the same for all sizes and winds.
            supply = self._supply(capacity_mw, 0 * self._wind, np.zeros((len(self._plants), 3)))
        return [(source, supply.some(scenarios)) for source, scenarios in self._runs]

    def solve(self, capacity_mw: Array, offer: Array, is_late: IsLate, shares: Array | None = None) -> ClearedPlan:
        """Clear a plan, and keep nothing of it."""
        flow, price = np.zeros((2, *self._wind.shape))
        operation = np.zeros((len(flow), len(Operation._fields) * self._has_operation, flow.shape[1]))
        totals, shadows = np.zeros((flow.shape[1], self._total_count)), []
        constraints = np.zeros((len(self.constraint_names), 1 + len(flow), flow.shape[1]))
        books = []
        anchors: Sequence[SiteSupply | None] = [None] * len(self._runs)
        if self._anchor:
            anchors = [solve[1] for solve in self.solves(*self._anchor)]
        solves = self.solves(capacity_mw, offer, shares)
        for (_, scenarios), (source, supply), anchor in zip(self._runs, solves, anchors, strict=True):
            with in_horizon(self._year):
                is_estimate = self.backend.is_estimate
                found = source.estimate(supply, anchor, is_late) if is_estimate else source.clear(supply, is_late)
            flow[:, scenarios], price[:, scenarios], totals[scenarios] = found.flow_mw, found.price, found.totals
            shadows.append([scenarios[found.shadow[0].astype(int)], *found.shadow[1:]])
            operation[:, :, scenarios] = found.operation[:, : operation.shape[1]]
            for name, rows in zip(source.constraint_names, found.constraints, strict=True):
                constraints[self.constraint_names.index(name)][:, scenarios] = rows
            books.append(self._with_all_takers(found.books, source.takers))
        plan = capacity_mw.astype(float), np.where(capacity_mw[:, None] > 0, offer, 0.0)
        shares = np.ones((len(flow), len(ASSETS))) if shares is None else shares
        routes = np.array(list(dict.fromkeys(run.source.route for run in self._runs)))
        cleared = flow, price, totals, np.hstack(shadows), operation, shares, constraints, routes, np.array(books)
        return ClearedPlan(*plan, *cleared)

    def _with_all_takers(self, books: Array, takers: Sequence[str]) -> Array:
        """An LP's books, which end with its `takers`, as rows that end with those of all the LPs."""
        first = books.shape[1] - len(takers)
        rents = np.zeros((len(books), len(self._takers)))
        rents[:, [self._takers.index(name) for name in takers]] = books[:, first:]
        return np.hstack([books[:, :first], rents])


def _name(capacity_mw: Array, offer: Array, shares: Array | None) -> str:
    """A hash that identifies a plan. It leaves out the offers and sizes of sites without a line."""
    has_line = capacity_mw > 0
    sizes = np.ones((len(has_line), len(ASSETS))) if shares is None else shares
    return digest(*(f"{value:.10e}" for value in (*capacity_mw, *offer[has_line].ravel(), *sizes[has_line].ravel())))


def horizons_of(problem: Problem, backend: Backend, session: Session) -> list[Horizon]:
    numbers = range(len(problem.periods))
    groups = (
        [list(numbers)]
        if problem.origin["investment_periods"] and problem.coupling
        else [[number] for number in numbers]
    )
    horizons = []
    for group in groups:
        with in_horizon(problem.periods[group[0]].horizon):
            horizons.append(Horizon(problem, group, backend.of_period(group[0]), session))
    return horizons
