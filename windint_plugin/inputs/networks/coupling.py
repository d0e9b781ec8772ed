"""What couples the hours of a network (investment, storage, caps, commitment), and how it is set aside."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import pypsa

from windint_plugin.inputs.networks import edits
from windint_plugin.inputs.networks.offers import of_carrier, per_output
from windint_plugin.inputs.networks.view import DISPATCHED, NOMINAL, STORAGE, View, copy_of, names_where
from windint_plugin.problem.errors import InputError, some
from windint_plugin.problem.market import Kind, Offers
from windint_plugin.problem.profile import Profile

_CAPS = ("primary_energy", "operational_limit")
_ENERGY_SUMS = {"e_sum_max": np.inf, "e_sum_min": -np.inf}
_RAMPS = ("ramp_limit_up", "ramp_limit_down", "ramp_limit_start_up", "ramp_limit_shut_down")


@dataclass
class Uncoupled:
    """What was done to a network so that its hours clear one by one."""

    set_aside: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    capacities: dict[str, dict[str, float]] = field(default_factory=dict)
    energy_prices: pd.Series = field(default_factory=lambda: pd.Series(dtype=float))


def uncouple(
    network: pypsa.Network, *, storage: str, solve_first: bool, value_of_lost_load: float | None
) -> Uncoupled:
    """Give the network, a copy, the solved values that set its coupling aside; solve it if need be."""
    done = Uncoupled()
    stored = [name for component in STORAGE for name in _all(network, component)]
    if stored and storage == "drop":
        for component in STORAGE:
            network.remove(component, network.c[component].static.index.unique("name"))
        done.set_aside.append(f"Storage is removed (storage=drop): {some(stored, 3)}.")
        stored = []
    extendable = [name for names in edits.solved_capacities(network).values() for name in names]
    if extendable and not (network.is_solved or solve_first):
        raise InputError(
            f"The network is unsolved, so its extendable components have no capacity yet: {some(extendable, 3)}. "
            "Solve it, or let PyPSA do so with solve_first=True (network.solve_first=true on the command line)."
        )
    committed = _relaxed(network, done)
    caps, summed = _caps(network, done), _energy_limited(network)
    if (len(caps) or len(summed)) and network.has_scenarios:
        raise InputError(
            f"The caps on {some([*caps.index.unique('name'), *summed])} cannot be priced in a network with "
            "scenarios. Remove them, and add their price to the marginal costs."
        )
    # PyPSA stores no shadow price of an energy sum, and none at all after a unit commitment.
    lacks_prices = len(summed) or (len(caps) and committed and not caps["mu"].any())
    source = "the network's own solution"
    if lacks_prices or (not network.is_solved and (extendable or stored or len(caps))):
        done.energy_prices = _solve(network, value_of_lost_load)
        source = "one PyPSA solve without the site"
    done.capacities = edits.solved_capacities(network)
    if extendable:
        done.set_aside.append(
            f"Extendable components keep their capacity from {source}: {some(extendable, 3)}."
        )
    if stored:
        done.set_aside.append(f"Storage keeps its dispatch from {source} (storage=fixed): {some(stored, 3)}.")
    if len(caps) or len(summed):
        names = some([*caps.index, *summed], 3)
        done.set_aside.append(
            f"Caps are replaced by their shadow price from {source}, added to the offers: {names}."
        )
    return done


def couples_hours(network: pypsa.Network) -> bool:
    """Whether PyPSA's dispatch of one snapshot may depend on another."""
    found = Uncoupled()
    _relaxed(network, found)
    parts = [
        *(_all(network, component) for component in STORAGE),
        _caps(network, found),
        _energy_limited(network),
    ]
    return bool(found.set_aside) or any(map(len, parts))


def _all(network: pypsa.Network, component: str) -> pd.Index:
    return names_where(network, component, network.c[component].static["active"])


def _energy_limited(network: pypsa.Network) -> pd.Index:
    static = network.c["Generator"].static
    return names_where(
        network, "Generator", (static[list(_ENERGY_SUMS)] != pd.Series(_ENERGY_SUMS)).any(axis=1)
    )


def _relaxed(network: pypsa.Network, done: Uncoupled) -> bool:
    """List commitment and ramps, which the offers leave out. True if there is commitment."""
    committed, ramped = [], []
    for component in DISPATCHED:
        table = network.c[component]
        committed += list(names_where(network, component, table.static["committable"]))
        limited = table.static[list(_RAMPS)].notna().any(axis=1)
        for attribute in _RAMPS[:2]:
            limited |= table.static.index.isin(table.dynamic[attribute].dropna(axis=1, how="all").columns)
        ramped += list(names_where(network, component, limited))
    if committed:
        done.set_aside.append(
            f"Commitment is relaxed, with no minimum output and no start-up or stand-by cost: {some(committed, 3)}."
        )
    if ramped:
        done.set_aside.append(f"Ramp limits are relaxed: {some(ramped, 3)}.")
    return bool(committed)


def _caps(network: pypsa.Network, done: Uncoupled) -> pd.DataFrame:
    limits = network.c["GlobalConstraint"].static
    foreign = limits.index[~limits["type"].isin([*_CAPS, *edits.EXPANSION_LIMITS])].unique("name")
    if len(foreign):
        done.notes.append(
            f"As in n.optimize(), global constraints of unknown type do nothing: {some(foreign)}."
        )
    return limits[limits["type"].isin(_CAPS)]


def _solve(network: pypsa.Network, value_of_lost_load: float | None) -> pd.Series:
    """Solve a relaxed copy, take over its results, and return the shadow prices of the energy sums."""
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
    edits.optimize(solved, "solve the network without the site")
    for component, nominal in NOMINAL.items():
        network.c[component].static[f"{nominal}_opt"] = solved.c[component].static[f"{nominal}_opt"]
    for component, attribute in (("StorageUnit", "p"), ("Store", "p"), ("Bus", "marginal_price")):
        network.c[component].dynamic[attribute] = solved.c[component].dynamic[attribute]
    network.c["GlobalConstraint"].static["mu"] = solved.c["GlobalConstraint"].static["mu"]
    constraints = solved.model.constraints
    duals = [
        constraints[f"Generator-{s}"].dual.to_series()
        for s in _ENERGY_SUMS
        if f"Generator-{s}" in constraints
    ]
    return -pd.concat(duals).groupby(level=0).sum() if duals else pd.Series(dtype=float)


def cap_prices(view: View, energy_prices: pd.Series) -> Profile:
    """What the caps add to each generator's marginal cost."""
    network, generators = view.network, view.assets("Generator")
    years = discount = 1.0
    if view.period is not None:
        years, discount = network.investment_period_weightings.loc[view.period, ["years", "objective"]]
    total = Profile.constant(energy_prices.reindex(generators.index, fill_value=0))
    limits = network.c["GlobalConstraint"].static
    for name, cap in limits[limits["type"].isin(_CAPS)].iterrows():
        if not np.isfinite(cap["mu"]):
            view.faults.append(f"GlobalConstraint '{name}' has no shadow price mu. Solve the network again.")
        elif pd.isna(cap["investment_period"]) or cap["investment_period"] == view.period:
            # PyPSA has stored mu with either sign over the years; the sense tells which way it acts.
            price = {"<=": abs(cap["mu"]), ">=": -abs(cap["mu"])}.get(cap["sense"], -cap["mu"])
            counted = (
                per_output(view, "Generator", cap["carrier_attribute"])
                if cap["type"] == "primary_energy"
                else Profile.constant(generators["carrier"] == cap["carrier_attribute"])
            )
            total = Profile.combine(
                lambda t, c, p: t + c * p, total, counted, np.full(len(total), price * years)
            )
    weight = view.weighting("objective") * discount
    return total.scaled(
        np.divide(view.weighting("generators"), weight, out=np.ones(len(weight)), where=weight > 0)
    )


def storage_offers(view: View, component: str) -> Offers:
    """Storage held at its solved dispatch.

    A store that tallies emissions is no storage but a cap: held fixed, it would forbid the wind to
    displace any fuel. It takes any amount at its bus's solved price instead.
    """
    assets = view.assets(component)
    buses, sign = view.bus_positions(component, "bus"), view.profile(component, "sign")
    held = Profile.combine(np.multiply, view.profile(component, "p"), sign)
    emissions = np.zeros(len(assets))
    if component == "Store":
        emissions = of_carrier(view, component, "co2_emissions") * ~assets["e_cyclic"].to_numpy(bool)
    tallies = emissions != 0
    price = Profile(np.zeros(len(assets)))
    if tallies.any():
        at_bus = view.profile("Bus", "marginal_price", may_lack=True).items(buses)
        price = Profile.combine(np.where, tallies, at_bus, price)
        view.require(component, price, np.isnan, "its bus has no marginal_price", "Solve the network again.")
    offers = Offers.at_buses(
        [f"{component} {name}" for name in assets.index],
        Kind.OTHER,
        buses,
        min_mw=Profile.combine(lambda mw, free: np.where(free, -np.inf, mw), held, tallies),
        max_mw=Profile.combine(lambda mw, free: np.where(free, np.inf, mw), held, tallies),
        price=price,
    )
    return replace(offers, co2_t_per_mwh=Profile.constant(emissions))
