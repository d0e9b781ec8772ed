"""A sweep's beginning and end."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict
from itertools import islice
from pathlib import Path
from typing import Any, cast

from hydra.core.config_loader import ConfigLoader
from hydra.core.override_parser.overrides_parser import OverridesParser
from omegaconf import DictConfig, read_write

from windint_plugin.cli.config import checking, overrides
from windint_plugin.cli.config.composing import composing_once
from windint_plugin.cli.run_folder import REPORT_FILE, RUN_FILE
from windint_plugin.cli.sweep_folder import FIGURE_FILE, MAP_FILE, SWEEP_FILE, SWEEP_FILES, Sweep
from windint_plugin.outputs.progress import progress_bar
from windint_plugin.outputs.storage.ownership import check_replaceable
from windint_plugin.outputs.storage.writing import write_json
from windint_plugin.problem import limits
from windint_plugin.problem.errors import InputError, suggestion

# Slurm's default MaxArraySize is 1,001.
_LARGEST_ARRAY = 1_000


class _Options:
    """What Hydra's parser asks of a config loader to expand glob(): the options of a group."""

    def __init__(self, hydra: DictConfig) -> None:
        self._folders = [Path(source.path) for source in hydra.runtime.config_sources if source.schema == "file"]

    def get_group_options(self, group: str, **_: Any) -> list[str]:
        return sorted({file.stem for folder in self._folders for file in (folder / group).glob("*.yaml")})


def limit_batches(hydra: DictConfig) -> None:
    """Cap the sweeper's batch size, since Submitit starts a whole batch at once: as processes, or as a Slurm array."""
    launcher = hydra.launcher["_target_"].rpartition(".")[2]
    largest = {"LocalLauncher": limits.usable_cores(), "SlurmLauncher": _LARGEST_ARRAY}.get(launcher)
    if largest and hydra.sweeper.max_batch_size is None:
        with read_write(hydra):
            hydra.sweeper.max_batch_size = largest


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
    sizes = {}
    for override in OverridesParser.create(cast(ConfigLoader, _Options(hydra))).parse_overrides(
        [*params, *hydra.overrides.task]
    ):
        points = override.sweep_string_iterator() if override.is_discrete_sweep() else [None]
        sizes[override.key_or_group] = sum(1 for _ in islice(points, limits.MAX_RUNS + 1))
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
    return Sweep(Path.cwd() / hydra.sweep.dir, name, varied, planned, time.time(), values["summary"])


# Hydra has no hook for a sweep that was cut short, so the command itself ends what was begun.
_to_end = ExitStack()


def begin(sweep: Sweep, tracking: dict[str, Any]) -> None:
    check_replaceable(sweep.path, SWEEP_FILES)
    for stale in (FIGURE_FILE, MAP_FILE, REPORT_FILE):
        if (sweep.path / stale).is_file():
            (sweep.path / stale).unlink()
    content = {key: value for key, value in asdict(sweep).items() if key != "path"}
    write_json(sweep.path / SWEEP_FILE, {"format_version": 1, **content})
    _to_end.callback(_sum_up, sweep, tracking, Path.cwd())
    _to_end.enter_context(_watching(sweep))
    _to_end.enter_context(composing_once())


def end() -> None:
    _to_end.close()


@contextmanager
def _watching(sweep: Sweep) -> Iterator[None]:
    """Show how many runs have ended, wherever they run."""
    stop = threading.Event()

    def follow() -> None:
        while not stop.wait(0.5):
            report("Runs", sum(1 for _ in sweep.path.glob(f"*/{RUN_FILE}")), sweep.planned)

    with progress_bar() as report:
        thread = threading.Thread(target=follow, daemon=True)
        thread.start()
        yield
        stop.set()
        thread.join()


def _sum_up(sweep: Sweep, tracking: dict[str, Any], home: Path) -> None:
    if sweep.runs():
        from windint_plugin.cli.runs.summary import sum_up

        sum_up(sweep, tracking, home)
