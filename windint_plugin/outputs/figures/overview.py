"""One run in one figure: what the wind is worth, what the line carries, and what it earns."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from windint_plugin.outputs.figures.style import COLOURS, NewFigure, finish, plain
from windint_plugin.outputs.record import Record
from windint_plugin.problem.limits import Range
from windint_plugin.problem.profile import Array

_MOST_POINTS = 2_000
_MOST_NAMED_YEARS = 30


def draw_overview(record: Record, dispatch: pd.DataFrame, period: int, new_figure: NewFigure = Figure) -> Figure:
    count, sites = len(record["periods"]), record["sites"]
    period = int(Range(1, count, whole=True).check("period", period))
    currency = record["currency"]
    figure = new_figure(figsize=(13, 4.5 * len(sites)), layout="constrained")
    for site, part in zip(sites, figure.subfigures(len(sites), squeeze=False)[:, 0], strict=True):
        site_period = site["periods"][period - 1]
        rows = dispatch[(dispatch["site"] == site["name"]) & (dispatch["period"] == period)]
        plan, is_charged = "build nothing", site["tariff"] == "capacity"
        if site["rates"] is not None:
            fees = [f"{site_period['rate']:,.2f} {currency}/MWh"] * (bool(site_period["rate"]) or not is_charged)
            fees += [f"{site_period['capacity_charge']:z,.0f} {currency}/MW a year"] if is_charged else []
            plan = f"a line of {site['capacity_mw']:,.1f} MW at {' and '.join(fees)}"
            if site["contract"] and (strike := site["contract"]["strike"][period - 1]) is not None:
                plan += f", under a contract at {strike:,g} {currency}/MWh,"
            plan += f" integrates {site_period['integrated_wind_mw']:,.1f} MW"
            plan += f" from a farm of {record['farm']['farm_mw']:,.1f} MW" if record["farm"] else ""
        when = f", period {period} of {count}" if count > 1 else ""
        who = "Wind" if site["name"] in ("wind", site["bus"]) else site["name"]
        part.suptitle(plain(f"{who} at bus {site['bus']}{when}: {plan}"), fontweight="bold")
        site_period = {**site_period, "currency": currency, "earner": "plant" if is_charged else "line"}
        value, duration, income = part.subplots(1, 3)
        _value(value, site_period, is_coupled=record["method"] == "search" or record["market"] == "coupled")
        _duration(duration, rows, site["capacity_mw"])
        if record["risk_over"] == "years":
            _income_by_year(income, site_period, record["periods"][period - 1])
        else:
            _income(income, rows, site_period, record["periods"][period - 1])
        for axes in (value, duration, income):
            axes.set_ylim(bottom=0)
            axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.18), ncols=2, frameon=False)
    return figure


def _value(axes: Axes, site_period: Record, *, is_coupled: bool) -> None:
    rate, mw = np.array(site_period["value_of_wind"]).T
    # A few hours of scarcity would squeeze all other prices onto the axis.
    top = 1.3 * max(rate[mw >= 0.02 * mw[-1]].max(), site_period["rate"] or 0)
    label, wind = "Highest rate that sells it", "Expected wind over an unlimited line (MW)"
    if is_coupled:
        label = "Nodal price plus credit"
        wind = (
            "Expected wind that is available (MW)" if site_period["rate"] is None else "Expected wind that is sold (MW)"
        )
    axes.step([0, *mw], [rate[0], *rate], where="pre", color=COLOURS[0], label=label)
    if site_period["rate"] is not None and (site_period["rate"] or site_period["earner"] == "line"):
        axes.axhline(site_period["rate"], color=COLOURS[1], linestyle="--", label="Use rate")
    axes.set(xlim=(0, None), ylim=(0, top or 1))
    finish(axes, "Value of wind at the bus", wind, f"Value ({site_period['currency']}/MWh)")


def _falling(values: pd.Series, probability: pd.Series) -> tuple[Array, Array]:
    """The corners of a duration curve: the cumulative probability in per cent, and the values in falling order."""
    order = np.argsort(-values.to_numpy())
    share, sorted_values = 100 * probability.to_numpy()[order].cumsum(), values.to_numpy()[order]
    kept = np.unique(share.searchsorted(np.linspace(1e-9, share[-1], _MOST_POINTS)).clip(max=len(share) - 1))
    return np.append(0, share[kept]), np.append(sorted_values[kept[0]], sorted_values[kept])


def _duration(axes: Axes, rows: pd.DataFrame, capacity_mw: float) -> None:
    for column, label, colour, opacity in (
        ("available_wind_mw", "Available", COLOURS[5], 0.4),
        ("integrated_wind_mw", "Dispatched", COLOURS[0], 0.9),
    ):
        curve = _falling(rows[column], rows["probability"])
        axes.fill_between(*curve, step="pre", color=colour, alpha=opacity, linewidth=0, label=label)
    if "delivered_mw" in rows and not np.allclose(rows["delivered_mw"], rows["integrated_wind_mw"]):
        axes.step(*_falling(rows["delivered_mw"], rows["probability"]), color="k", label="All that arrives")
    axes.axhline(capacity_mw, color=COLOURS[1], linestyle="--", label="Line capacity")
    axes.set_xlim(0, 100)
    finish(axes, "Duration of the wind", "Share of the time at or above (%)", "Wind (MW)")


def _money_unit(site_period: Record) -> tuple[float, str]:
    return (
        (1e6, f"million {site_period['currency']}")
        if max(site_period["payment"], site_period["expected_income"]) >= 5e5
        else (1, site_period["currency"])
    )


def _mark_risk(axes: Axes, site_period: Record, confidence: float, unit: float, *, shade: float) -> None:
    """Mark the CVaR's tail, the CVaR and the payment on a panel of income sorted from best to worst."""
    if 0 < confidence < 1:
        axes.axvspan(100 * confidence, 100, color=COLOURS[7], alpha=shade, label="Tail of the CVaR")
    label = f"CVaR at confidence {confidence:g}"
    axes.axhline(site_period["cvar_income"] / unit, color=COLOURS[2], linewidth=4, alpha=0.6, label=label)
    axes.axhline(site_period["payment"] / unit, color=COLOURS[1], linestyle="--", label="Payment")
    axes.set_xlim(0, 100)


def _income(axes: Axes, rows: pd.DataFrame, site_period: Record, period: Record) -> None:
    unit, name = _money_unit(site_period)
    share, income = _falling(rows["income_per_h"] * period["hours"] / unit, rows["probability"])
    axes.step(share, income, where="pre", color=COLOURS[0], label="Income by scenario")
    _mark_risk(axes, site_period, period["confidence"], unit, shade=0.2)
    finish(
        axes,
        f"Income of the {site_period['earner']}",
        "Probability of at least this income (%)",
        f"Income ({name} per period)",
    )


def _income_by_year(axes: Axes, site_period: Record, period: Record) -> None:
    """Draw a bar for each year's income, from the best year to the worst. A bar's width is the year's probability."""
    unit, name = _money_unit(site_period)
    years = pd.DataFrame(site_period["years"]).sort_values("income", ascending=False, kind="stable")
    width = 100 * years["probability"].to_numpy()
    middle = width.cumsum() - width / 2
    bars = axes.bar(middle, years["income"] / unit, width, color=COLOURS[5], edgecolor="w", label="Income of a year")
    if 1 < len(years) <= _MOST_NAMED_YEARS:
        axes.bar_label(bars, list(map(plain, years["year"])), label_type="center", rotation=90, fontsize=7)
    _mark_risk(axes, site_period, period["confidence"], unit, shade=0.3)
    finish(
        axes,
        f"Income of the {site_period['earner']} by year",
        "Share of the years with at least this (%)",
        f"Income ({name})",
    )
