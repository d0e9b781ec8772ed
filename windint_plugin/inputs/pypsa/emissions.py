"""What a `primary_energy` constraint of PyPSA's counts. Caps and the CO2 of results are both read from here.

It counts the fuel of generators, at the snapshot weightings `generators`, and what storage that is not cyclic loses
from its level. Links are not counted, since their fuel comes from a generator or from storage.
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
    """A carrier's attribute, such as CO2 per MWh of fuel, per unit of each generator's output.

    It is 0 for a generator with a `FuelCurve`, and for any other component.
    """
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
    """A carrier's attribute, such as CO2, per MWh that each storage unit or store is drawn down. 0 if it is cyclic."""
    counts = ~view.assets(component)[_LEVELS[component][0]].to_numpy(bool)
    return Profile.combine(np.multiply, view.of_carrier(component, attribute), counts)


def initial_level(view: AttributeReader, component: str) -> Profile:
    return view.profile(component, _LEVELS[component][1])


def per_hour(view: AttributeReader) -> Array:
    """By state: 1 over the snapshot weighting `objective`. It turns a snapshot's emissions into emissions per hour."""
    hours = view.weighting("objective")
    return np.divide(1, hours, out=np.zeros(len(hours)), where=hours > 0)


def hourly_per_output(view: AttributeReader, component: str) -> Profile:
    """The CO2 per unit of output, for means that are weighted by the snapshot weighting `objective`.

    PyPSA counts emissions at the weighting `generators`, so the CO2 is scaled by the ratio of the two.
    """
    tonnes, ratio = per_output(view, component, CO2), view.weighting("generators") * per_hour(view)
    return tonnes if np.allclose(ratio, 1, rtol=1e-12) else tonnes.scaled(ratio)
