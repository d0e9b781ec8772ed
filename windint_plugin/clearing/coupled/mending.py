"""Mending the whole LP's optimum where it breaks a few limits after an outage, without solving it all again.

Only the snapshots around the broken limits are solved again, twice. With all else held, they give a dispatch that
breaks no limit. With the rows that tie them to the rest priced at the optimum's duals instead, they give a lower bound
on its cost, and duals that prove the bound. Where the two meet, the dispatch is optimal. They mostly do, since a few
snapshots hardly change what the water in a reservoir is worth.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from windint_plugin.problem.logs import log
from windint_plugin.problem.profile import Array
from windint_plugin.solvers.choice import Solver
from windint_plugin.solvers.interface import OPTIMAL, Optimum
from windint_plugin.solvers.linear_program import LinearProgram
from windint_plugin.solvers.outage_rows import OutageDuals, OutageRows
from windint_plugin.solvers.secured_lp import Secured
from windint_plugin.solvers.stopping import IsLate

# The cost may lie above its bound by this share, which is the tolerance of the interior-point method.
_TOLERANCE = 1e-9
# If more than this share of the snapshots would have to change, the whole LP is hardly slower.
_MOST_CHANGED = 0.4


def mended(
    program: LinearProgram, snapshot: Array, reach: int, solver: Solver, is_late: IsLate, found: Secured
) -> Secured | None:
    """The optimum with all limits, from the one `found` with some of them. None if that is not proved.

    `snapshot` has that of each column, or -1. Only columns within `reach` snapshots of a broken limit change.
    """
    (values, duals), limits, count = found.optimum, program.outage_limits, int(snapshot.max()) + 1
    keys = OutageRows(limits, len(values)).wanted(values, 1 + 1e-8)[0]
    broken = np.concatenate([part.states[some // part.keys_per_state] for part, some in zip(limits, keys, strict=True)])
    snapshots = np.unique((broken[:, None] + np.arange(-reach, reach + 1)) % count)
    if not 0 < len(snapshots) <= _MOST_CHANGED * count:
        return None
    is_free = np.isin(snapshot, snapshots)
    columns, touches, leaves = (
        np.flatnonzero(is_free),
        *(abs(program.matrix) @ mask > 0 for mask in (is_free, ~is_free)),
    )
    # The optimum meets its rows only to a tolerance, so they are widened to where it stands.
    value, rest = program.matrix @ values, program.matrix @ np.where(is_free, 0, values)
    low, high = np.minimum(program.row_lower, value) - rest, np.maximum(program.row_upper, value) - rest
    shifted, inner = replace(program, row_lower=low, row_upper=high), np.flatnonzero(touches & ~leaves)
    prices = program.cost - (duals * leaves) @ program.matrix
    held = solver.load_afresh(shifted.part(np.flatnonzero(touches), columns))
    priced = solver.load_afresh(replace(shifted, cost=prices).part(inner, columns))
    if any(lp.run(is_late) != OPTIMAL for lp in (held, priced)):
        return None
    rise = program.cost[columns] @ (held.optimum().values - values[columns])
    least_rise = prices[columns] @ (priced.optimum().values - values[columns])
    gap = (rise - least_rise) / max(abs(program.cost @ values), 1)
    log.info("Limits after an outage were met in %s of %s snapshots, to a gap of %.1e", len(snapshots), count, gap)
    values, duals = values.copy(), duals.copy()
    values[columns], duals[inner] = held.optimum().values, priced.optimum().duals
    if gap > _TOLERANCE or OutageRows(limits, len(values)).wanted(values, 1)[1]:
        return None
    is_kept = ~np.isin(found.outages.state % count, snapshots)
    elsewhere = OutageDuals(*(column[is_kept] for column in found.outages))
    return Secured(Optimum(values, duals), OutageDuals.join([elsewhere, priced.outage_duals()]))
