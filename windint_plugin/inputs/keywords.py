"""What a user states beside the network: the sites, and the terms that hold for all of them.

Each field is a keyword of the public functions, which take its type, default and description from here. So does the
config key that it names.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

from windint_plugin.inputs.declaring import keyword
from windint_plugin.problem import limits

if TYPE_CHECKING:
    from collections.abc import Mapping, Sequence
    from pathlib import Path

    import pandas as pd

    from windint_plugin.inputs.parts import Battery, Contract, Solar, Upgrade
    from windint_plugin.inputs.value_types import ByPeriod, ByScenario, CostPoints

# The options of the group `scenarios` whose wind has times.
WIND_SERIES = ("timeseries", "generator", "year")
TARIFFS = ("energy", "capacity")
_COST_ON_THE_COMMAND_LINE = (
    "Payment in $ per MW and period; with no cost set, 100,000 (`ieee_rts`: 30,000; `year`: 60,000)"
)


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
        The only sizes that can be built: MW, pairs of MW and a payment in $ per period, or "standard" for the
        technology's published sizes and their multiples.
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
        The usable share of the line's capacity: 0 for an outage, and above 1 where a dynamic rating is higher.
    tax_credit
        The credit in $/MWh by which the wind lowers its offer. A list is by period, and a Series by scenario.
    capacity_mw
        A line in MW that is given, not optimised.
    rates
        Use rates in $/MWh that are given, not optimised.
    farm_cost_per_mw
        The farm's payment in $ per MW and period. With it, the farm's size follows from the plan.
    max_farm_mw
        The size in MW of the farm whose `wind` is given, and so the largest. By default the wind's peak.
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
        the line's payment and losses. A mapping has its `name`, and figures that replace the bundled ones. A list
        of such mappings is a route of several stretches, each with its `length_km`.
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
    tariff
        How the plant pays for its line: by a use rate on "energy", or by a charge on the line's "capacity", which its
        sales must cover beside its own cost. With `rates` that is a two-part tariff. By default energy.
    contract
        A contract for difference for a plant of given size. It implies the capacity charge.
    """

    bus: str
    wind: ByScenario | pd.DataFrame
    name: str = keyword("wind", "site.name")
    cost_per_mw: ByPeriod | None = keyword(
        None, "investment.cost_per_mw", limits.NOT_NEGATIVE, meaning=_COST_ON_THE_COMMAND_LINE
    )
    fixed_cost: ByPeriod | None = keyword(None, "investment.fixed_cost", limits.NOT_NEGATIVE)
    cost_curve: CostPoints | None = keyword(None, "investment.cost_curve")
    catalogue: Sequence[float] | CostPoints | Literal["standard"] | None = keyword(None, "investment.catalogue")
    max_capacity_mw: float | None = keyword(None, "investment.max_capacity_mw", limits.POSITIVE_LIMIT)
    overnight_cost_per_mw_km: float | None = keyword(None, "investment.overnight_cost_per_mw_km", limits.NOT_NEGATIVE)
    length_km: float | None = keyword(None, "investment.length_km", limits.NOT_NEGATIVE)
    discount_rate: float | None = keyword(None, "investment.discount_rate", limits.SHARE)
    years: int | None = keyword(None, "investment.years", limits.PERIOD_COUNT)
    x: float | None = keyword(None, "site.x", limits.LONGITUDE)
    y: float | None = keyword(None, "site.y", limits.LATITUDE)
    wind_share: float = keyword(1.0, "allocation.wind_share", limits.SHARE)
    line_share: ByScenario | None = keyword(
        None, "site.line_share", limits.SHARE, meaning="The usable share of the line; by scenario, use a column"
    )
    tax_credit: ByScenario = keyword(0.0, "tax_credit.per_mwh", limits.NOT_NEGATIVE, meaning="The credit in $/MWh")
    capacity_mw: float | None = keyword(None, "plan.capacity_mw", limits.NOT_NEGATIVE)
    rates: ByPeriod | None = keyword(None, "plan.rates", limits.NOT_NEGATIVE)
    farm_cost_per_mw: ByPeriod | None = keyword(None, "farm.cost_per_mw", limits.NOT_NEGATIVE)
    max_farm_mw: float | None = keyword(
        None,
        "farm.max_mw",
        limits.POSITIVE,
        meaning="The largest farm, whose wind is given; null is `scenarios.farm_mw`, or else the wind's peak",
    )
    farm_overnight_cost_per_mw: float | None = keyword(
        None,
        "farm.overnight_cost_per_mw",
        limits.NOT_NEGATIVE,
        meaning="The farm's building cost in $ per MW, repaid as an annuity",
    )
    farm_discount_rate: float | None = keyword(None, "farm.discount_rate", limits.SHARE)
    farm_years: int | None = keyword(None, "farm.years", limits.PERIOD_COUNT)
    size_farm: bool = keyword(True, "farm.sized")
    technology: str | Mapping[str, Any] | Sequence[str | Mapping[str, Any]] | None = None
    costs: str | Path | Mapping[str, Any] | None = None
    line_loss: float | None = keyword(None, "site.line_loss", limits.SHARE)
    solar: Solar | Mapping[str, Any] | None = None
    battery: Battery | Mapping[str, Any] | None = None
    upgrades: Sequence[Upgrade | Mapping[str, Any]] | pd.DataFrame | Mapping[str, Any] | Literal["auto"] | None = None
    tariff: Literal["energy", "capacity"] | None = None
    contract: Contract | Mapping[str, Any] | None = None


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
        The total demand for electricity in MW by scenario. All loads are scaled by the factor that gives it.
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
        A factor on the plants' offers, for all of them or by carrier. A link's offer includes its fuel.
    objective
        What is maximised: the integrated wind, the expected profit of the line's owner, or the welfare. That is the
        fall in system cost less all known payments for the line, the upgrades and the plant.
    queue
        Whether several sites are planned one after the other, not together.
    currency
        The label of money in all outputs. By default that of the cost figures, or "$". Nothing is converted.
    cost_benefit
        The terms of the cost-benefit test: `co2_price` and the `market_co2_price` that is in the offers already, both
        per tonne and by period; `discount_rate`; and `years`.
    """

    confidence: ByPeriod = keyword(0.0, "risk.confidence", limits.SHARE)
    risk_over: Literal["scenarios", "years"] | None = keyword(None, "risk.over")
    weather_years: int | Sequence[int] | Literal["all"] | None = keyword(
        None, "scenarios.weather_years", kinds=WIND_SERIES
    )
    credit_probability: ByPeriod = keyword(1.0, "tax_credit.probability", limits.SHARE)
    demand: ByScenario | None = None
    probability: ByScenario | None = None
    period_count: int | None = keyword(None, "periods.count", limits.PERIOD_COUNT)
    period_hours: ByPeriod = keyword(8760, "periods.hours", limits.POSITIVE)
    demand_scale: ByPeriod = keyword(1.0, "periods.demand_scale", limits.NOT_NEGATIVE)
    demand_growth: float = keyword(0.0, "periods.demand_growth", limits.GROWTH)
    offer_scale: ByPeriod | Mapping[str, ByPeriod] = keyword(1.0, "periods.offer_scale")
    objective: Literal["wind", "profit", "welfare"] = keyword("wind", "investment.objective")
    queue: bool = keyword(False, "connection.queue")
    currency: str | None = keyword(None, "currency")
    cost_benefit: Mapping[str, float] | None = None
