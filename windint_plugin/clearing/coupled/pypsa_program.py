"""PyPSA's own LP of the coupled market, as arrays. It has every feature that `n.optimize()` has."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pypsa

from windint_plugin.clearing.coupled.interface import Bookkeeping, Dispatch, SiteSupply, binding
from windint_plugin.clearing.coupled.pypsa_books import PypsaBookkeeper
from windint_plugin.clearing.coupled.pypsa_caps import CapPrices
from windint_plugin.clearing.coupled.pypsa_columns import LEVELS, Columns, DispatchTotals, GridLimits, timeline_of
from windint_plugin.clearing.coupled.pypsa_sites import SiteColumns
from windint_plugin.clearing.coupled.secants import squares_of, timelines_with_blocks, with_secants
from windint_plugin.clearing.coupled.users_limits import UsersLimits
from windint_plugin.clearing.shift_factors import shift_factors
from windint_plugin.inputs.pypsa import edits
from windint_plugin.inputs.pypsa.attribute_reader import copy_of
from windint_plugin.inputs.pypsa.coupling import ENERGY_SUMS
from windint_plugin.inputs.pypsa.diagnosis import infeasibility, no_optimum
from windint_plugin.inputs.pypsa.optimize_options import EXTRA
from windint_plugin.inputs.pypsa.remote_site import CARRIER, RemoteSite, SiteNames, add_site
from windint_plugin.inputs.pypsa.secure_solve import secured_program
from windint_plugin.inputs.pypsa.variants import Variant, apply_variant, repeat_as_scenarios
from windint_plugin.problem.connection import Sizes
from windint_plugin.problem.coupling import Coupling
from windint_plugin.problem.errors import InputError, some
from windint_plugin.problem.market import Market, Widening, digest, price_of
from windint_plugin.problem.profile import Array
from windint_plugin.problem.solution import SiteSales
from windint_plugin.readers.quiet import quiet_pypsa
from windint_plugin.solvers.interface import Optimum
from windint_plugin.solvers.linear_program import LinearProgram, positions
from windint_plugin.solvers.outage_rows import OutageDuals
from windint_plugin.solvers.quadratic import optimum_of

# With `extra_functionality`, the site is built with a line of this multiple of its peak, which is never full.
_AMPLE = 10.0
# PyPSA's own limits on flows and outputs, which the plan sets for the site.
_PYPSA_LIMITS = r"(Line|Link|Generator|StorageUnit)-fix-\w+-(lower|upper)"
_DEPENDS = (
    "Your extra_functionality {}. The model is built once for all plans, so it may not. Leave out the components named "
    "'... site', whose generator has the carrier '{}'."
)


class Corridors(NamedTuple):
    """The corridors' `names`, in the order in which a dispatch numbers them.

    `market` and the sites' `buses` are needed for the shift factors. The market also names a dispatch's totals.
    """

    names: pd.Index
    market: Market
    buses: list[str]

    def shift_factors(self) -> Array:
        """As sites by `names`."""
        found = np.zeros((len(self.buses), len(self.names)))
        found[:, self.names.get_indexer(self.market.corridors)] = [shift_factors(self.market, b) for b in self.buses]
        return found


class PypsaProgram:
    """The LP of the network that `add_to` would give. A plan changes only the bounds and costs of the sites' columns.

    `sites` has the lines' columns as sites by states, and `weights` their cost per $/MWh of an offer. With
    `outcome_weights`, the outcomes become PyPSA scenarios of one LP, and so share its investments.
    """

    def __init__(
        self,
        coupling: Coupling,
        variant: Variant,
        outcome_weights: Array | None,
        sites: Sequence[RemoteSite],
        corridors: Corridors,
        bookkeeping: Bookkeeping,
    ) -> None:
        self._recipe, self._corridors = (coupling, variant, outcome_weights), corridors
        if has_extra := EXTRA in coupling.optimize_options:
            if outcome_weights is not None:
                raise InputError(
                    "With expansion, all weather years and other outcomes share one LP, in which your "
                    "extra_functionality would count them together. Plan one outcome, or drop one of the two."
                )
            sites = [site._replace(capacity_mw=_AMPLE * (_peak_mw(site) or 1)) for site in sites]
        with quiet_pypsa():
            network, shedding, names = _planned(coupling, variant, outcome_weights, sites)
            model = _create_model(network, coupling)
            matrices = model.matrices
            columns = Columns(network, model, matrices.vlabels)
            program = secured_program(network, matrices, corridors.names)
            self.plants = SiteColumns(columns, sites, names)
            self.sites = self.plants.lines
            # The sites were built with an offer of 1, so their costs are the weights of the states.
            weights = program.cost[self.sites]
            # Under a risk preference, each scenario's running cost also stands in a row of its own.
            risk_rows = _risk_rows(network, model, matrices) if coupling.expands else np.zeros(0, int)
            if has_extra:
                weights = self._weights_beside_extra(program, model, matrices, risk_rows, sites)
            cost = _expected_cost(network, program, risk_rows, columns).copy()
            added = program.cost.copy()
            cost[self.sites] = added[self.sites] = program.cost[self.sites] - weights
            with_all_rows, (program, kept) = program, program.with_bounds_folded()
            self.users_limits = UsersLimits(
                edits.users_constraints(network), columns, with_all_rows, matrices, kept, self.plants.carrying
            )
            self._caps = CapPrices(columns, with_all_rows, matrices, kept)
            self._books = PypsaBookkeeper(bookkeeping, columns, with_all_rows, matrices.clabels, kept, names, shedding)
            del with_all_rows
            square, curves = squares_of(program, matrices.Q, columns)
            program, source = with_secants(program, square, curves, coupling.offer_blocks)
            cost = np.append(cost, program.cost[len(cost) :])
            generators = [name for site_names in names for name in site_names.generators]
            shedding += coupling.shedding
            self._totals = DispatchTotals(
                columns,
                corridors.market.total_names,
                cost,
                source,
                generators,
                shedding,
                counts_investment=coupling.expands,
            )
            self._limits = GridLimits(columns, corridors.names, program.matrix, matrices.clabels[kept])
            rows = timeline_of(model.constraints, matrices.clabels, network.snapshots).some(kept)
            of_columns = timeline_of(model.variables, matrices.vlabels, network.snapshots)
            program = replace(program, timelines=timelines_with_blocks(rows, of_columns, source))
            self.is_level = np.zeros(len(cost), bool)
            for name in set(LEVELS.values()) & set(model.variables):
                level_columns = columns.of(name)
                self.is_level[level_columns[level_columns >= 0]] = True
            is_shedding = np.isin(np.arange(len(cost)), columns.of("Generator-p", shedding) if shedding else [])
            del network.model
        unit = _cost_unit(program.cost[~is_shedding], weights)
        self.program, self._square = replace(program, cost=program.cost / unit), square / unit
        per_hour = np.array([self._totals.per_hour(chance) for chance in bookkeeping.weights])
        self._books.finish(self.program, unit, cost, source, per_hour)
        self.ledger, self.takers = bookkeeping.ledger, self._books.takers
        self.weights, self._added = weights / unit, added[self.plants.all] / unit
        # Without `extra_functionality`, one LP serves the wind of all outcomes, so the bounds that it was built with
        # must not limit a plan.
        self._most, self._has_extra = program.upper[self.plants.all] if has_extra else np.inf, has_extra
        if has_extra and (program.lower[self.plants.all] > 0).any():
            raise InputError(_DEPENDS.format("forces the site to run, which a small line could not carry", CARRIER))
        self.risk_rows = np.flatnonzero(np.isin(kept, risk_rows))

    def _weights_beside_extra(
        self,
        program: LinearProgram,
        model: Any,
        matrices: Any,
        risk_rows: Array,
        sites: Sequence[RemoteSite],
    ) -> Array:
        """The weights of the sites' offers in the objective, where the user's `extra_functionality` may add costs.

        The model is built a second time, for another plan with twice the offer. The difference in cost is then the
        weight alone. The comparison also shows whether the user's function reads the plan. That is refused, since no
        single LP could then serve all plans.
        """
        others = [_under_another_plan(site) for site in sites]
        other = LinearProgram.of(_create_model(_planned(*self._recipe, others)[0], self._recipe[0]).matrices)
        is_compared = np.ones(len(program.row_lower), bool)
        for name in (name for name in model.constraints if re.fullmatch(_PYPSA_LIMITS, name)):
            rows = positions(matrices.clabels, model.constraints[name].labels.to_numpy().ravel())
            is_compared[rows[rows >= 0]] = False
        is_compared[risk_rows] = False
        if not _are_alike(program, other, np.flatnonzero(is_compared), self.sites):
            what = "reads the capacity of the new line, the wind's offer or the size of an asset that is to be sized"
            raise InputError(_DEPENDS.format(what, CARRIER))
        return other.cost[self.sites] - program.cost[self.sites]

    @property
    def digest(self) -> str:
        return digest(self.program.digest, self.weights)

    def widened(self, widening: Widening) -> LinearProgram:
        forward, backward = (self._corridors.names.get_indexer(names) for names in widening[:2])
        return self._limits.widened(self.program, forward, backward, widening.mw)

    def site_columns(self, supply: SiteSupply) -> tuple[Array, Array, Array]:
        """The lower bounds, upper bounds and costs of all the sites' columns under a plan."""
        upper, cost = self.plants.upper_and_costs(supply, self.weights)
        return 0 * upper, np.minimum(upper, self._most), cost + self._added

    def with_true_costs(self, supply: SiteSupply) -> SiteSales:
        """The program must have been built without offer blocks."""
        program = self.program.with_columns(self.plants.all, *self.site_columns(supply))
        values, duals = optimum_of(program, self._square, self.sites)
        reduced = program.cost - duals @ program.matrix
        return SiteSales(*self.plants.read(supply, values, reduced, self.weights, is_constrained=self._has_extra)[:2])

    def dispatch(
        self, optimum: Optimum, reduced: Array, weights: Array, supply: SiteSupply, outages: OutageDuals
    ) -> Dispatch:
        """From the optimum, the reduced costs of all columns, and the weights of the lines' columns."""
        reduced = self._limits.without(outages, reduced)
        flow, price, operations = self.plants.read(
            supply, optimum.values, reduced, weights, is_constrained=self._has_extra
        )
        per_mwh, constraints = weights[0] / supply.kept[0], None
        totals = self._totals.read(optimum.values)
        for cap, cap_price in self._caps.read(optimum, reduced, per_mwh):
            totals[:, self._corridors.market.total_names.index(price_of(cap))] += cap_price
        books = self._books.rows(optimum, reduced, per_mwh)
        if self.users_limits.names:
            factors = self._corridors.shift_factors()
            constraints, reduced = self.users_limits.read(optimum, reduced, per_mwh, self._limits, factors)
        reduced[self._books.fixed_by_a_balance] = 0  # That is a nodal price, and no sign of a full line.
        shadow = binding(self._limits.shadow(reduced, optimum.duals), per_mwh, self._limits.corridors, outages)
        return Dispatch.of(supply, flow, price, totals, shadow, operations, constraints, books)

    def why_no_optimum(self) -> InputError:
        with quiet_pypsa():
            network, may_shed = _without_site(*self._recipe)
            return no_optimum(network, may_shed=may_shed)


def _peak_mw(site: RemoteSite) -> float:
    return float((site.wind_mw + site.solar_mw).max()) + site.plant.largest.battery_mw


def _under_another_plan(site: RemoteSite) -> RemoteSite:
    """With twice the line and the offer, and half of each asset that is sized."""
    shares = [0.5 if asset and asset.is_sized else 1.0 for asset in site.plant.assets]
    plant = site.plant.at(Sizes(*np.multiply(shares, site.plant.largest)))
    site = site._replace(capacity_mw=2 * site.capacity_mw, offer=2 * site.offer)
    return site._replace(wind_mw=shares[0] * site.wind_mw, solar_mw=shares[1] * site.solar_mw, plant=plant)


def _are_alike(one: LinearProgram, other: LinearProgram, rows: Array, sites: Array) -> bool:
    """Whether two programs agree in some `rows`, in all bounds, and in all costs but those of the `sites`' columns."""
    if one.matrix.shape != other.matrix.shape or (one.matrix[rows] != other.matrix[rows]).nnz:
        return False
    parts = [
        (program.row_lower[rows], program.row_upper[rows], program.lower, program.upper, np.delete(program.cost, sites))
        for program in (one, other)
    ]
    return all(map(np.array_equal, *parts))


def why_none_in(coupling: Coupling, variant: Variant, snapshots: slice) -> InputError | None:
    """Diagnose some snapshots by themselves, which is far faster than all.

    Returns None if they are feasible, if the network has too few snapshots to gain from this, or if it cannot be cut
    without changing its meaning.
    """
    network = coupling.network
    is_whole = network.has_scenarios or network.has_investment_periods or EXTRA in coupling.optimize_options
    if is_whole or len(network.snapshots) <= 4 * (snapshots.stop - snapshots.start):
        return None
    with quiet_pypsa():
        part = copy_of(network)
        part.set_snapshots(network.snapshots[snapshots])
        part.remove("GlobalConstraint", part.c["GlobalConstraint"].static.index)
        part.c["Generator"].static[list(ENERGY_SUMS)] = list(ENERGY_SUMS.values())
        modelled, may_shed = _without_site(
            replace(coupling, network=part), variant._replace(load_scale=variant.load_scale[snapshots]), None
        )
        cause = infeasibility(modelled, may_shed=may_shed)
    return cause and InputError(f"{cause} Other snapshots may have the same fault.")


def _without_site(coupling: Coupling, variant: Variant, outcome_weights: Array | None) -> tuple[pypsa.Network, bool]:
    """The network with PyPSA's model of it, and whether load may be shed in it."""
    network, shedding, _ = _planned(coupling, variant, outcome_weights, [])
    if not network.c["Generator"].static["marginal_cost"].any():  # PyPSA builds no model without any cost
        network.add("Generator", "(idle)", bus=network.c["Bus"].names[0], marginal_cost=1)
    _create_model(network, coupling)
    return network, bool(shedding)


def _planned(
    coupling: Coupling, variant: Variant, outcome_weights: Array | None, sites: Sequence[RemoteSite]
) -> tuple[pypsa.Network, list[str], list[SiteNames]]:
    """The network to be cleared, and the names of its shedding generators and of its sites."""
    network = copy_of(coupling.network)
    if outcome_weights is not None:
        network = repeat_as_scenarios(network, outcome_weights)
    if not coupling.expands:  # Without a shared investment, it would only distort the prices.
        edits.drop_risk_preference(network)
    edits.close_dispatch(network)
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
    """The divisor that makes costs those per MWh in a currency like the dollar, to suit the solvers' tolerances."""
    weight = float(np.median(weights[weights > 0])) if (weights > 0).any() else 1.0
    sizes = np.abs(cost[cost != 0]) / weight if cost.any() else np.ones(1)
    # A network's own generators for lost load are far dearer than most others, and must not set the scale.
    typical = min(float(np.quantile(sizes, 0.95)), 1e4 * float(np.quantile(sizes, 0.5, method="lower")))
    return float(2 ** np.round(np.log2(weight * typical / np.clip(typical, 10, 1e4))))
