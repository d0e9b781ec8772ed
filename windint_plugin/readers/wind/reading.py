"""A file of wind scenarios, or a wind series, as a frame in MW."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from windint_plugin.problem.errors import InputError, counted, refuse, some
from windint_plugin.problem.limits import COUNT, POSITIVE
from windint_plugin.readers.text.header import Header, Wanted, find_headers, key
from windint_plugin.readers.text.numbers import read_numbers
from windint_plugin.readers.text.placement import Placement
from windint_plugin.readers.text.raw_tables import open_raw_tables
from windint_plugin.readers.text.stamps import usual_step
from windint_plugin.readers.text.table import Table, note_ignored, read_table
from windint_plugin.readers.text.units import SPEEDS
from windint_plugin.readers.wind.areas import find_label_columns, keep_area
from windint_plugin.readers.wind.conversion import NAMES, Conversion, other_component, scale_of, without_standby
from windint_plugin.readers.wind.layouts import as_plain_table
from windint_plugin.readers.wind.optional_columns import OPTIONAL, check_optional, note_alike
from windint_plugin.readers.wind.probabilities import PROBABILITIES, settle_probabilities
from windint_plugin.readers.wind.time_columns import TIME, YEAR, counted_order, find_time_columns
from windint_plugin.readers.wind.times import STAMP_POSITIONS, TimeOptions, Times, read_times

_OTHER_COMPONENT = "<other component of {}>"
_MOST_STRETCHES = 200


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
    column, encoding, sheet = _text("column", column), _text("encoding", encoding), _text("sheet", sheet)
    times = TimeOptions(_text("time_column", time_column), day_first, _text("timezone", timezone), stamp)
    names = [] if area is None else area if isinstance(area, list | tuple) else [area]
    areas = [str(_text("area", str(name) if isinstance(name, float) else name)) for name in names]
    _check_options(kind, decimal, times)
    conversion = Conversion.of(unit, farm_mw, turbine, turbine_count)
    conversion = replace(conversion, scale=None if scale is None else POSITIVE.check("scale", scale))
    placement, sites = Placement.of(header_row, skip_above, skip_below), _sites(column, conversion.unit, extra_columns)
    if column_number is not None:
        if column is not None:
            raise InputError("column and column_number both choose the wind's column. Give one.")
        sites[0] = replace(sites[0], number=int(COUNT.check("column_number", column_number)))
    beside = [Wanted(name, (name,)) for name in (*OPTIONAL, *(PROBABILITIES if kind == "table" else ()))]

    notes: list[str] = []
    raws = open_raw_tables(path, encoding, sheet, notes)
    raws = [as_plain_table(raw) if header_row is None else placement.with_header(raw) for raw in raws]
    headers = find_headers(raws, [*sites, *beside], placement.header_row)
    several = f"{path}: the sheets {some(header.raw.sheet for header in headers)} each hold such a table. Set sheet."
    if len(headers) > 1 and kind == "table":
        raise InputError(several)
    if headers[0].raw.sheet is not None and len(raws) > len(headers) == 1:
        notes.append(f"{headers[0].raw.source}: no other sheet has the columns, so this one was read.")
    frames = []
    for header in headers:
        table, has_times = _table(
            header, placement, notes, sites, conversion, areas, times if kind == "timeseries" else None
        )
        frames.append(_frame(table, kind, sites, conversion, decimal, times if has_times else None))
    return frames[0] if len(frames) == 1 else _joined(frames, str(path), several)


def _text(option: str, value: object) -> str | None:
    """An option's value as text, or None. The command line hands over a name like 309 or 2024 as a number."""
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, str | int) or not str(value).strip():
        raise InputError(f"{option} is {value!r}; expected a name.")
    return str(value)


def _check_options(kind: str, decimal: str | None, times: TimeOptions) -> None:
    faults = []
    if kind not in ("timeseries", "table"):
        faults.append(f"kind is {kind!r}; expected 'timeseries' or 'table'.")
    if decimal not in (None, ".", ","):
        faults.append(f"decimal is {decimal!r}; expected '.' or ','.")
    if not isinstance(times.day_first, bool | np.bool_ | None):
        faults.append(f"day_first is {times.day_first!r}; expected true or false.")
    if times.stamp not in (None, *STAMP_POSITIONS):
        faults.append(f"stamp is {times.stamp!r}; expected 'start', 'middle' or 'end'.")
    if kind == "table":
        given = [option for option, value in asdict(times).items() if value is not None]
        faults += [f"{option} applies to a timeseries, not to a table. Leave it unset." for option in given]
    refuse(faults, "The choice of options")


def _sites(column: str | None, unit: str | None, extra_columns: Sequence[str]) -> list[Wanted]:
    if isinstance(extra_columns, str) or not hasattr(extra_columns, "__iter__"):
        raise InputError(f"extra_columns is {extra_columns!r}; expected a list of names.")
    usual = (*NAMES.get(unit or "MW", ()), *(name for names in NAMES.values() for name in names))
    way_out = "Set column to the one that holds the wind."
    sites = {"wind_mw": Wanted("wind_mw", usual if column is None else (column,), way_out, column is not None)}
    for extra in extra_columns:
        name = str(_text("A name in extra_columns", extra))
        if name == "wind_mw" and key(sites[name].names[0]) == key(name):
            continue
        if name in ("wind_mw", *OPTIONAL, *PROBABILITIES) or name.startswith("<"):
            raise InputError(f"A further site cannot use the column name {name!r}. Rename that column.")
        sites[name] = Wanted(name, (name,), "Each site needs a column of wind.", is_named=True)
    return list(sites.values())


def _table(
    header: Header,
    placement: Placement,
    notes: list[str],
    sites: list[Wanted],
    conversion: Conversion,
    areas: list[str],
    times: TimeOptions | None,
) -> tuple[Table, bool]:
    """The cells of the wind and of all columns that tell its time and place, and whether there are times."""
    for site in sites if conversion.curve else ():
        others = tuple(other_component(header.names[header.places[site.role]]))
        if (place := header.find(Wanted("", others))) is not None:
            header.places[_OTHER_COMPONENT.format(site.role)] = place
    time_columns = {} if times is None else find_time_columns(header, times.time_column)
    header.places |= time_columns
    if times is not None or areas:
        header.places |= find_label_columns(header)
    table = read_table(header, notes, placement)
    keep_area(table, areas, list(time_columns))
    for site in sites:
        name = table.names[site.role]
        if site.is_named and key(name) != key(site.names[0]) and not name.endswith((")", "]")):
            table.note(f"{site.names[0]!r} was taken to be the column {name!r}.")
    has_times = TIME in time_columns or YEAR in time_columns
    if times is not None and not has_times:
        for option in ("day_first", "timezone", "stamp"):
            if getattr(times, option) is not None:
                table.fault(f"there are no times, so {option} does not apply. Leave it unset.")
        table.keep(counted_order(table))
        table.note("there are no times, so the rows are matched to the snapshots by position.")
    elif has_times and table.names.get(TIME) == "":
        table.note("the first column has no name, and was read as the times.")
    return table, has_times


def _frame(
    table: Table,
    kind: str,
    sites: list[Wanted],
    conversion: Conversion,
    decimal: str | None,
    of_times: TimeOptions | None,
) -> pd.DataFrame:
    units = {site.role: conversion.unit_in(table, site.role) for site in sites}
    components = [role for site in sites if (role := _OTHER_COMPONENT.format(site.role)) in table.cells]
    others = [role for role in (*OPTIONAL, *PROBABILITIES) if role in table.cells]
    shares = ["line_share", *PROBABILITIES, *(role for role, unit in units.items() if unit == "pu")]
    columns = read_numbers(table, [*units, *components, *others], decimal, shares, may_be_empty=of_times is not None)
    for role in units:
        factor = scale_of(table, role, conversion.scale)
        columns |= {own: columns[own] * factor for own in (role, _OTHER_COMPONENT.format(role)) if own in columns}
    if of_times is not None and not table.faults:
        columns = _in_own_steps(table, columns, list(units))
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

    frame = pd.DataFrame(columns) + 0.0  # Adding zero turns -0.0 into 0.0.
    if times is not None:
        frame = frame.iloc[times.rows].set_axis(times.index)
        frame.attrs = _provenance(table, times, frame.isna().any(axis=1).to_numpy())
    note_ignored(table, explained=note_alike(table, kind))
    frame.attrs["notes"] = [*table.notes, *(conversion.curve.notes if conversion.curve else ())]
    frame.attrs["warnings"] = table.warnings
    return frame


def _in_own_steps(table: Table, columns: dict[str, np.ndarray], winds: list[str]) -> dict[str, np.ndarray]:
    """Where the wind has a value in exactly every second row, or third and so on, only those rows."""
    is_empty = np.isnan([columns[role] for role in winds])
    rows = np.flatnonzero(~is_empty.all(axis=0))
    steps = np.diff(rows)
    if len(rows) < 4 or np.ptp(steps) or steps[0] == 1 or max(rows[0], is_empty.shape[1] - 1 - rows[-1]) >= steps[0]:
        return columns
    table.note(
        f"{table.names['wind_mw']} has a value in one of every {steps[0]} rows, so its steps are that much longer."
    )
    table.keep(rows)
    return {role: values[rows] for role, values in columns.items()}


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


def _provenance(table: Table, times: Times, empty: np.ndarray) -> dict[str, object]:
    """What the later match with the snapshots needs to know of the file, to decide and to name rows in a refusal."""
    lines, steps = np.array(table.lines)[times.rows], np.diff(times.index.asi8)

    def stretches(pairs: np.ndarray) -> list[list[str | int]]:
        return [
            [str(times.index[a]), str(times.index[b]), *sorted(map(int, lines[[a, b]]))]
            for a, b in pairs[:_MOST_STRETCHES]
        ]

    edges = np.flatnonzero(np.diff(empty, prepend=False, append=False)).reshape(-1, 2)
    before_gaps = np.flatnonzero(steps > usual_step(steps)) if steps.size else np.zeros(0, int)
    if empty.any():
        table.note(f"There is no value in {counted(empty.sum(), 'row')}, from row {lines[empty].min()}.")
    return {
        "source": table.source,
        "empty_rows": stretches(edges - (0, 1)),
        "gap_rows": stretches(before_gaps[:, None] + (0, 1)),
        "at_half_steps": times.at_half_steps,
    }


def _joined(frames: list[pd.DataFrame], source: str, way_out: str) -> pd.DataFrame:
    """Sheets that continue each other in time, as BPA's half years do."""
    joined = pd.concat(frames)
    if not isinstance(joined.index, pd.DatetimeIndex) or joined.index.has_duplicates:
        raise InputError(way_out)
    lists = {name: [entry for frame in frames for entry in frame.attrs[name]] for name in ("notes", "warnings")}
    lists["notes"].append(f"{source}: its {len(frames)} sheets were joined in time.")
    joined.attrs = {**frames[0].attrs, **lists, "source": source, "empty_rows": [], "gap_rows": []}
    return joined.sort_index()
