"""A tax credit that may be repealed, and the same problem at another credit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from windint_plugin.problem.connection import Resource
from windint_plugin.problem.problem import Chronology, Period, Problem, Years


def with_uncertain_credit(period: Period, resources: Sequence[Resource]) -> tuple[Period, list[Resource]]:
    """Each scenario twice: with the credit, and then with the credit repealed for all sites."""
    twice = np.tile(np.arange(len(period.state)), 2)
    holds, chance, years = np.repeat([1.0, 0.0], len(period.state)), period.credit_probability, period.years
    order = period.chronology
    cycles = (order.cycle, order.cycle + order.cycle.max() + 1) if order else ()
    if years is not None:
        fates = ("credit paid", "credit repealed")
        names = [f"{name}, {fate}" if len(years.names) > 1 else fate for fate in fates for name in years.names]
        years = Years(np.append(years.number, years.number + len(years.names)), tuple(names))
    period = replace(
        period,
        labels=period.labels[twice],
        state=period.state[twice],
        probability=period.probability[twice] * np.where(holds, chance, 1 - chance),
        snapshot=period.snapshot[twice],
        load_scale=period.load_scale[twice],
        years=years,
        credit_holds=holds,
        chronology=order and Chronology(order.hours[twice], order.weight[twice], np.append(*cycles)),
    )
    doubled = [
        replace(resource, **{name: getattr(resource, name)[twice] for name in ("wind_mw", "line_share", "solar_mw")})
        for resource in resources
    ]
    return period, [replace(resource, credit=resource.credit[twice] * holds) for resource in doubled]


def at_credit(problem: Problem, per_mwh: float) -> Problem:
    """The problem with this credit in place of the given ones. Its chance of being paid stays."""
    is_uncertain = [0 < period.credit_probability < 1 for period in problem.periods]
    if problem.coupling is not None and problem.origin["investment_periods"]:
        is_uncertain = [any(is_uncertain)] * len(is_uncertain)  # Periods that clear at once need the same outcomes.
    periods, by_period = [], []
    for y, period in enumerate(problem.periods):
        resources = [site.resources[y] for site in problem.sites]
        if is_uncertain[y] and period.credit_holds is None:
            period, resources = with_uncertain_credit(period, resources)
        holds = float(period.credit_probability > 0) if period.credit_holds is None else period.credit_holds
        periods.append(period)
        by_period.append(
            [replace(resource, credit=np.full(len(resource.credit), per_mwh) * holds) for resource in resources]
        )
    sites = [
        replace(site, resources=site_resources)
        for site, site_resources in zip(problem.sites, zip(*by_period, strict=True), strict=True)
    ]
    return replace(problem, periods=tuple(periods), sites=tuple(sites))
