"""What the report of a ranking says: the best candidate, the table, and then that candidate's own report."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from windint_plugin.outputs.record import Record
from windint_plugin.outputs.report.blocks import Explanation, Report, Section, Table
from windint_plugin.outputs.report.run import report_of


def table_of(table: pd.DataFrame, currency: str) -> Table:
    """The columns of a ranking or a sweep under titles in words."""

    def titled(name: str) -> tuple[str, str]:
        title = name.replace("rate_y", f"rate {currency}/MWh, period ").replace(
            "credit_needed", f"credit needed {currency}/MWh"
        )
        title = title.replace("capacity_mw", "line_mw").replace("_mw", " MW").replace("_", " ")
        return title, "z,.2f" if pd.api.types.is_float_dtype(table[name]) else ""

    return Table.of(table.to_dict("records"), {name: titled(name) for name in table})


def ranking_report(table: pd.DataFrame, best: Record, warnings: Sequence[str], *, with_best: bool) -> Report:
    own, first = report_of(best), table[table["rank"] == 1]
    decision = [f"Of {len(table):,} candidates, none pays back."]
    if best["rates"] is not None:
        tied = f", level with {len(first) - 1:,} more" if len(first) > 1 else ""
        decision = [f"Of {len(table):,} candidates, '{first['site'].iloc[0]}' is the best{tied}.", *own.decision]
    explanation = Explanation("Each candidate is planned as the only new site, so their powers do not add up.")
    sections = [
        Section("Ranking", [explanation, table_of(table, best["currency"])]),
        *(own.sections if with_best else ()),
    ]
    return Report("Where to connect remote wind", decision, warnings, own.status * with_best, sections)
