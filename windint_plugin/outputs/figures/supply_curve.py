"""The wind that candidate sites integrate, against the tax credit that it needs."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from windint_plugin.outputs.figures.style import COLOURS, NewFigure, finish, plain

_NAMED = 5


def draw_supply_curve(
    supply: pd.DataFrame, table: pd.DataFrame, currency: str, new_figure: NewFigure = Figure
) -> Figure:
    """Draw each candidate's supply curve. `supply` has a row per tax credit and a column per candidate.

    The legend names up to `_NAMED` curves, spread evenly from the best to the worst. The others are grey.
    """
    figure = new_figure(figsize=(8.5, 5.5), layout="constrained")
    axes, needed = figure.subplots(), table.set_index("site")["credit_needed"]
    order = supply.sum().sort_values(ascending=False, kind="stable").index
    # Candidates with the same curve are drawn as one, or each would hide the next.
    alike = supply[order].T.round(1).astype(str).agg(" ".join, axis=1)
    counts, order = alike.map(alike.value_counts()), alike.drop_duplicates().index
    named = order[np.unique(np.linspace(0, len(order) - 1, _NAMED).round().astype(int))]
    others = f"{counts[order.difference(named)].sum():,} others"
    for name in reversed(order):
        curve = supply[name]
        if (curve[curve.index < needed[name]] == 0).all() and curve.index[0] < needed[name] < curve.index[-1]:
            curve = pd.concat([curve, pd.Series({needed[name]: 0.0})]).sort_index()
        if name in named:
            label = plain(name) + f" and {counts[name] - 1:,} alike" * int(counts[name] > 1)
            axes.plot(curve, curve.index, "o-", color=COLOURS[named.get_loc(name)], markersize=4, label=label, zorder=3)
        else:
            axes.plot(curve, curve.index, color=COLOURS[7], linewidth=0.7, alpha=0.6, label=others)
            others = ""
    axes.set_xlim(left=0)
    finish(
        axes,
        "Supply of wind, with each candidate as the only new site",
        "Integrated wind (MW)",
        f"Tax credit ({currency}/MWh)",
    )
    figure.legend(loc="outside right upper", frameon=False, title="Candidate", reverse=True)
    return figure
