"""A table given as a site's wind: its other columns belong to the site or to all sites."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from windint_plugin.inputs.by_period import as_list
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
        attrs, (sun_notes, sun_warnings) = getattr(table, "attrs", {}), remarks_on_sun(site)
        notes += [*attrs.get("notes", []), *sun_notes]
        warnings += [*attrs.get("warnings", []), *sun_warnings]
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
        site_columns = {name: table[name] for name in ("line_share", "tax_credit") if name in table}
        _once(
            site_columns,
            {"line_share": site.line_share is not None, "tax_credit": any(map(np.any, as_list(site.tax_credit)))},
        )
        unpacked.append(replace(site, wind=table["wind_mw"], **site_columns))
        probability = [table[name] for name in yearly] or table.get("probability")
        for name, values in (("demand", table.get("demand_mw")), ("probability", probability)):
            if values is not None and not np.array_equal(shared.setdefault(name, values), values):
                raise InputError(f"The sites' tables disagree on the {name}; they share one market.")
    _once(shared, {"demand": terms.demand is not None, "probability": terms.probability is not None})
    is_series = any(isinstance(getattr(site.wind, "index", None), pd.DatetimeIndex) for site in sites)
    return Unpacked(unpacked, replace(terms, **shared), "probability" in shared and not is_series, notes, warnings)


def _once(columns: Mapping[str, Any], is_set: Mapping[str, bool]) -> None:
    for name in columns:
        if is_set[name]:
            raise InputError(f"The {name} is given both as a column of the wind table and as a setting. Drop one.")
