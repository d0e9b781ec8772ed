"""The figures of a report, each with the name of its file and its caption."""

from __future__ import annotations

import io

import pandas as pd
from matplotlib.figure import Figure

from windint_plugin.outputs.figures.accounts import draw_accounts
from windint_plugin.outputs.figures.maps import GridMap, draw_candidates, draw_plan, draw_price_changes
from windint_plugin.outputs.figures.overview import draw_overview
from windint_plugin.outputs.figures.supply_curve import draw_supply_curve
from windint_plugin.outputs.figures.week import draw_week, has_hours
from windint_plugin.outputs.record import Record
from windint_plugin.outputs.report import accounts
from windint_plugin.outputs.report.blocks import Picture
from windint_plugin.outputs.storage.ownership import SOFTWARE


def picture(figure: Figure, caption: str, beside: str | tuple[str, ...] = "") -> Picture:
    file = io.BytesIO()
    figure.savefig(file, format="png", dpi=110, metadata={"Software": SOFTWARE})
    return Picture(file.getvalue(), caption, beside)


def of_result(record: Record, dispatch: pd.DataFrame, grid: GridMap | None) -> dict[str, Picture]:
    caption = "What the wind is worth at its bus, how much of it is taken, and the income against the payment."
    found = {"overview.png": picture(draw_overview(record, dispatch, 1), caption, ("The line ", "The wind "))}
    has_plant = any(asset["asset"] != "farm" for asset in record["plant"])
    if has_plant and record["rates"] is not None and has_hours(record, dispatch):
        caption = "A week behind the line: what the plant has, what is stored or curtailed, and what arrives."
        found["week.png"] = picture(draw_week(record, dispatch, 1), caption, "The plant")
    if grid is not None and grid.exists and len(grid.corridors):
        found["grid.png"] = picture(
            draw_plan(grid, record), "The existing grid, with any bottlenecks and upgrades.", "Bottlenecks"
        )
    if record["accounts"] and record["rates"] is not None:
        caption = "What the project changes for each party at the nodal prices, before any fee or support."
        found["accounts.png"] = picture(draw_accounts(record), caption, accounts.PARTIES_TITLE)
        if grid is not None and grid.exists and len(grid.buses.index.intersection(list(record["price_changes"]))) > 1:
            caption = "The change in each bus's price of electricity, on average over all hours and periods."
            found["prices.png"] = picture(draw_price_changes(grid, record), caption, accounts.PRICES_TITLE)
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
