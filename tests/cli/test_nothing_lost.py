"""The user's files survive, and MLflow keeps one whole experiment whatever happens to its folder."""

import csv
import errno
import json
import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest
from mlflow import MlflowClient

import windint_plugin as wi
from tests.support.cases import paper, solved
from tests.support.own_grid import OWN, write_own_grid
from windint_plugin.cli.run_folder import ARTIFACTS
from windint_plugin.cli.runs.sweeps import SWEEP_FILES

QUICK = ("figure=false", "tracking=none")
SWEEP = ("-m", "risk.confidence=0,0.1")


@pytest.mark.slow
def test_a_cache_in_the_users_folder_leaves_their_files(command):
    names = ["turbine.curves.csv", "a.curves", f"{'a' * 64}.curves", f"{'b' * 32}.curves-draft", ".lock"]
    names += [f"{number:02x}.lock" for number in range(256)]
    Path("data").mkdir()
    for name in names:
        Path("data", name).write_text("mine")
    command("cache.path=data", "cache.max_mb=1e-9", *QUICK)
    command("cache.path=data", "cache.clear=true", "network.market=coupled", *QUICK)
    assert {Path("data", name).read_text() for name in names} == {"mine"}


@pytest.mark.parametrize("name", [*ARTIFACTS, *SWEEP_FILES])
@pytest.mark.slow(but_first=True)
def test_a_users_file_in_the_output_folder_is_never_replaced(command, name):
    Path("out").mkdir()
    Path("out", name).write_text("mine")
    arguments = ("hydra.run.dir=out",) if name in ARTIFACTS else (*SWEEP, "hydra.sweep.dir=out")
    assert f"'{name}', which this program did not write" in command.refusal(*arguments, *QUICK)
    assert [(file.name, file.read_text()) for file in Path("out").iterdir()] == [(name, "mine")]


@pytest.mark.slow
def test_our_own_files_are_replaced(command, tmp_path):
    shutil.copytree(Path(__file__).parents[1] / "samples" / "format_1", "out")
    for _ in range(2):
        command("hydra.run.dir=out", "tracking=none", "verify=true")
    solved(paper(confidence=0.1)).save("out")
    assert wi.load_result("out").capacity_mw == pytest.approx(363.7011)
    Path("out/dispatch.csv").write_text("mine")
    with pytest.raises(wi.InputError, match="'dispatch.csv', which this program did not write"):
        solved(paper()).save("out")


@pytest.mark.parametrize("name", ["=1+1", "+a", "-5", "@x", "'=a", " =b", "'plain"])
def test_no_text_is_a_formula_and_names_come_back_exactly(name, tmp_path):
    n, options = paper(name=name)
    options["wind"].index = [f"{name}{number}" for number in range(9)]
    result = solved((n, options))
    result.save(tmp_path)
    with (tmp_path / "dispatch.csv").open() as file:
        cells = [cell for row in csv.reader(file, quoting=csv.QUOTE_NONNUMERIC) for cell in row]
    assert not [cell for cell in cells if isinstance(cell, str) and cell.lstrip().startswith(tuple("=+-@"))]
    pd.testing.assert_frame_equal(wi.load_result(tmp_path).dispatch, result.dispatch)
    assert set(result.dispatch["site"]) == {name} and result.dispatch["label"][0] == f"{name}0"


def runs_in(database):
    """Of the one experiment that the database may hold beside MLflow's own."""
    client = MlflowClient(f"sqlite:///{database}")
    (experiment,) = [found for found in client.search_experiments() if found.name != "Default"]
    return client, client.search_runs([experiment.experiment_id])


@pytest.mark.parametrize(("carry", "then"), [(shutil.move, ["figure=false"]), (shutil.copytree, ["--log", "."])])
@pytest.mark.slow
def test_a_folder_that_is_moved_or_copied_keeps_one_whole_experiment(command, monkeypatch, carry, then):
    first, second = command.home / "first", command.home / "second"
    first.mkdir()
    monkeypatch.chdir(first)
    command("figure=false", "hydra.run.dir=run")
    carry(first, second)
    monkeypatch.chdir(second)
    command(*then)
    command("--log", "run")
    client, runs = runs_in(second / "mlruns" / "mlflow.db")
    assert len(runs) == 1 + (then == ["figure=false"])
    for run in runs:
        assert run.info.artifact_uri.startswith(second.as_uri())
        assert "result.json" in [file.path for file in client.list_artifacts(run.info.run_id)]


@pytest.mark.slow
def test_two_folders_share_one_experiment_in_one_database(command, monkeypatch):
    for name in ("a", "b"):
        (command.home / name).mkdir()
        monkeypatch.chdir(command.home / name)
        command("figure=false", "tracking.uri=sqlite:///../shared/mlflow.db")
    assert len(runs_in(command.home / "shared" / "mlflow.db")[1]) == 2


@pytest.mark.slow
def test_logging_again_after_mlruns_was_made_anew(command):
    command("figure=false")
    command(*SWEEP)
    shutil.rmtree("mlruns")
    command("--log", command.run_folder)
    command("--log", command.sweep_folder)
    with closing(sqlite3.connect("mlruns/mlflow.db")) as database:
        assert database.execute("SELECT status FROM runs").fetchall() == [("FINISHED",)] * 4


def test_logging_that_breaks_off_is_completed_and_not_doubled(command, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(MlflowClient, "log_artifact", lambda *_: 1 / 0)
        assert "--log" in command.refusal("figure=false")
    assert [run.info.status for run in command.runs()] == ["KILLED"]
    command("--log", command.run_folder)
    (run,) = command.runs()
    assert run.info.status == "FINISHED" and len(command.mlflow().list_artifacts(run.info.run_id)) == 8
    assert len(command.mlflow().get_metric_history(run.info.run_id, "C1max_mw")) == 1


@pytest.mark.slow
def test_a_closed_pipe_ends_the_command_quietly_and_the_run_is_saved(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    arguments = [sys.executable, "-m", "windint_plugin", "tracking=none", "figure=false", "hydra.run.dir=out"]
    done = subprocess.run(arguments, cwd=tmp_path, stdout=writer, stderr=subprocess.PIPE, text=True, check=False)
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, "")
    assert wi.load_result(tmp_path / "out").capacity_mw > 500
    assert json.loads((tmp_path / "out" / "run.json").read_text())["error"] is None


@pytest.mark.slow
def test_a_moved_sweep_keeps_its_page_and_map_and_is_logged_from_a_read_only_folder(command, monkeypatch):
    write_own_grid(command.home)
    command(*OWN[:2], *OWN[3:], "-m", "site.bus=309,311", "hydra.sweep.dir=before", "tracking=none")
    folder = Path("before").rename("after")
    Path("grid.nc").unlink()
    drawn = (folder / "map.png").read_bytes()
    command("--log", folder)
    assert (folder / "map.png").read_bytes() == drawn and "The connection buses." in (
        folder / "report.html"
    ).read_text()

    def refuse(**_):
        raise OSError(errno.EROFS, "Read-only file system")

    monkeypatch.setattr("windint_plugin.cli.runs.summary.tempfile.TemporaryFile", refuse)
    written = {file: file.stat().st_mtime_ns for file in folder.rglob("[!.]*")}
    command("--log", folder, "tracking.experiment=read only")
    assert written == {file: file.stat().st_mtime_ns for file in folder.rglob("[!.]*")}
    logged = command.mlflow().list_artifacts(command.runs("read only")[-1].info.run_id)
    assert {file.path for file in logged} == {"report.html", "summary.csv", "summary.png", "map.png", "sweep.json"}


@pytest.mark.slow
def test_a_run_that_fails_leaves_the_result_that_was_in_its_folder(command):
    command("hydra.run.dir=out", *QUICK)
    assert "now in earlier_run/" in command.refusal("hydra.run.dir=out", "site.bus=9", *QUICK)
    assert wi.load_result("out/earlier_run").capacity_mw == pytest.approx(516.9018)
    command("hydra.run.dir=out", *QUICK)
    assert not Path("out/earlier_run").exists()


@pytest.mark.slow
def test_runs_that_an_earlier_release_logged_or_the_user_renamed_are_not_doubled(command):
    command(*SWEEP)
    with closing(sqlite3.connect("mlruns/mlflow.db")) as database, database:
        database.execute("DELETE FROM tags WHERE key LIKE 'windint.%'")
        database.execute("UPDATE runs SET name = 'mine', status = 'KILLED'")
        database.execute("UPDATE params SET value = '0.0' WHERE value = '0'")
    command("--log", command.sweep_folder)
    assert [run.info.status for run in command.runs()] == ["FINISHED"] * 3


@pytest.mark.slow
def test_a_run_and_a_sweep_do_not_take_each_others_folder(command):
    command("hydra.run.dir=run", *QUICK)
    command(*SWEEP, "hydra.run.dir=sweep", *QUICK)
    assert "holds a single run" in command.refusal(*SWEEP, "hydra.run.dir=run", *QUICK)
    assert "holds a sweep" in command.refusal("hydra.run.dir=sweep", *QUICK)
    assert "an earlier sweep, which are left out here: '1'" in command(
        "-m", "risk=averse", "hydra.run.dir=sweep", *QUICK
    )


@pytest.mark.slow
def test_one_damaged_run_does_not_stop_the_summary(command):
    command(*SWEEP, *QUICK)
    (command.sweep_folder / "0" / "run.json").write_text("{")
    assert "1 did not finish" in command.refusal("--log", command.sweep_folder)
    assert list(command.summary()["risk.confidence"]) == [0.1]
