"""A file of wind scenarios, or a wind series, as a frame in MW."""

from __future__ import annotations

import difflib
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from windint_plugin.inputs.tables.conversion import NAMES, Conversion
from windint_plugin.inputs.tables.header import UNNAMED_FIRST, Wanted, key
from windint_plugin.inputs.tables.numbers import is_rounding, read_numbers
from windint_plugin.inputs.tables.table import Table, note_ignored, read_table
from windint_plugin.inputs.tables.times import DATE, TIME, read_times
from windint_plugin.problem.errors import InputError, refuse
from windint_plugin.problem.limits import MAX_PERIODS

OPTIONAL = ("demand_mw", "line_share", "tax_credit")
TIME_NAMES = ("timestamp", "datetime", "snapshot", "time", "date")
_BY_PERIOD = tuple(f"probability_y{period}" for period in range(MAX_PERIODS + 2))
_PROBABILITIES = ("probability", *_BY_PERIOD)
_ALIKE = {
    "demand_mw": "demand|load",
    "line_share": "^line|share|rating",
    "tax_credit": "tax|credit|^ptc",
    "probability": "^prob|weight",
}


def read_wind(
    path: str | Path,
    *,
    kind: str = "timeseries",
    column: str | None = None,
    unit: str = "MW",
    farm_mw: float | None = None,
    turbine: str | None = None,
    turbine_count: int | None = None,
    time_column: str | None = None,
    day_first: bool | None = None,
    timezone: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    extra_columns: Sequence[str] = (),
) -> pd.DataFrame:
    """Read a wind series (`kind="timeseries"`) or a table of scenarios (`kind="table"`) from CSV or xlsx.

    The frame has `wind_mw`, from `column` in `unit`: "MW", "kW", "pu" of `farm_mw`, or "m/s" through the
    power curve of `turbine`, for `turbine_count` turbines or a farm of `farm_mw`. `extra_columns` are
    other sites, converted alike. `demand_mw`, `line_share` and `tax_credit` come along if the file has them.
    A table also has `probability`, or `probability_y1`, `probability_y2`, ... A series has a sorted index
    of times, in UTC if their zone is known.

    `time_column`, `day_first`, `timezone`, `decimal`, `encoding` and `sheet` settle what the file leaves
    open. `frame.attrs["notes"]` lists each decision taken, and an `InputError` each fault found.
    """
    column, time_column = _text("column", column), _text("time_column", time_column)
    timezone, encoding, sheet = (_text("timezone", timezone), _text("encoding", encoding), _text("sheet", sheet))
    _check_options(kind, decimal, time_column=time_column, day_first=day_first, timezone=timezone)
    conversion = Conversion.of(unit, farm_mw, turbine, turbine_count)
    sites = _sites(column, conversion.unit, extra_columns)
    wanted = [*sites, *(Wanted(name, (name,)) for name in OPTIONAL), *_kind_columns(kind, time_column)]
    table = read_table(path, wanted, encoding=encoding, sheet=sheet)

    index = read_times(table, day_first, timezone) if kind == "timeseries" else None
    winds = [site.role for site in sites]
    others = [role for role in (*OPTIONAL, *_PROBABILITIES) if role in table.cells]
    shares = ["line_share", *_PROBABILITIES, *(winds if conversion.unit == "pu" else [])]
    columns = read_numbers(table, [*winds, *others], decimal, shares)
    for role in winds:
        columns[role] = conversion.to_mw(table, role, columns[role])
    for role in others:
        _check_other(table, role, columns[role])
    if kind == "table":
        _settle_probabilities(table, columns)
    table.check()

    frame = pd.DataFrame(columns, index=index) + 0.0  # Adding zero turns -0.0 into 0.0.
    if index is not None and not table.names[TIME]:
        table.note("the first column has no name, and was read as the times.")
    if not frame.index.is_monotonic_increasing:
        frame = frame.sort_index()
        table.note("the rows were sorted by time.")
    note_ignored(table, explained=_note_alike(table, kind))
    frame.attrs["notes"] = [*table.notes, *(conversion.curve.notes if conversion.curve else ())]
    return frame


def _text(option: str, value: object) -> str | None:
    """A name. The command line hands over one like 309 or 2024 as a number."""
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, str | int) or not str(value).strip():
        raise InputError(f"{option} is {value!r}; expected a name.")
    return str(value)


def _check_options(kind: str, decimal: str | None, **of_times: object) -> None:
    faults = []
    if kind not in ("timeseries", "table"):
        faults.append(f"kind is {kind!r}; expected 'timeseries' or 'table'.")
    if decimal not in (None, ".", ","):
        faults.append(f"decimal is {decimal!r}; expected '.' or ','.")
    if not isinstance(of_times["day_first"], bool | np.bool_ | None):
        faults.append(f"day_first is {of_times['day_first']!r}; expected true or false.")
    if kind == "table":
        given = [option for option, value in of_times.items() if value is not None]
        faults += [f"{option} applies to a timeseries, not to a table. Leave it unset." for option in given]
    refuse(faults, "The choice of options")


def _sites(column: str | None, unit: str, extra_columns: Sequence[str]) -> list[Wanted]:
    if isinstance(extra_columns, str) or not hasattr(extra_columns, "__iter__"):
        raise InputError(f"extra_columns is {extra_columns!r}; expected a list of names.")
    # A column in another unit is found too, so that the message can name the unit to set.
    usual = (*NAMES[unit], *(name for names in NAMES.values() for name in names))
    way_out = "Set column to the one that holds the wind, and unit to its unit."
    sites = {"wind_mw": Wanted("wind_mw", usual if column is None else (column,), way_out)}
    for extra in extra_columns:
        name = str(_text("A name in extra_columns", extra))
        if name == "wind_mw" and key(sites[name].names[0]) == key(name):
            continue
        if name in ("wind_mw", TIME, DATE, *OPTIONAL, *_PROBABILITIES):
            raise InputError(f"A further site cannot use the column name {name!r}. Rename that column.")
        sites[name] = Wanted(name, (name,), "Each site needs a column of wind.")
    return list(sites.values())


def _kind_columns(kind: str, time_column: str | None) -> list[Wanted]:
    if kind == "table":
        return [Wanted(name, (name,)) for name in _PROBABILITIES]
    usual = (*TIME_NAMES, *(f"{name}_utc" for name in TIME_NAMES), "utc_timestamp", UNNAMED_FIRST)
    way_out = "Set time_column to the one that holds the times."
    return [Wanted(TIME, usual if time_column is None else (time_column,), way_out), Wanted(DATE, ("date",))]


def _check_other(table: Table, role: str, values: np.ndarray) -> None:
    table.flag(role, values < 0, "is negative; expected 0 or more.")
    if role == "line_share" or role in _PROBABILITIES:
        table.flag(role, values > 1, "is above 1; expected a share from 0 to 1.")
        return
    # What a title says in general is meant for the wind, so only the column's own unit counts here.
    expected = "MW" if role == "demand_mw" else "MWh"
    if other := table.stated_units(role, own=True) - {expected}:
        per = "in" if role == "demand_mw" else "per"
        table.fault(f"the file gives {table.names[role]} {per} {min(other)}; expected it {per} {expected}.")


def _settle_probabilities(table: Table, columns: dict[str, np.ndarray]) -> None:
    by_period = tuple(role for role in _BY_PERIOD if role in columns)
    if not by_period and "probability" not in columns:
        others = f" Its other columns are {', '.join(map(repr, table.ignored[:10]))}." if table.ignored else ""
        table.fault(f"no column is named 'probability', which a table of scenarios needs.{others}")
    if by_period and "probability" in columns:
        table.fault(f"there are both probability and {by_period[0]}. Keep one for all periods, or one each.")
    if by_period != _BY_PERIOD[1:-1][: len(by_period)]:
        table.fault(
            f"there are {', '.join(by_period[:10])}; expected probability_y1, probability_y2, ... "
            f"with none left out, for at most {MAX_PERIODS} periods."
        )
    for role in _PROBABILITIES:
        if role not in columns or not ((columns[role] >= 0) & (columns[role] <= 1)).all():
            continue
        name, total = table.names[role], columns[role].sum()
        if not is_rounding(columns[role]):
            table.fault(f"{name} sums to {total:.7g} over rows {table.lines[0]} to {table.lines[-1]}, not to 1.")
        elif abs(total - 1) > 1e-12:
            columns[role] /= total
            table.note(f"{name} sums to {total:.12g}, which rounding explains; it was renormalised to 1.")


def _note_alike(table: Table, kind: str) -> list[str]:
    """Give a note of its own to each unread column that may have been meant as one that is read."""
    alike = []
    for name in table.ignored:
        for role, pattern in _ALIKE.items():
            if re.search(pattern, key(name)) or difflib.get_close_matches(key(name), [key(role)], cutoff=0.8):
                if role == "probability" and kind == "timeseries":
                    table.note(f"column {name!r} was not read: the snapshots weigh the times of a series.")
                elif role not in table.cells and role != "probability":
                    unit = ", in MW" if role == "demand_mw" else ""
                    table.note(f"column {name!r} was not read. To use it, name it {role}{unit}.")
                else:
                    continue
                alike.append(name)
                break
    return alike
