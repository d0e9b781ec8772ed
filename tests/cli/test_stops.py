"""Whatever stops a command, and whenever, what was found is kept and no process is left."""

import signal
from pathlib import Path

import psutil
import pytest

import windint_plugin as wi
from tests.support.commands import ended, interrupt

pytestmark = pytest.mark.slow
SEARCH = ("network=year", "network.storage=drop", "battery.mw=100", "verbose=true", "figure=false")


def after_three_plans(command, *arguments):
    process = command.start(*SEARCH, *arguments)
    cleared = (line for line in process.stderr if "windint_plugin: Cleared" in line)
    assert all(next(cleared, None) for _ in range(3))
    return process


def test_sigterm_saves_the_best_plan_and_mlflow_says_that_it_was_stopped(command):
    process = after_three_plans(command)
    process.terminate()
    assert ended(process).code == 143
    assert wi.load_result(command.run_folder).to_dict()["stopped"] == "interrupt"
    command("--log", command.run_folder)
    (run,) = command.runs()
    assert (run.info.status, run.data.tags["stopped"]) == ("KILLED", "interrupt") and "C1max_mw" in run.data.metrics


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGTERM])
def test_a_run_that_is_stopped_after_its_result_can_be_logged(command, how):
    interrupt(command, how, ["figure=false", "tracking=none"], module="cli.runs.solving", function="page", call=1)
    command("--log", command.run_folder)
    (run,) = command.runs()
    assert run.data.metrics["C1max_mw"] == 516.9
    assert run.info.status == "KILLED" and run.data.tags["stopped"] == (
        "killed" if how == signal.SIGKILL else "interrupt"
    )


def test_sigterm_ends_the_workers_and_each_saves_its_plan(command):
    two_at_once = ("hydra/launcher=joblib", "hydra.launcher.n_jobs=2", "tracking=none")
    process = after_three_plans(command, "-m", "battery.hours=2,4,6", *two_at_once)
    workers = psutil.Process(process.pid).children(recursive=True)
    process.terminate()
    assert ended(process).code == 143 and not psutil.wait_procs(workers, 20)[1]
    assert "interrupt" in list(command.summary()["stopped"])
    assert "Did not finish" in (command.sweep_folder / "report.html").read_text()


# Every Python process imports this at its start.
DIES_AT_ITS_SECOND_RUN = """
import os, sys

def die(event, arguments):
    if event == "open" and str(arguments[0]).endswith("/1/.running"):
        os.kill(os.getpid(), 9)

if "-m" not in sys.orig_argv or "windint_plugin" not in sys.orig_argv:
    sys.addaudithook(die)
"""


@pytest.mark.parametrize("launcher", ["submitit_local", "joblib"])
@pytest.mark.further("joblib")
def test_one_killed_task_does_not_end_the_others(command, launcher):
    Path("sitecustomize.py").write_text(DIES_AT_ITS_SECOND_RUN)
    outcome = command.spawn("-m", "risk.confidence=0,0.1,0.3", f"hydra/launcher={launcher}", "tracking=none")
    assert outcome.code == 1 and "0 failed and 1 did not finish" in outcome.err, outcome
    assert "Not finished: risk.confidence=0.1\n  Its process was killed" in outcome.out
    assert list(command.summary()["capacity_mw"]) == pytest.approx([516.9018, 225.2571])
