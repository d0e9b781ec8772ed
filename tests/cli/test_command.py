"""Single runs from the command line, and its errors."""

import json

import pandas as pd
import pytest
import yaml

import windint_plugin as wi
from tests.support.cases import paper, solved
from tests.support.own_grid import OWN, write_own_grid
from tests.support.reference import FIVE_YEARS
from windint_plugin.cli.config.schema import KEYS


def plan(record):
    return record["integrated_wind_mw"], record["capacity_mw"], record["rates"]


def near(wind_mw, capacity_mw, rates):
    return (pytest.approx(wind_mw, abs=0.01), pytest.approx(capacity_mw, abs=0.01), pytest.approx(rates, abs=1e-3))


@pytest.mark.slow
def test_the_base_case_in_a_fresh_process_is_readable_and_quiet(command):
    outcome = command.spawn()
    assert (outcome.code, outcome.err) == (0, "")
    for words in ("516.90 MW", "196.69 MW", "313.31 MW", "break-even", "line full", "not taken", "mlflow ui"):
        assert words in outcome.out
    assert "HiGHS" not in outcome.out
    record = json.loads((command.run_folder / "result.json").read_text())
    assert (record["format_version"], record["status"], record["gap"]) == (6, "optimal", 0)
    assert (command.run_folder / "overview.png").stat().st_size > 10_000


@pytest.mark.slow
def test_help_and_config_errors_come_before_the_heavy_imports(command):
    report = "import atexit, sys; atexit.register(lambda: print(*sys.modules))"
    for arguments, code in ((["--help"], 0), (["risk.confidence=2"], 1), (["+study=risk_sweep", "cache.max_mb=0"], 1)):
        (command.home / "sitecustomize.py").write_text(report)
        outcome = command.spawn(*arguments)
        assert outcome.code == code and "hydra" in outcome.out.split()
        assert not {"pypsa", "pyomo", "mlflow", "pandas", "numpy", "matplotlib"} & set(outcome.out.split())
    assert not list(command.home.glob("[om]u*"))


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("allocation=shared", (265, 700, [20])),
        ("network=three_bus", (237.3847, 623.847, [30])),
        ("scenarios=variant risk=averse tax_credit=flat", (327.31, 536.55, [30])),
        ("risk=worst_case risk.confidence=0.1", (160.9253, 363.7011, [30])),
        ("risk.confidence=0.4 tax_credit.per_mwh=5 method=benders", (121.1, 204.4, [35])),
        ("method=single_level", (196.6902, 516.9018, [30])),
        ("tax_credit.per_mwh=10 tax_credit.probability=0.6", (236.25, 620.87, [30])),
        ("investment.objective=profit", (120, 200, [30])),
        (
            "scenarios=weibull scenarios.sampling=quantiles investment.cost_per_mw=[50000,40000,30000,20000,10000]",
            FIVE_YEARS,
        ),
    ],
)
@pytest.mark.slow(but_first=True)
def test_groups_and_keys_reach_the_model(command, arguments, expected):
    assert plan(command.result(*arguments.split())) == near(*expected)


@pytest.mark.parametrize(
    ("arguments", "options"),
    [
        ("investment.fixed_cost=2e6 investment.cost_per_mw=80000", {"fixed_cost": 2e6, "cost_per_mw": 80_000}),
        ("investment.catalogue=[[300,2e7],[600,5e7]]", {"catalogue": [[300, 2e7], [600, 5e7]], "cost_per_mw": None}),
        ("investment.max_capacity_mw=300 site.line_share=0.9", {"max_capacity_mw": 300, "line_share": 0.9}),
        (
            "investment.overnight_cost_per_mw_km=4000 investment.length_km=250 investment.discount_rate=0.07 "
            "investment.years=30",
            {
                "overnight_cost_per_mw_km": 4000,
                "length_km": 250,
                "discount_rate": 0.07,
                "years": 30,
                "cost_per_mw": None,
            },
        ),
        (
            "periods.count=2 periods.demand_growth=0.1 periods.hours=9000 risk.confidence=[0,0.1] "
            "periods.offer_scale={conventional:[1,1.2]} network.value_of_lost_load=[500,900]",
            {
                "demand_growth": 0.1,
                "period_hours": 9000,
                "confidence": [0, 0.1],
                "offer_scale": {"conventional": [1, 1.2]},
                "value_of_lost_load": [500, 900],
            },
        ),
        ("plan.capacity_mw=600 plan.rates=25", {"capacity_mw": 600, "rates": 25}),
    ],
)
@pytest.mark.slow(but_first=True)
def test_the_command_and_python_agree(command, arguments, options):
    record, result = command.result(*arguments.split()), solved(paper(**options))
    assert plan(record) == near(result.integrated_wind_mw, result.capacity_mw, result.rates)
    assert record["status"] == result.status


@pytest.mark.slow
def test_building_nothing_is_a_normal_result(command):
    out = command("risk.confidence=0.5", "tracking=none")
    assert "Build nothing" in out and "61,320 $/MW" in out
    assert json.loads((command.run_folder / "result.json").read_text())["rates"] is None


@pytest.mark.slow
def test_own_files_with_the_check_by_pypsa(command):
    network, wind = write_own_grid(command.home)
    out = command(*OWN, "investment.cost_per_mw=90000", "verify=true", "tracking=none", "figure=false")
    expected = wi.integrate(network, bus="309", wind=wind, cost_per_mw=90_000)
    check = pd.read_csv(command.run_folder / "verification.csv").iloc[0]
    assert expected.integrated_wind_mw > 50 and "Checked by PyPSA" in out and "CO2 avoided" in out
    assert check["pypsa_integrated_wind_mw"] == pytest.approx(expected.integrated_wind_mw, abs=0.01)
    assert wi.load_result(command.run_folder).to_dict()["verification"][0]["pypsa_pays_back"]


@pytest.mark.slow
def test_defaults_on_an_own_network_are_said(command):
    write_own_grid(command.home)
    notes = " ".join(command.result(*OWN[:3], "scenarios.count=5")["notes"])
    assert "the paper's 100,000" in notes and "300 N80/2500 turbines" in notes


def test_settings_that_come_to_nothing_are_said(command):
    record = command.result("site.x=7", "site.y=54", "tax_credit.probability=0.5", "plan.capacity_mw=690")
    for words in ("x and y do nothing", "no credit is ever paid", "pays back, so nothing is built"):
        assert words in " ".join(record["notes"])


def test_a_tables_way_out_names_the_key_of_the_command_line(command):
    (command.home / "wind.csv").write_text("timestamp,wind_mw\n01/02/2030 00:00,1\n01/02/2030 01:00,2\n")
    assert "scenarios.day_first" in command.refusal("scenarios=timeseries", "scenarios.path=wind.csv", "tracking=none")


def test_a_table_of_scenarios(command):
    wi.example_scenarios("variant").to_csv("table.csv", index=False, sep=";", decimal=",")
    assert plan(command.result("scenarios=table", "scenarios.path=table.csv")) == near(338.67, 593.3498, [20])


@pytest.mark.slow
def test_sites_take_their_wind_from_columns(command):
    table = wi.example_scenarios("base").rename(columns={"wind_mw": "N"})
    table.assign(S=table["N"].map({700: 50, 500: 150, 200: 200})).to_csv("table.csv", index=False)
    sites = "sites={north:{column:N},south:{column:S,wind_scale:2,cost_per_mw:60000}}"
    arguments = ("scenarios=table", "scenarios.path=table.csv", sites)
    assert plan(command.result(*arguments, "connection.only=south")) == near(165, 400, [20])
    queue = command.result(*arguments, "connection.queue=true")["sites"]
    assert [site["name"] for site in queue] == ["north", "south"] and plan(queue[0])[1:] == near(0, 516.9018, [30])[1:]


@pytest.mark.slow
def test_the_ieee_rts_runs_as_it_is(command):
    record = command.result("network=ieee_rts", "verify=false")
    assert record["status"] == "optimal" and 0 < record["integrated_wind_mw"] < record["available_wind_mw"]


@pytest.mark.slow
def test_the_real_year(command, data):
    command(
        *("network=file", f"network.path={data}/rts_gmlc.nc", "network.value_of_lost_load=1000", "site.bus=309"),
        *("scenarios=timeseries", f"scenarios.path={data}/rts_gmlc_site.csv", "investment.cost_per_mw=40000"),
    )
    metrics = command.runs()[0].data.metrics
    found = metrics["integrated_wind_mw"], metrics["C1max_mw"], [metrics["rate_y1"]]
    assert found == (132.03, 449.83, [15.557])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("risk.confidenc=0.3", "Did you mean 'confidence'"),
        ("+risk.confidenc=0.3", "no key 'risk.confidenc'"),
        ("confidence=0.3", "Did you mean 'risk.confidence'"),
        ("period_count=3", "'periods.count'"),
        ("risk={confidenc:0.3}", "risk"),
        ("risk.confidence=1.5", "risk.confidence is 1.5; expected a number from 0 to 1"),
        ("risk.confidence=nan", "risk.confidence is nan"),
        ("risk.confidence=high", "risk.confidence is 'high'"),
        ("risk.confidence=null", "risk.confidence"),
        ("risk.confidence=0,0.5", "Add -m"),
        ("risk.confidence=[0,", "cannot be read"),
        ("risk.confidence", "expected key=value"),
        ("~risk.confidence", "would remove a key"),
        ("allocation.wind_share=half", "allocation.wind_share"),
        ("investment.cost_per_mw=[1,-1]", "investment.cost_per_mw is -1"),
        ("risk=avers", "Did you mean 'averse'"),
        ("network.storage=free", "expected 'fixed' or 'drop'"),
        ("scenarios.path=wind.csv", "needs scenarios=table or scenarios=timeseries"),
        ("scenarios=timeseries", "needs scenarios.path"),
        ("scenarios.seed=3", "does nothing without scenarios.count"),
        ("network=file network.path=x.nc", "needs site.bus"),
        ("network=file network.path=x.nc site.bus=1 tracking=none", "x.nc"),
        ("site.bus=22 tracking=none", "Did you mean '2'"),
        ("network.line_mw=5", "needs network.line"),
        ("sites.a.cost=5", "no key 'sites.a.cost'"),
        ("sites={a:{cost:5}}", "cost"),
        ("connection.only=a", "not among the sites"),
        ("+study=risk_swep", "Did you mean 'risk_sweep'"),
        ("+study=risk_sweep,cost_sweep", "one study"),
        ("+study=risk_sweep allocation.wind_share=2", "allocation.wind_share is 2"),
        ("+study=risk_sweep summary.x=site.bus", "not swept"),
        ("-m scenarios.seed=range(1000000000)", "10,000 runs"),
        ("-m tracking.experiment=a,b", "cannot be swept"),
        ("--config-name other", "+study=FILE"),
        ("--log nowhere", "no folder of a finished run"),
    ],
)
@pytest.mark.slow(but_first=True)
def test_a_mistake_gets_one_line(command, arguments, words):
    assert words in command.refusal(*arguments.split())


def test_all_faults_come_together(command):
    outcome = command.attempt("risk.confidence=2", "allocation.wind_share=-1")
    assert "2 faults" in outcome.err and "risk.confidence" in outcome.err and "wind_share" in outcome.err


def test_a_missing_launcher_names_its_extra(command, monkeypatch):
    monkeypatch.setattr("windint_plugin.cli.command.find_spec", lambda _: None)
    assert "pip install '.[joblib]'" in command.refusal("hydra/launcher=joblib", "-m")
    assert "pip install '.[slurm]'" in command.refusal("hydra/launcher=slurm", "-m")


def test_help_is_short_and_the_whole_list_comes_on_request(command):
    short, whole = command("--help"), command("--help", "all")
    assert len(short.splitlines()) <= 55 and "sites.NAME.wind_scale" not in short
    assert all(path in whole for path in KEYS if not path.endswith(".kind"))


@pytest.mark.parametrize(
    ("overrides", "cost"), [((), 100_000), (("network=ieee_rts",), 30_000), (("investment.fixed_cost=5",), None)]
)
def test_the_shown_configuration_has_the_line_cost_that_applies(command, overrides, cost):
    assert yaml.safe_load(command("--cfg", "job", *overrides))["investment"]["cost_per_mw"] == cost


def test_verbose_shows_the_steps(command):
    assert "windint_plugin: Tracing" in command.attempt("verbose=true", "tracking=none", "figure=false").err


def test_a_sites_battery_that_is_no_mapping_is_named(command):
    assert "sites.p.battery is 5; expected a mapping" in command.refusal("+sites={p:{battery:5}}")
