"""The coupled market on PyPSA's own LP, with each plan solved from the basis of the one before."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from windint_plugin.clearing.coupled.interface import Dispatch, SiteSupply
from windint_plugin.clearing.coupled.pypsa_program import PypsaProgram
from windint_plugin.clearing.coupled.shared_start import SharedStart
from windint_plugin.clearing.coupled.without_sites import WithoutSites
from windint_plugin.problem.cache import Cache
from windint_plugin.problem.errors import NoOptimumError
from windint_plugin.problem.market import Widening, digest
from windint_plugin.problem.profile import Array
from windint_plugin.solvers.choice import Solver
from windint_plugin.solvers.interface import Optimum
from windint_plugin.solvers.secured_lp import SecuredLp
from windint_plugin.solvers.stopping import IsLate


class PypsaModel:
    def __init__(self, built: PypsaProgram, solver: Solver, store: Cache) -> None:
        self._built, self._has_solved, sites = built, False, built.plants.all
        bare = WithoutSites(built.program.with_columns(sites, *np.zeros((3, len(sites)))), sites)
        # The keys of the limits after an outage count the sites' lines among the branches.
        numbering = [limits.keys_per_state for limits in built.program.outage_limits]
        self._shared = SharedStart(store, solver, digest(bare.program.digest, numbering), len(bare.columns))
        # The LP without the sites is kept only until a first solve from scratch has given its basis.
        self._bare: WithoutSites | None = None
        if (known := self._shared.recall()) is None:
            self._lp, self._bare = solver.load_afresh(built.program), bare
            return
        self._lp, places = solver.load(built.program), bare.basis_with_sites(known["columns"], known["rows"])
        if isinstance(self._lp, SecuredLp):
            self._lp.start_from(*places, known["outage_keys"])
        else:
            self._lp.start_from(*places)

    def _basis(self, bare: WithoutSites) -> dict[str, Array]:
        columns, rows = bare.basis_without_sites(*self._lp.basis())
        of_outages = {"outage_keys": self._lp.binding_keys()} if isinstance(self._lp, SecuredLp) else {}
        return {"columns": columns, "rows": rows, **of_outages}

    def clear(self, supply: SiteSupply, is_late: IsLate, widening: Widening | None = None) -> Dispatch:
        try:
            return self._built.dispatch(*self._solve(supply, is_late, widening), supply, self._lp.outage_duals())
        finally:
            if widening:
                self._lp.replace(self._built.program)

    def _solve(
        self, supply: SiteSupply, is_late: IsLate, widening: Widening | None = None
    ) -> tuple[Optimum, Array, Array]:
        """The optimum, the reduced costs, and the weights of the lines' columns."""
        built, lp, sites = self._built, self._lp, self._built.plants.all
        matrix, weights = built.program.matrix, built.weights
        if built.risk_rows.size:
            matrix = self._with_offers_in_rows(supply.price)
        if built.risk_rows.size or widening:
            lp.replace(replace(built.widened(widening) if widening else built.program, matrix=matrix))
        lower, upper, cost = built.site_columns(supply)
        lp.set_bounds(sites, lower, upper)
        lp.set_costs(sites, cost)
        try:
            optimum = lp.solve("the coupled market", is_late)
        except NoOptimumError as error:
            if self._has_solved:
                raise
            raise built.why_no_optimum() from error
        if self._bare:
            self._shared.keep(supply, partial(self._basis, self._bare))
        self._has_solved, self._bare = True, None
        if built.risk_rows.size:
            in_rows = built.program.matrix[built.risk_rows][:, built.sites.ravel()]
            weights = weights - (optimum.duals[built.risk_rows] @ in_rows).reshape(weights.shape)
        costs = built.program.cost.copy()
        costs[sites] = cost
        return optimum, costs - optimum.duals @ matrix, weights

    def _with_offers_in_rows(self, offer: Array) -> sparse.csr_array:
        """The matrix with the sites' offer prices in the CVaR rows."""
        matrix = self._built.program.matrix.copy()
        factor = np.ones(matrix.shape[1])
        factor[self._built.sites] = offer
        for row in self._built.risk_rows:
            entries = slice(*matrix.indptr[row : row + 2])
            matrix.data[entries] *= factor[matrix.indices[entries]]
        return sparse.csr_array(matrix)
