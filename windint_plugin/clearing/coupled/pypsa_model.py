"""The coupled market on PyPSA's own LP, with each plan solved from the basis of the one before."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from windint_plugin.clearing.coupled.interface import Dispatch, SiteSupply
from windint_plugin.clearing.coupled.pypsa_program import PypsaProgram
from windint_plugin.problem.errors import NoOptimumError
from windint_plugin.problem.market import Widening
from windint_plugin.problem.profile import Array
from windint_plugin.solvers.choice import Solver
from windint_plugin.solvers.interface import Optimum
from windint_plugin.solvers.stopping import IsLate


class PypsaModel:
    def __init__(self, built: PypsaProgram, solver: Solver) -> None:
        self._built, self._lp = built, solver.load_afresh(built.program)
        self._has_solved = False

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
        self._has_solved = True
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
