"""The wanted columns of a file as cells, with the notes and faults that reading them gathers."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from windint_plugin.problem.errors import InputError, refuse, some
from windint_plugin.problem.limits import MAX_SCENARIOS, check_size
from windint_plugin.readers.text import units
from windint_plugin.readers.text.header import Header, text_of
from windint_plugin.readers.text.legend import above_legend
from windint_plugin.readers.text.placement import Placement
from windint_plugin.readers.text.raw_tables import FEWER_ROWS, Row
from windint_plugin.readers.text.zones import stated_zone

ROWS_SHOWN = 3
TOTAL = re.compile(r"(?:grand )?(?:totals?|sum|summe|gesamt):?", re.IGNORECASE)


@dataclass
class Table:
    """Cells by role. `lines` has each row's number in the file, and `names` each column's name there.

    `all_lines` are the rows below the header that hold anything, whether or not they were kept.
    """

    source: str
    names: dict[str, str]
    cells: dict[str, list[Any]]
    lines: list[int]
    separator: str | None = None
    ignored: list[str] = field(default_factory=list)
    beside: dict[str, list[str]] = field(default_factory=dict)
    above: list[list[str]] = field(default_factory=list)
    legend: list[list[str]] = field(default_factory=list)
    has_options: bool = True
    placement: Placement = field(default_factory=Placement)
    all_lines: list[int] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)

    @property
    def comments(self) -> str:
        """The text above the header, and that of a legend below the table."""
        return "\n".join(", ".join(row) for row in (*self.above, *self.legend))

    def warn(self, guess: str) -> None:
        """Record a note that is also a warning, since the guess could be wrong by orders of magnitude."""
        self.note(guess)
        self.warnings.append(self.notes[-1])

    def keep(self, rows: np.ndarray) -> None:
        """Leave only these rows, given by position."""
        self.lines = [self.lines[row] for row in rows]
        self.cells = {role: [cells[row] for row in rows] for role, cells in self.cells.items()}

    def note(self, decision: str) -> None:
        self.notes.append(f"{self.source}: {decision}")

    def fault(self, cause: str) -> None:
        self.faults.append(f"{self.source}: {cause}")

    def flag(self, role: str, wrong: np.ndarray, cause: str) -> None:
        """Record one fault for all the cells of a column that are `wrong`, and show the first few."""
        rows = np.flatnonzero(wrong)
        if rows.size:
            texts = [text_of(self.cells[role][row])[:40] for row in rows[:ROWS_SHOWN]]
            shown = [
                f"row {self.lines[row]}" + (f" ({text!r})" if text else "")
                for row, text in zip(rows, texts, strict=False)
            ]
            name = self.names[role] or "the first column"
            is_no_data = cause.startswith(("is not a", "is empty"))
            advice = self.way_past([self.lines[row] for row in rows]) if is_no_data else ""
            self.faults.append(f"{self.source}, {_few(shown, rows.size)}: {name} {cause}{advice}")

    def way_past(self, lines: list[int]) -> str:
        """Advice to set skip_above or skip_below, if these faulty rows lie at either end of the table."""
        return self.placement.way_past(lines, self.all_lines) if self.has_options else ""

    def stated_scale(self, role: str) -> units.Scale | None:
        return units.stated_scale(self.names[role], self.beside.get(role, []), self.comments)

    def stated_units(self, role: str, *, column_only: bool = False) -> set[str]:
        """The units stated for a column; if `column_only`, without those stated for the file as a whole."""
        stated = units.column_units(self.names[role], self.beside.get(role, []), self.comments)
        return stated if column_only else units.with_file_units(stated, self.names[role], self.comments, self.ignored)

    def stated_zone(self, role: str) -> str | None:
        return stated_zone(self.names[role], self.beside.get(role, []), self.above)

    def check(self) -> None:
        """Raise the faults found so far, together."""
        refuse(self.faults, self.source)


def read_table(header: Header, notes: Iterable[str] = (), placement: Placement | None = None) -> Table:
    """The cells of the header's `places`, without titles, comments, a legend, and empty, unit or total rows."""
    places = header.places
    table = Table(
        source=header.raw.source,
        names={role: header.names[place] for role, place in places.items()},
        cells={role: [] for role in places},
        lines=[],
        separator=header.raw.separator,
        ignored=[name for place, name in enumerate(header.names) if name and place not in places.values()],
        beside={role: [] for role in places},
        above=header.above,
        notes=list(notes),
        placement=placement or Placement(),
    )
    if header.above:
        table.note(f"the lines above the header in row {header.line} were skipped.")
        if len(header.above[-1]) > 1:
            table.beside = {role: header.above[-1][place : place + 1] for role, place in places.items()}
    _read_rows(table, header, places)
    _take_units_row(table)
    if not table.lines:
        table.check()
        raise InputError(f"{table.source} has no rows below its header in row {header.line}.")
    check_size(f"Rows of {table.source}", len(table.lines), MAX_SCENARIOS, FEWER_ROWS)
    return table


def _read_rows(table: Table, header: Header, places: dict[str, int]) -> None:
    width = max(place for place, name in enumerate(header.names) if name or place in places.values()) + 1
    columns = [(place, table.cells[role].append) for role, place in places.items()]
    separator = table.separator
    comments, long, short, unclosed = [], [], [], []
    last: list[Any] = []
    legend: list[Row] = []
    for line, cells in above_legend(table.placement.data_rows(header.raw, header.line), header.names, legend):
        first = cells[0] if cells else ""
        if len(cells) != width or not (separator and first[:1].isalnum()):
            texts = [text_of(cell) for cell in cells]
            if not any(texts):
                continue
            table.all_lines.append(line)
            marks = ("#", "```") if table.lines and header.names[0].startswith("#") else ("# ", "```")
            if texts[0].startswith(marks) and not any(text[-1:].isdigit() for text in texts[1:]):
                comments.append(line)
                continue
            if any(texts[width:]):
                long.append(line)
                if separator:
                    continue
            if len(cells) < width:
                short.append(line)
                cells = cells + [""] * (width - len(cells))
        else:
            table.all_lines.append(line)
        if separator and table.lines and line > table.lines[-1] + 1 and _holds_rows(last, separator, width):
            unclosed.append(table.lines[-1])
        for place, append in columns:
            append(cells[place])
        table.lines.append(line)
        last = cells
    if separator and _holds_rows(last, separator, width):
        unclosed.append(table.lines[-1])
    if unclosed:
        raise InputError(f"{table.source}, {_rows(unclosed)}: a quote is not closed, and hides the next rows.")
    if long and separator:
        table.faults.append(
            f"{table.source}, {_rows(long)}: there are more cells than the header's {width}. Name every "
            f"column, and put quotes around a number or a text that holds {separator!r}.{table.way_past(long)}"
        )
        table.check()
    if long:
        table.note(f"cells to the right of the named columns were not read ({_rows(long)}).")
    if short and separator:
        table.note(f"cells missing from short rows were taken to be the last ones ({_rows(short)}).")
    if comments:
        table.note(f"comments were skipped ({_rows(comments)}).")
    if legend:
        table.legend = [[text_of(cell) for cell in cells] for _, cells in legend]
        table.note(f"the lines from row {legend[0][0]} on were read as a legend.")
    if any(TOTAL.fullmatch(text_of(cell)) for cell in last):
        table.note(f"row {table.lines[-1]} holds totals and was skipped.")
        _drop(table, -1)


def _holds_rows(cells: list[str], separator: str, width: int) -> bool:
    """Whether a quoted cell runs on over a line that looks like a row of the table."""
    later = (line for cell in cells for line in cell.split("\n")[1:])
    return any(line.count(separator) >= max(width - 1, 1) for line in later)


def _take_units_row(table: Table) -> None:
    if not table.lines:
        return
    first = {role: text_of(cells[0]) for role, cells in table.cells.items()}
    is_unit = [bool(units.column_units("?", [text], "") or stated_zone("", [text], [])) for text in first.values()]
    has_digit = [any(map(str.isdigit, text)) for text in first.values()]
    no_value = all(unit or not digit for unit, digit in zip(is_unit, has_digit, strict=True))
    only_dashes = set("".join(first.values())) - set("()[]") == {"-"}
    if only_dashes or (any(is_unit) and no_value):
        for role, text in first.items():
            table.beside[role].append(text)
        table.note(f"row {table.lines[0]} was read as units.")
        _drop(table, 0)
        # A data logger says in one more row how each value was sampled.
        texts = ["".join(text_of(cell) for cell in column[:1]) for column in table.cells.values()]
        if len(texts) > 1 and not all(texts) and any(texts) and not re.search(r"\d", "".join(texts)):
            table.note(f"row {table.lines[0]} has no digit, and was read as part of the header.")
            _drop(table, 0)


def _drop(table: Table, row: int) -> None:
    for column in (table.lines, *table.cells.values()):
        del column[row]


def note_ignored(table: Table, explained: Iterable[str] = ()) -> None:
    """Note which columns were not read, except the `explained` ones, which have a note of their own."""
    if names := [name for name in table.ignored if name not in set(explained)]:
        table.note(f"columns that were not read: {some(names, 10)}.")


def _rows(lines: list[int]) -> str:
    return _few([f"row {line}" for line in lines[:ROWS_SHOWN]], len(lines))


def _few(shown: list[str], count: int) -> str:
    return ", ".join(shown) + (f" and {count - len(shown):,} more" if count > len(shown) else "")
