"""What a report says of a capacity charge and of a contract."""

from __future__ import annotations

import math
from collections.abc import Sequence
from statistics import fmean

from windint_plugin.outputs.plant import ASSET_NAMES
from windint_plugin.outputs.record import Record, horizon_years
from windint_plugin.outputs.report.blocks import Explanation
from windint_plugin.problem.errors import listed

_MOST_LISTED = 5
ON_THE_CHARGE = Explanation(
    "The line is paid for by a charge on each MW of it, which is not in the plant's offer. The plant's sales must "
    "cover that charge and its own known cost: together they are the payment. Powers are averages over all hours. A "
    "period is the time in which a payment must be earned. The CVaR is the mean income of the worst outcomes; at a "
    "confidence of 0 it is the expected income. Where the price has a step, the income counts the lower price."
)


def is_charged(site: Record) -> bool:
    return bool(site["tariff"] == "capacity")


def by_period(record: Record, values: Sequence[float | None], form: str, unit: str) -> str:
    """One figure for all periods if they read alike, and else each, or their range if there are many."""
    each = ["none" if value is None else f"{value:{form}}" for value in values]
    if len(set(each)) == 1:
        return f"{each[0]} {unit}"
    known, years = [value for value in values if value is not None], horizon_years(record)
    if len(known) < len(values) <= _MOST_LISTED:
        names = list(map(str, years)) or [f"period {number}" for number in range(1, len(values) + 1)]
        return listed(
            f"{text}{f' {unit}' * (text != 'none')} in {name}" for text, name in zip(each, names, strict=True)
        )
    text = ", ".join(each) if len(each) <= _MOST_LISTED else f"{min(known):{form}} to {max(known):{form}}"
    return f"{text} {unit} " + (f"in {listed(years)}" if years else "by period")


def terms_of(record: Record, site: Record) -> str:
    """What the plant pays for its line, as it follows the word "at"."""
    currency = record["currency"]
    charge = f"a charge of {by_period(record, site['capacity_charges'], 'z,.0f', f'{currency} per MW and year')}"
    return (
        f"{by_period(record, site['rates'], ',.3f', f'{currency}/MWh')} and {charge}" if any(site["rates"]) else charge
    )


def costs_left_out(record: Record, site: Record) -> list[str]:
    """The assets whose cost a site's sales would have to cover under its capacity charge, if that cost were given."""
    assets = (asset for asset in record["plant"] if asset["site"] == site["name"] and asset["mw"] and is_charged(site))
    return [f"the {ASSET_NAMES[asset['asset']]}" for asset in assets if asset["payment"] is None]


def decision(record: Record, site: Record) -> list[str]:
    """The sentences that follow the decision on a site under a capacity charge."""
    if not is_charged(site):
        return []
    lines = _contract(record, site) if site["contract"] else ["That is under a capacity charge."] * (not site["rates"])
    if site["rates"] and min(site["capacity_charges"]) < -0.5:
        lines.append("A negative charge is a refund: the use rate alone brings in more than the line's payment.")
    if unknown := costs_left_out(record, site):
        lines.append(
            f"The cost of {listed(unknown)} is not given, and is LEFT OUT. So sales that would have to pay for that "
            "may go to the line instead, and a real plant can afford less."
        )
    return lines


def _contract(record: Record, site: Record) -> list[str]:
    currency, contract, periods = record["currency"], site["contract"], site["periods"]
    strike = by_period(record, contract["strike"], ",.10g", f"{currency}/MWh")
    named = f"a {'two' if contract['two_sided'] else 'one'}-sided contract at {strike}"
    pairs = list(zip((period["lowest_strike"] for period in periods), contract["strike"], strict=True))
    # Rounded up, so that the strike as it is printed is enough too.
    lowest = [None if needed is None else math.ceil(needed * 1e3 - 1e-4) / 1e3 for needed, _ in pairs]
    is_never = any(needed is None and given is not None for needed, given in pairs)
    if site["rates"] is None:
        if not is_never:
            needed = f"{max(filter(None, lowest)):,.3f} {currency}/MWh"
            return [f"That is under {named}. The lowest strike at which something is built is {needed}."]
        is_known = not (record["stopped"] or record["rates"]) and site["highest_cost_factor"] is not None
        never = " No strike would be enough: the worst outcomes sell nothing, or a period without it falls short."
        return [f"That is under {named}.{never * is_known}"]
    support = fmean(period["support_paid"] for period in periods)
    pays = f"the public {'pays' if support >= 0 else 'receives'} {abs(support):,.0f} {currency} per period"
    enough = (
        f"The lowest strike at which this plan pays back is {by_period(record, lowest, ',.3f', f'{currency}/MWh')}."
    )
    return [
        f"Under {named}, {pays}{' on average' * (len(periods) > 1)}. "
        + ("No strike would make this plan pay back: its worst outcomes sell nothing." if is_never else enough),
        "The contract settles at the nodal price, so the public also bears what congestion takes off that price.",
    ]
