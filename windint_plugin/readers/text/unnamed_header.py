"""Finding a header when none of its names is known: it is the last row of words above rows of numbers."""

from __future__ import annotations

import re
from collections.abc import Sequence

from windint_plugin.readers.text.header import Head, Header, heads_of
from windint_plugin.readers.text.numbers import NO_VALUE
from windint_plugin.readers.text.raw_tables import RawTable
from windint_plugin.readers.text.units import column_units
from windint_plugin.readers.text.zones import zone_in_cell

_NUMBER_OR_TIME = re.compile(
    r"[-+−]?[.,]?\d[\d.,' ]*(?:[eE][-+]?\d+)? ?%?|(?:\d+[-/.:]\d|\d+[- ]\w{3}|\w{3,9} \d+,? \d).*"
)


def header_by_shape(raws: Sequence[RawTable], line: int | None) -> list[Header]:
    """The header of a text file, or one for each sheet that has any. If `line` is given, only that row counts."""
    best: dict[str | None, tuple[tuple[bool, int], Header]] = {}
    for raw, whole in heads_of(raws):
        head = [row for row in whole if not all(map(NO_VALUE.fullmatch, row[1]))]
        rows = [
            row for row in range(len(head) - 1) if (_is_header(head, row) if line is None else head[row][0] == line)
        ]
        if not rows:
            continue
        row = rows[-1]
        if line is None and row > 0 and _is_units_row(head, row):
            row -= 1
        header = Header.at(raw, head, row)
        # The right separator yields the most numbers. Spaces rank last, since they also split dates from their times.
        rank = raw.separator != " " and _width(header.names) > 1, _count(head[-1][1]) + _count(head[rows[-1] + 1][1])
        if raw.sheet not in best or rank > best[raw.sheet][0]:
            best[raw.sheet] = rank, header
    return [header for _, header in best.values()]


def _is_header(head: Head, row: int) -> bool:
    names, below = head[row][1], head[row + 1][1]
    is_comment = names[0].startswith("# ") and _width(names) == 1
    return not _count(names) and not is_comment and _count(below) > 0 and _width(below) <= _width(names)


def _is_units_row(head: Head, row: int) -> bool:
    """Whether a row only gives the units or zones of the names above it."""
    cells, above = head[row][1], head[row - 1][1]
    has_unit = any(column_units("?", [cell], "") or zone_in_cell(cell, is_announced=False) for cell in cells)
    return has_unit and _width(above) >= _width(cells) and not _count(above)


def _count(cells: list[str]) -> int:
    return sum(bool(_NUMBER_OR_TIME.fullmatch(cell)) for cell in cells)


def _width(cells: list[str]) -> int:
    return max((place + 1 for place, cell in enumerate(cells) if cell), default=0)
