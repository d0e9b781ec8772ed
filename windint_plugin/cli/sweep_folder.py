"""A sweep's output folder. Its runs share their results only through these files, so any launcher can run them."""

from __future__ import annotations

import itertools
import json
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser

from windint_plugin.cli.config.schema import is_name, key_of
from windint_plugin.cli.run_folder import (
    EARLIER_RUN,
    IF_KILLED_FILE,
    REPORT_FILE,
    RUN_FILE,
    RUNNING_FILE,
    RunFolder,
    as_json,
    read_json,
)
from windint_plugin.outputs.storage.writing import write_json
from windint_plugin.problem.errors import InputError

SWEEP_FILE, SUMMARY_FILE, FIGURE_FILE, MAP_FILE = "sweep.json", "summary.csv", "summary.png", "map.png"
SWEEP_FILES = (SWEEP_FILE, SUMMARY_FILE, FIGURE_FILE, MAP_FILE, REPORT_FILE, "multirun.yaml")
EARLIER_SWEEP_FILE = ".earlier_sweep.json"
# Slurm kills a job 30 seconds after its SIGTERM, and the summary is still to be written by then.
_SECONDS_TO_SAVE = 20

Point = dict[str, Any]


@dataclass(frozen=True)
class Sweep:
    """A sweep, as sweep.json describes it. A point is one combination of the values of the `varied` keys.

    `values` lists the values of each varied key. `lost` has the point and the cause for each run whose worker died.
    """

    path: Path
    name: str
    varied: list[str]
    planned: int
    started: float
    summary: dict[str, Any]
    values: dict[str, list[Any]] = field(default_factory=dict)
    lost: list[tuple[Point, str]] = field(default_factory=list)

    def save(self) -> None:
        content = {key: value for key, value in asdict(self).items() if key != "path"}
        write_json(self.path / SWEEP_FILE, {"format_version": 1, **content})

    def point_of(self, overrides: Sequence[str]) -> Point:
        """The value of each varied key among a run's overrides."""
        values = values_in(overrides)
        return {key: values[key] for key in self.varied}

    @property
    def names(self) -> list[str]:
        """The varied keys whose values are words: groups, and keys that take text."""
        return [path for path in self.varied if key_of(path) is None or is_name(path)]

    @property
    def x(self) -> str | None:
        """The key against which the runs are plotted. The other varied keys tell the series apart."""
        most = max(self.varied, key=lambda key: (key not in self.names, len(self.values[key])), default=None)
        return str(self.summary["x"]) if self.summary["x"] else most

    @property
    def series(self) -> list[Point]:
        return list(self._points([key for key in self.varied if key != self.x]))

    def series_of(self, point: Point) -> int:
        return self.series.index({key: value for key, value in point.items() if key != self.x})

    def _points(self, keys: Sequence[str]) -> Iterator[Point]:
        return (
            dict(zip(keys, combination, strict=True))
            for combination in itertools.product(*(self.values[key] for key in keys))
        )

    def runs(self) -> list[RunFolder]:
        """This sweep's runs that have ended, by number. A reused folder may also hold runs of older sweeps."""
        ours = (run for run in self._all_runs() if run.about["sweep"] == self.started)
        return sorted(ours, key=lambda run: run.about["number"])

    def older_runs(self) -> list[str]:
        """The folders that an earlier sweep has left here."""
        older = (run for run in self._all_runs() if run.about["sweep"] < self.started)
        return sorted(run.path.relative_to(self.path).as_posix() for run in older)

    def _all_runs(self) -> list[RunFolder]:
        folders = {file.parent for name in (RUN_FILE, IF_KILLED_FILE) for file in self.path.rglob(name)}
        runs = []
        for run in (RunFolder(folder) for folder in folders if folder.name != EARLIER_RUN):
            with suppress(InputError):  # A run whose run.json is damaged counts as one that did not finish.
                runs += [run] * (run.has_ended and "sweep" in run.about)
        return runs

    def unfinished(self, runs: Sequence[RunFolder]) -> list[tuple[Point, str | None]]:
        """The points for which `runs` has no run, each with the cause if its worker died."""
        ended = {json.dumps(run.about["varied"]) for run in runs}
        causes = {json.dumps(point): cause for point, cause in self.lost}
        return [
            (point, causes.get(text)) for point in self._points(self.varied) if (text := json.dumps(point)) not in ended
        ]

    @property
    def stop_file(self) -> Path:
        return self.path / f".stop-{self.started}"

    def stop_the_runs(self) -> None:
        """Tell the workers to stop, and give those with a run under way the time to save its best plan."""
        end = time.monotonic() + _SECONDS_TO_SAVE
        self.stop_file.touch()
        for file in list(self.path.rglob(RUNNING_FILE)):
            if RunFolder(file.parent).wait_for_the_run(end - time.monotonic()):
                file.unlink(missing_ok=True)  # Waiting for the lock has created the file again.


def values_in(overrides: Sequence[str]) -> dict[str, Any]:
    """The value that the overrides give each key. A group's option and a name are text, even if they look numeric."""

    def plain(path: str, value: Any) -> Any:
        is_text = value is not None and (key_of(path) is None or is_name(path)) and not isinstance(value, dict | list)
        return str(value) if is_text else as_json(value)

    parsed = OverridesParser.create().parse_overrides(list(overrides))
    return {override.key_or_group: plain(override.key_or_group, override.value()) for override in parsed}


def distinct(values: Sequence[Any]) -> list[Any]:
    return list({json.dumps(value): value for value in values}.values())


def sweep_to_log(path: Path) -> Sweep:
    """The folder's latest sweep. If none of its runs ended, the sweep before it, whose runs are then still intact."""
    sweep = read_sweep(path)
    return read_sweep(path, EARLIER_SWEEP_FILE) if not sweep.runs() and (path / EARLIER_SWEEP_FILE).is_file() else sweep


def read_sweep(path: Path, name: str = SWEEP_FILE) -> Sweep:
    content: Mapping[str, Any] = read_json(path / name)
    sweep = Sweep(path, **{key: value for key, value in content.items() if key != "format_version"})
    if "values" in content:
        return sweep
    # In a folder of formats 1 to 5, sweep.json lacks the values, so they are collected from the runs.
    points = [run.about["varied"] for run in sweep.runs()]
    return replace(sweep, values={key: distinct([point[key] for point in points]) for key in sweep.varied})
