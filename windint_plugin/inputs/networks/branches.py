"""Lines and transformers as the branches of a market."""

from __future__ import annotations

from typing import Any

import numpy as np

from windint_plugin.inputs.networks.view import View, per_unit
from windint_plugin.problem.market import Branches
from windint_plugin.problem.profile import Array, Profile


def read_branches(view: View) -> Branches:
    parts = [_read(view, component) for component in ("Line", "Transformer")]
    joined: dict[str, Any] = {"names": parts[0].names + parts[1].names}
    for name in ("from_bus", "to_bus", "reactance"):
        joined[name] = np.concatenate([getattr(part, name) for part in parts])
    for name in ("min_mw", "max_mw", "min_shift", "max_shift"):
        joined[name] = Profile.join([getattr(part, name) for part in parts])
    return Branches(**joined)


def _read(view: View, component: str) -> Branches:
    assets = view.assets(component)
    start, end = (view.bus_positions(component, column) for column in ("bus0", "bus1"))
    rating = per_unit(view.profile(component, "s_max_pu"), view.capacity(component))
    # A transformer of no rating has an infinite reactance: it is as good as absent.
    present = rating.ever(lambda mw: mw != 0) | (assets["s_nom"].to_numpy() != 0) | (component == "Line")
    reactance = _reactance(view, component, start, end, present)
    min_shift, max_shift = _shifts(view, component)

    angle = Profile.combine(np.radians, view.profile(component, "v_ang_max", may_lack=True))
    applies = (assets["carrier"] == "AC").to_numpy() if component == "Line" else np.ones(len(assets), bool)
    angle = Profile.combine(lambda a, on: np.where(on & np.isfinite(a), a, np.nan), angle, applies)
    is_free = Profile.combine(np.less, min_shift, max_shift).ever(lambda free: free > 0)
    cause = "v_ang_max together with an optimised phase shift is not modelled"
    view.forbid(component, is_free & angle.ever(np.isfinite), cause, "Drop one of the two.")
    limits = (rating, angle, min_shift, reactance)
    min_mw = Profile.combine(lambda mw, a, shift, x: np.fmax(-mw, (-a - shift) / x), *limits)
    max_mw = Profile.combine(lambda mw, a, shift, x: np.fmin(mw, (a - shift) / x), *limits)
    crossed = Profile.combine(lambda low, high, on: on & (low > high), min_mw, max_mw, present)
    cause = "no flow meets both s_nom * s_max_pu and v_ang_max"
    view.require(component, crossed, lambda bad: bad > 0, cause, "Check their signs, and that of x.")
    return Branches(
        tuple(f"{component} {name}" for name in assets.index[present]),
        start[present],
        end[present],
        reactance[present],
        *(profile.items(present) for profile in (min_mw, max_mw, min_shift, max_shift)),
    )


def _reactance(view: View, component: str, start: Array, end: Array, present: Array) -> Array:
    """Flows split by reactance in an AC grid, and by resistance in any other."""
    is_ac = (view.network.c["Bus"].static["carrier"] == "AC").to_numpy()
    joined = (start >= 0) & (end >= 0)
    cause = "it joins an AC bus to a bus of another carrier"
    view.forbid(component, joined & (is_ac[start] != is_ac[end]), cause, "Use a Link between them.")
    both = (view.profile(component, name, may_lack=True) for name in ("x_pu_eff", "r_pu_eff"))
    reactance = Profile.combine(np.where, is_ac[start], *both)
    bad = present & joined & reactance.ever(lambda x: (x == 0) | ~np.isfinite(x))
    view.forbid(component, bad & is_ac[start], "the reactance x is zero or not finite", "Give it an x or a type.")
    cause = "the resistance r, by which flows split between buses that are not AC, is zero or not finite"
    view.forbid(component, bad & ~is_ac[start], cause, "Give it an r, or its buses the carrier 'AC'.")
    varies = np.isin(np.arange(len(reactance)), reactance.columns)
    view.forbid(component, varies, "the reactance differs between scenarios", "Make it the same in all.")
    return reactance.fixed


def _shifts(view: View, component: str) -> tuple[Profile, Profile]:
    """The range of the phase shift, which PyPSA optimises where its minimum is below its maximum."""
    fixed, low, high = (view.profile(component, f"phase_shift{end}") for end in ("", "_min", "_max"))
    return (
        Profile.combine(lambda f, lo, hi: np.radians(np.where(lo < hi, lo, f)), fixed, low, high),
        Profile.combine(lambda f, lo, hi: np.radians(np.where(lo < hi, hi, f)), fixed, low, high),
    )
