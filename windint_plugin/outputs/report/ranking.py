"""What the report of a ranking says: the best candidate, the table, and then that candidate's own report."""

from __future__ import annotations

import re
from collections.abc import Sequence

import pandas as pd

from windint_plugin.outputs.record import Record
from windint_plugin.outputs.report.blocks import Explanation, Report, Section, Table
from windint_plugin.outputs.report.run import horizons_named, report_of, stop_notice, time_frame
from windint_plugin.problem.errors import some


def table_of(table: pd.DataFrame, currency: str) -> Table:
    """The table of a ranking or a sweep, with readable titles in place of its column names."""

    def titled(name: str) -> tuple[str, str]:
        title = name.replace("break_even_rate_y", "rate that suffices_y").replace("rate_y", "rate of the plan_y")
        unit = currency + ("/MW a year" if "charge" in name else "" if "support" in name else "/MWh")
        title = re.sub(r"_y(?=\d)", f" {unit}, period ", title).replace("credit_needed", f"credit needed {unit}")
        title = title.replace("capacity_mw", "line_mw").replace("_mw", " MW").replace("_", " ")
        if name == "welfare":
            return f"welfare {currency} per period", "z,.0f"
        return title, "z,.2f" if pd.api.types.is_float_dtype(table[name]) else ""

    return Table.of(table.to_dict("records"), {name: titled(name) for name in table})


def causes_of_stops(table: pd.DataFrame) -> pd.Series:
    """The cause, "interrupt" or "time_limit", for each candidate that was stopped or not begun."""
    causes = table.get("stopped", pd.Series(index=table.index, dtype=object))
    return causes.mask(table["status"] == "interrupted", "interrupt").dropna()


def unfinished(table: pd.DataFrame) -> list[str]:
    """A sentence on the candidates that were stopped or not begun, if there are any."""
    causes = causes_of_stops(table)
    if causes.empty:
        return []
    cause = "Ctrl-C or a signal" if (causes == "interrupt").any() else "the time limit"
    return [
        f"STOPPED EARLY: {cause} stopped the work on {len(causes):,} of {len(table):,} candidates "
        f"({some(table['site'][causes.index], 3)}), so a full run may rank them otherwise."
    ]


def ranking_report(table: pd.DataFrame, best: Record, warnings: Sequence[str], *, with_best: bool) -> Report:
    best_report, first = report_of(best), table[table["rank"] == 1]
    left, count = unfinished(table), int(table["integrated_wind_mw"].notna().sum())
    so_far = " so far" * bool(left)
    among = (
        f"{count:,} candidates" if count == len(table) else f"the {count:,} of {len(table):,} candidates with a result"
    )
    worth = " and is worth its cost" * (best["objective"] == "welfare")
    decision = [f"Of {among}, none {'has paid' if left else 'pays'} back{worth}{so_far}.", *time_frame(best)]
    if best["rates"] is not None:
        tied = f", level with {len(first) - 1:,} more" if len(first) > 1 else ""
        decision = [f"Of {among}, '{first['site'].iloc[0]}' is the best{so_far}{tied}."]
        decision += best_report.decision[len(stop_notice(best)) :]
    decision, warnings = [*left, *decision], [warning for warning in warnings if warning not in left]
    explanation = Explanation("Each candidate is planned as the only new site, so their powers do not add up.")
    sections = [
        Section("Ranking", [explanation, *horizons_named(best), table_of(table, best["currency"])]),
        *(best_report.sections if with_best else ()),
    ]
    status = best_report.status * with_best
    return Report(
        "Where to connect remote wind",
        decision,
        warnings,
        status,
        sections,
        scope=best_report.scope,
        key_figures=best_report.key_figures,
    )
