"""Small meshed grids with menus of upgrades, and PyPSA's own answers on them."""

import itertools

import numpy as np
import pandas as pd

from tests.support.blank import blank_network

HOURS = 8760


def congested_grid(seed, *, storage=False, link=False, snapshots=6):
    """A ring with a chord and a transformer. The site is at b0, which has little load and weak lines."""
    random = np.random.default_rng([23, seed])
    n, buses = blank_network(snapshots=range(snapshots)), [f"b{number}" for number in range(5)]
    n.add("Bus", buses, v_nom=220, x=[0, 1, 2, 2, 1], y=[1, 2, 2, 0, 0])
    ends = {"bus0": ["b0", "b1", "b2", "b4", "b1"], "bus1": ["b1", "b2", "b3", "b0", "b4"]}
    sizes = {"x": random.uniform(5, 25, 5), "s_nom": random.uniform(30, 110, 5).round(), "length": 100}
    n.add("Line", ["L01", "L12", "L23", "L40", "L14"], **ends, **sizes, r=1, s_max_pu=0.9)
    n.add("Transformer", "T34", bus0="b3", bus1="b4", x=0.03, s_nom=float(random.uniform(40, 90)))
    if link:
        n.add("Link", "DC", bus0="b0", bus1="b3", p_nom=25, p_min_pu=-1, marginal_cost=0.01)
    loads = random.uniform(0.6, 1.3, (snapshots, 5)) * [15, 50, 160, 160, 50]
    n.add("Load", buses, bus=buses, p_set=pd.DataFrame(loads, n.snapshots, buses))
    costs = random.uniform([12, 15, 35, 35, 15], [25, 40, 80, 80, 40])
    n.add("Generator", buses, suffix=" plant", bus=buses, p_nom=[30, 90, 230, 230, 90], marginal_cost=costs)
    if storage:
        n.add("StorageUnit", "battery", bus="b2", p_nom=30, max_hours=2, efficiency_store=0.9)
    wind = (420 * random.beta(2, 1.5, snapshots)).round(1)
    return n, {"bus": "b0", "wind": wind, "cost_per_mw": float(random.uniform(40e3, 90e3))}


def random_menu(seed, count, branches=("L01", "L40", "L12", "T34", "L23", "L14")):
    random = np.random.default_rng([24, seed])
    return [
        {
            "branch": branches[number % len(branches) if number < count - 1 else 0],
            "mw": float(random.integers(30, 160)),
            "payment": float(random.uniform(3e5, 3e6)),
            "parallel": bool(random.random() < 0.4),
        }
        for number in range(count)
    ]


def subsets(menu):
    each = (own for size in range(len(menu) + 1) for own in itertools.combinations(menu, size))
    return [own for own in each if len({upgrade["branch"] for upgrade in own}) == len(own)]


def built(n, upgrades):
    """A further circuit is added as a branch of its own, so nothing is shared with the product's edits."""
    n = n.copy()
    for own in upgrades:
        name, mw, is_parallel = own["branch"], own["mw"], own.get("parallel")
        if name in n.links.index:
            n.links.loc[name, "p_nom"] += mw
            continue
        component = "Line" if name in n.lines.index else "Transformer"
        table = n.c[component].static
        old = table.loc[name]
        if is_parallel:
            x = old.x * old.s_nom / mw if component == "Line" else old.x
            n.add(component, f"{name} new", bus0=old.bus0, bus1=old.bus1, x=x, s_nom=mw, s_max_pu=old.s_max_pu)
        else:
            table.loc[name, "s_nom"] += mw
            if component == "Transformer":
                table.loc[name, "x"] *= (old.s_nom + mw) / old.s_nom
    return n


def cleared(n, options, capacity_mw, rate):
    """The network solved by PyPSA, with the site as a plain generator."""
    n = n.copy()
    available = pd.Series(np.minimum(options["wind"], capacity_mw), n.snapshots)
    n.add("Generator", "site", bus=options["bus"], p_nom=1, p_max_pu=available, marginal_cost=rate)
    assert n.optimize(assign_all_duals=True, io_api="direct", log_to_console=False)[1] == "optimal"
    return n


def chain(second_mw=100.0):
    """The wind at A reaches the load at C over two lines in series. Gas at C costs 50 $/MWh."""
    n = blank_network(snapshots=range(2))
    n.add("Bus", list("ABC"), x=[0, 1, 2], y=[0, 1, 0])
    sizes = {"s_nom": [100, second_mw], "length": [50, 150], "capital_cost": [1.0, 2.0]}
    n.add("Line", ["AB", "BC"], bus0=["A", "B"], bus1=["B", "C"], x=0.1, **sizes)
    n.add("Generator", "gas", bus="C", p_nom=1000, marginal_cost=50)
    n.add("Load", "city", bus="C", p_set=500)
    return n, {"bus": "A", "wind": [300.0, 50.0], "cost_per_mw": 20_000}
