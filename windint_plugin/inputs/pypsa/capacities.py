"""The capacities at which extendable components are held, unless the market may expand them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pypsa

from windint_plugin.inputs.pypsa import edits
from windint_plugin.inputs.pypsa.attribute_reader import NOMINAL, STORAGE, copy_of, names_where
from windint_plugin.inputs.pypsa.own_solve import solved_copy
from windint_plugin.inputs.pypsa.rounding import allow_for_rounding
from windint_plugin.inputs.pypsa.twins import twins_note
from windint_plugin.inputs.pypsa.variants import Variant
from windint_plugin.problem.errors import some

OWN, OURS = "the network's own solution", "one PyPSA solve without the site"
# A solved capacity is stale if it lies outside its asset's limits by more than _ROUNDING * (1 MW + its size).
_ROUNDING = 1e-4
# Solved capacities are raised by the share _HEADROOM. An optimum has no spare capacity, so rounding could otherwise
# leave no feasible dispatch.
_HEADROOM = 1e-9


@dataclass
class CapacitySource:
    """Which solve gave the capacities and storage dispatch, the slack in MW for its rounding errors, and notes."""

    source: str = OWN
    slack_mw: float = 0.0
    notes: list[str] = field(default_factory=list)


def extendable(network: pypsa.Network) -> list[str]:
    return [name for sizes in edits.solved_capacities(network).values() for name in sizes]


def unsolved_fault(names: list[str]) -> str:
    return (
        f"The network is unsolved, so its extendable components have no capacity yet: {some(names, 3)}. Solve it, "
        "let PyPSA do so with solve_first=True, or let them respond to the plan with expansion=True "
        "(network.solve_first=true or network.expansion=true on the command line)."
    )


def hold_solution(
    network: pypsa.Network, variant: Variant, options: Mapping[str, Any] | None, as_solved: pypsa.Network | None = None
) -> CapacitySource:
    """Set the capacities and the storage dispatch at which the network is held. This edits it, so pass a copy.

    They come from the network's stored solution. If it has none, or a stale one, PyPSA solves it without the site.
    `as_solved` is the network as it was before we removed any of its components.
    """
    stale = _stale(network) if network.is_solved else {}
    if network.is_solved and not stale:
        held = CapacitySource(OWN, *allow_for_rounding(network, network if as_solved is None else as_solved))
    else:
        held = _solve_anew(network, stale, variant, options)
    for component, nominal in NOMINAL.items():
        static = network.c[component].static
        static.loc[static[f"{nominal}_extendable"] & (static[f"{nominal}_mod"] == 0), f"{nominal}_opt"] *= 1 + _HEADROOM
    return held


def _solve_anew(
    network: pypsa.Network, stale: Mapping[str, list[str]], variant: Variant, options: Mapping[str, Any] | None
) -> CapacitySource:
    """Let PyPSA size the `stale` assets, with all others held at their solved capacity. If none is stale, size all."""
    kept = {
        component: {name: size for name, size in sizes.items() if name not in stale.get(component, ())}
        for component, sizes in (edits.solved_capacities(network) if stale else {}).items()
    }
    solved = solved_copy(network, variant, {component: sizes for component, sizes in kept.items() if sizes}, options)
    for component, nominal in NOMINAL.items():
        network.c[component].static[f"{nominal}_opt"] = solved.c[component].static[f"{nominal}_opt"]
    for component in STORAGE:
        network.c[component].dynamic["p"] = solved.c[component].dynamic["p"]
    held = CapacitySource(OURS, *allow_for_rounding(network, copy_of(solved), is_fresh=True))
    held.notes += [] if stale else twins_note(network)
    if stale:
        held.source = f"{OWN}, completed by {OURS}"
        held.notes.append(
            "These components were added or changed after the network was solved, so PyPSA sized them with all "
            f"others held: {some(name for names in stale.values() for name in names)}."
        )
    return held


def _stale(network: pypsa.Network) -> dict[str, list[str]]:
    """The extendable assets whose solved capacity lies outside their own limits."""
    found = {}
    for component, nominal in NOMINAL.items():
        static = network.c[component].static
        size = static[f"{nominal}_opt"].fillna(0)
        low, high = (static[f"{nominal}_set"].fillna(static[f"{nominal}_{end}"]) for end in ("min", "max"))
        room = _ROUNDING * (1 + size.abs())
        is_outside = static[f"{nominal}_extendable"] & ((size < low - room) | (size > high + room))
        if len(names := names_where(network, component, is_outside)):
            found[component] = list(names)
    return found
