"""The model of a coupled market: built when a plan first needs a solve, and kept warm for later problems."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import pypsa

from windint_plugin.clearing.cache import Cache
from windint_plugin.clearing.coupled.interface import Dispatch, IsLate, MarketModel, TraceMargins
from windint_plugin.clearing.coupled.pypsa_model import PypsaModel, why_none_around
from windint_plugin.clearing.coupled.reduced_model import ReducedModel, UnmetLimitsError, suits
from windint_plugin.inputs.pypsa.optimize_options import EXTRA
from windint_plugin.inputs.pypsa.remote_site import RemoteSite
from windint_plugin.inputs.pypsa.variants import Variant
from windint_plugin.problem.coupling import Coupling
from windint_plugin.problem.errors import SolverError
from windint_plugin.problem.market import digest
from windint_plugin.problem.problem import Problem
from windint_plugin.problem.profile import Array

_digests: WeakKeyDictionary[Coupling, str] = WeakKeyDictionary()


class ModelSource:
    """Builds one LP of the coupled market on demand: the reduced model where that applies, or else PyPSA's.

    `scenarios` are the model's states, as positions among the scenarios of the `periods`, end to end.
    """

    def __init__(
        self,
        problem: Problem,
        periods: Sequence[int],
        scenarios: Array,
        variant: Variant,
        outcome_weights: Array | None,
        store: Cache,
        trace: TraceMargins,
    ) -> None:
        assert problem.coupling is not None
        self._coupling, self._variant, self._outcome_weights = problem.coupling, variant, outcome_weights
        self._store, self._trace, self._sites = store, trace, []
        self._market = problem.periods[periods[0]].market
        self._states = np.concatenate([problem.periods[y].state for y in periods])[scenarios]
        self._model: MarketModel | None = None
        for site in problem.sites:
            wind = np.concatenate([site.resources[y].wind_mw for y in periods])[scenarios]
            ones = np.ones(len(wind))
            # This line has no limit, since a plan's line limits the generator's column instead.
            self._sites.append(RemoteSite(site.name, site.bus, np.inf, wind, ones, ones))

    @cached_property
    def key(self) -> str:
        """A hash of all that the model depends on. With `extra_functionality`, the model must be built to be hashed."""
        coupling = self._coupling
        if EXTRA in coupling.optimize_options:
            self._model = model = self._pypsa_model()
            return model.digest
        shape = (sorted(coupling.optimize_options.items()), coupling.expands, coupling.offer_blocks)
        sites = [site.bus for site in self._sites]
        return digest(_network_digest(coupling), shape, *self._variant, self._outcome_weights, sites)

    def clear(self, upper_mw: Array, offer: Array, is_late: IsLate) -> Dispatch:
        """Where the reduced model fails, PyPSA's own takes over: it finds the optimum, or names why there is none."""
        key, models = self.key, self._store.models
        self._model = models[key] = self._model or models.pop(key, None) or self._build()
        try:
            return self._model.clear(upper_mw, offer, is_late)
        except SolverError as error:
            if not isinstance(self._model, ReducedModel):
                raise
            hours = error.hours if isinstance(error, UnmetLimitsError) else np.zeros(0, int)
        self._model = models[key] = None  # Its memory is needed.
        if len(hours) and (cause := why_none_around(self._coupling, self._variant, int(min(hours)))):
            raise cause
        self._model = models[key] = self._pypsa_model()
        return self._model.clear(upper_mw, offer, is_late)

    def _build(self) -> MarketModel:
        market, linkage = self._market, self._coupling.linkage
        if linkage is None or not suits(market):
            return self._pypsa_model()
        if not np.array_equal(self._states, np.arange(len(market.states))):
            market = market.in_states(self._states)
        try:
            return ReducedModel(market, linkage, self._sites, self._trace)
        except RuntimeError:  # SciPy raises this for a singular grid, which negative reactances can cause
            return self._pypsa_model()

    def _pypsa_model(self) -> PypsaModel:
        return PypsaModel(self._coupling, self._variant, self._sites, self._outcome_weights)


def _network_digest(coupling: Coupling) -> str:
    if coupling not in _digests:
        network = coupling.network
        frames = [network.snapshot_weightings, network.investment_period_weightings, network.scenario_weightings]
        names = []
        for table in network.components:
            if table.name not in ("SubNetwork", "Shape"):
                parts = {"": table.static, **table.dynamic, **{f"curve {k}": v for k, v in table.piecewise.items()}}
                parts = {name: frame for name, frame in parts.items() if not frame.empty}
                frames += parts.values()
                names += [(table.name, *parts)]
        hashes = [part for frame in frames for part in _frame_hash(frame)]
        _digests[coupling] = digest(pypsa.__version__, network.risk_preference, names, *hashes)
    return _digests[coupling]


def _frame_hash(frame: pd.DataFrame) -> tuple[object, Array]:
    if not (frame.dtypes == np.float64).all():
        frame = frame.astype(str)
    return list(frame.columns), pd.util.hash_pandas_object(frame).to_numpy() if frame.size else np.zeros(0)
