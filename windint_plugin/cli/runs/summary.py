"""The end of a sweep: its table, summary.csv and figure, in the terminal, on disk and in MLflow."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from windint_plugin.cli.config.schema import key_of
from windint_plugin.cli.run_folder import REPORT_FILE, RunFolder
from windint_plugin.cli.runs.decision import decision_of
from windint_plugin.cli.sweep_folder import FIGURE_FILE, MAP_FILE, SUMMARY_FILE, SWEEP_FILE, SWEEP_FILES, Sweep
from windint_plugin.cli.tracking.metrics import metrics_of, run_name, shown
from windint_plugin.cli.tracking.tracker import Tracker, TrackingError
from windint_plugin.outputs.figures.style import save_figure
from windint_plugin.outputs.figures.sweep import draw_sweep, plan_columns
from windint_plugin.outputs.record import Record
from windint_plugin.outputs.report.blocks import Bullets, Picture, Report, Section, Table, columns
from windint_plugin.outputs.report.page import page
from windint_plugin.outputs.storage.ownership import check_replaceable
from windint_plugin.outputs.storage.writing import write_csv
from windint_plugin.problem.errors import WindintError, counted, suggestion

_MOST_RATES_SHOWN = 6
_MOST_LISTED = 10


def sum_up(sweep: Sweep, tracking: Mapping[str, Any], home: Path) -> None:
    """Print, save and log a sweep's summary. Only then raise if a run or MLflow failed."""
    runs = sweep.runs()
    abouts, records = [run.about for run in runs], [run.record for run in runs]
    table = _table(sweep, runs, abouts, records)
    check_replaceable(sweep.path, SWEEP_FILES)
    write_csv(sweep.path / SUMMARY_FILE, table.map(lambda v: shown(v) if isinstance(v, list | dict) else v))
    for stale in (FIGURE_FILE, MAP_FILE, REPORT_FILE):
        (sweep.path / stale).unlink(missing_ok=True)
    if any(records):
        also = [name for name in sweep.summary["also"] or () if name in table]
        cells, notes = _cells(table, sweep.varied, also), _notes(sweep, table, list(filter(None, records)))
        decision, currency = decision_of(table, sweep.varied, records), next(filter(None, records))["currency"]
        print("\n".join([f"{sweep.name}:", *columns(cells), "", *decision]))
        for note in notes:
            print(f"Note: {note}")
        solved = table[table["status"] != "failed"]
        texts = [name for name in sweep.varied if (key := key_of(name)) is None or key.is_text]
        figure = draw_sweep(
            solved, sweep.name, sweep.varied, x=sweep.summary["x"], names=texts, also=also, currency=currency
        )
        save_figure(figure, sweep.path / FIGURE_FILE)
        if sweep.varied == ["site.bus"]:
            _draw_map(solved, next(a["config"] for a, r in zip(abouts, records, strict=True) if r), sweep.path)
        _write_report(sweep, decision, cells, notes, [*filter(None, records)], [own["error"] for own in abouts])
    failed = defaultdict(list)
    for about in abouts:
        if about["error"]:
            failed[about["error"]].append(run_name(about["varied"]) or "the run")
    for cause, names in failed.items():
        print(f"Failed: {'; '.join(_first(names))}\n  {cause}")
    files = [sweep.path / name for name in (REPORT_FILE, SUMMARY_FILE, FIGURE_FILE, MAP_FILE)]
    print(f"Saved in {sweep.path}: {', '.join(f.name for f in files if f.is_file())} and a folder per run")

    failures, missing = sum(map(len, failed.values())), sweep.planned - len(runs)
    try:
        if tracker := Tracker.of(tracking, home):
            parent = tracker.parent_of(sweep)
            tracker.log_missing(runs, parent)
            status = "KILLED" if missing > 0 else "FAILED" if failures else "FINISHED"
            counts = {"runs": len(runs), "failed_runs": failures}
            tracker.close_sweep(parent, [*files, sweep.path / SWEEP_FILE], counts, status)
            print(tracker.how_to_open(sweep, abouts[0]["config"]))
    except TrackingError as error:
        raise error.with_way_out(sweep.path) from error
    if failures or missing > 0:
        raise WindintError(
            f"Of {counted(sweep.planned, 'run')}, {failures} failed and {max(missing, 0)} did not finish."
        )


def _write_report(
    sweep: Sweep,
    decision: list[str],
    cells: list[list[str]],
    notes: list[str],
    records: list[Record],
    errors: list[Any],
) -> None:
    warnings = [note for note in notes if any(note.startswith(own) for record in records for own in record["warnings"])]
    captions = {FIGURE_FILE: "Each run's best plan, against what varies.", MAP_FILE: "The connection buses."}
    figures = [
        Picture(file.read_bytes(), own) for name, own in captions.items() if (file := sweep.path / name).is_file()
    ]
    rest = {"Failed": _first([*dict.fromkeys(filter(None, errors))]), "Notes": [n for n in notes if n not in warnings]}
    sections = [Section("Figures", figures), Section("The runs", [Table(cells)])]
    sections += [Section(title, [Bullets(entries)]) for title, entries in rest.items() if entries]
    status = f"{len(errors)} runs, with money in {records[0]['currency']}. Each run's folder has its own report."
    page(Report(f"Study: {sweep.name}", decision, warnings, status, sections), sweep.path / REPORT_FILE)


def _table(
    sweep: Sweep, runs: Sequence[RunFolder], abouts: Sequence[Record], records: Sequence[Record | None]
) -> pd.DataFrame:
    """One row per run. Where the runs have several sites, each site's columns carry its name."""
    has_sites = any(len(about["config"]["sites"]) > 1 for about in abouts)
    rows = []
    for record in records:
        row: Record = {"status": "failed"}
        if record:
            row = {
                "status": record["status"],
                **metrics_of(record),
                "market": record["market"],
                "solved_by": record["method"],
            }
        if record and has_sites:
            row = {key: value for key, value in row.items() if not any(map(str.isdigit, key.replace("co2", "")))}
        for site in record["sites"] if record else ():
            own = {"capacity_mw": site["capacity_mw"], "integrated_wind_mw": site["integrated_wind_mw"]}
            own |= {f"rate_y{y}": period["rate"] for y, period in enumerate(site["periods"], 1)}
            row |= {f"{key} ({site['name']})" if has_sites else key: value for key, value in own.items()}
        rows.append(row)
    figures = pd.DataFrame(rows)
    first = ["status", *plan_columns(figures)]
    figures = figures[[*first, *figures.columns.drop(first)]].astype(dict.fromkeys(first[1:], float))
    varied = pd.DataFrame([about["varied"] for about in abouts], figures.index, sweep.varied, dtype=object)
    table = pd.concat([varied, figures], axis=1)
    table["error"] = [about["error"] for about in abouts]
    table["folder"] = [str(run.path.relative_to(sweep.path)) for run in runs]
    if sweep.summary["ranked"] and any(records):
        from windint_plugin.api.ranking import ranked

        return ranked(table)
    return table


def _cells(table: pd.DataFrame, varied: Sequence[str], also: Sequence[str]) -> list[list[str]]:
    plan = plan_columns(table)
    hidden = [name for name in plan if name.startswith("rate_")][_MOST_RATES_SHOWN:]
    figures = list(dict.fromkeys([*(name for name in plan if name not in hidden), *also]))
    given = [*(["rank"] if "rank" in table else []), *varied]
    words = ["market", "solved_by", "status"]
    rows = [[*given, *figures, *words]]
    for row in table.to_dict("records"):
        numbers = [
            "-" if pd.isna(row[name]) else f"{row[name]:z,.{2 if '_mw' in name.split('_mwh')[0] else 3}f}"
            for name in figures
        ]
        rows.append(
            [
                *(shown(row[name]) for name in given),
                *numbers,
                *("-" if pd.isna(row[name]) else row[name] for name in words),
            ]
        )
    return rows


def _notes(sweep: Sweep, table: pd.DataFrame, records: Sequence[Record]) -> list[str]:
    counts = Counter(
        note for key in ("warnings", "set_aside", "notes") for own in records for note in dict.fromkeys(own[key])
    )
    notes = [note if n >= len(records) else f"{note} (In {n} of {len(records)} runs.)" for note, n in counts.items()]
    for name in sweep.summary["also"] or ():
        if name not in table:
            notes.insert(0, f"summary.also names '{name}', which no run has. {suggestion(name, table.columns)}")
    if "pypsa_integrated_wind_mw" in table:
        drift = (table["pypsa_integrated_wind_mw"] - table["integrated_wind_mw"]).abs().max()
        short = int((table["pypsa_pays_back"] == 0).sum())
        notes.insert(0, f"Checked by PyPSA: the wind drifts by up to {drift:,.3f} MW. Plans that fall short: {short}.")
    return _first(notes)


def _first(entries: Sequence[str]) -> list[str]:
    rest = len(entries) - _MOST_LISTED
    return [*entries[:_MOST_LISTED], *([f"and {rest:,} more, in the runs' folders."] if rest > 0 else [])]


def _draw_map(table: pd.DataFrame, config: Record, folder: Path) -> None:
    from windint_plugin.api.ranking import ranked
    from windint_plugin.cli.runs.problem_from_config import network_and_grid
    from windint_plugin.outputs.figures.maps import GridMap, draw_candidates

    if (on_map := GridMap.of(network_and_grid(config)[0])).exists:
        sites = table[["integrated_wind_mw"]].assign(site=table["site.bus"], bus=table["site.bus"]).dropna()
        save_figure(draw_candidates(on_map, ranked(sites)), folder / MAP_FILE)
