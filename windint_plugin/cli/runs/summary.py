"""The end of a sweep: its summary in the terminal, on disk and in MLflow."""

from __future__ import annotations

import errno
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd

from windint_plugin.cli.run_folder import REPORT_FILE
from windint_plugin.cli.runs.decision import decision_of
from windint_plugin.cli.runs.outcomes import Kind, Outcomes, as_cell, first_of
from windint_plugin.cli.runs.sweep_page import sweep_report
from windint_plugin.cli.sweep_folder import FIGURE_FILE, MAP_FILE, SUMMARY_FILE, SWEEP_FILE, SWEEP_FILES, Sweep
from windint_plugin.cli.tracking.metrics import run_name, shown
from windint_plugin.cli.tracking.tracker import Tracker, TrackingError
from windint_plugin.outputs.figures.style import save_figure
from windint_plugin.outputs.figures.sweep import draw_sweep
from windint_plugin.outputs.report.blocks import columns
from windint_plugin.outputs.report.page import page
from windint_plugin.outputs.storage.ownership import check_replaceable
from windint_plugin.outputs.storage.writing import write_csv
from windint_plugin.problem.errors import WindintError, counted

_SETBACKS: dict[Kind, str] = {"failed": "Failed", "stopped": "Stopped", "unfinished": "Not finished"}


def sum_up(sweep: Sweep, tracking: Mapping[str, Any], home: Path) -> None:
    """Print, save and log a sweep's summary. Only then raise if a run or MLflow failed."""
    outcomes = Outcomes(sweep, sweep.runs())
    decision = decision_of(outcomes)
    _print(outcomes, decision)
    failures = outcomes.counts["failed"]
    missing = outcomes.counts["unfinished"]
    cut_off = sum(run.was_cut_off and not run.about["error"] for run in outcomes.runs)
    with _writable(sweep.path) as folder:
        files = _write(outcomes, decision, folder)
        if folder == sweep.path:
            print(f"Saved in {sweep.path}: {', '.join(file.name for file in files)} and a folder per run")
        try:
            if tracker := Tracker.of(tracking, home):
                tracker.log_missing(outcomes.runs, sweep)
                status = "KILLED" if missing or cut_off else "FAILED" if failures else "FINISHED"
                counts = {"runs": len(outcomes.runs), **{f"{kind}_runs": outcomes.counts[kind] for kind in _SETBACKS}}
                tracker.close_sweep(sweep, outcomes.runs, [*files, sweep.path / SWEEP_FILE], counts, status)
                print(tracker.how_to_open(sweep, outcomes.runs))
        except TrackingError as error:
            raise error.with_way_out(sweep.path) from error
    if failures or missing or cut_off:
        stopped = f", {cut_off} {'was' if cut_off == 1 else 'were'} stopped early" * bool(cut_off)
        raise WindintError(
            f"Of {counted(sweep.planned, 'run')}, {failures} failed{stopped} and {missing} did not finish."
        )


def _print(outcomes: Outcomes, decision: Sequence[str]) -> None:
    if outcomes.records:
        print("\n".join([f"{outcomes.sweep.name}:", *columns(_cells(outcomes)), "", *decision]))
    for note in (*outcomes.warnings, *outcomes.notes):
        print(f"Note: {note}")
    for kind, title in _SETBACKS.items():
        for cause, points in outcomes.by_cause(kind).items():
            print(f"{title}: {'; '.join(first_of([run_name(point) or 'the run' for point in points]))}\n  {cause}")


def _cells(outcomes: Outcomes) -> list[list[str]]:
    """The cells of the terminal's table. Its columns have the same names as in summary.csv."""
    given, figures = [*["rank"] * ("rank" in outcomes.table), *outcomes.sweep.varied], outcomes.compared
    words = ["market", "solved_by", "status"]
    return [[*given, *figures, *words]] + [
        [
            *(shown(row[name]) for name in given),
            *(as_cell(name, row[name]) for name in figures),
            *("-" if pd.isna(row[name]) else row[name] for name in words),
        ]
        for row in outcomes.table.to_dict("records")
    ]


@contextmanager
def _writable(folder: Path) -> Iterator[Path]:
    """The folder itself, or a temporary one if it is read-only."""
    try:
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        if error.errno in (errno.EACCES, errno.EPERM, errno.EROFS):
            with tempfile.TemporaryDirectory() as other:
                yield Path(other)
            return
    yield folder


def _write(outcomes: Outcomes, decision: Sequence[str], folder: Path) -> list[Path]:
    """Write the summary's files, and return their paths.

    If a picture cannot be drawn, one that this sweep drew before is kept, and one from an earlier sweep is deleted.
    """
    sweep, pictures = outcomes.sweep, {}
    check_replaceable(folder, SWEEP_FILES)
    write_csv(folder / SUMMARY_FILE, outcomes.table.map(lambda v: shown(v) if isinstance(v, list | dict) else v))
    for name, draw in ((FIGURE_FILE, _draw_figure), (MAP_FILE, _draw_map)):
        if outcomes.records and draw(outcomes, folder / name):
            pictures[name] = folder / name
        elif (kept := sweep.path / name).is_file() and kept.stat().st_mtime >= sweep.started:
            pictures[name] = kept
    page(sweep_report(outcomes, decision, pictures), folder / REPORT_FILE)
    for name in {FIGURE_FILE, MAP_FILE} - pictures.keys():
        (folder / name).unlink(missing_ok=True)
    return [folder / REPORT_FILE, folder / SUMMARY_FILE, *pictures.values()]


def _draw_figure(outcomes: Outcomes, path: Path) -> bool:
    sweep = outcomes.sweep
    how: dict[str, Any] = {"x": sweep.x, "names": sweep.names, "also": outcomes.also, "currency": outcomes.currency}
    save_figure(draw_sweep(outcomes.with_a_plan, sweep.name, sweep.varied, **how), path)
    return True


def _draw_map(outcomes: Outcomes, path: Path) -> bool:
    """Draw the buses on a map, and return whether that was done.

    It takes a sweep of `site.bus` alone, and a network that can still be read and has coordinates.
    """
    if outcomes.sweep.varied != ["site.bus"]:
        return False
    from windint_plugin.cli.runs.problem_from_config import network_and_grid
    from windint_plugin.outputs.figures.maps import GridMap, draw_candidates
    from windint_plugin.outputs.ranking import ranked

    table, on_map = outcomes.with_a_plan, None
    with suppress(WindintError, OSError):
        on_map = GridMap.of(network_and_grid(next(run for run in outcomes.runs if run.record).about["config"])[0])
    if on_map is None or not on_map.exists:
        return False
    sites = table[["integrated_wind_mw"]].assign(site=table["site.bus"], bus=table["site.bus"]).dropna()
    save_figure(draw_candidates(on_map, ranked(sites)), path)
    return True
