"""Upgrades and bottlenecks of every kind of branch, as PyPSA, PyPSA-Eur and MATPOWER write them."""

import numpy as np
import pytest

import windint_plugin as wi
from tests.support.matpower_cases import branch, triangle
from tests.support.towns import QUIET, behind, site, town, with_cable
from windint_plugin.readers.matpower import from_case

GIVEN = {"capacity_mw": 400, "rates": 20}


@pytest.mark.parametrize("is_forward", [True, False])
@pytest.mark.parametrize("names", [("DC", "DC-reversed"), ("DC-2030", "DC-reversed-2030")])
def test_an_upgrade_and_a_bottleneck_are_of_the_whole_cable(is_forward, names):
    n = with_cable(is_forward, names)
    (row,) = wi.evaluate(n, **site(**GIVEN)).bottlenecks.itertuples()
    assert (row.branch, row.worth_per_mw) == (names[0], pytest.approx(8760 * (0.97 * 60 - 20), abs=1))
    result = wi.evaluate(n, **site(**GIVEN), upgrades=[wi.Upgrade(names[1], 50, 1e5)])
    assert result.integrated_wind_mw == pytest.approx(100) and result.add_to(n).links["p_nom"].tolist() == [100, 100]


@pytest.mark.parametrize(("upgrades", "per_mw"), [("auto", 2e4), ({"cost_per_mw_km": 10}, 3e3)], ids=["auto", "per km"])
@pytest.mark.slow(but_first=True)
def test_a_reversed_twin_has_the_cost_and_the_length_of_its_cable(upgrades, per_mw):
    one, other = (wi.integrate(with_cable(own), **site(upgrades=upgrades)) for own in (True, False))
    assert other.integrated_wind_mw == pytest.approx(one.integrated_wind_mw) and one.integrated_wind_mw > 199
    assert other.upgrades["payment"].item() == pytest.approx(per_mw * other.upgrades["mw"].item())


@pytest.mark.parametrize("is_forward", [False, True])
@pytest.mark.slow(but_first=True)
def test_the_market_pays_for_both_directions_of_a_cable_that_it_expands(is_forward):
    """A MW earns (0.97 * 60 - 20) * 2190 in each snapshot that fills it, so it pays only while all four do."""
    n = with_cable(is_forward, capital_cost=3e5, p_nom_extendable=True, p_nom_min=50)
    result = wi.evaluate(n, **site(**GIVEN), expansion=True)
    assert result.integrated_wind_mw == pytest.approx(100) and abs(result.verify(n)["drift_mw"].item()) < 1e-3


def with_battery():
    n = town("cells")
    n.loads_t.p_set["town"] = [100.0, 100, 100, 500]
    n.add("Store", "battery", bus="cells", e_nom=1e7, e_cyclic=True)
    links = {"bus0": ["town", "cells"], "bus1": ["cells", "town"], "efficiency": 0.9, "capital_cost": [1e3, 0]}
    n.add("Link", ["battery charger", "battery discharger"], **links, p_nom_extendable=True, p_nom_max=[100, np.inf])
    return n


@pytest.mark.parametrize(("users_ratio", "discharged"), [(None, 100), (1.0, 90)])
@pytest.mark.slow(but_first=True)
def test_a_batterys_two_links_have_one_size_unless_the_user_ties_them_otherwise(users_ratio, discharged):
    def tie(n, _):
        size = n.model["Link-p_nom"]
        n.model.add_constraints(size.loc["battery charger"] - users_ratio * size.loc["battery discharger"] == 0)

    options = {"extra_functionality": tie} if users_ratio else None
    plan = site("town", wind=[400, 400, 400, 0], capacity_mw=400, rates=5)
    result = wi.evaluate(with_battery(), **plan, expansion=True, optimize_options=options)
    assert result.dispatch["conventional_mw"].iloc[-1] == pytest.approx(500 - discharged)


KINDS = {
    "line": ("Line", {"x": 10, "s_nom": 50}),
    "typed line": ("Line", {"type": "Al/St 240/40 4-bundle 380.0", "length": 50, "s_nom": 50}),
    "extendable line": ("Line", {"x": 10, "s_nom_min": 50, "s_nom_extendable": True, "capital_cost": 1e4}),
    "transformer": ("Transformer", {"x": 0.1, "s_nom": 50}),
    "typed transformer": ("Transformer", {"type": "100 MVA 220/110 kV", "s_max_pu": 0.5}),
    "extendable transformer": ("Transformer", {"x": 0.1, "s_nom": 30, "s_nom_min": 50, "s_nom_extendable": True}),
    "link": ("Link", {"p_nom": 50}),
}


@pytest.mark.parametrize(("parallel", "market"), [(False, "hourly"), (True, "coupled")])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow(but_first=True, cases=8)
def test_an_upgrade_adds_its_mw_here_and_in_pypsa(kind, parallel, market):
    component, attributes = KINDS[kind]
    n = behind(component, **{"capital_cost": 1e4, **attributes})
    upgrade = wi.Upgrade("L", 40 / attributes.get("s_max_pu", 1), 1e5, parallel)
    result = wi.evaluate(n, **site(**GIVEN), solve_first=True, market=market, upgrades=[upgrade])
    check = result.verify(n)
    assert [result.integrated_wind_mw, check["pypsa_integrated_wind_mw"].item()] == pytest.approx([90, 90], abs=1e-3)


@pytest.mark.parametrize("market", ["hourly", "coupled"])
@pytest.mark.parametrize(
    ("component", "attributes"),
    [
        ("Line", {"x": 10, "s_nom": 100, "s_max_pu": [0.7, 0.5, 0.9, 0.3]}),
        ("Link", {"p_nom": 100, "p_max_pu": 0.6}),
        ("Line", {"x": 100, "s_nom": 100, "v_ang_max": 2}),
    ],
    ids=["derated line", "derated link", "angle limit"],
)
@pytest.mark.slow(but_first=True)
def test_a_bottlenecks_worth_is_what_an_upgrade_by_one_mw_saves(component, attributes, market):
    n, plan = behind(component, **attributes), site(capacity_mw=400, rates=0, market=market)
    before, after = wi.evaluate(n, **plan), wi.evaluate(n, **plan, upgrades=[wi.Upgrade("L", 1, 0)])
    saved = (before.gains["system_cost"] - after.gains["system_cost"]).item()
    assert before.bottlenecks["worth_per_mw"].item() == pytest.approx(saved, rel=1e-4, abs=1e-3)


def test_upgrades_keep_to_the_largest_size_of_a_branch():
    n = behind("Line", x=10, s_nom=100, s_nom_max=120, capital_cost=2e4)
    auto = wi.integrate(n, **site(upgrades="auto"))
    assert auto.upgrades["mw"].item() == 20 and "s_nom_max" in " ".join(auto.notes)
    listed = wi.integrate(n, **site(upgrades=np.array([wi.Upgrade("L", 10, 1), wi.Upgrade("L", 21, 1)])))
    assert listed.upgrades["mw"].item() == 10 and "by 21 MW is LEFT OUT" in listed.warnings[0]
    with pytest.raises(wi.InputError, match=r"may have at most 120 MW \(s_nom_max\)"):
        wi.evaluate(n, **site(**GIVEN), upgrades=[wi.Upgrade("L", 21, 1)])


@pytest.mark.parametrize(
    ("component", "rating"), [("Line", {"s_nom": np.inf}), ("Transformer", {"s_nom": 100, "s_max_pu": np.inf})]
)
def test_a_branch_without_a_rating_has_no_upgrade(component, rating):
    n = behind(component, x=0.1, **rating)
    with pytest.raises(wi.InputError, match="has no rating"):
        wi.integrate(n, **site(upgrades=[wi.Upgrade("L", 100, 1, parallel=True)]))
    assert "has no rating to raise" in wi.integrate(n, **site(upgrades=[wi.Upgrade("L", 100, 1)])).warnings[0]


@pytest.mark.parametrize("rate", [20, 100])
def test_an_upgrade_lifts_no_angle_limit_of_matpowers(rate):
    def wind_mw(rate_mw, **more):
        n = from_case(triangle(branch(1, 3, rate=rate_mw, angles=(-2, 2))))
        return wi.evaluate(n, bus="1", wind=500, cost_per_mw=1, capacity_mw=500, rates=1, **more, **QUIET).delivered_mw

    assert wind_mw(rate, upgrades=[wi.Upgrade("branch 3", 200, 1)]) == pytest.approx(wind_mw(rate + 200))


def test_an_uneven_angle_limit_is_the_largest_size_of_its_branch():
    n = from_case(triangle(branch(1, 3, rate=100, angles=(-30, 2))))
    with pytest.raises(wi.InputError, match="s_nom_max"):
        wi.evaluate(n, bus="1", wind=9, cost_per_mw=1, **GIVEN, upgrades=[wi.Upgrade("branch 3", 200, 1)])


LIMITS = {
    "two lines": lambda m: m["Line-s"].sel(name=["east", "west"]).sum("name") <= 200,
    "one line": lambda m: 2 * m["Line-s"].sel(name="east") <= 200,
    "must run": lambda m: m["Generator-p"].sel(name="gas") >= 300,
    "the site": lambda m: m["Generator-p"].sel(name="wind site") <= 200,
}


@pytest.mark.parametrize("limit", LIMITS)
@pytest.mark.slow(but_first=True)
def test_a_constraint_of_the_users_is_named_as_the_bottleneck(limit):
    """Each lets 200 MW through. The wind has more in two snapshots of four, where it would save 40 $/MWh."""
    n = behind("Line", ["east", "west"], x=10, s_nom=300)
    options = {"extra_functionality": lambda n, _: n.model.add_constraints(LIMITS[limit](n.model), name="my rule")}
    result = wi.evaluate(n, **site(wind=[300, 150, 400, 100], **GIVEN), optimize_options=options)
    (row,) = result.bottlenecks.itertuples()
    assert (row.component, row.branch, row.full_while_spilled) == ("Constraint", "my rule", 0.5)
    assert [row.held_back_mw, row.worth_per_mw] == pytest.approx([75, 4380 * 40], rel=1e-4)
    assert "Constraint my rule" in repr(result) and "the market is the limit" not in repr(result)


@pytest.mark.parametrize("market", ["hourly", "coupled"])
@pytest.mark.slow(but_first=True)
def test_the_first_in_a_queue_is_planned_before_a_later_upgrade(market):
    n, first = behind("Line", x=10, s_nom=100), {"bus": "coast", "wind": [150, 150, 80, 80], "cost_per_mw": 1e4}
    later = wi.Site(name="later", bus="coast", wind=200, cost_per_mw=1e4, upgrades=[wi.Upgrade("L", 300, 1e5)])
    result = wi.integrate_sites(n, [wi.Site(**first), later], queue=True, market=market, **QUIET)
    assert result.sites["capacity_mw"].tolist() == pytest.approx([100, 200], abs=0.01)
    assert result.upgrades["site"].tolist() == ["later"] and result.verify(n)["pypsa_pays_back"].all()
