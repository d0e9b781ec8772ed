"""A run as flat params and metrics, under names that are valid in MLflow whatever the user calls the sites."""

from __future__ import annotations

import json
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import Any

from windint_plugin.cli.config.checking import Configuration, file_names, leaves

_TOTALS = (
    *("capacity_mw", "integrated_wind_mw", "spilled_wind_mw", "spilled_line_full_mw", "spilled_not_taken_mw"),
    *("objective_value", "gap", "solve_seconds", "delivered_mw", "line_losses_mw", "lowest_tax_credit"),
    "net_renewables_mw",
)
_BY_PERIOD = (
    *("rate", "break_even_rate", "lowest_rate", "highest_rate", "capacity_charge", "lowest_strike"),
    *("integrated_wind_mw", "expected_income", "cvar_income", "payment"),
    *("shortfall_probability", "p50_income", "p90_income", "worst_year_cover"),
)
_OF_THE_FARM = {
    "farm_mw": "farm_mw",
    **{key: f"farm_{key}" for key in ("capacity_factor", "curtailment", "revenue", "payment", "margin")},
}
_GAINS = (
    *("system_cost_change", "net_benefit", "wind_revenue", "wind_margin"),
    *("consumers_pay_per_mwh", "co2_avoided_t", "upgrade_saving_without_wind"),
    *("net_benefit_after_plant", "plant_margin", "support_paid", "public_cost"),
)
_OF_THE_YIELD = ("capacity_factor_before", "capacity_factor_after", "p50_mwh", "p90_mwh", "p50_cover", "p90_cover")
_MOST_CARRIERS = 12
_LONGEST_PARAM, _LONGEST_TAG = 6_000, 5_000


def metrics_of(record: dict[str, Any]) -> dict[str, float]:
    """A result's figures, by metric name. Line i has the capacity `C{i}max_mw`, as in the paper.

    An undefined figure, such as the rate where no line is built, is left out.
    """
    found = {key: record[key] for key in _TOTALS}
    found["welfare"] = record["objective_value"] if record["objective"] == "welfare" else None
    if farm := record["farm"]:
        found |= {name: farm[key] for key, name in _OF_THE_FARM.items()}
    for name in ("solar", "battery"):
        if assets := [asset for asset in record["plant"] if asset["asset"] == name]:
            margins = [asset["margin"] for asset in assets]
            found |= {
                f"{name}_mw": sum(asset["mw"] for asset in assets),
                f"{name}_margin": None if None in margins else sum(margins),
            }
    found["utilisation"] = record["delivered_mw"] / record["capacity_mw"] if record["capacity_mw"] else None
    if record["upgrade_sets"]:
        found["upgrade_mw"] = sum(upgrade["mw"] for upgrade in record["upgrades"])
        found["upgrade_payment"] = sum(fmean(upgrade["payment"]) for upgrade in record["upgrades"])
    if record["bottlenecks"] is not None:
        found["held_back_mw"] = sum(bottleneck["held_back_mw"] for bottleneck in record["bottlenecks"])
    if test := record["cost_benefit"]:
        found |= {key: test[key] for key in ("net_present_value", "benefit_cost_ratio", "cost_per_mwh")}
    for number, site in enumerate(record["sites"], 1):
        found[f"C{number}max_mw"] = site["capacity_mw"]
        if len(record["sites"]) > 1:
            found[f"site{number}_integrated_wind_mw"] = site["integrated_wind_mw"]
        prefix = f"site{number}_" if number > 1 else ""
        found[f"{prefix}highest_cost_factor"] = site["highest_cost_factor"]
        for y, period in enumerate(site["periods"], 1):
            found |= {f"{prefix}{key}_y{y}": period[key] for key in _BY_PERIOD}
    for key in _GAINS:
        values = [period[key] for period in record["periods"]]
        found[key] = None if None in values else fmean(values)
    if record["rates"] is not None:
        found |= _for_a_lender(record)
    if record["accounts"] is not None:
        found |= _of_accounts(record)
    if checks := record.get("verification"):
        found["pypsa_integrated_wind_mw"] = sum(c["pypsa_integrated_wind_mw"] for c in checks) / len(record["periods"])
        found["pypsa_pays_back"] = all(check["pypsa_pays_back"] for check in checks)
    return {key: float(value) for key, value in found.items() if value is not None}


def _for_a_lender(record: dict[str, Any]) -> dict[str, float | None]:
    from windint_plugin.outputs.finance.energy import yield_of  # These import pandas, which the command defers.
    from windint_plugin.outputs.finance.headroom import headroom_of
    from windint_plugin.outputs.finance.returns import returns_of

    rows = returns_of(record)
    invested = [row["investment"] for row in rows if row["investment"] is not None]
    found = {"investment": sum(invested) if invested else None}
    for number, site in enumerate(record["sites"], 1):
        if site["rates"]:
            energy, room = yield_of(record, site), headroom_of(site)
            figures = {key: getattr(energy, key) for key in _OF_THE_YIELD} | {"cost_headroom": room and room.as_planned}
            for row in (row for row in rows if row["site"] == site["name"]):
                figures |= {f"{row['payer']}_{key}": row[key] for key in ("rate_of_return", "payback_year")}
            found |= {f"site{number}_" * (number > 1) + key: value for key, value in figures.items()}
    return found


def _of_accounts(record: dict[str, Any]) -> dict[str, float | None]:
    """The totals of the accounts. All the user's constraints count as one party, and a carrier's name is simplified."""
    from windint_plugin.outputs import transfers  # These import pandas, which the command defers.
    from windint_plugin.problem.parties import PARTIES

    totals: dict[str, float] = defaultdict(float)
    for party, change in transfers.by_party(record).items():
        totals[f"{party if party in PARTIES else 'other'}_change"] += change
    changes = transfers.by_carrier(record)
    totals["displaced_mwh"] = -sum(changes.values())
    for carrier in sorted(changes, key=lambda name: -abs(changes[name]))[:_MOST_CARRIERS]:
        totals[f"displaced_mwh_{re.sub('[^A-Za-z0-9]+', '_', carrier)[:60]}"] -= changes[carrier]
    if transfers.line_payment(record) > 0:
        totals["consumers_could_pay"] = min(transfers.payable_shares(record))
    sites = enumerate(record["sites"], 1)
    return {
        **totals,
        **{f"site{n}_" * (n > 1) + "captured_price": transfers.captured_price(record, site) for n, site in sites},
    }


def rounded(value: float) -> float:
    """Round to five digits, or from 100,000 to a whole number, to fit MLflow's table. result.json has all digits."""
    return float(round(value) if abs(value) >= 1e5 else f"{value:.5g}")


def tags_of(record: dict[str, Any]) -> dict[str, str]:
    tags = {name: record[name] for name in ("status", "market", "method", "currency")}
    tags["tariff"] = ", ".join(dict.fromkeys("contract" if s["contract"] else s["tariff"] for s in record["sites"]))
    tags["upgrades"] = ", ".join(f"{upgrade['branch']} +{upgrade['mw']:g} MW" for upgrade in record["upgrades"])
    tags["bottleneck"] = next((bottleneck["branch"] for bottleneck in record["bottlenecks"] or ()), "")
    tags["outage"] = next((bottleneck["outage"] for bottleneck in record["bottlenecks"] or ()), "")
    tags["horizons"] = ", ".join(str(horizon["year"]) for horizon in record["origin"]["horizons"])
    if len(record["sites"]) > 1:
        tags["plan"] = "; ".join(_plan_of(site, record["currency"]) for site in record["sites"])
    return {name: value[:_LONGEST_TAG] for name, value in tags.items() if value}


def _plan_of(site: dict[str, Any], currency: str) -> str:
    if site["rates"] is None:
        return f"{site['name']}: no line"
    fees = [f"{', '.join(f'{rate:.4g}' for rate in site['rates'])} {currency}/MWh"]
    if charges := site["capacity_charges"]:
        fees = [
            *fees * any(site["rates"]),
            f"{', '.join(f'{charge:z,.0f}' for charge in charges)} {currency}/MW a year",
        ]
    line = f"{site['capacity_mw']:,.0f} MW at {' and '.join(fees)}"
    return f"{site['name']}: {line} for {site['integrated_wind_mw']:,.0f} MW of wind"


def params_of(config: Configuration) -> dict[str, str]:
    """Every configuration key that is set. A group's param is its chosen option, and sites are numbered, not named."""
    sites = {str(number): {"name": name, **site} for number, (name, site) in enumerate(config["sites"].items(), 1)}
    params = {
        path.removesuffix(".kind"): shown(value)
        for path, value in leaves({**config, "sites": sites})
        if value is not None and not path.startswith(("tracking.", "cache.", "summary."))
    }
    cut = "... (whole in config.yaml)"
    return {k: v if len(v) <= _LONGEST_PARAM else v[: _LONGEST_PARAM - len(cut)] + cut for k, v in params.items()}


def param_name(config: Mapping[str, Any], path: str) -> str:
    """The name of the MLflow param that holds the configuration key `path`."""
    for number, name in enumerate(config["sites"], 1):
        if path.startswith(f"sites.{name}."):
            return f"sites.{number}.{path.rpartition('.')[2]}"
    by_carrier = ("periods.offer_scale", "network.value_of_lost_load")
    return next((name for name in by_carrier if path.startswith(name)), path.removesuffix(".kind"))


def shown(value: Any) -> str:
    """MLflow compares params as text, so equal numbers must be written alike: 0.0 as 0, and 1e5 as 100000."""

    def canonical(setting: Any) -> Any:
        if isinstance(setting, list):
            return list(map(canonical, setting))
        if isinstance(setting, dict):
            return {name: canonical(entry) for name, entry in setting.items()}
        return int(setting) if isinstance(setting, float) and setting.is_integer() and abs(setting) < 1e16 else setting

    return value if isinstance(value, str) else json.dumps(canonical(value), ensure_ascii=False)


def run_name(varied: Mapping[str, Any]) -> str:
    return ", ".join(f"{key}={shown(value)}" for key, value in varied.items())


def single_run_name(about: Mapping[str, Any], earlier: Sequence[str]) -> str:
    """A single run's name: the one that the user gave, or else its overrides followed by its inputs.

    The parts that occur in the fewest of the `earlier` runs' names are moved to the front, since they set it apart.
    """
    config, given = about["config"], about.get("given", {})
    if "name" in given and config["name"]:
        return str(config["name"])
    inputs = {
        group: file_names(config[group]["path"]) if config[group]["path"] else config[group]["kind"]
        for group in ("network", "scenarios")
    }
    inputs |= {"site.bus": f"bus {config['site']['bus']}"} if config["site"]["bus"] is not None else {}
    parts = [
        run_name({key: file_names(value) if key.endswith(".path") and value else value})
        for key, value in given.items()
        if key.removesuffix(".path") not in inputs
    ]
    if config["name"]:
        typed = {key.removesuffix(".path") for key in given}
        parts += [*(text for key, text in inputs.items() if key in typed), config["name"]]
    else:
        parts += inputs.values()
    return ", ".join(sorted(parts, key=lambda part: sum(f", {part}, " in f", {name}, " for name in earlier)))
