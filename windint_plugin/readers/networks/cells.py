"""The sheets of a PyPSA CSV folder or workbook as text, and their cells as numbers, flags and times."""

from __future__ import annotations

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from windint_plugin.problem.errors import InputError
from windint_plugin.readers.text.decoding import read_text
from windint_plugin.readers.text.numbers import Readings
from windint_plugin.readers.text.raw_tables import first_separator, text_rows
from windint_plugin.readers.text.stamps import Stamps, as_index
from windint_plugin.readers.text.table import TOTAL

_FLAGS = {"true": True, "1": True, "1.0": True, "false": False, "0": False, "0.0": False}
_LIKE_A_TIME = re.compile(r"\d[-./ ]+\w+[-./, ]+\d|^[A-Za-z]{3,}\.? \d+, \d{4}|^\d+[.,]\d+$|^\d{8}T")


@dataclass
class Sheet:
    """A table of trimmed text. The index of `cells` is the row number that an editor shows."""

    where: str
    cells: pd.DataFrame
    points_only: bool = True
    open_ended: bool = False

    @classmethod
    def from_rows(cls, where: str, rows: list[list[str]], points_only: bool = True) -> Sheet:
        """The first row that holds anything is the header. Empty rows and columns are left out."""
        filled = {number: [cell.strip() for cell in row] for number, row in enumerate(rows, start=1)}
        filled = {number: row for number, row in filled.items() if any(row)}
        if not filled:
            raise InputError(f"{where} is empty.")
        header = filled.pop(min(filled))
        for number, row in filled.items():
            if any(row[len(header) :]) or any(header[len(row) :]):
                raise InputError(
                    f"{where}, row {number} has {len(row)} cells, but the header has {len(header)}. Look for "
                    "a title or comment, a decimal comma between commas, or a file that is cut off."
                )
            filled[number] = row[: len(header)] + [""] * (len(header) - len(row))
        cells = pd.DataFrame(list(filled.values()), list(filled), columns=range(len(header)), dtype=object)
        kept = [column for column, name in enumerate(header) if name or cells[column].any()]
        if unnamed := [column for column in kept[1:] if not header[column]]:
            raise InputError(f"{where}: column {unnamed[0] + 1} has no header. The header must come first.")
        cells = cells[kept].set_axis(pd.Index([header[column] for column in kept], dtype=object), axis=1)
        return cls(where, cells, points_only)

    @classmethod
    def from_csv(cls, path: Path, encoding: str | None, notes: list[str]) -> Sheet:
        """The separator is the first one in the header, unless a line `sep=` declares it."""
        separator, text = first_separator(read_text(path, encoding, notes))
        limit = csv.field_size_limit(max(len(text), 1))  # The outline of a region is one long cell.
        try:
            rows = [cells for _, cells in text_rows(text, separator, str(path), strict=True)]
        finally:
            csv.field_size_limit(limit)
        sheet = cls.from_rows(str(path), rows, points_only=separator == ",")
        sheet.open_ended = not text.endswith("\n")
        return sheet

    def error(self, column: pd.Series, wrong: pd.Series | np.ndarray, cause: str) -> InputError:
        """The error for the first wrong cell of a column."""
        row = column.index[wrong][0]
        return InputError(f"{self.where}, row {row}, column {column.name!r}: {column[row]!r} {cause}")

    @property
    def ends_in_totals(self) -> bool:
        """Whether the last row is labelled as a spreadsheet's sum of the others."""
        return len(self.cells) > 1 and bool(TOTAL.fullmatch(self.cells.iloc[-1, 0]))

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """The marks that some cell uses in a way that cannot be a separator of thousands."""
        readings = Readings.of(pd.unique(self.cells.iloc[:, 1:].to_numpy().ravel()))
        return {mark for mark in ".," if readings.proves(mark).any()}

    def numbers(self, column: pd.Series) -> np.ndarray:
        """The cells as floats; an empty one is NaN."""
        cells = np.where(column.to_numpy() == "", "nan", column.to_numpy())
        if not self.points_only or "," in "".join(cells):
            readings = Readings.of(cells)
            point, comma = readings.values["."], readings.values[","]
            marks = self._decimal_marks if readings.two_ways.any() else set()
            # '1,200' is read as 1.2 if the sheet's other numbers show a decimal comma. It is never read as 1200.
            is_decimal = np.array([len(marks) == 1 and min(marks) in cell for cell in cells], bool)
            if (unsure := readings.two_ways & ~is_decimal).any():
                cause = (
                    "may be a decimal or a number in the thousands. Drop the marks from thousands, "
                    "or save with decimal points and commas between cells."
                )
                raise self.error(column, unsure, cause)
            values = np.where(np.isnan(point) | (readings.two_ways & (marks == {","})), comma, point)
            cells = np.where(np.isnan(values) | readings.percent, cells, values)
        try:
            return cells.astype(float)
        except ValueError:
            raise self.error(column, ~np.array(list(map(is_number, cells))), "is not a number.") from None

    def whole_numbers(self, column: pd.Series) -> np.ndarray:
        """The cells as integers; none may be empty."""
        numbers = self.numbers(column)
        if (wrong := ~(np.abs(numbers) < 2**53) | (numbers != np.round(numbers))).any():
            raise self.error(column, wrong, "is not a whole number.")
        return numbers.astype(int)

    def flags(self, column: pd.Series, default: bool) -> np.ndarray:
        """The cells as booleans. PyPSA would take any other word, such as 'no', for True."""
        flags = column.str.casefold().map(_FLAGS | {"": default})
        if flags.isna().any():
            raise self.error(column, flags.isna(), "is neither True nor False.")
        return flags.to_numpy(dtype=bool)

    def labels(self, column: pd.Series, snapshots: Sequence[pd.Index] = ()) -> np.ndarray:
        """Snapshots as times, whole numbers or text.

        PyPSA would read 01/02/2030 as 2 January. Here, the order of day and month must follow from the
        known `snapshots`, which the labels list in any order, or else from the labels themselves.
        """
        if (column == "").any():
            raise self.error(column, column == "", "is empty; expected a snapshot.")
        if column.str.fullmatch(r"-?\d{1,18}(?:[.,]0)?").all():
            return column.str.replace(r"[.,]0$", "", regex=True).astype(int).to_numpy()
        if not column.map(_LIKE_A_TIME.search).any() or any(column.isin(keys).all() for keys in snapshots):
            return column.to_numpy()
        stamps = Stamps.of(list(column))
        walls = {day_first: stamps.wall(day_first) for day_first in (True, False)}
        times = {order: as_index(wall.astype(np.int64)) for order, wall in walls.items() if not np.isnan(wall).any()}
        matching = [order for order in times if any(times[order].isin(keys).all() for keys in snapshots)]
        order = matching[0] if len(matching) == 1 else stamps.day_first()[0]
        wrong = walls[True] != walls[False] if order is None else np.isnan(walls[order])
        if (wrong := wrong | (stamps.suffix != "")).any():
            cause = (
                "is not a time with one reading. Write it as 2030-12-31 23:00, with the year first and no time zone."
            )
            raise self.error(column, wrong, cause)
        return times[bool(order)].to_numpy()


def is_number(cell: str) -> bool:
    """Whether a cell holds a number as Python reads it, with no decimal comma."""
    try:
        float(cell)
    except ValueError:
        return False
    return True
