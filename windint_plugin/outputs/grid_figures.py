"""What a result says of the existing grid: its bottlenecks, the upgrades built, and the sets of upgrades tried."""

from __future__ import annotations

from collections.abc import Collection
from statistics import fmean
from typing import Any

from windint_plugin.methods.bottlenecks import bottlenecks_of
from windint_plugin.outputs.plant import power_by_scenario
from windint_plugin.problem.problem import Problem
from windint_plugin.problem.solution import Solution, TriedSet

# A power below LEAST_MW would be printed as 0.00 MW.
LEAST_MW = 0.005
_FIGURES = ["full_while_spilled", "held_back_mw", "worth_per_mw", "worth_while_spilled"]
BOTTLENECK_COLUMNS = ["branch", "component", "site", *_FIGURES, "gain_if_relieved_mw", "outage"]
UPGRADE_COLUMNS = ["branch", "mw", "payment", "parallel", "component", "site"]
SET_COLUMNS = ["upgrades", "payment", "capacity_mw", "objective_value"]


def grid_figures(problem: Problem, solution: Solution) -> dict[str, Any]:
    by_site = {
        site.name: bottlenecks_of(problem, solution, index, by_outage=True) for index, site in enumerate(problem.sites)
    }
    ends = {
        name: [market.buses[start], market.buses[end]]
        for market in {id(period.market): period.market for period in problem.periods}.values()
        for name, start, end in zip(market.corridors, *market.corridor_ends, strict=True)
    }
    reliefs = {(problem.sites[relief.site].name, relief.corridor): relief for relief in solution.reliefs}
    bottlenecks = [
        {
            "branch": bottleneck.corridor.partition(" ")[2],
            "component": bottleneck.corridor.partition(" ")[0],
            "site": name,
            "ends": ends.get(bottleneck.corridor),
            **{key: getattr(bottleneck, key) for key in _FIGURES},
            "gain_if_relieved_mw": relief and relief.gain_mw,
            "outage": _short_name(bottleneck.outage, ends),
        }
        for name, found in by_site.items()
        for bottleneck in found or ()
        if (relief := reliefs.get((name, bottleneck.corridor))) is None or relief.is_bottleneck
    ]
    upgrades = [
        {
            **{key: getattr(upgrade, key) for key in ("branch", "mw", "parallel", "component", "name")},
            "payment": list(upgrade.payments),
            "site": site.name,
            "ends": ends.get(upgrade.corridor),
        }
        for site, plan in zip(problem.sites, solution.plans, strict=True)
        for upgrade in (site.upgrades if plan.capacity_mw else ())
    ]
    sets = sorted(map(_tried, solution.tried_sets), key=lambda row: (-(row["objective_value"] or 0), row["payment"]))
    return {
        "bottlenecks": None if None in by_site.values() else bottlenecks,
        "spill_beyond_full_line_mw": _spill_beyond_full_line_mw(problem, solution),
        "upgrades": upgrades,
        "upgrade_sets": sets,
    }


def _short_name(corridor: str, corridors: Collection[str]) -> str:
    """A corridor's name without its component, unless a line and a transformer share that name."""
    name = corridor.partition(" ")[2]
    return corridor if f"Line {name}" in corridors and f"Transformer {name}" in corridors else name


def holding_back(record: dict[str, Any]) -> list[dict[str, Any]]:
    """A record's bottlenecks, without those that hold back too little to be shown."""
    least_mw = LEAST_MW * min(record["available_wind_mw"], 1)
    return [row for row in record["bottlenecks"] or () if row["held_back_mw"] >= least_mw]


def _spill_beyond_full_line_mw(problem: Problem, solution: Solution) -> float:
    """The mean spill, in hours when the new line is full, that even a larger line would not sell.

    The full line hides the cause: no clearing shows whether the market or a branch would stop this wind.
    """
    spill = 0.0
    for y, (period, clearing) in enumerate(zip(problem.periods, solution.clearings, strict=True)):
        refused = clearing.congestion.refused_mw if clearing.congestion and period.market.corridors else ()
        for site, plan, sale, refused_mw in zip(problem.sites, solution.plans, clearing.sales, refused, strict=False):
            not_taken = power_by_scenario(period, site.resources[y], plan, sale)["spilled_not_taken_mw"]
            spill += float(period.probability @ (not_taken * (refused_mw == 0)))
    return spill / len(problem.periods)


def _tried(tried: TriedSet) -> dict[str, Any]:
    options = [option for site_upgrades in tried.upgrades for option in site_upgrades]
    names = [f"{option.branch} +{option.mw:g} MW{' parallel' * option.parallel}" for option in options]
    return {
        "upgrades": (", ".join(names) or "none") + f" (before '{tried.before}' connects)" * bool(tried.before),
        "payment": float(sum(fmean(option.payments) for option in options)),
        "capacity_mw": float(sum(plan.capacity_mw for plan in tried.plans)) if tried.value else 0.0,
        "objective_value": tried.value,
    }
