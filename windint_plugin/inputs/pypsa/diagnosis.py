"""Why PyPSA's model of a network has no optimum, in the network's own words."""

from __future__ import annotations

import re
from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pypsa
from scipy import sparse

from windint_plugin.inputs.pypsa.atmosphere import caps_at_buses
from windint_plugin.inputs.pypsa.secure_solve import branch_names, secured_program
from windint_plugin.inputs.pypsa.security import is_marked
from windint_plugin.problem.errors import InputError, NoDispatchError, some
from windint_plugin.problem.outages import insecure
from windint_plugin.problem.profile import Array
from windint_plugin.solvers.interface import OPTIMAL
from windint_plugin.solvers.linear_program import LinearProgram, positions
from windint_plugin.solvers.secured_lp import unmet_limit
from windint_plugin.solvers.session import current_session


class _Suspect(NamedTuple):
    """A possible cause of infeasibility: a pattern of constraint names, the penalty for violating one, a message."""

    pattern: str
    penalty: float
    cause: str


# To find the cause of infeasibility, an LP lets constraints be violated at a penalty, and the error names those that
# its optimum violates. Settings that users most often get wrong have the lowest penalty. A constraint belongs to the
# first of the _SUSPECTS whose pattern matches its name.
_BALANCE = _Suspect("^Bus-.*nodal_balance", 100, "")
_MINIMUM = _Suspect(r"-(fix|ext|com)-p-lower", 50, "the minimum output (p_min_pu) of {} has no taker")
_SUSPECTS = (
    _Suspect(
        r"-(p|p_dispatch|p_store)_set$", 1, "p_set pins {}. Clear it (NaN) unless the dispatch is meant to be fixed"
    ),
    _Suspect(r"_set$", 1, "a fixed level or capacity (an attribute ending in _set) of {} cannot be met"),
    _Suspect(r"^GlobalConstraint-", 2, "the global constraint {} cannot be met. Loosen its constant"),
    _Suspect(r"-e_sum_m", 2, "e_sum_min or e_sum_max of {} cannot be met"),
    _Suspect(r"ramp_limit", 5, "the ramp limits of {} cannot follow the demand"),
    _MINIMUM,
    _BALANCE,
    _Suspect(r"^Stor.*(energy_balance|-e-|state_of_charge-)", 300, "the level of {} cannot stay within its limits"),
    _Suspect("", 1e4, "the limits of {} cannot be met"),
)
# To find why a model is unbounded, it is solved with every variable within ±_ENDLESS. The error names the variables
# that then become huge.
_ENDLESS = 1e9


def no_optimum(network: pypsa.Network, *, may_shed: bool) -> InputError:
    """The error for a network without the site, whose model is infeasible or unbounded."""
    return infeasibility(network, may_shed=may_shed) or InputError(_why_unbounded(network.model))


def infeasibility(network: pypsa.Network, *, may_shed: bool) -> InputError | None:
    """An error that names the likely cause of infeasibility, or None if the network's model is feasible."""
    model = network.model
    matrices = model.matrices
    program = LinearProgram.of(matrices)
    rows = {
        name: positions(matrices.clabels, constraint.labels.to_numpy())
        for name, constraint in model.constraints.items()
    }
    suspects = {name: next(s for s in _SUSPECTS if re.search(s.pattern, name)) for name in rows}
    penalty = np.zeros(len(program.row_lower))
    for name, at_rows in rows.items():
        penalty[at_rows[at_rows >= 0]] = suspects[name].penalty
    is_no_minimum = (np.diff(program.matrix.indptr) == 1) & (program.row_lower <= 0)
    penalty[(penalty == _MINIMUM.penalty) & is_no_minimum] = _SUSPECTS[-1].penalty
    missing = _least_repair(program, penalty)
    if missing is None:
        missing = np.zeros(len(penalty))
    elif not missing.any():
        return _insecurity(network, matrices, may_shed=may_shed)
    causes, when = [], ""
    for name, at_rows in rows.items():
        by_entry = np.append(missing, 0)[at_rows]
        if not by_entry.any():
            continue
        labels, suspect = model.constraints[name].labels, suspects[name]
        if suspect is _BALANCE:
            when = f" in {some(_along(labels, by_entry != 0, 'snapshot'))}"
            causes += _balance_causes(labels, by_entry, caps_at_buses(network), may_shed=may_shed)
        else:
            component, _, constraint_name = name.partition("-")
            names = [constraint_name] if component == "GlobalConstraint" else _along(labels, by_entry != 0, "name")
            what = some(names) if component == "GlobalConstraint" else f"{component} {some(names)}" if names else name
            causes.append(suspect.cause.format(what))
            times = _along(labels, by_entry != 0, "snapshot")
            when = when or (f" in {some(times)}" if times else "")
    if not causes:
        causes = ["minimum outputs, p_set, negative loads, storage levels or caps that contradict each other"]
    shed = ", even if load is shed" if may_shed else ""
    return NoDispatchError(
        f"Without the site there is no feasible dispatch{when}{shed}. "
        f"The likely cause: {'. Also, '.join(dict.fromkeys(causes))}."
    )


def _insecurity(network: pypsa.Network, matrices: Any, *, may_shed: bool) -> InputError | None:
    """The error for a model that is feasible on the intact grid, if its marked outages make it infeasible."""
    if not is_marked(network):
        return None
    session, (program, _) = current_session(), secured_program(network, matrices).with_bounds_folded()
    hold = partial(session.solver.hold, use=session.solver.first_use(program.matrix.shape[0]))
    if (unmet := unmet_limit(program, hold, session.is_overdue)) is None:
        return None
    (state, watched, lost), names = unmet, branch_names(network)
    when, has_caps = (
        some([network.snapshots[state % len(network.snapshots)]]),
        len(network.c["GlobalConstraint"].static),
    )
    return insecure(when, names[watched], names[lost], may_shed=may_shed, has_caps=bool(has_caps))


def _balance_causes(labels: Any, missing: Array, caps: Mapping[str, str], *, may_shed: bool) -> list[str]:
    causes = []
    if short := _along(labels, missing > 0, "name"):
        way_out = "" if may_shed else ". Set value_of_lost_load to let load be shed"
        causes.append(f"demand cannot be met at bus {some(short)}{way_out}")
    if unmet := [caps[bus] for bus in _along(labels, missing < 0, "name") if bus in caps]:
        causes.append(f"the emissions cannot be kept within the cap {some(unmet)}")
    if surplus := [bus for bus in _along(labels, missing < 0, "name") if bus not in caps]:
        causes.append(f"power has no taker at bus {some(surplus)}. Check negative loads and inflow")
    return causes


def _along(labels: Any, mask: Array, dimension: str) -> list[Any]:
    """The coordinates along one `dimension` of a labelled array, such as snapshots, at which `mask` is ever true."""
    if dimension not in labels.dims:
        return []
    others = tuple(axis for axis, name in enumerate(labels.dims) if name != dimension)
    return list(labels.indexes[dimension][mask.any(axis=others)])


def _least_repair(program: LinearProgram, penalty: Array) -> Array | None:
    """What must be added to each row so that all hold, at the least penalty. None if the solver cannot tell."""
    missing = np.zeros(len(penalty))
    program, rows = program.with_bounds_folded(kept=penalty <= _BALANCE.penalty)  # Other bounds stay hard.
    (count, columns), penalty = program.matrix.shape, penalty[rows]
    identity, nothing = sparse.eye_array(count), np.zeros(2 * count)
    elastic = LinearProgram(
        sparse.hstack([program.matrix, identity, -identity], format="csr"),
        program.row_lower,
        program.row_upper,
        np.append(program.lower, nothing),
        np.append(program.upper, nothing + np.inf),
        np.concatenate([np.zeros(columns), penalty, penalty]),
    )
    values = _optimum(elastic)
    if values is None:
        return None
    missing[rows] = values[columns : columns + count] - values[columns + count :]
    return np.where(np.abs(missing) > max(1e-7, 1e-6 * np.abs(missing).max()), missing, 0)


def _why_unbounded(model: Any) -> str:
    matrices = model.matrices
    program = LinearProgram.of(matrices)
    lower, upper = np.maximum(program.lower, -_ENDLESS), np.minimum(program.upper, _ENDLESS)
    values = _optimum(LinearProgram(program.matrix, program.row_lower, program.row_upper, lower, upper, program.cost))
    endless = []
    is_endless = np.zeros(len(lower), bool) if values is None else np.abs(values) > _ENDLESS / 1e3
    for name, variable in model.variables.items():
        columns = positions(matrices.vlabels, variable.labels.to_numpy())
        is_large = np.append(is_endless, False)[columns]
        if names := _along(variable.labels, is_large, "name"):
            endless.append(f"{name.partition('-')[0]} {some(names, 3)}")
    if not endless:
        return "Without the site the network has no optimum: it is at the edge of feasibility, or badly scaled."
    return (
        f"The market's cost has no lower bound. The likely cause: {' and '.join(dict.fromkeys(endless))} can grow "
        "without end at a profit. Check for negative costs, and give a finite p_nom or p_nom_max."
    )


def _optimum(program: LinearProgram) -> Array | None:
    session = current_session()
    lp = session.solver.load_afresh(program)
    return lp.optimum().values if lp.run(session.is_overdue) == OPTIMAL else None
