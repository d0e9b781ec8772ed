"""On the route through weeks, only what the whole LP has cleared counts, and it is what `n.optimize()` gives."""

import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import windint_plugin as wi
from tests.clearing.test_coupled_market import assert_as_pypsa, changed
from tests.support.coupled_features import COUPLINGS, battery, cap
from tests.support.pypsa_features import put
from tests.support.pypsa_oracle import assert_verified, by_period, ours, with_scenarios
from tests.support.random_coupled import in_pypsa
from tests.support.seasonal import seasonal_network, through_weeks, with_store_buses
from windint_plugin.clearing.coupled import backend, week_model
from windint_plugin.clearing.coupled.backend import Anchor, choose_backend
from windint_plugin.clearing.coupled.week_model import WeekModel
from windint_plugin.methods.coupled import confirmation
from windint_plugin.methods.coupled.trials import CoupledMarket
from windint_plugin.methods.settings import Settings
from windint_plugin.problem.market import DISPATCH_TOTALS
from windint_plugin.solvers.interface import Optimum, Use
from windint_plugin.solvers.interior import method


@pytest.fixture
def weeks(monkeypatch):
    through_weeks(monkeypatch)


def route_of(n, options):
    return choose_backend(wi.make_problem(n, **options), Settings())


@pytest.mark.parametrize("name", COUPLINGS)
@pytest.mark.further("storage with costs|store|ramps|link ramps|operational limit|unbuilt line|storage unit")
@pytest.mark.slow(cases=5)
def test_every_coupling_is_cleared_as_in_pypsa(name, monkeypatch):
    through_weeks(monkeypatch, snapshots_per_block=1)
    n = changed(COUPLINGS[name])
    result = ours(n)
    assert_as_pypsa(result, n, rel=1e-5)
    assert result.to_dict()["route"] == "weeks" and result.status != "unconfirmed"


@pytest.mark.parametrize("network", [lambda: with_scenarios(changed(battery)), lambda: changed(battery, n=by_period())])
@pytest.mark.slow(cases=1)
def test_scenarios_and_investment_periods(network, monkeypatch):
    through_weeks(monkeypatch, snapshots_per_block=1)
    n = network()
    assert_as_pypsa(ours(n), n, rel=1e-5)


@pytest.mark.parametrize("claim", ["values", "duals", "nearly"])
@pytest.mark.slow(cases=1)
def test_a_wrong_solution_of_the_interior_point_method_changes_no_result(claim, monkeypatch):
    """The method is made to claim that a point is optimal which is far off, or off by a hair."""
    points, claims = method._Path.points, []

    def wrong(path):
        for gap, (values, duals) in points(path):
            if gap < 1e-10:
                claims.append(gap)
                factors = {"values": (0.9, 1), "duals": (1, 1.2), "nearly": (1 + 1e-6, 1)}[claim]
                yield 0.0, Optimum(values * factors[0], duals * factors[1])
                return

    through_weeks(monkeypatch, snapshots_per_block=1)
    monkeypatch.setattr(method._Path, "points", wrong)
    n = changed(battery)
    result = ours(n)
    assert claims and result.status != "unconfirmed"
    assert_as_pypsa(result, n, rel=1e-7)


@pytest.mark.parametrize("security", [None, "n-1"])
@pytest.mark.slow
def test_the_market_without_the_site_is_solved_once_for_all_buses_plants_and_risks(
    security, weeks, monkeypatch, tmp_path
):
    n, options = seasonal_network(0, snapshots=18)
    options["security"] = security
    other = {**options, "bus": "b2", "confidence": 0.2, "battery": {"mw": 30}, "capacity_mw": 150, "rates": 20}
    alone = wi.evaluate(n, **other)
    wi.evaluate(n, **options, capacity_mw=100, rates=15, cache=tmp_path)
    solved, solve = [], WeekModel._solved
    monkeypatch.setattr(WeekModel, "_solved", lambda *given: solved.append(given[2]) or solve(*given))
    monkeypatch.setattr(week_model, "coarse_guess", lambda *_: pytest.fail("the coarse LP is solved again"))
    result = wi.evaluate(n, **other, cache=tmp_path)
    assert solved == [Use.VERTEX]
    # With outages, the solve starts from the limits that the first plans came near, which changes the last digits.
    pd.testing.assert_frame_equal(
        result.gains, alone.gains, **{"rtol": 1e-7, "atol": 1e-7} if security else {"check_exact": True}
    )
    assert_verified(result, n)


_CYCLES = """
import numpy as np, pypsa, sys
from windint_plugin.inputs.pypsa.edits import create_model
n, random = pypsa.Network(), np.random.default_rng(0)
n.add("Bus", buses := [f"bus {number}" for number in range(30)])
ends = np.array([random.choice(buses, 2, replace=False) for _ in range(60)])
n.add("Line", range(60), bus0=ends[:, 0], bus1=ends[:, 1], x=1, s_nom=1)
n.add("Generator", "g", bus="bus 0", marginal_cost=1)
n.add("Bus", "site")
n.add("Line", "site", bus0="site", bus1=sys.argv[1], x=1, s_nom=1)
print(create_model(n, {}).constraints["Kirchhoff-Voltage-Law"].flat[["labels", "vars", "coeffs"]].to_csv())
"""


@pytest.mark.slow
def test_the_model_has_the_same_cycles_in_every_process_and_for_every_bus():
    def cycles(seed, bus):
        environment = {**os.environ, "PYTHONHASHSEED": seed}
        return subprocess.run([sys.executable, "-c", _CYCLES, bus], env=environment, capture_output=True, check=True)

    one, other = cycles("0", "bus 3").stdout, cycles("1", "bus 17").stdout
    assert one == other and len(one.splitlines()) > 90


def little_coal(n, _):
    n.model.add_constraints(n.model["Generator-p"].sel(name="b1 coal").sum() <= 4000, name="little coal")


VARIANTS = {
    "plain": (lambda n: None, {}),
    "cap": (cap(120_000), {}),
    "ramps": (put("Generator", "b0 coal", ramp_limit_up=0.1, ramp_limit_down=0.1), {}),
    "hydrogen": (lambda n: with_store_buses(n, ["b0", "b2"], np.random.default_rng(0), 20), {}),
    "risk": (lambda n: None, {"confidence": 0.1}),
    "extra": (lambda n: None, {"optimize_options": {"extra_functionality": little_coal}}),
    "quadratic": (put("Generator", "b1 gas", marginal_cost_quadratic=0.01), {}),
    "farm": (lambda n: None, {"cost_per_mw": 20e3, "farm_cost_per_mw": 70e3}),
    "periods": (lambda n: None, {"demand_scale": [1, 1.1]}),
}


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.further("ramps|hydrogen|quadratic|farm|periods")
@pytest.mark.slow(cases=2)
def test_the_plan_is_near_that_of_the_search_in_the_whole_lp(variant, monkeypatch):
    (n, options), (change, more) = seasonal_network(list(VARIANTS).index(variant)), VARIANTS[variant]
    change(n)
    expected = wi.integrate(n, **{**options, **more})
    through_weeks(monkeypatch)
    result = wi.integrate(n, **{**options, **more})
    assert (result.status, result.to_dict()["route"]) == ("feasible", "weeks")
    assert result.integrated_wind_mw == pytest.approx(
        expected.integrated_wind_mw, rel=0.03 if variant == "farm" else 0.005
    )
    if variant not in ("farm", "quadratic"):
        assert assert_verified(result, n, mw=0.01)["pypsa_pays_back"].all()


@pytest.mark.slow
def test_weeks_that_hold_a_whole_solution_reproduce_it(weeks):
    n, options = seasonal_network(0)
    cap(120_000)(n)
    problem, anchor = wi.make_problem(n, **options), (np.array([150.0]), np.array([[20.000382]]))
    anchored = choose_backend(problem, Settings()).estimating(Anchor(*anchor))
    (in_weeks,) = CoupledMarket(problem, Settings(backend=anchored)).horizons
    estimate, exact = (h.clear(*anchor, lambda: False) for h in (in_weeks, in_weeks.cleared_by(anchored.exact())))
    assert estimate.flow_mw.mean() == pytest.approx(exact.flow_mw.mean(), rel=1e-5)
    in_weeks, in_whole = (point.totals[:, : len(DISPATCH_TOTALS)].sum(axis=0) for point in (estimate, exact))
    assert in_weeks == pytest.approx(in_whole, rel=1e-5, abs=1e-3)


@pytest.mark.slow
def test_weeks_that_promise_too_much_are_corrected(weeks, monkeypatch):
    estimate = WeekModel.estimate

    def hopeful(model, supply, *rest):
        """Sell as if the offer were a tenth lower."""
        return estimate(model, supply if confirmations else supply._replace(price=0.9 * supply.price), *rest)

    confirmations, confirm = [], confirmation._confirm
    monkeypatch.setattr(WeekModel, "estimate", hopeful)
    monkeypatch.setattr(confirmation, "_confirm", lambda *own: (confirmations.append(1), confirm(*own))[1])
    n, options = seasonal_network(0)
    result = wi.integrate(n, **options)
    wind, cover = in_pypsa(n, options, result.capacity_mw, result.rates[0])
    assert len(confirmations) > 1 and cover >= 1 and wind == pytest.approx(result.integrated_wind_mw, rel=1e-4)


@pytest.mark.parametrize(("stop", "word"), [(wi.SolverError, None), (KeyboardInterrupt, "interrupt")])
@pytest.mark.slow
def test_a_plan_is_unconfirmed_until_the_whole_lp_clears_it(stop, word, weeks, monkeypatch, tmp_path):
    n, options = seasonal_network(0)
    with monkeypatch.context() as patch:

        def stopped(*_):
            if word:
                raise stop
            patch.setattr(Settings, "seconds_left", property(lambda _: -1.0))
            return solve_whole(*_)

        solve_whole = confirmation._solve_whole
        patch.setattr(confirmation, "_solve_whole", stopped)
        first = wi.integrate(n, **options, time_limit=1e3, cache=tmp_path)
    assert (first.status, first.to_dict()["stopped"]) == ("unconfirmed", word or "time_limit")
    assert "the whole LP has not cleared it" in repr(first) and first.integrated_wind_mw > 1
    second = wi.integrate(n, **options, cache=tmp_path)
    assert second.status == "feasible" and not second.to_dict()["cached"]
    assert "EVERY FIGURE IS AN ESTIMATE" in repr(first) and "IS AN ESTIMATE" not in repr(second)
    monkeypatch.setattr(WeekModel, "__init__", None)
    third = wi.integrate(n, **options, cache=tmp_path)
    assert third.capacity_mw == second.capacity_mw and "from the cache" in repr(third)


@pytest.mark.slow
def test_an_infeasible_week_is_named(weeks):
    n, options = seasonal_network(0)
    n.loads_t.p_set.loc[40] = 5_000.0
    with pytest.raises(wi.InputError, match="no feasible dispatch in '40'.*value_of_lost_load"):
        wi.integrate(n, **{**options, "value_of_lost_load": None})


@pytest.mark.slow
def test_a_cap_that_cannot_be_met_is_named(weeks):
    n, options = seasonal_network(0)
    cap(10)(n)
    with pytest.raises(wi.InputError, match="primary_energy cap' cannot be met"):
        wi.integrate(n, **{**options, "value_of_lost_load": None})


@pytest.mark.slow
def test_the_route_follows_the_network(monkeypatch):
    n, options = seasonal_network(0, snapshots=200, count=24)
    assert route_of(n, options).route == "reduced"
    monkeypatch.setattr(backend, "WEEKS_VARIABLES", 1_000)
    assert route_of(n, options).route == "weeks" and "24 seasonal reservoirs" in str(route_of(n, options))
    n.lines["s_nom"] = 1e4
    with_store_buses(n, list(n.buses.index), np.random.default_rng(0))
    assert route_of(n, options).route == "reduced"
    losses = route_of(n, {**options, "optimize_options": {"transmission_losses": 1}})
    assert losses.route == "weeks" and "transmission_losses" in losses.why
    n.generators["p_nom_extendable"] = True
    assert route_of(n, {**options, "expansion": True}).route == "whole"


@pytest.mark.slow
def test_weather_years_each_have_a_whole_solve(weeks):
    n, options = seasonal_network(2, snapshots=24)
    n.set_snapshots(times := pd.date_range("2030-01-01", periods=24, freq="h"))
    n.loads_t.p_set.loc[:, :] = 200.0
    years = [pd.Series(np.roll(options["wind"], y) * y / 2, times - pd.DateOffset(years=y)) for y in (3, 2, 1)]
    result = wi.integrate(
        n, **{**options, "wind": pd.concat(years), "weather_years": "all", "confidence": 0.5, "cost_per_mw": 30e3}
    )
    assert len(result.years) == 3 and assert_verified(result, n, mw=0.01)["pypsa_pays_back"].all()
