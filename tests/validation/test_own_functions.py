"""A user's `extra_functionality` means what it would in their own `n.optimize()`, or is refused."""

import numpy as np
import pandas as pd
import pytest

import windint_plugin as wi
from tests.support import towns
from tests.support.one_bus import WIND, city, cover, taken

CASE = {"bus": "city", "wind": WIND, "cost_per_mw": 200e3}
TWO_YEARS = pd.concat([f * WIND.set_axis(WIND.index - pd.DateOffset(years=y)) for y, f in ((2, 0.5), (1, 1.0))])


def plan(n, function, **options):
    return wi.integrate(n, **{**CASE, **options}, optimize_options={"extra_functionality": function})


def windy(n):
    return [name for name in n.generators.index if "site" in name]


def bound(n, _):
    n.model.add_constraints(n.model["Generator-p"].sel(name=windy(n)) <= 70, name="infeed")


def variable_bound(n, _):
    output = n.model["Generator-p"]
    output.update(upper=output.upper.where(~output.upper.coords["name"].isin(windy(n)), 70))


def levy(n, _):
    n.model.objective = n.model.objective.expression + 6 * n.model["Generator-p"].sel(name=windy(n)).sum()


def halved_objective(n, _):
    n.model.objective = 0.5 * n.model.objective.expression


def little_coal(n, _):
    n.model.add_constraints(n.model["Generator-p"].sel(name="coal").sum() <= 700, name="little coal")


@pytest.mark.parametrize("function", [bound, variable_bound, levy, halved_objective])
@pytest.mark.slow(cases=1)
def test_bounds_and_costs_reach_the_site(function):
    n = city()
    result = plan(n, function)
    flow = taken(n, result, extra_functionality=function)
    assert flow.mean() == pytest.approx(result.integrated_wind_mw, rel=1e-5) and cover(result, flow) >= 1
    assert result.verify(n)["pypsa_pays_back"].all()


@pytest.mark.slow
def test_a_function_sees_each_weather_years_own_wind():
    def reserve(n, _):
        available = n.generators_t.p_max_pu[windy(n)[0]] * n.generators.at[windy(n)[0], "p_nom"]
        n.model.add_constraints(n.model["Generator-p"].sel(name=windy(n)[0]) <= 0.6 * available, name="reserve")
        little_coal(n, _)

    n, given = city(), {"capacity_mw": 200, "rates": 5}
    result = plan(n, reserve, wind=TWO_YEARS, weather_years="all", **given)
    assert result.years["integrated_wind_mw"].tolist() == pytest.approx([0.3 * WIND.mean(), 0.6 * WIND.mean()])
    assert result.verify(n)["drift_mw"].abs().max() < 1e-6


def security_margin(n, _):
    n.model.add_constraints(n.model["Line-s"] <= 0.7 * n.lines["s_nom"].to_xarray(), name="margin")


def must_run(n, _):
    n.model.add_constraints(n.model["Generator-p"] >= 5, name="must run")


@pytest.mark.parametrize(
    ("function", "options", "words"),
    [
        (security_margin, {}, "reads the capacity of the new line"),
        (must_run, {}, "forces the site to run"),
        (little_coal, {"expansion": True, "wind": TWO_YEARS, "weather_years": "all"}, "would count them together"),
    ],
)
@pytest.mark.slow
def test_what_no_one_model_can_mean_is_refused(function, options, words):
    n = city()
    if options:
        n.add("Generator", "peak", bus="city", p_nom_extendable=True, capital_cost=10, marginal_cost=90)
    with pytest.raises(wi.InputError, match=words):
        plan(n, function, **options)


@pytest.mark.slow
def test_the_cache_follows_what_the_lp_does_not_show(tmp_path):
    n = city()
    before = plan(n, little_coal, cache=tmp_path).gains["co2_avoided_t"].item()
    n.generators["efficiency"] = 0.4
    assert np.isclose(plan(n, little_coal, cache=tmp_path).gains["co2_avoided_t"].item(), before / 0.4)


@pytest.mark.parametrize("part", ["variable", "constraint", "objective"])
@pytest.mark.slow
def test_linopys_scaling_changes_nothing(part):
    def scaled(n, _):
        own = {"variable": n.model["Generator-p"], "constraint": n.model.constraints["Bus-nodal_balance"]}
        own.get(part, n.model.objective).scaling = 1e-3

    result = wi.evaluate(
        towns.town(), **towns.site("town", capacity_mw=300, rates=15), optimize_options={"extra_functionality": scaled}
    )
    assert result.integrated_wind_mw == pytest.approx(225)
    assert result.gains["system_cost_change"].item() == pytest.approx(-225 * 8760 * 60)
