"""The grid on a map: with ranked candidates, with a plan's bottlenecks and upgrades, or with its price changes."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.text import Annotation

from windint_plugin.inputs.pypsa.corridors import corridor_table
from windint_plugin.inputs.pypsa.horizons import networks_in, rows_of_all
from windint_plugin.inputs.pypsa.sectors import by_name
from windint_plugin.inputs.value_types import Networks
from windint_plugin.outputs.figures.style import COLOURS, NewFigure, finish, plain
from windint_plugin.outputs.grid_figures import holding_back
from windint_plugin.outputs.record import Record
from windint_plugin.problem.errors import InputError
from windint_plugin.problem.profile import Array

_FEW = 30
_LABELLED = 8
_MOST_BOTTLENECKS = 5
_CORNERS = ((1, 1), (-1, 1), (1, -1), (-1, -1))


class GridMap(NamedTuple):
    """`buses` has x and y, and `corridors` has bus0 and bus1."""

    buses: pd.DataFrame
    corridors: pd.DataFrame

    @classmethod
    def of(cls, given: Networks) -> GridMap:
        """On a pathway, the map has all that any horizon has."""
        networks = networks_in(given)
        buses = [by_name(network, "Bus")[["x", "y"]] for network in networks]
        return cls(rows_of_all(buses), rows_of_all(list(map(corridor_table, networks))))

    @property
    def exists(self) -> bool:
        return bool(self.buses.fillna(0).to_numpy().any())

    def or_refuse(self) -> GridMap:
        if not self.exists:
            raise InputError("There is no map: the network's buses have no coordinates x and y.")
        return self

    def segments(self, corridors: pd.Index | list[str]) -> Array:
        """The coordinates of the corridors' ends, as an array of shape (corridors, 2 ends, x and y)."""
        ends = self.corridors.reindex(corridors)
        return np.stack([self.buses.reindex(ends[end]).to_numpy(float) for end in ("bus0", "bus1")], axis=1)


def draw_plan(grid: GridMap, record: Record, new_figure: NewFigure = Figure) -> Figure:
    figure, axes = _grid(grid, new_figure)
    labels = _mark(axes, grid, record)
    at = grid.buses.reindex([site["bus"] for site in record["sites"]]).to_numpy(float)
    axes.plot(*at.T, "*", color=COLOURS[0], markersize=18, markeredgecolor="k", label="Connection bus", zorder=4)
    for site, place in zip(record["sites"], at, strict=True):
        line = f"new line of {site['capacity_mw']:,.0f} MW" if site["rates"] else "no line"
        labels.insert(0, _label(axes, f"Bus {site['bus']}: {line}", place, "k"))
    return _finished(figure, axes, grid, "Where the wind connects, and what holds it back", labels)


def draw_price_changes(grid: GridMap, record: Record) -> Figure:
    figure, axes = _grid(grid, Figure)
    change = pd.Series(record["price_changes"], dtype=float)
    change = change[change.index.isin(grid.buses.index)]
    change = change.iloc[change.abs().argsort()]  # The largest are drawn last, so that they stay visible.
    reach, size = max(float(change.abs().max()), 0.01), 170 if len(change) <= _FEW else 45
    colours: dict[str, Any] = {"c": change, "cmap": "RdBu_r", "vmin": -reach, "vmax": reach}
    if change.max() < 0 and np.ptp(change) >= 0.01:  # All prices fall, so one hue shows their differences better.
        colours = {"c": change, "cmap": "Blues_r"}
    x, y = grid.buses.loc[change.index].to_numpy(float).T
    marks = axes.scatter(x, y, size, edgecolors="k", zorder=3, **colours)
    marks.set_linewidth(0.5)
    figure.colorbar(marks, label=plain(f"Change in the mean price ({record['currency']}/MWh)"), shrink=0.8)
    at = grid.buses.reindex([site["bus"] for site in record["sites"] if site["rates"]]).to_numpy(float)
    axes.plot(*at.T, "o", markersize=20, markerfacecolor="none", color="k", label="Connection bus", zorder=4)
    extremes = dict.fromkeys([change.idxmin(), change.idxmax()])
    labels = [
        _label(axes, f"Bus {bus}: {change[bus]:+z,.2f}", grid.buses.loc[bus].to_numpy(float), "k") for bus in extremes
    ]
    title = "How the project changes the price at each bus" + " (estimates)" * (record["status"] == "unconfirmed")
    return _finished(figure, axes, grid, title, labels)


def draw_candidates(
    grid: GridMap, table: pd.DataFrame, best: Record | None = None, new_figure: NewFigure = Figure
) -> Figure:
    """Map the candidates in `table`, which has the best first.

    If `best` has the record of the best candidate, its bottlenecks and upgrades are marked too.
    """
    table = table.dropna(subset="integrated_wind_mw")
    figure, axes = _grid(grid, new_figure)
    labels = [] if best is None else _mark(axes, grid, best, " of No. 1")
    at, wind = grid.buses.loc[table["bus"]].to_numpy(float), table["integrated_wind_mw"].to_numpy()
    # The best are drawn last, so that they stay visible where candidates share a bus.
    marks = axes.scatter(
        at[::-1, 0],
        at[::-1, 1],
        c=wind[::-1],
        s=130 if len(table) <= _FEW else 60,
        edgecolors="k",
        zorder=3,
        label="Candidate",
    )
    figure.colorbar(marks, label="Integrated wind (MW)", shrink=0.8)
    first = table.assign(x=at[:, 0], y=at[:, 1]).drop_duplicates("bus")
    # The best _LABELLED buses are labelled with rank and name. With at most _FEW buses, the others get their name too.
    labelled = first if len(first) <= _FEW else first.head(_LABELLED)
    room, taken = np.ptp(grid.buses.to_numpy(float), axis=0) * (0.16, 0.04), list[tuple[float, float]]()
    for place, row in enumerate(labelled.itertuples()):
        if any((np.abs(np.subtract((row.x, row.y), other)) < room).all() for other in taken):
            continue  # Its label would cover a better candidate's.
        taken.append((row.x, row.y))
        is_tied = (table["rank"] == row.rank).sum() > 1
        label = f"No. {row.rank}: {row.site}" if place < _LABELLED and not is_tied else str(row.site)
        labels.append(_label(axes, label, (row.x, row.y), "k"))
    return _finished(figure, axes, grid, "Connection buses, ranked by the wind that they integrate", labels)


def _grid(grid: GridMap, new_figure: NewFigure) -> tuple[Figure, Axes]:
    figure = new_figure(figsize=(8.5, 7), layout="constrained")
    axes, lines = figure.subplots(), list(grid.segments(grid.corridors.index))
    axes.add_collection(LineCollection(lines, colors=COLOURS[7], linewidths=0.7, label="Line or link"))
    axes.plot(*grid.buses.to_numpy(float).T, ".", color=COLOURS[7], markersize=3, label="Bus")
    return figure, axes


def _mark(axes: Axes, grid: GridMap, record: Record, whose: str = "") -> list[Annotation]:
    """Draw the plan's upgrades and worst bottlenecks, and return their labels.

    An upgrade is drawn wider than a bottleneck, since a branch may be both.
    """
    built = {
        f"{upgrade['component']} {upgrade['name']}": f"{upgrade['name']} +{upgrade['mw']:,g} MW"
        for upgrade in record["upgrades"]
    }
    full = {
        f"{bottleneck['component']} {bottleneck['branch']}": bottleneck["branch"] for bottleneck in holding_back(record)
    }
    full = dict([corridor for corridor in full.items() if corridor[0] in grid.corridors.index][:_MOST_BOTTLENECKS])
    for names, label, colour, width in ((built, "Upgrade", COLOURS[2], 7), (full, "Bottleneck", COLOURS[1], 2.5)):
        if names:
            segments = list(grid.segments(list(names)))
            axes.add_collection(LineCollection(segments, colors=colour, linewidths=width, label=label + whose))
    both = full | built
    middles = zip(both.items(), grid.segments(list(both)).mean(axis=1), strict=True)
    return [_label(axes, text, middle, COLOURS[2 if name in built else 1]) for (name, text), middle in middles]


def _label(axes: Axes, text: str, place: Any, colour: str) -> Annotation:
    box = {"facecolor": "w", "edgecolor": "none", "pad": 1, "alpha": 0.8}
    return axes.annotate(
        plain(text), place, xytext=(9, 9), textcoords="offset points", color=colour, bbox=box, zorder=5
    )


def _keep_apart(figure: Figure, axes: Axes, labels: Sequence[Annotation]) -> None:
    """Move each label to the first place around its point where it is on the map, and covers no earlier label."""
    figure.draw_without_rendering()
    frame, taken = axes.get_window_extent(), list[Any]()
    for label in labels:
        label.set_in_layout(False)
        for distance, (right, up) in [*itertools.product((9, 23, 37), _CORNERS), (9, _CORNERS[0])]:
            label.set(
                position=(9 * right, distance * up),
                ha="left" if right > 0 else "right",
                va="bottom" if up > 0 else "top",
            )
            box = label.get_window_extent().padded(2)
            if frame.count_contains(box.corners()) == 4 and not box.count_overlaps(taken):
                break
        taken.append(box)


def _finished(figure: Figure, axes: Axes, grid: GridMap, title: str, labels: Sequence[Annotation]) -> Figure:
    places = grid.buses.dropna().to_numpy(float)
    axes.margins(0.08)
    is_globe = (np.abs(places) <= (180, 85)).all()
    axes.set_aspect(1 / np.cos(np.radians(places[:, 1].mean())) if is_globe else 1, "datalim")
    finish(axes, title, *(("Longitude (degrees)", "Latitude (degrees)") if is_globe else ("x", "y")))
    figure.legend(loc="outside lower center", ncols=5, frameon=False)
    _keep_apart(figure, axes, labels)
    return figure
