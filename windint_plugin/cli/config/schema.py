"""The keys of a configuration, each with its meaning and range. The reference in the manual is made from them.

A key that is a keyword in Python is declared with that keyword, and joins its section here through `section`.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, fields, is_dataclass
from functools import reduce
from operator import getitem
from typing import Any, NamedTuple, TypeVar

from windint_plugin.inputs import keywords
from windint_plugin.inputs.call_keywords import GridKeywords, Solving
from windint_plugin.inputs.declaring import config_keys, descriptions
from windint_plugin.inputs.keywords import TARIFFS
from windint_plugin.problem import limits

FILES = ("table", "timeseries")
TECHNOLOGIES = (
    *("hvac_overhead", "hvac_submarine", "hvac_offshore"),
    *("hvdc_overhead", "hvdc_submarine", "hvdc_offshore", "hvdc_underground"),
)
SECURED, CONTRACTS = ("n-1", "emergency"), ("two_sided", "one_sided")
KEYWORD_GROUPS = (keywords.Site, keywords.Terms, GridKeywords, Solving)
_PLAIN_TYPES = {"bool": bool, "int": int, "float": float, "str": str}
_Section = TypeVar("_Section")
_OF_AUTO: dict[str, Any] = {"may_be_list": True, "kinds": ("auto",)}


class Key(NamedTuple):
    """The description of one configuration key.

    `allowed` is a range or the possible words. `kinds` are the options of its group to which the key applies. A key
    that `is_text` takes one name or path, or a list of paths if it `may_be_list`. One that `has_names` takes a name or
    a list of them.
    """

    meaning: str
    allowed: limits.Range | tuple[str, ...] | None = None
    may_be_list: bool = False
    kinds: tuple[str, ...] = ()
    is_text: bool = False
    has_names: bool = False
    is_mapping: bool = False
    default: Any = None


def key(default: Any, meaning: str, allowed: Any = None, **more: Any) -> Any:
    return field(default=default, metadata={"key": Key(meaning, allowed, default=default, **more)})


def text(default: str | None, meaning: str, *kinds: str) -> Any:
    return key(default, meaning, kinds=kinds, is_text=True)


def _paths(meaning: str, *kinds: str) -> Any:
    return key(None, meaning, kinds=kinds, is_text=True, may_be_list=True)


def _key_of_keyword(group: type, name: str) -> tuple[Any, Any]:
    """For a Python keyword's configuration key: the type against which Hydra checks it, and its dataclass field."""
    declared, config = next(known for known in fields(group) if known.name == name), config_keys(group)[name]
    annotation = str(declared.type)
    words = re.fullmatch(r"Literal\[(.*)\]( \| None)?", annotation)
    kind: Any = str if words else _PLAIN_TYPES.get(annotation.removesuffix(" | None"), Any)
    meaning = config.meaning or " ".join(descriptions(group).get(name, "").split()).removesuffix(".")
    allowed = tuple(re.findall(r"'(.*?)'", words[1])) if words else config.allowed
    flags = {"may_be_list": bool(config.allowed) and annotation.startswith("By"), "is_text": kind is str and not words}
    is_optional = declared.default is None and kind is not Any
    return kind | None if is_optional else kind, key(declared.default, meaning, allowed, kinds=config.kinds, **flags)


def section(name: str, *, without: Collection[str] = ()) -> Callable[[type[_Section]], type[_Section]]:
    """A decorator that makes a class a dataclass, and adds a key for each Python keyword of the section `name`."""

    def with_keywords(keys: type[_Section]) -> type[_Section]:
        keys.__annotations__ = dict(vars(keys).get("__annotations__", {}))
        for group in KEYWORD_GROUPS:
            for keyword, config in config_keys(group).items():
                parent, _, leaf = config.path.rpartition(".")
                if parent == name and leaf not in without:
                    keys.__annotations__[leaf], default = _key_of_keyword(group, keyword)
                    setattr(keys, leaf, default)
        return dataclass(keys)

    return with_keywords


def _kind(*options: str) -> Any:
    return key(options[0], "Set by the group's option", options)


def _of_line(meaning: str, allowed: limits.Range) -> Any:
    return key(None, meaning, allowed, kinds=TECHNOLOGIES)


def _weibull(meaning: str, allowed: Any, **more: Any) -> Any:
    return key(None, meaning, allowed, kinds=("weibull",), **more)


@section("network")
class Network:
    kind: str = _kind("two_bus", "three_bus", "ieee_rts", "year", "file")
    path: Any = _paths("A PyPSA file or CSV folder, or a MATPOWER case; a list of them is a pathway", "file")
    years: Any = key(
        None,
        "A pathway's year for each file; null takes it from `meta`",
        limits.YEAR,
        may_be_list=True,
        kinds=("file",),
    )
    sha256: str | None = text(None, "If set, the hash that the file must have", "file")
    encoding: str | None = text(None, "The encoding of CSV files that are not UTF-8", "file")
    co2_cap: bool | None = key(None, "Switch on the bundled year's CO2 cap", kinds=("year",))
    line: str | None = text(None, "An existing line or link whose capacity `line_mw` sets")
    line_mw: float | None = key(None, "The capacity of that line", limits.NOT_NEGATIVE)


@section("scenarios")
class Scenarios:
    kind: str = _kind("base", "variant", "weibull", *FILES, "generator", "year")
    count: int | None = key(
        None, "Wind speeds for `weibull`; otherwise, a random sample of the scenarios", limits.SCENARIO_COUNT
    )
    seed: int = key(0, "The seed of the sample", limits.WHOLE)
    sampling: str | None = _weibull("Draw the speeds, or space them evenly", ("random", "quantiles"))
    scale: float | None = key(
        None, "Weibull scale in m/s; for a file, a factor on its wind", limits.POSITIVE, kinds=("weibull", *FILES)
    )
    shape: float | None = _weibull("Weibull shape", limits.POSITIVE)
    demand_mw: Any = _weibull(
        "Levels of total demand; null takes a built-in network's, `[]` none", limits.NOT_NEGATIVE, may_be_list=True
    )
    demand_probability: Any = _weibull("Their probabilities; null is even", limits.SHARE, may_be_list=True)
    correlation: float | None = _weibull("Between wind and demand", limits.CORRELATION)
    turbine: str | None = text(None, "`N80/2500`, a windpowerlib type, or a power curve's file", "weibull", *FILES)
    turbine_count: int | None = key(None, "Turbines in the farm", limits.COUNT, kinds=("weibull", *FILES))
    path: Any = _paths("A text table, an xlsx workbook or a netCDF file; or a list with one per period", *FILES)
    sha256: str | None = text(None, "If set, the hash that the file must have", *FILES)
    column: str | None = text(None, "The wind's column", *FILES)
    column_number: int | None = key(None, "The wind's column by its place, from 1", limits.COUNT, kinds=FILES)
    header_row: int | None = key(None, "The row of the column names, or 0 for none", limits.WHOLE, kinds=FILES)
    skip_above: int | None = key(None, "Rows to leave out between header and data", limits.WHOLE, kinds=FILES)
    skip_below: int | None = key(None, "Rows to leave out at the end", limits.WHOLE, kinds=FILES)
    unit: str | None = text(None, "The wind's unit, such as `MW`, `kW`, `pu` or `m/s`; null takes the file's", *FILES)
    farm_mw: float | None = key(
        None, "The farm's size, for `pu` or `m/s`", limits.POSITIVE, kinds=(*FILES, "generator")
    )
    generator: str | None = text(None, "The generator whose `p_max_pu` is the wind's profile", "generator")
    area: Any = key(None, "The name, or list of names, that marks the rows to keep", kinds=FILES, has_names=True)
    time_column: str | None = text(None, "The column of times", "timeseries")
    day_first: bool | None = key(None, "Whether 01/02 is 1 February", kinds=("timeseries",))
    timezone: str | None = text(None, "The zone of times without an offset", "timeseries")
    stamp: str | None = key(
        None, "Where in its interval a time lies", ("start", "middle", "end"), kinds=("timeseries",)
    )
    decimal: str | None = text(None, "The decimal mark", *FILES)
    encoding: str | None = text(None, "The encoding of the text", *FILES)
    sheet: str | None = text(None, "The sheet of a workbook", *FILES)


@section("site", without=["name"])
class Place:
    bus: str | None = text(None, "The name of the connection bus; built-in networks have a default")


@section("site")
class Site(Place):
    """The site of a run that has only one."""


@section("investment", without=["objective"])
class Cost:
    """What a line costs, which each of several sites may state for itself."""


@section("investment")
class Investment:
    """The line's cost, and what its owner maximises."""


@dataclass
class Technology:
    kind: str = _kind("none", *TECHNOLOGIES)
    fom: float | None = _of_line("The line's upkeep per year, as a share of its investment", limits.SHARE)
    loss_per_1000_km: float | None = _of_line("The share of the power lost over that length", limits.SHARE)
    converter_cost_per_mw: float | None = _of_line(
        "The investment in both converters, or in an offshore station", limits.NOT_NEGATIVE
    )
    converter_fom: float | None = _of_line("Their upkeep, as a share", limits.SHARE)
    converter_years: float | None = _of_line("Their life", limits.POSITIVE)
    converter_loss: float | None = _of_line("The share lost in each", limits.SHARE)
    stretches: Any = key(
        None,
        "Further stretches within `investment.length_km`, as `[{name:hvdc_underground,length_km:40}]`",
        kinds=TECHNOLOGIES,
    )


@dataclass
class Costs:
    path: str | None = text(None, "A technology-data file, in place of the bundled figures")
    sha256: str | None = text(None, "If set, the hash that the file must have")
    farm: str | None = text(None, "Its technology that prices the farm, such as `offwind`")
    solar: str | None = text(None, "The one that prices solar, such as `solar-utility`")
    battery: bool | None = key(None, "Let it price the battery")
    financial_case: str | None = text(None, "For the US file; null is `Market`")
    scenario: str | None = text(None, "For the US file; null is `Moderate`")
    year: int | None = key(None, "For a file of several years", limits.COUNT)
    exchange_rates: Any = key(None, "The worth of other currencies, as `{USD:0.9}`")


@dataclass
class CostBenefit:
    co2_price: Any = key(None, "What a tonne of CO2 costs society", limits.NOT_NEGATIVE, may_be_list=True)
    market_co2_price: Any = key(None, "The part of that which is in the offers", limits.NOT_NEGATIVE, may_be_list=True)
    discount_rate: float | None = key(None, "The test's rate; null is the line's, or else 0.04", limits.SHARE)
    years: float | None = key(None, "Its horizon; null is the line's life, or else 25", limits.POSITIVE)


@dataclass
class Upgrades:
    kind: str = _kind("none", "auto")
    menu: Any = key(None, "Options, as `[{branch:C6,mw:350,payment:2e6,parallel:false}]`", kinds=("none",))
    cost_per_mw: Any = key(None, "The payment per MW and period", limits.NOT_NEGATIVE, **_OF_AUTO)
    cost_per_mw_km: Any = key(None, "And per MW, km and period", limits.NOT_NEGATIVE, **_OF_AUTO)


@dataclass
class Security:
    kind: str = _kind("none", *SECURED)
    outages: Any = key(None, "The lines and transformers that may trip; null is all", has_names=True, kinds=SECURED)
    rating: Any = key(
        None, "The limit after an outage: a factor on the usual one, or a column in MW such as `rateC`", kinds=SECURED
    )
    whole_branches: bool | None = key(None, "Let all circuits of a line trip at once", kinds=SECURED)


@dataclass
class Tariff:
    kind: str = _kind(*TARIFFS)


@dataclass
class Contract:
    kind: str = _kind("none", *CONTRACTS)
    strike: Any = key(
        None,
        "The strike in $/MWh; in a list by period, null is no contract",
        limits.NOT_NEGATIVE,
        may_be_list=True,
        kinds=CONTRACTS,
    )


@dataclass
class Asset:
    mw: float | None = key(None, "A given size", limits.NOT_NEGATIVE)
    cost_per_mw: Any = key(None, "The payment per MW and period", limits.NOT_NEGATIVE, may_be_list=True)
    max_mw: float | None = key(None, "With a cost: size it, up to this, which may be `inf`", limits.LIMIT)


@dataclass
class Solar(Asset):
    generator: str | None = text(None, "The generator whose `p_max_pu` is the profile")
    path: str | None = text(None, "Or a file with a solar plant's output; `scenarios=year` has its own")
    sha256: str | None = text(None, "If set, the hash that the file must have")
    column: str | None = text(None, "The output's column; null takes the only one that fits")
    unit: str | None = text(None, "Its unit, such as `MW`, `kW`, `W` or `pu`; null takes the file's")
    rated_mw: float | None = key(None, "The size of the file's plant, if the file states none", limits.POSITIVE)
    typical_year: int | None = key(None, "A year of the file that stands for any year", limits.COUNT)
    area: Any = key(None, "The name, or list of names, that marks the rows to keep", has_names=True)
    time_column: str | None = text(None, "The column of times")
    day_first: bool | None = key(None, "Whether 01/02 is 1 February")
    timezone: str | None = text(None, "The zone of times without an offset")
    stamp: str | None = key(None, "Where in its interval a time lies", ("start", "middle", "end"))
    decimal: str | None = text(None, "The decimal mark")
    encoding: str | None = text(None, "The encoding of the text")
    sheet: str | None = text(None, "The sheet of a workbook")
    column_number: int | None = key(None, "The output's column by its place, from 1", limits.COUNT)
    header_row: int | None = key(None, "The row of the column names, or 0 for none", limits.WHOLE)
    skip_above: int | None = key(None, "Rows to leave out between header and data", limits.WHOLE)
    skip_below: int | None = key(None, "Rows to leave out at the end", limits.WHOLE)
    scale: float | None = key(None, "A factor on the file's values", limits.POSITIVE)
    options: Any = key(None, "The same keys as one mapping, as `{timezone:UTC}`")


@dataclass
class Battery(Asset):
    hours: float | None = key(None, "MWh per MW; null is 4", limits.POSITIVE)
    round_trip: float | None = key(None, "The share that it gives back; null is 0.85", limits.SHARE)


@section("plan")
class Plan:
    """What is given and not optimised."""


@dataclass
class OneOfSeveral(Plan, Cost, Place):
    wind_mw: Any = key(None, "Its wind: one value per scenario", limits.NOT_NEGATIVE, may_be_list=True)
    column: str | None = text(None, "Its wind: another column of `scenarios.path`")
    wind_scale: float | None = key(None, "A factor on its wind", limits.NOT_NEGATIVE)
    tax_credit: Any = key(None, "Its tax credit in $/MWh", limits.NOT_NEGATIVE, may_be_list=True)
    wind_share: float | None = key(None, "Its share of its line's cost", limits.SHARE)
    technology: str | None = key(None, "Its line's technology", TECHNOLOGIES)
    solar: Any = key(None, "Its solar plant's size, as `{mw:100}`", is_mapping=True)
    battery: Any = key(None, "Its battery, as `{mw:100,hours:2}`", is_mapping=True)
    upgrades: Any = key(None, "Its menu of upgrades")
    tariff: str | None = key(None, "Its tariff", TARIFFS)
    contract: Any = key(None, "Its contract, as `{strike:50,two_sided:true}`", is_mapping=True)


@section("connection")
class Connection:
    only: str | None = text(None, "Plan this one of the `sites` alone")


@section("periods")
class Periods:
    """The payback periods."""


@section("risk")
class Risk:
    """The CVaR that must cover the payment."""


@section("farm")
class Farm:
    """A wind farm that pays for itself."""


@dataclass
class Candidates:
    buses: Any = key(None, "Rank these buses, or `all`, each with the wind of `scenarios`", has_names=True)
    carriers: Any = key(
        None, "Rank the generators of these carriers, each at its bus and with its own profile", has_names=True
    )
    farm_mw: float | None = key(
        None, "The farm at each generator; null is its `p_nom_max`, or else `p_nom`", limits.POSITIVE
    )
    credits: Any = key(
        None,
        "The tax credits of the supply curve; null spans the market's prices",
        limits.NOT_NEGATIVE,
        may_be_list=True,
    )


@section("tax_credit")
class TaxCredit:
    """What the wind is paid on top of the price."""


@section("allocation")
class Allocation:
    """Who pays for the line."""


@section("method")
class Method:
    kind: str = _kind("parametric", "benders", "single_level")


@dataclass
class Tracking:
    kind: str = _kind("mlflow", "none")
    uri: str | None = text(None, "An MLflow server or database; null is `mlruns/` here")
    experiment: str = text("windint", "The MLflow experiment")


@dataclass
class Cache:
    enabled: bool = key(True, "Keep value curves and cleared plans on disk")
    path: str = text(".windint_cache", "Their folder")
    max_mb: float = key(2000.0, "Its size; the least recently used make room", limits.POSITIVE)
    clear: bool = key(False, "Empty it before the command runs")


@dataclass
class Summary:
    x: str | None = text(
        None, "The swept key on the figure's x axis; null takes the one with most values, numbers first"
    )
    also: Any = key(None, "A list of further metrics for the table and the figure", has_names=True)
    ranked: bool = key(False, "Sort the runs by integrated wind")


@dataclass
class Example:
    kind: str = _kind("none", "hourly", "storage", "weather", "farm")


@section("")
class Config:
    network: Network = field(default_factory=Network)
    scenarios: Scenarios = field(default_factory=Scenarios)
    site: Site = field(default_factory=Site)
    investment: Investment = field(default_factory=Investment)
    technology: Technology = field(default_factory=Technology)
    costs: Costs = field(default_factory=Costs)
    farm: Farm = field(default_factory=Farm)
    solar: Solar = field(default_factory=Solar)
    battery: Battery = field(default_factory=Battery)
    upgrades: Upgrades = field(default_factory=Upgrades)
    security: Security = field(default_factory=Security)
    tariff: Tariff = field(default_factory=Tariff)
    contract: Contract = field(default_factory=Contract)
    cost_benefit: CostBenefit = field(default_factory=CostBenefit)
    risk: Risk = field(default_factory=Risk)
    tax_credit: TaxCredit = field(default_factory=TaxCredit)
    allocation: Allocation = field(default_factory=Allocation)
    periods: Periods = field(default_factory=Periods)
    plan: Plan = field(default_factory=Plan)
    sites: dict[str, OneOfSeveral] = field(default_factory=dict)
    candidates: Candidates = field(default_factory=Candidates)
    connection: Connection = field(default_factory=Connection)
    method: Method = field(default_factory=Method)
    tracking: Tracking = field(default_factory=Tracking)
    cache: Cache = field(default_factory=Cache)
    summary: Summary = field(default_factory=Summary)
    example: Example = field(default_factory=Example)
    scheme: Any = key(None, "To sweep tariffs and contracts on one axis: `energy`, `capacity`, or a strike")
    name: str | None = text(None, "The name of the run or sweep in MLflow; a study sets its own")
    verbose: bool = key(False, "Show each step, and the libraries' own logs and warnings")
    verify: bool = key(False, "Clear the planned network with PyPSA, and compare")
    figure: bool | None = key(None, "Draw each run's figures; null does so outside sweeps")


def _keys(node: Any, prefix: str) -> dict[str, Key]:
    found: dict[str, Key] = {}
    for item in fields(node):
        value = getattr(node, item.name)
        if item.name == "sites":
            found |= _keys(OneOfSeveral(), "sites.NAME.")
        elif is_dataclass(value):
            found |= _keys(value, f"{item.name}.")
        else:
            found[prefix + item.name] = item.metadata["key"]
    return found


KEYS = _keys(Config(), "")
SECTIONS = {path.partition(".")[0] for path in KEYS if "." in path}
GROUPS = [path.removesuffix(".kind") for path in KEYS if path.endswith(".kind")] + ["risk", "tax_credit", "allocation"]
# The fields that hold a name, in a value that is a mapping or a list of mappings.
_NAMED_FIELDS = ("branch", "component")


def key_of(path: str) -> Key | None:
    """The key at a dotted path, in which a site may have any name."""
    if path.startswith("sites.") and path.count(".") > 1:
        path = f"sites.NAME.{path.rpartition('.')[2]}"
    return KEYS.get(path)


def is_name(path: str) -> bool:
    """Whether the value at a dotted path, or each entry of a list there, is text even if it looks like a number."""
    key = key_of(path.replace("solar.options.", "solar."))
    return key.is_text or key.has_names if key else path.rpartition(".")[2] in _NAMED_FIELDS


def keywords_in(values: Mapping[str, Any], group: type) -> dict[str, Any]:
    """What a configuration sets for the keywords of one of the `KEYWORD_GROUPS`."""
    return {name: reduce(getitem, config.path.split("."), values) for name, config in config_keys(group).items()}
