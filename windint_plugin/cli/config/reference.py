"""--help and the manual's configuration reference, both made from the schema and the files."""

from __future__ import annotations

import json
import textwrap

from windint_plugin.cli.config import catalogue
from windint_plugin.cli.config.schema import KEYS, Key
from windint_plugin.problem import limits

_USAGE = """\
How much of a remote wind site can the market take, if the wind has to pay for its own line?

  python -m windint_plugin                               the paper's base case
  python -m windint_plugin +study=year                   the bundled year: storage, weather years, the farm
  python -m windint_plugin +study=risk_sweep -m          a bundled study, or your own file
  python -m windint_plugin risk.confidence=0,0.2,0.4 -m  a sweep of your own
  python -m windint_plugin network=file network.path=FILE site.bus=NAME \\
      scenarios=timeseries scenarios.path=wind.csv investment.cost_per_mw=40000

  -m                  run each combination of the values between commas
  --cfg job           show the configuration, and run nothing
  --config-dir DIR    also look there for studies and options
  --log FOLDER [tracking.uri=URI] [tracking.experiment=NAME]
                      log a finished run or sweep to MLflow
  --log .             after moving or copying this folder: point MLflow at its files
"""

_USUAL_KEYS = (
    *("network.path", "network.value_of_lost_load", "network.market", "site.bus"),
    *("scenarios.path", "scenarios.column", "scenarios.generator", "scenarios.farm_mw", "scenarios.weather_years"),
    *("investment.cost_per_mw", "farm.cost_per_mw", "tax_credit.per_mwh", "risk.confidence", "candidates.buses"),
    *("verify", "verbose"),
)

_INTRODUCTION = """\
# Configuration

<!-- Made from the schema: python -m windint_plugin.cli.config.reference > docs/configuration.md -->

Choose an option of a group with `group=option`, and set a key with `section.key=value`. Any key can be set whichever
option is chosen. A key marked *by period* takes a number, or a list with one per payback period, such as
`'investment.cost_per_mw=[50000,40000]'`. Each entry of `sites` takes from the other sections what it leaves null;
one that sets a cost of its own takes none of `cost_per_mw`, `fixed_cost`, `cost_curve` or `overnight_cost_per_mw_km`.

Names and paths are read as text: `site.bus=007` is the bus `007`. In a sweep, quote a name that holds a comma, as in
`"site.bus='A, north',B"`. Money is written as $, and may be any one currency.
"""


_LIMITS = {
    "Scenarios in a period": limits.MAX_SCENARIOS,
    "Payback periods": limits.MAX_PERIODS,
    "Scenarios times periods times sites": limits.MAX_CLEARINGS,
    "Buses": limits.MAX_BUSES,
    "Values in a network's time series": limits.MAX_PROFILE_VALUES,
    "Sites in one market": limits.MAX_SITES,
    "Entries in a cost curve or catalogue": limits.MAX_COST_POINTS,
    "Runs in a sweep": limits.MAX_RUNS,
    "Bytes in a table, packed or unpacked": limits.MAX_TABLE_BYTES,
    "Bytes in a network file, packed or unpacked": limits.MAX_NETWORK_BYTES,
}
_ON_LIMITS = """\
Larger inputs are refused at once. These are bounds against mistakes, not sizes that any machine can hold;
[Performance](performance.md) has the sizes that were measured. `benders` and `single_level` have
[smaller limits](methods.md) of their own.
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
    lines += [f"  {path:<{width}} {KEYS[path].meaning.replace('`', '')}" for path in paths]
    return "\n".join(lines)


def _values(key: Key, path: str) -> str:
    if isinstance(key.allowed, limits.Range):
        listed = ", by period" if "scenarios." not in path and "wind_mw" not in path else ", as a list"
        return f"{key.allowed}{listed if key.may_be_list else ''}"
    return ", ".join(f"`{word}`" for word in key.allowed or ()) or ("text" if key.is_text else "")


def markdown() -> str:
    lines = [_INTRODUCTION, "## Groups", "", "| Option | Meaning | Sets |", "|---|---|---|"]
    for group, options in catalogue.groups().items():
        for option, meaning in options.items() if group != "+study" else ():
            text = catalogue.lines_of(catalogue.CONF / group / f"{option}.yaml")[1:]
            sets = [
                line.removeprefix("  - override /scenarios@_global_.")
                for line in text
                if ": " in line and "kind" not in line
            ]
            lines.append(f"| `{group}={option}` | {meaning} | {', '.join(f'`{line}`' for line in sets)} |")
    lines += ["", "## Keys", "", "| Key | Default | Values | Meaning |", "|---|---|---|---|"]
    for path, key in KEYS.items():
        if _shown(path):
            only = f" (only {', '.join(f'`{kind}`' for kind in key.kinds)})" if key.kinds else ""
            default = key.default if isinstance(key.default, str) else json.dumps(key.default)
            lines.append(f"| `{path}` | `{default}` | {_values(key, path)} | {key.meaning}{only} |")
    lines += ["", "## Limits", "", _ON_LIMITS, "| What | At most |", "|---|---|"]
    lines += [f"| {what} | {limit:,} |" for what, limit in _LIMITS.items()]
    return "\n".join(lines)


if __name__ == "__main__":
    print(markdown())
