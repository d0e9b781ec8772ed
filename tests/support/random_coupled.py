"""Seeded small networks whose hours are coupled, and a dense scan of their plans by PyPSA and HiGHS alone."""

import highspy
import numpy as np
import pandas as pd
from scipy import sparse

from tests.support.blank import blank_network
from tests.support.pypsa_oracle import duplicate, optimize

HOURS_PER_YEAR = 8760


def coupled_network(seed, *, is_coupled=True):
    """A ring of 3 to 5 buses over 8 to 24 hours, with some of storage, a store, inflow, ramps and a CO2 cap."""
    random = np.random.default_rng(seed)
    count, hours = int(random.integers(3, 6)), int(random.choice([8, 12, 24]))
    n, buses = blank_network(snapshots=range(hours)), [f"b{number}" for number in range(count)]
    if random.random() < 0.3:
        n.snapshot_weightings.loc[:, :] = random.integers(1, 4, hours)[:, None]
    n.add("Carrier", ["AC", "coal", "gas", "oil", "solar"], co2_emissions=[0, 0.34, 0.2, 0.27, 0])
    n.add("Bus", buses, v_nom=220)
    ends = {"bus0": buses, "bus1": [*buses[1:], buses[0]]}
    n.add("Line", buses, suffix=" line", **ends, x=random.uniform(5, 20, count), s_nom=random.uniform(60, 250, count))
    shape = 1 + 0.35 * np.sin(np.arange(hours) * 2 * np.pi / hours + random.uniform(0, 6))
    demand = shape[:, None] * random.uniform(60, 180, count) * random.uniform(0.85, 1.15, (hours, count))
    n.add("Load", buses, bus=buses, p_set=pd.DataFrame(demand, n.snapshots, buses))
    carriers = np.array(["coal", "coal", "gas", "gas", "gas", "oil"])
    n.add(
        "Generator",
        [f"{carrier} {number}" for number, carrier in enumerate(carriers)],
        bus=random.choice(buses, 6),
        carrier=carriers,
        p_nom=demand.sum(axis=1).max() * random.uniform(0.2, 0.4, 6),
        marginal_cost=(np.array([12, 20, 33, 42, 55, 90]) * random.uniform(0.8, 1.2, 6)).round(2),
        efficiency=random.uniform(0.35, 0.55, 6),
    )
    sun = pd.Series(np.sin(np.linspace(-1, 4, hours)).clip(0), n.snapshots)
    n.add("Generator", "solar", bus=random.choice(buses), carrier="solar", p_nom=random.uniform(0, 300), p_max_pu=sun)
    wind = (random.uniform(200, 600) * random.beta(1.2, 1.5, hours)).round(1)
    options = {"bus": str(random.choice(buses)), "wind": wind, "value_of_lost_load": 300}
    options["cost_per_mw"] = float(random.uniform(30e3, 180e3))
    options["confidence"] = float(random.choice([0, 0, 0, 0.2]))
    options["tax_credit"] = float(random.choice([0, 0, 7.5]))
    if is_coupled:
        _couple(n, random, buses, demand.sum(axis=1) @ n.snapshot_weightings["generators"])
    return n, options


def _couple(n, random, buses, demand_mwh):
    has = random.random(5) < [0.8, 0.3, 0.3, 0.5, 0.5]
    if has[0] or not has.any():
        n.add(
            "StorageUnit",
            "battery",
            bus=random.choice(buses),
            p_nom=random.uniform(30, 150),
            max_hours=random.uniform(1, 6),
            efficiency_store=random.uniform(0.8, 0.98),
            efficiency_dispatch=random.uniform(0.8, 0.98),
            standing_loss=random.choice([0, 0.01]),
            cyclic_state_of_charge=random.random() < 0.7,
        )
    if has[1]:
        size, bus = random.uniform(50, 300), random.choice(buses)
        n.add(
            "Store", "tank", bus=bus, e_nom=size, e_initial=size / 2, standing_loss=0.02, e_cyclic=random.random() < 0.5
        )
    if has[2]:
        inflow = pd.Series(random.uniform(0, 50, len(n.snapshots)), n.snapshots)
        n.add("StorageUnit", "dam", bus=random.choice(buses), p_nom=80, max_hours=3, p_min_pu=0, inflow=inflow)
    if has[3]:
        slow = n.generators.index[:4]
        n.generators.loc[slow, ["ramp_limit_up", "ramp_limit_down"]] = random.uniform(0.05, 0.3, (4, 2))
    if has[4]:
        tonnes = demand_mwh * random.uniform(0.3, 0.55)
        n.add("GlobalConstraint", "co2", carrier_attribute="co2_emissions", sense="<=", constant=tonnes)


def _with_site(n, options, capacity_mw, rate):
    n = duplicate(n)
    demand = n.loads_t.p_set.add_suffix(" lost")
    lost = {"p_nom": 1, "p_max_pu": demand, "marginal_cost": options["value_of_lost_load"]}
    n.add("Generator", demand.columns, bus=n.loads["bus"].to_numpy(), **lost)
    upper = pd.Series(np.minimum(options["wind"], capacity_mw), n.snapshots)
    n.add("Generator", "site", bus=options["bus"], p_nom=1, p_max_pu=upper, marginal_cost=rate - options["tax_credit"])
    return n


def wind_and_cover(n, options, flow, capacity_mw, rate):
    """The mean of these flows, and the CVaR of their income over the line's payment."""
    weight = n.snapshot_weightings["objective"].to_numpy()
    probability, order, tail = weight / weight.sum(), flow.argsort(), 1 - options["confidence"]
    safe_mw = np.diff(np.minimum(probability[order].cumsum(), tail), prepend=0) @ flow[order] / tail
    return probability @ flow, rate * safe_mw * HOURS_PER_YEAR / (options["cost_per_mw"] * capacity_mw)


def in_pypsa(n, options, capacity_mw, rate):
    """`wind_and_cover` in `n.optimize()`, with the site as one more generator that offers exactly its rate."""
    flow = optimize(_with_site(n, options, capacity_mw, rate)).generators_t.p["site"].to_numpy()
    return wind_and_cover(n, options, flow, capacity_mw, rate)


def dense_scan(n, options, rates=160, lines=24):
    """The most wind of any plan that pays back, on a grid of rates and lines that is refined around its best points."""
    model = _with_site(n, options, 1.0, 1.0).optimize.create_model(include_objective_constant=False)
    matrices, wind = model.matrices, options["wind"]
    site = pd.Index(matrices.vlabels).get_indexer(model["Generator-p"].labels.sel(name="site").to_numpy())
    rows = sparse.csr_array(matrices.A)
    kept = ~((np.diff(rows.indptr) == 1) & np.isin(rows.indices[rows.indptr[:-1].clip(max=rows.nnz - 1)], site))
    rows, side, sense = rows[kept], matrices.b[kept], matrices.sense[kept]
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.addVars(len(matrices.c), matrices.lb, matrices.ub)
    highs.changeColsCost(len(matrices.c), np.arange(len(matrices.c)), matrices.c)
    sides = np.where(sense == "<", -np.inf, side), np.where(sense == ">", np.inf, side)
    highs.addRows(len(side), *sides, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
    weight = n.snapshot_weightings["objective"].to_numpy(float)

    def cleared(capacity, rate):
        highs.changeColsBounds(len(site), site, 0 * wind, np.minimum(wind, capacity))
        highs.changeColsCost(len(site), site, weight * (rate - options["tax_credit"]))
        highs.run()
        return wind_and_cover(n, options, np.array(highs.getSolution().col_value)[site], capacity, rate)

    def best_at(rate):
        sizes = np.append(np.linspace(1, 0, lines, endpoint=False), [0.01, 0.001]) * wind.max()
        for too_large, size in zip([None, *sizes], sizes, strict=False):
            mw, cover = cleared(size, rate)
            if cover >= 1:
                for _ in range(12 if too_large else 0):
                    more, cover = cleared(middle := (size + too_large) / 2, rate)
                    size, too_large, mw = (middle, too_large, max(mw, more)) if cover >= 1 else (size, middle, mw)
                return mw
        return 0.0

    grid = np.geomspace(options["cost_per_mw"] / HOURS_PER_YEAR, 320, rates)
    found = {rate: best_at(rate) for rate in grid}
    for _ in range(3):
        tried = np.array(sorted(found))
        for at in np.argsort([-found[rate] for rate in tried[:-1]], kind="stable")[:4]:
            found |= {rate: best_at(rate) for rate in np.linspace(tried[at], tried[at + 1], 7)[1:-1]}
    return max(found.values())
