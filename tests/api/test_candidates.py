"""Every bus or generator as a candidate, against one `integrate` for each."""

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import windint_plugin as wi
from tests.support.random_coupled import coupled_network
from windint_plugin.api import candidate_jobs
from windint_plugin.clearing.hourly import trace


@pytest.fixture(scope="module")
def grid():
    n, options = coupled_network(6, is_coupled=False)
    n.buses[["x", "y"]] = np.random.default_rng(0).uniform(0, 5, (len(n.buses), 2))
    profiles = pd.DataFrame(np.random.default_rng(1).uniform(0, 1, (len(n.snapshots), 2)), n.snapshots, ["w0", "w1"])
    n.add("Generator", profiles.columns, bus=["b0", "b1"], carrier="onwind", p_max_pu=profiles, p_nom_max=[200, 300])
    n.add("Generator", "flat", bus="b2", carrier="onwind", p_nom=5)
    del options["bus"]
    return n, {**options, "cost_per_mw": 150_000, "tax_credit": 0}


@pytest.mark.slow
def test_all_buses_and_their_supply_curves(grid):
    n, options = grid
    ranking = wi.rank_candidates(n, **options, credits=[20, 0])
    assert sorted(ranking.table["site"]) == sorted(n.buses.index)
    assert ranking.table["integrated_wind_mw"].round(3).is_monotonic_decreasing
    for bus, row in ranking.table.set_index("site").iterrows():
        alone = [wi.integrate(n, **{**options, "bus": bus, "tax_credit": c}).integrated_wind_mw for c in (0, 20)]
        assert ranking.supply_curve[bus].tolist() == pytest.approx(alone)
        assert row["integrated_wind_mw"] == pytest.approx(alone[0])
    for figure in (ranking.plot(), ranking.plot_supply_curve()):
        assert figure.axes[0].get_xlabel()
        pyplot.close(figure)


def test_the_credit_that_a_candidate_needs(grid):
    n, options = grid
    options = {**options, "cost_per_mw": 900_000}
    row = wi.rank_candidates(n, **options, buses=["b1"], credits=[]).table.iloc[0]
    builds = [
        wi.integrate(n, **{**options, "bus": "b1", "tax_credit": row["credit_needed"] - d}).rates for d in (0, 0.05)
    ]
    assert row["integrated_wind_mw"] == 0 and builds[0] and not builds[1]


def test_generators_bring_their_own_profiles_and_a_failure_stops_nothing(grid):
    n, options = grid
    options = {name: value for name, value in options.items() if name != "wind"}
    table = wi.rank_candidates(n, carriers="onwind", **options).table.set_index("site")
    alone = wi.integrate(n, bus="b1", wind=300 * n.generators_t.p_max_pu["w1"], **options)
    assert table.loc["w1", "integrated_wind_mw"] == pytest.approx(alone.integrated_wind_mw)
    assert table.loc["flat", "status"] == "failed" and "no p_max_pu that varies" in table.loc["flat", "error"]
    with pytest.raises(wi.InputError, match="Did you mean 'onwind'"):
        wi.rank_candidates(n, carriers=["onwnd"], **options)


@pytest.mark.slow
def test_other_processes_give_the_same_and_a_rerun_traces_nothing(grid, tmp_path, monkeypatch):
    n, options = grid
    options = {**options, "farm_cost_per_mw": 20_000, "credits": [10]}
    here = wi.rank_candidates(n, **options, workers=1)
    monkeypatch.setattr(candidate_jobs, "_WORTH_PROCESSES", 0)
    pd.testing.assert_frame_equal(wi.rank_candidates(n, **options, workers=2, cache=tmp_path).table, here.table)
    monkeypatch.setattr(trace, "_trace_batch", None)
    pd.testing.assert_frame_equal(wi.rank_candidates(n, **options, workers=1, cache=tmp_path).table, here.table)


@pytest.mark.slow
def test_in_the_coupled_market():
    n, options = coupled_network(1)
    bus = options.pop("bus")
    ranking = wi.rank_candidates(n, **options, buses=[bus, "nowhere"], credits=[])
    assert ranking.table["status"].tolist()[1] == "failed" and ranking.results[bus].market == "coupled"
    assert ranking.results[bus].integrated_wind_mw == pytest.approx(
        wi.integrate(n, bus=bus, **options).integrated_wind_mw
    )


@pytest.mark.slow
def test_the_command(grid, command):
    grid[0].export_to_netcdf("grid.nc")
    own = ("network=file", "network.path=grid.nc", "network.value_of_lost_load=300")
    for _ in range(2):
        out = command(*own, "candidates.carriers=[onwind]", "hydra.run.dir=out", "figure=false")
    table = pd.read_csv("out/ranking.csv")
    assert "Failed: flat" in out and table["site"].tolist()[2] == "flat"
    assert wi.load_result("out").integrated_wind_mw == pytest.approx(table["integrated_wind_mw"][0])
    logged = {artifact.path for artifact in command.mlflow().list_artifacts(command.runs()[0].info.run_id)}
    assert {"ranking.csv", "supply_curve.csv", "supply_curve.png", "candidates.png"} <= logged

    profile = ("scenarios=generator", "scenarios.generator=w1", "scenarios.farm_mw=300")
    result = command.result(*own, *profile)
    assert result["sites"][0]["bus"] == "b1"
    assert result["integrated_wind_mw"] == pytest.approx(table.set_index("site")["integrated_wind_mw"]["w1"])
    assert "Did you mean 'w1'" in command.refusal(*own, *profile, "scenarios.generator=w11", "tracking=none")
