"""Plans of the coupled market pay back in PyPSA, are near the best, and survive a stop."""

import time

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import windint_plugin as wi
from tests.clearing.test_coupled_market import changed, extendable
from tests.support.cases import paper, solved, triangle
from tests.support.coupled_features import battery, cap
from tests.support.own_grid import OWN, own_grid
from tests.support.pypsa_oracle import HOURS, QUICK, WIND, assert_verified, by_period, mesh, optimize, with_scenarios
from tests.support.random_coupled import coupled_network, dense_scan, in_pypsa
from windint_plugin.clearing.coupled import horizon
from windint_plugin.methods import settings
from windint_plugin.methods.coupled.trials import CoupledMarket

SPREAD = pd.DataFrame({"wind_mw": [30.0, 110.0, 260.0], "probability": [0.5, 0.3, 0.2]})
CREDIT = {"tax_credit": 14, "credit_probability": 0.6}


def plan(n=None, **options):
    return wi.integrate(
        changed(battery) if n is None else n, **{"bus": "C", "wind": WIND, **QUICK, "cost_per_mw": 170_000, **options}
    )


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.further("[145]")
@pytest.mark.slow(cases=2)
def test_a_plan_pays_back_in_pypsa_and_is_as_good_as_a_dense_scan(seed):
    n, options = coupled_network(seed)
    result = wi.integrate(n, **options)
    wind, cover = in_pypsa(n, options, result.capacity_mw, result.rates[0])
    assert wind == pytest.approx(result.integrated_wind_mw) and cover >= 1
    assert wind >= 0.999 * dense_scan(n, options, rates=50, lines=10)


QUESTIONS = {
    "risk": {"confidence": 0.3},
    "worst case": {"confidence": 1},
    "uncertain credit": CREDIT,
    "credit by hour": {"tax_credit": pd.Series([0, 9, 20, 3.0], HOURS)},
    "half the cost": {"wind_share": 0.5, "cost_per_mw": 400_000},
    "a free line": {"wind_share": 0},
    "periods": {"cost_per_mw": [200_000, 90_000], "demand_growth": 0.1, "offer_scale": [1, 1.2]},
    "fixed cost": {"fixed_cost": 4e6, "cost_per_mw": 120_000},
    "cost curve": {"cost_per_mw": None, "cost_curve": [[40, 9e6], [200, 3e7]]},
    "catalogue": {"catalogue": [50, 110, 175]},
    "largest line": {"max_capacity_mw": 70},
    "profit": {"objective": "profit", "cost_per_mw": 90_000},
    "line rating": {"line_share": pd.Series([1, 0, 0.5, 0.8], HOURS), "cost_per_mw": 90_000, "confidence": 0.2},
    "given line": {"capacity_mw": 100},
    "given rate": {"rates": 27},
    "distribution": {"wind": SPREAD, "cost_per_mw": 120_000},
    "own probabilities": {"probability": pd.Series([0.1, 0.2, 0.3, 0.4], HOURS)},
}


@pytest.mark.parametrize("question", QUESTIONS)
@pytest.mark.slow(but_first=True)
def test_without_coupling_each_question_has_the_hourly_answer(question):
    hourly, coupled = (plan(mesh(), market=market, **QUESTIONS[question]).to_dict() for market in ("hourly", "coupled"))
    assert hourly["objective_value"] > 1
    assert hourly["objective_value"] * 0.999 <= coupled["objective_value"] <= hourly["objective_value"] * (1 + 1e-6)


@pytest.mark.parametrize("case", [paper(), paper("three_bus", "variant", confidence=0.2), triangle()])
def test_the_papers_cases_in_the_coupled_market(case):
    assert solved(case, market="coupled").integrated_wind_mw == pytest.approx(solved(case).integrated_wind_mw, rel=1e-3)


@pytest.mark.parametrize("question", QUESTIONS)
@pytest.mark.further("worst case|half the cost|a free line|cost curve|largest line|uncertain credit|own probabilities")
@pytest.mark.slow(cases=5)
def test_with_storage_and_a_cap_each_question_pays_back_in_pypsa(question):
    n = changed(battery, cap(900))
    result = plan(n, **QUESTIONS[question])
    assert result.market == "coupled" and assert_verified(result, n)["pypsa_pays_back"].all()


@pytest.mark.parametrize(
    ("network", "options"),
    [
        (lambda: with_scenarios(changed(battery)), CREDIT),
        (lambda: changed(battery, n=by_period()), {"tax_credit": [14, 0, 9], "credit_probability": [0.6, 1, 1]}),
        (extendable, {**CREDIT, "expansion": True}),
        (lambda: changed(cap(200), n=mesh(["now"])), {"wind": SPREAD.assign(demand_mw=[330, 200, 310])}),
    ],
    ids=["scenarios", "investment periods", "expansion", "levels of demand"],
)
@pytest.mark.further("investment periods")
@pytest.mark.slow(cases=1)
def test_outcomes_of_wind_and_credit_pay_back_in_pypsa(network, options):
    n = network()
    assert assert_verified(plan(n, **options, cost_per_mw=100_000), n)["pypsa_pays_back"].all()


@pytest.mark.slow
def test_too_many_outcomes_take_the_hourly_market_and_say_so():
    result = plan(wind=pd.DataFrame({"wind_mw": np.arange(250.0), "probability": 1 / 250}))
    assert result.market == "hourly" and "approximation" in result.warnings[0] and "250 outcomes" in result.warnings[1]


@pytest.mark.slow
def test_all_wind_is_a_proof_and_takes_the_smallest_line_and_the_lowest_rate():
    result = plan(wind=20, cost_per_mw=87_600)
    assert (result.status, result.gap, result.capacity_mw) == ("optimal", 0, pytest.approx(20))
    assert 10 < result.rates[0] < 10.002
    assert (plan().status, plan().gap) == ("feasible", None)


def test_a_line_is_no_larger_than_its_wind_needs():
    """The cap leaves room for 100 MWh of gas, which 25 MW in each of the four hours displace."""
    n = mesh()
    n.remove("Generator", "peaker")
    n.lines["s_nom"], n.generators["efficiency"] = 1e4, 1.0
    changed(cap(1060, "operational_limit", "coal"), n=n)
    result = plan(n, wind=200, cost_per_mw=150_000)
    assert result.integrated_wind_mw == pytest.approx(25) and result.capacity_mw == pytest.approx(25, rel=1e-3)


@pytest.mark.slow
def test_nothing_built_tells_how_near_the_best_try_came():
    result = plan(cost_per_mw=1e6)
    tried = result.to_dict()["sites"][0]["best_try"]
    check = wi.evaluate(
        changed(battery), bus="C", wind=WIND, cost_per_mw=1e6, capacity_mw=tried["capacity_mw"], rates=tried["rates"]
    )
    assert (check.periods["cvar_income"] / check.periods["payment"]).item() == pytest.approx(tried["cover"])
    assert result.status == "optimal" and result.rates is None and check.status == "falls_short"
    assert f"earns {tried['cover']:.1%} of its payment" in repr(result)
    assert plan(cost_per_mw=0.99e6 * tried["cover"]).rates and not plan(cost_per_mw=1.02e6 * tried["cover"]).rates
    pyplot.close(result.plot())


SITES = [
    wi.Site(name="north", bus="C", wind=WIND, cost_per_mw=150_000),
    wi.Site(name="south", bus="B", wind=WIND[::-1].to_numpy(), cost_per_mw=60_000),
]


@pytest.mark.parametrize("queue", [False, True])
@pytest.mark.slow
def test_several_sites_each_pay_back(queue):
    n = changed(battery)
    result, alone = wi.integrate_sites(n, SITES, queue=queue), wi.rank_sites(n, SITES)
    assert result.market == "coupled" and assert_verified(result, n)["pypsa_pays_back"].all()
    assert {own.market for own in alone.results.values()} == {"coupled"}
    least = alone.results["north"].integrated_wind_mw if queue else alone.table["integrated_wind_mw"].max()
    assert result.integrated_wind_mw >= least * (1 - 1e-3)
    if queue:
        assert result.sites.loc["north", "capacity_mw"] == pytest.approx(alone.results["north"].capacity_mw, rel=1e-3)


@pytest.fixture
def solves(monkeypatch):
    """A list with an entry for each plan that a model has cleared."""
    cleared, point = [], horizon.ClearedPlan
    monkeypatch.setattr(
        horizon, "ClearedPlan", lambda *args, **named: (args and cleared.append(1), point(*args, **named))[1]
    )
    return cleared


@pytest.mark.slow
def test_cleared_plans_serve_reruns_and_other_questions(tmp_path, solves):
    first = plan(cache=tmp_path)
    count = len(solves)
    again = plan(cache=tmp_path)
    assert len(solves) == count > 3 and (again.capacity_mw, again.rates) == (first.capacity_mw, first.rates)
    pd.testing.assert_frame_equal(again.dispatch, first.dispatch)
    other = plan(cache=tmp_path, cost_per_mw=172_000)
    assert len(solves) - count < count
    assert other.integrated_wind_mw == pytest.approx(plan(cost_per_mw=172_000).integrated_wind_mw, rel=1e-3)


@pytest.mark.slow
def test_an_edited_network_is_not_answered_from_the_cache(tmp_path):
    n = changed(battery)
    before = plan(n, cache=tmp_path)
    n.storage_units["p_nom"] = 5
    assert before.capacity_mw != plan(n, cache=tmp_path).capacity_mw == plan(n).capacity_mw


def stop_once_a_plan_pays(monkeypatch, stop):
    attempt = CoupledMarket.attempt

    def stopping(market, joint, **options):
        if market.best.value > 0:
            stop()
        return attempt(market, joint, **options)

    monkeypatch.setattr(CoupledMarket, "attempt", stopping)


def interrupt():
    raise KeyboardInterrupt


@pytest.mark.parametrize("how", ["interrupt", "time_limit"])
@pytest.mark.slow
def test_a_search_that_is_stopped_keeps_its_best_plan(how, monkeypatch, tmp_path):
    expected = plan().integrated_wind_mw
    with monkeypatch.context() as patch:
        late = property(lambda _: -1.0)
        stop_once_a_plan_pays(
            patch, interrupt if how == "interrupt" else lambda: patch.setattr(settings.Settings, "seconds_left", late)
        )
        result = plan(time_limit=1000, cache=tmp_path)
    assert result.to_dict()["stopped"] == how and result.status == "feasible"
    assert assert_verified(result, changed(battery))["pypsa_pays_back"].all()
    assert plan(cache=tmp_path).integrated_wind_mw == pytest.approx(expected, rel=1e-3)


def test_progress_tells_the_best_plan_so_far():
    from windint_plugin.api.solving import run

    said = []
    problem = wi.make_problem(changed(battery), bus="C", wind=WIND, cost_per_mw=170_000)
    result = run(
        problem,
        "parametric",
        settings.Settings(on_progress=lambda label, *_: said.append(label), started=time.monotonic()),
    )
    assert f"best {result.integrated_wind_mw:.2f} MW of wind on {result.capacity_mw:.1f} MW" in said[-1]


@pytest.fixture
def own(command):
    n, wind = own_grid(hours=12)
    n.add("StorageUnit", "battery", bus="309", p_nom=100, max_hours=3, efficiency_store=0.9)
    n.export_to_netcdf(command.home / "grid.nc")
    wind.to_csv(command.home / "wind.csv")
    return n


@pytest.mark.slow
def test_the_command_plans_logs_and_repeats_a_coupled_network(command, own):
    out = command(*OWN, "investment.cost_per_mw=90000", "verify=true")
    result, (run,) = wi.load_result(command.run_folder), command.runs()
    assert "in the coupled market" in out and (command.run_folder / "overview.png").is_file()
    assert run.data.tags["market"] == "coupled" and run.data.metrics["pypsa_pays_back"] == 1
    assert optimize(result.add_to(own)).generators_t.p["wind site"].mean() == pytest.approx(result.integrated_wind_mw)
    again = command.result(f"+study={command.run_folder / 'config.yaml'}", "cache.enabled=false")
    assert again["capacity_mw"] == result.capacity_mw
    for losses in (
        "network.optimize_options.transmission_losses=true",
        "network.optimize_options={transmission_losses:true}",
    ):
        assert command.result(*OWN, losses)["origin"]["optimize_options"] == {"transmission_losses": True}


@pytest.mark.slow
def test_a_study_names_each_runs_market(command, own):
    out = command(
        "+study=tax_credit_sweep", *OWN, "tax_credit.per_mwh=0,10", "investment.cost_per_mw=40000", "tracking=none"
    )
    assert list(command.summary()["market"]) == ["coupled", "coupled", "hourly", "hourly"]
    assert "Note: This is an approximation" in out


@pytest.mark.slow
def test_ctrl_c_leaves_the_commands_best_plan_on_disk(command, own, monkeypatch):
    stop_once_a_plan_pays(monkeypatch, interrupt)
    outcome = command.attempt(*OWN, "-m", "investment.cost_per_mw=90000,80000", "tracking=none")
    assert outcome.code == 130 and len(command.summary()) == 1
    assert wi.load_result(command.sweep_folder / "0").integrated_wind_mw > 0
