"""Sweeps in parallel, on the embedded database and on a real MLflow server on loopback."""

import os
import sys

import pytest
from omegaconf import OmegaConf

from tests.support.commands import free_port, serving
from windint_plugin.cli.runs import job

EXPECTED = [516.9018, 363.7011, 225.2571, 0]


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("server"), free_port()
    arguments = [sys.executable, "-m", "mlflow", "server", "--host", "127.0.0.1", "--workers", "1"]
    with serving(arguments, port, cwd=folder, env={**os.environ, "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}):
        yield f"127.0.0.1:{port}", folder


@pytest.mark.slow
def test_four_workers_on_a_new_database(command):
    outcome = command.spawn("-m", "risk.confidence=0,0.1,0.3,0.4", "hydra/launcher=joblib", "hydra.launcher.n_jobs=4")
    assert (outcome.code, outcome.err) == (0, "")
    *runs, parent = command.runs()
    assert [run.data.metrics["C1max_mw"] for run in runs] == [round(mw, 2) for mw in EXPECTED]
    assert {run.data.tags["sweep"] for run in runs} == {parent.info.run_id}
    assert len(list(command.home.glob(".windint_cache/*.curves"))) == 1


@pytest.mark.parametrize("launcher", ["joblib", "submitit_local"])
@pytest.mark.further("submitit_local")
@pytest.mark.slow(cases=1)
def test_launchers_log_to_a_shared_server(command, server, launcher):
    address, stored = server
    outcome = command.spawn(
        *("-m", "risk.confidence=0.1,7", f"hydra/launcher={launcher}"),
        *(f"tracking.uri=http://ada:s3cret@{address}", f"tracking.experiment={launcher}"),
    )
    assert outcome.code == 1 and "1 failed" in outcome.err, outcome
    assert "363.70" in outcome.out and f"http://ada@{address}/#/experiments/" in outcome.out
    done, failed, parent = command.runs(launcher, f"http://{address}")
    assert done.data.metrics["C1max_mw"] == 363.7 and failed.info.status == "FAILED"
    assert parent.data.params["network"] == "two_bus" and "risk.confidence" not in parent.data.params
    artifacts = command.mlflow(f"http://{address}").list_artifacts(parent.info.run_id)
    assert {"summary.csv", "summary.png"} <= {artifact.path for artifact in artifacts}
    assert not (command.home / "mlruns").exists() and "s3cret" not in outcome.out + outcome.err
    files = [file for folder in (command.home, stored) for file in folder.rglob("*") if file.is_file()]
    assert not [file for file in files if b"s3cret" in file.read_bytes()]


@pytest.mark.parametrize(
    ("launcher", "share"),
    [({}, 8), ({"n_jobs": -1}, 1), ({"n_jobs": 2}, 4), ({"n_jobs": 16}, 1), ({"cpus_per_task": 3}, 3)],
)
def test_workers_share_the_cores(monkeypatch, launcher, share):
    monkeypatch.setattr(job, "usable_cores", lambda: 8)
    assert job._cores_per_run(OmegaConf.create(launcher)) == share


def test_the_slurm_config_composes(command):
    launcher = OmegaConf.create(command("hydra/launcher=slurm", "--cfg", "hydra")).hydra.launcher
    assert launcher["_target_"].endswith("SlurmLauncher") and launcher.cpus_per_task == 1
