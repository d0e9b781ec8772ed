"""The price of CO2 that a network's costs hold already, so that the cost-benefit test counts it once."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd
import pypsa

from windint_plugin.inputs.pypsa.sectors import by_name, emission_stores
from windint_plugin.inputs.pypsa.stored_solve import horizon_year, meta_entry
from windint_plugin.problem.market import Offers
from windint_plugin.problem.profile import Array


def stored_co2_price(network: pypsa.Network, offers: Offers) -> float | None:
    """The price per tonne that is in the `offers`. None if there is one, but it is not known.

    A sector-coupled network has it as a cost of filling its atmosphere. In others it is part of the marginal costs, and
    only `meta` tells of it.
    """
    if len(per_tonne := _cost_of_emitting(network)):
        return float(per_tonne[0]) if len(per_tonne) == 1 else None
    prices = meta_entry(network.meta, "costs", "emission_prices")
    if meta_entry(prices, "dynamic") or meta_entry(
        prices, "co2_monthly_prices"
    ):  # Either holds whatever `enable` says.
        return None
    price = meta_entry(prices, "co2") if meta_entry(prices, "enable") else 0.0
    if not isinstance(price, Mapping):
        return float(price) if isinstance(price, int | float) else 0.0
    try:
        years, values = zip(*sorted((float(year), float(co2_price)) for year, co2_price in price.items()), strict=True)
    except (TypeError, ValueError):
        return None
    if (horizon := horizon_year(network)) is None and len(set(values)) > 1:
        return None
    price = float(np.interp(horizon or 0, years, values))
    # Some versions of PyPSA-Eur do not apply a CO2 price that is given by planning horizon. If an emitting plant offers
    # below the cost of its CO2 alone, the price cannot be in the offers.
    return (
        price
        if (offers.price.fixed >= price * offers.co2_t_per_mwh.fixed - 1e-6)[offers.co2_t_per_mwh.fixed > 0].all()
        else 0.0
    )


def _cost_of_emitting(network: pypsa.Network) -> Array:
    """The distinct prices per tonne at which CO2 leaves the system. It is empty if that costs nothing.

    CO2 leaves into a store, or into a generator that runs backwards at a bus of CO2. All of it may pass through links
    from other buses of CO2 on its way there, whose cost then adds to that.
    """
    factors, buses = by_name(network, "Carrier")["co2_emissions"], by_name(network, "Bus")
    if not (factors < 0).any():
        return np.zeros(0)
    at_bus, generators = buses["carrier"].map(factors), by_name(network, "Generator")
    of_generators = generators["bus"].map(at_bus)
    sinks = {
        "Store": emission_stores(network),
        "Generator": of_generators[(of_generators < 0) & (generators["p_min_pu"] < 0)],
    }

    def costs(component: str, divisor: pd.Series) -> Array:
        if divisor.empty:
            return np.zeros(0)
        table = network.get_switchable_as_dense(component, "marginal_cost")
        return np.unique((table / divisor.reindex(table.columns.get_level_values(-1)).to_numpy()).dropna(axis=1))

    prices = np.concatenate([costs(component, factor) for component, factor in sinks.items()])
    if not prices.size:
        return prices
    links, is_air = by_name(network, "Link"), at_bus < 0
    vents = links[links.filter(regex=r"^bus\d+$").isin(list(buses.index[is_air])).any(axis=1)]
    is_of_co2 = (buses["carrier"] + buses["unit"]).str.contains("co2", case=False)
    if len(vents) and vents["bus0"].map(is_of_co2).all() and vents["bus1"].map(is_air).all():
        prices = np.add.outer(prices, costs("Link", -vents["efficiency"] * vents["bus1"].map(at_bus))).ravel()
    return np.unique(prices) if (prices > 0).any() else np.zeros(0)
