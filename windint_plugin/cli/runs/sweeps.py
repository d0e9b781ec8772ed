"""A sweep's beginning and end."""

from __future__ import annotations

import math
import shutil
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import Any, cast

from hydra.core.config_loader import ConfigLoader
from hydra.core.override_parser.overrides_parser import OverridesParser
from omegaconf import DictConfig

from windint_plugin.cli import signals
from windint_plugin.cli.config import checking, overrides
from windint_plugin.cli.config.composing import composing_once
from windint_plugin.cli.run_folder import RUN_FILE
from windint_plugin.cli.runs.launchers import supervised
from windint_plugin.cli.sweep_folder import (
    EARLIER_SWEEP_FILE,
    SWEEP_FILE,
    SWEEP_FILES,
    Sweep,
    distinct,
    read_sweep,
    values_in,
)
from windint_plugin.outputs.progress import progress_bar
from windint_plugin.outputs.storage.ownership import check_replaceable
from windint_plugin.problem import limits
from windint_plugin.problem.errors import InputError, WindintError, suggestion


class _Options:
    """What Hydra's parser asks of a config loader to expand glob(): the options of a group."""

    def __init__(self, hydra: DictConfig) -> None:
        self._folders = [Path(source.path) for source in hydra.runtime.config_sources if source.schema == "file"]

    def get_group_options(self, group: str, **_: Any) -> list[str]:
        return sorted({file.stem for folder in self._folders for file in (folder / group).glob("*.yaml")})


def checked(hydra: DictConfig, values: checking.Configuration) -> Sweep:
    """The `Sweep` that the overrides ask for. Refuses it if its size, or a setting that all runs share, is wrong."""
    if not hydra.sweeper["_target_"].endswith(".BasicSweeper"):
        raise InputError(
            f"The sweeper {hydra.sweeper['_target_'].rpartition('.')[2]} is not supported: a sweep runs each "
            "combination of the given values, and returns no objective. To optimise a setting, use Python."
        )
    params = [f"{key}={value}" for key, value in (hydra.sweeper.get("params") or {}).items()]
    for param in params:
        overrides.check_key(overrides.parts(param)[1])
    choices = {}
    for override in OverridesParser.create(cast(ConfigLoader, _Options(hydra))).parse_overrides(
        [*params, *hydra.overrides.task]
    ):
        points = override.sweep_string_iterator() if override.is_discrete_sweep() else [""]
        choices[override.key_or_group] = list(islice(points, limits.MAX_RUNS + 1))
    sizes = {key: len(points) for key, points in choices.items()}
    planned, varied = math.prod(sizes.values()), [key for key, size in sizes.items() if size > 1]
    if not 0 < planned <= limits.MAX_RUNS:
        raise InputError(f"A sweep must have from 1 to {limits.MAX_RUNS:,} runs. Check its ranges.")
    given = {overrides.parts(override)[1] for override in hydra.overrides.task}
    checking.check(values, [key for key in sizes if key in varied or key not in given])
    for key in varied:
        if key.startswith(("tracking", "summary")):
            raise InputError(f"{key} holds for a whole sweep, and cannot be swept.")
    if (x := values["summary"]["x"]) not in (None, *varied):
        raise InputError(f"summary.x is '{x}', which is not swept. {suggestion(x, varied)}")
    name = values["name"] or f"sweep of {', '.join(varied) or 'one run'}"
    swept = {key: distinct([values_in([f"{key}={text}"])[key] for text in choices[key]]) for key in varied}
    return Sweep(Path.cwd() / hydra.sweep.dir, name, varied, planned, time.time(), values["summary"], swept)


# What `begin` sets up and `end` closes. The command calls `end` itself: Hydra has no hook for an interrupted sweep.
_to_end = ExitStack()


def begin(sweep: Sweep, tracking: dict[str, Any], hydra: DictConfig) -> None:
    check_replaceable(sweep.path, SWEEP_FILES)
    if (sweep.path / "result.json").is_file():
        raise InputError(
            f"The folder '{sweep.path}' holds a single run, whose report a sweep would replace. Choose another."
        )
    with suppress(WindintError, OSError):
        if read_sweep(sweep.path).runs():
            shutil.copy(sweep.path / SWEEP_FILE, sweep.path / EARLIER_SWEEP_FILE)
    sweep.save()
    _to_end.callback(_sum_up, sweep, tracking, Path.cwd())
    _to_end.enter_context(_watching(sweep))
    _to_end.enter_context(composing_once())
    _to_end.enter_context(supervised(sweep, hydra))


def end() -> None:
    with signals.held():
        _to_end.close()


@contextmanager
def _watching(sweep: Sweep) -> Iterator[None]:
    """Show how many runs have ended, wherever they run."""
    stop = threading.Event()

    def follow() -> None:
        while not stop.wait(0.5):
            with suppress(OSError):  # A run may be replacing an earlier sweep's file just now.
                ended = sum(file.stat().st_mtime >= sweep.started for file in sweep.path.glob(f"*/{RUN_FILE}"))
                report("Runs", ended, sweep.planned)

    with progress_bar() as report:
        thread = threading.Thread(target=follow, daemon=True)
        thread.start()
        try:
            yield
        finally:
            stop.set()
            thread.join()


def _sum_up(sweep: Sweep, tracking: dict[str, Any], home: Path) -> None:
    if sweep.lost or sweep.runs():
        from windint_plugin.cli.runs.summary import sum_up

        sum_up(sweep, tracking, home)
