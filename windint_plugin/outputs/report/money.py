"""A report's sections on money: what the project is worth, and the cost-benefit test."""

from __future__ import annotations

from statistics import fmean

import numpy as np

from windint_plugin.outputs.finance.headroom import value_at_one_rate
from windint_plugin.outputs.record import Record, horizon_years
from windint_plugin.outputs.report.blocks import Block, Explanation, Facts, Section, Table, rounded
from windint_plugin.problem.errors import listed

# The head of the report names what moves the net present value by more than this share.
_MUCH = 0.1
_GAINS = {
    "system_cost_change": ("Change in system cost", ",.0f", "{}"),
    "net_benefit": ("Net benefit of the line", ",.0f", "{}"),
    "net_benefit_given_upgrades": ("  given the upgrades", ",.0f", "{}"),
    "wind_revenue": ("Wind's revenue", ",.0f", "{}"),
    "support_paid": ("  support on top of it", ",.0f", "{}"),
    "wind_margin": ("  less the use rate", ",.0f", "{}"),
    "consumers_pay_per_mwh": ("Consumers pay", ",.3f", "{}/MWh"),
    "co2_avoided_t": ("CO2 avoided", ",.0f", "t"),
}
_PARTS = {
    "system_cost": "running the system",
    "lost_load": "lost load",
    "co2": "CO2",
    "line": "the line",
    "upgrades": "upgrades",
    "farm": "the wind farm",
    "solar": "the solar plant",
    "battery": "the battery",
}


def gains(record: Record) -> Section:
    periods, currency = record["periods"], record["currency"]
    goal = {"profit": "Investor's profit", "welfare": "Welfare"}.get(record["objective"])
    facts = [(goal, f"{record['objective_value']:z,.0f} {currency}")] if goal else []
    is_hybrid = any(asset["asset"] != "farm" and asset["mw"] for asset in record["plant"])
    is_charged = any(site["capacity_charges"] for site in record["sites"])
    for key, (label, form, unit) in _GAINS.items():
        label = "The plant's revenue" if key == "wind_revenue" and is_hybrid else label
        label = "  left after line fees" if key == "wind_margin" and is_charged else label
        values = [period[key] for period in periods if period[key] is not None]
        if values and (key not in ("consumers_pay_per_mwh", "support_paid") or any(values)):
            facts.append((label, f"{fmean(values):z{form}} {unit.format(currency)}"))
    explanation = Explanation(
        "A negative change in system cost is a saving. The net benefit is that saving less the line and any upgrades, "
        "before the cost of the plant. Nor does the wind's revenue allow for that cost."
    )
    return Section(
        "What the project is worth, expected per period" + " (mean of the periods)" * (len(periods) > 1),
        [explanation, Facts(facts)],
    )


def for_welfare(record: Record) -> list[str]:
    if record["objective"] != "welfare" or record["rates"] is None:
        return []
    value, currency = record["objective_value"], record["currency"]
    lines = [
        f"Its welfare, the fall in system cost less all known payments, is {rounded(value)} {currency} per period."
    ]
    if record["upgrades"] and record["periods"][0]["net_benefit_given_upgrades"] is not None:
        alone = fmean(period["net_benefit"] - period["net_benefit_given_upgrades"] for period in record["periods"])
        if alone >= value:
            lines.append(
                f"BETTER BUILD THE UPGRADES ALONE, if others pay for them: that has a welfare of {rounded(alone)} "
                f"{currency}. The line is in this plan only because upgrades come with a line."
            )
    return lines


def _left_out(test: Record) -> str:
    names = test["costs_left_out"]
    return " and ".join(_PARTS[name] + " of some sites" * (name in test["costs"]) for name in names)


def _premises(record: Record) -> list[str]:
    """What much of the net present value rests on, beside the market: a price of CO2, and unlike rates of interest."""
    test, currency, lines = record["cost_benefit"], record["currency"], []
    value = test["net_present_value"]
    if abs(co2 := test["benefits"].get("co2", 0)) > _MUCH * abs(value):
        lines.append(f"With CO2 counted only as the offers price it, that is {rounded(value - co2)} {currency}.")
    if abs((at_one_rate := value_at_one_rate(record)) - value) > _MUCH * abs(value):
        lines.append(
            f"With everything financed at the test's {100 * test['discount_rate']:g}%, it is {rounded(at_one_rate)} "
            f"{currency}."
        )
    return lines


def verdict(record: Record) -> list[str]:
    """The sentences on the net present value, for the head of the report.

    They are given if all the project's costs are known, or if the record lists assumptions with their sources. With
    upgrades they are always given, since the upgrades may be worth more without the wind than with it.
    """
    test, currency = record["cost_benefit"], record["currency"]
    if test is None or (test["costs_left_out"] and not (record["assumptions"] or test["given_upgrades"])):
        return []
    before = f", before the cost of {_left_out(test)}, which is not known" if test["costs_left_out"] else ""
    lines = [f"Its net present value to the whole system is {rounded(test['net_present_value'])} {currency}{before}."]
    lines = [" ".join([*lines, *_premises(record)])]
    if test["given_upgrades"]:
        of_wind = test["given_upgrades"]["net_present_value"]
        lines.append(
            f"The upgrades alone, without the wind, would be worth {rounded(test['net_present_value'] - of_wind)} "
            f"{currency}. Given the upgrades, the wind and its line {'add' if of_wind >= 0 else 'TAKE AWAY'} "
            f"{rounded(abs(of_wind))} {currency}."
        )
    return lines


def _figures(test: Record, currency: str, parts: dict[str, list[str]]) -> dict[str, str]:
    """The test's figures as text, by label. `parts` names the benefits and the costs that get a row of their own."""
    yearly, rows = test["per_year"], {}
    for side, word in (("benefits", "from"), ("costs", "of")):
        rows[side.capitalize()] = f"{sum(test[side].values()):z,.0f} {currency}"
        rows |= {f"  {word} {_PARTS[name]}": f"{test[side][name]:z,.0f} {currency}" for name in parts[side]}
    rows["Net present value"] = f"{test['net_present_value']:z,.0f} {currency}"
    if test["benefit_cost_ratio"] is not None:
        rows["Benefit-cost ratio"] = f"{test['benefit_cost_ratio']:.2f}"
    if test["cost_per_mwh"] is not None:
        rows["Cost per MWh delivered"] = f"{test['cost_per_mwh']:,.2f} {currency}/MWh"
    rows["Renewable energy added"] = f"{yearly['renewable_mwh']:z,.0f} MWh a year"
    if round(yearly["co2_avoided_t"]):
        rows["CO2 avoided"] = f"{yearly['co2_avoided_t']:,.0f} t a year"
    if round(yearly["lost_load_avoided_mwh"]):
        rows["Lost load avoided"] = f"{yearly['lost_load_avoided_mwh']:,.0f} MWh of electricity a year"
    return rows


def cost_benefit(record: Record) -> Section:
    if (test := record["cost_benefit"]) is None:
        return Section("", [])
    currency, yearly = record["currency"], test["per_year"]
    parts = {side: [name for name, value in test[side].items() if round(value)] for side in ("benefits", "costs")}
    parts = {side: names if len(names) > 1 else [] for side, names in parts.items()}
    whole = _figures(test, currency, parts)
    figures: Block = Facts(list(whole.items()))
    if test["given_upgrades"]:
        of_wind = _figures(test["given_upgrades"], currency, parts)
        rows = [(label, value, of_wind.get(label, "-")) for label, value in whole.items()]
        figures = Table([("", "wind and upgrades", "the wind, given the upgrades"), *rows])
    blocks: list[Block] = [
        Explanation(
            "The whole system with the project against that without it, in present values. Fees and support "
            "only move money between parties, and do not count. Renewable energy is net of what others then curtail."
        ),
        figures,
        "An investment counts by its yearly payments, with their financing and upkeep, and not by its building cost.",
        Explanation("So it counts for more than that cost where it is financed at a higher rate than the test's."),
    ]
    if years := horizon_years(record):
        blocks.append(
            f"The test begins in {years[0]}. Each horizon stands for the years until the next, or to the end."
        )
    if record["origin"]["expansion"]:
        blocks.append(
            "Capacities respond to the plan, so running the system includes the capital cost that is avoided."
        )
    if test["costs_left_out"]:
        blocks.append(f"LEFT OUT, since it is not known: the cost of {_left_out(test)}.")
    if test["is_co2_held"]:
        blocks.append("A cap binds, so others emit what the wind displaces. Its shadow price is in the system's cost.")
    if test["co2_price"] is not None and (not test["is_co2_held"] or round(yearly["co2_avoided_t"])):
        social, in_offers = (np.atleast_1d(test[name]) for name in ("co2_price", "market_co2_price"))
        prices = (f"{listed(f'{price:,g}' for price in each)} {currency}/t" for each in (social, in_offers))
        if (social >= in_offers).all():
            blocks.append("CO2 counts at {}, of which {} is taken to be in the offers already.".format(*prices))
        elif (social > in_offers).any():
            blocks.append("CO2 counts at {}. The offers hold {}, so the test counts the difference.".format(*prices))
        else:
            blocks.append("CO2 counts at only {}. The offers hold {}, so the excess is taken back.".format(*prices))
    elif round(yearly["co2_avoided_t"]):
        blocks.append("CO2 counts only as far as the offers price it.")
    return Section(f"Cost-benefit test, over {test['years']:g} years at {100 * test['discount_rate']:g}%", blocks)
