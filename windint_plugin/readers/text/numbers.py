"""From cells to numbers. A file has one decimal mark. Its cells must show which, or the user must say."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from windint_plugin.readers.text.header import text_of
from windint_plugin.readers.text.table import Table

# How exports mark a value that they lack. Weather services write -999 or -9999 instead.
NO_VALUE = re.compile(r"|-+|–|n/?[ae]|n\.[ae]\.?|#n/[av]|#nv|nan|nat|null|none", re.IGNORECASE)
_OTHER = {".": ",", ",": "."}
_NAME = {".": "point", ",": "comma"}
_NOT_PLAIN = re.compile(r"[^0-9.eE+\- ]")
_FORM = {
    mark: re.compile(
        rf"[+-]?(?:(?:[0-9]+(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][+-]?[0-9]+)?"
        rf"|[1-9][0-9]{{0,2}}(?P<thousands>[{other} '’])[0-9]{{3}}(?:(?P=thousands)[0-9]{{3}})*"
        rf"(?:[{mark}][0-9]*)?)"
    )
    for mark, other in _OTHER.items()
}


@dataclass(frozen=True)
class Readings:
    """A column's values under each decimal mark, NaN where a cell is no number under that mark."""

    values: dict[str, np.ndarray]
    grouped: np.ndarray
    percent: np.ndarray

    @classmethod
    def of(cls, cells: Sequence[Any] | np.ndarray) -> Readings:
        codes, distinct = pd.factorize(np.array(cells, dtype=object), use_na_sentinel=False)
        read = np.array([_read(cell) for cell in distinct], dtype=float).reshape(-1, 4)
        point, comma, grouped, percent = read[codes].T
        return cls({".": point, ",": comma}, grouped > 0, percent > 0)

    def proves(self, mark: str) -> np.ndarray:
        return ~np.isnan(self.values[mark]) & np.isnan(self.values[_OTHER[mark]])

    @property
    def two_ways(self) -> np.ndarray:
        point, comma = self.values["."], self.values[","]
        return ~np.isnan(point) & ~np.isnan(comma) & (point != comma)


def read_numbers(
    table: Table,
    roles: Sequence[str],
    decimal: str | None = None,
    shares: Collection[str] = (),
    *,
    may_be_empty: bool = False,
) -> dict[str, np.ndarray]:
    """The columns as floats, NaN where a fault was recorded. `shares` may be written as percentages.

    If `may_be_empty`, a cell without a value is NaN too, and no fault.
    """
    plain = _plain(table, roles) if decimal == "." or (decimal is None and table.separator == ",") else None
    if plain is None:
        readings = {role: Readings.of(table.cells[role]) for role in roles}
        mark = decimal or _decimal_mark(table, readings)
        numbers = {role: _settle(table, role, readings[role], mark, bool(decimal), may_be_empty) for role in roles}
        percent = {role: readings[role].percent for role in roles}
    else:
        numbers, percent = plain, {role: np.zeros(len(table.lines), dtype=bool) for role in roles}
    for role, values in numbers.items():
        table.flag(role, np.isinf(values), "is too large to be a number.")
        values[np.isinf(values) | (may_be_empty & np.isin(values, (-999, -9999)))] = np.nan
        if role in shares:
            _from_percent(table, role, values, percent[role])
        else:
            table.flag(role, percent[role] & ~np.isnan(values), "cannot be a percentage.")
    return numbers


def _plain(table: Table, roles: Sequence[str]) -> dict[str, np.ndarray] | None:
    """The fast path for numbers that have only digits, signs, points and exponents. None if any cell has more."""
    try:
        if any(_NOT_PLAIN.search("".join(table.cells[role])) for role in roles):
            return None
        return {role: np.array(table.cells[role], dtype=float) for role in roles}
    except (TypeError, ValueError):
        return None


def _read(cell: str | float) -> tuple[float, float, bool, bool]:
    """A cell's value with a decimal point and with a decimal comma; whether it may have thousands, or a %."""
    if not isinstance(cell, str):
        return cell, cell, False, False
    if not cell.isascii() and not any(unicodedata.category(letter) == "No" for letter in cell):
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-")
    text = cell.strip().removesuffix("%").rstrip()
    values, grouped = [], False
    for mark, form in _FORM.items():
        found = form.fullmatch(text)
        digits = text.replace(found["thousands"], "") if found and found["thousands"] else text
        grouped |= digits != text
        values.append(float(digits.replace(mark, ".")) if found else np.nan)
    return values[0], values[1], grouped, "%" in cell


def _decimal_mark(table: Table, readings: dict[str, Readings]) -> str | None:
    proofs = {mark: sum(int(column.proves(mark).sum()) for column in readings.values()) for mark in _OTHER}
    if proofs[","] > proofs["."]:
        table.note("the comma was read as the decimal mark.")
        return ","
    if proofs["."]:
        return "."
    # In a comma-separated file, 1.234 has a decimal point, unless another number holds a comma.
    has_comma = any("," in str(cell) for role in readings for cell in table.cells[role])
    return "." if table.separator == "," and not has_comma else None


def _settle(
    table: Table, role: str, readings: Readings, mark: str | None, given: bool, may_be_empty: bool
) -> np.ndarray:
    values = readings.values[mark or "."].copy()
    unread = np.isnan(readings.values["."]) & np.isnan(readings.values[","])
    if unread.any() and may_be_empty:
        unread[unread] = [not NO_VALUE.fullmatch(text_of(table.cells[role][row])) for row in np.flatnonzero(unread)]
        table.flag(role, unread, "is not a number.")
    elif unread.any():
        empty = np.array([isinstance(cell, str) and not cell.strip() for cell in table.cells[role]])
        formula = "" if table.separator else " A formula has a value only once a spreadsheet has saved it."
        table.flag(role, empty, f"is empty. Fill in the value.{formula}")
        table.flag(role, unread & ~empty, "is not a number.")
    unclear = readings.two_ways
    if mark is not None:
        reason = "decimal is set to" if given else "other numbers have"
        other = _OTHER[mark]
        table.flag(role, readings.proves(other), f"has a decimal {_NAME[other]}, but {reason} a {_NAME[mark]}.")
        thousands = readings.grouped & (np.abs(values) >= 1000)
        is_text = np.array([isinstance(cell, str) for cell in table.cells[role]])
        # 1,234 next to 2345.6 may as well be a slip of the decimal mark.
        uneven = not given and bool((is_text & ~readings.grouped & (np.abs(values) >= 1000)).any())
        unclear = unclear & thousands & uneven
        if thousands.any():
            table.note(f"marks between thousands were dropped from {table.names[role]}.")
    way_out = "Set decimal to '.' or ','." if table.has_options else "Write it like 1234 or 1.2340."
    table.flag(role, unclear, f"has a mark that may stand before decimals or between thousands. {way_out}")
    values[unclear] = np.nan
    return values


def _from_percent(table: Table, role: str, values: np.ndarray, signed: np.ndarray) -> None:
    name = table.names[role]
    stated = "%" in table.stated_units(role, column_only=True)
    if stated and not signed.any() and 0 < np.nanmax(values, initial=0) <= 1:
        table.fault(
            f"{name} is said to be in %, but no value is above 1, so they may be fractions already. "
            "Write fractions, and take the % out of the header."
        )
    elif stated or signed.any():
        values[signed | stated] /= 100
        table.note(f"the percentages in {name} were divided by 100.")
