"""What the report of one result says: the decision first, and then how each line and its plant fare."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import count
from statistics import fmean

from windint_plugin.outputs.headings import shows_net_gain
from windint_plugin.outputs.plant import ASSET_NAMES
from windint_plugin.outputs.record import Record, horizon_years
from windint_plugin.outputs.report import accounts, basis, grid, lender, money, tariffs
from windint_plugin.outputs.report.blocks import Block, Bullets, Explanation, Facts, Report, Section, Table
from windint_plugin.problem.coupling import APPROXIMATION
from windint_plugin.problem.errors import listed

# Rates that differ by less than this share are given as one.
_SAME_RATE = 1e-3
_RISK_UNITS = {
    "hours": [
        "The CVaR and the shortfall probability are about single hours, of which every year has calm ones.",
        "For the risk of a bad year, give several weather years.",
    ],
    "years": ["The CVaR and the shortfall probability are about whole years."],
}
_NONE_IS_WORTH_IT = "Of the plans that the inputs allow, none pays back and saves the system more than it costs."
_WHICH_FAILS = (
    "To see whether any line pays back at all, and else at what cost or support it would, plan with the objective "
    "'wind'. If one does, it costs the system more than it saves."
)
_ON_THE_LINE = Explanation(
    "The line is paid for by a use rate: a fee on each MWh that arrives. A higher rate earns more per MWh, but the "
    "market then takes less. Powers are averages over all hours. A period is the time in which a payment must be "
    "earned. The CVaR is the mean income of the worst outcomes; at a confidence of 0 it is the expected income."
)


_ESTIMATES = (
    "EVERY FIGURE IS AN ESTIMATE, also the headroom, the CO2 and the cost-benefit test. Prices and income can be far "
    "off, and the plan may not pay back. A cap on emissions is kept only roughly."
)


def report_of(record: Record) -> Report:
    sites, is_built = record["sites"], record["rates"] is not None
    is_named = len(sites) > 1 or sites[0]["name"] not in ("wind", sites[0]["bus"])
    places = [f"from '{site['name']}' " * is_named + f"to bus '{site['bus']}'" for site in sites]
    decision = [line for site, where in zip(sites, places, strict=True) for line in _decision(record, site, where)]
    if len(sites) > 1:
        decision.append(f"Together: {record['integrated_wind_mw']:,.2f} MW of wind integrated.")
    decision[-1 if len(sites) > 1 else 0] += net_gain(record)
    decision += [*lender.project(record), *money.for_welfare(record)]
    sections = [
        Section(f"The line {where}" if site["rates"] else f"The wind {where}", _line(record, site))
        for site, where in zip(sites, places, strict=True)
    ]
    if is_built:
        sections = [*lender.sections(record), *sections, _plant(record)]
        sections += [money.gains(record), *accounts.sections(record), money.cost_benefit(record)]
    notes = [note for note in record["notes"] if note not in record["warnings"]]
    sections += [grid.bottlenecks(record), grid.upgrades(record), *basis.sections(record)]
    sections += [
        Section(title, [Bullets(bullets)])
        for title, bullets in (("Set aside", record["set_aside"]), ("Notes", notes))
        if bullets
    ]
    title = f"A new line for remote wind, {' and '.join(places[:3])}{' and more' * (len(places) > 3)}"
    return Report(
        title,
        [*stop_notice(record), *decision, *time_frame(record), *money.verdict(record)],
        [*record["warnings"], *[_ESTIMATES] * (is_built and record["status"] == "unconfirmed")],
        _status(record),
        sections,
        scope=grid.outages_counted(record),
        key_figures=lender.key_figures(record),
    )


def net_gain(record: Record) -> str:
    """A sentence to follow the one on the integrated wind, if other renewables give way to it or gain from it."""
    net, wind, delivered = (record[key] for key in ("net_renewables_mw", "integrated_wind_mw", "delivered_mw"))
    if record["rates"] is None or not shows_net_gain(net, wind):
        return ""
    others = f", since others {'lose' if net < delivered else 'gain'} {abs(net - delivered):,.2f} MW"
    return f" The net gain in renewables is {net:z,.2f} MW{others * (abs(net - delivered) >= 0.005)}."


def stop_notice(record: Record) -> list[str]:
    if not record["stopped"]:
        return []
    cause = "Ctrl-C or a signal" if record["stopped"] == "interrupt" else "its time limit"
    return [f"STOPPED EARLY by {cause}. This is what had been found by then, and a full run may find more."]


def horizons_named(record: Record) -> list[str]:
    """For the tables of rankings and sweeps, which number the periods."""
    years = listed(f"{number} is {year}" for number, year in enumerate(horizon_years(record), 1))
    return [f"Period {years}."] * bool(years)


def time_frame(record: Record) -> list[str]:
    """If the network has extendable capacities: whether the answer is for the short run or the long run."""
    origin = record["origin"]
    if origin["expansion"]:
        return [
            "This is the LONG-RUN answer: the network's extendable capacities respond to the plan. The short-run "
            "answer holds them as they were optimised, and may differ much. For that one, leave out expansion=True."
        ]
    return [
        "This is the SHORT-RUN answer: the network's capacities are held as they were optimised without the wind. "
        "In the long run they respond to the plan, and the answer may differ much. For that one, set expansion=True."
    ] * any(network["capacities"] for network in origin["horizons"] or [origin])


def approximated(record: Record) -> str | None:
    """Name the approximations of the network's market with which the plan was made. None if there are none."""
    parts = ["the hourly approximation"] * (APPROXIMATION in record["warnings"])
    parts += ["the offer blocks of the quadratic costs"] * bool(record["origin"]["offer_blocks"])
    return " and ".join(parts) or None


def _status(record: Record) -> str:
    meaning = {"optimal": "proved over all rates", "falls_short": "the given plan does not pay back"}.get(
        record["status"], "pays back, not proved best" if record["rates"] else "not proved best"
    )
    if record["status"] == "optimal" and all(map(tariffs.is_charged, record["sites"])):
        meaning = "proved over all lines"
    if record["method"] == "search" and record["status"] == "optimal":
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


def _assets(record: Record, site: Record) -> dict[str, Record]:
    return {asset["asset"]: asset for asset in record["plant"] if asset["site"] == site["name"]}


def _decision(record: Record, site: Record, where: str) -> list[str]:
    assets = _assets(record, site)
    sized = {name: asset["mw"] for name, asset in assets.items() if asset["is_sized"]}
    if site["rates"] is None:
        if record["stopped"] and record["status"] != "optimal":
            return [f"No line {where} had paid back when the search stopped."]
        if record["objective"] == "welfare":
            given = [note for note in record["notes"] if note.endswith("so nothing is built.")]
            why = given[0] if given else _NONE_IS_WORTH_IT
            return [f"Build nothing {where}. {why}"]
        what = "farm" if set(sized) == {"farm"} else "plant"
        return [
            f"Build nothing {where}: no {what} and line pay for themselves together."
            if sized
            else f"Build nothing {where}.",
            *tariffs.decision(record, site),
        ]
    verb = "pays back" if site["pays_back"] else "does not pay back"
    verb = (
        f"{'would' if site['pays_back'] else 'would not'} pay back, by an estimate,"
        if record["status"] == "unconfirmed"
        else verb
    )
    is_charged, capacity = tariffs.is_charged(site), site["capacity_mw"]
    rate, remarks = (tariffs.terms_of(record, site), []) if is_charged else _rates(record, site)
    fee = "charge" if is_charged else "rate"
    if is_charged and capacity >= 0.01:  # It is rounded down, since a larger line may pass a step in the price.
        capacity = math.floor(capacity * 100 + 1e-6) / 100
    power = f"integrates {site['integrated_wind_mw']:,.2f} MW of wind"
    if "solar" in assets:
        power = f"delivers {site['delivered_mw']:,.2f} MW, of which {site['integrated_wind_mw']:,.2f} MW is wind"
    power += " on average" * (len(horizon_years(record)) > 1)
    lines = [" ".join([f"A line of {capacity:,.2f} MW {where} {verb} at {rate}, and {power}.", *remarks])]
    if built := [
        f"{grid.named(upgrade)} by {upgrade['mw']:,g} MW{' with a further circuit' * upgrade['parallel']}"
        for upgrade in record["upgrades"]
        if upgrade["site"] == site["name"]
    ]:
        lines.append(f"The same {fee} pays for reinforcing {', '.join(built)}.")
    whole = fmean((period["line_payment"] or 0) + (period["upgrade_payment"] or 0) for period in site["periods"])
    if (
        (rest := whole - fmean(period["payment"] - period["plant_payment"] for period in site["periods"]))
        > 1e-6 * whole
        > 0
    ):
        lines.append(
            f"The {fee} is for the wind's share alone. Consumers pay the other {rest / whole:.0%} of the cost: "
            f"{rest:,.0f} {record['currency']} per period."
        )
    if sized:
        parts = [
            f"a {ASSET_NAMES[name]} of {mw:,.2f} MW" if mw >= 0.005 else f"no {ASSET_NAMES[name]}"
            for name, mw in sized.items()
        ]
        lines.append(f"Behind it, what pays for itself is {listed(parts)}.")
    return [*lines, *tariffs.decision(record, site)]


def _rates(record: Record, site: Record) -> tuple[str, list[str]]:
    """The use rates to quote in the decision, as text, and a list with at most one remark on them.

    If a range of rates sells the same wind and pays back, the lowest is quoted and the remark gives the highest.
    Otherwise the plan's rates are quoted, and the remark gives the break-even rates if those differ.
    """

    def text(rates: Sequence[float]) -> str:
        return tariffs.by_period(record, rates, ",.3f", f"{record['currency']}/MWh")

    def differ(one: Sequence[float], other: Sequence[float]) -> bool:
        return not all(math.isclose(a, b, rel_tol=_SAME_RATE) for a, b in zip(one, other, strict=True))

    rates, even = site["rates"], site["break_even_rates"]
    lowest, highest = ([period[key] for period in site["periods"]] for key in ("lowest_rate", "highest_rate"))
    if None in even:
        return text(rates), []
    if None in lowest or differ(lowest, even) or not site["pays_back"] or record["status"] == "unconfirmed":
        # The break-even rate holds for these sales only: at another rate, the plant's sizes or the other sites' sales
        # may change.
        return text(rates), [f"On these sales, it would break even at {text(even)}."] * differ(rates, even)
    if not differ(lowest, highest):
        return text(rates), []
    figures = f" The figures below are at {text(rates)}." * differ(rates, lowest)
    suffices = lowest if figures else rates
    return text(suffices), [f"That rate suffices. The market bears up to {text(highest)} for the same wind.{figures}"]


def _line(record: Record, site: Record) -> list[Block]:
    currency = record["currency"]
    if site["rates"] is None:
        spill = Facts([("Wind spilled", f"{site['spilled_wind_mw']:,.2f} MW, all that is available")])
        risk = _RISK_UNITS["hours"] * (
            record["risk_over"] == "hours" and any(p["confidence"] for p in record["periods"])
        )
        if record["stopped"] or record["objective"] == "welfare":
            return [*_best_try(site, currency)[:1], *[_WHICH_FAILS] * (not record["stopped"]), *risk]
        if any(asset["is_sized"] for asset in _assets(record, site).values()):
            return [*_credit(record), *risk]
        return [spill, *(_best_try(site, currency) or _threshold(site, currency)), *risk]
    share = site["integrated_wind_mw"] / (site["available_wind_mw"] or 1)
    facts = [
        ("Wind integrated", f"{site['integrated_wind_mw']:,.2f} MW, {share:.1%} of what is available"),
        ("Wind spilled", f"{site['spilled_wind_mw']:,.2f} MW"),
        ("  line full", f"{site['spilled_line_full_mw']:,.2f} MW"),
        ("  not taken by market", f"{site['spilled_not_taken_mw']:,.2f} MW"),
        *[("Lost in the line", f"{site['line_losses_mw']:,.2f} MW, {site['line_loss']:.1%}")] * bool(site["line_loss"]),
        *[("Lost in the battery", f"{site['battery_losses_mw']:z,.2f} MW")] * ("battery" in _assets(record, site)),
        ("Line utilisation", f"{site['utilisation']:.1%}"),
    ]
    shown = {
        "period": ("horizon" if horizon_years(record) else "period", "d"),
        "rate": (f"rate {currency}/MWh", ",.3f"),
        "break_even_rate": (f"break-even {currency}/MWh", ",.3f"),
        "delivered_mw": ("delivered MW", ",.2f"),
        "cvar_income": (f"CVaR income {currency}", ",.0f"),
        "payment": (f"payment {currency}", ",.0f"),
        "shortfall_probability": ("shortfall probability", ".1%"),
    }
    if tariffs.is_charged(site):
        shown = _under_a_charge(shown, site, currency)
    names = horizon_years(record) or count(1)
    table = Table.of(
        ({"period": number, **period} for number, period in zip(names, site["periods"], strict=False)), shown
    )
    explanation = tariffs.ON_THE_CHARGE if tariffs.is_charged(site) else _ON_THE_LINE
    return [explanation, Facts(facts), table, *_rate_ranges(record, site), *_risk(record, site)]


def _under_a_charge(shown: dict[str, tuple[str, str]], site: Record, currency: str) -> dict[str, tuple[str, str]]:
    """The columns of a line's table, with the charge in place of the break-even rate, and a contract's figures."""
    period, rate, _, *others = shown.items()
    columns = [period, *[rate] * any(site["rates"]), ("capacity_charge", (f"charge {currency}/MW a year", "z,.0f"))]
    columns += [*others, *[("support_paid", (f"support {currency}", "z,.0f"))] * bool(site["contract"])]
    return dict(columns)


def _rate_ranges(record: Record, site: Record) -> list[str]:
    ranges = [(period["lowest_rate"], period["highest_rate"]) for period in site["periods"]]
    texts = ["none" if low is None else f"{low:,.3f} to {high:,.3f}" for low, high in ranges]
    texts = [" to ".join(dict.fromkeys(text.split(" to "))) for text in texts]
    is_known = set(texts) != {"none"} and record["status"] != "unconfirmed"
    return [f"The plan holds at rates of {'; '.join(texts)} {record['currency']}/MWh."] * is_known


def _risk(record: Record, site: Record) -> list[Block]:
    blocks: list[Block] = [*_RISK_UNITS.get(record["risk_over"], [])]
    currency = record["currency"]
    for number, period in enumerate(site["periods"], 1):
        if not period["years"]:
            continue
        worst = min(period["years"], key=lambda year: year["income"])
        cover = "" if period["worst_year_cover"] is None else f", {period['worst_year_cover']:.3f} times the payment"
        facts = [
            (
                "Sales and support by year" if tariffs.is_charged(site) else "Income by year",
                f"in period {number}" * (len(site["periods"]) > 1),
            ),
            ("  P50", f"{period['p50_income']:,.0f} {currency}"),
            ("  P90", f"{period['p90_income']:,.0f} {currency}"),
            ("  worst", f"{worst['income']:,.0f} {currency} ({worst['year']}){cover}"),
        ]
        blocks.append(Facts(facts))
        each = [(str(year["year"]), f"{year['income']:,.0f}") for year in period["years"] if len(site["periods"]) == 1]
        rows = [[cell for pair in each[start : start + 4] for cell in pair] for start in range(0, len(each), 4)]
        if rows:
            head = ["year", currency] * (len(rows[0]) // 2)
            blocks.append(Table([head, *(row + [""] * (len(head) - len(row)) for row in rows)]))
    return blocks


def _plant(record: Record) -> Section:
    currency, built = record["currency"], {site["name"] for site in record["sites"] if site["rates"]}
    rows = [asset for asset in record["plant"] if asset["site"] in built]
    if all(asset["asset"] == "farm" and asset["payment"] is None for asset in rows):
        return Section("", [])
    shown = {
        **({"site": ("site", "")} if len(record["sites"]) > 1 else {}),
        "asset": ("asset", ""),
        "mw": ("MW", ",.2f"),
        "limit": ("sized up to", ""),
        "output_mwh": ("output MWh", ",.0f"),
        "curtailed_mwh": ("curtailed MWh", ",.0f"),
        **{key: (f"{title} {currency}", "z,.0f") for key, title in _MONEY.items()},
    }
    blocks: list[Block] = [
        Explanation(
            "Revenue is the sales at the nodal price, and any credit or contract. A battery buys its energy from the "
            "rest of the plant. A sized asset grows until one more MW would earn no more than it costs. Its margin may "
            "still be above 0, since it also gets the grid's price in the hours when the line is full."
        ),
        Table.of(({**asset, "limit": _limit(asset)} for asset in rows), shown),
    ]
    if any(site["capacity_charges"] for site in record["sites"]):
        blocks.append(
            Explanation("The line fees include the charge, which the assets share by their margins before it.")
        )
    if (farm := record["farm"]) and farm["farm_mw"]:
        curtailed = farm["curtailment"] or 0
        blocks.append(
            f"The farm's capacity factor is {farm['capacity_factor']:.1%}, after {curtailed:.1%} is curtailed."
        )
    elif farm:
        blocks.append("No farm pays for itself behind this line at these rates, so the plant has no wind.")
    return Section("The plant, expected per period", blocks)


_MONEY = {"revenue": "revenue", "line_fees": "line fees", "payment": "payment", "margin": "margin"}


def _limit(asset: Record) -> str | None:
    if not asset["is_sized"]:
        return None
    return "no limit" if asset["max_mw"] in (None, math.inf) else f"{asset['max_mw']:,.2f}"


def _credit(record: Record) -> list[str]:
    if (credit := record["lowest_tax_credit"]) is not None:
        return [
            f"The smallest tax credit at which something would be built is {credit:,.10g} {record['currency']}/MWh."
        ]
    is_proved = record["status"] == "optimal" and not record["stopped"] and len(record["sites"]) == 1
    return ["No tax credit would be enough: the worst outcomes have no wind, or no credit."] * is_proved


def _best_try(site: Record, currency: str) -> list[str]:
    if (tried := site["best_try"]) is None:
        return []
    rates = ", ".join(f"{rate:,.3f}" for rate in tried["rates"])
    at = "" if tariffs.is_charged(site) else f" at {rates} {currency}/MWh"
    lines = [f"The best try, a line of {tried['capacity_mw']:,.2f} MW{at}, earns {tried['cover']:.1%} of its payment."]
    if site["highest_cost_factor"] and (per_mw := site["highest_cost_per_mw"]):
        costs = ", ".join(f"{cost:,.0f}" for cost in dict.fromkeys(per_mw))
        lines.append(f"It would pay back at {costs} {currency}/MW per period.")
    return lines


def _threshold(site: Record, currency: str) -> list[str]:
    factor, per_mw = site["highest_cost_factor"], site["highest_cost_per_mw"]
    if factor is None:
        return []
    if factor == 0 and tariffs.is_charged(site):
        return ["At no positive line cost would anything be built: the plant's sales leave nothing for a line."]
    if factor == 0:
        return ["At no positive line cost would anything be built: the wind earns nothing at this risk."]
    cost = f"{factor:.1%} of the given cost"
    if per_mw:
        cost = f"{', '.join(f'{value:,.0f}' for value in dict.fromkeys(per_mw))} {currency}/MW per period ({cost})"
    return [f"The highest line cost at which something would be built is {cost}."]
