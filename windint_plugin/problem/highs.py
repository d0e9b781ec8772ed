"""Creating a HiGHS instance, and loading an LP into it."""

from __future__ import annotations

import highspy
import numpy as np
from scipy import sparse

from windint_plugin.problem.errors import SolverError
from windint_plugin.problem.profile import Array


def silent_highs(**options: object) -> highspy.Highs:
    """A HiGHS instance that prints nothing.

    `threads` stays unset: HiGHS refuses to change it once anything in the process has solved.
    """
    highs = highspy.Highs()
    for option, value in {"output_flag": False, **options}.items():
        highs.setOptionValue(option, value)
    return highs


def pass_lp(
    highs: highspy.Highs, matrix: sparse.sparray, cost: Array, bounds: tuple[Array, Array], sides: tuple[Array, Array]
) -> None:
    """Load: minimise `cost @ x` with x within `bounds`, and `matrix @ x` within `sides`."""
    matrix = sparse.csc_array(matrix)
    status = highs.passModel(
        *(matrix.shape[1], matrix.shape[0], matrix.nnz),
        *(int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0),
        *(cost, *bounds, *sides),
        *(matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data),
        np.zeros(matrix.shape[1], np.int32),
    )
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused the market: a bound, price or reactance is of extreme size.")
