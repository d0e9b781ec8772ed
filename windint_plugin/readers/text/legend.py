"""A legend below a table, such as PVGIS's: lines like 'P: power (W)' that explain its columns."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator

from windint_plugin.readers.text.header import key, text_of
from windint_plugin.readers.text.raw_tables import Row


def above_legend(rows: Iterator[Row], names: Collection[str], legend: list[Row]) -> Iterator[Row]:
    """The rows up to a legend of the columns `names`. The legend and all that follows it are added to `legend`."""
    keys = {key(name) for name in names if name}
    for row in rows:
        first = row[1][0] if row[1] else ""
        if isinstance(first, str) and ":" in first and not first[0].isdigit() and key(first.split(":")[0]) in keys:
            rest = [row, *rows]
            if any(_is_data(cells) for _, cells in rest):
                yield from rest
            else:
                legend += rest
            return
        yield row


def _is_data(cells: list[str | float]) -> bool:
    """Whether a row begins with a number or a time, or holds mostly such."""
    is_value = [bool(re.fullmatch(r"[-+]?\d[\d.,:/ TZ+-]*", text)) for cell in cells if (text := text_of(cell))]
    return any(is_value[:1]) or 2 * sum(is_value) > len(is_value)
