"""A mapping from year to network: one line, and a payback period for each horizon."""

import json
import subprocess
import sys

import pandas as pd
import pytest

import windint_plugin as wi
from tests.support.blank import blank_network
from tests.support.commands import ROOT
from tests.support.sectors import SITE, WIND, sectors
from windint_plugin.clearing.coupled import backend


def town(year, load, hours=4):
    n = blank_network(pd.date_range(f"{year}-01-01", periods=hours, freq=f"{4 // hours}h"))
    n.snapshot_weightings[:] = 4 // hours
    n.add("Bus", ["coast", "city"], x=[8, 9], y=[54, 53])
    n.add("Line", "main", bus0="coast", bus1="city", x=1, s_nom=150, capital_cost=2)
    n.add("Generator", ["coal", "gas"], bus="city", p_nom=200, marginal_cost=[15, 45])
    n.add("Load", "city", bus="city", p_set=load)
    return n


def towns():
    return {2030: town(2030, 260), 2040: town(2040, 360)}


@pytest.mark.parametrize(
    "how", [{}, {"market": "coupled"}, {"method": "benders"}], ids=["hourly", "coupled", "benders"]
)
def test_horizons_that_differ_in_demand_are_the_periods_of_one_network(how):
    costs = [90e3, 120e3]
    pathway = wi.integrate(towns(), **{**SITE, "cost_per_mw": {2040: costs[1], 2030: costs[0]}}, **how)
    periods = wi.integrate(town(2013, 260), **{**SITE, "cost_per_mw": costs}, demand_scale=[1, 360 / 260])
    assert pathway.integrated_wind_mw == pytest.approx(periods.integrated_wind_mw, rel=2e-3)
    assert pathway.periods["horizon"].tolist() == pathway.gains["horizon"].tolist() == [2030, 2040]
    assert "in 2030 and 2040" in repr(pathway).splitlines()[0]


def test_each_horizon_clears_as_it_does_alone_and_stands_for_the_years_until_the_next():
    pathway = {2045: sectors(2045, co2_price=50), 2030: town(2030, 260, hours=2), 2040: sectors(2040, cap=600)}
    given = {**SITE, "capacity_mw": 200, "cost_benefit": {"years": 20, "discount_rate": 0, "co2_price": 80}}
    result = wi.evaluate(pathway, **given, rates=[20, 30, 35])
    alone = [
        wi.evaluate(pathway[year], **given, rates=rate, weather_years=2013)
        for year, rate in {2030: 20, 2040: 30, 2045: 35}.items()
    ]
    assert result.periods["integrated_wind_mw"].tolist() == pytest.approx([r.integrated_wind_mw for r in alone])
    values = [each.cost_benefit["net_present_value"] / 20 for each in alone]
    assert result.cost_benefit["net_present_value"] == pytest.approx(10 * values[0] + 5 * values[1] + 5 * values[2])
    assert result.cost_benefit["market_co2_price"] == [0, 0, 50] and "SORTED BY YEAR" in result.warnings[-1]


def test_each_horizon_may_have_its_own_wind():
    table = (WIND / 2).rename("wind_mw").to_frame()
    for wind in ({2030: WIND, 2040: WIND / 2}, [WIND.rename("wind_mw").to_frame(), table]):
        result = wi.integrate(towns(), **{**SITE, "wind": wind})
        assert result.periods["available_wind_mw"].tolist() == pytest.approx([185, 92.5])


@pytest.mark.parametrize("day", ["01-01", "12-31"])
def test_a_year_of_wind_is_laid_on_by_date(day):
    times = pd.date_range("2013-01-01", "2014-01-01", freq="h")
    wind, n = pd.Series(times.day_of_year * 1.0, times), town(2030, 260)
    n.set_snapshots(pd.date_range(f"2030-{day} 12:00", periods=4, freq="h"))
    result = wi.integrate({2030: n}, **{**SITE, "wind": wind})
    assert result.dispatch["available_wind_mw"].tolist() == [1 if day == "01-01" else 365] * 4


def without_the_bus():
    n = town(2040, 300)
    n.rename_component_names("Bus", city="capital")
    return {2030: town(2030, 260), 2040: n}


@pytest.mark.parametrize(
    ("pathway", "options", "cause"),
    [
        (without_the_bus, {}, "Horizon 2040: The site's bus 'city'"),
        (lambda: {2030: town(2030, 260), "2030": town(2030, 300)}, {}, "horizon 2030 is given twice"),
        (lambda: {2030: town(2030, 260), 2040: "b.nc"}, {}, "Horizon 2040: Expected a pypsa.Network"),
        (lambda: {"early": town(2030, 260)}, {}, "'early' is no year"),
        (dict, {}, "no horizon"),
        (lambda: {2030: town(2030, 260), 2040: town(2040, 900)}, {}, "Horizon 2040: "),
        (lambda: {2030: town(2030, 260), 2040: town(2040, 900)}, {"market": "coupled"}, "Horizon 2040: "),
        (lambda: {2030: sectors(2030), 2040: sectors(2040, cap=10)}, {}, "Horizon 2040: .*the cap 'CO2Limit'"),
        (towns, {"tax_credit": [1, 2, 3]}, "the pathway has 2"),
        (towns, {"tax_credit": {2030: 1, 2050: 2}}, "tax_credit is given for the years '2030', '2050'"),
        (towns, {"wind": WIND[:2]}, "Horizon 2030: wind lacks"),
    ],
)
@pytest.mark.further(".*options[67].*")
def test_an_error_names_the_horizon(pathway, options, cause):
    with pytest.raises(wi.InputError, match=cause):
        wi.integrate(pathway(), **SITE | options)


def test_shedding_is_told_for_its_own_horizons():
    values = {2030: {"heat": 500}, 2040: {"heat": 10}}
    result = wi.integrate({2030: sectors(2030), 2040: sectors(2040)}, **SITE, value_of_lost_load=values)
    assert "SHED in 2040: 200 MW of heat" in result.warnings[-1]


def test_a_site_that_was_handed_on_is_replaced_and_an_earlier_plans_stays():
    upgrades = [wi.Upgrade("main", 100, {2030: 0, 2040: 10})]
    result = wi.evaluate(pathway := towns(), **SITE, capacity_mw=100, rates=[12, 30], upgrades=upgrades)
    earlier = result.add_to(pathway, 2030)
    pathway[2040].add("Generator", "wind site", **earlier.generators.loc["wind site", ["bus", "carrier", "p_nom"]])
    later = result.add_to(pathway, 2040)
    assert later.generators.index.tolist() == ["coal", "gas", "wind site"]
    assert later.generators_t.marginal_cost["wind site"].tolist() == pytest.approx([30] * 4, abs=0.01)
    on_top = wi.evaluate(later, **SITE | {"wind": 50}, capacity_mw=50, rates=12)
    assert len(on_top.add_to(later).generators) == 4 and any("comes on top" in note for note in on_top.notes)


def test_a_named_horizon_goes_before_a_meta_that_all_networks_share():
    for n in (pathway := towns()).values():
        n.meta = {"wildcards": {"planning_horizons": "2030"}}
    result = wi.evaluate(pathway, **SITE, capacity_mw=100, rates=[12, 30])
    assert "given for 2040 says in its meta that it is of 2030" in result.warnings[0]
    offers = result.add_to(pathway[2040], 2040).generators_t.marginal_cost["wind site"]
    assert offers.tolist() == pytest.approx([30] * 4, abs=0.01)
    with pytest.raises(wi.InputError, match="does not tell which"):
        result.add_to(pathway[2040])


def test_the_other_questions_take_a_pathway():
    pathway, site = towns(), {**SITE, "bus": "coast"}
    pathway[2040].add("Bus", "island")
    result = wi.integrate(pathway, **site)
    assert wi.value_curves(pathway, **site).integrate().capacity_mw == pytest.approx(result.capacity_mw)
    ranking = wi.rank_candidates(pathway, **{key: SITE[key] for key in SITE if key != "bus"}, credits=[])
    assert ranking.results["coast"].integrated_wind_mw == pytest.approx(result.integrated_wind_mw)
    assert "'island' FAILED: Horizon 2030" in ranking.warnings[0] and "Period 1 is 2030" in ranking.to_html()


@pytest.mark.slow
def test_a_saved_plan_is_added_to_and_verified_in_each_horizon(tmp_path):
    pathway = towns() | {2050: town(2050, 380, hours=2)}
    pathway[2050].remove("Line", "main")
    pathway[2050].add("Line", "rebuilt", bus0="coast", bus1="city", x=1, s_nom=150)
    pathway[2040].meta = {"wildcards": {"planning_horizons": 2040}}
    plant = {"solar": wi.Solar(0.3, cost_per_mw=20e3, max_mw=80), "upgrades": [wi.Upgrade("main", 100, 1e3)]}
    wi.integrate(pathway, **{**SITE, "bus": "coast", "cost_per_mw": 30e3}, **plant).save(tmp_path)
    result = wi.load_result(tmp_path)
    check, planned = result.verify(pathway), result.add_to(pathway)
    assert check["horizon"].tolist() == list(planned) == [2030, 2040, 2050]
    assert check["pypsa_pays_back"].all() and check["drift_mw"].abs().max() < 0.01
    assert [n.lines["s_nom"].iloc[0] for n in planned.values()] == [250, 250, 150]
    assert result.add_to(pathway[2040]).equals(planned[2040]) and result.add_to(pathway, 2050).equals(planned[2050])
    assert "2030 and 2050" in result.verify(pathway[2040]).attrs["notes"][-1]
    assert "Horizon" in result.to_html(network=pathway).title() and result.plot(2040).axes
    with pytest.raises(wi.InputError, match="does not tell which"):
        result.add_to(pathway[2030])


@pytest.mark.slow
def test_each_horizon_takes_its_own_route(monkeypatch):
    year, wind = wi.example_network("year"), wi.example_scenarios("year")
    pathway = {2030: year.copy(snapshots=year.snapshots[:48]), 2040: year.copy(snapshots=year.snapshots[:336])}
    site = {**SITE, "bus": "3", "wind": wind, "weather_years": 2001, "cost_per_mw": 30e3}
    exact = wi.integrate(pathway, **site)
    quickest = backend._quickest

    def in_weeks_if_long(coupling, *others):
        chosen = quickest(coupling, *others)
        return backend.Backend(backend.WEEKS, "", chosen.variables) if len(coupling.network.snapshots) > 48 else chosen

    monkeypatch.setattr(backend, "_quickest", in_weeks_if_long)
    result = wi.integrate(pathway, **site)
    assert result.to_dict()["routes"] == ["reduced", "weeks"] and result.status == "feasible"
    assert result.integrated_wind_mw == pytest.approx(exact.integrated_wind_mw, rel=5e-3)


@pytest.mark.slow
def test_the_command_plans_a_pathway_from_its_files(command):
    for year, n in {2030: sectors(2030, cap=600), 2040: sectors(2040, heat=310)}.items():
        n.meta = {"wildcards": {"planning_horizons": str(year)}} if year == 2030 else {}
        n.export_to_netcdf(command.home / f"{year}.nc")
    WIND.rename("wind_mw").to_csv(command.home / "wind.csv", index_label="time")
    case = ["network=file", "site.bus=city", "scenarios=timeseries", "scenarios.path=wind.csv", "figure=false"]
    files, years = "network.path=[2030.nc,2040.nc]", "network.years=[null,2040]"
    command(*case, files, years, "network.value_of_lost_load={electricity:3000,heat:500}", "verify=true")
    (run,), saved = command.runs(), command.run_folder / "config.yaml"
    assert run.data.tags["horizons"] == "2030, 2040" and "2030.nc + 2040.nc" in run.info.run_name
    assert run.data.metrics["pypsa_pays_back"] == 1 and "rate_y2" in run.data.metrics
    assert command.result(f"+study={saved}")["capacity_mw"] == pytest.approx(run.data.metrics["C1max_mw"], rel=1e-4)
    (WIND / 2).rename("wind_mw").to_csv(command.home / "half.csv", index_label="time")
    backwards = ["network.path=[2040.nc,2030.nc]", "network.years=[2040,2030]", "scenarios.path=[half.csv,wind.csv]"]
    (site,) = command.result(*case[:3], *backwards, "network.value_of_lost_load=900")["sites"]
    assert [period["available_wind_mw"] for period in site["periods"]] == [185, 92.5]
    assert "Horizon 2 of 2: " in command.refusal(*case, files)
    assert "Horizon 2040: " in command.refusal(*case, "network.path=[2030.nc,lost.nc]", years)
    assert "horizon 2030 is given twice" in command.refusal(*case, "network.path=[2030.nc,2030.nc]")
    assert "1 year for 2 files" in command.refusal(*case, files, "network.years=2030")


@pytest.mark.slow
def test_the_snakefile_plans_a_pathway_and_solves_the_next_step(tmp_path):
    pytest.importorskip("snakemake")
    line = [
        sys.executable,
        "-m",
        "snakemake",
        "--cores",
        "1",
        "--force-use-threads",
        "-s",
        ROOT / "examples" / "Snakefile",
    ]
    done = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True, timeout=600, check=False)
    assert done.returncode == 0, done.stderr
    (site,) = json.loads((tmp_path / "results/plan/result.json").read_text("utf-8"))["sites"]
    for year, period in zip((2030, 2040), site["periods"], strict=True):
        n = wi.read_network(tmp_path / f"results/with_line_{year}.nc")
        assert -n.links_t.p1["wind site"].mean() == pytest.approx(period["delivered_mw"], rel=1e-4)
        assert period["delivered_mw"] > 50 and n.links.at["wind site", "build_year"] == 2030
