"""A network's caps, and the prices at which the hourly market holds them."""

from __future__ import annotations

import numpy as np
import pandas as pd
import pypsa

from windint_plugin.inputs.pypsa.atmosphere import caps_on_stores
from windint_plugin.inputs.pypsa.attribute_reader import AttributeReader
from windint_plugin.inputs.pypsa.coupling import CAPS
from windint_plugin.inputs.pypsa.emissions import CO2
from windint_plugin.inputs.pypsa.sectors import by_name, emission_stores
from windint_plugin.problem.market import Cap

# A stored shadow price below this is an interior-point method's noise.
_LEAST_STORED = 0.005


def global_caps(network: pypsa.Network) -> pd.DataFrame:
    """The global constraints that PyPSA itself builds as a limit on emissions or energy."""
    limits = by_name(network, "GlobalConstraint")
    return limits[limits["type"].isin(CAPS)]


def stored_cap_prices(network: pypsa.Network) -> dict[str, float]:
    """The shadow prices of a solved network's caps. With periods or scenarios they are weighted, and left out."""
    if not network.is_solved or network.has_investment_periods or network.has_scenarios:
        return {}
    prices = network.c["GlobalConstraint"].static["mu"].abs()
    return {str(name): float(price) for name, price in prices[prices >= _LEAST_STORED].items()}


def read_caps(view: AttributeReader, *, are_held: bool) -> tuple[Cap, ...]:
    """The caps, which are the same in all investment periods.

    If they `are_held`, the network has the shadow prices of a solve, and each cap gets its price in this period.
    """
    network, caps = view.network, dict[str, Cap]()
    years = 1.0
    if view.period is not None:
        weights = network.investment_period_weightings.loc[view.period]
        years = weights["years"] / (weights["objective"] or 1)
    for name, cap in global_caps(network).iterrows():
        applies = pd.isna(cap["investment_period"]) or cap["investment_period"] == view.period
        is_co2 = cap["type"] == "primary_energy" and cap["carrier_attribute"] == CO2
        caps[str(name)] = Cap(str(name), is_co2, float(abs(np.nan_to_num(cap["mu"])) * years * applies))
    of_global_caps, factors = sum(cap.held_price or 0 for cap in caps.values() if cap.is_co2), emission_stores(network)
    for store, name in caps_on_stores(network).items():
        price = 0.0
        if are_held and store in factors and store in view.assets("Store").index:
            price = max(_scarcity(view, store) / factors[store] - of_global_caps, 0.0)
        caps[name] = Cap(name, store in factors, price)
    return tuple(cap if are_held else cap._replace(held_price=None) for cap in caps.values())


def _scarcity(view: AttributeReader, store: str) -> float:
    """By how much the price at a store's bus lies above the store's own cost, on average."""
    at, states = view.assets("Store").index.get_loc(store), np.arange(len(view.states))
    bus = view.bus_positions("Store", "bus")[[at]]
    price = view.profile("Bus", "marginal_price", may_lack=True).items(bus).at(states)
    return float(np.nan_to_num(price - view.profile("Store", "marginal_cost").items(np.array([at])).at(states)).mean())
