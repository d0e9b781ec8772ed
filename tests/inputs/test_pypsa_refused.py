"""What cannot be modelled is refused with the component, the attribute and the way out."""

import re

import numpy as np
import pandas as pd
import pytest

import windint_plugin as wi
from tests.support.pypsa_features import add, link, put, steps, transformer
from tests.support.pypsa_oracle import WIND, mesh, ours, with_scenarios

NAN = [1, 1, np.nan, 1]
store = add("Store", "S", bus="C", e_nom=10)


def no_weight(n):
    n.snapshot_weightings["objective"] = 0.0


def new_attribute(n):
    """As a later PyPSA might bring it."""
    defaults = n.c["Generator"].defaults
    defaults.loc["must_run"] = defaults.loc["weight"]
    n.generators["must_run"] = [1, 3, 1]


def moved_in_one_scenario(n):
    n.generators.loc[("cold", "gas"), "bus"] = "A"


REFUSED = {
    "Generator 'coal': p_max_pu is NaN, first in snapshot '2030-01-01 02:00:00'": put(
        "Generator", "coal", p_max_pu=NAN
    ),
    "Generator 'gas': marginal_cost is NaN": put("Generator", "gas", marginal_cost=NAN),
    "Load 'town': p_set is NaN": put("Load", "town", p_set=NAN),
    "Line 'AB': s_max_pu is NaN": put("Line", "AB", s_max_pu=NAN),
    "Link 'L': efficiency is NaN": steps(link, put("Link", "L", efficiency=NAN)),
    "StorageUnit 'dam': inflow is NaN": add("StorageUnit", "dam", bus="C", p_nom=5, inflow=NAN),
    "Generator 'gas': p_min_pu is NaN": steps(store, put("Generator", "gas", p_min_pu=NAN)),
    "Line 'AB': the reactance x is zero.*Give it an x or a type": put("Line", "AB", x=0),
    "Transformer 'T': the reactance x is zero": steps(transformer, put("Transformer", "T", x=0)),
    "Line 'AB', 'BC': it joins an AC bus to a bus of another carrier": put("Bus", "B", carrier="DC"),
    "Generator 'gas': bus 'b' is no bus.*Did you mean 'B'": put("Generator", "gas", bus="b"),
    "Line 'AB': bus1 'c' is no bus.*Did you mean 'C'": put("Line", "AB", bus1="c"),
    "Store 'S': bus 'a' is no bus.*Did you mean 'A'": steps(store, put("Store", "S", bus="a")),
    "no such type.*not exist": put("Line", "AB", type="no such type"),
    "no feasible dispatch in '2030-01-01 01:00:00'.*value_of_lost_load": put("Load", "town", p_set=[1, 5000, 1, 1]),
    "no feasible dispatch in '2030-01-01 02:00:00'": put("Generator", "peaker", p_min_pu=[0, 0, 1, 0]),
    "Bus 'far': it has load, but no generator": steps(add("Bus", "far"), add("Load", "hut", bus="far", p_set=3)),
    "Generator 'gas': no output meets": put("Generator", "gas", p_set=301),
    "Generator 'gas': maintainable is not modelled.*default, False": put("Generator", "gas", maintainable=True),
    "Link 'L': delay is not modelled": steps(link, put("Link", "L", delay=1)),
    "Generator 'gas': must_run is not modelled": new_attribute,
    "Generator 'G': a piecewise efficiency is not": add("Generator", "G", bus="C", p_nom=9, efficiency={0: 0, 1: 0.5}),
    "Generator 'G': its piecewise marginal_cost falls": add(
        "Generator", "G", bus="C", p_nom=9, marginal_cost={0: 0, 0.5: 9, 1: 3}
    ),
    "Generator 'gas': marginal_cost_quadratic is negative": put("Generator", "gas", marginal_cost_quadratic=-1),
    "snapshot weightings .* not all zero": no_weight,
    "Generator 'gas': bus differs between scenarios": steps(with_scenarios, moved_in_one_scenario),
    "caps on 'coal' cannot be priced in a network with scenarios": steps(
        put("Generator", "coal", e_sum_max=5), with_scenarios
    ),
}


@pytest.mark.parametrize("message", REFUSED)
@pytest.mark.slow(but_first=True)
def test_refused(message):
    n = mesh()
    REFUSED[message](n)
    with pytest.raises(wi.InputError, match=message):
        ours(n, market="hourly")
    if not re.search("delay|must_run|piecewise efficiency|caps on", message):  # PyPSA's own model takes these.
        with pytest.raises(wi.InputError, match=message):
            ours(n)


@pytest.mark.parametrize("extendable", [False, True])
def test_all_faults_are_reported_together(extendable):
    n = mesh()
    put("Generator", "coal", p_max_pu=NAN, maintainable=True, p_nom_extendable=extendable)(n)
    steps(put("Line", "AB", x=0), put("Load", "town", bus="c"))(n)
    with pytest.raises(wi.InputError, match=f"has {4 + extendable} faults") as error:
        ours(n)
    for cause in ("p_max_pu is NaN", "maintainable", "reactance", "is no bus", *["solve_first"] * extendable):
        assert cause in str(error.value)


def test_a_fault_of_an_inactive_asset_does_not_count():
    n = mesh()
    add("Generator", "G", bus="C", p_nom=9, p_max_pu=NAN, maintainable=True, active=False)(n)
    assert ours(n).integrated_wind_mw == ours(mesh()).integrated_wind_mw


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bus": "c"}, "bus 'c' is not in the network. Did you mean 'C'"),
        ({"storage": "free"}, "expected 'fixed' or 'drop'"),
        ({"wind": WIND.to_numpy()[:3]}, "3 values, but there are 4 snapshots"),
        ({"wind": WIND.shift(freq="2h")}, "does not cover the snapshots"),
        ({"wind": wi.example_scenarios("base")}, "set the demand, but the network has 4 snapshots"),
        ({"offer_scale": {"gaz": 2}}, "Did you mean 'gas'"),
        ({"probability": pd.Series(0.3, WIND.index)}, "sum to 1.2"),
    ],
)
def test_a_question_that_does_not_fit_the_network(options, message):
    with pytest.raises(wi.InputError, match=message):
        ours(mesh(), **options)
