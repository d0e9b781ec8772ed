"""Choosing the time zone of a profile that states none. Solar output depends on the hour, so the user is told."""

from __future__ import annotations

import datetime as dt

import numpy as np
import pandas as pd

from windint_plugin.problem.errors import InputError
from windint_plugin.readers.series.typical_year import is_typical
from windint_plugin.readers.text.stamps import DAY, HOUR, usual_step
from windint_plugin.readers.text.zones import standard_time


def on_known_clock(
    profile: pd.Series, name: str, zone: dt.tzinfo | None, notes: list[str], warnings: list[str]
) -> pd.Series:
    """Give a time zone to a file's profile that has none, if the snapshots' `zone` is known.

    A typical year is taken to be in local standard time, and so is a file that gives its plant's longitude. Any other
    profile is returned as it is.
    """
    source, plant_offset_h = profile.attrs.get("source", name), _hours_east(profile)
    is_local = plant_offset_h is not None or is_typical(profile)
    way_out = "If not, give its timezone."
    if zone is None:
        if is_local:
            about = "" if plant_offset_h is None else f", about UTC{plant_offset_h:+d},"
            notes.append(
                f"{source}: its local standard time{about} was taken to be the snapshots' clock. "
                "If they are in UTC or in another zone, set snapshot_timezone."
            )
        return profile
    standard = standard_time(zone)
    hours = standard.utcoffset(None) / dt.timedelta(hours=1)
    is_utc = str(zone) in ("UTC", "Etc/UTC")
    if not is_local:
        if is_utc:
            warnings.append(f"{source} states no zone, and was taken to be in UTC, as the snapshots are. {way_out}")
        return profile
    if plant_offset_h is None and is_utc:
        raise InputError(
            f"{source} is in local standard time, and tells no place, but the snapshots are in UTC. "
            "Set timezone to its plant's, such as 'UTC-7'."
        )
    if plant_offset_h is not None and abs(plant_offset_h - hours) >= 1:
        standard = dt.timezone(dt.timedelta(hours=plant_offset_h))
    why = "as in the snapshots' zone" if plant_offset_h is None else "by its longitude and its daylight"
    notes.append(f"{source}: its local standard time was taken to be {standard}, {why}. {way_out}")
    return profile.tz_localize(standard)


def _hours_east(profile: pd.Series) -> int | None:
    """The profile's offset from UTC in hours, or None if its plant's longitude is unknown.

    It is an hour for each 15 degrees of longitude, unless the hours of daylight show that the clocks are set otherwise.
    """
    longitude = profile.attrs.get("longitude")
    if longitude is None:
        return None
    by_longitude, seconds = round(longitude / 15), profile.index.as_unit("s").asi8
    is_lit = profile.to_numpy() > 0
    step = usual_step(np.diff(np.unique(seconds))) if len(seconds) > 1 else DAY
    if step > HOUR or len(seconds) * step < 28 * DAY or not 0.2 < is_lit.mean() < 0.8:
        return by_longitude
    # The middle of the daylight is the sun's noon, whichever way the panels face.
    middles = seconds[is_lit] + (0 if profile.attrs.get("at_half_steps") else step / 2)
    noon = np.angle(np.exp(2j * np.pi * (middles % DAY) / DAY).mean()) % (2 * np.pi) * 12 / np.pi
    by_daylight = float(longitude / 15 + noon - 12)
    return round(by_daylight) if 0.75 < abs(by_daylight - by_longitude) < 3.5 else by_longitude
