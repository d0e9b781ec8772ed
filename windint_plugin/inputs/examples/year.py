"""The bundled year: the IEEE Reliability Test System (RTS) hour by hour, and twenty years of made-up wind.

Published: the grid, the units and their costs as in PYPOWER's case24_ieee_rts, and the load model of the
IEEE RTS Task Force (IEEE Transactions on Power Apparatus and Systems 98(6), 1979, tables 1 to 3).
Synthetic: the battery, gas in place of oil, the emissions and their cap, the map, and all the wind and sun.
"""

from __future__ import annotations

import numpy as np
import pandas as pd
import pypsa
from scipy import signal, stats

from windint_plugin.problem.profile import Array
from windint_plugin.readers.matpower import ieee_rts
from windint_plugin.readers.quiet import quiet_pypsa
from windint_plugin.readers.wind.turbines import PAPER_TURBINE, power_curve

FARM_MW = 800
WEATHER_YEARS = range(2001, 2021)
# The load model has 52 weeks that start on a Monday, as this year does.
_FIRST_HOUR = "2029-01-01"

# _WEEKS has each week's peak in % of the year's. _DAYS has each day's peak, from Monday, in % of the week's.
_WEEKS = (
    *(86.2, 90.0, 87.8, 83.4, 88.0, 84.1, 83.2, 80.6, 74.0, 73.7, 71.5, 72.7, 70.4, 75.0, 72.1, 80.0, 75.4, 83.7),
    *(87.0, 88.0, 85.6, 81.1, 90.0, 88.7, 89.6, 86.1, 75.5, 81.6, 80.1, 88.0, 72.2, 77.6, 80.0, 72.9, 72.6, 70.5),
    *(78.0, 69.5, 72.4, 72.4, 74.3, 74.4, 80.0, 88.1, 88.5, 90.9, 94.0, 89.0, 94.2, 97.0, 100.0, 95.2),
)
_DAYS = (93, 100, 98, 96, 94, 77, 75)
# Each hour's load in % of the day's peak, on a weekday and at the weekend.
_WINTER = (
    (67, 63, 60, 59, 59, 60, 74, 86, 95, 96, 96, 95, 95, 95, 93, 94, 99, 100, 100, 96, 91, 83, 73, 63),
    (78, 72, 68, 66, 64, 65, 66, 70, 80, 88, 90, 91, 90, 88, 87, 87, 91, 100, 99, 97, 94, 92, 87, 81),
)
_SUMMER = (
    (64, 60, 58, 56, 56, 58, 64, 76, 87, 95, 99, 100, 99, 100, 100, 97, 96, 96, 93, 92, 92, 93, 87, 72),
    (74, 70, 66, 65, 64, 62, 62, 66, 81, 86, 91, 93, 93, 92, 91, 91, 92, 94, 95, 95, 100, 93, 88, 80),
)
_SPRING_AND_FALL = (
    (63, 62, 60, 58, 59, 65, 72, 85, 95, 99, 100, 99, 93, 92, 90, 88, 90, 92, 96, 98, 96, 90, 80, 70),
    (75, 73, 69, 66, 65, 65, 68, 74, 83, 89, 92, 94, 91, 90, 90, 86, 85, 88, 92, 100, 97, 95, 90, 85),
)
# The x and y of buses 1 to 24 in km, roughly as on the system's one-line diagram.
_PLACES = (
    *((60, 0), (130, 0), (20, 90), (70, 55), (130, 45), (230, 85), (220, 0), (260, 45), (110, 95), (175, 95)),
    *((110, 145), (175, 145), (265, 185), (115, 195), (20, 205), (55, 245), (20, 295), (70, 325), (135, 250)),
    *((195, 260), (135, 325), (205, 325), (255, 275), (20, 145)),
)
_TONNES_PER_MWH = {"coal": 1.0, "gas": 0.45}
# The market emits about 650 t an hour without a cap, and cannot go below 320 t without new wind.
_CAP_TONNES_PER_HOUR = 400
_BLOCKS = 3


def load_share() -> Array:
    """The load in each of the 8,736 hours, as a share of the year's peak."""
    days = []
    for week, weekly in enumerate(_WEEKS, 1):
        season = _WINTER if week <= 8 or week >= 44 else _SUMMER if 18 <= week <= 30 else _SPRING_AND_FALL
        days += [weekly * daily * np.array(season[day >= 5]) for day, daily in enumerate(_DAYS)]
    return np.concatenate(days) / 100**3


def year_network(*, co2_cap: bool) -> pypsa.Network:
    """The RTS over its year, with identical units at a bus merged into one plant.

    A plant has no minimum output, and offers its quadratic cost in `_BLOCKS` blocks of equal size.
    """
    network, share = ieee_rts(), load_share()
    units = network.generators.query("p_nom > 0").replace({"carrier": {"oil": "gas"}})
    columns = ["bus", "carrier", "p_nom", "marginal_cost", "marginal_cost_quadratic"]
    plants = units.groupby(columns, sort=False).size().reset_index(name="count")
    blocks = plants.merge(pd.Series(range(1, _BLOCKS + 1), name="block"), how="cross")
    middle_mw = blocks["p_nom"] * (blocks["block"] - 0.5) / _BLOCKS
    with quiet_pypsa():
        network.name = "year"
        network.meta = {"windint_notes": ["The bundled year's battery, emissions and map are synthetic."]}
        network.set_snapshots(pd.date_range(_FIRST_HOUR, periods=len(share), freq="h"))
        network.buses[["x", "y"]] = np.array(_PLACES, float)
        loads = network.loads["p_set"]
        network.loads_t["p_set"] = pd.DataFrame(np.outer(share, loads), network.snapshots, loads.index)
        network.remove("Generator", network.generators.index)
        network.add(
            "Generator",
            [f"{row.bus} {row.carrier} U{row.p_nom:g} block {row.block}" for row in blocks.itertuples()],
            bus=list(blocks["bus"]),
            carrier=list(blocks["carrier"]),
            p_nom=list(blocks["p_nom"] * blocks["count"] / _BLOCKS),
            marginal_cost=list((blocks["marginal_cost"] + 2 * blocks["marginal_cost_quadratic"] * middle_mw).round(2)),
        )
        network.add("Carrier", ["gas", "battery"])
        network.carriers.loc[list(_TONNES_PER_MWH), "co2_emissions"] = list(_TONNES_PER_MWH.values())
        losses = {"efficiency_store": 0.95, "efficiency_dispatch": 0.95, "cyclic_state_of_charge": True}
        network.add("StorageUnit", "battery", bus="3", carrier="battery", p_nom=200, max_hours=6, **losses)
        if co2_cap:
            tonnes = _CAP_TONNES_PER_HOUR * len(share)
            network.add("GlobalConstraint", "CO2 cap", carrier_attribute="co2_emissions", sense="<=", constant=tonnes)
    return network


def _weather_hours() -> pd.DatetimeIndex:
    return pd.date_range(
        str(WEATHER_YEARS[0]), str(WEATHER_YEARS[-1] + 1), freq="h", inclusive="left", name="timestamp"
    )


def synthetic_sun() -> pd.DataFrame:
    """A solar plant's hourly output per unit, at 40 degrees north under clouds that last about two days."""
    times, latitude = _weather_hours(), np.radians(40)
    declination = np.radians(23.44) * np.sin(2 * np.pi * (times.day_of_year.to_numpy() - 81) / 365)
    hour_angle = np.radians(15) * (times.hour.to_numpy() + 0.5 - 12)
    height = np.sin(latitude) * np.sin(declination) + np.cos(latitude) * np.cos(declination) * np.cos(hour_angle)
    kept, noise = np.exp(-1 / 48), np.random.RandomState(1996).standard_normal(len(times))
    clearness = 0.25 + 0.75 * stats.norm.cdf(0.5 + signal.lfilter([np.sqrt(1 - kept**2)], [1, -kept], noise))
    frame = pd.DataFrame({"solar_pu": (np.maximum(height, 0) ** 0.8 * clearness).round(4)}, times)
    frame.attrs["notes"] = ["The sun is synthetic: it was measured nowhere."]
    return frame


def synthetic_wind() -> pd.DataFrame:
    """The hourly output of a farm of `FARM_MW` in the `WEATHER_YEARS`. It is the same at every call.

    Speeds are Weibull with shape 2, and follow weather that lasts about a day and regimes that last
    about two weeks. They are higher in winter and at night, and each year has a level of its own.
    """
    times = _weather_hours()
    random = np.random.RandomState(1979)  # NumPy promises that this generator's stream never changes

    def persistent(hours: float) -> Array:
        """Standard normal noise whose correlation falls to 1/e over a lag of `hours`."""
        kept = np.exp(-1 / hours)
        return signal.lfilter([np.sqrt(1 - kept**2)], [1, -kept], random.standard_normal(len(times)))

    weather = np.sqrt(0.97) * persistent(24) + np.sqrt(0.03) * persistent(300)
    season = 1 + 0.16 * np.cos(2 * np.pi * (times.day_of_year.to_numpy() - 20) / 365)
    night = 1 + 0.06 * np.cos(2 * np.pi * (times.hour.to_numpy() - 2) / 24)
    level = random.normal(1, 0.015, len(WEATHER_YEARS))[times.year - WEATHER_YEARS[0]]
    speeds = 9.4 * season * night * level * np.sqrt(-stats.norm.logsf(weather))
    # Across a farm the speed varies, which rounds the corners of one turbine's curve.
    curve = power_curve(PAPER_TURBINE)
    output = np.mean([curve.output_mw(speeds * factor) for factor in (0.85, 0.93, 1, 1.07, 1.15)], axis=0)
    frame = pd.DataFrame({"wind_mw": (FARM_MW * output / curve.rated_mw).round(1)}, times)
    frame.attrs["notes"] = ["The wind is synthetic: it was measured nowhere."]
    return frame
