"""Each party's account is what PyPSA's prices and closed forms give, on every route, and they sum to the saving."""

import numpy as np
import pandas as pd
import pytest

import windint_plugin as wi
from tests.support import sectors
from tests.support.accounts import accounts_miss, by_party, pypsa_changes
from tests.support.blank import blank_network
from tests.support.coupled_features import COUPLINGS
from tests.support.pypsa_oracle import by_period, mesh, with_scenarios
from tests.support.seasonal import through_weeks
from windint_plugin.clearing.coupled import backend, reduced_model
from windint_plugin.clearing.hourly import books
from windint_plugin.problem.errors import SolverError

HOURS = 8
RANDOM = np.random.default_rng(3)
COSTS, LOADS = RANDOM.uniform(0, 9, (HOURS, 3)) + np.array([10, 30, 50]), RANDOM.uniform(60, 160, (HOURS, 3))
SITE = {"bus": "a", "wind": RANDOM.uniform(20, 200, HOURS), "cost_per_mw": 1_000, "capacity_mw": 150, "rates": 5}
ZONES = {"a": "north", "b": "south", "c": "south", "end": "far"}


def triangle(*, has_storage):
    """Costs and loads differ in every hour, so prices and dispatch are unique. The bus `end` has one line only."""
    n = blank_network(snapshots=pd.date_range("2030", periods=HOURS, freq="h"))
    n.snapshot_weightings["objective"] = 3.0
    n.add("Bus", ["a", "b", "c", "end"], v_nom=380)
    ends = {"bus0": list("abcc"), "bus1": [*"bca", "end"]}
    n.add("Line", ["ab", "bc", "ca", "spur"], **ends, x=[10, 20, 15, 5], s_nom=[90, 300, 200, 500])
    plants, loads = ["hydro", "coal", "gas"], ["b", "c", "end"]
    n.add(
        "Generator",
        plants,
        bus=list("abc"),
        carrier=plants,
        p_nom=[120, 150, 600],
        marginal_cost=pd.DataFrame(COSTS, n.snapshots, plants),
    )
    n.add("Load", loads, bus=loads, p_set=pd.DataFrame(LOADS, n.snapshots, loads))
    if has_storage:
        n.add(
            "StorageUnit",
            "dam",
            bus="b",
            carrier="dam",
            p_nom=20,
            max_hours=2,
            efficiency_store=0.95,
            cyclic_state_of_charge=True,
        )
    return n


def on_route(route, monkeypatch):
    if route == "weeks":
        through_weeks(monkeypatch, snapshots_per_block=1)
    if route == "whole":
        monkeypatch.setattr(backend, "_obstacle", lambda _: "this test")
    if route in ("pivots", "highs"):
        monkeypatch.setattr("windint_plugin.methods.books.curves_at_hand", lambda *_: None)
    if route == "highs":
        monkeypatch.setattr(books, "starting_bases", lambda *_: None)


def assert_as_in_pypsa(result, n, zones, parties=(), **options):
    money, mwh, prices = pypsa_changes(result, n, zones, parties, **options)
    found = result.accounts.set_index(["zone", "party"])["change"].to_dict()
    near = 2e-4 * max(map(abs, money.values()))
    assert found == pytest.approx({key: money[key] for key in {**found, **money}}, abs=near)
    displaced = result.displaced.set_index("carrier")["change_mwh"].to_dict()
    for carrier in {*displaced, *mwh}:
        assert displaced.get(carrier, 0) == pytest.approx(mwh[carrier], abs=2e-4 * 8760 * result.delivered_mw), carrier
    changes = result.to_dict()["price_changes"]
    assert changes == pytest.approx(prices[list(changes)].mean().to_dict(), abs=2e-3)
    assert accounts_miss(result) is None


@pytest.mark.parametrize("route", ["curves", "pivots", "highs", "reduced", "whole", "weeks"])
@pytest.mark.slow(but_first=True)
def test_each_party_is_as_in_pypsa(route, monkeypatch):
    n, is_coupled = triangle(has_storage=route in ("reduced", "whole", "weeks")), route in ("reduced", "whole", "weeks")
    on_route(route, monkeypatch)
    result = wi.evaluate(n, **SITE, zones=ZONES)
    assert result.to_dict()["route"] == (route if is_coupled else None)
    assert_as_in_pypsa(result, n, ZONES)
    assert by_party(result)["site"] == pytest.approx(result.gains["wind_revenue"].item(), rel=1e-4)
    assert all(abs(by_party(result)[party]) > 1e4 for party in ("consumers", "producers", "congestion_rent"))


@pytest.mark.parametrize("route", ["reduced", "whole", "weeks"])
@pytest.mark.slow(but_first=True, cases=2)
def test_a_cap_a_store_behind_links_and_a_lossy_link_are_as_in_pypsa(route, monkeypatch):
    n = triangle(has_storage=False)
    n.add("Carrier", ["coal", "gas"], co2_emissions=[1, 0.4])
    n.add("GlobalConstraint", "CO2", carrier_attribute="co2_emissions", sense="<=", constant=1_150)
    n.add("Bus", "cell", carrier="battery")
    n.add("Store", "cell", bus="cell", e_nom=47, e_cyclic=True, carrier="cell")
    ends = {"bus0": ["c", "cell", "a"], "bus1": ["cell", "c", "c"], "carrier": ["cell", "cell", "DC"]}
    n.add("Link", ["in", "out", "DC"], **ends, p_nom=[31, 29, 11], efficiency=[0.99, 0.98, 0.95])
    on_route(route, monkeypatch)
    result = wi.evaluate(n, **SITE, zones=ZONES)
    assert_as_in_pypsa(result, n, ZONES | {"cell": "south"}, dict.fromkeys(("in", "out"), ("south", "storage")))
    assert by_party(result)["caps"] < -1e4 and abs(by_party(result)["storage"]) > 1e3


@pytest.mark.slow
def test_line_losses_are_as_in_pypsa():
    n, options = triangle(has_storage=False), {"transmission_losses": {"mode": "tangents", "segments": 2}}
    n.lines["r"] = 3.0
    result = wi.evaluate(n, **SITE, zones=ZONES, optimize_options=options)
    assert_as_in_pypsa(result, n, ZONES, **options)
    assert abs(result.displaced.set_index("carrier")["change_mwh"]["grid losses"]) > 100


def two_towns():
    """The west has 300 MW at 10 and needs 100. The east has 100 MW at 30, more at 70, and needs 250."""
    n = blank_network()
    n.add("Bus", ["west", "east"], country=["W", "E"])
    n.add("Line", "tie", bus0="west", bus1="east", x=1, s_nom=100)
    names = ["lignite", "gas", "oil"]
    n.add(
        "Generator",
        names,
        bus=["west", "east", "east"],
        carrier=names,
        p_nom=[300, 100, 200],
        marginal_cost=[10, 30, 70],
    )
    n.add("Load", ["west", "east"], bus=["west", "east"], p_set=[100, 250])
    return n


EAST = {"bus": "east", "wind": [80.0], "cost_per_mw": 4, "capacity_mw": 80, "rates": 5, "period_hours": 1}


def changes(result):
    return {
        (row.zone, row.party): round(row.change, 2) for row in result.accounts.itertuples() if abs(row.change) > 0.01
    }


@pytest.mark.parametrize("market", ["hourly", "coupled"])
def test_two_towns_by_hand(market):
    """The east's price falls from 70 to 30."""
    result = wi.evaluate(two_towns(), **EAST, market=market)
    expected = {("E", "consumers"): 10_000, ("E", "producers"): -4_000, ("E", "site"): 2_400}
    assert changes(result) == expected | {("E", "congestion_rent"): -2_000, ("W", "congestion_rent"): -2_000}
    displaced = result.displaced.set_index("carrier")["change_mwh"].to_dict()
    assert displaced == pytest.approx({"gas": -30, "oil": -50, "lignite": 0})
    prices = {row["zone"]: [row["price_without_project"], row["price"]] for row in result.to_dict()["zone_prices"]}
    assert prices == {"E": pytest.approx([70, 30]), "W": pytest.approx([10, 10])}


@pytest.mark.parametrize("market", ["hourly", "coupled"])
@pytest.mark.parametrize("by_network", [False, True])
def test_consumers_gain_the_value_of_load_that_is_no_longer_shed(market, by_network):
    """Without oil, 50 MW are shed at 1,000. All 250 MW are then worth 1,000 to consumers, and now cost 30."""
    n = two_towns()
    n.generators.loc["oil", "p_nom"] = 0
    if by_network:
        n.add("Generator", "load shedding", bus="east", p_nom=1e3, marginal_cost=1_000)
    result = wi.evaluate(n, **EAST, market=market, value_of_lost_load=None if by_network else 1_000)
    expected = {"consumers": 250 * 970, "producers": -100 * 970, "congestion_rent": -100 * 970, "site": 2_400}
    assert by_party(result) == pytest.approx({**expected, "storage": 0, "caps": 0}, abs=0.01)


@pytest.mark.parametrize("route", ["curves", "pivots", "highs"])
def test_at_a_step_the_prices_are_the_plans_and_those_of_the_first_mw(route, monkeypatch):
    on_route(route, monkeypatch)
    n = two_towns()
    on_the_step = wi.evaluate(n, **EAST | {"wind": [50.0]})  # The higher price, 70, counts as in wind_revenue.
    assert changes(on_the_step) == {("E", "site"): 3_500}
    held_back = wi.evaluate(n, **EAST | {"rates": 45})  # The site's offer is the price.
    assert changes(held_back)["E", "consumers"] == 250 * 25
    n.loads.loc["east", "p_set"] = 200  # Oil is just not needed, so the first MW of wind already meets 30.
    assert changes(wi.evaluate(n, **EAST)) == {("E", "site"): 2_400}


@pytest.mark.parametrize("market", ["hourly", "coupled"])
def test_an_upgrade_counts_against_the_grid_without_it(market):
    """With 150 MW more on the line, the west exports 170 MW, and both prices are 10."""
    result = wi.evaluate(two_towns(), **EAST, market=market, upgrades=[wi.Upgrade("tie", 150, 1)])
    expected = {"consumers": 250 * 60, "producers": -4_000, "congestion_rent": -6_000, "site": 800}
    assert by_party(result) == pytest.approx({**expected, "storage": 0, "caps": 0}, abs=0.01)


def test_under_expansion_producers_bear_their_capital_cost():
    """Oil is built at 20 per MW, and so breaks even at 90 with the project and without it."""
    n = two_towns()
    n.generators.loc["oil", ["p_nom", "p_nom_extendable", "capital_cost"]] = 0, True, 20
    assert changes(wi.evaluate(n, **EAST | {"wind": [30.0]}, expansion=True)) == {("E", "site"): 2_700}


@pytest.mark.parametrize("name", ["import limit", "producers"])
def test_a_users_constraint_is_a_party(name):
    """It holds the line at 60 MW, and takes its rent, which falls from 60 to 20 per MW."""

    def limit(n, _):
        n.model.add_constraints(n.model["Line-s"].sel(name="tie") <= 60, name=name)

    options = {"optimize_options": {"extra_functionality": limit}}
    result = wi.evaluate(two_towns(), **EAST | {"wind": [120.0], "capacity_mw": 120}, **options)
    party = "producers (constraint)" if name == "producers" else name
    expected = {("E", "consumers"): 10_000, ("E", "producers"): -4_000, ("E", "site"): 3_600}
    assert changes(result) == expected | {("system", party): -2_400}
    assert f"Constraint '{name}'" in repr(result)


@pytest.mark.parametrize("route", ["reduced", "whole"])
def test_in_coupled_sectors_all_loads_are_consumers_and_the_atmosphere_is_the_cap(route, monkeypatch):
    """The cap leaves the CCGT 200 MW, so biomass sets 90 and CO2 costs 125. The wind makes both unneeded."""
    on_route(route, monkeypatch)
    options = {"optimize_options": {"extra_functionality": sectors.workflow_cap}} if route == "whole" else {}
    n, plan = sectors.sectors(cap=4 * 160), {"wind": 0 * sectors.WIND + 100, "capacity_mw": 100, "rates": 5}
    result = wi.evaluate(n, **sectors.SITE | plan, period_hours=1, **options)
    expected = {"consumers": 250 * 50 + 80 * 125, "caps": -160 * 125, "site": 100 * 40}
    assert by_party(result) == pytest.approx({**expected, "producers": 0, "storage": 0, "congestion_rent": 0}, abs=0.05)
    assert result.displaced.set_index("carrier")["change_mwh"].to_dict() == pytest.approx({"CCGT": -50, "biomass": -50})


WIND = np.array([190.0, 30, 120, 260])
PLAN = {"bus": "B", "wind": WIND, "cost_per_mw": 1e3, "capacity_mw": 170, "rates": 3}


@pytest.mark.parametrize("name", COUPLINGS)
@pytest.mark.slow(but_first=True, cases=9)
def test_whatever_couples_the_hours_the_sums_hold_and_the_routes_agree_on_them(name, monkeypatch):
    n = mesh()
    COUPLINGS[name](n)
    for route in ("reduced", "whole"):
        on_route(route, monkeypatch)
        result = wi.evaluate(n, **PLAN)
        assert accounts_miss(result) is None
        assert set(by_party(result)) == {"consumers", "producers", "storage", "congestion_rent", "caps", "site"}
        assert result.displaced["change_mwh"].sum() == pytest.approx(-8760 * result.delivered_mw, rel=1e-6)


def quadratic(n):
    n.generators["marginal_cost_quadratic"] = 0.02
    return n


def with_battery(n):
    COUPLINGS["storage unit"](n)
    return n


OPTIONS = {
    "security": lambda: (mesh(), {"security": "n-1", "value_of_lost_load": 500}),
    "security with storage": lambda: (with_battery(mesh()), {"security": "n-1", "value_of_lost_load": 500}),
    "quadratic costs": lambda: (quadratic(mesh()), {"rates": 24}),
    "quadratic costs with storage": lambda: (quadratic(with_battery(mesh())), {"rates": 24}),
    "storage held": lambda: (with_battery(mesh()), {"storage": "fixed"}),
    "investment periods": lambda: (with_battery(by_period()), {"wind": np.tile(WIND, 3)}),
    "scenarios": lambda: (with_scenarios(with_battery(mesh())), {"value_of_lost_load": 500}),
    "own probabilities": lambda: (with_battery(mesh()), {"probability": [0.1, 0.2, 0.3, 0.4]}),
    "an uncertain credit": lambda: (with_battery(mesh()), {"rates": 40, "tax_credit": 35, "credit_probability": 0.3}),
    "growing demand": lambda: (mesh(), {"demand_scale": [0.8, 1.1], "offer_scale": [1, 2]}),
    "a battery behind the line": lambda: (mesh(), {"battery": wi.Battery(mw=40, hours=2), "line_loss": 0.03}),
    "a contract": lambda: (mesh(), {"rates": None, "contract": wi.Contract(50)}),
    "a pathway": lambda: ({2030: mesh(), 2040: with_battery(mesh())}, {}),
}


@pytest.mark.parametrize("name", OPTIONS)
@pytest.mark.slow(but_first=True, cases=7)
def test_the_sums_hold_with_each_option(name):
    n, options = OPTIONS[name]()
    result = wi.evaluate(n, **PLAN | options)
    assert result.delivered_mw > 1 and accounts_miss(result) is None
    gains = result.gains
    site = result.accounts.query("party == 'site'").groupby("period")["change"].sum()
    assert site.tolist() == pytest.approx((gains["wind_revenue"] - gains["tax_credit_paid"]).tolist(), rel=2e-4)


@pytest.mark.parametrize("options", [{}, {"security": "n-1", "value_of_lost_load": 500}])
def test_the_curves_give_what_a_further_clearing_does(options, monkeypatch):
    n = triangle(has_storage=False)
    with monkeypatch.context() as patch:
        patch.delattr(books, "_cleared_again")
        off_curves = wi.evaluate(n, **SITE | {"rates": 33}, **options, zones=ZONES).accounts
    on_route("highs", monkeypatch)
    cleared = wi.evaluate(n, **SITE | {"rates": 33}, **options, zones=ZONES).accounts
    pd.testing.assert_frame_equal(off_curves, cleared, rtol=1e-6, atol=1)


def test_several_sites_each_count_in_their_zone():
    sites = [wi.Site(name=bus, **{k: v for k, v in SITE.items() if k != "bus"}, bus=bus) for bus in ("a", "end")]
    n = triangle(has_storage=False)
    assert_as_in_pypsa(wi.integrate_sites(n, sites, zones=ZONES), n, ZONES)


@pytest.mark.slow
def test_the_result_names_the_route_that_cleared_its_plan_even_from_the_cache(monkeypatch, tmp_path):
    def fail(*_):
        raise SolverError("no optimum")

    with monkeypatch.context() as patch:
        patch.setattr(reduced_model.ReducedModel, "clear", fail)
        first = wi.integrate(triangle(has_storage=True), **SITE, cache=tmp_path).to_dict()
    again = wi.integrate(triangle(has_storage=True), **SITE, cache=tmp_path).to_dict()
    assert (first["route"], again["route"], again["cached"]) == ("whole", "whole", True)
