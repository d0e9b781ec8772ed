"""A report's sections on who gains and who pays: by party, by zone, and by carrier."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from statistics import fmean

from windint_plugin.outputs import transfers
from windint_plugin.outputs.plant import ASSET_NAMES
from windint_plugin.outputs.record import Record, horizon_years
from windint_plugin.outputs.report.blocks import Block, Explanation, Section, Table
from windint_plugin.outputs.transfers import OWNER, TAXPAYER, party_name
from windint_plugin.problem.errors import listed
from windint_plugin.problem.parties import CONSUMERS, PRODUCERS, SITE, SYSTEM

PARTIES_TITLE, PRICES_TITLE = "Who gains and who pays", "Prices, and what the wind displaces"
_STEP_TITLES = {
    transfers.TARIFF: "tariff",
    transfers.SHARE: "consumers' share",
    transfers.CREDIT: "tax credit",
    transfers.CONTRACT: "contract",
    transfers.INVESTMENT: "investment",
}
# A table has at most this number of zones, carriers or periods. The files have all.
_MOST_ROWS = 40
# An amount below this share of a table's largest is taken for 0.
_NEGLIGIBLE = 1e-6
# A solver's tolerances explain a difference between the accounts and the system cost of up to this share of them.
_MISSED = 1e-3
# Consumers' gains are worth discussing from this share of the line's payment on.
_LEAST_SHARE = 1e-3


def sections(record: Record) -> list[Section]:
    if record["accounts"] is None:
        # A result of an older release lists no inputs, and never had accounts.
        was_stopped = bool(record["stopped"] and record["inputs"])
        return [Section(PARTIES_TITLE, ["There are no accounts, since the work was stopped."])] * was_stopped
    when = "per period" + " (mean of the periods)" * (len(record["periods"]) > 1)
    when = f"ESTIMATES {when}" if record["status"] == "unconfirmed" else when
    return [
        Section(f"{PARTIES_TITLE}, in {record['currency']} {when}", _parties(record)),
        Section("Who could pay for the line", _fair_share(record)),
        Section(PRICES_TITLE, [*_prices(record), *_displaced(record)]),
    ]


def _money(amounts: Iterable[float | None]) -> list[str]:
    return ["" if amount is None else f"{amount:z,.0f}" for amount in amounts]


def _shown(rows: Iterable[Mapping[str, float]]) -> list[str]:
    """The keys that have an amount worth showing in some row."""
    largest: dict[str, float] = defaultdict(float)
    for row in rows:
        for key, amount in row.items():
            largest[key] = max(largest[key], abs(amount))
    return [key for key, size in largest.items() if size > _NEGLIGIBLE * max(largest.values())]


def _parties(record: Record) -> list[Block]:
    market, steps = transfers.by_party(record), transfers.transfers(record)
    steps = {step: moved for step, moved in steps.items() if any(map(round, moved.values()))}
    parties = [party for party in market if party in (CONSUMERS, PRODUCERS, SITE, *_shown([market]))]
    # Each row has a name, the change in the market, and its key among the transfers.
    lines: list[tuple[str, float | None, str]] = [
        (party_name(party), market[party], party if party in (CONSUMERS, SITE) else "") for party in parties
    ]
    lines += [("The line's owner", None, OWNER)]
    lines += [("The taxpayer", None, TAXPAYER)] * any(TAXPAYER in moved for moved in steps.values())
    amounts = [[change, *(moved.get(key) or None for moved in steps.values())] for _, change, key in lines]
    amounts.append([sum(filter(None, column)) for column in zip(*amounts, strict=True)])
    rows = [
        [name, *_money([*row, sum(filter(None, row))])]
        for name, row in zip([*(line[0] for line in lines), "All"], amounts, strict=True)
    ]
    blocks: list[Block] = [
        Explanation(
            "The market with the project against that without it; a gain is positive. First comes what each party "
            "gains at the nodal prices, which adds up to the fall in system cost. Fees and support then only move "
            "money between them. Last, the investors bear their yearly payments."
        ),
        Table([["party", "in the market", *(_STEP_TITLES[step] for step in steps), "bottom line"], *rows]),
    ]
    missed = sum(market.values()) + fmean(period["system_cost_change"] for period in record["periods"])
    if abs(missed) > max(_MISSED * sum(map(abs, market.values())), 1):
        blocks.append(
            f"The accounts MISS the fall in system cost by {missed:,.0f} {record['currency']}. Do not rely on them."
        )
    if left_out := record["cost_benefit"] and record["cost_benefit"]["costs_left_out"]:
        unknown = listed(f"a {ASSET_NAMES[name]}" for name in left_out)
        blocks.append(f"The site's bottom line is BEFORE THE COST of {unknown}, which is not known.")
    blocks += _by_site(record)
    if record["origin"]["expansion"]:
        blocks.append("In the market, each party bears the capital cost of what it builds.")
    if record["status"] == "unconfirmed":
        blocks.append(
            "The plan is not confirmed, so these accounts are estimates. Its prices may be far off, and the rent of a "
            "cap may still stand with the producers."
        )
    return [*blocks, *_by_period(record), _which_prices(record)]


def _by_site(record: Record) -> list[Block]:
    rows = []
    for site in (site for site in record["sites"] if site["rates"]):
        by_period = (
            (
                sale["wind_revenue"] - sale["tax_credit_paid"],
                -transfers.fees_of(site, sale),
                sale["tax_credit_paid"] + sale["support_paid"],
            )
            for sale in site["periods"]
        )
        amounts = [*map(fmean, zip(*by_period, strict=True))]
        amounts.append(-sum(asset["payment"] or 0 for asset in record["plant"] if asset["site"] == site["name"]))
        rows.append([site["name"], *_money([*amounts, sum(amounts)])])
    head = ["site", "in the market", "tariff", "support", "known cost of its plant", "bottom line"]
    return [Table([head, *rows])] if len(rows) > 1 else []


def _by_period(record: Record) -> list[Block]:
    periods = transfers.mean_changes(record, "period")
    parties, names = _shown(periods.values()), horizon_years(record) or range(1, len(periods) + 1)
    rows = [_money(changes[party] for party in parties) for changes in periods.values()]
    if all(row == rows[0] for row in rows):
        return []
    head = ["horizon" if horizon_years(record) else "period", *map(_column, parties)]
    named = [[str(name), *row] for name, row in zip(names, rows, strict=True)]
    return ["In the market, period by period:", Table([head, *named[:_MOST_ROWS]])]


def _column(party: str) -> str:
    name = party_name(party).removeprefix("The ")
    return name[0].lower() + name[1:]


def _which_prices(record: Record) -> str:
    if record["market"] == "hourly":
        taken = (
            "Where a step allows several prices, those of the plan's dispatch are taken, and without the project those "
            "that the first MW of wind would meet."
        )
    else:
        taken = "Where a step allows several prices, the solver's are taken."
    return f"{taken} Other prices would shift money between the parties, and leave the sum."


def _fair_share(record: Record) -> list[Block]:
    payment, currency = transfers.line_payment(record), record["currency"]
    zones, totals = transfers.mean_changes(record, "zone"), transfers.by_party(record)
    parties, least = _shown(zones.values()), max(_LEAST_SHARE * payment, 0.5)
    blocks: list[Block] = [_verdict(record, totals[CONSUMERS], payment, least)]
    if any(network["capacities"] for network in record["origin"]["horizons"] or [record["origin"]]):
        blocks.append(
            "CAUTION: These are SHORT-RUN accounts, with capacities that were optimised without the wind. Those just "
            "meet the demand and the caps, so the prices without the project are not unique. In the long run, when "
            "capacities respond, consumers may gain only a small part of this. Plan with expansion before you allocate."
        )
    if any(changes[CONSUMERS] >= least for changes in zones.values()):
        blocks.append(
            _caution(totals[CONSUMERS], -totals[PRODUCERS], currency, is_long_run=bool(record["origin"]["expansion"]))
        )
    if (
        totals[CONSUMERS] < payment
        and (kept := totals[SITE] + transfers.transfers(record)[transfers.TARIFF][SITE]) >= least
    ):
        blocks.append(
            f"The site keeps {kept:,.0f} {currency} of its sales after the tariff, before its plant and any support."
        )
    zones = {zone: changes for zone, changes in zones.items() if any(changes[party] for party in parties)}
    if len(zones) > 1:
        blocks += _by_zone(record, zones, parties, least)
    note = (
        "These shares are for this plan. If consumers bear more, the wind pays less, and a larger line may be planned."
    )
    return [*blocks, Explanation(note)]


def _verdict(record: Record, gain: float, payment: float, least: float) -> str:
    currency, shares = record["currency"], transfers.payable_shares(record)
    what = "the payment for the line and its upgrades" if record["upgrades"] else "the line's payment"
    whole, differs = f"{what} of {payment:,.0f} {currency}", len(set(map(_share, shares))) > 1
    change = f"lose {-gain:,.0f}" if gain <= -0.5 else f"gain {'only ' * (0.5 < gain < least)}{gain:z,.0f}"
    said = f"Consumers as a whole {change} {currency} in the market{' on average' * differs}"
    if payment <= 0:
        return f"{said}."
    part = "no part" if gain < least else "all" if gain >= payment else f"up to {_share(gain / payment)}"
    said += f", so they could pay {part} of {whole} and still gain."
    if differs:
        worst, years = shares.index(min(shares)), horizon_years(record)
        said += f" But in {years[worst] if years else f'period {worst + 1}'} they could pay only {_share(min(shares))}."
    return said


def _share(share: float) -> str:
    """Rounded down, so that whoever pays it still gains."""
    return f"{int(1000 * share + 1e-9) / 10:.1f}%"


def _by_zone(
    record: Record, zones: Mapping[str, Mapping[str, float]], parties: Sequence[str], least: float
) -> list[Block]:
    net, currency = {zone: sum(changes.values()) - changes[SITE] for zone, changes in zones.items()}, record["currency"]
    largest = sorted(zones, key=lambda zone: -max(map(abs, zones[zone].values())))[:_MOST_ROWS]
    others = [party for party in parties if party != SITE]
    rows = [
        [
            zone,
            *_money([*(changes[party] for party in others), net[zone], changes[SITE]]),
            _share(min(transfers.payable_shares(record, zone))),
        ]
        for zone, changes in zones.items()
        if zone in largest
    ]
    could_pay = "consumers could pay" + " in every period" * (len(record["periods"]) > 1)
    blocks: list[Block] = [
        Explanation(
            "The changes in the market, before any transfer. A branch's congestion rent goes half to the zone at each "
            "end. The last column is the part of the payment that a zone's consumers could bear by themselves, and "
            "still gain."
        ),
        Table([["zone", *map(_column, others), "net without the site", "site", could_pay], *rows]),
        *[f"These are the {_MOST_ROWS} of {len(zones):,} zones that change most."] * (len(zones) > _MOST_ROWS),
        *[f"The zone '{SYSTEM}' is no place. It has the caps, and the buses that belong to no one zone."]
        * (SYSTEM in zones),
    ]
    places = [zone for zone in zones if zone != SYSTEM]
    if len(gains := {zone: gain for zone in places if (gain := zones[zone][CONSUMERS]) >= least}) > 1:
        blocks.append(f"If consumers paid in proportion to their gains, they would bear {_split(gains)}.")
    for verb, sign in (("gain", 1), ("lose", -1)):
        if len(places) > 1 and (amounts := {zone: sign * net[zone] for zone in places if sign * net[zone] >= least}):
            blocks.append(
                f"Net, without the site, zones {verb} {sum(amounts.values()):,.0f} {currency}: {_split(amounts)}."
            )
    if any(net[zone] <= -least for zone in gains):
        blocks.append(
            "A key by net gains, as for projects across borders, would charge no zone that loses on the whole."
        )
    return blocks


def _split(amounts: Mapping[str, float]) -> str:
    total, ranked = sum(amounts.values()), sorted(amounts, key=lambda zone: -amounts[zone])
    parts = [f"{amounts[zone] / total:.0%} in '{zone}'" for zone in ranked[:8]]
    rest = sum(amounts[zone] for zone in ranked[8:])
    return listed([*parts, *[f"{rest / total:.0%} in the others"] * bool(rest)])


def _caution(gain: float, loss: float, currency: str, *, is_long_run: bool) -> str:
    source = (
        "The consumers' gain is mostly the producers' loss"
        if 0 < gain < 2 * loss
        else "Lower prices are another party's loss"
    )
    allowed = " New capacity responds here, but no existing plant retires." * is_long_run
    producers = ": producers lose" if loss > 0 else ", although producers as a whole gain"
    return (
        f"CAUTION: {source}{producers} {abs(loss):,.0f} {currency}. The gain may not "
        f"last, since prices rise again once plants that earn less retire.{allowed}"
    )


def _prices(record: Record) -> list[Block]:
    per_mwh, by_zone = f"{record['currency']}/MWh", defaultdict(list)
    for row in record["zone_prices"]:
        by_zone[row["zone"]].append(row)
    rows = []
    for zone, periods in by_zone.items():
        weights = [max(row["demand_mwh"], 0) for row in periods]
        weights = weights if any(weights) else [1.0] * len(periods)
        before, after = (
            sum(weight * row[key] for weight, row in zip(weights, periods, strict=True)) / sum(weights)
            for key in ("price_without_project", "price")
        )
        rows.append([zone, f"{before:z,.2f}", f"{after:z,.2f}", f"{after - before:+z,.2f}"])
    blocks: list[Block] = [
        Explanation("The mean price of electricity in each zone, weighted by its demand."),
        Table(
            [["zone", f"mean price without the project {per_mwh}", f"with it {per_mwh}", "change"], *rows[:_MOST_ROWS]]
        ),
        *[f"These are the first {_MOST_ROWS} of {len(rows):,} zones."] * (len(rows) > _MOST_ROWS),
    ]
    for site in record["sites"]:
        if (price := transfers.captured_price(record, site)) is not None:
            name = f"Site '{site['name']}'" if len(record["sites"]) > 1 else "The site"
            blocks.append(f"{name} captures {price:z,.2f} {per_mwh}: the mean nodal price of what it delivers.")
    return blocks


def _displaced(record: Record) -> list[Block]:
    changes = transfers.by_carrier(record)
    total = float(sum(changes.values()))
    largest = sorted(changes, key=lambda carrier: -abs(changes[carrier]))[:_MOST_ROWS]
    shown = [name for name in changes if name in largest and abs(changes[name]) > 5e-4 * abs(total)]
    if not shown or abs(total) < 0.5:
        return []
    rows = [[name, *_money([changes[name]]), f"{changes[name] / total:z.1%}"] for name in shown]
    return [
        Explanation(
            "The change in the electricity that each carrier feeds in, net of what it takes. Among plants that offer "
            "at the same price, it is the solver's choice which gives way."
        ),
        Table([["carrier", "change in MWh per period", "share of what arrives"], *rows]),
    ]
