"""In a sector-coupled network, each figure is about electricity or names its carrier, and CO2 counts once."""

import numpy as np
import pandas as pd
import pytest

import windint_plugin as wi
from tests.support.blank import blank_network
from tests.support.pypsa_oracle import optimize
from tests.support.sectors import SITE, WIND, sectors, workflow_cap

GIVEN = {**SITE, "capacity_mw": 100, "rates": 10}  # It sells 85 MW on average.
WHOLE = {"optimize_options": {"cycle_basis_method": "paton"}}
ROUTES = pytest.mark.parametrize(
    "how",
    [{}, *(pytest.param(how, marks=pytest.mark.slow) for how in ({"market": "hourly"}, WHOLE))],
    ids=["reduced", "hourly", "whole"],
)


@ROUTES
def test_figures_are_those_of_electricity_and_shedding_names_its_carrier(how):
    values = {"electricity": 3_000, "heat": 500}
    result = wi.integrate(sectors(heat=310), **GIVEN, value_of_lost_load=values, wind_share=0.5, **how)
    assert result.dispatch["demand_mw"].tolist() == [250] * 4
    assert result.dispatch["conventional_mw"].tolist() == pytest.approx([150, 210, 150, 150])
    gains, (shed,) = result.gains.loc[1], result.to_dict()["shedding"]
    assert gains["shed_mw"] == pytest.approx(0) and gains["consumers_pay_per_mwh"] == pytest.approx(5e6 / 250 / 8760)
    assert (shed["carrier"], shed["value_of_lost_load"], shed["shed_mw"]) == ("heat", 500, pytest.approx(110))
    assert gains["system_cost"] / 8760 == pytest.approx(165 * 40 + 400 * 20 + 110 * 500)
    assert any("110 MW of heat" in warning for warning in result.warnings)


@pytest.mark.slow
def test_a_carrier_without_a_value_is_not_shed_and_an_unknown_one_is_refused():
    with pytest.raises(wi.InputError, match="'heat'"):
        wi.integrate(sectors(heat=310), **GIVEN, value_of_lost_load={"AC": 3_000})
    with pytest.raises(wi.InputError, match=r"names 'haet'.*Did you mean 'heat'"):
        wi.integrate(sectors(), **GIVEN, value_of_lost_load={"haet": 3_000})


def test_avoided_shedding_counts_at_its_own_carriers_value():
    n = sectors(heat=310)
    n.add("Link", "heater", bus0="city", bus1="heat", p_nom=200)
    n.links.loc["CCGT", "p_nom"], n.generators.loc["biomass", "p_nom"] = 500, 0
    terms = {"cost_benefit": {"years": 1, "discount_rate": 0}, "value_of_lost_load": {"*": 3_000, "heat": 500}}
    test = wi.integrate(n, **GIVEN, **terms).cost_benefit
    assert test["benefits"]["lost_load"] == pytest.approx(85 * 8760 * 500)
    assert test["per_year"]["lost_load_avoided_mwh"] == pytest.approx(0, abs=1e-3)


@ROUTES
@pytest.mark.parametrize(("scale", "price"), [({"CCGT": 1.5}, 66), ({"CCGT": 1.5, "gas": 2}, 66), (1.25, 55)])
@pytest.mark.further("(scale1|1.25).*(hourly|whole)")
def test_a_links_offer_is_scaled_with_its_fuel(how, scale, price):
    n = sectors()
    n.links.loc["CCGT", "marginal_cost"] = 2  # With its fuel, it offers at 44.
    result = wi.integrate(n, **GIVEN, offer_scale=scale, **how)
    assert result.dispatch["price"].tolist() == pytest.approx([price] * 4)


@pytest.mark.parametrize("bus", ["H2", "heat", "gas"])
def test_a_site_in_another_sector_is_warned_of(bus):
    second = repr(wi.integrate(sectors(), **{**GIVEN, "bus": bus})).splitlines()[1]
    assert f"carries {bus}" in second and "NO CONVERTER" in second


def as_primary_energy(n):
    n.global_constraints["type"] = "primary_energy"


def as_the_stores_size(n):
    n.remove("GlobalConstraint", "CO2Limit")
    n.stores["e_nom"] = 600.0


@ROUTES
@pytest.mark.parametrize("kept", [lambda _: None, as_primary_energy, as_the_stores_size], ids=["eur", "pypsa", "size"])
def test_a_cap_has_its_price_before_and_after_and_counts_once(how, kept):
    kept(n := sectors(cap=600))  # 720 t would be emitted without the wind, and 584 t with it.
    result = wi.integrate(n, **GIVEN, cost_benefit={"co2_price": 100, "years": 1, "discount_rate": 0}, **how)
    (cap,), is_hourly = result.to_dict()["caps"], result.market == "hourly"
    assert cap["price_without_project"] == pytest.approx((90 - 40) / 0.4)
    assert cap["price"] == (None if is_hourly else pytest.approx(0, abs=1e-6))
    assert any(f"'{cap['cap']}' binds" in note and "125.00 $/t" in note for note in result.notes)
    assert result.cost_benefit["benefits"]["co2"] == pytest.approx(0 if is_hourly else 100 * 16 / 4 * 8760)


def in_a_sink(n):
    n.remove("Store", "air")
    n.add("Generator", "air", bus="air", carrier="co2", p_nom=1e4, p_min_pu=-1, p_max_pu=0, marginal_cost=-100)


def in_a_vent(n):
    n.add("Bus", "flue", carrier="co2 emitted")
    n.links["bus2"], n.stores["marginal_cost"] = "flue", 0.0
    n.add("Link", "vent", bus0="flue", bus1="air", p_nom=1e4, marginal_cost=100)


def in_a_series(n):
    n.stores["marginal_cost"], n.stores_t.marginal_cost["air"] = 0.0, -100.0


@pytest.mark.parametrize("kept", [lambda _: None, in_a_sink, in_a_vent, in_a_series])
def test_a_co2_price_counts_once_wherever_it_is_kept(kept):
    kept(n := sectors(co2_price=100))
    test = wi.integrate(n, **GIVEN, cost_benefit={"co2_price": 130, "years": 1, "discount_rate": 0}).cost_benefit
    assert test["market_co2_price"] == 100
    assert sum(test["benefits"].values()) == pytest.approx(85 * 8760 * (40 + 0.4 * 130))


@pytest.mark.slow
def test_the_planned_network_has_one_cap_and_its_atmosphere_stays_free():
    n = sectors(cap=450)
    n.stores["e_nom"], n.stores["e_nom_extendable"] = 0.0, True
    result = wi.integrate(optimize(n, extra_functionality=workflow_cap), **GIVEN)
    assert result.verify(n)["drift_mw"].abs().max() < 1e-3 and "SHORT-RUN" not in repr(result)
    planned = result.add_to(n)
    planned.global_constraints["constant"] = 1_000.0
    assert optimize(planned, extra_functionality=workflow_cap).stores_t.e["air"].iloc[-1] == pytest.approx(584)


@pytest.mark.slow
def test_the_first_lines_tell_the_short_run_from_the_long_and_dropped_storage_blames_no_solution():
    n = sectors()
    n.add("StorageUnit", "pumps", bus="city", p_nom=50, max_hours=4, cyclic_state_of_charge=True)
    sun = pd.Series([0, 1, 1, 0.0], n.snapshots)
    n.add("Generator", "solar", bus="city", p_nom_extendable=True, capital_cost=20, p_max_pu=sun)
    short, long = (wi.integrate(optimize(n), **SITE, **how) for how in ({"storage": "drop"}, {"expansion": True}))
    assert repr(short).splitlines()[1].startswith("This is the SHORT-RUN") and "expansion=True" in repr(short)
    assert repr(long).splitlines()[1].startswith("This is the LONG-RUN") and "expansion=" not in long.to_html()
    assert not any("changed after the solve" in note for note in short.notes)


@pytest.mark.slow
def test_the_next_step_gets_cost_length_and_age_and_the_same_dispatch():
    n = sectors()
    n.meta = {"wildcards": {"planning_horizons": "2035"}}
    line = {"overnight_cost_per_mw_km": 1_000, "length_km": 200, "discount_rate": 0, "years": 40, "cost_per_mw": None}
    farm = {"farm_overnight_cost_per_mw": 1e6, "farm_discount_rate": 0, "farm_years": 25, "max_farm_mw": 400}
    result = wi.integrate(n, **GIVEN | line, **farm, size_farm=False)
    planned = optimize(result.add_to(n))
    assert planned.links.loc["wind site", ["length", "build_year", "lifetime"]].tolist() == [200, 2035, 40]
    assert planned.generators.loc["wind site", ["p_nom", "build_year", "lifetime"]].tolist() == [400, 2035, 25]
    assert planned.statistics.capex().sum() == pytest.approx((100 * 5_000 + 400 * 40_000) * 4 / 8760, abs=0.01)
    assert planned.generators_t.p["wind site"].tolist() == pytest.approx([100, 40, 100, 100])


def rivals():
    """The wind shares the full line 'up' with a free plant in the hills, which the line 'down' holds back too."""
    n = blank_network(WIND.index[:2])
    n.add("Bus", ["hills", "coast", "city"])
    n.add("Link", ["down", "up"], bus0=["hills", "coast"], bus1=["coast", "city"], p_nom=[50, 150])
    n.add("Generator", ["hydro", "gas"], bus=["hills", "city"], p_nom=500, marginal_cost=[0, 60])
    n.add("Load", "city", bus="city", p_set=400)
    return n


@pytest.mark.parametrize(
    "how",
    [{}, {"market": "coupled"}, {"battery": {"mw": 1e-3}}, pytest.param(WHOLE, marks=pytest.mark.slow)],
    ids=["hourly", "reduced", "battery", "whole"],
)
def test_a_bottleneck_has_the_gain_that_widening_it_gives(how):
    given = {**SITE, "bus": "coast", "wind": np.array([300.0, 40]), "capacity_mw": 250, "rates": 10, **how}
    result, wider = wi.integrate(n := rivals(), **given), rivals()
    wider.links.loc["up", "p_nom"] += 300
    gain = wi.integrate(wider, **given).integrated_wind_mw - result.integrated_wind_mw
    assert result.bottlenecks["branch"].tolist() == ["up"] and gain == pytest.approx(75, abs=0.01)
    assert result.bottlenecks["gain_if_relieved_mw"][0] == pytest.approx(gain, abs=0.01)
    if not how:
        (ranked,) = wi.rank_sites(n, [wi.Site(bus="coast", wind=[300, 40], cost_per_mw=1e4)]).results.values()
        assert ranked.bottlenecks["gain_if_relieved_mw"].isna().all() and "was not checked" in repr(ranked)


def test_a_full_branch_whose_relief_would_serve_a_rival_is_dropped():
    """With the line wider, the city's battery charges from the sun, and then takes the wind's place at night."""
    n = blank_network(WIND.index[:2])
    n.add("Bus", ["coast", "city"])
    n.add("Link", "up", bus0="coast", bus1="city", p_nom=100, p_min_pu=-1)
    n.add("Generator", "sun", bus="coast", p_nom=1_000, p_max_pu=pd.Series([1.0, 0], n.snapshots))
    n.add("Generator", "gas", bus="city", p_nom=500, marginal_cost=60)
    n.add("StorageUnit", "battery", bus="city", p_nom=200)
    n.add("Load", "city", bus="city", p_set=pd.Series([100.0, 150], n.snapshots))
    result = wi.integrate(n, **{**SITE, "bus": "coast", "wind": [0, 200], "capacity_mw": 200, "rates": 10})
    n.links["p_nom"] = 300.0
    wider = wi.integrate(n, **{**SITE, "bus": "coast", "wind": [0, 200], "capacity_mw": 200, "rates": 10})
    assert (result.integrated_wind_mw, wider.integrated_wind_mw) == pytest.approx((50, 0), abs=1e-3)
    assert result.bottlenecks.empty


@pytest.mark.parametrize(("carrier", "is_electric"), [("distribution grid", True), ("north", True), ("heat", False)])
def test_a_carrier_is_electric_by_its_name_or_by_its_lines(carrier, is_electric):
    n = rivals()
    n.add("Bus", ["near", "far"], carrier=carrier)
    n.add("Link", "feed", bus0="city", bus1="near", p_nom=50)
    n.add("Line", "onward", bus0="near", bus1="far", x=1, r=1, s_nom=50)
    n.add("Load", "far", bus="far", p_set=30)
    result = wi.integrate(n, **{**GIVEN, "bus": "far", "wind": 10})
    assert result.dispatch["demand_mw"].tolist() == [430 if is_electric else 400] * 2
    assert any("NO CONVERTER" in warning for warning in result.warnings) != is_electric


@pytest.mark.slow
def test_a_cap_that_the_held_capacities_just_meet_is_told_with_its_stored_price():
    n = sectors(cap=600)  # 75 MW of nuclear replace the CCGT, at (240 / 4 - 40) / 0.4 per tonne.
    n.add("Generator", "nuclear", bus="city", p_nom_extendable=True, capital_cost=240)
    result = wi.integrate(optimize(n, extra_functionality=workflow_cap), **GIVEN)
    (cap,) = result.to_dict()["caps"]
    assert cap["stored_price"] == pytest.approx(50) and cap["price"] == pytest.approx(0, abs=1e-6)
    assert "(50.00 as the network was optimised)" in result.notes[0] and "avoids no CO2" not in result.notes[0]
