"""The objective "welfare", against a brute force, closed forms, and the line that PyPSA builds."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import windint_plugin as wi
from tests.support.blank import blank_network
from tests.support.brute_force import TIE, Market, capacities, cvar, payment
from tests.support.random_grids import random_network, random_question
from tests.validation.test_accounts import two_towns

network = cache(random_network)
MIXES = [
    *(("plain",), ("periods",), ("fixed_cost",), ("cost_curve",), ("catalogue",), ("line_share",), ("free_line",)),
    *(("given_rate",), ("given_capacity",), ("fixed_cost_by_period", "line_share", "by_period"), ("repeal",)),
    ("credit_by_period", "fixed_cost"),
]
# Under a charge, a given line leaves nothing to choose.
QUESTIONS = [
    pytest.param(tariff, items, id=f"{tariff}-{'+'.join(items)}")
    for tariff in ("energy", "capacity")
    for items in MIXES
    if (tariff, items) != ("capacity", ("given_capacity",))
]


def welfare_in(market, question, size, rate):
    """One period's welfare of a plan, or minus infinity if the plan does not pay back."""
    is_charged, owed = question.get("tariff") == "capacity", payment(question, market.y, size, market.hours)
    margin = np.where(is_charged & (market.credit[0] == 0).all(), -TIE, TIE)
    if not hasattr(market, "without"):
        market.clear(0, 0)
        market.without = market.system_cost()
    flow = market.clear(size, rate, margin)[0]
    welfare = (
        market.without - market.system_cost() - payment(question | {"wind_share": 1}, market.y, size, market.hours)
    )
    if is_charged:
        low, most, offers = market._offer(size, rate, margin)
        rate = market._solve(low, most * (1 + 5e-7), offers)[1][0] + market.credit[0]
    income = market.hours * cvar(rate * flow, market.probability, market.confidence)
    return welfare if income >= owed * (1 - 1e-7) else -np.inf


def check(seed, items, tolerance, **options):
    n = network(seed)
    question = random_question(seed, n, *items) | {"objective": "welfare"} | options
    result = wi.integrate(n, **question)
    markets = [Market(n, [question], question, y) for y in range(len(result.gains))]
    value, best = result.to_dict()["objective_value"], 0.0
    assert value >= 0 and result.periods["pays_back"].all()
    if result.rates:
        plan = [
            welfare_in(market, question, result.capacity_mw, rate)
            for market, rate in zip(markets, result.rates, strict=True)
        ]
        assert np.mean(plan) == pytest.approx(value, rel=1e-4)
        assert value == pytest.approx(result.gains["net_benefit"].mean())
    is_fixed = "rates" in question or "tariff" in question
    rates = [[question.get("rates", 0)] if is_fixed else market.steps() for market in markets]
    for size in capacities(question, 24, *np.multiply(result.capacity_mw, [0.97, 0.997, 1.003, 1.03])):
        by_period = [
            max(welfare_in(m, question, size, rate) for rate in each) for m, each in zip(markets, rates, strict=True)
        ]
        best = max(best, np.mean(by_period))
    assert value >= best * (1 - tolerance) - 1
    return result


@pytest.mark.parametrize(("tariff", "items"), QUESTIONS)
@pytest.mark.slow(but_first=True, cases=12)
def test_no_plan_has_more_in_the_hourly_market(items, tariff):
    has_credit = bool({"repeal", "credit_by_period"} & set(items))
    options = ({"tariff": tariff} if tariff == "capacity" else {}) | ({} if has_credit else {"tax_credit": 0})
    for seed in range(2):
        result = check(seed, items, 5e-3 if has_credit else 1e-6, **options)
        if not (has_credit or "given" in items[0]):
            assert result.status == "optimal"


@pytest.mark.parametrize(("tariff", "items"), QUESTIONS)
@pytest.mark.slow
@pytest.mark.further(r"\w+-(?!plain$|fixed_cost$|repeal$).*")
def test_the_search_in_the_coupled_market_comes_near(items, tariff):
    check(1, items, 5e-3, market="coupled", **{"tariff": tariff} if tariff == "capacity" else {})


def town():
    """Its 300 MW come from 200 MW at 20, 50 MW at 40 and the rest at 90."""
    n = blank_network()
    n.add("Bus", "town")
    n.add("Generator", ["coal", "gas", "oil"], bus="town", p_nom=[200, 50, 200], marginal_cost=[20, 40, 90])
    n.add("Load", "town", bus="town", p_set=300)
    return n


SITE = {"bus": "town", "wind": [300.0], "cost_per_mw": 30, "period_hours": 1, "objective": "welfare"}


@pytest.mark.parametrize("market", ["hourly", "coupled"])
@pytest.mark.parametrize("terms", [{"wind_share": 0.5}, {"contract": wi.Contract(60)}, {"tax_credit": 35}], ids=str)
def test_support_buys_no_line_that_costs_more_than_it_saves(market, terms):
    """All 300 MW would pay back, but only the first 100 save more than 30."""
    assert wi.integrate(town(), **SITE | terms | {"objective": "wind"}, market=market).capacity_mw > 299
    result = wi.integrate(town(), **SITE | terms, market=market)
    assert result.capacity_mw == pytest.approx(100, rel=5e-3)
    assert result.to_dict()["objective_value"] == pytest.approx(50 * 60 + 50 * 10, rel=2e-3)


@pytest.mark.parametrize("market", ["hourly", "coupled"])
@pytest.mark.parametrize(("farm_cost", "welfare"), [(10, 500), (12, 0)])
def test_the_plants_payment_counts_and_may_leave_nothing_to_build(market, farm_cost, welfare):
    result = wi.integrate(town(), **SITE, farm_cost_per_mw=farm_cost, size_farm=False, market=market)
    assert result.to_dict()["objective_value"] == pytest.approx(welfare, rel=5e-3)
    assert ("saves the system more than it costs" in repr(result)) == (not welfare)
    assert result.gains["net_benefit"].item() == pytest.approx(3_500 * bool(welfare), rel=5e-3)


@pytest.mark.parametrize("market", ["hourly", "coupled"])
def test_past_the_peak_the_smallest_line_that_pays_back_is_taken(market):
    """At a strike of 60, the fixed payment of 3,200 needs 3,200 / 30 MW. Each MW past 100 loses 10."""
    result = wi.integrate(town(), **SITE, contract=wi.Contract(60), fixed_cost=3_200, market=market)
    assert result.capacity_mw == pytest.approx(3_200 / 30, rel=1e-3)


@pytest.mark.parametrize("market", ["hourly", "coupled"])
@pytest.mark.parametrize(("payment", "mw"), [(300, 100), (2_900, 0)])
def test_an_upgrade_counts_with_all_that_it_saves(market, payment, mw):
    """Without it, 80 MW of wind save 4,400. It saves another 70 MW of gas at 30 less 10, and 4,000 without the wind."""
    site = {
        "bus": "east",
        "wind": [80.0],
        "cost_per_mw": 4,
        "period_hours": 1,
        "objective": "welfare",
        "wind_share": 0.1,
    }
    result = wi.integrate(two_towns(), **site, upgrades=[wi.Upgrade("tie", 100, payment)], market=market)
    assert result.upgrades["mw"].sum() == mw
    expected = 4_400 - 320 + (1_400 - payment) * bool(mw)
    assert result.to_dict()["objective_value"] == pytest.approx(expected, rel=2e-3)
    assert result.upgrade_sets["objective_value"].max() == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize("queue", [False, True])
@pytest.mark.parametrize("terms", [{"wind_share": 0.5}, {"contract": wi.Contract(60)}], ids=str)
@pytest.mark.slow
def test_two_sites_share_the_room_that_is_worth_a_line(queue, terms):
    sites = [wi.Site(bus="town", wind=[80.0], cost_per_mw=cost, name=str(cost), **terms) for cost in (30, 32)]
    result = wi.integrate_sites(town(), sites, objective="welfare", period_hours=1, queue=queue)
    assert result.to_dict()["objective_value"] == pytest.approx(3_500 - 2 * 20, rel=5e-3)


@pytest.mark.parametrize("has_storage", [False, True])
@pytest.mark.parametrize("is_sized", [False, True])
@pytest.mark.slow(but_first=True)
def test_under_a_charge_it_is_the_line_that_pypsa_builds(has_storage, is_sized):
    random, n = np.random.default_rng(5), blank_network(pd.date_range("2030", periods=24, freq="h"))
    n.add("Bus", "town")
    n.add("Generator", list("abcdefgh"), bus="town", p_nom=60, marginal_cost=np.arange(8) * 11 + 7.3)
    n.add("Load", "town", bus="town", p_set=random.uniform(200, 450, 24))
    if has_storage:
        n.add(
            "StorageUnit", "dam", bus="town", p_nom=40, max_hours=3, efficiency_store=0.9, cyclic_state_of_charge=True
        )
    per_unit, farm = random.uniform(0, 1, 24), {"farm_cost_per_mw": 300, "max_farm_mw": 500} if is_sized else {}
    site = {"bus": "town", "wind": 500 * per_unit, "cost_per_mw": 250, "period_hours": 24, "wind_share": 0.5}
    result = wi.integrate(n, **site, **farm, tariff="capacity", objective="welfare")
    n.optimize()
    without = n.objective
    n.add("Bus", "site")
    sizes = {"p_nom_extendable": True, "capital_cost": 300, "p_nom_max": 500} if is_sized else {"p_nom": 500}
    n.add("Generator", "farm", bus="site", p_max_pu=per_unit, **sizes)
    n.add("Link", "line", bus0="site", bus1="town", p_nom_extendable=True, capital_cost=250)
    n.optimize()
    assert result.to_dict()["objective_value"] == pytest.approx(without - n.objective, rel=1e-4)
    assert result.capacity_mw == pytest.approx(n.links.p_nom_opt["line"], rel=5e-3)


def test_a_ranking_is_ordered_by_it():
    sites = [
        wi.Site(bus="town", wind=[mw], cost_per_mw=cost, name=name)
        for name, mw, cost in (("large", 100.0, 35), ("cheap", 50.0, 5))
    ]
    assert list(wi.rank_sites(town(), sites, period_hours=1).table["site"]) == ["large", "cheap"]
    table = wi.rank_sites(town(), sites, period_hours=1, objective="welfare").table
    assert table.set_index("site")["welfare"].to_dict() == pytest.approx({"cheap": 4_250, "large": 3_000})
    assert list(table["site"]) == ["cheap", "large"]


def test_the_papers_methods_refuse_it():
    with pytest.raises(wi.InputError, match="does not count the system's cost"):
        wi.integrate(town(), **SITE, method="benders")
    with pytest.raises(wi.InputError, match="does not count the system's cost"):
        wi.build_model(wi.make_problem(town(), **SITE))


def test_of_the_rates_that_sell_the_same_wind_it_takes_the_lowest_that_pays_back():
    result = wi.integrate(town(), **SITE | {"cost_per_mw": 25})
    assert (result.capacity_mw, *result.rates) == pytest.approx((100, 25))
    assert wi.integrate(town(), **SITE | {"cost_per_mw": 25}, rates=35).rates == [35]


def test_the_report_says_what_it_does_not_count_and_why_nothing_is_built():
    assert "LEAVES OUT THE CO2 PRICE" in repr(wi.integrate(town(), **SITE, cost_benefit={"co2_price": 100}))
    in_offers = wi.integrate(town(), **SITE, cost_benefit={"co2_price": 100, "market_co2_price": 100})
    assert "LEAVES OUT" not in repr(in_offers)
    too_large = repr(wi.integrate(town(), **SITE, wind_share=0.1, capacity_mw=700)).split("Status")[0]
    assert "capacity was given. No plan that keeps to this pays back and is worth its cost" in too_large
    site = {"bus": "town", "wind": [50.0], "cost_per_mw": 5}
    sites = [wi.Site(**site, name="a"), wi.Site(**site, name="b", farm_cost_per_mw=1, size_farm=False)]
    for plan in (wi.rank_sites, wi.integrate_sites):
        assert "FAVOURS THE OTHERS" in " ".join(plan(town(), sites, period_hours=1, objective="welfare").warnings)


@pytest.mark.parametrize(("cost", "is_told"), [(4, False), (400, True)])
def test_a_line_that_is_built_only_for_its_upgrade_is_named_as_such(cost, is_told):
    site = SITE | {"bus": "east", "wind": [80.0], "cost_per_mw": cost, "wind_share": 0.01}
    result = wi.integrate(two_towns(), **site, upgrades=[wi.Upgrade("tie", 100, 300)])
    assert len(result.upgrades) == 1 and ("BETTER BUILD THE UPGRADES ALONE" in repr(result)) == is_told
