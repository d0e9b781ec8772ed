"""Logging finished runs to MLflow: a database under mlruns/, or the user's server."""

from __future__ import annotations

import os
import shlex
import socket
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext, suppress
from functools import lru_cache
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit
from urllib.request import getproxies

from filelock import FileLock

from windint_plugin.cli.config.secrets import masked, without_password
from windint_plugin.cli.run_folder import ARTIFACTS, RunFolder
from windint_plugin.cli.tracking import database
from windint_plugin.cli.tracking.metrics import metrics_of, param_name, params_of, rounded, run_name, shown, tags_of
from windint_plugin.cli.tracking.views import TAG_PREFIX, saved_view
from windint_plugin.problem.errors import WindintError
from windint_plugin.problem.limits import MAX_RUNS

if TYPE_CHECKING:
    from windint_plugin.cli.sweep_folder import Sweep

_CONNECT_SECONDS = 5
# MLflow would go on retrying a lost server for minutes, and would print its address with the password.
_ENVIRONMENT = {
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "1",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "30",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
}
_UI_ENVIRONMENT = "MLFLOW_DISABLE_TELEMETRY=true MLFLOW_SERVER_ENABLE_JOB_EXECUTION=false"
_LONGEST_TAG, _LONGEST_NAME = 5_000, 250
_LOCK_FILE = ".windint.lock"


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

            if self._database is not None and not self._database.exists():
                _forget_open_databases()
            self._client = MlflowClient(self._uri)
            if self._database is not None:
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
        except Exception as error:  # MLflow passes on those of every library beneath it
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
            self._note = f"The experiment '{name}' was deleted, so '{wanted} ({number + 1})' is used.\n"
        raise AssertionError

    def _search(self, condition: str) -> dict[tuple[int, str], Any]:
        """The matching runs by start time and name, which identify a run even after its folder is moved."""
        found = self._client.search_runs([self._experiment_id], condition, max_results=MAX_RUNS)
        return {(run.info.start_time, run.info.run_name): run.info for run in found}

    def parent_of(self, sweep: Sweep) -> str:
        """The run that groups a sweep. Whoever asks first creates it."""
        if sweep.started not in self._parents:
            started, name = int(1000 * sweep.started), sweep.name[:_LONGEST_NAME]
            with self._writing(), _lock(sweep.path / _LOCK_FILE):
                tags = {"varied": ", ".join(sweep.varied), "output_folder": str(sweep.path)}
                known = self._search(f"attributes.start_time = {started}").get((started, name))
                run = known or self._client.create_run(self._experiment_id, started, tags, name).info
            self._parents[sweep.started] = run.run_id
        return self._parents[sweep.started]

    def log_missing(self, folders: Sequence[RunFolder], parent: str | None = None) -> None:
        """Log the runs that this experiment lacks, and complete those whose logging broke off."""
        with self._writing():
            known = self._search(f"tags.sweep = '{parent}'") if parent else {}
        for folder in folders:
            started, name = _identity(folder.about)
            if (started, name) not in known:
                with self._writing():
                    known |= self._search(f"attributes.start_time = {started}")
            run = known.get((started, name))
            if run is None or run.status not in ("FINISHED", "FAILED"):
                self.log_run(folder, parent, run and run.run_id)

    def log_run(self, folder: RunFolder, parent: str | None = None, run_id: str | None = None) -> None:
        """Log a run anew, or into the MLflow run `run_id`. If that breaks off, the run is left as KILLED."""
        from mlflow.entities import Metric, Param, RunTag

        about, record = folder.about, folder.record
        config, ended = about["config"], int(1000 * about["ended"])
        tags = {
            **{f"version.{name}": version for name, version in about["versions"].items()},
            **{f"sha256.{name}": digest for name, digest in about["sha256"].items()},
            **({"mlflow.parentRunId": parent, "sweep": parent} if parent else {}),
            **(tags_of(record) if record else {}),
            **({"error": about["error"][:_LONGEST_TAG]} if about["error"] else {}),
            "output_folder": str(folder.path),
        }
        metrics = [Metric(key, rounded(value), ended, 0) for key, value in metrics_of(record).items()] if record else []
        for step, bounds in enumerate(record["history"] if record else (), 1):
            metrics += [
                Metric(key, v, ended, step) for key, v in zip(("lower_bound", "upper_bound"), bounds, strict=True)
            ]
        params = [Param(*param) for param in params_of(config).items()]
        with self._writing():
            started, name = _identity(about)
            late_tags = [RunTag(*tag) for tag in tags.items()] if run_id else []
            run_id = run_id or self._client.create_run(self._experiment_id, started, tags, name).info.run_id
            try:
                self._client.log_batch(run_id, metrics, params, late_tags)
                files = [folder.path / name for name in ARTIFACTS]
                self._end(run_id, files, "FAILED" if about["error"] else "FINISHED", ended)
            except BaseException:
                with suppress(Exception):
                    self._client.set_terminated(run_id, "KILLED", ended)
                raise

    def close_sweep(self, parent: str, files: Sequence[Path], counts: Mapping[str, int], status: str) -> None:
        from mlflow.entities import Metric

        now = int(1000 * time.time())
        with self._writing():
            self._client.log_batch(parent, [Metric(key, value, now, 0) for key, value in counts.items()])
            self._end(parent, files, status, now)

    def _end(self, run_id: str, files: Sequence[Path], status: str, ended: int) -> None:
        for file in files:
            if file.is_file():
                self._client.log_artifact(run_id, str(file))
        self._client.set_terminated(run_id, status, ended)

    def how_to_open(self, sweep: Sweep | None = None, config: Mapping[str, Any] | None = None) -> str:
        """How to open a view of the runs, which is saved with the experiment. `config` is from one sweep run."""
        key, view = "windint", saved_view("Plans", 0, ["network", "scenarios", "site.bus"], None)
        if sweep and config:
            key = self.parent_of(sweep)
            view = saved_view(sweep.name, sweep.started, [param_name(config, path) for path in sweep.varied], key)
        with self._writing():
            self._client.set_experiment_tag(self._experiment_id, TAG_PREFIX + key, view)
        page = f"#/experiments/{self._experiment_id}/runs?workflowType=machine_learning&viewStateShareKey={key}"
        if self._uri.startswith(("http://", "https://")):
            return f"{self._note}Open in MLflow:\n  {self._shown_uri.rstrip('/')}/{page}"
        command = [sys.executable, "-m", "mlflow", "ui", "--workers", "1", "--backend-store-uri", self._shown_uri]
        return (
            f"{self._note}To see this in MLflow, run\n  {_UI_ENVIRONMENT} {shlex.join(command)}\n"
            f"and open\n  http://127.0.0.1:5000/{page}"
        )


# This tag makes MLflow's pages open on the table of runs.
_EXPERIMENT_TAGS = {"mlflow.experimentKind": "custom_model_development", "windint": "true"}


@lru_cache(8)
def _lock(path: Path) -> FileLock:
    return FileLock(path)


def _forget_open_databases() -> None:
    """Clear MLflow's cached connections, which it keeps for the whole process even once a database is removed."""
    with suppress(ImportError, AttributeError):
        from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore
        from mlflow.tracking._tracking_service.utils import _tracking_store_registry

        SqlAlchemyStore._engine_map.clear()
        _tracking_store_registry._get_store_with_resolved_uri.cache_clear()


def _identity(about: Mapping[str, Any]) -> tuple[int, str]:
    name = run_name(about.get("varied", {})) or about["config"]["name"] or _default_name(about["config"])
    return int(1000 * about["started"]), name[:_LONGEST_NAME]


def _default_name(config: Mapping[str, Any]) -> str:
    names = [Path(own["path"]).name if own["path"] else own["kind"] for own in (config["network"], config["scenarios"])]
    return f"{names[0]}, {names[1]}, bus {shown(config['site']['bus'])}"
