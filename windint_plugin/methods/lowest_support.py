"""When nothing is built: the smallest tax credit, or the lowest strike, at which something would be."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from windint_plugin.clearing.hourly.curves import Curves
from windint_plugin.methods.charge.hourly import builds_under_a_charge
from windint_plugin.methods.coupled.solve import builds_a_plant, solve_coupled
from windint_plugin.methods.coupled.trials import CoupledMarket
from windint_plugin.methods.farm.solve import builds_an_hourly_farm
from windint_plugin.methods.parametric.lone_site import lone_steps, responses_from, spans_of
from windint_plugin.methods.parametric.most_wind import most_wind
from windint_plugin.methods.parametric.steps import Steps
from windint_plugin.methods.settings import Settings
from windint_plugin.problem.credit import at_credit
from windint_plugin.problem.errors import StoppedError
from windint_plugin.problem.logs import log
from windint_plugin.problem.problem import Problem
from windint_plugin.problem.tariff import CapacityCharge
from windint_plugin.problem.upgrade import UpgradeSet

# The search gives up at this multiple of the market's typical price, or of the project's cost per MWh if that is more.
_HIGHEST = 256
# The relative precision in the coupled market, where each bisection step takes LP solves.
_COUPLED_PRECISION = 5e-3


class Support(NamedTuple):
    """An amount per MWh that helps a site. `at` puts it into a problem. On value curves, it is found to `precision`."""

    name: str
    at: Callable[[Problem, float], Problem]
    precision: float


def _at_strike(problem: Problem, strike: float) -> Problem:
    (site,) = problem.sites
    assert isinstance(site.tariff, CapacityCharge)
    return replace(problem, sites=(replace(site, tariff=site.tariff.at_strike(strike)),))


CREDIT, STRIKE = Support("smallest tax credit", at_credit, 1e-4), Support("lowest strike", _at_strike, 1e-5)


def lowest_support(support: Support, problem: Problem, settings: Settings, sets: Sequence[UpgradeSet]) -> float | None:
    """The least at which the one site builds something: without upgrades, or with any of these `sets` of them."""
    lowest = _lowest(support, problem, settings)
    for upgrades in filter(any, sets):
        other = problem.with_upgrades(upgrades)
        if lowest is None or _builds(support.at(other, lowest * (1 - _COUPLED_PRECISION)), settings):
            lowest = min(filter(None, (lowest, _lowest(support, other, settings))), default=lowest)
    return lowest


def _lowest(support: Support, problem: Problem, settings: Settings) -> float | None:
    """The least in $/MWh, in place of what is given, at which the one site builds something; by bisection.

    None if nothing is enough, as when the worst outcomes have no wind, or the credit is repealed in them.
    Raises `StoppedError` if the work is stopped. On offer blocks or in weeks, it is an estimate.
    """
    unit = problem.periods[0].market.price_unit

    def builds(amount: float) -> bool:
        if settings.seconds_left <= 0:
            raise StoppedError
        log.info("Trying %.6g $/MWh as the %s", amount, support.name)
        settings.on_progress(f"Seeking the {support.name}\nat {amount:,.4g} per MWh", next(steps), None)
        return _builds(support.at(problem, amount), settings)

    steps, threshold = itertools.count(), partial(_threshold, unit, _HIGHEST * max(unit, _cost_per_mwh(problem)))
    if not problem.is_searched:
        return threshold(builds, unit, 3.0, support.precision)
    if problem.sites[0].plant.needs_lp:
        return threshold(builds, unit, 3.0, _COUPLED_PRECISION)
    # A small line hardly moves the prices. So first find what is enough at the prices without the site, which takes no
    # further solve. That is usually very near the answer, and the coupled market then only has to confirm that slightly
    # more is enough and slightly less is not.
    curves = _at_unmoved_prices(CoupledMarket(problem, settings))
    guess = threshold(
        lambda amount: _builds_on(curves, support.at(problem, amount), settings), unit, 3.0, support.precision
    )

    if not guess or guess < unit / 10:
        return threshold(builds, unit / 10 if guess else unit, 3.0, _COUPLED_PRECISION)
    return threshold(builds, guess * (1 + _COUPLED_PRECISION / 2), 0.9 * _COUPLED_PRECISION, _COUPLED_PRECISION)


def _cost_per_mwh(problem: Problem) -> float:
    """What the largest farm and its line cost per MWh of their wind, in the dearest period."""
    site, costs = problem.sites[0], [0.0]
    for y, (period, resource) in enumerate(zip(problem.periods, site.resources, strict=True)):
        payment = site.payment(y, site.useful_capacity_mw) + float(site.plant.payments(y, None).sum())
        if mwh := period.hours * float(period.probability @ resource.generated_mw):
            costs.append(payment / mwh)
    return max(costs)


def _threshold(
    unit: float, highest: float, is_enough: Callable[[float], bool], start: float, stride: float, precision: float
) -> float | None:
    """The lowest amount that `is_enough`, or None if there is none up to `highest`. `unit` is a typical price.

    It is first bracketed from `start`, in relative steps that grow from `stride` up to 3, and then bisected.
    """
    too_low, enough = (0.0, start) if is_enough(start) else (start, math.inf)
    while enough - too_low > precision * max(min(enough, highest), unit / 10):
        if math.isinf(enough):
            trial = too_low * (1 + stride)
            if trial > highest:
                return None
        else:
            trial = max((too_low + enough) / 2, 0 if too_low else enough / (1 + stride))
        too_low, enough = (too_low, trial) if is_enough(trial) else (trial, enough)
        stride = min(8 * stride, 3.0)
    # Rounded up, so that the figure as it is printed is enough too.
    tick = 10 ** np.floor(np.log10(precision * max(enough, unit / 10)))
    return float(np.round(np.ceil(enough / tick) * tick, 12))


def _at_unmoved_prices(market: CoupledMarket) -> list[Curves]:
    """By period, a flat value curve for each scenario: its price in the coupled market without the site."""
    curves = []
    for y, resource in enumerate(market.problem.sites[0].resources):
        horizon, part = market.horizon_of(y)
        price = np.nan_to_num(horizon.without_sites.price[0, part])
        points = np.column_stack([np.zeros(len(price)), resource.available_mw + 1]).ravel()
        prices = np.column_stack([np.full(len(price), np.inf), price]).ravel()
        curves.append(Curves(np.arange(len(price)).repeat(2), points, prices, np.zeros((len(points), 0))))
    return curves


def _builds(problem: Problem, settings: Settings) -> bool:
    if not problem.is_searched:
        return _builds_with(lone_steps(problem, problem.sites[0], settings), problem, settings)
    if problem.is_sized or problem.sites[0].is_charged:
        return builds_a_plant(problem, settings)
    solution = solve_coupled(problem, settings, finds_range=False)
    if not solution.has_a_line:
        solution.raise_if_stopped()
    return solution.plans[0].rates is not None


def _builds_on(curves: Sequence[Curves], problem: Problem, settings: Settings) -> bool:
    """Whether something is built on these value curves. Each period's `Curves` has one curve per scenario."""
    parts = zip(curves, problem.periods, problem.sites[0].resources, strict=True)
    steps = [
        Steps(by_scenario, np.arange(len(period.state)), period, resource) for by_scenario, period, resource in parts
    ]
    return _builds_with(steps, problem, settings)


def _builds_with(steps: list[Steps], problem: Problem, settings: Settings) -> bool:
    if problem.sites[0].is_charged:
        return builds_under_a_charge(problem, steps)
    if problem.is_sized:
        return builds_an_hourly_farm(problem, steps, settings)
    site = problem.sites[0]
    responses = responses_from(problem, site, steps, settings)
    return most_wind(responses, spans_of(problem, site), stop=lambda best: best.value > 0).value > 0
