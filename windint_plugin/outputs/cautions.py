"""Warnings and notes drawn from a plan's figures: assets that lose money or never stop, outages, shedding and caps."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from windint_plugin.clearing.shift_factors import shift_factors
from windint_plugin.outputs.plant import ASSET_NAMES
from windint_plugin.outputs.system_figures import expected
from windint_plugin.problem.connection import ASSETS
from windint_plugin.problem.errors import listed
from windint_plugin.problem.market import ELECTRICITY
from windint_plugin.problem.problem import Problem
from windint_plugin.problem.solution import Solution

# An asset is said to lose money only if it earns less than its payment by more than the share _LOSS of that payment.
# A smaller loss is within the accuracy with which the search sizes an asset.
_LOSS = 5e-3
# The report has a note if avoided load shedding makes up at least this share of the saving in system cost.
_OF_THE_SAVING = 0.05
# A line is far below a standard size if it has less than this share of it.
_FAR_BELOW = 0.5
UNLIKE_WELFARE = "Only some sites have a cost of their plant, so the welfare FAVOURS THE OTHERS. Give each its cost."


def plant_warnings(asked: Problem, sites: Sequence[dict[str, Any]], plant: Sequence[dict[str, Any]]) -> list[str]:
    """Warn of each asset behind a built line that loses money, or that grew to the cap set for lack of a useful limit.

    `sites` and `plant` are the records of the sites and of their assets.
    """
    warnings, currency = [], asked.appraisal.currency
    for project, site in zip(asked.sites, sites, strict=True):
        for asset in (asset for asset in plant if asset["site"] == site["name"] and site["rates"] is not None):
            name = ASSET_NAMES[asset["asset"]] + f" of '{site['name']}'" * (len(sites) > 1)
            fees = "capacity charge" if project.is_charged else "use rate"
            if asset["margin"] is not None and asset["margin"] < -_LOSS * asset["payment"] - 1:
                warnings.append(
                    f"The {name} LOSES MONEY: after the {fees} it earns {asset['margin'] + asset['payment']:z,.0f} "
                    f"{currency} per period, and costs {asset['payment']:,.0f}."
                    + " The line pays back only if it is built all the same."
                    * site["pays_back"]
                )
            limit = project.plant.assets[ASSETS.index(asset["asset"])]
            if limit and limit.beyond and asset["mw"] >= 0.999 * limit.mw:
                warnings.append(
                    f"The {name} GROWS WITHOUT END, and was stopped at {limit.mw:,.0f} MW. Give it a limit."
                )
    return warnings


def size_warnings(problem: Problem, solution: Solution) -> list[str]:
    """Warn of each line that is far smaller than any of its technology that is built."""
    warnings = []
    for site, plan in zip(problem.sites, solution.plans, strict=True):
        sizes = problem.appraisal.unheeded_sizes.get(site.name)
        if sizes and 0 < plan.capacity_mw < _FAR_BELOW * sizes.mw[0]:
            whose = f" of '{site.name}'" * (len(problem.sites) > 1)
            warnings.append(
                f"The line{whose} is FAR BELOW THE SMALLEST STANDARD SIZE of its technology, {sizes.mw[0]:,g} MW. So "
                "small a line would cost much more per MW, if it is built at all. Set catalogue='standard'."
            )
    return warnings


def welfare_warnings(problem: Problem) -> list[str]:
    """Warn of what the objective "welfare" does not count."""
    terms = problem.appraisal
    if problem.objective != "welfare":
        return []
    warnings = []
    if terms.co2_price is not None and np.subtract(terms.co2_price, terms.market_co2_price).any():
        warnings.append(
            "The welfare LEAVES OUT THE CO2 PRICE of the cost-benefit test: it counts CO2 only as the offers price it. "
            "Another plan may have a higher net present value. To plan with that price, put it into the offers."
        )
    if len({any(asset and asset.per_mw for asset in site.plant.assets) for site in problem.sites}) > 1:
        warnings.append(UNLIKE_WELFARE)
    return warnings


def outage_warnings(problem: Problem, solution: Solution) -> list[str]:
    """Warn of each skipped outage on which a line depends: it carries most of the site's power, or gets a circuit."""
    warnings = []
    for market in {id(period.market): period.market for period in problem.periods}.values():
        skipped = market.outages.splitting if market.outages else ()
        for site, plan in zip(problem.sites, solution.plans, strict=True):
            if not (skipped and plan.rates):
                continue
            carried = dict(zip(market.corridors, np.abs(shift_factors(market, site.bus)), strict=True))
            if only_paths := [name for name in skipped if carried[name] > 0.5]:
                warnings.append(
                    f"Bus '{site.bus}' HANGS ON {listed(only_paths)}, whose outage is skipped since it splits the "
                    "grid. While it is out, the wind is cut off from most of the load. No figure here counts that."
                )
            warnings += [
                f"The outage of {upgrade.corridor} STAYS SKIPPED beside its further circuit. If one of the two trips, "
                "the other may be overloaded."
                for upgrade in site.upgrades
                if upgrade.parallel and upgrade.corridor in skipped
            ]
    return list(dict.fromkeys(warnings))


def shedding_warnings(problem: Problem, shedding: Sequence[dict[str, Any]]) -> list[str]:
    """Warn of each carrier whose load is shed, with the project or without it. `shedding` is as in the record."""
    warnings, has_sectors = [], any(set(period.market.bus_carriers) != {ELECTRICITY} for period in problem.periods)
    for carrier in dict.fromkeys(row["carrier"] for row in shedding):
        rows = [row for row in shedding if row["carrier"] == carrier]
        years = [year for row in rows if (year := problem.periods[row["period"] - 1].horizon)]
        count = len(years or problem.periods)
        without, with_it = (
            sum(row[key] or 0 for row in rows) / count for key in ("shed_without_project_mw", "shed_mw")
        )
        values = listed(dict.fromkeys(f"{row['value_of_lost_load']:,.6g}" for row in rows))
        when, what = f" in {listed(years)}" if years else "", f" of {carrier}" * has_sectors
        warnings.append(
            f"LOAD IS SHED{when}: {without:,.4g} MW{what} on average without the project, and {with_it:z,.4g} MW with "
            f"it. In those hours, prices and savings rest on the value of lost load, {values} "
            f"{problem.appraisal.currency}/MWh."
        )
    return warnings


def shedding_notes(problem: Problem, solution: Solution, shedding: Sequence[dict[str, Any]]) -> list[str]:
    """Add a note if much of the saving is avoided load shedding, since the user chose the value of lost load."""
    pairs = zip(problem.periods, solution.clearings, strict=True)
    saved = [(period.hours, expected(period, clearing.totals_without - clearing.totals)) for period, clearing in pairs]
    worth, saving = (sum(hours * totals[name] for hours, totals in saved) for name in ("lost_load_cost", "system_cost"))
    if not (shedding and saving > 0 and worth >= _OF_THE_SAVING * saving):
        return []
    served = defaultdict[str, float](float)
    for row in shedding:
        mwh = problem.periods[row["period"] - 1].hours * (row["shed_without_project_mw"] - row["shed_mw"])
        served[row["carrier"]] += mwh / len(problem.periods)
    amounts = listed(f"{mwh:,.0f} MWh" + f" of {name}" * ({*served} != {ELECTRICITY}) for name, mwh in served.items())
    return [
        f"The wind serves {amounts} per period of load that would be shed. At the value of lost load, "
        f"that is {worth / saving:.0%} of the saving in system cost. The wind's revenue may rest on that value too."
    ]


def cap_notes(problem: Problem, solution: Solution, caps: Sequence[dict[str, Any]]) -> list[str]:
    """A note on each cap that binds, with its price before and after. `caps` is as in the record."""
    notes, currency = [], problem.appraisal.currency
    for name in dict.fromkeys(row["cap"] for row in caps):
        rows, parts, still = [row for row in caps if row["cap"] == name], [], []
        unit = f"{currency}/t" if rows[0]["is_co2"] else f"{currency} per unit"
        for row in rows:
            period = problem.periods[row["period"] - 1]
            when, before = period.horizon or f"period {row['period']}", row["price_without_project"] or 0.0
            prices = [f"{before:,.2f} {unit} without the project"]
            prices += [f"{row['price']:,.2f} with it"] if row["price"] is not None and solution.has_a_line else []
            stored = f" ({row['stored_price']:,.2f} as the network was optimised)" if row["stored_price"] else ""
            parts.append(" and ".join(prices) + f" in {when}" * (len(problem.periods) > 1) + stored)
            still += [when] * period.market.binds(before if row["price"] is None else row["price"])
        said = [f"The cap '{name}' binds. Its shadow price is {'; '.join(parts)}."]
        if any(row["stored_price"] for row in rows):
            said.append("The held capacities just meet the cap, so its price without the project is not unique.")
        if problem.coupling is None:
            said.append("The hourly market holds that price, although the wind may lower it.")
        if still and rows[0]["is_co2"] and solution.has_a_line:
            where = f"In {listed(still)} the" if len(problem.periods) > 1 else "The"
            said.append(f"{where} wind therefore avoids no CO2, but makes the cap cheaper to meet.")
        notes.append(" ".join(said))
    return notes
