"""The dispatch by site, period and scenario: the paper's Table III."""

from __future__ import annotations

import numpy as np
import pandas as pd

from windint_plugin.outputs.plant import WIND_KEYS, operation_of, power_by_scenario
from windint_plugin.problem.market import DISPATCH_TOTALS
from windint_plugin.problem.problem import Problem
from windint_plugin.problem.solution import Solution

TEXT_COLUMNS = ("site", "label")
WHOLE_COLUMNS = ("period", "scenario", "snapshot", "year", "cycle", "horizon")


def dispatch_table(problem: Problem, solution: Solution) -> pd.DataFrame:
    parts, asked, problem = [], problem, problem.as_built(solution.plans)
    for index, (site, plan) in enumerate(zip(problem.sites, solution.plans, strict=True)):
        for y, (period, clearing) in enumerate(zip(problem.periods, solution.clearings, strict=True)):
            resource, sale = site.resources[y], clearing.sales[index]
            power = power_by_scenario(period, resource, plan, sale)
            totals = dict(zip(DISPATCH_TOTALS, clearing.totals.T, strict=False))
            columns = {
                "site": site.name,
                "period": y + 1,
                "scenario": np.arange(len(period.state)) + 1,
                "label": period.labels.astype(str),
                "probability": period.probability,
                "demand_mw": period.market.electric_demand_mw[period.state],
                **{key: power[key] for key in WIND_KEYS},
                "conventional_mw": totals["generation_mw"],
                "shed_mw": totals["shed_mw"],
                "price": sale.price,
                "income_per_h": sale.flow_mw
                * site.tariff.income_per_mwh(y, plan.rate(y), sale.payback_price, resource),
                "system_cost_per_h": totals["system_cost"],
                "tax_credit": resource.credit,
                "line_share": resource.line_share,
                "snapshot": period.snapshot,
                "load_scale": period.load_scale,
            }
            if period.horizon is not None:
                columns["horizon"] = period.horizon
            if period.years is not None:
                columns["year"] = period.years.number + 1
            largest = asked.sites[index].resources[y]
            if asked.is_sized:
                columns["wind_pu"] = largest.wind_mw / (asked.sites[index].plant.farm.mw or 1)
            if not all(project.plant.is_bare_farm for project in problem.sites):
                operation = operation_of(resource, sale)
                columns |= {
                    "delivered_mw": sale.flow_mw,
                    "wind_output_mw": operation.wind_mw,
                    "solar_output_mw": operation.solar_mw,
                }
                columns["solar_pu"] = largest.solar_mw / (asked.sites[index].plant.largest.solar_mw or 1)
                columns |= {name: getattr(operation, name) for name in ("charge_mw", "discharge_mw", "level_mwh")}
            if period.chronology is not None:
                columns |= {"hours": period.chronology.hours, "cycle": period.chronology.cycle + 1}
            if problem.is_searched:
                columns["offer"] = np.nan if sale.offer is None else sale.offer
            parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)
