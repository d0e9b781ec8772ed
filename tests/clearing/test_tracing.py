"""The two ways of tracing agree, and numbers that cannot be trusted never become a plan."""

import highspy
import numpy as np
import pytest

import windint_plugin as wi
from tests.support.cases import paper, solved, triangle
from tests.support.random_grids import random_network
from windint_plugin.clearing.hourly import trace
from windint_plugin.clearing.hourly.bases import Bases
from windint_plugin.clearing.hourly.parametric_simplex import starting_bases, trace_by_pivots
from windint_plugin.clearing.hourly.tangents import trace_by_tangents
from windint_plugin.model.matrices import MarketMatrices

STATUS = highspy.HighsModelStatus


def compare_traces(n, bus, limit_mw, **options):
    """Returns the share of the states that the pivots could prove."""
    market = wi.make_problem(n, bus=bus, wind=1, cost_per_mw=0, **options).periods[0].market
    matrices, states = MarketMatrices.compile(market, [bus]), np.arange(len(market.states))
    limits, floor = np.full(len(states), limit_mw), trace.price_floor(market, 0)
    pivoted = trace_by_pivots(matrices, starting_bases(matrices, states), states, limits, floor).merged(
        market.tie_tolerance
    )
    proved = np.unique(pivoted.state)
    solved_for = trace_by_tangents(matrices, proved, limits[proved], floor).merged(market.tie_tolerance)
    # A step at the floor price itself is never sold, so either may end before it.
    pivoted, solved_for = (curves.where(curves.price > floor + 1e-6) for curves in (pivoted, solved_for))
    np.testing.assert_array_equal(pivoted.state, solved_for.state)
    np.testing.assert_allclose(pivoted.mw, solved_for.mw, atol=1e-5)
    np.testing.assert_allclose(pivoted.price, solved_for.price, atol=1e-6)
    np.testing.assert_allclose(pivoted.totals[:, 0], solved_for.totals[:, 0], rtol=1e-8, atol=1e-3)
    return len(proved) / len(states)


@pytest.mark.parametrize("seed", range(8))
def test_pivots_and_tangents_give_the_same_curves(seed):
    n = random_network(seed, snapshots=12, most_buses=12)
    options = {"value_of_lost_load": n.meta["value_of_lost_load"], "angle_limits": False}
    assert compare_traces(n, n.buses.index[seed % 3], 900.0, **options) > 0.9


def test_they_agree_on_hours_of_a_real_grid(data):
    n = wi.read_network(data / "rts_gmlc.nc")
    n.set_snapshots(n.snapshots[::293])
    assert compare_traces(n, "309", 800.0, value_of_lost_load=1000) > 0.9


def break_highs(monkeypatch, *, after, status=None, field=None):
    """From some solve on, HiGHS reports a status, or puts a NaN into a field of its solution."""
    solves = []

    class Broken(highspy.Highs):
        def run(self):
            solves.append(self)
            return super().run()

        def getModelStatus(self):
            return status if status and len(solves) > after else super().getModelStatus()

        def getSolution(self):
            solution = super().getSolution()
            if field and len(solves) > after:
                setattr(solution, field, [np.nan, *getattr(solution, field)[1:]])
            return solution

    monkeypatch.setattr(highspy, "Highs", Broken)


@pytest.mark.parametrize("after", [0, 3])
@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"status": STATUS.kIterationLimit}, "no optimum .*Iteration limit"),
        ({"status": STATUS.kUnknown}, "no optimum"),
        ({"field": "col_value"}, "not finite"),
        ({"field": "col_dual"}, "not finite"),
    ],
)
def test_a_solver_without_an_optimum_yields_no_plan(monkeypatch, fault, message, after):
    if after:  # the pivots need one solve only
        monkeypatch.setattr(trace, "starting_bases", lambda *_: None)
    break_highs(monkeypatch, after=after, **fault)
    with pytest.raises(wi.SolverError, match=message):
        solved(paper())


def test_a_false_infeasible_in_the_middle_of_a_curve_is_the_solvers_fault(monkeypatch):
    monkeypatch.setattr(trace, "starting_bases", lambda *_: None)
    break_highs(monkeypatch, after=1, status=STATUS.kInfeasible)
    with pytest.raises(wi.SolverError, match="no plan"):
        solved(triangle())


@pytest.mark.parametrize("name", ["inverse", "basic", "reduced"])
@pytest.mark.parametrize("factor", [1.001, -1, np.nan])
def test_pivots_that_go_wrong_are_caught_and_highs_takes_over(monkeypatch, name, factor):
    pivot = Bases.pivot

    def spoilt(self, *arguments):
        stuck = pivot(self, *arguments)
        getattr(self, name)[...] *= factor
        return stuck

    monkeypatch.setattr(Bases, "pivot", spoilt)
    result = solved(triangle())
    assert (result.capacity_mw, *result.rates) == pytest.approx((60, 70))


def test_a_market_without_a_dispatch_names_the_state_and_the_way_out():
    with pytest.raises(wi.InputError, match="no feasible dispatch in .*value_of_lost_load"):
        solved(paper(), value_of_lost_load=None, demand_scale=2)
