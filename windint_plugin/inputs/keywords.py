"""What a user states beside the network: the sites, and the terms that hold for all of them.

Each field is a keyword of the public functions, which take its type, default and description from here.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from windint_plugin.inputs.parts import Battery, Solar, Upgrade
from windint_plugin.inputs.value_types import ByPeriod, ByScenario, CostPoints


@dataclass(frozen=True, kw_only=True, eq=False)
class Site:
    """A wind site, the bus to which its line leads, and what the line and the farm cost.

    The parts of the line's cost add up, and at least one is needed. Money is in $, which may be any one currency.

    Parameters
    ----------
    bus
        The name of the network's bus to which the new line leads.
    wind
        The available wind in MW: a Series in time, a list with a value per snapshot or scenario, a number, or a table
        with the column `wind_mw` and perhaps `probability`, `demand_mw`, `line_share` and `tax_credit`.
    name
        The site's name in results.
    cost_per_mw
        The line's payment in $ per MW and period.
    fixed_cost
        The payment in $ per period for a line of any size.
    cost_curve
        Pairs of a size in MW and its payment in $ per period. The payment is linear between them.
    catalogue
        The only sizes that can be built: MW, or pairs of MW and a payment in $ per period.
    max_capacity_mw
        The largest line in MW.
    overnight_cost_per_mw_km
        The line's building cost in $ per MW and km, repaid as an annuity at `discount_rate` over `years`.
    length_km
        The line's length in km, for an overnight cost or a technology.
    discount_rate
        The yearly interest of the line's annuity, as a share. With a technology, by default the cost file's, or 0.07.
    years
        The term of the line's annuity in years.
    x
        The site's longitude in degrees, from which `length_km` is found if it is not given.
    y
        The site's latitude in degrees.
    wind_share
        The share of the line's cost that the wind pays, from 0 to 1. Consumers pay the rest.
    line_share
        The usable share of the line's capacity, from 0 to 1.
    tax_credit
        The credit in $/MWh by which the wind lowers its offer. A list is by period, and a Series by scenario.
    capacity_mw
        A line in MW that is given, not optimised.
    rates
        Use rates in $/MWh that are given, not optimised.
    farm_cost_per_mw
        The farm's payment in $ per MW and period. With it, the farm's size follows from the plan.
    max_farm_mw
        The largest farm in MW, which is the one whose `wind` is given. By default the wind's peak.
    farm_overnight_cost_per_mw
        The farm's building cost in $ per MW, repaid as an annuity at `farm_discount_rate` over `farm_years`.
    farm_discount_rate
        The yearly interest of the farm's annuity, as a share.
    farm_years
        The term of the farm's annuity in years.
    size_farm
        Whether a farm with a cost is sized. If not, that cost only counts in its margin and the cost-benefit test.
    technology
        "hvac_" or "hvdc_" with "overhead", "submarine" or "offshore", or "hvdc_underground". With the length, it gives
        the line's payment and losses. A mapping has its `name`, and figures that replace the bundled ones.
    costs
        The path of a technology-data file, whose figures replace the bundled ones. A mapping has its `path`, and may
        let it price the `farm`, `solar` and the `battery`.
    line_loss
        The share of the power that the line loses. Its capacity, its rate and the credit are about what arrives.
    solar
        A solar plant behind the line, of a given size or sized.
    battery
        A battery behind the line, of a given size or sized. It needs hours in order.
    upgrades
        Ways to reinforce the grid, of which the best set is built and paid for with the line. A given plan builds
        them all. "auto" makes them from the bottlenecks at the network's `capital_cost`, and a mapping with
        `cost_per_mw` or `cost_per_mw_km` does so at that payment per period.
    """

    bus: str
    wind: ByScenario | pd.DataFrame
    name: str = "wind"
    cost_per_mw: ByPeriod | None = None
    fixed_cost: ByPeriod | None = None
    cost_curve: CostPoints | None = None
    catalogue: Sequence[float] | CostPoints | None = None
    max_capacity_mw: float | None = None
    overnight_cost_per_mw_km: float | None = None
    length_km: float | None = None
    discount_rate: float | None = None
    years: int | None = None
    x: float | None = None
    y: float | None = None
    wind_share: float = 1.0
    line_share: ByScenario | None = None
    tax_credit: ByScenario = 0.0
    capacity_mw: float | None = None
    rates: ByPeriod | None = None
    farm_cost_per_mw: ByPeriod | None = None
    max_farm_mw: float | None = None
    farm_overnight_cost_per_mw: float | None = None
    farm_discount_rate: float | None = None
    farm_years: int | None = None
    size_farm: bool = True
    technology: str | Mapping[str, Any] | None = None
    costs: str | Path | Mapping[str, Any] | None = None
    line_loss: float | None = None
    solar: Solar | Mapping[str, Any] | None = None
    battery: Battery | Mapping[str, Any] | None = None
    upgrades: Sequence[Upgrade | Mapping[str, Any]] | pd.DataFrame | Mapping[str, Any] | Literal["auto"] | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Terms:
    """Risk, demand and payback periods.

    Parameters
    ----------
    confidence
        From 0 to 1: the mean income of the worst 1 - confidence of the outcomes (the CVaR) must pay for the line.
    risk_over
        What an outcome is: a single scenario or hour, or a whole year. By default years, with several weather years.
    weather_years
        A year, a list of years or "all". Each year of the wind is laid onto the snapshots, and is equally likely.
    credit_probability
        The chance that the tax credit is paid and not repealed, from 0 to 1.
    demand
        The total demand in MW by scenario, to which all loads are scaled.
    probability
        The probability of each scenario. By default the snapshot weightings, or equal ones.
    period_count
        The number of payback periods. By default the length of the lists by period.
    period_hours
        The length of a payback period in hours.
    demand_scale
        A factor on every load.
    demand_growth
        The growth of every load per period, as a share, from the second period on.
    offer_scale
        A factor on the generators' offers, for all of them or by carrier.
    objective
        What is maximised: the integrated wind, or the expected profit of the line's owner.
    queue
        Whether several sites are planned one after the other, not together.
    currency
        The label of money in all outputs. By default that of the cost figures, or "$". Nothing is converted.
    cost_benefit
        The terms of the cost-benefit test: `co2_price` and the `market_co2_price` that is in the offers already, both
        per tonne; `discount_rate`; and `years`.
    """

    confidence: ByPeriod = 0.0
    risk_over: Literal["scenarios", "years"] | None = None
    weather_years: int | Sequence[int] | Literal["all"] | None = None
    credit_probability: ByPeriod = 1.0
    demand: ByScenario | None = None
    probability: ByScenario | None = None
    period_count: int | None = None
    period_hours: ByPeriod = 8760
    demand_scale: ByPeriod = 1.0
    demand_growth: float = 0.0
    offer_scale: ByPeriod | Mapping[str, ByPeriod] = 1.0
    objective: Literal["wind", "profit"] = "wind"
    queue: bool = False
    currency: str | None = None
    cost_benefit: Mapping[str, float] | None = None
