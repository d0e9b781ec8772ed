"""Running the command as a user would, and finding what it left."""

import json
import os
import re
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from windint_plugin.cli.command import main

ROOT = Path(__file__).resolve().parents[2]
PROGRESS = re.compile(r"(?m)^(?:\[\d+:\d\d\] |The market is an LP of |This may take many minutes\.).*\n")


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    def __post_init__(self):
        """Whether progress is told depends on the machine's load. test_stopping.py checks those lines."""
        self.err = PROGRESS.sub("", self.err)


@dataclass
class Command:
    home: Path
    capture: object

    def attempt(self, *arguments):
        self.capture.readouterr()
        return Outcome(main(list(map(str, arguments))), *self.capture.readouterr())

    def __call__(self, *arguments):
        outcome = self.attempt(*arguments)
        assert (outcome.code, outcome.err) == (0, ""), outcome.out + outcome.err
        return outcome.out

    def refusal(self, *arguments):
        """The one line with which the command ends."""
        outcome = self.attempt(*arguments)
        assert outcome.code == 1 and outcome.err.startswith("Error: "), outcome
        assert outcome.err.count("\n") == 1 and "Unexpected" not in outcome.err, outcome.err
        return outcome.err

    def start(self, *arguments, before=""):
        """In a process of its own, after some Python code if that is given."""
        run = "import runpy; runpy.run_module('windint_plugin', run_name='__main__')"
        return subprocess.Popen(
            [sys.executable, *(["-c", f"{before}\n{run}"] if before else ["-m", "windint_plugin"]), *arguments],
            cwd=self.home,
            env={**os.environ, "PYTHONPATH": os.pathsep.join(map(str, (ROOT, self.home)))},
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )

    def spawn(self, *arguments, before=""):
        return ended(self.start(*arguments, before=before))

    @property
    def run_folder(self):
        return max(self.home.glob("outputs/*/*"))

    @property
    def sweep_folder(self):
        return max(self.home.glob("multirun/*/*"))

    def result(self, *arguments):
        self(*arguments, "tracking=none", "figure=false")
        return json.loads((self.run_folder / "result.json").read_text("utf-8"))

    def summary(self, *arguments):
        if arguments:
            self(*arguments, "tracking=none")
        return pd.read_csv(self.sweep_folder / "summary.csv", dtype={"site.bus": str})

    def mlflow(self, uri=None):
        from mlflow import MlflowClient

        return MlflowClient(uri or f"sqlite:///{self.home}/mlruns/mlflow.db")

    def runs(self, experiment="windint", uri=None):
        """Those in MLflow, by name."""
        client = self.mlflow(uri)
        runs = client.search_runs([client.get_experiment_by_name(experiment).experiment_id])
        return sorted(runs, key=lambda run: (run.info.run_name, run.info.start_time))


def ended(process):
    try:
        out, err = process.communicate(timeout=400)
    finally:
        process.kill()
    return Outcome(process.returncode, out, err)


def wait_until(condition, process):
    while not condition():
        assert process.poll() is None, process.communicate()
        time.sleep(0.05)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextmanager
def serving(arguments, port, **how):
    """An MLflow server on loopback, once it listens."""
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "start_new_session": True}
    process = subprocess.Popen([*arguments, "--port", str(port)], **quiet, **how)

    def listens():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    try:
        wait_until(listens, process)
        yield
    finally:
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()


# Holds the command still at some call of a function, so that a signal comes at a known point.
PAUSE = """
import importlib, itertools, pathlib, signal, time
signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell turns it off for jobs in the background
module, calls = importlib.import_module("windint_plugin.{module}"), itertools.count(1)
def paused(*arguments, original=module.{function}, **options):
    if next(calls) == {call}:
        pathlib.Path("paused").touch()
        while pathlib.Path("paused").exists():
            time.sleep(0.02)
    return original(*arguments, **options)
module.{function} = paused
"""


def interrupt(command, how, arguments, **where):
    process = command.start(*arguments, before=PAUSE.format(**where))
    wait_until(Path("paused").exists, process)
    process.send_signal(how)
    Path("paused").unlink()
    outcome = ended(process)
    assert "Traceback" not in outcome.err
    assert outcome.code == (-how if how == signal.SIGKILL else 128 + how), outcome
    return outcome
