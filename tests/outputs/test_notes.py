"""What a planner must know before quoting a figure."""

import pytest

import windint_plugin as wi
from tests.support.blank import blank_network


def town(gas_mw):
    n = blank_network()
    n.set_snapshots(range(2))
    n.add("Bus", ["town", "island"], x=[8, 9], y=[50, 51])
    n.add("Link", "cable", bus0="town", bus1="island", p_nom=10)
    n.add("Generator", "gas", bus="town", p_nom=gas_mw, marginal_cost=50)
    n.add("Load", "load", bus="town", p_set=[100, 60])
    return n


@pytest.mark.parametrize("market", ["hourly", "coupled"])
def test_gains_that_rest_on_lost_load_say_so(market):
    terms = {"bus": "town", "wind": 30, "cost_per_mw": 1000, "value_of_lost_load": 1000, "market": market}
    (note,) = [note for note in wi.integrate(town(90), **terms).notes if "shed" in note]
    # Half of the time 10 MW are served at 1,000 $/MWh. The other 25 MW of mean wind replace gas at 50 $/MWh.
    assert "43,800 MWh" in note and "80% of the saving" in note
    assert not [note for note in wi.integrate(town(100), **terms).notes if "shed" in note]


@pytest.mark.parametrize("market", ["hourly", "coupled"])
@pytest.mark.slow
def test_the_command_names_the_key_that_lets_load_be_shed(command, market):
    town(90).export_to_netcdf("town.nc")
    (command.home / "wind.csv").write_text("wind_mw\n0\n0\n")
    given = ("network=file", "network.path=town.nc", "scenarios=timeseries", "scenarios.path=wind.csv")
    given += ("site.bus=town", f"network.market={market}", "tracking=none", "figure=false")
    assert "et network.value_of_lost_load to let" in command.refusal(*given)
    assert "Saved in" in command(*given, "network.value_of_lost_load=1000")


def test_the_map_draws_links():
    ranking = wi.rank_candidates(town(100), wind=30, cost_per_mw=1000, credits=[], workers=1)
    assert [own.tolist() for own in ranking.plot().axes[0].collections[0].get_segments()] == [[[8, 50], [9, 51]]]
