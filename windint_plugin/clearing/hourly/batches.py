"""Grouping similar market states into batches, since they share most of an optimal basis."""

from __future__ import annotations

import numpy as np

from windint_plugin.model.matrices import MarketMatrices
from windint_plugin.problem.market import Market
from windint_plugin.problem.profile import Array

# The size of a batch, as states times columns. Arrays of this size, 2.4 MB each, stay in the processor's cache.
_VALUES_PER_BATCH = 300_000
# States are compared by the first _DIRECTIONS principal components of demand and availability. The components are
# computed from a sample of at most _SAMPLE states.
_DIRECTIONS, _SAMPLE = 6, 500


def like_states(matrices: MarketMatrices) -> list[Array]:
    """Batches that depend on the market alone, so that the number of workers cannot change a result."""
    market = matrices.market
    size = int(np.clip(_VALUES_PER_BATCH // matrices.matrix.shape[1], 8, 600))
    states = np.arange(len(market.states))
    return _split(states, _features(market), size) if len(states) > size else [states]


def _features(market: Market) -> Array:
    """(states, features): the principal components of availability and demand by bus, and the system's surplus."""
    offers, count = market.offers, len(market.states)
    first_port = np.unique(offers.port_offer, return_index=True)[1]
    varying = offers.max_mw.columns[np.isfinite(offers.max_mw.values).all(axis=0)]
    supply = offers.max_mw.items(varying).summed(offers.port_bus[first_port][varying], len(market.buses))
    tables = [profile.values for profile in (supply, market.demand_mw) if profile.columns.size]
    if not tables:
        return np.zeros((count, 1))
    sample = np.hstack([table[:: -(-count // _SAMPLE)] for table in tables])
    directions = np.linalg.svd(sample - sample.mean(axis=0), full_matrices=False)[2][:_DIRECTIONS]
    blocks = np.split(directions, np.cumsum([table.shape[1] for table in tables])[:-1], axis=1)
    features = sum(table @ block.T for table, block in zip(tables, blocks, strict=True))
    surplus = supply.values.sum(axis=1) if supply.columns.size else np.zeros(count)
    if market.demand_mw.columns.size:
        surplus = surplus - market.demand_mw.values.sum(axis=1)
    return np.column_stack([features, surplus / 2])


def _split(states: Array, features: Array, size: int) -> list[Array]:
    """Bisect the states along their most varying feature into batches of at most `size`.

    Each batch has its most typical state in the middle, where `starting_bases` takes the first basis from.
    """
    state_features = features[states]
    if len(states) <= size:
        nearest = np.linalg.norm(state_features - state_features.mean(axis=0), axis=1).argmin()
        return [np.roll(states, len(states) // 2 - nearest)]
    states = states[state_features[:, state_features.std(axis=0).argmax()].argsort(kind="stable")]
    parts = -(-len(states) // size)
    cut = len(states) * (parts // 2) // parts
    return _split(states[:cut], features, size) + _split(states[cut:], features, size)
