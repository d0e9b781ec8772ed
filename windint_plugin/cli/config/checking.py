"""A composed configuration as plain data: checked, and with the defaults that depend on other keys."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from omegaconf import DictConfig, OmegaConf

from windint_plugin.cli.config.schema import FILES, KEYS, SECTIONS, Key, key_of
from windint_plugin.inputs.keywords import TARIFFS
from windint_plugin.problem.errors import InputError, counted, refuse, suggestion
from windint_plugin.problem.limits import Range, refuse_credentials
from windint_plugin.problem.priced_by import is_priced

Configuration = dict[str, Any]

INPUT_FILES = ("network", "scenarios", "solar", "costs")
PAPER_COST_PER_MW = 100_000

# Of each built-in network: the site's bus, the line's cost per MW, and the levels of demand.
_PAPER = ("2", PAPER_COST_PER_MW, [1200, 800, 200])
_BUILT_IN = {
    "two_bus": _PAPER,
    "three_bus": _PAPER,
    "ieee_rts": ("3", 30_000, [2850, 2200, 1500]),
    "year": ("3", 60_000, None),
}
_LEVEL_PROBABILITIES = [0.25, 0.5, 0.25]


def plain(config: DictConfig) -> Configuration:
    """The configuration as plain dictionaries, with interpolations resolved and without the section `hydra`."""
    values = {str(name): config[name] for name in config if name != "hydra"}
    return {k: OmegaConf.to_container(v, resolve=True) if OmegaConf.is_config(v) else v for k, v in values.items()}


def leaves(config: Configuration, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each key's dotted path and value."""
    for name, value in config.items():
        path = f"{prefix}{name}"
        if isinstance(value, dict) and (prefix == "sites." or key_of(path) is None):
            yield from leaves(value, f"{path}.")
        else:
            yield path, value


def unknown_key(path: str) -> str:
    """The message for an unknown key, which suggests the same name in another group, or else a similar key."""
    if path in SECTIONS:
        example = next(known for known in KEYS if known.startswith(f"{path}.") and not known.endswith(".kind"))
        return f"'{path}' is a section, and takes no value itself. Set one of its keys, such as {example}."
    group, _, name = path.rpartition(".")
    prefix = "sites.NAME." if group.startswith("sites.") else f"{group}."
    beside = [known.removeprefix(prefix) for known in KEYS if known.startswith(prefix)]
    elsewhere = [known for known in KEYS if known.endswith(f".{name}") and not known.startswith("sites.")]
    if elsewhere:
        return f"There is no key '{path}'. Did you mean {' or '.join(map(repr, elsewhere))}?"
    groups = dict.fromkeys(known.partition(".")[0] for known in KEYS)
    hint = suggestion(name, beside) if beside else suggestion(path, dict.fromkeys([*groups, *KEYS]))
    return f"There is no key '{path}'. {hint}"


def check(config: Configuration, swept: Collection[str] = ()) -> None:
    """Refuse unknown keys, values out of range and keys that would do nothing. `swept` keys are not set yet."""
    if isinstance(options := config["method"].get("solver_options"), dict):
        refuse_credentials(options)
    faults = []
    for path, value in leaves(config):
        key, group = key_of(path), path.partition(".")[0]
        if key is None:
            faults.append(unknown_key(path))
        elif path in swept or (value is None and (key.default is None or not key.allowed)):
            continue
        elif key.kinds and group not in swept and config[group]["kind"] not in key.kinds:
            options = " or ".join(f"{group}={kind}" for kind in key.kinds)
            faults.append(f"{path} does nothing with {group}={config[group]['kind']}. It needs {options}.")
        else:
            faults += _out_of_range(path, value, key)
    if not faults:
        faults = [fault for paths, fault in _incomplete(config) if not set(paths.split()) & set(swept)]
    refuse(faults, "The configuration")


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def paths_in(section: Configuration) -> list[str]:
    """The files that a section's `path` names: none, one or several."""
    return [] if section["path"] is None else _listed(section["path"])


def file_names(path: str | list[str]) -> str:
    """A `path` without its folders, to name a run by."""
    return " + ".join(Path(file).name for file in _listed(path))


def _out_of_range(path: str, value: Any, key: Key) -> list[str]:
    is_by_name = isinstance(value, dict) and (path.endswith("lost_load") or all(str(k).isdecimal() for k in value))
    if key.may_be_list and key.allowed and value and is_by_name:  # It is by carrier, or by year.
        return [fault for name, entry in value.items() for fault in _out_of_range(f"{path}.{name}", entry, key)]
    if key.is_text and key.may_be_list and not (value and all(isinstance(entry, str) for entry in _listed(value))):
        return [f"{path} is {value!r}; expected a path, or a list of paths."]
    if isinstance(key.allowed, Range):
        try:
            for entry in _listed(value) if key.may_be_list else [value]:
                if entry is not None or not path.startswith(("network.years", "contract.strike")):
                    key.allowed.check(path, entry)
        except InputError as error:
            return [str(error)]
    elif key.is_mapping and not isinstance(value, dict):
        return [f"{path} is {value!r}; expected a mapping. {key.meaning.replace('`', '')}."]
    elif key.allowed and value not in key.allowed:
        return [f"{path} is {value!r}; expected {' or '.join(map(repr, key.allowed))}."]
    return []


def _incomplete(config: Configuration) -> Iterator[tuple[str, str]]:
    """Faults between keys, as pairs: the keys that could mend one, separated by spaces, and its message."""
    network, scenarios, sites = config["network"], config["scenarios"], config["sites"]
    only = config["connection"]["only"]
    if network["kind"] == "file":
        if network["path"] is None:
            yield "network network.path", "network=file needs network.path."
        elif network["years"] is not None and len(years := _listed(network["years"])) != len(
            files := paths_in(network)
        ):
            counts = f"{counted(len(years), 'year')} for {counted(len(files), 'file')}"
            yield "network.years network.path", f"network.years has {counts}. Give one each, as in network.path=[a,b]."
        has_buses = is_ranking(config) or scenarios["kind"] == "generator"
        if config["site"]["bus"] is None and not (has_buses or (sites and all(s.get("bus") for s in sites.values()))):
            yield ("network site.bus", "network=file needs site.bus, the name of the bus to which the line leads.")
    if scenarios["kind"] in FILES and scenarios["path"] is None:
        yield "scenarios scenarios.path", f"scenarios={scenarios['kind']} needs scenarios.path."
    for name in ("generator", "farm_mw") if scenarios["kind"] == "generator" else ():
        if scenarios[name] is None:
            yield f"scenarios scenarios.{name}", f"scenarios=generator needs scenarios.{name}."
    candidates = config["candidates"]
    if is_ranking(config) and (sites or None not in (candidates["buses"], candidates["carriers"])):
        yield "candidates.buses", "Give one of candidates.buses, candidates.carriers and sites."
    if candidates["farm_mw"] is not None and candidates["carriers"] is None:
        yield "candidates.carriers", "candidates.farm_mw does nothing without candidates.carriers."
    if candidates["credits"] is not None and not is_ranking(config):
        yield "candidates.buses", "candidates.credits does nothing without candidates.buses or candidates.carriers."
    if scenarios["seed"] and scenarios["count"] is None:
        yield "scenarios scenarios.count", "scenarios.seed does nothing without scenarios.count."
    if network["line_mw"] is not None and network["line"] is None:
        yield "network network.line", "network.line_mw needs network.line, the name of an existing line."
    if only is not None and only not in sites:
        hint = suggestion(only, sites) if sites else "There are none."
        yield "connection.only", f"connection.only is {only!r}, which is not among the sites. {hint}"
    for name, site in sites.items():
        if site.get("column") is not None and (scenarios["kind"] not in FILES or site.get("wind_mw") is not None):
            yield ("scenarios", f"sites.{name}.column needs a file of scenarios, and sites.{name}.wind_mw=null.")
    scheme, contract = config["scheme"], config["contract"]
    if scheme is None and contract["kind"] != "none" and contract["strike"] is None:
        yield "contract contract.strike scheme", f"contract={contract['kind']} needs contract.strike, in $/MWh."
    if scheme is not None and scheme not in TARIFFS and not (type(scheme) in (int, float) and 0 <= scheme < math.inf):
        yield "scheme", f"scheme is {scheme!r}; expected 'energy', 'capacity', or a strike of at least 0."
    is_other_tariff = config["tariff"]["kind"] == "capacity" and scheme == "energy"
    if scheme is not None and (contract["strike"] not in (None, scheme) or is_other_tariff):
        yield "", "scheme takes the place of tariff and contract.strike. Give either it or them."
    solar = config["solar"]
    sources = [name for name in ("path", "generator") if solar[name] is not None]
    has_sun = any(value is not None for value in (*solar.values(), *(site.get("solar") for site in sites.values())))
    if has_sun and (len(sources) > 1 or not (sources or scenarios["kind"] == "year")):
        yield "scenarios solar.path solar.generator", "Solar needs a profile: one of solar.path and solar.generator."
    if "path" not in sources and (solar["column"] or solar["options"]):
        yield "solar.path", "solar.column and solar.options do nothing without solar.path."
    also = config["summary"]["also"]
    if also is not None and not (isinstance(also, list) and all(isinstance(name, str) for name in also)):
        yield ("summary.also", f"summary.also is {also!r}; expected a list of metrics, as in [spilled_wind_mw].")


def is_ranking(config: Configuration) -> bool:
    return config["candidates"]["buses"] is not None or config["candidates"]["carriers"] is not None


def fill_defaults(config: Configuration) -> list[str]:
    """Fill in the defaults that depend on other keys, so that the saved configuration says it all.

    Returns a note on each default that a user of their own network may not expect.
    """
    scenarios, notes = config["scenarios"], []
    _fill_tariff(config)
    bus, cost, levels = _BUILT_IN.get(config["network"]["kind"], (None, PAPER_COST_PER_MW, None))
    if not is_priced(config["investment"]) and config["technology"]["kind"] == "none":
        config["investment"]["cost_per_mw"] = cost
        if bus is None and not (config["sites"] and all(map(is_priced, config["sites"].values()))):
            notes.append(f"No line cost is set, so investment.cost_per_mw is the paper's {cost:,}.")
    if config["site"]["bus"] is None and scenarios["kind"] != "generator":
        config["site"]["bus"] = bus
    if levels and scenarios["kind"] == "weibull" and scenarios["demand_mw"] is None:
        scenarios["demand_mw"] = levels
        scenarios["demand_probability"] = scenarios["demand_probability"] or _LEVEL_PROBABILITIES
    if bus is None and scenarios["kind"] == "weibull" and config["candidates"]["carriers"] is None:
        notes.append(
            f"The wind is that of {scenarios['turbine_count']} {scenarios['turbine']} turbines at Weibull speeds "
            f"of scale {scenarios['scale']} m/s. For your own series, use scenarios=timeseries."
        )
    return notes


def _fill_tariff(config: Configuration) -> None:
    """Set the tariff and the contract that a `scheme` stands for. A contract implies the capacity charge."""
    scheme, tariff, contract = config["scheme"], config["tariff"], config["contract"]
    if isinstance(scheme, str):
        tariff["kind"], contract["kind"] = scheme, "none"
    elif scheme is not None:
        contract |= {"kind": "two_sided" if contract["kind"] == "none" else contract["kind"], "strike": scheme}
    if contract["kind"] != "none":
        tariff["kind"] = "capacity"


def make_paths_absolute(config: Configuration, folder: Path) -> None:
    """Make the paths absolute, so that the saved configuration can be run from any folder."""
    scenarios = config["scenarios"]
    for group in (*INPUT_FILES, "cache"):
        paths = [path if "://" in path else str(folder / Path(path).expanduser()) for path in paths_in(config[group])]
        if paths:
            config[group]["path"] = paths if isinstance(config[group]["path"], list) else paths[0]
    if scenarios["turbine"] and (folder / scenarios["turbine"]).is_file():
        scenarios["turbine"] = str(folder / scenarios["turbine"])
