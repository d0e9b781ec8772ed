"""What in a network is electricity, and what is another sector: heat, hydrogen, fuels or CO2."""

from __future__ import annotations

import re
from collections.abc import Collection
from itertools import compress

import numpy as np
import pandas as pd
import pypsa

from windint_plugin.problem.market import ALL_CARRIERS, ELECTRICITY

_ELECTRIC = re.compile(
    r"(?i)|(?:hv|mv|lv)?[ad]c(?:[ _-]?\d.*)?|e?[hml]v|el|elec|electric(?:ity|al)?|power|.*voltage"
    r"|(?:(?:[ad]c|e?[hml]v|electric(?:ity)?|power|distribution|transmission)[ _-])?grid|distribution|transmission"
)
# A bus at which a line or transformer ends is electric too, unless its carrier is one that flows in pipes.
_PIPED = re.compile(r"(?i)heat|gas|h2|hydrogen|methane|water|co2|oil")
# PyPSA-Eur's units for heat, fuels and CO2. They tell a bus's sector where its carrier is still PyPSA's default.
_OTHER_UNIT = re.compile(r"(?i)(?:_th|_[lh]hv|_h2|co2)$")


def by_name(network: pypsa.Network, component: str) -> pd.DataFrame:
    """A component's static data, with one row for each asset even if the network has scenarios."""
    static = network.c[component].static
    names = static.index.get_level_values("name")
    return static.set_axis(names)[~names.duplicated()] if network.has_scenarios else static


def bus_carriers(network: pypsa.Network) -> pd.Series:
    """Each bus's carrier, with `ELECTRICITY` for all that carry it. That is every bus, if none is known to."""
    buses = by_name(network, "Bus")
    pairs = zip(map(str, buses["carrier"].tolist()), map(str, buses["unit"].tolist()), strict=True)
    carriers = [unit if carrier == "AC" and _OTHER_UNIT.search(unit) else carrier for carrier, unit in pairs]
    electric = {carrier for carrier in set(carriers) if _ELECTRIC.fullmatch(carrier)}
    if len(electric) < len(set(carriers)):
        ends = [
            bus for kind in ("Line", "Transformer") for bus in network.c[kind].static[["bus0", "bus1"]].to_numpy().flat
        ]
        electric |= {name for name in compress(carriers, buses.index.isin(ends)) if not _PIPED.search(name)}
    electric = electric or set(carriers)
    return pd.Series([ELECTRICITY if carrier in electric else carrier for carrier in carriers], buses.index, object)


def electric_buses(network: pypsa.Network) -> pd.Index:
    """The buses that carry electricity, not gas, heat or a battery's charge."""
    carrier = bus_carriers(network)
    return carrier.index[carrier == ELECTRICITY]


def electric_links(network: pypsa.Network) -> pd.Index:
    links, buses = by_name(network, "Link"), electric_buses(network)
    return links.index[links["bus0"].isin(buses) & links["bus1"].isin(buses)]


def plant_outputs(network: pypsa.Network) -> dict[str, pd.Index]:
    """The links that burn a fuel to make electricity, by the attribute that has their electric efficiency.

    A link that gives back what was charged from the grid, such as a battery's discharger, is no plant.
    """
    table, links, electric = network.c["Link"], by_name(network, "Link"), electric_buses(network)
    is_from_grid = links["bus0"].isin(electric)
    burns = ~is_from_grid & ~links["bus0"].isin(links["bus1"][is_from_grid]) & (links["p_max_pu"] > 0)
    found = {}
    for port in table.ports[1:] if burns.any() else ():
        name = f"efficiency{'' if port == '1' else port}"
        series = table.dynamic.get(name, pd.DataFrame())
        highest = series.max().groupby(level=-1).max().reindex(links.index).fillna(links[name])
        found[name] = links.index[burns & links[f"bus{port}"].isin(electric) & (highest > 0)]
    return {name: plants for name, plants in found.items() if len(plants)}


def fuel_generators(network: pypsa.Network) -> pd.Series:
    """For each link that takes a fuel: the generator that sets that fuel's price, if there is one.

    It is the cheapest at the link's first bus, of those that have a linear cost and exist throughout.
    """
    table, generators, links = network.c["Generator"], by_name(network, "Generator"), by_name(network, "Link")
    curved = [*table.piecewise["marginal_cost"].columns.get_level_values(0)]
    curved += [*table.dynamic["marginal_cost_quadratic"].columns.get_level_values(-1)]
    is_plain = ~generators.index.isin(curved) & (generators["marginal_cost_quadratic"] == 0) & generators["active"]
    for year in network.investment_periods:
        is_plain &= (generators["build_year"] <= year) & (year < generators["build_year"] + generators["lifetime"])
    sellers = generators[is_plain & (generators["p_max_pu"] > 0) & ~generators["bus"].isin(electric_buses(network))]
    mean_cost = table.dynamic["marginal_cost"].mean().groupby(level=-1).mean().reindex(sellers.index)
    price = mean_cost.fillna(sellers["marginal_cost"]) / sellers["sign"]
    return links["bus0"].map(price.groupby(sellers["bus"]).idxmin()).dropna()


def lost_load_carriers(network: pypsa.Network, named: Collection[str]) -> pd.Series:
    """For each load, which of the `named` carriers gives its value of lost load. It is "" if none does.

    The load's own carrier goes first, then its bus's, then "electricity" or "AC" on any electric bus, and then "*".
    """
    loads = by_name(network, "Load")
    is_electric = loads["bus"].isin(electric_buses(network))
    choices = [loads["carrier"], loads["bus"].map(by_name(network, "Bus")["carrier"]).where(is_electric)]
    choices += [loads["bus"].map(bus_carriers(network)), np.where(is_electric, "AC", ""), ALL_CARRIERS]
    found = pd.Series("", loads.index, object)
    for choice in reversed(choices):
        carrier = pd.Series(choice, loads.index, object)
        found = found.mask(carrier.isin([name for name in named if name]), carrier)
    return found


def load_carriers(network: pypsa.Network) -> set[str]:
    """All that a value of lost load may name in this network."""
    loads, buses = by_name(network, "Load"), by_name(network, "Bus")
    names = {*loads["carrier"], *loads["bus"].map(buses["carrier"]), *loads["bus"].map(bus_carriers(network))}
    return {name for name in names if name and isinstance(name, str)} | ({"AC"} if ELECTRICITY in names else set())


def emission_stores(network: pypsa.Network) -> pd.Series:
    """The stores that collect CO2, each with its carrier's emission factor, which is negative."""
    stores, factors = by_name(network, "Store"), by_name(network, "Carrier")["co2_emissions"]
    if stores.empty:
        return pd.Series(dtype=float)
    of_bus = stores["bus"].map(by_name(network, "Bus")["carrier"]).map(factors)
    factor = stores["carrier"].map(factors).where(lambda found: found < 0, of_bus).astype(float)
    return factor[(factor < 0) & ~stores["e_cyclic"] & stores["active"]]
