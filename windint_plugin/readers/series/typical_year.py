"""A typical year, which stands for any year. It is dated 1900, and other code recognises it by that year."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from windint_plugin.readers.text.stamps import DAY, as_index

TYPICAL_YEAR = 1900
_YEAR = pd.Timedelta(days=365)


def is_typical(given: Any) -> bool:
    """Whether a series is a typical year. A change of zone may have moved a few hours out of 1900."""
    times = getattr(given, "index", None)
    if not isinstance(times, pd.DatetimeIndex) or times.empty:
        return False
    return bool((times.year == TYPICAL_YEAR).mean() > 0.5 and times.max() - times.min() < _YEAR)


def has_months_of_several_years(days: np.ndarray) -> bool:
    """Whether these midnights, in seconds, fill one calendar with whole months of several years, as in a TMY file."""
    dates = as_index(np.unique(days))
    if len(dates) not in (365, 366) or np.ptp(days) < 366 * DAY:
        return False
    return len(set(zip(dates.year, dates.month, strict=True))) == dates.month.nunique() == 12


def in_typical_year(times: pd.DatetimeIndex) -> tuple[pd.DatetimeIndex, np.ndarray]:
    """The same months, days and clocks in the typical year, and which of the times lie on a 29 February."""
    is_leap_day = (times.month == 2) & (times.day == 29)
    days = times.day_of_year - 1 - (times.is_leap_year & (times.month > 2))
    start = pd.Timestamp(TYPICAL_YEAR, 1, 1, tz=times.tz)
    moved = start + pd.to_timedelta(days, "D") + (times - times.normalize())
    return moved.as_unit(times.unit).rename(times.name), np.asarray(is_leap_day)
