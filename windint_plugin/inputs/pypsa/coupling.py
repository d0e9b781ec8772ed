"""Finding what couples the hours of a network: storage, caps, energy limits, commitment and ramps."""

from __future__ import annotations

import numpy as np
import pandas as pd
import pypsa

from windint_plugin.inputs.pypsa.attribute_reader import DISPATCHED, STORAGE, names_where

CAPS = ("primary_energy", "operational_limit")
ENERGY_SUMS = {"e_sum_max": np.inf, "e_sum_min": -np.inf}
RAMPS = ("ramp_limit_up", "ramp_limit_down", "ramp_limit_start_up", "ramp_limit_shut_down")


def couples_hours(network: pypsa.Network) -> bool:
    """Whether PyPSA's dispatch of one snapshot may depend on another."""
    stored = any(len(_active(network, component)) for component in STORAGE)
    return bool(stored or committable(network) or ramped(network) or capped(network) or _delayed(network))


def committable(network: pypsa.Network) -> list[str]:
    return [name for kind in DISPATCHED for name in names_where(network, kind, network.c[kind].static["committable"])]


def ramped(network: pypsa.Network) -> list[str]:
    names = []
    for component in DISPATCHED:
        table = network.c[component]
        if table.static.empty:
            continue
        limited = np.logical_or.reduce([table.static[attribute].notna().to_numpy() for attribute in RAMPS])
        for series in (table.dynamic[attribute] for attribute in RAMPS[:2]):
            if len(series.columns):
                limited |= table.static.index.isin(series.dropna(axis=1, how="all").columns)
        names += list(names_where(network, component, limited))
    return names


def capped(network: pypsa.Network) -> list[str]:
    """The caps on emissions or energy, and then the generators that have a limit on their own energy."""
    limits, generators = network.c["GlobalConstraint"].static, network.c["Generator"].static
    has_sum = np.logical_or.reduce([generators[name].to_numpy() != unset for name, unset in ENERGY_SUMS.items()])
    return [*limits.index[limits["type"].isin(CAPS)].unique("name"), *names_where(network, "Generator", has_sum)]


def stocks(network: pypsa.Network) -> list[str]:
    """The stores that count emissions or hold a fuel, away from the electric grid.

    The hourly market treats them as caps, not as storage. If their dispatch were held fixed, the wind could displace no
    fuel. If they were dropped, every plant that burns the fuel would stop.
    """
    stores = network.c["Store"].static
    if stores.empty:
        return []
    factors = network.c["Carrier"].static["co2_emissions"].groupby(level="name")
    counts_emissions = stores["carrier"].isin(factors.min().index[factors.min() < 0])
    is_fuel = stores["carrier"].isin(factors.max().index[factors.max() > 0])
    buses = network.c["Bus"].static
    is_electric = stores["bus"].isin(buses.index[buses["carrier"].isin(["AC", "DC"])].unique("name"))
    is_loaded = stores["bus"].isin(network.c["Load"].static["bus"])
    is_only_drawn = (stores["e_initial"] > 0) & ~stores["bus"].isin(_supplied_buses(network))
    wired = [bus for kind in ("Line", "Transformer") for bus in network.c[kind].static[["bus0", "bus1"]].stack()]
    is_stock = counts_emissions | (is_fuel & ~(is_loaded & is_electric)) | is_only_drawn
    return list(names_where(network, "Store", is_stock & ~stores["bus"].isin(wired) & ~stores["e_cyclic"]))


def storage(network: pypsa.Network) -> dict[str, list[str]]:
    """The active storage units and stores, except the `stocks`."""
    others = set(stocks(network))
    return {
        component: [name for name in _active(network, component) if component != "Store" or name not in others]
        for component in STORAGE
    }


def _active(network: pypsa.Network, component: str) -> pd.Index:
    return names_where(network, component, network.c[component].static["active"])


def _supplied_buses(network: pypsa.Network) -> set[str]:
    """The buses into which a generator, a link or a process may feed."""
    supplied = set(network.c["Generator"].static["bus"])
    links = network.c["Link"]
    may_reverse = (links.static["p_min_pu"] < 0) | links.static.index.isin(links.dynamic["p_min_pu"].columns)
    supplied |= set(links.static.loc[may_reverse, "bus0"])
    for table, gain in ((links, "efficiency"), (network.c["Process"], "rate")):
        for port in table.ports:
            name = "efficiency" if table is links and port == "1" else f"{gain}{port}"
            if name in table.static:
                varies = table.static.index.isin(table.dynamic.get(name, pd.DataFrame()).columns)
                supplied |= set(table.static.loc[(table.static[name] > 0) | varies, f"bus{port}"])
    return supplied


def _delayed(network: pypsa.Network) -> bool:
    return any(
        len(names_where(network, kind, (network.c[kind].static.filter(regex=r"^delay\d*$") > 0).any(axis=1)))
        for kind in ("Link", "Process")
        if len(network.c[kind].static)
    )
