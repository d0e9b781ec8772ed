"""How far costs, interest and the price of CO2 may move. The dispatch is held, so nothing is solved."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from windint_plugin.outputs.finance.cash_flow import LINE, PLANT, payers_of
from windint_plugin.outputs.finance.returns import present_values
from windint_plugin.outputs.record import Record

# The shares by which costs and the price of CO2 are varied, and the change in all discount rates.
COST_STEP, CO2_STEP, RATE_STEP = 0.2, 0.5, 0.02
# Where CO2 has no price, the higher case has this one per tonne.
SOME_CO2_PRICE = 100.0


class Headroom(NamedTuple):
    """The share by which a line's cost may rise before some period falls short; negative if one does already.

    `at_highest_rates` is that share if each use rate is raised as far as the market takes the same wind.
    """

    as_planned: float
    at_highest_rates: float


def headroom_of(site: Record) -> Headroom | None:
    """None if the site pays nothing for its line."""
    found = []
    for period in site["periods"] if site["rates"] else ():
        whole = (period["line_payment"] or 0) + period["upgrade_payment"]
        if (for_line := whole and (period["payment"] - period["plant_payment"]) * period["line_payment"] / whole) > 0:
            factor = period["highest_rate"] / period["rate"] if period["highest_rate"] and period["rate"] else 1.0
            found.append(
                [(period["cvar_income"] * more - period["payment"]) / for_line for more in (1, max(factor, 1))]
            )
    return Headroom(*np.min(found, axis=0).tolist()) if found else None


class Sensitivity(NamedTuple):
    """The net present value at a `low` and a `high` setting of `what`. Each is a pair of that setting and the value."""

    what: str
    low: tuple[float, float]
    high: tuple[float, float]


def sensitivities(record: Record) -> list[Sensitivity]:
    """For "line" and "plant", a factor on that cost; for "discount_rate" and "co2_price", the setting itself."""
    test = record["cost_benefit"]
    if not (test and test["by_period"]):
        return []
    payers, benefit = list(payers_of(record)), np.array(test["by_period"]["benefit"])

    def value(scaled: str = "", factor: float = 1.0, more_interest: float = 0.0) -> float:
        cost = sum(payer.yearly_cost(more_interest) * (factor if payer.name == scaled else 1) for payer in payers)
        return float(present_values(record, more_interest) @ (benefit - cost))

    found = [
        Sensitivity(name, *((factor, value(name, factor)) for factor in (1 - COST_STEP, 1 + COST_STEP)))
        for name in (LINE, PLANT)
        if any(payer.name == name and payer.yearly_cost().any() for payer in payers)
    ]
    steps = (-min(RATE_STEP, test["discount_rate"]), RATE_STEP)
    found.append(Sensitivity("discount_rate", *((test["discount_rate"] + s, value(more_interest=s)) for s in steps)))
    if (tonnes := present_values(record) * test["by_period"]["co2_avoided_t"]).any():
        price = np.broadcast_to(
            test["market_co2_price"] if test["co2_price"] is None else test["co2_price"], len(tonnes)
        )
        others = [price * (1 - CO2_STEP), price * (1 + CO2_STEP) if price.any() else price + SOME_CO2_PRICE]
        cases = ((float(other.mean()), value() + float(tonnes @ (other - price))) for other in others)
        found.append(Sensitivity("co2_price", *cases))
    return found


def value_at_one_rate(record: Record) -> float:
    """The net present value if every known building cost were financed at the discount rate of the test."""
    test = record["cost_benefit"]
    pieces = [piece for payer in payers_of(record) for piece in payer.pieces]
    more = sum(piece.yearly(test["discount_rate"] - piece.discount_rate) - piece.yearly() for piece in pieces)
    return float(test["net_present_value"] - present_values(record).sum() * more)
