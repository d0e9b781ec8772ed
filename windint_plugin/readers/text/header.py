"""Finding the row of column names, and in it the columns that are wanted."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice

from windint_plugin.problem.errors import InputError, refuse, some, suggestion
from windint_plugin.readers.text.raw_tables import HEAD_ROWS, RawTable

BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_SAMPLE_ROWS = 50

Head = list[tuple[int, list[str]]]


@dataclass(frozen=True)
class Wanted:
    """A column to find under the first of `names` that the file has. `role` is the name by which the code knows it.

    `way_out` is the advice in the error if it is missing; without one, the column is optional.
    `is_named` says that the user gave the name, which may then be just the first words of the column's.
    A column with a `number`, from 1, is found by that alone. `subject` is what the column holds, for one that the
    user may choose by `column_number`.
    """

    role: str
    names: tuple[str, ...]
    way_out: str = ""
    is_named: bool = False
    number: int | None = None
    subject: str = ""


@dataclass
class Header:
    """A row read as column names, with the rows above and a sample of those below. `places` are by role."""

    raw: RawTable
    line: int
    names: list[str]
    places: dict[str, int]
    above: list[list[str]]
    below: list[list[str]]

    @classmethod
    def at(cls, raw: RawTable, head: Head, row: int) -> Header:
        cells = [names for _, names in head]
        return cls(raw, *head[row], {}, cells[:row], cells[row + 1 :][:_SAMPLE_ROWS])

    def sample(self, place: int) -> list[str]:
        """The first cells of a column that hold anything."""
        return [row[place] for row in self.below if place < len(row) and row[place]]

    def find(self, column: Wanted) -> int | None:
        """The index of a column, or None if an optional one is missing. Raises if several columns match."""
        places = _places(self.names, column, by_start=False) or _places(self.names, column, by_start=True)
        where = f"{self.raw.source}, row {self.line}"
        if len({key(self.names[place]) for place in places}) > 1 and column.is_named:
            names = some((self.names[place] for place in places), 10)
            raise InputError(f"{where}: {column.names[0]!r} may be any of the columns {names}. Give the whole name.")
        if len(places) > 1:
            raise InputError(
                f"{where}: columns {' and '.join(str(place + 1) for place in places[:5])} are each named "
                f"{self.names[places[0]]!r}, or nearly so. Rename all but one.{_by_number(column)}"
            )
        if not places and column.way_out:
            raise InputError(_missing(where, self.names, column))
        return places[0] if places else None


def text_of(cell: str | float) -> str:
    """A cell as the user sees it."""
    return cell.strip() if isinstance(cell, str) else f"{cell:.15g}"


@lru_cache(4096)
def key(name: str) -> str:
    """A name without its case, spaces and punctuation. 'site 1.1' stays apart from 'site 11'."""
    folded = unicodedata.normalize("NFKC", name).casefold()
    return re.sub(r"(?<=\d)[\W_]+(?=\d)|([\W_]+)", lambda found: "" if found[1] else ".", folded)


def words(name: str) -> list[str]:
    """The words and numbers of a name, also where only capitals separate them, as in 'HourUTC'."""
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def find_headers(raws: Sequence[RawTable], wanted: Sequence[Wanted], line: int | None = None) -> list[Header]:
    """The header row that names every required column: one for a text file, or one for each sheet that has it.

    If the header's `line` is given, no other row is considered.
    """
    required = [column for column in wanted if column.way_out]
    heads = heads_of(raws)
    is_by_number = all(column.number for column in required)

    if is_by_number:  # No name tells the separator, so take the one that yields the most times and numbers.
        typed = [sum(_kind(cell) != "text" for _, cells in head[-5:] for cell in cells) for _, head in heads]
        if heads[0][0].separator:
            heads = [heads[typed.index(max(typed))]]

    def may_be_header(head: Head, row: int) -> bool:
        if line is not None:
            return head[row][0] == line
        # If the columns are chosen by number, no name identifies the header. It must then lie above all rows of data.
        return not is_by_number or (row + 1 < len(head) and not any(_is_data(head, at) for at in range(row + 1)))

    def best(fits: Callable[[RawTable, Head, int], bool], by_start: bool) -> list[tuple[RawTable, Head, int]]:
        """For each sheet, the widest row that `fits` and has the required columns. Among equals, the first.

        Width decides because a title may repeat a column's name.
        """
        found: dict[str | None, tuple[RawTable, Head, int]] = {}
        widths: dict[str | None, int] = {}
        for raw, head in heads:
            for row, (_, names) in enumerate(head):
                is_wider = (width := sum(map(bool, names))) > widths.get(raw.sheet, 0)
                if (
                    is_wider
                    and may_be_header(head, row)
                    and fits(raw, head, row)
                    and all(_places(names, c, by_start) for c in required)
                ):
                    found[raw.sheet], widths[raw.sheet] = (raw, head, row), width
        return list(found.values())

    found = best(_is_separated, False) or best(_is_like_a_header, True) or best(_is_aligned, False)
    if not found:
        rows = [(raw, head, row) for raw, head in heads for row in range(len(head)) if line in (None, head[row][0])]
        if not rows:
            raise InputError(f"{raws[0].source} has nothing in row {line}. Check header_row.")
        raw, head, row = max(
            rows, key=lambda candidate: _likeness(candidate[0], candidate[1][candidate[2]][1], required)
        )
        if line is None:
            _refuse_data_as_header(raw, head, row, required)
        where, names = f"{raw.source}, row {head[row][0]}", head[row][1]
        absent = [column for column in required if not _places(names, column, False)] or required
        refuse([_missing(where, names, column) + _told_apart(head, row, column) for column in absent], raw.source)
    headers = []
    for raw, head, row in found:
        if line is None:
            _refuse_data_as_header(raw, head, row, required)
        header = Header.at(raw, head, row)
        header.places = {column.role: place for column in wanted if (place := header.find(column)) is not None}
        headers.append(header)
    return headers


def _is_data(head: Head, row: int) -> bool:
    """Whether a row is like the next, and holds numbers beside a date, or else only numbers and not all whole."""
    if row + 1 >= len(head):
        return False
    kinds, below = ([_kind(cell) for cell in head[at][1]] for at in (row, row + 1))
    has_decimals = set(kinds) == {"number"} and any(re.search(r"[.,]", cell) for cell in head[row][1])
    return kinds == below and ({"time", "number"} <= set(kinds) or has_decimals)


def _kind(cell: str) -> str:
    if re.fullmatch(r"\d{1,4}[-/.]\w{1,3}[-/.]\d{2,4}(?:[T ][\w:.+ /-]*)?|(?:19|20)\d{6,12}", cell):
        return "time"
    return "number" if re.fullmatch(r"[-+]?\d+(?:[.,]\d*)?(?:[eE][-+]?\d+)?", cell) else "text"


def _refuse_data_as_header(raw: RawTable, head: Head, row: int, required: Sequence[Wanted]) -> None:
    if not _is_data(head, row):
        return
    first = next(at for at in range(row + 1) if _is_data(head, at))
    (line, cells), column = head[first], required[0]
    numbers = [place for place, cell in enumerate(cells) if _kind(cell) == "number"]
    place = next(iter(_places(head[row][1], column, False)), numbers[-1])
    skip = f", skip_above to {first}" if first else ""
    way_out = f", or set header_row to 0{skip} and column_number to that of the {column.subject}, such as {place + 1}"
    raise InputError(
        f"{raw.source}, row {line} holds data and no names, so the table has no header. "
        f"Add one{way_out if _by_number(column) else ''}."
    )


def _by_number(column: Wanted) -> str:
    return " Or set column_number." if column.subject else ""


def _told_apart(head: Head, row: int, column: Wanted) -> str:
    """Advice for a header of two rows, if the wanted name is one cell of each."""
    if row + 1 < len(head):
        for name, below in zip(head[row][1], head[row + 1][1], strict=False):
            if name and below and words(f"{name} {below}") == words(column.names[0]):
                return f" Row {head[row + 1][0]} tells the columns {name!r} apart: set column to {below!r}."
    return ""


def heads_of(raws: Sequence[RawTable]) -> list[tuple[RawTable, Head]]:
    """The first rows of each raw table that hold anything. Under a wrong separator, a text may be unreadable."""
    heads, failures = [], []
    for raw in raws:
        head: Head = []
        try:
            for line, cells in islice(raw.rows(), HEAD_ROWS):
                if any(names := [text_of(cell) for cell in cells]):
                    head.append((line, names))
        except InputError as error:
            if raw.sheet is not None:
                raise
            failures.append(error)
        heads.append((raw, head))
    if not any(head for _, head in heads):
        raise failures[0] if failures else InputError(f"{raws[0].source} is empty.")
    return heads


def _is_separated(raw: RawTable, head: Head, row: int) -> bool:
    """Whether a separator other than the space splits this row and those below into columns.

    Below a header of one cell, a comma is a decimal mark, not a separator.
    """
    has_more = len(head[row][1]) == 1 and any(any(cells[1:]) for _, cells in head[row + 1 :])
    return raw.separator != " " and not (raw.separator == "," and has_more)


def _is_like_a_header(raw: RawTable, head: Head, row: int) -> bool:
    names = head[row][1]
    return raw.separator != " " and sum(map(bool, names)) > 1 and not names[0].startswith("#")


def _is_aligned(raw: RawTable, head: Head, row: int) -> bool:
    """Whether a row can be the header of a table whose columns are separated by spaces.

    Spaces also split any title into words, so the next row must have at least as many cells. A long row of numbers may
    have one fewer, as where a buoy began to report the tide within a year.
    """
    widths = [sum(map(bool, cells)) for _, cells in head[row : row + 2]]
    is_long = sum(_kind(cell) == "number" for cell in head[row : row + 2][-1][1]) >= 10
    return raw.separator == " " and widths[0] <= widths[-1] + is_long


def _places(names: Sequence[str], column: Wanted, by_start: bool) -> list[int]:
    """The positions of the columns that match a wanted name, as a whole or without their brackets.

    With `by_start`, a name that the user gave may also match a column's first words, or the text in its brackets.
    """
    if column.number:
        return [column.number - 1] if column.number <= len(names) else []
    for name in column.names:
        folded, start = key(name) or name, words(name)
        found = [[(key(other) or other) == folded for other in names]]
        found.append([key(BRACKETS.sub("", other)) == folded for other in names])
        if by_start and column.is_named and start:
            found.append([words(other)[: len(start)] == start for other in names])
            found.append([folded in map(key, BRACKETS.findall(other)) for other in names])
        if answers := next(filter(any, found), None):
            return [place for place, answer in enumerate(answers) if answer]
    return []


def _likeness(raw: RawTable, names: list[str], required: Sequence[Wanted]) -> tuple[int, ...]:
    """Ranks the rows of a file that lacks a column, to show the user the one that is most like a header."""
    is_row = raw.separator != " " and not names[0].startswith("#")
    found = sum(bool(_places(names, column, False)) for column in required)
    has_time = any(key(name) in ("time", "timestamp", "date", "datetime", "year") for name in names)
    return is_row and len(names) > 1, found, is_row, has_time, sum(name[:1].isalpha() for name in names)


def _missing(where: str, names: Sequence[str], column: Wanted) -> str:
    if column.number:
        return f"{where}: there are only {len(names)} columns, so none has the number {column.number}."
    shown = [name[:80] for name in names if name]
    like = "solar|pv|output" if "solar" in column.subject else "wind|speed|wspd"
    likely = [name for name in shown if re.search(like, name, re.IGNORECASE)]
    hint = suggestion(column.names[0], shown)
    listed = f"There are {some(dict.fromkeys([*likely, *shown]) if len(shown) > 10 else shown, 10)}."
    return f"{where}: no column is named {column.names[0]!r}. {listed} " + (
        column.way_out if hint.startswith("There") else f"{hint} {column.way_out}"
    )
