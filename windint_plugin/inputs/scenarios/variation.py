"""A market with other demand, offers or value of lost load."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from windint_plugin.inputs.pypsa.grid import Grid, Stage
from windint_plugin.inputs.pypsa.variants import Variant, offer_factors
from windint_plugin.problem import limits
from windint_plugin.problem.errors import InputError, in_horizon, some, suggestion
from windint_plugin.problem.market import ALL_CARRIERS, ELECTRICITY, Kind, Market, digest
from windint_plugin.problem.problem import Period
from windint_plugin.problem.profile import Array, Profile


def repriced(stage: Stage, offer_scale: Mapping[str, float], value_of_lost_load: Mapping[str, float]) -> Market:
    """The stage's market with its offers scaled, and load shed at `value_of_lost_load`. Both are by carrier.

    The part of an offer that is the shadow price of caps is not scaled.
    """
    market, offers = stage.market, stage.market.offers
    is_plant = (offers.kind == Kind.GENERATOR) | offers.generates.ever(lambda mw: mw > 0)
    factors, on_fuel = offer_factors(offer_scale, offers.carrier, is_plant, stage.fuel_carrier)
    is_shedding, value = offers.kind == Kind.SHEDDING, offers.price.fixed.copy()
    value[is_shedding] = [value_of_lost_load[carrier] for carrier in compress(offers.carrier, is_shedding)]
    factors[is_shedding] = 1.0
    if (factors == 1).all() and not on_fuel.any() and (value == offers.price.fixed).all():
        return market
    price = Profile.combine(
        lambda offer, cap, factor, fuel, more: (offer - cap) * factor + cap + fuel * more,
        *(offers.price, stage.cap_price, factors, stage.fuel_price, on_fuel),
    )
    price = Profile.combine(np.where, is_shedding, value, price)
    return replace(
        market, offers=replace(offers, price=price, square=Profile.combine(np.multiply, offers.square, factors))
    )


def check_carriers(grid: Grid, offer_scale: Collection[str]) -> list[str]:
    """Refuse a carrier that nothing has. Returns a note on the named links whose fuel cannot be scaled with them."""
    if unknown := sorted(grid.options.lost_load_values.keys() - grid.load_carriers - {ALL_CARRIERS}):
        hint = suggestion(unknown[0], sorted(grid.load_carriers))
        raise InputError(f"value_of_lost_load names '{unknown[0]}', which no load or its bus has as carrier. {hint}")
    has_whole_offer: dict[str, bool] = {}
    for stage in grid.stages:
        offers = stage.market.offers
        for carrier, kind, fuel in zip(offers.carrier, offers.kind, stage.fuel_carrier, strict=True):
            if carrier and kind != Kind.SHEDDING:
                has_whole_offer[carrier] = has_whole_offer.get(carrier) or kind == Kind.GENERATOR or fuel is not None
            elif kind == Kind.GENERATOR:
                has_whole_offer[carrier] = True
    for name in set(offer_scale) - has_whole_offer.keys() - {ALL_CARRIERS}:
        hint = suggestion(name, sorted(has_whole_offer))
        raise InputError(f"offer_scale names '{name}', which no generator or link has as carrier. {hint}")
    partly = [name for name in offer_scale if not has_whole_offer.get(name, True)]
    return [
        f"For {some(partly)}, offer_scale acts on the links' own marginal cost alone, since no generator at their "
        "first bus gives a price of fuel."
    ] * bool(partly)


def other_loads(market: Market) -> list[str]:
    """The carriers other than electricity that have a demand."""
    return sorted(set(compress(market.bus_carriers, market.demand_mw.ever(lambda mw: mw != 0))) - {ELECTRICITY})


def with_loads_scaled(market: Market, state: Array, scale: Array) -> tuple[Market, Array]:
    """A market with one state per distinct pair of state and scale, and each scenario's state in it."""
    if (scale == 1).all():
        return market, state
    pairs, place = np.unique(state + 1j * scale, return_inverse=True)
    loaded = int(market.demand_mw.ever(lambda mw: mw != 0).sum())
    limits.check_size("Demand levels times loaded buses", len(pairs) * loaded, limits.MAX_PROFILE_VALUES // 2)
    chosen, factors = market.in_states(pairs.real.astype(int)), pairs.imag
    demand = chosen.demand_mw.scaled(factors)
    states = chosen.states
    if len(market.states) == 1:
        states = pd.Index([f"demand of {mw:g} MW" for mw in factors * market.electric_demand_mw[0]])
    offers = replace(chosen.offers, max_mw=chosen.offers.max_mw.scaled(factors, chosen.offers.kind == Kind.SHEDDING))
    return replace(chosen, states=states, demand_mw=demand, offers=offers), place


def stages_with_own_prices(grid: Grid, periods: Sequence[Period], origin: Mapping[str, Any]) -> list[Stage]:
    """For the hourly market: each period's stage, with the caps' shadow prices at that period's demand and offers.

    The list is empty if no period scales demand or offers. Where the scenarios give one snapshot several demands, the
    prices are found at their mean.
    """
    numbers = range(len(periods))
    groups = [list(numbers)] if origin["investment_periods"] else [[number] for number in numbers]
    variants = []
    for group in groups:
        snapshot, scale, weight = (
            np.concatenate([getattr(periods[number], name) for number in group])
            for name in ("snapshot", "load_scale", "probability")
        )
        weight = weight + 1e-12  # A snapshot without probability still has a demand.
        mean = np.bincount(snapshot, weight * scale) / np.bincount(snapshot, weight)
        variants.append(Variant.of(origin, group, mean.round(12)))
    if all(variant.scales_nothing for variant in variants):
        return []
    solved: dict[str, tuple[Stage, ...]] = {}
    keys = [digest(grid.horizon_of(group[0]), *variant) for group, variant in zip(groups, variants, strict=True)]
    for key, (number, *_), variant in zip(keys, groups, variants, strict=True):
        if key not in solved:
            network = grid.of_period(number)
            with in_horizon(grid.horizon_of(number)):
                is_same = variant.scales_nothing or not network.has_cap_prices
                solved[key] = network.stages if is_same else network.repriced(network.reading, variant)
    return [stage for key in keys for stage in solved[key]]
