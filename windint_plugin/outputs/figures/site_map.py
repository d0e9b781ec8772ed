"""Candidate sites on the map of the grid."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from windint_plugin.outputs.figures.style import COLOURS, NewFigure, finish, plain
from windint_plugin.problem.profile import Array

_FEW = 30
_LABELLED = 8


def draw_map(table: pd.DataFrame, buses: pd.DataFrame, branches: Array, new_figure: NewFigure = Figure) -> Figure:
    """`table` is ranked; `buses` has x and y; `branches` has the positions of both ends of each."""
    table = table.dropna(subset="integrated_wind_mw")
    figure = new_figure(figsize=(8.5, 7), layout="constrained")
    axes, places = figure.subplots(), buses[["x", "y"]].to_numpy(float)
    axes.add_collection(LineCollection(list(places[branches]), colors=COLOURS[7], linewidths=0.7, label="Line or link"))
    axes.plot(*places.T, ".", color=COLOURS[7], markersize=3, label="Bus")
    at, wind = buses.loc[table["bus"], ["x", "y"]].to_numpy(float), table["integrated_wind_mw"].to_numpy()
    # The best are drawn last, so that they stay visible where candidates share a bus.
    marks = axes.scatter(
        at[::-1, 0],
        at[::-1, 1],
        c=wind[::-1],
        s=130 if len(table) <= _FEW else 60,
        vmin=0,
        vmax=wind.max() or 1,
        edgecolors="k",
        zorder=3,
        label="Candidate",
    )
    figure.colorbar(marks, label="Integrated wind (MW)", shrink=0.8)
    best = table.assign(x=at[:, 0], y=at[:, 1]).drop_duplicates("bus")
    # The best carry their rank. On a small map, the others carry at least their name.
    labelled = best if len(best) <= _FEW else best.head(_LABELLED)
    room, taken = np.ptp(places, axis=0) * (0.16, 0.04), list[tuple[float, float]]()
    for place, row in enumerate(labelled.itertuples()):
        if any((np.abs(np.subtract((row.x, row.y), other)) < room).all() for other in taken):
            continue  # Its label would cover a better candidate's.
        taken.append((row.x, row.y))
        is_tied = (table["rank"] == row.rank).sum() > 1
        label = f"No. {row.rank}: {row.site}" if place < _LABELLED and not is_tied else str(row.site)
        axes.annotate(plain(label), (row.x, row.y), xytext=(7, 7), textcoords="offset points")
    axes.margins(0.08)
    is_globe = (np.abs(places) <= (180, 85)).all()
    axes.set_aspect(1 / np.cos(np.radians(places[:, 1].mean())) if is_globe else 1, "datalim")
    labels = ("Longitude (degrees)", "Latitude (degrees)") if is_globe else ("x", "y")
    finish(axes, "Connection buses, ranked by the wind that they integrate", *labels)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure
