"""A site among others whose plans are given: their offers join the market in which its curves are traced."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.optimize import brentq

from windint_plugin.methods.search.flows import Line
from windint_plugin.methods.search.seller import Seller, Steps
from windint_plugin.methods.sellers import sellers_from
from windint_plugin.methods.settings import Settings
from windint_plugin.methods.tracing.curves import Curves
from windint_plugin.methods.tracing.trace import price_floor, trace
from windint_plugin.problem.market import METERS, Kind, Offers
from windint_plugin.problem.problem import Problem
from windint_plugin.problem.profile import Array, Profile
from windint_plugin.problem.risk import RIVAL_SHORTFALL
from windint_plugin.problem.solution import Plan

# Ties between sites are broken by lowering their offers by multiples of this many tie tolerances.
_EDGE = 100
# The multiples are not evenly spaced, or they would cancel where 1 MW displaces 2, as on equal reactances.
_EDGE_POWER = 1.2
# A real undercut is counted in ticks of at least this many of the largest edge, so that none reverses it.
_UNDERCUT = 4


def rivals_of(plans: Sequence[Plan], index: int) -> list[int]:
    return [other for other, plan in enumerate(plans) if other != index and plan.rates is not None]


class RivalSteps(Steps):
    """Steps traced with the rivals in the market. The meters give the rivals' flows along them."""

    def __init__(
        self, problem: Problem, number: int, index: int, plans: Sequence[Plan], order: Sequence[int], settings: Settings
    ) -> None:
        period, site, rivals = problem.periods[number], problem.sites[index], rivals_of(plans, index)
        unit = _EDGE * period.market.tie_tolerance
        edges = {i: unit * rank**_EDGE_POWER for rank, i in enumerate(reversed(order), 1)}
        self._may_undercut = problem.queue
        self._edges = np.array([edges[rival] for rival in rivals])
        self.owed: list[tuple[float, float]] = []
        most, price = [], []
        for rival in rivals:
            other, plan = problem.sites[rival], plans[rival]
            resource, rate = other.resources[number], (plan.rates or ())[number]
            most.append(np.minimum(resource.wind_mw, resource.line_share * plan.capacity_mw))
            price.append(rate - resource.credit - edges[rival])
            self.owed.append((rate, other.wind_share * other.payment(number, plan.capacity_mw) / period.hours))
        columns, scenarios = np.arange(len(rivals)), np.arange(len(period.state))
        market = period.market
        if not np.array_equal(period.state, np.arange(len(market.states))):
            market = market.in_states(period.state)
        offers = Offers.at_buses(
            [f"Site {problem.sites[rival].name}" for rival in rivals],
            Kind.SITE,
            np.array([market.buses.index(problem.sites[rival].bus) for rival in rivals]),
            min_mw=Profile(np.zeros(len(rivals))),
            max_mw=Profile.varying(np.zeros(len(rivals)), columns, np.column_stack(most)),
            price=Profile.varying(np.zeros(len(rivals)), columns, np.column_stack(price)),
        )
        market = replace(market, offers=Offers.join([market.offers, offers]))
        resource = site.resources[number]
        curves = trace(market, site.bus, resource.wind_mw, price_floor(market, resource.credit.max()), settings)
        super().__init__(curves, scenarios, period, resource, edges[index])

    def _rival_slopes(self) -> Array:
        """By step and rival: the change in its flow per MW of this site's."""
        flows = self.curves.meters[:, len(METERS) :]
        return (flows[self.point] - flows[self.point - 1]) / (self.end - self.start)[:, None]

    def is_orderly(self) -> bool:
        """Whether more of this site's wind never adds to a rival's, and never lowers the total."""
        slopes = self._rival_slopes()
        return bool((slopes <= 1e-6).all() and (slopes.sum(axis=1) >= -1 - 1e-6).all())

    def prices(self) -> Array:
        return super().prices() - self.edge - self._rival_slopes() @ self._edges

    def candidates(self) -> Array:
        """In a queue the order of ties is fixed, so a later site may also offer just below an earlier one."""
        prices, worth = self.prices(), super().prices()
        if not self._may_undercut:
            return prices
        tick = 10 ** np.ceil(np.log10(_UNDERCUT * max(self.edge, *self._edges)))
        below = np.floor(worth / tick - 0.5) * tick
        return np.stack([prices, np.where(worth < prices - self.tolerance, below, prices)])

    @cached_property
    def _rival_curves(self) -> Curves:
        return replace(self.curves, meters=self.curves.meters[:, len(METERS) :].copy())

    def rival_flows(self, flow_mw: Array) -> Array:
        """For flows whose last axis is the scenario, the rivals' on a further one."""
        states = np.broadcast_to(self.state, flow_mw.shape).ravel()
        return self._rival_curves.meters_at(states, flow_mw.ravel()).reshape(*flow_mw.shape, -1)


class RivalSeller(Seller):
    """A seller that counts the wind of all sites, and pays back only if every rival still does.

    It takes a smaller line or a higher rate to leave the rivals no less. Where a meshed grid breaks
    that rule, the search may miss a plan (see scan.py); it never accepts one that does not pay back.
    """

    steps: RivalSteps

    def total_wind(self, flow_mw: Array) -> float:
        return float(self.steps.probability @ (flow_mw + self.steps.rival_flows(flow_mw).sum(axis=1)))

    def rival_slack(self, flow_mw: Array) -> float:
        """The least of the rivals' incomes over their dues, less one."""
        flows = self.steps.rival_flows(flow_mw).T
        ratios = [
            rate * self.risk.cvar(flow) / due
            for (rate, due), flow in zip(self.steps.owed, flows, strict=True)
            if due > 0
        ]
        return min(ratios, default=2.0) - 1 + RIVAL_SHORTFALL

    def _slack(self, k: int, capacity_mw: float) -> float:
        return self.rival_slack(self.flows(k).at(capacity_mw))

    def wind(self, k: int, capacity_mw: float) -> float:
        return self.total_wind(self.flows(k).at(capacity_mw))

    def pays(self, k: int, due: Line, capacity_mw: float) -> bool:
        return super().pays(k, due, capacity_mw) and self._slack(k, capacity_mw) >= 0

    def largest_paying(self, k: int, due: Line, low: float, high: float) -> float | None:
        own = super().largest_paying(k, due, low, high)
        if own is None or self._slack(k, own) >= 0:
            return own
        if self._slack(k, low) < 0:
            return None
        harmless = [low]

        def slack(capacity: float) -> float:
            value = self._slack(k, capacity)
            if value >= 0:
                harmless.append(capacity)
            return value

        brentq(slack, low, own, xtol=1e-8 * own, disp=False)
        return max(harmless) if super().pays(k, due, max(harmless)) else None

    def first_rate(self, k: int, due: Line, low: float, high: float) -> int:
        while (k := super().first_rate(k, due, low, high)) < len(self.rates) and self._slack(k, low) < 0:
            harmless = len(self.rates)
            while harmless - k > 1:
                middle = (k + harmless) // 2
                k, harmless = (k, middle) if self._slack(middle, low) >= 0 else (middle, harmless)
            k = harmless
        return k


def rival_sellers(
    problem: Problem, index: int, plans: Sequence[Plan], order: Sequence[int], settings: Settings
) -> list[RivalSeller]:
    """A site's sellers, with every other site that has a line held to its plan."""
    rivals = rivals_of(plans, index)
    steps: dict[tuple[object, ...], Steps] = {}
    by_period = []
    for number, period in enumerate(problem.periods):
        terms = [(plans[r].rates or ())[number] for r in rivals]
        terms += [problem.sites[r].payment(number, plans[r].capacity_mw) for r in rivals]
        key = (id(period.state), id(problem.sites[index].resources[number]), period.hours, *terms)
        if key not in steps:
            steps[key] = RivalSteps(problem, number, index, plans, order, settings)
        by_period.append(steps[key])
    return sellers_from(problem, problem.sites[index], by_period, settings, RivalSeller)  # type: ignore[return-value]
