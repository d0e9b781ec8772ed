"""From a file to rows of cells: one raw table for each separator of a text, or for each sheet of a workbook."""

from __future__ import annotations

import csv
import datetime as dt
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from windint_plugin.problem.errors import InputError, suggestion
from windint_plugin.problem.limits import MAX_SCENARIOS, MAX_TABLE_BYTES, check_size
from windint_plugin.readers.archives import check_unpacked_size
from windint_plugin.readers.text import netcdf
from windint_plugin.readers.text.decoding import decode

# A cell is text, or a float if a workbook stores it as a number. A row has the number that an editor shows.
Row = tuple[int, list[Any]]

HEAD_ROWS = 200
SEPARATORS = (",", ";", "\t", "|", " ")
FEWER_ROWS = "Use fewer rows, or a longer time step."
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password",
    b"\x1f\x8b": "a gzip archive",
    b"PAR1": "a Parquet file",
    b"%PDF": "a PDF",
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")


@dataclass(frozen=True)
class RawTable:
    """One way to see a file as rows. A sheet has no separator."""

    source: str
    rows: Callable[[], Iterator[Row]]
    separator: str | None = None
    sheet: str | None = None


def open_raw_tables(
    path: str | Path, encoding: str | None, sheet: str | None, notes: list[str], label: str = "wind"
) -> list[RawTable]:
    """The ways to read a file as rows: one per separator, or per sheet. Its content tells the format, not its name.

    `label` names the only series of a netCDF file.
    """
    data = _read_bytes(path)
    source = str(path)
    is_workbook, is_netcdf = data.startswith(b"PK\x03\x04"), data.startswith(netcdf.SIGNATURES)
    if encoding is not None and (is_workbook or is_netcdf):
        raise InputError(f"{source} is not a text file, so encoding does not apply. Leave it unset.")
    if is_workbook:
        return _sheets(data, source, sheet)
    for start, what in _OTHER_FORMATS.items():
        if data.startswith(start):
            raise InputError(f"{source} is {what}. Save the table as CSV or xlsx.")
    if sheet is not None:
        raise InputError(f"{source} is not a workbook, so sheet does not apply. Leave it unset.")
    if is_netcdf:
        rows = netcdf.netcdf_rows(str(Path(path).expanduser().absolute()), label)
        return [RawTable(source, partial(enumerate, rows, 1))]
    text = decode(data, source, encoding, notes)
    if len(_CONTROL.findall(text[:4096])) > 0.03 * len(text[:4096]):
        raise InputError(f"{source} is neither text nor an xlsx workbook. Save the table as CSV or xlsx.")
    if not text or text.isspace():
        raise InputError(f"{source} is empty.")
    if re.match(r'\s*\[?\s*{\s*"', text) and re.search(r"}\s*]?\s*$", text[-100:]):
        raise InputError(f"{source} is JSON. Download the table as CSV.")
    lines = text.count("\n") - text.count("\n\n")
    if lines > MAX_SCENARIOS + HEAD_ROWS:
        check_size(f"Rows of {source}", lines, MAX_SCENARIOS, FEWER_ROWS)
    return [RawTable(source, partial(text_rows, text, mark, source), mark) for mark in SEPARATORS]


def _read_bytes(path: str | Path) -> bytes:
    if not isinstance(path, str | Path) or not str(path).strip():
        raise InputError(f"path is {path!r}; expected the path of a CSV or xlsx file.")
    try:
        file = Path(path).expanduser()
        size = file.stat().st_size
        data = file.read_bytes() if file.is_file() and size <= MAX_TABLE_BYTES else None
    except FileNotFoundError:
        raise InputError(f"{path} does not exist (looked for {file.absolute()}).") from None
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"{path} cannot be read: {error}") from None
    if data is None:
        check_size(f"Bytes of {path}", size, MAX_TABLE_BYTES, "Keep only the rows and columns that are used.")
        raise InputError(f"{path} is {'a folder' if file.is_dir() else 'a pipe or a device'}, not a file.")
    return data


def _lines(text: str) -> Iterator[str]:
    """The lines of a text, split a block at a time so that a look at its head costs little."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + 65_536) + 1 or len(text)
        yield from io.StringIO(text[start:end])
        start = end


def first_separator(text: str) -> tuple[str, str]:
    """The separator of a text that begins with its header, and the text without any line `sep=`.

    The separator is the one that such a line declares, or else the first one in the header.
    """
    if declared := re.match(r"sep=([,;\t|])(?=\n)", text):
        return declared[1], text[declared.end() :]
    header = re.search(r"^.*[^\s,;|].*$", text, re.MULTILINE)
    found = re.search(r"[,;\t|]", re.sub(r'"[^"]*"', "", header[0])) if header else None
    return found[0] if found else ",", text


def text_rows(text: str, separator: str, source: str, *, strict: bool = False) -> Iterator[Row]:
    """The rows of a text. If `strict`, text right after a closing quote is a fault."""
    reader = csv.reader(_lines(text), delimiter=separator, skipinitialspace=True, strict=strict)
    line = 1
    try:
        for cells in reader:
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{source}, row {line}: a quote is out of place or not closed ({error}).") from None


def _sheets(data: bytes, source: str, sheet: str | None) -> list[RawTable]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            check_unpacked_size(archive, f"Unpacked bytes of {source}", MAX_TABLE_BYTES, "Save the table as CSV.")
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions, which are not read.
            warnings.simplefilter("ignore", UserWarning)
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise.
        raise _damaged(source, error) from None
    pages = {page.title: page for page in book.worksheets}
    if not pages:
        raise InputError(f"{source} has no sheet with cells.")
    titles = [title for title in pages if sheet is None or title.strip().lower() == sheet.strip().lower()]
    if not titles:
        raise InputError(f"{source} has no sheet {sheet!r}. {suggestion(str(sheet), pages)}")
    return [
        RawTable(
            f"{source} (sheet {title!r})" if len(pages) > 1 else source,
            partial(_sheet_rows, pages[title], source),
            sheet=title,
        )
        for title in titles
    ]


def _sheet_rows(page: Any, source: str) -> Iterator[Row]:
    try:
        # Some writers declare a smaller range than they fill.
        page.reset_dimensions()
        for line, values in enumerate(page.iter_rows(values_only=True), 1):
            yield line, [_cell(value) for value in values]
    except Exception as error:
        raise _damaged(source, error) from None


def _cell(value: object) -> str | float:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    if isinstance(value, dt.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return "" if value is None else str(value)


def _damaged(source: str, error: Exception) -> InputError:
    return InputError(
        f"{source} is damaged, or an archive other than an xlsx workbook ({error}). Save the table as CSV or xlsx."
    )
