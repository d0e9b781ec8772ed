"""Bringing the content of an older result.json up to the present format."""

from __future__ import annotations

from typing import Any


def migrated(record: dict[str, Any]) -> dict[str, Any]:
    """Bring a record up to the present format, one version at a time. Its figures keep their values."""
    for version, step in enumerate((_from_format_1, _from_format_2, _from_format_3, _from_format_4, _from_format_5), 1):
        if record["format_version"] == version:
            record = step(record)
    return record


def _from_format_5(record: dict[str, Any]) -> dict[str, Any]:
    """Format 5 recorded neither the inputs, the sample's dates, the ends of branches nor a battery's wear.

    It judged the wind against the grid without upgrades only. It knew no pathway or outage, checked no bottleneck, and
    kept neither the prices of caps nor the lifetimes of the equipment. Its only tariff was the use rate. It had no
    accounts, building costs or months.
    """
    count, test = len(record["periods"]), record["cost_benefit"]
    unknown = dict.fromkeys(("net_benefit_given_upgrades", "shed_without_project_mw", "net_renewables_mw"))
    unknown |= dict.fromkeys(("net_benefit_after_plant", "plant_margin"))
    no_charge = {"capacity_charge": None, "plant_payment": 0.0, "support_paid": 0.0, "lowest_strike": None}
    use_rate = {"tariff": "energy", "contract": None, "capacity_charges": None}
    return {
        **record,
        "format_version": 6,
        "inputs": [],
        "origin": {
            **record["origin"],
            "sample": None,
            "expansion": None,
            "earlier_sites": None,
            "horizons": [],
            "security": None,
            "outages": [],
            "splitting_outages": [],
        },
        "routes": [record["route"]] * count,
        "shedding": [],
        "caps": [],
        **dict.fromkeys(("accounts", "displaced", "zone_prices", "price_changes")),
        "equipment": [],
        "investments": [],
        "build_year": None,
        "spill_beyond_full_line_mw": 0.0,
        "capacity_charges": None,
        "net_renewables_mw": None,
        "sites": [
            {
                **site,
                **use_rate,
                "rated_mw": None,
                "periods": [{**period, **no_charge, "months": None} for period in site["periods"]],
            }
            for site in record["sites"]
        ],
        "periods": [
            {
                **period,
                **unknown,
                "support_paid": 0.0,
                "public_cost": period["tax_credit_paid"] + period["consumers_payment"],
            }
            for period in record["periods"]
        ],
        "plant": [
            {**asset, "wear": [0.0] * count} if asset["asset"] == "battery" else asset for asset in record["plant"]
        ],
        "cost_benefit": test and {**test, "given_upgrades": None, "by_period": None, "period_years": None},
        "bottlenecks": record["bottlenecks"]
        and [
            {**bottleneck, "ends": None, "gain_if_relieved_mw": None, "outage": ""}
            for bottleneck in record["bottlenecks"]
        ],
        "upgrades": [{**upgrade, "ends": None} for upgrade in record["upgrades"]],
    }


def _from_format_4(record: dict[str, Any]) -> dict[str, Any]:
    """Format 4 knew no upgrades, and only a bare farm behind a lossless line. Its money was in $."""

    def as_delivered(figures: dict[str, Any]) -> dict[str, Any]:
        return {
            **figures,
            "delivered_mw": figures["integrated_wind_mw"],
            "line_losses_mw": 0.0,
            "battery_losses_mw": 0.0,
        }

    sites = [
        {
            **as_delivered(site),
            "line_loss": 0.0,
            "utilisation": site["integrated_wind_mw"] / site["capacity_mw"] if site["capacity_mw"] else None,
            "periods": [{**as_delivered(period), "upgrade_payment": 0.0} for period in site["periods"]],
        }
        for site in record["sites"]
    ]
    plant, farm = [], record["farm"]
    if farm:
        sizes = {"mw": farm["farm_mw"], "max_mw": farm["max_farm_mw"], "is_sized": True}
        money = {key: farm[key] for key in ("revenue", "line_fees", "payment", "margin", "cost_per_mw")}
        plant.append({"site": sites[0]["name"], "asset": "farm", **sizes, **money})
    record = {**as_delivered(record), "plant": plant, "lowest_tax_credit": farm and farm["lowest_tax_credit"]}
    periods = [{**period, "upgrade_saving_without_wind": None} for period in record["periods"]]
    added: dict[str, Any] = {
        "bottlenecks": None,
        "upgrades": [],
        "upgrade_sets": [],
        "currency": "$",
        "cost_benefit": None,
        "assumptions": [],
    }
    return {**record, **added, "format_version": 5, "sites": sites, "periods": periods}


def _from_format_3(record: dict[str, Any]) -> dict[str, Any]:
    """Format 3 knew HiGHS only, and recorded neither the route, the use of the cache, nor the range of rates."""
    no_range = dict.fromkeys(("lowest_rate", "highest_rate"))
    sites = [{**site, "periods": [{**period, **no_range} for period in site["periods"]]} for site in record["sites"]]
    record = {**record, "sites": sites, "origin": {**record["origin"], "offer_blocks": None}}
    return {**record, "format_version": 4, "route": None, "solver": "highs", "cached": None}


def _from_format_2(record: dict[str, Any]) -> dict[str, Any]:
    """Format 2 knew neither years nor farms."""
    yearly = dict.fromkeys(("p50_income", "p90_income", "worst_year_cover", "years"))
    sites = [{**site, "periods": [{**period, **yearly} for period in site["periods"]]} for site in record["sites"]]
    risk_over = "hours" if record["origin"]["snapshots"] > 1 else "scenarios"
    return {**record, "format_version": 3, "farm": None, "risk_over": risk_over, "sites": sites}


def _from_format_1(record: dict[str, Any]) -> dict[str, Any]:
    """Format 1 knew the hourly market only."""
    # The command imports this file at its start, and must not import NumPy that early.
    from windint_plugin.problem.coupling import APPROXIMATION

    is_coupled = any(not entry.startswith("Extendable") for entry in record["set_aside"])
    return {
        **record,
        "format_version": 2,
        "market": "hourly",
        "stopped": None,
        "warnings": [APPROXIMATION] if is_coupled else [],
        "sites": [{**site, "best_try": None} for site in record["sites"]],
        "origin": {**record["origin"], "optimize_options": {}},
    }
