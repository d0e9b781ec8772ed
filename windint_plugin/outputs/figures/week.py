"""A week behind the line: what the plant has, what its battery does, and what arrives at the grid."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from windint_plugin.outputs.figures.style import COLOURS, NewFigure, finish, plain
from windint_plugin.outputs.record import Record
from windint_plugin.problem.errors import InputError
from windint_plugin.problem.limits import Range


def draw_week(record: Record, dispatch: pd.DataFrame, period: int, new_figure: NewFigure = Figure) -> Figure:
    period = int(Range(1, len(record["periods"]), whole=True).check("period", period))
    if not has_hours(record, dispatch):
        raise InputError("There is no week to draw: the scenarios are not hours in order.")
    figure = new_figure(figsize=(13, 4.2 * len(record["sites"])), layout="constrained")
    for site, axes in zip(record["sites"], figure.subplots(len(record["sites"]), squeeze=False)[:, 0], strict=True):
        rows = dispatch[(dispatch["site"] == site["name"]) & (dispatch["period"] == period)]
        solar_mw = sum(
            asset["mw"] for asset in record["plant"] if (asset["site"], asset["asset"]) == (site["name"], "solar")
        )
        _draw(axes, _busiest_week(rows), site, solar_mw)
    legend = {
        label: handle for panel in figure.axes for handle, label in zip(*panel.get_legend_handles_labels(), strict=True)
    }
    figure.legend(list(legend.values()), list(legend), loc="outside lower center", ncols=7, frameon=False)
    return figure


def has_hours(record: Record, dispatch: pd.DataFrame) -> bool:
    return bool(record["origin"]["snapshots"] > 1 or record["risk_over"] != "scenarios" or "cycle" in dispatch)


def _busiest_week(rows: pd.DataFrame) -> pd.DataFrame:
    """The week in which the battery discharges most. If none discharges, the week with the most power delivered."""
    rows = rows[rows["year"] == rows["year"].iloc[0]] if "year" in rows else rows
    count = int(np.clip(round(168 / (rows["hours"].median() if "hours" in rows else 1)), 1, len(rows)))
    names = [
        name for name in ("discharge_mw", "delivered_mw", "integrated_wind_mw") if name in rows and rows[name].any()
    ]
    sums = np.convolve(rows[names[0]] if names else np.zeros(len(rows)), np.ones(count), "valid")
    return rows.iloc[int(sums.argmax()) :][:count]


def _draw(axes: Axes, rows: pd.DataFrame, site: Record, solar_mw: float) -> None:
    def column(name: str, otherwise: object = 0.0) -> np.ndarray:
        return np.broadcast_to(np.asarray(rows.get(name, otherwise), float), len(rows))

    wind, solar = column("wind_output_mw", rows["integrated_wind_mw"]), column("solar_output_mw")
    curtailed = rows["available_wind_mw"].to_numpy() + solar_mw * column("solar_pu") - wind - solar
    bottom, edges = np.zeros(len(rows)), np.arange(len(rows) + 1)
    for mw, label, colour, opacity in (
        (wind, "Wind", 5, 1.0),
        (solar, "Solar", 4, 1.0),
        (column("discharge_mw"), "Battery gives", 2, 1.0),
        (curtailed, "Curtailed", 7, 0.35),
    ):
        if mw.max() > 1e-6:
            axes.stairs(
                bottom + mw, edges, baseline=bottom, fill=True, color=COLOURS[colour], alpha=opacity, label=label
            )
        bottom = bottom + mw
    if column("charge_mw").any():
        axes.stairs(-column("charge_mw"), edges, fill=True, color=COLOURS[3], label="Battery takes")
    delivered = column("delivered_mw", rows["integrated_wind_mw"])
    axes.stairs(delivered, edges, baseline=None, color="k", linewidth=1.4, label="Arrives at the grid")
    axes.axhline(site["capacity_mw"], color=COLOURS[1], linestyle="--", label="Line capacity")
    ticks = edges[: -1 : max(len(rows) // 7, 1)]
    axes.set_xticks(ticks, [plain(label)[:16] for label in rows["label"].iloc[ticks]])
    axes.set_xlim(0, len(rows))
    finish(axes, f"Behind the line to bus {site['bus']}", "Snapshot", "Power (MW)")
