"""The bundled studies with their numbers, and the user's own sweeps."""

import json

import pandas as pd
import pytest

import windint_plugin as wi
from tests.support.cases import paper, solved
from tests.support.own_grid import OWN, write_own_grid
from tests.support.reference import REFERENCES
from windint_plugin.cli.config import catalogue

KEYS = {
    "scenarios": "scenarios",
    "investment.cost_per_mw": "cost_per_mw",
    "risk.confidence": "confidence",
    "tax_credit.per_mwh": "tax_credit",
    "allocation.wind_share": "wind_share",
}


def known_rows(table, **fixed):
    """Check each row that is a reference case, and count them."""
    answers = {reference[:6]: reference for reference in REFERENCES}
    count = 0
    for row in table.to_dict("records"):
        case = REFERENCES[0]._replace(**fixed, **{name: row[key] for key, name in KEYS.items() if key in row})
        if reference := answers.get(case[:6]):
            found = (row["integrated_wind_mw"], row["C1max_mw"], None if pd.isna(row["rate_y1"]) else row["rate_y1"])
            assert found == pytest.approx(reference[6:], abs=1e-3)
            count += 1
    return count


@pytest.mark.slow
def test_risk_sweep_whole_with_mlflow(command):
    out = command("+study=risk_sweep", "-m")
    table, (*runs, parent) = (command.summary(), sorted(command.runs(), key=lambda r: "sweep" not in r.data.tags))
    assert len(table) == 22 and known_rows(table) == 12
    assert "516.90" in out and f"viewStateShareKey={parent.info.run_id}" in out
    tags = command.mlflow().get_experiment(parent.info.experiment_id).tags
    view = json.loads(json.loads(tags[f"mlflow.sharedViewState.{parent.info.run_id}"])["state"])
    assert view["searchFilter"] == f"tags.sweep='{parent.info.run_id}'"
    assert (parent.info.run_name, parent.info.status) == ("risk_sweep", "FINISHED")
    assert {"summary.csv", "summary.png"} <= {a.path for a in command.mlflow().list_artifacts(parent.info.run_id)}
    assert {run.data.tags["mlflow.parentRunId"] for run in runs} == {parent.info.run_id} and len(runs) == 22
    one = next(run for run in runs if run.info.run_name == "scenarios=variant, risk.confidence=0.3")
    assert one.data.params["risk.confidence"] == "0.3"
    assert one.data.metrics["C1max_mw"] == 323.53
    assert not list(command.sweep_folder.glob("*/overview.png"))


@pytest.mark.slow
def test_cost_sweep_without_the_flag(command):
    assert known_rows(command.summary("+study=cost_sweep", "investment.cost_per_mw=20000,80000,160000")) == 6


@pytest.mark.slow
def test_tax_credit_sweep(command):
    table = command.summary("+study=tax_credit_sweep", "-m", "tax_credit.per_mwh=5,25")
    exact, offers = (table[table["method.rates"] == rates] for rates in ("exact", "offers"))
    assert known_rows(exact, confidence=0.4) == 4
    assert offers["integrated_wind_mw"].iloc[0] == pytest.approx(52.4, abs=0.05)
    assert set(offers["status"]) == {"feasible"} and set(offers["rate_y1"]) <= {0, 3, 7, 12, 20, 30, 45, 60}


@pytest.mark.slow
def test_allocation_sweep(command):
    table = command.summary("+study=allocation_sweep", "allocation.wind_share=0,0.5,1")
    assert known_rows(table) == 2
    # 700 MW at 100,000 $ over an expected demand of 700 MW.
    assert list(table["consumers_pay_per_mwh"]) == pytest.approx([100_000 / 8760, 50_000 / 8760, 0])


@pytest.mark.slow
def test_congestion_sweep(command):
    table = command.summary("+study=congestion_sweep", "network.line_mw=200,400")
    assert list(table["integrated_wind_mw"]) == pytest.approx([237.3847, 196.6902], abs=1e-3)


@pytest.mark.slow
def test_rate_landscape(command):
    table = command.summary("+study=rate_landscape", "plan.rates=null,12,30,45,60")
    # At 45 $/MWh, 350 MW go in a quarter of the time and 200 MW in a tenth; at 60, 50 MW in both.
    assert list(table["spilled_wind_mw"]) == pytest.approx([313.3098, 510, 313.3098, 402.5, 492.5], abs=1e-3)
    assert list(table["status"]) == ["optimal", *["feasible"] * 4]


@pytest.mark.slow
def test_five_years(command):
    table = command.summary("+study=five_years", "scenarios.seed=0,1,2")
    assert table.filter(regex="^rate_y").to_numpy().tolist() == [[20, 20, 12, 7, 7]] * 3
    assert table["capacity_mw"].nunique() == 3 and table["capacity_mw"].between(560, 690).all()


@pytest.mark.slow
def test_site_ranking(command):
    table = command.summary("+study=site_ranking", "site.bus=7,3,13")
    wind = wi.weibull_scenarios(demand_mw=[2850, 2200, 1500], demand_probability=[0.25, 0.5, 0.25])
    sites = [wi.Site(bus=bus, wind=wind, cost_per_mw=30_000) for bus in table["site.bus"]]
    ranking = wi.rank_sites(wi.example_network("ieee_rts"), sites, value_of_lost_load=1000).table
    assert list(table["site.bus"]) == ["13", "3", "7"] and list(table["rank"]) == [1, 2, 3]
    assert list(table["integrated_wind_mw"]) == pytest.approx(list(ranking["integrated_wind_mw"]))


@pytest.mark.slow
def test_competing_sites(command):
    table = command.summary("+study=competing_sites")
    assert list(table["integrated_wind_mw"]) == pytest.approx([196.69, 165, 284.52], abs=0.01)
    assert table["capacity_mw (south)"].isna().tolist() == [True, False, False]


@pytest.mark.parametrize(
    ("study", "overrides"),
    [
        ("allocation_sweep", "allocation.wind_share=0.5,1"),
        ("competing_sites", "sites.south.wind_mw=null sites.south.bus=311 connection.only=north,south"),
        ("congestion_sweep", "network.line=west network.line_mw=250,300"),
        ("cost_sweep", "investment.cost_per_mw=5e4,1e5"),
        ("five_years", "scenarios.seed=0,1"),
        ("rate_landscape", "plan.rates=18,34"),
        ("risk_sweep", "risk.confidence=0,0.5"),
        ("site_ranking", "site.bus=309,311"),
        ("tax_credit_sweep", "tax_credit.per_mwh=10"),
    ],
)
@pytest.mark.slow
def test_each_study_runs_on_an_own_network(command, study, overrides):
    write_own_grid(command.home)
    table = command.summary(f"+study={study}", *OWN[:3], "-m", *OWN[3:], *overrides.split())
    assert len(table) == 2 and table["integrated_wind_mw"].gt(0).any()
    assert table["objective_value"].nunique() == 2
    assert (command.sweep_folder / "summary.png").is_file()
    assert (command.sweep_folder / "map.png").is_file() == (study == "site_ranking")


@pytest.mark.slow
def test_the_bundled_sweeps_are_whole_as_they_stand(command):
    """The tests above cut most of them short."""
    from hydra import compose, initialize_config_dir

    from windint_plugin.cli.config import checking
    from windint_plugin.cli.runs import sweeps

    sizes = {}
    for study in catalogue.groups()["+study"]:
        catalogue.register(study, None, {})
        with initialize_config_dir(str(catalogue.CONF), version_base="1.3"):
            config = compose("config", [f"+study={catalogue.CHOSEN}"], return_hydra_config=True)
        sizes[study] = sweeps.checked(config.hydra, checking.plain(config)).planned
    assert sizes == {
        **{"all_sites": 1, "allocation_sweep": 11, "competing_sites": 3, "congestion_sweep": 9, "cost_sweep": 20},
        **{"farm_credit_sweep": 8, "five_years": 8, "rate_landscape": 32, "risk_sweep": 22, "site_ranking": 24},
        **{"tax_credit_sweep": 36, "weather_risk": 12, "year": 4},
        **{"distance": 40, "plant": 4, "security": 3, "tariffs": 6, "upgrades": 3},
    }


@pytest.mark.slow
def test_an_own_study_wins_over_the_bundled_one_and_may_build_on_it(command):
    (command.home / "mine").mkdir()
    (command.home / "mine" / "cost_sweep.yaml").write_text(
        "defaults: [cost_sweep, override /network: three_bus]\nfigure: true\n"
        "hydra:\n  sweeper:\n    params:\n      investment.cost_per_mw: 100000\n"
    )
    table = command.summary("--config-dir", "mine", "+study=cost_sweep")
    assert list(table["scenarios"]) == ["base", "variant"] and known_rows(table, network="three_bus") == 1
    assert len(list(command.sweep_folder.glob("*/overview.png"))) == 2


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("risk:\n  confidense: 1\n", "no key 'risk.confidense'"),
        ("hydra:\n  sweeper:\n    params:\n      risk.confidense: 0,1\n", "no key 'risk.confidense'"),
        ("risk: [1\n", "line 2"),
        ("name: Køge\n", "Save it as UTF-8"),
        ("- 1\n", "is no study"),
        ("allocation:\n  wind_share: lots\n", "wind_share"),
    ],
)
def test_a_fault_in_an_own_study_is_named(command, text, words):
    (command.home / "mine.yaml").write_text(text, "cp1252")
    assert words in command.refusal("+study=mine")


@pytest.mark.slow
def test_a_study_builds_on_the_users_own(command):
    (command.home / "three.yaml").write_text("defaults:\n  - override /network: three_bus\n")
    (command.home / "both.yaml").write_text("defaults: [risk_sweep, three]\n")
    assert known_rows(command.summary("+study=both", "risk.confidence=0"), network="three_bus") == 1
    (command.home / "three.yaml").write_text("defaults: [both]\n")
    assert "no study 'both'" in command.refusal("+study=both")


@pytest.mark.slow
def test_an_option_on_the_command_line_wins_over_the_values_of_a_study(command):
    (command.home / "mine.yaml").write_text("allocation:\n  wind_share: 0.9\nrisk:\n  confidence: 0\n")
    assert command.result("+study=mine", "allocation=shared")["integrated_wind_mw"] == pytest.approx(265)
    assert list(command.summary("+study=mine", "-m", "risk=neutral,worst_case")["capacity_mw"] > 0) == [True, False]


def test_an_own_option_may_not_be_shadowed(command):
    (command.home / "conf" / "risk").mkdir(parents=True)
    (command.home / "conf" / "risk" / "averse.yaml").write_text("confidence: 0.1\n")
    assert "Rename it" in command.refusal("--config-dir", "conf", "risk=averse")
    (command.home / "conf" / "risk" / "averse.yaml").rename(command.home / "conf" / "risk" / "mild.yaml")
    assert command.result("--config-dir=conf", "risk=mild")["capacity_mw"] == pytest.approx(363.7011, abs=1e-3)


@pytest.mark.parametrize(
    ("arguments", "runs"),
    [
        ("risk=neutral,averse", 2),
        ("investment.cost_per_mw=[1e5,5e4],[8e4,4e4] scenarios=base,variant", 4),
        ("plan.capacity_mw=300,900 plan.rates=30", 2),
        ("risk.confidence=0.9,1", 2),
        ("risk.confidence=0", 1),
    ],
)
@pytest.mark.slow(but_first=True)
def test_any_sweep_ends_with_a_table_and_a_figure(command, arguments, runs):
    assert len(command.summary("-m", *arguments.split())) == runs
    assert (command.sweep_folder / "summary.png").stat().st_size > 10_000


def test_a_sample_of_the_scenarios_comes_near_the_whole(command):
    sampled = command.result("scenarios.count=1000000", "scenarios.seed=1")["capacity_mw"]
    assert sampled != solved(paper()).capacity_mw and sampled == pytest.approx(516.9, rel=0.01)


@pytest.mark.slow
def test_the_keys_of_security(command):
    assert "security=n-1 or security=emergency" in command.refusal("security.rating=1.2")
    rule = ("security=emergency", "security.outages=[branch 7]", "security.whole_branches=true")
    record = command.result("network=ieee_rts", "scenarios=weibull", "site.bus=3", *rule)
    assert record["origin"]["security"] == {"outages": ["branch 7"], "rating": 1.2, "whole_branches": True}
    assert record["origin"]["outages"] == ["Transformer branch 7"]
