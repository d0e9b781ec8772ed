"""What the market takes from a solved network: the price of its caps, and the dispatch of its storage."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from windint_plugin.inputs.networks.coupling import CAPS, Uncoupled
from windint_plugin.inputs.networks.offers import of_carrier, per_output
from windint_plugin.inputs.networks.view import View
from windint_plugin.problem.market import Kind, Offers
from windint_plugin.problem.profile import Profile


def cap_prices(view: View, energy_prices: pd.Series) -> Profile:
    """What the caps add to each generator's marginal cost."""
    network, generators = view.network, view.assets("Generator")
    years = discount = 1.0
    if view.period is not None:
        years, discount = network.investment_period_weightings.loc[view.period, ["years", "objective"]]
    total = Profile.constant(energy_prices.reindex(generators.index, fill_value=0))
    limits = network.c["GlobalConstraint"].static
    for name, cap in limits[limits["type"].isin(CAPS)].iterrows():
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
            total = Profile.combine(lambda t, c, p: t + c * p, total, counted, np.full(len(total), price * years))
    weight = view.weighting("objective") * discount
    return total.scaled(np.divide(view.weighting("generators"), weight, out=np.ones(len(weight)), where=weight > 0))


def storage_offers(view: View, component: str, uncoupled: Uncoupled) -> Offers:
    """Storage held at its solved dispatch. A store that tallies emissions trades at its solved price."""
    assets = view.assets(component)
    buses, sign = view.bus_positions(component, "bus"), view.profile(component, "sign")
    dispatch = view.profile(component, "p", may_lack=True)
    view.require(component, dispatch, np.isnan, "its solved dispatch p is NaN", "Solve the network again.")
    held = Profile.combine(np.multiply, dispatch, sign)
    tallies = assets.index.isin(uncoupled.tallies) & (component == "Store")
    price = Profile(np.zeros(len(assets)))
    if tallies.any():
        at_bus = view.profile("Bus", "marginal_price", may_lack=True).items(buses)
        price = Profile.combine(np.where, tallies, at_bus, price)
        view.require(component, price, np.isnan, "its bus has no marginal_price", "Solve the network again.")
    slack = np.where(tallies, np.inf, uncoupled.slack_mw)
    offers = Offers.at_buses(
        [f"{component} {name}" for name in assets.index],
        Kind.OTHER,
        buses,
        min_mw=Profile.combine(np.subtract, held, slack),
        max_mw=Profile.combine(np.add, held, slack),
        price=price,
    )
    emissions = of_carrier(view, component, "co2_emissions") * tallies
    return replace(offers, co2_t_per_mwh=Profile.combine(np.divide, emissions, sign))
