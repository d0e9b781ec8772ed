"""The backend that clears the plans of a call: its route, and why. docs/methods.md describes the routes."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pypsa

from windint_plugin.clearing.coupled.margins import trace_margins
from windint_plugin.clearing.coupled.shrinking import shrunk
from windint_plugin.clearing.coupled.start import without_storage
from windint_plugin.inputs.pypsa.edits import variable_count
from windint_plugin.problem.coupling import Coupling
from windint_plugin.problem.linkage import Linkage
from windint_plugin.problem.logs import log
from windint_plugin.problem.market import Market
from windint_plugin.problem.problem import Problem
from windint_plugin.problem.profile import Array
from windint_plugin.solvers.session import WORTH_TELLING, Session

REDUCED, WEEKS, WHOLE = "reduced", "weeks", "whole"
# The routes for plans that are searched although the grid does not couple its hours, as with a battery or sized solar.
CURVES, STACKED = "curves", "stacked"
_HOW = {
    REDUCED: "The reduced model clears each plan",
    WEEKS: "Plans are searched week by week, and the best is confirmed in PyPSA's whole LP",
    CURVES: "Each plan is cleared on the value curves",
    STACKED: "The markets of all hours clear each plan together",
    WHOLE: "PyPSA's whole LP clears each plan",
}

# With more than _MOST_ISLANDS islands or _MOST_BUSES buses, the reduced model's dense PTDFs cost more than they save.
_MOST_ISLANDS, _MOST_BUSES = 40, 3_000
# The route through weeks is only considered for an LP that has at least WEEKS_VARIABLES variables and spans at least
# WEEKS_HOURS hours. From _HUGE variables on, it is quicker than PyPSA's whole LP even without seasonal storage.
WEEKS_VARIABLES, WEEKS_HOURS, _HUGE = 250_000, 6 * 168, 1_500_000
# A reservoir is seasonal if it takes more than _SEASONAL_HOURS to empty at full power.
_SEASONAL_HOURS = 72
# Seasonal reservoirs slow the simplex method down: a pivot touches every hour in which such a reservoir sets the price,
# and congestion lets each reservoir set the price of its own area.
# _MOST_SEASONAL: with more seasonal reservoirs than this, the weeks are quicker than PyPSA's whole LP.
# _MOST_SEASONAL_PER_LINE: the weeks are quicker than the reduced model if the number of seasonal reservoirs times the
# number of full lines in a typical hour is above this. The full lines are counted in up to _SAMPLE_HOURS hours.
_MOST_SEASONAL, _MOST_SEASONAL_PER_LINE = 5, 25
_SAMPLE_HOURS = 48
# The work takes minutes once the LPs that clear one plan have this many variables in all.
_MINUTES_VARIABLES = 1_000_000


class Anchor(NamedTuple):
    """A plan that the whole LP has cleared. The fields are as in `ClearedPlan`, but `offers` has all periods."""

    capacity_mw: Array
    offers: Array
    shares: Array | None = None


@dataclass(frozen=True)
class Backend:
    """The `route` that clears the plans, the reason `why` it was chosen, and the number of `variables` in its LP.

    Only on the route through weeks can `is_estimate` be set. Plans are then cleared week by week, which is approximate.
    The weeks hold storage levels and caps at their values in the solution of the `anchor`, or of a coarse LP if there
    is no anchor. A plan is confirmed with the `exact` form of the backend, which solves the whole LP.

    On a pathway, each of the `horizons` has a backend of its own. This one then has the route through weeks if any of
    them has.
    """

    route: str
    why: str
    variables: int
    is_estimate: bool = False
    anchor: Anchor | None = None
    horizons: tuple[Backend, ...] = ()

    def of_period(self, period: int) -> Backend:
        if not self.horizons:
            return self
        return self.horizons[period].estimating(self.anchor) if self.is_estimate else self.horizons[period]

    def exact(self) -> Backend:
        return replace(self, is_estimate=False, anchor=None)

    def estimating(self, anchor: Anchor | None = None) -> Backend:
        """The form of this backend that estimates plans week by week. Any other route is returned as it is."""
        return replace(self, is_estimate=True, anchor=anchor) if self.route == WEEKS else self

    def __str__(self) -> str:
        return f"The market is an LP of {self.variables:,} variables. {_HOW[self.route]}, since {self.why}."


def choose_backend(problem: Problem, session: Session) -> Backend:
    """The quickest backend that can clear the problem. If the market is large, the user is told which it is."""
    if problem.coupling is None:
        if len(problem.sites) == 1:
            return Backend(CURVES, "the grid's own hours are not coupled", 0)
        return Backend(STACKED, "the sites change each other's prices", problem.size)
    is_pathway, backends, work = problem.periods[0].horizon is not None, [], 0
    for coupling, period in zip(problem.couplings, problem.periods, strict=False):
        backends.append(backend := _quickest(coupling, period.market, problem, session.workers))
        states = len(coupling.network.snapshots) * max(len(coupling.network.scenarios), 1)
        count = (len(period.state) if is_pathway else problem.clearings) // states
        said = f"Horizon {period.horizon}: " * is_pathway + str(backend)
        log.info("%s", said)
        work += backend.variables * count
        if backend.variables * count >= WORTH_TELLING:
            session.say(
                said + f" Each plan takes {count} such LPs{', joined into one' * coupling.expands}." * (count > 1)
            )
    backend = max(backends, key=lambda backend: (backend.route == WEEKS, backend.variables))
    if work >= _MINUTES_VARIABLES or backend.route == WEEKS:
        ways = ["a time_limit, which gives the best plan so far", "longer snapshots"]
        ways += ["storage=drop, for a first look"] * problem.coupling.has_hourly_twin
        ways += session.solver.quicker if backend.route != REDUCED else []
        session.say(f"This may take many minutes. Quicker: {'; '.join(ways)}.")
    return replace(backend, horizons=tuple(backends) if is_pathway else ()).estimating()


def _quickest(coupling: Coupling, market: Market, problem: Problem, workers: int) -> Backend:
    network = coupling.network
    variables, seasonal = variable_count(network), _seasonal_count(network)
    if coupling.expands:
        return Backend(WHOLE, "expansion ties all hours to the same capacities", variables)
    is_long = variables >= WEEKS_VARIABLES and network.snapshot_weightings["stores"].sum() >= WEEKS_HOURS
    is_long &= len(network.snapshots) >= WEEKS_HOURS / 24
    obstacle = coupling.obstacle
    if coupling.linkage is not None:
        market, linkage = shrunk(market, coupling.linkage, [site.bus for site in problem.sites])
        if not (obstacle := _obstacle(market)):
            full = _full_lines(market, linkage, problem.sites[0].bus, workers) if is_long and seasonal else 0.0
            if seasonal * full <= _MOST_SEASONAL_PER_LINE:
                return Backend(REDUCED, "it takes all that couples these hours", variables)
            return Backend(WEEKS, f"{seasonal} seasonal reservoirs meet about {full:.0f} full lines an hour", variables)
    is_slow = is_long and (seasonal > _MOST_SEASONAL or variables >= _HUGE)
    return Backend(WEEKS if is_slow else WHOLE, f"the faster reduced model does not take {obstacle}", variables)


def _obstacle(market: Market) -> str | None:
    if market.offers.port_gain.columns.size:
        return "link efficiencies that vary in time"
    if len(market.reference_buses) > _MOST_ISLANDS:
        return f"more than {_MOST_ISLANDS} islands"
    return f"more than {_MOST_BUSES:,} buses" if len(market.buses) > _MOST_BUSES else None


def _seasonal_count(network: pypsa.Network) -> int:
    """The storage units, and the stores behind links, that are seasonal."""
    units, stores, links = (
        network.c[kind].static.groupby(level="name").first() for kind in ("StorageUnit", "Store", "Link")
    )
    power = stores["bus"].map(links.groupby("bus0")["p_nom"].sum()).astype(float)
    is_seasonal = (power > 0) & (stores["e_nom"] > _SEASONAL_HOURS * power)
    return int(((units["p_nom"] > 0) & (units["max_hours"] > _SEASONAL_HOURS)).sum() + is_seasonal.sum())


def _full_lines(market: Market, linkage: Linkage, bus: str, workers: int) -> float:
    """The mean number of lines at their limit, in a sample of hours cleared without storage."""
    hours = np.unique(np.random.default_rng(0).integers(len(market.states), size=_SAMPLE_HOURS))
    margins = trace_margins(
        without_storage(market, linkage).in_states(hours), bus, np.zeros(len(hours)), workers=workers
    )
    # If no hour can be cleared without storage, the count is unknown, and one full line is assumed.
    counts = margins.is_binding.sum(axis=1)
    for hour, _ in {entry for hours, pairs, _ in margins.outage_limits for entry in zip(hours, pairs, strict=True)}:
        counts[hour] += 1
    return float(counts[margins.is_known].mean()) if margins.is_known.any() else 1.0
