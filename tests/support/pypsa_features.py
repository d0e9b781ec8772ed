"""Each modelled feature of PyPSA, as a change to the triangle of `pypsa_oracle.mesh`.

A feature is a pair: a step that builds the assets it needs, and a step that switches it on.
"""

import numpy as np
import pandas as pd


def varying(n, values):
    return pd.Series(np.resize(np.array(values, float), len(n.snapshots)), n.snapshots)


def put(component, name, **values):
    def change(n):
        for attribute, value in values.items():
            if isinstance(value, list):
                n.c[component].dynamic[attribute][name] = varying(n, value)
            else:
                n.c[component].static.loc[name, attribute] = value

    return change


def add(component, name, **values):
    def change(n):
        n.add(component, name, **{k: varying(n, v) if isinstance(v, list) else v for k, v in values.items()})

    return change


def steps(*changes):
    def change(n):
        for step in changes:
            step(n)

    return change


def weighted(n):
    n.snapshot_weightings["objective"] = varying(n, [1, 7, 0.5, 3])


def direct_current(n):
    n.buses.loc[["A", "B", "C"], "carrier"] = "DC"


nothing = steps()
transformer = add("Transformer", "T", bus0="A", bus1="C", x=0.1, r=0.01, s_nom=60)
island = steps(
    add("Bus", "D", v_nom=110),
    add("Bus", "E", v_nom=110),
    add("Line", "DE", bus0="D", bus1="E", x=5, s_nom=70),
    add("Line", "ED", bus0="E", bus1="D", x=9, s_nom=30),
    add("Generator", "hydro", bus="D", p_nom=200, marginal_cost=4),
    add("Generator", "diesel", bus="E", p_nom=200, marginal_cost=83),
)
link = add("Link", "L", bus0="A", bus1="C", p_nom=50)
heat = steps(
    add("Bus", "heat", carrier="heat"),
    add("Bus", "fuel", carrier="fuel"),
    add("Generator", "boiler", bus="heat", p_nom=200, marginal_cost=41),
    add("Generator", "well", bus="fuel", p_nom=np.inf, marginal_cost=14),
    add("Load", "homes", bus="heat", p_set=[60, 20, 90, 45]),
)
curve = {0.0: 0.0, 0.2: 8.0, 0.45: 19.0, 1.0: 52.0}

FEATURES = {
    "line type": (nothing, put("Line", "AC", type="Al/St 240/40 2-bundle 220.0", length=90, num_parallel=2)),
    "transformer type": (transformer, put("Transformer", "T", type="100 MVA 220/110 kV", tap_position=3)),
    "line per unit": (nothing, put("Bus", "B", v_nom=380)),
    "transformer per unit": (nothing, transformer),
    "tap ratio": (transformer, put("Transformer", "T", tap_ratio=1.15)),
    "phase shift": (transformer, put("Transformer", "T", phase_shift=-1.5)),
    "phase shift in time": (transformer, put("Transformer", "T", phase_shift=[-1, 2, 0, -3])),
    "optimised phase shift": (transformer, put("Transformer", "T", phase_shift_min=-3, phase_shift_max=3)),
    "s_max_pu": (nothing, put("Line", "AC", s_max_pu=0.7)),
    "s_max_pu in time": (nothing, put("Line", "AC", s_max_pu=[0.7, 1, 0.3, 0.9])),
    "v_ang_max": (nothing, put("Line", "AC", v_ang_max=1.6)),
    "v_ang_max over a shift": (
        steps(transformer, put("Transformer", "T", phase_shift=-0.5)),
        put("Transformer", "T", v_ang_max=1.2),
    ),
    "s_nom of 0": (nothing, put("Line", "AB", s_nom=0)),
    "unlimited line": (nothing, put("Line", "AC", s_nom=np.inf)),
    "angles beyond pi": (nothing, steps(put("Line", "AC", x=4000), put("Line", "BC", x=3000))),
    "DC sub-network": (nothing, direct_current),
    "island": (island, add("Load", "isle", bus="E", p_set=[100, 60, 120, 90])),
    "link": (nothing, link),
    "link efficiency and cost": (link, put("Link", "L", efficiency=0.9, marginal_cost=1.7)),
    "link efficiency in time": (link, put("Link", "L", efficiency=[0.9, 0.5, 0.7, 0.6])),
    "reversed lossy link": (
        add("Link", "R", bus0="C", bus1="A", p_nom=40, p_min_pu=-1),
        put("Link", "R", efficiency=0.8),
    ),
    "link with two outputs": (
        heat,
        add("Link", "chp", bus0="fuel", bus1="C", bus2="heat", p_nom=150, efficiency=0.37, efficiency2=0.43),
    ),
    "process": (
        heat,
        add(
            "Process",
            "pump",
            **{"bus0": "C", "bus1": "heat", "bus2": "fuel", "p_nom": 25, "marginal_cost": 0.7},
            **{"rate0": -1.1, "rate1": [2.9, 2.1, 3.3, 2.6], "rate2": -0.2},
        ),
    ),
    "sign in kW": (nothing, add("Generator", "kW", bus="C", sign=1e-3, p_nom=5e4, marginal_cost=0.0171)),
    "negative sign": (nothing, add("Generator", "sink", bus="C", sign=-1, p_nom=45, marginal_cost=-37)),
    "load sign": (add("Load", "signed", bus="B", p_set=30), put("Load", "signed", sign=1)),
    "inactive generator": (nothing, put("Generator", "gas", active=False)),
    "inactive line": (nothing, put("Line", "BC", active=False)),
    "inactive load": (add("Load", "mill", bus="B", p_set=50), put("Load", "mill", active=False)),
    "inactive link": (link, put("Link", "L", active=False)),
    "p_set": (nothing, add("Generator", "pinned", bus="C", p_nom=40, marginal_cost=60, p_set=25)),
    "p_set in some hours": (
        add("Generator", "half pinned", bus="C", p_nom=40, marginal_cost=61),
        put("Generator", "half pinned", p_set=[30, np.nan, 10, np.nan]),
    ),
    "link p_set": (link, put("Link", "L", p_set=12)),
    "p_min_pu": (nothing, put("Generator", "peaker", p_min_pu=0.05)),
    "p_min_pu in time": (nothing, put("Generator", "peaker", p_min_pu=[0.1, 0, 0.02, 0.07])),
    "negative load": (nothing, add("Load", "rooftops", bus="C", p_set=[-30, -10, 0, -45])),
    "negative offer": (nothing, add("Generator", "subsidised", bus="B", p_nom=70, marginal_cost=-12)),
    "generator that buys": (
        nothing,
        add("Generator", "buyer", bus="C", p_nom=35, p_min_pu=-1, p_max_pu=0, marginal_cost=44),
    ),
    "cost in time": (nothing, put("Generator", "coal", marginal_cost=[10, 35, 27, 5])),
    "availability in time": (nothing, put("Generator", "coal", p_max_pu=[0.2, 1, 0.1, 0.3])),
    "piecewise cost": (nothing, add("Generator", "stepped", bus="C", p_nom=120, marginal_cost=curve)),
    "piecewise link cost": (nothing, add("Link", "tolled", bus0="A", bus1="C", p_nom=90, marginal_cost=curve)),
}
