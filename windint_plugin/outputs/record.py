"""A solution in the figures that a planner reads. This is the content of result.json."""

from __future__ import annotations

from collections.abc import Sequence
from statistics import fmean
from typing import Any

import numpy as np
import pandas as pd

from windint_plugin.inputs.pypsa.horizons import as_year
from windint_plugin.outputs.accounts import ACCOUNT_KEYS
from windint_plugin.outputs.cautions import (
    cap_notes,
    outage_warnings,
    plant_warnings,
    shedding_notes,
    shedding_warnings,
    size_warnings,
    welfare_warnings,
)
from windint_plugin.outputs.cost_benefit import cost_benefit
from windint_plugin.outputs.grid_figures import grid_figures
from windint_plugin.outputs.plant import PLANT_KEYS, WIND_KEYS, asset_accounts, farm_figures, power_by_scenario
from windint_plugin.outputs.system_figures import expected, system_figures
from windint_plugin.outputs.tariff_figures import charge_of, contract_of, tariff_figures
from windint_plugin.outputs.yearly import monthly_figures, yearly_figures
from windint_plugin.problem.errors import InputError, SolverError, listed
from windint_plugin.problem.limits import Range
from windint_plugin.problem.problem import Period, Problem, Project
from windint_plugin.problem.risk import JUDGED_SHORTFALL
from windint_plugin.problem.solution import SHARED_TIES, BestTry, Clearing, Solution, objective_value

FORMAT_VERSION = 6

Record = dict[str, Any]
_SUMMED = (
    *("line_payment", "upgrade_payment", "plant_payment", "payment", "delivered_mw"),
    *("wind_revenue", "wind_margin", "tax_credit_paid", "support_paid"),
)


def make_record(problem: Problem, solution: Solution, method: str, seconds: float) -> Record:
    asked, problem = problem, problem.as_built(solution.plans)
    sites = [_site(problem, solution, index) for index in range(len(problem.sites))]
    plant = [
        row
        for index, site_and_plan in enumerate(zip(asked.sites, problem.sites, solution.plans, strict=True))
        for row in asset_accounts(
            *site_and_plan, problem.periods, [clearing.sales[index] for clearing in solution.clearings]
        )
    ]
    has_sized_farm = len(sites) == 1 and plant[0]["is_sized"]
    short = [site for site in sites if not site["pays_back"]]
    if short and not any(site.is_given for site in problem.sites):
        raise SolverError(
            f"The plan found for '{short[0]['name']}' does not pay back in the market, so there is no plan."
        )
    value, bound = objective_value(problem, solution), solution.bound
    gap = None if bound is None else max(bound - value, 0) / bound if bound > 0 else 0.0
    periods = [
        _market(period, clearing, [site["periods"][y] for site in sites], _plant_cost(problem, solution, y))
        for y, (period, clearing) in enumerate(zip(problem.periods, solution.clearings, strict=True))
    ]
    renewables = [period["net_renewables_mw"] for period in periods]
    system = system_figures(problem, solution)
    notes = [*cap_notes(problem, solution, system["caps"]), *problem.notes, *solution.notes]
    notes += shedding_notes(problem, solution, system["shedding"])
    if problem.objective == "profit" and len(sites) > 1:
        notes.append("The sites' profits are maximised in sum, as by one owner of all lines.")
    status = "falls_short" if short else "optimal" if solution.proved else "feasible"
    return {
        "format_version": FORMAT_VERSION,
        "status": status if solution.is_confirmed else "unconfirmed",
        "gap": 0.0 if solution.proved and (not asked.is_sized or gap is None) else gap,
        "capacity_mw": sum(site["capacity_mw"] for site in sites),
        "rates": _of_all(sites, "rates"),
        "break_even_rates": _of_all(sites, "break_even_rates"),
        "capacity_charges": _of_all(sites, "capacity_charges"),
        **{key: sum(site[key] for site in sites) for key in (*WIND_KEYS, *PLANT_KEYS)},
        "net_renewables_mw": None if None in renewables else fmean(renewables),
        "farm": farm_figures(plant[0], sites[0], solution.lowest_credit) if has_sized_farm else None,
        "plant": plant,
        "currency": problem.appraisal.currency,
        "cost_benefit": cost_benefit(problem, solution, sites),
        "assumptions": [{"site": name, **assumption._asdict()} for name, assumption in problem.appraisal.assumptions],
        "inputs": [stated._asdict() for stated in problem.appraisal.inputs],
        "equipment": [part._asdict() for part in problem.appraisal.equipment],
        "investments": [piece._asdict() for piece in problem.appraisal.investments],
        "build_year": problem.appraisal.build_year,
        "lowest_tax_credit": solution.lowest_credit,
        "risk_over": _risk_unit(problem.periods[0], problem.origin["snapshots"]),
        "objective": problem.objective,
        "objective_value": value,
        "market": "hourly" if problem.coupling is None else "coupled",
        "method": method,
        "route": solution.route,
        "routes": [clearing.route for clearing in solution.clearings],
        "solve_seconds": seconds,
        "stopped": solution.stopped,
        "warnings": [
            *problem.warnings,
            *[SHARED_TIES] * (SHARED_TIES in notes and sum(site["rates"] is not None for site in sites) > 1),
            *plant_warnings(asked, sites, plant),
            *size_warnings(problem, solution),
            *welfare_warnings(problem),
            *outage_warnings(problem, solution),
            *shedding_warnings(problem, system["shedding"]),
        ],
        "notes": notes,
        "set_aside": list(problem.set_aside),
        "sites": sites,
        "periods": periods,
        **grid_figures(problem, solution),
        **system,
        **dict.fromkeys(ACCOUNT_KEYS),
        "tie_order": None if solution.tie_order is None else list(solution.tie_order),
        "history": [[float(lower), float(upper)] for lower, upper in solution.history],
        "origin": problem.origin,
    }


def _risk_unit(period: Period, snapshots: int) -> str:
    """What one outcome of the CVaR is: 'years', 'hours' of a time series, or other 'scenarios'."""
    is_series = isinstance(period.labels, pd.DatetimeIndex) or snapshots > 1
    return "years" if period.risk_over == "years" else "hours" if is_series else "scenarios"


def horizon_years(record: Record) -> list[int]:
    """The years of a pathway's horizons. It is empty for a plan on one network."""
    return [horizon["year"] for horizon in record["origin"]["horizons"]]


def period_number(record: Record, period: Any) -> int:
    """The number, from 1, of a payback period that is given by that number or by its horizon's year."""
    if (years := horizon_years(record)) and period not in range(1, len(years) + 1):
        if (year := as_year(period)) is None or year not in years:
            raise InputError(f"period is {period!r}; expected one of the horizons {listed(years)}, or its number.")
        return years.index(year) + 1
    return int(Range(1, len(record["periods"]), whole=True).check("period", period))


def _of_all(sites: Sequence[Record], key: str) -> Any:
    values = [site[key] for site in sites]
    return values[0] if len(values) == 1 or not any(values) else values


def _site(problem: Problem, solution: Solution, index: int) -> Record:
    site, plan = problem.sites[index], solution.plans[index]
    periods = [_sale(problem, solution, index, y) for y in range(len(problem.periods))]
    factor = None if solution.cost_factors is None else float(solution.cost_factors[index])
    tried = solution.best_tries[index] if solution.best_tries else None
    if tried is not None:
        factor = _cost_factor(site, tried, len(periods))
    has_rate, has_charge = (plan.rates is not None and site.is_charged == charged for charged in (False, True))
    if lowest_strike := solution.lowest_strikes and solution.lowest_strikes[index]:
        for period, strike in zip(periods, (contract_of(site) or {})["strike"], strict=True):
            period["lowest_strike"] = None if strike is None else lowest_strike
    is_linear = len(site.cost) == 1 and not any(site.cost[0].fixed)
    return {
        "name": site.name,
        "bus": site.bus,
        "capacity_mw": float(plan.capacity_mw),
        "rates": None if plan.rates is None else list(map(float, plan.rates)),
        "break_even_rates": [period["break_even_rate"] for period in periods] if has_rate else None,
        "tariff": "capacity" if site.is_charged else "energy",
        "contract": contract_of(site),
        "capacity_charges": [period["capacity_charge"] for period in periods] if has_charge else None,
        **{key: float(np.mean([period[key] for period in periods])) for key in (*WIND_KEYS, *PLANT_KEYS)},
        "line_loss": site.plant.line_loss,
        "rated_mw": _rated_mw(problem, site),
        "utilisation": fmean(period["delivered_mw"] for period in periods) / plan.capacity_mw
        if plan.capacity_mw
        else None,
        "pays_back": all(period["pays_back"] for period in periods),
        "highest_cost_factor": factor,
        "highest_cost_per_mw": (
            [factor * cost for cost in site.cost[0].per_mw] if factor is not None and is_linear else None
        ),
        "best_try": tried
        and {"capacity_mw": tried.plan.capacity_mw, "rates": list(tried.plan.rates or ()), "cover": tried.cover},
        "periods": periods,
    }


def _rated_mw(problem: Problem, site: Project) -> float | None:
    """The size of the farm as it is built. None if only the peak of its wind is known."""
    stated, farm = problem.appraisal.rated_mw.get(site.name), site.plant.farm
    if stated is None or not farm.mw:
        return None
    return float(farm.mw) if farm.per_mw else stated if farm.mw <= stated * (1 + 1e-3) < np.inf else None


def _cost_factor(site: Project, tried: BestTry, period_count: int) -> float:
    """The multiple of the line's cost at which the best try would pay back. Its plant's payments stay as they are."""
    factors = []
    for y in range(period_count):
        required, for_plant = site.required(y, tried.plan), float(site.required_for_plant(y, tried.plan).sum())
        if required > for_plant:
            factors.append(tried.cover - (1 - tried.cover) * for_plant / (required - for_plant))
    return max(min(factors, default=0.0), 0.0)


def _plant_cost(problem: Problem, solution: Solution, y: int) -> float:
    """The payments for all plants that get a line. NaN unless the cost of each of their assets is known."""
    plants = [site.plant for site, plan in zip(problem.sites, solution.plans, strict=True) if plan.rates]
    is_known = all(asset.per_mw is not None for plant in plants for asset in plant.assets if asset and asset.mw)
    return float(sum(plant.payments(y, None).sum() for plant in plants)) if is_known else np.nan


def _sale(problem: Problem, solution: Solution, index: int, y: int) -> Record:
    """The figures of one site in period `y`. Money is per period."""
    site, plan, period = problem.sites[index], solution.plans[index], problem.periods[y]
    sale, rate = solution.clearings[y].sales[index], plan.rate(y)
    resource, probability, hours = site.resources[y], period.probability, period.hours
    payback = problem.payback(index, y, plan, sale.flow_mw, sale.payback_price)
    is_alone = sum(bool(other.rates) for other in solution.plans) == 1
    power = power_by_scenario(period, resource, plan, sale)
    wind = {key: float(probability @ mw) for key, mw in power.items()}
    for_upgrades = float(sum(option.payments[y] for option in site.upgrades)) if plan.capacity_mw else 0.0
    line_payment = float(site.payment(y, plan.capacity_mw)) - for_upgrades
    payment, income = float(payback.required), payback.expected_income
    safe_mwh = hours * period.risk.cvar(sale.flow_mw)
    revenue = hours * float(probability @ (sale.flow_mw * (np.nan_to_num(sale.price) + resource.credit)))
    sales = income if site.is_charged else revenue
    is_short = period.risk.by_outcome(payback.income) < payment * (1 - JUDGED_SHORTFALL)
    break_even = payment / safe_mwh if safe_mwh > 0 else None if payment else 0.0
    lowest, highest = break_even, rate if sale.highest_rate is None else sale.highest_rate
    if lowest is not None and not is_alone:  # A lower rate might take another site's sales.
        lowest = max(lowest, rate)
    # A plan with a sized plant has no range of rates, since another rate would change the plant's sizes.
    has_rate, tariff = plan.rates is not None and not site.is_charged, tariff_figures(site, y, period, plan, sale)
    fees = hours * rate * wind["delivered_mw"] + charge_of(site, y, period, plan, sale)
    has_range = has_rate and plan.sizes is None and lowest is not None and lowest <= highest * (1 + JUDGED_SHORTFALL)
    return {
        "rate": None if plan.rates is None else rate,
        "break_even_rate": break_even if has_rate else None,
        "lowest_rate": min(lowest or 0.0, highest) if has_range else None,
        "highest_rate": float(highest) if has_range else None,
        **wind,
        "expected_income": income,
        "cvar_income": payback.cvar_income,
        "payment": payment,
        "line_payment": line_payment,
        "upgrade_payment": for_upgrades,
        **tariff,
        "pays_back": payback.holds(),
        "shortfall_probability": float(period.risk.outcome_probability @ is_short),
        **yearly_figures(period, power["integrated_wind_mw"], payback),
        "months": monthly_figures(period, power["available_wind_mw"], power["spilled_wind_mw"]),
        "profit": 0.0 if site.is_charged else payback.profit,
        "wind_revenue": revenue,
        "wind_margin": sales - fees,
        "tax_credit_paid": hours * float(probability @ (sale.flow_mw * resource.credit)),
        "tie_margin": float(sale.tie_margin),
        "value_of_wind": sale.value_of_wind.tolist(),
    }


def _market(period: Period, clearing: Clearing, sales: Sequence[Record], plant_cost: float) -> Record:
    """The market's figures in one period: what the plan changes for the system, the wind, consumers and emissions."""
    before, after = expected(period, clearing.totals_without), expected(period, clearing.totals)
    total = {key: sum(sale[key] for sale in sales) for key in _SUMMED}
    hours = period.hours
    change = hours * (after["system_cost"] - before["system_cost"])
    consumed_mwh = hours * (
        float(period.probability @ period.market.electric_demand_mw[period.state]) - after["shed_mw"]
    )
    investment = total["line_payment"] + total["upgrade_payment"]
    by_consumers, upgraded = investment - (total["payment"] - total["plant_payment"]), clearing.totals_upgraded
    if abs(by_consumers) < 1e-12 * total["payment"]:  # It is only the rounding error of the plant's payment.
        by_consumers = 0.0
    cost_upgraded = np.nan if upgraded is None else expected(period, upgraded)["system_cost"]
    emits = period.market.offers.co2_t_per_mwh.ever(lambda tonnes: tonnes != 0).any() or before["co2_t"] != 0
    gains = {
        "confidence": period.confidence,
        "hours": hours,
        "system_cost": hours * after["system_cost"],
        "system_cost_change": change,
        "net_benefit": 0.0 - change - investment,
        "net_benefit_after_plant": 0.0 - change - investment - plant_cost,
        "net_renewables_mw": total["delivered_mw"] + after["renewable_mw"] - before["renewable_mw"],
        "upgrade_saving_without_wind": float(hours * (before["system_cost"] - cost_upgraded)),
        "net_benefit_given_upgrades": float(hours * (cost_upgraded - after["system_cost"]) - total["line_payment"]),
        "wind_revenue": total["wind_revenue"],
        "wind_margin": total["wind_margin"],
        "plant_margin": total["wind_margin"] - plant_cost,
        "tax_credit_paid": total["tax_credit_paid"],
        "support_paid": total["support_paid"],
        "public_cost": total["tax_credit_paid"] + total["support_paid"] + by_consumers,
        "consumers_payment": by_consumers,
        "consumers_pay_per_mwh": by_consumers / consumed_mwh if consumed_mwh > 0 else None,
        "shed_mw": after["shed_mw"],
        "shed_without_project_mw": before["shed_mw"],
        "co2_avoided_t": hours * (before["co2_t"] - after["co2_t"]) if emits else None,
    }
    return {key: None if value is None or np.isnan(value) else value for key, value in gains.items()}
