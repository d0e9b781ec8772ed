"""What a plan's own figures give cause to warn of, or to note."""

from __future__ import annotations

from collections.abc import Sequence
from statistics import fmean
from typing import Any

from windint_plugin.outputs.plant import ASSET_NAMES
from windint_plugin.problem.connection import ASSETS
from windint_plugin.problem.problem import Problem

# Less than this share of the peak demand is a solver's noise, and not load that is shed.
_SHED_NOISE = 1e-7
# An asset loses money if it earns this share less than its payment. A size that was searched is no more exact.
_LOSS = 5e-3
# The share of the saving from which it is worth saying that it rests on the value of lost load.
_OF_THE_SAVING = 0.05


def plant_warnings(asked: Problem, sites: Sequence[dict[str, Any]], plant: Sequence[dict[str, Any]]) -> list[str]:
    """From the records of the sites and of their assets."""
    warnings, currency = [], asked.appraisal.currency
    for project, site in zip(asked.sites, sites, strict=True):
        for own in (own for own in plant if own["site"] == site["name"] and site["rates"] is not None):
            name = ASSET_NAMES[own["asset"]] + f" of '{site['name']}'" * (len(sites) > 1)
            if own["margin"] is not None and own["margin"] < -_LOSS * own["payment"] - 1:
                warnings.append(
                    f"The {name} LOSES MONEY: after the use rate it earns {own['margin'] + own['payment']:z,.0f} "
                    f"{currency} per period, and costs {own['payment']:,.0f}. The line pays back only if it is built "
                    "all the same."
                )
            limit = project.plant.assets[ASSETS.index(own["asset"])]
            if limit and limit.beyond and own["mw"] >= 0.999 * limit.mw:
                warnings.append(
                    f"The {name} GROWS WITHOUT END, and was stopped at {limit.mw:,.0f} MW. Give it a limit."
                )
    return warnings


def shedding_warnings(problem: Problem, periods: Sequence[dict[str, Any]]) -> list[str]:
    """From the records of the periods."""
    without, with_it = (fmean((own[key] or 0) for own in periods) for key in ("shed_without_project_mw", "shed_mw"))
    market = problem.periods[0].market
    if max(without, with_it) <= _SHED_NOISE * market.peak_demand_mw:
        return []
    return [
        f"LOAD IS SHED: {without:,.4g} MW on average without the project, and {with_it:z,.4g} MW with it. In those "
        f"hours, prices and savings rest on the value of lost load, {market.value_of_lost_load:,.6g} "
        f"{problem.appraisal.currency}/MWh."
    ]


def shedding_notes(problem: Problem, periods: Sequence[dict[str, Any]]) -> list[str]:
    """Say so where much of the saving is load that would have been shed, since the user chose its price."""
    served = [own["hours"] * ((own["shed_without_project_mw"] or 0) - (own["shed_mw"] or 0)) for own in periods]
    worth = sum(mwh * period.market.value_of_lost_load for mwh, period in zip(served, problem.periods, strict=True))
    saving = -sum(own["system_cost_change"] or 0 for own in periods)
    if saving <= 0 or worth < _OF_THE_SAVING * saving:
        return []
    return [
        f"The wind serves {fmean(served):,.0f} MWh per period of load that would be shed. At the value of lost load, "
        f"that is {worth / saving:.0%} of the saving in system cost. The wind's revenue may rest on that value too."
    ]
