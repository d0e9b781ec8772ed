"""A tiny system of power, hydrogen and heat in PyPSA-Eur's conventions, whose figures can be worked out by hand."""

import numpy as np
import pandas as pd

from tests.support.blank import blank_network

WIND = pd.Series([300.0, 40, 280, 120], pd.date_range("2013-01-01", periods=4, freq="h"))
SITE = {"bus": "city", "wind": WIND, "cost_per_mw": 100e3, "workers": 1, "progress": False}


def sectors(year=2013, *, cap=None, co2_price=0, heat=200, load=250):
    """Power costs 40 from the CCGT, which emits 0.4 t/MWh, and 90 from biomass. Heat and hydrogen emit 80 t an hour."""
    n = blank_network(pd.date_range(f"{year}-01-01", periods=4, freq="h"))
    n.add("Carrier", "co2", co2_emissions=-1)
    n.add("Bus", ["city", "gas", "H2", "heat", "air"], carrier=["AC", "gas", "H2", "heat", "co2"])
    n.add("Store", "air", bus="air", carrier="co2", e_nom=np.inf, e_min_pu=-1, marginal_cost=-co2_price)
    plants = {"bus": ["gas", "city"], "carrier": ["gas", "biomass"], "p_nom": [1e4, 1e3], "marginal_cost": [20, 90]}
    n.add("Generator", ["gas", "biomass"], **plants)
    names = ["CCGT", "SMR", "boiler"]
    outputs = {"bus1": ["city", "H2", "heat"], "efficiency": [0.5, 0.7, 1], "p_nom": [1_000, 1_000, 200]}
    n.add("Link", names, bus0="gas", bus2="air", efficiency2=0.2, carrier=names, **outputs)
    n.add("Load", ["city", "H2", "heat"], bus=["city", "H2", "heat"], p_set=[load, 140, heat])
    if cap:
        n.add("GlobalConstraint", "CO2Limit", type="co2_atmosphere", sense="<=", constant=cap)
    return n


def workflow_cap(n, _):
    for name, limit in n.global_constraints.query("type == 'co2_atmosphere'")["constant"].items():
        last = n.model["Store-e"].sel(name="air").isel(snapshot=-1)
        n.model.add_constraints(last <= limit, name=f"GlobalConstraint-{name}")
