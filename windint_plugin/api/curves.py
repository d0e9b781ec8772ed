"""Value curves that are traced once, and answer many questions."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from windint_plugin.api.options import one_site, sort_options
from windint_plugin.api.planning import given_plan
from windint_plugin.api.signatures import takes
from windint_plugin.api.solving import run, solving
from windint_plugin.inputs.assembly import assemble
from windint_plugin.inputs.keywords import Terms
from windint_plugin.inputs.pypsa.grid import Grid, GridOptions
from windint_plugin.inputs.pypsa.pathway import read_networks
from windint_plugin.inputs.value_types import ByPeriod, ByScenario, Networks
from windint_plugin.methods.parametric.lone_site import lone_responses
from windint_plugin.outputs.result import Result
from windint_plugin.problem.priced_by import is_priced
from windint_plugin.problem.problem import Problem


class ValueCurves:
    """What each further MW of wind is worth at a bus, in each state of the market.

    A question may change any option but those of the network. One that changes the market, the bus
    or the wind is answered too, after a trace of its own. So is the first one under another tariff.
    """

    def __init__(self, grid: Grid, options: dict[str, Any]) -> None:
        self._grid, self._options = grid, options
        given = sort_options(options, "site", "terms", "solving")
        site = given.site if is_priced(given.site) else {**given.site, "cost_per_mw": 0}
        self._problem = self._assemble(site, given.terms)
        with solving(**given.solving) as (_, settings):
            self._options["cache"] = settings.store
            self._responses = lone_responses(self._problem, self._problem.sites[0], settings)

    @takes("site", "terms", "solving", optional=True)
    def integrate(
        self, *, bus: str | None = None, wind: ByScenario | pd.DataFrame | None = None, **options: Any
    ) -> Result:
        """Find the best plan, as `integrate` does. A keyword that is left out keeps its value from `value_curves`.

        Parameters
        ----------
        bus
            Another bus, which takes a trace of its own.
        wind
            Another wind in MW, which does too.

        Returns
        -------
        Result
            The plan.
        """
        options |= {name: option for name, option in {"bus": bus, "wind": wind}.items() if option is not None}
        inherited = {
            name: option
            for name, option in self._options.items()
            if name != "candidate_rates" or "rates" not in options
        }
        given = sort_options({**inherited, **options}, "site", "terms", "solving")
        problem = self._assemble(given.site, given.terms)
        with solving(**given.solving) as (method, settings):
            return run(problem, method, settings)

    @takes("site", "terms", "solving", optional=True)
    def evaluate(
        self,
        *,
        capacity_mw: float,
        rates: ByPeriod | None = None,
        bus: str | None = None,
        wind: ByScenario | pd.DataFrame | None = None,
        **options: Any,
    ) -> Result:
        """Judge a given plan, as `evaluate` does. A keyword that is left out keeps its value from `value_curves`.

        Parameters
        ----------
        capacity_mw
            The line's capacity in MW.
        rates
            The use rate of each period in $/MWh. A capacity charge or a contract needs none.
        bus
            Another bus, which takes a trace of its own.
        wind
            Another wind in MW, which does too.

        Returns
        -------
        Result
            What the plan does.
        """
        return self.integrate(**given_plan(capacity_mw, rates, self._options | options), bus=bus, wind=wind, **options)

    @property
    def table(self) -> pd.DataFrame:
        """One row per step: the period, the market state, the MW that it spans, and its price in $/MWh.

        A curve ends at the most wind of its state, where the grid takes no more, or far below zero.
        """
        parts = []
        for number, (period, response) in enumerate(zip(self._problem.periods, self._responses, strict=True), 1):
            curves = response.steps.curves
            step = np.flatnonzero(np.isfinite(curves.price))
            columns = {"from_mw": curves.mw[step - 1], "to_mw": curves.mw[step], "price": curves.price[step]}
            parts.append(pd.DataFrame({"period": number, "state": period.market.states[curves.state[step]], **columns}))
        return pd.concat(parts, ignore_index=True)

    def _assemble(self, site: dict[str, Any], terms: dict[str, Any]) -> Problem:
        return assemble(self._grid, [one_site(site)], Terms(**terms))

    def __repr__(self) -> str:
        states = len(self._problem.periods[0].market.states)
        return f"ValueCurves(bus={self._problem.sites[0].bus!r}, {states:,} market states)"


@takes("site", "terms", "grid", "solving")
def value_curves(network: Networks, *, bus: str, wind: ByScenario | pd.DataFrame, **options: Any) -> ValueCurves:
    """Trace what each further MW of wind is worth at a bus, in the hourly market. No line cost is needed yet.

    Parameters
    ----------
    network
        The grid, which is left untouched. A mapping from year to network is a pathway, with a payback period each.

    Returns
    -------
    ValueCurves
        The curves, which answer questions of cost, risk and credit without tracing again.
    """
    given = sort_options({"bus": bus, "wind": wind, **options}, "site", "terms", "grid", "solving")
    with solving(**given.solving):
        grid = read_networks(network, GridOptions(**given.grid), "value_curves")
    return ValueCurves(grid, given.site | given.terms | given.solving)
