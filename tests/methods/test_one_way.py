"""One signal stops every search, no question skips the check of quadratic costs, and a keyword makes its key."""

import itertools

import pandas as pd
import pyomo.environ as pyo
import pytest

import windint_plugin as wi
from tests.support.blank import blank_network
from tests.support.cases import paper
from windint_plugin.api import solving
from windint_plugin.cli.config.schema import KEYS, KEYWORD_GROUPS
from windint_plugin.inputs.declaring import config_keys
from windint_plugin.methods import choice, conclusion, hourly, quadratic_costs
from windint_plugin.methods.benders import loop
from windint_plugin.methods.farm import search as farm_search
from windint_plugin.methods.multisite import joint
from windint_plugin.problem.problem import Plan

SITE = {"bus": "shore", "wind": [400, 300, 100], "cost_per_mw": 150_000}


def town(quadratic=0.0):
    n = blank_network(pd.date_range("2030", periods=3, freq="h"))
    n.add("Bus", ["shore", "city"])
    n.add("Line", "inland", bus0="shore", bus1="city", x=0.1, s_nom=250)
    costs = {"marginal_cost": [10, 50], "marginal_cost_quadratic": [quadratic, 0]}
    n.add("Generator", ["coal", "gas"], bus="city", p_nom=[400, 400], **costs)
    n.add("Load", "city", bus="city", p_set=pd.Series([450, 600, 500], n.snapshots))
    return n


def ctrl_c_at(monkeypatch, owner, name, call):
    original, calls = getattr(owner, name), itertools.count(1)

    def interrupted(*arguments, **options):
        if next(calls) == call:
            raise KeyboardInterrupt
        return original(*arguments, **options)

    monkeypatch.setattr(owner, name, interrupted)
    return calls


def two_sites():
    return [wi.Site(name="a", **SITE | {"cost_per_mw": 2e4}), wi.Site(name="b", bus="city", wind=200, cost_per_mw=2e4)]


@pytest.mark.parametrize("call", [1, 2])
@pytest.mark.parametrize("market", ["hourly", "coupled"])
@pytest.mark.slow(but_first=True)
def test_ctrl_c_in_the_check_of_quadratic_costs_keeps_the_plan_and_says_what_it_is(monkeypatch, market, call):
    ctrl_c_at(monkeypatch, quadratic_costs, "_true_sales", call)
    result = wi.integrate(town(0.05), **SITE | {"cost_per_mw": 300_000}, offer_blocks=2, market=market)
    assert result.to_dict()["stopped"] == "interrupt" and result.capacity_mw > 0
    if result.status == "unconfirmed":
        assert ("NOT CHECKED" if call == 1 else "quadratic costs") in result.warnings[-1]
    else:
        assert result.verify(town(0.05))["pypsa_pays_back"].all()


@pytest.mark.parametrize("queue", [False, True])
def test_ctrl_c_keeps_the_best_plan_of_several_sites(monkeypatch, queue):
    calls = ctrl_c_at(monkeypatch, joint, "competitor_responses", 1)
    result = wi.integrate_sites(town(), two_sites(), queue=queue)
    assert result.to_dict()["stopped"] == "interrupt" and next(calls) == 2
    assert result.integrated_wind_mw == pytest.approx(200)


def test_an_hourly_queue_keeps_to_the_time_limit():
    result = wi.integrate_sites(town(), two_sites(), queue=True, time_limit=1e-9)
    assert result.to_dict()["stopped"] == "time_limit" and list(result.sites["capacity_mw"]) == [250, 0]


@pytest.mark.parametrize(
    ("owner", "name", "call", "options"),
    [
        (farm_search.FarmSearch, "shorten", 1, {"farm_cost_per_mw": 1e4}),
        (loop._Loop, "_prefer_a_smaller_line", 1, {"method": "benders"}),
        (choice, "solve_parametric", 2, {"upgrades": [wi.Upgrade("inland", 100, 1e4)]}),
    ],
    ids=["farm", "benders", "upgrades"],
)
def test_ctrl_c_ends_a_search_with_its_best_plan_and_no_further_search(monkeypatch, owner, name, call, options):
    calls = ctrl_c_at(monkeypatch, owner, name, call)
    result = wi.integrate(town(), **SITE, **options)
    assert result.to_dict()["stopped"] == "interrupt" and result.capacity_mw > 0 and next(calls) == call + 1


@pytest.mark.parametrize(("owner", "name"), [(conclusion, "clear"), (solving, "make_record")], ids=["clear", "record"])
def test_ctrl_c_after_the_search_loses_nothing(monkeypatch, owner, name):
    expected = wi.integrate(town(), **SITE).capacity_mw
    ctrl_c_at(monkeypatch, owner, name, 1)
    result = wi.integrate(town(), **SITE)
    assert (result.to_dict()["stopped"], result.capacity_mw) == ("interrupt", expected)


def test_ctrl_c_before_any_plan_is_raised(monkeypatch):
    ctrl_c_at(monkeypatch, hourly, "most_wind", 1)
    with pytest.raises(KeyboardInterrupt):
        wi.integrate(town(), **SITE)


@pytest.mark.slow
def test_the_supply_curve_is_checked_on_the_quadratic_costs():
    question = {"wind": SITE["wind"], "cost_per_mw": 300_000, "offer_blocks": 2}
    curve = wi.rank_candidates(town(0.05), buses=["city"], credits=[0, 5], **question).supply_curve["city"]
    alone = [wi.integrate(town(0.05), bus="city", tax_credit=credit, **question) for credit in curve.index]
    assert list(curve) == pytest.approx([result.integrated_wind_mw for result in alone]) and curve.min() > 0


@pytest.mark.slow
def test_the_smallest_credit_is_enough_with_the_quadratic_costs():
    question = {"wind": SITE["wind"], "cost_per_mw": 500_000, "offer_blocks": 1}
    n = town(0.04)
    n.generators.loc["coal", "p_nom"] = 1_000
    credit = wi.rank_candidates(n, buses=["city"], credits=[0], **question).table["credit_needed"].item()
    result = wi.integrate(n, bus="city", tax_credit=credit, **question)
    assert result.capacity_mw > 0 and result.verify(n)["pypsa_pays_back"].all()


@pytest.mark.slow
def test_the_pyomo_solver_warns_where_the_quadratic_costs_leave_its_plan_short():
    model = wi.build_model(wi.make_problem(town(0.05), **SITE | {"cost_per_mw": 300_000}, offer_blocks=2))
    solver = pyo.SolverFactory("windint.parametric")
    solver.solve(model)
    assert "FALLS SHORT" in solver.result.warnings[-1]
    assert not solver.result.verify(town(0.05))["pypsa_pays_back"].all()


@pytest.mark.parametrize(("tariff", "income", "for_the_farm"), [("energy", 5, 0), ("capacity", 20, 1.1 * 1_000 * 7)])
def test_a_tariff_alone_says_who_must_cover_what(tariff, income, for_the_farm):
    n, options = paper(wind_share=0.5, tariff=tariff, farm_cost_per_mw=7, max_farm_mw=1_000, size_farm=False)
    problem = wi.make_problem(n, **options)
    flow = 0 * problem.periods[0].probability + 100
    payback = problem.with_margins([0.1]).payback(0, 0, Plan(100, (5.0,)), flow, flow * 0.2)
    required = 0.55 * 100 * 100_000 + for_the_farm
    assert (payback.cvar_income, payback.required) == pytest.approx((8760 * 100 * income, required))


def test_every_keyword_of_a_plain_value_has_its_key():
    with_sections = {"bus", "wind", "demand", "probability", "method", "rates", "cache", "progress"}
    with_sections |= {
        "technology",
        "costs",
        "solar",
        "battery",
        "upgrades",
        "cost_benefit",
        "security",
        "tariff",
        "contract",
    }
    for group in KEYWORD_GROUPS:
        assert group.__dataclass_fields__.keys() - config_keys(group).keys() <= with_sections
        for name, key in config_keys(group).items():
            assert KEYS[key.path].default == group.__dataclass_fields__[name].default and KEYS[key.path].meaning
