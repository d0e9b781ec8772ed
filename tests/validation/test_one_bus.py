"""Scales, approximations, emissions and labels on a city of one bus, each against PyPSA or a closed form."""

import numpy as np
import pandas as pd
import pytest

import windint_plugin as wi
from tests.support.one_bus import WIND, city, cover, solved_with, taken
from tests.support.pypsa_oracle import duplicate, mesh, optimize

CASE = {"bus": "city", "wind": WIND, "cost_per_mw": 200e3}
WHOLE_LP = {"optimize_options": {"cycle_basis_method": "paton"}}


def plan(n, **options):
    return wi.integrate(n, **{**CASE, **options})


@pytest.mark.parametrize("how", [{}, WHOLE_LP], ids=["reduced", "whole"])
@pytest.mark.parametrize("is_own", [False, True])
@pytest.mark.slow(cases=2)
def test_the_value_of_lost_load_sets_no_scale(how, is_own):
    winds = []
    for value in (1e3, 1e7):
        n, wind = city(), WIND * [1, 0, 1, 1]
        n.loads_t.p_set.iloc[1, 0] = 500
        if is_own:
            n.add("Generator", "backup", bus="city", p_nom=500, marginal_cost=value)
        lost = {} if is_own else {"value_of_lost_load": value}
        winds.append(plan(n, wind=wind, cost_per_mw=250e3, **lost, **how).integrated_wind_mw)
    assert winds[0] > 10 and winds[1] == pytest.approx(winds[0], rel=1e-3)


def test_token_prices_set_no_limit_on_the_credit():
    n = city(battery=False)
    n.generators[["p_nom", "marginal_cost"]] = [[20, 0.01], [20, 0.015]]
    n.add("Bus", "gas", carrier="gas")
    n.add("Generator", "well", bus="gas", p_nom=2000, marginal_cost=20)
    n.add("Link", "ccgt", bus0="gas", bus1="city", p_nom=1000, efficiency=0.5)
    credit = plan(n, cost_per_mw=60e3, farm_cost_per_mw=250e3).farm["lowest_tax_credit"]
    built = [plan(n, cost_per_mw=60e3, farm_cost_per_mw=250e3, tax_credit=f * credit).rates for f in (0.99, 1)]
    assert built[0] is None and built[1] is not None


@pytest.mark.parametrize("how", [{}, WHOLE_LP, {"market": "hourly"}], ids=["reduced", "whole", "hourly"])
@pytest.mark.parametrize(
    ("component", "attributes", "words"),
    [
        ("Store", {"e_nom": 100, "e_max_pu": 0.5, "e_min_pu": [0, 0.6, 0, 0], "e_cyclic": True}, "e_min_pu is above"),
        ("StorageUnit", {"p_nom": 10, "p_min_pu": 0.2, "inflow": 9}, "p_min_pu is above 0"),
        ("StorageUnit", {"p_nom": 10, "max_hours": -1}, "max_hours is negative"),
        ("Generator", {"p_nom": 900, "p_set": 800}, "p_set"),
    ],
)
@pytest.mark.slow(but_first=True)
def test_an_infeasible_network_is_refused_with_its_cause(component, attributes, words, how):
    n = city(battery=component == "Generator" and "market" not in how)
    n.add(component, "odd", bus="city", **attributes)
    with pytest.raises(wi.InputError, match=words):
        plan(n, **how)


@pytest.mark.parametrize("battery", [False, True])
@pytest.mark.parametrize("how", [{}, {"offer_blocks": 2}, {"objective": "profit"}])
@pytest.mark.slow(cases=3)
def test_quadratic_costs_pay_back_on_the_parabola(battery, how):
    n = city(battery=battery)
    n.remove("Generator", ["coal", "gas"])
    n.add("Generator", "fleet", bus="city", p_nom=1500, marginal_cost=5, marginal_cost_quadratic=0.08)
    result = plan(n, cost_per_mw=220e3, **how)
    flow = taken(n, result)
    assert flow.mean() == pytest.approx(result.integrated_wind_mw, rel=1e-4) and cover(result, flow) >= 1 - 1e-4
    assert "proved over all rates" not in repr(result)
    if not (battery or how):  # At a rate r, the fleet runs at (r - 5) / 0.16 MW.
        rate, line = np.meshgrid(np.linspace(25, 60, 700), np.linspace(1, 180, 700))
        room = (n.loads_t.p_set["city"].to_numpy() - (rate[..., None] - 5) / 0.16).clip(0)
        wind = np.minimum(np.minimum(WIND.to_numpy(), line[..., None]), room).mean(axis=-1)
        assert result.integrated_wind_mw >= 0.99 * wind[rate * wind * 8760 >= 220e3 * line].max()


def curve(n):
    n.remove("Generator", "gas")
    points = {0: 0.5, 0.5: 0.5, 1: 0.4}
    n.add("Generator", "gas", bus="city", carrier="gas", p_nom=200, marginal_cost=40, efficiency=points)


def tank(n):
    tank = {"p_nom": 90, "max_hours": 9, "state_of_charge_initial": 700, "p_min_pu": 0, "standing_loss": 0.05}
    n.add("StorageUnit", "oil", bus="city", carrier="coal", marginal_cost=35, efficiency_dispatch=0.4, **tank)


def uneven(n):
    n.snapshot_weightings["generators"] = [2.0, 1, 3, 0.5]


@pytest.mark.parametrize(
    ("change", "how"), [(curve, {}), (tank, {}), (tank, WHOLE_LP), (uneven, {}), (uneven, WHOLE_LP)]
)
@pytest.mark.slow(cases=3)
def test_co2_is_what_pypsas_cap_counts(change, how):
    def counted(capacity_mw):
        """The left side of a cap that is never reached."""
        capped = duplicate(n)
        capped.add("GlobalConstraint", "co2", carrier_attribute="co2_emissions", sense="<=", constant=1e6)
        if change is curve:  # There PyPSA's own fuel variable is tight only under a cap that binds.
            output = solved_with(n, capacity_mw, 20).generators_t.p
            return output["coal"].sum() + 0.4 * np.interp(output["gas"], [0, 100, 200], [0, 200, 500]).sum()
        return float(solved_with(capped, capacity_mw, 20).model.constraints["GlobalConstraint-co2"].lhs.solution)

    n = city(battery=False)
    change(n)
    result = plan(n, capacity_mw=100, rates=20, **how)
    assert result.gains["co2_avoided_t"].item() == pytest.approx((counted(0) - counted(100)) * 8760 / 4, rel=1e-6)


def test_both_markets_give_the_same_range_of_rates():
    hourly, coupled = city(battery=False), city(battery=False)
    coupled.add("StorageUnit", "tiny", bus="city", p_nom=1e-3)
    results = [plan(n, wind=15, cost_per_mw=40e3) for n in (hourly, coupled)]
    assert results[0].rates[0] == 40 and results[1].rates[0] < 5
    for result in results:
        assert result.periods[["lowest_rate", "highest_rate"]].to_numpy()[0] == pytest.approx([4.566, 40], abs=0.005)
        assert "The plan holds at rates of 4.566 to " in repr(result)


@pytest.mark.slow
def test_the_range_ends_where_pypsa_takes_less():
    n = city()
    result = plan(n, wind=WIND / 4, cost_per_mw=30e3)
    low, high = result.periods[["lowest_rate", "highest_rate"]].to_numpy()[0]
    winds = [taken(n, result, WIND / 4, rate).mean() for rate in (low, high - 0.002, high + 0.02)]
    assert winds[:2] == pytest.approx([result.integrated_wind_mw] * 2) and winds[2] < winds[1] - 1e-3


@pytest.mark.slow
def test_losses_of_the_networks_own_solve_head_the_report_and_can_be_taken_over():
    told, stored = mesh(), optimize(mesh(), transmission_losses=True)
    told.meta = {"solving": {"options": {"transmission_losses": True}, "constraints": {"CCL": True, "EQ": False}}}
    question = {"bus": "A", "capacity_mw": 100, "rates": 5}
    expected = plan(mesh(), **question, optimize_options={"transmission_losses": True}).gains["system_cost"].item()
    for n in (told, stored):
        assert "NO LOSSES" in repr(plan(n, **question)).splitlines()[1]
        taken_over = plan(n, **question, optimize_options={"as_solved": True})
        assert taken_over.gains["system_cost"].item() == pytest.approx(expected)
        assert "LOSSES" not in " ".join(taken_over.warnings)
    assert "NOT ENFORCED here: CCL." in plan(told, **question).warnings[1]
    assert not plan(optimize(mesh()), **question).warnings


@pytest.mark.slow
def test_a_risk_preference_that_leaves_the_dispatch_open_is_told():
    n = city()
    n.set_scenarios({"lo": 0.5, "hi": 0.5})
    n.generators.loc[("hi", "gas"), "marginal_cost"] = 70
    n.set_risk_preference(alpha=0.5, omega=1)
    result = plan(n, cost_per_mw=250e3)
    assert "OPEN" in result.warnings[0] and result.verify(n)["pypsa_pays_back"].all()


@pytest.mark.slow
def test_verify_does_not_take_our_offers_on_trust():
    n = city()
    result = plan(n)
    result._record["sites"][0]["periods"][0]["rate"] = 45.0
    assert not result.verify(n)["pypsa_pays_back"].any()


def test_outputs_name_the_market_and_the_method_that_ran():
    n, site = city(), wi.Site(**CASE)
    ranking = wi.rank_sites(n, [site], storage="drop")
    assert str(ranking).startswith("This is an approximation")
    assert list(ranking.table["market"]) == ["hourly"]
    assert "optimal (proved for the hourly approximation only)" in repr(ranking.results["city"])
    assert plan(n).sites[["market", "method"]].to_numpy().tolist() == [["coupled", "search"]]
    assert plan(city(battery=False), method="benders", capacity_mw=50, rates=30).method == "parametric"


def test_the_advice_for_profit_in_a_queue_works():
    n, sites = city(battery=False), [wi.Site(**{**CASE, "cost_per_mw": 60e3}, name=name) for name in "ab"]
    with pytest.raises(wi.InputError, match="Use the default method"):
        wi.integrate_sites(n, sites, objective="profit", queue=True, method="single_level")
    hourly, coupled = (
        wi.integrate_sites(n, sites, objective="profit", queue=True, market=m) for m in ("hourly", "coupled")
    )
    assert hourly.to_dict()["objective_value"] == pytest.approx(coupled.to_dict()["objective_value"], rel=1e-3)
    assert hourly.capacity_mw > 0


def test_a_ranking_keeps_to_the_largest_farm():
    n = city(battery=False)
    n.add("Generator", "w", bus="city", carrier="wind", p_nom=10, p_max_pu=WIND / 180)
    costs = {"farm_cost_per_mw": 50e3, "cost_per_mw": 20e3, "credits": []}
    assert wi.rank_candidates(n, carriers="wind", farm_mw=100, max_farm_mw=30, **costs).table[
        "farm_mw"
    ].item() == pytest.approx(30)


def test_a_local_year_in_utc_gets_the_weather_year_that_is_named():
    n = city(battery=False)
    n.set_snapshots(pd.date_range("2029-12-31 23:00", periods=48, freq="h"))
    n.loads_t.p_set["city"] = 300.0
    times = pd.date_range("2000", "2002-12-31 23:00", freq="h")
    result = plan(n, wind=pd.Series((times.year - 1999) * 10.0, times), cost_per_mw=1e3, weather_years=2001)
    assert result.integrated_wind_mw == pytest.approx((10 + 47 * 20) / 48)


def test_a_farm_over_investment_periods_names_the_credit_that_it_cannot_take():
    n = city()
    n.investment_periods = [2030, 2040]
    with pytest.raises(wi.InputError, match="one credit_probability"):
        plan(n, tax_credit=[10, 0], credit_probability=[0.5, 1], farm_cost_per_mw=100e3)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_rate_that_sells_nothing_has_no_range():
    result = plan(city(), capacity_mw=100, rates=5000)
    assert result.integrated_wind_mw == 0 and result.periods["highest_rate"].isna().all()
