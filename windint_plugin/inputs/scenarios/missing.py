"""Errors for missing or duplicate values in a series, which name the rows of its file."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from windint_plugin.problem.errors import InputError, some


class UncoveredError(InputError):
    """The snapshots need `times` for which a series has no row, or an empty one."""

    def __init__(self, message: str, times: pd.Index | None = None) -> None:
        super().__init__(message)
        self.times = times


def refuse_duplicates(index: pd.Index, source: str, what: str) -> None:
    if index.has_duplicates:
        twice = some(index[index.duplicated()].unique(), 3)
        raise InputError(f"{source} has duplicate {what}: {twice}. Keep one row for each.")


def finite_values(rows: pd.DataFrame, source: str) -> np.ndarray:
    """The rows that are used, as finite floats."""
    values = np.empty(rows.shape)
    for place, (name, column) in enumerate(rows.items()):
        numbers = pd.to_numeric(column, errors="coerce")
        is_real = column.dtype.kind not in "mMc"
        values[:, place] = numbers.to_numpy(dtype=float, na_value=np.nan) if is_real else np.nan
        if (wrong := ~np.isfinite(values[:, place])).any():
            raise empty_cells(str(name), rows.index[wrong], source, rows.attrs)
    return values


def empty_cells(name: str, labels: pd.Index, source: str, attrs: Mapping[Any, Any]) -> UncoveredError:
    """The error for values that are needed and missing, with the rows of the file if `attrs` has them."""
    where = rows_at(labels[0], attrs.get("empty_rows", ()))
    return UncoveredError(
        f"{source}{where}: {name} is empty or not a finite number at {some(labels, 3)}, where the snapshots "
        "need it. Fill in the values.",
        labels,
    )


def rows_at(time: object, stretches: Sequence[Sequence[Any]]) -> str:
    """The file's rows that hold a time, for a message. A stretch is (first time, last time, first row, last row)."""
    for first_time, last_time, first, last in stretches:
        if first_time <= str(time) <= last_time:
            return f", row {first}" if first == last else f", rows {first} to {last}"
    return ""
