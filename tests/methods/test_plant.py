"""Losses, solar and a battery behind the line, against closed forms and against PyPSA's own model of the plant."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import windint_plugin as wi
from tests.support.blank import blank_network
from tests.support.cases import paper, solved
from tests.support.random_plants import HOURS, PlantInPypsa, random_plant
from tests.support.seasonal import seasonal_network, through_weeks
from windint_plugin.clearing.coupled import backend


def city(hours=2):
    """Gas sets the price at 50 $/MWh."""
    n = blank_network(snapshots=pd.date_range("2030-01-01", periods=hours, freq="h"))
    n.add("Bus", "city")
    n.add("Generator", "gas", bus="city", p_nom=1000, marginal_cost=50)
    n.add("Load", "city", bus="city", p_set=500)
    return n


def holds_in_pypsa(n, options, result, rel=1e-4):
    pypsas = PlantInPypsa(n, options)
    taken, cover = pypsas.clear(result.capacity_mw, result.rates[0])
    assert cover >= 1 - rel and taken == pytest.approx(result.delivered_mw, rel=rel)
    sized = result.plant.query("is_sized").set_index("asset")["mw"].to_dict()
    assert sized == pytest.approx(pypsas.sizes, rel=10 * rel, abs=1e3 * rel)
    return pypsas


@pytest.mark.parametrize("method", ["parametric", "benders", "single_level"])
@pytest.mark.slow
def test_losses_and_given_solar_are_a_bare_farm_of_what_arrives(method):
    table, sun = wi.example_scenarios("base"), np.linspace(0, 1, 9)
    result = solved(paper(line_loss=0.1, solar=wi.Solar(sun, 100), method=method))
    bare = solved(paper(wind=table.assign(wind_mw=0.9 * (table["wind_mw"] + 100 * sun))))
    assert result.status == "optimal"
    assert (result.delivered_mw, result.capacity_mw) == pytest.approx(
        (bare.integrated_wind_mw, bare.capacity_mw), rel=1e-4
    )
    site = result.sites.iloc[0]
    assert site["available_wind_mw"] == pytest.approx(site["integrated_wind_mw"] / 0.9 + site["spilled_wind_mw"])


def test_the_pyomo_model_has_the_losses():
    network, options = paper(line_loss=0.2)
    model = wi.build_model(wi.make_problem(network, **options))
    pyo.SolverFactory("windint.parametric").solve(model)
    assert model.market[1, 1].wind["wind"].ub == pytest.approx(0.8 * 700)
    assert pyo.value(model.integrated_wind["wind", 1]) == pytest.approx(wi.integrate(network, **options).delivered_mw)


@pytest.mark.parametrize("market", ["hourly", "coupled"])
def test_a_battery_by_hand(market):
    """Of 300 MW in one hour, 200 go to the line and 100 to the battery, which gives 64 in the calm hour."""
    plant = {"line_loss": 0.1, "battery": wi.Battery(100, 2, 0.64, cost_per_mw=5e4), "market": market}
    result = wi.evaluate(city(), bus="city", wind=[330, 0], cost_per_mw=1e5, capacity_mw=180, rates=20, **plant)
    assert result.dispatch["delivered_mw"].tolist() == pytest.approx([180, 57.6])
    assert result.dispatch["price"].tolist() == pytest.approx([50, 50])
    assert result.dispatch["level_mwh"].diff()[1] == pytest.approx(-80)
    figures = ["integrated_wind_mw", "spilled_line_full_mw", "line_losses_mw", "battery_losses_mw", "utilisation"]
    assert result.sites[figures].iloc[0].tolist() == pytest.approx([118.8, 15, 13.2, 18, 0.66])
    battery = result.plant.set_index("asset").loc["battery"]
    assert battery["margin"] == pytest.approx(HOURS / 2 * 57.6 * (50 - 20) - 100 * 5e4)
    assert result.plant["revenue"].sum() == pytest.approx(result.gains["wind_revenue"].iloc[0])
    assert "Battery gives" in [text.get_text() for text in result.plot_week().legends[0].texts]


@pytest.mark.further("[3-9]|1[0-9]")
@pytest.mark.parametrize("seed", range(9))
@pytest.mark.slow(cases=2)
def test_random_plants_pay_back_in_pypsa_and_are_near_its_scan(seed):
    n, options = random_plant(seed)
    result = wi.integrate(n, **options)
    assert result.delivered_mw >= 0.995 * holds_in_pypsa(n, options, result).best()


@pytest.mark.slow
def test_with_a_fixed_cost_a_larger_line_pays_at_rates_that_just_fail_on_a_smaller_one():
    n, options = random_plant(1014)
    result = wi.integrate(n, **options)
    holds_in_pypsa(n, options, result)
    assert result.delivered_mw >= 93.2


SIZED = {
    "farm_cost_per_mw": 5e4,
    "max_farm_mw": 350,
    "line_loss": 0.05,
    "battery": {"hours": 2, "round_trip": 0.85, "cost_per_mw": 15e3, "max_mw": 200},
}


def all_sized(seed=2):
    n, options = random_plant(seed)
    sun = np.sin(np.pi * np.arange(len(n.snapshots)) / len(n.snapshots)) ** 2
    return n, {**options, **SIZED, "solar": {"profile": sun, "cost_per_mw": 45e3, "max_mw": 300}}


@pytest.mark.parametrize("way", ["curves", "reduced", "whole", "extra"])
@pytest.mark.slow(cases=3)
def test_every_model_sizes_the_plant_as_pypsa_does(way, monkeypatch, tmp_path):
    n, options = all_sized(1 if way == "curves" else 2)
    more = {"optimize_options": {"extra_functionality": lambda *_: None}} if way == "extra" else {}
    if way == "whole":
        monkeypatch.setattr(backend, "_obstacle", lambda _: "this test")
    options["farm_cost_per_mw"] = 5e4 if way == "curves" else 3e4
    result = wi.evaluate(n, **options, **more, capacity_mw=160, rates=14.3)
    assert result.to_dict()["route"] == way.replace("extra", "whole") and (result.plant["mw"] > 1).all()
    holds_in_pypsa(n, {**options, "cost_per_mw": 1, "fixed_cost": 0}, result)
    result.save(tmp_path)
    check = wi.load_result(tmp_path).verify(n, **more.get("optimize_options", {})).iloc[0]
    assert abs(check["drift_mw"]) < 0.02
    for name in ("farm", "solar", "battery"):
        assert check[f"pypsa_{name}_mw"] == pytest.approx(check[f"{name}_mw"], rel=2e-3)


@pytest.mark.slow
def test_a_users_constraint_on_the_farm_holds_behind_the_line():
    def half_the_wind(network, snapshots):
        network.model.add_constraints(network.model["Generator-p"].sel(name="wind site").sum() <= 100)

    plant = {"solar": wi.Solar([1, 1], 80), "optimize_options": {"extra_functionality": half_the_wind}}
    result = wi.evaluate(city(), bus="city", wind=100, cost_per_mw=1e4, capacity_mw=300, rates=10, **plant)
    assert (result.integrated_wind_mw, result.delivered_mw) == pytest.approx((50, 130))


def test_cheap_solar_leaves_no_wind_and_the_report_says_so():
    plant = {"solar": wi.Solar([1, 1], cost_per_mw=1e4, max_mw=600), "farm_cost_per_mw": 3e5}
    result = wi.integrate(city(), bus="city", wind=[400, 100], cost_per_mw=1e5, **plant)
    assert (result.farm_mw, result.delivered_mw) == pytest.approx((0, 500), abs=0.01)
    assert "no wind farm and a solar plant of 500.00 MW" in repr(result)


@pytest.mark.further("periods|curve|upgrades")
@pytest.mark.parametrize(
    "more",
    [
        pytest.param({"confidence": 0.3, "wind_share": 0.7, "tax_credit": 15, "credit_probability": 0.8}, id="risk"),
        pytest.param({"cost_per_mw": [7e4, 4e4], "demand_growth": 0.1, "catalogue": [80, 160]}, id="periods"),
        pytest.param({"cost_per_mw": None, "cost_curve": [[60, 6e6], [300, 1.4e7]]}, id="curve"),
        pytest.param({"upgrades": [wi.Upgrade("ab", 100, 1e4, parallel=True)], "catalogue": [250]}, id="upgrades"),
    ],
)
@pytest.mark.slow
def test_a_sized_plant_combines(more):
    n, options = all_sized(1)
    result = wi.integrate(n, **{**options, "catalogue": [120] if "confidence" in more else None, **more})
    check = result.verify(n)
    assert (
        result.rates and check["pypsa_pays_back"].all() and check["drift_mw"].abs().max() < 2e-3 * result.delivered_mw
    )


@pytest.mark.slow
def test_weather_years_share_one_size_and_each_cycles_by_itself():
    times = pd.to_datetime(["2001-01-01 00:00", "2001-01-01 01:00", "2002-01-01 00:00", "2002-01-01 01:00"])
    wind, sun = pd.Series([300.0, 0, 0, 0], times), pd.Series([0, 0, 0.5, 0], times)
    plant = {"battery": wi.Battery(hours=1, round_trip=1, cost_per_mw=1e3, max_mw=500), "solar": wi.Solar(sun, 100)}
    n = city()
    result = wi.evaluate(
        n, bus="city", wind=wind, weather_years="all", cost_per_mw=1, capacity_mw=100, rates=5, **plant
    )
    assert result.plant["mw"].iloc[-1] == pytest.approx(100)
    assert (result.years["income"] / HOURS / 5).tolist() == pytest.approx([100, 25])
    assert result.verify(n)["pypsa_battery_mw"][0] == pytest.approx(100)


@pytest.mark.slow
def test_a_series_on_a_network_of_one_snapshot_has_hours_in_order():
    n, wind = city(1), pd.Series([300.0, 0, 0], pd.date_range("2030-01-01", periods=3, freq="2h"))
    result = wi.evaluate(
        n, bus="city", wind=wind, cost_per_mw=1, capacity_mw=100, rates=5, battery=wi.Battery(150, 1, 1)
    )
    assert result.delivered_mw == pytest.approx((100 + 75) / 3) and abs(result.verify(n)["drift_mw"][0]) < 1e-6


@pytest.mark.slow
def test_several_plants_in_one_market_and_a_ranking():
    n, options = random_plant(1)
    shared = {"wind": options["wind"], "cost_per_mw": 6e4, "catalogue": [60]}
    sites = [
        wi.Site(name="one", bus="a", battery=wi.Battery(40), **shared),
        wi.Site(name="two", bus="c", farm_cost_per_mw=4e4, line_loss=0.02, **shared),
    ]
    together = wi.integrate_sites(n, sites)
    check = together.verify(n)
    assert all(together.rates) and check["pypsa_pays_back"].all() and check["drift_mw"].abs().max() < 0.01
    ranking = wi.rank_sites(n, sites)
    assert ranking.table["integrated_wind_mw"].max() < together.integrated_wind_mw


@pytest.mark.slow
def test_a_sized_farm_for_profit():
    """At the highest rate that leaves the farm its cost, 50 - 20 $/MWh, the line's owner takes all that is left."""
    result = wi.integrate(
        city(), bus="city", wind=200, cost_per_mw=1e5, farm_cost_per_mw=20 * HOURS, objective="profit"
    )
    assert (result.farm_mw, *result.rates) == pytest.approx((200, 30), rel=2e-3)


@pytest.mark.parametrize("market", ["hourly", "coupled"])
@pytest.mark.slow
def test_a_battery_on_quadratic_costs_pays_back_on_the_parabolas(market):
    n = city(3)
    n.generators["marginal_cost"], n.generators["marginal_cost_quadratic"] = 5.0, 0.03
    result = wi.integrate(n, bus="city", wind=[450, 0, 200], cost_per_mw=1.4e5, battery=wi.Battery(80), market=market)
    check = result.verify(n)
    assert check["pypsa_pays_back"].all() and abs(check["drift_mw"][0]) < 1e-3 * result.delivered_mw


@pytest.mark.slow
def test_the_weeks_take_a_plant(monkeypatch):
    n, options = seasonal_network(0)
    options |= {"line_loss": 0.04, "battery": wi.Battery(40, 6)}
    whole = wi.integrate(n, **options)
    through_weeks(monkeypatch)
    result = wi.integrate(n, **options)
    assert result.to_dict()["route"] == "weeks" and result.verify(n)["pypsa_pays_back"].all()
    assert result.delivered_mw == pytest.approx(whole.delivered_mw, rel=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"battery": {"mw": 10}}, "A battery needs hours in order"),
        ({"line_loss": 5}, "line_loss is 5.0; expected a number from 0 to 1"),
        ({"line_loss": 1}, "nothing would arrive"),
        ({"solar": {"profile": 50, "mw": 100}}, "peaks at 50, but is per unit"),
        ({"solar": {"profile": 0.5, "cost_per_mw": 1}}, "solar.cost_per_mw and solar.max_mw"),
        ({"solar": {"profile": 0.5, "mw": -1}}, "solar.mw is -1"),
        ({"solar": {"mw": 1}}, "profile of solar is missing"),
        ({"solar": {"profile": "block 1", "mw": 1}}, "has no p_max_pu that varies"),
        ({"solar": {"profile": 0.5, "mw": 9}, "farm_cost_per_mw": 1, "candidate_rates": "offers"}, "Use the default"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(wi.InputError, match=message):
        solved(paper(**options))


@pytest.mark.slow
def test_the_command_reads_the_sun_from_a_file(command):
    city(3).export_to_netcdf("city.nc")
    rows = "".join(f"2030-01-01 0{hour}:00,{wind},{sun}\n" for hour, wind, sun in ((0, 300, 0), (1, 0, 1), (2, 0, 0.5)))
    (command.home / "site.csv").write_text(f"time,wind_mw,pv\n{rows}")
    keys = ["network=file", "network.path=city.nc", "site.bus=city", "scenarios=timeseries", "scenarios.path=site.csv"]
    keys += ["solar.path=site.csv", "solar.column=pv", "solar.mw=100", "battery.mw=50", "site.line_loss=0.1"]
    command(*keys, "plan.capacity_mw=300", "plan.rates=40")
    metrics = command.runs()[0].data.metrics
    assert (metrics["delivered_mw"], metrics["integrated_wind_mw"], metrics["battery_mw"]) == (135, 90, 50)
    assert (command.run_folder / "week.png").is_file()
    assert "one of solar.path and solar.generator" in command.refusal("solar.mw=5", "tracking=none")


@pytest.mark.slow
def test_a_sized_plant_finds_the_peak_just_before_a_cliff(data):
    """The best plan known has 603.41 MW at 9.524 $/MWh, and delivers 289.30 MW."""
    n = wi.read_network(data / "rts_gmlc.nc")
    n = n.copy(snapshots=n.snapshots[:168])
    result = wi.integrate(
        n,
        bus="309",
        wind=pd.read_csv(data / "rts_gmlc_site.csv")["wind_mw"].to_numpy()[:168],
        cost_per_mw=40e3,
        line_loss=0.03,
        tax_credit=20,
        value_of_lost_load=1000,
        farm_cost_per_mw=85e3,
        max_farm_mw=800,
        solar=wi.Solar("101_PV_1", cost_per_mw=18e3, max_mw=400),
        battery={"cost_per_mw": 25e3, "max_mw": 400, **{"hours": 4, "round_trip": 0.85}},
    )
    assert result.delivered_mw >= 0.995 * 289.30
