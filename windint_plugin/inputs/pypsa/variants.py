"""Editing a copy of a network so that it has the demand, offers and outcomes of some payback periods."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pypsa

from windint_plugin.inputs.pypsa import edits
from windint_plugin.inputs.pypsa.attribute_reader import DISPATCHED
from windint_plugin.inputs.pypsa.sectors import by_name, fuel_generators, plant_outputs
from windint_plugin.problem.errors import InputError
from windint_plugin.problem.market import ALL_CARRIERS
from windint_plugin.problem.profile import Array


class Variant(NamedTuple):
    """How some payback periods differ from the network: in load, offer prices, and the value of lost load.

    `load_scale` is by snapshot, for each of the network's scenarios in turn. `offer_scale` and `value_of_lost_load`
    have one entry for the whole network, or one per investment period. Each entry is by carrier.
    """

    load_scale: Array
    offer_scale: tuple[Mapping[str, float], ...]
    value_of_lost_load: tuple[Mapping[str, float], ...]

    @classmethod
    def of(cls, origin: Mapping[str, Any], periods: Sequence[int], load_scale: Array) -> Variant:
        """The variant of some payback periods, counted from 0, from the `origin` of a problem or result."""
        values = (origin["value_of_lost_load"][y] or {} for y in periods)
        by_carrier = tuple(value if isinstance(value, Mapping) else {ALL_CARRIERS: value} for value in values)
        return cls(load_scale, tuple(origin["offer_scale"][y] for y in periods), by_carrier)

    @property
    def scales_nothing(self) -> bool:
        factors = [factor for scale in self.offer_scale for factor in scale.values()]
        return bool((self.load_scale == 1).all()) and all(factor == 1 for factor in factors)


def apply_variant(network: pypsa.Network, variant: Variant) -> list[str]:
    """Scale the loads and offers, and let load be shed if it has a value. Return the shedding generators."""
    stage = np.zeros(len(network.snapshots), int)
    if network.has_investment_periods:
        stage = network.investment_periods.get_indexer(network.snapshots.get_level_values(0))
    scale_loads(network, variant.load_scale)
    _scale_offers(network, variant.offer_scale, stage)
    values = variant.value_of_lost_load
    return edits.add_shedding(network, [values[number] for number in stage]) if values[0] else []


def offer_factors(
    scale: Mapping[str, float], carriers: Iterable[str], is_plant: Iterable[bool], fuels: Iterable[str | None]
) -> tuple[Array, Array]:
    """For some assets: the factor on each one's own cost, and the share of its fuel's price that is added to that.

    `fuels` has the carrier of the generator that sells an asset's fuel, or None. That generator is scaled too. So a
    link whose carrier is named pays the difference between the two factors, and its whole offer has its own factor.
    """
    usual = scale.get(ALL_CARRIERS, 1.0)
    factors = [
        (
            scale.get(carrier, usual if plant else 1.0),
            scale[carrier] - scale.get(fuel, usual) if carrier in scale and isinstance(fuel, str) else 0.0,
        )
        for carrier, plant, fuel in zip(carriers, is_plant, fuels, strict=True)
    ]
    on_cost, on_fuel = np.array(factors, float).reshape(-1, 2).T
    return on_cost, on_fuel


def repeat_as_scenarios(network: pypsa.Network, weights: Array) -> pypsa.Network:
    """The network with a PyPSA scenario per outcome, named 1, 2 and so on, crossed with any scenarios of its own."""
    if any(len(curves.columns) for table in network.components for curves in table.piecewise.values()):
        raise InputError(
            "The plan's outcomes would have to become PyPSA scenarios, but PyPSA allows none beside piecewise "
            "costs. Plan with a wind series on the snapshots, and a credit that is certain."
        )
    weights = weights / weights.sum()
    if not network.has_scenarios:
        network.set_scenarios({str(number): weight for number, weight in enumerate(weights, 1)})
        return network
    scenario_weights = network.scenario_weightings["weight"]
    source = {f"{number} / {name}": name for number in range(1, len(weights) + 1) for name in scenario_weights.index}
    repeated = network.get_scenario(scenario_weights.index[0])
    repeated.set_scenarios(
        dict(zip(source, np.outer(weights, scenario_weights / scenario_weights.sum()).ravel(), strict=True))
    )
    for table in network.components:
        if table.static.empty or table.name == "SubNetwork":
            continue
        target = repeated.c[table.name]
        target.static = pd.concat({new: table.static.xs(old) for new, old in source.items()}, names=["scenario"])
        for attribute, frame in table.dynamic.items():
            if len(frame.columns):
                of = frame.columns.get_level_values(0)
                parts = {new: frame.loc[:, of == old].droplevel(0, axis=1) for new, old in source.items()}
                target.dynamic[attribute] = pd.concat(parts, names=["scenario"], axis=1)
    if network.has_risk_preference:
        repeated.set_risk_preference(**network.risk_preference)
    return repeated


def by_snapshot(network: pypsa.Network, name: str, values: Array) -> pd.DataFrame:
    """The time series of the asset `name`, from `values` that run through the snapshots of each scenario in turn."""
    columns = pd.MultiIndex.from_product([network.scenarios, [name]]) if network.has_scenarios else [name]
    return pd.DataFrame(np.reshape(values, (len(columns), -1)).T, network.snapshots, columns)


def scale_loads(network: pypsa.Network, scale: Array) -> None:
    if (scale != 1).any():
        loads, factors = network.get_switchable_as_dense("Load", "p_set"), by_snapshot(network, "", scale)
        if network.has_scenarios:
            factors = factors.droplevel(1, axis=1)[loads.columns.get_level_values(0)]
        edits.set_series(network, "Load", "p_set", loads * factors.to_numpy())


def _scale_offers(network: pypsa.Network, scales: Sequence[Mapping[str, float]], stage: Array) -> None:
    if all(factor == 1 for scale in scales for factor in scale.values()):
        return
    generators, sellers = by_name(network, "Generator"), fuel_generators(network)
    fuel_cost = network.get_switchable_as_dense("Generator", "marginal_cost") / network.c["Generator"].static["sign"]
    plants = [name for links in plant_outputs(network).values() for name in links]
    for component in DISPATCHED:
        static = network.c[component].static
        if static.empty:
            continue
        names, carriers = static.index.get_level_values("name"), static["carrier"]
        seller = names.map(sellers if component == "Link" else {})
        if component == "Link":  # As in PyPSA, a link without a carrier has that of its first bus.
            carriers = carriers.mask(carriers == "", static["bus0"].map(by_name(network, "Bus")["carrier"]))
        is_plant = names.isin(plants) & (component == "Link") | (component == "Generator")
        by_stage = [offer_factors(scale, carriers, is_plant, seller.map(generators["carrier"])) for scale in scales]
        factors, on_fuel = (
            pd.DataFrame(table[stage], network.snapshots, static.index) for table in np.swapaxes(by_stage, 0, 1)
        )
        for attribute in ("marginal_cost", "marginal_cost_quadratic"):
            costs = network.get_switchable_as_dense(component, attribute)
            scaled = costs * factors[costs.columns]
            for at in np.flatnonzero(on_fuel.any()) if attribute == "marginal_cost" else ():
                link = static.index[at]
                scaled[link] += (
                    on_fuel[link] * fuel_cost[(link[0], seller[at]) if network.has_scenarios else seller[at]]
                )
            if (is_changed := (scaled != costs).any()).any():
                edits.set_series(network, component, attribute, scaled.loc[:, is_changed])
        curves = network.c[component].piecewise["marginal_cost"]
        for name in curves.columns.unique(0):
            if factors[name].nunique() > 1:
                raise InputError(f"PyPSA cannot scale the piecewise cost of '{name}' by investment period.")
            curves[name, "marginal_cost"] *= factors[name].iloc[0]
