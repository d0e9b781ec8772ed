"""A result on disk: a folder with result.json and dispatch.csv."""

from __future__ import annotations

import hashlib
import io
import json
import math
import warnings
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from windint_plugin.outputs.dispatch import TEXT_COLUMNS, WHOLE_COLUMNS
from windint_plugin.outputs.record import FORMAT_VERSION, Record
from windint_plugin.outputs.storage.migration import migrated
from windint_plugin.outputs.storage.ownership import check_replaceable, is_ours
from windint_plugin.outputs.storage.writing import replacing, unguarded, write_csv, write_json
from windint_plugin.problem.errors import InputError, some
from windint_plugin.readers.text.decoding import decode
from windint_plugin.readers.text.raw_tables import first_separator

RESULT_FILE = "result.json"
DISPATCH_FILE = "dispatch.csv"

_CHECKS = "dispatch_checks"
_NEEDED = ("status", "gap", "capacity_mw", "rates", "sites", "periods", "notes", "set_aside", "origin")


def write_result(folder: Path, record: Record, dispatch: pd.DataFrame, tables: Mapping[str, pd.DataFrame]) -> None:
    """Write result.json last, so that an interruption cannot leave it beside another result's files.

    The `tables`, by file name, only repeat what result.json has. So one whose name is taken by the user's own file is
    left out, and the result is saved all the same.
    """
    check_replaceable(folder, (RESULT_FILE, DISPATCH_FILE))
    with replacing(folder / DISPATCH_FILE) as draft:
        write_csv(draft, dispatch)
        (folder / RESULT_FILE).unlink(missing_ok=True)
    for name, table in tables.items():
        if (path := folder / name).exists() and not is_ours(path):
            warnings.warn(f"'{path}' is not this package's file, so that table is in {RESULT_FILE} only.", stacklevel=3)
        elif table.empty:
            path.unlink(missing_ok=True)
        else:
            write_csv(path, table)
    write_json(folder / RESULT_FILE, {**record, _CHECKS: _column_checks(dispatch)})


def read_result(path: Path) -> tuple[Record, pd.DataFrame]:
    file = path / RESULT_FILE if path.is_dir() else path
    try:
        record = json.loads(decode(file.read_bytes(), str(file)))
    except OSError as error:
        raise InputError(f"There is no saved result at '{file}': {error.strerror}.") from error
    except ValueError as error:
        raise InputError(f"'{file}' is no saved result, or is damaged: {error}.") from error
    version = record.get("format_version") if isinstance(record, dict) else None
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(f"'{file}' has format_version {version}, from a later release. Upgrade to open it.")
    if version not in range(1, FORMAT_VERSION + 1) or not all(key in record for key in _NEEDED):
        raise InputError(f"'{file}' is no saved result: it lacks format_version or another key.")
    dispatch = _read_dispatch(file.with_name(DISPATCH_FILE), record, record.pop(_CHECKS, {}))
    return migrated(record), dispatch


def _read_dispatch(file: Path, record: Record, checks: dict[str, str | float]) -> pd.DataFrame:
    types = defaultdict(lambda: "float64", dict.fromkeys(TEXT_COLUMNS, "str"))
    types |= dict.fromkeys(WHOLE_COLUMNS, "int64")
    try:
        separator, text = first_separator(decode(file.read_bytes(), str(file)))
        empty = {name: [""] for name in ("price", "offer", "conventional_mw", "shed_mw", "system_cost_per_h")}
        table = pd.read_csv(io.StringIO(text), sep=separator, dtype=types, keep_default_na=False, na_values=empty)
        if record["format_version"] > 1:
            table = table.assign(**{name: unguarded(table[name]) for name in TEXT_COLUMNS})
        # A spreadsheet may have sorted the rows, and `add_to` relies on their order.
        site = table["site"].map({site["name"]: place for place, site in enumerate(record["sites"])})
        table = table.iloc[np.lexsort((table["scenario"], table["period"], site))].reset_index(drop=True)
        table = table[[*(name for name in checks if name in table), *(name for name in table if name not in checks)]]
        found = _column_checks(table)
        changed = [name for name, check in checks.items() if not _agree(found.get(name), check)]
        weighted = table.assign(wind=table["probability"] * table["integrated_wind_mw"])
        totals = weighted.groupby(["site", "period"])[["probability", "wind"]].sum()
        is_whole = all(
            abs(totals.loc[(site["name"], y)].to_numpy() - (1, period["integrated_wind_mw"])).max()
            <= 1e-9 * (1 + period["integrated_wind_mw"])
            for site in record["sites"]
            for y, period in enumerate(site["periods"], 1)
        )
    except OSError as error:
        raise InputError(f"A saved result needs '{file}' beside it: {error.strerror}.") from error
    except (ValueError, KeyError, TypeError) as error:
        cause = "a column, a site or a period is missing." if isinstance(error, KeyError) else error
        raise InputError(f"'{file}' is damaged, or was saved again by another program: {cause}") from error
    if not is_whole:
        raise InputError(f"'{file}' is cut off, was changed, or belongs to another result.")
    if changed:
        raise InputError(f"'{file}' was changed or saved again by another program: {some(changed)} no longer match.")
    return table


def _column_checks(table: pd.DataFrame) -> dict[str, str | float]:
    """A checksum for each column, by which a changed dispatch.csv is noticed.

    Text is hashed. Numbers are summed with a weight for each row, so that the sum changes if values swap rows, but can
    be compared with a tolerance for rounding in the last digit.
    """
    weights = 1 + np.arange(len(table)) / len(table)
    return {
        str(name): hashlib.sha256("\n".join(column.astype(str)).encode()).hexdigest()[:16]
        if name in TEXT_COLUMNS
        else float(weights @ np.abs(np.nan_to_num(column.to_numpy(float), posinf=0, neginf=0)))
        for name, column in table.items()
    }


def _agree(found: str | float | None, saved: str | float) -> bool:
    if isinstance(found, float) and not isinstance(saved, str):
        return math.isclose(found, saved, rel_tol=1e-11, abs_tol=1e-11)
    return found == saved
