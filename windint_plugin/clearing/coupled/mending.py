"""Mending the whole LP's optimum where it breaks a few limits after an outage, without solving it all again.

Reservoirs make many dispatches equally cheap. So the limits that an optimum breaks can often be met at no cost, by
changing only the snapshots around them.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from windint_plugin.problem.logs import log
from windint_plugin.problem.profile import Array
from windint_plugin.solvers.choice import Solver
from windint_plugin.solvers.interface import OPTIMAL
from windint_plugin.solvers.linear_program import LinearProgram
from windint_plugin.solvers.outage_rows import OutageRows
from windint_plugin.solvers.stopping import IsLate

# The cost may rise by this share, which is the tolerance of the interior-point method that found the optimum.
_TOLERANCE = 1e-9
# If more than this share of the columns would have to change, the whole LP is hardly slower.
_MOST_CHANGED = 0.5


def mended(
    program: LinearProgram, snapshot: Array, reach: int, solver: Solver, is_late: IsLate, values: Array
) -> Array | None:
    """Values that break no limit and cost no more than the optimum's `values`, or None if none are found.

    `snapshot` has that of each column, or -1. Only columns within `reach` snapshots of a broken limit change.
    """
    limits, count = program.outage_limits, int(snapshot.max()) + 1
    keys = OutageRows(limits, len(values)).wanted(values, 1 + 1e-8)[0]
    broken = np.concatenate([part.states[some // part.keys_per_state] for part, some in zip(limits, keys, strict=True)])
    is_free = np.isin(snapshot, (broken[:, None] + np.arange(-reach, reach + 1)) % count)
    if not 0 < is_free.mean() <= _MOST_CHANGED:
        return None
    columns, value = np.flatnonzero(is_free), program.matrix @ values
    held = program.matrix @ np.where(is_free, 0, values)
    # The optimum meets its rows only to a tolerance, so they are widened to where it stands.
    sides = {
        "row_lower": np.minimum(program.row_lower, value) - held,
        "row_upper": np.maximum(program.row_upper, value) - held,
    }
    part = replace(program, **sides).part(np.flatnonzero(np.diff(program.matrix[:, columns].indptr)), columns)
    if (lp := solver.load_afresh(part)).run(is_late) != OPTIMAL:
        return None
    found = values.copy()
    found[columns] = lp.optimum().values
    rise = program.cost @ (found - values) / max(abs(program.cost @ values), 1)
    log.info(
        "Limits after an outage were met within %s of %s snapshots, at %.1e more cost",
        len(np.unique(snapshot[columns])),
        count,
        rise,
    )
    return found if rise <= _TOLERANCE and not OutageRows(limits, len(values)).wanted(found, 1)[1] else None
