"""A report's sections on money: who gains, the cost-benefit test, and the figures that were assumed."""

from __future__ import annotations

from statistics import fmean

from windint_plugin.outputs.record import Record
from windint_plugin.outputs.report.blocks import Block, Explanation, Facts, Section, Table
from windint_plugin.problem.errors import counted

_GAINS = {
    "system_cost_change": ("Change in system cost", ",.0f", "{}"),
    "net_benefit": ("Net benefit of the line", ",.0f", "{}"),
    "wind_revenue": ("Wind's revenue", ",.0f", "{}"),
    "wind_margin": ("Wind's margin", ",.0f", "{}"),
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
    facts = [("Investor's profit", f"{record['objective_value']:,.0f} {currency}")] * (record["objective"] == "profit")
    for key, (label, form, unit) in _GAINS.items():
        values = [period[key] for period in periods if period[key] is not None]
        if values and (key != "consumers_pay_per_mwh" or any(values)):
            facts.append((label, f"{fmean(values):z{form}} {unit.format(currency)}"))
    explanation = Explanation(
        "A negative change in system cost is a saving. The net benefit is that saving less the line and any upgrades, "
        "before the cost of the plant. The margin is the revenue less the use rate."
    )
    return Section(
        "Who gains, expected per period" + " (mean of the periods)" * (len(periods) > 1), [explanation, Facts(facts)]
    )


def _left_out(test: Record) -> str:
    return " and ".join(_PARTS[name] for name in test["costs_left_out"])


def verdict(record: Record) -> list[str]:
    """For the head of the report, once the project's costs come from somewhere that can be cited or are all known."""
    test = record["cost_benefit"]
    if test is None or (test["costs_left_out"] and not record["assumptions"]):
        return []
    before = f", before the cost of {_left_out(test)}, which is not known" if test["costs_left_out"] else ""
    value = f"{test['net_present_value']:,.0f}"
    if abs(test["net_present_value"]) >= 1e7:
        value = f"{test['net_present_value'] / 1e6:,.0f} million"
    return [f"Its net present value to the whole system is {value} {record['currency']}{before}."]


def cost_benefit(record: Record) -> Section:
    if (test := record["cost_benefit"]) is None:
        return Section("", [])
    currency, yearly, facts = record["currency"], test["per_year"], []
    for side, word in (("benefits", "from"), ("costs", "of")):
        facts.append((side.capitalize(), f"{sum(test[side].values()):z,.0f} {currency}"))
        parts = [(name, value) for name, value in test[side].items() if round(value)]
        facts += [(f"  {word} {_PARTS[name]}", f"{value:,.0f} {currency}") for name, value in parts if len(parts) > 1]
    facts.append(("Net present value", f"{test['net_present_value']:z,.0f} {currency}"))
    if test["benefit_cost_ratio"] is not None:
        facts.append(("Benefit-cost ratio", f"{test['benefit_cost_ratio']:.2f}"))
    if test["cost_per_mwh"] is not None:
        facts.append(("Cost per MWh delivered", f"{test['cost_per_mwh']:,.2f} {currency}/MWh"))
    facts.append(("Renewable energy added", f"{yearly['renewable_mwh']:z,.0f} MWh a year"))
    if round(yearly["lost_load_avoided_mwh"]):
        facts.append(("Lost load avoided", f"{yearly['lost_load_avoided_mwh']:,.0f} MWh a year"))
    blocks: list[Block] = [
        Explanation(
            "The whole system with the project against that without it, in present values. Use rates and tax credits "
            "only move money between parties, and do not count. Renewable energy is net of what others then curtail."
        ),
        Facts(facts),
    ]
    if test["costs_left_out"]:
        blocks.append(f"LEFT OUT, since it is not known: the cost of {_left_out(test)}.")
    if test["is_co2_held"]:
        blocks.append("A cap binds, so others emit what the wind displaces. Its shadow price is in the system's cost.")
    elif test["co2_price"] is not None:
        prices = (f"{test[name]:,g} {currency}/t" for name in ("co2_price", "market_co2_price"))
        blocks.append("CO2 counts at {}, of which {} is taken to be in the offers already.".format(*prices))
    elif round(yearly["co2_avoided_t"]):
        blocks.append("CO2 counts only as far as the offers price it.")
    return Section(f"Cost-benefit test, over {test['years']:g} years at {100 * test['discount_rate']:g}%", blocks)


def assumptions(record: Record) -> Section:
    """The plain text has only the figures that were looked up, since its reader has just set the others."""
    currency, first, blocks = record["currency"], record["periods"][0], list[Block]()
    lost_load = record["origin"]["value_of_lost_load"][0]
    which = "The first" if len(record["periods"]) > 1 else "The only one"
    terms = [
        f"The market is the network's least-cost dispatch over {counted(record['origin']['snapshots'], 'snapshot')}, "
        "with nodal prices and perfect foresight.",
        "The line must pay back in each period.",
        f"{which} lasts {first['hours']:,g} hours, and has a confidence of {first['confidence']:g}.",
        *[f"Load that cannot be served costs {lost_load or 0:,g} {currency}/MWh."] * (lost_load is not None),
    ]
    blocks.append(Explanation(" ".join(terms)))
    if rows := record["assumptions"]:
        site = {"site": ("site", "")} if len(record["sites"]) > 1 else {}
        sources = list(dict.fromkeys(row["source"] for row in rows))
        long = {source: f"[{number}]" for number, source in enumerate((own for own in sources if len(own) > 40), 1)}
        shown = {
            **site,
            "what": ("figure", ""),
            "value": ("value", ",.8g"),
            "unit": ("unit", ""),
            "source": ("source", ""),
        }
        blocks.append(Table.of(({**row, "source": long.get(row["source"], row["source"])} for row in rows), shown))
        blocks += [f"{mark} {source}" for source, mark in long.items()]
    return Section("Assumptions", blocks)
