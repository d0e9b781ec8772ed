"""A cost file of technology-data, in any of its versions, or in the wide form that PyPSA-Eur makes of it.

Only the rows that are asked for are parsed, since such a file has hundreds of technologies in units of their own.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple
from unicodedata import normalize

from windint_plugin.problem.errors import InputError, some, suggestion
from windint_plugin.problem.limits import MAX_TABLE_BYTES, check_size
from windint_plugin.readers.local_files import existing_path
from windint_plugin.readers.text.decoding import read_text
from windint_plugin.readers.text.raw_tables import first_separator, text_rows

# The units that an investment may be priced per. The wide form states none: PyPSA-Eur has converted all to these.
PER_MW, PER_MW_KM, PER_MWH = "MW", "MW/km", "MWh"
# Columns that tell apart several rows for one parameter. The US file has a row for each financial case and scenario,
# and the oldest files have one for each year.
CASES = ("financial_case", "scenario", "year")
_USUAL_CASES = {"financial_case": "Market", "scenario": "Moderate"}

_INVESTMENT = re.compile(
    r"(?:\d{4}[ _-]?)?(?P<times>[kM]?)(?P<currency>[A-Z]{3}|[€$£])(?:[ _]?\(?\d{4}\)?)? ?/ ?\(?"
    r"(?P<km_first>km ?[/*·] ?)?"
    r"(?P<size>[kMG])W(?P<hours>h?)(?:[_ ]?(?:el?|ac|dc|p))?(?P<km> ?[/*·-] ?km)?\)?(?:, ?\d{4})?"
)
_THOUSANDS = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = re.compile(r"[1-9]\d{0,2}(?P<mark>[., '’])\d{3}(?:(?P=mark)\d{3})*(?:(?!(?P=mark))[.,]\d+)?")
_SIZES, _SYMBOLS = {"": 1, "k": 1e3, "M": 1e6, "G": 1e9}, {"€": "EUR", "$": "USD", "£": "GBP"}
_PLAIN_UNITS = {"fom": r"%( ?(of specific investment)? ?/ ?(year|yr|y|a))?", "lifetime": r"years?|a|yrs?"}
_PLAIN_UNITS["discount rate"] = r"per unit|p\.?u\.?|-|%|"
_PER_ENERGY = re.compile(
    r"(?P<currency>[A-Z]{3}|[€$£])(?:[ _]?\(?\d{4}\)?)? ?/ ?(?P<size>[kMG])Wh(?:[_ ]?(?:el?|out))?(?:, ?\d{4})?"
)


class Figure(NamedTuple):
    """A number, where it comes from, and its currency if it is money and that is known."""

    value: float
    source: str
    currency: str | None = None


class _Row(NamedTuple):
    line: int
    value: str
    unit: str | None
    cases: dict[str, str]


def currency_code(label: str) -> str:
    return _SYMBOLS.get(label, label.upper())


class CostFile:
    """A cost file. `cases` chooses among rows that differ in one of the `CASES`; `notes` lists the defaults taken."""

    def __init__(self, path: str | Path, cases: Mapping[str, object]) -> None:
        file, self._name, self.notes = existing_path(path), Path(path).name, list[str]()
        check_size(f"The size of {path} in bytes", file.stat().st_size, MAX_TABLE_BYTES)
        self._cases = {name: str(value) for name, value in cases.items() if value is not None}
        self._used_cases: set[str] = set()
        text = read_text(file, notes=self.notes)
        header_line = re.search(r"(?im)^(?=.*[,;\t|]).*\b(technology|investment)\b.*$", text)
        if header_line is None:
            raise InputError(f"{self._name} is no cost file of technology-data: it has no column 'technology'.")
        self._separator, skipped = first_separator(header_line[0])[0], text.count("\n", 0, header_line.start())
        rows = text_rows(text[header_line.start() :], self._separator, self._name)
        header = [str(cell).strip().casefold() for cell in next(rows)[1]]
        self._rows: dict[tuple[str, str], list[_Row]] = defaultdict(list)
        self._technologies: dict[str, None] = {}
        is_long = {"technology", "parameter", "value", "unit"} <= set(header)
        if not is_long and not {"investment", "lifetime"} <= set(header):
            raise InputError(
                f"{self._name} has the columns {some(header, 8)}; expected technology, parameter, value and unit, or "
                "else a row per technology with investment, FOM and lifetime."
            )
        for line, cells in rows:
            row = dict(zip(header, (" ".join(normalize("NFKC", str(cell)).split()) for cell in cells), strict=False))
            if name := row.get("technology" if "technology" in header else header[0]):
                self._technologies[name] = None
                row_cases = {case: row[case].removesuffix(".0") for case in CASES if row.get(case)}
                values = {row.get("parameter", ""): row.get("value", "")} if is_long else row
                for parameter, value in values.items():
                    found = _Row(line + skipped, value, row.get("unit", "") if is_long else None, row_cases)
                    self._rows[name.casefold(), parameter.casefold().rstrip(".")] += [found] * bool(value)

    def investment(self, technology: str, per: str) -> Figure:
        row, where = self._row(technology, "investment")
        value = self._number(row, where)
        if value == 0 and row.unit is None:  # PyPSA-Eur fills in 0 where technology-data has nothing.
            raise InputError(f"{where}: the investment in '{technology}' is 0, so the file does not price it.")
        if row.unit is None:
            return Figure(value, where)
        unit = _INVESTMENT.fullmatch(row.unit)
        if unit is None or f"MW{unit['hours']}{'/km' * bool(unit['km'] or unit['km_first'])}" != per:
            raise InputError(
                f"{where}: the unit '{row.unit}' of '{technology}' is not understood; expected as EUR/{per}."
            )
        return Figure(
            value * _SIZES[unit["times"]] * 1e6 / _SIZES[unit["size"]], where, currency_code(unit["currency"])
        )

    def fom(self, technology: str) -> Figure:
        """The fixed upkeep per year, as a share of the investment. Some technologies have none."""
        if not self.has(technology, "FOM"):
            return Figure(0.0, f"{self._name} has none")
        percent = self._plain(technology, "FOM", "%/year")
        return percent._replace(value=percent.value / 100)

    def vom(self, technology: str) -> Figure | None:
        """The running cost per MWh, if there is one."""
        if not self.has(technology, "VOM"):
            return None
        row, where = self._row(technology, "VOM")
        if not (value := self._number(row, where)) or row.unit is None:
            return Figure(value, where) if value else None
        if (unit := _PER_ENERGY.fullmatch(row.unit)) is None:
            raise InputError(f"{where}: the unit '{row.unit}' of its VOM is not understood; expected as EUR/MWh.")
        return Figure(value * 1e6 / _SIZES[unit["size"]], where, currency_code(unit["currency"]))

    def discount_rate(self, technology: str) -> Figure | None:
        """As a share, if the file has one for this technology."""
        if not self.has(technology, "discount rate"):
            return None
        rate = self._plain(technology, "discount rate", "per unit")
        if self._row(technology, "discount rate")[0].unit == "%":
            rate = rate._replace(value=rate.value / 100)
        if rate.value >= 1:
            raise InputError(f"{rate.source}: the discount rate is {rate.value:g}; expected a share, such as 0.07.")
        return rate

    def has(self, technology: str, parameter: str) -> bool:
        return bool(self._rows.get((technology.casefold(), parameter.casefold())))

    def idle_cases(self) -> list[str]:
        """The cases that the user chose, but on which none of the rows that were read depends."""
        return [case for case in self._cases if case not in self._used_cases]

    def lifetime(self, technology: str) -> Figure:
        years = self._plain(technology, "lifetime", "years")
        if years.value == 0:
            raise InputError(f"{years.source}: the lifetime of '{technology}' is 0.")
        return years

    def _plain(self, technology: str, parameter: str, example: str) -> Figure:
        row, where = self._row(technology, parameter)
        if row.unit is not None and not re.fullmatch(_PLAIN_UNITS[parameter.casefold()], row.unit, re.IGNORECASE):
            raise InputError(
                f"{where}: the unit '{row.unit}' of its {parameter} is not understood; expected {example}."
            )
        return Figure(self._number(row, where), where)

    def _row(self, technology: str, parameter: str) -> tuple[_Row, str]:
        if not (rows := self._rows.get((technology.casefold(), parameter.casefold()))):
            is_there = technology.casefold() in map(str.casefold, self._technologies)
            hint = "" if is_there else f" {suggestion(technology, self._technologies)}"
            raise InputError(f"{self._name} has no {parameter} for '{technology}'.{hint}")
        for case in CASES:
            there = list(dict.fromkeys(row.cases[case] for row in rows if case in row.cases))
            wanted = self._cases.get(case) or (_USUAL_CASES.get(case) if len(there) > 1 else None)
            if wanted is None or not there:
                continue
            if not (rows := [row for row in rows if row.cases.get(case, "").casefold() == wanted.casefold()]):
                raise InputError(f"{self._name} has '{technology}' for the {case} {some(there)}. Set costs.{case}.")
            self._used_cases.add(case)
            if case not in self._cases:
                self.notes.append(f"The costs are those of the {case} '{wanted}'. For another, set costs.{case}.")
        if len({(row.value, row.unit) for row in rows}) > 1:
            differing = [case for case in CASES if len({row.cases.get(case) for row in rows}) > 1]
            way_out = f"Set costs.{differing[0]}." if differing else "Keep one."
            lines = " and ".join(str(row.line) for row in rows[:2])
            raise InputError(f"{self._name}, rows {lines}: the {parameter} of '{technology}' is given twice. {way_out}")
        return rows[0], f"{self._name}, row {rows[0].line}"

    def _number(self, row: _Row, where: str) -> float:
        """The row's value as a number.

        In '1,200' or '1.200' the mark may be a decimal mark or separate thousands. The file's other numbers, or its
        separator, must show which. Otherwise the value is refused.
        """
        text = row.value
        if unclear := _THOUSANDS.fullmatch(text):
            clear = (
                other_row.value
                for rows in self._rows.values()
                for other_row in rows
                if not _THOUSANDS.fullmatch(other_row.value)
            )
            marks = {found[1] for value in clear if (found := re.fullmatch(r"\d+([.,])\d+", value))}
            marks = {"."} if self._separator == "," and unclear[1] == "." else marks
            if len(marks) != 1:
                raise InputError(f"{where}: '{text}' has two readings. Write it without a thousands separator.")
            text = text if unclear[1] in marks else text.replace(unclear[1], "")
        elif grouped := _GROUPED.fullmatch(text):
            text = text.replace(grouped["mark"], "")
        text = text if "." in text else text.replace(",", ".")
        if not re.fullmatch(r"\+?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", text):
            raise InputError(f"{where}: the value is '{row.value}'; expected a plain number of 0 or more.")
        return float(text)
