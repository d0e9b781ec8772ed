"""A pathway as the user gives it: a network for each planning horizon, and settings by year."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields, is_dataclass, replace
from typing import Any, TypeVar

import pandas as pd
import pypsa

from windint_plugin.inputs.by_period import is_list
from windint_plugin.problem import limits
from windint_plugin.problem.errors import InputError, in_horizon, some

_Settings = TypeVar("_Settings")
_NOT_BY_PERIOD = ("cost_curve", "catalogue", "weather_years", "technology")


def check_network(network: object) -> None:
    if not isinstance(network, pypsa.Network):
        hint = "For a pathway, give a mapping from year to network."
        hint = hint if isinstance(network, list | tuple) else "For a file, use read_network."
        raise InputError(f"Expected a pypsa.Network, not {type(network).__name__}. {hint}")


def as_year(key: object) -> int | None:
    """The year that a number or a text stands for, or None if it is none."""
    text = str(key).strip().removesuffix(".0")
    return int(text) if text.isdecimal() and limits.YEAR.low <= int(text) <= limits.YEAR.high else None


def by_year(pairs: Iterable[tuple[Any, Any]]) -> dict[int, pypsa.Network]:
    """A pathway's networks, checked and with the years rising."""
    networks: dict[int, pypsa.Network] = {}
    for key, network in pairs:
        if (year := as_year(key)) is None:
            raise InputError(f"The horizon {key!r} is no year. A pathway maps years, such as 2030, to networks.")
        if year in networks:
            raise InputError(f"The horizon {year} is given twice. A pathway has one network for each year.")
        with in_horizon(year):
            check_network(network)
        networks[year] = network
    if not networks:
        raise InputError("The pathway has no horizon. Give a network for each year, as in {2030: ..., 2040: ...}.")
    limits.check_size("Horizons", len(networks), limits.MAX_PERIODS)
    return dict(sorted(networks.items()))


def networks_in(given: pypsa.Network | Mapping[Any, pypsa.Network]) -> list[pypsa.Network]:
    """The one network, or those of a pathway's horizons in their order."""
    if isinstance(given, Mapping):
        return list(by_year(given.items()).values())
    check_network(given)
    return [given]


def with_lists_by_period(settings: _Settings, years: Sequence[int], name: str = "") -> _Settings:
    """The settings with each mapping from year to value, at any depth, turned into a list in the order of `years`."""
    value: Any = settings
    if name == "zones":  # Its keys are buses, however much they look like years.
        return settings
    if is_dataclass(value) and not isinstance(value, type):
        given = {item.name: getattr(value, item.name) for item in fields(value)}
        new = {key: with_lists_by_period(part, years, f"{name}.{key}".lstrip(".")) for key, part in given.items()}
        value = replace(value, **new) if any(new[key] is not given[key] for key in given) else value
    elif isinstance(value, Mapping) and value and all(map(as_year, value)):
        if sorted(map(int, filter(None, map(as_year, value)))) != list(years):
            has = f"the periods are {some(years, 10)}" if years else "the network has no periods with years"
            raise InputError(f"{name} is given for the years {some(value, 10)}, but {has}.")
        value = [value[key] for key in sorted(value, key=lambda key: as_year(key) or 0)]
        if all(isinstance(part, Mapping) and part.keys() == value[0].keys() for part in value):  # It is by carrier too.
            value = {key: [part[key] for part in value] for key in value[0]}
    elif isinstance(value, list | tuple) and value and (is_dataclass(value[0]) or isinstance(value[0], Mapping)):
        value = [with_lists_by_period(part, years, name) for part in value]
    elif isinstance(value, Mapping) and any(isinstance(part, Mapping) for part in value.values()):
        value = {key: with_lists_by_period(part, years, f"{name}.{key}") for key, part in value.items()}
    return value


def has_list_by_period(value: Any, count: int) -> bool:
    """Whether some settings hold, at any depth, what may be a list with an entry for each of `count` periods."""
    if is_dataclass(value) and not isinstance(value, type):
        value = {item.name: getattr(value, item.name) for item in fields(value) if item.name not in _NOT_BY_PERIOD}
    if isinstance(value, Mapping):
        return any(has_list_by_period(part, count) for part in value.values())
    if is_list(value) and len(value) and (is_dataclass(value[0]) or isinstance(value[0], Mapping)):
        return any(has_list_by_period(part, count) for part in value)
    return is_list(value) and len(value) == count


def rows_of_all(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """A row for everything that some horizon has, from the first horizon that has it."""
    rows = pd.concat([table for table in tables if len(table)] or tables[:1])
    return rows[~rows.index.duplicated()]
