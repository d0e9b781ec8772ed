"""A national and a continental network of the size that PyPSA-Eur gives, put together from the real grids."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pypsa

import windint_plugin as wi

Case = tuple[pypsa.Network, dict[str, Any]]
_DAYS = 365
# For each three hours from midnight on: the solar output and the demand, as multiples of the day's mean.
_SUN, _DEMAND = [0, 0, 0.9, 2.6, 2.9, 1.5, 0.1, 0], [0.9, 0.83, 1, 1.09, 1.07, 1.02, 1.1, 0.99]


class _Weather:
    """Gives each place a copy of an hourly series, delayed towards the east and scaled at random for each day."""

    def __init__(self, network: pypsa.Network, days: int, step: int) -> None:
        self.random, self._network, self._hours, self._step = np.random.default_rng(0), network, 24 * days, step

    def at(self, buses: pd.Series, series: pd.Series, lag: float = 0, noise: float = 0.05) -> pd.DataFrame:
        """A column for each entry of `buses`. `lag` is in hours per degree east of 10°."""
        columns = {}
        for name, bus in buses.items():
            shift = round(lag * (self._network.buses.at[bus, "x"] - 10))
            hourly = np.roll(series, shift) * np.repeat(self.random.lognormal(0, noise, _DAYS), 24)
            columns[name] = hourly[: self._hours].reshape(-1, self._step).mean(axis=1)
        return pd.DataFrame(columns, self._network.snapshots)


def europe(data: Path, _hours: int | None = None, days: int = _DAYS, step: int = 3) -> Case:
    """`eur_36_solved` at its solved sizes, in the weather of `eur_4_year`, with wind and solar added at each load."""
    network, year = (wi.read_network(data / name) for name in ("eur_36_solved.nc", "eur_4_year.nc"))
    network.optimize.fix_optimal_capacities()
    network.remove("Generator", network.generators.query("carrier == 'load'").index)
    network.remove("GlobalConstraint", network.global_constraints.index)
    mean_load, mean_inflow = network.loads_t["p_set"].mean(), network.storage_units_t["inflow"].mean()
    rivers = network.generators["bus"][network.generators_t["p_max_pu"].columns]
    for table in network.components:
        table.dynamic.update({name: frame[[]] for name, frame in table.dynamic.items()})
    network.set_snapshots(year.snapshots[: 24 * days : step], default_snapshot_weightings=step)
    network.snapshot_weightings.loc[:, :] = float(step)

    weather, profiles = _Weather(network, days, step), year.generators_t["p_max_pu"]
    loaded, lakes = network.loads["bus"][mean_load.index], network.storage_units["bus"][mean_inflow.index]
    demand, inflow = year.loads_t["p_set"]["DE0 0"], year.storage_units_t["inflow"]["FR0 0 hydro"]
    network.loads_t["p_set"] = weather.at(loaded, demand / demand.mean(), noise=0.02) * 0.9 * mean_load
    network.storage_units_t["inflow"] = weather.at(lakes, inflow / inflow.mean()) * mean_inflow
    network.generators_t["p_max_pu"] = weather.at(rivers, profiles["FR0 0 ror"]).clip(upper=1)
    for carrier, lag in {"onwind": 1.5, "solar": 0}.items():
        places = pd.Series(loaded.to_numpy(), loaded.to_numpy() + f" {carrier}")
        available = weather.at(places, profiles[f"DE0 0 0 {carrier}"], lag).clip(upper=1)
        plants = {"p_nom": 0.7 * mean_load.to_numpy(), "marginal_cost": weather.random.uniform(0.01, 0.02, len(places))}
        network.add("Generator", places.index, bus=places, carrier=carrier, p_max_pu=available, **plants)
    wind = 8_000 * weather.at(pd.Series({"site": "DE0 0"}), profiles["DE0 0 0 offwind-dc"], noise=0)["site"]
    return network, {"bus": "DE0 0", "wind": wind, "cost_per_mw": 85_000, "value_of_lost_load": 1000}


def europe_with_weather_years(data: Path, _hours: int | None) -> Case:
    """A quarter of `europe` with five weather years: its wind, shifted by up to ten days and scaled by 85 to 110%."""
    network, options = europe(data, days=91)
    random, wind = np.random.default_rng(0), options["wind"]
    years = [
        pd.Series(
            np.roll(wind, random.integers(-80, 80)) * random.uniform(0.85, 1.1), wind.index - pd.DateOffset(years=back)
        )
        for back in (7, 6, 4, 3, 2)
    ]
    return network, {**options, "wind": pd.concat(years), "weather_years": "all", "confidence": 0.6}


def france(data: Path, _hours: int | None = None, days: range = range(_DAYS)) -> Case:
    """`france_50` with its days stretched to eight snapshots, and a battery and a gas plant at every node."""
    network, random = wi.read_network(data / "france_50.nc"), np.random.default_rng(0)
    by_day = [
        (table, name, frame) for table in network.components for name, frame in table.dynamic.items() if frame.size
    ]
    network.set_snapshots(pd.date_range(network.snapshots[0], periods=8 * _DAYS, freq="3h"))
    network.snapshot_weightings.loc[:, :] = 3.0
    for table, name, frame in by_day:
        frame = frame.iloc[np.arange(8 * _DAYS) // 8].set_axis(network.snapshots)
        asset_noise, shared_noise = random.normal(0, 0.05, frame.shape), random.normal(0, 0.04, (len(frame), 1))
        frame = (frame * (1 + asset_noise + shared_noise)).clip(lower=0)
        if name == "p_set":
            frame = frame.mul(np.tile(_DEMAND, _DAYS), axis=0)
        elif name == "p_max_pu":
            solar = frame.filter(like="solar").columns
            frame[solar] = frame[solar].mul(np.tile(_SUN, _DAYS), axis=0)
            frame = frame.clip(upper=1)
        table.dynamic[name] = frame
    for table in network.components:
        table.static[table.static.filter(like="_nom_extendable").columns] = False
    links, stores, generators = network.links, network.stores, network.generators
    links.loc[links["carrier"].str.startswith("battery"), "p_nom"] = 100.0
    stores.loc[stores["carrier"] == "battery", "e_nom"] = 400.0
    generators.loc[generators["carrier"] == "nuclear", "p_max_pu"] = 0.72
    nodes = network.buses.query("carrier == 'AC'").index
    gas = {"carrier": "CCGT", "p_nom": 600, "efficiency": 0.4, "marginal_cost": random.uniform(65, 70, len(nodes))}
    network.add("Generator", nodes, suffix=" peaker", bus=nodes, **gas)
    network.set_snapshots(network.snapshots[8 * days.start : 8 * days.stop])
    network.meta = {}
    wind = 2_000 * network.generators_t["p_max_pu"]["FR0 6 0 offwind-dc"]
    return network, {"bus": "FR0 6", "wind": wind, "cost_per_mw": 100_000, "value_of_lost_load": 1000}
