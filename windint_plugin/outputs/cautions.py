"""Warnings and notes drawn from a plan's figures: assets that lose money or grow without end, and load shedding."""

from __future__ import annotations

from collections.abc import Sequence
from statistics import fmean
from typing import Any

from windint_plugin.outputs.plant import ASSET_NAMES
from windint_plugin.problem.connection import ASSETS
from windint_plugin.problem.problem import Problem

# Load shedding of up to _SHED_NOISE times the peak demand is a solver's numerical noise, and gets no warning.
_SHED_NOISE = 1e-7
# An asset is said to lose money only if it earns less than its payment by more than the share _LOSS of that payment.
# A smaller loss is within the accuracy with which the search sizes an asset.
_LOSS = 5e-3
# The report has a note if avoided load shedding makes up at least this share of the saving in system cost.
_OF_THE_SAVING = 0.05


def plant_warnings(asked: Problem, sites: Sequence[dict[str, Any]], plant: Sequence[dict[str, Any]]) -> list[str]:
    """Warn of each asset behind a built line that loses money, or that grew to the cap set for lack of a useful limit.

    `sites` and `plant` are the records of the sites and of their assets.
    """
    warnings, currency = [], asked.appraisal.currency
    for project, site in zip(asked.sites, sites, strict=True):
        for asset in (asset for asset in plant if asset["site"] == site["name"] and site["rates"] is not None):
            name = ASSET_NAMES[asset["asset"]] + f" of '{site['name']}'" * (len(sites) > 1)
            if asset["margin"] is not None and asset["margin"] < -_LOSS * asset["payment"] - 1:
                warnings.append(
                    f"The {name} LOSES MONEY: after the use rate it earns {asset['margin'] + asset['payment']:z,.0f} "
                    f"{currency} per period, and costs {asset['payment']:,.0f}. The line pays back only if it is built "
                    "all the same."
                )
            limit = project.plant.assets[ASSETS.index(asset["asset"])]
            if limit and limit.beyond and asset["mw"] >= 0.999 * limit.mw:
                warnings.append(
                    f"The {name} GROWS WITHOUT END, and was stopped at {limit.mw:,.0f} MW. Give it a limit."
                )
    return warnings


def shedding_warnings(problem: Problem, periods: Sequence[dict[str, Any]]) -> list[str]:
    """Warn if load is shed, with the project or without it. `periods` are the records of the periods."""
    without, with_it = (
        fmean((period[key] or 0) for period in periods) for key in ("shed_without_project_mw", "shed_mw")
    )
    market = problem.periods[0].market
    if max(without, with_it) <= _SHED_NOISE * market.peak_demand_mw:
        return []
    return [
        f"LOAD IS SHED: {without:,.4g} MW on average without the project, and {with_it:z,.4g} MW with it. In those "
        f"hours, prices and savings rest on the value of lost load, {market.value_of_lost_load:,.6g} "
        f"{problem.appraisal.currency}/MWh."
    ]


def shedding_notes(problem: Problem, periods: Sequence[dict[str, Any]]) -> list[str]:
    """Add a note if much of the saving is avoided load shedding, since the user chose the value of lost load."""
    served = [
        period["hours"] * ((period["shed_without_project_mw"] or 0) - (period["shed_mw"] or 0)) for period in periods
    ]
    worth = sum(mwh * period.market.value_of_lost_load for mwh, period in zip(served, problem.periods, strict=True))
    saving = -sum(period["system_cost_change"] or 0 for period in periods)
    if saving <= 0 or worth < _OF_THE_SAVING * saving:
        return []
    return [
        f"The wind serves {fmean(served):,.0f} MWh per period of load that would be shed. At the value of lost load, "
        f"that is {worth / saving:.0%} of the saving in system cost. The wind's revenue may rest on that value too."
    ]
