"""Where a table stands in its file, for layouts that the reader does not work out by itself."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from windint_plugin.problem.errors import InputError
from windint_plugin.problem.limits import WHOLE, Range
from windint_plugin.readers.text.raw_tables import HEAD_ROWS, RawTable, Row

# If all faulty rows are within _MOST_STRAY_ROWS of either end of a table, they may not belong to it. The error then
# suggests skip_above or skip_below.
_MOST_STRAY_ROWS = 10


@dataclass(frozen=True)
class Placement:
    """The user's options on where the table stands.

    `header_row` is as an editor numbers it, or 0 for none. `skip_above` and `skip_below` count only non-empty rows.
    """

    header_row: int | None = None
    skip_above: int = 0
    skip_below: int = 0

    @classmethod
    def of(cls, header_row: object, skip_above: object, skip_below: object) -> Placement:
        return cls(
            None if header_row is None else int(Range(0, HEAD_ROWS - 1, whole=True).check("header_row", header_row)),
            int(WHOLE.check("skip_above", skip_above or 0)),
            int(WHOLE.check("skip_below", skip_below or 0)),
        )

    def with_header(self, raw: RawTable) -> RawTable:
        """If `header_row` is 0, add a header in row 0 with the names 'column 1', 'column 2' and so on."""

        def rows() -> Iterator[Row]:
            filled = (cells for _, cells in raw.rows() if is_filled(cells))
            first = next((cells for number, cells in enumerate(filled) if number >= self.skip_above), [])
            yield 0, [f"column {number}" for number in range(1, len(first) + 1)]
            yield from raw.rows()

        return replace(raw, rows=rows) if self.header_row == 0 else raw

    def data_rows(self, raw: RawTable, header_line: int) -> Iterator[Row]:
        rows = (row for row in raw.rows() if row[0] > header_line)
        if not (self.skip_above or self.skip_below):
            return rows
        filled = [row for row in rows if is_filled(row[1])]
        if len(filled) <= self.skip_above + self.skip_below:
            raise InputError(f"{raw.source} has {len(filled)} rows, so skip_above and skip_below leave none.")
        return iter(filled[self.skip_above : len(filled) - self.skip_below])

    def way_past(self, faulty: Sequence[int], lines: Sequence[int]) -> str:
        """Advice for `faulty` rows that lie at either end of the `lines` that were read. Empty if they do not."""
        if len(faulty) >= len(lines) or len(faulty) > _MOST_STRAY_ROWS:
            return ""
        places, reach, advice = [lines.index(line) for line in faulty], min(_MOST_STRAY_ROWS, len(lines) / 2), ""
        early, late = [at for at in places if at < reach], [at for at in places if len(lines) - at <= reach]
        if early:
            count = self.skip_above + early[-1] + 1
            advice += f" If the data begins after row {lines[early[-1]]}, set skip_above to {count}."
        if late:
            count = self.skip_below + len(lines) - late[0]
            advice += f" If the data ends before row {lines[late[0]]}, set skip_below to {count}."
        return advice if len(early) + len(late) == len(places) else ""


def is_filled(cells: Sequence[object]) -> bool:
    return any(str(cell).strip() for cell in cells)
