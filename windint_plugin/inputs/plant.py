"""The plant behind a line, from what a developer states of its farm, its solar plant and its battery."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from pypsa.costs import annuity

from windint_plugin.inputs.by_period import in_period, numbers
from windint_plugin.inputs.keywords import Site
from windint_plugin.inputs.parts import Battery, Solar, as_part
from windint_plugin.inputs.pypsa.grid import Grid
from windint_plugin.inputs.technology import Priced
from windint_plugin.problem import limits
from windint_plugin.problem.connection import Asset, Plant, Resource
from windint_plugin.problem.errors import InputError, some
from windint_plugin.problem.problem import HOURS_PER_YEAR

_OVERNIGHT = {
    "farm_overnight_cost_per_mw": limits.NOT_NEGATIVE,
    "farm_discount_rate": limits.SHARE,
    "farm_years": limits.PERIOD_COUNT,
}


def with_parts(site: Site, grid: Grid) -> Site:
    """The site with its solar plant and its battery as their classes, and the sun as a series."""
    solar = None if site.solar is None else as_part(Solar, site.solar, "solar")
    battery = None if site.battery is None else as_part(Battery, site.battery, "the battery")
    if solar is not None and isinstance(solar.profile, str):
        solar = replace(solar, profile=grid.profile_of(solar.profile))
    if solar is not None and isinstance(table := solar.profile, pd.DataFrame):
        names = [name for name in ("solar_pu", "wind_mw") if name in table] or list(table.columns)
        if len(names) != 1:
            raise InputError(f"The solar profile has the columns {some(table.columns)}. Pass one of them.")
        solar = replace(solar, profile=table[names[0]])
    return replace(site, solar=solar, battery=battery)


def plant_payments(site: Site) -> dict[str, tuple[float, ...]]:
    """Every payment that may be a list by period."""
    given = {f"{name}.cost_per_mw": getattr(getattr(site, name), "cost_per_mw", None) for name in ("solar", "battery")}
    given["farm_cost_per_mw"] = site.farm_cost_per_mw
    return {name: numbers(name, cost, limits.NOT_NEGATIVE) for name, cost in given.items() if cost is not None}


def with_plant(
    priced: Priced, resources: Sequence[Resource], hours: Sequence[float], discount: Sequence[float], notes: list[str]
) -> tuple[Plant, tuple[Resource, ...]]:
    """The plant, and the resources of its largest assets. Those that come in have the sun per unit."""
    site, lengths = priced.site, np.array(hours) / HOURS_PER_YEAR
    from_file = {name: tuple((yearly * lengths).tolist()) for name, yearly in priced.yearly.items()}
    if "farm" in from_file:
        site = replace(site, farm_cost_per_mw=from_file["farm"])
    for name in from_file.keys() & {"solar", "battery"}:
        site = replace(site, **{name: replace(getattr(site, name), cost_per_mw=from_file[name])})
    loss = limits.Range(0, 1).check("line_loss", site.line_loss or 0)
    if loss == 1:
        raise InputError("line_loss is 1, so nothing would arrive; expected a share below 1, such as 0.05.")
    solar, battery = (_asset(site, name, len(hours)) for name in ("solar", "battery"))
    plant = Plant(_farm(site, resources, hours, notes), solar, battery, line_loss=loss, discount=tuple(discount))
    if isinstance(site.battery, Battery):
        round_trip = limits.POSITIVE.check("battery.round_trip", site.battery.round_trip)
        plant = replace(
            plant,
            battery_hours=limits.POSITIVE.check("battery.hours", site.battery.hours),
            round_trip=limits.SHARE.check("battery.round_trip", round_trip),
        )
    _, solar_mw, battery_mw = plant.largest
    own = {id(r): replace(r, solar_mw=solar_mw * r.solar_mw, battery_mw=battery_mw, kept=1 - loss) for r in resources}
    return plant, tuple(own[id(resource)] for resource in resources)


def _asset(site: Site, name: str, count: int) -> Asset | None:
    """None if there is none, or its size is 0."""
    if (part := getattr(site, name)) is None:
        return None
    if (part.mw is None) == (part.max_mw is None) or (part.mw is None and part.cost_per_mw is None):
        raise InputError(f"Give {name}.mw for a given size, or else {name}.cost_per_mw and {name}.max_mw to size it.")
    is_sized, cost = part.mw is None, plant_payments(site).get(f"{name}.cost_per_mw")
    mw = limits.NOT_NEGATIVE.check(f"{name}.{'max_mw' if is_sized else 'mw'}", part.max_mw if is_sized else part.mw)
    return Asset(mw, cost and tuple(in_period(cost, y) for y in range(count)), is_sized) if mw else None


def _farm(site: Site, resources: Sequence[Resource], hours: Sequence[float], notes: list[str]) -> Asset:
    """The site's farm, which a cost makes sized. A payment and the annuity of an overnight cost add up."""
    if site.size_farm not in (True, False):
        raise InputError(f"size_farm is {site.size_farm!r}; expected True or False.")
    missing = [name for name in _OVERNIGHT if getattr(site, name) is None]
    if 0 < len(missing) < len(_OVERNIGHT):
        raise InputError(
            f"A farm's overnight cost needs all of {', '.join(_OVERNIGHT)}; {', '.join(missing)} not given."
        )
    peak = max(float(resource.wind_mw.max()) for resource in resources)
    if missing and site.farm_cost_per_mw is None:
        if site.max_farm_mw is not None:
            notes.append("max_farm_mw does nothing here: a farm is sized only if it has a cost.")
        return Asset(peak)
    yearly = 0.0
    if not missing:
        cost, rate, years = (allowed.check(name, getattr(site, name)) for name, allowed in _OVERNIGHT.items())
        yearly = cost * float(annuity(rate, years))
    given = plant_payments(site).get("farm_cost_per_mw", (0.0,))
    per_mw = tuple(in_period(given, y) + yearly * length / HOURS_PER_YEAR for y, length in enumerate(hours))
    if site.max_farm_mw is None:
        if peak == 0:
            raise InputError("The wind is 0 throughout, so it tells no farm's size. Give max_farm_mw.")
        notes.append(
            f"The wind is taken as that of a farm of {peak:,.6g} MW, its peak. If it is larger, set max_farm_mw."
        )
        return Asset(peak, per_mw, bool(site.size_farm))
    largest = limits.POSITIVE.check("max_farm_mw", site.max_farm_mw)
    if peak > largest * (1 + 1e-3):
        raise InputError(
            f"The wind peaks at {peak:,.6g} MW, above max_farm_mw of {largest:,.6g}. That is the size of the farm "
            "whose wind is given: for a smaller limit, scale the wind too."
        )
    return Asset(largest, per_mw, bool(site.size_farm))
