"""The wind that candidate sites integrate, against the tax credit that it needs."""

from __future__ import annotations

import pandas as pd
from matplotlib.figure import Figure

from windint_plugin.outputs.figures.style import COLOURS, NewFigure, finish, plain

_NAMED = 5


def draw_supply_curve(supply: pd.DataFrame, table: pd.DataFrame, new_figure: NewFigure = Figure) -> Figure:
    """`supply` has a row per credit and a column per candidate. The best over all credits are named."""
    figure = new_figure(figsize=(8.5, 5.5), layout="constrained")
    axes, needed = figure.subplots(), table.set_index("site")["credit_needed"]
    order = supply.sum().sort_values(ascending=False, kind="stable").index
    for place, name in reversed(list(enumerate(order))):
        curve = supply[name]
        if (curve[curve.index < needed[name]] == 0).all() and curve.index[0] < needed[name] < curve.index[-1]:
            curve = pd.concat([curve, pd.Series({needed[name]: 0.0})]).sort_index()
        if place < _NAMED:
            axes.plot(curve, curve.index, "o-", color=COLOURS[place], markersize=4, label=plain(name), zorder=3)
        else:
            label = f"{len(order) - _NAMED:,} others" if place == _NAMED else None
            axes.plot(curve, curve.index, color=COLOURS[7], linewidth=0.7, alpha=0.6, label=label)
    axes.set_xlim(left=0)
    finish(
        axes, "Supply of wind, with each candidate as the only new site", "Integrated wind (MW)", "Tax credit ($/MWh)"
    )
    figure.legend(loc="outside right upper", frameon=False, title="Candidate", reverse=True)
    return figure
