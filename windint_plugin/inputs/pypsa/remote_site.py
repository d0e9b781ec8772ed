"""A wind site as components of a PyPSA network: a bus, the line, and the plant."""

from __future__ import annotations

from typing import NamedTuple

import pypsa

from windint_plugin.inputs.pypsa import edits
from windint_plugin.inputs.pypsa.variants import by_snapshot
from windint_plugin.problem.connection import Plant
from windint_plugin.problem.profile import Array

CARRIER = "remote wind"
# The new line is radial, so its impedance moves no flow.
_OHMS = 0.1
_KINDS, _ENDINGS = ("Bus", "Line", "Link", "Generator", "StorageUnit"), ("", " solar", " battery")


class RemoteSite(NamedTuple):
    """A site and its line, to be added to a network. The arrays are by snapshot, for each PyPSA scenario in turn."""

    name: str
    bus: str
    capacity_mw: float
    wind_mw: Array
    line_share: Array
    offer: Array
    solar_mw: Array
    plant: Plant
    battery_wear: Array | None = None


class SiteNames(NamedTuple):
    """The names of a site's components in the network. The bus, the line and the farm share the `name`.

    `metered` is the component and name of the asset that carries the offer. The share `kept` of its power arrives.
    """

    name: str
    solar: str | None
    battery: str | None
    metered: tuple[str, str]
    kept: float

    @property
    def generators(self) -> list[str]:
        return [self.name, *filter(None, [self.solar])]


def remote_farms(network: pypsa.Network) -> list[str]:
    """The generators that `add_site` has put into a network."""
    generators = network.c["Generator"].static
    return list(generators.index[generators["carrier"].str.startswith(CARRIER)].unique("name"))


def remove_site(network: pypsa.Network, site: str) -> None:
    """Remove whatever the network has of the site of this name."""
    names = [f"{site} site{end}" for end in _ENDINGS]
    for kind in _KINDS:
        if len(found := network.c[kind].static.index.unique("name").intersection(names)):
            network.remove(kind, found)


def add_site(network: pypsa.Network, site: RemoteSite, carrier: str, *, as_link: bool) -> SiteNames:
    """Add the site's bus, line and plant. What arrives at the grid is `kept` times the power of the `metered` asset.

    The metered asset has the site's offer as its marginal cost. In general that asset is the line, added as a one-way
    Link. For a bare farm, whose output equals the line's flow, it is the farm's generator. The line is then a Line, or
    a Link if `as_link` is set, as it must be if PyPSA's transmission losses are not to apply to it.
    """
    plant, kept = site.plant, 1 - site.plant.line_loss
    taken = [name for kind in _KINDS for name in network.c[kind].static.index.unique("name")]
    name, solar, battery = (edits.unused_name(f"{site.name} site{end}", taken) for end in _ENDINGS)
    bus, ends = network.c["Bus"].static.groupby(level="name").first().loc[site.bus], {"bus0": name, "bus1": site.bus}
    network.add("Bus", name, **bus[["v_nom", "carrier", "x", "y"]])
    if as_link or not plant.is_bare_farm:
        sizes = {"p_nom": site.capacity_mw / kept, "efficiency": kept, "p_min_pu": -1 if plant.is_bare_farm else 0}
        network.add("Link", name, **ends, **sizes, carrier=carrier)
        series = [("Link", name, "p_max_pu", site.line_share)]
    else:
        network.add("Line", name, **ends, x=_OHMS, r=_OHMS, s_nom=site.capacity_mw, carrier=bus["carrier"])
        series = [("Line", name, "s_max_pu", site.line_share)]
    generators = {name: (site.wind_mw, float(site.wind_mw.max()))}
    generators |= {solar: (site.solar_mw, plant.solar.mw)} if plant.solar else {}
    for asset, (available, mw) in generators.items():
        network.add("Generator", asset, bus=name, p_nom=mw or 1.0, carrier=carrier)
        series.append(("Generator", asset, "p_max_pu", available / (mw or 1.0)))
    if plant.battery:
        storage = dict.fromkeys(("efficiency_store", "efficiency_dispatch"), plant.round_trip**0.5)
        storage |= dict.fromkeys(("cyclic_state_of_charge", "cyclic_state_of_charge_per_period"), True)
        size = {"p_nom": plant.battery.mw, "max_hours": plant.battery_hours}
        network.add("StorageUnit", battery, bus=name, carrier=carrier, **size, **storage)
        if site.battery_wear is not None:
            series.append(("StorageUnit", battery, "marginal_cost", site.battery_wear))
    metered = ("Generator" if plant.is_bare_farm else "Link", name)
    for component, asset, attribute, values in (*series, (*metered, "marginal_cost", kept * site.offer)):
        edits.set_series(network, component, attribute, by_snapshot(network, asset, values))
    return SiteNames(name, solar if plant.solar else None, battery if plant.battery else None, metered, kept)
