"""A run's output folder. It holds everything that is logged to MLflow, so a run can be logged at any later time."""

from __future__ import annotations

import copy
import hashlib
import json
import platform
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from importlib import metadata
from pathlib import Path
from typing import Any

import yaml
from filelock import BaseFileLock, FileLock, Timeout

from windint_plugin.cli.config.checking import INPUT_FILES, Configuration
from windint_plugin.cli.config.overrides import literal
from windint_plugin.cli.config.schema import KEYS
from windint_plugin.cli.config.secrets import without_password
from windint_plugin.outputs.storage.migration import migrated
from windint_plugin.outputs.storage.ownership import CONFIG_HEADING, check_replaceable
from windint_plugin.outputs.storage.writing import replacing, write_json
from windint_plugin.problem.errors import InputError
from windint_plugin.version import __version__

RUN_FILE = "run.json"
CONFIG_FILE = "config.yaml"
ERROR_FILE = "traceback.txt"
REPORT_FILE = "report.html"
VERIFICATION_FILE = "verification.csv"
RANKING_FILE, SUPPLY_FILE = "ranking.csv", "supply_curve.csv"
ARTIFACTS = (
    *(RUN_FILE, CONFIG_FILE, ERROR_FILE, REPORT_FILE, VERIFICATION_FILE, "result.json", "dispatch.csv"),
    *("accounts.csv", "displaced.csv", "cash_flow.csv", "accounts.png", "prices.png"),
    *(RANKING_FILE, SUPPLY_FILE, "overview.png", "week.png", "grid.png", "candidates.png", "supply_curve.png"),
)
# A run holds a lock on RUNNING_FILE while it is under way. IF_KILLED_FILE describes the run as killed, and is read in
# place of run.json until that is written.
RUNNING_FILE, IF_KILLED_FILE = ".running", ".run.json"
EARLIER_RUN = "earlier_run"

_ALL_FILES = (*ARTIFACTS, IF_KILLED_FILE)
_LOCK_SECONDS = 1
_PACKAGES = ("pypsa", "pyomo", "highspy", "numpy", "scipy", "pandas", "hydra-core", "mlflow", "pyscipopt", "gurobipy")


@dataclass(frozen=True)
class RunFolder:
    path: Path

    @contextmanager
    def writing(self, values: Configuration, place: dict[str, Any], given: dict[str, Any]) -> Iterator[RunWriter]:
        """Lock the folder for a run, and yield its writer.

        `place` has the run's sweep, number and varied values, if it is in a sweep. `given` has what the command line
        set.
        """
        check_replaceable(self.path, ARTIFACTS)
        check_replaceable(self.path / EARLIER_RUN, ARTIFACTS)
        with ExitStack() as stack:
            try:
                with suppress(NotImplementedError):  # Some file systems have no locks.
                    stack.enter_context(self._lock.acquire(_LOCK_SECONDS))
            except Timeout:
                raise InputError(f"Another run is writing into '{self.path}'. Choose another folder.") from None
            stack.callback(_remove, self.path, [RUNNING_FILE])
            yield RunWriter(self.path, values, {**place, "started": time.time(), "given": given})

    @property
    def _lock(self) -> BaseFileLock:
        return FileLock(self.path / RUNNING_FILE, is_singleton=True)

    def wait_for_the_run(self, seconds: float) -> bool:
        """Wait up to `seconds` for another process's run in this folder to end, and return whether the folder is free.

        A run that was killed has lost its lock, and so counts as ended.
        """
        try:
            if (self.path / RUNNING_FILE).exists():
                with self._lock.acquire(max(seconds, 0)):
                    pass
        except Timeout:
            return False
        except (OSError, NotImplementedError):
            pass  # The folder is read-only, or has no locks.
        return True

    @property
    def has_ended(self) -> bool:
        if (self.path / RUN_FILE).is_file():
            return True
        has_result = all((self.path / name).is_file() for name in (IF_KILLED_FILE, "result.json"))
        return has_result and self.wait_for_the_run(0)

    @cached_property
    def about(self) -> dict[str, Any]:
        return read_json(self.path / (RUN_FILE if (self.path / RUN_FILE).is_file() else IF_KILLED_FILE))

    @cached_property
    def record(self) -> dict[str, Any] | None:
        file = self.path / "result.json"
        return migrated(read_json(file)) if file.is_file() else None

    @property
    def stopped(self) -> str | None:
        """Why the run was cut short: "interrupt", "time_limit" or "killed"."""
        return self.about.get("stopped") or (self.record and self.record["stopped"]) or None

    @property
    def was_cut_off(self) -> bool:
        """Whether the run was interrupted or killed. Reaching a time limit does not count, since the user set it."""
        return self.stopped in ("interrupt", "killed")


@dataclass
class RunWriter:
    """Writes the files of a run under way. An earlier run's files stay in place until this run has one to write."""

    path: Path
    values: Configuration
    place: dict[str, Any]
    has_room: bool = False

    def make_room(self) -> None:
        """Clear the folder, and move an earlier result to earlier_run/. Call this before the first file is written.

        From here on, the run can be logged even if it is killed.
        """
        if self.has_room:
            return
        if (self.path / "result.json").is_file():
            (self.path / EARLIER_RUN).mkdir(exist_ok=True)
            _remove(self.path / EARLIER_RUN, _ALL_FILES)
            for name in _ALL_FILES:
                with suppress(FileNotFoundError):
                    (self.path / name).replace(self.path / EARLIER_RUN / name)
        _remove(self.path, _ALL_FILES)
        self.has_room = True
        self._describe(IF_KILLED_FILE, None, "killed")

    def finish(self, error: str | None, stopped: str | None) -> None:
        """Write run.json, which marks the run as ended. Delete earlier_run/ unless this run failed or was stopped."""
        self.make_room()
        self._describe(RUN_FILE, error, stopped)
        _remove(self.path, [IF_KILLED_FILE])
        if not (error or stopped):
            _remove(self.path / EARLIER_RUN, _ALL_FILES)
            with suppress(OSError):
                (self.path / EARLIER_RUN).rmdir()

    def _describe(self, name: str, error: str | None, stopped: str | None) -> None:
        values = copy.deepcopy(self.values)
        if values["tracking"]["uri"]:
            values["tracking"]["uri"] = without_password(values["tracking"]["uri"])
        with replacing(self.path / CONFIG_FILE) as draft:
            draft.write_text(_as_study(values), "utf-8")
        turbine = Path(values["scenarios"]["turbine"] or "")
        hashes = {group: values[group]["sha256"] for group in INPUT_FILES if values[group]["sha256"]}
        hashes |= {"turbine": sha256(turbine)} if turbine.is_file() else {}
        outcome = {**self.place, "ended": time.time(), "error": error, "stopped": stopped}
        about = {"format_version": 1, **outcome, "versions": _versions(), "sha256": hashes, "config": values}
        write_json(self.path / name, as_json(about))


def _remove(folder: Path, names: Iterable[str]) -> None:
    for name in names:
        with suppress(FileNotFoundError, NotADirectoryError):
            (folder / name).unlink()


def read_json(file: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(file.read_text("utf-8")))
    except ValueError as error:
        raise InputError(f"'{file}' is damaged: {error}.") from error


def sha256(path: Path) -> str:
    """The hash of a file. For a folder, the hash of its files' names and hashes."""
    if path.is_dir():
        files = sorted(file for file in path.iterdir() if file.is_file() and not file.name.startswith("."))
        return hashlib.sha256("".join(f"{sha256(file)}  {file.name}\n" for file in files).encode()).hexdigest()
    status = path.stat()
    return _file_hash(path, status.st_size, status.st_mtime_ns, status.st_ctime_ns)


@lru_cache(256)
def _file_hash(path: Path, *_: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@cache
def _versions() -> dict[str, str]:
    installed = {name: next(iter(metadata.distributions(name=name)), None) for name in _PACKAGES}
    found = {name: package.version for name, package in installed.items() if package}
    return {"windint_plugin": __version__, "python": platform.python_version(), **found}


def as_json(values: Any) -> Any:
    """The values as JSON can hold them: infinity and NaN become text, since JSON has no such numbers."""
    return json.loads(json.dumps(values), parse_constant=str)


def _as_study(values: Configuration) -> str:
    def escaped(value: Any) -> Any:
        if isinstance(value, dict):
            return {name: escaped(entry) for name, entry in value.items()}
        return literal(value) if isinstance(value, str) else value

    groups = [path.removesuffix(".kind") for path in KEYS if path.endswith(".kind")]
    study = {"defaults": [{f"override /{group}": values[group]["kind"]} for group in groups], **escaped(values)}
    study["cache"]["clear"] = False
    text = yaml.safe_dump(study, allow_unicode=True, sort_keys=False)
    return CONFIG_HEADING + text
