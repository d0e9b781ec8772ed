"""A second bus, plant or run starts from the first one's market without the site, and gets its own answer."""

import numpy as np
import pytest

import windint_plugin as wi
from tests.clearing.test_reduced_model import with_details
from tests.support.random_coupled import coupled_network
from windint_plugin.clearing.coupled import backend, shared_start, start
from windint_plugin.clearing.coupled.shared_start import SharedStart
from windint_plugin.solvers.highs import HighsLp

PLAN = {"capacity_mw": 150, "rates": 17.3}


@pytest.fixture(params=["reduced", "whole"])
def route(request, monkeypatch):
    """The reduced model starts from as little as a large network would give it."""
    for name in ("SMALL", "NARROW", "_NEIGHBOURS", "_FEW_BRANCHES"):
        monkeypatch.setattr(start, name, 0)
    monkeypatch.setattr(shared_start, "FEWEST_VARIABLES", 0)
    if request.param == "whole":
        monkeypatch.setattr(backend, "_obstacle", lambda _: "this test")
    return request.param


@pytest.fixture
def pivots(monkeypatch):
    """Those of each run of the simplex method on a model of the coupled market. The hourly traces are left out."""
    counted, run = [], HighsLp._run

    def counting(lp, should_stop):
        verdict = run(lp, should_stop)
        counted.append(lp._highs.getInfo().simplex_iteration_count)
        return verdict

    monkeypatch.setattr(HighsLp, "_run", counting)
    recall = SharedStart.recall
    monkeypatch.setattr(SharedStart, "recall", lambda shared: counted.clear() or recall(shared))
    return counted


def network(seed):
    n, options = coupled_network(seed)
    return with_details(n, np.random.default_rng([1, seed])), {**options, "bus": "b0", "confidence": 0}


def figures(result):
    table = result.dispatch
    cost = table["system_cost_per_h"] + table["offer"] * table["integrated_wind_mw"]
    return [table["probability"] @ cost, result.integrated_wind_mw, result.gains["system_cost_change"].iloc[0]]


@pytest.mark.parametrize(
    ("seed", "of_grid", "of_plant"),
    [
        (0, {}, {}),
        (1, {}, {"battery": {"mw": 30}, "line_loss": 0.03}),
        (2, {"security": "n-1"}, {}),
        (3, {}, {"solar": {"profile": "solar", "mw": 50}}),
    ],
)
@pytest.mark.slow
def test_another_bus_gets_its_own_answer(seed, of_grid, of_plant, route, pivots, tmp_path):
    n, options = network(seed)
    other = {**options, **of_grid, **of_plant, **PLAN, "bus": "b2"}
    alone = wi.evaluate(n, **other)
    from_scratch = pivots[0]
    wi.evaluate(n, **options, **of_grid, **PLAN, cache=tmp_path)
    result = wi.evaluate(n, **other, cache=tmp_path)
    assert result.to_dict()["route"] == route
    assert pivots[0] < from_scratch / 4
    assert figures(result) == pytest.approx(figures(alone), rel=1e-6)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.slow
def test_a_wrong_basis_changes_no_result(seed, route, monkeypatch, tmp_path):
    (n, options), random, keep = network(seed), np.random.default_rng(seed), SharedStart.keep
    other = {**options, **PLAN, "bus": "b1"}
    alone = wi.evaluate(n, **other)

    def keep_shuffled(shared, solved, basis):
        keep(shared, solved, lambda: {name: random.permuted(places) for name, places in basis().items()})

    monkeypatch.setattr(SharedStart, "keep", keep_shuffled)
    wi.evaluate(n, **options, **PLAN, cache=tmp_path)
    assert figures(wi.evaluate(n, **other, cache=tmp_path)) == pytest.approx(figures(alone), rel=1e-6)


@pytest.mark.parametrize("change", [{"demand_scale": 1.1}, {"security": "n-1"}, {"value_of_lost_load": 400}])
@pytest.mark.slow
def test_another_market_starts_afresh(change, route, monkeypatch, tmp_path):
    n, options = network(0)
    wi.evaluate(n, **options, **PLAN, cache=tmp_path)
    found, recall = [], SharedStart.recall
    monkeypatch.setattr(SharedStart, "recall", lambda shared: found.append(recall(shared)))
    wi.evaluate(n, **{**options, **change}, **PLAN, cache=tmp_path)
    assert found[0] is None
