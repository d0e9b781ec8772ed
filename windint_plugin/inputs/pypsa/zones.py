"""The zone of each bus, by which the accounts are added up."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from numbers import Real
from typing import Any

import pandas as pd
import pypsa

from windint_plugin.inputs.pypsa.remote_site import remote_farms
from windint_plugin.inputs.pypsa.sectors import by_name, electric_buses
from windint_plugin.problem.errors import InputError, some, suggestion
from windint_plugin.problem.parties import SYSTEM

# PyPSA-Eur's column, and that which MATPOWER's areas get.
_USUAL_COLUMNS = ("country", "area")


def read_zones(network: pypsa.Network, given: Any) -> tuple[dict[str, str], list[str]]:
    """The zone of each bus that has one, and notes. `given` is the keyword `zones`.

    A bus without a zone of its own has that of its `location`, as in PyPSA-Eur. An electric bus that still has none is
    refused, unless the user chose no zones. The accounts place the remaining buses by their neighbours.
    """
    buses = by_name(network, "Bus")
    if given is None:
        usual = (name for name in _USUAL_COLUMNS if name in buses and any(map(_as_text, buses[name])))
        if (column := next(usual, None)) is None:
            return {}, []
    elif isinstance(column := given, str) and column not in buses:
        columns = [str(name) for name in buses]
        raise InputError(f"zones is '{given}', but the buses have no such column. {suggestion(given, columns)}")
    elif not isinstance(given, str | Mapping | pd.Series):
        raise InputError(f"zones is {given!r}; expected a column of the buses, or a mapping from bus to zone.")
    stated = buses[column] if isinstance(column, str) else column
    pairs = {
        (_as_text(bus) if isinstance(bus, Real) else str(bus), text)
        for bus, zone in stated.items()
        if (text := _as_text(zone))
    }
    if len(zones := dict(pairs)) < len(pairs):
        twice = sorted({bus for bus, zone in pairs if zones[bus] != zone})
        raise InputError(f"zones puts bus {some(twice)} into more than one zone.")
    notes = _odd_names(zones, set(map(str, buses.index)))
    if "location" in buses:
        zones = {str(bus): zones[str(at)] for bus, at in buses["location"].items() if str(at) in zones} | zones
    farms = set(remote_farms(network))
    lacking = [str(bus) for bus in electric_buses(network) if str(bus) not in zones and bus not in farms]
    if lacking and given is not None:
        where = f"the column '{column}'" if isinstance(column, str) else "the mapping"
        raise InputError(f"zones: {where} gives no zone for bus {some(lacking)}. Each electric bus needs one.")
    if lacking:
        notes.append(
            f"Bus {some(lacking, 3)} has no {column}. The accounts count such buses with the zone that surrounds them, "
            f"or in the zone '{SYSTEM}' if they border on several."
        )
    return zones, notes


def _odd_names(zones: Mapping[str, str], buses: set[str]) -> list[str]:
    notes, names = [], set(zones.values())
    if unknown := sorted(zones.keys() - buses):
        notes.append(f"zones names buses that the network does not have: {some(unknown, 3)}.")
    spellings = Counter(name.casefold() for name in names)
    if alike := sorted(name for name in names if spellings[name.casefold()] > 1):
        notes.append(f"The zones {some(alike)} differ only in their capitals, and are counted apart.")
    if SYSTEM in names:
        notes.append(f"The zone '{SYSTEM}' also gets the rent of caps, and the buses that have no zone.")
    return notes


def _as_text(zone: Any) -> str:
    """A zone's name, or "" if it is missing. A table may have turned the area 1 into 1.0."""
    if not pd.api.types.is_scalar(zone):
        raise InputError(f"zones has the value {zone!r}; expected one name for each bus.")
    if pd.isna(zone):
        return ""
    return str(int(float(zone))) if isinstance(zone, Real) and float(zone).is_integer() else str(zone).strip()
