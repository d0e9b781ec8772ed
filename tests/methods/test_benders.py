"""Benders decomposition: its answers, its cuts and its limits."""

from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest
from pyomo.contrib.solver.common.results import TerminationCondition

import windint_plugin as wi
from tests.support.cases import five_years, paper, solved, triangle
from tests.support.meshed_cases import meshed_problem
from tests.support.reference import FIVE_YEARS, REFERENCES, check
from windint_plugin.api.solving import run
from windint_plugin.methods import settings
from windint_plugin.methods.benders import loop, master
from windint_plugin.methods.benders.subproblem import Subproblem, cut_at
from windint_plugin.methods.parametric.lone_site import lone_responses
from windint_plugin.solvers import session


@pytest.mark.parametrize("reference", REFERENCES, ids=str)
@pytest.mark.slow(but_first=True)
def test_paper_cases(reference):
    reference.check(solved(reference.case(), method="benders"))


@pytest.mark.slow
def test_five_years_with_bounds_that_close_around_the_optimum():
    result = solved(five_years(), method="benders")
    check(result, *FIVE_YEARS)
    lower, upper = np.array(result.to_dict()["history"]).T
    assert len(lower) > 1
    assert (np.diff(lower) >= 0).all() and (np.diff(upper) <= 1e-6).all()
    assert lower[-1] == pytest.approx(upper[-1], rel=1e-6) == result.integrated_wind_mw


def test_a_tie_that_takes_much_redispatch_for_little_wind_goes_to_the_wind():
    network = wi.example_network("ieee_rts")
    wind = [100, 300, 500, 50, 250, 400, 20, 150]
    problem = wi.make_problem(
        network, bus=network.buses.index[5], wind=wind, cost_per_mw=60_000, value_of_lost_load=1000
    )
    expected = wi.solve(problem)
    check(wi.solve(problem, method="benders"), expected.integrated_wind_mw, expected.capacity_mw, expected.rates)


def test_a_time_limit_gives_the_best_plan_that_pays_back_and_the_gap(monkeypatch):
    network, keywords = five_years(count=20)
    problem = wi.make_problem(network, **keywords)
    best = wi.solve(problem).integrated_wind_mw
    lower_bounds = [lower for lower, _ in wi.solve(problem, method="benders").to_dict()["history"]]
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(session, "time", SimpleNamespace(monotonic=lambda: clock.now))

    def expire_once_a_plan_is_known(label, iteration, _):
        clock.now = 2000.0 if "Benders" in label and lower_bounds[iteration - 1] > 0 else 0.0

    limited = settings.Settings(time_limit=1000, started=0.0, on_progress=expire_once_a_plan_is_known)
    result = run(problem, "benders", limited)
    assert result.status == "feasible"
    assert 0 < result.integrated_wind_mw < best <= result.integrated_wind_mw / (1 - result.gap)
    assert (result.periods.cvar_income >= result.periods.payment * (1 - 1e-9)).all()
    assert "time limit of 1000 s" in result.notes[-1]

    at_once = run(problem, "benders", settings.Settings(time_limit=1000, started=0.0))
    assert (at_once.status, at_once.gap, at_once.rates) == ("feasible", None, None)


def true_flows(response, period, capacity, rate):
    """The mean and the CVaR of the flow, from the value curves and by Rockafellar and Uryasev's formula."""
    flow, probability = response.flows_at(rate).at(capacity), period.probability
    if period.confidence == 1:
        return probability @ flow, flow[probability > 0].min()
    tail = max(z - probability @ np.maximum(z - flow, 0) / (1 - period.confidence) for z in flow)
    return probability @ flow, tail


@pytest.mark.parametrize("seed", range(8))
def test_cuts_are_tangents_and_bound_the_flows_at_other_capacities_and_higher_rates(seed):
    problem, rng = meshed_problem(seed), np.random.default_rng(seed)
    site, period = problem.sites[0], problem.periods[0]
    response = lone_responses(problem, site, settings.Settings())[0]
    subproblem = Subproblem(period, site.resources[0], site.bus, lambda: False)
    capacities, step = rng.uniform(0, 1.1 * site.useful_capacity_mw, 6), 1e-4
    truth = {(c, r): true_flows(response, period, c, r) for c, r in product([0, *capacities], response.rates)}
    for capacity, rate in product(capacities, response.rates):
        cut = cut_at(subproblem.clear(capacity, rate), capacity)
        assert [line.at(capacity) for line in cut] == pytest.approx(truth[capacity, rate], abs=1e-6)
        above, below = (np.array(true_flows(response, period, capacity + d, rate)) for d in (step, -step))
        assert [line.per_mw for line in cut] == pytest.approx((above - below) / (2 * step), abs=1e-5)
        for (other, higher), flows in truth.items():
            if higher >= rate:
                assert all(line.at(other) >= flow - 1e-6 for line, flow in zip(cut, flows, strict=True))


def test_offer_prices_are_never_called_optimal():
    limited = solved(paper(confidence=0.4, tax_credit=5), method="benders", rates="offers")
    assert (limited.status, limited.gap) == ("feasible", None)
    assert limited.integrated_wind_mw == pytest.approx(52.4, abs=0.05)
    assert solved(triangle(), method="benders", rates="offers").rates is None


def test_a_master_without_an_optimum_yields_no_plan(monkeypatch):
    failed = SimpleNamespace(termination_condition=TerminationCondition.error)
    monkeypatch.setattr(master.Highs, "solve", lambda *_, **__: failed)
    with pytest.raises(wi.SolverError, match="no optimum of the Benders master"):
        solved(triangle(), method="benders")


def test_what_it_cannot_take_is_refused(monkeypatch):
    with pytest.raises(wi.InputError, match="plans one site"):
        wi.solve(meshed_problem(0, sites=2), method="benders")
    monkeypatch.setattr(loop, "MAX_BINARIES", 2)
    with pytest.raises(wi.InputError, match="Binaries in the Benders master.*parametric"):
        solved(paper(), method="benders")
