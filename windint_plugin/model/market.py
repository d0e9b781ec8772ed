"""The market (2) in one state, as a Pyomo block. `matrices.py` compiles it, and refuses parts it does not know."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.core as pyo

from windint_plugin.problem.market import Market
from windint_plugin.problem.profile import Array


@dataclass(frozen=True)
class WindOffer:
    """A site as the market sees it. `price` and `line_mw` may be expressions in the operator's variables."""

    name: str
    bus: str
    wind_mw: float
    price: Any
    line_mw: Any = None


def angle_unit(market: Market) -> float:
    """Radians per unit of the angle variables: a typical reactance, so that angles are sized like flows."""
    reactance = market.branches.reactance
    return float(np.median(np.abs(reactance))) if reactance.size else 1.0


def add_market(block: Any, market: Market, state: int, sites: Sequence[WindOffer]) -> None:
    """Fill a block with the variables, constraints and cost of the market in one state."""
    _add_variables(block, market, state, sites)
    _add_balance(block, market, state, sites)
    _add_power_flow(block, market)
    _add_line_limit(block, sites)
    _add_cost(block, market, state, sites)


def add_outage_limits(block: Any, market: Market, state: int) -> None:
    """The flows must also fit after each outage. The block gets each such limit that its flows' bounds leave open.

    The compiled market does without them, and adds those that a dispatch breaks.
    """
    if not (outages := market.counted_outages):
        return
    branches, limits = market.branches, outages.max_mw.row(state).tolist()
    pairs = outages.breakable(state, np.maximum(branches.max_mw.row(state), -branches.min_mw.row(state)))
    rows = {}
    for watched, lost, factor in zip(*(part.tolist() for part in outages.parts_of(pairs)), strict=True):
        names = branches.names[watched], branches.names[lost]
        rows[names] = (-limits[watched], block.flow[names[0]] + factor * block.flow[names[1]], limits[watched])
    block.outage_limit = pyo.Constraint(list(rows), rule=rows) if rows else pyo.Constraint([])


def market_variables(block: Any) -> list[Any]:
    """A block's variables in the order of the compiled columns."""
    groups = (block.dispatch, block.shift, block.wind, block.flow, block.angle)
    return [variable for group in groups for variable in group.values()]


def _bounded(names: Sequence[str], lower: Array, upper: Array) -> Any:
    bounds = dict(zip(names, zip(lower.tolist(), upper.tolist(), strict=True), strict=True))
    return pyo.Var(list(names), bounds=bounds or None)


def _add_variables(block: Any, market: Market, state: int, sites: Sequence[WindOffer]) -> None:
    """Offer blocks and shedding (2g), (2i); wind (2h); line limits (2e), (2f); angles (2j) to (2l)."""
    offers, branches, unit = market.offers, market.branches, angle_unit(market)
    block.dispatch = _bounded(offers.names, offers.min_mw.row(state), offers.max_mw.row(state))
    available = np.array([site.wind_mw for site in sites])
    block.wind = _bounded([site.name for site in sites], 0 * available, available)
    block.flow = _bounded(branches.names, branches.min_mw.row(state), branches.max_mw.row(state))
    block.shift = _bounded(
        [branches.names[branch] for branch in branches.shifting],
        branches.min_shift.row(state)[branches.shifting] / unit,
        branches.max_shift.row(state)[branches.shifting] / unit,
    )
    widest = np.full(len(market.buses), (market.angle_limit or np.inf) / unit)
    widest[market.reference_buses] = 0
    block.angle = _bounded(market.buses, -widest, widest)


def _add_balance(block: Any, market: Market, state: int, sites: Sequence[WindOffer]) -> None:
    """(2b), (2c): what enters a bus meets its demand. The new line is radial: the wind enters at its bus."""
    offers, branches = market.offers, market.branches
    entering: list[list[Any]] = [[] for _ in market.buses]
    gains = offers.port_gain.row(state).tolist()
    for offer, bus, gain in zip(offers.port_offer, offers.port_bus, gains, strict=True):
        entering[bus].append(gain * block.dispatch[offers.names[offer]])
    for name, start, end in zip(branches.names, branches.from_bus, branches.to_bus, strict=True):
        entering[start].append(-block.flow[name])
        entering[end].append(block.flow[name])
    for site in sites:
        entering[market.buses.index(site.bus)].append(block.wind[site.name])
    block.balance = pyo.Constraint(list(market.buses))
    for name, terms, demand in zip(market.buses, entering, market.demand_mw.row(state).tolist(), strict=True):
        if terms:
            block.balance[name] = (pyo.quicksum(terms), demand)


def _add_power_flow(block: Any, market: Market) -> None:
    """(2d): a flow is the branch's susceptance times the angle across it, less its phase shift."""
    branches = market.branches
    susceptances = (angle_unit(market) / branches.reactance).tolist()
    block.power_flow = pyo.Constraint(list(branches.names))
    for name, start, end, susceptance in zip(
        branches.names, branches.from_bus, branches.to_bus, susceptances, strict=True
    ):
        across = block.angle[market.buses[start]] - block.angle[market.buses[end]]
        if name in block.shift:
            across = across - block.shift[name]
        block.power_flow[name] = (block.flow[name] - susceptance * across, 0)


def _add_line_limit(block: Any, sites: Sequence[WindOffer]) -> None:
    """(2e) for the new line: the wind fits its usable capacity."""
    block.line_limit = pyo.Constraint([site.name for site in sites])
    for site in sites:
        if site.line_mw is not None:
            block.line_limit[site.name] = block.wind[site.name] - site.line_mw <= 0


def _add_cost(block: Any, market: Market, state: int, sites: Sequence[WindOffer]) -> None:
    """(2a), as a cost to minimise: each offer at its price, and the wind at its rate less its credit."""
    prices = zip(market.offers.names, market.offers.price.row(state).tolist(), strict=True)
    block.cost = pyo.Objective(
        expr=pyo.quicksum(price * block.dispatch[name] for name, price in prices)
        + pyo.quicksum(site.price * block.wind[site.name] for site in sites)
    )
