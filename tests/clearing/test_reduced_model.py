"""The reduced model is PyPSA's LP in another form: at any plan both have the same cost and take the same wind."""

import numpy as np
import pandas as pd
import pytest

import windint_plugin as wi
from tests.clearing.test_coupled_market import changed
from tests.support import towns
from tests.support.coupled_features import COUPLINGS, atmosphere, battery, cap
from tests.support.pypsa_features import FEATURES, put
from tests.support.pypsa_oracle import ours
from tests.support.random_coupled import coupled_network
from tests.support.seasonal import with_store_buses
from windint_plugin.clearing.coupled import backend, models, reduced_model, start
from windint_plugin.clearing.hourly.store import CurveStore
from windint_plugin.problem import memory


def with_details(n, random):
    """What the plain random networks lack. Each detail comes with some chance."""
    hours = len(n.snapshots)

    def series(low, high):
        return pd.Series(random.uniform(low, high, hours), n.snapshots)

    if random.random() < 0.5:
        n.snapshot_weightings = n.snapshot_weightings * random.uniform(0.5, 1.5, (hours, 3))
    if random.random() < 0.5:
        n.add("Bus", "island")
        n.add("Link", "cable", bus0="b0", bus1="island", p_nom=90, efficiency=0.9, ramp_limit_start_up=0.5)
        n.add("Load", "island", bus="island", p_set=series(0, 60))
        limits = {"e_min_pu": series(0, 0.2), "e_max_pu": series(0.6, 1), "marginal_cost": 0.3}
        n.add(
            "Store", "tanks", bus="island", e_nom=120, e_initial=60, carrier="oil", marginal_cost_storage=0.02, **limits
        )
    if random.random() < 0.5:
        costs = {"marginal_cost": 1.1, "spill_cost": 0.2, "efficiency_dispatch": series(0.7, 1)}
        n.add(
            "StorageUnit",
            "lake",
            bus="b1",
            p_nom=50,
            inflow=series(0, 70),
            state_of_charge_initial=20,
            carrier="lake",
            **costs,
        )
        n.add("GlobalConstraint", "lake", type="operational_limit", carrier_attribute="lake", sense="<=", constant=5)
    if random.random() < 0.5:
        n.generators.loc["coal 0", ["e_sum_max", "p_init", "ramp_limit_up"]] = 40 * hours, 10, 0.2
        n.generators.loc["oil 5", "e_sum_min"] = hours
    if random.random() < 0.5:
        n.generators.loc["gas 2", ["marginal_cost_quadratic", "ramp_limit_down"]] = 0.05, 0.1
    if random.random() < 0.5:
        n.add("Generator", "kW", bus="b2", sign=1e-3, p_nom=5e4, marginal_cost=0.027, carrier="gas", ramp_limit_up=0.2)
        n.add("Transformer", "shifter", bus0="b0", bus1="b2", x=0.1, s_nom=60, phase_shift_min=-2, phase_shift_max=2)
    return n


def cleared(n, options, plans):
    """The cost with the wind's offers, and the wind, of each plan. One model clears them in turn."""
    store, found = CurveStore(), []
    for capacity, rate in plans:
        table = wi.evaluate(n, **options, capacity_mw=capacity, rates=rate, cache=store).dispatch
        cost = table["system_cost_per_h"] + table["offer"] * table["integrated_wind_mw"]
        found.append([table["probability"] @ cost, table["probability"] @ table["integrated_wind_mw"]])
    return np.array(found), {type(model).__name__ for model in store.models.values()}


def assert_both_models_agree(n, options, plans, monkeypatch):
    """The reduced model starts from as little as a large network would give it."""
    for name, value in (("SMALL", 0), ("NARROW", 0), ("_NEIGHBOURS", 0), ("_FEW_BRANCHES", 0)):
        monkeypatch.setattr(start, name, value)
    monkeypatch.setattr(reduced_model, "_PIECE_SNAPSHOTS", (2, 2))
    monkeypatch.setattr(reduced_model, "_COLUMNS_AT_ONCE", 1)
    reduced, kinds = cleared(n, options, plans)
    monkeypatch.setattr(backend, "_obstacle", lambda _: "this test")
    whole, others = cleared(n, options, plans)
    assert (kinds, others) == ({"ReducedModel"}, {"PypsaModel"})
    assert reduced[:, 0] == pytest.approx(whole[:, 0], rel=1e-7)
    assert reduced[:, 1] == pytest.approx(whole[:, 1], abs=1e-5)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.further("[14-9]|1[01]")
@pytest.mark.slow(cases=1)
def test_random_networks_at_random_plans(seed, monkeypatch):
    (n, options), random = coupled_network(seed), np.random.default_rng([1, seed])
    plans = np.column_stack([random.uniform(20, 500, 3), random.uniform(5, 60, 3)])
    assert_both_models_agree(with_details(n, random), {**options, "demand_scale": 1.05}, plans, monkeypatch)


@pytest.mark.parametrize("hydrogen_mw", [0, 25])
@pytest.mark.slow
def test_stores_behind_links_are_no_islands(hydrogen_mw, monkeypatch):
    n, options = coupled_network(3)
    with_store_buses(n, list(n.buses.index), np.random.default_rng(0), hydrogen_mw)
    n.stores.loc["b0 battery", ["e_cyclic", "e_initial", "carrier", "standing_loss"]] = False, 80, "gas", 0.01
    n.links.loc["b1 battery in", "ramp_limit_up"] = 0.3
    monkeypatch.setattr(backend, "_MOST_ISLANDS", 1)
    assert_both_models_agree(n, options, [(160, 23.456), (60, 5.4)], monkeypatch)


@pytest.mark.parametrize(
    "changes",
    [
        (battery, *FEATURES["phase shift in time"], *FEATURES["island"], *FEATURES["piecewise cost"]),
        (atmosphere, cap(520), put("Generator", "coal", ramp_limit_down=[0.1, np.nan, 0.02, 0.1])),
        (COUPLINGS["energy limits"], cap(500, sense=">="), put("Generator", "gas", marginal_cost=[31, 25, 40, 33])),
    ],
)
@pytest.mark.slow
def test_mixed_features(changes, monkeypatch):
    options = {"bus": "C", "wind": [150, 40, 180, 120], "cost_per_mw": 1}
    assert_both_models_agree(changed(*changes), options, [(160, 23.456), (60, 5.4)], monkeypatch)


@pytest.mark.slow
def test_three_days_of_rts_gmlc_with_storage_ramps_and_a_cap(data, monkeypatch):
    n = wi.read_network(data / "rts_gmlc.nc")
    n.set_snapshots(n.snapshots[:72])
    n.add("StorageUnit", ["122", "309"], bus=["122", "309"], p_nom=300, max_hours=4, efficiency_store=0.85)
    n.generators.loc[n.generators["carrier"] == "Coal", ["ramp_limit_up", "ramp_limit_down"]] = 0.2
    n.carriers.loc[["Coal", "NG", "Oil"], "co2_emissions"] = [1.0, 0.42, 0.85]
    cap(72 * 500)(n)
    options = {
        "bus": "309",
        "wind": wi.read_wind(data / "rts_gmlc_site.csv"),
        "cost_per_mw": 1,
        "value_of_lost_load": 1000,
    }
    assert_both_models_agree(n, options, [(600, 9.7), (300, 21.3)], monkeypatch)


@pytest.mark.slow
def test_a_long_network_without_a_dispatch_is_explained_by_its_first_bad_day(monkeypatch):
    n, options = coupled_network(1)
    n.set_snapshots(range(200))
    n.remove("GlobalConstraint", n.global_constraints.index)
    n.loads_t.p_set.loc[150] = 5_000.0
    monkeypatch.setattr(models, "PypsaProgram", None)
    with pytest.raises(wi.InputError, match="no feasible dispatch in '150'.*value_of_lost_load"):
        wi.integrate(n, bus=options["bus"], wind=10, cost_per_mw=1)


@pytest.mark.parametrize("options", [{}, {"optimize_options": {"transmission_losses": True}}, {"market": "hourly"}])
def test_a_network_too_large_for_the_memory_is_refused_before_it_is_built(options, monkeypatch):
    monkeypatch.setattr(memory, "free_bytes", lambda: 1_000)
    with pytest.raises(wi.InputError, match="needs about .* GB of memory, and 0.00 GB are free. Use fewer snapshots"):
        ours(changed(battery), **options)


def test_the_limit_of_a_control_group_counts(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "_GROUPS", tmp_path)
    (tmp_path / "memory.max").write_text("max\n")
    assert memory.free_bytes() > 1e8
    (tmp_path / "memory.max").write_text("1000\n")
    assert memory.free_bytes() < 1000


def test_an_hour_that_lacks_power_is_named_before_a_large_market_is_built(monkeypatch):
    n = towns.town()
    n.set_snapshots(range(200))
    n.add("StorageUnit", "pumps", bus="town", p_nom=100)
    n.loads_t.p_set["town"] = np.where(np.arange(200) == 150, 1200.0, 500.0)
    monkeypatch.setattr(models, "WORTH_TELLING", 0)
    monkeypatch.setattr(models, "ReducedModel", None)
    with pytest.raises(wi.InputError, match="in '150'.*Set value_of_lost_load"):
        wi.integrate(n, **towns.site("town", wind=100))
