"""How far a stored solution misses its own constraints, and the room that the market needs for that.

An interior-point solver, or a file in single precision, leaves errors of a millionth or so. Storage and
capacities held exactly at such values would leave some hours without any dispatch.
"""

from __future__ import annotations

import numpy as np
import pypsa

from windint_plugin.inputs.pypsa.attribute_reader import (
    DISPATCHED,
    NOMINAL,
    STORAGE,
    AttributeReader,
    per_unit,
    views_of,
)
from windint_plugin.problem.profile import Array, Profile

# Errors as a share of the peak demand. Below _NEGLIGIBLE they are within our own solver's tolerance, and above
# _ROUNDING they are too large to be rounding. The user is told of a slack above _WORTH_A_NOTE.
_NEGLIGIBLE, _ROUNDING = 1e-12, 1e-5
_WORTH_A_NOTE = 1e-9


def allow_for_rounding(
    network: pypsa.Network, solved: pypsa.Network, *, is_fresh: bool = False
) -> tuple[float, list[str]]:
    """Raise the network's solved capacities by a slack that covers the rounding errors in `solved`.

    Return that slack in MW, and notes. `is_fresh` says that `solved` was just solved here, so it cannot be out of date.
    """
    worst = total = moved = peak = 0.0
    for view in views_of(solved):
        wanted, served = (view.profile("Load", name, may_lack=True) for name in ("p_set", "p"))
        peak = max(peak, _row_sums(Profile.combine(np.abs, wanted)).max())
        moved = max(moved, _largest(Profile.combine(lambda a, b: np.abs(a - b), wanted, served)))
        errors = Profile.combine(lambda mw: np.fmax(mw, 0), Profile.join([_imbalance(view), *_excess(view)]))
        worst, total = max(worst, _largest(errors)), max(total, _row_sums(errors).max())
    peak, notes = peak or 1.0, []
    if max(worst, moved) > _ROUNDING * peak and not is_fresh:
        notes.append(
            f"The network's solution misses its loads or limits by up to {max(worst, moved):.3g} MW: it was "
            "changed after the solve, or solved in part. The solution is used as it is; solve it again."
        )
    if not _NEGLIGIBLE * peak < worst <= _ROUNDING * peak:
        return 0.0, notes
    growing = {}
    for component, nominal in NOMINAL.items():
        static = network.c[component].static
        is_free = static[f"{nominal}_extendable"] & (static[f"{nominal}_mod"] == 0)
        growing[component] = is_free & (static[f"{nominal}_opt"] > 0)
    count = sum(map(np.sum, growing.values())) + sum(len(network.c[kind].static) for kind in STORAGE)
    slack = float(max(4 * worst, 2 * total / max(count, 1)))
    for component, grows in growing.items():
        network.c[component].static.loc[grows, f"{NOMINAL[component]}_opt"] += slack
    if count and slack > _WORTH_A_NOTE * peak:
        notes.append(
            f"The network's solution has rounding errors of up to {worst:.1g} MW, so each storage dispatch "
            f"and solved capacity is given {slack:.1g} MW of room."
        )
    return slack, notes


def _imbalance(view: AttributeReader) -> Profile:
    """By bus: how far what enters differs from what leaves."""
    flows, buses = [], []
    for component in ("Generator", "Load", *STORAGE):
        power, sign = (view.profile(component, name, may_lack=True) for name in ("p", "sign"))
        flows.append(Profile.combine(np.multiply, power, sign))
        buses.append(view.bus_positions(component, "bus"))
    for component in ("Line", "Transformer", "Link", "Process"):
        for port in view.network.c[component].ports if len(view.assets(component)) else ():
            flows.append(Profile.combine(np.negative, view.profile(component, f"p{port}", may_lack=True)))
            buses.append(view.bus_positions(component, f"bus{port}", optional=True))
    at = np.concatenate(buses)
    return Profile.combine(np.abs, Profile.join(flows).items(at >= 0).summed(at[at >= 0], len(view.buses)))


def _excess(view: AttributeReader) -> list[Profile]:
    """By asset: how far its output or flow lies beyond its capacity."""
    parts = []
    for component in (*DISPATCHED, "Line", "Transformer"):
        is_passive = component not in DISPATCHED
        names = ("p0", "s_max_pu", "s_max_pu") if is_passive else ("p", "p_min_pu", "p_max_pu")
        if component == "Link":
            names = ("p0", *names[1:])
        power, low, high = (view.profile(component, name, may_lack=True) for name in names)
        low, high = (per_unit(share, view.capacity(component)) for share in (low, high))
        low = Profile.combine(np.negative if is_passive else lambda mw: np.minimum(mw, 0), low)
        parts.append(Profile.combine(lambda mw, lo, hi: np.maximum(mw - hi, lo - mw), power, low, high))
    return parts


def _largest(profile: Profile) -> float:
    return float(max(profile.fixed.max(initial=0), profile.values.max(initial=0)))


def _row_sums(profile: Profile) -> Array:
    total = profile.summed(np.zeros(len(profile), int), 1)
    return total.values if total.columns.size else total.fixed
