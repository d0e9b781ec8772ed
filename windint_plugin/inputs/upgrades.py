"""The upgrades of the grid that a user offers, checked against the network."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from windint_plugin.inputs.by_period import in_period, is_list, numbers
from windint_plugin.inputs.parts import Upgrade, as_part
from windint_plugin.inputs.pypsa.attribute_reader import NOMINAL
from windint_plugin.inputs.pypsa.grid import Grid
from windint_plugin.problem import limits
from windint_plugin.problem.errors import InputError, listed, refuse, some, suggestion
from windint_plugin.problem.problem import HOURS_PER_YEAR
from windint_plugin.problem.upgrade import Menu, Option

_AUTO_COSTS = ("cost_per_mw", "cost_per_mw_km")
# A solved capacity may be off by the share _ROUNDING. That must not decide whether an upgrade fits its branch's limit.
_ROUNDING = 1e-6


def upgrade_payments(given: Any) -> dict[str, tuple[float, ...]]:
    """The upgrades' payments by a name for messages. Each has one value, or one per period."""
    if (costs := _auto_costs(given)) is not None:
        return {f"upgrades.{name}": cost for name, cost in costs.items()}
    return {f"the upgrade of '{upgrade.branch}' by {upgrade.mw} MW": _payments(upgrade) for upgrade in _listed(given)}


def menu_of(
    given: Any, grid: Grid, hours: Sequence[float], notes: list[str], warnings: list[str], *, builds_all: bool
) -> Menu | None:
    """The upgrades from which a plan may choose, or None if there are none. This adds to `notes` and `warnings`.

    `builds_all` is for a plan that the user gives in full. It builds every listed upgrade, so one that cannot be built
    is an error, not a warning.
    """
    if (costs := _auto_costs(given)) is not None:
        if grid.corridors.empty:
            notes.append("upgrades does nothing here: the network has no branch.")
            return None
        warnings += [] if costs else [warning for network in grid.networks for warning in _rescaled_costs(network)]
        return _auto_menu(costs, grid, hours)
    options, faults = [], []
    for upgrade in _listed(given):
        try:
            option = _option(upgrade, grid, len(hours))
        except InputError as error:
            faults.append(str(error))
            continue
        if option.parallel and option.component == "Link":
            notes.append(f"parallel does nothing for '{option.branch}': a link's flow is controlled.")
        if absent := [network.year for network in grid.horizons if option.corridor not in network.corridors.index]:
            notes.append(f"In {listed(absent)} there is no '{option.branch}'. Its upgrade is paid there all the same.")
        if (cause := _why_not(option, grid)) is None:
            options.append(option)
        elif builds_all:
            faults.append(f"The upgrade of '{option.branch}' by {option.mw:,g} MW cannot be built: {cause}.")
        else:
            warnings.append(f"The upgrade of '{option.branch}' by {option.mw:,g} MW is LEFT OUT: {cause}.")
    if builds_all and (twice := [name for name, n in Counter(option.corridor for option in options).items() if n > 1]):
        faults.append(f"A given plan builds all its upgrades, but those of {some(twice)} exclude each other. Keep one.")
    refuse(faults, "upgrades")
    return Menu(tuple(dict.fromkeys(options)), room_mw=_room_mw(grid)) if options else None


def _in_each_network(option: Option, grid: Grid) -> list[tuple[Grid, pd.Series]]:
    """The networks that have the option's branch, each with its row among their corridors."""
    networks = (network for network in grid.networks if option.corridor in network.corridors.index)
    return [(network, network.corridors.loc[option.corridor]) for network in networks]


def _why_not(option: Option, grid: Grid) -> str | None:
    for network, branch in _in_each_network(option, grid):
        whose = f"in {network.year} the branch" if grid.horizons else "the branch"
        if np.isinf(branch["mw"]):
            return f"{whose} has no rating to raise"
        if branch["mw"] + option.mw > branch["max_mw"] * (1 + _ROUNDING):
            limit = f"{NOMINAL[option.component]}_max"
            return f"{whose} has {branch['mw']:,.6g} MW, and may have at most {branch['max_mw']:,.6g} MW ({limit})"
    return None


def _rescaled_costs(grid: Grid) -> list[str]:
    """A warning if the snapshots do not add up to a year.

    PyPSA takes capital_cost to be for the snapshots' hours. A network that was cut from a year may still hold yearly
    costs, and its upgrades would then be too dear.
    """
    hours = grid.sample_hours
    if np.isclose(hours, HOURS_PER_YEAR, rtol=0.01):
        return []
    return [
        f"Upgrades are priced at the network's capital_cost, which is taken to be for its snapshots' {hours:,g} hours, "
        f"as in PyPSA. A year thus costs {HOURS_PER_YEAR / hours:,.4g} times as much. If it is a yearly cost already, "
        "let the snapshot weightings sum to 8,760, or give upgrades={'cost_per_mw': ...}."
    ]


def _auto_costs(given: Any) -> dict[str, tuple[float, ...]] | None:
    """The user's costs for automatic upgrades: empty for 'auto', and None if the upgrades are listed one by one."""
    if isinstance(given, str) and given == "auto":
        return {}
    if isinstance(given, Mapping) and given and given.keys() <= set(_AUTO_COSTS):
        return {name: numbers(f"upgrades.{name}", cost, limits.NOT_NEGATIVE) for name, cost in given.items()}
    return None


def _listed(given: Any) -> list[Upgrade]:
    if isinstance(given, pd.DataFrame):
        given = given.drop(columns=["component", "site"], errors="ignore").to_dict("records")  # as in Result.upgrades
    elif isinstance(given, pd.Series):
        given = given.tolist()
    elif isinstance(given, Upgrade) or (isinstance(given, Mapping) and "branch" in given):
        given = [given]
    if given is not None and not is_list(given):
        raise InputError(
            f"upgrades is {given!r}; expected a list of Upgrade, 'auto', or a mapping with "
            f"{' or '.join(map(repr, _AUTO_COSTS))}."
        )
    entries = [] if given is None else list(given)
    limits.check_size("Upgrades", len(entries), limits.MAX_UPGRADES)
    return [as_part(Upgrade, entry, "an upgrade") for entry in entries]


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
    row, mw = (
        table.loc[rows["asset"].iloc[0]],
        limits.POSITIVE.check(f"The mw of the upgrade of '{branch}'", upgrade.mw),
    )
    if upgrade.parallel not in (True, False):
        raise InputError(f"parallel is {upgrade.parallel!r} for the upgrade of '{branch}'; expected True or False.")
    payments = tuple(in_period(_payments(upgrade), y) for y in range(count))
    option = Option(row["component"], row["name"], branch, mw, payments, bool(upgrade.parallel))
    is_circuit = option.parallel and option.component != "Link"
    for network, row in _in_each_network(option, grid):
        if _expands(network) and row["is_extendable"]:
            raise InputError(f"With expansion, the market itself sizes '{branch}', so an upgrade of it has no meaning.")
        if (is_circuit and not 0 < row["mw"] < np.inf) or (option.component == "Transformer" and not row["mw"] > 0):
            raise InputError(f"'{branch}' has no rating, from which its upgrade's impedance could follow. Give it one.")
    return option


def _expands(grid: Grid) -> bool:
    return grid.coupling is not None and grid.coupling.expands


def _auto_menu(costs: Mapping[str, tuple[float, ...]], grid: Grid, hours: Sequence[float]) -> Menu:
    """Offer an upgrade of each branch at a payment per MW. A cost of 0 counts as unknown, and leaves the branch out."""
    table = grid.corridors[grid.corridors["asset"] == grid.corridors.index]
    per_mw, per_km = (
        np.array([in_period(costs.get(name, (0,)), y) for y in range(len(hours))]) for name in _AUTO_COSTS
    )
    payments = per_mw + np.outer(table["length_km"].astype(float).fillna(0), per_km)
    if not costs:
        # A horizon that lacks a branch pays for its upgrade as the nearest earlier one does, or else the next.
        networks = map(grid.of_period, range(len(hours)))
        per_hour = [n.corridors["capital_cost"].astype(float).reindex(table.index) / n.sample_hours for n in networks]
        payments = pd.DataFrame(per_hour).ffill().bfill().fillna(0).to_numpy().T * hours
    is_priced = (payments > 0).any(axis=1)
    if not is_priced.any():
        cause = "No branch has a length for a cost per km" if per_km.any() else "No branch has a capital_cost"
        cause = "The cost is 0" if costs and not per_km.any() else cause
        raise InputError(
            f"{cause}, so upgrades='auto' has no cost. Give a payment "
            "per period as upgrades={'cost_per_mw': ...} (upgrades.cost_per_mw on the command line)."
        )
    for network in grid.networks:
        rows = network.corridors
        is_barred = rows["is_extendable"].to_numpy(bool) & _expands(network)
        is_barred |= ~(rows["mw"] > 0).to_numpy() & (rows["component"] == "Transformer").to_numpy()
        is_priced &= ~table.index.isin(rows.index[is_barred])
    priced = zip(table.index[is_priced], payments[is_priced].tolist(), strict=True)
    return Menu(per_mw={name: tuple(by_period) for name, by_period in priced}, room_mw=_room_mw(grid))


def _room_mw(grid: Grid) -> dict[str, float]:
    """What may be added to each corridor whose size is limited, in the horizon where that is least."""
    corridors = pd.concat([network.corridors[["mw", "max_mw"]].astype(float) for network in grid.networks])
    room = (corridors["max_mw"] - corridors["mw"]).fillna(0).clip(lower=0)
    room = room.mask(room <= _ROUNDING * corridors["mw"], 0.0).groupby(level=0).min()
    return {str(name): mw for name, mw in room[np.isfinite(room)].items()}
