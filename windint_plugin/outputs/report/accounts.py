"""A report's sections on who gains and who pays: by party, by zone, and by carrier."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from statistics import fmean

from windint_plugin.outputs import transfers
from windint_plugin.outputs.record import Record, horizon_years
from windint_plugin.outputs.report.blocks import Block, Explanation, Section, Table
from windint_plugin.outputs.transfers import OWNER, TAXPAYER, party_name
from windint_plugin.problem.errors import listed
from windint_plugin.problem.parties import CONSUMERS, PRODUCERS, SITE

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
    if transfers.plant_payment(record) is None:
        blocks.append("The site's bottom line is BEFORE THE COST OF ITS PLANT, which is not known.")
    if record["origin"]["expansion"]:
        blocks.append("In the market, each party bears the capital cost of what it builds.")
    if record["status"] == "unconfirmed":
        blocks.append(
            "The plan is not confirmed, so these accounts are estimates. Its prices may be far off, and the rent of a "
            "cap may still stand with the producers."
        )
    return [*blocks, *_by_period(record), _which_prices(record)]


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
    if any(network["capacities"] for network in record["origin"]["horizons"] or [record["origin"]]):
        taken += " Capacities that were optimised often end on such a step."
    return f"{taken} Other prices would shift money between the parties, and leave the sum."


def _fair_share(record: Record) -> list[Block]:
    zones, payment, currency = (
        transfers.mean_changes(record, "zone"),
        transfers.line_payment(record),
        record["currency"],
    )
    totals, parties = transfers.by_party(record), _shown(zones.values())
    gain, loss = totals[CONSUMERS], -totals[PRODUCERS]
    whole = f"the line's payment of {payment:,.0f} {currency}"
    whole = whole.replace("line's payment", "payment for the line and its upgrades") if record["upgrades"] else whole
    least = max(_LEAST_SHARE * payment, 0.5)
    if gain < least or payment <= 0:
        change = (
            f"lose {-gain:,.0f} {currency}"
            if gain <= -0.5
            else f"gain {'only ' * (0.5 < gain < least)}{gain:z,.0f} {currency}"
        )
        blocks: list[Block] = [
            f"Consumers as a whole {change} in the market"
            + (f", so they could pay no part of {whole} and still gain." if payment > 0 else ".")
        ]
    else:
        part = "all" if gain >= payment else f"up to {_share(gain, payment)}"
        blocks = [
            f"Consumers as a whole gain {gain:,.0f} {currency} in the market, so they could pay {part} of {whole} and "
            "still gain."
        ]
    zones = {
        zone: changes
        for zone, changes in zones.items()
        if any(party in parties and changes[party] for party in changes)
    }
    if len(zones) > 1:
        blocks += _by_zone(zones, parties, payment, least)
    if gain < payment and (kept := _kept_by_the_site(record)) > 0:
        blocks.append(
            f"The site keeps {kept:,.0f} {currency} of its sales after the tariff, before its plant and any support."
        )
    if any(changes[CONSUMERS] >= least for changes in zones.values()):
        blocks.append(_caution(gain, loss, currency, is_long_run=bool(record["origin"]["expansion"])))
        blocks.append(
            Explanation(
                "These shares are for this plan. If consumers bear more of the cost, the wind pays less, and a larger "
                "line may then be planned."
            )
        )
    return blocks


def _kept_by_the_site(record: Record) -> float:
    return round(transfers.by_party(record)[SITE] + transfers.transfers(record)[transfers.TARIFF][SITE])


def _share(part: float, whole: float) -> str:
    """Rounded down, so that whoever pays it still gains."""
    return f"{int(1000 * min(max(part, 0) / whole, 1) + 1e-9) / 10:.1f}%" if whole > 0 else "-"


def _by_zone(
    zones: Mapping[str, Mapping[str, float]], parties: Sequence[str], payment: float, least: float
) -> list[Block]:
    of_others = {zone: sum(changes.values()) - changes[SITE] for zone, changes in zones.items()}
    largest = sorted(zones, key=lambda zone: -max(map(abs, zones[zone].values())))[:_MOST_ROWS]
    rows = [
        [
            zone,
            *_money([*(changes[party] for party in parties), sum(changes.values())]),
            _share(changes[CONSUMERS], payment),
        ]
        for zone, changes in zones.items()
        if zone in largest
    ]
    blocks: list[Block] = [
        Explanation(
            "The changes in the market, before any transfer. A branch's congestion rent goes half to the zone at each "
            "end. The last column is the part of the payment that a zone's consumers could bear by themselves, and "
            "still gain."
        ),
        Table([["zone", *map(_column, parties), "net", "consumers could pay"], *rows]),
    ]
    if len(zones) > _MOST_ROWS:
        blocks.append(f"These are the {_MOST_ROWS} of {len(zones):,} zones that change most.")
    gains = {zone: changes[CONSUMERS] for zone, changes in zones.items() if changes[CONSUMERS] >= least}
    if len(gains) > 1:
        blocks.append(f"In proportion to their gains, the consumers' part would be borne {_split(gains)}.")
    winners = {zone: net for zone, net in of_others.items() if net >= least}
    if winners:
        blocks.append(f"Counting all parties but the site, the net gains arise {_split(winners)}.")
    return blocks


def _split(gains: Mapping[str, float]) -> str:
    total, ranked = sum(gains.values()), sorted(gains, key=lambda zone: -gains[zone])
    parts = [f"{gains[zone] / total:.0%} in zone '{zone}'" for zone in ranked[:8]]
    return listed(
        [*parts, *[f"{sum(gains[zone] for zone in ranked[8:]) / total:.0%} in the others"] * (len(ranked) > 8)]
    )


def _caution(gain: float, loss: float, currency: str, *, is_long_run: bool) -> str:
    if gain > 0 and loss > gain / 2:
        source = f"The consumers' gain is mostly the producers' loss, of {loss:,.0f} {currency}, and no saving."
    else:
        source = "A gain from lower prices is another party's loss, and no saving."
        source += f" Here producers {'lose' if loss > 0 else 'gain'} {abs(loss):,.0f} {currency}."
    allowed = " New capacity responds here, but no existing plant retires." * is_long_run
    return f"CAUTION: {source} It may not last: prices rise again once plants that earn less retire.{allowed}"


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
    if not (shown and round(total)):
        return []
    rows = [[name, *_money([changes[name]]), f"{changes[name] / total:z.1%}"] for name in shown]
    return [
        Explanation(
            "The change in the electricity that each carrier feeds in, net of what it takes. Among plants that offer "
            "at the same price, it is the solver's choice which gives way."
        ),
        Table([["carrier", "change in MWh per period", "share of what arrives"], *rows]),
    ]
