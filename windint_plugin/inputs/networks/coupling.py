"""What couples the hours of a network (investment, storage, caps, commitment), and how it is set aside."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pypsa

from windint_plugin.inputs.networks import edits
from windint_plugin.inputs.networks.rounding import allow_for_rounding
from windint_plugin.inputs.networks.view import DISPATCHED, NOMINAL, STORAGE, copy_of, names_where
from windint_plugin.problem.errors import InputError, some

CAPS = ("primary_energy", "operational_limit")
_ENERGY_SUMS = {"e_sum_max": np.inf, "e_sum_min": -np.inf}
_RAMPS = ("ramp_limit_up", "ramp_limit_down", "ramp_limit_start_up", "ramp_limit_shut_down")
_OWN, _OURS = "the network's own solution", "one PyPSA solve without the site"
_PURPOSE = "solve the network without the site"
# Dearer than any way of meeting demand, so that only what cannot be met is shed.
_LAST_RESORT = 1e6


@dataclass
class Uncoupled:
    """What was done to a network so that its hours clear one by one."""

    set_aside: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    capacities: dict[str, dict[str, float]] = field(default_factory=dict)
    energy_prices: pd.Series = field(default_factory=lambda: pd.Series(dtype=float))
    tallies: list[str] = field(default_factory=list)
    slack_mw: float = 0.0


def needs_solution(network: pypsa.Network, storage: str) -> bool:
    """Whether the market takes capacities, dispatch or prices from a solution of the whole network."""
    held = storage == "fixed" and any(_storage(network).values())
    return bool(held or _priced(network) or _extendable(network, storage))


def coupling_faults(network: pypsa.Network, *, storage: str, solve_first: bool) -> list[str]:
    faults = []
    extendable, capped = _extendable(network, storage), [*_caps(network), *_energy_limited(network)]
    if extendable and not (network.is_solved or solve_first):
        faults.append(
            "The network is unsolved, so its extendable components have no capacity yet: "
            f"{some(extendable, 3)}. Solve it, or let PyPSA do so with solve_first=True "
            "(network.solve_first=true on the command line)."
        )
    if capped and network.has_scenarios:
        faults.append(
            f"The caps on {some(capped)} cannot be priced in a network with scenarios. "
            "Remove them, and add their price to the marginal costs."
        )
    return faults


def uncouple(network: pypsa.Network, *, storage: str, value_of_lost_load: float | None) -> Uncoupled:
    """Give the network, a copy, the solved values that set its coupling aside; solve it if need be."""
    done = Uncoupled(tallies=_tallies(network), notes=_foreign_constraints(network))
    dropped = _drop_storage(network, done) if storage == "drop" else {}
    done.set_aside += _relaxed(network)
    if needs_solution(network, storage):
        _take_solution(network, done, value_of_lost_load)
    kept = edits.solved_capacities(network)
    done.capacities = {name: dropped.get(name, {}) | kept.get(name, {}) for name in {**dropped, **kept}}
    return done


def couples_hours(network: pypsa.Network) -> bool:
    """Whether PyPSA's dispatch of one snapshot may depend on another."""
    return bool(_relaxed(network) or _priced(network) or any(_storage(network).values()))


def _take_solution(network: pypsa.Network, done: Uncoupled, value_of_lost_load: float | None) -> None:
    source = price_source = _OWN if network.is_solved else _OURS
    priced = _priced(network)
    if network.is_solved:
        done.slack_mw, notes = allow_for_rounding(network, network)
        if priced and _lacks_prices(network):
            price_source = _OURS
            done.energy_prices = _take_prices(network, _solve(network, value_of_lost_load))
    else:
        solved = _solve(network, value_of_lost_load)
        for component, nominal in NOMINAL.items():
            network.c[component].static[f"{nominal}_opt"] = solved.c[component].static[f"{nominal}_opt"]
        for component in STORAGE:
            network.c[component].dynamic["p"] = solved.c[component].dynamic["p"]
        done.energy_prices = _take_prices(network, solved)
        done.slack_mw, notes = allow_for_rounding(network, copy_of(solved))
    done.notes += notes
    if extendable := _extendable(network, "fixed"):
        done.set_aside.append(f"Extendable components keep their capacity from {source}: {some(extendable, 3)}.")
    if stored := [name for names in _storage(network).values() for name in names]:
        done.set_aside.append(f"Storage keeps its dispatch from {source} (storage=fixed): {some(stored, 3)}.")
    if priced:
        done.set_aside.append(
            f"Caps are replaced by their shadow price from {price_source}, added to the offers: "
            f"{some(priced, 3)}. Wind may lower that price, so check the plan with verify."
        )


def _storage(network: pypsa.Network) -> dict[str, list[str]]:
    """The active storage, by component."""
    tallies = _tallies(network)
    return {
        component: [
            name
            for name in names_where(network, component, network.c[component].static["active"])
            if component != "Store" or name not in tallies
        ]
        for component in STORAGE
    }


def _tallies(network: pypsa.Network) -> list[str]:
    """The stores that count emissions or hold a fuel, away from the electric grid.

    They are no storage but caps: held fixed, they would forbid the wind to displace any fuel, and
    dropped, they would stop every plant that burns one.
    """
    stores = network.c["Store"].static
    if stores.empty:
        return []
    by_carrier = network.c["Carrier"].static["co2_emissions"].groupby(level="name").first()
    emissions = stores["carrier"].map(by_carrier.to_dict()).astype(float).fillna(0)
    wired = [bus for kind in ("Line", "Transformer") for bus in network.c[kind].static[["bus0", "bus1"]].stack()]
    loaded = stores["bus"].isin(network.c["Load"].static["bus"])
    counts = ((emissions < 0) | ((emissions > 0) & ~loaded)) & ~stores["bus"].isin(wired)
    return list(names_where(network, "Store", counts & ~stores["e_cyclic"]))


def _drop_storage(network: pypsa.Network, done: Uncoupled) -> dict[str, dict[str, float]]:
    """Remove the storage. Return the capacities that the extendable part of it has in a planned network."""
    capacities = {}
    storage = _storage(network)
    for component, names in storage.items():
        static, nominal = network.c[component].static, NOMINAL[component]
        extendable = names_where(network, component, static[f"{nominal}_extendable"]).intersection(names)
        if len(extendable):
            sizes = static[f"{nominal}_opt" if network.is_solved else f"{nominal}_min"]
            capacities[component] = sizes.groupby(level="name").first()[extendable].clip(lower=0).to_dict()
        if names:
            network.remove(component, names)
    if stored := [name for names in storage.values() for name in names]:
        done.set_aside.append(f"Storage is removed (storage=drop): {some(stored, 3)}.")
    return capacities


def _extendable(network: pypsa.Network, storage: str) -> list[str]:
    gone = _storage(network) if storage == "drop" else {}
    return [
        name
        for component, sizes in edits.solved_capacities(network).items()
        for name in sizes
        if name not in gone.get(component, ())
    ]


def _caps(network: pypsa.Network) -> pd.Index:
    limits = network.c["GlobalConstraint"].static
    return limits.index[limits["type"].isin(CAPS)].unique("name")


def _energy_limited(network: pypsa.Network) -> pd.Index:
    static = network.c["Generator"].static
    return names_where(network, "Generator", (static[list(_ENERGY_SUMS)] != pd.Series(_ENERGY_SUMS)).any(axis=1))


def _priced(network: pypsa.Network) -> list[str]:
    return [*_caps(network), *_energy_limited(network), *_tallies(network)]


def _lacks_prices(network: pypsa.Network) -> bool:
    """PyPSA stores no shadow price of an energy sum, and none at all after a solve with integers.

    A cap whose mu is 0 may be slack, or may have been added after the solve.
    """
    caps = _caps(network)
    return bool(
        len(_energy_limited(network))
        or (len(caps) and not network.c["GlobalConstraint"].static.loc[caps, "mu"].any())
        or not network.c["Bus"].dynamic["marginal_price"].any(axis=None)
    )


def _relaxed(network: pypsa.Network) -> list[str]:
    """Commitment and ramps, which the offers leave out."""
    committed, ramped = [], []
    for component in DISPATCHED:
        table = network.c[component]
        committed += list(names_where(network, component, table.static["committable"]))
        limited = table.static[list(_RAMPS)].notna().any(axis=1)
        for attribute in _RAMPS[:2]:
            limited |= table.static.index.isin(table.dynamic[attribute].dropna(axis=1, how="all").columns)
        ramped += list(names_where(network, component, limited))
    found = (
        ("Commitment is relaxed, with no minimum output and no start-up or stand-by cost", committed),
        ("Ramp limits are relaxed", ramped),
    )
    return [f"{treatment}: {some(names, 3)}." for treatment, names in found if names]


def _foreign_constraints(network: pypsa.Network) -> list[str]:
    limits = network.c["GlobalConstraint"].static
    foreign = limits.index[~limits["type"].isin([*CAPS, *edits.EXPANSION_LIMITS])].unique("name")
    if foreign.empty:
        return []
    return [f"As in n.optimize(), global constraints of unknown type do nothing: {some(foreign)}."]


def _solve(network: pypsa.Network, value_of_lost_load: float | None) -> pypsa.Network:
    """A copy of the network, solved without commitment."""
    solved = copy_of(network)
    if network.is_solved:
        edits.fix_capacities(solved, edits.solved_capacities(network))
    for component in DISPATCHED:
        static = solved.c[component].static
        may_be_off = static.index[static["committable"]]
        if len(may_be_off):
            minimum = solved.get_switchable_as_dense(component, "p_min_pu")[may_be_off].clip(upper=0)
            edits.set_series(solved, component, "p_min_pu", minimum)
            static["committable"] = False
    if value_of_lost_load is not None:
        edits.add_shedding(solved, value_of_lost_load)
    try:
        edits.optimize(solved, _PURPOSE)
    except edits.InfeasibleError as error:
        raise InputError(_why_infeasible(solved, may_shed=value_of_lost_load is not None)) from error
    if len(solved.model.integers) and _priced(network):  # modular capacities leave no shadow prices
        edits.fix_capacities(solved, edits.solved_capacities(solved))
        edits.optimize(solved, _PURPOSE)
    return solved


def _why_infeasible(network: pypsa.Network, *, may_shed: bool) -> str:
    """Name the snapshots in which load has to be shed, if that is the cause."""
    found = "Without the site there is no feasible dispatch"
    other = f"{found}, even if load is shed. Check minimum outputs, p_set, negative loads, storage and caps."
    if may_shed:
        return other
    shedding = edits.add_shedding(network, _LAST_RESORT)
    try:
        edits.optimize(network, _PURPOSE)
    except edits.InfeasibleError:
        return other
    output = network.c["Generator"].dynamic["p"]
    shed = output.loc[:, output.columns.get_level_values("name").isin(shedding)].sum(axis=1)
    names = some(shed.index[shed >= 1e-6 * shed.max()])
    return f"{found} in {names}: demand cannot be met. Set value_of_lost_load to let load be shed."


def _take_prices(network: pypsa.Network, solved: pypsa.Network) -> pd.Series:
    """Copy the shadow prices to the network, and return those of the energy sums."""
    network.c["Bus"].dynamic["marginal_price"] = solved.c["Bus"].dynamic["marginal_price"]
    network.c["GlobalConstraint"].static["mu"] = solved.c["GlobalConstraint"].static["mu"]
    constraints = solved.model.constraints
    duals = [constraints[f"Generator-{s}"].dual.to_series() for s in _ENERGY_SUMS if f"Generator-{s}" in constraints]
    return -pd.concat(duals).groupby(level=0).sum() if duals else pd.Series(dtype=float)
