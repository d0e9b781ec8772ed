"""The route through weeks: search on their estimates, and have the whole LP clear the plan that is found."""

from __future__ import annotations

import time
from dataclasses import replace
from functools import partial

import numpy as np

from windint_plugin.clearing.coupled.backend import Anchor
from windint_plugin.methods.coupled.several_sites import with_ties_ordered
from windint_plugin.methods.coupled.solve import joint_plan_of, solution_of
from windint_plugin.methods.coupled.trials import CoupledMarket, JointPlan, Trial
from windint_plugin.methods.settings import Method, Settings
from windint_plugin.problem.errors import SolverError, StoppedError
from windint_plugin.problem.logs import log
from windint_plugin.problem.memory import free_bytes, give_back_memory
from windint_plugin.problem.problem import Problem
from windint_plugin.problem.profile import Array
from windint_plugin.problem.solution import Solution, objective_value
from windint_plugin.solvers.stopping import side_by_side

# The search asks for one of these shares on top of the payment, so that the plan still pays back if the weeks' estimate
# is slightly off. It takes the next after each plan that falls short, and the first again after one that pays back. A
# margin is costly: where the rate is at a cliff, a margin of 0.1% may cost 0.5% of the wind.
_MARGINS = (1e-4, 2e-4, 2e-3, 0.015, 0.06)
_MOST_ROUNDS = 8
# The weeks' estimate is off in the hours in which the market refuses some wind. So the first margin is raised to
# _MARGIN_PER_REFUSED times the share of the wind that is refused, but to no more than _MOST_FOR_REFUSED.
_MARGIN_PER_REFUSED, _MOST_FOR_REFUSED = 0.05, 1.5e-3
# A plan that pays back in the whole LP is final if the weeks estimated its wind to within the share _WIND_ERROR, and
# the mean price of that wind to within _PRICE_ERROR. Where a line barely pays, 0.3% more income can triple it.
_WIND_ERROR, _PRICE_ERROR = 5e-4, 0.015
# Under a capacity charge it is the prices that pay for the line, so they must be as accurate as this, and the first
# margin is at least _MARGIN_ON_PRICES.
_CHARGED_PRICE_ERROR, _MARGIN_ON_PRICES = 2e-3, 5e-4
# Once a plan has paid back in the whole LP, that LP clears another only if it promises to be better by this share.
_WORTH_CONFIRMING = 3e-3
# The peak memory of a whole solve, measured on a European year with HiPO, which takes over if our own method fails.
_BYTES_PER_VARIABLE = 1_300
_PHASE = "Confirming in the whole LP"


def confirmed(search: Method, problem: Problem, settings: Settings) -> Solution:
    """The solution of a `search`. If that works in weeks, it is repeated until the whole LP agrees with it."""
    backend = settings.backend
    if settings.is_screening or backend is None or not backend.is_estimate:
        return search(problem, settings)
    best: Solution | None = None
    found: Solution | None = None
    misses = 0
    with settings.until_stopped() as stop:
        for _ in range(_MOST_ROUNDS):
            found, margin = None, _MARGINS[misses]
            found = _with_margin(search, problem, margin, settings)
            needed = min(_MARGIN_PER_REFUSED * _refused_share(problem, found), _MOST_FOR_REFUSED)
            if needed > 1.5 * margin and not found.stopped and not misses and best is None:
                safer = _with_margin(search, problem, needed, settings)
                found = replace(safer, plans=found.plans, clearings=found.clearings) if safer.stopped else safer
            if found.stopped:
                return found if best is None else replace(best, stopped=found.stopped, notes=found.notes)
            if best and objective_value(problem, found) <= objective_value(problem, best) * (1 + _WORTH_CONFIRMING):
                return best
            exact, trial, is_accurate = _confirm(problem, found, settings)
            if not (trial.is_short & ~trial.is_given).any():
                if best is None or objective_value(problem, exact) > objective_value(problem, best):
                    best = exact
                if is_accurate or exact.proved or trial.is_given.all():
                    return best
                misses = 0
            else:
                cover = trial.cover.min()
                settings.say(f"The whole LP gives that plan {cover:.2%} of its payment, so the search goes on.")
                if (misses := misses + 1) == len(_MARGINS):
                    break
            anchor = Anchor(trial.plan.capacity_mw, trial.plan.offers, _shares(problem, found))
            settings = replace(settings, backend=backend.estimating(anchor))
    if best:
        return best.stopped_by(stop.reason) if stop else best
    if not stop:
        raise SolverError("No plan of the weeks paid back in the whole LP. Try fewer or longer snapshots.")
    if found is None:
        raise StoppedError
    return found.stopped_by(stop.reason, "The confirmation in the whole LP")


def _shares(problem: Problem, found: Solution) -> Array | None:
    """The sizes of a solution's plants as shares of the largest, if any are sized."""
    pairs = zip((site.plant for site in problem.sites), found.plans, strict=True)
    return np.array([plant.shares(plan.sizes or plant.largest) for plant, plan in pairs]) if problem.is_sized else None


def _with_margin(search: Method, problem: Problem, margin: float, settings: Settings) -> Solution:
    margin = max(margin, _MARGIN_ON_PRICES * any(site.is_charged for site in problem.sites))
    found = search(problem.with_margins([0.0 if site.is_given else margin for site in problem.sites]), settings)
    tries = (
        best_try and replace(best_try, cover=min(best_try.cover * (1 + margin), 1.0)) for best_try in found.best_tries
    )
    return replace(found, best_tries=tuple(tries))


def _refused_share(problem: Problem, found: Solution) -> float:
    """Of the wind that a line could carry, the largest share over sites and periods that the market does not take."""
    shares, sites = [0.0], problem.as_built(found.plans).sites
    for y, period in enumerate(problem.periods):
        for site, plan, sale in zip(sites, found.plans, found.clearings[y].sales, strict=True):
            resource = site.resources[y]
            if carried := period.probability @ np.minimum(resource.generated_mw, resource.line_mw(plan.capacity_mw)):
                shares.append(1 - float(period.probability @ sale.flow_mw / carried))
    return max(shares)


def _confirm(problem: Problem, found: Solution, settings: Settings) -> tuple[Solution, Trial, bool]:
    """Clear the plans that the weeks have `found` in the whole LP.

    Returns that LP's solution and trial, and whether the weeks' estimate was accurate.
    """
    weeks = CoupledMarket(problem.as_built(found.plans) if found.has_a_line else problem.at_largest(), settings)
    joint = with_ties_ordered(weeks, joint_plan_of(weeks, found.plans))
    wind = objective_value(replace(problem, objective="wind"), found)
    plan = f"an unconfirmed plan of {wind:,.2f} MW of wind on {joint.capacity_mw.sum():,.1f} MW"
    standing = plan if joint.capacity_mw.any() else "no plan that pays back"
    seconds = time.monotonic() - settings.started
    settings.say(f"After {seconds:.0f} s, the weeks give {standing}. The whole LP is now solved.")
    settings.on_progress(f"{_PHASE}\n{standing}", 0, None)
    _solve_whole(weeks, joint, settings)
    settings.on_progress(_PHASE, 1, 1)
    # The whole LP has just been solved with and without the sites, so this only reads the cache.
    exactly = [horizon.cleared_by(horizon.backend.exact()) for horizon in weeks.horizons]
    whole = CoupledMarket(weeks.problem, settings.unstopped(), exactly)
    trial = whole.attempt(joint)
    exact, notes = solution_of(whole, trial), found.notes
    if problem.is_sized:
        notes += ("The plant was sized at the weeks' prices, and the whole LP cleared the plan with those sizes.",)
    if any(found.best_tries):
        notes += ("The best try is the weeks' estimate.",)
    wind_error, price_error = (_error(problem, found, exact, what) for what in ("flow_mw", "price"))
    log.info("The weeks' wind was off by %.3f%%, and its price by %.3f%%", 100 * wind_error, 100 * price_error)
    proved = exact.proved and not problem.is_sized
    solution = replace(exact, plans=found.plans, proved=proved, notes=notes, best_tries=found.best_tries)
    allowed = _CHARGED_PRICE_ERROR if any(site.is_charged for site in problem.sites) else _PRICE_ERROR
    return solution, trial, wind_error <= _WIND_ERROR and price_error <= allowed


def _solve_whole(weeks: CoupledMarket, joint: JointPlan, settings: Settings) -> None:
    """Leave the whole LP's dispatch with and without the sites in the cache. The solves run side by side."""
    solves = {
        source.name_of(supply): (source, supply)
        for plan in (joint, weeks.nothing.plan)
        for horizon in weeks.horizons
        if horizon.backend.is_estimate
        for source, supply in horizon.solves(plan.capacity_mw, plan.offers[:, horizon.periods])
    }
    if not (missing := [solve for name, solve in solves.items() if settings.store.recall(name) is None]):
        return
    room = int(free_bytes() // (_BYTES_PER_VARIABLE * max(horizon.backend.variables for horizon in weeks.horizons)))
    at_once = max(min(settings.solver.at_once(settings.workers), len(missing), room), 1)
    jobs = [partial(source.clear, supply) for source, supply in missing if source.prepare(settings.workers // at_once)]
    give_back_memory()
    side_by_side(jobs, at_once, lambda: settings.seconds_left <= 0)


def _error(problem: Problem, estimate: Solution, exact: Solution, what: str) -> float:
    """The largest relative error, over sites and periods, in the mean flow or in the mean price of the site's wind."""
    errors = [0.0]
    for y, period in enumerate(problem.periods):
        for site, *sales in zip(problem.sites, estimate.clearings[y].sales, exact.clearings[y].sales, strict=True):
            weight = period.probability * (site.resources[y].available_mw if what == "price" else 1)
            means = [float(weight @ np.nan_to_num(getattr(sale, what))) for sale in sales]
            errors.append(abs(means[0] - means[1]) / (max(map(abs, means)) or 1))
    return max(errors)
