"""A wind site as components of a PyPSA network: a bus, the line, and a generator."""

from __future__ import annotations

from typing import NamedTuple

import pypsa

from windint_plugin.inputs.pypsa import edits
from windint_plugin.inputs.pypsa.variants import by_snapshot
from windint_plugin.problem.profile import Array

CARRIER = "remote wind"
# The new line is radial, so its impedance moves no flow.
_OHMS = 0.1


class RemoteSite(NamedTuple):
    """A site and its line, to be added to a network. The arrays are by snapshot, for each PyPSA scenario in turn."""

    name: str
    bus: str
    capacity_mw: float
    wind_mw: Array
    line_share: Array
    offer: Array


def add_site(network: pypsa.Network, site: RemoteSite, carrier: str, *, as_link: bool) -> str:
    """Add the site's bus, line and generator, and return the name that they share.

    `as_link` makes the line a link, which stays lossless where PyPSA gives lines losses.
    """
    kinds = ("Bus", "Line", "Link", "Generator")
    name = edits.unused_name(f"{site.name} site", [n for k in kinds for n in network.c[k].static.index.unique("name")])
    bus = network.c["Bus"].static.groupby(level="name").first().loc[site.bus]
    network.add("Bus", name, **bus[["v_nom", "carrier", "x", "y"]])
    if as_link:
        network.add("Link", name, bus0=name, bus1=site.bus, p_nom=site.capacity_mw, p_min_pu=-1, carrier=carrier)
    else:
        ends = {"bus0": name, "bus1": site.bus}
        network.add("Line", name, **ends, x=_OHMS, r=_OHMS, s_nom=site.capacity_mw, carrier=bus["carrier"])
    peak = float(site.wind_mw.max()) or 1.0
    network.add("Generator", name, bus=name, p_nom=peak, carrier=carrier)
    for component, attribute, values in (
        ("Link", "p_max_pu", site.line_share) if as_link else ("Line", "s_max_pu", site.line_share),
        ("Generator", "p_max_pu", site.wind_mw / peak),
        ("Generator", "marginal_cost", site.offer),
    ):
        edits.set_series(network, component, attribute, by_snapshot(network, name, values))
    return name
