"""What the user gave, and the sample on which it is planned, in words for a reader who does not know the keywords."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import MISSING, fields, is_dataclass
from numbers import Real
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd

from windint_plugin.inputs.by_period import is_list
from windint_plugin.inputs.keywords import Site, Terms
from windint_plugin.inputs.pypsa.grid import Grid, GridOptions
from windint_plugin.problem.appraisal import Input
from windint_plugin.problem.problem import Period

# Each keyword's label and unit, where its name with spaces for underscores would not do. "$" stands for the currency.
_LABELS = {
    "bus": ("Connection bus", ""),
    "wind": ("Available wind", "MW"),
    "cost_per_mw": ("Cost", "$ per MW and period"),
    "fixed_cost": ("Fixed cost", "$ per period"),
    "cost_curve": ("Cost curve", "(MW, $ per period)"),
    "catalogue": ("Sizes that can be built", "MW, with any payment in $ per period"),
    "max_capacity_mw": ("Largest line", "MW"),
    "overnight_cost_per_mw_km": ("Building cost", "$ per MW and km"),
    "length_km": ("Length", "km"),
    "years": ("Term", "years"),
    "x": ("Longitude", "degrees"),
    "y": ("Latitude", "degrees"),
    "wind_share": ("Share of the cost that the wind pays", ""),
    "line_share": ("Usable share of the line", ""),
    "tax_credit": ("Tax credit", "$/MWh"),
    "capacity_mw": ("Given line", "MW"),
    "rates": ("Given use rate", "$/MWh"),
    "farm_cost_per_mw": ("Farm's cost", "$ per MW and period"),
    "max_farm_mw": ("Farm whose wind is given", "MW"),
    "farm_overnight_cost_per_mw": ("Farm's building cost", "$ per MW"),
    "farm_years": ("Farm's term", "years"),
    "size_farm": ("The farm is sized", ""),
    "line_loss": ("Share that the line loses", ""),
    "contract": ("Contract for difference", ""),
    "strike": ("Strike", "$/MWh"),
    "two_sided": ("Two-sided", ""),
    "profile": ("Output", "per MW"),
    "mw": ("Size", "MW"),
    "max_mw": ("Largest size", "MW"),
    "hours": ("Duration", "hours"),
    "round_trip": ("Round-trip efficiency", ""),
    "cost_per_mw_km": ("Cost", "$ per MW, km and period"),
    "payment": ("Payment", "$ per period"),
    "path": ("File", ""),
    "fom": ("Yearly upkeep, as a share", ""),
    "credit_probability": ("Chance that the credit is paid", ""),
    "demand": ("Total demand", "MW"),
    "period_count": ("Payback periods", ""),
    "period_hours": ("Length of a period", "hours"),
    "demand_scale": ("Factor on the demand", ""),
    "demand_growth": ("Growth of the demand per period", ""),
    "offer_scale": ("Factor on the offers", ""),
    "cost_benefit": ("Cost-benefit test", ""),
    "co2_price": ("CO2 price", "$/t"),
    "market_co2_price": ("CO2 price in the offers", "$/t"),
    "value_of_lost_load": ("Value of lost load", "$/MWh"),
    "expansion": ("Capacities respond to the plan", ""),
    "optimize_options": ("PyPSA's options", ""),
    "extra_functionality": ("Further constraints", ""),
    "security": ("Outages", ""),
    "outages": ("Branches that may trip", ""),
    "rating": ("Rating after an outage", ""),
    "whole_branches": ("All circuits of a line trip at once", ""),
    "solve_first": ("Capacities are optimised first", ""),
}
_OF_THE_LINE = ("cost_per_mw", "fixed_cost", "overnight_cost_per_mw_km", "length_km", "discount_rate", "years")
_MOST_LISTED = 12


def stated_inputs(sites: Sequence[Site], terms: Terms, options: GridOptions) -> tuple[Input, ...]:
    """A row in words for every keyword that differs from its default."""
    groups = [*((str(site.name), site) for site in sites), ("", terms), ("", options)]
    return tuple(
        Input(site, *row)
        for site, group in groups
        for name, value in _given(group).items()
        if name != "name"
        for row in _rows(name, value, "Line" if name in _OF_THE_LINE else "")
    )


def sample_of(grid: Grid, period: Period) -> dict[str, Any]:
    """The `first` and `last` time of the scenarios, if they have times, and the `hours` that they stand for.

    `hours` is None if the scenarios are no time series.
    """
    stage = grid.stages[0]
    times = stage.times if len(stage.times) > 1 else period.labels
    hours = grid.sample_hours if len(stage.times) > 1 else None
    if not isinstance(times, pd.DatetimeIndex):
        return {"first": None, "last": None, "hours": hours}
    first, last = (f"{time:%Y-%m-%d %H:%M}" for time in (times.min(), times.max()))
    if hours is None and len(times := times.unique().sort_values()) > 1:
        hours = len(times) * float((times[1:] - times[:-1]).median() / pd.Timedelta(hours=1))
    return {"first": first, "last": last, "hours": hours}


def _given(part: Any) -> dict[str, Any]:
    values = {item.name: (getattr(part, item.name), item.default) for item in fields(part)}
    return {
        name: value
        for name, (value, default) in values.items()
        if value is not None and (default is MISSING or not isinstance(value, str | Real) or value != default)
    }


def _rows(name: str, value: Any, whole: str) -> Iterator[tuple[str, str]]:
    """The label and the text of a value, or of each of its parts. `whole` is the label of what it is a part of."""
    label, unit = _LABELS.get(name, (name.replace("_", " "), ""))
    label = f"{whole}: {label[0].lower() + label[1:] if label[1:2].islower() else label}" if whole else label
    label = label[0].upper() + label[1:]
    if isinstance(value, pd.DataFrame):
        value = value.to_dict("records") if name == "upgrades" else {column: value[column] for column in value}
        if isinstance(value, dict) and "wind_mw" in value:
            yield label, f"{_text(value.pop('wind_mw'))} {unit}"
    if name == "zones" and not isinstance(value, str):
        yield label, f"given for {len(value):,} buses"
    elif name == "technology" and is_list(value):
        for number, stretch in enumerate(value, 1):
            yield from _rows(f"stretch {number}", stretch, label)
    elif name == "upgrades" and (is_list(value) or is_dataclass(value) or isinstance(value, pd.Series)):
        for entry in [value] if is_dataclass(value) else value:
            upgrade = entry if isinstance(entry, Mapping) else vars(entry)
            size = f"{_text(upgrade['mw'])} MW{' as a further circuit' * bool(upgrade.get('parallel'))}"
            yield f"Upgrade on offer: {upgrade['branch']}", f"{size}, at {_text(upgrade['payment'])} $ per period"
    elif is_dataclass(value) or isinstance(value, Mapping):
        for part, part_value in (value if isinstance(value, Mapping) else _given(value)).items():
            yield from _rows(str(part), part_value, label) if part_value is not None else ()
    else:
        yield label, _text(value) if isinstance(value, str) else f"{_text(value)} {unit}".strip()


def _text(value: Any) -> str:
    if value is None:
        return "none"
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, Real):
        is_year = isinstance(value, int | np.integer) and 1900 <= value <= 2100
        return str(value) if is_year else "unlimited" if value == np.inf else f"{float(value):,.10g}"
    if isinstance(value, PurePath) or (isinstance(value, str) and value.endswith(".csv")):
        return PurePath(value).name
    if isinstance(value, pd.Series) or is_list(value):
        is_flat = not any(is_list(element) or isinstance(element, pd.Series) for element in list(value[:_MOST_LISTED]))
        if len(value) <= _MOST_LISTED or not is_flat:
            parts = [_text(element) if is_flat else f"({_text(element)})" for element in list(value)[:_MOST_LISTED]]
            return "; ".join(parts) + "; and more" * (len(value) > _MOST_LISTED)
        numbers = pd.to_numeric(pd.Series(np.asarray(value)), errors="coerce")
        return (
            f"{len(value):,} values from {numbers.min():,.4g} to {numbers.max():,.6g}, on average {numbers.mean():,.6g}"
        )
    return str(getattr(value, "__name__", value))
