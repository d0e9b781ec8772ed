"""The plants' answer to a plan: the sizes that enter behind the lines, and the market cleared with them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from windint_plugin.clearing.coupled.horizon import ClearedPlan, Horizon
from windint_plugin.methods.coupled.forecast import Asset, Cleared, Forecast
from windint_plugin.methods.coupled.sizing import EXACT, Tangent, approach_least_cost
from windint_plugin.problem.cache import Cache
from windint_plugin.problem.connection import Operation
from windint_plugin.problem.errors import InputError
from windint_plugin.problem.logs import log
from windint_plugin.problem.market import DISPATCH_TOTALS, digest
from windint_plugin.problem.problem import Problem
from windint_plugin.problem.profile import Array
from windint_plugin.solvers.stopping import IsLate

# An asset whose earnings just equal its payment is built. To break that tie, the payment is lowered by this share.
_TIE = 1e-7
# If an asset that is built earns less than its payment by more than this share, the solver's prices are not those that
# support its size. See `Entry._sized`.
_LOSS = 1e-6
# A lone asset without a battery is sized by a `Forecast`, if the tolerance is at least _ROUGH and the scenarios are so
# many that its earnings change smoothly with its size.
_ROUGH, _SMOOTH_SCENARIOS = 1e-6, 500
_FIRST_WORTH = Operation._fields.index("wind_worth")


class Entry:
    """Finds the sizes at which investors build the assets behind the lines, in answer to a plan.

    Sizes are arrays of sites by assets, each as a share of that asset's largest size.
    """

    def __init__(self, problem: Problem, horizons: Sequence[Horizon], store: Cache) -> None:
        _check(problem, horizons)
        self._problem, self._horizons, self._store = problem, horizons, store
        plants = [site.plant for site in problem.sites]
        self._largest = np.array([plant.largest for plant in plants])
        self._is_sized = np.array([[bool(asset and asset.is_sized) for asset in plant.assets] for plant in plants])
        per_mw = [
            [np.dot(p.discount, asset.per_mw) if asset and asset.per_mw else 0.0 for asset in p.assets] for p in plants
        ]
        self._payment = (1 - _TIE) * np.array(per_mw) * self._largest * self._is_sized
        self._is_charged = np.array([[site.is_charged] for site in problem.sites])
        terms = (self._payment, self._is_sized, self._is_charged, problem.hours, plants[0].discount)
        self._key = digest(*(horizon.key for horizon in horizons), *terms)
        self._answers: list[tuple[Array, Array, Array]] = []
        self._forecasts: dict[int, Forecast] = {}

    def answer(
        self, capacity_mw: Array, offers: Array, tolerance: float, before_each: Callable[[], None], is_late: IsLate
    ) -> tuple[Array, list[ClearedPlan]]:
        """The sizes that are built under a plan, and each horizon's clearing with them.

        The sizes minimise the total cost to within `tolerance`, which is a share of the assets' payment.
        """
        name, has_line = digest(self._key, capacity_mw, offers, tolerance), (capacity_mw > 0)[:, None]
        shares, is_open = np.where(self._is_sized & ~has_line, 0.0, 1.0), (self._payment > 0) & has_line
        points: Sequence[ClearedPlan | None] = [None] * len(self._horizons)
        if (known := self._store.recall(name)) is None and is_open.any():
            known, points = self._sized(capacity_mw, offers, shares, is_open, tolerance, before_each, is_late)
            self._store.keep(name, known)
        if known is not None:
            shares = known["shares"]
            self._answers.append((capacity_mw, offers, shares))
        cleared = []
        for number, (horizon, point) in enumerate(zip(self._horizons, points, strict=True)):
            point = horizon.clear(capacity_mw, offers[:, horizon.periods], is_late, shares, point)
            if known is not None and f"prices {number}" in known:
                point = _at_prices(point, known[f"prices {number}"])
            cleared.append(point)
        return shares, cleared

    def _sized(
        self,
        capacity_mw: Array,
        offers: Array,
        shares: Array,
        is_open: Array,
        tolerance: float,
        before_each: Callable[[], None],
        is_late: IsLate,
    ) -> tuple[dict[str, Array], list[ClearedPlan]]:
        """Size the assets that `is_open` marks. Returns the arrays to cache, and each horizon's clearing.

        The arrays are the `shares`, and if the sizes are exact, each horizon's `prices` that support them.

        The best sizes often lie at a kink of the cost, where the market's prices are not unique. At some of those
        prices, an asset does not earn its payment. If so, the prices of all clearings are averaged, with the weights at
        which their tangents' slopes cancel. At others it earns more than its payment, and would grow. Under a capacity
        charge, such prices would overstate what the plant can afford, so they are averaged too.
        """
        # An asset is measured against its line, since a small line draws a small plant.
        unit = np.minimum(capacity_mw[:, None] / np.maximum(self._largest, 1e-300), 1)[is_open]
        scale = float(self._payment[is_open] @ unit)
        best: list[tuple[float, Array, list[ClearedPlan], Array]] = []
        prices: list[list[Array]] = []

        def clear(open_shares: Array | float) -> tuple[list[ClearedPlan], Tangent]:
            before_each()
            tried_shares = shares.copy()
            tried_shares[is_open] = np.minimum(open_shares, 1)
            log.info("Clearing %s MW behind %s MW", (tried_shares * self._largest).round(3).tolist(), capacity_mw)
            points = [h.solve(capacity_mw, offers[:, h.periods], is_late, tried_shares) for h in self._horizons]
            cost, slope = self._tangent(points, tried_shares)
            best[:] = [min([*best, (cost, tried_shares, points, slope)], key=lambda entry: entry[0])]
            return points, Tangent(cost, slope[is_open])

        def tangent_at(sizes: Array) -> Tangent:
            points, (cost, slope) = clear(sizes * unit)
            prices.append([_prices_of(point) for point in points if tolerance == EXACT])
            return Tangent(cost / scale, slope * unit / scale)

        can_forecast = tolerance >= _ROUGH and self._suits_a_forecast(capacity_mw, is_open)
        if can_forecast and self._follow_forecast(capacity_mw, offers, shares, is_open, clear):
            return {"shares": best[0][1]}, best[0][2]
        guess, radius = self._guess(capacity_mw, offers)
        guess = best[0][1] if best else guess
        weights = approach_least_cost(tangent_at, guess[is_open].clip(0, 1) / unit, 1 / unit, radius, tolerance)
        _, shares, points, slope = best[0]
        loses = (shares > 0) & (slope > _LOSS * self._payment)
        would_grow = self._is_charged & (shares < 1) & (slope < -_LOSS * self._payment)
        is_off = (is_open & (loses | would_grow)).any()
        found = {"shares": shares}
        for number, horizon_prices in enumerate(zip(*prices, strict=True)):
            found[f"prices {number}"] = (
                np.tensordot(weights, np.array(horizon_prices), 1) if is_off else _prices_of(points[number])
            )
        return found, points

    def _suits_a_forecast(self, capacity_mw: Array, is_open: Array) -> bool:
        problem, is_lone = self._problem, is_open.sum() == np.count_nonzero(capacity_mw) == 1
        is_smooth = sum(len(period.state) for period in problem.periods) >= _SMOOTH_SCENARIOS
        return bool(is_lone and is_smooth and not problem.sites[capacity_mw.argmax()].plant.battery)

    def _follow_forecast(
        self,
        capacity_mw: Array,
        offers: Array,
        shares: Array,
        is_open: Array,
        clear: Callable[[float], tuple[list[ClearedPlan], Tangent]],
    ) -> bool:
        """Have `clear` try the sizes that a forecast names. False if that does not settle."""
        problem, (index, kind) = self._problem, np.argwhere(is_open)[0].tolist()
        site = problem.sites[index]

        def cleared(share: float) -> Cleared:
            points, tangent = clear(share)
            flow_mw, price = np.hstack([[point.flow_mw[index], point.price[index]] for point in points])
            return Cleared(flow_mw, price, float(tangent.slope[0]))

        if index not in self._forecasts:
            self._forecasts[index] = Forecast(np.concatenate([h.without_sites.price[index] for h in self._horizons]))
        outputs = np.hstack(
            [resource.kept * np.array([resource.wind_mw, resource.solar_mw]) for resource in site.resources]
        )
        asset = Asset(
            payment=self._payment[index, kind],
            hours=np.concatenate([self._hours(y) for y in range(len(problem.periods))]),
            output_mw=outputs[kind],
            beside_mw=shares[index, 1 - kind] * outputs[1 - kind],
            line_mw=np.concatenate([resource.line_mw(capacity_mw[index]) for resource in site.resources]),
            offer=np.concatenate([h.offers(offers[:, h.periods])[index] for h in self._horizons]),
        )
        return self._forecasts[index].settles(asset, cleared)

    def _hours(self, y: int) -> Array:
        """The discounted hours that each scenario of a period stands for."""
        period = self._problem.periods[y]
        return np.asarray(self._problem.sites[0].plant.discount[y] * period.hours * period.probability)

    def _tangent(self, points: Sequence[ClearedPlan], shares: Array) -> Tangent:
        """What the market and the assets cost together, and its slope in the `shares`."""
        cost, slope = float((self._payment * shares).sum()), self._payment.copy()
        for horizon, point in zip(self._horizons, points, strict=True):
            prices = horizon.offers(point.offer)
            for y, part in zip(horizon.periods, horizon.parts, strict=True):
                weight = self._hours(y)
                cost += float(weight @ point.totals[part, DISPATCH_TOTALS.index("system_cost")])
                for index, site in enumerate(self._problem.sites):
                    operation, resource = Operation(*point.operation[index, :, part]), site.resources[y]
                    cost += float(
                        weight
                        @ (prices[index, part] * point.flow_mw[index, part] + horizon.wear * operation.discharge_mw)
                    )
                    largest = (resource.wind_mw, resource.solar_mw, resource.battery_mw)
                    worths = (operation.wind_worth, operation.solar_worth, operation.battery_worth)
                    slope[index] -= [weight @ (worth * mw) for worth, mw in zip(worths, largest, strict=True)]
        return Tangent(cost, slope)

    def _guess(self, capacity_mw: Array, offers: Array) -> tuple[Array, float]:
        """A start for the sizing, from the nearest plan sized so far: the sizes, and their likely relative error."""
        alike = [answer for answer in self._answers if np.array_equal(answer[0] > 0, capacity_mw > 0)]
        if not alike:
            return capacity_mw[:, None] / np.maximum(self._largest, 1e-300) * [1.2, 0.4, 0.2], 0.5
        unit = self._problem.periods[0].market.price_unit

        lines, prices, shares = map(np.array, zip(*reversed(alike), strict=True))
        growth = np.divide(capacity_mw, lines, out=np.ones(lines.shape), where=lines > 0)
        # A plant that is no larger than either line does not change with the line.
        plant_mw = (shares * self._largest).sum(axis=2)
        growth[plant_mw <= np.minimum(lines, capacity_mw) * (1 + 1e-6)] = 1
        distance = 0.4 * np.abs(np.log(growth)).max(axis=1) + 1.5 * np.abs(offers - prices).max(axis=(1, 2)) / unit
        nearest, grown = shares[distance.argmin()], growth[distance.argmin()][:, None]
        guess = np.where((nearest < 1) | (grown < 0.7), nearest * grown, 1.0)
        return guess, float(np.clip(distance.min(), 2e-3, 0.5))


def _prices_of(point: ClearedPlan) -> Array:
    """By site: the nodal price, and then what more of each asset behind the line would earn."""
    return np.concatenate([point.price[:, None], point.operation[:, _FIRST_WORTH:]], axis=1)


def _at_prices(point: ClearedPlan, prices: Array) -> ClearedPlan:
    operation = np.concatenate([point.operation[:, :_FIRST_WORTH], prices[:, 1:]], axis=1)
    return replace(point, price=prices[:, 0], operation=operation)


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
    if any(coupling.invests_averse_to_risk for coupling in problem.couplings):
        raise InputError("A plant is sized on expected earnings. With expansion, drop the network's risk preference.")
