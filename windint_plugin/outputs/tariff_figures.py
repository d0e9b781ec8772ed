"""What a capacity charge and a contract add to a site's figures: the charge, the support paid and the lowest strike."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.optimize import brentq

from windint_plugin.problem.problem import HOURS_PER_YEAR, Period, Plan, Project
from windint_plugin.problem.solution import Sale
from windint_plugin.problem.tariff import CapacityCharge


def contract_of(site: Project) -> dict[str, Any] | None:
    if not (isinstance(site.tariff, CapacityCharge) and site.tariff.strikes):
        return None
    return {"strike": list(site.tariff.strikes), "two_sided": site.tariff.two_sided}


def charge_of(site: Project, y: int, period: Period, plan: Plan, sale: Sale) -> float:
    """The expected capacity charge in a period: what any use rate leaves of the site's part of the line's payment."""
    by_rate = period.hours * plan.rate(y) * float(period.probability @ sale.flow_mw)
    return site.tariff.required(site.payment(y, plan.capacity_mw)) - by_rate if site.is_charged else 0.0


def tariff_figures(site: Project, y: int, period: Period, plan: Plan, sale: Sale) -> dict[str, float | None]:
    """The figures of one site in period `y`. The charge is per MW and year, and other money is per period."""
    figures: dict[str, float | None] = {
        "capacity_charge": None,
        "plant_payment": float(site.required_for_plant(y, plan).sum()),
        "support_paid": 0.0,
        "lowest_strike": None,
    }
    if not (isinstance(tariff := site.tariff, CapacityCharge) and plan.capacity_mw):
        return figures
    top_up = tariff.settled_price(y, sale.price) - np.nan_to_num(sale.price)
    has_strike = bool(tariff.strikes) and tariff.strikes[y] is not None
    return figures | {
        "capacity_charge": charge_of(site, y, period, plan, sale) / plan.capacity_mw * HOURS_PER_YEAR / period.hours,
        "support_paid": period.hours * float(period.probability @ (top_up * sale.flow_mw)),
        "lowest_strike": _lowest_strike(tariff, y, period, sale, site.required(y, plan)) if has_strike else None,
    }


def _lowest_strike(tariff: CapacityCharge, y: int, period: Period, sale: Sale, required: float) -> float | None:
    """The lowest strike at which these sales cover what is `required`. None if the worst outcomes sell nothing."""

    def surplus(strike: float) -> float:
        price = tariff.at_strike(strike).settled_price(y, sale.payback_price)
        return period.hours * period.risk.cvar(price * sale.flow_mw) - required

    if surplus(0.0) >= 0:
        return 0.0
    safe_mwh = period.hours * period.risk.cvar(sale.flow_mw)
    if safe_mwh <= 0 or surplus(highest := 2 * required / safe_mwh) < 0:
        return None
    return float(brentq(surplus, 0.0, highest, xtol=1e-13 * highest))
