"""MATPOWER's ratings and angle limits, as limits that PyPSA can hold.

A flow is baseMVA × (angle difference − shift) / (x × ratio), so an angle limit is a limit on flow. PyPSA's
limits are the same in both directions. An asymmetric range of flow is split in two: a fixed transfer at its
middle, and a branch that carries the rest and whose phase shift makes up for the transfer.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from windint_plugin.readers.matpower.case import Case

_UNLIMITED_MW = 1e10  # MATPOWER takes a rating this large, like one of 0, for no limit.


def limited_branches(case: Case) -> pd.DataFrame:
    """The branches, with their limits as PyPSA needs them.

    `rating_mw` is the rating, and `largest_mw` the most to which an upgrade may raise it. `cap` is the symmetric limit
    on the angle, in degrees. `offset_mw` is the fixed transfer of an asymmetric range of flow.
    """
    branch = _usable(case)
    rate_mw = branch["rateA"].where((branch["rateA"] > 0) & (branch["rateA"] < _UNLIMITED_MW), np.inf)
    mw_per_degree = np.deg2rad(case.base_mva) / (branch["x"] * branch["ratio"])
    least, most = _angle_limits(case, branch)
    ends = [(angle - branch["angle"]) * mw_per_degree for angle in (least, most)]
    low_mw, high_mw = np.maximum(np.minimum(*ends), -rate_mw), np.minimum(np.maximum(*ends), rate_mw)

    impossible = (least >= most) | (low_mw >= high_mw)
    case.fault("branch", impossible, "angmin, angmax and rateA leave no range of flow.")
    case.fault(
        "branch",
        np.isinf(low_mw) != np.isinf(high_mw),
        "an angle limit bounds the flow in one direction and nothing does in the other, which PyPSA cannot "
        "hold. Give the branch a rateA, however large, or both angle limits.",
    )
    # Symmetric angle limits fit PyPSA's own v_ang_max, unless the reactance is negative. Others go into the rating.
    capped = (least == -most) & (mw_per_degree > 0)
    split = (low_mw != -high_mw) & ~capped
    rating_mw = rate_mw.where(capped, (high_mw - low_mw) / 2)
    offset_mw = ((high_mw + low_mw) / 2).where(split, 0.0)
    # A higher rating cannot lift an angle limit that went into the rating, so no upgrade may go past that limit.
    largest_mw = np.minimum(*map(np.abs, ends)).where(~split, rating_mw).where(~capped, np.inf)

    case.note("branch", ~split & (high_mw - low_mw < 2 * rate_mw), "the angle limits are tighter than rateA.")
    case.note(
        "branch",
        split,
        "the angle limits allow more flow in one direction. The flow is that of the branch plus the fixed "
        "one of the link 'branch offset' of the same number.",
    )
    if len(branch) and np.isinf(high_mw).all():
        case.notes.append("No branch has a rating (rateA of 0 means unlimited), so none is ever congested.")
    return branch.assign(
        rating_mw=rating_mw,
        largest_mw=largest_mw,
        cap=most.where(capped, np.inf),
        offset_mw=offset_mw,
        angle=branch["angle"] + offset_mw / mw_per_degree,
    )


def _usable(case: Case) -> pd.DataFrame:
    """The branches without a fault. A tap ratio of 0 stands for 1."""
    branch = case.tables["branch"]
    faults = {
        "the reactance is 0. Merge the buses, or give it a small one.": branch["x"] == 0,
        "both ends are at the same bus.": branch["fbus"] == branch["tbus"],
        "rateA is negative. Use 0 for no limit.": branch["rateA"] < 0,
        "the tap ratio is negative.": branch["ratio"] < 0,
    }
    for cause, wrong in faults.items():
        case.fault("branch", wrong, cause)
    return branch.assign(ratio=branch["ratio"].replace(0, 1))[~np.any(list(faults.values()), axis=0)]


def _angle_limits(case: Case, branch: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """The least and the most angle difference, by the rule of MATPOWER's makeAang.

    Two limits of 0 mean none, but a lone 0 holds. A limit of 360 degrees counts only beside a tighter one.
    """
    least, most = branch["angmin"], branch["angmax"]
    is_lone_zero = (least == 0) != (most == 0)
    case.note("branch", is_lone_zero, "a lone angle limit of 0 holds, as in MATPOWER. PYPOWER would drop it.")
    limited = is_lone_zero | ((least != 0) & (least > -360)) | ((most != 0) & (most < 360))
    return least.where(limited & (least >= -360), -np.inf), most.where(limited & (most <= 360), np.inf)
