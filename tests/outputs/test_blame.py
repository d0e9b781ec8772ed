"""A report blames spill and names payers rightly where a branch, the new line and the wind are all at their limits."""

import pandas as pd
import pytest

import windint_plugin as wi
from tests.support.blank import blank_network

WIND = [0, 100, 200, 300, 400, 500, 600, 700, 800, 350, 450, 650]
SITE = {"bus": "a", "wind": WIND, "cost_per_mw": 60_000}


def two_towns(**line):
    n = blank_network(snapshots=pd.date_range("2030-01-01", periods=12, freq="h"))
    n.add("Bus", ["a", "b"], v_nom=380)
    n.add("Generator", ["cheap", "dear"], bus=["a", "b"], p_nom=[100, 2_000], marginal_cost=[20, 60])
    n.add("Load", ["small", "large"], bus=["a", "b"], p_set=[50, 900])
    n.add("Line", "c", bus0="a", bus1="b", x=10, **line)
    return n


def queue(n, first, second):
    menus = [[wi.Upgrade("c", mw=mw, payment=mw * 1e4)] if mw else None for mw in (first, second)]
    later = wi.Site(name="two", bus="a", wind=WIND[::-1], cost_per_mw=50_000, upgrades=menus[1])
    return wi.integrate_sites(n, [wi.Site(name="one", **SITE, upgrades=menus[0]), later], queue=True)


@pytest.mark.parametrize("market", ["hourly", "coupled"])
@pytest.mark.slow
def test_a_branch_that_just_carries_all_wind_is_worth_nothing_in_that_hour(market):
    result = wi.evaluate(two_towns(s_nom=300), **SITE, capacity_mw=350, rates=11, market=market)
    costs = []
    for rating in (300, 301):
        planned = result.add_to(two_towns(s_nom=rating))
        planned.lines.loc["wind site", "s_nom"] += rating - 300
        planned.optimize()
        costs.append(planned.objective * 8760 / 12)
    assert result.bottlenecks["worth_per_mw"].item() == pytest.approx(costs[0] - costs[1], rel=1e-3)
    assert result.to_dict()["spilled_line_full_mw"] == pytest.approx(0, abs=1e-6)


@pytest.mark.slow
def test_a_later_site_builds_on_top_of_an_earlier_ones_upgrade():
    n = two_towns(s_nom=200)
    result = queue(n, 200, 400)
    assert list(result.upgrades["mw"]) == [200, 400] and result.add_to(n).lines["s_nom"]["c"] == 800
    assert result.verify(n)["pypsa_pays_back"].all() and result.integrated_wind_mw > 650
    assert "none (before 'two' connects)" in set(result.upgrade_sets["upgrades"])
    limited = queue(two_towns(s_nom=200, s_nom_max=700), 200, 400)
    assert list(limited.upgrades["mw"]) == [200] and "LEFT OUT: 'c +400 MW'" in str(limited)


def test_the_market_is_not_blamed_for_spill_behind_a_full_line():
    report = str(queue(two_towns(s_nom=200, s_max_pu=0.7), 200, None))
    assert "the market is the limit" not in report and "150.83 MW are spilled while the new line is full" in report


def test_the_headline_says_what_consumers_pay():
    result = wi.evaluate(two_towns(s_nom=900), **SITE, capacity_mw=500, rates=15, wind_share=0.75)
    assert "Consumers pay the other 25% of the cost: 7,500,000 $ per period." in str(result).split("Status")[0]


def test_a_plan_that_falls_short_ranks_last():
    sites = [wi.Site(name="given", **SITE, capacity_mw=800, rates=1), wi.Site(name="free", **SITE, max_capacity_mw=99)]
    assert list(wi.rank_sites(two_towns(s_nom=900), sites).table["site"]) == ["free", "given"]


def test_two_upgrades_of_a_transformer_add_up():
    n = two_towns(s_nom=1)
    n.remove("Line", "c")
    n.add("Transformer", "c", bus0="a", bus1="b", s_nom=200, x=0.1)
    built = queue(n, 200, 400).add_to(n).transformers.loc["c"]
    assert built["s_nom"] * built["s_max_pu"] == pytest.approx(800)


@pytest.mark.parametrize("market", ["hourly", "coupled"])
@pytest.mark.parametrize("terms", [{}, {"farm_cost_per_mw": 1e4, "max_farm_mw": 800}, {"tariff": "capacity"}])
@pytest.mark.slow
def test_the_grid_is_not_cleared_of_blame_where_nothing_is_built(terms, market):
    """The branch is not full without the site. But it lets too little through to pay the fixed cost."""
    n, question = two_towns(s_nom=60), {**SITE, **terms, "fixed_cost": 6e7, "market": market}
    report = str(wi.integrate(n, **question))
    assert report.startswith("Build nothing") and "No branch holds" not in report
    assert "it is not known whether a branch would hold the wind back. Plan with upgrades" in report
    assert wi.integrate(n, **question, upgrades=[wi.Upgrade("c", mw=700, payment=1e5)]).integrated_wind_mw > 300


def test_a_site_without_a_line_is_named_beside_one_that_meets_no_bottleneck():
    sites = [wi.Site(name="one", **SITE), wi.Site(name="two", **SITE, fixed_cost=1e9)]
    report = str(wi.integrate_sites(two_towns(s_nom=5_000), sites))
    assert "No branch holds the wind back." in report and "Without a line for 'two', it is not known" in report
