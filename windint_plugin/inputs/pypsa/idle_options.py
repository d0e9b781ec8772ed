"""Telling the user of each option of the grid that has no effect on the given network."""

from __future__ import annotations

import pypsa

from windint_plugin.inputs.pypsa import coupling
from windint_plugin.inputs.pypsa.attribute_reader import views_of
from windint_plugin.inputs.pypsa.capacities import extendable
from windint_plugin.inputs.pypsa.grid import GridOptions
from windint_plugin.inputs.pypsa.stages import quadratic_assets
from windint_plugin.inputs.pypsa.stored_solve import AS_SOLVED, LOSSES, stored_options


def idle_grid_options(network: pypsa.Network, options: GridOptions) -> list[str]:
    """A note for each grid option that is set but has no effect on this network."""
    shaping, causes = options.optimize_options or {}, dict[str, str]()
    if not extendable(network):
        given = [name for name in ("expansion", "solve_first") if getattr(options, name)]
        causes |= dict.fromkeys(given, "the network has no extendable component")
    elif options.solve_first and network.is_solved:
        causes["solve_first"] = "the network is solved already, and keeps those capacities"
    if options.storage and not any(coupling.storage(network).values()):
        causes["storage"] = "the network has none"
    if options.offer_blocks != GridOptions.offer_blocks and not any(map(quadratic_assets, views_of(network))):
        causes["offer_blocks"] = "the network has no quadratic cost"
    if network.c["Line"].static.empty and network.c["Transformer"].static.empty:
        given = ["angle_limits"] * bool(options.angle_limits) + [LOSSES] * bool(shaping.get(LOSSES))
        given += ["security"] * bool(options.outage_rule)
        causes |= dict.fromkeys(given, "the network has no line or transformer")
    if shaping.get(AS_SOLVED) and not stored_options(network):
        causes[AS_SOLVED] = "the network shows no option with which it was solved"
    return [f"{name} does nothing here: {cause}." for name, cause in causes.items()]
