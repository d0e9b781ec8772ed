"""What the columns of PyPSA's LP stand for, and the dispatch totals that are read off them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pypsa
from scipy import sparse

from windint_plugin.inputs.pypsa.attribute_reader import views_of
from windint_plugin.inputs.pypsa.emissions import (
    CO2,
    FuelCurve,
    fuel_curves,
    hourly_per_output,
    initial_level,
    per_hour,
    per_level,
)
from windint_plugin.inputs.pypsa.sectors import bus_carriers, by_name, plant_outputs
from windint_plugin.problem.market import COST, DISPATCH_TOTALS, ELECTRICITY, is_renewable, shed_of
from windint_plugin.problem.profile import Array
from windint_plugin.solvers.linear_program import LinearProgram, Timeline, positions
from windint_plugin.solvers.outage_rows import OutageDuals

# The variables that are storage levels.
LEVELS = {"StorageUnit": "StorageUnit-state_of_charge", "Store": "Store-e"}


class Columns:
    """Finds the LP columns of PyPSA's variables.

    `state` has each column's state, or -1 for one that holds through all snapshots, such as a capacity.
    """

    def __init__(self, network: pypsa.Network, model: Any, labels: Array) -> None:
        self.network, self.model, self._labels = network, model, labels
        self.state_count = len(network.snapshots) * max(len(network.scenarios), 1)
        self.state = np.full(len(labels), -1)
        for name, variable in model.variables.items():
            if "snapshot" in variable.dims and ("scenario" in variable.dims or not network.has_scenarios):
                columns = self.of(name)
                if len(columns) == self.state_count:  # extra_functionality may have added one on a few snapshots
                    self.state[columns[columns >= 0]] = np.nonzero(columns >= 0)[0]

    def of(self, variable: str, names: Sequence[str] | pd.Index | None = None) -> Array:
        """A variable's columns as states by assets, with -1 where an asset does not exist."""
        labels = self.model[variable].labels
        labels = labels if names is None else labels.sel(name=list(names))
        leading = [name for name in ("scenario", "snapshot") if name in labels.dims]
        table = labels.transpose(*leading, ...).to_numpy()
        return positions(self._labels, table.reshape(int(np.prod(table.shape[: len(leading)])), -1))

    def by_asset(self, variable: str) -> Array:
        """A variable's columns, whatever its dimensions, with the assets along the last axis."""
        return positions(self._labels, self.model[variable].labels.transpose(..., "name").to_numpy())

    def names(self, variable: str) -> pd.Index:
        return self.model[variable].labels.indexes["name"] if variable in self.model.variables else pd.Index([])

    def everywhere(self, prefix: str) -> Array:
        """All columns of the variables whose name begins with `prefix`."""
        by_variable = [self.of(name).ravel() for name in self.model.variables if name.startswith(prefix)]
        return np.concatenate([np.zeros(0, int), *(part[part >= 0] for part in by_variable)])

    def values(self, component: str, attribute: str, names: pd.Index) -> Array:
        """An attribute of some assets, as states by assets."""
        network, table = self.network, self.network.c[component]
        if attribute in table.dynamic:
            frame = network.get_switchable_as_dense(component, attribute)
        else:
            frame = table.static[attribute].to_frame().T
        parts = [frame[scenario] for scenario in network.scenarios] if network.has_scenarios else [frame]
        return np.vstack([np.broadcast_to(part[names], (len(network.snapshots), len(names))) for part in parts])


def timeline_of(containers: Any, all_labels: Array, snapshots: pd.Index) -> Timeline:
    """The timeline of a linopy model's `variables` with their `vlabels`, or `constraints` with their `clabels`."""
    series, snapshot, count = np.zeros(len(all_labels), int), np.full(len(all_labels), -1), 0
    for _, container in containers.items():
        labels, times = container.labels, np.array([-1])
        if "snapshot" in labels.dims:
            labels, index = labels.transpose("snapshot", ...), labels.indexes["snapshot"]
            times = np.arange(len(index)) if len(index) == len(snapshots) else snapshots.get_indexer(index)
        places = positions(all_labels, labels.to_numpy()).reshape(len(times), -1)
        time, item = np.nonzero(places >= 0)
        series[places[time, item]], snapshot[places[time, item]] = count + item, times[time]
        count += places.shape[1]
    return Timeline(series, snapshot)


class GridLimits:
    """Reads the shadow prices of the grid's limits. `corridors` has the position of each one among the `names`.

    A limit is usually a bound of the flow's column. Only with losses or expansion is it a row of the `matrix`, whose
    rows have the `row_labels`.
    """

    def __init__(self, columns: Columns, names: pd.Index, matrix: sparse.csr_array, row_labels: Array) -> None:
        flows, corridors, rows = [np.zeros((columns.state_count, 0), int)], [np.zeros(0, int)], [np.zeros(0, int)]
        for variable in ("Line-s", "Transformer-s", "Link-p"):
            component, _, flow = variable.partition("-")
            place = names.get_indexer([f"{component} {name}" for name in columns.names(variable)])
            if (place >= 0).any():
                flows.append(columns.of(variable)[:, place >= 0])
                corridors.append(place[place >= 0])
            for name in columns.model.constraints:
                if re.fullmatch(rf"{component}-(fix|ext)-{flow}-(lower|upper)", name):
                    rows.append(np.flatnonzero(np.isin(row_labels, columns.model.constraints[name].labels.to_numpy())))
        self._flows, self.corridors, self._rows = np.hstack(flows), np.concatenate(corridors), np.concatenate(rows)
        self._matrix = matrix[self._rows]

    def shadow(self, reduced: Array, duals: Array) -> Array:
        """As states by corridors, in the objective's units."""
        return -self.by_corridor(reduced + duals[self._rows] @ self._matrix)

    def widened(self, program: LinearProgram, forward: Array, backward: Array, mw: float) -> LinearProgram:
        """The program in which some corridors carry `mw` more forward, and some backward."""
        more = []
        for corridors in (backward, forward):
            flows, of_columns = self._flows[:, np.isin(self.corridors, corridors)], np.zeros(len(program.cost))
            of_columns[flows[flows >= 0]] = mw
            of_rows = np.zeros(len(program.row_lower))
            of_rows[self._rows] = abs(self._matrix) @ of_columns
            more += [of_rows, of_columns]
        return replace(
            program,
            row_lower=program.row_lower - more[0],
            lower=program.lower - more[1],
            row_upper=program.row_upper + more[2],
            upper=program.upper + more[3],
            outage_limits=tuple(limits.widened(forward, mw) for limits in program.outage_limits),
        )

    def without(self, outages: OutageDuals, reduced: Array) -> Array:
        """A copy of the reduced costs without the part that is due to the limits after an outage."""
        place = np.zeros(self.corridors.max(initial=0) + 1, int)
        place[self.corridors] = np.arange(len(self.corridors))
        outages = outages._replace(corridor=place[outages.corridor], outage=place[outages.outage])
        return outages.take_out_of(reduced, self._flows)

    def by_corridor(self, by_column: Array) -> Array:
        """The entries of the flows' columns, as states by corridors."""
        return by_column[self._flows] * (self._flows >= 0)

    @property
    def columns(self) -> Array:
        return self._flows[self._flows >= 0]


class DispatchTotals:
    """The totals of each state, by their `names`, from the values of the columns. The prices of caps are left at 0.

    `cost` is by column and leaves out the sites' offers. It also covers the offer blocks added for quadratic costs;
    `source` has PyPSA's column for each such block.
    """

    def __init__(
        self,
        columns: Columns,
        names: Sequence[str],
        cost: Array,
        source: Array,
        sites: Sequence[str],
        shedding: Sequence[str],
        *,
        counts_investment: bool,
    ) -> None:
        state, count = np.append(columns.state, columns.state[source]), columns.state_count
        weight, self._stage = _state_weights(columns.network)
        self._emissions = _Emissions(columns)
        # Each column counts towards the dispatch totals of its own state, at these factors.
        factors, self._width = np.zeros((len(names), len(cost))), len(names)
        np.divide(cost, weight[state], out=factors[0], where=(state >= 0) & (weight[state] > 0))

        def put(total: str, component: str, assets: pd.Index, attribute: str) -> None:
            if len(assets) and total in names:
                cols = columns.of(f"{component}-p", assets)
                factors[names.index(total), cols[cols >= 0]] += columns.values(component, attribute, assets)[cols >= 0]

        network = columns.network
        generators = by_name(network, "Generator").loc[columns.names("Generator-p").difference(sites)]
        at_bus, sheds = generators["bus"].map(bus_carriers(network)), generators.index.isin(shedding)
        is_plant = (at_bus == ELECTRICITY).to_numpy() & ~sheds
        put("generation_mw", "Generator", generators.index[is_plant], "sign")
        put("renewable_mw", "Generator", generators.index[is_plant & is_renewable(generators["carrier"])], "sign")
        for efficiency, links in plant_outputs(network).items():
            put("generation_mw", "Link", links.intersection(columns.names("Link-p")).difference(sites), efficiency)
        for carrier in at_bus[sheds].unique():
            put(shed_of(carrier), "Generator", generators.index[sheds & (at_bus == carrier)], "sign")
        if sheds.any():
            is_shed = np.isin(np.arange(len(columns.state)), columns.of("Generator-p", generators.index[sheds]))
            factors[names.index("lost_load_cost")] = factors[0] * np.append(is_shed, is_shed[source])
        total, column = np.nonzero(factors * (state >= 0))
        entries = (factors[total, column], (state[column] * len(names) + total, column))
        self._matrix = sparse.csr_array(entries, (count * len(names), len(cost)))
        self._lasting = np.flatnonzero((state < 0) & counts_investment)
        exists = _stages_of(columns, self._lasting, self._stage.max() + 1)
        self._spread = exists / np.maximum(np.bincount(self._stage, weight) @ exists, 1e-300)
        self._per_hour = self._spread * cost[self._lasting]
        self._state, self._weight = state, weight

    def per_hour(self, chance: Array) -> Array:
        """By column: the factor that makes its term in the objective an expected amount per hour, as `read` counts it.

        `chance` is each state's probability.
        """
        factor = np.append(np.divide(chance, self._weight, out=0 * chance, where=self._weight > 0), 0)[self._state]
        factor[self._lasting] = np.bincount(self._stage, chance) @ self._spread
        return factor

    def read(self, values: Array) -> Array:
        """The totals by state. An investment's cost is spread evenly over the hours in which its asset exists."""
        totals = (self._matrix @ values).reshape(-1, self._width)
        totals[:, COST] += (self._per_hour @ values[self._lasting])[self._stage]
        totals[:, DISPATCH_TOTALS.index("co2_t")] = self._emissions.read(values)
        return totals


class _Emissions:
    """The CO2 per hour of each state, from the values of the columns."""

    def __init__(self, columns: Columns) -> None:
        network = columns.network
        # Each term is its states, and as states by assets: some columns (-1 for none) and their factors.
        self._terms: list[tuple[Array, Array, Array]] = []
        self._curves: list[tuple[Array, Array, FuelCurve, Array]] = []
        self._fixed = np.zeros(columns.state_count)
        for view in views_of(network) if network.c["Carrier"].static[CO2].any() else ():
            count, in_view = len(view.scenarios), np.arange(len(view.states))
            states = (np.arange(count)[:, None] * len(network.snapshots) + view.rows).ravel()
            if len(names := view.assets("Generator").index):
                output = columns.of("Generator-p", names)[states]
                self._terms.append((states, output, hourly_per_output(view, "Generator").at(in_view)))
                ratio = view.weighting("generators") * per_hour(view)
                curves = fuel_curves(view, CO2)
                self._curves += [(states, output[:, names.get_loc(curve.name)], curve, ratio) for curve in curves]
            for component, variable in LEVELS.items():
                if not (names := view.assets(component).index).size:
                    continue
                factor, level = (
                    per_level(view, component, CO2).at(in_view) * per_hour(view)[:, None],
                    columns.of(variable, names),
                )
                before = np.where((states % len(network.snapshots) > 0)[:, None], level[states - 1], -1)
                if view.period is not None:
                    starts_anew = view.assets(component)[f"{variable.partition('-')[2]}_initial_per_period"].to_numpy(
                        bool
                    )
                    before[np.ix_(in_view % len(view.rows) == 0, starts_anew)] = -1
                self._terms += [(states, level[states], -factor), (states, before, factor)]
                self._fixed[states] += (factor * initial_level(view, component).at(in_view) * (before < 0)).sum(axis=1)

    def read(self, values: Array) -> Array:
        emitted, values = self._fixed.copy(), np.append(values, 0)
        for states, columns, factors in self._terms:
            emitted[states] += (values[columns] * factors).sum(axis=1)
        for states, columns, curve, ratio in self._curves:
            emitted[states] += ratio * np.interp(values[columns], curve.output, curve.emitted)
        return emitted


def _state_weights(network: pypsa.Network) -> tuple[Array, Array]:
    """Each state's weight in PyPSA's objective, and the number of its investment period."""
    weight, stage = network.snapshot_weightings["objective"].to_numpy(float), np.zeros(len(network.snapshots), int)
    if network.has_investment_periods:
        stage = network.investment_periods.get_indexer(network.snapshots.get_level_values(0))
        weight = weight * network.investment_period_weightings["objective"].to_numpy(float)[stage]
    chances = network.scenario_weightings["weight"].to_numpy(float) if network.has_scenarios else np.ones(1)
    return np.outer(chances, weight).ravel(), np.tile(stage, len(chances))


def _stages_of(columns: Columns, lasting: Array, count: int) -> Array:
    """As investment periods by `lasting` columns: 1 where the column's asset exists."""
    network, exists = columns.network, np.ones((count, len(columns.state)))
    for name in columns.model.variables if network.has_investment_periods else ():
        component, _, attribute = name.partition("-")
        if attribute in ("p_nom", "e_nom", "s_nom"):
            for stage, period in enumerate(network.investment_periods):
                active = network.c[component].get_active_assets(period).groupby(level="name").any()
                exists[stage, columns.of(name)[0]] = active[columns.names(name)]
    return exists[:, lasting]
