"""--help and the manual's configuration reference, both made from the schema and the files."""

from __future__ import annotations

import json
import textwrap
from dataclasses import fields

from windint_plugin.cli.config import catalogue
from windint_plugin.cli.config.schema import KEYS, Cost, Key, Place, Plan
from windint_plugin.problem import limits

_USAGE = """\
How much of a remote wind site can the market take, if the wind has to pay for its own line?

  python -m windint_plugin                               the paper's base case
  python -m windint_plugin +study=year                   the bundled year: storage, weather years, the farm
  python -m windint_plugin +study=risk_sweep -m          a bundled study, or your own file
  python -m windint_plugin risk.confidence=0,0.2,0.4 -m  a sweep of your own
  python -m windint_plugin network=file network.path=FILE site.bus=NAME \\
      scenarios=timeseries scenarios.path=wind.csv technology=hvdc_submarine investment.length_km=150

  -m                  run each combination of the values between commas
  hydra.run.dir=DIR   write the run or the sweep there, and not under outputs/ or multirun/
  --cfg job           show the configuration, and run nothing
  --config-dir DIR    also look there for studies and options
  --log FOLDER [tracking.uri=URI] [tracking.experiment=NAME]
                      log a finished run or sweep to MLflow
  --log .             after moving or copying this folder: point MLflow at its files
"""

_USUAL_KEYS = (
    *("network.path", "network.value_of_lost_load", "network.market", "site.bus"),
    *("scenarios.path", "scenarios.generator", "scenarios.farm_mw", "scenarios.weather_years"),
    *("investment.cost_per_mw", "investment.length_km", "farm.cost_per_mw", "solar.mw", "battery.mw"),
    *("tax_credit.per_mwh", "risk.confidence", "candidates.buses"),
    *("verify", "verbose"),
)

_INTRODUCTION = """\
# Configuration

<!-- Made from the schema: python -m windint_plugin.cli.config.reference > docs/configuration.md -->

Choose an option with `section=option`, and set a key with `section.key=value`. `--cfg job` shows what an option sets.
A key that does not apply to the option is refused. Keys are listed with their default, unless that is null. One marked
*by period* also takes a list with a value for each payback period, as in `'investment.cost_per_mw=[50000,40000]'`.

An entry of `sites` may also have any key of `plan`, `site` or `investment`, but for the name and the objective. What it
leaves null comes from those sections. If it sets a line cost of its own, it takes none from them.

Names and paths are read as text: `site.bus=007` is the bus `007`. In a sweep, quote a name that holds a comma, as in
`"site.bus='A, north',B"`. $ stands for your `currency`.
"""


_AS_FOR_ONE_SITE = {item.name for part in (Place, Cost, Plan) for item in fields(part)}  # type: ignore[arg-type]
_EXPLAINED_IN = {
    "technology": "costs.md#a-technology-and-a-length",
    "method": "methods.md#three-methods",
    "security": "outages.md",
    "tariff": "tariffs.md",
    "contract": "tariffs.md",
    "upgrades": "plant.md#upgrades",
    "example": "tutorial.md#ask-other-questions",
}
_TOLD_AT_LENGTH_ELSEWHERE = {
    *("investment.objective", "investment.cost_curve", "investment.discount_rate", "network.market", "method.solver"),
    *("scenarios.weather_years", "site.line_loss", "farm.sized", "periods.offer_scale", "method.time_limit"),
}
# By section: where some of its keys are explained already, and those keys.
_AS_FOR = {
    "solar": (
        "`scenarios`",
        (
            *("sha256", "area", "time_column", "day_first", "timezone", "stamp", "decimal", "encoding", "sheet"),
            *("column", "column_number", "header_row", "skip_above", "skip_below"),
        ),
    ),
    "battery": ("`solar`", ("mw", "cost_per_mw", "max_mw")),
    "sites.NAME": ("one site", ("tax_credit", "wind_share", "technology", "tariff")),
}
_LIMITS = {
    "Scenarios in a period": limits.MAX_SCENARIOS,
    "Payback periods": limits.MAX_PERIODS,
    "Scenarios times periods times sites": limits.MAX_CLEARINGS,
    "Buses": limits.MAX_BUSES,
    "Values in a network's time series": limits.MAX_PROFILE_VALUES,
    "Sites in one market": limits.MAX_SITES,
    "Upgrades in a menu": limits.MAX_UPGRADES,
    "Entries in a cost curve or catalogue": limits.MAX_COST_POINTS,
    "Runs in a sweep": limits.MAX_RUNS,
    "Bytes in a table, packed or unpacked": limits.MAX_TABLE_BYTES,
    "Bytes in a network file, packed or unpacked": limits.MAX_NETWORK_BYTES,
}
_ON_LIMITS = """\
Larger inputs are refused at once, as likely mistakes. [Validation](validation.md#speed) has measured sizes.
"""


def _shown(path: str) -> bool:
    return not path.endswith(".kind")


def help_text(*, all_keys: bool) -> str:
    lines = [_USAGE, "Groups (group=option)"]
    for group, options in catalogue.groups().items():
        lines += textwrap.wrap(f"  {group:<11} {', '.join(options)}", 110, subsequent_indent=14 * " ")
    paths = [path for path in KEYS if _shown(path)] if all_keys else _USUAL_KEYS
    lines += ["", "Keys (key=value)" if all_keys else "The usual keys (key=value; --help all lists every one)"]
    width = max(map(len, paths))
    lines += [f"  {path:<{width}} {KEYS[path].meaning.replace('`', '').split('. ')[0]}" for path in paths]
    return "\n".join(lines)


def _values(key: Key, path: str) -> str:
    if isinstance(key.allowed, limits.Range):
        is_by_period = not path.startswith(("scenarios.", "candidates.")) and "wind_mw" not in path
        listed = ", by period" if is_by_period else ", as a list"
        low, high = key.allowed.low, key.allowed.high
        span = f"{low:,}–{high:,}" if high < float("inf") and low >= 0 else f"{low:,}…{high:,}"
        span = span if high < float("inf") else ""
        return f"{span}{listed if key.may_be_list else ''}".removeprefix(", ")
    return ", ".join(f"`{word}`" for word in key.allowed or ())


def _entry(name: str, key: Key, path: str) -> str:
    default = key.default if isinstance(key.default, str) else json.dumps(key.default)
    values = _values(key, path)
    meaning = key.meaning.split(". ")[0] if path in _TOLD_AT_LENGTH_ELSEWHERE else key.meaning
    return f"- `{name}{'' if key.default is None else f'={default}'}`{f' ({values})' if values else ''}: {meaning}"


def _section(section: str, options: dict[str, str]) -> list[str]:
    """The options and the keys of one section. The keys outside all sections are in the section ""."""
    lines = [f"- `{section}={option}`: {meaning}" for option, meaning in options.items()]
    if section in _EXPLAINED_IN:
        lines = [f"- [Options]({_EXPLAINED_IN[section]}): {', '.join(f'`{option}`' for option in options)}"]
    keys = {
        path.removeprefix(f"{section}."): (key, path)
        for path, key in KEYS.items()
        if path.rpartition(".")[0] == section and _shown(path)
    }
    if section == "sites.NAME":
        keys = {name: entry for name, entry in keys.items() if name not in _AS_FOR_ONE_SITE}
    model, alike = _AS_FOR.get(section, ("", ()))
    lines += [_entry(name, *keys[name]) for name in keys if name not in alike]
    if alike:
        lines.append(f"- As for {model}: {', '.join(f'`{name}`' for name in alike)}")
    return [f"### {section or 'Others'}", "", *lines, ""]


def markdown() -> str:
    groups = {group: options for group, options in catalogue.groups().items() if group != "+study"}
    sections = dict.fromkeys(path.rpartition(".")[0] for path in KEYS if "." in path) | dict.fromkeys([*groups, ""])
    lines = [_INTRODUCTION, "## Options and keys", ""]
    for section in sections:
        lines += _section(section, groups.get(section, {}))
    lines += ["## Limits", "", _ON_LIMITS, *(f"- {what}: {limit:,}" for what, limit in _LIMITS.items())]
    return "\n".join(lines)


if __name__ == "__main__":
    print(markdown())
