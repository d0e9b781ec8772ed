"""A plant's plan does not rest on a limit that never binds, on a solver's tolerance, or on one of many prices."""

import numpy as np
import pandas as pd
import pytest

import windint_plugin as wi
from tests.support.blank import blank_network
from tests.support.towns import QUIET, site, town

SUN = [0.1, 0.9, 0.2, 0.8]


def flat_market(load, price):
    n = blank_network(snapshots=pd.date_range("2030-01-01", periods=len(load), freq="h"))
    n.add("Bus", "town")
    n.add("Generator", "gas", bus="town", p_nom=500, marginal_cost=price)
    n.add("Load", "town", bus="town", p_set=pd.Series(load, n.snapshots, dtype=float))
    return n


@pytest.mark.parametrize("limit", [np.inf, 1e7, 1e30])
@pytest.mark.parametrize("asset", ["solar", "battery"])
@pytest.mark.slow(but_first=True, cases=4)
def test_a_limit_that_does_not_bind_changes_nothing(asset, limit, tmp_path):
    n = flat_market([300] * 4, 60)

    def planned(max_mw):
        own = {"solar": {"profile": SUN, "cost_per_mw": 1.2e5}, "battery": {"cost_per_mw": 2e4}}[asset]
        return wi.integrate(n, **site("town", **{asset: {**own, "max_mw": max_mw}}), max_capacity_mw=max_mw)

    result, bounded = planned(limit), planned(1000)
    assert result.delivered_mw == pytest.approx(bounded.delivered_mw, rel=1e-3)
    assert 1 < result.plant["mw"].iloc[-1] < 1000
    result.save(tmp_path)
    assert wi.load_result(tmp_path).verify(n)["pypsa_pays_back"].all()


def test_wind_far_beyond_the_demand_is_planned_as_in_the_hourly_market():
    hourly, coupled = (wi.integrate(town(), **site("town", wind=1e8), market=own) for own in ("hourly", "coupled"))
    assert [hourly.capacity_mw, coupled.capacity_mw] == pytest.approx([500, 500])


def test_what_costs_nothing_needs_a_limit():
    with pytest.raises(wi.InputError, match="costs nothing and has no limit"):
        wi.integrate(town(), **site("town", solar=wi.Solar(SUN, cost_per_mw=0, max_mw=np.inf)))


@pytest.mark.parametrize(
    "options", [{"solver": "simplex"}, {"solver": "ipm"}, {"solver": "ipm", "run_crossover": "off"}], ids=str
)
@pytest.mark.parametrize("hours", [12, 60])
@pytest.mark.slow(but_first=True, cases=4)
def test_offers_settle_the_ties_between_hours_for_any_method(hours, options):
    draw, n = np.random.default_rng(hours), flat_market([300] * hours, 31.04)
    sun = wi.Solar(draw.random(hours) * (draw.random(hours) < 0.6), cost_per_mw=5e4, max_mw=200)
    plant = {"solar": sun, "battery": wi.Battery(mw=50, hours=1, round_trip=0.95), "line_loss": 0.1}
    result = wi.integrate(n, bus="town", wind=draw.uniform(5, 220, hours), cost_per_mw=1e5, confidence=0.5, **plant)
    offers = np.sort(result.dispatch["offer"])
    assert np.diff(offers).min() > 0.999e-5 and offers[-1] < result.rates[0]
    assert result.verify(n, solver_options=options)["pypsa_pays_back"].all()


def test_stored_wind_wins_its_tie_with_a_competitor_under_risk():
    plan = {"capacity_mw": 100, "rates": 40, "confidence": 0.5, "battery": wi.Battery(mw=100, round_trip=1)}
    result = wi.evaluate(flat_market([300] * 4, 40), **site("town", wind=[200, 0, 200, 0], **plan))
    assert result.delivered_mw == pytest.approx(100)


@pytest.mark.parametrize("market", ["hourly", "coupled"])
@pytest.mark.slow(but_first=True)
def test_a_sized_battery_earns_its_payment_at_a_kink(market):
    """It is just large enough to keep the gas off, where any price between the two offers clears the market."""
    n, battery = flat_market([40, 47, 54, 32], 45), wi.Battery(hours=2, cost_per_mw=5e3, max_mw=150)
    result = wi.integrate(
        n, bus="town", wind=[215, 3, 191, 84], cost_per_mw=4e4, battery=battery, market=market, **QUIET
    )
    own = result.plant.set_index("asset").loc["battery"]
    assert own["mw"] == pytest.approx(44, abs=0.01) and own["margin"] > -1e-4 * own["payment"]


@pytest.mark.parametrize("loss", [np.full(4, 0.1), pd.Series([0.1] * 4)], ids=["array", "Series"])
def test_losses_by_snapshot_are_refused_by_name(loss):
    with pytest.raises(wi.InputError, match="line_loss is 4 values; expected a number"):
        wi.integrate(town(), **site("town", line_loss=loss))
