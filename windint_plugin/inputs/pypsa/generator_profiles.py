"""The wind or the sun of a new plant, from the availability of a generator that is already in the network."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import pandas as pd
import pypsa

from windint_plugin.inputs.pypsa.horizons import rows_of_all
from windint_plugin.inputs.pypsa.sectors import by_name
from windint_plugin.problem import limits
from windint_plugin.problem.errors import InputError, suggestion


def generators_with_profile(*networks: pypsa.Network) -> pd.DataFrame:
    """The static data of the generators whose `p_max_pu` varies in time, by name, from the first network with each."""
    parts = []
    for network in networks:
        static, series = by_name(network, "Generator"), network.c["Generator"].dynamic["p_max_pu"]
        parts.append(static[static.index.isin(series.columns.get_level_values(-1))])
    return rows_of_all(parts)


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


def of_each_horizon(profiles: Sequence[Callable[[str], Any]], name: str) -> list[pd.Series]:
    """A generator's profile in each horizon. Where it does not exist, it is that of the first horizon that has it."""
    found, errors = list[pd.Series | None](), []
    for profile_of in profiles:
        try:
            found.append(profile_of(name))
        except InputError as error:
            found.append(None)
            errors.append(error)
    if (first := next((profile for profile in found if profile is not None), None)) is None:
        raise errors[0]
    return [first if profile is None else profile for profile in found]


def generator_winds(networks: Sequence[pypsa.Network], name: str, farm_mw: float) -> list[pd.Series]:
    """The wind of a farm with a generator's profile, in the one network or in each horizon's."""
    profiles = of_each_horizon([partial(generator_profile, network) for network in networks], name)
    winds = [(profile * limits.POSITIVE.check("farm_mw", farm_mw)).rename("wind_mw") for profile in profiles]
    for wind in winds:
        wind.attrs = {
            "notes": [f"The wind is that of {farm_mw:,g} MW with the profile of '{name}', which itself stays."]
        }
    return winds
