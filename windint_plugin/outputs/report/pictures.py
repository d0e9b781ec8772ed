"""The figures of a report, each with the name of its file and its caption."""

from __future__ import annotations

import io
from collections.abc import Mapping

import pandas as pd
from matplotlib.figure import Figure

from windint_plugin.outputs.figures.maps import GridMap, draw_candidates, draw_plan
from windint_plugin.outputs.figures.overview import draw_overview
from windint_plugin.outputs.figures.supply_curve import draw_supply_curve
from windint_plugin.outputs.figures.week import draw_week, has_hours
from windint_plugin.outputs.record import Record
from windint_plugin.outputs.report.blocks import Picture, Section
from windint_plugin.outputs.storage.ownership import SOFTWARE


def picture(figure: Figure, caption: str) -> Picture:
    file = io.BytesIO()
    figure.savefig(file, format="png", dpi=110, metadata={"Software": SOFTWARE})
    return Picture(file.getvalue(), caption)


def as_section(pictures: Mapping[str, Picture]) -> Section:
    return Section("Figures", list(pictures.values()))


def of_result(record: Record, dispatch: pd.DataFrame, grid: GridMap | None) -> dict[str, Picture]:
    caption = "What the wind is worth at its bus, how much of it is taken, and the line's income against its payment."
    found = {"overview.png": picture(draw_overview(record, dispatch, 1), caption)}
    has_plant = any(asset["asset"] != "farm" for asset in record["plant"])
    if has_plant and record["rates"] is not None and has_hours(record, dispatch):
        caption = "A week behind the line: what the plant has, what is stored or curtailed, and what arrives."
        found["week.png"] = picture(draw_week(record, dispatch, 1), caption)
    if grid is not None and grid.exists and len(grid.corridors):
        found["grid.png"] = picture(draw_plan(grid, record), "The existing grid, with any bottlenecks and upgrades.")
    return found


def of_ranking(table: pd.DataFrame, supply: pd.DataFrame, best: Record, grid: GridMap) -> dict[str, Picture]:
    found = {}
    if grid.exists:
        found["candidates.png"] = picture(
            draw_candidates(grid, table, best), "The candidates, each as the only new site."
        )
    if not supply.empty:
        caption = "How much each candidate would integrate if the wind got a tax credit."
        found["supply_curve.png"] = picture(draw_supply_curve(supply, table, best["currency"]), caption)
    return found
