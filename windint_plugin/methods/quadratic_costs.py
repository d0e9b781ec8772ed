"""A plan that was found on offer blocks is made to pay back with the true quadratic costs.

The searches cut each quadratic cost into offer blocks. The wind that the market takes then falls in steps as the rate
rises, and a search picks a rate at the very edge of a step. With the true costs, the market takes less wind at that
rate. So each plan is cleared with the true costs too. As long as the two amounts of wind differ much, the search is
repeated on finer blocks. As long as the plan still falls short, it is repeated with a margin added to the payment.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from windint_plugin.clearing.coupled.horizon import horizons_of
from windint_plugin.clearing.quadratic_costs import hourly_sales
from windint_plugin.methods.settings import Method, Settings
from windint_plugin.problem.errors import SolverError
from windint_plugin.problem.limits import MAX_OFFER_BLOCKS
from windint_plugin.problem.market import COST, DISPATCH_TOTALS
from windint_plugin.problem.problem import Plan, Problem, Project
from windint_plugin.problem.profile import Array
from windint_plugin.problem.risk import JUDGED_SHORTFALL
from windint_plugin.problem.solution import SiteSales, Solution

# If the wind on the blocks is off by more than the share _WIND_ERROR, each block is split into _FINER blocks. There may
# be at most _MOST_PER_STATE blocks in one state of the market, and _MOST_BLOCKS in all states together.
_FINER, _WIND_ERROR, _MOST_PER_STATE, _MOST_BLOCKS = 7, 1e-3, 4_000, 300_000
# A plant that is sized by the prices is off by about the width of a block, so it gets at least this number of them.
_BLOCKS_FOR_SIZES = 100
# A margin grows by _OVERSHOOT times the plan's shortfall, plus _SPARE. The search runs at most _MOST_ROUNDS times.
_OVERSHOOT, _SPARE, _MOST_ROUNDS = 1.1, 1e-5, 12
# A coupled market is cleared with its true costs only up to this number of quadratic costs, each counted once per
# snapshot, since that clearing takes a dozen solves.
_MOST_COUPLED = 30_000
# In the hourly market, the true costs can change a site's flow only where its offer is near the nodal price: within
# this many times the largest price step from one block to the next.
_NEAR_STEPS = 10
# On the blocks, a site offers at a small discount so that it wins ties. With the true costs it keeps only this share of
# that discount, since the whole discount would sell noticeably more.
_DISCOUNT_KEPT = 3e-3


def with_true_costs(search: Method, problem: Problem, settings: Settings) -> tuple[Problem, Solution]:
    """Run a `search`, and repeat it until its plan pays back with the true quadratic costs.

    Returns the problem as it is to be reported, which may have finer blocks or a further warning, and its solution.
    """
    found, blocks = search(problem, settings), problem.reading.offer_blocks
    if blocks is None or not (found.is_confirmed and found.has_a_line):
        return problem, found
    margins, is_free = np.zeros(len(problem.sites)), np.array([not site.is_given for site in problem.sites])
    # What to return if the work is stopped: the last plan that paid back, or else the latest with a warning.
    paying: tuple[Problem, Solution] | None = None
    latest = unchecked(problem, "the work was stopped"), found
    with settings.until_stopped() as stop:
        true = problem.reread(offer_blocks=0)
        assets, in_all_states = _quadratic_costs_in(true)
        if _is_coupled(problem) and in_all_states > _MOST_COUPLED:
            return unchecked(problem, "the market is too large"), found
        for _ in range(_MOST_ROUNDS):
            latest = unchecked(problem, "the work was stopped"), found
            sales = _true_sales(problem, true, found, settings)
            cover, error = _judged(problem, found, sales)
            if (is_short := is_free & (cover < 1 - JUDGED_SHORTFALL)).any():
                latest = _falling_short(problem, cover), found
            else:
                solution = _with_flows(found, sales, blocks) if error else found
                paying = problem, replace(solution, proved=False, bound=None)
            has_free_size = any(map(_has_free_size, problem.sites, found.plans))
            finer = min(_FINER * blocks, MAX_OFFER_BLOCKS, _MOST_PER_STATE // assets, _MOST_BLOCKS // in_all_states)
            is_rough = error > _WIND_ERROR or (blocks < _BLOCKS_FOR_SIZES and has_free_size)
            if is_rough and finer >= 2 * blocks and is_free.any() and settings.seconds_left > 0:
                problem, blocks = problem.reread(offer_blocks=finer), finer
            elif is_short.any():
                shortfall = 1 / np.maximum(cover[is_short], 0.5) - 1
                margins[is_short] += (1 + margins[is_short]) * (_OVERSHOOT * shortfall + _SPARE)
            else:
                problem = _with_sizes_of_blocks(problem, blocks) if has_free_size else problem
                return problem, replace(solution, proved=False, bound=None) if margins.any() else solution
            found = search(problem.with_margins(margins), settings)
            if paying or not found.has_a_line:
                found.raise_if_stopped()
            if not found.has_a_line:
                return paying or (problem, replace(found, proved=False, bound=None, cost_factors=None))
        if paying:
            return paying
        raise SolverError("No plan of the offer blocks paid back on the quadratic costs. Raise offer_blocks.")
    if paying:
        return paying[0], paying[1].stopped_by(stop.reason)
    unconfirmed = replace(latest[1], is_confirmed=False, proved=False)
    return latest[0], unconfirmed.stopped_by(stop.reason, "The check on the quadratic costs")


def _has_free_size(site: Project, plan: Plan) -> bool:
    """Whether some asset is sized by the market's prices, and not by its limit. The check holds it at that size."""
    return bool(plan.rates and plan.sizes and any(0 < share < 1 - 1e-9 for share in site.plant.shares(plan.sizes)))


def _with_sizes_of_blocks(problem: Problem, blocks: int) -> Problem:
    warning = (
        f"The plant is sized on {blocks} offer blocks, and pays back at those sizes. On the quadratic costs themselves "
        "a slightly smaller one may be built, and the line then falls slightly short. Check the plan with verify."
    )
    return replace(problem, warnings=(*problem.warnings, warning))


def with_true_cost_warning(problem: Problem, found: Solution, settings: Settings) -> Problem:
    """Check a plan that will not be searched again with the true quadratic costs.

    Returns the problem, with a warning added if the plan falls short or could not be checked.
    """
    if problem.reading.offer_blocks is None or not found.has_a_line:
        return problem
    with settings.until_stopped():
        true = problem.reread(offer_blocks=0)
        if _is_coupled(problem) and _quadratic_costs_in(true)[1] > _MOST_COUPLED:
            return unchecked(problem, "the market is too large")
        cover = _judged(problem, found, _true_sales(problem, true, found, settings))[0]
        return _falling_short(problem, cover) if cover.min() < 1 - JUDGED_SHORTFALL else problem
    return unchecked(problem, "the work was stopped")


def unchecked(problem: Problem, cause: str) -> Problem:
    warning = (
        f"The plan pays back on the offer blocks, but is NOT CHECKED on the quadratic costs, since {cause}. "
        "Check it with verify, or raise offer_blocks."
    )
    return replace(problem, warnings=(*problem.warnings, warning))


def _falling_short(problem: Problem, cover: Array) -> Problem:
    warning = (
        f"The figures are those of the offer blocks. With the true quadratic costs, the plan FALLS SHORT by "
        f"{1 - cover.min():.3%} of its payment."
    )
    return replace(problem, warnings=(*problem.warnings, warning))


def _quadratic_costs_in(true: Problem) -> tuple[int, int]:
    """The number of assets with a quadratic cost, and that number times the number of states of all markets."""
    markets = {id(period.market): period.market for period in true.periods}.values()
    assets = max(int(market.offers.square.ever(lambda q: q > 0).sum()) for market in markets) or 1
    return assets, assets * sum(len(market.states) for market in markets)


def _is_coupled(problem: Problem) -> bool:
    return problem.coupling is not None or any(site.plant.battery for site in problem.sites)


def _true_sales(problem: Problem, true: Problem, found: Solution, settings: Settings) -> list[SiteSales]:
    """Each period's flows and prices with the true quadratic costs. `true` is the problem read without offer blocks.

    A sized plant is held at its sizes. These often end on a step, where the prices that support them are then lost. So
    under a capacity charge, such a plant keeps the prices of the blocks.
    """
    sales = _cleared_again(problem.as_built(found.plans), true, found, settings)
    for index, (site, plan) in enumerate(zip(problem.sites, found.plans, strict=True)):
        for period_sales, clearing in zip(sales, found.clearings, strict=True):
            if site.is_charged and _has_free_size(site, plan):
                period_sales.price[index] = clearing.sales[index].payback_price
    return sales


def _cleared_again(problem: Problem, true: Problem, found: Solution, settings: Settings) -> list[SiteSales]:
    capacity, sites = np.array([plan.capacity_mw for plan in found.plans]), range(len(problem.sites))
    if not _is_coupled(problem):
        return [_hourly_sales(problem, true, found, y, np.flatnonzero(capacity)) for y in range(len(problem.periods))]
    assert settings.backend is not None
    sales, problem = [], problem if problem.coupling else replace(problem, periods=true.periods)
    for horizon in horizons_of(problem, settings.backend, settings):
        offers = [np.concatenate([_offer(problem, found, site, y) for y in horizon.periods]) for site in sites]
        flow_mw, price = horizon.with_true_costs(capacity, np.array(offers))
        sales += [SiteSales(flow_mw[:, part], price[:, part]) for part in horizon.parts]
    return sales


def _offer(problem: Problem, found: Solution, site: int, y: int) -> Array:
    sale, project, plan = found.clearings[y].sales[site], problem.sites[site], found.plans[site]
    offer, on_blocks = (
        project.offer(y, plan),
        project.offer(y, plan, sale.tie_margin) if sale.offer is None else sale.offer,
    )
    return offer - np.where(project.resources[y].loses_ties, 1.0, _DISCOUNT_KEPT) * (offer - on_blocks)


def _hourly_sales(problem: Problem, true: Problem, found: Solution, y: int, built: Array) -> SiteSales:
    """Only scenarios with an offer near the price are cleared again. The others keep the blocks' prices.

    Under a capacity charge the prices pay for the line, so all scenarios in which the site sells are cleared again.
    """
    period, sales, market = problem.periods[y], found.clearings[y].sales, true.periods[y].market
    flow_mw, price = np.array([sale.flow_mw for sale in sales]), np.array([sale.price for sale in sales])
    upper = [problem.sites[site].resources[y].carried_mw(found.plans[site].capacity_mw) for site in built]
    offer = [_offer(problem, found, site, y) for site in built]
    offers, states = market.offers, np.arange(len(market.states))
    rise = 2 * offers.square.at(states) * np.nan_to_num(offers.max_mw.at(states) - offers.min_mw.at(states), posinf=0)
    near = _NEAR_STEPS * rise.max() / problem.reading.offer_blocks
    is_open = ~(np.abs(price[built] - offer) > near).all(axis=0)
    charged = [site for site in built if problem.sites[site].is_charged]
    is_open |= (flow_mw[charged] > 0).any(axis=0)
    buses, again = [problem.sites[site].bus for site in built], np.ix_(built, is_open)
    asked = (np.transpose(by_site)[is_open] for by_site in (upper, offer))
    flow_mw[again], price[again] = hourly_sales(
        market, buses, period.state[is_open], *asked, needs_prices=bool(charged)
    )
    return SiteSales(flow_mw, price)


def _judged(problem: Problem, found: Solution, sales: list[SiteSales]) -> tuple[Array, float]:
    """Compare a solution on offer blocks with its `sales` under the true quadratic costs.

    Returns each site's income over its payment in its worst period, and the blocks' largest relative error in the wind
    or, under a capacity charge, in the income.
    """
    cover, error = np.full(len(problem.sites), np.inf), 0.0
    for y, period in enumerate(problem.periods):
        for site, (plan, flow, price) in enumerate(zip(found.plans, *sales[y], strict=True)):
            if plan.rates is None:
                continue
            payback, sale = problem.payback(site, y, plan, flow, price), found.clearings[y].sales[site]
            cover[site], on_blocks = min(cover[site], payback.cover), sale.flow_mw
            if problem.sites[site].is_charged:
                incomes = payback.cvar_income, problem.payback(site, y, plan, on_blocks, sale.payback_price).cvar_income
                error = max(error, abs(incomes[0] - incomes[1]) / (max(incomes) or 1), 1e-12)
            if not np.allclose(flow, on_blocks, rtol=0, atol=1e-9 * plan.capacity_mw):
                winds = period.probability @ flow, period.probability @ on_blocks
                error = max(error, float(abs(winds[0] - winds[1]) / (max(winds) or 1)), 1e-12)
    return cover, error


def _with_flows(found: Solution, true_sales: list[SiteSales], blocks: int) -> Solution:
    """The solution on blocks, with the sites' flows replaced by those under the true quadratic costs.

    The other plants are taken to make up the difference, at the nodal price. A site under a capacity charge gets the
    true prices too.
    """
    clearings = []
    for clearing, by_site in zip(found.clearings, true_sales, strict=True):
        totals, sales = clearing.totals.copy(), []
        for sale, flow, price in zip(clearing.sales, *by_site, strict=True):
            less = sale.flow_mw - flow
            totals[:, COST] += np.nan_to_num(sale.price) * less
            totals[:, DISPATCH_TOTALS.index("generation_mw")] += less
            wanted = np.where(sale.wanted_mw > sale.flow_mw, np.maximum(sale.wanted_mw, flow), flow)
            sales.append(replace(sale, flow_mw=flow, wanted_mw=wanted, highest_rate=None) if less.any() else sale)
            if sale.lower_price is not None:
                sales[-1] = replace(sales[-1], price=price, lower_price=price)
        clearings.append(replace(clearing, sales=tuple(sales), totals=totals, on_blocks=clearing.sales))
    is_charged = any(sale.lower_price is not None for sale in found.clearings[0].sales)
    exact, rough = ("wind and its sales are those", "Gains") if is_charged else ("wind is that", "Prices and gains")
    note = f"The {exact} of the quadratic costs themselves. {rough} are those of {blocks} offer blocks."
    return replace(found, clearings=tuple(clearings), notes=(*found.notes, note))
