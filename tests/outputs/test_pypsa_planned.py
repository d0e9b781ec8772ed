"""The way back to PyPSA: `add_to` and `verify` in every layout of wind, demand and snapshots."""

import runpy

import numpy as np
import pandas as pd
import pytest

import windint_plugin as wi
from tests.support.cases import paper, solved
from tests.support.commands import ROOT
from tests.support.pypsa_features import FEATURES, weighted
from tests.support.pypsa_oracle import HOURS, QUICK, WIND, assert_verified, by_period, mesh, optimize, with_scenarios

SPREAD = pd.DataFrame({"wind_mw": [30.0, 110.0, 260.0], "probability": [0.5, 0.3, 0.2]})
LEVELS = SPREAD.assign(demand_mw=[380, 200, 310])
CREDIT = {"tax_credit": 14, "credit_probability": 0.6}
BY_SCENARIO = pd.concat({"mild": WIND, "cold": WIND * 1.4}, names=["scenario"])


def changed(n, change):
    change(n)
    return n


# The network, and the keywords of `integrate`.
LAYOUTS = {
    "series": lambda: (changed(mesh(), weighted), {"wind": WIND, "confidence": 0.2}),
    "series with its own demand and probabilities": lambda: (
        changed(mesh(), FEATURES["negative load"][1]),
        {
            "wind": pd.DataFrame(
                {"wind_mw": WIND, "demand_mw": [250, 300, 410, 90], "probability": [0.1, 0.2, 0.3, 0.4]}
            )
        },
    ),
    "demand levels": lambda: (mesh(["now"]), {"wind": LEVELS, "value_of_lost_load": 35}),
    "demand series": lambda: (mesh(["now"]), {"wind": WIND, "demand": WIND[::-1] + 170}),
    "crossed, with an uncertain credit": lambda: (changed(mesh(), weighted), {"wind": SPREAD, **CREDIT}),
    "line share on a DC grid": lambda: (
        changed(mesh(), FEATURES["DC sub-network"][1]),
        {"wind": WIND, "line_share": pd.Series([1, 0, 0.5, 0.8], HOURS)},
    ),
    "scenarios": lambda: (with_scenarios(mesh()), {"wind": BY_SCENARIO, "value_of_lost_load": 28, "demand_scale": 1.1}),
    "scenarios, crossed": lambda: (with_scenarios(changed(mesh(), weighted)), {"wind": SPREAD, "offer_scale": 1.2}),
    "investment periods": lambda: (
        by_period(),
        {"wind": WIND, "demand_growth": 0.1, "offer_scale": {"gas": [1, 1.2, 0.8]}, "value_of_lost_load": [99, 30, 45]},
    ),
    "investment periods of one snapshot": lambda: (by_period(["all"]), {"wind": LEVELS}),
    "investment periods and scenarios": lambda: (with_scenarios(by_period()), {"wind": WIND, **CREDIT}),
}


def expected_objective(result, n, period=None):
    """Our market's cost with the wind's offers, weighted as the planned network weighs its snapshots."""
    rows = result.dispatch if period is None else result.dispatch.query("period == @period")
    offers = rows["income_per_h"] - rows["tax_credit"] * rows["integrated_wind_mw"]
    hourly = ((rows["system_cost_per_h"] + offers) * rows["probability"]).groupby(rows["period"]).sum()
    weights = n.snapshot_weightings["objective"]
    if not n.has_investment_periods:
        return hourly.item() * weights.sum()
    return hourly.to_numpy() @ (weights.groupby("period").sum() * n.investment_period_weightings["objective"])


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.further("series with.*|demand series|scenarios|investment periods|investment periods of.*")
@pytest.mark.slow(cases=3)
def test_layout(layout):
    n, options = LAYOUTS[layout]()
    result = wi.integrate(n, bus="C", **QUICK, **options)
    assert_verified(result, n)
    planned = optimize(result.add_to(n))
    assert planned.objective == pytest.approx(expected_objective(result, planned), rel=2e-4)


@pytest.mark.slow
def test_payback_periods_each_have_their_own_network():
    n = changed(mesh(), FEATURES["piecewise cost"][1])
    options = {"demand_growth": 0.2, "offer_scale": {"gas": [1, 1.5], "*": 1.1}, "value_of_lost_load": [500, 40]}
    result = wi.integrate(n, bus="C", wind=WIND, **{**QUICK, "cost_per_mw": [50_000, 150_000]}, **options)
    assert list(assert_verified(result, n)["period"]) == [1, 2]
    planned = optimize(result.add_to(n, period=2))
    assert planned.objective == pytest.approx(expected_objective(result, planned, 2), rel=2e-4)
    assert list(planned.loads_t.p["town"]) == pytest.approx(list(1.2 * n.loads_t.p_set["town"]))
    with pytest.raises(wi.InputError, match="period is 3"):
        result.add_to(n, period=3)


@pytest.mark.slow
def test_the_tie_at_the_rate_goes_to_the_wind_in_a_plain_optimize():
    n, options = paper()
    planned = solved((n, options)).add_to(n)
    assert planned.optimize() == ("ok", "optimal")
    hours = planned.snapshot_weightings["objective"]
    assert planned.generators_t.p["wind site"] @ hours / 8760 == pytest.approx(196.6902, abs=1e-4)
    assert planned.lines.loc["wind site", "s_nom"] == pytest.approx(516.9018, abs=1e-4)
    assert 29.99 < planned.generators_t.marginal_cost["wind site"].max() < 30


@pytest.mark.slow
def test_an_uncertain_credit_beside_storage_becomes_pypsa_scenarios():
    n = mesh()
    n.add("Store", "idle", bus="A", e_nom=0)
    result = wi.integrate(n, bus="C", wind=WIND, **QUICK, **CREDIT, value_of_lost_load=500)
    assert_verified(result, n)
    assert list(result.add_to(n).scenario_weightings["weight"]) == pytest.approx([0.6, 0.4])
    many = pd.DataFrame({"wind_mw": np.arange(250.0), "probability": 1 / 250})
    with pytest.raises(wi.InputError, match="250 are too many.*wind series"):
        wi.integrate(n, bus="C", wind=many, storage="drop", **QUICK).add_to(n)


@pytest.mark.slow
def test_several_sites_with_odd_names_from_disk(tmp_path):
    n = mesh()
    buses = {"A": "007", "B": "=Süd/Ost 'B'", "C": 'C $1 "x"'}
    n.rename_component_names("Bus", **buses)
    n.add("Load", "0.50", bus="007", p_set=1)
    n.add("Generator", "01 site", bus="007", p_nom=1)
    sites = [
        wi.Site(name="01", bus=buses["C"], wind=WIND, cost_per_mw=90_000),
        wi.Site(name='=é, "b"/$', bus=buses["B"], wind=WIND[::-1].to_numpy() / 2, cost_per_mw=20_000),
        wi.Site(name="NA", bus="007", wind=WIND, cost_per_mw=1e9),
    ]
    wi.integrate_sites(n, sites, queue=True, value_of_lost_load=500, workers=1).save(tmp_path)
    result = wi.load_result(tmp_path)
    assert list(result.sites["capacity_mw"] > 0) == [True, True, False]
    assert list(assert_verified(result, n)["site"]) == [site.name for site in sites]
    assert set(result.add_to(n).buses.index) - set(n.buses.index) == {"01 site'", '=é, "b"/$ site'}


def test_nothing_built():
    n = mesh()
    result = wi.integrate(n, bus="C", wind=WIND, **{**QUICK, "cost_per_mw": 1e9})
    assert list(result.add_to(n).generators.index) == list(n.generators.index)
    table = result.verify(n)
    assert table["pypsa_integrated_wind_mw"].item() == 0
    assert "Nothing is built" in table.attrs["notes"][0]
    with pytest.raises(wi.InputError, match="snapshots 4; this one has 2"):
        result.verify(mesh(HOURS[:2]))


def test_quadratic_costs_are_checked_whole():
    """With one unit the answer is known: the wind runs until 10 + 2 * 0.05 * p falls to its offer."""
    n = mesh(["now"])
    n.generators.loc["peaker", ["marginal_cost", "marginal_cost_quadratic"]] = 10, 0.05
    n.generators.loc[["coal", "gas"], "active"] = False
    result = wi.evaluate(n, bus="C", wind=LEVELS, capacity_mw=300, rates=21.3, **QUICK)
    offer = result.add_to(n).generators_t.marginal_cost["wind site"].iloc[0]
    assert 21.29 < offer < 21.3
    exact = np.minimum(LEVELS["wind_mw"], LEVELS["demand_mw"] - (21.3 - 10) / 0.1) @ LEVELS["probability"]
    table = result.verify(n)
    assert table["pypsa_integrated_wind_mw"].item() == pytest.approx(exact, abs=1e-3)
    assert result.integrated_wind_mw == pytest.approx(exact, abs=0.01)


@pytest.mark.slow
def test_the_ieee_rts_is_close_to_pypsas_whole_quadratic_costs():
    n = wi.example_network("ieee_rts")
    demand = {"demand_mw": [2850, 2200, 1500], "demand_probability": [0.25, 0.5, 0.25]}
    wind = wi.weibull_scenarios(count=20, sampling="quantiles", **demand)
    result = wi.integrate(n, bus="3", wind=wind, **{**QUICK, "cost_per_mw": 30_000})
    table = result.verify(n)
    assert result.integrated_wind_mw > 100
    assert table["pypsa_integrated_wind_mw"].item() == pytest.approx(result.integrated_wind_mw, rel=1e-4)
    assert table["pypsa_pays_back"].all()


@pytest.mark.slow
def test_the_example_script(capsys):
    names = runpy.run_path(str(ROOT / "examples" / "plan_and_dispatch.py"), run_name="__main__")
    assert names["result"].integrated_wind_mw > 50
    assert names["dispatched_mw"] == pytest.approx(names["result"].integrated_wind_mw)
    assert "PyPSA dispatches" in capsys.readouterr().out
