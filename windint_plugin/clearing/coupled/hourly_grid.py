"""Plants that need an LP, on a grid whose hours clear one by one. A battery then couples only the site's own hours.

For one site, the value curves stand in for the whole grid exactly: the LP has just their steps and the plant. Several
sites change each other's prices, so their LP has the market of every hour.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from windint_plugin.clearing.coupled.backend import CURVES, Backend
from windint_plugin.clearing.coupled.battery import BatteryPlant
from windint_plugin.clearing.coupled.interface import Dispatch, SiteSupply, binding
from windint_plugin.clearing.hourly.curves import Curves, expand_ranges
from windint_plugin.clearing.hourly.trace import curve_extent, stored_curves
from windint_plugin.model.matrices import MarketMatrices
from windint_plugin.problem.market import Market, Widening, digest
from windint_plugin.problem.memory import check_memory
from windint_plugin.problem.problem import Problem
from windint_plugin.problem.profile import Array
from windint_plugin.problem.solution import SiteSales
from windint_plugin.solvers.interface import LoadedLp, Optimum, Use
from windint_plugin.solvers.linear_program import LinearProgram
from windint_plugin.solvers.quadratic import optimum_of
from windint_plugin.solvers.session import Session
from windint_plugin.solvers.stopping import IsLate

# Prices are scaled so that the typical one is this, which suits the solvers' tolerances.
_TYPICAL_PRICE = 32.0
_BYTES_PER_COLUMN = 1_200


class HourlySource:
    """The model of some `scenarios` of one period. With a battery, they are one run of hours in their order."""

    use = Use.WARM
    constraint_names = takers = ()

    def __init__(self, problem: Problem, y: int, scenarios: Array, backend: Backend, session: Session) -> None:
        self._problem, self._period, self._session, self.route = problem, problem.periods[y], session, backend.route
        self._states, self._plants = self._period.state[scenarios], [site.plant for site in problem.sites]
        self._hours = weights = np.ones(len(scenarios))
        if (order := self._period.chronology) is not None:
            self._hours, weights = order.hours[scenarios], order.weight[scenarios]
        self._weights = weights / np.median(weights[weights > 0]) * _TYPICAL_PRICE / self._period.market.price_unit

    @cached_property
    def key(self) -> str:
        market, sites = self._period.market, self._problem.sites
        extent = curve_extent(self._problem, sites[0], market) if self.route == CURVES else ()
        shapes = [(site.bus, site.plant.shape) for site in sites]
        model_inputs = (self._states, self._hours, self._weights, shapes, self.route, self._session.solver)
        return digest(market.digest, *extent, *model_inputs)

    def clear(self, supply: SiteSupply, is_late: IsLate) -> Dispatch:
        models = self._session.store.models
        models[self.key] = model = models.pop(self.key, None) or self._build()
        return model.clear(supply, is_late)

    def if_widened(self, widening: Widening, supply: SiteSupply, is_late: IsLate) -> Dispatch:
        buses = [site.bus for site in self._problem.sites]
        return _Stacked(self, self._period.market.widened(widening), buses).clear(supply, is_late)

    def with_true_costs(self, supply: SiteSupply) -> SiteSales:
        """The problem must have been read without offer blocks."""
        return self._stacked().with_true_costs(supply)

    def _build(self) -> _Model:
        if self.route != CURVES:
            return self._stacked()
        market, site = self._period.market, self._problem.sites[0]
        curves = stored_curves(market, site.bus, *curve_extent(self._problem, site, market), self._session)  # type: ignore[arg-type]
        return _OnCurves(self, curves, 1e-9 * market.power_unit)

    def _stacked(self) -> _Stacked:
        return _Stacked(self, self._period.market, [site.bus for site in self._problem.sites])


class _Model(ABC):
    """An LP of the grid in which `sites` (sites by states) are the lines' columns, with the batteries beside it."""

    sites: Array

    def __init__(self, source: HourlySource) -> None:
        self._states, self._hours, self._weights = source._states, source._hours, source._weights
        self._with_battery = {site: plant for site, plant in enumerate(source._plants) if plant.battery}
        self._solver = source._session.solver

    @abstractmethod
    def _grid(self) -> LinearProgram: ...

    @abstractmethod
    def clear(self, supply: SiteSupply, is_late: IsLate) -> Dispatch: ...

    def _whole(self) -> tuple[LinearProgram, dict[int, BatteryPlant]]:
        program, batteries = self._grid(), {}
        for site, plant in self._with_battery.items():
            battery = BatteryPlant(site, plant, self._hours, self._weights, self.sites[site], program.matrix.shape)
            program, batteries[site] = battery.appended_to(program), battery
        return program, batteries

    @cached_property
    def _loaded(self) -> tuple[LoadedLp, dict[int, BatteryPlant]]:
        program, batteries = self._whole()
        return self._solver.load(program), batteries

    def _solve(self, supply: SiteSupply, is_late: IsLate) -> tuple[Optimum, dict[int, Array]]:
        """The optimum, and the operation of each plant with a battery."""
        (lp, batteries), columns = self._loaded, self.sites.ravel()
        lp.set_bounds(columns, np.zeros(len(columns)), supply.upper_mw.ravel())
        lp.set_costs(columns, (supply.price * self._weights).ravel())
        for battery in batteries.values():
            battery.set_in(lp, supply)
        optimum = lp.solve("the market with the plant", is_late)
        return optimum, {site: np.array(battery.read(optimum, supply)) for site, battery in batteries.items()}

    def _per_mwh(self, duals: Array) -> Array:
        return np.divide(duals, self._weights, out=np.full(duals.shape, np.nan), where=self._weights > 0)


class _OnCurves(_Model):
    """Each hour has a row: the line's flow is the sum of the steps that are taken, each at its worth."""

    def __init__(self, source: HourlySource, curves: Curves, tolerance_mw: float) -> None:
        super().__init__(source)
        self._curves, self._tolerance_mw, states = curves, tolerance_mw, self._states
        self._hour, point = expand_ranges(curves.first[states] + 1, np.diff(curves.first)[states] - 1)
        self._width, self._worth = curves.mw[point] - curves.mw[point - 1], curves.price[point]
        self.sites = np.arange(len(states))[None]

    def _grid(self) -> LinearProgram:
        count, steps = len(self._states), len(self._hour)
        taken = sparse.csr_array((-np.ones(steps), (self._hour, np.arange(steps))), (count, steps))
        matrix, nothing = sparse.hstack([sparse.eye_array(count), taken], "csr"), np.zeros(count)
        upper, cost = np.append(nothing, self._width), np.append(nothing, -self._worth * self._weights[self._hour])
        return LinearProgram(matrix, nothing, nothing, 0 * upper, upper, cost)

    def clear(self, supply: SiteSupply, is_late: IsLate) -> Dispatch:
        curves, states, upper, offer = self._curves, self._states, supply.upper_mw[0], supply.price[0]
        operations: dict[int, Array] = {}
        if self._with_battery and upper.any():
            optimum, operations = self._solve(supply, is_late)
            flow, highest = optimum.values[self.sites[0]].clip(0, upper), self._per_mwh(optimum.duals[: len(states)])
        else:  # Without a battery, each hour takes the steps that are worth the offer.
            wanted = np.bincount(self._hour, self._width * (self._worth >= offer[self._hour]), len(states))
            flow, highest = np.minimum(wanted, upper), np.where(wanted < upper - self._tolerance_mw, offer, np.inf)
        last = curves.price[curves.point_at(states, np.maximum(flow - self._tolerance_mw, self._tolerance_mw))]
        price = np.fmin(highest, np.where(np.isfinite(last), last, np.minimum(offer, 0)))
        assert curves.shadows is not None
        binds = np.array(curves.shadows.binding(states, price), float)
        return Dispatch.of(supply, flow[None], price[None], curves.totals_at(states, flow), binds, operations)


class _Stacked(_Model):
    def __init__(self, source: HourlySource, market: Market, buses: Sequence[str]) -> None:
        super().__init__(source)
        self._market, self._matrices = market, MarketMatrices.compile(market, buses)
        count, width = len(self._states), self._matrices.matrix.shape[1]
        way_out = "Set market=coupled, whose model is smaller, or plan each site by itself."
        check_memory(f"The market of {count:,} hours with several plants", _BYTES_PER_COLUMN * count * width, way_out)
        self.sites = self._matrices.sites[:, None] + width * np.arange(count)
        self._site_buses = [market.buses.index(bus) for bus in buses]

    def _grid(self) -> LinearProgram:
        """In MW, as the batteries are."""
        program, market = self._matrices.program(self._states), self._market
        low, high, lower, upper = (
            market.power_unit * bound for bound in (program.row_lower, program.row_upper, program.lower, program.upper)
        )
        cost = program.cost.reshape(len(self._states), -1) * market.price_unit * self._weights[:, None]
        outages = self._matrices.outage_limits(self._states, unit=1)
        return LinearProgram(sparse.csr_array(program.matrix), low, high, lower, upper, cost.ravel(), outages)

    @cached_property
    def _program(self) -> LinearProgram:
        return self._grid()

    def clear(self, supply: SiteSupply, is_late: IsLate) -> Dispatch:
        (optimum, operations), market, program = self._solve(supply, is_late), self._market, self._program
        count, (height, width) = len(self._states), program.matrix.shape
        values, duals = optimum.values[:width].reshape(count, -1), optimum.duals[:height]
        corridors = np.append(self._matrices.first_flow + np.arange(len(market.branches.names)), market.link_offers)
        flows, outages = np.arange(width).reshape(count, -1)[:, corridors], self._loaded[0].outage_duals()
        reduced = outages.take_out_of(program.cost - duals @ program.matrix, flows)
        shadow = binding(-reduced[flows], self._weights, np.arange(len(corridors)), outages)
        flow = optimum.values[self.sites].clip(0, supply.upper_mw)
        price = self._prices(duals)[self._site_buses]
        totals = market.totals(self._states, values[:, : self._matrices.offer_count])
        return Dispatch.of(supply, flow, price, totals, shadow, operations)

    def with_true_costs(self, supply: SiteSupply) -> SiteSales:
        program, batteries = self._whole()
        program = program.with_columns(self.sites, 0 * supply.price, supply.upper_mw, supply.price * self._weights)
        for battery in batteries.values():
            program = program.with_columns(battery.columns, *battery.bounds_and_costs(supply))
        square = np.zeros((len(self._states), self._matrices.matrix.shape[1]))
        square[:, : self._matrices.offer_count] = self._market.offers.square.at(self._states) * self._weights[:, None]
        square = np.append(square, np.zeros(len(program.cost) - square.size))
        values, duals = optimum_of(program, square, self.sites)
        return SiteSales(values[self.sites].clip(0, supply.upper_mw), self._prices(duals)[self._site_buses])

    def _prices(self, duals: Array) -> Array:
        """As buses by states."""
        of_grid = duals[: self._program.matrix.shape[0]].reshape(len(self._states), -1)
        return self._per_mwh(of_grid[:, : len(self._market.buses)].T)
