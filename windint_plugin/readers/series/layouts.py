"""Layouts that are no plain table, rewritten as one. To add such a layout, add a function to `_LAYOUTS`.

Each function is called with a sliding window of up to three non-empty rows from the file's head, as pairs of a line
number and cells, and with a label for values that the file does not name. If it knows the first row as its header, it
returns a function from all the file's rows to plain ones, which keep their line numbers for error messages. Otherwise
it returns None. The first match is used.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from windint_plugin.problem.errors import InputError
from windint_plugin.readers.text.header import Head, key, text_of
from windint_plugin.readers.text.raw_tables import HEAD_ROWS, RawTable, Row
from windint_plugin.readers.text.stamps import CLOCK, clock_seconds
from windint_plugin.readers.text.table import TOTAL
from windint_plugin.readers.text.units import SPEEDS, unit_of

Rewrite = Callable[[Iterator[Row]], Iterator[Row]]

_PERIOD_NAME = re.compile(r"(?:h|he|hour|p|period)?(\d\d?)")
_SAM_QUANTITIES = {"speed", "direction", "temperature", "pressure", ""}
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_SAM_STAMP = re.compile(rf"({'|'.join(_MONTHS)}) +(\d\d?),? +(\d\d?:\d\d(?: ?[ap]m)?)", re.IGNORECASE)


def as_plain_table(raw: RawTable, label: str) -> RawTable:
    """The raw table with one header and one row for each time."""
    try:
        head = [(line, [text_of(cell) for cell in cells]) for line, cells in islice(raw.rows(), HEAD_ROWS)]
    except InputError:
        return raw  # The search for the header reports it, if it matters.
    head = [row for row in head if any(row[1])]
    rewrites = (layout(head[start : start + 3], label) for start in range(len(head)) for layout in _LAYOUTS)
    rewrite = next(filter(None, rewrites), None)
    return raw if rewrite is None else replace(raw, rows=lambda: rewrite(raw.rows()))


def _row_per_day(head: Head, label: str) -> Rewrite | None:
    """AEMO's traces: a date, then a column for each hour, half hour or quarter. They become `Period` and `label`."""
    header_line, names = head[0]
    if len(names) < 25:
        return None
    periods = [place for place, name in enumerate(names) if _PERIOD_NAME.fullmatch(key(name)) or CLOCK.match(name)]
    others = [place for place, name in enumerate(names) if name and place not in periods]
    has_date = any(re.search("da[yt]", key(names[place])) for place in others)
    if not (has_date and len(periods) in (24, 48, 96) and _count_evenly([names[place] for place in periods])):
        return None

    def rewrite(rows: Iterator[Row]) -> Iterator[Row]:
        for line, cells in rows:
            padded = cells + [""] * (len(names) - len(cells))
            day, beyond = [padded[place] for place in others], cells[len(names) :]
            if line <= header_line:
                yield line, [*day, "Period", label] if line == header_line else cells
            elif any(text_of(padded[place]) for place in periods) and not TOTAL.fullmatch(text_of(cells[0])):
                yield from ((line, [*day, str(n), padded[place], *beyond]) for n, place in enumerate(periods, 1))

    return rewrite


def _count_evenly(names: list[str]) -> bool:
    """Whether numbers or clocks rise in equal steps. The last clock may be the next midnight."""
    clocks = [CLOCK.match(name) for name in names]
    values = [clock_seconds(c[0]) if c else int(re.sub(r"\D", "", n)) for c, n in zip(clocks, names, strict=True)]
    steps = np.diff(values[:-1])
    return bool(steps[0] > 0 and np.ptp(steps) == 0)


def _heights_below_units(head: Head, _label: str) -> Rewrite | None:
    """SAM's .srw: rows of quantities, units and heights. They become names such as 'Speed 80m (m/s)'."""
    if len(head) < 3 or not {"speed", "direction"} <= set(map(key, head[0][1])) <= _SAM_QUANTITIES:
        return None
    (header_line, names), (_, units), (last_line, heights) = head
    joined = [
        f"{name} {re.sub(r'[.,]0+$', '', height)}m ({unit})" * bool(name)
        for name, unit, height in zip(names, units, heights, strict=False)
    ]
    is_site_above = header_line > 2 and any(unit_of(unit) in SPEEDS for unit in units)

    def rewrite(rows: Iterator[Row]) -> Iterator[Row]:
        for line, cells in rows:
            if not header_line < line <= last_line:
                yield line, joined if line == header_line else cells

    return rewrite if is_site_above else None


def _days_without_year(head: Head, _label: str) -> Rewrite | None:
    """SAM's results, with stamps such as 'Jan 1, 12:00 am'. They become `Month`, `Day` and `Time`."""
    header_line, below = head[0][0], head[1][1] if len(head) > 1 else []
    place = next((place for place, cell in enumerate(below) if _SAM_STAMP.fullmatch(cell)), None)
    if place is None:
        return None

    def parts(line: int, cell: str) -> list[str]:
        if found := _SAM_STAMP.fullmatch(cell):
            return [str(_MONTHS.index(found[1].lower()) + 1), found[2], found[3]]
        return ["Month", "Day", "Time"] if line == header_line else [cell, "", ""]

    def rewrite(rows: Iterator[Row]) -> Iterator[Row]:
        for line, cells in rows:
            if line < header_line or len(cells) <= place:
                yield line, cells
            else:
                yield line, [*cells[:place], *parts(line, text_of(cells[place])), *cells[place + 1 :]]

    return rewrite


_LAYOUTS = (_row_per_day, _heights_below_units, _days_without_year)
