"""The parametric method against published and enumerated answers."""

import pytest

import windint_plugin as wi
from tests.support.cases import five_years, paper, solved, triangle
from tests.support.reference import FIVE_YEARS, REFERENCES, check


@pytest.mark.parametrize("reference", REFERENCES, ids=str)
def test_paper_cases(reference):
    reference.check(solved(reference.case()))


def test_table_iii_row_by_row():
    table = solved(paper()).dispatch[["integrated_wind_mw", "spilled_wind_mw", "conventional_mw"]]
    assert table.round(1).to_numpy().tolist() == [
        [516.9, 183.1, 683.1],
        [200, 500, 600],
        [0, 700, 200],
        [500, 0, 700],
        [200, 300, 600],
        [0, 500, 200],
        [200, 0, 1000],
        [200, 0, 600],
        [0, 200, 200],
    ]


def test_five_years():
    check(solved(five_years()), *FIVE_YEARS)


def test_the_best_rate_in_a_congested_mesh_is_no_offer_price():
    check(solved(triangle()), 60, 60, [70])
    limited = solved(triangle(), rates="offers")
    assert (limited.status, limited.gap, limited.rates) == ("feasible", None, None)


def test_offer_prices_miss_the_rate_that_a_credit_shifts():
    limited = solved(paper(confidence=0.4, tax_credit=5), rates="offers")
    assert limited.integrated_wind_mw == pytest.approx(52.4, abs=0.05)
    assert limited.status == "feasible"


@pytest.mark.slow
def test_a_real_year(data):
    network, wind = wi.read_network(data / "rts_gmlc.nc"), wi.read_wind(data / "rts_gmlc_site.csv")
    curves = wi.value_curves(network, bus="309", wind=wind, value_of_lost_load=1000)
    check(curves.integrate(cost_per_mw=40_000), 132.0295, 449.8339, [15.55741])
    check(curves.integrate(cost_per_mw=30_000, confidence=0.3), 84.1374, 185.3003, [15.56058])
    check(curves.integrate(cost_per_mw=30_000, confidence=0.3, tax_credit=10), 112.712, 304.3496, [25.55741])


@pytest.mark.slow
def test_a_real_congested_grid(data):
    network, wind = wi.read_network(data / "scigrid-de.nc"), wi.read_wind(data / "scigrid-de_site.csv")
    curves = wi.value_curves(network, bus="3", wind=wind, value_of_lost_load=1000, storage="drop")
    check(curves.integrate(cost_per_mw=60_000), 90.6643, 292.5895, [22.10394])
    check(curves.integrate(cost_per_mw=60_000, bus="271"), 0, 0, None)
    assert curves.integrate(cost_per_mw=60_000, rates="offers").rates is None
