"""A city of one bus over four hours, and what PyPSA alone makes of a plan for it."""

import numpy as np
import pandas as pd

from tests.support.blank import blank_network
from tests.support.pypsa_oracle import HOURS, WIND, duplicate, optimize


def city(*, battery=True):
    n = blank_network(snapshots=HOURS)
    n.add("Bus", "city")
    n.add("Carrier", ["coal", "gas"], co2_emissions=[1, 0.4])
    n.add("Generator", ["coal", "gas"], bus="city", carrier=["coal", "gas"], p_nom=200, marginal_cost=[10, 40])
    n.add("Load", "city", bus="city", p_set=pd.Series([300.0, 220, 260, 380], HOURS))
    if battery:
        n.add("StorageUnit", "battery", bus="city", p_nom=50, max_hours=2, efficiency_store=0.9)
    return n


def solved_with(n, capacity_mw, rate, wind=WIND, **options):
    n = duplicate(n)
    n.add("Generator", "site", bus="city", p_nom=1, p_max_pu=np.minimum(wind, capacity_mw), marginal_cost=rate - 1e-5)
    return optimize(n, **options)


def taken(n, result, wind=WIND, rate=None, **options):
    """The flows of a result's plan, with the site as one more generator."""
    return solved_with(n, result.capacity_mw, rate or result.rates[0], wind, **options).generators_t.p["site"]


def cover(result, flow, rate=None):
    return (rate or result.rates[0]) * flow.mean() * 8760 / result.periods["payment"].item()
