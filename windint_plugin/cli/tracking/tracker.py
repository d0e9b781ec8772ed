"""Logging finished runs to MLflow: a database under mlruns/, or the user's server."""

from __future__ import annotations

import os
import shlex
import socket
import sys
import time
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from functools import lru_cache
from itertools import count
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit
from urllib.request import getproxies

from filelock import FileLock

from windint_plugin.cli.config.secrets import masked, without_password
from windint_plugin.cli.run_folder import ARTIFACTS, RunFolder
from windint_plugin.cli.sweep_folder import Sweep
from windint_plugin.cli.tracking import database, views
from windint_plugin.cli.tracking.metrics import (
    metrics_of,
    param_name,
    params_of,
    rounded,
    run_name,
    single_run_name,
    tags_of,
)
from windint_plugin.problem.errors import WindintError
from windint_plugin.problem.limits import MAX_RUNS

_CONNECT_SECONDS = 5
# Without these settings, MLflow would retry a lost server for minutes, and print its address with the password.
_ENVIRONMENT = {
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "1",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "30",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
}
_UI_ENVIRONMENT = "MLFLOW_DISABLE_TELEMETRY=true MLFLOW_SERVER_ENABLE_JOB_EXECUTION=false"
_LONGEST_TAG, _LONGEST_NAME = 5_000, 250
_LOCK_FILE = ".windint.lock"
_STARTED, _SINGLE = "windint.started", "windint.single"
_RECENT_RUNS = 20


class TrackingError(WindintError):
    """MLflow cannot be written to."""

    def with_way_out(self, folder: Path) -> TrackingError:
        command = shlex.join(["python", "-m", "windint_plugin", "--log", str(folder)])
        return TrackingError(f"{self} The results are on disk. To log them later: {command}")


def check_reachable(tracking: Mapping[str, Any]) -> None:
    """Check that the user's server accepts a connection before any work is done. Skipped behind a proxy."""
    uri = tracking["uri"] or ""
    shown_uri = without_password(uri)
    if tracking["kind"] == "none" or not uri.startswith(("http://", "https://")):
        return
    try:
        address = urlsplit(shown_uri)
        if address.scheme not in getproxies() or address.hostname in ("localhost", "127.0.0.1", "::1"):
            port = address.port or {"http": 80, "https": 443}[address.scheme]
            socket.create_connection((address.hostname, port), _CONNECT_SECONDS).close()
    except (OSError, ValueError) as error:
        raise TrackingError(
            f"The MLflow server at {shown_uri} cannot be reached ({getattr(error, 'strerror', None) or error}). "
            "Start it, correct tracking.uri, or run with tracking=none."
        ) from error


class Tracker:
    """An experiment that runs are logged to, once they have ended."""

    def __init__(self, uri: str | None, experiment: str, home: Path) -> None:
        self._database = database.database_of(uri, home)
        self._uri = (uri or "") if self._database is None else database.uri_of(self._database, uri)
        self._shown_uri, self._note = without_password(self._uri), ""
        self._parents: dict[float, str] = {}
        for name, value in _ENVIRONMENT.items():
            os.environ.setdefault(name, value)
        with self._writing():
            from mlflow import MlflowClient

            if self._database is None:
                self._client = MlflowClient(self._uri)
            else:
                self._client, self._note = database.opened(self._database, self._uri)
                database.relink(self._database)
            self._experiment_id = self._experiment(experiment)

    @classmethod
    def of(cls, tracking: Mapping[str, Any], home: Path) -> Tracker | None:
        return None if tracking["kind"] == "none" else cls(tracking["uri"], tracking["experiment"], home)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        """Lock an SQLite database, which fails when two workers create it at once, and wrap MLflow's errors."""
        try:
            if self._database is not None:
                self._database.parent.mkdir(parents=True, exist_ok=True)
            with nullcontext() if self._database is None else _lock(self._database.with_name(_LOCK_FILE)):
                yield
        except WindintError:
            raise
        except Exception as error:  # MLflow lets through the errors of every library that it uses
            cause = masked((str(error).strip().splitlines() or [type(error).__name__])[0])[:300]
            raise TrackingError(f"MLflow at {self._shown_uri} cannot be written to: {cause.rstrip('.')}.") from None

    def _experiment(self, wanted: str) -> str:
        """The id of the experiment, created if need be. If that name was deleted, "name (2)" is tried, and so on."""
        from mlflow.exceptions import MlflowException

        location = None if self._database is None else database.artifacts_of(self._database).as_uri()
        for number in count(1):
            name = wanted if number == 1 else f"{wanted} ({number})"
            if (found := self._client.get_experiment_by_name(name)) is None:
                try:
                    return str(self._client.create_experiment(name, location, _EXPERIMENT_TAGS))
                except MlflowException:  # another worker may have been first
                    if (found := self._client.get_experiment_by_name(name)) is None:
                        raise
            if found.lifecycle_stage == "active":
                return str(found.experiment_id)
            self._note += f"The experiment '{name}' was deleted, so '{wanted} ({number + 1})' is used.\n"
        raise AssertionError

    def _search(self, condition: str, most: int = MAX_RUNS) -> list[Any]:
        """The matching runs, the newest first."""
        return list(self._client.search_runs([self._experiment_id], condition, max_results=most))

    def _latest_single_runs(self) -> list[Any]:
        return self._search(f"tags.`{_SINGLE}` = 'true'", _RECENT_RUNS)

    def _parent_of(self, sweep: Sweep) -> str:
        """The id of the sweep's parent run in MLflow. The first process that needs it creates it."""
        if sweep.started not in self._parents:
            started = int(1000 * sweep.started)
            with self._writing(), _lock_if_possible(sweep.path / _LOCK_FILE):
                tags = {"varied": ", ".join(sweep.varied), "output_folder": str(sweep.path)}
                tags |= {_STARTED: repr(sweep.started), "sweep_name": sweep.name[:_LONGEST_NAME]}
                known = [
                    run
                    for run in self._search(f"attributes.start_time = {started}")
                    if "varied" in run.data.tags and run.data.tags.get(_STARTED) in (None, tags[_STARTED])
                ]
                run = (
                    known[0]
                    if known
                    else self._client.create_run(self._experiment_id, started, tags, tags["sweep_name"])
                )
            self._parents[sweep.started] = run.info.run_id
        return self._parents[sweep.started]

    def log_missing(self, folders: Sequence[RunFolder], sweep: Sweep | None = None) -> None:
        """Log the runs that this experiment lacks, and complete those whose logging may have broken off."""
        known = defaultdict(list)
        with self._writing():
            for run in self._search(f"tags.sweep = '{self._parent_of(sweep)}'") if sweep else ():
                known[run.info.start_time].append(run)
        for folder in folders:
            started = int(1000 * folder.about["started"])
            with self._writing():
                candidates = known[started] or self._search(f"attributes.start_time = {started}")
            run = next((candidate for candidate in candidates if _is_of(folder, candidate.data.tags)), None)
            is_orphan = sweep is not None and run is not None and "sweep" not in run.data.tags
            if run is None or is_orphan or run.info.status not in ("FINISHED", "FAILED"):
                self.log_run(folder, sweep, run)

    def log_run(self, folder: RunFolder, sweep: Sweep | None = None, begun: Any = None) -> None:
        """Log a folder as a new MLflow run, or into the existing run `begun`. If logging fails, it is marked KILLED."""
        from mlflow.entities import Metric, Param, RunTag

        about, record, logged = folder.about, folder.record, _logged(folder)
        started, ended = int(1000 * about["started"]), int(1000 * about["ended"])
        tags = {**logged.tags, **self._place_of(about, sweep)}
        metrics = [Metric(key, value, ended, 0) for key, value in logged.metrics.items()]
        for step, bounds in enumerate(record["history"] if record else (), 1):
            metrics += [
                Metric(key, v, ended, step) for key, v in zip(("lower_bound", "upper_bound"), bounds, strict=True)
            ]
        params = [Param(key, value) for key, value in logged.params.items() if not (begun and key in begun.data.params)]
        with self._writing():
            run = begun or self._client.create_run(self._experiment_id, started, tags, self._name_of(about))
            try:
                self._client.log_batch(
                    run.info.run_id, metrics, params, [RunTag(*tag) for tag in tags.items() if begun]
                )
                status = "FAILED" if about["error"] else "KILLED" if folder.was_cut_off else "FINISHED"
                self._end(run.info.run_id, [folder.path / name for name in ARTIFACTS], status, ended)
            except BaseException:
                with suppress(Exception):
                    self._client.set_terminated(run.info.run_id, "KILLED", ended)
                raise

    def _place_of(self, about: Mapping[str, Any], sweep: Sweep | None) -> dict[str, str]:
        """The tags that mark a run as a single one, or tie it to its sweep and give it its series' colour."""
        if sweep is None:
            return {_SINGLE: "true"}
        parent, colour = self._parent_of(sweep), views.colour_of(sweep.series_of(about["varied"]))
        tags = {"mlflow.parentRunId": parent, "sweep": parent, "sweep_name": sweep.name[:_LONGEST_NAME]}
        return {**tags, "mlflow.runColor": colour}

    def _name_of(self, about: Mapping[str, Any]) -> str:
        if name := run_name(about.get("varied", {})):
            return name[:_LONGEST_NAME]
        return single_run_name(about, [run.info.run_name for run in self._latest_single_runs()])[:_LONGEST_NAME]

    def close_sweep(
        self, sweep: Sweep, runs: Sequence[RunFolder], files: Sequence[Path], counts: Mapping[str, int], status: str
    ) -> None:
        """End the sweep's parent run, and give it the summary's files, the counts, and the params all runs share."""
        from mlflow.entities import Metric, Param

        parent, now, logged = self._parent_of(sweep), int(1000 * time.time()), list(map(_logged, runs))
        with self._writing():
            left_out = {*views.differing_params(logged), *self._client.get_run(parent).data.params}
            left_out |= set(_varied_params(sweep, runs).values())
            params = [
                Param(key, value) for run in logged[:1] for key, value in run.params.items() if key not in left_out
            ]
            self._client.log_batch(parent, [Metric(key, value, now, 0) for key, value in counts.items()], params)
            self._end(parent, files, status, now)

    def _end(self, run_id: str, files: Sequence[Path], status: str, ended: int) -> None:
        for file in files:
            if file.is_file():
                self._client.log_artifact(run_id, str(file))
        self._client.set_terminated(run_id, status, ended)

    def how_to_open(self, sweep: Sweep | None = None, runs: Sequence[RunFolder] = ()) -> str:
        """Save a view of the single runs, or of a sweep's `runs`, in the experiment. Return how to open it."""
        with self._writing():
            if sweep:
                key = self._parent_of(sweep)
                view = views.of_sweep(sweep, key, list(map(_logged, runs)), _varied_params(sweep, runs))
            else:
                latest = [run.data for run in self._latest_single_runs()]
                key, view = "windint", views.of_single_runs([views.Logged(d.params, d.metrics, d.tags) for d in latest])
            self._client.set_experiment_tag(self._experiment_id, views.TAG_PREFIX + key, view)
        page = f"#/experiments/{self._experiment_id}/runs?workflowType=machine_learning&viewStateShareKey={key}"
        chart = " (the chart button above the table plots the sweep)" * bool(sweep and sweep.varied)
        if self._uri.startswith(("http://", "https://")):
            return f"{self._note}Open in MLflow{chart}:\n  {self._shown_uri.rstrip('/')}/{page}"
        command = [sys.executable, "-m", "mlflow", "ui", "--workers", "1", "--backend-store-uri", self._shown_uri]
        return (
            f"{self._note}To see this in MLflow, run\n  {_UI_ENVIRONMENT} {shlex.join(command)}\n"
            f"and open{chart}\n  http://127.0.0.1:5000/{page}"
        )


# This tag makes MLflow's pages open on the table of runs.
_EXPERIMENT_TAGS = {"mlflow.experimentKind": "custom_model_development", "windint": "true"}


@lru_cache(8)
def _lock(path: Path) -> FileLock:
    return FileLock(path)


@contextmanager
def _lock_if_possible(path: Path) -> Iterator[None]:
    """Lock the file if that is possible. A read-only folder needs no lock, since no sweep can be running in it."""
    with ExitStack() as stack:
        with suppress(OSError, NotImplementedError):
            stack.enter_context(_lock(path))
        yield


def _logged(folder: RunFolder) -> views.Logged:
    about, record = folder.about, folder.record
    tags = {
        **{f"version.{name}": version for name, version in about["versions"].items()},
        **{f"sha256.{name}": digest for name, digest in about["sha256"].items()},
        **(tags_of(record) if record else {}),
        **({"error": about["error"][:_LONGEST_TAG]} if about["error"] else {}),
        **({"stopped": folder.stopped} if folder.stopped else {}),
        "output_folder": str(folder.path),
        _STARTED: repr(about["started"]),
    }
    metrics = {key: rounded(value) for key, value in metrics_of(record).items()} if record else {}
    # MLflow's chart leaves out a run that lacks the param on its axis, so a swept null is logged as "null".
    unset = {
        param_name(about["config"], key): "null" for key, value in about.get("varied", {}).items() if value is None
    }
    return views.Logged(unset | params_of(about["config"]), metrics, tags)


def _varied_params(sweep: Sweep, runs: Sequence[RunFolder]) -> dict[str, str]:
    return {key: param_name(run.about["config"], key) for run in runs[:1] for key in sweep.varied}


def _is_of(folder: RunFolder, tags: Mapping[str, str]) -> bool:
    """Whether the MLflow run with these tags is the folder's run, even if the folder was moved or renamed.

    The caller has found that both started in the same millisecond.
    """
    if _STARTED in tags:
        return tags[_STARTED] == repr(folder.about["started"])
    # For a run without that tag: it must be no sweep's parent, and within a sweep its folder's name must match.
    return "varied" not in tags and ("sweep" not in tags or Path(tags["output_folder"]).name == folder.path.name)
