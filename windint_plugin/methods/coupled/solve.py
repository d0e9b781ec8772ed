"""A problem in the coupled market, from the search to the solution."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from windint_plugin.clearing.coupled.backend import WEEKS
from windint_plugin.clearing.coupled.horizon import ROOM
from windint_plugin.inputs.pypsa.optimize_options import EXTRA
from windint_plugin.methods.coupled.charge_search import ChargeSearch
from windint_plugin.methods.coupled.plant_search import PlantSearch
from windint_plugin.methods.coupled.proofs import bound_under_charges, is_proved
from windint_plugin.methods.coupled.rate_range import with_highest_rates
from windint_plugin.methods.coupled.search import SiteSearch
from windint_plugin.methods.coupled.searching import Effort, Search
from windint_plugin.methods.coupled.several_sites import plan_several, with_ties_ordered
from windint_plugin.methods.coupled.sizing import EXACT
from windint_plugin.methods.coupled.trials import CoupledMarket, JointPlan, Trial
from windint_plugin.methods.coupled.welfare_search import WelfareSearch
from windint_plugin.methods.settings import Settings
from windint_plugin.problem.connection import Operation
from windint_plugin.problem.market import digest
from windint_plugin.problem.problem import NOTHING, Plan, Problem, Project
from windint_plugin.problem.profile import Array
from windint_plugin.problem.solution import BestTry, Clearing, Congestion, Sale, Solution, highest_rate
from windint_plugin.solvers.session import Stop

_PLOTTED_PRICES = 60
_MOST_FOR_RANGE = 50_000


def solve_coupled(problem: Problem, settings: Settings, *, finds_range: bool = True) -> Solution:
    """Search the best plan. On the route through weeks it is an estimate, which `confirmed` checks in the whole LP."""
    market = CoupledMarket(problem, settings)
    given = joint_plan_of(
        market, [Plan(s.given_capacity_mw or 0, s.given_rates) if s.is_given else NOTHING for s in problem.sites]
    )
    if given.capacity_mw.any():
        market.best = market.attempt(with_ties_ordered(market, given))
    first, free = market.best, [index for index, site in enumerate(problem.sites) if not site.is_given]
    kinds = [_search_for(problem, site) for site in problem.sites]
    searches: dict[int, Search] = {index: kinds[index](market, index, may_win=len(kinds) == 1) for index in free}
    notes: list[str] = []
    stop = Stop()
    if free and first.is_short.any():
        notes.append("A given plan does not pay back even without the other sites, so no line is planned for them.")
    elif free:
        with settings.until_stopped() as stop:
            _search(market, searches, given, settings)
        # With several sites, each is first searched alone. If the work was stopped and no line is given, that plan
        # may be the best so far. In a queue it may not take the place of an earlier site's.
        may_stand_alone = market.best is market.nothing or not (problem.queue or given.capacity_mw.any())
        for search in searches.values() if stop and may_stand_alone else ():
            if search.best.beats(market.best):
                market.best = search.best
    settings.store.make_room()
    best = market.best
    if len(problem.sites) > 1 and free:
        notes.append(
            "The sites were planned apart or hour by hour, then cleared together and cut back until each pays."
        )
    if best.plan.capacity_mw.any() and any(p.confidence and p.risk_over == "scenarios" for p in problem.periods):
        notes.append(
            "Where the market can shift wind between hours at no cost, single hours' flows are open, and with them "
            "the CVaR. Here and in add_to, the windiest hours then sell first."
        )
    tries = tuple(_best_try(searches.get(index), index, best) for index in range(len(problem.sites)))
    solution = replace(solution_of(market, best, may_solve=not stop), notes=tuple(notes), best_tries=tries)
    if stop:
        return solution.stopped_by(stop.reason)
    if not solution.proved:
        with settings.until_stopped():
            solution = replace(solution, bound=bound_under_charges(problem, settings))
    # In a large market, finding the highest rates takes too many solves. They are then read off the plan's prices.
    is_quick = (
        finds_range
        and not problem.is_sized
        and not settings.is_screening
        and not market.is_estimate
        and market.size < _MOST_FOR_RANGE
    )
    return with_highest_rates(market, best, solution) if is_quick and settings.seconds_left > 0 else solution


def _search_for(problem: Problem, site: Project) -> type[Search]:
    if site.is_charged:
        return ChargeSearch
    return WelfareSearch if problem.objective == "welfare" else PlantSearch if site.plant.is_sized else SiteSearch


def builds_a_plant(problem: Problem, settings: Settings) -> bool:
    """Whether any plan pays back, for one site with a plant to size or under a capacity charge."""
    market = CoupledMarket(problem, settings)
    search = ChargeSearch(market, 0) if problem.sites[0].is_charged else PlantSearch(market, 0)
    search.explore(lambda: search.best.value > 0)
    return search.best.value > 0


def joint_plan_of(market: CoupledMarket, plans: Sequence[Plan]) -> JointPlan:
    """The sites' plans, at the offers that win a tie with any other plant."""
    joint = market.nothing.plan
    for site, plan in enumerate(plans):
        if plan.capacity_mw and plan.rates:
            site_plan = JointPlan(
                np.array(plan.capacity_mw), np.array([plan.rates]), np.array([market.offers_at(site, plan.rates)])
            )
            joint = joint.with_site(site, site_plan)
    return joint


def solution_of(market: CoupledMarket, trial: Trial, *, may_solve: bool = False) -> Solution:
    """The solution for a cleared plan.

    If it `may_solve`, the plan is cleared once more with slightly larger lines. Where a new line and a branch are full
    at once, that shows whether the branch is a bottleneck.
    """
    problem, roomy = market.problem, trial
    routes = dict.fromkeys(str(route) for point in trial.points for route in point.routes)
    has_limits = any(p.market.corridors for p in problem.periods) or any(h.constraint_names for h in market.horizons)
    if may_solve and trial.plan.capacity_mw.any() and WEEKS not in routes and has_limits:
        with market.settings.until_stopped():
            pairs = zip(market.horizons, trial.points, strict=True)
            roomy = replace(trial, points=tuple(horizon.with_room(point, market.is_late) for horizon, point in pairs))
    return Solution(
        plans=trial.plans,
        clearings=tuple(
            _clearing(market, trial, y, _congestion(market, roomy, y, 1.0 if roomy is trial else 1 - ROOM))
            for y in range(len(problem.periods))
        ),
        proved=problem.is_free and not market.is_estimate and is_proved(market, trial),
        tie_order=tuple(range(len(problem.sites))),
        route=" and ".join(routes),
        is_confirmed=not market.is_estimate,
    )


def question_key(market: CoupledMarket) -> str:
    """A hash of all that a search's answer depends on."""
    problem = market.problem
    terms = [(period.hours, digest(period.risk)) for period in problem.periods]
    sites = [(s.cost, s.tariff, s.given_capacity_mw, s.given_rates, s.plant) for s in problem.sites]
    horizons = (horizon.key for horizon in market.horizons)
    return digest(*horizons, terms, sites, market.credit, problem.objective, problem.queue, problem.upgrade_saving)


def _search(market: CoupledMarket, searches: dict[int, Search], given: JointPlan, settings: Settings) -> None:
    """Run the search, or take its answer from the cache.

    A search starts from all plans cleared before, so a second one could end elsewhere. Caching the answer makes a rerun
    give the same plan.
    """
    problem, store, key = market.problem, settings.store, question_key(market)
    if (answer := store.recall(key)) is not None:
        best, *nearest = map(JointPlan, *(answer[name] for name in JointPlan._fields))
        market.best = market.attempt(best, may_win=False)
        for site, joint in zip(searches, nearest, strict=True):
            if joint.capacity_mw.any() and not best.capacity_mw[site]:
                tolerance = EXACT if problem.sites[site].is_charged else Effort.of(problem).size_tolerance
                searches[site].nearest = market.attempt(joint, may_win=False, size_tolerance=tolerance)
        return
    if len(problem.sites) == 1:
        searches[0].run()
    else:
        plan_several(market, searches, given, settings)
    joint_plans = [
        (trial or market.nothing).plan for trial in (market.best, *(search.nearest for search in searches.values()))
    ]
    store.keep(key, dict(zip(JointPlan._fields, map(np.array, zip(*joint_plans, strict=True)), strict=True)))


def _best_try(search: Search | None, site: int, best: Trial) -> BestTry | None:
    if search is None or search.nearest is None or best.plan.capacity_mw[site]:
        return None
    cover = float(search.nearest.cover[site].min())
    return BestTry(search.nearest.plans[site], cover) if cover < 1 else None


def _clearing(market: CoupledMarket, trial: Trial, y: int, congestion: Congestion) -> Clearing:
    (horizon, part), point = market.horizon_of(y), market.point_of(trial, y)
    period, joint, sales = market.problem.periods[y], trial.plan, []
    offers = horizon.offers(point.offer)[:, part]
    has_extra = market.problem.coupling is not None and EXTRA in market.problem.coupling.optimize_options
    for index, site in enumerate(market.problem.as_built(trial.plans).sites):
        resource, size = site.resources[y], joint.capacity_mw[index]
        flow, price = point.flow_mw[index, part], point.price[index, part]
        worth = np.nan_to_num(price) + resource.credit
        if not size:
            sales.append(
                Sale(
                    flow,
                    resource.generated_mw,
                    price,
                    0.0,
                    _by_worth(worth, period.probability * resource.generated_mw),
                )
            )
            continue
        nominal = site.offer(y, trial.plans[index])
        is_wanted = (price > np.maximum(nominal, offers[index])) & (congestion.refused_mw[index] == 0)
        wanted = np.where(is_wanted, np.maximum(resource.generated_mw, flow), flow)
        tie_margin = max(joint.rates[index, y] - market.credit[index, y] - joint.offers[index, y], 0.0)
        value = _by_worth(worth, period.probability * flow)
        highest = highest_rate(joint.rates[index, y], flow, price + resource.credit, period.probability)
        price = market.nominal_price(point, index, y, trial.plans[index])
        reports_operation = site.plant.battery or (has_extra and site.plant.solar)
        operation = Operation(*point.operation[index, :, part]) if reports_operation else None
        if site.plant.battery:  # What a battery stores changes with the rate, even at the same prices.
            highest = joint.rates[index, y]
        sale = Sale(flow, wanted, price, tie_margin, value, offers[index], highest, operation, horizon.wear)
        if site.is_charged:
            sale = replace(sale, highest_rate=None, lower_price=trial.payback_prices[y][index])
        sales.append(sale)
    return Clearing(
        tuple(sales),
        point.totals[part],
        horizon.without_sites.totals[part],
        congestion,
        route=" and ".join(point.routes),
        books=horizon.books(point, y),
        books_without=horizon.books(horizon.without_sites, y),
    )


def _congestion(market: CoupledMarket, trial: Trial, y: int, plant_scale: float) -> Congestion:
    """What holds the sites back in a period. The trial was cleared with plants of `plant_scale` times their size."""
    (horizon, part), point = market.horizon_of(y), market.point_of(trial, y)
    refused = []
    for index, site in enumerate(market.problem.as_built(trial.plans).sites):
        size, flow, resource = point.capacity_mw[index], point.flow_mw[index, part], site.resources[y]
        generated = plant_scale * resource.generated_mw
        spill, noise = generated - flow, ROOM / 10 * (size or resource.generated_mw.max())
        if site.plant.battery and size:
            spill = generated - resource.kept * point.operation[index, :2, part].sum(axis=0)
        has_room = (flow < resource.line_mw(size) - noise) | (size == 0)
        refused.append(spill * (has_room & (spill > noise)))
    limits = horizon.binding(point, part, market.problem.periods[y].market)
    constraints = tuple(zip(horizon.constraint_names, point.constraints[:, :, part], strict=True))
    return Congestion(limits, np.array(refused), np.nan_to_num(point.price[:, part]), constraints)


def _by_worth(worth: Array, mw: Array) -> Array:
    """Rows of a falling price, and the sum of the MW that are worth at least that."""
    order = np.argsort(-worth)
    worth, total = np.maximum(worth[order], 0), mw[order].cumsum()
    rows = total.searchsorted(np.linspace(0, total[-1], _PLOTTED_PRICES + 1)[1:]).clip(max=len(total) - 1)
    rows = np.unique((-worth).searchsorted(-worth[rows], "right") - 1)
    return np.column_stack([worth[rows], total[rows]])
