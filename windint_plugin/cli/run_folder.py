"""A run's output folder. It holds all that MLflow is told, so a run can be logged at any later time."""

from __future__ import annotations

import copy
import hashlib
import json
import platform
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib import metadata
from pathlib import Path
from typing import Any

import yaml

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
    *(RANKING_FILE, SUPPLY_FILE, "overview.png", "week.png", "grid.png", "candidates.png", "supply_curve.png"),
)

_PACKAGES = ("pypsa", "pyomo", "highspy", "numpy", "scipy", "pandas", "hydra-core", "mlflow", "pyscipopt", "gurobipy")


@dataclass(frozen=True)
class RunFolder:
    path: Path

    def begin(self) -> None:
        """Check that the folder can be written, and delete the files that an earlier run left in it."""
        check_replaceable(self.path, ARTIFACTS)
        with replacing(self.path / CONFIG_FILE) as draft:
            draft.write_text(CONFIG_HEADING, "utf-8")
            for name in ARTIFACTS:
                (self.path / name).unlink(missing_ok=True)

    def finish(self, values: Configuration, outcome: dict[str, Any]) -> None:
        """run.json comes last, and marks the run as ended."""
        values = copy.deepcopy(values)
        if values["tracking"]["uri"]:
            values["tracking"]["uri"] = without_password(values["tracking"]["uri"])
        with replacing(self.path / CONFIG_FILE) as draft:
            draft.write_text(_as_study(values), "utf-8")
        turbine = Path(values["scenarios"]["turbine"] or "")
        hashes = {group: values[group]["sha256"] for group in INPUT_FILES if values[group]["sha256"]}
        hashes |= {"turbine": sha256(turbine)} if turbine.is_file() else {}
        about = {"format_version": 1, **outcome, "versions": _versions(), "sha256": hashes}
        write_json(self.path / RUN_FILE, {**about, "config": _finite(values)})

    @property
    def has_ended(self) -> bool:
        return (self.path / RUN_FILE).is_file()

    @property
    def about(self) -> dict[str, Any]:
        return read_json(self.path / RUN_FILE)

    @property
    def record(self) -> dict[str, Any] | None:
        file = self.path / "result.json"
        return migrated(read_json(file)) if file.is_file() else None


def read_json(file: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(file.read_text("utf-8")))
    except ValueError as error:
        raise InputError(f"'{file}' is damaged: {error}.") from error


def sha256(path: Path) -> str:
    """Of a file; of a folder, the hash of its files' names and hashes."""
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


def _finite(values: Configuration) -> Configuration:
    """A refused setting may be NaN, which JSON cannot hold."""
    return dict(json.loads(json.dumps(values), parse_constant=str))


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
