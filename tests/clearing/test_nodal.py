"""On request, every route tells all prices and all dispatch, and they are those of `n.optimize()`."""

import numpy as np
import pandas as pd
import pytest

import windint_plugin as wi
from tests.support.blank import blank_network
from tests.support.seasonal import through_weeks
from windint_plugin.clearing.coupled import backend, reduced_model
from windint_plugin.methods.coupled.solve import joint_plan_of
from windint_plugin.methods.coupled.trials import CoupledMarket
from windint_plugin.methods.settings import Settings
from windint_plugin.problem.errors import SolverError
from windint_plugin.problem.problem import Plan
from windint_plugin.solvers.stopping import never

HOURS = 8
RANDOM = np.random.default_rng(3)
COSTS, LOADS = RANDOM.uniform(0, 9, (HOURS, 3)) + np.array([10, 30, 50]), RANDOM.uniform(60, 160, (HOURS, 3))
SITE = {"bus": "a", "wind": RANDOM.uniform(20, 200, HOURS), "cost_per_mw": 1_000, "capacity_mw": 150, "rates": 5}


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
        p_nom=[120, 150, 600],
        marginal_cost=pd.DataFrame(COSTS, n.snapshots, plants),
    )
    n.add("Load", loads, bus=loads, p_set=pd.DataFrame(LOADS, n.snapshots, loads))
    if has_storage:
        n.add("StorageUnit", "dam", bus="b", p_nom=20, max_hours=2, efficiency_store=0.95, cyclic_state_of_charge=True)
    return n


@pytest.mark.parametrize("route", ["reduced", "whole", "weeks", "curves"])
@pytest.mark.slow(but_first=True)
def test_prices_and_dispatch_are_pypsas(route, monkeypatch):
    n = triangle(has_storage=route != "curves")
    if route == "weeks":
        through_weeks(monkeypatch, snapshots_per_block=1)
    if route == "whole":
        monkeypatch.setattr(backend, "_obstacle", lambda _: "this test")
    problem = wi.make_problem(n, **SITE)
    market = CoupledMarket(problem, Settings(backend=backend.choose_backend(problem, Settings()).exact()))
    (point,) = market.attempt(joint_plan_of(market, [Plan(150, (5.0,))])).points
    price, dispatch = market.horizons[0].nodal(point, never)
    planned = wi.solve(problem).add_to(n)
    planned.optimize()
    assert list(point.routes) == [route]
    assert {problem.periods[0].market.corridors[int(corridor)] for corridor in point.shadow[1]} == {"Line ab"}
    assert price[n.buses.index].to_numpy() == pytest.approx(
        planned.buses_t.marginal_price[n.buses.index].to_numpy(), abs=2e-3
    )
    for component, attribute in (("Generator", "p"), ("Line", "p0"), ("StorageUnit", "p")):
        for name in n.c[component].static.index:
            expected = planned.c[component].dynamic[attribute][name].to_numpy()
            assert dispatch[f"{component} {name}"].to_numpy() == pytest.approx(expected, abs=1e-2), name


@pytest.mark.slow
def test_the_result_names_the_route_that_cleared_its_plan_even_from_the_cache(monkeypatch, tmp_path):
    def fail(*_):
        raise SolverError("no optimum")

    with monkeypatch.context() as patch:
        patch.setattr(reduced_model.ReducedModel, "clear", fail)
        first = wi.integrate(triangle(has_storage=True), **SITE, cache=tmp_path).to_dict()
    again = wi.integrate(triangle(has_storage=True), **SITE, cache=tmp_path).to_dict()
    assert (first["route"], again["route"], again["cached"]) == ("whole", "whole", True)
