"""The time limit and Ctrl-C reach every solve, and long work says where it stands. No test waits for the clock."""

import threading
import time

import numpy as np
import pytest

import windint_plugin as wi
from tests.clearing.test_coupled_market import changed, extendable
from tests.support.coupled_features import battery
from tests.support.pypsa_oracle import QUICK, WIND, ours
from tests.support.seasonal import seasonal_network
from windint_plugin.clearing.coupled.horizon import Horizon
from windint_plugin.inputs.pypsa import own_solve
from windint_plugin.methods.coupled import trials
from windint_plugin.outputs import progress
from windint_plugin.problem.errors import StoppedError
from windint_plugin.solvers import highs, interface, session
from windint_plugin.solvers.stopping import side_by_side

SITE = {"bus": "C", "wind": WIND, **QUICK}


@pytest.fixture
def overdue(monkeypatch):
    """Every LP can be stopped, and a time limit has no grace."""
    monkeypatch.setattr(interface, "_STOPPABLE_ROWS", 0)
    monkeypatch.setattr(session, "GRACE_SECONDS", 0)


@pytest.fixture
def solves(monkeypatch):
    count, solve = [], Horizon.solve
    monkeypatch.setattr(Horizon, "solve", lambda *own: (count.append(1), solve(*own))[1])
    return count


@pytest.mark.parametrize("error", [StoppedError, KeyboardInterrupt])
def test_jobs_that_are_under_way_are_told_to_stop(error):
    begun, told = threading.Event(), []

    def job(should_stop):
        begun.set()
        while not should_stop():
            time.sleep(0.001)
        told.append(True)

    def is_late():
        if begun.is_set() and error is KeyboardInterrupt:
            raise error
        return begun.is_set() and error is StoppedError

    with pytest.raises(error):
        side_by_side([job], 1, is_late)
    assert told


def test_a_stopped_first_solve_says_that_there_is_no_plan_yet(overdue, tmp_path):
    result = wi.integrate(changed(battery), **SITE, time_limit=1e-9)
    assert (result.status, result.rates, result.to_dict()["stopped"]) == ("unconfirmed", None, "time_limit")
    assert "there is no plan yet" in repr(result) and result.gains["system_cost"].isna().all()
    result.save(tmp_path)
    assert repr(wi.load_result(tmp_path)) == repr(result)


def test_a_given_plan_that_was_not_cleared_gets_no_figures(overdue):
    with pytest.raises(wi.SolverError, match="no plan yet.*Raise time_limit"):
        ours(changed(battery), time_limit=1e-9)


@pytest.mark.slow
def test_solve_first_keeps_to_the_time_limit(overdue):
    with pytest.raises(wi.SolverError, match="no plan yet"):
        wi.integrate(extendable(), **SITE, solve_first=True, time_limit=1e-9)


@pytest.mark.slow
def test_a_long_first_solve_is_cached(tmp_path, monkeypatch):
    monkeypatch.setattr(own_solve, "WORTH_TELLING", 0)
    question = {**SITE, "solve_first": True, "cache": tmp_path}
    first = wi.integrate(extendable(), **question)
    monkeypatch.setattr(highs.HighsLp, "_run", None)
    assert wi.integrate(extendable(), **question).capacity_mw == first.capacity_mw


@pytest.mark.slow
def test_a_long_first_solve_serves_every_bus_and_tariff(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(own_solve, "WORTH_TELLING", 0)
    question = {**SITE, "solve_first": True, "cache": tmp_path, "progress": True}
    wi.integrate(extendable(), **question)
    assert "taken from the cache" not in capsys.readouterr().err
    wi.integrate(extendable(), **{**question, "bus": "A", "tariff": "capacity", "confidence": 0.2})
    assert "That solve is taken from the cache." in capsys.readouterr().err


@pytest.mark.slow
def test_the_farm_keeps_to_the_time_limit_and_goes_on_from_the_cache(solves, tmp_path):
    question = {**SITE, "cost_per_mw": 20e3, "farm_cost_per_mw": 150e3}
    expected, whole = wi.integrate(changed(battery), **question), len(solves)
    solves.clear()
    cut = wi.integrate(changed(battery), **question, time_limit=1e-9, cache=tmp_path)
    assert cut.to_dict()["stopped"] == "time_limit" and len(solves) <= 8 < whole
    assert wi.integrate(changed(battery), **question, cache=tmp_path).farm_mw == expected.farm_mw
    assert len(solves) <= whole + 2


def test_a_rankings_credit_needed_keeps_to_the_time_limit(solves):
    question = {"wind": WIND, **QUICK, "cost_per_mw": 2e6, "buses": ["C"], "credits": [0, 50]}
    ranking = wi.rank_candidates(changed(battery), **question, time_limit=1e-9)
    assert len(solves) <= 6 and ranking.table["stopped"].item() == "time_limit"
    assert np.isnan(ranking.table["credit_needed"].item()) and ranking.supply_curve.isna().all(axis=None)


def test_without_a_terminal_the_size_the_route_and_the_best_plan_are_told(monkeypatch, capsys):
    monkeypatch.setattr("windint_plugin.clearing.coupled.backend.WORTH_TELLING", 0)
    monkeypatch.setattr("windint_plugin.clearing.coupled.backend._MINUTES_VARIABLES", 0)
    monkeypatch.setattr(progress, "_SECONDS_PER_LINE", 0.001)
    told, printing, standing = threading.Event(), progress.Progress._print, trials.CoupledMarket.standing

    def noting(report, line):
        printing(report, line)
        if "MW of wind" in line:
            told.set()

    def waiting(market):
        if market.has_plan and had_plan:
            told.wait(60)
        had_plan.extend([1] * market.has_plan)
        return standing(market)

    had_plan = []
    monkeypatch.setattr(progress.Progress, "_print", noting)
    monkeypatch.setattr(trials.CoupledMarket, "standing", waiting)
    n, options = seasonal_network(0)
    wi.integrate(n, **options)
    out, err = capsys.readouterr()
    assert not out and err.count("an LP of 1,440 variables. The reduced model clears each plan") == 1
    assert "Quicker: a time_limit" in err and "plans tried, best" in err
    wi.integrate(n, **options, progress=False)
    assert not capsys.readouterr().err
