"""`--log`: logging a finished run or sweep to MLflow afterwards."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from windint_plugin.cli.config import overrides
from windint_plugin.cli.config.schema import KEYS
from windint_plugin.cli.run_folder import RUN_FILE, RunFolder
from windint_plugin.cli.runs.summary import sum_up
from windint_plugin.cli.sweep_folder import SWEEP_FILE, sweep_to_log
from windint_plugin.cli.tracking.tracker import Tracker, check_reachable
from windint_plugin.problem.errors import InputError


def log_later(arguments: Sequence[str]) -> None:
    """Log the folder `arguments[0]` to its saved tracking address and experiment, or to those given after it."""
    given = dict(overrides.parts(argument)[1:] for argument in arguments[1:])
    if not arguments or given.keys() - {"tracking.uri", "tracking.experiment"}:
        raise InputError("Expected --log FOLDER, and after it at most tracking.uri and tracking.experiment.")
    path = Path(arguments[0]).resolve()
    if (
        (path / "mlruns" / "mlflow.db").is_file()
        and not given
        and not any((path / name).is_file() for name in (RUN_FILE, SWEEP_FILE))
    ):
        # Opening the tracker points the runs at their files again, if the working folder was moved.
        print(Tracker(None, KEYS["tracking.experiment"].default, path).how_to_open())
        return
    sweep = sweep_to_log(path) if (path / SWEEP_FILE).is_file() else None
    runs = sweep.runs() if sweep else [RunFolder(path)]
    if not (runs and runs[0].has_ended):
        raise InputError(f"'{arguments[0]}' is no folder of a finished run, or of a sweep with one.")
    tracking = {**runs[0].about["config"]["tracking"], "kind": "mlflow"}
    for key, value in given.items():
        tracking[key.removeprefix("tracking.")] = None if value == "null" else overrides.unquoted(value or "")
    check_reachable(tracking)
    if sweep:
        sum_up(sweep, tracking, Path.cwd())
    else:
        tracker = Tracker(tracking["uri"], tracking["experiment"], Path.cwd())
        tracker.log_missing(runs)
        print(tracker.how_to_open())
