"""Building upgrades into a copy of a network."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pypsa

from windint_plugin.inputs.parts import Security
from windint_plugin.inputs.pypsa.attribute_reader import NOMINAL
from windint_plugin.inputs.pypsa.corridors import nominal_mw
from windint_plugin.inputs.pypsa.edits import set_series, unused_name
from windint_plugin.inputs.pypsa.security import MW, NEW_TRIPS, TRIPS
from windint_plugin.inputs.pypsa.twins import twins_of
from windint_plugin.problem.upgrade import Option


def reinforce(network: pypsa.Network, options: Iterable[Option], rule: Security | None = None) -> None:
    """Build the options. A parallel circuit divides the impedance by the factor by which the rating grows.

    A branch's rating after an outage grows by that factor too. With a `rule` for outages, each parallel circuit becomes
    a branch of its own, named by `circuit_name`, so that PyPSA can let it trip.
    """
    network.calculate_dependent_values()  # A transformer of a standard type has its rating only after this.
    twins, added, circuits = twins_of(network), defaultdict[str, float](float), list[tuple[Option, float]]()
    is_column = rule and isinstance(rule.rating, str) and rule.rating not in network.c["Line"].defaults.index
    ratings = [str(rule.rating) if rule and is_column else MW]
    for option in options:
        table, nominal = network.c[option.component], NOMINAL[option.component]
        static = table.static
        names = static.index.get_level_values("name")
        is_upgraded = names == option.name
        before = nominal_mw(static, nominal)[is_upgraded].iloc[0] + added[option.corridor]
        factor = (before + option.mw) / before if before else np.inf
        if option.component != "Link" and np.isfinite(factor):
            _scale(table, option.name, ratings, factor)
        if option.component == "Transformer":
            # Its s_nom is the base of its impedance, and a standard type overwrites it. So its rating grows per unit.
            _scale(table, option.name, ["s_max_pu"], factor)
            added[option.corridor] += option.mw
        else:
            static.loc[is_upgraded, [nominal, f"{nominal}_opt"]] += option.mw
        if option.component == "Link":
            for pair in (pair for pair in twins if option.name in (pair.first, pair.second)):
                twin, ratio = (pair.second, 1 / pair.ratio) if option.name == pair.first else (pair.first, pair.ratio)
                static.loc[names == twin, ["p_nom", "p_nom_opt"]] += ratio * option.mw
        elif option.parallel:
            _scale(table, option.name, ["x", "r"], 1 / factor)
            _scale(table, option.name, ["num_parallel"], factor)  # from which a standard type's impedance is computed
            circuits.append((option, 1 - 1 / factor))
            if TRIPS in static:
                marks = static.loc[is_upgraded]
                static.loc[is_upgraded, TRIPS] = np.maximum(marks[TRIPS] / factor, marks[NEW_TRIPS] * (1 - 1 / factor))
    network.calculate_dependent_values()
    for option, share in reversed(circuits if rule else []):
        _split_off(network, option, share, ratings)


def circuit_name(branch: str) -> str:
    return f"{branch} parallel"


def _split_off(network: pypsa.Network, option: Option, share: float, ratings: Sequence[str]) -> None:
    """Make a `share` of the option's branch a branch of its own. The two carry what the one did."""
    table = network.c[option.component]
    name = unused_name(circuit_name(option.name), table.static.index.unique("name"))
    ends = table.static.loc[table.static.index.get_level_values("name") == option.name, ["bus0", "bus1"]].iloc[0]
    network.add(option.component, name, **ends)
    static = table.static
    is_old, is_new = (static.index.get_level_values("name") == each for each in (option.name, name))
    for column in static:
        static.loc[is_new, column] = static.loc[is_old, column].to_numpy()
    for attribute, series in list(table.dynamic.items()):
        if (has_it := series.columns.get_level_values(-1) == option.name).any():
            set_series(
                network,
                option.component,
                attribute,
                series.loc[:, has_it].rename(columns={option.name: name}, level=-1),
            )
    sizes = ["s_max_pu"] if option.component == "Transformer" else ["s_nom", "s_nom_opt"]
    for each, part in ((option.name, 1 - share), (name, share)):
        _scale(table, each, [*sizes, *ratings, "num_parallel", "p0", "p1"], part)
        _scale(table, each, ["x", "r"], 1 / part)
    static.loc[is_old, "num_parallel"] = static.loc[is_old, "num_parallel"].round(12)
    static.loc[is_new, ["type", "num_parallel", "capital_cost"]] = "", 1.0, 0.0
    network.calculate_dependent_values()


def _scale(table: Any, name: str, attributes: Sequence[str], factor: float) -> None:
    """Multiply those of the attributes that a branch has, with their time series."""
    for attribute in attributes:
        if attribute in table.static:
            factors = np.where(table.static.index.get_level_values("name") == name, factor, 1)
            table.static[attribute] = pd.to_numeric(table.static[attribute], errors="coerce") * factors
        if (series := table.dynamic.get(attribute)) is not None:
            table.dynamic[attribute] = series * np.where(series.columns.get_level_values(-1) == name, factor, 1)
