"""Draw the manual's figures into docs/figures/: python scripts/make_figures.py"""

from __future__ import annotations

import contextlib
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import windint_plugin as wi
from windint_plugin.outputs.figures.style import COLOURS, finish

DOCS = Path(__file__).resolve().parents[1] / "docs"
NETWORK, WIND = wi.example_network("year"), wi.example_scenarios("year")
SITE = {"bus": "3", "wind": WIND, "cost_per_mw": 60_000, "value_of_lost_load": 1000, "weather_years": 2001}


def value_curve(rate: float) -> Figure:
    figure = Figure(figsize=(8, 4), layout="constrained")
    axes, load = figure.subplots(), NETWORK.loads_t.p_set.sum(axis=1)
    # A curve ends at its hour's wind, so the farm is given its full output throughout.
    full = {"wind": pd.Series(800.0, NETWORK.snapshots), "weather_years": None}
    table = wi.value_curves(NETWORK, **SITE | full, storage="drop").table
    load = load[table["state"].unique()].sort_values()
    for label, share, colour in (("A high load", 0.99, 0), ("A middling load", 0.5, 2), ("A low load", 0.15, 3)):
        hour = load.index[int(share * len(load))]
        steps = table[table["state"] == hour]
        label = f"{label}: {load[hour]:,.0f} MW"
        axes.stairs(steps["price"], [0, *steps["to_mw"]], baseline=None, color=COLOURS[colour], lw=2, label=label)
    axes.axhline(rate, color=COLOURS[1], linestyle="--", label="A use rate")
    axes.set(xlim=(0, 450), ylim=(0, None))
    axes.legend(frameon=False)
    finish(axes, "The value curves of three hours", "Wind at the bus (MW)", "Worth of one more MW ($/MWh)")
    return figure


def tariff(rate: float) -> Figure:
    """An hour of middling load with wind to spare, on a line of 300 MW."""
    figure, line_mw = Figure(figsize=(10, 4), layout="constrained"), 300.0
    full = {"wind": pd.Series(800.0, NETWORK.snapshots), "weather_years": None}
    table = wi.value_curves(NETWORK, **SITE | full, storage="drop").table
    crosses = table[(table["price"] < rate) & (table["price"] > rate / 3) & table["from_mw"].between(150, 200)]
    lasts = crosses[crosses["to_mw"] > line_mw]
    steps = table[table["state"] == lasts["state"].iloc[len(lasts) // 2]]
    titles = ("Use rate: the offer is the rate", "Capacity charge: the offer is 0")
    for axes, title, offer in zip(figure.subplots(1, 2, sharey=True), titles, (rate, 0.0), strict=True):
        sold = min(steps.loc[steps["price"] >= offer, "to_mw"].max(), line_mw)
        price = max(steps.loc[steps["to_mw"] > sold, "price"].iloc[0], offer)
        axes.fill_between([0, sold], price, color=COLOURS[2], alpha=0.35, lw=0, label="What pays for the line")
        axes.stairs(steps["price"], [0, *steps["to_mw"]], baseline=None, color=COLOURS[0], lw=2, label="Value curve")
        axes.axhline(offer, color=COLOURS[1], linestyle="--", lw=2, label="The wind's offer")
        axes.axvline(line_mw, color=COLOURS[7], linestyle=":", label="The line")
        axes.annotate(f"{sold:,.0f} MW are sold", (sold / 2, price / 2), ha="center")
        axes.set(xlim=(0, 400), ylim=(-1, 1.4 * steps["price"].max()))
        finish(axes, title, "Wind at the bus (MW)", "$/MWh" if offer else "")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    return figure


def study(name: str) -> None:
    """Run a bundled study, and keep its figure."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "windint_plugin", f"+study={name}", "tracking=none", "hydra.sweep.dir=sweep"]
        subprocess.run(command, cwd=folder, check=True)
        shutil.copy(Path(folder, "sweep", "summary.png"), f"{name}.png")


def rate_trade_off(curves: wi.ValueCurves, best: wi.Result) -> Figure:
    figure = Figure(figsize=(8, 5), layout="constrained")
    income, wind = figure.subplots(2, sharex=True)
    rates = np.union1d(np.linspace(0, 20, 201), best.rates)
    table = pd.concat(curves.evaluate(capacity_mw=best.capacity_mw, rates=rate).periods for rate in rates)
    income.plot(rates, table["expected_income"] / 1e6, color=COLOURS[0], label="Income")
    income.plot(rates, table["payment"] / 1e6, "--", color=COLOURS[1], label="Payment")
    wind.plot(rates, table["integrated_wind_mw"], color=COLOURS[0])
    for axes in (income, wind):
        axes.axvline(best.rates[0], color=COLOURS[7], label="The plan's rate")
        axes.set_ylim(bottom=0)
    income.legend(frameon=False, loc="center left")
    finish(income, f"A line of {best.capacity_mw:,.0f} MW", "", "Million $ a year")
    finish(wind, "", "Use rate ($/MWh)", "Integrated wind (MW)")
    return figure


def storage(curves: wi.ValueCurves, coupled: wi.Result) -> Figure:
    figure = Figure(figsize=(8, 4), layout="constrained")
    axes, with_battery = figure.subplots(), coupled.dispatch
    without = curves.evaluate(capacity_mw=coupled.capacity_mw, rates=coupled.rates).dispatch["integrated_wind_mw"]
    gain = (with_battery["integrated_wind_mw"] - without).rolling(72).sum()
    hours = slice(24 * (int(gain.idxmax()) // 24 - 2), 24 * (int(gain.idxmax()) // 24 + 1))
    for values, label, colour, opacity in (
        (with_battery["available_wind_mw"], "Available", 5, 0.3),
        (with_battery["integrated_wind_mw"], "Taken with the battery", 2, 1),
        (without, "Taken without it", 0, 1),
    ):
        axes.stairs(values.iloc[hours], fill=True, color=COLOURS[colour], alpha=opacity, label=label)
    axes.axhline(coupled.capacity_mw, color=COLOURS[1], linestyle="--", label="Line")
    axes.set(xlim=(0, 72), xticks=range(0, 73, 12))
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    finish(axes, "The three days in which the battery adds most", "Hour", "Wind (MW)")
    return figure


def risk() -> Figure:
    figure = Figure(figsize=(10, 4), layout="constrained")
    spread, wind = figure.subplots(1, 2)
    curves = wi.value_curves(NETWORK, **SITE | {"weather_years": "all"}, storage="drop")
    neutral, confidences = curves.integrate(), np.linspace(0, 1, 21)
    payment = neutral.periods["payment"][0]
    incomes = {"scenarios": neutral.dispatch["income_per_h"] * 8760, "years": neutral.years["income"]}
    for over, label, colour in (("scenarios", "Over hours", COLOURS[3]), ("years", "Over years", COLOURS[0])):
        shares = np.linspace(0, 1, 400)
        spread.plot(100 * shares, incomes[over].quantile(1 - shares) / payment, color=colour, label=label)
        plans = [curves.integrate(risk_over=over, confidence=confidence) for confidence in confidences]
        wind.plot(confidences, [plan.integrated_wind_mw for plan in plans], "o-", ms=3, color=colour)
    spread.legend(frameon=False)
    finish(spread, "The income of one plan", "Share with at least this income (%)", "Income over the payment")
    finish(wind, "The best plan at each confidence", "Confidence", "Integrated wind (MW)")
    return figure


def main() -> None:
    matplotlib.use("Agg")
    curves, coupled = wi.value_curves(NETWORK, **SITE, storage="drop"), wi.integrate(NETWORK, **SITE)
    best = curves.integrate()
    with contextlib.chdir(DOCS / "figures"):
        coupled.plot().savefig("year.png", dpi=90)
        value_curve(best.rates[0]).savefig("value_curve.png")
        tariff(best.rates[0]).savefig("tariff.png")
        study("tariffs")
        rate_trade_off(curves, best).savefig("rate.png")
        storage(curves, coupled).savefig("storage.png")
        risk().savefig("risk.png")
        # The code of these pages saves their figures.
        for page in ("plant.md", "worked-study.md"):
            exec("\n".join(re.findall(r"(?ms)^```python\n(.*?)^```$", (DOCS / page).read_text("utf-8"))), {})
        Path("offshore.html").unlink()


if __name__ == "__main__":
    main()
