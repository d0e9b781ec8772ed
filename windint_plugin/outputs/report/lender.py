"""What a report tells a lender: the headline figures, the returns, the energy and the headroom."""

from __future__ import annotations

import calendar
from statistics import fmean

from windint_plugin.outputs.finance.cash_flow import LINE, PLANT, Piece, payers_of
from windint_plugin.outputs.finance.energy import curtailment_by_month, yield_of
from windint_plugin.outputs.finance.headroom import Sensitivity, headroom_of, sensitivities
from windint_plugin.outputs.finance.returns import returns_of
from windint_plugin.outputs.record import Record
from windint_plugin.outputs.report.blocks import Block, Explanation, Facts, KeyFigure, Section, Table, rounded
from windint_plugin.outputs.report.tariffs import is_charged
from windint_plugin.problem.errors import listed
from windint_plugin.problem.problem import HOURS_PER_YEAR

RETURNS_TITLE = "Investment and return"
_PAYERS = {LINE: "the line's owner", PLANT: "the plant"}


def _built(record: Record) -> list[Record]:
    return [site for site in record["sites"] if site["rates"]]


def project(record: Record) -> list[str]:
    """What is proposed, for one site whose route is known, and how to read the figures around it."""
    lengths = [row for row in record["assumptions"] if row["what"].startswith("Length of hv")]
    if len(record["sites"]) > 1 or not (lengths and _built(record)):
        return []
    route = listed(f"{row['value']:,.0f} km of {_technology(row['what'].split()[-1])}" for row in lengths)
    farm = f"a farm of {mw:,.0f} MW" if (mw := record["sites"][0]["rated_mw"]) else "the site"
    year = ", and a period is a year" * all(period["hours"] == HOURS_PER_YEAR for period in record["periods"])
    return [f"The line joins {farm} to the grid by {route}. The wind's power is a mean over all hours{year}."]


def _technology(name: str) -> str:
    current, where = name.removeprefix("hv").split("_")
    return f"{where} {current.upper()} {'line' if where == 'overhead' else 'cable'}"


def key_figures(record: Record) -> list[KeyFigure]:
    """At most six, for all sites together. A figure that is not known gives way to the next."""
    if not (sites := _built(record)):
        return []
    currency, rows, test = record["currency"], returns_of(record), record["cost_benefit"]
    yields, payers = [yield_of(record, site) for site in sites], list(payers_of(record))
    is_whole = not any(payer.left_out for payer in payers)
    figures = []
    if invested := [row for row in rows if row["investment"] is not None]:
        what = " and ".join(dict.fromkeys(row["payer"] for row in invested))
        only = " alone" * (len(invested) < len(rows)) + ", without the upgrades" * bool(record["upgrades"])
        amount = rounded(sum(row["investment"] for row in invested))
        figures.append(KeyFigure(f"{amount} {currency}", f"investment in the {what}{only}"))
    else:
        yearly = sum(fmean(payer.yearly_cost()) for payer in payers if payer.name == LINE)
        figures.append(KeyFigure(f"{rounded(yearly)} {currency}", "payment a year for the line"))
    if len(sites) == 1 and (known := [row for row in rows if row["rate_of_return"] is not None]):
        rates = " and ".join(f"{row['rate_of_return']:z.1%}" for row in known)
        figures.append(
            KeyFigure(
                rates, f"return of {' and of '.join(_PAYERS[row['payer']] for row in known)}, real and before tax"
            )
        )
    wind = "of synthetic wind" if any("wind is synthetic" in note for note in record["notes"]) else "of wind"
    if len(sites) == 1 and (p90 := yields[0].p90_mwh) is not None:
        label = f"{wind} arrive at P90, and {_energy(yields[0].p50_mwh)} at P50"
        figures.append(KeyFigure(f"{_energy(p90)} a year", label))
    else:
        mean = sum(one.mean_mwh for one in yields)
        figures.append(KeyFigure(f"{_energy(mean)} a year", f"{wind} arrive on average"))
    if covers := [one.p90_cover for one in yields if one.p90_cover is not None]:
        figures.append(KeyFigure(f"{min(covers):.2f}", "cover in the P90 year: income over the payment"))
    if test and test["cost_per_mwh"] is not None:
        what = "line and plant" if is_whole else "known costs alone"
        figures.append(KeyFigure(f"{test['cost_per_mwh']:,.2f} {currency}/MWh", f"levelised cost, of the {what}"))
    if test:
        label = "net present value to the whole system" + ", before the plant's cost" * (not is_whole)
        label += ", with CO2 at your price" * bool(test["benefits"].get("co2"))
        figures.append(KeyFigure(f"{rounded(test['net_present_value'])} {currency}", label))
    figures.append(
        KeyFigure(f"{record['spilled_wind_mw'] / (record['available_wind_mw'] or 1):.1%}", "of the wind is curtailed")
    )
    return figures[:6]


def _energy(mwh: float | None) -> str:
    return "-" if mwh is None else f"{mwh / 1e3:,.0f} GWh" if mwh >= 1e5 else f"{mwh:,.0f} MWh"


def sections(record: Record) -> list[Section]:
    sites = _built(record)
    named = [f" of '{site['name']}'" * (len(record["sites"]) > 1) for site in sites]
    energy = [Section(f"Energy{name}", _yield(record, site)) for site, name in zip(sites, named, strict=True)]
    return [Section(RETURNS_TITLE, _returns(record)), *energy, Section("Headroom", _headroom(record))]


def _returns(record: Record) -> list[Block]:
    currency, rows, payers = record["currency"], returns_of(record), list(payers_of(record))
    names = [_PAYERS[row["payer"]] + f" of '{row['site']}'" * (len(record["sites"]) > 1) for row in rows]
    lines: dict[str, list[str]] = {}

    def add(label: str, values: list[float | None], form: str = "z,.0f") -> None:
        if any(value is not None and (round(value) or form != "z,.0f") for value in values):
            lines[label] = ["-" if value is None else format(value, form) for value in values]

    def add_yearly(label: str, amounts: list[float]) -> None:
        add(f"{label} a year, {currency}", [amount if round(amount) else None for amount in amounts])

    add(f"Investment, {currency}", [row["investment"] for row in rows])
    add("Years of operation", [row["years"] if row["investment"] else None for row in rows], "d")
    add_yearly("Sales at the nodal price", [fmean(p.income) * (p.name == PLANT) for p in payers])
    add_yearly("Credit or contract", [fmean(p.support) * (p.name == PLANT) for p in payers])
    add_yearly("Tariff", [fmean(p.income if p.name == LINE else -p.fees) for p in payers])
    add_yearly("Consumers' share", [fmean(p.support) * (p.name == LINE) for p in payers])
    add_yearly("Upkeep", [-fmean(p.running) - sum(piece.upkeep for piece in p.pieces) for p in payers])
    add_yearly("Other costs", [-fmean(p.payment) for p in payers])
    add("Rate of return", [row["rate_of_return"] for row in rows], "z.2%")
    add("  the rate that it is financed at", [_financed_at(payer.pieces) for payer in payers], ".2%")
    add("Payback year, undiscounted", [row["payback_year"] for row in rows], "d")
    add(f"Levelised cost, {currency}/MWh", [row["levelised_cost"] for row in rows], ",.2f")
    means = " Yearly amounts are means over the periods." * (len(record["periods"]) > 1)
    return [
        Explanation(
            "Expected values in real terms, before tax and without debt. The levelised cost is per MWh that arrives. "
            f"Equipment that wears out early is renewed. The cash flow of each year is saved as a table.{means}"
        ),
        Table([["", *names], *([label, *cells] for label, cells in lines.items())]),
        *(
            f"{name[0].upper()}{name[1:]}: {row['remark']}"
            for name, row in zip(names, rows, strict=True)
            if row["remark"]
        ),
        *_on_the_rate(record),
    ]


def _on_the_rate(record: Record) -> list[str]:
    """Say so if a lower use rate would sell the same wind, since the returns then depend on the rate that is set."""
    lines = []
    for site in (site for site in _built(record) if site["pays_back"] and not is_charged(site)):
        known = [period for period in site["periods"] if period["lowest_rate"] is not None]
        per_hour = sum(period["delivered_mw"] * (period["rate"] - period["lowest_rate"]) for period in known)
        spare = HOURS_PER_YEAR * per_hour / len(site["periods"])
        if spare > 0.01 * HOURS_PER_YEAR * site["delivered_mw"] * fmean(site["rates"]):
            whose = f" of '{site['name']}'" * (len(record["sites"]) > 1)
            lines.append(
                f"The returns{whose} are AT THE PLAN'S USE RATE. At the lowest that suffices, the owner gets "
                f"{spare:,.0f} {record['currency']} a year less, and the plant up to that much more. Give that rate "
                "with the line's capacity to see its returns."
            )
    return lines


def _financed_at(pieces: list[Piece]) -> float | None:
    return (
        sum(piece.cost * piece.discount_rate for piece in pieces) / sum(piece.cost for piece in pieces)
        if pieces
        else None
    )


def _yield(record: Record, site: Record) -> list[Block]:
    found, facts = yield_of(record, site), []
    if found.capacity_factor_before is not None and found.capacity_factor_after is not None:
        of_what = f"{found.mw:,.0f} MW" + ", the wind's peak, since the farm's size is not given" * (not found.is_rated)
        factors = f"{found.capacity_factor_before:.1%} before curtailment, {found.capacity_factor_after:.1%} after"
        facts.append(("Capacity factor", f"{factors}; of {of_what}"))
    facts.append(("Wind that arrives", f"{_energy(found.mean_mwh)} a year on average"))
    blocks: list[Block] = []
    for name, mwh, cover in (("P50", found.p50_mwh, found.p50_cover), ("P90", found.p90_mwh, found.p90_cover)):
        facts += [(f"  {name}", _energy(mwh))] * (mwh is not None)
        facts += [(f"  cover at {name}", f"{cover:.3f} times the payment")] if cover is not None else []
    if found.p90_mwh is None:
        blocks.append(Explanation("A P50 and a P90 need several weather years."))
    else:
        covered = (
            "the plant's sales and support, over its own payment and the line's"
            if is_charged(site)
            else "the line's income over its payment"
        )
        lowest = " With several periods, each figure is the lowest." * (len(site["periods"]) > 1)
        blocks.append(
            Explanation(
                f"The P50 is reached in at least half of the {len(site['periods'][0]['years'])} simulated years, and "
                "the P90 in at least nine of ten. Only the weather varies, not prices or availability. The cover is "
                f"{covered}. That payment has all the capital in it, so debt alone would be covered better.{lowest}"
            )
        )
    if len(months := curtailment_by_month(site)) > 1:
        head, shares = [calendar.month_abbr[month] for month in months], [f"{share:.1%}" for share in months.values()]
        blocks.append(Table([["month", *head], ["curtailed", *shares]]))
    return [Facts(facts), *blocks]


def _headroom(record: Record) -> list[Block]:
    blocks: list[Block] = []
    for site in _built(record):
        if (room := headroom_of(site)) is None:
            continue
        line = "The line's cost" + f" of '{site['name']}'" * (len(record["sites"]) > 1)
        said = f"{line} may rise by {max(room.as_planned, 0):.1%} before this plan stops paying back."
        if not site["pays_back"]:
            said = f"{line} would have to fall by {-room.as_planned:.1%} for this plan to pay back."
            said = said if room.as_planned >= -1 else "Even a line without cost would not make this plan pay back."
        elif room.at_highest_rates > room.as_planned + 5e-4:
            said += f" At the highest use rate that sells the same wind, it may rise by {room.at_highest_rates:.1%}."
        blocks.append(said)
    if cases := sensitivities(record):
        currency, value = record["currency"], record["cost_benefit"]["net_present_value"]
        labels = _VARIED | ({LINE: "Cost of the line and the upgrades"} if record["upgrades"] else {})
        rows = [[labels[case.what].format(currency), *_cells(case)] for case in cases]
        blocks += [
            f"The net present value to the whole system is {value:z,.0f} {currency}. With one thing changed:",
            Table([["", "lower", f"value {currency}", "higher", f"value {currency}"], *rows]),
            Explanation(
                "The rate that each known building cost is financed at moves with the discount rate. "
                "Another CO2 price values the same tonnes, and is not in the offers."
            ),
        ]
    held = "These figures hold the plan and its dispatch. To plan anew at other costs or prices, run a sweep over them."
    return [*blocks, held] if blocks else []


_VARIED = {
    LINE: "Cost of the line",
    PLANT: "Cost of the plant",
    "discount_rate": "Discount rate",
    "co2_price": "CO2 price, {}/t",
}


def _cells(case: Sensitivity) -> list[str]:
    def setting(value: float) -> str:
        return {"discount_rate": f"{value:.1%}", "co2_price": f"{value:,.0f}"}.get(case.what, f"{value - 1:+.0%}")

    return [text for given, value in (case.low, case.high) for text in (setting(given), f"{value:z,.0f}")]
