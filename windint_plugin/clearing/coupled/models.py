"""The model of a coupled market: built when a plan first needs a solve, and kept warm for later problems."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from itertools import chain
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from windint_plugin.clearing.coupled.backend import REDUCED, WEEKS, WHOLE, Backend
from windint_plugin.clearing.coupled.interface import Bookkeeping, Dispatch, SiteSupply
from windint_plugin.clearing.coupled.margins import trace_margins
from windint_plugin.clearing.coupled.network_digest import network_digest
from windint_plugin.clearing.coupled.pypsa_model import PypsaModel
from windint_plugin.clearing.coupled.pypsa_program import Corridors, PypsaProgram, why_none_in
from windint_plugin.clearing.coupled.reduced_model import ReducedModel, UnmetLimitsError
from windint_plugin.clearing.coupled.shared_start import SharedStart
from windint_plugin.clearing.coupled.shortage import first_short_state
from windint_plugin.clearing.coupled.shrinking import shrunk
from windint_plugin.clearing.coupled.week_model import WeekModel
from windint_plugin.clearing.coupled.weeks import Holds, WeekError
from windint_plugin.inputs.pypsa.optimize_options import EXTRA
from windint_plugin.inputs.pypsa.remote_site import RemoteSite
from windint_plugin.inputs.pypsa.variants import Variant
from windint_plugin.problem.books import TAKERS
from windint_plugin.problem.coupling import Coupling
from windint_plugin.problem.errors import NoOptimumError, SolverError
from windint_plugin.problem.market import Market, Widening, digest
from windint_plugin.problem.problem import Problem
from windint_plugin.problem.profile import Array
from windint_plugin.problem.solution import SiteSales
from windint_plugin.solvers.interface import Use
from windint_plugin.solvers.session import WORTH_TELLING, Session
from windint_plugin.solvers.stopping import IsLate

# An infeasible hour is diagnosed together with this number of snapshots on either side.
_HOURS_AROUND = 12
# For each model with `extra_functionality`: its hash, its `constraint_names` and its `takers`. The user's function is
# taken to add the same throughout one call, so that a call with many searches builds each model only once.
_built_before: WeakKeyDictionary[Coupling, dict[str, tuple[str, list[str], list[str]]]] = WeakKeyDictionary()


def corridors_of(problem: Problem, periods: Sequence[int]) -> pd.Index:
    """The corridors that exist in any of the `periods`. A dispatch numbers them in this order."""
    return pd.Index(list(dict.fromkeys(name for y in periods for name in problem.periods[y].market.corridors)))


def _around(hour: int) -> slice:
    return slice(max(hour - _HOURS_AROUND, 0), hour + _HOURS_AROUND)


class ModelSource:
    """One LP of the coupled market, in the form that its route takes.

    `scenarios` are the model's states, as positions among the scenarios of the `periods`, end to end.
    `route` is the name of the route. It becomes `WHOLE` if the reduced model or the weeks fail.
    """

    def __init__(
        self,
        problem: Problem,
        periods: Sequence[int],
        scenarios: Array,
        variant: Variant,
        outcome_weights: Array | None,
        bookkeeping: Bookkeeping,
        backend: Backend,
        session: Session,
    ) -> None:
        self._coupling, self._variant, self._outcome_weights = problem.coupling_of(periods[0]), variant, outcome_weights
        self._backend, self._session, self._store, self._solver = backend, session, session.store, session.solver
        self.route, self._sites = backend.route, []
        self._market = problem.periods[periods[0]].market
        self._corridors = Corridors(corridors_of(problem, periods), self._market, [site.bus for site in problem.sites])
        self.constraint_names: list[str] = []
        self._bookkeeping, self.takers = bookkeeping, list(TAKERS)
        self._states = np.concatenate([problem.periods[y].state for y in periods])[scenarios]
        # An interior-point solution spreads tied wind evenly over the hours. A basic solution follows the small
        # differences between the hours' offers, which a CVaR over hours needs.
        has_risk_over_hours = any(period.confidence and period.risk_over == "scenarios" for period in problem.periods)
        self.use = Use.VERTEX if has_risk_over_hours else Use.INTERIOR
        self._built: PypsaProgram | None = None
        self._threads = session.workers
        for site in problem.sites:
            wind, solar = (
                np.concatenate([getattr(site.resources[y], name) for y in periods])[scenarios]
                for name in ("wind_mw", "solar_mw")
            )
            ones = np.ones(len(wind))
            # The line has no limit and an offer of 1, until a plan sets both.
            self._sites.append(RemoteSite(site.name, site.bus, np.inf, wind, ones, ones, solar, site.plant))

    @cached_property
    def key(self) -> str:
        """A hash of all that the model depends on. With `extra_functionality`, the model must be built to be hashed."""
        coupling, how = self._coupling, (self._backend.route, self._solver, digest(self._bookkeeping.weights))
        if EXTRA in coupling.optimize_options:
            known = _built_before.setdefault(coupling, {})
            recipe = digest(self._session.started, *self._variant, self._outcome_weights, *chain(*self._sites), how)
            if recipe not in known:
                self._built = self._program()
                known[recipe] = self._built.digest, self._built.users_limits.names, self._built.takers
            program_digest, self.constraint_names, self.takers = known[recipe]
            return digest(network_digest(coupling), program_digest, how)
        shape = (sorted(coupling.optimize_options.items()), coupling.expands, coupling.offer_blocks)
        sites = [(site.bus, site.plant.shape) for site in self._sites]
        return digest(network_digest(coupling), shape, *self._variant, self._outcome_weights, sites, how)

    @property
    def model(self) -> Any:
        key, models = self.key, self._store.models
        models[key] = model = models.pop(key, None) or self._build()  # The latest model comes last.
        self._built, self.route = None, WHOLE if isinstance(model, PypsaModel) else self.route
        return model

    def clear(self, supply: SiteSupply, is_late: IsLate) -> Dispatch:
        """The whole LP's dispatch. Where the reduced model fails, PyPSA's finds it, or says why there is none."""
        if self.route == WEEKS:
            return self._confirmed(supply, is_late)[0]
        try:
            return Dispatch(*self.model.clear(supply, is_late))
        except SolverError as error:
            if self.route != REDUCED:
                raise
            hours = error.hours if isinstance(error, UnmetLimitsError) else np.zeros(0, int)
        self._fall_back(_around(min(hours)) if len(hours) else None)
        return self.clear(supply, is_late)

    def if_widened(self, widening: Widening, supply: SiteSupply, is_late: IsLate) -> Dispatch:
        """The dispatch in a grid with some corridors widened. This is not for the route through weeks."""
        if widening.corridors and self.route == REDUCED:
            with suppress(SolverError, RuntimeError):  # PyPSA's LP takes over, as it did for the plan itself.
                return self._reduced(self._market.widened(widening)).clear(supply, is_late)
            self._fall_back(None)
        return self.model.clear(supply, is_late, widening) if widening.corridors else self.clear(supply, is_late)

    def estimate(self, supply: SiteSupply, anchor: SiteSupply | None, is_late: IsLate) -> Dispatch:
        """The dispatch as the weeks estimate it.

        They hold storage levels and caps at the solution of a confirmed plan, the `anchor`, or else of the coarse LP.
        """
        if not isinstance(model := self.model, WeekModel):
            return self.clear(supply, is_late)
        start = model.guess(supply.emptied(), is_late)
        holds = self._confirmed(anchor, is_late)[1] if anchor else model.weeks.holds(*start[:2], is_exact=False)
        try:
            return model.estimate(supply, holds, start, self._solver.at_once(self._session.workers), is_late)
        except WeekError as error:
            snapshots = slice(error.week * model.length, (error.week + 1) * model.length)
        del model
        self._fall_back(snapshots)
        return self.clear(supply, is_late)

    def prepare(self, threads: int) -> bool:
        """Build the model and free the weeks' memory, before plans are confirmed side by side.

        Returns False if the weeks have failed, so that PyPSA's whole LP has taken their place.
        """
        self._threads = threads
        if isinstance(model := self.model, WeekModel):
            model.weeks.release()
        return isinstance(model, WeekModel)

    def with_true_costs(self, supply: SiteSupply) -> SiteSales:
        """Cleared with the quadratic costs themselves, in place of their offer blocks."""
        return self._without_blocks.with_true_costs(supply)

    @cached_property
    def _without_blocks(self) -> PypsaProgram:
        recipe = (replace(self._coupling, offer_blocks=0), self._variant, self._outcome_weights)
        return PypsaProgram(*recipe, self._sites, self._corridors, self._bookkeeping)

    def name_of(self, supply: SiteSupply) -> str:
        """The name under which the cache keeps the confirmed dispatch of a plan."""
        return digest(self.key, Dispatch._fields, self.use.name, *supply)

    def _confirmed(self, supply: SiteSupply, is_late: IsLate) -> tuple[Dispatch, Holds]:
        name = self.name_of(supply)
        if (known := self._store.recall(name)) is None:
            if not isinstance(model := self._store.models.get(self.key) or self.model, WeekModel):
                return model.clear(supply, is_late), Holds(*np.zeros((3, 0)))
            try:
                dispatch, holds = model.confirm(supply, self.use, self._threads, is_late)
            except NoOptimumError as error:
                raise model.built.why_no_optimum() from error
            self._store.keep(name, known := {**dispatch._asdict(), **holds._asdict()})
        return Dispatch(*(known[field] for field in Dispatch._fields)), Holds(
            *(known[field] for field in Holds._fields)
        )

    def _fall_back(self, suspect: slice | None) -> None:
        """Raise the cause if the `suspect` snapshots are infeasible. Else switch to PyPSA's LP."""
        self._store.models.pop(self.key, None)  # Its memory is needed.
        if suspect and (cause := why_none_in(self._coupling, self._variant, suspect)):
            raise cause
        self.route = WHOLE
        if self._backend.variables >= WORTH_TELLING:
            self._session.say("That route found no optimum, so PyPSA's whole LP clears each plan instead.")

    def _build(self) -> ReducedModel | PypsaModel | WeekModel:
        market, linkage = self._market, self._coupling.linkage
        if linkage is not None and self._backend.variables >= WORTH_TELLING and not market.offers.sheds.any():
            hour = first_short_state(market, self._states)
            if hour is not None and (cause := why_none_in(self._coupling, self._variant, _around(hour))):
                raise cause
        if self.route == REDUCED:
            try:
                return self._reduced(market)
            except RuntimeError:  # SciPy raises this for a singular grid, which negative reactances can cause
                self.route = WHOLE
        if self.route == WEEKS:
            hours = float(self._coupling.network.snapshot_weightings["stores"].median())
            return WeekModel(self._built or self._program(), hours, self._solver, self._store)
        return PypsaModel(self._built or self._program(), self._solver, self._store)

    def _reduced(self, market: Market) -> ReducedModel:
        assert self._coupling.linkage is not None
        if not np.array_equal(self._states, np.arange(len(market.states))):
            market = market.in_states(self._states)
        market, linkage = shrunk(market, self._coupling.linkage, [site.bus for site in self._sites])
        trace = partial(trace_margins, workers=self._session.workers)
        given = self._solver, self._corridors.names, self._bookkeeping, self._session.workers
        name = digest(network_digest(self._coupling), market.digest)
        shared = SharedStart(self._store, self._solver, name, self._backend.variables)
        return ReducedModel(market, linkage, self._sites, trace, *given, shared)

    def _program(self) -> PypsaProgram:
        recipe = (self._coupling, self._variant, self._outcome_weights)
        return PypsaProgram(*recipe, self._sites, self._corridors, self._bookkeeping)
