"""The upgrades of the grid that a user offers, checked against the network."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from windint_plugin.inputs.by_period import in_period, is_list, numbers
from windint_plugin.inputs.parts import Upgrade, as_part
from windint_plugin.inputs.pypsa.grid import Grid
from windint_plugin.problem import limits
from windint_plugin.problem.errors import InputError, refuse, some, suggestion
from windint_plugin.problem.problem import HOURS_PER_YEAR
from windint_plugin.problem.upgrade import Menu, Option

_AUTO_COSTS = ("cost_per_mw", "cost_per_mw_km")


def upgrade_payments(given: Any) -> dict[str, tuple[float, ...]]:
    """Every payment that may be a list by period."""
    if (costs := _auto_costs(given)) is not None:
        return {f"upgrades.{name}": cost for name, cost in costs.items()}
    return {f"the upgrade of '{own.branch}' by {own.mw} MW": _payments(own) for own in _listed(given)}


def menu_of(given: Any, grid: Grid, hours: Sequence[float], *, builds_all: bool) -> Menu | None:
    """A plan that is given `builds_all` the options that are listed with it."""
    if (costs := _auto_costs(given)) is not None:
        return Menu(per_mw=_costs_by_corridor(costs, grid, hours))
    options, faults = [], []
    for upgrade in _listed(given):
        try:
            options.append(_option(upgrade, grid, len(hours)))
        except InputError as error:
            faults.append(str(error))
    if builds_all and (twice := [name for name, n in Counter(own.corridor for own in options).items() if n > 1]):
        faults.append(f"A given plan builds all its upgrades, but those of {some(twice)} exclude each other. Keep one.")
    refuse(faults, "upgrades")
    return Menu(tuple(dict.fromkeys(options))) if options else None


def _auto_costs(given: Any) -> dict[str, tuple[float, ...]] | None:
    """The costs with which the menu is to be made. None if the options are listed."""
    if isinstance(given, str) and given == "auto":
        return {}
    if isinstance(given, Mapping) and given and given.keys() <= set(_AUTO_COSTS):
        return {name: numbers(f"upgrades.{name}", cost, limits.NOT_NEGATIVE) for name, cost in given.items()}
    return None


def _listed(given: Any) -> list[Upgrade]:
    if isinstance(given, pd.DataFrame):
        given = given.drop(columns=["component", "site"], errors="ignore").to_dict("records")  # as in Result.upgrades
    elif isinstance(given, Upgrade) or (isinstance(given, Mapping) and "branch" in given):
        given = [given]
    if given is not None and not is_list(given):
        raise InputError(
            f"upgrades is {given!r}; expected a list of Upgrade, 'auto', or a mapping with {' or '.join(_AUTO_COSTS)}."
        )
    limits.check_size("Upgrades", len(given or ()), limits.MAX_UPGRADES)
    return [as_part(Upgrade, entry, "an upgrade") for entry in given or ()]


def _payments(upgrade: Upgrade) -> tuple[float, ...]:
    return numbers(f"The payment for the upgrade of '{upgrade.branch}'", upgrade.payment, limits.NOT_NEGATIVE)


def _option(upgrade: Upgrade, grid: Grid, count: int) -> Option:
    table, branch = grid.corridors, str(upgrade.branch)
    rows = table[table["name"] == branch]
    rows = table[table.index == branch] if rows.empty else rows
    if rows.empty:
        hint = suggestion(branch, table["name"]) if len(table) else "The network has none."
        raise InputError(f"The upgrade's branch '{branch}' is no active line, transformer or link. {hint}")
    if len(rows) > 1:
        raise InputError(f"Several branches are called '{branch}'. Name one as {' or '.join(map(repr, rows.index))}.")
    row, mw = rows.iloc[0], limits.POSITIVE.check(f"The mw of the upgrade of '{branch}'", upgrade.mw)
    if upgrade.parallel not in (True, False):
        raise InputError(f"parallel is {upgrade.parallel!r} for the upgrade of '{branch}'; expected True or False.")
    if _expands(grid) and row["is_extendable"]:
        raise InputError(f"With expansion, the market itself sizes '{branch}', so an upgrade of it has no meaning.")
    if not row["mw"] > 0 and (row["component"] == "Transformer" or (upgrade.parallel and row["component"] == "Line")):
        raise InputError(f"'{branch}' has no rating, from which its upgrade's impedance could follow. Give it one.")
    payments = tuple(in_period(_payments(upgrade), y) for y in range(count))
    return Option(row["component"], row["name"], branch, mw, payments, bool(upgrade.parallel))


def _expands(grid: Grid) -> bool:
    return grid.coupling is not None and grid.coupling.expands


def _costs_by_corridor(
    costs: Mapping[str, tuple[float, ...]], grid: Grid, hours: Sequence[float]
) -> dict[str, tuple[float, ...]]:
    """A branch that would cost nothing has no known cost, and is left out."""
    table = grid.corridors
    per_mw, per_km = (
        np.array([in_period(costs.get(name, (0,)), y) for y in range(len(hours))]) for name in _AUTO_COSTS
    )
    payments = per_mw + np.outer(table["length_km"].astype(float).fillna(0), per_km)
    if not costs:
        payments = np.outer(table["yearly_cost"].astype(float).fillna(0), hours) / HOURS_PER_YEAR
    is_priced = (payments > 0).any(axis=1)
    if len(table) and not is_priced.any():
        cause = "No branch has a length for cost_per_mw_km" if per_km.any() else "No branch has a capital_cost"
        cause = "The cost is 0" if costs and not per_km.any() else cause
        raise InputError(
            f"{cause}, so upgrades='auto' has no cost. Give a payment "
            "per period as upgrades={'cost_per_mw': ...} (upgrades.cost_per_mw on the command line)."
        )
    if len(table):
        is_priced &= ~(table["is_extendable"].to_numpy(bool) & _expands(grid))
        is_priced &= (table["mw"] > 0).to_numpy() | (table["component"] != "Transformer").to_numpy()
    return {name: tuple(own) for name, own in zip(table.index[is_priced], payments[is_priced].tolist(), strict=True)}
