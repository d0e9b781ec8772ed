"""A sweep's report.html, and the link that leads back to it from each run's report."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from windint_plugin.cli.run_folder import REPORT_FILE
from windint_plugin.cli.runs.outcomes import Kind, Outcomes, as_cell
from windint_plugin.cli.sweep_folder import FIGURE_FILE, MAP_FILE, Sweep
from windint_plugin.outputs.headings import heading, in_words, parts_of, word
from windint_plugin.outputs.report.blocks import Block, Bullets, Explanation, Link, Picture, Report, Section, Table
from windint_plugin.problem.errors import counted

_CAPTIONS = {FIGURE_FILE: "Each run's plan, against what varies.", MAP_FILE: "The connection buses."}
_SETBACKS: dict[Kind, str] = {"failed": "Failed", "stopped": "Stopped early", "unfinished": "Did not finish"}
# A table with more columns than this would not fit the page, and is continued in a further table.
_MOST_COLUMNS = 10
_MOST_SETBACKS = 200


def place_in(sweep: Sweep, place: Mapping[str, Any], folder: Path, currency: str) -> Link:
    target = Path(os.path.relpath(sweep.path.resolve() / REPORT_FILE, folder.resolve())).as_posix()
    values = in_words(place["varied"], currency)
    return Link.to(target, f"A run of the study '{_title(sweep)}'{f', with {values}' * bool(values)}.")


def sweep_report(outcomes: Outcomes, decision: Sequence[str], pictures: Mapping[str, Path]) -> Report:
    stopped = " A run that was stopped shows its best plan so far." * bool(outcomes.counts["stopped"])
    figures = [
        Picture(pictures[name].read_bytes(), caption + stopped)
        for name, caption in _CAPTIONS.items()
        if name in pictures
    ]
    sections = [
        Section("Figures", figures),
        Section("The runs", _tables(outcomes) if outcomes.runs else []),
        *(Section(title, _setbacks(outcomes, kind)) for kind, title in _SETBACKS.items()),
        Section("Notes", [Bullets(outcomes.notes)] if outcomes.notes else []),
    ]
    status = f"{counted(outcomes.sweep.planned, 'run')}."
    if outcomes.records:
        status += f" Money is in {outcomes.currency}. Each folder's name leads to the report of its run."
    return Report(f"Study: {_title(outcomes.sweep)}", decision, outcomes.warnings, status, sections)


def _title(sweep: Sweep) -> str:
    """The sweep's name. In a default name, which lists the varied keys, the keys are replaced by their labels."""
    if sweep.name != f"sweep of {', '.join(sweep.varied)}":
        return sweep.name
    labels = [heading(key, "").partition(" (")[0] for key in sweep.varied]
    return f"sweep of {' and '.join(label[0].lower() + label[1:] for label in labels)}"


def _tables(outcomes: Outcomes) -> list[Block]:
    table, currency = outcomes.table, outcomes.currency
    has_periods = any(len(record["periods"]) > 1 for record in outcomes.records)
    given = {"Rank": list(map(str, table["rank"]))} if "rank" in table else {}
    given |= {heading(key, currency): [word(key, value) for value in table[key]] for key in outcomes.sweep.varied}
    room = max(_MOST_COLUMNS - len(given) - 2, 3)
    names = outcomes.compared
    if len(names) > room:  # The first table gets the totals.
        names.sort(key=lambda name: any(parts_of(name)[1:]))
    found = [
        (heading(name, currency, with_period=has_periods), [as_cell(name, value) for value in table[name]])
        for name in names
    ]
    for name, title in (("market", "Market"), ("solved_by", "Solved by")):
        if name in table and table[name].nunique() > 1:
            found.append((title, list(table[name].fillna("-").str.replace("_", " "))))
    statuses = [
        row["status"].replace("_", " ") + ", stopped early" * pd.notna(row["stopped"]) for _, row in table.iterrows()
    ]
    has_report = [(outcomes.sweep.path / folder / REPORT_FILE).is_file() for folder in table["folder"]]
    folders = [
        Link.to(f"{folder}/{REPORT_FILE}", f"{folder}/") if is_there else f"{folder}/"
        for folder, is_there in zip(table["folder"], has_report, strict=True)
    ]
    parts = [found[start : start + room] for start in range(0, len(found) or 1, room)]
    blocks: list[Block] = []
    for part in parts:
        columns = [("Folder", folders), *given.items(), *part, ("Status", statuses)]
        blocks.append(Table(list(zip(*([title, *cells] for title, cells in columns), strict=True))))
    if any(parts_of(name)[0] == "break_even_rate" for name in outcomes.compared):
        blocks.append(Explanation("At the break-even rate, a plan's sales just pay for its line. Compare runs by it."))
    return blocks


def _setbacks(outcomes: Outcomes, kind: Kind) -> list[Block]:
    rows = [
        (in_words(setback.point, outcomes.currency) or "the only run", setback.cause)
        for setback in outcomes.setbacks
        if setback.kind == kind
    ]
    rest = [f"And {len(rows) - _MOST_SETBACKS:,} more."] * (len(rows) > _MOST_SETBACKS)
    return [Table([("The run with", "Cause"), *rows[:_MOST_SETBACKS]]), *rest] if rows else []
