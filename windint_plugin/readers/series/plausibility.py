"""Whether a profile per unit can be that of a real plant. The longer it is, the more its peak and its mean tell."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from windint_plugin.readers.text.stamps import DAY, HOUR, usual_step

# A solar plant may exceed its rating a little on a cold and bright day. A profile above MOST_SUN is not per unit.
MOST_SUN = 1.5
_HALF_YEAR = 180


@dataclass(frozen=True)
class Shape:
    """What the checks need to know of a profile. Without times, it covers 0 `days`.

    `is_round_the_clock` says that it does not sample some hours of the day only, and `shows_nights` that its steps
    are also short enough to tell night from day. `idle` is the share of its values that are about 0, and
    `idle_hours` the number of hours of the day in which all are.
    """

    peak: float
    mean: float
    idle: float
    days: float = 0
    is_round_the_clock: bool = False
    shows_nights: bool = False
    idle_hours: float = 0

    @classmethod
    def of(cls, values: np.ndarray, times: pd.Index | None) -> Shape:
        known = np.isfinite(values)
        values = values[known] if known.any() else np.zeros(1)
        is_idle = values <= 0.005 * values.max()
        level = float(values.max()), float(values.mean()), float(is_idle.mean())
        if not isinstance(times, pd.DatetimeIndex) or times.hasnans or times[known].nunique() < 2:
            return cls(*level)
        seconds = times[known].as_unit("s").asi8
        distinct = np.unique(seconds)
        step = usual_step(np.diff(distinct)) if len(distinct) > 1 else 1
        always_idle = pd.Series(is_idle).groupby(seconds % DAY).all()
        # Rows that lie a day or more apart are means of days if they begin at midnight, and else samples.
        is_round = len(always_idle) * step >= DAY and (step < DAY or bool(times.is_normalized))
        days = len(distinct) * min(step, DAY) / DAY
        return cls(*level, days, is_round, is_round and step <= 3 * HOUR, 24 * float(always_idle.mean()))

    @property
    def rests_each_night(self) -> bool:
        return self.shows_nights and self.days >= 3 and 5 <= self.idle_hours <= 18


def solar_warnings(shape: Shape, source: str | None) -> list[str]:
    """A warning if the profile is implausible as solar output per unit. `source` is its file or its site."""
    is_long = shape.days >= _HALF_YEAR and shape.is_round_the_clock
    has_long_days = shape.shows_nights and shape.idle <= 0.5
    if is_long and shape.shows_nights:
        least_peak = 0.3
    else:
        least_peak = 0.05 if has_long_days or is_long else 0.02 if shape.days >= 14 else 0.005
    if shape.peak == 0:
        doubt = "is 0 throughout" if shape.is_round_the_clock else None
    elif shape.peak < least_peak:
        doubt = f"peaks at only {shape.peak:.3g} per unit, while a plant reaches 0.7 to 1 on a clear day"
    elif shape.peak > 1.2:
        doubt = f"peaks at {shape.peak:.3g} per unit, well above its plant's size"
    elif is_long and not 0.04 <= shape.mean <= 0.42:
        doubt = f"has a mean of {shape.mean:.3g} per unit, while a plant's year has 0.08 to 0.35"
    elif shape.shows_nights and shape.days >= 2 and shape.idle < (0.25 if is_long else 0.1):
        doubt = f"has output in {1 - shape.idle:.0%} of its hours, so also at night"
    elif shape.is_round_the_clock and shape.days >= 2 and shape.mean > 0.65:
        doubt = f"has a mean of {shape.mean:.3g} per unit, more than clear summer days give"
    else:
        doubt = None
    whose = f" of {source}" if source else ""
    return [f"The solar profile{whose} {doubt}. Check that it is solar output over its plant's size."] if doubt else []


def wind_warnings(shape: Shape, farm_mw: float, source: str | None, *, may_be_per_unit: bool = False) -> list[str]:
    """A warning if a wind profile in MW is implausible for a farm of `farm_mw`. `source` is its file or its site.

    A few days may simply be calm. So a short profile with a low peak gets a warning only if it `may_be_per_unit`, which
    means that no reader has scaled it to the farm.
    """
    peak, mean = shape.peak / farm_mw, shape.mean / farm_mw
    is_long = shape.days >= _HALF_YEAR
    least_peak = 0.3 if is_long else 0.06 if shape.days >= 14 else 0.01 if shape.days >= 7 else 0
    if peak < least_peak or (may_be_per_unit and 0 < shape.peak <= 1 and peak <= 0.02):
        doubt = f"peaks at only {shape.peak:.3g} MW, although its farm has {farm_mw:,g} MW"
    elif (is_long and not 0.05 <= mean <= 0.7) or (shape.days >= 28 and mean > 0.9):
        doubt = f"has a mean of {mean:.0%} of its farm's {farm_mw:,g} MW, while a farm's year has 20% to 60%"
    else:
        return []
    whose = f" of {source}" if source else ""
    return [f"The wind{whose} {doubt}. Check its unit and the farm's size."]
