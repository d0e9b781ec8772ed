"""The networks and scenarios that need no file: the paper's, the IEEE RTS, and its year."""

from __future__ import annotations

import pandas as pd
import pypsa

from windint_plugin.inputs.examples.year import synthetic_sun, synthetic_wind, year_network
from windint_plugin.problem import limits
from windint_plugin.problem.errors import InputError, suggestion
from windint_plugin.readers.matpower import ieee_rts
from windint_plugin.readers.quiet import quiet_pypsa

# Table II: MW and $/MWh.
_BLOCKS = ((50, 0), (100, 3), (150, 7), (50, 12), (250, 20), (250, 30), (300, 45), (250, 60))
# Table I.
_WIND_MW = (700.0, 500.0, 200.0)
_DEMAND_MW = (1200.0, 800.0, 200.0)
_PROBABILITY = {
    "base": (0.10, 0.05, 0.20, 0.15, 0.15, 0.15, 0.10, 0.05, 0.05),
    "variant": (0.20, 0.10, 0.05, 0.15, 0.20, 0.10, 0.00, 0.05, 0.15),
}
# 0.13 per unit on 100 MVA. The paper gives it for the new line only; on a radial line it moves no flow.
_REACTANCE = 0.0013


def example_network(name: str, *, line_mw: float = 200.0, co2_cap: bool = False) -> pypsa.Network:
    """Build a network that needs no file.

    Parameters
    ----------
    name : {"year", "two_bus", "three_bus", "ieee_rts"}
        "year" is the IEEE 24-bus Reliability Test System over its 8,736 published hours, with a synthetic battery.
        "ieee_rts" is its peak hour. The other two are the paper's, in which the site connects to bus "2".
    line_mw : float, default 200
        The capacity in MW of the existing line of "three_bus".
    co2_cap : bool, default False
        Whether "year" has its synthetic cap on CO2, of 400 t an hour on average.

    Returns
    -------
    pypsa.Network
    """
    if co2_cap not in (False, name == "year"):
        raise InputError(f"co2_cap is {co2_cap!r}; expected False, or True for the network 'year'.")
    if name == "year":
        return year_network(co2_cap=co2_cap)
    if name == "ieee_rts":
        return ieee_rts()
    if name not in ("two_bus", "three_bus"):
        raise InputError(
            f"There is no example network '{name}'. {suggestion(name, ['two_bus', 'three_bus', 'ieee_rts', 'year'])}"
        )
    cheap_bus = "3" if name == "three_bus" else "2"
    with quiet_pypsa():
        network = pypsa.Network(name=name)
        network.meta["windint_angle_limits"] = True
        network.add("Carrier", ["AC", "conventional"])
        network.add("Bus", sorted({"2", cheap_bus}))
        network.add("Load", "demand", bus="2", p_set=_DEMAND_MW[0])
        network.add(
            "Generator",
            [f"block {number}" for number in range(1, len(_BLOCKS) + 1)],
            bus=[cheap_bus] * 4 + ["2"] * 4,
            p_nom=[size for size, _ in _BLOCKS],
            marginal_cost=[price for _, price in _BLOCKS],
            carrier="conventional",
        )
        if name == "three_bus":
            rating = limits.NOT_NEGATIVE.check("line_mw", line_mw)
            network.add("Line", "2", bus0="3", bus1="2", x=_REACTANCE, s_nom=rating)
    return network


def example_scenarios(name: str) -> pd.DataFrame:
    """Make wind or sun that needs no file.

    Parameters
    ----------
    name : {"year", "solar", "base", "variant"}
        "year" is the synthetic hourly output of a farm of 800 MW in the weather years 2001 to 2020. "solar" is the
        synthetic sun of those hours, per unit. The other two are the paper's nine scenarios of wind and demand,
        with two sets of probabilities.

    Returns
    -------
    pandas.DataFrame
        `wind_mw`, and for the paper's also `demand_mw` and `probability`. For "solar", `solar_pu`.
    """
    if name == "year":
        return synthetic_wind()
    if name == "solar":
        return synthetic_sun()
    if name not in _PROBABILITY:
        raise InputError(
            f"There are no example scenarios '{name}'. {suggestion(name, [*_PROBABILITY, 'year', 'solar'])}"
        )
    rows = [(wind, demand) for wind in _WIND_MW for demand in _DEMAND_MW]
    return pd.DataFrame(rows, columns=["wind_mw", "demand_mw"]).assign(probability=_PROBABILITY[name])
