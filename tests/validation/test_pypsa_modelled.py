"""Every modelled feature changes the answer, and our market's answer is PyPSA's."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from tests.support.pypsa_features import FEATURES, varying, weighted
from tests.support.pypsa_oracle import (
    HOURS,
    PLAN,
    WIND,
    Answer,
    answer,
    assert_differ,
    assert_same,
    by_period,
    duplicate,
    emissions,
    mesh,
    optimize,
    ours,
    pypsas,
    pypsas_of_each,
    with_scenarios,
    with_site,
)


@cache
def before(prepare):
    n = mesh()
    prepare(n)
    return n, answer(ours(n))


@cache
def after(feature):
    prepare, switch_on = FEATURES[feature]
    n = duplicate(before(prepare)[0])
    switch_on(n)
    return n


@pytest.fixture(scope="module")
def expected():
    return dict(zip(FEATURES, pypsas_of_each([(after(name), {}) for name in FEATURES]), strict=True))


@pytest.mark.parametrize("feature", FEATURES)
@pytest.mark.slow
def test_feature(feature, expected):
    found = answer(ours(after(feature)))
    assert_same(found, expected[feature])
    assert_differ(found, before(FEATURES[feature][0])[1])


def mixed(seed):
    """A triangle with random data and some of the features, and a plan for it."""
    rng = np.random.default_rng(seed)
    n = mesh()
    n.lines["x"] *= rng.uniform(0.5, 2, 3)
    n.generators["marginal_cost"] *= rng.uniform(0.7, 1.3, 3)
    n.loads_t.p_set["town"] *= rng.uniform(0.7, 1.1, 4)
    # A dear source and sink at each bus keep every mixture feasible.
    n.add("Generator", ["A", "B"], suffix=" reserve", bus=["A", "B"], p_nom=900, p_min_pu=0, marginal_cost=400)
    n.add("Generator", ["A", "B", "C"], suffix=" dump", bus=["A", "B", "C"], p_nom=900, sign=-1, marginal_cost=150)
    names = list(rng.choice([name for name in FEATURES if name not in EXCLUSIVE], 10, replace=False))
    names.append(rng.choice(EXCLUSIVE))
    if "DC sub-network" in names:  # over resistances, these shifts drive more than the lines can carry
        names = [name for name in names if "shift" not in name]
    for step in dict.fromkeys(FEATURES[name][stage] for stage in (0, 1) for name in names):
        step(n)
    wind = pd.Series(rng.uniform(0, 250, 4), HOURS)
    plan = {"capacity_mw": rng.uniform(50, 250), "rates": rng.uniform(5, 45)}
    return n, {"bus": rng.choice(["A", "B", "C"]), "wind": wind, **plan}


# Two of these together may be refused, or leave no feasible flow.
EXCLUSIVE = ["v_ang_max over a shift", "optimised phase shift", "s_nom of 0", "DC sub-network", "tap ratio"]


@pytest.mark.slow
def test_mixed_features():
    cases = [mixed(seed) for seed in range(8)]
    for (n, plan), pypsa_answer in zip(cases, pypsas_of_each(cases), strict=True):
        assert_same(answer(ours(n, **plan)), pypsa_answer)


def test_the_angle_limit_is_an_option():
    n = mesh()
    FEATURES["angles beyond pi"][1](n)
    assert answer(ours(n, angle_limits=True)).cost > 1.5 * answer(ours(n)).cost


def test_a_negative_load_is_not_shed():
    n = mesh()
    n.generators.loc["peaker", "p_nom"] = 0
    n.generators.loc["gas", "p_nom"] = 20
    n.add("Load", "rooftops", bus="C", p_set=-30)
    result = ours(n, value_of_lost_load=20, rates=19.5, capacity_mw=10)
    n.add("Generator", "shed", bus="C", p_nom=1, p_max_pu=n.loads_t.p_set["town"], marginal_cost=20)
    assert_same(answer(result), pypsas(n, rates=19.5, capacity_mw=10))
    assert result.gains["shed_mw"].item() > 10
    # Shedding is cheapest of all: the town's whole load may go, and the rooftops' 30 MW must be taken.
    n.remove("Generator", "shed")
    cheap = ours(n, value_of_lost_load=1)
    assert list(cheap.dispatch["shed_mw"]) == pytest.approx(list(n.loads_t.p_set["town"] - 30))


@pytest.mark.slow
def test_weightings_and_efficiency_in_time_enter_the_gains():
    n = mesh()
    plain = ours(n)
    weighted(n)
    assert_differ(answer(ours(n)), answer(plain))
    steady = ours(n).gains.loc[1, "co2_avoided_t"]
    n.generators_t.efficiency["gas"] = varying(n, [0.3, 0.6, 0.4, 0.25])
    result, without, planned = ours(n), optimize(duplicate(n)), with_site(n, **PLAN)
    hours, wind = n.snapshot_weightings["objective"], planned.generators_t.p["oracle"]
    cost = (planned.objective - PLAN["rates"] * wind @ hours) / hours.sum()
    assert_same(answer(result), Answer(np.array([cost]), wind.to_numpy()))
    gains, prices = result.gains.loc[1], planned.buses_t.marginal_price["C"]
    assert gains["system_cost_change"] == pytest.approx(8760 * (cost - without.objective / hours.sum()))
    assert gains["co2_avoided_t"] == pytest.approx(8760 * (emissions(without) - emissions(planned)))
    assert gains["co2_avoided_t"] != pytest.approx(steady, rel=0.01)
    assert gains["wind_revenue"] == pytest.approx(8760 * (prices * wind) @ hours / hours.sum())
    assert list(result.dispatch["price"]) == pytest.approx(list(prices))


def cost_by_snapshot(solved):
    costs = solved.get_switchable_as_dense("Generator", "marginal_cost") * solved.generators_t.p
    return costs.loc[:, costs.columns.get_level_values("name") != "oracle"]


@pytest.mark.slow
def test_scenarios():
    n = mesh()
    weighted(n)
    without = answer(ours(n))
    with_scenarios(n)
    solved = with_site(n, **PLAN)
    weights = n.snapshot_weightings["objective"] / n.snapshot_weightings["objective"].sum()
    costs = cost_by_snapshot(solved)
    cost = 0.7 * costs["mild"].sum(axis=1) @ weights + 0.3 * costs["cold"].sum(axis=1) @ weights
    wind = np.concatenate([solved.generators_t.p[name, "oracle"] for name in ("mild", "cold")])
    result = ours(n)
    assert_same(answer(result), Answer(np.array([cost]), wind))
    assert list(result.dispatch["probability"]) == pytest.approx([*0.7 * weights, *0.3 * weights])
    assert_differ(answer(result), without)


@pytest.mark.slow
def test_investment_periods():
    n = by_period()
    solved = with_site(n, **PLAN)
    weights = n.snapshot_weightings["objective"]
    cost = (cost_by_snapshot(solved).sum(axis=1) * weights).groupby("period").sum()
    expected = Answer((cost / weights.groupby("period").sum()).to_numpy(), solved.generators_t.p["oracle"].to_numpy())
    assert_same(answer(ours(n)), expected)
    assert len(set(expected.cost.round())) == 3
    assert_same(answer(ours(n, wind=pd.Series(np.tile(WIND, 3), n.snapshots))), expected)


@pytest.mark.parametrize(("component", "name"), [("Generator", "coal"), ("Link", "both ways")])
@pytest.mark.slow
def test_quadratic_costs_approach_pypsas_with_more_blocks(component, name):
    n = mesh()
    n.add("Link", "both ways", bus0="C", bus1="A", p_nom=200, p_min_pu=-1)
    linear = answer(ours(n))
    n.c[component].static.loc[name, "marginal_cost_quadratic"] = 0.08
    exact, coarse = pypsas(n), ours(n)
    fine = answer(ours(n, offer_blocks=400))
    assert fine.wind == pytest.approx(exact.wind, abs=1)
    # A secant over w MW lies above the parabola by at most q w² / 4.
    assert -1e-3 < total(fine) - total(exact) <= 0.08 * 1**2 / 4
    assert 0 < total(answer(coarse)) - total(exact) <= 0.08 * 20**2 / 4
    assert_differ(exact, linear)
    assert any("20 offer blocks" in note and name in note for note in coarse.notes)


def total(found):
    return found.cost + 23.456 * found.wind.mean()
