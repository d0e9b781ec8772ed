"""Networks so small that their answers can be worked out by hand. Each has four snapshots, which weigh a year."""

import pandas as pd

from tests.support.blank import blank_network

QUIET = {"workers": 1, "progress": False}
WIND = [300.0, 200, 400, 100]


def town(*other_buses):
    """Gas at 60 $/MWh serves 500 MW."""
    n = blank_network(snapshots=pd.date_range("2030-01-01", periods=4, freq="h"))
    n.snapshot_weightings.loc[:, :] = 2190.0
    n.add("Bus", ["town", *other_buses], v_nom=380)
    n.add("Carrier", "gas", co2_emissions=0.4)
    n.add("Generator", "gas", bus="town", carrier="gas", p_nom=1000, marginal_cost=60)
    n.add("Load", "town", bus="town", p_set=500.0)
    return n


def behind(component, name="L", **attributes):
    """The town, and a coast behind one branch."""
    n = town("coast")
    n.add(component, name, bus0="coast", bus1="town", **attributes)
    return n


def with_cable(is_forward, names=("DC", "DC-reversed"), **attributes):
    """The coast is behind a cable of 50 MW, as PyPSA-Eur writes one: only the first link has a cost and a length."""
    n, ends = town("coast"), ["coast", "town"][:: 1 if is_forward else -1]
    cost = attributes.pop("capital_cost", 2e4)
    both = {"p_nom": 50, "efficiency": 0.97, **attributes}
    n.add("Link", list(names), bus0=ends, bus1=ends[::-1], capital_cost=[cost, 0], length=[300, 0], **both)
    return n


def site(bus="coast", **more):
    return {"bus": bus, "wind": WIND, "cost_per_mw": 5e4, **QUIET, **more}
