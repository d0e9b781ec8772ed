"""What some publishers leave out of their files, and say only in their manuals: zones, units and missing values."""

from __future__ import annotations

import re
from dataclasses import replace

from windint_plugin.readers.series.time_columns import DAY_OF_MONTH, HOURS, MONTH, TIME, YEAR
from windint_plugin.readers.series.times import TimeOptions
from windint_plugin.readers.text.header import key, text_of
from windint_plugin.readers.text.table import Table

_BUOY_SPEEDS = {"wspd", "gst", "spd", "gsp"}
_BUOY_NO_VALUE = re.compile(r"MM|9{2,4}(?:[.,]0*)?")


def with_conventions(table: Table, options: TimeOptions) -> TimeOptions:
    """Add to the table what its publisher takes for granted, and return the options with which to read its times."""
    names = {key(name) for name in (*table.names.values(), *table.ignored)}
    if _is_ndbc(table, names):
        _complete_ndbc(table)
        return replace(options, stamp=options.stamp or "start")
    if _is_pvgis(table):
        table.beside[TIME].append("UTC")
        for role, name in table.names.items():
            if key(name) in ("p", "epv") and not table.stated_units(role, column_only=True):
                table.beside[role].append("W")
        return replace(options, is_within_hour=options.stamp is None)
    if (
        any(name.startswith("acsystemoutput") for name in names) and HOURS in table.names
    ):  # PVWatts counts its hours from 0.
        return replace(options, stamp=options.stamp or "start")
    return options


def _is_pvgis(table: Table) -> bool:
    if TIME not in table.names:
        return False
    is_named = re.search(r"Radiation database|Nominal power of the PV system|PVGIS \(c\)", table.comments)
    is_its_column = key(table.names[TIME]) in ("time", "timeutc", "date")
    return is_its_column and bool(is_named or re.fullmatch(r"\d{8}:\d{4}", text_of(table.cells[TIME][0])))


def _is_ndbc(table: Table, names: set[str]) -> bool:
    of_times = [key(table.names.get(role, "")) for role in (YEAR, MONTH, DAY_OF_MONTH, HOURS)]
    has_wind = names & _BUOY_SPEEDS and names & {"wdir", "wd", "dir"}
    return bool(has_wind) and of_times[0] in ("yy", "yyyy") and of_times[1:] == ["mm", "dd", "hh"]


def _complete_ndbc(table: Table) -> None:
    table.beside[YEAR].append("UTC")
    for role, name in table.names.items():
        if key(name) in _BUOY_SPEEDS:
            table.cells[role] = ["" if _BUOY_NO_VALUE.fullmatch(text_of(c)) else c for c in table.cells[role]]
            if not table.stated_units(role, column_only=True):
                table.beside[role].append("m/s")
    table.note(
        "it was read as NDBC's: times are in UTC, and 99, 999 and MM mean no value. A buoy measures a few metres "
        "above the sea, where the wind is slower than at a hub. To raise its speeds, set scale."
    )
