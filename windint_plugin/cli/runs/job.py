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

from windint_plugin.cli import signals
from windint_plugin.cli.config import catalogue, checking, secrets
from windint_plugin.cli.run_folder import EARLIER_RUN, ERROR_FILE, REPORT_FILE, RunFolder, RunWriter
from windint_plugin.cli.runs.hooks import past_hydra
from windint_plugin.cli.sweep_folder import SWEEP_FILE, Sweep, read_sweep, values_in
from windint_plugin.cli.tracking.tracker import Tracker, TrackingError
from windint_plugin.problem.errors import InputError, WindintError
from windint_plugin.problem.limits import usable_cores
from windint_plugin.problem.logs import verbosity

# Overrides that do not change the result, and so are left out of a single run's name.
_NOT_OF_THE_STUDY = ("tracking", "cache.", "summary.", "figure=", "verbose=", "study=")


def silence_libraries() -> None:
    """Turn off logs, warnings and MLflow's telemetry. Each run calls this, since a worker is a fresh process."""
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
    """Carry out one run. Hydra calls this with the run's composed configuration."""
    silence_libraries()
    hydra = HydraConfig.get()
    folder, home = RunFolder(Path(hydra.runtime.output_dir)), Path(hydra.runtime.cwd)
    with past_hydra():
        run = _in_sweep if hydra.mode == RunMode.MULTIRUN else _alone
        run(checking.plain(config), folder, home, hydra)


def _in_sweep(values: checking.Configuration, folder: RunFolder, home: Path, hydra: Any) -> None:
    """Carry out one run of a sweep. If it fails or its worker is stopped, that is recorded and the others go on."""
    sweep = read_sweep(home / hydra.sweep.dir)
    earlier = RunFolder(folder.path)  # A launcher that has lost a worker starts some runs again.
    is_done = _has_run(earlier, sweep) and earlier.about["number"] == hydra.job.num and not earlier.stopped
    if is_done or sweep.stop_file.exists():
        return
    place = {"sweep": sweep.started, "number": hydra.job.num, "varied": sweep.point_of(hydra.overrides.task)}
    with signals.in_sweep(sweep.stop_file) as is_worker, signals.held():
        stopped = _attempt(values, folder, home, hydra, place, sweep)
        with suppress(TrackingError):  # `sum_up` tries again at the sweep's end, and reports the error
            if _has_run(folder, sweep) and (
                tracker := _tracker_of(json.dumps(values["tracking"]), home, sweep.started)
            ):
                tracker.log_run(folder, sweep)
    if not is_worker and (stopped == "interrupt" or signals.received()):
        raise KeyboardInterrupt


def _has_run(folder: RunFolder, sweep: Sweep) -> bool:
    with suppress(WindintError):  # A damaged run.json is about to be replaced.
        return folder.has_ended and folder.about.get("sweep") == sweep.started
    return False


@lru_cache(1)
def _tracker_of(tracking: str, home: Path, _sweep: float) -> Tracker | None:
    """The runs of one sweep share their tracker."""
    return Tracker.of(json.loads(tracking), home)


def _alone(values: checking.Configuration, folder: RunFolder, home: Path, hydra: Any) -> None:
    started = time.time()
    if (folder.path / SWEEP_FILE).is_file() and (folder.path / REPORT_FILE).is_file():
        raise InputError(
            f"The folder '{folder.path}' holds a sweep, whose report this run would replace. Choose another."
        )
    with signals.held():
        stopped = _attempt(values, folder, home, hydra, {}, None)
        if not folder.has_ended or folder.about["started"] < started:
            interrupt = KeyboardInterrupt()
            interrupt.add_note("There is no plan yet.")
            raise interrupt
        cause = folder.about["error"]
        earlier = f"The earlier run in its folder is now in {EARLIER_RUN}/." * (folder.path / EARLIER_RUN).is_dir()
        try:
            if tracker := Tracker.of(values["tracking"], home):
                tracker.log_run(folder)
        except TrackingError as error:
            if cause is None:
                raise error.with_way_out(folder.path) from error
        if cause is not None:
            raise WindintError(f"{cause} {earlier}".strip())
        print(
            *filter(None, [earlier, tracker and tracker.how_to_open()]), sep="\n", end="\n" * bool(earlier or tracker)
        )
    if stopped == "interrupt":
        raise KeyboardInterrupt


def _cores_per_run(launcher: DictConfig) -> int:
    """Runs that go on side by side share the cores."""
    if "n_jobs" in launcher:
        return max(1, usable_cores() // launcher.n_jobs)
    return int(launcher.cpus_per_task or 1) if "cpus_per_task" in launcher else usable_cores()


def _attempt(
    values: checking.Configuration,
    folder: RunFolder,
    home: Path,
    hydra: Any,
    place: dict[str, Any],
    sweep: Sweep | None,
) -> str | None:
    """Solve the run, and record in run.json how it ended. Returns what stopped it early, if anything did.

    A run that is interrupted before it has a plan writes nothing.
    """
    cause = stopped = None
    typed = [override for override in hydra.overrides.task if not override.lstrip("+").startswith(_NOT_OF_THE_STUDY)]
    with folder.writing(values, place, {} if sweep else values_in(typed)) as writer:
        try:
            with signals.held(is_held=False):
                stopped = _answer(values, writer, home, hydra, sweep)
        except KeyboardInterrupt:
            stopped = "interrupt"
        except Exception as error:
            cause = secrets.masked(cause_of(error))
            if not isinstance(error, WindintError | MemoryError | OSError):
                writer.make_room()
                (folder.path / ERROR_FILE).write_text(secrets.masked(traceback.format_exc()), "utf-8")
                cause += f" (the traceback is in {folder.path / ERROR_FILE})"
        if cause or (writer.has_room and (folder.path / "result.json").is_file()):
            writer.finish(cause, stopped)
    return stopped


def _answer(
    values: checking.Configuration, writer: RunWriter, home: Path, hydra: Any, sweep: Sweep | None
) -> str | None:
    catalogue.check_chosen_options(hydra.runtime)
    checking.check(values)
    notes = checking.fill_defaults(values)
    checking.make_paths_absolute(values, home)
    if sweep is None and any(values["summary"].values()):
        notes.append("The summary.* keys do nothing here: they shape the summary of a sweep (-m).")
    from windint_plugin.cli.runs.solving import answer

    with _libraries_heard(values["verbose"]), verbosity(values["verbose"]):
        return answer(values, notes, writer, sweep, _cores_per_run(hydra.launcher) if sweep else None)
