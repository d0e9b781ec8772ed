"""Finding the row of column names, and in it the columns that are wanted."""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import islice

from windint_plugin.inputs.tables.grids import HEAD_ROWS, Grid
from windint_plugin.problem.errors import InputError, refuse, some, suggestion

BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
UNNAMED_FIRST = ""


@dataclass(frozen=True)
class Wanted:
    """A column to find under the first of `names` that the file has. It is required if it has a `way_out`."""

    role: str
    names: tuple[str, ...]
    way_out: str = ""


@dataclass
class Header:
    """A row read as column names. `places` has, for each role found, every column that answers to it."""

    grid: Grid
    line: int
    names: list[str]
    places: dict[str, list[int]]
    above: list[list[str]] = field(default_factory=list)


def text_of(cell: str | float) -> str:
    """A cell as the user sees it."""
    return cell.strip() if isinstance(cell, str) else f"{cell:.15g}"


def key(name: str) -> str:
    """A name without its case, spaces and punctuation. 'site 1.1' stays apart from 'site 11'."""
    folded = unicodedata.normalize("NFKC", name).casefold()
    return re.sub(r"(?<=\d)[\W_]+(?=\d)|([\W_]+)", lambda found: "" if found[1] else ".", folded)


def find_header(grids: Sequence[Grid], wanted: Sequence[Wanted]) -> Header:
    """The first row that names every required column."""
    required = [column for column in wanted if column.way_out]
    complete: list[Header] = []
    near: list[tuple[tuple[int, ...], Header]] = []
    failures: list[InputError] = []
    for grid in grids:
        above: list[list[str]] = []
        try:
            for line, cells in islice(grid.rows(), HEAD_ROWS):
                names = [text_of(cell) for cell in cells]
                if not any(names):
                    continue
                header = Header(grid, line, names, _places(names, required))
                if len(header.places) == len(required):
                    complete.append(Header(grid, line, names, _places(names, wanted), above))
                    break
                near.append((_likeness(header), header))
                above.append(names)
        except InputError as error:
            if grid.sheet is not None:
                raise
            failures.append(error)
        if complete and grid.sheet is None:
            break
    if len(complete) > 1:
        sheets = some(header.grid.sheet for header in complete)
        raise InputError(f"{complete[0].grid.source}: the sheets {sheets} each hold such a table. Set sheet.")
    if not complete:
        if not near:
            raise failures[0] if failures else InputError(f"{grids[0].source} is empty.")
        header = max(near, key=lambda pair: pair[0])[1]
        refuse([_missing(header, c) for c in required if c.role not in header.places], header.grid.source)
    header = complete[0]
    twice = [
        f"{header.grid.source}, row {header.line}: columns {' and '.join(str(i + 1) for i in places[:5])} "
        f"are each named {header.names[places[0]]!r}, or nearly so. Rename all but one."
        for places in header.places.values()
        if len(places) > 1
    ]
    refuse(twice, header.grid.source)
    return header


def _places(names: list[str], wanted: Sequence[Wanted]) -> dict[str, list[int]]:
    whole, stems = defaultdict(list), defaultdict(list)
    for place, name in enumerate(names):
        if name:
            whole[key(name) or name].append(place)
            if BRACKETS.search(name):
                stems[key(BRACKETS.sub("", name)) or name].append(place)
    if not names[0]:
        whole[UNNAMED_FIRST] = [0]
    found = {}
    for column in wanted:
        for name in column.names:
            folded = key(name) or name
            if places := whole.get(folded) or stems.get(folded):
                found[column.role] = places
                break
    return found


def _likeness(header: Header) -> tuple[int, ...]:
    """Ranks the rows of a file that lacks a column, to show the user the one that is most like a header."""
    named = [places for places in header.places.values() if header.names[places[0]]]
    words = sum(name[:1].isalpha() for name in header.names)
    is_row = header.grid.separator != " " and not header.names[0].startswith("#")
    return is_row and len(header.names) > 1, len(named), is_row, words


def _missing(header: Header, column: Wanted) -> str:
    names = [name[:40] for name in header.names if name]
    hint = suggestion(column.names[0], names)
    if not hint.startswith("There"):
        hint = f"There are {some(names, 10)}. {hint}"
    where = f"{header.grid.source}, row {header.line}"
    return f"{where}: no column is named {column.names[0]!r}. {hint} {column.way_out}"
