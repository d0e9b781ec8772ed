"""Routes of several stretches, and standard sizes."""

import numpy as np
import pytest

import windint_plugin as wi
from tests.outputs.test_finance import town, worth_now
from windint_plugin.inputs.route import TECHNOLOGIES

SITE = {"bus": "town", "wind": [100.0], "capacity_mw": 100, "rates": 40}
SEA, LAND = {"name": "hvdc_offshore", "length_km": 120}, {"name": "hvdc_underground", "length_km": 40}


@pytest.mark.parametrize(
    "route",
    [
        {"technology": [SEA, LAND]},
        {"technology": [LAND, SEA], "length_km": 160},
        {"technology": ["hvdc_offshore", LAND], "length_km": 160},
    ],
)
def test_a_sea_and_a_land_cable_share_one_set_of_ends(route):
    result = wi.evaluate(town(), **SITE, **route)
    cables, ends = 120 * 3_220 + 40 * 4_070, 1_490_000
    yearly = (cables + ends) / worth_now(0.07, 40) + 0.025 * cables + 0.015 * ends
    assert result.periods["line_payment"].item() == pytest.approx(100 * yearly)
    assert result.delivered_mw == pytest.approx(100 * (1 - 0.12 * 0.031) * (1 - 0.04 * 0.031) * 0.99**2)
    assert result.returns["investment"][0] == pytest.approx(100 * (cables + ends))
    assert "Length of hvdc_underground" in repr(result)


def test_an_ac_stretch_between_two_of_dc_takes_two_pairs_of_converters():
    route = [{"name": name, "length_km": 10} for name in ("hvdc_overhead", "hvac_overhead", "hvdc_overhead")]
    investment = wi.evaluate(town(), **SITE, technology=route).returns["investment"][0]
    assert investment == pytest.approx(100 * (20 * 600 + 10 * 750 + 2 * 640_000))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"technology": []}, "empty list"),
        ({"technology": ["hvdc_offshore", "hvdc_underground"], "length_km": 160}, "Each stretch needs its own length"),
        ({"technology": [SEA, "hvdc_underground"]}, "The stretch hvdc_underground needs a length"),
        ({"technology": [SEA, LAND], "length_km": 120}, "The stretches have 160 km, but the whole route has 120"),
        ({"technology": [SEA, "hvdc_underground"], "length_km": 100}, "The stretches have 120 km"),
        ({"technology": [SEA, LAND | {"length_km": -1}]}, "length_km of stretch 2"),
        ({"technology": [SEA, {"name": "hvdc_undergrund"}]}, "Did you mean 'hvdc_underground'"),
        ({"technology": [SEA, {"name": "hvdc_underground", "km": 4}]}, "no 'km' in stretch 2"),
        ({"technology": [SEA, 40]}, "Expected stretch 2 of the technology as a mapping"),
        ({"technology": [SEA, LAND], "overnight_cost_per_mw_km": 1}, "in the stretch that it is for"),
        ({"technology": [SEA, LAND | {"converter_cost_per_mw": 1e5}]}, "has the offshore station in it"),
        ({"technology": [SEA | {"converter_fom": 0.1}, LAND | {"converter_fom": 0.2}]}, "differ in converter_fom"),
        ({"cost_per_mw": 1, "catalogue": "standard"}, "takes the sizes of a technology"),
        ({"technology": SEA, "catalogue": "standart"}, "or 'standard'"),
        ({"technology": SEA, "catalogue": "standard"}, "no multiple of the standard sizes, 900 and 2,000 MW"),
        ({"technology": SEA, "catalogue": "standard", "max_capacity_mw": 500}, "below the smallest standard size"),
    ],
)
def test_bad_stretches_and_sizes_are_refused(options, message):
    with pytest.raises(wi.InputError, match=message):
        wi.evaluate(town(), **SITE, **options)


@pytest.mark.parametrize(("wind", "mw"), [(50, 0), (890, 900), (1_500, 1_800), (2_000, 2_000), (2_400, 2_700)])
def test_the_standard_catalogue_has_the_sizes_and_their_multiples(wind, mw):
    result = wi.integrate(town(), bus="town", wind=[float(wind)], technology=[SEA, LAND], catalogue="standard")
    assert result.capacity_mw == mw and not result.warnings
    assert "TenneT" in repr(result)


def test_a_line_far_below_the_smallest_gets_a_warning():
    def warnings(wind, **more):
        return wi.integrate(town(), bus="town", wind=[wind], technology="hvdc_overhead", length_km=250, **more).warnings

    assert "FAR BELOW THE SMALLEST STANDARD SIZE of its technology, 500 MW" in warnings(50.0)[0]
    assert warnings(400.0) == warnings(50.0, catalogue=[50]) == []


def test_the_sizes_of_ac_lines_are_those_of_pypsas_line_types():
    amperes = town().line_types["i_nom"][
        ["243-AL1/39-ST1A 110.0", "Al/St 240/40 2-bundle 220.0", "Al/St 240/40 4-bundle 380.0"]
    ]
    assert TECHNOLOGIES["hvac_overhead"].sizes.mw == tuple((np.sqrt(3) * amperes * [110, 220, 380]).round())


@pytest.mark.slow
def test_the_command_takes_a_route_and_a_sweep_shows_the_net_present_value(command):
    route = ["technology=hvdc_overhead", "technology.stretches=[{name:hvdc_underground,length_km:20}]"]
    sizes = ["investment.length_km=100", "investment.catalogue=standard", "allocation.wind_share=0.1"]
    out = command(*route, *sizes, "farm.sized=false", "farm.cost_per_mw=0,1e6", "tracking=none", "-m")
    assert "net_present_value" in out and "NEGATIVE in 1 of the 2 that pay back" in out
