"""From the accounts of a record to each party's bottom line. All amounts are means over the periods."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from statistics import fmean

from windint_plugin.outputs.record import Record
from windint_plugin.problem.books import CAPS, OTHER
from windint_plugin.problem.parties import CONSUMERS, PARTIES, SITE

OWNER, TAXPAYER = "line_owner", "taxpayer"
# The steps from the market to the bottom line. The four after the first only move money between parties.
MARKET, TARIFF, SHARE, CREDIT, CONTRACT, INVESTMENT = STEPS = (
    *("market", "tariff", "consumers_share"),
    *("credit", "contract", "investment"),
)
_NAMES = {"congestion_rent": "Congestion rent", CAPS: "Rent of caps", SITE: "The site", OTHER: "Other costs"}
_NAMES |= {party: party.capitalize() for party in PARTIES if party not in _NAMES}


def party_name(party: str) -> str:
    """A party of the accounts, as a reader would call it."""
    return _NAMES.get(party, f"Constraint '{party.removesuffix(' (constraint)')}'")


def mean_changes(record: Record, key: str) -> dict[str, dict[str, float]]:
    """The accounts by `key`, which is "zone" or "period", and then by party. Those by zone are means over periods."""
    found: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for row in record["accounts"]:
        found[row[key]][row["party"]] += row["change"] / (len(record["periods"]) if key == "zone" else 1)
    return found


def by_party(record: Record) -> dict[str, float]:
    totals = dict.fromkeys(PARTIES, 0.0)
    for row in record["accounts"]:
        totals[row["party"]] = totals.get(row["party"], 0.0) + row["change"] / len(record["periods"])
    return totals


def by_carrier(record: Record) -> dict[str, float]:
    """The change in each carrier's MWh, the largest fall first."""
    totals: dict[str, float] = defaultdict(float)
    for row in record["displaced"]:
        totals[row["carrier"]] += row["change_mwh"] / len(record["periods"])
    return dict(sorted(totals.items(), key=lambda item: item[1]))


def line_payment(record: Record) -> float:
    """The whole payment for all lines and their upgrades."""
    return _of_sites(record, lambda _, period: period["line_payment"] + period["upgrade_payment"])


def plant_payment(record: Record) -> float:
    """The payment for all plants that get a line, as far as it is known."""
    built = {site["name"] for site in record["sites"] if site["rates"]}
    return float(sum(asset["payment"] or 0 for asset in record["plant"] if asset["site"] in built))


def payable_shares(record: Record, zone: str | None = None) -> list[float]:
    """By period, the part of the lines' payment that consumers could bear and still gain: all, or those of a zone."""
    gains = [0.0] * len(record["periods"])
    for row in record["accounts"]:
        if row["party"] == CONSUMERS and zone in (None, row["zone"]):
            gains[row["period"] - 1] += row["change"]
    by_period = zip(*(site["periods"] for site in record["sites"]), strict=True)
    payments = [sum(sale["line_payment"] + sale["upgrade_payment"] for sale in sales) for sales in by_period]
    return [
        min(max(gain, 0) / paid, 1) if paid > 0 else float(gain >= 0)
        for gain, paid in zip(gains, payments, strict=True)
    ]


def fees_of(site: Record, period: Record) -> float:
    """What a site is expected to pay for its line in one of its periods."""
    is_charged = site["tariff"] == "capacity"
    return float(period["payment"] - period["plant_payment"] if is_charged else period["expected_income"])


def captured_price(record: Record, site: Record) -> float | None:
    """The mean nodal price of what a site delivers."""
    pairs = list(zip(site["periods"], record["periods"], strict=True))
    mwh = sum(sale["delivered_mw"] * period["hours"] for sale, period in pairs)
    return sum(sale["wind_revenue"] - sale["tax_credit_paid"] for sale, _ in pairs) / mwh if mwh > 0 else None


def transfers(record: Record) -> dict[str, dict[str, float]]:
    """For each of the `STEPS` after the market, what it brings to the consumers, the site, the owner and the taxpayer.

    With the market's changes they sum to the net benefit: after the plants' cost, as far as it is known.
    """

    def moved(amount: float, payer: str, payee: str) -> dict[str, float]:
        return {payer: -amount, payee: amount}

    def mean(key: str) -> float:
        return fmean(period[key] for period in record["periods"])

    return {
        TARIFF: moved(_of_sites(record, fees_of), SITE, OWNER),
        SHARE: moved(mean("consumers_payment"), CONSUMERS, OWNER),
        CREDIT: moved(mean("tax_credit_paid"), TAXPAYER, SITE),
        CONTRACT: moved(mean("support_paid"), TAXPAYER, SITE),
        INVESTMENT: {OWNER: -line_payment(record), SITE: -plant_payment(record)},
    }


def _of_sites(record: Record, amount: Callable[[Record, Record], float]) -> float:
    return sum(fmean(amount(site, period) for period in site["periods"]) for site in record["sites"])
