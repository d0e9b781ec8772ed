"""Logging finished runs to MLflow: a database under mlruns/, or the user's server."""

from __future__ import annotations

import os
import shlex
import socket
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from functools import lru_cache
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote, urlsplit
from urllib.request import getproxies

from filelock import FileLock

from windint_plugin.problem.errors import WindintError
from windint_plugin.study.folders import ARTIFACTS, RunFolder
from windint_plugin.study.metrics import metrics_of, params_of, run_name, shown
from windint_plugin.study.secrets import masked, without_password

if TYPE_CHECKING:
    from windint_plugin.study.sweeps import Sweep

_CONNECT_SECONDS = 5
# MLflow would go on retrying a lost server for minutes, and would print its address with the password.
_ENVIRONMENT = {
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "1",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "30",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
}
_UI_ENVIRONMENT = "MLFLOW_DISABLE_TELEMETRY=true MLFLOW_SERVER_ENABLE_JOB_EXECUTION=false"
_LONGEST_TAG = 5_000


class TrackingError(WindintError):
    """MLflow cannot be written to."""

    def with_way_out(self, folder: Path) -> TrackingError:
        command = shlex.join(["python", "-m", "windint_plugin", "--log", str(folder)])
        return TrackingError(f"{self} The results are on disk. To log them later: {command}")


def check_reachable(tracking: Mapping[str, Any]) -> None:
    """Knock at the user's server before any work is done. Through a proxy, only MLflow's own call can tell."""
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
        self._folder = None if uri else home / "mlruns"
        self._uri = uri or f"sqlite:///{_in_sqlite_uri(home / 'mlruns' / 'mlflow.db')}"
        if self._uri.startswith("sqlite:///") and uri:
            self._folder = (home / uri.removeprefix("sqlite:///").partition("?")[0]).parent
        self._shown_uri, self._note = without_password(self._uri), ""
        for name, value in _ENVIRONMENT.items():
            os.environ.setdefault(name, value)
        with self._writing():
            from mlflow import MlflowClient

            self._client = MlflowClient(self._uri)
            self._experiment_id = self._experiment(experiment)
        self._place = f"{self._shown_uri} {self._experiment_id}"

    @classmethod
    def of(cls, tracking: Mapping[str, Any], home: Path) -> Tracker | None:
        return None if tracking["kind"] == "none" else cls(tracking["uri"], tracking["experiment"], home)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        """Workers take turns at an SQLite database, which fails when two create it at once."""
        try:
            if self._folder is not None:
                self._folder.mkdir(parents=True, exist_ok=True)
            with nullcontext() if self._folder is None else _lock(self._folder / ".lock"):
                yield
        except WindintError:
            raise
        except Exception as error:  # MLflow passes on those of every library beneath it
            cause = masked((str(error).strip().splitlines() or [type(error).__name__])[0])[:300]
            raise TrackingError(f"MLflow at {self._shown_uri} cannot be written to: {cause.rstrip('.')}.") from None

    def _experiment(self, wanted: str) -> str:
        """One that was deleted, or whose artifacts stayed behind in a move, is left as it is for the next name."""
        from mlflow.exceptions import MlflowException

        location = None if self._folder is None else (self._folder / "artifacts").as_uri()
        for number in count(1):
            name = wanted if number == 1 else f"{wanted} ({number})"
            if (found := self._client.get_experiment_by_name(name)) is None:
                try:
                    return str(self._client.create_experiment(name, location, _EXPERIMENT_TAGS))
                except MlflowException:  # another worker may have been first
                    if (found := self._client.get_experiment_by_name(name)) is None:
                        raise
            is_ours = _EXPERIMENT_TAGS.items() <= found.tags.items()
            has_moved = is_ours and location is not None and found.artifact_location != location
            if found.lifecycle_stage == "active" and not has_moved:
                return str(found.experiment_id)
            why = "belongs to another folder" if has_moved else "was deleted"
            self._note = f"The experiment '{name}' {why}, so '{wanted} ({number + 1})' is used.\n"
        raise AssertionError

    def parent_of(self, sweep: Sweep) -> str:
        """The run that groups a sweep. Whoever asks first creates it."""
        folder = RunFolder(sweep.path)
        with self._writing(), _lock(sweep.path / ".lock"):
            if self._place not in folder.logged:
                tags = {"varied": ", ".join(sweep.varied), "output_folder": str(sweep.path)}
                run = self._client.create_run(self._experiment_id, int(1000 * sweep.started), tags, sweep.name)
                folder.mark_logged(self._place, run.info.run_id)
            return folder.logged[self._place]

    def log_run(self, folder: RunFolder, parent: str | None = None) -> None:
        """Log a run, unless this experiment has it."""
        if self._place in folder.logged:
            return
        from mlflow.entities import Metric, Param

        about, record = folder.about, folder.record
        config, ended = about["config"], int(1000 * about["ended"])
        tags = {
            **{f"version.{name}": version for name, version in about["versions"].items()},
            **{f"sha256.{name}": digest for name, digest in about["sha256"].items()},
            **({"mlflow.parentRunId": parent, "sweep": parent} if parent else {}),
            **({"status": record["status"], "market": record["market"]} if record else {}),
            **({"error": about["error"][:_LONGEST_TAG]} if about["error"] else {}),
            "output_folder": str(folder.path),
        }
        name = run_name(about.get("varied", {})) or config["name"] or _default_name(config)
        metrics = [Metric(key, value, ended, 0) for key, value in metrics_of(record).items()] if record else []
        for step, bounds in enumerate(record["history"] if record else (), 1):
            metrics += [
                Metric(key, v, ended, step) for key, v in zip(("lower_bound", "upper_bound"), bounds, strict=True)
            ]
        with self._writing():
            run = self._client.create_run(self._experiment_id, int(1000 * about["started"]), tags, name[:250]).info
            self._client.log_batch(run.run_id, metrics, [Param(*param) for param in params_of(config).items()])
            self._end(
                run.run_id,
                [folder.path / name for name in ARTIFACTS],
                "FAILED" if about["error"] else "FINISHED",
                ended,
            )
            folder.mark_logged(self._place, run.run_id)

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

    def how_to_open(self, parent: str | None = None) -> str:
        page = f"#/experiments/{self._experiment_id}/runs?workflowType=machine_learning"
        if parent:
            # In any order but by date, MLflow lists the runs themselves and does not fold them into their parent.
            page += "&searchFilter=" + quote(f"tags.sweep='{parent}'")
            page += "&orderByKey=" + quote("metrics.`integrated_wind_mw`")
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


def _in_sqlite_uri(path: Path) -> str:
    return path.as_posix().replace("%", "%25").replace("?", "%3F")


def _default_name(config: Mapping[str, Any]) -> str:
    names = [Path(own["path"]).name if own["path"] else own["kind"] for own in (config["network"], config["scenarios"])]
    return f"{names[0]}, {names[1]}, bus {shown(config['site']['bus'])}"
