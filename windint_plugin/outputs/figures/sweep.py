"""A sweep in one figure: capacity, rates and integrated wind against what varied."""

from __future__ import annotations

import itertools
import re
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

_PANELS = {
    "capacity_mw": ("Line capacity", "Capacity (MW)"),
    "rate_y": ("Use rate, where a line is built", "Rate ($/MWh)"),
    "integrated_wind_mw": ("Integrated wind", "Expected wind (MW)"),
}
_FURTHER = {
    "spilled_wind_mw": ("Spilled wind", "Expected spill (MW)"),
    "delivered_mw": ("All power that arrives", "Expected power (MW)"),
    "farm_mw": ("Farm", "Capacity (MW)"),
    "solar_mw": ("Solar plant", "Capacity (MW)"),
    "battery_mw": ("Battery", "Capacity (MW)"),
    "utilisation": ("Utilisation of the line", "Mean flow over the capacity"),
    "upgrade_payment": ("Upgrades that are built", "Payment ($ per period)"),
    "cost_per_mwh": ("Cost of what arrives", "Cost ($/MWh)"),
    "worst_year_cover_y1": ("The worst year", "Income over the payment"),
    "consumers_pay_per_mwh": ("What consumers pay for the line", "Charge ($/MWh of demand)"),
}
_AXES = {
    "risk.confidence": "Confidence of the CVaR (0 to 1)",
    "investment.cost_per_mw": "Line cost ($/MW per period)",
    "investment.length_km": "Distance (km)",
    "battery.mw": "Battery (MW)",
    "solar.mw": "Solar plant (MW)",
    "upgrades.cost_per_mw": "Cost of upgrades ($/MW per period)",
    "tax_credit.per_mwh": "Tax credit ($/MWh)",
    "allocation.wind_share": "Wind's share of the cost (0 to 1)",
    "network.line_mw": "Capacity of the existing line (MW)",
    "network.value_of_lost_load": "Value of lost load ($/MWh)",
    "plan.rates": "Fixed use rate ($/MWh)",
    "plan.capacity_mw": "Fixed capacity (MW)",
    "scenarios.seed": "Seed of the sample",
    "site.bus": "Connection bus",
    "connection.only": "Sites in the market",
}
# Keys that fix a part of the plan. A run that leaves one null optimises it, and is plotted at its value in this column.
_OPTIMISED = {"plan.rates": "rate_y1", "plan.capacity_mw": "capacity_mw"}
_MARKERS = "sDo^v<>p"
_MOST_NAMED, _MOST_TICKS = 16, 40


def plan_columns(table: pd.DataFrame) -> list[str]:
    """The names of the table's columns of capacity, rates and wind, in this order."""
    return [name for stem in _PANELS for name in _columns(table, stem)]


def _columns(table: pd.DataFrame, stem: str) -> list[str]:
    return [name for name in table if re.fullmatch(rf"{stem}\d*( \(.*\))?", name, re.DOTALL)]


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
    """`names` are those of the `varied` keys whose values are text. `also` are further columns to draw."""
    table = table.assign(run=range(1, len(table) + 1))
    x = x or max(varied, key=lambda key: (key not in names, table[key].astype(str).nunique()), default="run")
    at = table[x].where(table[x].notna(), table.get(_OPTIMISED.get(x)))
    is_scale = x not in names and x != "run" and all(isinstance(v, Real) for v in at.dropna()) and at.notna().any()
    is_scale = is_scale and (x in _OPTIMISED or table[x].notna().all())
    ticks = table[x].map(lambda value: _word(x, value))
    places = {tick: place for place, tick in enumerate(ticks.unique())}
    others = [key for key in varied if key != x]
    table = table.assign(
        at=at.astype(float) if is_scale else ticks.map(places),
        series=[", ".join(f"{key}={_word(key, row[key])}" for key in others) for _, row in table.iterrows()],
    )
    panels = [(*words, _columns(table, stem)) for stem, words in _PANELS.items()]
    panels += [(*_FURTHER.get(name, (name, name)), [name]) for name in also]
    is_tall = not is_scale and len(places) > 8
    rows, across = (len(panels), 1) if is_tall else (1, 3) if len(panels) == 3 else (-(-len(panels) // 2), 2)
    figure = Figure(figsize=(13 if across == 3 else 11, 1 + rows * (2.6 if is_tall else 3.7)), layout="constrained")
    figure.suptitle(plain(title), fontweight="bold")
    for number, (heading, unit, own) in enumerate(panels, 1):
        axes = figure.add_subplot(rows, across, number)
        _panel(axes, table, own, x, is_scale=is_scale)
        finish(axes, heading, *(label.replace("$", currency) for label in (_AXES.get(x, x), unit)))
        if is_scale:
            axes.xaxis.set_major_locator(MaxNLocator(5, integer=x == "scenarios.seed", steps=[1, 2, 5, 10]))
            axes.xaxis.set_major_formatter(thousands())
        else:
            words = list(places)[:: -(-len(places) // _MOST_TICKS)]
            is_crowded = sum(map(len, words)) > (90 if is_tall else 30)
            labels = [
                plain(textwrap.shorten(word, 30, placeholder="...") if " " in word else word[:30]) for word in words
            ]
            angle, side = (40, "right") if is_crowded else (0, "center")
            axes.set_xticks([places[word] for word in words], labels, rotation=angle, ha=side)
            axes.set_xlim(-0.6, len(places) - 0.4)
    _legend(figure, table, x, is_scale=is_scale)
    return figure


def _word(key: str, value: Any) -> str:
    if value is None:
        return {"connection.only": "together"}.get(key, "optimised" if key in _OPTIMISED else "null")
    return str(value)


def _part(column: str) -> str:
    """What tells a column from the others in its panel: its site and its period."""
    name, _, site = column.partition(" (")
    period = f"period {name.removeprefix('rate_y')}" if name.startswith("rate_y") else ""
    return ", ".join(filter(None, [site[:-1], period])) or "all sites"


def _colour(number: int) -> str:
    return COLOURS[number % len(COLOURS)]


def _panel(axes: Axes, table: pd.DataFrame, own: Sequence[str], x: str, *, is_scale: bool) -> None:
    """Colour tells the series apart. Columns go by marker, and by colour too if there is one series."""
    series = list(table.groupby("series", sort=False))
    lines = list(itertools.product(enumerate(series), enumerate(own)))
    # A total comes last in colour, so that each site keeps its own across the panels.
    shades = {name: place for place, name in enumerate(sorted(own, key=lambda name: _part(name) == "all sites"))}
    keys: dict[str, Any] = {}
    for place, ((number, (_, rows)), (column, name)) in enumerate(lines):
        colour, marker = (
            _colour(number if len(series) > 1 else shades[name]),
            _MARKERS[column % len(_MARKERS)] if len(own) > 1 else "o",
        )
        if not is_scale and (len(series) == 1 or len(own) == 1):
            width = 0.8 / len(lines)
            keys[name] = axes.bar(rows["at"] + width * (place + 0.5) - 0.4, rows[name], width, color=colour)
            continue
        rows, is_joined = rows.sort_values("at"), is_scale and x != "scenarios.seed"
        swept = rows[rows[x].notna()] if is_scale else rows
        # Each column's markers are smaller than those before, so that equal values do not hide each other.
        size = (4 if is_joined else 6) + 8 * (len(own) - 1 - column) / len(own)
        style = ("-", "--", "-.", ":")[number % 4] if is_joined else ""
        axes.plot(swept["at"], swept[name], color=colour, marker=marker, markersize=size, linestyle=style)
        keys[name] = Line2D([], [], color=colour if len(series) == 1 else "k", marker=marker, linestyle="")
        if is_scale and x in _OPTIMISED:
            best = _best(rows, x)
            axes.plot(best["at"], best[name], "*", color=COLOURS[4], markeredgecolor="k", markersize=16)
    if x == "scenarios.seed" and len(lines) == 1 and table[own[0]].notna().any():
        low, high = table[own[0]].min(), table[own[0]].max()
        axes.axhspan(low, high, color=COLOURS[5], alpha=0.3, label=f"Spread: {low:,.1f} to {high:,.1f}")
        axes.legend(loc="lower center", frameon=False)
    axes.update_datalim([(table["at"].min(), 0), (table["at"].max(), 0)])
    axes.autoscale_view()
    if 1 < len(own) <= _MOST_NAMED:
        labels = [plain(_part(name)) for name in own]
        axes.legend(list(keys.values()), labels, loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=3, frameon=False)


def _best(rows: pd.DataFrame, x: str) -> pd.DataFrame:
    free = rows[rows[x].isna()]
    paying = rows[rows["status"] != "falls_short"]
    return free if len(free) else paying.nlargest(1, "objective_value")


def _legend(figure: Figure, table: pd.DataFrame, x: str, *, is_scale: bool) -> None:
    names = list(table["series"].unique())[:_MOST_NAMED]
    entries = {
        name: Line2D([], [], color=_colour(number), marker="o", linestyle=("-", "--", "-.", ":")[number % 4])
        for number, name in enumerate(names)
        if name
    }
    if not entries and len(plan_columns(table)) == len(_PANELS):
        what = "Plan at each value" if x in _OPTIMISED else "Best plan of each run"
        entries[what] = Line2D([], [], color=COLOURS[0], marker="o" if is_scale else "s", linestyle="")
    if is_scale and x in _OPTIMISED:
        star = Line2D([], [], color=COLOURS[4], markeredgecolor="k", marker="*", markersize=14, linestyle="")
        entries["Optimum" if table[x].isna().any() else "Best of these"] = star
    if entries:
        across = int(np.clip(110 // (max(map(len, entries)) + 8), 1, 4))
        labels = [plain(name) for name in entries]
        figure.legend(list(entries.values()), labels, loc="outside lower center", ncols=across, frameon=False)
