"""The market's answer to given plans."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from windint_plugin.methods.multisite.competitors import competitor_responses, competitors_of
from windint_plugin.methods.parametric.period_response import PeriodResponse
from windint_plugin.methods.parametric.steps import Steps
from windint_plugin.methods.settings import Settings
from windint_plugin.problem.problem import Plan, Problem
from windint_plugin.problem.profile import Array
from windint_plugin.problem.solution import Clearing, Congestion, Sale, highest_rate

# An offer is lowered by at most this many tie tolerances, so that it wins its ties in another solver too.
_WIDEST_MARGIN = 3_000
# Shadow prices are read at an offer that is lower by this many tie tolerances. At the exact tie, a branch that keeps
# the wind from selling more would have no shadow price.
_WINNING = 100


def clear(
    problem: Problem,
    plans: Sequence[Plan],
    order: Sequence[int],
    alone: Sequence[Sequence[PeriodResponse]],
    settings: Settings,
    chosen: Sequence[Array] | None = None,
) -> tuple[Clearing, ...]:
    """Each period's market with all sites in it. `alone` has each site's period responses without the others.

    `chosen` has, by period and scenario, the dispatch totals and then all sites' flows, where the operator
    picked one of several optimal dispatches.
    """
    built = [index for index, plan in enumerate(plans) if plan.rates is not None]
    responses = [
        competitor_responses(problem, index, plans, order, settings)
        if index in built and len(built) > 1
        else alone[index]
        for index in range(len(plans))
    ]
    lead = built[0] if built else 0
    clearings: dict[tuple[object, ...], Clearing] = {}
    keys = []
    for number in range(len(problem.periods)):
        steps = [site_responses[number].steps for site_responses in responses]
        rates = [None if plan.rates is None else plan.rates[number] for plan in plans]
        keys.append((*map(id, steps), *rates, number if chosen else None))
        if keys[-1] in clearings:
            continue
        # All flows are read off one site's curves, so that they belong to one dispatch.
        flows = [np.zeros(len(steps[0].state)) for _ in plans]
        if (rate := rates[lead]) is not None:
            flows[lead] = responses[lead][number].flows_at(rate).at(plans[lead].capacity_mw)
        width = len(problem.periods[number].market.total_names)
        totals = steps[lead].curves.totals_at(steps[lead].state, flows[lead])
        for column, competitor in enumerate(competitors_of(plans, lead), width):
            flows[competitor] = np.maximum(totals[:, column], 0)
        if chosen:
            totals, flows = chosen[number], list(chosen[number][:, width:].T)
        without = alone[lead][number].steps
        sales = tuple(map(sale, steps, rates, [plan.capacity_mw for plan in plans], flows))
        clearings[keys[-1]] = Clearing(
            sales,
            totals[:, :width],
            without.curves.totals.take(without.curves.first[without.state], axis=0),
            _congestion(steps, rates, sales, lead),
        )
    return tuple(clearings[key] for key in keys)


def _congestion(steps: Sequence[Steps], rates: Sequence[float | None], sales: Sequence[Sale], lead: int) -> Congestion:
    """The wind that the grid refuses, and the limits that bind. These are read off the `lead` site's value curves."""
    refused, prices = [], []
    for site_steps, rate, sold in zip(steps, rates, sales, strict=True):
        left, offer = site_steps.resource.available_mw - sold.flow_mw, (rate or 0.0) - site_steps.resource.credit
        is_refused = (left > site_steps.mw_tolerance) & (
            (sold.flow_mw >= sold.wanted_mw - site_steps.mw_tolerance) | (rate is None)
        )
        is_marginal = is_refused & (sold.flow_mw > site_steps.mw_tolerance)
        refused.append(left * is_refused)
        settled = offer + _WINNING * site_steps.tolerance * np.where(site_steps.resource.loses_ties, 1, -1)
        prices.append(np.where(is_marginal | np.isnan(sold.price), settled, sold.price))
    shadows = steps[lead].curves.shadows
    assert shadows is not None
    return Congestion(shadows.binding(steps[lead].state, prices[lead]), np.array(refused), np.array(prices))


def sale(steps: Steps, rate: float | None, capacity_mw: float, flow_mw: Array) -> Sale:
    """A site's flows with their prices. Where the market holds the wind back, its offer is the price."""
    curves, resource = steps.curves, steps.resource
    at = curves.point_at(steps.state, np.maximum(flow_mw - steps.mw_tolerance, steps.mw_tolerance))
    price = np.where(np.isfinite(curves.price[at]), curves.price[at], np.nan)
    if rate is None:
        return Sale(flow_mw, resource.available_mw, price, 0.0, steps.value_of_wind)
    is_held = flow_mw < resource.carried_mw(capacity_mw) - steps.mw_tolerance
    is_sold = flow_mw > steps.mw_tolerance
    highest = highest_rate(rate, flow_mw * is_sold, price + resource.credit, steps.probability)
    price = np.where(is_held & is_sold, rate - resource.credit, price)
    margin = steps.edge
    if not margin:
        wins = is_held & ~resource.loses_ties
        states, held = steps.state[wins], flow_mw[wins] + steps.mw_tolerance
        after = curves.point_at(states, held)
        unsold = (curves.price[after] + resource.credit[wins])[curves.mw[after] >= held]
        cheapest = curves.price[at][is_sold & resource.loses_ties].min(initial=np.inf)
        margin = min(_WIDEST_MARGIN * steps.tolerance, (rate - unsold.max(initial=-np.inf)) / 2, cheapest / 2)
    return Sale(
        flow_mw,
        np.maximum(steps.wanted_mw(rate), flow_mw),
        price,
        float(margin),
        steps.value_of_wind,
        highest_rate=highest,
    )


def price_past(steps: Steps, rate: float, flow_mw: Array) -> Array:
    """The price that the next MW after these flows would meet: at a step, the lower one. It is at least the offer."""
    curves, past = steps.curves, flow_mw + steps.mw_tolerance
    at = curves.point_at(steps.state, past)
    return np.maximum(np.where(curves.mw[at] >= past, curves.price[at], -np.inf), rate - steps.resource.credit)
