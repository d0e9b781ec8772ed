"""The wind or the sun of a new plant, from the availability of a generator that is already in the network."""

from __future__ import annotations

import pandas as pd
import pypsa

from windint_plugin.problem import limits
from windint_plugin.problem.errors import InputError, suggestion


def generators_with_profile(network: pypsa.Network) -> pd.DataFrame:
    """The static data of the generators whose `p_max_pu` varies in time, by name."""
    table = network.c["Generator"]
    static = table.static.groupby(level="name", sort=False).first()
    return static[static.index.isin(table.dynamic["p_max_pu"].columns.get_level_values(-1))]


def generator_profile(network: pypsa.Network, name: str) -> pd.Series:
    """A generator's `p_max_pu`, on the snapshots of each of the network's scenarios."""
    known = generators_with_profile(network).index
    if name not in known:
        is_there = name in network.c["Generator"].static.index.get_level_values("name")
        hint = suggestion(name, known) if len(known) else "No generator of the network has one."
        cause = "has no p_max_pu that varies in time" if is_there else "is not in the network"
        raise InputError(f"The generator '{name}' {cause}, so it gives no profile. {hint}")
    table = network.get_switchable_as_dense("Generator", "p_max_pu")
    if network.has_scenarios:
        return pd.concat({scenario: table[scenario, name] for scenario in network.scenarios}, names=["scenario"])
    return table[name]


def generator_wind(network: pypsa.Network, name: str, farm_mw: float) -> pd.Series:
    wind = (generator_profile(network, name) * limits.POSITIVE.check("farm_mw", farm_mw)).rename("wind_mw")
    wind.attrs = {"notes": [f"The wind is that of {farm_mw:,g} MW with the profile of '{name}', which itself stays."]}
    return wind
