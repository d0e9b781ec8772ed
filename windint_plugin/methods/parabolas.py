"""Quadratic costs: a plan that was found on their offer blocks is made to pay back on the parabolas themselves.

Blocks make the market's answer a staircase, and a search takes the edge of a step, where the parabola gives less. So
each plan is cleared with the parabolas kept whole. While the two differ much, the search is repeated on finer blocks.
While the plan still falls short, it is repeated with that shortfall added to the payment.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from windint_plugin.clearing.coupled.horizon import horizons_of
from windint_plugin.clearing.parabola import hourly_flows
from windint_plugin.methods.coupled.trials import means_of
from windint_plugin.methods.settings import Method, Settings
from windint_plugin.problem.errors import SolverError, StoppedError
from windint_plugin.problem.limits import MAX_OFFER_BLOCKS
from windint_plugin.problem.market import DISPATCH_TOTALS
from windint_plugin.problem.problem import Problem
from windint_plugin.problem.profile import Array
from windint_plugin.problem.risk import JUDGED_SHORTFALL
from windint_plugin.problem.solution import Solution

# Blocks are made finer by this factor while their wind is off by more than this share, up to so many in one state and
# in all states.
_FINER, _WIND_ERROR, _MOST_PER_STATE, _MOST_BLOCKS = 7, 1e-3, 4_000, 300_000
# A payment is raised by this multiple of the shortfall, and by this share more; at most so many times.
_OVERSHOOT, _SPARE, _MOST_RAISES = 1.1, 1e-5, 12
# The most parabolas, counted in every snapshot, with which a coupled market is cleared. It takes a dozen solves.
_MOST_COUPLED = 30_000
# In the hourly market, a site's flow can differ only where its offer is within so many blocks' steps of the price.
_NEAR_STEPS = 10
_TRACE = 3e-3


def on_parabolas(search: Method, problem: Problem, settings: Settings) -> tuple[Problem, Solution]:
    """The solution of a `search`, with the problem as it is to be reported."""
    found = search(problem, settings)
    if problem.with_blocks is None or not found.is_confirmed or not any(plan.rates for plan in found.plans):
        return problem, found
    whole, blocks = problem.with_blocks(0), problem.origin["offer_blocks"]
    markets = {id(period.market): period.market for period in whole.periods}.values()
    assets = max(int(own.offers.square.ever(lambda q: q > 0).sum()) for own in markets) or 1
    curved = assets * sum(len(own.states) for own in markets)
    if _is_coupled(problem) and curved > _MOST_COUPLED:
        return _unchecked(problem, "the market is too large"), found
    asked, margins = problem, np.ones(len(problem.sites))
    is_free = np.array([not site.is_given for site in problem.sites])
    paying: tuple[Problem, Solution] | None = None  # a plan that pays back, while finer blocks seek a better one
    for _ in range(_MOST_RAISES):
        try:
            flows = _flows(asked.as_built(found.plans), whole, found, settings)
        except StoppedError as cause:
            stopped = replace(found, is_confirmed=False).stopped_by(cause, "The check on the quadratic costs")
            return (
                (paying[0], paying[1].stopped_by(cause)) if paying else (_unchecked(problem, "time ran out"), stopped)
            )
        cover, error = _judged(problem, found, flows)
        finer = min(_FINER * blocks, MAX_OFFER_BLOCKS, _MOST_PER_STATE // assets, _MOST_BLOCKS // curved)
        if error > _WIND_ERROR and finer >= 2 * blocks and is_free.any() and settings.seconds_left > 0:
            if (cover[is_free] >= 1 - JUDGED_SHORTFALL).all():
                paying = asked, replace(_with_flows(found, flows, blocks), proved=False, bound=None)
            asked, blocks = problem.in_markets_of(problem.with_blocks(finer)), finer
        elif (is_short := is_free & (cover < 1 - JUDGED_SHORTFALL)).any():
            margins[is_short] *= 1 + _OVERSHOOT * (1 / np.maximum(cover[is_short], 0.5) - 1) + _SPARE
        else:
            solution = _with_flows(found, flows, blocks) if error else found
            return asked, solution if (margins == 1).all() else replace(solution, proved=False, bound=None)
        try:
            found = search(asked.with_margins(margins), settings)
            if paying:
                found.raise_if_stopped()
        except (StoppedError, KeyboardInterrupt) as cause:
            if paying is None:
                raise
            return paying[0], paying[1].stopped_by(cause)
        if not any(plan.rates for plan in found.plans):
            return asked, replace(found, proved=False, bound=None, cost_factors=None)
    raise SolverError("No plan of the offer blocks paid back on the quadratic costs. Raise offer_blocks.")


def _is_coupled(problem: Problem) -> bool:
    return problem.coupling is not None or any(site.plant.battery for site in problem.sites)


def _unchecked(problem: Problem, cause: str) -> Problem:
    warning = (
        f"The plan pays back on the offer blocks, but is NOT CHECKED on the quadratic costs, since {cause}. "
        "Check it with verify, or raise offer_blocks."
    )
    return replace(problem, warnings=(*problem.warnings, warning))


def _flows(problem: Problem, whole: Problem, found: Solution, settings: Settings) -> list[Array]:
    """By period, the flows on the parabolas as sites by scenarios. `whole` is the problem without blocks."""
    capacity = np.array([plan.capacity_mw for plan in found.plans])
    if _is_coupled(problem):
        flows, problem = [], problem if problem.coupling else problem.in_markets_of(whole)
        for horizon in horizons_of(problem, means_of(problem, settings)):
            offers = [
                np.concatenate([_offer(problem, found, site, y) for y in horizon.periods])
                for site in range(len(capacity))
            ]
            cleared = horizon.on_parabolas(capacity, np.array(offers))
            flows += [cleared[:, part] for part in horizon.parts]
        return flows
    built = np.flatnonzero(capacity)
    return [_hourly(problem, whole, found, y, built) for y in range(len(problem.periods))]


def _offer(problem: Problem, found: Solution, site: int, y: int) -> Array:
    """The rate less the credit, with a trace of what settles the site's ties. On a parabola, more would sell more."""
    rates, sale = found.plans[site].rates, found.clearings[y].sales[site]
    nominal = (rates[y] if rates else 0.0) - problem.sites[site].resources[y].credit
    return nominal - _TRACE * (sale.tie_margin if sale.offer is None else nominal - sale.offer)


def _hourly(problem: Problem, whole: Problem, found: Solution, y: int, built: Array) -> Array:
    period, sales, market = problem.periods[y], found.clearings[y].sales, whole.periods[y].market
    flows, upper, offer = np.array([sale.flow_mw for sale in sales]), [], []
    for site in built:
        resource, plan = problem.sites[site].resources[y], found.plans[site]
        upper.append(resource.carried_mw(plan.capacity_mw))
        offer.append(_offer(problem, found, site, y))
    offers, states = market.offers, np.arange(len(market.states))
    rise = 2 * offers.square.at(states) * np.nan_to_num(offers.max_mw.at(states) - offers.min_mw.at(states), posinf=0)
    near = _NEAR_STEPS * rise.max() / problem.origin["offer_blocks"]
    is_open = ~(np.abs(np.array([sales[site].price for site in built]) - offer) > near).all(axis=0)
    buses = [problem.sites[site].bus for site in built]
    upper_mw, prices = (np.transpose(own)[is_open] for own in (upper, offer))
    flows[np.ix_(built, is_open)] = hourly_flows(market, buses, period.state[is_open], upper_mw, prices).T
    return flows


def _judged(problem: Problem, found: Solution, flows: list[Array]) -> tuple[Array, float]:
    """By site, the least income on the parabolas over the payment; and the blocks' largest relative error in wind."""
    cover, error = np.full(len(problem.sites), np.inf), 0.0
    for y, period in enumerate(problem.periods):
        for index, (site, plan, flow) in enumerate(zip(problem.sites, found.plans, flows[y], strict=True)):
            if plan.rates is None:
                continue
            if payment := site.wind_share * site.payment(y, plan.capacity_mw):
                cover[index] = min(cover[index], plan.rates[y] * period.hours * period.risk.cvar(flow) / payment)
            on_blocks = found.clearings[y].sales[index].flow_mw
            if not np.allclose(flow, on_blocks, rtol=0, atol=1e-9 * plan.capacity_mw):
                winds = period.probability @ flow, period.probability @ on_blocks
                error = max(error, float(abs(winds[0] - winds[1]) / (max(winds) or 1)), 1e-12)
    return cover, error


def _with_flows(found: Solution, flows: list[Array], blocks: int) -> Solution:
    """The blocks' clearings with the parabolas' flows. Other plants make up the difference, at the nodal price."""
    clearings = []
    for clearing, by_site in zip(found.clearings, flows, strict=True):
        totals, sales = clearing.totals.copy(), []
        for sale, flow in zip(clearing.sales, by_site, strict=True):
            less = sale.flow_mw - flow
            totals[:, DISPATCH_TOTALS.index("system_cost")] += np.nan_to_num(sale.price) * less
            totals[:, DISPATCH_TOTALS.index("generation_mw")] += less
            wanted = np.where(sale.wanted_mw > sale.flow_mw, np.maximum(sale.wanted_mw, flow), flow)
            sales.append(replace(sale, flow_mw=flow, wanted_mw=wanted, highest_rate=None) if less.any() else sale)
        clearings.append(replace(clearing, sales=tuple(sales), totals=totals))
    note = f"The wind is that of the quadratic costs themselves. Prices and gains are those of {blocks} offer blocks."
    return replace(found, clearings=tuple(clearings), notes=(*found.notes, note))
