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
from windint_plugin.problem.problem import HOURS_PER_YEAR, Period
from windint_plugin.problem.profile import Array

# The max_mw of a solar plant or battery that has a cost is cut to _BEYOND_USE times the peak demand or wind. No market
# can use more, and the solvers' numbers stay in range.
_BEYOND_USE = 1_000
_OVERNIGHT = {
    "farm_overnight_cost_per_mw": limits.NOT_NEGATIVE,
    "farm_discount_rate": limits.SHARE,
    "farm_years": limits.PERIOD_COUNT,
}


def with_parts(site: Site, grid: Grid) -> Site:
    """The site with its solar plant as a `Solar` and its battery as a `Battery`.

    A solar profile that is given as a generator's name or as a table becomes a series.
    """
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
    """The plant's payments per MW by the name of their setting. Each has one value, or one per period."""
    given = {f"{name}.cost_per_mw": getattr(getattr(site, name), "cost_per_mw", None) for name in ("solar", "battery")}
    given["farm_cost_per_mw"] = site.farm_cost_per_mw
    return {name: numbers(name, cost, limits.NOT_NEGATIVE) for name, cost in given.items() if cost is not None}


def with_plant(
    priced: Priced,
    resources: Sequence[Resource],
    periods: Sequence[Period],
    discount: Sequence[float],
    notes: list[str],
) -> tuple[Plant, tuple[Resource, ...]]:
    """The site's plant, and its resource in each period with the solar plant and battery at their largest sizes.

    In the given `resources`, `solar_mw` is still per unit. In those that are returned, it is in MW.
    """
    hours = [period.hours for period in periods]
    site, lengths = priced.site, np.array(hours) / HOURS_PER_YEAR
    from_file = {name: tuple((yearly * lengths).tolist()) for name, yearly in priced.yearly.items()}
    if "farm" in from_file:
        site = replace(site, farm_cost_per_mw=from_file["farm"])
    for name in from_file.keys() & {"solar", "battery"}:
        site = replace(site, **{name: replace(getattr(site, name), cost_per_mw=from_file[name])})
    loss = limits.Range(0, 1).check("line_loss", 0 if site.line_loss is None else site.line_loss)
    if loss == 1:
        raise InputError("line_loss is 1, so nothing would arrive; expected a share below 1, such as 0.05.")
    peaks = [*(period.market.peak_demand_mw for period in periods), *(resource.wind_mw.max() for resource in resources)]
    beyond_use = _BEYOND_USE * float(max(peaks) or 1)
    solar, battery = (_asset(site, name, len(hours), beyond_use) for name in ("solar", "battery"))
    farm = _farm(site, resources, hours, notes)
    farm = _with_running_cost(
        farm, priced.per_mwh.get("farm"), [resource.wind_mw / (farm.mw or 1) for resource in resources], periods
    )
    solar = solar and _with_running_cost(
        solar, priced.per_mwh.get("solar"), [resource.solar_mw for resource in resources], periods
    )
    plant = Plant(farm, solar, battery, line_loss=loss, discount=tuple(discount))
    if isinstance(site.battery, Battery):
        round_trip = limits.POSITIVE.check("battery.round_trip", site.battery.round_trip)
        plant = replace(
            plant,
            battery_hours=limits.POSITIVE.check("battery.hours", site.battery.hours),
            round_trip=limits.SHARE.check("battery.round_trip", round_trip),
        )
    _, solar_mw, battery_mw = plant.largest
    scaled = {
        id(r): replace(r, solar_mw=solar_mw * r.solar_mw, battery_mw=battery_mw, kept=1 - loss) for r in resources
    }
    return plant, tuple(scaled[id(resource)] for resource in resources)


def _with_running_cost(
    asset: Asset, per_mwh: float | None, per_unit: Sequence[Array], periods: Sequence[Period]
) -> Asset:
    """A cost per MWh becomes part of the payment per MW, for all that the asset could generate."""
    if not per_mwh or asset.per_mw is None:
        return asset
    parts = zip(asset.per_mw, periods, per_unit, strict=True)
    return replace(
        asset, per_mw=tuple(payment + per_mwh * p.hours * float(p.probability @ pu) for payment, p, pu in parts)
    )


def _asset(site: Site, name: str, count: int, beyond_use: float) -> Asset | None:
    """The site's solar plant or battery, as `name` says. None if the site has none, or its size is 0."""
    if (part := getattr(site, name)) is None:
        return None
    if (part.mw is None) == (part.max_mw is None) or (part.mw is None and part.cost_per_mw is None):
        raise InputError(f"Give {name}.mw for a given size, or else {name}.cost_per_mw and {name}.max_mw to size it.")
    is_sized, cost = part.mw is None, plant_payments(site).get(f"{name}.cost_per_mw")
    mw = (
        limits.LIMIT.check(f"{name}.max_mw", part.max_mw)
        if is_sized
        else limits.NOT_NEGATIVE.check(f"{name}.mw", part.mw)
    )
    per_mw = cost and tuple(in_period(cost, y) for y in range(count))
    if is_sized and mw > beyond_use and any(per_mw or ()):
        return Asset(beyond_use, per_mw, is_sized, beyond=mw)
    if np.isinf(mw):
        raise InputError(f"The {name} costs nothing and has no limit, so it has no size. Give it a cost, or a max_mw.")
    return Asset(mw, per_mw, is_sized) if mw else None


def _farm(site: Site, resources: Sequence[Resource], hours: Sequence[float], notes: list[str]) -> Asset:
    """The site's farm. If it has a cost, the plan chooses its size, unless `size_farm` is off.

    Where both a payment per MW and an overnight cost are given, the payment and the annuity add up.
    """
    if site.size_farm not in (True, False):
        raise InputError(f"size_farm is {site.size_farm!r}; expected True or False.")
    missing = [name for name in _OVERNIGHT if getattr(site, name) is None]
    if 0 < len(missing) < len(_OVERNIGHT):
        raise InputError(
            f"A farm's overnight cost needs all of {', '.join(_OVERNIGHT)}; {', '.join(missing)} not given."
        )
    peak = max(float(resource.wind_mw.max()) for resource in resources)
    if missing and site.farm_cost_per_mw is None:
        if (
            site.max_farm_mw is not None
            and not peak <= limits.POSITIVE_LIMIT.check("max_farm_mw", site.max_farm_mw) * (1 + 1e-3) < np.inf
        ):
            notes.append("max_farm_mw does nothing here: the farm has no cost, and the wind is not that of this size.")
        if not site.size_farm:
            notes.append("size_farm does nothing here: the farm has no cost.")
        return Asset(peak)
    yearly = 0.0
    if not missing:
        cost, rate, years = (allowed.check(name, getattr(site, name)) for name, allowed in _OVERNIGHT.items())
        yearly = cost * float(annuity(rate, years))
    given = plant_payments(site).get("farm_cost_per_mw", (0.0,))
    per_mw = tuple(in_period(given, y) + yearly * length / HOURS_PER_YEAR for y, length in enumerate(hours))
    if isinstance(site.max_farm_mw, float) and site.max_farm_mw == np.inf:
        raise InputError(
            "max_farm_mw is the size of the farm whose wind is given, so it cannot be infinite. For a farm without "
            "a limit, scale both the wind and max_farm_mw far beyond what the market could take."
        )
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
