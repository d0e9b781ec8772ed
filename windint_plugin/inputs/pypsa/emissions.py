"""What a `primary_energy` constraint of PyPSA's counts. Caps and the CO2 of results are both read from here.

It counts the fuel of generators, at the snapshot weightings `generators`, and what storage that is not cyclic loses
from its level. Links count nothing: their fuel comes from one of those.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pypsa

from windint_plugin.inputs.pypsa.attribute_reader import AttributeReader
from windint_plugin.problem.profile import Array, Profile

CO2 = "co2_emissions"
_LEVELS = {"StorageUnit": ("cyclic_state_of_charge", "state_of_charge_initial"), "Store": ("e_cyclic", "e_initial")}


class FuelCurve(NamedTuple):
    """A generator with a piecewise efficiency: what it emits at some outputs. It is linear in between."""

    name: str
    output: Array
    emitted: Array


def has_emitters(network: pypsa.Network) -> bool:
    """Whether any asset that is counted has a carrier with an emission factor."""
    factors = network.c["Carrier"].static[CO2].fillna(0)
    emitting = factors.index[factors != 0].unique("name")
    return any(network.c[kind].static["carrier"].isin(emitting).any() for kind in ("Generator", *_LEVELS))


def per_output(view: AttributeReader, component: str, attribute: str) -> Profile:
    """An attribute of each generator's fuel per unit of its output. It is 0 for one with a `FuelCurve`."""
    fuel = view.of_carrier(component, attribute)
    if component != "Generator" or not fuel.ever(lambda value: value != 0).any():
        return Profile(np.zeros(len(fuel)))
    efficiency = view.profile(component, "efficiency", may_lack=True)
    has_curve = view.assets(component).index.isin([curve.name for curve in fuel_curves(view, attribute)])
    result = Profile.combine(lambda f, e, curved: np.where((f == 0) | curved, 0, f / e), fuel, efficiency, has_curve)
    cause = f"efficiency is 0 or NaN, though its carrier has {attribute}"
    view.require(component, result, lambda values: ~np.isfinite(values), cause, "Give it a value.")
    return result


def fuel_curves(view: AttributeReader, attribute: str) -> list[FuelCurve]:
    assets, curves = view.assets("Generator"), view.network.c["Generator"].piecewise["efficiency"]
    found = []
    for name in curves.columns.unique(0).intersection(assets.index) if len(curves.columns) else ():
        at, points = assets.index.get_loc(name), curves[name].dropna()
        output = points["p_pu"].to_numpy(float) * view.capacity("Generator").fixed[at]
        fuel = np.divide(output, points["efficiency"].to_numpy(float), out=0 * output, where=output != 0)
        found.append(FuelCurve(name, output, fuel * view.of_carrier("Generator", attribute).fixed[at]))
    return found


def per_level(view: AttributeReader, component: str, attribute: str) -> Profile:
    """An attribute per MWh by which the level of each storage unit or store falls."""
    counts = ~view.assets(component)[_LEVELS[component][0]].to_numpy(bool)
    return Profile.combine(np.multiply, view.of_carrier(component, attribute), counts)


def initial_level(view: AttributeReader, component: str) -> Profile:
    return view.profile(component, _LEVELS[component][1])


def per_hour(view: AttributeReader) -> Array:
    """By state: 1 over its weighting `objective`, by which a snapshot's emissions become those of one of its hours."""
    hours = view.weighting("objective")
    return np.divide(1, hours, out=np.zeros(len(hours)), where=hours > 0)


def hourly_per_output(view: AttributeReader, component: str) -> Profile:
    """The CO2 per unit of output, as it counts in a mean over the hours of the weighting `objective`."""
    own, ratio = per_output(view, component, CO2), view.weighting("generators") * per_hour(view)
    return own if np.allclose(ratio, 1, rtol=1e-12) else own.scaled(ratio)
