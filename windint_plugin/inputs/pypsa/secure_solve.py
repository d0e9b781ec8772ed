"""The limits after an outage in PyPSA's own model: for the LPs that we solve, and for `n.optimize()`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import linopy
import numpy as np
import pandas as pd
import pypsa
import xarray as xr

from windint_plugin.inputs.pypsa.attribute_reader import AttributeReader, views_of
from windint_plugin.inputs.pypsa.branches import read_branches
from windint_plugin.inputs.pypsa.outages import by_branch, read_outages
from windint_plugin.inputs.pypsa.security import BRANCHES, MW, is_marked
from windint_plugin.problem.errors import InputError, SolverError, refuse, some
from windint_plugin.problem.market import Branches
from windint_plugin.problem.outages import Outages
from windint_plugin.problem.profile import Array
from windint_plugin.readers.quiet import quiet_pypsa
from windint_plugin.solvers.linear_program import LinearProgram
from windint_plugin.solvers.outage_rows import OutageLimits, OutageRows, Rows

# In MW: the solvers' default tolerance, and what is allowed for a solve of the user's, which may be rougher.
_TOLERANCE, _ROUGH_TOLERANCE = 1e-7, 1e-6
# PyPSA solves from scratch in each round. To save rounds, a limit that is used up to this share gets its rows too.
_NEARLY = 0.85
# PyPSA's status and condition of a solve.
Outcome = tuple[str, str]


def branch_names(network: pypsa.Network) -> pd.Index:
    return pd.Index([f"{kind} {name}" for kind in BRANCHES for name in network.c[kind].static.index.unique("name")])


def secured_program(
    network: pypsa.Network, matrices: Any, corridors: pd.Index | None = None, *, by_pypsa: bool = False
) -> LinearProgram:
    """The LP of a network's model, with the limits after the outages that the network is marked with.

    The duals of those limits number the branches as `corridors` does, or else as `branch_names`.
    With `by_pypsa`, the outage factors are PyPSA's.
    """
    program = LinearProgram.of(matrices)
    if not is_marked(network):
        return program
    limits = _limits(network, network.model, branch_names(network) if corridors is None else corridors, by_pypsa)
    place = np.full(int(matrices.vlabels.max()) + 1, -1)
    place[matrices.vlabels] = np.arange(len(matrices.vlabels))
    return replace(program, outage_limits=tuple(part.moved(place) for part in limits))


def _limits(marked: pypsa.Network, model: Any, corridors: pd.Index, by_pypsa: bool) -> list[OutageLimits]:
    """By investment period. Their columns are the labels of the model's variables."""
    kinds = [kind for kind in BRANCHES if f"{kind}-s" in model.variables]
    if not kinds:
        return []
    labels = [model[f"{kind}-s"].labels.transpose(..., "snapshot", "name") for kind in kinds]
    names = pd.Index([f"{k} {name}" for k, part in zip(kinds, labels, strict=True) for name in part.indexes["name"]])
    flows = np.hstack([part.to_numpy().reshape(-1, part.shape[-1]) for part in labels])
    times = labels[0].indexes["snapshot"]
    modelled = np.arange(len(times)) if len(times) == len(marked.snapshots) else marked.snapshots.get_indexer(times)
    found = []
    for view in views_of(marked):
        branches = read_branches(view)
        known_faults = len(view.faults)
        outages = read_outages(view, branches)
        refuse(view.faults[known_faults:], "The network")
        in_view = np.flatnonzero(np.isin(modelled, view.rows))
        if outages is None or not outages.lost.size or not in_view.size:
            continue
        scenarios = np.arange(len(view.scenarios))[:, None]
        states = (scenarios * len(times) + in_view).ravel()
        of_view = (scenarios * len(view.rows) + view.rows.searchsorted(modelled[in_view])).ravel()
        sizes = _sizes(view, branches, model)
        limits = np.where(sizes >= 0, outages.per_mw.at(of_view), outages.max_mw.at(of_view))
        outages = replace(outages, factors=_factors_by_pypsa(branches, outages)) if by_pypsa else outages
        columns = flows[states][:, names.get_indexer(branches.names)]
        tolerance = _ROUGH_TOLERANCE if by_pypsa else _TOLERANCE
        found.append(
            OutageLimits(outages, states, columns, limits, sizes, corridors.get_indexer(branches.names), tolerance)
        )
    return found


def _sizes(view: AttributeReader, branches: Branches, model: Any) -> Array:
    """The label of each branch's capacity, or -1 unless the model chooses it."""
    labels = {
        f"{kind} {name}": int(label)
        for kind in BRANCHES
        if f"{kind}-s_nom" in model.variables
        for name, label in model[f"{kind}-s_nom"].labels.to_series().items()
    }
    least, most, mw = by_branch(view, branches, "s_nom_min", "s_nom_max", MW)
    sizes = np.array([labels.get(name, -1) for name in branches.names])
    is_held = (least.fixed == most.fixed) & np.isclose(
        least.fixed, by_branch(view, branches, "s_nom_opt")[0].fixed, 1e-9
    )
    sizes[is_held] = -1
    if (is_refused := (sizes >= 0) & mw.ever(np.isfinite)).any():
        raise InputError(
            f"PyPSA is to choose the capacity of {some(np.array(branches.names)[is_refused], 3)}, so a rating in MW "
            "after an outage has no meaning there. Give security.rating as a factor, or leave their cells empty."
        )
    sizes[mw.ever(np.isinf)] = -1
    return sizes


def _factors_by_pypsa(branches: Branches, outages: Outages) -> Array:
    """`Outages.factors`, from PyPSA's `calculate_BODF` on a bare grid in which each circuit that trips is a line."""
    count, is_circuit = len(branches.names), outages.share < 1
    branch = np.append(np.arange(count), outages.lost[is_circuit])
    share = np.append(np.ones(count), outages.share[is_circuit])
    share[outages.lost[is_circuit]] -= outages.share[is_circuit]
    trips = np.where(is_circuit, count + is_circuit.cumsum() - 1, outages.lost)
    # Only a radial branch can have a reactance of 0, and there its size does not matter.
    reactance = np.where(branches.reactance == 0, 1, branches.reactance / (np.median(np.abs(branches.reactance)) or 1))
    ends = [buses[branch].astype(str) for buses in (branches.from_bus, branches.to_bus)]
    factors = np.zeros((count, len(trips)))
    with quiet_pypsa(), np.errstate(divide="ignore", invalid="ignore"):
        bare = pypsa.Network()
        bare.add("Bus", np.unique(ends))
        bare.add("Line", np.arange(len(branch)).astype(str), bus0=ends[0], bus1=ends[1], x=reactance[branch] / share)
        bare.determine_network_topology()
        for island in bare.c["SubNetwork"].static["obj"]:
            lines = pd.Index(island.branches_i().get_level_values(-1).astype(int))
            if (outage := np.flatnonzero(np.isin(trips, lines))).size:
                island.calculate_BODF()
                watched = np.flatnonzero(lines < count)
                factors[np.ix_(lines[watched], outage)] = island.BODF[np.ix_(watched, lines.get_indexer(trips[outage]))]
    if not np.isfinite(factors).all():
        raise SolverError("PyPSA has no outage factors for some of the outages that were counted.")
    factors[np.abs(factors) < 1e-10] = 0
    return np.asarray(factors * outages.share / share[:count, None])


def until_secure(marked: pypsa.Network, model: Any, solve_again: Callable[[], Outcome]) -> Outcome:
    """Make the optimum of a solved model survive the outages of the `marked` network, by PyPSA's outage factors.

    The model gets rows, and `solve_again` is called, until no limit is broken or there is no optimum. A limit that is
    broken in one snapshot gets a row in all of them.
    """
    outcome = "ok", "optimal"
    if not is_marked(marked) or not (limits := _limits(marked, model, branch_names(marked), by_pypsa=True)):
        return outcome
    held = OutageRows(limits, len(_solution(model)))
    while outcome[1] == "optimal":
        wanted, is_broken = held.wanted(_solution(model), _NEARLY)
        if not is_broken:
            break
        name = f"outage_limits_from_{len(held)}"
        _add_to(model, name, held.hold([part.in_all_states(keys) for part, keys in zip(limits, wanted, strict=True)]))
        outcome = solve_again()
    return outcome


def _add_to(model: Any, name: str, rows: Rows) -> None:
    entries, shape = rows.matrix.tocoo(), (len(rows.upper), 3)
    at = entries.row, np.arange(entries.nnz) - rows.matrix.indptr[entries.row]
    labels, factors, dims = np.full(shape, -1), np.zeros(shape), (f"{name}_row", "_term")
    labels[at], factors[at] = entries.col, entries.data
    index = {dims[0]: np.arange(shape[0])}
    flows = linopy.LinearExpression(xr.Dataset({"coeffs": (dims, factors), "vars": (dims, labels)}, index), model)
    model.add_constraints(flows, "<=", xr.DataArray(rows.upper, index), name=name)


def _solution(model: Any) -> Array:
    """The value of each variable of the branches, by its label."""
    values = np.zeros(max(variable.range[1] for _, variable in model.variables.items()))
    for name, variable in model.variables.items():
        if name.partition("-")[0] in BRANCHES:
            labels = variable.labels.to_numpy()
            values[labels[labels >= 0]] = variable.solution.transpose(*variable.labels.dims).to_numpy()[labels >= 0]
    return values
