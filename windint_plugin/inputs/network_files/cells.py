"""The sheets of a PyPSA CSV folder or workbook as text, and their cells as numbers, flags and times."""

from __future__ import annotations

import csv
import io
import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from windint_plugin.inputs.local_files import read_text
from windint_plugin.problem.errors import InputError

_FLAGS = {"true": True, "1": True, "1.0": True, "false": False, "0": False, "0.0": False}
_MARKED = re.compile(r"[-+]?\d*([.,])\d+(?:[eE][-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_ISO_TIME = re.compile(r"\d{4}[-/]\d\d[-/]\d\d(?:[ T]\d\d?:\d\d(?::\d\d(?:\.\d+)?)?)?")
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
    def from_csv(cls, path: Path) -> Sheet:
        """The separator is the first one in the header, unless a line `sep=` declares it."""
        text = read_text(path)
        declared = re.match(r"sep=([,;\t|])\n", text)
        text = text[declared.end() - 1 :] if declared else text
        header = re.search(r"^.*[^\s,;|].*$", text, re.MULTILINE)
        found = re.search(r"[,;\t|]", re.sub(r'"[^"]*"', "", header[0])) if header else None
        separator = declared[1] if declared else found[0] if found else ","
        limit = csv.field_size_limit(max(len(text), 1))  # The outline of a region is one long cell.
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
        try:
            rows = list(reader)
        except csv.Error as error:
            raise InputError(f"{path}, line {reader.line_num}: a quote is out of place ({error}).") from None
        finally:
            csv.field_size_limit(limit)
        sheet = cls.from_rows(str(path), rows, points_only=separator == ",")
        sheet.open_ended = not text.endswith("\n")
        return sheet

    def error(self, column: pd.Series, wrong: pd.Series | np.ndarray, cause: str) -> InputError:
        """The error for the first wrong cell of a column."""
        row = column.index[wrong][0]
        return InputError(f"{self.where}, row {row}, column {column.name!r}: {column[row]!r} {cause}")

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """The marks that some cell uses in a way that cannot be a separator of thousands."""
        marked = map(_MARKED.fullmatch, pd.unique(self.cells.iloc[:, 1:].to_numpy().ravel()))
        return {found[1] for found in marked if found and not _GROUPED.fullmatch(found[0])}

    def numbers(self, column: pd.Series) -> np.ndarray:
        """The cells as floats; an empty one is NaN."""
        cells = np.where(column.to_numpy() == "", "nan", column.to_numpy())
        if not self.points_only or "," in "".join(cells):
            for mark, other in (".,", ",."):
                unsure = np.array([mark in cell and bool(_GROUPED.fullmatch(cell)) for cell in cells], bool)
                if unsure.any() and (mark not in self._decimal_marks or other in self._decimal_marks):
                    cause = (
                        f"may be a decimal or a number in the thousands. Drop the {mark!r} from thousands, "
                        "or save with decimal points and commas between cells."
                    )
                    raise self.error(column, unsure, cause)
            cells = np.array([cell.replace(",", ".") for cell in cells], dtype=object)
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

    def labels(self, column: pd.Series) -> np.ndarray:
        """Snapshots as times, whole numbers or text. PyPSA would read 01/02/2030 as 2 January."""
        if (column == "").any():
            raise self.error(column, column == "", "is empty; expected a snapshot.")
        if column.str.fullmatch(r"-?\d{1,18}(?:[.,]0)?").all():
            return column.str.replace(r"[.,]0$", "", regex=True).astype(int).to_numpy()
        if not column.map(_LIKE_A_TIME.search).any():
            return column.to_numpy()
        iso = column.str.replace("/", "-").where(column.map(_ISO_TIME.fullmatch).notna())
        times = pd.to_datetime(iso, format="ISO8601", errors="coerce")
        if times.isna().any():
            cause = "is not a time in the form 2030-12-31 23:00, with the year first and no time zone."
            raise self.error(column, times.isna(), cause)
        return times.to_numpy()


def is_number(cell: str) -> bool:
    """Whether a cell holds a number with a decimal point, or none."""
    try:
        float(cell)
    except ValueError:
        return False
    return True
