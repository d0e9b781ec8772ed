"""The steps of reading that wind and sun share: the options, the table with its times, and the frame's origin."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from windint_plugin.problem.errors import InputError, counted, refuse, some
from windint_plugin.problem.limits import COUNT, POSITIVE
from windint_plugin.readers.series.areas import find_label_columns, keep_area
from windint_plugin.readers.series.layouts import as_plain_table
from windint_plugin.readers.series.publishers import with_conventions
from windint_plugin.readers.series.time_columns import DATES, TIME, counted_order, find_time_columns
from windint_plugin.readers.series.times import STAMP_POSITIONS, TimeOptions, Times
from windint_plugin.readers.text.header import Header, Wanted, find_headers, key
from windint_plugin.readers.text.placement import Placement
from windint_plugin.readers.text.raw_tables import RawTable, open_raw_tables
from windint_plugin.readers.text.stamps import usual_step
from windint_plugin.readers.text.table import Table, read_table

_MOST_STRETCHES = 200


@dataclass(frozen=True)
class FileOptions:
    """What the user says of a file, checked. `times` is None for a table of scenarios."""

    column: str | None
    column_number: int | None
    areas: list[str]
    times: TimeOptions | None
    placement: Placement
    decimal: str | None
    encoding: str | None
    sheet: str | None
    scale: float | None

    @classmethod
    def of(
        cls,
        times: TimeOptions,
        placement: Placement,
        *,
        column: str | None,
        column_number: int | None,
        area: str | Sequence[str] | None,
        decimal: str | None,
        encoding: str | None,
        sheet: str | None,
        scale: float | None,
    ) -> FileOptions:
        faults = []
        if decimal not in (None, ".", ","):
            faults.append(f"decimal is {decimal!r}; expected '.' or ','.")
        if not isinstance(times.day_first, bool | np.bool_ | None):
            faults.append(f"day_first is {times.day_first!r}; expected true or false.")
        if times.stamp not in (None, *STAMP_POSITIONS):
            faults.append(f"stamp is {times.stamp!r}; expected 'start', 'middle' or 'end'.")
        if column is not None and column_number is not None:
            faults.append("column and column_number both choose the column. Give one.")
        refuse(faults, "The choice of options")
        areas = [] if area is None else area if isinstance(area, list | tuple) else [area]
        return cls(
            as_name("column", column),
            None if column_number is None else int(COUNT.check("column_number", column_number)),
            [str(as_name("area", str(name) if isinstance(name, float) else name)) for name in areas],
            replace(
                times,
                time_column=as_name("time_column", times.time_column),
                timezone=as_name("timezone", times.timezone),
            ),
            placement,
            decimal,
            as_name("encoding", encoding),
            as_name("sheet", sheet),
            None if scale is None else POSITIVE.check("scale", scale),
        )


def as_name(option: str, value: object) -> str | None:
    """An option's value as text, or None. The command line hands over a name like 309 or 2024 as a number."""
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, str | int) or not str(value).strip():
        raise InputError(f"{option} is {value!r}; expected a name.")
    return str(value)


def plain_tables(path: str | Path, options: FileOptions, label: str, notes: list[str]) -> list[RawTable]:
    """The file's raw tables, each with one header and a row for each time. `label` names values that have no name."""
    raws, placement = open_raw_tables(path, options.encoding, options.sheet, notes, label), options.placement
    return [as_plain_table(raw, label) if placement.header_row is None else placement.with_header(raw) for raw in raws]


def headers_with(raws: list[RawTable], wanted: list[Wanted], options: FileOptions, notes: list[str]) -> list[Header]:
    """The header of a text file, or that of each sheet of a workbook which has the `wanted` columns."""
    headers = find_headers(raws, wanted, options.placement.header_row)
    if headers[0].raw.sheet is not None and len(raws) > len(headers) == 1:
        notes.append(f"{headers[0].raw.source}: no other sheet has the columns, so this one was read.")
    return headers


def timed_table(
    header: Header, values: list[Wanted], options: FileOptions, notes: list[str]
) -> tuple[Table, TimeOptions | None]:
    """Read the header's columns, and those of times and areas. Also return the options for the times, or None."""
    times = options.times
    time_columns = {} if times is None else find_time_columns(header, times.time_column)
    header.places |= time_columns
    if times is not None or options.areas:
        header.places |= find_label_columns(header)
    table = read_table(header, notes, options.placement)
    keep_area(table, options.areas, list(time_columns))
    for column in values:
        name = table.names[column.role]
        if column.is_named and key(name) != key(column.names[0]) and not name.endswith((")", "]")):
            table.note(f"{column.names[0]!r} was taken to be the column {name!r}.")
    if times is None:
        return table, None
    if any(role in time_columns for role in DATES):
        if table.names.get(TIME) == "":
            table.note("the first column has no name, and was read as the times.")
        return table, with_conventions(table, times)
    for option in ("day_first", "timezone", "stamp"):
        if getattr(times, option) is not None:
            table.fault(f"there are no times, so {option} does not apply. Leave it unset.")
    table.keep(counted_order(table))
    table.note("there are no times, so the rows are matched to the snapshots by position.")
    return table, None


def in_own_steps(table: Table, columns: dict[str, np.ndarray], roles: list[str]) -> dict[str, np.ndarray]:
    """If the `roles` have values only in every second row, or every third and so on, keep only those rows."""
    is_empty = np.isnan([columns[role] for role in roles])
    rows = np.flatnonzero(~is_empty.all(axis=0))
    steps = np.diff(rows)
    if len(rows) < 4 or np.ptp(steps) or steps[0] == 1 or max(rows[0], is_empty.shape[1] - 1 - rows[-1]) >= steps[0]:
        return columns
    table.note(
        f"{table.names[roles[0]]} has a value in one of every {steps[0]} rows, so its steps are that much longer."
    )
    table.keep(rows)
    return {role: values[rows] for role, values in columns.items()}


def as_frame(table: Table, columns: dict[str, np.ndarray], times: Times | None) -> pd.DataFrame:
    """The columns as a frame in order of time. It shares the table's notes and warnings, so later ones show too."""
    frame = pd.DataFrame(columns) + 0.0  # Adding zero turns -0.0 into 0.0.
    if times is not None:
        frame = frame.iloc[times.rows].set_axis(times.index)
        frame.attrs = _provenance(table, times, frame.isna().any(axis=1).to_numpy())
    frame.attrs |= {"notes": table.notes, "warnings": table.warnings}
    return frame


def _provenance(table: Table, times: Times, empty: np.ndarray) -> dict[str, object]:
    """The frame's `attrs` that aligning it with the snapshots needs.

    They tell whether the stamps may be middles of intervals, and at which rows of the file an error should point for
    empty values and gaps.
    """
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


def several_sheets(headers: list[Header], source: str) -> InputError:
    sheets = some(header.raw.sheet for header in headers)
    return InputError(f"{source}: the sheets {sheets} each hold such a table. Set sheet.")


def joined(frames: list[pd.DataFrame], headers: list[Header], source: str) -> pd.DataFrame:
    """The only frame, or those of sheets that continue each other in time, as BPA's half years do."""
    if len(frames) == 1:
        return frames[0]
    whole = pd.concat(frames)
    if not isinstance(whole.index, pd.DatetimeIndex) or whole.index.has_duplicates:
        raise several_sheets(headers, source)
    lists = {name: [entry for frame in frames for entry in frame.attrs[name]] for name in ("notes", "warnings")}
    lists["notes"].append(f"{source}: its {len(frames)} sheets were joined in time.")
    whole.attrs = {**frames[0].attrs, **lists, "source": source, "empty_rows": [], "gap_rows": []}
    return whole.sort_index()
