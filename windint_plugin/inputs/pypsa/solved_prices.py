"""What the hourly market takes from a solved network: the price of its caps, and the dispatch of its storage."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from windint_plugin.inputs.pypsa.attribute_reader import AttributeReader
from windint_plugin.inputs.pypsa.coupling import CAPS
from windint_plugin.inputs.pypsa.emissions import CO2, per_hour, per_level, per_output
from windint_plugin.inputs.pypsa.uncoupling import Uncoupled
from windint_plugin.problem.market import Kind, Offers
from windint_plugin.problem.profile import Profile


def cap_prices(view: AttributeReader, energy_prices: pd.Series) -> Profile:
    """What the caps add to each generator's marginal cost."""
    network, generators = view.network, view.assets("Generator")
    years = discount = 1.0
    if view.period is not None:
        years, discount = network.investment_period_weightings.loc[view.period, ["years", "objective"]]
    total = Profile.constant(energy_prices.reindex(generators.index, fill_value=0))
    limits = network.c["GlobalConstraint"].static
    for _, cap in limits[limits["type"].isin(CAPS)].iterrows():
        if pd.isna(cap["investment_period"]) or cap["investment_period"] == view.period:
            price = -np.nan_to_num(cap["mu"])
            counted = (
                per_output(view, "Generator", cap["carrier_attribute"])
                if cap["type"] == "primary_energy"
                else Profile.constant(generators["carrier"] == cap["carrier_attribute"])
            )
            total = Profile.combine(lambda t, c, p: t + c * p, total, counted, np.full(len(total), price * years))
    weight = view.weighting("objective") * discount
    return total.scaled(np.divide(view.weighting("generators"), weight, out=np.ones(len(weight)), where=weight > 0))


def storage_offers(view: AttributeReader, component: str, uncoupled: Uncoupled) -> Offers:
    """Storage held at its solved dispatch. A store of fuel or emissions trades any amount at its solved price."""
    is_stock = view.assets(component).index.isin(uncoupled.stocks) & (component == "Store")
    buses, sign = view.bus_positions(component, "bus"), view.profile(component, "sign")
    dispatch = view.profile(component, "p", may_lack=True)
    held = Profile.combine(lambda mw, sign, is_free: np.where(is_free, 0, mw * sign), dispatch, sign, is_stock)
    view.require(component, held, np.isnan, "its solved dispatch p is NaN", "Solve the network again.")
    price = Profile(np.zeros(len(buses)))
    if is_stock.any():
        at_bus = view.profile("Bus", "marginal_price", may_lack=True).items(buses)
        price = Profile.combine(np.where, is_stock, at_bus, price)
    slack = np.where(is_stock, np.inf, uncoupled.slack_mw)
    emissions = per_level(view, component, CO2).scaled(view.weighting("stores") * per_hour(view))
    offers = Offers.at_buses(
        [f"{component} {name}" for name in view.assets(component).index],
        Kind.OTHER,
        buses,
        min_mw=Profile.combine(np.subtract, held, slack),
        max_mw=Profile.combine(np.add, held, slack),
        price=price,
    )
    counted = Profile.combine(lambda tonnes, sign, on: tonnes * on / sign, emissions, sign, is_stock)
    return replace(offers, co2_t_per_mwh=counted)
