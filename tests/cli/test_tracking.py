"""What MLflow holds, and that a run can be repeated from it."""

import hashlib
import json
import shutil
from pathlib import Path

import pytest

import windint_plugin as wi
from tests.support.own_grid import OWN, write_own_grid


@pytest.mark.slow
def test_a_run_holds_its_inputs_figures_and_files(command):
    command("method=benders", "investment.cost_per_mw=[100000,80000]")
    (run,), client = command.runs(), command.mlflow()
    params, metrics = run.data.params, run.data.metrics
    assert (params["network"], params["method"], params["site.bus"]) == ("two_bus", "benders", "2")
    assert params["investment.cost_per_mw"] == "[100000, 80000]"
    assert (metrics["C1max_mw"], metrics["rate_y1"], metrics["rate_y2"]) == (516.9, 30, 20)
    assert metrics["cvar_income_y1"] == pytest.approx(metrics["payment_y1"])
    assert metrics["integrated_wind_mw"] + metrics["spilled_wind_mw"] == pytest.approx(510)
    assert metrics["gap"] == 0 and metrics["solve_seconds"] > 0
    lower, upper = (
        [m.value for m in client.get_metric_history(run.info.run_id, k)] for k in ("lower_bound", "upper_bound")
    )
    assert len(lower) == len(upper) > 1 and upper[0] > upper[-1] == pytest.approx(lower[-1])
    folder = Path(client.download_artifacts(run.info.run_id, ""))
    assert folder.is_relative_to(command.home / "mlruns") and (folder / "overview.png").is_file()
    assert wi.load_result(folder).dispatch["integrated_wind_mw"][0] == pytest.approx(516.9018)


@pytest.mark.slow
def test_a_run_is_repeated_from_mlflow_alone(command):
    write_own_grid(command.home)
    command(*OWN, "scenarios.count=200", "scenarios.seed=5", "risk=averse", "tax_credit.per_mwh=[9,3]", "figure=false")
    (run,) = command.runs()
    shutil.rmtree("outputs")
    assert run.data.tags["sha256.network"] == hashlib.sha256(Path("grid.nc").read_bytes()).hexdigest()
    assert run.data.tags["version.windint_plugin"] == wi.__version__ and run.data.tags["version.pypsa"]
    config = command.mlflow().download_artifacts(run.info.run_id, "config.yaml")
    again = command.result(f"+study={config}")
    assert round(again["capacity_mw"], 2) == run.data.metrics["C1max_mw"] > 0
    Path("wind.csv").write_text(Path("wind.csv").read_text() + "\n")
    assert "scenarios.sha256=null" in command.refusal(f"+study={config}", "tracking=none")


@pytest.mark.slow
def test_no_tracking_and_logging_later(command):
    command("-m", "risk.confidence=0,0.1", "tracking=none")
    command("tracking=none", "figure=false")
    assert not Path("mlruns").exists()
    for _ in range(2):
        assert "mlflow ui" in command("--log", command.sweep_folder, "tracking.experiment=late")
        command("--log", command.run_folder, "tracking.experiment=late")
    assert [run.info.run_name for run in command.runs("late")] == [
        *("risk.confidence=0", "risk.confidence=0.1"),
        *("sweep of risk.confidence", "two_bus, base, bus 2"),
    ]


def test_a_deleted_experiment_stays_deleted_and_work_goes_on(command):
    command("figure=false")
    client = command.mlflow()
    client.delete_experiment(client.get_experiment_by_name("windint").experiment_id)
    assert "'windint' was deleted" in command("figure=false")
    assert len(command.runs("windint (2)")) == 1
    assert client.get_experiment_by_name("windint").lifecycle_stage == "deleted"


@pytest.mark.slow
def test_a_folder_with_an_odd_name_that_was_copied(command, monkeypatch):
    first, second = command.home / "a b#c%20'é?", command.home / "copy"
    first.mkdir()
    monkeypatch.chdir(first)
    command("figure=false")
    assert [path.name for path in command.home.iterdir()] == [first.name]
    shutil.copytree(first, second)
    monkeypatch.chdir(second)
    command("figure=false")
    assert [len(list(folder.glob("mlruns/**/result.json"))) for folder in (first, second)] == [1, 2]


NAMES = ["007", '=SUM(A1) Køge / "Nord" l\'est', r"$x^$ \q ${oops}"]


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.slow(cases=2)
def test_names_stay_text(command, name):
    write_own_grid(command.home, buses=(name, "7", "other"))
    common = (*OWN[:2], *OWN[3:], f"site.name={name}", f"name={name}", f"tracking.experiment={name}")
    command(*common, f"site.bus={name}")
    result = wi.load_result(command.run_folder)
    assert result.sites["bus"].to_dict() == {name: name} and set(result.dispatch["site"]) == {name}
    command(*common, f"site.bus={name},7", "-m")
    assert (
        list(command.summary()["site.bus"]) == ["'" * name.startswith("=") + name, "7"]
        and (command.sweep_folder / "map.png").is_file()
    )
    runs = {run.info.run_name: run for run in command.runs(name)}
    assert set(runs) == {name, f"site.bus={name}", "site.bus=7"}
    assert runs[f"site.bus={name}"].data.params["site.bus"] == name
    assert command.result(f"+study={command.run_folder}/config.yaml")["sites"][0]["bus"] == name


@pytest.mark.slow
def test_names_in_a_study_file_stay_text(command):
    write_own_grid(command.home, buses=("010", "8", "NO"))
    Path("= my $tudy's.yaml").write_text(
        "sites:\n  1e3: {bus: 010}\n  =Øst (B): {bus: NO}\nconnection: {queue: true}\n"
        "hydra:\n  sweeper:\n    params:\n      connection.only: 1e3,=Øst (B),null\n",
        "utf-8",
    )
    assert "= my $tudy's:" in command("+study== my $tudy's", *OWN[:2], *OWN[3:])
    both = json.loads((command.sweep_folder / "2" / "result.json").read_text("utf-8"))
    assert [(site["name"], site["bus"]) for site in both["sites"]] == [("1e3", "010"), ("=Øst (B)", "NO")]
    assert "capacity_mw (=Øst (B))" in command.summary()
    assert {run.info.status for run in command.runs()} == {"FINISHED"}
