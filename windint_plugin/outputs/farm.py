"""The accounts of a farm whose size followed from the plan."""

from __future__ import annotations

from collections.abc import Sequence
from statistics import fmean
from typing import Any

from windint_plugin.problem.connection import Asset


def farm_figures(
    farm: Asset, farm_mw: float, sales: Sequence[dict[str, Any]], lowest_credit: float | None
) -> dict[str, Any]:
    """Money is per period, as the mean of the periods. The revenue is at nodal prices, with the credit."""
    sold, available = (fmean(own[key] for own in sales) for key in ("integrated_wind_mw", "available_wind_mw"))
    revenue, fees = (fmean(own[key] for own in sales) for key in ("wind_revenue", "expected_income"))
    payment = farm_mw * fmean(farm.per_mw)
    return {
        "farm_mw": farm_mw,
        "max_farm_mw": farm.mw,
        "capacity_factor": sold / farm_mw if farm_mw else None,
        "curtailment": max(1 - sold / available, 0.0) if farm_mw and available else None,
        "revenue": revenue,
        "line_fees": fees,
        "payment": payment,
        "margin": revenue - fees - payment,
        "lowest_tax_credit": lowest_credit,
        "cost_per_mw": list(farm.per_mw),
    }
