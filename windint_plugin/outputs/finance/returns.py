"""What follows from a cash flow: the investment, the rate of return, the payback year and the levelised cost."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.optimize import brentq

from windint_plugin.outputs.cost_benefit import annuity_factors
from windint_plugin.outputs.finance.cash_flow import PLANT, Payer, flows_of, payers_of, period_years, years_of
from windint_plugin.outputs.record import Record
from windint_plugin.problem.appraisal import Appraisal
from windint_plugin.problem.problem import HOURS_PER_YEAR
from windint_plugin.problem.profile import Array

RETURN_COLUMNS = ["site", "payer", "investment", "years", "rate_of_return", "payback_year", "levelised_cost"]
# Rates of return are looked for between these, from -95% to 9,900%.
_RATES = np.geomspace(0.05, 100, 600) - 1


def rates_of_return(net: Array) -> list[float]:
    """Every rate at which some yearly amounts have a present value of 0. There may be none, or several."""

    def value(rate: float) -> float:
        # Below a rate of 0 this is the value at the end, which has the same sign and cannot overflow.
        return float(np.polyval(net, 1 + rate) if rate < 0 else np.polyval(net[::-1], 1 / (1 + rate)))

    is_positive = np.array([value(rate) > 0 for rate in _RATES])
    return [float(brentq(value, _RATES[at], _RATES[at + 1], xtol=1e-13)) for at in np.flatnonzero(np.diff(is_positive))]


def payback_year(net: Array) -> int | None:
    """The first year from which the undiscounted sum stays at or above 0."""
    is_short = net.cumsum() < -1e-9 * np.abs(net).max()
    return None if is_short[-1] else int(np.flatnonzero(is_short).max(initial=-1)) + 1


def present_values(record: Record, more_interest: float = 0.0) -> Array:
    """For each period, what 1 a year in it is worth in the cost-benefit test."""
    test = record["cost_benefit"] or {"years": Appraisal.years, "discount_rate": Appraisal.discount_rate}
    return annuity_factors(period_years(record), test["years"], max(test["discount_rate"] + more_interest, 0))


def returns_of(record: Record) -> list[dict[str, Any]]:
    """A row for each payer, with the `RETURN_COLUMNS` and a `remark` that says why a figure is None."""
    payers = list(payers_of(record))
    lives = {payer.site: years_of(record, payer) for payer in payers if payer.name == PLANT and payer.pieces}
    return [_returns(record, payer, lives.get(payer.site)) for payer in payers]


def _returns(record: Record, payer: Payer, plant_years: int | None) -> dict[str, Any]:
    site, present = next(site for site in record["sites"] if site["name"] == payer.site), present_values(record)
    mwh = HOURS_PER_YEAR * float(present @ [period["delivered_mw"] for period in site["periods"]])
    row: dict[str, Any] = dict.fromkeys(RETURN_COLUMNS) | {"site": payer.site, "payer": payer.name, "remark": None}
    row |= {"investment": payer.investment, "years": years_of(record, payer)}
    if payer.left_out:
        unknown = " and the ".join(payer.left_out)
        return row | {"remark": f"The cost of the {unknown} is not known, and so neither is its return."}
    row["levelised_cost"] = float(present @ payer.yearly_cost()) / mwh if mwh > 0 else None
    if not payer.pieces:
        return row | {"remark": "Only its yearly payment is known, so it has no investment, return or payback year."}
    net = flows_of(record, payer)["net"].to_numpy()
    rates, remarks = rates_of_return(net), []
    row |= {"rate_of_return": rates[0] if len(rates) == 1 else None, "payback_year": payback_year(net)}
    if len(rates) != 1:
        why = "its flows change sign, and several rates fit" if rates else "no rate makes its flows worth 0"
        remarks.append(f"It has NO RATE OF RETURN: {why}.")
    if row["payback_year"] is None:
        remarks.append("It NEVER EARNS ITS INVESTMENT BACK.")
    if plant_years and plant_years < row["years"]:
        shorter = rates_of_return(net[: plant_years + 1])
        without = f" Without one, its return is {shorter[0]:z.2%}." if len(shorter) == 1 else ""
        remarks.append(f"It OUTLIVES THE PLANT, and counts on another one after year {plant_years}.{without}")
    if payer.name == PLANT and payer.support.any():
        remarks.append(f"Its credit or contract is taken to last as in the last period, up to year {row['years']}.")
    if payer.payment.any():
        remarks.append(
            f"A part of its cost is known only as a payment of {payer.payment.mean():,.0f} {record['currency']} a "
            "year. That counts as a yearly cost like upkeep, and is not in the investment."
        )
    return row | {"remark": " ".join(remarks) or None}
