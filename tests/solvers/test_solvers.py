"""Both solvers give the same plans, and what is wrong with the choice of one is named."""

import sys
from types import SimpleNamespace

import numpy as np
import pytest
from pypsa.optimization.optimize import OptimizationAccessor
from scipy import sparse

import windint_plugin as wi
from tests.clearing.test_coupled_market import changed, extendable
from tests.support.coupled_features import battery, cap
from tests.support.pypsa_oracle import assert_verified, ours
from tests.support.random_coupled import coupled_network
from tests.support.seasonal import seasonal_network, through_weeks
from windint_plugin.solvers import highs
from windint_plugin.solvers.choice import HIGHS
from windint_plugin.solvers.linear_program import LinearProgram

gurobipy = pytest.importorskip("gurobipy")


@pytest.fixture
def without_highs(monkeypatch):
    def forbid():
        monkeypatch.setattr(highs.HighsLp, "_run", None)
        monkeypatch.setattr("highspy.Highs.run", None)

    return forbid


@pytest.mark.parametrize(
    ("route", "more"), [("reduced", {}), ("whole", {"optimize_options": {"cycle_basis_method": "paton"}})]
)
@pytest.mark.slow
def test_gurobi_finds_the_plan_of_highs(route, more, without_highs):
    n, options = coupled_network(0)
    expected = wi.integrate(n, **options, **more)
    without_highs()
    result = wi.integrate(n, **options, **more, solver="gurobi", solver_options={"Threads": 1})
    assert (result.to_dict()["route"], result.to_dict()["solver"]) == (route, "gurobi")
    assert result.integrated_wind_mw == pytest.approx(expected.integrated_wind_mw, rel=1e-3)
    assert assert_verified(result, n)["pypsa_pays_back"].all()


@pytest.mark.slow
def test_gurobi_in_weeks(monkeypatch, without_highs):
    through_weeks(monkeypatch)
    n, options = seasonal_network(0, snapshots=18, count=3)
    expected = wi.integrate(n, **options)
    without_highs()
    result = wi.integrate(n, **options, solver="gurobi", solver_options={"Method": 2, "Crossover": 0})
    assert result.status == expected.status != "unconfirmed"
    assert result.integrated_wind_mw == pytest.approx(expected.integrated_wind_mw, rel=0.01)


@pytest.mark.slow
def test_gurobi_solves_first(without_highs):
    expected = ours(extendable(), solve_first=True)
    without_highs()
    result = ours(extendable(), solve_first=True, solver="gurobi")
    assert result.gains["system_cost"].item() == pytest.approx(expected.gains["system_cost"].item(), rel=1e-6)


@pytest.mark.slow
def test_verify_takes_another_solver(without_highs):
    n = changed(battery, cap(900))
    result = ours(n)
    without_highs()
    assert abs(result.verify(n, solver="gurobi")["drift_mw"].item()) < 1e-4


def test_the_command_takes_a_solver_and_its_options(command):
    options = ("method.solver=gurobi", "method.solver_options.Threads=1", "tracking=none")
    record = command.result("network.market=coupled", *options)
    assert record["solver"] == "gurobi" and record["capacity_mw"] == pytest.approx(516.9, rel=1e-3)


def test_a_model_beyond_the_licence_is_a_clear_error():
    with gurobipy.Env(params={"OutputFlag": 0}) as env, gurobipy.Model(env=env) as model:
        model.addMVar(3_000)
        try:
            model.optimize()
            pytest.skip("this machine has a full licence")
        except gurobipy.GurobiError:
            pass
    n, options = seasonal_network(0, snapshots=400)
    with pytest.raises(wi.InputError, match="Gurobi has no licence for this work.*too large.*solver=highs"):
        wi.integrate(n, **options, solver="gurobi")


def test_a_missing_package_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "gurobipy", None)
    monkeypatch.delitem(sys.modules, "windint_plugin.solvers.gurobi", raising=False)
    monkeypatch.delattr("windint_plugin.solvers.gurobi", raising=False)
    with pytest.raises(wi.InputError, match="solver=gurobi needs the 'gurobi' extra"):
        ours(changed(battery), solver="gurobi")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"solver": "gurobbi"}, "Did you mean 'gurobi'"),
        ({"solver_options": "fast"}, "expected a mapping"),
        ({"solver_options": {"presolve": "maybe"}}, "HiGHS does not take presolve='maybe'"),
        ({"solver_options": {"time_limit": 5}}, "Set time_limit"),
        ({"solver": "gurobi", "solver_options": {"Speed": 1}}, "no parameter 'speed'"),
        ({"solver": "gurobi", "solver_options": {"WLSSecret": "x"}}, "Put it in the licence file"),
    ],
)
def test_a_wrong_choice_is_refused(options, words):
    with pytest.raises(wi.InputError, match=words):
        ours(changed(battery), **options)


@pytest.mark.slow
def test_without_hipo_the_other_interior_point_method_confirms(monkeypatch):
    through_weeks(monkeypatch)
    n, options = seasonal_network(0, snapshots=18)
    flows = [wi.evaluate(n, **options, capacity_mw=150, rates=20).integrated_wind_mw]
    monkeypatch.setattr(highs, "HAS_HIPO", False)
    monkeypatch.setattr(highs, "near_optimum", lambda *_: None)
    flows.append(wi.evaluate(n, **options, capacity_mw=150, rates=20).integrated_wind_mw)
    assert np.ptp(flows) < 1e-4 * flows[0]
    with pytest.raises(wi.InputError, match="'hipo' extra"):
        ours(changed(battery), solver_options={"solver": "hipo"})


# PyPSA-Eur's `highs-default`.
ROUGH = {"threads": 1, "solver": "ipm", "run_crossover": "off", "small_matrix_value": 1e-6, "large_matrix_value": 1e9}
ROUGH |= {"primal_feasibility_tolerance": 1e-5, "dual_feasibility_tolerance": 1e-5, "ipm_optimality_tolerance": 1e-4}


@pytest.mark.parametrize(
    ("options", "overruled"), [(ROUGH, "ipm_optimality_tolerance=0.0001"), ({"solver": "pdlp"}, "solver=pdlp")], ids=str
)
@pytest.mark.slow
def test_options_too_rough_for_a_plan_are_named_and_not_followed(options, overruled, monkeypatch):
    through_weeks(monkeypatch)
    n, site = seasonal_network(0, snapshots=36)
    result = wi.integrate(n, **site, solver_options=options)
    assert result.integrated_wind_mw == pytest.approx(wi.integrate(n, **site).integrated_wind_mw, rel=2e-3)
    assert f"The solver option {overruled} is not followed" in " ".join(result.notes)


@pytest.mark.slow
def test_verify_crosses_over_where_the_barrier_stalls(monkeypatch):
    through_weeks(monkeypatch)
    n, site = seasonal_network(0, snapshots=18)
    result, optimize, seen = wi.integrate(n, **site), OptimizationAccessor.__call__, []

    def stalls_without_crossover(self, **options):
        seen.append(options["solver_options"].get("crossover"))
        return ("warning", "suboptimal") if seen[-1] == 0 else optimize(self, **options)

    monkeypatch.setattr(OptimizationAccessor, "__call__", stalls_without_crossover)
    assert result.verify(n, solver="gurobi")["pypsa_pays_back"].all() and seen == [0, None]


def test_ctrl_c_that_gurobi_caught_is_passed_on():
    gurobi = pytest.importorskip("windint_plugin.solvers.gurobi")
    lp = gurobi.GurobiLp(LinearProgram.empty(), {})
    lp._model = SimpleNamespace(optimize=lambda _: None, Status=gurobi.GRB.INTERRUPTED)
    with pytest.raises(KeyboardInterrupt):
        lp.run()


def test_highs_refuses_a_cost_that_could_crash_it():
    program = LinearProgram(
        sparse.csr_array(np.ones((1, 2))), np.ones(1), np.ones(1), np.zeros(2), np.ones(2), np.ones(2)
    )
    with pytest.raises(wi.SolverError, match="extreme size"):
        HIGHS.load(program).set_costs(np.arange(2), np.array([2e19, 1]))
