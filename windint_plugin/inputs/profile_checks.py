"""Plausibility checks of a site's solar and wind profiles, whether they were read from a file or given directly."""

from __future__ import annotations

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from windint_plugin.inputs.by_period import series_by_period
from windint_plugin.inputs.keywords import Site
from windint_plugin.problem.connection import Resource
from windint_plugin.problem.errors import InputError
from windint_plugin.problem.profile import Array
from windint_plugin.readers.series.plausibility import MOST_SUN, Shape, solar_warnings, wind_warnings


def remarks_on_sun(site: Site) -> tuple[list[str], list[str]]:
    """The notes and the warnings that the site's solar profile brings from its reader."""
    notes: list[str] = []
    warnings: list[str] = []
    for profile in series_by_period(getattr(site.solar, "profile", 0.0)):
        attrs = getattr(profile, "attrs", {})
        doubts = attrs.get("warnings", [])
        # If read_wind read the profile, its warnings judge it as wind, and do not apply to the sun.
        notes += [note for note in attrs.get("notes", []) if not (_was_wind(profile) and note in doubts)]
        warnings += [] if _was_wind(profile) else doubts
    return notes, warnings


def check_profiles(
    site: Site, given: dict[str, Any], laid: Resource, times: pd.Index | None, whose: str | None
) -> list[str]:
    """Warnings about a site's wind and sun in one period.

    `given` has the profiles as the user gave them, and `laid` has them aligned to the scenarios, whose `times` may be
    known. `whose` names the site.
    """
    warnings = []
    if site.solar is not None:
        sun = given["solar"]
        if (peak := laid.solar_mw.max()) > MOST_SUN:
            hint = "It is a table's wind_mw: pass the sun." if _was_wind(sun) else "Divide it by its plant's size."
            raise InputError(f"The solar profile peaks at {peak:,.6g}, but is per unit. {hint}")
        shape = _shape(sun, laid.solar_mw, times)
        warnings += _wind_as_sun(sun, shape) + solar_warnings(shape, getattr(sun, "attrs", {}).get("source", whose))
    if isinstance(farm_mw := site.max_farm_mw, Real) and float(farm_mw) > 0:
        attrs, shape = getattr(given["wind"], "attrs", {}), _shape(given["wind"], laid.wind_mw, times)
        is_as_typed = "notes" not in attrs  # A reader or a generator's profile leaves notes.
        warnings += wind_warnings(shape, float(farm_mw), attrs.get("source", whose), may_be_per_unit=is_as_typed)
    return warnings


def _shape(given: Any, laid: Array, times: pd.Index | None) -> Shape:
    """A series in time is judged as a whole, since the snapshots may use only a dark or calm part of it."""
    if isinstance(given, pd.Series) and isinstance(given.index, pd.DatetimeIndex):
        return Shape.of(given.to_numpy(float), given.index)
    if times is None or np.ndim(given) == 0:
        return Shape.of(laid, None)
    return Shape.of(laid, times[np.arange(len(laid)) % len(times)])


def _was_wind(profile: Any) -> bool:
    return isinstance(profile, pd.Series) and profile.name in ("wind_mw", "wind_pu")


def _wind_as_sun(profile: Any, shape: Shape) -> list[str]:
    """A warning if the solar profile is a wind table's column, and may not be solar output per unit.

    It may well be right: `read_wind` names its column `wind_mw` even if it has read a solar file.
    """
    if not _was_wind(profile):
        return []
    subject = profile.attrs.get("subject")
    if subject == "irradiance":
        doubt = "holds irradiance, which is no plant's output"
    elif subject != "solar" and not shape.rests_each_night:
        doubt = "may be wind"
    elif profile.attrs.get("is_power"):
        doubt = "was read in MW, and is per unit only for a plant of 1 MW"
    else:
        return []
    return [f"The solar profile is a table's column {profile.name}, which {doubt}. Pass the sun, as from read_solar."]
