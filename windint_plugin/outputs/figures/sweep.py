"""A sweep in one figure: capacity, rates and integrated wind against what varied."""

from __future__ import annotations

import itertools
import textwrap
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from windint_plugin.outputs.figures.style import COLOURS, finish, plain, thousands
from windint_plugin.outputs.headings import OPTIMISED, heading, in_words, parts_of, word

_PANELS = {
    "capacity_mw": "Line capacity",
    "break_even_rate": "Break-even rate, where a line is built",
    "rate": "Use rate, where a line is built",
    "integrated_wind_mw": "Integrated wind",
}
_SAME_RATE = 1e-4
_MARKERS = "sDo^v<>p"
_MOST_NAMED, _MOST_TICKS = 16, 40


def plan_columns(table: pd.DataFrame) -> list[str]:
    """The names of the table's columns of capacity, rates and wind, in this order.

    Runs are compared by their break-even rates. So if those differ from the plan's rates in any run, their columns are
    included, before those of the plan's rates.
    """
    rates = _columns(table, "rate")
    even = table.reindex(columns=[f"break_even_{name}" for name in rates]).to_numpy(float)
    is_same = np.all(np.isclose(even, table[rates].to_numpy(float), _SAME_RATE) | np.isnan(even))
    stems = [stem for stem in _PANELS if not (is_same and stem == "break_even_rate")]
    return [name for stem in stems for name in _columns(table, stem)]


def _columns(table: pd.DataFrame, stem: str) -> list[str]:
    """The table's columns for `stem`. A rate's columns name a period, and those of other quantities do not."""
    parts = {str(name): parts_of(str(name)) for name in table}
    return [
        name
        for name, (column_stem, _, period) in parts.items()
        if column_stem == stem and bool(period) == stem.endswith("rate")
    ]


def draw_sweep(
    table: pd.DataFrame,
    title: str,
    varied: Sequence[str],
    *,
    x: str | None,
    names: Sequence[str],
    also: Sequence[str],
    currency: str,
) -> Figure:
    """Draw a panel for each quantity against the key `x`, or against the run's number if `x` is None.

    `names` are those of the `varied` keys whose values are text. `also` are further columns to draw.
    """
    table, x = table.assign(run=range(1, len(table) + 1)), x or "run"
    at = table[x].where(table[x].notna(), table.get(OPTIMISED.get(x)))
    is_scale = x not in names and x != "run" and all(isinstance(v, Real) for v in at.dropna()) and at.notna().any()
    is_scale = is_scale and (x in OPTIMISED or table[x].notna().all())
    ticks = table[x].map(lambda value: word(x, value))
    places = {tick: place for place, tick in enumerate(ticks.unique())}
    others = [key for key in varied if key != x]
    table = table.assign(
        at=at.astype(float) if is_scale else ticks.map(places),
        series=[in_words(row[others].to_dict(), currency) for _, row in table.iterrows()],
    )
    has_periods = any(parts_of(str(name))[2] == "2" for name in table)
    stems = {parts_of(name)[0] for name in plan_columns(table)}
    # Among tariffs and contracts, only one run has a use rate.
    stems -= {"rate", "break_even_rate"} if x == "scheme" else {"rate"} if "break_even_rate" in stems else set()
    panels = [(title, stem, _columns(table, stem)) for stem, title in _PANELS.items() if stem in stems]
    panels += [(heading(name, currency, with_period=has_periods).partition(" (")[0], name, [name]) for name in also]
    is_tall = not is_scale and len(places) > 8
    words = list(places)[:: -(-len(places) // _MOST_TICKS)]
    is_crowded = not is_scale and sum(map(len, words)) > (90 if is_tall else 30)
    rows, across = (len(panels), 1) if is_tall else (1, 3) if len(panels) == 3 else (-(-len(panels) // 2), 2)
    figure = Figure(figsize=(13 if across == 3 else 11, 1 + rows * (2.6 if is_tall else 3.7)), layout="constrained")
    figure.suptitle(plain(title), fontweight="bold")
    for number, (above, name, columns) in enumerate(panels, 1):
        axes = figure.add_subplot(rows, across, number)
        _panel(axes, table, columns, x, is_scale=is_scale, has_slanted_ticks=is_crowded)
        finish(axes, above, heading(x, currency), heading(name, currency, with_period=False))
        if is_scale:
            axes.xaxis.set_major_locator(MaxNLocator(5, integer=x == "scenarios.seed", steps=[1, 2, 5, 10]))
            axes.xaxis.set_major_formatter(thousands())
        else:
            labels = [plain(textwrap.shorten(t, 30, placeholder="...") if " " in t else t[:30]) for t in words]
            angle, side = (40, "right") if is_crowded else (0, "center")
            axes.set_xticks([places[tick] for tick in words], labels, rotation=angle, ha=side)
            axes.set_xlim(-0.6, len(places) - 0.4)
    _legend(figure, table, x, is_scale=is_scale)
    return figure


def _part(column: str) -> str:
    """A column's label in its panel's legend: its site and its period."""
    _, site, period = parts_of(column)
    return ", ".join(filter(None, [site, period and f"period {period}"])) or "all sites"


def _colour(number: int) -> str:
    return COLOURS[number % len(COLOURS)]


def _panel(
    axes: Axes, table: pd.DataFrame, columns: Sequence[str], x: str, *, is_scale: bool, has_slanted_ticks: bool
) -> None:
    """Draw `columns` against `x`. A series is the runs that agree in all other varied keys.

    Each series has a colour, and each column a marker. If there is only one series, each column has a colour too.
    """
    series = list(table.groupby("series", sort=False))
    lines = list(itertools.product(enumerate(series), enumerate(columns)))
    # The total over all sites takes the last colour, so that each site has the same colour in every panel.
    shades = {name: place for place, name in enumerate(sorted(columns, key=lambda name: _part(name) == "all sites"))}
    keys: dict[str, Any] = {}
    for place, ((number, (_, rows)), (column, name)) in enumerate(lines):
        colour, marker = (
            _colour(number if len(series) > 1 else shades[name]),
            _MARKERS[column % len(_MARKERS)] if len(columns) > 1 else "o",
        )
        if not is_scale and (len(series) == 1 or len(columns) == 1):
            width = 0.8 / len(lines)
            middle = rows["at"] + width * (place + 0.5) - 0.4
            keys[name] = axes.bar(middle, rows[name], width, color=colour)
            _cross_out(axes, rows.assign(at=middle), name)
            continue
        rows, is_joined = rows.sort_values("at"), is_scale and x != "scenarios.seed"
        swept = rows[rows[x].notna()] if is_scale else rows
        # Each column's markers are smaller than those before, so that equal values do not hide each other.
        size = (4 if is_joined else 6) + 8 * (len(columns) - 1 - column) / len(columns)
        style = ("-", "--", "-.", ":")[number % 4] if is_joined else ""
        axes.plot(swept["at"], swept[name], color=colour, marker=marker, markersize=size, linestyle=style)
        keys[name] = Line2D([], [], color=colour if len(series) == 1 else "k", marker=marker, linestyle="")
        _cross_out(axes, swept, name)
        if is_scale and x in OPTIMISED:
            best, star = _best(rows, x), colour if len(series) > 1 else COLOURS[4]
            axes.plot(best["at"], best[name], "*", color=star, markeredgecolor="k", markersize=16)
    if x == "scenarios.seed" and len(lines) == 1 and table[columns[0]].notna().any():
        low, high = table[columns[0]].min(), table[columns[0]].max()
        axes.axhspan(low, high, color=COLOURS[5], alpha=0.3, label=f"Spread: {low:,.1f} to {high:,.1f}")
        axes.legend(loc="lower center", frameon=False)
    axes.update_datalim([(table["at"].min(), 0), (table["at"].max(), 0)])
    axes.autoscale_view()
    if 1 < len(columns) <= _MOST_NAMED:
        labels = [plain(_part(name)) for name in columns]
        below: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.2), "ncols": 2, "frameon": False}
        axes.legend(list(keys.values()), labels, **({"fontsize": "small"} if has_slanted_ticks else below))


def _cross_out(axes: Axes, rows: pd.DataFrame, column: str) -> None:
    short = rows[rows["status"] == "falls_short"]
    axes.plot(short["at"], short[column], "kx", markersize=11)


def _best(rows: pd.DataFrame, x: str) -> pd.DataFrame:
    paying = rows[(rows["status"] != "falls_short") & (rows["capacity_mw"] > 0)]
    free = paying[paying[x].isna()]
    return free if len(free) else paying.nlargest(1, "objective_value")


def _legend(figure: Figure, table: pd.DataFrame, x: str, *, is_scale: bool) -> None:
    names = list(table["series"].unique())[:_MOST_NAMED]
    entries = {
        name: Line2D([], [], color=_colour(number), marker="o", linestyle=("-", "--", "-.", ":")[number % 4])
        for number, name in enumerate(names)
        if name
    }
    if not entries and len(_columns(table, "capacity_mw")) == len(_columns(table, "rate")) == 1:
        what = "Plan at each value" if x in OPTIMISED else "Best plan of each run"
        entries[what] = Line2D([], [], color=COLOURS[0], marker="o" if is_scale else "s", linestyle="")
    if is_scale and x in OPTIMISED:
        colour = "w" if len(names) > 1 else COLOURS[4]
        star = Line2D([], [], color=colour, markeredgecolor="k", marker="*", markersize=14, linestyle="")
        entries["Optimum" if table[x].isna().any() else "Best of these"] = star
    if (table["status"] == "falls_short").any():
        entries["Does not pay back"] = Line2D([], [], color="k", marker="x", markersize=11, linestyle="")
    if entries:
        across = int(np.clip(110 // (max(map(len, entries)) + 8), 1, 4))
        labels = [plain(name[0].upper() + name[1:]) for name in entries]
        figure.legend(list(entries.values()), labels, loc="outside lower center", ncols=across, frameon=False)
