"""What a user states beside the network: the sites, and the terms that hold for all of them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from windint_plugin.inputs.costs import LineCost
from windint_plugin.problem.errors import InputError, some


@dataclass(frozen=True, kw_only=True, eq=False)
class Site(LineCost):
    """A wind site, the bus to which its line leads, and what that line costs.

    `wind` is in MW: a Series on the snapshots, a list or array, a number, or a table of scenarios with
    the column `wind_mw`. `tax_credit`, the payments and `rates` are a number or a list by period; a
    Series makes the credit vary by scenario. `line_share` is the usable share of the line's capacity.
    A `capacity_mw` or `rates` that is given is not optimised. `x` and `y` are the site's longitude
    and latitude, from which `length_km` is found if it is not given.
    """

    bus: str
    wind: Any
    name: str = "wind"
    tax_credit: Any = 0.0
    wind_share: float = 1.0
    line_share: Any = None
    capacity_mw: float | None = None
    rates: Any = None
    x: float | None = None
    y: float | None = None
    farm_cost_per_mw: Any = None
    max_farm_mw: float | None = None
    farm_overnight_cost_per_mw: float | None = None
    farm_discount_rate: float | None = None
    farm_years: int | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Terms:
    """Risk, demand and payback periods. A list has one entry per period."""

    confidence: Any = 0.0
    risk_over: str | None = None
    weather_years: Any = None
    credit_probability: Any = 1.0
    demand: Any = None
    probability: Any = None
    period_count: int | None = None
    period_hours: Any = 8_760
    demand_scale: Any = 1.0
    demand_growth: float = 0.0
    offer_scale: Any = 1.0
    objective: str = "wind"
    queue: bool = False


@dataclass(frozen=True, eq=False)
class Unpacked:
    """Sites and terms with the columns of their tables moved into their fields."""

    sites: list[Site]
    terms: Terms
    is_distribution: bool
    notes: list[str]
    warnings: list[str]


def unpack_tables(sites: list[Site], terms: Terms) -> Unpacked:
    """Spread each table's columns over the site and the terms. A value may be given in one place only."""
    unpacked, notes = [], []
    shared: dict[str, Any] = {}
    for site in sites:
        table = site.wind
        notes += getattr(table, "attrs", {}).get("notes", [])
        if not isinstance(table, pd.DataFrame):
            unpacked.append(site)
            continue
        if "wind_mw" not in table:
            raise InputError(f"The wind table has no column 'wind_mw'; it has {some(table.columns)}.")
        yearly = [f"probability_y{number}" for number in range(1, len(table.columns) + 1)]
        yearly = yearly[: next(place for place, name in enumerate([*yearly, None]) if name not in table)]
        unused = table.columns.difference(["wind_mw", "demand_mw", "probability", "line_share", "tax_credit", *yearly])
        if len(unused):
            notes.append(f"These columns of the wind table are not used: {some(unused)}.")
        own = {name: table[name] for name in ("line_share", "tax_credit") if name in table}
        _once(own, {"line_share": site.line_share is not None, "tax_credit": bool(np.any(site.tax_credit))})
        unpacked.append(replace(site, wind=table["wind_mw"], **own))
        probability = [table[name] for name in yearly] or table.get("probability")
        for name, values in (("demand", table.get("demand_mw")), ("probability", probability)):
            if values is not None and not np.array_equal(shared.setdefault(name, values), values):
                raise InputError(f"The sites' tables disagree on the {name}; they share one market.")
    _once(shared, {"demand": terms.demand is not None, "probability": terms.probability is not None})
    warnings = [warning for site in sites for warning in getattr(site.wind, "attrs", {}).get("warnings", [])]
    is_series = any(isinstance(getattr(site.wind, "index", None), pd.DatetimeIndex) for site in sites)
    return Unpacked(unpacked, replace(terms, **shared), "probability" in shared and not is_series, notes, warnings)


def _once(columns: Mapping[str, Any], is_set: Mapping[str, bool]) -> None:
    for name in columns:
        if is_set[name]:
            raise InputError(f"The {name} is given both as a column of the wind table and as a setting. Drop one.")
