"""A site among others whose plans are given: their offers join the market in which its curves are traced."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.optimize import brentq

from windint_plugin.clearing.hourly.curves import Curves
from windint_plugin.clearing.hourly.trace import price_floor, trace
from windint_plugin.methods.parametric.flows import Affine
from windint_plugin.methods.parametric.lone_site import responses_from
from windint_plugin.methods.parametric.period_response import PeriodResponse
from windint_plugin.methods.parametric.steps import Steps
from windint_plugin.methods.settings import Settings
from windint_plugin.problem.market import Kind, Offers
from windint_plugin.problem.problem import Plan, Problem
from windint_plugin.problem.profile import Array, Profile
from windint_plugin.problem.risk import COMPETITOR_SHORTFALL

# Ties between sites are broken by lowering each one's offer by its "edge": a multiple of _EDGE tie tolerances.
_EDGE = 100
# The multiple is a site's rank to this power. Evenly spaced multiples would cancel where 1 MW of one site displaces
# 2 MW of another, as happens on equal reactances.
_EDGE_POWER = 1.2
# A site undercuts a competitor in price ticks of at least this many times the largest edge, so no edge reverses it.
_UNDERCUT = 4


def competitors_of(plans: Sequence[Plan], index: int) -> list[int]:
    return [other for other, plan in enumerate(plans) if other != index and plan.rates is not None]


class StepsAmongCompetitors(Steps):
    """Steps traced with the competitors in the market. The dispatch totals give the competitors' flows along them."""

    def __init__(
        self, problem: Problem, number: int, index: int, plans: Sequence[Plan], order: Sequence[int], settings: Settings
    ) -> None:
        period, site, competitors = problem.periods[number], problem.sites[index], competitors_of(plans, index)
        unit = _EDGE * period.market.tie_tolerance
        edges = {i: unit * rank**_EDGE_POWER for rank, i in enumerate(reversed(order), 1)}
        self._may_undercut = problem.queue
        self._edges = np.array([edges[competitor] for competitor in competitors])
        # Each competitor's rate, and its revenue requirement per hour.
        self.rates_and_requirements: list[tuple[float, float]] = []
        most, price = [], []
        for competitor in competitors:
            other, plan = problem.sites[competitor], plans[competitor]
            resource, rate = other.resources[number], (plan.rates or ())[number]
            most.append(resource.carried_mw(plan.capacity_mw))
            price.append(other.offer(number, plan) - edges[competitor])
            self.rates_and_requirements.append((rate, other.required(number, plan) / period.hours))
        columns, scenarios = np.arange(len(competitors)), np.arange(len(period.state))
        market = period.market
        if not np.array_equal(period.state, np.arange(len(market.states))):
            market = market.in_states(period.state)
        offers = Offers.at_buses(
            [f"Site {problem.sites[competitor].name}" for competitor in competitors],
            Kind.SITE,
            np.array([market.buses.index(problem.sites[competitor].bus) for competitor in competitors]),
            min_mw=Profile(np.zeros(len(competitors))),
            max_mw=Profile.varying(np.zeros(len(competitors)), columns, np.column_stack(most)),
            price=Profile.varying(np.zeros(len(competitors)), columns, np.column_stack(price)),
        )
        market = replace(market, offers=Offers.join([market.offers, offers]))
        resource, self._first_competitor = site.resources[number], len(market.total_names)
        curves = trace(market, site.bus, resource.available_mw, price_floor(market, resource.credit.max()), settings)
        super().__init__(curves, scenarios, period, resource, edges[index])

    def _competitor_slopes(self) -> Array:
        """By step and competitor: the change in its flow per MW of this site's."""
        flows = self.curves.totals[:, self._first_competitor :]
        return (flows[self.point] - flows[self.point - 1]) / (self.end - self.start)[:, None]

    def is_orderly(self) -> bool:
        """Whether more of this site's wind never adds to a competitor's, and never lowers the total."""
        slopes = self._competitor_slopes()
        return bool((slopes <= 1e-6).all() and (slopes.sum(axis=1) >= -1 - 1e-6).all())

    def prices(self) -> Array:
        return super().prices() - self.edge - self._competitor_slopes() @ self._edges

    def candidates(self) -> Array:
        """In a queue the order of ties is fixed, so a later site may also offer just below an earlier one."""
        prices, worth = self.prices(), super().prices()
        if not self._may_undercut:
            return prices
        tick = 10 ** np.ceil(np.log10(_UNDERCUT * max(self.edge, *self._edges)))
        below = np.floor(worth / tick - 0.5) * tick
        return np.stack([prices, np.where(worth < prices - self.tolerance, below, prices)])

    @cached_property
    def _competitor_curves(self) -> Curves:
        return replace(self.curves, totals=self.curves.totals[:, self._first_competitor :].copy())

    def competitor_flows(self, flow_mw: Array) -> Array:
        """The competitors' flows as (..., scenarios, competitors), given this site's as (..., scenarios)."""
        states = np.broadcast_to(self.state, flow_mw.shape).ravel()
        return self._competitor_curves.totals_at(states, flow_mw.ravel()).reshape(*flow_mw.shape, -1)


class ResponseAmongCompetitors(PeriodResponse):
    """A period's response that counts the wind of all sites, and pays back only if every competitor still does.

    It assumes that a smaller line or a higher rate never reduces the competitors' sales. Where a meshed grid breaks
    that rule, the search may miss a plan (see `scan.py`); it never accepts one that does not pay back.
    """

    steps: StepsAmongCompetitors

    def total_wind(self, flow_mw: Array) -> float:
        return float(self.steps.probability @ (flow_mw + self.steps.competitor_flows(flow_mw).sum(axis=1)))

    def competitor_slack(self, flow_mw: Array) -> float:
        """The least of the competitors' incomes over their revenue requirements, less one."""
        flows = self.steps.competitor_flows(flow_mw).T
        ratios = [
            rate * self.risk.cvar(flow) / requirement
            for (rate, requirement), flow in zip(self.steps.rates_and_requirements, flows, strict=True)
            if requirement > 0
        ]
        return min(ratios, default=2.0) - 1 + COMPETITOR_SHORTFALL

    def _slack(self, k: int, capacity_mw: float) -> float:
        return self.competitor_slack(self.flows(k).at(capacity_mw))

    def wind(self, k: int, capacity_mw: float) -> float:
        return self.total_wind(self.flows(k).at(capacity_mw))

    def pays(self, k: int, requirement: Affine, capacity_mw: float) -> bool:
        return super().pays(k, requirement, capacity_mw) and self._slack(k, capacity_mw) >= 0

    def largest_paying(self, k: int, requirement: Affine, low: float, high: float) -> float | None:
        largest_mw = super().largest_paying(k, requirement, low, high)
        if largest_mw is None or self._slack(k, largest_mw) >= 0:
            return largest_mw
        if self._slack(k, low) < 0:
            return None
        harmless = [low]

        def slack(capacity: float) -> float:
            value = self._slack(k, capacity)
            if value >= 0:
                harmless.append(capacity)
            return value

        brentq(slack, low, largest_mw, xtol=1e-8 * largest_mw, disp=False)
        return max(harmless) if super().pays(k, requirement, max(harmless)) else None

    def first_rate(self, k: int, requirement: Affine, low: float, high: float) -> int:
        while (k := super().first_rate(k, requirement, low, high)) < len(self.rates) and self._slack(k, low) < 0:
            harmless = len(self.rates)
            while harmless - k > 1:
                middle = (k + harmless) // 2
                k, harmless = (k, middle) if self._slack(middle, low) >= 0 else (middle, harmless)
            k = harmless
        return k


def competitor_responses(
    problem: Problem, index: int, plans: Sequence[Plan], order: Sequence[int], settings: Settings
) -> list[ResponseAmongCompetitors]:
    """A site's period responses, with every other site that has a line held to its plan."""
    competitors = competitors_of(plans, index)
    steps: dict[tuple[object, ...], Steps] = {}
    by_period = []
    for number, period in enumerate(problem.periods):
        terms = [(plans[r].rates or ())[number] for r in competitors]
        terms += [problem.sites[r].payment(number, plans[r].capacity_mw) for r in competitors]
        key = (id(period.state), id(problem.sites[index].resources[number]), period.hours, *terms)
        if key not in steps:
            steps[key] = StepsAmongCompetitors(problem, number, index, plans, order, settings)
        by_period.append(steps[key])
    return responses_from(problem, problem.sites[index], by_period, settings, ResponseAmongCompetitors)  # type: ignore[return-value]
