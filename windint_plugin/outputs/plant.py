"""Where a plant's energy goes, and the accounts of its assets."""

from __future__ import annotations

from collections.abc import Sequence
from statistics import fmean
from typing import Any

import numpy as np

from windint_plugin.outputs.tariff_figures import charge_of
from windint_plugin.problem.connection import ASSETS, Operation, Resource
from windint_plugin.problem.problem import Period, Plan, Project
from windint_plugin.problem.profile import Array
from windint_plugin.problem.solution import Sale

WIND_KEYS = (
    "available_wind_mw",
    "integrated_wind_mw",
    "spilled_wind_mw",
    "spilled_line_full_mw",
    "spilled_not_taken_mw",
)
PLANT_KEYS = ("delivered_mw", "line_losses_mw", "battery_losses_mw")
ASSET_NAMES = {"farm": "wind farm", "solar": "solar plant", "battery": "battery"}
ASSET_COLUMNS = [
    *("site", "asset", "mw", "max_mw", "is_sized", "output_mwh", "curtailed_mwh", "delivered_mwh"),
    *("revenue", "line_fees", "payment", "margin"),
]


def operation_of(resource: Resource, sale: Sale) -> Operation:
    nothing = np.zeros(len(sale.flow_mw))
    return sale.operation or Operation.of_output(
        sale.flow_mw / resource.kept, resource.wind_mw, resource.solar_mw, nothing
    )


def _share(part: Any, whole: Any, otherwise: float = 0.0) -> Array:
    return np.divide(part, whole, out=np.full(np.shape(whole), otherwise), where=np.asarray(whole) > 0)


def _origins(operation: Operation) -> Array:
    """Each asset's share of the power that enters the line, by asset and scenario.

    The battery is taken to charge from all sources in proportion to their output, so the line gets the same mix.
    """
    sources = np.array([operation.wind_mw, operation.solar_mw, operation.discharge_mw])
    shares = _share(sources, np.broadcast_to(sources.sum(axis=0), sources.shape))
    shares[0] += sources.sum(axis=0) <= 0
    return shares


def power_by_scenario(period: Period, resource: Resource, plan: Plan, sale: Sale) -> dict[str, Array]:
    """The MW in each scenario, for each of `WIND_KEYS` and `PLANT_KEYS`.

    Available and spilled wind are measured at the farm. Integrated wind is measured at the grid end of the line, and
    includes wind that went through the battery. Spill counts as 'line full' only if a larger line would carry it.
    """
    flow, operation = sale.flow_mw, operation_of(resource, sale)
    wind, solar, stored = _origins(operation)
    charged = period.probability @ (operation.charge_mw * np.array([wind, solar])).T
    integrated = flow * (wind + stored * _share(charged[0], charged.sum(), 1.0))
    spilled = np.maximum(resource.wind_mw - operation.wind_mw, 0)
    is_full = flow >= resource.line_mw(plan.capacity_mw) * (1 - 1e-9)
    wanted = _share(np.maximum(sale.wanted_mw - flow, 0), resource.generated_mw - flow).clip(max=1)
    line_full = spilled * wanted * is_full
    of_wind = (resource.wind_mw, integrated, spilled, line_full, spilled - line_full)
    of_plant = (flow, flow / resource.kept - flow, operation.charge_mw - operation.discharge_mw)
    return dict(zip((*WIND_KEYS, *PLANT_KEYS), (*of_wind, *of_plant), strict=True))


def asset_accounts(
    asked: Project, built: Project, plan: Plan, periods: Sequence[Period], sales: Sequence[Sale]
) -> list[dict[str, Any]]:
    """A row per asset. Energy and money are per period, as the mean of the periods.

    What an asset sends over the line earns the nodal price and the credit. The battery buys what it charges from the
    wind farm and the solar plant, at the price behind the line: what one more MWh would earn there, after the use rate.
    Under a capacity charge, the price is the one that payback counts, and the assets share the charge in proportion to
    the margins that they have before it.
    """
    by_period, charges = [], []
    for y, (period, resource, sale) in enumerate(zip(periods, built.resources, sales, strict=True)):
        operation, hours = operation_of(resource, sale), period.hours * period.probability
        origins, output = _origins(operation), np.array([operation.wind_mw, operation.solar_mw, operation.discharge_mw])
        delivered, bought = origins * sale.flow_mw, operation.charge_mw * operation.wind_worth
        worth = np.nan_to_num(sale.price) + resource.credit
        if built.is_charged:
            worth = built.tariff.income_per_mwh(y, plan.rate(y), sale.payback_price, resource)
        revenue = delivered * worth + origins * bought
        revenue[2] -= bought
        curtailed = np.maximum([resource.wind_mw, resource.solar_mw, output[2]] - output, 0)
        fees = delivered * (plan.rates[y] if plan.rates else 0.0)
        by_period.append(np.array([output, curtailed, delivered, revenue, fees]) @ hours)
        charges.append(charge_of(built, y, period, plan, sale))
    rows, plant, means = [], built.plant, np.mean(by_period, 0)
    payments = np.mean([plant.payments(y, None) for y in range(len(periods))], 0)
    able = np.maximum(means[-2] - means[-1] - payments, 0)
    means[-1] += fmean(charges) * (able / able.sum() if able.any() else np.arange(len(ASSETS)) == 0)
    for name, limit, asset, figures in zip(ASSETS, asked.plant.assets, plant.assets, means.T, strict=True):
        if asset and limit:
            row = dict(zip(ASSET_COLUMNS[5:], figures.tolist(), strict=False))
            payment = asset.per_mw and asset.mw * fmean(asset.per_mw)
            row |= {
                "payment": payment,
                "margin": None if payment is None else row["revenue"] - row["line_fees"] - payment,
            }
            sizes = {"mw": float(asset.mw), "max_mw": limit.stated_mw, "is_sized": limit.is_sized}
            storage = {
                "hours": plant.battery_hours,
                "round_trip": plant.round_trip,
                "wear": [sale.wear for sale in sales],
            }
            storage = storage if name == "battery" else {}
            cost = {"cost_per_mw": asset.per_mw and list(asset.per_mw)}
            rows.append({"site": built.name, "asset": name, **sizes, **row, **storage, **cost})
    return rows


def farm_figures(farm: dict[str, Any], site: dict[str, Any], lowest_credit: float | None) -> dict[str, Any]:
    """Summarise the sized wind farm of a plan with one site, from its row of `asset_accounts` and the site's record."""
    mw, available = farm["mw"], site["available_wind_mw"]
    return {
        "farm_mw": mw,
        "max_farm_mw": farm["max_mw"],
        "capacity_factor": (available - site["spilled_wind_mw"]) / mw if mw else None,
        "curtailment": site["spilled_wind_mw"] / available if mw and available else None,
        **{key: farm[key] for key in ("revenue", "line_fees", "payment", "margin")},
        "lowest_tax_credit": lowest_credit,
        "cost_per_mw": farm["cost_per_mw"],
    }
