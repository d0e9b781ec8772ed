"""Lines and transformers as the branches of a market."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from windint_plugin.inputs.pypsa.attribute_reader import AttributeReader, per_unit
from windint_plugin.problem.market import Branches, Kind, Offers
from windint_plugin.problem.profile import Array, Profile

_COMPONENTS = ("Line", "Transformer")


def read_branches(view: AttributeReader) -> Branches:
    parts = [_read(view, component) for component in _COMPONENTS]
    joined: dict[str, Any] = {"names": parts[0].names + parts[1].names}
    for name in ("from_bus", "to_bus", "reactance"):
        joined[name] = np.concatenate([getattr(part, name) for part in parts])
    for name in ("min_mw", "max_mw", "min_shift", "max_shift"):
        joined[name] = Profile.join([getattr(part, name) for part in parts])
    return Branches(**joined)


def unbuilt_branches(view: AttributeReader) -> Offers:
    """Offers for branches that have a rating but an infinite reactance, as num_parallel=0 gives one of a standard type.

    PyPSA leaves them out of Kirchhoff's voltage law, but not out of the buses' balance. So each carries
    up to its rating either way, like a link, unless a limit on its angle leaves it nothing.
    """
    parts = []
    for component in _COMPONENTS:
        start, end = (view.bus_positions(component, column) for column in ("bus0", "bus1"))
        rating = per_unit(view.profile(component, "s_max_pu"), view.capacity(component))
        is_free = _is_unbuilt(view, component, start) & ~_angle_limit(view, component).ever(np.isfinite)
        chosen = np.flatnonzero(is_free & rating.ever(lambda mw: mw > 0))
        count, most = len(chosen), rating.items(chosen)
        names = [f"{component} {name}" for name in view.assets(component).index[chosen]]
        least, free = Profile.combine(np.negative, most), Profile(np.zeros(count))
        parts.append(
            replace(
                Offers.at_buses(names, Kind.OTHER, start[chosen], min_mw=least, max_mw=most, price=free),
                port_offer=np.tile(np.arange(count), 2),
                port_bus=np.append(start[chosen], end[chosen]),
                port_gain=Profile(np.repeat([-1.0, 1.0], count)),
            )
        )
    return Offers.join(parts)


def _read(view: AttributeReader, component: str) -> Branches:
    assets = view.assets(component)
    start, end = (view.bus_positions(component, column) for column in ("bus0", "bus1"))
    rating = per_unit(view.profile(component, "s_max_pu"), view.capacity(component))
    # A transformer of no rating has an infinite reactance: it is as good as absent.
    present = rating.ever(lambda mw: mw != 0) | (assets["s_nom"].to_numpy() != 0) | (component == "Line")
    present &= ~_is_unbuilt(view, component, start)
    reactance = _reactance(view, component, start, end, present)
    min_shift, max_shift = _shifts(view, component)
    angle = _angle_limit(view, component)
    is_free = Profile.combine(np.less, min_shift, max_shift).ever(lambda free: free > 0)
    cause = "v_ang_max together with an optimised phase shift is not modelled"
    view.leave_to_pypsa(component, is_free & angle.ever(np.isfinite), cause, "Drop one of the two.")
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


def _angle_limit(view: AttributeReader, component: str) -> Profile:
    """Each branch's limit on its angle difference (v_ang_max) in radians, or NaN where there is none."""
    assets = view.assets(component)
    angle = Profile.combine(np.radians, view.profile(component, "v_ang_max", may_lack=True))
    applies = (assets["carrier"] == "AC").to_numpy() if component == "Line" else np.ones(len(assets), bool)
    return Profile.combine(lambda a, on: np.where(on & np.isfinite(a), a, np.nan), angle, applies)


def _is_ac(view: AttributeReader) -> Array:
    return np.asarray(view.network.c["Bus"].static["carrier"] == "AC")


def _impedance(view: AttributeReader, component: str, start: Array) -> Profile:
    """The impedance by which flows split: the reactance in an AC grid, and the resistance in any other."""
    both = (view.profile(component, name, may_lack=True) for name in ("x_pu_eff", "r_pu_eff"))
    return Profile.combine(np.where, _is_ac(view)[start], *both)


def _is_unbuilt(view: AttributeReader, component: str, start: Array) -> Array:
    has_no_circuit = view.assets(component)["num_parallel"].to_numpy() == 0
    return has_no_circuit & ~_impedance(view, component, start).ever(lambda x: ~np.isinf(x))


def _reactance(view: AttributeReader, component: str, start: Array, end: Array, present: Array) -> Array:
    is_ac, joined = _is_ac(view), (start >= 0) & (end >= 0)
    cause = "it joins an AC bus to a bus of another carrier"
    view.forbid(component, joined & (is_ac[start] != is_ac[end]), cause, "Use a Link between them.")
    reactance = _impedance(view, component, start)
    bad = present & joined & reactance.ever(lambda x: (x == 0) | ~np.isfinite(x))
    # Outside any loop the reactance decides nothing, and PyPSA's model does not use it.
    is_harmless = bad & ~reactance.ever(lambda x: x != 0) & _is_radial(view, start, end, bad)
    for report, these in ((view.forbid, bad & ~is_harmless), (view.leave_to_pypsa, is_harmless)):
        report(component, these & is_ac[start], "the reactance x is zero or not finite", "Give it an x or a type.")
        cause = "the resistance r, by which flows split between buses that are not AC, is zero or not finite"
        report(component, these & ~is_ac[start], cause, "Give it an r, or its buses the carrier 'AC'.")
    varies = np.isin(np.arange(len(reactance)), reactance.columns)
    view.forbid(component, varies, "the reactance differs between scenarios", "Make it the same in all.")
    return reactance.fixed


def _is_radial(view: AttributeReader, start: Array, end: Array, asked: Array) -> Array:
    """Whether each branch is the only path between its two ends. Only those in the mask `asked` are tested."""
    radial = np.zeros(len(start), bool)
    if asked.any():
        ends = np.hstack([[view.bus_positions(kind, bus) for bus in ("bus0", "bus1")] for kind in _COMPONENTS])
        ends = ends[:, (ends >= 0).all(axis=0)]
        for branch in np.flatnonzero(asked):
            others = np.delete(ends, ((ends[0] == start[branch]) & (ends[1] == end[branch])).argmax(), axis=1)
            graph = coo_array((np.ones(others.shape[1]), tuple(others)), shape=(len(view.buses),) * 2)
            island = connected_components(graph, directed=False)[1]
            radial[branch] = island[start[branch]] != island[end[branch]]
    return radial


def _shifts(view: AttributeReader, component: str) -> tuple[Profile, Profile]:
    """The range of the phase shift, which PyPSA optimises where its minimum is below its maximum."""
    fixed, low, high = (view.profile(component, f"phase_shift{end}") for end in ("", "_min", "_max"))
    return (
        Profile.combine(lambda f, lo, hi: np.radians(np.where(lo < hi, lo, f)), fixed, low, high),
        Profile.combine(lambda f, lo, hi: np.radians(np.where(lo < hi, hi, f)), fixed, low, high),
    )
