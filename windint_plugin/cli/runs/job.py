"""One run: from its configuration to its folder, to MLflow and to the terminal."""

from __future__ import annotations

import json
import logging
import os
import time
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig

from windint_plugin.cli.config import checking, secrets
from windint_plugin.cli.run_folder import ERROR_FILE, RunFolder
from windint_plugin.cli.runs.hooks import past_hydra
from windint_plugin.cli.sweep_folder import read_sweep
from windint_plugin.cli.tracking.tracker import Tracker, TrackingError
from windint_plugin.problem.errors import WindintError
from windint_plugin.problem.limits import usable_cores
from windint_plugin.problem.logs import verbosity


def silence_libraries() -> None:
    """Workers of a parallel launcher start afresh, so each run does this too."""
    os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
    logging.disable(logging.CRITICAL)
    warnings.simplefilter("ignore")


@contextmanager
def _libraries_heard(verbose: bool) -> Iterator[None]:
    """Undo `silence_libraries` for one run."""
    if verbose:
        logging.disable(logging.NOTSET)
        warnings.simplefilter("default")
    try:
        yield
    finally:
        silence_libraries()


def cause_of(error: BaseException) -> str:
    if isinstance(error, WindintError):
        return str(error)
    if isinstance(error, MemoryError):
        return "The memory ran out. Use fewer scenarios, snapshots or workers."
    if isinstance(error, OSError) and error.filename:
        return f"'{error.filename}' cannot be used: {error.strerror}."
    return f"Unexpected {type(error).__name__}: {(str(error).strip().splitlines() or [''])[0]}"


def run_job(config: DictConfig) -> None:
    """Hydra's task."""
    silence_libraries()
    hydra = HydraConfig.get()
    folder, home = RunFolder(Path(hydra.runtime.output_dir)), Path(hydra.runtime.cwd)
    if hydra.mode == RunMode.MULTIRUN:
        with past_hydra():
            _in_sweep(checking.plain(config), folder, home, hydra)
    else:
        with past_hydra():
            _alone(checking.plain(config), folder, home)


def _in_sweep(values: checking.Configuration, folder: RunFolder, home: Path, hydra: Any) -> None:
    """A failure is recorded and not raised, so that the other runs go on."""
    sweep = read_sweep(home / hydra.sweep.dir)
    place = {"sweep": sweep.started, "number": hydra.job.num, "varied": sweep.values_in(hydra.overrides.task)}
    _, is_interrupted = _attempt(values, folder, home, place, _cores_per_run(hydra.launcher))
    with suppress(TrackingError):  # the sweep's end tries again, and reports it
        if tracker := _tracker_of(json.dumps(values["tracking"]), home, sweep.started):
            tracker.log_run(folder, tracker.parent_of(sweep))
    if is_interrupted:
        raise KeyboardInterrupt


@lru_cache(1)
def _tracker_of(tracking: str, home: Path, _sweep: float) -> Tracker | None:
    """The runs of one sweep share their tracker."""
    return Tracker.of(json.loads(tracking), home)


def _alone(values: checking.Configuration, folder: RunFolder, home: Path) -> None:
    cause, is_interrupted = _attempt(values, folder, home, {}, None)
    try:
        if tracker := Tracker.of(values["tracking"], home):
            tracker.log_run(folder)
    except TrackingError as error:
        if cause is None:
            raise error.with_way_out(folder.path) from error
    if cause is not None:
        raise WindintError(cause)
    if tracker:
        print(tracker.how_to_open())
    if is_interrupted:
        raise KeyboardInterrupt


def _cores_per_run(launcher: DictConfig) -> int:
    """Runs that go on side by side share the cores."""
    if "n_jobs" in launcher:
        return max(1, usable_cores() // launcher.n_jobs)
    return int(launcher.cpus_per_task or 1) if "cpus_per_task" in launcher else usable_cores()


def _attempt(
    values: checking.Configuration, folder: RunFolder, home: Path, place: dict[str, Any], cores: int | None
) -> tuple[str | None, bool]:
    """Run, and write down how it went. `cores` is None outside a sweep.

    Returns the cause of a failure, and whether Ctrl-C left the run with its best plan so far.
    """
    started, cause, is_interrupted = time.time(), None, False
    folder.begin()  # If it refuses the folder, nothing may be written there.
    try:
        checking.check(values)
        notes = checking.fill_defaults(values)
        checking.make_paths_absolute(values, home)
        if cores is None and any(values["summary"].values()):
            notes.append("The summary.* keys do nothing here: they shape the summary of a sweep (-m).")
        from windint_plugin.cli.runs.solving import answer

        with _libraries_heard(values["verbose"]), verbosity(values["verbose"]):
            is_interrupted = answer(values, notes, folder, cores)
    except Exception as error:
        cause = secrets.masked(cause_of(error))
        if not isinstance(error, WindintError | MemoryError | OSError):
            (folder.path / ERROR_FILE).write_text(secrets.masked(traceback.format_exc()), "utf-8")
            cause += f" (the traceback is in {folder.path / ERROR_FILE})"
    folder.finish(values, {**place, "started": started, "ended": time.time(), "error": cause})
    return cause, is_interrupted
