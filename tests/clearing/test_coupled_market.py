"""The coupled market is the LP of `n.optimize()`: at a given plan it has the same cost and takes the same wind."""

import numpy as np
import pytest

import windint_plugin as wi
from tests.support.coupled_features import COUPLINGS, atmosphere, battery, cap, tank
from tests.support.pypsa_features import add, put, steps
from tests.support.pypsa_oracle import (
    PLAN,
    QUICK,
    WIND,
    _add_site,
    answer,
    assert_verified,
    by_period,
    duplicate,
    emissions,
    mesh,
    optimize,
    ours,
    pypsas,
    with_scenarios,
)


def changed(*changes, n=None):
    n = mesh() if n is None else n
    steps(*changes)(n)
    return n


def weights_of(n):
    weights = n.snapshot_weightings["objective"]
    return weights.mul(n.investment_period_weightings["objective"], level=0) if n.has_investment_periods else weights


def assert_as_pypsa(result, n, rel=1e-6, **options):
    """The same objective and the same total wind. Single hours may differ where storage leaves them open."""
    solved, weights = optimize(_add_site(n, **PLAN), **options), weights_of(n)
    by_period = weights.groupby("period").sum().to_numpy() if n.has_investment_periods else weights.sum()
    wind = result.periods["integrated_wind_mw"].to_numpy()
    assert np.sum((answer(result).cost + PLAN["rates"] * wind) * by_period) == pytest.approx(solved.objective, rel=rel)
    flows = solved.generators_t.p.filter(like="oracle").T @ weights
    chances = solved.scenario_weightings["weight"][flows.index.get_level_values(0)] if n.has_scenarios else [1]
    assert np.sum(wind * by_period) == pytest.approx(flows.to_numpy() @ chances, rel=max(rel, 1e-6))
    assert result.market == "coupled"
    return solved


@pytest.mark.parametrize("name", COUPLINGS)
@pytest.mark.slow(but_first=True, cases=9)
def test_coupling(name):
    n = changed(COUPLINGS[name])
    result = ours(n)
    assert_as_pypsa(result, n)
    assert not result.warnings and not result.set_aside
    assert np.concatenate(answer(result)) != pytest.approx(np.concatenate(answer(ours(mesh()))), rel=1e-5)


@pytest.mark.slow
def test_the_totals_and_prices_are_pypsas():
    n = changed(battery, put("Generator", "peaker", p_nom=10))
    result = ours(n, value_of_lost_load=90, demand_scale=1.4)
    solved, without = (
        optimize(result.add_to(n)),
        optimize(ours(n, value_of_lost_load=90, demand_scale=1.4, capacity_mw=0).add_to(n)),
    )
    output, gains = solved.generators_t.p, result.gains.loc[1]
    assert gains["shed_mw"] == pytest.approx(output["town load shedding"].mean()) and gains["shed_mw"] > 1
    assert gains["co2_avoided_t"] == pytest.approx(8760 * (emissions(without) - emissions(solved)))
    assert result.dispatch["conventional_mw"].mean() == pytest.approx(
        output[["coal", "gas", "peaker"]].sum(axis=1).mean()
    )
    assert list(result.dispatch["price"]) == pytest.approx(list(solved.buses_t.marginal_price["C"]), abs=1e-3)
    offers = output["wind site"] @ solved.generators_t.marginal_cost["wind site"]
    assert gains["system_cost_change"] == pytest.approx(8760 / 4 * (solved.objective - offers - without.objective))


@pytest.mark.parametrize("layout", ["scenarios", "investment periods", "both"])
@pytest.mark.further("scenarios|investment periods")
@pytest.mark.slow
def test_scenarios_and_investment_periods(layout):
    n = changed(battery, tank, n=mesh() if layout == "scenarios" else by_period())
    changed(cap({"scenarios": 760, "investment periods": 1650, "both": 2500}[layout]), n=n)
    n = n if layout == "investment periods" else with_scenarios(n)
    assert_as_pypsa(ours(n), n)
    if layout != "both":
        assert_verified(wi.integrate(n, bus="C", wind=WIND, **QUICK), n)


def extendable(n=None):
    grow = {"p_nom_extendable": True}
    return changed(
        battery,
        put("Generator", "gas", **grow, capital_cost=70),
        put("StorageUnit", "battery", **grow, capital_cost=9),
        n=n,
    )


@pytest.mark.parametrize("layout", ["plain", "investment periods", "averse to risk"])
@pytest.mark.further("investment periods|averse to risk")
@pytest.mark.slow
def test_expansion(layout):
    n = extendable(by_period() if layout == "investment periods" else None)
    if layout == "averse to risk":
        with_scenarios(n).set_risk_preference(alpha=0.8, omega=0.5)
    result = ours(n, expansion=True)
    if layout != "averse to risk":  # There the objective is not the expected cost.
        assert_as_pypsa(result, n)
    assert_verified(result, n)
    assert result.add_to(n).generators["p_nom_extendable"].any() and not result.set_aside


@pytest.mark.slow
def test_without_expansion_capacities_are_held():
    with pytest.raises(wi.InputError, match="unsolved.*solve_first=True.*expansion=True"):
        ours(extendable())
    held = optimize(extendable())
    result = ours(held)
    held.optimize.fix_optimal_capacities()
    assert_as_pypsa(result, held)
    assert "keep their capacity" in result.set_aside[0]
    assert answer(ours(extendable(), solve_first=True)).cost == pytest.approx(answer(result).cost)


@pytest.mark.slow
def test_commitment_is_linearised_and_says_so():
    n = changed(
        put("Generator", "gas", committable=True, p_min_pu=0.4, start_up_cost=900, up_time_before=0, min_up_time=3)
    )
    result = ours(n)
    assert_as_pypsa(result, n, linearized_unit_commitment=True)
    assert any("linearised" in note and "'gas'" in note for note in result.notes)
    assert_verified(result, n)


@pytest.mark.slow
def test_quadratic_costs_become_the_hourly_markets_blocks():
    n = changed(put("Generator", "gas", marginal_cost=12, marginal_cost_quadratic=0.08))
    hourly, coupled = answer(ours(n)), answer(ours(n, market="coupled"))
    assert coupled.cost == pytest.approx(hourly.cost) and coupled.wind == pytest.approx(hourly.wind)
    result = ours(changed(battery, n=n), offer_blocks=400)
    assert result.verify(n)["drift_mw"].abs().max() < 0.2 and "400 offer blocks" in result.notes[0]


@pytest.mark.slow
def test_transmission_losses_leave_the_new_line_alone():
    n, losses = mesh(), {"transmission_losses": {"mode": "tangents", "segments": 3}}
    result = ours(n, optimize_options=losses)
    assert_as_pypsa(result, n, **losses)
    assert answer(result).cost > answer(ours(n)).cost + 1
    assert_verified(result, n)


def little_coal(n, snapshots):
    n.model.add_constraints(n.model["Generator-p"].sel(name="coal").sum() <= 100, name="little coal")


@pytest.mark.slow
def test_extra_functionality_binds_in_the_plan_and_in_the_check(tmp_path):
    n = mesh()
    result = ours(n, optimize_options={"extra_functionality": little_coal})
    assert_as_pypsa(result, n, extra_functionality=little_coal)
    assert result.integrated_wind_mw > ours(n).integrated_wind_mw + 1
    assert_verified(result, n)
    result.save(tmp_path)
    with pytest.raises(wi.InputError, match="extra_functionality=little_coal"):
        wi.load_result(tmp_path).verify(n)
    assert wi.load_result(tmp_path).verify(n, little_coal)["drift_mw"].abs().max() < 1e-4


@pytest.mark.parametrize("store", [{}, {"e_nom": np.inf}, {"e_nom_extendable": True}], ids=str)
@pytest.mark.parametrize("market", ["coupled", "hourly"])
@pytest.mark.further(".*e_nom.*")
@pytest.mark.slow
def test_the_cap_on_the_atmosphere_needs_no_help(store, market):
    def by_hand(n, snapshots):
        n.model.add_constraints(n.model["Store-e"].sel(name="air").isel(snapshot=-1) <= 30)

    n = changed(atmosphere, cap(30, "co2_atmosphere"), put("Store", "air", **store))
    result = ours(n, market=market, solve_first=True, capacity_mw=160 if market == "coupled" else 2)
    assert optimize(result.add_to(n), extra_functionality=by_hand).stores_t.e["air"].iloc[-1] == pytest.approx(30)
    assert_verified(result, n)
    assert not any("ENFORCED" in warning for warning in result.warnings)
    if market == "coupled":
        assert_as_pypsa(result, n, extra_functionality=by_hand)


@pytest.mark.parametrize("changes", [[], [battery]], ids=["hourly", "coupled"])
def test_a_constraint_that_is_not_enforced_heads_the_report(changes):
    first = repr(ours(changed(cap(5, "co2_sequestration"), *changes))).splitlines()[1]
    assert "NOT ENFORCED" in first and "'co2_sequestration cap'" in first


@pytest.mark.parametrize("rating", [{"s_nom": 0}, {"s_nom": 45}, {"s_nom": 45, "v_ang_max": 30}], ids=str)
@pytest.mark.parametrize("market", ["hourly", "coupled"])
@pytest.mark.slow(but_first=True)
def test_an_unbuilt_line_is_read_as_pypsa_reads_it(rating, market):
    kind = {"type": "Al/St 240/40 2-bundle 220.0", "length": 9, "num_parallel": 0}
    n = changed(add("Line", "planned", bus0="A", bus1="C", **kind, **rating))
    result, expected = ours(n, market=market), pypsas(n)
    assert answer(result).cost == pytest.approx(expected.cost) and answer(result).wind == pytest.approx(expected.wind)
    assert any("like a link" in note for note in result.notes) == (rating == {"s_nom": 45})


@pytest.mark.slow
def test_a_radial_line_needs_no_reactance():
    n = changed(add("Bus", "D"), add("Line", "CD", bus0="C", bus1="D", s_nom=20), add("Load", "hut", bus="D", p_set=9))
    result = ours(n)
    n.lines.loc["CD", "x"] = 0.1  # It changes no flow, but PyPSA needs one to find the angles afterwards.
    assert_as_pypsa(result, n)


@pytest.mark.parametrize(
    ("change", "options", "market"),
    [
        (steps(), {}, "hourly"),
        (steps(), {"market": "coupled"}, "coupled"),
        (battery, {"market": "hourly"}, "hourly"),
        (battery, {"storage": "fixed"}, "hourly"),
        (battery, {"method": "benders"}, "hourly"),
        (put("Generator", "gas", p_nom_extendable=True), {"solve_first": True}, "hourly"),
    ],
)
@pytest.mark.slow(but_first=True)
def test_which_market_is_taken(change, options, market):
    result = ours(changed(change), **options)
    assert result.market == result.to_dict()["market"] == market and f"{market} market" in repr(result)
    assert repr(result).splitlines()[1].startswith("Warning: This is an approximation") == (change is battery)


@pytest.mark.slow
def test_calls_that_need_the_hourly_market_get_it():
    n, site = changed(battery), {"bus": "C", "wind": WIND, "cost_per_mw": 50_000}
    problem, expected = wi.make_problem(n, **site), wi.integrate(n, **site, market="hourly").integrated_wind_mw
    assert wi.solve(problem).market == "coupled"
    assert wi.solve(problem, rates="offers").market == "hourly"
    assert wi.solve(problem, method="benders").integrated_wind_mw == pytest.approx(expected)
    assert wi.value_curves(n, **site).integrate().integrated_wind_mw == expected
    assert wi.build_model(problem).problem.coupling is None
    with pytest.raises(wi.InputError, match="build_model works in the hourly market only"):
        wi.build_model(wi.make_problem(n, **site, market="coupled"))


REFUSED = {
    "storage=drop works in the hourly market only, and market=coupled": (
        battery,
        {"storage": "drop", "market": "coupled"},
    ),
    "benders works in the hourly market only, and expansion": (battery, {"method": "benders", "expansion": True}),
    "solve_first.*expansion.*Drop one": (battery, {"solve_first": True, "expansion": True}),
    "Did you mean 'transmission_losses'": (battery, {"optimize_options": {"transmision_losses": True}}),
    "'solver_name', which does not shape": (battery, {"optimize_options": {"solver_name": "gurobi"}}),
    "extra_functionality failed with ZeroDivision": (
        battery,
        {"optimize_options": {"extra_functionality": lambda *_: 1 / 0}},
    ),
    "integer variables 'Generator-n_mod'": (
        put("Generator", "gas", p_nom_extendable=True, p_nom_mod=50, capital_cost=1),
        {"expansion": True},
    ),
    "p_set pins Generator 'coal'": (steps(battery, put("Generator", "coal", p_set=390)), {"value_of_lost_load": 500}),
    "global constraint 'primary_energy cap' cannot be met": (cap(1), {}),
    "in '2030-01-01 01:00:00'.*demand cannot be met at bus 'C'.*value_of_lost_load": (
        steps(battery, put("Load", "town", p_set=[1, 5000, 1, 1])),
        {},
    ),
    r"minimum output \(p_min_pu\) of Generator 'peaker'": (
        steps(battery, put("Generator", "peaker", p_min_pu=0.9)),
        {},
    ),
    "e_sum_min or e_sum_max of Generator 'coal'": (put("Generator", "coal", e_sum_min=1e6), {}),
    "no lower bound.*'gift'": (
        steps(
            add("Generator", "gift", bus="C", p_nom_extendable=True, marginal_cost=-5),
            add("Generator", "sink", bus="C", p_nom=np.inf, sign=-1),
        ),
        {"expansion": True},
    ),
}


@pytest.mark.parametrize("message", REFUSED)
@pytest.mark.slow
def test_refused(message):
    change, options = REFUSED[message]
    with pytest.raises(wi.InputError, match=message):
        ours(changed(change), **options)


def test_the_callers_network_is_untouched():
    n = changed(atmosphere, battery, cap(30, "co2_atmosphere"))
    kept = duplicate(n)
    wi.integrate(n, bus="C", wind=WIND, **QUICK, demand_scale=1.1, value_of_lost_load=400)
    assert n.equals(kept)
