"""The bundled year, against the published figures of the IEEE RTS and what real wind looks like."""

import pytest

import windint_plugin as wi


def test_the_load_is_the_published_one():
    n = wi.example_network("year")
    load = n.loads_t.p_set.sum(axis=1)
    assert (len(load), load.max(), n.generators["p_nom"].sum()) == pytest.approx((8736, 2850, 3405))
    assert load.mean() / load.max() == pytest.approx(0.614, abs=5e-4)  # the task force's load factor
    assert (load.idxmax().day_name(), load.idxmax().isocalendar().week) == ("Tuesday", 51)
    assert n.global_constraints.empty and len(wi.example_network("year", co2_cap=True).global_constraints) == 1


def test_the_wind_has_persistence_seasons_and_good_and_bad_years():
    table = wi.example_scenarios("year")
    wind = table["wind_mw"] / 800
    yearly, monthly = (wind.groupby(by).mean() for by in (wind.index.year, wind.index.month))
    assert len(yearly) == 20 and 0.3 < wind.mean() < 0.45 and 0.03 < yearly.std() / yearly.mean() < 0.08
    assert wind.autocorr(1) > 0.9 and 0.2 < wind.autocorr(24) < 0.5 and monthly[1] > 1.3 * monthly[7]
    assert table.equals(wi.example_scenarios("year")) and "synthetic" in table.attrs["notes"][0]


@pytest.mark.slow
def test_the_study(command):
    table = command.summary("+study=year").set_index("example")
    assert table["market"].tolist() == ["hourly", "coupled", "hourly", "hourly"]
    assert table.loc["storage", "integrated_wind_mw"] > 1.05 * table.loc["hourly", "integrated_wind_mw"]
    assert 0.9 < table.loc["weather", "worst_year_cover_y1"] < 1 and 0 < table.loc["farm", "farm_mw"] < 800
    again = command.result(f"+study={command.sweep_folder / '0' / 'config.yaml'}")
    assert again["integrated_wind_mw"] == pytest.approx(table.loc["hourly", "integrated_wind_mw"])


@pytest.mark.slow
def test_risk_over_hours_costs_far_more_wind_than_risk_over_years(command):
    table = command.summary("+study=weather_risk", "risk.confidence=0,0.5", "scenarios.weather_years=[2001,2005,2006]")
    wind = table.set_index(["risk.over", "risk.confidence"])["integrated_wind_mw"]
    assert wind["years", 0] == pytest.approx(wind["scenarios", 0])
    assert wind["years", 0] > wind["years", 0.5] > 2 * wind["scenarios", 0.5]


@pytest.mark.slow
def test_far_from_the_grid_dc_wins(command):
    table = command.summary(
        "+study=distance", "technology=hvac_overhead,hvdc_overhead", "investment.length_km=250,4000"
    )
    near, far = (own.set_index("technology") for _, own in table.groupby("investment.length_km"))
    assert near["cost_per_mwh"].idxmin() == "hvac_overhead" and far["integrated_wind_mw"].idxmax() == "hvdc_overhead"


@pytest.mark.slow
def test_solar_and_a_battery_fill_the_line(command):
    table = command.summary("+study=plant", "battery.mw=0,100", "scenarios.weather_years=2003")
    delivered = table.set_index(["solar.mw", "battery.mw"])["delivered_mw"]
    assert delivered[0, 0] < min(delivered[0, 100], delivered[300, 0]) < delivered[300, 100]


@pytest.mark.slow
def test_cheap_upgrades_are_built_and_dear_ones_are_not(command):
    table = command.summary("+study=upgrades", "upgrades.cost_per_mw=3000,1000000")
    assert table["upgrade_payment"][0] > 0 == table["upgrade_payment"][1]
    assert table["integrated_wind_mw"][0] > 1.2 * table["integrated_wind_mw"][1]


@pytest.mark.slow
def test_the_farm_grows_with_the_credit(command):
    table = command.summary("+study=farm_credit_sweep", "tax_credit.per_mwh=20,30,50")
    assert table["farm_mw"][0] == 0 < table["farm_mw"][1] < table["farm_mw"][2]
    assert 20 < table["lowest_tax_credit"][0] < 30
