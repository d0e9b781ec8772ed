"""A market with other demand, offers or value of lost load."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from windint_plugin.inputs.pypsa.grid import Grid, Stage
from windint_plugin.inputs.pypsa.variants import ALL_CARRIERS, Variant
from windint_plugin.problem import limits
from windint_plugin.problem.errors import InputError, suggestion
from windint_plugin.problem.market import Kind, Market, digest
from windint_plugin.problem.problem import Period
from windint_plugin.problem.profile import Array, Profile


def repriced(stage: Stage, offer_scale: Mapping[str, float], value_of_lost_load: float | None) -> Market:
    """The stage's market with generators' offers scaled by carrier, and load shed at `value_of_lost_load`.

    The part of an offer that is the shadow price of caps is not scaled.
    """
    market, offers = stage.market, stage.market.offers
    is_generator, is_shedding = offers.kind == Kind.GENERATOR, offers.kind == Kind.SHEDDING
    factors = np.array([offer_scale.get(name, offer_scale.get(ALL_CARRIERS, 1.0)) for name in offers.carrier])
    factors = np.where(is_generator, factors, 1.0)
    if (factors == 1).all() and (offers.price.fixed[is_shedding] == value_of_lost_load).all():
        return market
    price = Profile.combine(
        lambda offer, cap, factor, sheds: np.where(sheds, value_of_lost_load or 0, (offer - cap) * factor + cap),
        *(offers.price, stage.cap_price, factors, is_shedding),
    )
    return replace(
        market, offers=replace(offers, price=price, square=Profile.combine(np.multiply, offers.square, factors))
    )


def check_carriers(stages: tuple[Stage, ...], offer_scale: Mapping[str, object]) -> None:
    each = [stage.market.offers for stage in stages]
    carriers = {carrier for offers in each for carrier in compress(offers.carrier, offers.kind == Kind.GENERATOR)}
    for name in set(offer_scale) - carriers - {ALL_CARRIERS}:
        hint = suggestion(name, sorted(carriers))
        raise InputError(f"offer_scale names '{name}', which no generator has as carrier. {hint}")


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
        states = pd.Index([f"demand of {mw:g} MW" for mw in factors * market.demand_mw.fixed.sum()])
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
    keys = [digest(*variant) for variant in variants]
    for key, variant in zip(keys, variants, strict=True):
        if key not in solved:
            solved[key] = grid.stages if variant.scales_nothing else grid.reader.repriced(grid.reading, variant)
    return [stage for key in keys for stage in solved[key]]
