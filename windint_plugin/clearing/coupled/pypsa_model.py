"""The coupled market on PyPSA's own LP. It takes every feature that `n.optimize()` does."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import astuple, replace
from typing import Any

import numpy as np
import pypsa
from scipy import sparse

from windint_plugin.clearing.coupled import solver
from windint_plugin.clearing.coupled.interface import Dispatch, IsLate
from windint_plugin.clearing.coupled.pypsa_columns import Columns, DispatchTotals
from windint_plugin.clearing.coupled.secants import with_secants
from windint_plugin.inputs.pypsa import edits
from windint_plugin.inputs.pypsa.attribute_reader import copy_of
from windint_plugin.inputs.pypsa.coupling import ENERGY_SUMS
from windint_plugin.inputs.pypsa.diagnosis import infeasibility, no_optimum
from windint_plugin.inputs.pypsa.linear_program import LinearProgram, positions
from windint_plugin.inputs.pypsa.remote_site import CARRIER, RemoteSite, add_site
from windint_plugin.inputs.pypsa.variants import Variant, apply_variant, repeat_as_scenarios
from windint_plugin.problem.coupling import Coupling
from windint_plugin.problem.errors import InputError, NoOptimumError, some
from windint_plugin.problem.market import digest
from windint_plugin.problem.profile import Array
from windint_plugin.readers.quiet import quiet_pypsa

# An infeasible hour is diagnosed together with so many snapshots on either side.
_HOURS_AROUND = 12


class PypsaModel:
    """The LP of the network that `add_to` would give. A plan changes only the bounds and costs of the sites' columns.

    With `outcome_weights`, the outcomes become PyPSA scenarios of one LP, and so share its investments.
    """

    def __init__(
        self, coupling: Coupling, variant: Variant, sites: Sequence[RemoteSite], outcome_weights: Array | None = None
    ) -> None:
        self._recipe = (coupling, variant, outcome_weights)
        with quiet_pypsa():
            network, shedding, names = _planned(coupling, variant, outcome_weights, sites)
            model = _create_model(network, coupling)
            matrices = model.matrices
            columns = Columns(network, model, matrices.vlabels)
            program = LinearProgram.of(matrices)
            # Under a risk preference, each scenario's running cost also stands in a row of its own.
            risk_rows = _risk_rows(network, model, matrices) if coupling.expands else np.zeros(0, int)
            cost = _expected_cost(network, program, risk_rows, columns)
            program, kept = program.with_bounds_folded()
            self._sites = np.array([columns.of("Generator-p", [name])[:, 0] for name in names])
            program, source = with_secants(program, matrices.Q, columns, coupling.offer_blocks)
            cost = np.append(cost, program.cost[len(cost) :])
            self._totals = DispatchTotals(columns, cost, source, names, shedding, counts_investment=coupling.expands)
            del network.model
        # The sites were built with an offer of 1, so their costs are the weights of the states.
        self._weights = program.cost[self._sites]
        self._unit = _cost_unit(program.cost, self._weights)
        self._program = replace(program, cost=program.cost / self._unit)
        self._risk_rows = np.flatnonzero(np.isin(kept, risk_rows))
        self._highs = self._program.in_highs()
        self._has_solved = False

    @property
    def digest(self) -> str:
        matrix, *vectors = astuple(self._program)
        return digest(matrix.indptr, matrix.indices, matrix.data, *vectors)

    def clear(self, upper_mw: Array, offer: Array, is_late: IsLate) -> Dispatch:
        highs, sites = self._highs, self._sites.ravel().astype(np.int32)
        weights = self._weights.ravel() / self._unit
        if self._risk_rows.size:
            self._put_offers_in_rows(offer)
        highs.changeColsBounds(len(sites), sites, np.zeros(len(sites)), upper_mw.ravel())
        highs.changeColsCost(len(sites), sites, weights * offer.ravel())
        try:
            solver.solve(highs, is_late)
        except NoOptimumError as error:
            if self._has_solved:
                raise
            with quiet_pypsa():
                model, may_shed = _without_site(*self._recipe)
                raise no_optimum(model, may_shed=may_shed) from error
        self._has_solved = True
        solution = highs.getSolution()
        values, reduced = np.array(solution.col_value), np.array(solution.col_dual)[sites]
        if self._risk_rows.size:
            in_rows = self._program.matrix[self._risk_rows][:, sites]
            weights = weights - np.array(solution.row_dual)[self._risk_rows] @ in_rows
        margin = np.divide(reduced, weights, out=np.full(len(sites), np.nan), where=weights > 0)
        flow = values[self._sites].clip(0, upper_mw)
        return Dispatch(flow, offer - margin.reshape(offer.shape), self._totals.read(values))

    def _put_offers_in_rows(self, offer: Array) -> None:
        """Write the sites' offer prices into the CVaR rows.

        HiGHS changes coefficients only one by one, so the whole LP is passed anew, with its basis.
        """
        matrix = self._program.matrix.copy()
        factor = np.ones(matrix.shape[1])
        factor[self._sites] = offer
        for row in self._risk_rows:
            entries = slice(*matrix.indptr[row : row + 2])
            matrix.data[entries] *= factor[matrix.indices[entries]]
        basis = self._highs.getBasis()
        replace(self._program, matrix=sparse.csr_array(matrix)).in_highs(self._highs)
        if basis.valid:
            self._highs.setBasis(basis)


def why_none_around(coupling: Coupling, variant: Variant, hour: int) -> InputError | None:
    """Diagnose an infeasible hour on the day around it, which is far faster than on all snapshots.

    None if the network is short, or if that day alone is feasible.
    """
    network, hours = coupling.network, slice(max(hour - _HOURS_AROUND, 0), hour + _HOURS_AROUND)
    if len(network.snapshots) <= 8 * _HOURS_AROUND:
        return None
    with quiet_pypsa():
        day = copy_of(network)
        day.set_snapshots(network.snapshots[hours])
        day.remove("GlobalConstraint", day.c["GlobalConstraint"].static.index)
        day.c["Generator"].static[list(ENERGY_SUMS)] = list(ENERGY_SUMS.values())
        model, may_shed = _without_site(
            replace(coupling, network=day), variant._replace(load_scale=variant.load_scale[hours]), None
        )
        cause = infeasibility(model, may_shed=may_shed)
    return cause and InputError(f"{cause} Later snapshots may have the same fault.")


def _without_site(coupling: Coupling, variant: Variant, outcome_weights: Array | None) -> tuple[Any, bool]:
    """PyPSA's model, and whether load may be shed in it."""
    network, shedding, _ = _planned(coupling, variant, outcome_weights, [])
    if not network.c["Generator"].static["marginal_cost"].any():  # PyPSA builds no model without any cost
        network.add("Generator", "(idle)", bus=network.c["Bus"].names[0], marginal_cost=1)
    return _create_model(network, coupling), bool(shedding)


def _planned(
    coupling: Coupling, variant: Variant, outcome_weights: Array | None, sites: Sequence[RemoteSite]
) -> tuple[pypsa.Network, list[str], list[str]]:
    """The network to be cleared, and the names of its shedding generators and of its sites."""
    network = copy_of(coupling.network)
    if outcome_weights is not None:
        network = repeat_as_scenarios(network, outcome_weights)
    if not coupling.expands:  # Without a shared investment, it would only distort the prices.
        edits.drop_risk_preference(network)
    shedding = apply_variant(network, variant)
    carrier, has_losses = edits.add_carrier(network, CARRIER), coupling.optimize_options.get("transmission_losses")
    return network, shedding, [add_site(network, site, carrier, as_link=bool(has_losses)) for site in sites]


def _create_model(network: pypsa.Network, coupling: Coupling) -> Any:
    model = edits.create_model(network, coupling.optimize_options)
    whole = [*model.binaries, *model.integers, *model.semi_continuous, *model.variables.sos]
    if whole or model.sense != "min":
        raise InputError(
            f"A market has prices only as an LP, but PyPSA's model has the integer variables {some(whole)}."
            " They come from modular sizes (p_nom_mod), maintenance, or curves that are not convex."
            if whole
            else "A market minimises its cost, but extra_functionality made the objective a maximum."
        )
    return model


def _risk_rows(network: pypsa.Network, model: Any, matrices: Any) -> Array:
    if not network.has_risk_preference:
        return np.zeros(0, int)
    labels = [model.constraints[f"CVaR-excess-{name}"].labels.item() for name in network.scenarios]
    return positions(matrices.clabels, np.array(labels))


def _expected_cost(network: pypsa.Network, program: LinearProgram, risk_rows: Array, columns: Columns) -> Array:
    """The objective without its aversion to risk. Each of the `risk_rows` holds minus a scenario's running cost."""
    if not risk_rows.size:
        return program.cost
    running = -network.scenario_weightings["weight"].to_numpy() @ program.matrix[risk_rows]
    cost = np.where(columns.state >= 0, running, program.cost)
    cost[columns.everywhere("CVaR")] = 0
    return cost


def _cost_unit(cost: Array, weights: Array) -> float:
    """The divisor that scales costs to those per MWh in a currency like the dollar, which suit HiGHS's tolerances."""
    weight = float(np.median(weights[weights > 0])) if (weights > 0).any() else 1.0
    typical = float(np.quantile(np.abs(cost[cost != 0]), 0.95)) / weight if cost.any() else 1.0
    return float(2 ** np.round(np.log2(weight * typical / np.clip(typical, 10, 1e4))))
