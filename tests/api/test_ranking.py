"""Candidates ranked one by one, with the cost of their lines taken from the map."""

import pytest
from matplotlib import pyplot

import windint_plugin as wi
from tests.support.cases import triangle

OVERNIGHT = {"overnight_cost_per_mw_km": 20_000, "discount_rate": 0, "years": 10}
KM_PER_DEGREE = 111.195


@pytest.fixture(scope="module")
def network():
    n = triangle()[0]
    n.buses[["x", "y"]] = [(8.0, 50.0), (9.0, 50.0), (9.0, 51.0)]
    return n


def test_the_cost_follows_the_distance(network):
    """At C, 60 MW earn 70 $/MWh, which is 613,200 $ a year each; a km costs 2,000 $ per MW and year."""
    sites = [
        wi.Site(name=name, bus="C", wind=100, x=9, y=51 + degrees, **OVERNIGHT)
        for name, degrees in (("far", 3), ("near", 0.25), ("middle", 1), ("also middle", -2))
    ]
    ranking = wi.rank_sites(network, sites)
    table = ranking.table
    assert table["site"].tolist() == ["near", "middle", "also middle", "far"]
    assert table["rank"].tolist() == [1, 2, 2, 4]
    assert table["integrated_wind_mw"].tolist() == pytest.approx([100, 60, 60, 0])
    assert (table["length_km"] / KM_PER_DEGREE).tolist() == pytest.approx([0.25, 1, 2, 3], rel=1e-4)
    payment = ranking.results["middle"].periods["payment"][0]
    assert payment == pytest.approx(60 * 2000 * KM_PER_DEGREE, rel=1e-4)
    assert "also middle" in repr(ranking)

    figure = ranking.plot()
    assert [text.get_text() for text in figure.axes[0].texts] == ["No. 1: near"]
    pyplot.close(figure)


def test_each_candidate_is_planned_as_if_alone(network):
    own = {"wind": [100, 20], "cost_per_mw": [50_000, 200_000]}
    ranking = wi.rank_sites(network, [wi.Site(bus=bus, **own) for bus in "ABC"], confidence=0.25)
    for row in ranking.table.itertuples():
        alone = wi.integrate(network, bus=row.site, confidence=0.25, **own)
        assert (row.capacity_mw, row.integrated_wind_mw) == (alone.capacity_mw, alone.integrated_wind_mw)
        assert alone.rates in (None, [row.rate_y1, row.rate_y2])
    assert ranking.table["integrated_wind_mw"].is_monotonic_decreasing
    assert ranking.table["integrated_wind_mw"].nunique() > 1


def test_without_coordinates_there_is_no_map_and_no_distance():
    network = wi.example_network("two_bus")
    with pytest.raises(wi.InputError, match="no coordinates"):
        wi.rank_sites(network, [wi.Site(bus="2", wind=100, cost_per_mw=1)]).plot()
    with pytest.raises(wi.InputError, match="Give length_km"):
        wi.rank_sites(network, [wi.Site(bus="2", wind=100, x=9, y=50, **OVERNIGHT)])


@pytest.mark.parametrize(
    ("sites", "options", "message"),
    [
        ([], {}, "no candidate"),
        ([{"bus": "A"}, {"bus": "A"}], {}, "2 candidates go by the name 'A'"),
        ([{"bus": "D"}], {}, "bus 'D' is not in the network"),
        ([{"bus": "A", "x": 9}], {}, "y is None"),
        ([{"bus": "A"}], {"queue": True}, "integrate_sites"),
    ],
)
def test_bad_candidates_are_refused(network, sites, options, message):
    with pytest.raises(wi.InputError, match=message):
        wi.rank_sites(network, [wi.Site(wind=100, cost_per_mw=1, **site) for site in sites], **options)


@pytest.mark.parametrize(
    ("bad", "cause"),
    [({"bus": "D"}, "bus 'D' is not in the network"), ({"bus": "B", "wind_share": 2}, "wind_share is 2")],
)
def test_a_candidate_that_fails_is_listed_and_stops_no_other(network, bad, cause):
    ranking = wi.rank_sites(network, [wi.Site(wind=100, cost_per_mw=1, **site) for site in (bad, {"bus": "A"})])
    assert ranking.table["status"].tolist() == ["optimal", "failed"] and cause in ranking.table["error"][1]
    assert repr(ranking).startswith(f"The candidate '{bad['bus']}' FAILED") and "1 of 2" in ranking.to_html()


def test_among_equals_the_lowest_rate_that_suffices_comes_first():
    sites = [wi.Site(name=name, bus="2", wind=50, cost_per_mw=cost) for name, cost in (("dear", 2e4), ("cheap", 1e4))]
    table = wi.rank_sites(wi.example_network("two_bus"), sites).table
    assert table["site"].tolist() == ["cheap", "dear"] and table["rank"].tolist() == [1, 1]
    assert table["break_even_rate_y1"].tolist() == pytest.approx([1e4 / 8760, 2e4 / 8760])
