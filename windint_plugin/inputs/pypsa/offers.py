"""Generators, links and processes as the offers of a market."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from windint_plugin.inputs.pypsa.attribute_reader import AttributeReader, per_unit
from windint_plugin.inputs.pypsa.emissions import hourly_per_output
from windint_plugin.inputs.pypsa.sectors import bus_carriers, plant_outputs
from windint_plugin.problem.market import ELECTRICITY, Kind, Offers
from windint_plugin.problem.profile import Array, Profile
from windint_plugin.problem.secants import even_edges, secant, within

NO_OUTPUT = "no output meets p_min_pu, p_max_pu and p_set together"


class _Blocks(NamedTuple):
    """Offer blocks: the asset of each, the output that it spans, and its price if a curve gives one."""

    asset: Array
    start: Array
    end: Array
    price: Array


def read_offers(view: AttributeReader, component: str, block_count: int, cap_price: Profile) -> tuple[Offers, Profile]:
    """The offers of a component, and the part of each offer's price that is `cap_price`, the shadow price of caps.

    A quadratic cost is split into `block_count` blocks. If that is 0, it stays quadratic, in the offers' `square`.
    """
    assets = view.assets(component)
    low, high = _output_range(view, component)
    price, quadratic = (view.profile(component, name) for name in ("marginal_cost", "marginal_cost_quadratic"))
    view.require(component, price, np.isinf, "marginal_cost is infinite", "Give it a finite value.")
    view.require(component, quadratic, lambda q: q < 0, "marginal_cost_quadratic is negative", "Make it convex.")
    blocks = _blocks(view, component, low, high, quadratic.ever(lambda q: q > 0), block_count or 1)

    def of_blocks(profile: Profile) -> Profile:
        return profile.items(blocks.asset)

    def block_price(linear: Array, square: Array, curve: Array, start: Array, end: Array) -> Array:
        first = np.clip(0, start, end)
        rise = secant(square, start, end) if block_count else secant(square, first, first)
        return np.where(np.isnan(curve), linear, curve) + np.where(square > 0, rise, 0)

    low, high = (Profile.combine(within, of_blocks(mw), blocks.start, blocks.end) for mw in (low, high))
    price = Profile.combine(block_price, of_blocks(price), of_blocks(quadratic), blocks.price, blocks.start, blocks.end)
    # A generator's `sign` converts its own unit, such as kW, into MW at the bus.
    sign = view.profile(component, "sign") if component == "Generator" else Profile(np.ones(len(assets)))
    view.require(component, sign, lambda values: values == 0, "sign is 0", "Use active=False to remove it.")
    sign = of_blocks(sign)
    cap_price = Profile.combine(np.divide, of_blocks(cap_price), sign)
    port_offer, port_bus, port_gain = _ports(view, component, blocks.asset)
    number = np.arange(len(blocks.asset)) - np.searchsorted(blocks.asset, blocks.asset) + 1
    is_split = np.bincount(blocks.asset)[blocks.asset] > 1
    is_pinned = view.profile(component, "p_set", may_lack=True).ever(np.isfinite)
    at_bus = assets["bus" if component == "Generator" else "bus0"].map(bus_carriers(view.network)).to_numpy(object)
    offers = Offers(
        names=tuple(
            f"{component} {name}" + (f" (block {block})" if split else "")
            for name, block, split in zip(assets.index[blocks.asset], number, is_split, strict=True)
        ),
        kind=np.full(len(number), int(Kind.GENERATOR if component == "Generator" else Kind.OTHER)),
        carrier=tuple(assets["carrier"].to_numpy()[blocks.asset]),
        min_mw=Profile.combine(lambda lo, hi, s: np.where(s > 0, lo, hi) * s, low, high, sign),
        max_mw=Profile.combine(lambda lo, hi, s: np.where(s > 0, hi, lo) * s, low, high, sign),
        price=Profile.combine(lambda cost, s, cap: cost / s + cap, price, sign, cap_price),
        co2_t_per_mwh=Profile.combine(np.divide, of_blocks(hourly_per_output(view, component)), sign),
        square=Profile.combine(lambda q, s: q / s**2 * (not block_count), of_blocks(quadratic), sign),
        is_pinned=is_pinned[blocks.asset],
        sheds=np.zeros(len(number), bool),
        bus_carrier=tuple(at_bus[blocks.asset]),
        generates=of_blocks(_generates(view, component, at_bus)),
        port_offer=port_offer,
        port_bus=port_bus,
        port_gain=port_gain,
    )
    return offers, cap_price


def _generates(view: AttributeReader, component: str, bus_carrier: Array) -> Profile:
    """The MW of electricity that each asset makes, as a plant, for each MW that it is dispatched."""
    total, names = (
        Profile.constant((bus_carrier == ELECTRICITY) & (component == "Generator")),
        view.assets(component).index,
    )
    for attribute, plants in plant_outputs(view.network).items() if component == "Link" else ():
        efficiency = view.profile(component, attribute, may_lack=True)
        total = Profile.combine(
            lambda mw, more, is_plant: mw + np.where(is_plant, more, 0), total, efficiency, names.isin(plants)
        )
    return total


def _output_range(view: AttributeReader, component: str) -> tuple[Profile, Profile]:
    capacity = view.capacity(component)
    may_be_off = view.assets(component)["committable"].to_numpy(bool)
    low, high = (per_unit(view.profile(component, name), capacity) for name in ("p_min_pu", "p_max_pu"))
    pinned = view.profile(component, "p_set", may_lack=True)
    low = Profile.combine(lambda mw, off, p: np.fmax(np.where(off, np.minimum(mw, 0), mw), p), low, may_be_off, pinned)
    high = Profile.combine(
        lambda mw, off, p: np.fmin(np.where(off, np.maximum(mw, 0), mw), p), high, may_be_off, pinned
    )
    crossed = Profile.combine(lambda lo, hi: (lo > hi) & ~np.isclose(lo, hi, rtol=1e-9), low, high)
    view.require(component, crossed, lambda bad: bad > 0, NO_OUTPUT, "Widen the range, or clear p_set.")
    return Profile.combine(np.minimum, low, high), high


def _blocks(
    view: AttributeReader, component: str, low: Profile, high: Profile, is_quadratic: Array, count: int
) -> _Blocks:
    """Split assets into offer blocks: one for a linear cost, one per segment if piecewise, `count` if quadratic."""
    names = view.assets(component).index
    curves = view.network.c[component].piecewise["marginal_cost"]
    is_piecewise = names.isin(curves.columns.get_level_values(0))
    least, most = -Profile.combine(np.negative, low).highest(), high.highest()
    unlimited = is_quadratic & ~np.isfinite(most - least)
    view.forbid(component, unlimited, "a quadratic cost over an unlimited output", "Give it a finite p_nom.")
    capacity = view.capacity(component).fixed
    not_convex = np.zeros(len(names), bool)
    rows: list[tuple[float, ...]] = []
    for asset in range(len(names)):
        if not (is_quadratic[asset] or is_piecewise[asset]) or unlimited[asset]:
            rows.append((asset, -np.inf, np.inf, np.nan))
            continue
        edges = even_edges(least[asset], most[asset], count if is_quadratic[asset] else 1)
        prices = np.full(len(edges) - 1, np.nan)
        if is_piecewise[asset]:
            curve = curves[names[asset]].dropna()
            breaks, slopes = curve["p_pu"].to_numpy() * capacity[asset], curve["marginal_cost"].to_numpy()[1:]
            not_convex[asset] = (np.diff(slopes) < 0).any()
            edges = np.union1d(edges[(edges > breaks[0]) & (edges < breaks[-1])], breaks)
            prices = slopes[np.searchsorted(breaks, edges[:-1], "right") - 1]
        rows += zip([asset] * len(prices), edges[:-1], edges[1:], prices, strict=True)
    cause = "its piecewise marginal_cost falls with the output"
    view.forbid(component, not_convex, cause, "A market clears offers in rising order: make it convex.")
    table = np.array(rows, float).reshape(-1, 4)
    return _Blocks(table[:, 0].astype(int), *table[:, 1:].T)


def _ports(view: AttributeReader, component: str, asset: Array) -> tuple[Array, Array, Profile]:
    """For each port of each block: the block, the bus, and the MW that enter the bus per MW dispatched."""
    if component == "Generator":
        return (np.arange(len(asset)), view.bus_positions(component, "bus")[asset], Profile(np.ones(len(asset))))
    offers, buses, gains = [], [], []
    for port in view.network.c[component].ports:
        bus = view.bus_positions(component, f"bus{port}", optional=int(port) > 1)
        if component == "Link" and port == "0":
            gain = Profile(-np.ones(len(bus)))
        else:
            name = f"rate{port}" if component == "Process" else f"efficiency{'' if port == '1' else port}"
            gain = view.profile(component, name, may_lack=True)
            gain = Profile.combine(lambda g, used: np.where(used, g, 0), gain, bus >= 0)
            view.require(component, gain, lambda g: ~np.isfinite(g), f"{name} is NaN", "Give it a value.")
        used = np.flatnonzero(bus[asset] >= 0)
        offers.append(used)
        buses.append(bus[asset[used]])
        gains.append(gain.items(asset[used]))
    return np.concatenate(offers), np.concatenate(buses), Profile.join(gains)
