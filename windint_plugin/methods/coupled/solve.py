"""A problem in the coupled market, from the search to the solution."""

from __future__ import annotations

import numpy as np

from windint_plugin.methods.coupled.proofs import is_proved
from windint_plugin.methods.coupled.search import SiteSearch
from windint_plugin.methods.coupled.several_sites import plan_several, with_ties_ordered
from windint_plugin.methods.coupled.trials import Bid, CoupledMarket, Trial
from windint_plugin.methods.settings import Settings
from windint_plugin.problem.errors import OutOfTimeError
from windint_plugin.problem.market import digest
from windint_plugin.problem.problem import Problem
from windint_plugin.problem.profile import Array
from windint_plugin.problem.solution import BestTry, Clearing, Sale, Solution

# Raise this with any change to the search, so that a rerun does not take its answer from the cache.
VERSION = 1
_PLOTTED_PRICES = 60


def solve_coupled(problem: Problem, settings: Settings) -> Solution:
    market = CoupledMarket(problem, settings)
    given = market.nothing.bid
    for index, site in enumerate(problem.sites):
        if site.is_given and site.given_capacity_mw and site.given_rates:
            own = market.bid(index, site.given_capacity_mw, market.offers_at(index, site.given_rates))
            given = given.with_site(index, own)
    best = market.best = market.attempt(with_ties_ordered(market, given)) if given.capacity_mw.any() else market.nothing
    free = [index for index, site in enumerate(problem.sites) if not site.is_given]
    searches = {index: SiteSearch(market, index, may_win=len(problem.sites) == 1) for index in free}
    notes, stopped = [], None
    if free and best.is_short.any():
        notes.append("A given plan does not pay back even without the other sites, so no line is planned for them.")
    elif free:
        try:
            _search(market, searches, given, settings)
        except OutOfTimeError:
            stopped = "time_limit"
            notes.append(f"The search stopped at its time limit of {settings.time_limit:g} s.")
        except KeyboardInterrupt:
            if market.best is None or market.best is best:
                raise
            stopped = "interrupt"
            notes.append("The search was interrupted. This is the best plan that it had found.")
        best = market.best or best
    settings.store.make_room()
    proved = problem.is_free and is_proved(market, best)
    if len(problem.sites) > 1 and free:
        notes.append(
            "The sites were planned apart or hour by hour, then cleared together and cut back until each pays."
        )
    if best.bid.capacity_mw.any() and any(p.confidence and p.risk_over == "scenarios" for p in problem.periods):
        notes.append(
            "Where the market can shift wind between hours at no cost, single hours' flows are open, and with them "
            "the CVaR. Here and in add_to, the windiest hours then sell first."
        )
    tries = tuple(_best_try(searches.get(index), index, best) for index in range(len(problem.sites)))
    return Solution(
        plans=best.bid.plans,
        clearings=tuple(_clearing(market, best, y) for y in range(len(problem.periods))),
        proved=proved,
        tie_order=tuple(range(len(problem.sites))),
        notes=tuple(notes),
        best_tries=tries,
        stopped=stopped,
    )


def question_key(market: CoupledMarket) -> str:
    """A hash of all that a search's answer depends on."""
    problem = market.problem
    terms = [(period.hours, digest(period.risk)) for period in problem.periods]
    sites = [(s.cost, s.wind_share, s.given_capacity_mw, s.given_rates, s.farm) for s in problem.sites]
    horizons = (horizon.key for horizon in market.horizons)
    return digest(VERSION, *horizons, terms, sites, market.credit, problem.objective, problem.queue)


def _search(market: CoupledMarket, searches: dict[int, SiteSearch], given: Bid, settings: Settings) -> None:
    """Run the search, or take its answer from the cache.

    A search starts from all plans cleared before, so a second one could end elsewhere. Caching the answer makes a rerun
    give the same plan.
    """
    problem, store, key = market.problem, settings.store, question_key(market)
    if (answer := store.answers.get(key) or store.read_arrays(key)) is not None:
        best, *nearest = map(Bid, *(answer[name] for name in Bid._fields))
        market.best = market.attempt(best)
        for search, bid in zip(searches.values(), nearest, strict=True):
            if bid.capacity_mw.any():
                search.nearest = market.attempt(bid, may_win=False)
        return
    if len(problem.sites) == 1:
        searches[0].run()
    else:
        plan_several(market, searches, given, settings)
    bids = [(trial or market.nothing).bid for trial in (market.best, *(own.nearest for own in searches.values()))]
    store.answers[key] = dict(zip(Bid._fields, map(np.array, zip(*bids, strict=True)), strict=True))
    store.write_arrays(key, store.answers[key])


def _best_try(search: SiteSearch | None, site: int, best: Trial) -> BestTry | None:
    if search is None or search.nearest is None or best.bid.capacity_mw[site]:
        return None
    cover = float(search.nearest.cover[site].min())
    return BestTry(search.nearest.bid.plans[site], cover) if cover < 1 else None


def _clearing(market: CoupledMarket, trial: Trial, y: int) -> Clearing:
    (horizon, part), point = market.horizon_of(y), market.point_of(trial, y)
    period, bid, sales = market.problem.periods[y], trial.bid, []
    offers = horizon.offers(point.offer)[:, part]
    for index, site in enumerate(market.problem.sites):
        resource, size = site.resources[y], bid.capacity_mw[index]
        flow, price = point.flow_mw[index, part], point.price[index, part]
        worth = np.nan_to_num(price) + resource.credit
        if not size:
            sales.append(
                Sale(flow, resource.wind_mw, price, 0.0, _by_worth(worth, period.probability * resource.wind_mw))
            )
            continue
        # Where the wind is marginal, report its rate less its credit as the price, without the tie-breaking offsets.
        nominal = bid.rates[index, y] - resource.credit
        margin = 1e-3 * (nominal - offers[index])
        is_marginal = (np.abs(price - offers[index]) <= np.abs(margin)) | ((flow > 0) & (price < nominal))
        wanted = np.where(price > nominal, resource.wind_mw, flow)
        tie_margin = max(bid.rates[index, y] - market.credit[index, y] - bid.offers[index, y], 0.0)
        value = _by_worth(worth, period.probability * flow)
        sales.append(Sale(flow, wanted, np.where(is_marginal, nominal, price), tie_margin, value, offers[index]))
    return Clearing(tuple(sales), point.totals[part], horizon.without_sites.totals[part])


def _by_worth(worth: Array, mw: Array) -> Array:
    """Rows of a falling price, and the sum of the MW that are worth at least that."""
    order = np.argsort(-worth)
    worth, total = np.maximum(worth[order], 0), mw[order].cumsum()
    rows = total.searchsorted(np.linspace(0, total[-1], _PLOTTED_PRICES + 1)[1:]).clip(max=len(total) - 1)
    rows = np.unique((-worth).searchsorted(-worth[rows], "right") - 1)
    return np.column_stack([worth[rows], total[rows]])
