"""Small networks of several weeks, and the switch that sends them on the route through weeks."""

import numpy as np
import pandas as pd

from tests.support.blank import blank_network
from windint_plugin.clearing.coupled import backend, week_model


def through_weeks(monkeypatch, snapshots_per_block=3):
    """Treat every network as a large one."""
    for name in ("WEEKS_VARIABLES", "WEEKS_HOURS", "_HUGE"):
        monkeypatch.setattr(backend, name, 0)
    monkeypatch.setattr(backend, "_obstacle", lambda _: "this test")
    monkeypatch.setattr(week_model, "SNAPSHOTS_PER_BLOCK", (snapshots_per_block, snapshots_per_block))


def with_store_buses(n, buses, random, hydrogen_mw=0.0):
    """A battery and a hydrogen store behind links at each bus, as PyPSA-Eur has them."""
    for kind, mw, hours, one_way in (("battery", 30.0, 4, 0.95), ("H2", hydrogen_mw, 100, 0.6)):
        own = [f"{bus} {kind}" for bus in buses]
        n.add("Bus", own, carrier=kind)
        n.add("Store", own, bus=own, e_nom=mw * hours, e_cyclic=True, marginal_cost=random.uniform(0, 0.02, len(own)))
        n.add("Link", [f"{name} in" for name in own], bus0=buses, bus1=own, p_nom=mw, efficiency=one_way)
        costs = {"marginal_cost": random.uniform(0, 0.5, len(own))}
        n.add("Link", [f"{name} out" for name in own], bus0=own, bus1=buses, p_nom=mw, efficiency=one_way, **costs)
    return n


def seasonal_network(seed, snapshots=60, count=4):
    """A congested ring with a seasonal reservoir at each bus, in snapshots of six hours; and a site's options."""
    random = np.random.default_rng([7, seed])
    n, buses = blank_network(snapshots=range(snapshots)), [f"b{number}" for number in range(count)]
    n.snapshot_weightings.loc[:, :] = 6.0
    season = np.cos(np.arange(snapshots) * 2 * np.pi / snapshots)[:, None]

    def series(values, names):
        return pd.DataFrame(values * random.uniform(0.7, 1.3, (snapshots, count)), n.snapshots, names)

    n.add("Carrier", ["AC", "coal", "gas", "hydro"], co2_emissions=[0, 0.9, 0.4, 0])
    n.add("Bus", buses, v_nom=380)
    ends = {"bus0": buses, "bus1": [*buses[1:], buses[0]]}
    n.add("Line", buses, suffix=" line", **ends, x=random.uniform(5, 20, count), s_nom=random.uniform(30, 90, count))
    n.add("Load", buses, bus=buses, p_set=series(200 + 50 * season, buses))
    for carrier, price in (("coal", 18), ("gas", 45)):
        costs = price * random.uniform(0.6, 1.4, count)
        n.add("Generator", buses, suffix=f" {carrier}", bus=buses, carrier=carrier, p_nom=170, marginal_cost=costs)
    lakes = [f"{bus} lake" for bus in buses]
    water = {"inflow": series(35 - 25 * season, lakes), "p_min_pu": 0, "cyclic_state_of_charge": True}
    n.add("StorageUnit", lakes, bus=buses, carrier="hydro", p_nom=80, max_hours=100, **water)
    wind = (300 * random.beta(1.2, 1.5, snapshots)).round(1)
    options = {"bus": "b0", "wind": wind, "value_of_lost_load": 300, "confidence": 0, "tax_credit": 0}
    return n, {**options, "cost_per_mw": float(random.uniform(70e3, 110e3))}
