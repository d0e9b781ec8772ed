"""A small grid and a wind series such as a user would bring, as grid.nc and wind.csv."""

import numpy as np
import pandas as pd

from tests.support.blank import blank_network
from windint_plugin.readers.quiet import quiet_pypsa

OWN = (*("network=file", "network.path=grid.nc", "site.bus=309"), *("scenarios=timeseries", "scenarios.path=wind.csv"))


def own_grid(hours=48, buses=("309", "310", "311")):
    random = np.random.default_rng(7)
    times = pd.date_range("2030-01-01", periods=hours, freq="h")
    a, b, c = buses
    with quiet_pypsa():
        n = blank_network(snapshots=times)
        n.add("Carrier", ["AC", "coal", "gas"], co2_emissions=[0, 0.34, 0.2])
        n.add("Bus", list(buses), x=[9.0, 10.0, 9.6], y=[54.0, 53.6, 53.0])
        n.add("Line", ["east", "south", "west"], bus0=[a, b, c], bus1=[b, c, a], x=0.1, s_nom=[150, 400, 250])
        n.add(
            "Generator",
            ["coal", "gas", "peaker"],
            bus=[a, b, c],
            carrier=["coal", "gas", "gas"],
            p_nom=[300, 350, 700],
            marginal_cost=[18, 34, 70],
            efficiency=[0.4, 0.55, 0.35],
        )
        n.add("Load", "city", bus=c, p_set=pd.Series(random.uniform(250, 650, hours), times))
    return n, pd.Series(random.uniform(0, 500, hours).round(1), times, name="wind_mw").rename_axis("timestamp")


def write_own_grid(folder, **options):
    network, wind = own_grid(**options)
    with quiet_pypsa():
        network.export_to_netcdf(folder / "grid.nc")
    wind.to_csv(folder / "wind.csv")
    return network, wind


def write_like_pypsa_eur(path):
    """The small grid with PyPSA-Eur's names, and an offshore profile that is not built yet."""
    network, wind = own_grid(buses=("DE0 0", "DE0 1", "NL0 0"))
    with quiet_pypsa():
        network.add("Generator", "DE0 0 0 offwind-dc", bus="DE0 0", carrier="offwind-dc", p_max_pu=wind / 500)
        network.export_to_netcdf(path)
