"""Seeded small networks with random combinations of features at extreme scales, and their check by PyPSA alone."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pypsa

import windint_plugin as wi
from tests.support.blank import blank_network


class Mixture(NamedTuple):
    network: pypsa.Network
    options: dict
    features: list
    money: float


def _storage(n, draw, mw, money):
    losses = {"efficiency_store": draw.uniform(0.7, 1), "standing_loss": draw.choice([0, 0.02])}
    size = mw * draw.choice([1e-3, 40, 120])
    n.add(
        "StorageUnit",
        "battery",
        bus="b1",
        p_nom=size,
        max_hours=2,
        cyclic_state_of_charge=draw.random() < 0.5,
        **losses,
    )


def _store_bus(n, draw, mw, money):
    n.add("Bus", "H2", carrier="H2")
    n.add("Store", "H2", bus="H2", e_nom=150 * mw, e_initial=draw.choice([0, 90]) * mw, marginal_cost=0.01 * money)
    n.add(
        "Link", ["in", "out"], bus0=["b0", "H2"], bus1=["H2", "b2"], p_nom=50 * mw, efficiency=draw.uniform(0.6, 1, 2)
    )


def _hydro(n, draw, mw, money):
    inflow = pd.Series(draw.uniform(0, 50, len(n.snapshots)) * mw, n.snapshots)
    n.add("StorageUnit", "lake", bus="b2", p_nom=60 * mw, p_min_pu=0, max_hours=3, inflow=inflow)


def _ramps(n, draw, mw, money):
    n.generators.loc[n.generators.index[:2], ["ramp_limit_up", "ramp_limit_down"]] = draw.uniform(0.1, 0.4)


def _cap(n, draw, mw, money):
    mwh = n.loads_t.p_set.sum(axis=1) @ n.snapshot_weightings["generators"]
    n.add(
        "GlobalConstraint", "co2", carrier_attribute="co2_emissions", sense="<=", constant=draw.uniform(0.45, 0.7) * mwh
    )


def _fuel_links(n, draw, mw, money):
    """As in a sector-coupled network, the gas plants are links, and other generators offer at token prices."""
    plants = n.generators.query("carrier == 'gas'")
    n.remove("Generator", plants.index)
    n.add("Bus", "gas", carrier="gas")
    n.add("Generator", "well", bus="gas", carrier="gas", p_nom=5e3 * mw, marginal_cost=draw.uniform(12, 20) * money)
    n.add(
        "Link", plants.index, bus0="gas", bus1=plants["bus"], p_nom=2 * plants["p_nom"], efficiency=plants["efficiency"]
    )
    tokens = money * draw.uniform(0.01, 0.02, 9)
    n.add("Generator", [f"roof {number}" for number in range(9)], bus="b1", p_nom=mw, marginal_cost=tokens)


def _quadratic(n, draw, mw, money):
    n.generators.loc[n.generators.index[:3], "marginal_cost_quadratic"] = draw.uniform(0.01, 0.1, 3) * money / mw


def _scarcity(n, draw, mw, money):
    n.loads_t.p_set.iloc[draw.integers(len(n.snapshots))] *= 3


def _own_shedding(n, draw, mw, money):
    price = money * draw.choice([1e3, 1e5]) * draw.uniform(1, 1.01, 3)
    n.add("Generator", ["x0", "x1", "x2"], bus=["b0", "b1", "b2"], p_nom=1e3 * mw, marginal_cost=price)


def _negative_price(n, draw, mw, money):
    share = pd.Series(draw.random(len(n.snapshots)), n.snapshots)
    n.add("Generator", "subsidised", bus="b0", p_nom=250 * mw, p_max_pu=share, marginal_cost=-8 * money)


def _weights(n, draw, mw, money):
    hours = draw.choice([0.25, 1, 3, 40], len(n.snapshots))
    n.snapshot_weightings = pd.DataFrame(dict.fromkeys(n.snapshot_weightings, hours), n.snapshots)


def _commitment(n, draw, mw, money):
    n.generators.loc[n.generators.index[0], ["committable", "p_min_pu", "start_up_cost"]] = True, 0.3, 200 * mw * money


# Each feature's chance. They are applied in this order.
FEATURES = {
    _weights: 0.25,
    _scarcity: 0.25,
    _fuel_links: 0.2,
    _storage: 0.35,
    _store_bus: 0.2,
    _hydro: 0.15,
    _ramps: 0.2,
    _cap: 0.2,
    _quadratic: 0.12,
    _own_shedding: 0.15,
    _negative_price: 0.15,
    _commitment: 0.04,
}


def mixture(seed):
    draw = np.random.default_rng([22, seed])
    mw, money = (float(draw.choice(scales)) for scales in ([1, 1, 1, 0.01, 300], [1, 1, 1, 0.01, 1500]))
    hours, buses = int(draw.integers(4, 9)), ["b0", "b1", "b2"]
    n = blank_network(snapshots=range(hours))
    n.add("Carrier", ["coal", "gas"], co2_emissions=[0.34, 0.2])
    n.add("Bus", buses, v_nom=220)
    ends = {"bus0": buses, "bus1": ["b1", "b2", "b0"]}
    n.add("Line", ["01", "12", "20"], **ends, x=draw.uniform(5, 20, 3), r=1.0, s_nom=mw * draw.uniform(60, 300, 3))
    n.add("Load", buses, bus=buses, p_set=pd.DataFrame(mw * draw.uniform(60, 170, (hours, 3)), columns=buses))
    n.add(
        "Generator",
        ["lignite", "coal", "ccgt", "ocgt"],
        bus=draw.choice(buses, 4),
        carrier=["coal", "coal", "gas", "gas"],
        p_nom=mw * draw.uniform(120, 220, 4),
        marginal_cost=money * (np.array([11, 22, 38, 70]) * draw.uniform(0.8, 1.2, 4)).round(),
        efficiency=draw.uniform(0.35, 0.55, 4),
    )
    features = [feature for feature, chance in FEATURES.items() if draw.random() < chance]
    for feature in features:
        feature(n, draw, mw, money)
    options = {
        "bus": str(draw.choice(buses)),
        "wind": mw * (draw.uniform(100, 500) * draw.beta(1.2, 1.5, hours)).round(1),
        "cost_per_mw": money * draw.uniform(30e3, 200e3),
        "value_of_lost_load": money * draw.choice([300, 1e4, 1e7]),
    }
    asked = {
        "tax_credit": (0.25, money * draw.uniform(2, 25)),
        "wind_share": (0.15, 0.6),
        "fixed_cost": (0.15, mw * money * 1e6),
        "demand_scale": (0.1, 1.1),
        "confidence": (0.15, 0.25),
        "objective": (0.1, "profit"),
        "market": (0.15, "coupled"),
        "optimize_options": (0.08, {"extra_functionality": _own_rules(mw, money)}),
    }
    options |= {name: value for name, (chance, value) in asked.items() if draw.random() < chance}
    return Mixture(n, options, [feature.__name__.lstrip("_") for feature in features], money)


def _own_rules(mw, money):
    def own_rules(n, _):
        """No plant above 140 MW, and a levy on all output. Both reach the site."""
        plants = [name for name in n.generators.index if not any(word in name for word in ("shedding", "well", "x"))]
        output = n.model["Generator-p"].sel(name=plants)
        n.model.add_constraints(output <= 140 * mw, name="largest infeed")
        n.model.objective = n.model.objective.expression + (1.5 * money * output).sum()

    return own_rules


def in_pypsa(case, capacity_mw, rate):
    """The site's flows in PyPSA's model. None if the solver finds no optimum."""
    n, options = case.network.copy(), case.options
    n.loads_t.p_set *= options.get("demand_scale", 1)
    lost = n.loads_t.p_set.add_suffix(" shedding")
    size = lost.max()
    n.add(
        "Generator",
        lost.columns,
        bus=n.loads["bus"].to_numpy(),
        p_nom=size,
        p_max_pu=lost / size,
        marginal_cost=options["value_of_lost_load"],
    )
    offer = rate - options.get("tax_credit", 0) - 3e-6 * max(rate, case.money)
    n.add(
        "Generator",
        "site",
        bus=options["bus"],
        p_nom=capacity_mw,
        p_max_pu=np.minimum(options["wind"] / capacity_mw, 1),
        marginal_cost=offer,
    )
    # The solver's tolerances are absolute, so it gets the costs in dollars. Gurobi's barrier takes the parabolas.
    n.optimize.create_model(include_objective_constant=False, linearized_unit_commitment="commitment" in case.features)
    options.get("optimize_options", {}).get("extra_functionality", lambda *_: None)(n, n.snapshots)
    n.model.objective = n.model.objective.expression * (1 / case.money)
    solver = (
        {"solver_name": "gurobi", "BarConvTol": 1e-14} if "quadratic" in case.features else {"solver_name": "highs"}
    )
    if n.model.solve(io_api="direct", log_to_console=False, **solver)[1] != "optimal":
        return None
    return n.model["Generator-p"].solution.sel(name="site").to_numpy()


def fault_of(seed):
    """What is wrong with the plan for a seed, as PyPSA sees it. 'unchecked' if its solver fails, and else None."""
    case = mixture(seed)
    options, weights = case.options, case.network.snapshot_weightings["objective"].to_numpy()
    result = wi.integrate(case.network, **options, workers=1, progress=False)
    probability, confidence = weights / weights.sum(), options.get("confidence", 0)

    def judged(capacity_mw, rate):
        if (flow := in_pypsa(case, capacity_mw, rate)) is None:
            return None
        order, payment = flow.argsort(), options["cost_per_mw"] * capacity_mw + options.get("fixed_cost", 0)
        tail = np.diff(np.minimum(probability[order].cumsum(), 1 - confidence), prepend=0) / (1 - confidence)
        return probability @ flow, 8760 * rate * (tail @ flow[order]) / (options.get("wind_share", 1) * payment)

    if result.rates is None:  # Then a small line must not pay back at the rate that would just cover it when full.
        size = 0.2 * options["wind"].mean()
        payment = options.get("wind_share", 1) * (options["cost_per_mw"] * size + options.get("fixed_cost", 0))
        found = judged(size, 1.1 * payment / 8760 / (probability @ np.minimum(options["wind"], size)))
        return (
            "unchecked"
            if found is None
            else f"nothing built, but a line covers {found[1]:.3f}"
            if found[1] > 1.01
            else None
        )
    if (found := judged(result.capacity_mw, result.rates[0])) is None:
        return "unchecked"
    if found[1] < 0.999 or abs(found[0] / result.integrated_wind_mw - 1) > 1e-3:
        return f"claims {result.integrated_wind_mw:.6g} MW; PyPSA takes {found[0]:.6g} and covers {found[1]:.4f}"
    return None
