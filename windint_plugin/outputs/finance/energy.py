"""A farm's yield: its capacity factor, its yearly energy, and its curtailment by month."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

from windint_plugin.outputs.record import Record
from windint_plugin.outputs.yearly import p50_and_p90
from windint_plugin.problem.problem import HOURS_PER_YEAR


class Yield(NamedTuple):
    """The capacity factors are those of the farm's `mw`, before the line's losses. Unless it `is_rated`, that is the
    peak of its wind.

    Energy is the wind that arrives in a year. The P50 and the P90, and the covers of the payment in those years, are
    None without weather years. With several periods, each is that of the period where it is lowest.
    """

    mw: float | None
    is_rated: bool
    capacity_factor_before: float | None
    capacity_factor_after: float | None
    mean_mwh: float
    p50_mwh: float | None
    p90_mwh: float | None
    p50_cover: float | None
    p90_cover: float | None


def yield_of(record: Record, site: Record) -> Yield:
    farms = (asset["mw"] for asset in record["plant"] if (asset["site"], asset["asset"]) == (site["name"], "farm"))
    mw, available = site["rated_mw"] or next(farms, None), site["available_wind_mw"]
    before, after = (available / mw, (available - site["spilled_wind_mw"]) / mw) if mw else (None, None)
    energy, covers = [], []
    for period in (period for period in site["periods"] if len(period["years"] or ()) > 1):
        mwh, chances = zip(
            *((HOURS_PER_YEAR * y["integrated_wind_mw"], y["probability"]) for y in period["years"]), strict=True
        )
        energy.append(p50_and_p90(mwh, chances))
        if period["payment"] > 0:
            covers.append((period["p50_income"] / period["payment"], period["p90_income"] / period["payment"]))
    p50, p90, p50_cover, p90_cover = (
        min((pair[at] for pair in pairs), default=None) for pairs in (energy, covers) for at in (0, 1)
    )
    mean = HOURS_PER_YEAR * site["integrated_wind_mw"]
    return Yield(mw, site["rated_mw"] is not None, before, after, mean, p50, p90, p50_cover, p90_cover)


def curtailment_by_month(site: Record) -> dict[int, float]:
    """The share of the available wind that is spilled, for each month that the sample has, over all periods."""
    available, spilled = defaultdict[int, float](float), defaultdict[int, float](float)
    for row in (row for period in site["periods"] for row in period["months"] or ()):
        available[row["month"]] += row["available_wind_mw"]
        spilled[row["month"]] += row["spilled_wind_mw"]
    return {month: spilled[month] / mw for month, mw in sorted(available.items()) if mw > 0}
