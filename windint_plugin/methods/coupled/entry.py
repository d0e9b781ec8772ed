"""The plants' answer to a bid: the sizes that enter behind the lines, and the market cleared with them."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from windint_plugin.clearing.coupled.horizon import ClearedPlan, Horizon
from windint_plugin.methods.coupled.sizing import Tangent, approach_least_cost
from windint_plugin.problem.cache import Cache
from windint_plugin.problem.connection import Operation
from windint_plugin.problem.errors import InputError
from windint_plugin.problem.logs import log
from windint_plugin.problem.market import DISPATCH_TOTALS, digest
from windint_plugin.problem.problem import Problem
from windint_plugin.problem.profile import Array
from windint_plugin.solvers.stopping import IsLate

# An asset whose earnings equal its payment is built, so that is lowered by this share.
_TIE = 1e-7


class Entry:
    """Sizes are arrays of sites by assets, each as a share of the largest."""

    def __init__(self, problem: Problem, horizons: Sequence[Horizon], store: Cache) -> None:
        _check(problem, horizons)
        self._problem, self._horizons, self._store = problem, horizons, store
        plants = [site.plant for site in problem.sites]
        self._largest = np.array([plant.largest for plant in plants])
        self._is_sized = np.array([[bool(own and own.is_sized) for own in plant.assets] for plant in plants])
        per_mw = [[np.dot(p.discount, own.per_mw) if own and own.per_mw else 0.0 for own in p.assets] for p in plants]
        self._payment = (1 - _TIE) * np.array(per_mw) * self._largest * self._is_sized
        self._key = digest(
            *(horizon.key for horizon in horizons), self._payment, self._is_sized, problem.hours, plants[0].discount
        )
        self._answers: list[tuple[Array, Array, Array]] = []

    def answer(
        self, capacity_mw: Array, offers: Array, tolerance: float, before_each: Callable[[], None], is_late: IsLate
    ) -> tuple[Array, list[ClearedPlan]]:
        """The sizes, to a `tolerance` that is a share of the assets' payment, and each horizon's point with them."""
        name, has_line = digest(self._key, capacity_mw, offers, tolerance), (capacity_mw > 0)[:, None]
        shares, is_open = np.where(self._is_sized & ~has_line, 0.0, 1.0), (self._payment > 0) & has_line
        points: Sequence[ClearedPlan | None] = [None] * len(self._horizons)
        if (known := self._store.recall(name)) is not None:
            shares = known["shares"]
        elif is_open.any():
            shares, points = self._sized(capacity_mw, offers, shares, is_open, tolerance, before_each, is_late)
            self._store.keep(name, {"shares": shares})
        if is_open.any():
            self._answers.append((capacity_mw, offers, shares))
        pairs = zip(self._horizons, points, strict=True)
        return shares, [own.clear(capacity_mw, offers[:, own.periods], is_late, shares, point) for own, point in pairs]

    def _sized(
        self,
        capacity_mw: Array,
        offers: Array,
        shares: Array,
        is_open: Array,
        tolerance: float,
        before_each: Callable[[], None],
        is_late: IsLate,
    ) -> tuple[Array, list[ClearedPlan]]:
        # An asset is measured against its line, since a small line draws a small plant.
        unit = np.minimum(capacity_mw[:, None] / np.maximum(self._largest, 1e-300), 1)[is_open]
        scale = float(self._payment[is_open] @ unit)
        best: list[tuple[float, Array, list[ClearedPlan]]] = []

        def tangent_at(sizes: Array) -> Tangent:
            before_each()
            own = shares.copy()
            own[is_open] = np.minimum(sizes * unit, 1)
            log.info("Clearing %s MW behind %s MW", (own * self._largest).round(3).tolist(), capacity_mw)
            points = [h.solve(capacity_mw, offers[:, h.periods], is_late, own) for h in self._horizons]
            cost, slope = self._tangent(points, own)
            best[:] = [min([*best, (cost, own, points)], key=lambda entry: entry[0])]
            return Tangent(cost / scale, slope[is_open] * unit / scale)

        guess, radius = self._guess(capacity_mw, offers)
        approach_least_cost(tangent_at, guess[is_open].clip(0, 1) / unit, 1 / unit, radius, tolerance)
        return best[0][1:]

    def _tangent(self, points: Sequence[ClearedPlan], shares: Array) -> Tangent:
        """What the market and the assets cost together, and its slope in the `shares`."""
        cost, slope = float((self._payment * shares).sum()), self._payment.copy()
        for horizon, point in zip(self._horizons, points, strict=True):
            prices = horizon.offers(point.offer)
            for y, part in zip(horizon.periods, horizon.parts, strict=True):
                period = self._problem.periods[y]
                weight = self._problem.sites[0].plant.discount[y] * period.hours * period.probability
                cost += float(weight @ point.totals[part, DISPATCH_TOTALS.index("system_cost")])
                for index, site in enumerate(self._problem.sites):
                    own, resource = Operation(*point.operation[index, :, part]), site.resources[y]
                    cost += float(
                        weight @ (prices[index, part] * point.flow_mw[index, part] + horizon.wear * own.discharge_mw)
                    )
                    largest = (resource.wind_mw, resource.solar_mw, resource.battery_mw)
                    worths = (own.wind_worth, own.solar_worth, own.battery_worth)
                    slope[index] -= [weight @ (worth * mw) for worth, mw in zip(worths, largest, strict=True)]
        return Tangent(cost, slope)

    def _guess(self, capacity_mw: Array, offers: Array) -> tuple[Array, float]:
        """From the nearest bid that was answered: the sizes, and by what share of themselves they may be off."""
        alike = [own for own in self._answers if np.array_equal(own[0] > 0, capacity_mw > 0)]
        if not alike:
            return capacity_mw[:, None] / np.maximum(self._largest, 1e-300) * [1.2, 0.4, 0.2], 0.5
        unit = self._problem.periods[0].market.price_unit

        lines, prices, shares = map(np.array, zip(*reversed(alike), strict=True))
        growth = np.divide(capacity_mw, lines, out=np.ones(lines.shape), where=lines > 0)
        distance = 0.4 * np.abs(np.log(growth)).max(axis=1) + 1.5 * np.abs(offers - prices).max(axis=(1, 2)) / unit
        nearest, grown = shares[distance.argmin()], growth[distance.argmin()][:, None]
        guess = np.where((nearest < 1) | (grown < 0.7), nearest * grown, 1.0)
        return guess, float(np.clip(distance.min(), 2e-3, 0.5))


def _check(problem: Problem, horizons: Sequence[Horizon]) -> None:
    if not all(horizon.weighs_by_probability for horizon in horizons):
        if len({period.credit_probability for period in problem.periods}) > 1 and problem.origin["investment_periods"]:
            raise InputError(
                "The coupled market sizes a plant for all investment periods at once, so the tax credit needs the "
                "same chance in each. Give one credit_probability, or set market=hourly."
            )
        raise InputError(
            "Where hours are coupled, a plant is sized at the snapshot weightings. Drop the probabilities."
        )
    if problem.coupling and problem.coupling.expands and problem.coupling.network.has_risk_preference:
        raise InputError("A plant is sized on expected earnings. With expansion, drop the network's risk preference.")
