"""Our own PyPSA solves without the site. They give capacities, storage dispatch and the prices of caps."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pypsa

from windint_plugin.inputs.pypsa import edits
from windint_plugin.inputs.pypsa.atmosphere import cap_atmosphere
from windint_plugin.inputs.pypsa.attribute_reader import DISPATCHED, copy_of
from windint_plugin.inputs.pypsa.diagnosis import no_optimum
from windint_plugin.inputs.pypsa.variants import Variant, apply_variant
from windint_plugin.problem.errors import NoOptimumError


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
    apply_variant(solved, variant)
    try:
        edits.optimize(solved, "solve the network without the site", **(options or {}))
    except NoOptimumError as error:
        raise no_optimum(solved.model, may_shed=variant.value_of_lost_load[0] is not None) from error
    return solved


def _relax_commitment(network: pypsa.Network) -> None:
    for component in DISPATCHED:
        static = network.c[component].static
        may_be_off = static.index[static["committable"]]
        if len(may_be_off):
            minimum = network.get_switchable_as_dense(component, "p_min_pu")[may_be_off].clip(upper=0)
            edits.set_series(network, component, "p_min_pu", minimum)
            static["committable"] = False
