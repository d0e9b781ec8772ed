"""A result in words."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence

import numpy as np

from windint_plugin.outputs.record import Record
from windint_plugin.problem.coupling import APPROXIMATION

_PERIOD_COLUMNS = {
    "rate": ("rate $/MWh", ",.3f"),
    "break_even_rate": ("break-even $/MWh", ",.3f"),
    "integrated_wind_mw": ("wind MW", ",.2f"),
    "cvar_income": ("CVaR income $", ",.0f"),
    "payment": ("payment $", ",.0f"),
    "shortfall_probability": ("chance short", ".1%"),
}
_GAINS = {
    "system_cost_change": ("Change in system cost", ",.0f", "$"),
    "net_benefit": ("Saving less the line", ",.0f", "$"),
    "wind_revenue": ("Wind's revenue", ",.0f", "$"),
    "wind_margin": ("Wind's margin", ",.0f", "$"),
    "consumers_pay_per_mwh": ("Consumers pay", ",.3f", "$/MWh"),
    "co2_avoided_t": ("CO2 avoided", ",.0f", "t"),
}
_RISK_UNITS = {
    "hours": (
        "  The CVaR and the chance short are about single hours, of which every year has calm ones.\n"
        "  For the risk of a bad year, give several weather_years."
    ),
    "years": "  The CVaR and the chance short are about whole years.",
}


def describe(record: Record) -> str:
    sites = record["sites"]
    lines = [*record["warnings"], _status(record)]
    for site in sites:
        lines += ["", *_site(site, record, is_named=len(sites) > 1 or site["name"] != "wind")]
    if len(sites) > 1:
        lines += ["", f"Together: {record['integrated_wind_mw']:,.2f} MW of wind integrated."]
    if record["farm"] and record["rates"] is not None:
        lines += ["", *_farm(record["farm"])]
    if record["rates"] is not None:
        lines += ["", *_gains(record)]
    notes = [note for note in record["notes"] if note not in record["warnings"]]
    for title, entries in (("Set aside", record["set_aside"]), ("Notes", notes)):
        if entries:
            lines += ["", f"{title}:", *(f"  - {entry}" for entry in entries)]
    return "\n".join(lines)


def columns(rows: Sequence[Sequence[str]], indent: str = "  ") -> list[str]:
    """Rows of cells as lines, each column set flush right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [indent + "  ".join(map(str.rjust, row, widths)) for row in rows]


def approximated(record: Record) -> str | None:
    """What stands in for the network's own market, in words. None if nothing does."""
    parts = ["the hourly approximation"] * (APPROXIMATION in record["warnings"])
    parts += ["the offer blocks of the quadratic costs"] * bool(record["origin"]["offer_blocks"])
    return " and ".join(parts) or None


def _status(record: Record) -> str:
    meaning = {"optimal": "proved over all rates", "falls_short": "the given plan does not pay back"}.get(
        record["status"], "pays back, not proved best" if record["rates"] else "not proved best"
    )
    if record["market"] == "coupled" and record["status"] == "optimal":
        meaning = "proved: no line can carry more wind" if record["rates"] else "proved: no line can pay back"
    if record["status"] == "optimal" and (what := approximated(record)):
        meaning = f"proved for {what} only"
    if record["status"] == "unconfirmed":
        meaning = "an estimate; the whole LP has not cleared it" if record["rates"] else "there is no plan yet"
    has_gap = record["gap"] is not None if record["status"] == "feasible" else (record["gap"] or 0) >= 5e-5
    gap = f", gap {record['gap']:.2%}" if has_gap else ""
    how = f"by {record['method']} in the {record['market']} market"
    cached = ", with the market's clearings from the cache" if record["cached"] else ""
    return f"Status: {record['status']} ({meaning}{gap}), {how}, in {record['solve_seconds']:.2f} s{cached}"


def _line(label: str, text: str) -> str:
    return f"  {label:<23}{text}"


def _site(site: Record, record: Record, *, is_named: bool) -> list[str]:
    where = f"from '{site['name']}' to bus '{site['bus']}'" if is_named else f"to bus '{site['bus']}'"
    if site["rates"] is None:
        spill = _line("Wind spilled", f"{site['spilled_wind_mw']:,.2f} MW, all that is available")
        if record["farm"] and not record["stopped"]:
            return [f"Build nothing {where}: no farm and line pay for themselves together.", *_credit(record)]
        if record["stopped"]:
            return [f"No line {where} had paid back when the search stopped.", spill, *_best_try(site)]
        return [f"Build nothing {where}.", spill, *(_best_try(site) or _threshold(site))]
    share = site["integrated_wind_mw"] / (site["available_wind_mw"] or 1)
    rows = [["period", *(title for title, _ in _PERIOD_COLUMNS.values())]]
    for number, own in enumerate(site["periods"], 1):
        cells = ("none" if own[key] is None else format(own[key], f) for key, (_, f) in _PERIOD_COLUMNS.items())
        rows.append([str(number), *cells])
    return [
        f"A line of {site['capacity_mw']:,.2f} MW {where}.",
        _line("Wind integrated", f"{site['integrated_wind_mw']:,.2f} MW, {share:.1%} of what is available"),
        _line("Wind spilled", f"{site['spilled_wind_mw']:,.2f} MW"),
        _line("  line full", f"{site['spilled_line_full_mw']:,.2f} MW"),
        _line("  not taken by market", f"{site['spilled_not_taken_mw']:,.2f} MW"),
        *columns(rows),
        *_rate_ranges(site),
        *_risk(site, record["risk_over"]),
    ]


def _rate_ranges(site: Record) -> list[str]:
    ranges = [(own["lowest_rate"], own["highest_rate"]) for own in site["periods"]]
    texts = ["none" if low is None else f"{low:,.3f} to {high:,.3f}" for low, high in ranges]
    return [f"  The plan holds at rates of {'; '.join(texts)} $/MWh."] if set(texts) != {"none"} else []


def _risk(site: Record, risk_over: str) -> list[str]:
    lines = [_RISK_UNITS[risk_over]] if risk_over in _RISK_UNITS else []
    for number, own in enumerate(site["periods"], 1):
        if not own["years"]:
            continue
        worst = min(own["years"], key=lambda year: year["income"])
        cover = "" if own["worst_year_cover"] is None else f", {own['worst_year_cover']:.3f} times the payment"
        lines += [
            "  Income by year" + (f" in period {number}:" if len(site["periods"]) > 1 else ":"),
            _line("  P50", f"{own['p50_income']:,.0f} $"),
            _line("  P90", f"{own['p90_income']:,.0f} $"),
            _line("  worst", f"{worst['income']:,.0f} $ ({worst['year']}){cover}"),
        ]
        if len(site["periods"]) == 1:
            each = [f"{year['year']}: {year['income']:,.0f} $".replace(" ", "\0") for year in own["years"]]
            lines += [f"    {line}".replace("\0", " ") for line in textwrap.wrap("   ".join(each), 100)]
    return lines


def _farm(farm: Record) -> list[str]:
    if not farm["farm_mw"]:
        return ["No farm pays for itself behind this line at these rates."]
    return [
        f"A farm of {farm['farm_mw']:,.2f} MW, of at most {farm['max_farm_mw']:,.2f}. Expected per period:",
        _line("Capacity factor", f"{farm['capacity_factor']:.1%}, after {farm['curtailment'] or 0:.1%} is curtailed"),
        _line("Revenue", f"{farm['revenue']:,.0f} $"),
        _line("Paid for the line", f"{farm['line_fees']:,.0f} $"),
        _line("Paid for the farm", f"{farm['payment']:,.0f} $"),
        _line("Margin after both", f"{farm['margin']:z,.0f} $"),
    ]


def _credit(record: Record) -> list[str]:
    if (credit := record["farm"]["lowest_tax_credit"]) is not None:
        return [f"  The smallest tax credit at which something would be built is {credit:,.10g} $/MWh."]
    is_proved = record["status"] == "optimal" and not record["stopped"]
    return ["  No tax credit would be enough: the worst outcomes have no wind, or no credit."] if is_proved else []


def _best_try(site: Record) -> list[str]:
    if (tried := site["best_try"]) is None:
        return []
    rates = ", ".join(f"{rate:,.3f}" for rate in tried["rates"])
    lines = [
        f"  The best try, a line of {tried['capacity_mw']:,.2f} MW at {rates} $/MWh, "
        f"earns {tried['cover']:.1%} of its payment."
    ]
    if tried["cover"] and (per_mw := site["highest_cost_per_mw"]):
        lines.append(f"  It would pay back at {', '.join(f'{c:,.0f}' for c in dict.fromkeys(per_mw))} $/MW per period.")
    return lines


def _threshold(site: Record) -> list[str]:
    factor, per_mw = site["highest_cost_factor"], site["highest_cost_per_mw"]
    if factor is None:
        return []
    if factor == 0:
        return ["  At no positive line cost would anything be built: the wind earns nothing at this risk."]
    cost = f"{factor:.1%} of the given cost"
    if per_mw:
        cost = f"{', '.join(f'{value:,.0f}' for value in dict.fromkeys(per_mw))} $/MW per period ({cost})"
    return [f"  The highest line cost at which something would be built is {cost}."]


def _gains(record: Record) -> list[str]:
    periods = record["periods"]
    lines = ["Who gains, expected per period" + (" (mean of the periods):" if len(periods) > 1 else ":")]
    if record["objective"] == "profit":
        lines.append(_line("Investor's profit", f"{record['objective_value']:,.0f} $"))
    for key, (label, form, unit) in _GAINS.items():
        values = [period[key] for period in periods if period[key] is not None]
        if values and (key != "consumers_pay_per_mwh" or any(values)):
            lines.append(_line(label, f"{np.mean(values):z{form}} {unit}"))
    return lines
