"""The cash flow of each line's owner and each plant: in real terms, before tax, and without debt.

A payer invests in year 0, and its years run to the end of its longest-lived equipment. Amounts fall at the end of each
year. What wears out earlier is renewed, and the life that is left of it at the end is worth its remaining annuities.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from pypsa.costs import annuity

from windint_plugin.outputs.cost_benefit import annuity_factors
from windint_plugin.outputs.plant import ASSET_NAMES
from windint_plugin.outputs.record import Record, horizon_years
from windint_plugin.outputs.transfers import fees_of
from windint_plugin.problem.appraisal import Appraisal
from windint_plugin.problem.problem import HOURS_PER_YEAR
from windint_plugin.problem.profile import Array

LINE, PLANT = "line", "plant"
AMOUNTS = ["investment", "upkeep", "payment", "income", "transfers"]
CASH_FLOW_COLUMNS = ["site", "payer", "year", *AMOUNTS, "net"]
# A payment is all explained by its building costs if less than this share of it is left.
_ROUNDING = 1e-9


class Piece(NamedTuple):
    """Equipment as it is built: its `cost`, and its `upkeep` per year."""

    cost: float
    upkeep: float
    lifetime: float
    discount_rate: float

    def yearly(self, more_interest: float = 0.0) -> float:
        """Its annuity and upkeep."""
        return self.cost * float(annuity(max(self.discount_rate + more_interest, 0), self.lifetime)) + self.upkeep


class Payer(NamedTuple):
    """A site's line or plant. The arrays are by period, and have positive amounts per year.

    `payment` is the cost of which only a yearly payment is known, and `running` the cost per MWh. `support` is what
    the public pays: the consumers' share of a line, or a plant's credit and contract. `fees` is the tariff that a plant
    pays. `left_out` names the assets of which no cost is known.
    """

    site: str
    name: str
    pieces: list[Piece]
    payment: Array
    running: Array
    income: Array
    support: Array
    fees: Array
    left_out: list[str]

    def yearly_cost(self, more_interest: float = 0.0) -> Array:
        return self.payment + self.running + sum(piece.yearly(more_interest) for piece in self.pieces)

    @property
    def investment(self) -> float | None:
        return sum(piece.cost for piece in self.pieces) if self.pieces else None


def payers_of(record: Record) -> Iterator[Payer]:
    yearly = HOURS_PER_YEAR / np.array([period["hours"] for period in record["periods"]])
    for site in (site for site in record["sites"] if site["rates"]):

        def of(key: str, site: Record = site) -> Array:
            return yearly * [period[key] or 0.0 for period in site["periods"]]

        fees, support = (
            yearly * [fees_of(site, sale) for sale in site["periods"]],
            of("tax_credit_paid") + of("support_paid"),
        )
        whole, pieces = of("line_payment") + of("upgrade_payment"), _pieces(record, site, LINE, site["capacity_mw"])
        by_consumers = _rest(whole, of("payment") - of("plant_payment"))
        payment = _rest(whole, sum(piece.yearly() for piece in pieces))
        yield Payer(site["name"], LINE, pieces, payment, 0 * whole, fees, by_consumers, 0 * whole, [])

        assets = [asset for asset in record["plant"] if asset["site"] == site["name"]]
        pieces, payment, running = [], 0 * whole, 0 * whole
        for asset in (asset for asset in assets if asset["cost_per_mw"]):
            of_asset = _pieces(record, site, asset["asset"], asset["mw"])
            rest = _rest(yearly * asset["mw"] * asset["cost_per_mw"], sum(piece.yearly() for piece in of_asset))
            is_running = any(row["has_running_cost"] for row in _investments(record, site, asset["asset"]))
            pieces, payment, running = pieces + of_asset, payment + rest * (not is_running), running + rest * is_running
        # The oldest results list no plant unless it was sized.
        left_out = [ASSET_NAMES[asset["asset"]] for asset in assets if asset["mw"] and not asset["cost_per_mw"]]
        left_out += [ASSET_NAMES["farm"]] * (not assets)
        sales = of("wind_margin") + fees - support
        yield Payer(site["name"], PLANT, pieces, payment, running, sales, support, fees, left_out)


def _investments(record: Record, site: Record, asset: str) -> list[Record]:
    return [row for row in record["investments"] if (row["site"], row["asset"]) == (site["name"], asset)]


def _pieces(record: Record, site: Record, asset: str, mw: float) -> list[Piece]:
    return [
        Piece(mw * row["per_mw"], mw * row["upkeep_per_mw"], row["lifetime"], row["discount_rate"])
        for row in _investments(record, site, asset)
        if mw * row["per_mw"] > 0
    ]


def _rest(whole: Array, part: Array | float) -> Array:
    return np.where(np.abs(whole - part) > _ROUNDING * whole, whole - part, 0.0)


def period_years(record: Record) -> list[float]:
    """How many years each period lasts. The last one goes on as long as needed."""
    if starts := horizon_years(record) or record["origin"]["investment_periods"]:
        return [*np.diff(starts).tolist(), 1.0]
    return [period["hours"] / HOURS_PER_YEAR for period in record["periods"]]


def years_of(record: Record, payer: Payer) -> int:
    """The last year of a payer's cash flow. Without any lifetime, it is that of the cost-benefit test."""
    usual = record["cost_benefit"]["years"] if record["cost_benefit"] else Appraisal.years
    return max(math.floor(max((piece.lifetime for piece in payer.pieces), default=usual)), 1)


def flows_of(record: Record, payer: Payer) -> pd.DataFrame:
    """By year, the `AMOUNTS` and their `net`. What the payer spends is negative, and what is not known is NaN."""
    last, lengths = years_of(record, payer), period_years(record)
    # As years by periods: the part of each year that falls into each period. Year 0 has none.
    shares = np.diff([annuity_factors(lengths, max(year, 0), 0.0) for year in range(-1, last + 1)], axis=0)
    investment = np.zeros(last + 1)
    for piece in payer.pieces:
        count = math.ceil(last / piece.lifetime - 1e-9)
        np.subtract.at(investment, np.rint(piece.lifetime * np.arange(count)).astype(int), piece.cost)
        if (left := count * piece.lifetime - last) > 1e-9:
            investment[last] += piece.cost * float(
                annuity(piece.discount_rate, piece.lifetime) / annuity(piece.discount_rate, left)
            )
    upkeep = payer.running + sum(piece.upkeep for piece in payer.pieces)
    by_period = (-upkeep, -payer.payment, payer.income, payer.support - payer.fees)
    by_year = (shares @ amounts + 0.0 for amounts in by_period)
    table = pd.DataFrame(dict(zip(AMOUNTS, (investment, *by_year), strict=True)))
    table["net"] = np.nan if payer.left_out else table.sum(axis=1)
    if not payer.pieces:
        table[["investment", "upkeep", *["payment"] * bool(payer.left_out and not payer.payment.any())]] = np.nan
    return table


def cash_flow_table(record: Record) -> pd.DataFrame:
    tables = [
        flows_of(record, payer).rename_axis("year").reset_index().assign(site=payer.site, payer=payer.name)
        for payer in payers_of(record)
    ]
    return (
        pd.concat(tables, ignore_index=True)[CASH_FLOW_COLUMNS] if tables else pd.DataFrame(columns=CASH_FLOW_COLUMNS)
    )
