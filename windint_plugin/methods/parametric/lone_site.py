"""From a problem to what the search needs of a site that is alone in the market."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from windint_plugin.clearing.hourly.trace import curve_extent, stored_curves
from windint_plugin.methods.parametric.flows import requirements
from windint_plugin.methods.parametric.most_wind import Span
from windint_plugin.methods.parametric.period_response import PeriodResponse
from windint_plugin.methods.parametric.steps import Steps
from windint_plugin.methods.settings import Settings
from windint_plugin.problem.errors import in_horizon
from windint_plugin.problem.problem import Problem, Project
from windint_plugin.problem.profile import Array
from windint_plugin.problem.risk import Risk

# A line below this share of the useful capacity counts as not built.
_SMALLEST_LINE = 1e-7


def lone_responses(problem: Problem, site: Project, settings: Settings) -> list[PeriodResponse]:
    """The market's response in each period."""
    return responses_from(problem, site, lone_steps(problem, site, settings), settings)


def lone_steps(problem: Problem, site: Project, settings: Settings) -> list[Steps]:
    """The steps of the value curves in each period. Periods that share a market share its curves."""
    pairs = list(zip(problem.periods, site.resources, strict=True))
    steps: dict[tuple[int, int], Steps] = {}
    for period, resource in pairs:
        if (key := (id(period.state), id(resource))) not in steps:
            with in_horizon(period.horizon):
                curves = stored_curves(period.market, site.bus, *curve_extent(problem, site, period.market), settings)
            steps[key] = Steps(curves, period.state, period, resource)
    return [steps[id(p.state), id(r)] for p, r in pairs]


def responses_from(
    problem: Problem,
    site: Project,
    steps: Sequence[Steps],
    settings: Settings,
    kind: Callable[[Steps, Risk, Array], PeriodResponse] = PeriodResponse,
) -> list[PeriodResponse]:
    """The periods' responses over the rates that may be chosen. Periods that are alike share one."""
    responses: dict[tuple[object, ...], PeriodResponse] = {}
    keys = []
    for number, (period, period_steps) in enumerate(zip(problem.periods, steps, strict=True)):
        given = None if site.given_rates is None else site.given_rates[number]
        keys.append((id(period_steps), period.confidence, given))
        if keys[-1] not in responses:
            if given is not None:
                rates = np.array([given])
            elif settings.rates == "offers":
                rates = np.union1d(np.maximum(period.market.offer_prices, 0), [0.0])
            else:
                rates = period_steps.rates
            responses[keys[-1]] = kind(period_steps, period.risk, rates)
    return [responses[key] for key in keys]


def spans_of(problem: Problem, site: Project, factor: float = 1.0) -> list[Span]:
    """The capacities to search, with the revenue requirements on them at a multiple of the cost."""
    smallest = _SMALLEST_LINE * site.useful_capacity_mw
    return [
        Span(
            min(max(cost.low_mw, smallest), cost.high_mw),
            cost.high_mw,
            requirements(site, cost, problem.periods, factor),
        )
        for cost in site.choices()
        if cost.high_mw > 0
    ]
