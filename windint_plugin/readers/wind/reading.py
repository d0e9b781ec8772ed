"""A file of wind scenarios, or a wind series, as a frame in MW."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from windint_plugin.problem.errors import InputError, refuse
from windint_plugin.readers.series.opening import (
    FileOptions,
    as_frame,
    as_name,
    headers_with,
    in_own_steps,
    joined,
    plain_tables,
    several_sheets,
    timed_table,
)
from windint_plugin.readers.series.plausibility import Shape, wind_warnings
from windint_plugin.readers.series.power import scale_of, without_standby
from windint_plugin.readers.series.subjects import named_subject, subject_of
from windint_plugin.readers.series.times import TimeOptions, read_times
from windint_plugin.readers.text.header import Header, Wanted, key
from windint_plugin.readers.text.numbers import read_numbers
from windint_plugin.readers.text.placement import Placement
from windint_plugin.readers.text.table import Table, note_ignored
from windint_plugin.readers.text.units import SPEEDS
from windint_plugin.readers.wind.conversion import NAMES, Conversion, other_component
from windint_plugin.readers.wind.optional_columns import OPTIONAL, check_optional, note_alike
from windint_plugin.readers.wind.probabilities import PROBABILITIES, settle_probabilities

_OTHER_COMPONENT = "<other component of {}>"


def read_wind(
    path: str | Path,
    *,
    kind: Literal["timeseries", "table"] = "timeseries",
    column: str | None = None,
    unit: str | None = None,
    farm_mw: float | None = None,
    turbine: str | None = None,
    turbine_count: int | None = None,
    area: str | Sequence[str] | None = None,
    time_column: str | None = None,
    day_first: bool | None = None,
    timezone: str | None = None,
    stamp: Literal["start", "middle", "end"] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    extra_columns: Sequence[str] = (),
    column_number: int | None = None,
    header_row: int | None = None,
    skip_above: int = 0,
    skip_below: int = 0,
    scale: float | None = None,
) -> pd.DataFrame:
    """Read a wind series or a table of scenarios, as it was downloaded.

    Parameters
    ----------
    path : str or Path
        A text table, an xlsx workbook or a netCDF file.
    kind : {"timeseries", "table"}, default "timeseries"
        A series in time, or scenarios with probabilities.
    column : str, optional
        The wind's column, or the first words of its name. By default `wind_mw`, `wind_kw`, `wind_pu` or `wind_speed`.
    unit : str, optional
        A power (`MW`, `kW`), an energy per row (`MWh`, `kWh`), `pu`, or a speed (`m/s`, `km/h`, `mph`, `knots`).
        By default the one that the file states; failing that, m/s with a `turbine`, pu with a `farm_mw`, or MW.
    farm_mw : float, optional
        The farm's size in MW, for values per unit or speeds.
    turbine : str, optional
        For speeds: `N80/2500`, a type that windpowerlib ships, or the path of a power curve.
    turbine_count : int, optional
        For speeds: the number of turbines, in place of `farm_mw`.
    area : str or list of str, optional
        Where a file has several series below each other, the name or names that mark the rows to keep.
    time_column : str, optional
        The column of times. By default it is found by its name and content.
    day_first : bool, optional
        Whether 01/02 is 1 February. Needed only where the file leaves it open.
    timezone : str, optional
        The zone of times for which the file states none, such as `Europe/Berlin` or `UTC+1`.
    stamp : {"start", "middle", "end"}, optional
        Where in its interval a time lies. By default what the file says, or else the start.
    decimal : {".", ","}, optional
        The decimal mark. Needed only where the file leaves it open.
    encoding : str, optional
        For text that is not UTF-8, UTF-16 or Windows-1252.
    sheet : str, optional
        The sheet of a workbook. By default each that has the column.
    extra_columns : list of str, optional
        The wind columns of further sites, converted alike.
    column_number : int, optional
        The wind's column by its place, from 1, instead of by its name.
    header_row : int, optional
        The row of the column names, as an editor numbers it, or 0 if there is none. By default it is found.
    skip_above : int, default 0
        How many rows between the header and the data are left out. Empty rows do not count.
    skip_below : int, default 0
        How many rows at the end are left out. Empty rows do not count.
    scale : float, optional
        A factor on the wind's values before they are read in their unit, such as 0.1 for tenths of m/s.

    Returns
    -------
    pandas.DataFrame
        `wind_mw`, and `demand_mw`, `line_share` and `tax_credit` if the file has them. A table also has
        `probability`, or `probability_y1`, `probability_y2`, ... A series is indexed by the start of each interval,
        in UTC if the zone is known, and is NaN where the file has no value. `attrs["notes"]` lists each decision,
        and `attrs["warnings"]` each doubt.

    Raises
    ------
    InputError
        With the row and the cause of each fault.
    """
    options = FileOptions.of(
        TimeOptions(time_column, day_first, timezone, stamp),
        Placement.of(header_row, skip_above, skip_below),
        column=column,
        column_number=column_number,
        area=area,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        scale=scale,
    )
    if kind not in ("timeseries", "table"):
        raise InputError(f"kind is {kind!r}; expected 'timeseries' or 'table'.")
    if kind == "table":
        of_times = {"time_column": time_column, "day_first": day_first, "timezone": timezone, "stamp": stamp}
        given = [option for option, value in of_times.items() if value is not None]
        faults = [f"{option} applies to a timeseries, not to a table. Leave it unset." for option in given]
        refuse(faults, "The choice of options")
        options = replace(options, times=None)
    conversion = Conversion.of(unit, farm_mw, turbine, turbine_count)
    sites = _sites(options, conversion.unit, extra_columns)
    beside = [Wanted(name, (name,)) for name in (*OPTIONAL, *(PROBABILITIES if kind == "table" else ()))]

    notes: list[str] = []
    headers = headers_with(plain_tables(path, options, "wind", notes), [*sites, *beside], options, notes)
    if len(headers) > 1 and kind == "table":
        raise several_sheets(headers, str(path))
    frames = [_frame(header, sites, options, conversion, notes) for header in headers]
    frame = joined(frames, headers, str(path))
    for site in sites if conversion.size_mw else ():
        shape = Shape.of(frame[site.role].to_numpy(), frame.index)
        source = str(path) if site is sites[0] else f"{path}, column {site.role},"
        frame.attrs["warnings"] += wind_warnings(shape, conversion.size_mw or 0, source)
    return frame


def _sites(options: FileOptions, unit: str | None, extra_columns: Sequence[str]) -> list[Wanted]:
    if isinstance(extra_columns, str) or not hasattr(extra_columns, "__iter__"):
        raise InputError(f"extra_columns is {extra_columns!r}; expected a list of names.")
    usual = (*NAMES.get(unit or "MW", ()), *(name for names in NAMES.values() for name in names))
    way_out = "Set column to the one that holds the wind."
    names = usual if options.column is None else (options.column,)
    sites = {"wind_mw": Wanted("wind_mw", names, way_out, options.column is not None, options.column_number, "wind")}
    for extra in extra_columns:
        name = str(as_name("A name in extra_columns", extra))
        if name == "wind_mw" and key(sites[name].names[0]) == key(name):
            continue
        if name in ("wind_mw", *OPTIONAL, *PROBABILITIES) or name.startswith("<"):
            raise InputError(f"A further site cannot use the column name {name!r}. Rename that column.")
        sites[name] = Wanted(name, (name,), "Each site needs a column of wind.", is_named=True)
    return list(sites.values())


def _frame(
    header: Header, sites: list[Wanted], options: FileOptions, conversion: Conversion, notes: list[str]
) -> pd.DataFrame:
    for site in sites if conversion.curve else ():
        names = tuple(other_component(header.names[header.places[site.role]]))
        if (place := header.find(Wanted("", names))) is not None:
            header.places[_OTHER_COMPONENT.format(site.role)] = place
    table, of_times = timed_table(header, sites, options, notes)
    kind = "table" if options.times is None else "timeseries"
    units = {site.role: conversion.unit_in(table, site.role) for site in sites}
    components = [role for site in sites if (role := _OTHER_COMPONENT.format(site.role)) in table.cells]
    others = [role for role in (*OPTIONAL, *PROBABILITIES) if role in table.cells]
    shares = ["line_share", *PROBABILITIES, *(role for role, unit in units.items() if unit == "pu")]
    columns = read_numbers(
        table, [*units, *components, *others], options.decimal, shares, may_be_empty=of_times is not None
    )
    for role in units:
        factor = scale_of(table, role, options.scale)
        columns |= {
            component: columns[component] * factor
            for component in (role, _OTHER_COMPONENT.format(role))
            if component in columns
        }
    if of_times is not None and not table.faults:
        columns = in_own_steps(table, columns, list(units))
    blank = np.isnan(columns["wind_mw"])
    times = None if of_times is None else read_times(table, of_times, blank)
    for role, unit in units.items():
        values = _speed(table, role, columns) if unit in SPEEDS else columns[role]
        if unit is not None and (of_times is None or times is not None):
            values = values if kind == "table" or unit in SPEEDS else without_standby(table, role, values)
            columns[role] = conversion.to_mw(table, role, unit, values, times.hours if times else None)
    for role in others:
        check_optional(table, role, columns[role])
    if kind == "table":
        settle_probabilities(table, columns)
    if np.isnan(columns["wind_mw"]).all() and not table.faults:
        table.fault(f"{table.names['wind_mw']} has no values. Set column to the one that holds the wind.")
    table.check()

    frame = as_frame(table, columns, times)
    subjects = {role: _subject(table, role, unit, frame[role]) for role, unit in units.items()}
    note_ignored(table, explained=note_alike(table, kind))
    table.notes += conversion.curve.notes if conversion.curve else ()
    # For the checks of a table that is passed as a solar profile.
    is_power = units["wind_mw"] not in ("pu", "rated") and bool(conversion.unit or table.stated_units("wind_mw"))
    frame.attrs |= {"subject": subjects["wind_mw"], "is_power": is_power}
    return frame


def _subject(table: Table, role: str, unit: str | None, values: pd.Series) -> str | None:
    """What a column that was read as wind is about. Warns if that is not the wind."""
    if unit in SPEEDS and named_subject(table.names[role]) not in ("solar", "irradiance"):
        return "wind"
    name, subject = table.names[role], subject_of(table, role)
    if subject in ("solar", "irradiance"):
        what = "solar output" if subject == "solar" else subject
        table.warn(f"{name} was read as wind, but the file gives it as {what}. Check column.")
    elif Shape.of(values.to_numpy(), values.index).rests_each_night:
        table.warn(f"{name} was read as wind, but is 0 at the same hours each day, as solar output is. Check column.")
        return "solar"
    return subject


def _speed(table: Table, role: str, columns: dict[str, np.ndarray]) -> np.ndarray:
    """The wind speed, from its eastward and northward components if the file gives those."""
    name, other = table.names[role], _OTHER_COMPONENT.format(role)
    if other in columns:
        table.note(f"{name} and {table.names[other]} are the components of the wind, and were combined to its speed.")
        return np.hypot(columns[role], columns.pop(other))
    if other_component(name) and (columns[role] < 0).any() | ("component" in key(name)) | (name in ("u10", "u100")):
        table.fault(f"{name} is one component of the wind, not its speed. Add the other, {other_component(name)[0]}.")
        return np.abs(columns[role])
    return columns[role]
