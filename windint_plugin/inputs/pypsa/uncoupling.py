"""Setting aside what couples a network's hours, so that the hourly market can clear them one by one."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pypsa

from windint_plugin.inputs.pypsa import coupling, edits
from windint_plugin.inputs.pypsa.attribute_reader import NOMINAL, copy_of, names_where
from windint_plugin.inputs.pypsa.capacities import OURS, extendable, hold_solution, unsolved_fault
from windint_plugin.inputs.pypsa.own_solve import solved_copy
from windint_plugin.inputs.pypsa.variants import Variant
from windint_plugin.problem.errors import InputError, NoDispatchError, some

# Solved capacities meet a cap exactly, so its shadow price jumps right there. Wind lowers the demand on the other
# plants, so the price just below the jump applies. To find it, the demand is lowered by the share _LESS_DEMAND.
_LESS_DEMAND = 1e-5
# A solve checks that the ramp limits can be met, but only if the LP has at most _MOST_FOR_RAMPS variables. A larger one
# would take longer than the plan.
_MOST_FOR_RAMPS = 250_000


@dataclass
class Uncoupled:
    """What was done to a network so that its hours clear one by one."""

    set_aside: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    capacities: dict[str, dict[str, float]] = field(default_factory=dict)
    energy_prices: pd.Series = field(default_factory=lambda: pd.Series(dtype=float))
    stocks: list[str] = field(default_factory=list)
    slack_mw: float = 0.0


def needs_solution(network: pypsa.Network, storage: str) -> bool:
    """Whether the market takes capacities, dispatch or prices from a solution of the whole network."""
    held = storage == "fixed" and any(coupling.storage(network).values())
    return bool(held or priced(network) or _extendable(network, storage))


def priced(network: pypsa.Network) -> list[str]:
    """The names of the caps, and of the stores of fuel or emissions, that the hourly market replaces by a price."""
    return [*coupling.capped(network), *coupling.stocks(network)]


def uncoupling_faults(network: pypsa.Network, *, storage: str, solve_first: bool) -> list[str]:
    faults = []
    if (names := _extendable(network, storage)) and not (network.is_solved or solve_first):
        faults.append(unsolved_fault(names))
    if (names := coupling.capped(network)) and network.has_scenarios:
        faults.append(
            f"The caps on {some(names)} cannot be priced in a network with scenarios. Use the coupled market, "
            "or remove them and add their price to the marginal costs."
        )
    return faults


def uncouple(network: pypsa.Network, *, storage: str, variant: Variant) -> Uncoupled:
    """Edit the network, a copy, so that its hours clear one by one, solving it if need be. Return what was done."""
    done = Uncoupled(stocks=coupling.stocks(network), warnings=_unmet_ramps(network, variant))
    # A stored solution is checked for rounding errors, and it balances only together with its storage.
    as_solved = copy_of(network) if storage == "drop" and network.is_solved and _extendable(network, storage) else None
    dropped = _drop_storage(network, done) if storage == "drop" else {}
    if names := coupling.committable(network):
        treatment = "Commitment is relaxed, with no minimum output and no start-up or stand-by cost"
        done.set_aside.append(f"{treatment}: {some(names, 3)}.")
    if names := coupling.ramped(network):
        done.set_aside.append(f"Ramp limits are relaxed: {some(names, 3)}.")
    sized, stored = extendable(network), [name for names in coupling.storage(network).values() for name in names]
    if sized or stored:
        held = hold_solution(network, variant, None, as_solved)
        done.slack_mw, done.notes = held.slack_mw, held.notes
        if sized:
            done.set_aside.append(f"Extendable components keep their capacity from {held.source}: {some(sized, 3)}.")
        if stored:
            done.set_aside.append(f"Storage keeps its dispatch from {held.source} (storage=fixed): {some(stored, 3)}.")
    if names := priced(network):
        done.energy_prices = take_prices(network, variant)
        done.set_aside.append(
            f"Caps are replaced by their shadow price from {OURS}, added to the offers: "
            f"{some(names, 3)}. Wind may lower that price, so check the plan with verify."
        )
    kept = edits.solved_capacities(network)
    done.capacities = {name: dropped.get(name, {}) | kept.get(name, {}) for name in {**dropped, **kept}}
    return done


def take_prices(network: pypsa.Network, variant: Variant) -> pd.Series:
    """Give the network the shadow prices of a fresh solve, and return those of the generators' energy limits.

    Stored prices are never used: they survive any edit of the network, and do not tell how they were weighted.
    """
    capacities, solved = edits.solved_capacities(network), None
    if capacities:
        try:
            lower = variant._replace(load_scale=variant.load_scale * (1 - _LESS_DEMAND))
            solved = solved_copy(network, lower, capacities, None)
        except InputError:  # Minimum outputs may need all of the demand.
            solved = None
    solved = solved or solved_copy(network, variant, capacities, None)
    prices = solved.c["Bus"].dynamic["marginal_price"]
    if solved.has_scenarios:  # PyPSA leaves each scenario's probability in its prices.
        weights = solved.scenario_weightings["weight"].reindex(prices.columns.get_level_values(0)).to_numpy()
        prices = prices / np.where(weights > 0, weights, 1)
    network.c["Bus"].dynamic["marginal_price"] = prices
    network.c["GlobalConstraint"].static["mu"] = solved.c["GlobalConstraint"].static["mu"]
    constraints = solved.model.constraints
    names = [f"Generator-{limit}" for limit in coupling.ENERGY_SUMS]
    duals = [constraints[name].dual.to_series() for name in names if name in constraints]
    return -pd.concat(duals).groupby(level=0).sum() if duals else pd.Series(dtype=float)


def _unmet_ramps(network: pypsa.Network, variant: Variant) -> list[str]:
    """A warning if no dispatch meets the ramp limits. The hourly market drops them, so it would not notice."""
    if not coupling.ramped(network):
        return []
    if edits.variable_count(network) > _MOST_FOR_RAMPS:
        return ["Whether any dispatch meets the ramp limits is NOT CHECKED in so large a network. Check with verify."]
    try:
        solved_copy(network, variant, edits.solved_capacities(network) if network.is_solved else {}, None)
    except NoDispatchError as error:
        return [f"With its ramp limits, which this market leaves out, the network is INFEASIBLE. {error}"]
    except InputError:  # Reading the network names any other fault better.
        pass
    return []


def _drop_storage(network: pypsa.Network, done: Uncoupled) -> dict[str, dict[str, float]]:
    """Remove the storage. Return the capacities that the extendable part of it has in a planned network."""
    capacities = {}
    storage = coupling.storage(network)
    for component, names in storage.items():
        static, nominal = network.c[component].static, NOMINAL[component]
        sized = names_where(network, component, static[f"{nominal}_extendable"]).intersection(names)
        if len(sized):
            least = static[f"{nominal}_min"]
            sizes = np.fmax(static[f"{nominal}_opt"], least) if network.is_solved else least
            capacities[component] = sizes.groupby(level="name").first()[sized].clip(lower=0).to_dict()
        if names:
            network.remove(component, names)
    if stored := [name for names in storage.values() for name in names]:
        done.set_aside.append(f"Storage is removed (storage=drop): {some(stored, 3)}.")
    return capacities


def _extendable(network: pypsa.Network, storage: str) -> list[str]:
    gone = coupling.storage(network) if storage == "drop" else {}
    return [
        name
        for component, sizes in edits.solved_capacities(network).items()
        for name in sizes
        if name not in gone.get(component, ())
    ]
