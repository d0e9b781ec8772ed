"""Our own PyPSA solves without the site. They give capacities, storage dispatch and the prices of caps."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pypsa
from linopy.constants import Result, Solution, Status

from windint_plugin.inputs.pypsa import edits
from windint_plugin.inputs.pypsa.atmosphere import cap_atmosphere
from windint_plugin.inputs.pypsa.attribute_reader import DISPATCHED, copy_of
from windint_plugin.inputs.pypsa.diagnosis import no_optimum
from windint_plugin.inputs.pypsa.secure_solve import secured_program
from windint_plugin.inputs.pypsa.variants import Variant, apply_variant
from windint_plugin.problem.errors import NoOptimumError
from windint_plugin.problem.market import digest
from windint_plugin.solvers.session import WORTH_TELLING, current_session

_PHASE = "Solving the network without the site"


def solved_copy(
    network: pypsa.Network, variant: Variant, held: edits.Capacities, options: Mapping[str, Any] | None
) -> pypsa.Network:
    """A solved copy, with some capacities held. Without `options`, commitment is relaxed as the hourly market does."""
    solved = copy_of(network)
    edits.fix_capacities(solved, held)
    cap_atmosphere(solved)
    if options is None:
        _relax_commitment(solved)
    if not edits.solved_capacities(solved):  # Without a shared investment, it would only distort the prices.
        edits.drop_risk_preference(solved)
    edits.close_dispatch(solved)
    apply_variant(solved, variant)
    session = current_session()
    if (variables := edits.variable_count(solved)) >= WORTH_TELLING:
        session.say(f"The network is first solved without the site: an LP of {variables:,} variables.")
    session.on_progress(_PHASE, 0, None)
    try:
        _solve(solved, options or {})
    except NoOptimumError as error:
        raise no_optimum(solved, may_shed=bool(variant.value_of_lost_load[0])) from error
    session.on_progress(_PHASE, 1, 1)
    return solved


def _solve(network: pypsa.Network, options: Mapping[str, Any]) -> None:
    """As `n.optimize()`, but so that it can be stopped at any time, and a long solve is kept in the cache."""
    session, model = current_session(), edits.create_model(network, options)
    if model.type != "LP" or model.sense != "min" or list(model.variables.sos):
        edits.optimize(network, "solve the network without the site", **options)
        return
    matrices = model.matrices
    program = secured_program(network, matrices)
    name, is_long = digest(program.digest, session.solver), len(program.cost) >= WORTH_TELLING
    if (known := session.store.read_arrays(name) if is_long else None) is None:
        lp = session.solver.load(program, session.solver.first_use(np.sum(np.diff(program.matrix.indptr) > 1)))
        known = lp.solve("the network without the site", session.is_overdue)._asdict()
        if is_long:
            session.store.write_arrays(name, known)
    else:
        session.say("That solve is taken from the cache.")
    values, duals = (
        np.full(max(block.range[1] for _, block in group.items()), np.nan)
        for group in (model.variables, model.constraints)
    )
    values[matrices.vlabels], duals[matrices.clabels] = known["values"], known["duals"]
    solution = Solution(values, duals, float(program.cost @ known["values"]))
    model.assign_result(Result(Status.from_termination_condition("optimal"), solution))
    network.optimize.assign_solution()
    network.optimize.assign_duals()
    network.optimize.post_processing()


def _relax_commitment(network: pypsa.Network) -> None:
    for component in DISPATCHED:
        static = network.c[component].static
        may_be_off = static.index[static["committable"]]
        if len(may_be_off):
            minimum = network.get_switchable_as_dense(component, "p_min_pu")[may_be_off].clip(upper=0)
            edits.set_series(network, component, "p_min_pu", minimum)
            static["committable"] = False
