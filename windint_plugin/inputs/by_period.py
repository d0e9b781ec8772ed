"""Settings that are one value for all payback periods, or a list with one per period."""

from __future__ import annotations

from collections.abc import Mapping, Sequence, Sized
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from windint_plugin.problem import limits
from windint_plugin.problem.errors import InputError
from windint_plugin.problem.market import ALL_CARRIERS

_Entry = TypeVar("_Entry")


def is_list(value: object) -> bool:
    return isinstance(value, list | tuple | range) or (isinstance(value, np.ndarray) and value.ndim > 0)


def as_list(value: Any) -> list[Any]:
    """A setting's entries: one for all periods, or one for each."""
    return list(value) if is_list(value) else [value]


def numbers(name: str, value: Any, allowed: limits.Range) -> tuple[float, ...]:
    """The checked numbers of a setting that is one number for all periods, or a list with one per period."""
    if not is_list(value):
        return (allowed.check(name, value),)
    if not len(value):
        raise InputError(f"{name} is an empty list; expected {allowed}, or a list with one per period.")
    limits.check_size(f"Periods in {name}", len(value), limits.MAX_PERIODS)
    return tuple(allowed.check(name, entry) for entry in value)


def by_carrier(name: str, value: Any, allowed: limits.Range) -> dict[str, tuple[float, ...]]:
    """The checked `numbers` of a setting that is either the same for all carriers, or a mapping by carrier."""
    if not isinstance(value, Mapping):
        return {ALL_CARRIERS: numbers(name, value, allowed)}
    return {str(carrier): numbers(f"{name} of '{carrier}'", entry, allowed) for carrier, entry in value.items()}


def series_by_period(value: Any) -> list[Any]:
    """Data by scenario, as a list with one entry for all periods or one per period."""
    is_nested = is_list(value) and any(is_list(entry) or isinstance(entry, pd.Series) for entry in value[:100])
    return list(value) if is_nested else [value]


def period_count(settings: Mapping[str, Sized], known: Mapping[str, int]) -> int | None:
    """The number of periods, on which the settings' lists and the `known` counts must agree. None if none sets it."""
    counts = {**known, **{name: len(value) for name, value in settings.items() if len(value) > 1}}
    if len(set(counts.values())) > 1:
        found = ", ".join(f"{name} has {count}" for name, count in counts.items())
        raise InputError(f"The number of payback periods is unclear: {found}. Give each one value, or one per period.")
    return next(iter(counts.values()), None)


def in_period(entries: Sequence[_Entry], period: int) -> _Entry:
    return entries[period if len(entries) > 1 else 0]
