"""A sweep's output folder. Its runs meet only there, so any launcher will do."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser

from windint_plugin.cli.config.schema import key_of
from windint_plugin.cli.run_folder import REPORT_FILE, RUN_FILE, RunFolder, read_json

SWEEP_FILE, SUMMARY_FILE, FIGURE_FILE, MAP_FILE = "sweep.json", "summary.csv", "summary.png", "map.png"
SWEEP_FILES = (SWEEP_FILE, SUMMARY_FILE, FIGURE_FILE, MAP_FILE, REPORT_FILE, "multirun.yaml")


@dataclass(frozen=True)
class Sweep:
    path: Path
    name: str
    varied: list[str]
    planned: int
    started: float
    summary: dict[str, Any]

    def values_in(self, given: Sequence[str]) -> dict[str, Any]:
        """The value of each varied key among a run's overrides."""
        values = {o.key_or_group: o.value() for o in OverridesParser.create().parse_overrides(list(given))}
        return {key: str(values[key]) if _is_name(key, values[key]) else values[key] for key in self.varied}

    def runs(self) -> list[RunFolder]:
        """Those that have ended, in their order. A folder that is used again may hold older ones."""
        ended = [RunFolder(file.parent) for file in self.path.rglob(RUN_FILE)]
        numbered = [(folder.about, folder) for folder in ended]
        ours = [(about["number"], folder) for about, folder in numbered if about.get("sweep") == self.started]
        return [folder for _, folder in sorted(ours, key=lambda pair: pair[0])]


def _is_name(path: str, value: Any) -> bool:
    key = key_of(path)
    return value is not None and (key is None or key.is_text) and not isinstance(value, dict | list)


def read_sweep(path: Path) -> Sweep:
    content = read_json(path / SWEEP_FILE)
    return Sweep(path, **{key: value for key, value in content.items() if key != "format_version"})
