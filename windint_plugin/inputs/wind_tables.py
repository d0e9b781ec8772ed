"""A table given as a site's wind: its other columns belong to the site or to all sites."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import count, takewhile
from typing import Any

import numpy as np
import pandas as pd

from windint_plugin.inputs.by_period import as_list, series_by_period
from windint_plugin.inputs.keywords import Site, Terms
from windint_plugin.inputs.profile_checks import remarks_on_sun
from windint_plugin.problem.errors import InputError, some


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
    unpacked, notes, warnings = [], [], []
    shared: dict[str, Any] = {}
    for site in sites:
        table = site.wind
        by_period = list(table) if isinstance(table, list | tuple) and any(map(_has_attrs, table[:100])) else [table]
        attrs, (sun_notes, sun_warnings) = [getattr(each, "attrs", {}) for each in by_period], remarks_on_sun(site)
        notes += [*(note for each in attrs for note in each.get("notes", [])), *sun_notes]
        warnings += [*(warning for each in attrs for warning in each.get("warnings", [])), *sun_warnings]
        if not any(isinstance(each, pd.DataFrame) for each in by_period):
            unpacked.append(site)
            continue
        each_columns = [_columns(each, notes) for each in by_period]
        if len({frozenset(found) for found in each_columns}) > 1:
            raise InputError("The wind's tables by period differ in their columns. Give all of them the same.")
        columns = {name: [found[name] for found in each_columns] for name in each_columns[0]}
        columns = each_columns[0] if len(by_period) == 1 else columns
        site_columns: dict[str, Any] = {name: columns[name] for name in ("line_share", "tax_credit") if name in columns}
        _once(
            site_columns,
            {"line_share": site.line_share is not None, "tax_credit": any(map(np.any, as_list(site.tax_credit)))},
        )
        unpacked.append(replace(site, wind=columns["wind_mw"], **site_columns))
        for name, values in (("demand", columns.get("demand_mw")), ("probability", columns.get("probability"))):
            if values is not None and not _are_equal(shared.setdefault(name, values), values):
                raise InputError(f"The sites' tables disagree on the {name}; they share one market.")
    _once(shared, {"demand": terms.demand is not None, "probability": terms.probability is not None})
    winds = (wind for site in unpacked for wind in series_by_period(site.wind))
    is_series = any(isinstance(getattr(wind, "index", None), pd.DatetimeIndex) for wind in winds)
    return Unpacked(unpacked, replace(terms, **shared), "probability" in shared and not is_series, notes, warnings)


def _has_attrs(value: object) -> bool:
    return isinstance(value, pd.Series | pd.DataFrame)


def _columns(table: Any, notes: list[str]) -> dict[str, Any]:
    """The columns of a wind table that are used. The probabilities may be a list with a column for each period."""
    if not isinstance(table, pd.DataFrame):
        return {"wind_mw": table}
    if "wind_mw" not in table:
        raise InputError(f"The wind table has no column 'wind_mw'; it has {some(table.columns)}.")
    yearly = list(takewhile(table.columns.__contains__, (f"probability_y{number}" for number in count(1))))
    used = [name for name in ("wind_mw", "demand_mw", "probability", "line_share", "tax_credit") if name in table]
    if len(unused := table.columns.difference([*used, *yearly])):
        notes.append(f"These columns of the wind table are not used: {some(unused)}.")
    return {name: table[name] for name in used} | ({"probability": [table[name] for name in yearly]} if yearly else {})


def _are_equal(one: Any, other: Any) -> bool:
    one, other = series_by_period(one), series_by_period(other)
    return len(one) == len(other) and all(map(np.array_equal, one, other))


def _once(columns: Mapping[str, Any], is_set: Mapping[str, bool]) -> None:
    for name in columns:
        if is_set[name]:
            raise InputError(f"The {name} is given both as a column of the wind table and as a setting. Drop one.")
