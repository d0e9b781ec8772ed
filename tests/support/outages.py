"""Small meshed grids, and their secure dispatch in PyPSA without outage factors: each outage is another grid."""

import numpy as np
import pandas as pd
import xarray as xr

from tests.support.blank import blank_network
from tests.support.pypsa_oracle import Answer, duplicate, optimize

KINDS = ("Line", "Transformer")
SITE = {"bus": "b0", "cost_per_mw": 40_000, "value_of_lost_load": 400, "workers": 1, "progress": False}


def meshed(seed, hours=6):
    """A ring with a chord and a transformer, a spur of one circuit, a spur of two, and a link; and the site's wind."""
    draw = np.random.default_rng([35, seed])
    n = blank_network(snapshots=pd.date_range("2030-01-01", periods=hours, freq="h"))
    buses = [f"b{number}" for number in range(7)]
    n.add("Carrier", "coal", co2_emissions=1.0)
    n.add("Bus", buses, v_nom=220)
    ends = {"01": 1, "12": 2.4, "23": 1, "34": 1, "40": 1, "02": 1, "35": 1, "46": 2}
    for name, circuits in ends.items():
        sizes = {"x": draw.uniform(8, 25), "r": 1.0, "s_nom": draw.uniform(90, 190), "num_parallel": circuits}
        n.add("Line", name, bus0=f"b{name[0]}", bus1=f"b{name[1]}", **sizes)
    n.add("Transformer", "T", bus0="b1", bus1="b4", x=0.06, s_nom=draw.uniform(90, 150))
    n.add("Link", "DC", bus0="b0", bus1="b3", p_nom=20, p_min_pu=-1)
    n.lines_t.s_max_pu["02"] = draw.uniform(0.7, 1.1, hours)
    loads = pd.DataFrame(draw.uniform(40, 130, (hours, 5)), n.snapshots, buses[2:])
    n.add("Load", buses[2:], bus=buses[2:], p_set=loads)
    n.add("Generator", buses, suffix=" gas", bus=buses, p_nom=150, marginal_cost=draw.uniform(40, 90, 7))
    n.add("Generator", "coal", bus="b1", carrier="coal", p_nom=250, marginal_cost=draw.uniform(18, 24))
    return n, pd.Series(draw.uniform(60, 380, hours).round(1), n.snapshots)


def after_each_outage(n, outages="all", rating=1.0, whole_branches=False):
    """For each outage that keeps the grid whole: its name, the flows per MW of those before, and the limits."""
    n.calculate_dependent_values()
    branches = pd.concat({kind: n.c[kind].static for kind in KINDS})
    usual = pd.concat({kind: n.get_switchable_as_dense(kind, "s_max_pu") for kind in KINDS}, axis=1)[branches.index]
    limits = (rating * usual * branches["s_nom"] if np.isreal(rating) else 0 * usual + branches[rating]).to_numpy()
    ends = [np.equal.outer(branches[end].to_numpy(str), n.buses.index.to_numpy(str)) for end in ("bus0", "bus1")]
    incidence = ends[0].astype(float) - ends[1]
    for lost, (kind, name) in enumerate(branches.index):
        left = np.ones(len(branches))
        left[lost] -= 1 if whole_branches or kind != "Line" else 1 / max(round(branches["num_parallel"].iloc[lost]), 1)
        weighed = (left / branches["x_pu_eff"].to_numpy(float))[:, None] * incidence
        splits = np.linalg.matrix_rank(weighed) < np.linalg.matrix_rank(incidence)
        if not splits and (outages == "all" or name in outages):
            flows = weighed @ np.linalg.pinv(incidence.T @ weighed, rcond=1e-12) @ incidence.T
            yield name, np.where(np.abs(flows) < 1e-12, 0, flows), limits * left


def secured(n, security, **options):
    """Solve with every limit after every outage."""
    grids = list(after_each_outage(n, **(security if isinstance(security, dict) else {})))

    def all_limits(n, snapshots):
        flows, limits = np.vstack([grid[1] for grid in grids]), np.hstack([grid[2] for grid in grids])
        after, first = 0, 0
        for kind in KINDS:
            names = n.c[kind].static.index
            part = xr.DataArray(flows[:, first : first + len(names)], {"row": range(len(flows)), "name": names})
            after, first = after + (n.model[f"{kind}-s"] * part).sum("name"), first + len(names)
        most = xr.DataArray(limits, {"snapshot": snapshots, "row": range(len(flows))})
        n.model.add_constraints(after <= most, name="forward")
        n.model.add_constraints(after >= -most, name="backward")

    return optimize(n, extra_functionality=all_limits, **options)


def with_plan(n, wind, capacity_mw, rate, bus="b0"):
    n = duplicate(n)
    n.add("Generator", n.loads.index, suffix=" lost", bus=n.loads.bus.to_numpy(), p_nom=1, marginal_cost=400)
    for load, mw in n.loads_t.p_set.items():
        n.generators_t.p_max_pu[f"{load} lost"] = mw
    n.add("Generator", "site", bus=bus, p_nom=1, p_max_pu=wind.clip(upper=capacity_mw), marginal_cost=rate)
    return n


def secure_answer(n, wind, capacity_mw, rate, security, **options):
    """The cost per hour without the wind's offer, and the wind."""
    solved = secured(with_plan(n, wind, capacity_mw, rate), security, **options)
    taken = solved.generators_t.p["site"].to_numpy()
    return Answer(np.array([(solved.objective - rate * taken.sum()) / len(taken)]), taken)


def worst_loading(solved, **security):
    """The highest flow after any outage, as a share of its limit."""
    flows = np.hstack([solved.c[kind].dynamic["p0"][solved.c[kind].static.index] for kind in KINDS])
    return max(
        (np.abs(flows @ after.T) / np.where(limits > 0, limits, np.inf)).max()
        for _, after, limits in after_each_outage(solved, **security)
    )
