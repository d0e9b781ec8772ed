"""Real grids run, and PyPSA confirms the plan or shows how far what was set aside moves it."""

import numpy as np
import pytest

import windint_plugin as wi
from tests.support.pypsa_oracle import QUICK, assert_verified


@pytest.mark.slow
def test_three_days_of_rts_gmlc(data):
    n = wi.read_network(data / "rts_gmlc.nc")
    n.set_snapshots(n.snapshots[240:312])
    wind = wi.read_wind(data / "rts_gmlc_site.csv")
    result = wi.integrate(n, bus="309", wind=wind, **{**QUICK, "cost_per_mw": 40_000})
    assert not result.set_aside
    assert_verified(result, n, mw=0.01)


@pytest.mark.slow
def test_scigrid_without_its_storage(data):
    n = wi.read_network(data / "scigrid-de.nc")
    n.remove("StorageUnit", n.storage_units.index)
    n.set_snapshots(n.snapshots[16:19])
    wind = wi.read_wind(data / "scigrid-de_site.csv")
    assert_verified(wi.integrate(n, bus="3", wind=wind, **QUICK), n, mw=0.01)


@pytest.mark.parametrize(("name", "bus"), [("ac-dc-meshed", "London"), ("storage-hvdc", "0")])
@pytest.mark.slow
def test_pypsas_unsolved_examples_run_with_the_option_that_the_message_names(data, name, bus):
    n = wi.read_network(data / f"{name}.nc")
    question = {"bus": bus, "wind": np.linspace(50, 500, len(n.snapshots)), "market": "hourly", **QUICK}
    with pytest.raises(wi.InputError, match="solve_first=True"):
        wi.integrate(n, **question)
    result = wi.integrate(n, solve_first=True, **question)
    assert result.status == "optimal"
    assert "Extendable" in result.set_aside[0]
    assert "'co2_limit'" in result.set_aside[-1]


@pytest.mark.slow
def test_solved_capacities_that_are_short_by_their_last_digit_still_clear(data):
    """With exactly its solved capacities, n.optimize() finds this network infeasible by 0.000005 MW."""
    n = wi.read_network(data / "sector-coupling.nc")
    wind = 20_000 * n.generators_t.p_max_pu["offwind"]
    result = wi.evaluate(n, bus="electricity", wind=wind, capacity_mw=5_000, rates=20.5, **QUICK)
    assert result.market == "coupled" and result.integrated_wind_mw > 100


@pytest.mark.slow
def test_the_search_for_a_sized_farm_does_not_step_over_the_rates_that_pay(data):
    """On lines near 400 MW, only rates just below a cliff pay back."""
    n = wi.read_network(data / "rts_gmlc.nc")
    n.set_snapshots(n.snapshots[4800:5472])
    buses, losses = ["303", "118", "215"], {"efficiency_store": 0.93, "efficiency_dispatch": 0.93}
    n.add("StorageUnit", buses, bus=buses, p_nom=150, max_hours=4, cyclic_state_of_charge=True, **losses)
    sun = n.generators_t.p_max_pu[n.generators.index[n.generators.carrier == "solar"][0]]
    site = {"bus": "309", "wind": wi.read_wind(data / "rts_gmlc_site.csv"), "cost_per_mw": 8_000, "line_loss": 0.04}
    site |= {
        "farm_cost_per_mw": 22_000,
        "max_farm_mw": 800,
        "solar": wi.Solar(sun, mw=150),
        "value_of_lost_load": 1_000,
    }
    known, result = wi.evaluate(n, **site, capacity_mw=405, rates=3.76), wi.integrate(n, **site)
    assert known.status == "feasible" and result.delivered_mw >= known.delivered_mw > 98
    assert_verified(result, n, mw=0.01)
