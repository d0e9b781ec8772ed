"""A plan for a pathway, cut into the plans of its horizons, each of which is then a plan on one network."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd
import pypsa

from windint_plugin.inputs.pypsa.corridors import corridor_table
from windint_plugin.inputs.pypsa.horizons import by_year, check_network
from windint_plugin.inputs.pypsa.stored_solve import horizon_year
from windint_plugin.outputs.record import Record, horizon_years, period_number
from windint_plugin.problem.errors import InputError, listed


class HorizonPlan(NamedTuple):
    """`number` counts the horizons from 1. In `record` and `dispatch`, this horizon is the only period."""

    year: int
    number: int
    record: Record
    dispatch: pd.DataFrame
    network: pypsa.Network


def horizon_plans(record: Record, dispatch: pd.DataFrame, given: Any, period: int | None) -> list[HorizonPlan]:
    """The plan of each horizon that is `given`, or of that `period` alone.

    One network stands for the horizon that `period` names, or else its own `meta`.
    """
    years = horizon_years(record)
    asked = None if period is None else years[period_number(record, period) - 1]
    if isinstance(given, Mapping):
        networks = by_year(given.items())
    else:
        check_network(given)
        stated, horizons = horizon_year(given), record["origin"]["horizons"]
        # The horizons that this network may be, by its meta.
        possible = [each["year"] for each in horizons if each["stated_year"] == stated] or [stated] if stated else years
        if asked and asked not in possible and set(possible) <= set(years):
            raise InputError(
                f"period asks for the horizon {asked}, but the network's meta says that it is of {stated}."
            )
        if (year := asked or (possible[0] if len(possible) == 1 else None)) is None:
            raise InputError(
                f"The plan is for the horizons {listed(years)}, and the network does not tell which it is. Give a "
                f"mapping from year to network, as in {{{years[0]}: network}}."
            )
        networks = {year: given}
    if unknown := [year for year in networks if year not in years]:
        raise InputError(f"The plan has no horizon {listed(unknown)}. It is for {listed(years)}.")
    if asked and asked not in networks:
        raise InputError(f"There is no network for the horizon {asked}, only for {listed(networks)}.")
    plans = []
    for year in [asked] if asked else networks:
        number = years.index(year) + 1
        rows = dispatch[dispatch["period"] == number].assign(period=1)
        plans.append(HorizonPlan(year, number, _of_horizon(record, number - 1, networks[year]), rows, networks[year]))
    return plans


def _of_horizon(record: Record, y: int, network: pypsa.Network) -> Record:
    """A plant that was sized for several horizons is held at its size, since no single one would size it so."""

    def cut(part: Record, *keys: str) -> Record:
        return {**part, **{key: part[key] and part[key][y : y + 1] for key in keys if key in part}}

    origin, is_only = record["origin"], len(record["periods"]) == 1
    branches = corridor_table(network).index if record["upgrades"] else []
    return {
        **cut(record, "periods"),
        "route": record["routes"][y],
        "origin": {**cut(origin, "value_of_lost_load", "offer_scale"), **origin["horizons"][y], "horizons": []},
        "sites": [
            {**cut(site, "periods", "rates"), "contract": site["contract"] and cut(site["contract"], "strike")}
            for site in record["sites"]
        ],
        "plant": [
            {**cut(asset, "wear", "cost_per_mw"), "is_sized": asset["is_sized"] and is_only}
            for asset in record["plant"]
        ],
        "upgrades": [each for each in record["upgrades"] if f"{each['component']} {each['name']}" in branches],
    }
