"""What became of a sweep's runs: one table of those that ended, and the ones that are not solved, with their causes."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import starmap
from typing import Literal, NamedTuple

import pandas as pd

from windint_plugin.cli.run_folder import RunFolder
from windint_plugin.cli.sweep_folder import Point, Sweep
from windint_plugin.cli.tracking.metrics import metrics_of
from windint_plugin.outputs.figures.sweep import plan_columns
from windint_plugin.outputs.headings import heading, parts_of, shows_net_gain
from windint_plugin.outputs.record import Record
from windint_plugin.problem.errors import some, suggestion

Kind = Literal["failed", "stopped", "unfinished"]

_STOPS = {
    "interrupt": "Ctrl-C or a signal stopped it.",
    "time_limit": "Its time limit stopped it.",
    "killed": "Its process was killed after the plan was saved.",
}
_NOT_REACHED = "The sweep ended before it had a plan."
_MOST_PERIODS_SHOWN = 6
_MOST_LISTED = 10


class Setback(NamedTuple):
    kind: Kind
    point: Point
    cause: str


@dataclass(frozen=True)
class Outcomes:
    sweep: Sweep
    runs: Sequence[RunFolder]

    @cached_property
    def records(self) -> list[Record]:
        return [run.record for run in self.runs if run.record]

    @property
    def currency(self) -> str:
        currencies = {record["currency"] for record in self.records} or {"$"}
        return str(currencies.pop()) if len(currencies) == 1 else "each run's currency"

    @cached_property
    def setbacks(self) -> list[Setback]:
        found = []
        for run in self.runs:
            if run.about["error"]:
                found.append(Setback("failed", run.about["varied"], run.about["error"]))
            elif run.stopped:
                found.append(Setback("stopped", run.about["varied"], _STOPS[run.stopped]))
        missing = self.sweep.unfinished(self.runs)
        return found + [Setback("unfinished", point, cause or _NOT_REACHED) for point, cause in missing]

    @property
    def counts(self) -> Counter[Kind]:
        counts = Counter(setback.kind for setback in self.setbacks)
        # `setbacks` may miss some unfinished runs, since a sweep.json of an old format does not list the swept values.
        counts["unfinished"] = max(self.sweep.planned - len(self.runs), 0)
        return counts

    def by_cause(self, kind: Kind) -> dict[str, list[Point]]:
        causes: dict[str, list[Point]] = {}
        for setback in self.setbacks:
            if setback.kind == kind:
                causes.setdefault(setback.cause, []).append(setback.point)
        return causes

    @cached_property
    def table(self) -> pd.DataFrame:
        """One row per run that has ended. Where the runs have several sites, each site's columns carry its name."""
        has_sites = any(len(run.about["config"]["sites"]) > 1 for run in self.runs)
        figures = pd.DataFrame([_row(run.record, has_sites=has_sites) for run in self.runs] or {"status": []})
        plan = plan_columns(figures)
        figures = figures[["status", *plan, *figures.columns.drop(["status", *plan])]]
        varied = pd.DataFrame([run.about["varied"] for run in self.runs], figures.index, self.sweep.varied, object)
        table = pd.concat([varied, figures.astype(dict.fromkeys(plan, float))], axis=1).assign(
            stopped=[run.stopped for run in self.runs],
            error=[run.about["error"] for run in self.runs],
            folder=[run.path.relative_to(self.sweep.path).as_posix() for run in self.runs],
        )
        if self.sweep.summary["ranked"] and self.records:
            from windint_plugin.outputs.ranking import ranked

            return ranked(table)
        return table

    @property
    def with_a_plan(self) -> pd.DataFrame:
        return self.table[self.table["status"] != "failed"]

    @property
    def also(self) -> list[str]:
        return [name for name in self.sweep.summary["also"] or () if name in self.table]

    @property
    def compared(self) -> list[str]:
        """The columns of figures that the terminal and the page show."""
        plan = plan_columns(self.table)
        hidden = [name for name in plan if int(parts_of(name)[2] or 0) > _MOST_PERIODS_SHOWN]
        gains = ((record["net_renewables_mw"], record["integrated_wind_mw"]) for record in self.records)
        more = ["net_renewables_mw"] * any(starmap(shows_net_gain, gains))
        if any(site["tariff"] == "capacity" for record in self.records for site in record["sites"]) and not self.also:
            more += [name for name in ("capacity_charge_y1", "lowest_strike_y1", "public_cost") if name in self.table]
        more += [name for name in ("welfare", "net_present_value") if name in self.table]
        return list(dict.fromkeys([*(name for name in plan if name not in hidden), *more, *self.also]))

    @property
    def warnings(self) -> list[str]:
        return first_of(self._said(["warnings"]))

    @property
    def notes(self) -> list[str]:
        table, notes = self.table, self._said(["set_aside", "notes"])
        for name in self.sweep.summary["also"] or () if self.records else ():
            if name not in table:
                notes.insert(0, f"No run has the figure '{name}' (summary.also). {suggestion(name, table.columns)}")
        if older := self.sweep.older_runs():
            notes.append(f"The folder also holds runs of an earlier sweep, which are left out here: {some(older)}.")
        if "pypsa_integrated_wind_mw" in table:
            drift = (table["pypsa_integrated_wind_mw"] - table["integrated_wind_mw"]).abs().max()
            short = int((table["pypsa_pays_back"] == 0).sum())
            notes.insert(
                0, f"Checked by PyPSA: the wind drifts by up to {drift:,.3f} MW. Plans that fall short: {short}."
            )
        return first_of(notes)

    def _said(self, keys: Sequence[str]) -> list[str]:
        counts = Counter(note for key in keys for record in self.records for note in dict.fromkeys(record[key]))
        total = len(self.records)
        return [note if n >= total else f"{note} (In {n} of {total} runs.)" for note, n in counts.items()]


def _row(record: Record | None, *, has_sites: bool) -> Record:
    if record is None:
        return {"status": "failed"}
    row = {"status": record["status"], **metrics_of(record), "market": record["market"], "solved_by": record["method"]}
    if has_sites:
        row = {key: value for key, value in row.items() if not any(map(str.isdigit, key.replace("co2", "")))}
    for site in record["sites"]:
        figures = {"capacity_mw": site["capacity_mw"], "integrated_wind_mw": site["integrated_wind_mw"]}
        for key in ("rate", "break_even_rate"):
            figures |= {f"{key}_y{y}": period[key] for y, period in enumerate(site["periods"], 1)}
        row |= {f"{key} ({site['name']})" if has_sites else key: value for key, value in figures.items()}
    return row


def as_cell(name: str, value: float) -> str:
    """A figure of the table, as text."""
    if pd.isna(value):
        return "-"
    is_whole = abs(value) >= 1e5 or heading(name, "$").endswith(("($ per period)", "per year)"))
    return f"{value:z,.{2 if parts_of(name)[0].endswith('_mw') else 0 if is_whole else 3}f}"


def first_of(entries: Sequence[str]) -> list[str]:
    rest = len(entries) - _MOST_LISTED
    return [*entries[:_MOST_LISTED], *([f"and {rest:,} more, in the runs' folders."] if rest > 0 else [])]
