"""What a sweep comes to, in a few sentences."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby

import pandas as pd

from windint_plugin.cli.tracking.metrics import run_name
from windint_plugin.outputs.record import Record

_DISTANCE = "investment.length_km"
_AS_MUCH = 0.02


def decision_of(table: pd.DataFrame, varied: Sequence[str], records: Sequence[Record | None]) -> list[str]:
    solved = table[table["status"] != "failed"]
    paying = (
        solved[(solved["capacity_mw"] > 0) & (solved["status"] != "falls_short")] if "capacity_mw" in table else solved
    )
    lines = [f"A line pays back in {len(paying):,} of {len(table):,} runs."]
    if paying.empty or not varied:
        return lines
    if _DISTANCE in varied and paying[_DISTANCE].notna().all():
        return [*lines, *_by_distance(solved, paying, [key for key in varied if key != _DISTANCE])]
    best = paying.loc[paying["delivered_mw"].round(2).idxmax()]
    return [
        f"{lines[0]} The most arrives with {run_name(best[list(varied)].to_dict())}: {best['delivered_mw']:,.2f} MW."
    ]


def _by_distance(solved: pd.DataFrame, paying: pd.DataFrame, others: Sequence[str]) -> list[str]:
    """How far each alternative reaches, and which wins at each distance."""
    names = paying[list(others)].astype(str).agg(", ".join, axis=1) if others else "The line"
    rows = paying.assign(name=names, km=paying[_DISTANCE].astype(float), mw=paying["delivered_mw"])
    farthest = solved[_DISTANCE].dropna().max()
    lines = [
        f"{name} pays back up to {km:,g} km{', the farthest that was tried' * int(km == farthest)}."
        for name, km in rows.groupby("name", sort=False)["km"].max().items()
    ]
    near_the_most = rows[rows["mw"] >= (1 - _AS_MUCH) * rows.groupby("km")["mw"].transform("max")]
    winners = near_the_most.sort_values(["km", "cost_per_mwh"]).drop_duplicates("km")
    for name, own in groupby(winners.itertuples(), lambda row: row.name) if others else ():
        distances = [row.km for row in own]
        span = f"from {distances[0]:,g} to {distances[-1]:,g}" if len(distances) > 1 else f"at {distances[0]:,g}"
        lines.append(f"{name} wins {span} km.")
    rule = f"The winner is the cheapest per MWh of those that deliver within {_AS_MUCH:.0%} of the most."
    return [*lines, rule] if others else lines
