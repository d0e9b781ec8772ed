"""When nothing is built: the smallest tax credit at which something would be."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from windint_plugin.methods.parametric.lone_site import lone_responses, spans_of
from windint_plugin.methods.parametric.most_wind import most_wind
from windint_plugin.methods.settings import Settings
from windint_plugin.problem.credit import at_credit
from windint_plugin.problem.problem import Problem

# No credit is sought above this many times the market's typical price.
_HIGHEST = 256
# The credit's relative precision. It is coarser in the coupled market, where each bisection step takes LP solves.
_HOURLY_PRECISION, _COUPLED_PRECISION = 1e-4, 5e-3


def lowest_credit(problem: Problem, settings: Settings) -> float | None:
    """The lowest credit in $/MWh, in place of the given one, at which the one site builds something; by bisection.

    None if no credit is enough, as when the worst outcomes have no wind, or the credit is repealed in them.
    """
    settings = replace(settings, time_limit=None)
    unit = problem.periods[0].market.price_unit
    precision = _HOURLY_PRECISION if problem.coupling is None else _COUPLED_PRECISION
    too_low, enough = 0.0, unit
    while not _builds(at_credit(problem, enough), settings):
        too_low, enough = enough, 4 * enough
        if enough > _HIGHEST * unit:
            return None
    while enough - too_low > precision * max(enough, unit / 10):
        middle = (too_low + enough) / 2
        too_low, enough = (too_low, middle) if _builds(at_credit(problem, middle), settings) else (middle, enough)
    # Rounded up, so that the figure as it is printed is enough too.
    tick = 10 ** np.floor(np.log10(precision * max(enough, unit / 10)))
    return float(np.round(np.ceil(enough / tick) * tick, 12))


def _builds(problem: Problem, settings: Settings) -> bool:
    if problem.has_farm:
        from windint_plugin.methods.farm.solve import builds_a_farm

        return builds_a_farm(problem, settings)
    if problem.coupling is not None:
        from windint_plugin.methods.coupled.solve import solve_coupled

        return solve_coupled(problem, settings).plans[0].rates is not None
    site = problem.sites[0]
    responses = lone_responses(problem, site, settings)
    return most_wind(responses, spans_of(problem, site), stop=lambda best: best.value > 0).value > 0
