"""The hourly market sets coupling aside in a stated way, which PyPSA reproduces when told to do the same."""

from functools import partial

import pandas as pd
import pytest

import windint_plugin as wi
from tests.support import pypsa_oracle
from tests.support.pypsa_features import varying
from tests.support.pypsa_oracle import (
    PLAN,
    WIND,
    answer,
    assert_differ,
    assert_same,
    assert_verified,
    by_period,
    duplicate,
    mesh,
    optimize,
    pypsas,
    with_site,
)

ours = partial(pypsa_oracle.ours, market="hourly")


def listed(result, *words):
    return any(all(word in line for word in words) for line in result.set_aside)


def with_storage():
    n = mesh()
    n.add("StorageUnit", "pump", bus="C", p_nom=25, max_hours=2, efficiency_store=0.9, cyclic_state_of_charge=True)
    n.add("Store", "battery", bus="C", e_nom=17, e_initial=17, standing_loss=0.03)
    return n


@pytest.fixture(scope="module")
def stored():
    return optimize(with_storage())


@pytest.mark.slow
def test_storage_keeps_its_solved_dispatch(stored):
    held = mesh()
    held.add("Load", "storage", bus="C", p_set=-stored.storage_units_t.p["pump"] - stored.stores_t.p["battery"])
    result = ours(stored)
    assert_same(answer(result), pypsas(held))
    assert_differ(answer(result), answer(ours(mesh())))
    assert listed(result, "storage=fixed", "own solution", "'pump'", "'battery'")
    assert not result.notes
    unsolved = ours(with_storage())
    assert_same(answer(unsolved), answer(result))
    assert listed(unsolved, "one PyPSA solve without the site")


@pytest.mark.slow
def test_dropped_storage_is_absent_and_responds_in_the_check(stored):
    result = ours(stored, storage="drop")
    assert_same(answer(result), answer(ours(mesh())))
    assert listed(result, "storage=drop", "'pump'")
    table, free = result.verify(stored), pypsas(with_storage()).wind.mean()
    assert table["pypsa_integrated_wind_mw"].item() == pytest.approx(free)
    assert abs(table["drift_mw"].item()) > 1
    assert "respond" in table.attrs["notes"][0]


@pytest.mark.slow
def test_a_solution_that_no_longer_fits_is_pointed_out(stored):
    n = duplicate(stored)
    n.loads_t.p_set["town"] += 12
    assert "misses its loads or limits by up to 12 MW" in ours(n).notes[0]


def expandable():
    """Nothing to spare: the solved capacities and the store meet the demand exactly."""
    n = mesh()
    n.generators.loc[["gas", "peaker"], ["p_nom_extendable", "capital_cost"]] = True, 60.0
    n.generators.loc["peaker", "p_nom_set"] = 20
    n.lines.loc["AC", ["s_nom_extendable", "capital_cost"]] = True, 80.0
    n.add("Transformer", "T", bus0="A", bus1="C", x=0.1, s_nom=60, s_nom_extendable=True, capital_cost=9)
    n.add("Bus", "H2")
    n.add("Link", "electrolysis", bus0="C", bus1="H2", efficiency=0.7, p_nom_extendable=True, capital_cost=300)
    n.add("Store", "cavern", bus="H2", e_nom_extendable=True, e_cyclic=True, capital_cost=1)
    n.add("Load", "steel", bus="H2", p_set=varying(n, [5, 30, 5, 11]))
    limit = {"type": "transmission_expansion_cost_limit", "carrier_attribute": "AC", "sense": "<="}
    n.add("GlobalConstraint", "budget", constant=1e6, **limit)
    return n


@pytest.fixture(scope="module")
def expanded():
    return optimize(expandable())


@pytest.mark.slow
def test_extendable_components_keep_their_solved_capacity(expanded):
    held = mesh()
    held.generators["p_nom"], held.lines["s_nom"] = (expanded.generators["p_nom_opt"], expanded.lines["s_nom_opt"])
    share = expanded.transformers.loc["T", "s_nom_opt"] / 60
    held.add("Transformer", "T", bus0="A", bus1="C", x=0.1, s_nom=60, s_max_pu=share)
    held.add("Load", "electrolysis", bus="C", p_set=expanded.links_t.p0["electrolysis"])
    result = ours(expanded, rates=5)
    assert_same(answer(result), pypsas(held, rates=5))
    assert result.integrated_wind_mw > 1
    assert expanded.lines.loc["AC", "s_nom_opt"] > expanded.lines.loc["AC", "s_nom"]
    assert listed(result, "Extendable", "own solution")
    planned = optimize(result.add_to(expanded))
    for component, size in (("Generator", "p_nom_opt"), ("Transformer", "s_nom_opt"), ("Store", "e_nom_opt")):
        sizes = expanded.c[component].static[size]
        assert list(planned.c[component].static[size][sizes.index]) == pytest.approx(list(sizes))


@pytest.mark.slow
def test_an_unsolved_network_is_solved_only_on_request(expanded):
    with pytest.raises(wi.InputError, match="unsolved.*'gas'.*solve_first=True"):
        ours(expandable())
    assert_same(answer(ours(expandable(), solve_first=True)), answer(ours(expanded)))


@pytest.mark.slow
def test_dropped_storage_is_not_built_anew_in_the_planned_network(expanded):
    planned = ours(expanded, storage="drop", value_of_lost_load=500).add_to(expanded)
    assert not planned.stores.loc["cavern", "e_nom_extendable"]
    assert planned.stores.loc["cavern", "e_nom"] == expanded.stores.loc["cavern", "e_nom_opt"]


@pytest.mark.parametrize("spoil", ["storage", "capacity", "single precision"])
@pytest.mark.slow
def test_rounding_in_the_solution_leaves_every_hour_feasible(expanded, spoil, tmp_path):
    n = duplicate(expanded)
    if spoil == "storage":
        n.stores_t.p -= 2e-5
    elif spoil == "capacity":
        n.links["p_nom_opt"] -= 2e-5
        n.generators["p_nom_opt"] *= 1 - 1e-7
    else:
        n.export_to_netcdf(tmp_path / "n.nc", float32=True)
        n = wi.read_network(tmp_path / "n.nc")
    result = ours(n, rates=5)
    assert_same(answer(result), answer(ours(expanded, rates=5)), mw=0.01, cost=1e-5)
    assert any("rounding errors" in note for note in result.notes)
    if spoil == "capacity":
        assert result.verify(n)["pypsa_integrated_wind_mw"].item() > 1


def capped(kind, n=None):
    """A network in which a cap on coal binds, and the price per MWh of coal and gas that it amounts to."""
    n = mesh() if n is None else n
    n.snapshot_weightings["objective"], n.snapshot_weightings["generators"] = 2.0, 3.0
    if kind == "e_sum_max":
        n.generators.loc["coal", "e_sum_max"] = 400
    elif kind == "e_sum_min":
        n.generators.loc["gas", "e_sum_min"] = 2900
    else:
        attribute, constant = {"primary_energy": ("co2_emissions", 1600), "operational_limit": ("coal", 400)}[kind]
        n.add("GlobalConstraint", "cap", type=kind, carrier_attribute=attribute, sense="<=", constant=constant)
    return n


SMALL = {"capacity_mw": 2, "rates": 0.1}


def assert_prices_the_cap(n, without, result):
    """For a small site, the priced market saves what PyPSA saves with the cap in force."""
    planned, hours = with_site(n, **{**PLAN, **SMALL}), n.snapshot_weightings["objective"]
    saved = without.objective - planned.objective + 0.1 * planned.generators_t.p["oracle"] @ hours
    assert -result.gains["system_cost_change"].item() == pytest.approx(8760 * saved / hours.sum())


@pytest.mark.parametrize("kind", ["primary_energy", "operational_limit", "e_sum_max", "e_sum_min"])
@pytest.mark.slow(cases=2)
def test_a_cap_becomes_a_price(kind):
    solved = optimize(capped(kind))
    result = ours(solved, **SMALL)
    assert_prices_the_cap(capped(kind), solved, result)
    assert listed(result, "shadow price")
    uncapped = ours(mesh(), **SMALL).gains["system_cost_change"].item()
    assert result.gains["system_cost_change"].item() != pytest.approx(uncapped, rel=0.01)


@pytest.mark.slow
def test_a_cap_added_after_the_solve_is_priced_too(stored):
    n = capped("primary_energy", duplicate(stored))
    result = ours(n)
    assert listed(result, "Caps", "one PyPSA solve")
    assert listed(result, "Storage", "own solution")
    assert_differ(answer(result), answer(ours(stored)))


@pytest.mark.slow
def test_a_cap_is_priced_although_modular_capacities_leave_no_duals():
    n = capped("primary_energy")
    n.generators.loc["gas", ["p_nom_extendable", "p_nom_mod", "p_nom_min", "capital_cost"]] = (True, 100.0, 250.0, 1.0)
    assert_same(answer(ours(n, solve_first=True, **SMALL)), answer(ours(capped("primary_energy"), **SMALL)))


@pytest.mark.slow
def test_a_cap_in_one_investment_period():
    n = by_period()
    n.investment_period_weightings["years"] = 10.0
    cap = {"carrier_attribute": "co2_emissions", "sense": "<=", "constant": 5300, "investment_period": 2030}
    n.add("GlobalConstraint", "cap", type="primary_energy", **cap)
    without, planned = optimize(duplicate(n)), with_site(n, **{**PLAN, **SMALL})
    hours = n.snapshot_weightings["objective"].mul(n.investment_period_weightings["objective"], level=0)
    saved = without.objective - planned.objective + 0.1 * planned.generators_t.p["oracle"] @ hours
    changes = ours(without, **SMALL).gains["system_cost_change"].to_numpy() / 8760
    assert without.global_constraints.loc["cap", "mu"] < -1
    assert -changes @ hours.groupby("period").sum() == pytest.approx(saved)


@pytest.mark.slow
def test_a_store_that_counts_emissions_lets_the_wind_displace_fuel():
    """PyPSA-Eur burns fuel in links, and caps what they put into a store."""
    n = mesh()
    n.remove("Generator", "coal")
    n.add("Carrier", "co2", co2_emissions=-1)
    n.add("Bus", ["air", "mine"], carrier=["co2", "fuel"])
    n.add("Store", "air", bus="air", carrier="co2", e_nom=1e6, e_min_pu=-1)
    n.add("Generator", "mine", bus="mine", p_nom=1e4, marginal_cost=4)
    n.add("Link", "coal", bus0="mine", bus1="A", bus2="air", p_nom=1000, efficiency=0.4, efficiency2=0.34)
    n.add("GlobalConstraint", "cap", carrier_attribute="co2_emissions", sense="<=", constant=530)
    twin = mesh()
    twin.add("GlobalConstraint", "cap", carrier_attribute="co2_emissions", sense="<=", constant=530)
    solved, expected = optimize(duplicate(n)), answer(ours(twin))
    for storage in ("fixed", "drop"):
        result = ours(solved, storage=storage)
        assert_same(answer(result), expected)
        assert listed(result, "shadow price", "'air'") and not listed(result, "Storage")
    assert result.gains["co2_avoided_t"].item() > 0


@pytest.mark.slow
def test_commitment_and_ramps_are_relaxed_and_respond_in_the_check():
    n = mesh()
    n.generators.loc["peaker", ["committable", "p_min_pu", "min_up_time"]] = True, 0.1, 4
    n.generators.loc["gas", "ramp_limit_up"] = 0.05
    result = ours(n)
    assert_same(answer(result), answer(ours(mesh())))
    assert listed(result, "Commitment", "'peaker'") and listed(result, "Ramp", "'gas'")
    table = result.verify(n)
    assert table["pypsa_integrated_wind_mw"].item() == pytest.approx(pypsas(n).wind.mean())
    assert abs(table["drift_mw"].item()) > 1


@pytest.mark.slow
def test_storage_from_a_solve_that_sheds_load():
    n = with_storage()
    n.generators["p_nom"] = [150, 100, 0]
    with pytest.raises(wi.InputError, match="no feasible dispatch in .*03:00:00.*value_of_lost_load"):
        ours(n)
    assert ours(n, value_of_lost_load=900, capacity_mw=5).gains["shed_mw"].item() > 1


@pytest.mark.slow
def test_a_cap_on_the_networks_wind_does_not_count_the_site():
    n = mesh()
    n.add("Generator", "old farm", bus="C", p_nom=5, carrier="wind")
    n.add("GlobalConstraint", "cap", type="operational_limit", carrier_attribute="wind", sense="<=", constant=50)
    assert_verified(ours(n), n)


@pytest.mark.parametrize("is_solved", [False, True])
@pytest.mark.slow
def test_the_callers_network_is_untouched_and_nothing_is_printed_or_written(
    is_solved, stored, capfd, tmp_path, monkeypatch
):
    n = stored if is_solved else with_storage()
    kept = duplicate(n)
    monkeypatch.chdir(tmp_path)
    capfd.readouterr()
    result = wi.integrate(n, bus="C", wind=WIND, value_of_lost_load=900, demand_scale=1.1, cost_per_mw=50_000)
    result.add_to(n)
    result.verify(n)
    assert tuple(capfd.readouterr()) == ("", "")
    assert not list(tmp_path.iterdir())
    assert n.is_solved == is_solved
    pd.testing.assert_frame_equal(n.snapshot_weightings, kept.snapshot_weightings)
    for table in n.components:
        if table.name != "SubNetwork":
            pd.testing.assert_frame_equal(table.static, kept.c[table.name].static)
            assert all(frame.equals(kept.c[table.name].dynamic[key]) for key, frame in table.dynamic.items())
