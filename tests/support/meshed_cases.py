"""Seeded small meshed grids with every item of the model, at any scale of power and price."""

import numpy as np
import pandas as pd

import windint_plugin as wi
from tests.support.blank import blank_network

COSTS = ("linear", "fixed", "curve", "catalogue", "largest")


def _grid(rng, mw, price):
    count = int(rng.integers(3, 5))
    buses = [f"b{i}" for i in range(count)]
    ends = [(i, (i + 1) % count) for i in range(count)] + [(0, 2)] * (count > 3)
    n = blank_network()
    n.add("Bus", buses)
    n.add(
        "Line",
        [f"l{i}" for i in range(len(ends))],
        bus0=[buses[a] for a, _ in ends],
        bus1=[buses[b] for _, b in ends],
        x=rng.uniform(0.05, 0.3, len(ends)),
        s_nom=rng.choice([40, 70, 110, 500], len(ends)) * mw,
    )
    n.add(
        "Generator",
        [f"g{i}" for i in range(4)],
        bus=rng.choice(buses, 4),
        p_nom=rng.integers(60, 220, 4) * mw,
        marginal_cost=rng.integers(2, 70, 4) * price,
    )
    n.add("Load", ["d0", "d1"], bus=rng.choice(buses, 2, replace=False), p_set=rng.integers(50, 150, 2) * mw)
    return n


def _site(rng, n, count, periods, kind, mw, price):
    wind = pd.DataFrame({"wind_mw": rng.integers(0, 21, count) * 10 * mw})
    site = {"bus": str(rng.choice(n.buses.index)), "wind_share": float(rng.choice([1, 1, 0.6]))}
    if rng.random() < 0.3:
        wind["line_share"] = rng.choice([0.5, 0.8, 1], count)
    if (credit := rng.random()) < 0.3:
        wind["tax_credit"] = rng.choice([0, 6, 15], count) * price
    elif credit < 0.6:
        site["tax_credit"] = (rng.integers(0, 20, periods) * price).tolist()
    per_mw = rng.uniform(20_000, 220_000) * rng.uniform(0.6, 1, periods) * price
    if kind in ("curve", "catalogue"):
        sizes = np.cumsum(rng.integers(20, 80, 3)) * mw
        paid = np.cumsum(np.diff(sizes, prepend=0) * rng.uniform(0.4, 1.6, 3))
        points = [(size, (total * per_mw).tolist()) for size, total in zip(sizes, paid, strict=True)]
        site["cost_curve" if kind == "curve" else kind] = points
    else:
        site["cost_per_mw"] = per_mw.tolist()
    if kind == "fixed":
        site["fixed_cost"] = rng.uniform(5, 40) * mw * per_mw[0]
    if kind == "largest":
        site["max_capacity_mw"] = rng.uniform(30, 120) * mw
    return wind, site


def meshed_problem(seed, *, mw=1.0, price=1.0, sites=1, **terms):
    """The kind of cost and the objective go round with the seed; the rest is drawn."""
    rng = np.random.default_rng(seed)
    n = _grid(rng, float(mw), float(price))
    count, periods = int(rng.integers(2, 5)), int(rng.integers(1, 3)) if sites == 1 else 1
    weights = rng.integers(1, 6, count) * (np.arange(count) != rng.integers(2, 12))
    shared = {"demand_mw": rng.integers(80, 380, count) * mw, "probability": weights / weights.sum()}
    drawn = []
    for number in range(sites):
        wind, site = _site(rng, n, count, periods, COSTS[(seed + number) % 5], float(mw), float(price))
        drawn.append(wi.Site(name=f"site{number}", wind=wind.assign(**shared), **site))
    terms = {
        "confidence": rng.choice([0, 0, 0.2, 0.5, 1], periods).tolist(),
        "demand_scale": rng.uniform(0.9, 1.2, periods).tolist(),
        "period_count": periods,
        "objective": "profit" if seed % 3 == 2 else "wind",
        **terms,
    }
    return wi.make_problem(n, drawn, value_of_lost_load=300 * price, **terms)
