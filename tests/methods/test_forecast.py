"""A lone asset is sized by a forecast where the scenarios are many. Cutting planes and PyPSA are the checks."""

import numpy as np
import pytest

import windint_plugin as wi
from tests.support.random_plants import PlantInPypsa
from tests.support.seasonal import seasonal_network
from windint_plugin.methods.coupled import entry
from windint_plugin.methods.coupled.forecast import Asset, Cleared, Forecast


@pytest.mark.parametrize("seed", range(8))
def test_the_forecast_finds_the_size_at_which_the_last_mw_just_pays(seed):
    """Each hour's price falls along a parabola. A dense scan of sizes gives the answer."""
    random = np.random.default_rng(seed)
    output, beside = random.uniform(0, 400, 2000), random.uniform(0, 30, 2000) * (seed % 2)
    top, ones = random.uniform(20, 80, 2000), np.ones(2000)
    forecast, sizes = Forecast(top), np.linspace(0, 1, 2001)
    for line, offer, payment in zip(*random.uniform([150, 0, 1e6], [400, 15, 9e6], (3, 3)).T, strict=True):
        asset, tried = Asset(payment, ones, output, beside, line * ones, offer * ones), []

        def clear(size, asset=asset, tried=tried):
            tried.append(size)
            available = beside + size * output
            flow = np.minimum(np.minimum(available, asset.line_mw), np.sqrt((top - asset.offer) / 5e-4))
            price = top - 5e-4 * flow**2
            return Cleared(flow, price, asset.payment - output @ ((price - asset.offer) * (flow == available)))

        assert forecast.settles(asset, clear) and len(tried) <= 6
        found = tried[-1]
        assert found == pytest.approx(sizes[np.argmin([abs(clear(size).loss) for size in sizes])], abs=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("sized", ["farm", "solar"])
def test_the_plan_is_as_good_as_by_cutting_planes_and_holds_in_pypsa(sized, monkeypatch):
    n, options = seasonal_network(1, snapshots=500, count=3)
    random = np.random.default_rng(0)
    wind, sun = np.append(350, 350 * random.beta(0.9, 1.3, 499)), random.beta(0.5, 1.5, 500)
    options |= {"wind": wind, "line_loss": 0.03, "tax_credit": 10, "cost_per_mw": 40e3}
    if sized == "farm":
        options |= {"farm_cost_per_mw": 60e3, "max_farm_mw": 350, "solar": {"profile": sun, "mw": 40}}
    else:
        options |= {"solar": {"profile": sun, "cost_per_mw": 12e3, "max_mw": 300}}
    monkeypatch.setattr(entry, "_ROUGH", 2 * entry.EXACT)  # So small a market would be sized too finely for a forecast.
    settled, settles = [], Forecast.settles
    monkeypatch.setattr(Forecast, "settles", lambda *given: settled.append(settles(*given)) or settled[-1])
    result = wi.integrate(n, **options)
    assert len(settled) > 5 and np.mean(settled) > 0.8
    monkeypatch.setattr(entry, "_SMOOTH_SCENARIOS", np.inf)
    assert result.delivered_mw == pytest.approx(wi.integrate(n, **options).delivered_mw, rel=3e-3)
    pypsas = PlantInPypsa(n, options)
    taken, cover = pypsas.clear(result.capacity_mw, result.rates[0])
    assert cover >= 1 - 1e-3 and taken == pytest.approx(result.delivered_mw, rel=1e-3)
