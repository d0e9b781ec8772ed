"""From a checked configuration to the network and the problem. What a sweep's runs share is read once."""

from __future__ import annotations

import hashlib
import inspect
import json
import math
import re
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pypsa

from windint_plugin.cli.config.checking import Configuration, paths_in
from windint_plugin.cli.config.schema import FILES, keywords_in
from windint_plugin.cli.run_folder import sha256
from windint_plugin.inputs.assembly import assemble
from windint_plugin.inputs.by_period import as_list
from windint_plugin.inputs.call_keywords import GridKeywords
from windint_plugin.inputs.examples.catalogue import example_network, example_scenarios
from windint_plugin.inputs.examples.year import FARM_MW
from windint_plugin.inputs.keywords import Site, Terms
from windint_plugin.inputs.pypsa.generator_profiles import generator_winds, generators_with_profile
from windint_plugin.inputs.pypsa.grid import Grid, GridOptions
from windint_plugin.inputs.pypsa.horizons import networks_in
from windint_plugin.inputs.pypsa.pathway import read_networks
from windint_plugin.inputs.pypsa.stored_solve import horizon_year
from windint_plugin.inputs.scenarios.layout import OF_THE_SUN
from windint_plugin.inputs.scenarios.weibull import weibull_scenarios
from windint_plugin.inputs.value_types import Networks
from windint_plugin.methods.choice import hourly_only
from windint_plugin.problem.errors import InputError, in_horizon, refuse, suggestion
from windint_plugin.problem.limits import POSITIVE
from windint_plugin.problem.priced_by import PRICED_BY, is_priced
from windint_plugin.problem.problem import Problem
from windint_plugin.readers.networks import read_network
from windint_plugin.readers.series.plausibility import Shape, wind_warnings
from windint_plugin.readers.solar.reading import read_solar
from windint_plugin.readers.wind.reading import read_wind

_SOLAR_OPTIONS = tuple(inspect.signature(read_solar).parameters)[1:]


def network_and_grid(values: Configuration) -> tuple[Networks, Grid]:
    _pin(values, "network")
    asks_hourly = hourly_only(values["method"]["kind"], values["method"]["rates"])
    security = None if values["security"]["kind"] == "none" else _set_keys(values["security"]) or "n-1"
    return _network_and_grid(json.dumps([values["network"], security]), asks_hourly)


def problem_of(values: Configuration, network: Networks, grid: Grid) -> Problem:
    sites = sites_of(values, network)
    try:
        problem = assemble(grid, sites, terms_of(values))
    except InputError as error:
        if OF_THE_SUN in str(error):
            raise InputError(_with_solar_keys(str(error))) from None
        raise
    scenarios = values["scenarios"]
    if scenarios["kind"] != "weibull" and scenarios["count"] is not None:
        return _sampled(problem, scenarios["count"], scenarios["seed"])
    return problem


def terms_of(values: Configuration) -> Terms:
    return Terms(**keywords_in(values, Terms), cost_benefit=_set_keys(values["cost_benefit"]))


def _pin(values: Configuration, group: str) -> None:
    """Store the hash of the group's file in `values`, and refuse the file if another hash is set there.

    A missing file is left for its reader to report.
    """
    section = values[group]
    if (paths := list(map(Path, paths_in(section)))) and all(path.exists() for path in paths):
        hashes = list(map(sha256, paths))
        found = hashes[0] if len(hashes) == 1 else hashlib.sha256(" ".join(hashes).encode()).hexdigest()
        if section["sha256"] not in (None, found):
            what, them = ("is not the file", "it") if len(paths) == 1 else ("are not the files", "them")
            names = ", ".join(f"'{path}'" for path in paths)
            raise InputError(f"{names} {what} that {group}.sha256 names. To use {them}, set {group}.sha256=null.")
        section["sha256"] = found


@lru_cache(2)
def _network_and_grid(settings: str, asks_hourly: str | None) -> tuple[Networks, Grid]:
    section, security = json.loads(settings)
    is_pathway = isinstance(section["path"], list) or section["years"] is not None
    network = _pathway(section) if is_pathway else _network(section, section["path"])
    options = keywords_in({"network": section}, GridKeywords)
    return network, read_networks(network, GridOptions(**options, security=security), asks_hourly)


def _network(section: dict[str, Any], path: str) -> pypsa.Network:
    network = (
        read_network(path, encoding=section.get("encoding"))
        if section["kind"] == "file"
        else example_network(section["kind"], co2_cap=bool(section["co2_cap"]))
    )
    if section["line_mw"] is not None:
        _resize(network, section["line"], section["line_mw"])
    return network


def _pathway(section: dict[str, Any]) -> dict[int, pypsa.Network]:
    """The files' networks by year, in the order of the files."""
    paths, networks, files = paths_in(section), dict[int, pypsa.Network](), dict[int, str]()
    years = [None] * len(paths) if section["years"] is None else as_list(section["years"])
    for number, (path, given) in enumerate(zip(paths, years, strict=True), 1):
        with in_horizon(given or f"{number} of {len(paths)}"):
            network = _network(section, path)
            if (year := given or horizon_year(network)) is None:
                raise InputError(f"'{path}' does not tell its year in its meta. Give each file's in network.years.")
        if year in files:
            raise InputError(
                f"The horizon {year} is given twice: by '{files[year]}' and by '{path}'. A pathway has one network "
                "for each year. If their years differ, set network.years."
            )
        networks[int(year)], files[year] = network, path
    return networks


def _resize(network: pypsa.Network, name: str, capacity_mw: float) -> None:
    known: list[str] = []
    for component, nominal in (("Line", "s_nom"), ("Link", "p_nom")):
        static = network.c[component].static
        names = static.index.get_level_values("name")
        if name in names:
            static.loc[names == name, [nominal, f"{nominal}_opt"]] = capacity_mw
            static.loc[names == name, f"{nominal}_extendable"] = False
            return
        known += list(names)
    raise InputError(f"network.line '{name}' is no line or link. {suggestion(name, known) if known else ''}")


@lru_cache(8)
def _wind(settings: str, columns: tuple[str, ...], _curve_hash: str | None) -> pd.DataFrame:
    given = {name: value for name, value in json.loads(settings).items() if value is not None}
    kind = given.pop("kind")
    if kind == "weibull":
        return weibull_scenarios(**{name: value for name, value in given.items() if value != []})
    if kind not in FILES:
        return example_scenarios(kind)
    options = {name: value for name, value in given.items() if name not in ("count", "seed", "sha256", "weather_years")}
    return read_wind(kind=kind, extra_columns=columns, **options)


def _set_keys(section: dict[str, Any]) -> dict[str, Any] | None:
    given = {name: value for name, value in section.items() if value is not None and name not in ("kind", "sha256")}
    return given or None


def _with_solar_keys(message: str) -> str:
    """A message of the solar reader, with its keywords spelled as the keys of `solar`."""
    compound = "|".join(name for name in _SOLAR_OPTIONS if "_" in name)
    message = re.sub(rf"\b([Ss]et|[Uu]nset|[Cc]heck|Leave) ({'|'.join(_SOLAR_OPTIONS)})\b", r"\1 solar.\2", message)
    return re.sub(rf"(?<![\w.'/])({compound})\b", r"solar.\1", message)


@lru_cache(2)
def _sun(settings: str) -> pd.Series | pd.DataFrame:
    solar = json.loads(settings)
    given = {name: solar[name] for name in _SOLAR_OPTIONS if solar[name] is not None}
    if solar["path"] is None:
        return example_scenarios("solar")
    mapped = _mapped_options(solar["options"] or {})
    refuse([f"solar.{name} is also in solar.options. Drop one." for name in given if name in mapped])
    if "scale" in mapped:
        # A scale in `solar.options` may be meant to turn MW into per unit. So first try 1 / scale as the plant's rated
        # size. If the reader refuses that, the scale is a plain factor.
        with suppress(InputError):
            return _read_sun(solar["path"], {"rated_mw": 1 / mapped["scale"], **given, **mapped, "scale": None})
    return _read_sun(solar["path"], given | mapped)


def _mapped_options(options: Any) -> dict[str, Any]:
    """`solar.options` as keywords of `read_solar`. It also takes `kind` and `farm_mw`, as `read_wind` does."""
    if not isinstance(options, dict) or options.keys() - {*_SOLAR_OPTIONS, "kind", "farm_mw", "extra_columns"}:
        raise InputError(f"solar.options is {options!r}; expected a mapping of some of {', '.join(_SOLAR_OPTIONS)}.")
    mapped = {name: value for name, value in options.items() if name in _SOLAR_OPTIONS and value is not None}
    factors = {name: options[name] for name in ("scale", "farm_mw") if options.get(name) is not None}
    if "scale" in factors or factors.get("farm_mw", 1) != 1:
        mapped["scale"] = math.prod(POSITIVE.check(f"solar.options.{name}", value) for name, value in factors.items())
    return mapped


def _read_sun(path: str, options: dict[str, Any]) -> pd.Series:
    try:
        profile = read_solar(path, **options)
    except InputError as error:
        raise InputError(OF_THE_SUN + _with_solar_keys(str(error))) from None
    profile.attrs |= {name: list(map(_with_solar_keys, profile.attrs[name])) for name in ("notes", "warnings")}
    return profile


def _solar(values: Configuration, size: Any) -> dict[str, Any] | None:
    """A site's solar plant: the profile from the section `solar`, with the site's `size` or else the section's."""
    solar = values["solar"]
    if size is None and _set_keys(solar) is None:
        return None
    idle = [name for name in _SOLAR_OPTIONS if solar[name] is not None and solar["path"] is None]
    refuse([f"solar.{name} does nothing without solar.path." for name in idle], "The configuration")
    _pin(values, "solar")
    source = {name: solar[name] for name in ("path", "sha256", "options", *_SOLAR_OPTIONS)}
    size = size or {name: solar[name] for name in ("mw", "cost_per_mw", "max_mw")}
    return {"profile": solar["generator"] or _sun(json.dumps(source)), **size}


def site_settings(values: Configuration) -> dict[str, Any]:
    """The keywords of a `Site` that all sites share."""
    _pin(values, "costs")
    technology, upgrades, sides = values["technology"]["kind"], values["upgrades"], values["contract"]["kind"]
    return {
        **keywords_in(values, Site),
        "bus": values["site"]["bus"],
        "technology": None if technology == "none" else _route(technology, _set_keys(values["technology"]) or {}),
        "costs": _set_keys(values["costs"]),
        "solar": None if values["sites"] and not _has_size(values["solar"]) else _solar(values, None),
        "battery": _set_keys(values["battery"]),
        "upgrades": upgrades["menu"] if upgrades["kind"] == "none" else _set_keys(upgrades) or "auto",
        "tariff": values["tariff"]["kind"],
        "contract": None
        if sides == "none"
        else {"strike": values["contract"]["strike"], "two_sided": sides == "two_sided"},
    }


def _route(name: str, keys: dict[str, Any]) -> Any:
    """The keyword `technology`. With further stretches, the group's option is the first."""
    further = keys.pop("stretches", None)
    return {"name": name, **keys} if further is None else [{"name": name, **keys}, *as_list(further)]


def _has_size(asset: dict[str, Any]) -> bool:
    return asset["mw"] is not None or asset["max_mw"] is not None


def sites_of(values: Configuration, network: Networks) -> list[Site]:
    shared = site_settings(values)
    entries = {
        name: {key: value for key, value in entry.items() if value is not None}
        for name, entry in values["sites"].items()
        if values["connection"]["only"] in (None, name)
    } or {shared["name"]: {}}
    _pin(values, "scenarios")
    scenarios = dict(values["scenarios"])
    site_columns = [entry.get("column") for entry in entries.values() if "wind_mw" not in entry]
    if scenarios["column"] is None and site_columns and None not in site_columns:
        scenarios["column"] = site_columns[0]  # the file need not have a column that no site uses
    columns = tuple(name for name in dict.fromkeys(site_columns) if name not in (None, scenarios["column"]))
    curve, years = Path(scenarios["turbine"] or ""), list(network) if isinstance(network, dict) else []
    if scenarios["kind"] == "generator":
        years.sort()
        networks, name, tables = networks_in(network), scenarios["generator"], []
        for profile in generator_winds(networks, name, scenarios["farm_mw"]):
            tables.append(table := profile.to_frame())
            shape = Shape.of(profile.to_numpy(), profile.index)
            table.attrs["warnings"] = wind_warnings(shape, scenarios["farm_mw"], f"'{name}'")
        shared["bus"] = shared["bus"] or generators_with_profile(*networks)["bus"][name]
    else:
        of_curve = sha256(curve) if curve.is_file() else None
        tables = [
            _wind(json.dumps({**scenarios, "path": path}), columns, of_curve) for path in as_list(scenarios["path"])
        ]
    farm_mw = FARM_MW if scenarios["kind"] == "year" else scenarios["farm_mw"]
    sites = []
    for name, entry in entries.items():
        inherited = {key: None if key in PRICED_BY and is_priced(entry) else v for key, v in shared.items()}
        if is_priced(entry) and not entry.keys() & {"overnight_cost_per_mw_km", "technology"}:
            inherited |= dict.fromkeys(("length_km", "discount_rate", "years"))
        if entry.keys() & {"tariff", "contract"}:
            inherited |= dict.fromkeys(("tariff", "contract"))
        winds = [_wind_of_site(table, columns, name, entry) for table in tables]
        site_keywords = {key: value for key, value in entry.items() if key not in ("wind_mw", "column", "wind_scale")}
        if "solar" in site_keywords:
            site_keywords["solar"] = _solar(values, site_keywords["solar"])
        if shared["max_farm_mw"] is None and farm_mw and "wind_mw" not in entry:
            site_keywords["max_farm_mw"] = farm_mw * entry.get("wind_scale", 1)
        sites.append(Site(**{**inherited, **site_keywords, "name": name, "wind": _by_period(winds, years)}))
    return sites


def _by_period(winds: list[pd.DataFrame], years: list[int]) -> Any:
    """One wind for all periods, or one for each. On a pathway, the winds are those of its `years` in the same order."""
    if len(winds) == 1:
        return winds[0]
    return dict(zip(years, winds, strict=True)) if len(years) == len(winds) else winds


def _wind_of_site(table: pd.DataFrame, columns: tuple[str, ...], name: str, entry: dict[str, Any]) -> pd.DataFrame:
    wind = entry.get("wind_mw", table[entry["column"] if entry.get("column") in columns else "wind_mw"])
    if np.ndim(wind) and len(wind) != len(table):
        raise InputError(
            f"sites.{name}.wind_mw has {len(wind):,} values for {len(table):,} scenarios. Give one for each, "
            f"or set it to null and use sites.{name}.column or sites.{name}.wind_scale."
        )
    return table.drop(columns=list(columns)).assign(wind_mw=np.asarray(wind, float) * entry.get("wind_scale", 1))


def _sampled(problem: Problem, count: int, seed: int) -> Problem:
    """The problem with `count` scenarios drawn at random: each one's probability becomes its share of the draws.

    Periods with the same probabilities get the same draw.
    """
    periods = tuple(
        replace(period, probability=np.random.default_rng(seed).multinomial(count, period.probability) / count)
        for period in problem.periods
    )
    note = f"The scenarios are weighed by a random sample of {count:,} (scenarios.count)."
    return replace(problem, periods=periods, notes=(*problem.notes, note))
