"""The winners and losers of a project."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from windint_plugin.outputs import transfers
from windint_plugin.outputs.figures.style import COLOURS, plain, thousands
from windint_plugin.outputs.record import Record

_MOST_ZONES = 20


def draw_accounts(record: Record) -> Figure:
    """A bar for each party. With several zones, a bar for each zone instead, in which its parties are stacked."""
    totals, zones = transfers.by_party(record), transfers.mean_changes(record, "zone")
    zones = {zone: changes for zone, changes in zones.items() if any(map(round, changes.values()))}
    parties = [party for party in totals if any(round(changes[party]) for changes in zones.values())]
    largest = max((abs(change) for changes in zones.values() for change in changes.values()), default=0)
    scale, unit = (1e6, "million ") if largest >= 1e6 else (1, "")
    shown = sorted(zones, key=lambda zone: -max(map(abs, zones[zone].values())))[:_MOST_ZONES]
    if len(zones) > 1:
        bars = [(f"Zone {zone}" if zone.isdigit() else zone, zones[zone]) for zone in zones if zone in shown] + [
            ("All zones", totals)
        ]
    else:
        bars = [(transfers.party_name(party), {party: totals[party]}) for party in parties]
    figure = Figure(figsize=(8.5, 2.2 + 0.36 * len(bars)), layout="constrained")
    axes, places = figure.subplots(), np.arange(len(bars))
    right, left = np.zeros((2, len(bars)))
    for number, party in enumerate(parties):
        change = np.array([changes.get(party, 0.0) for _, changes in bars]) / scale
        colour = (*COLOURS[:6], COLOURS[7])[min(list(totals).index(party), 6)]
        label, hatch = plain(transfers.party_name(party)), "/" * (number - 5) if colour == COLOURS[7] else ""
        axes.barh(places, change, 0.7, np.where(change >= 0, right, left), color=colour, hatch=hatch, label=label)
        right, left = right + np.maximum(change, 0), left + np.minimum(change, 0)
    if len(zones) > 1:
        axes.plot(right + left, places, "D", color="k", markeredgecolor="w", label="Net")
        figure.legend(loc="outside lower center", ncols=4, frameon=False)
    axes.axvline(0, color="k", linewidth=0.8)
    axes.set_yticks(places, [plain(name[:40]) for name, _ in bars])
    axes.invert_yaxis()
    axes.use_sticky_edges = False
    title = "Who gains and who loses in the market" + " (estimates)" * (record["status"] == "unconfirmed")
    title += f": the {_MOST_ZONES} zones that change most" * (len(zones) > _MOST_ZONES)
    axes.set(title=title, xlabel=plain(f"Loss and gain ({unit}{record['currency']} per period)"))
    axes.xaxis.set_major_formatter(thousands())
    axes.grid(axis="x", alpha=0.3)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)
    return figure
