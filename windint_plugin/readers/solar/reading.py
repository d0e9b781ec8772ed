"""A file of a solar plant's output, as a series per unit."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from windint_plugin.problem.errors import InputError, some
from windint_plugin.problem.limits import Range
from windint_plugin.readers.series.opening import (
    FileOptions,
    as_frame,
    headers_with,
    in_own_steps,
    joined,
    plain_tables,
    timed_table,
)
from windint_plugin.readers.series.plausibility import Shape, solar_warnings
from windint_plugin.readers.series.power import scale_of, without_standby
from windint_plugin.readers.series.times import TimeOptions, read_times
from windint_plugin.readers.series.typical_year import in_typical_year
from windint_plugin.readers.solar.columns import SOLAR, check_subject, wanted_column
from windint_plugin.readers.solar.conversion import Conversion, plant_longitude
from windint_plugin.readers.text.numbers import read_numbers
from windint_plugin.readers.text.placement import Placement
from windint_plugin.readers.text.table import Table, note_ignored

_LARGEST_OFFSET = pd.Timedelta(hours=14)


def read_solar(
    path: str | Path,
    *,
    column: str | None = None,
    unit: str | None = None,
    rated_mw: float | None = None,
    typical_year: int | None = None,
    area: str | Sequence[str] | None = None,
    time_column: str | None = None,
    day_first: bool | None = None,
    timezone: str | None = None,
    stamp: Literal["start", "middle", "end"] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    column_number: int | None = None,
    header_row: int | None = None,
    skip_above: int = 0,
    skip_below: int = 0,
    scale: float | None = None,
) -> pd.Series:
    """Read a solar plant's output as it was downloaded, and divide it by that plant's size.

    Parameters
    ----------
    path : str or Path
        A text table, an xlsx workbook or a netCDF file.
    column : str, optional
        The output's column, or the first words of its name. By default the only one that can be solar output.
    unit : str, optional
        A power (`MW`, `kW`, `W`), an energy per row (`MWh`, `kWh`), or `pu`. By default the one that the file states;
        failing that, MW with a `rated_mw`, or else pu.
    rated_mw : float, optional
        The size in MW of the plant whose power or energy the file gives, unless the file states it.
    typical_year : int, optional
        A year of the file that is to stand for any year. A file without years does so by itself.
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
    column_number : int, optional
        The output's column by its place, from 1, instead of by its name.
    header_row : int, optional
        The row of the column names, as an editor numbers it, or 0 if there is none. By default it is found.
    skip_above : int, default 0
        How many rows between the header and the data are left out. Empty rows do not count.
    skip_below : int, default 0
        How many rows at the end are left out. Empty rows do not count.
    scale : float, optional
        A factor on the file's values before they are read in their unit.

    Returns
    -------
    pandas.Series
        `solar_pu`, a profile for `Solar`. It is indexed by the start of each interval, in UTC if the zone is known,
        and is NaN where the file has no value. A typical year is dated 1900, and is laid onto snapshots of any year.
        `attrs["notes"]` lists each decision, and `attrs["warnings"]` each doubt.

    Raises
    ------
    InputError
        With the row and the cause of each fault; also if the file holds irradiance or wind, and no solar output.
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
    conversion = Conversion.of(unit, rated_mw)
    year = None if typical_year is None else int(Range(1700, 2250, whole=True).check("typical_year", typical_year))
    notes: list[str] = []
    raws = plain_tables(path, options, "solar", notes)
    wanted = [wanted_column(raws, options, notes)]
    headers = headers_with(raws, wanted, options, notes)
    frames = [_frame(*timed_table(header, wanted, options, notes), options, conversion) for header in headers]
    profile = joined(frames, headers, str(path))[SOLAR]
    if year is not None:
        profile = _as_typical(profile, year, str(path))
    doubts = solar_warnings(Shape.of(profile.to_numpy(), profile.index), profile.attrs.get("source"))
    profile.attrs["warnings"] += doubts
    return profile


def _frame(table: Table, of_times: TimeOptions | None, options: FileOptions, conversion: Conversion) -> pd.DataFrame:
    check_subject(table)
    unit = conversion.unit_in(table)
    shares = [SOLAR] if unit == "pu" or (unit is None and conversion.rated_mw is None) else []
    columns = read_numbers(table, [SOLAR], options.decimal, shares, may_be_empty=of_times is not None)
    if of_times is not None and not table.faults:
        columns = in_own_steps(table, columns, [SOLAR])
    values = without_standby(table, SOLAR, columns[SOLAR] * scale_of(table, SOLAR, options.scale))
    times = None if of_times is None else read_times(table, of_times, np.isnan(values))
    if of_times is None or times is not None:
        values = conversion.per_unit(table, unit, values, times.hours if times else None)
    if np.isnan(values).all() and not table.faults:
        table.fault(f"{table.names[SOLAR]} has no values. Set column to the one that holds the solar output.")
    table.check()
    note_ignored(table)
    frame = as_frame(table, {SOLAR: values}, times)
    frame.attrs["longitude"] = plant_longitude(table)
    return frame


def _as_typical(profile: pd.Series, year: int, source: str) -> pd.Series:
    """One year of a dated profile, as a typical year."""
    times = profile.index
    if not isinstance(times, pd.DatetimeIndex):
        raise InputError(f"{source} has no times, so typical_year does not apply. Leave it unset.")
    if year not in times.year:
        raise InputError(f"{source} has no times in {year}. Set typical_year to one of {some(times.year.unique())}.")
    start, length = pd.Timestamp(year, 1, 1, tz=times.tz), pd.DateOffset(years=1)
    # In UTC, a local year begins and ends a few hours off.
    if abs(times[0] - start) <= _LARGEST_OFFSET:
        start = times[0]
    elif start + length - _LARGEST_OFFSET <= times[-1] < start + length:
        start = times[-1] - length + pd.Timedelta(seconds=1)
    rows = profile[(times >= start) & (times < start + length)]
    moved, is_leap_day = in_typical_year(rows.index)
    typical = rows.set_axis(moved)[~is_leap_day].sort_index()
    typical.attrs["notes"].append(f"{source}: its year {year} was taken as a typical year, without 29 February.")
    return typical
