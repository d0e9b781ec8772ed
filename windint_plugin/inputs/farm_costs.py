"""What a farm costs, as a developer states it, turned into its payment per MW and period."""

from __future__ import annotations

from collections.abc import Sequence

from pypsa.costs import annuity

from windint_plugin.inputs.by_period import in_period, numbers
from windint_plugin.inputs.keywords import Site
from windint_plugin.inputs.line_costs import HOURS_PER_YEAR
from windint_plugin.problem import limits
from windint_plugin.problem.connection import Asset, Resource
from windint_plugin.problem.errors import InputError

_OVERNIGHT = {
    "farm_overnight_cost_per_mw": limits.NOT_NEGATIVE,
    "farm_discount_rate": limits.SHARE,
    "farm_years": limits.PERIOD_COUNT,
}


def farm_of(site: Site, resources: Sequence[Resource], hours: Sequence[float], notes: list[str]) -> Asset:
    """The site's farm, which is sized if it has a cost. A payment and the annuity of an overnight cost add up."""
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
    given = (
        (0.0,)
        if site.farm_cost_per_mw is None
        else numbers("farm_cost_per_mw", site.farm_cost_per_mw, limits.NOT_NEGATIVE)
    )
    per_mw = tuple(in_period(given, y) + yearly * length / HOURS_PER_YEAR for y, length in enumerate(hours))
    if site.max_farm_mw is None:
        if peak == 0:
            raise InputError("The wind is 0 throughout, so it tells no farm's size. Give max_farm_mw.")
        notes.append(
            f"The wind is taken as that of a farm of {peak:,.6g} MW, its peak. If it is larger, set max_farm_mw."
        )
        return Asset(peak, per_mw, True)
    largest = limits.POSITIVE.check("max_farm_mw", site.max_farm_mw)
    if peak > largest * (1 + 1e-3):
        raise InputError(
            f"The wind peaks at {peak:,.6g} MW, above max_farm_mw of {largest:,.6g}. That is the size of the farm "
            "whose wind is given: for a smaller limit, scale the wind too."
        )
    return Asset(largest, per_mw, True)
