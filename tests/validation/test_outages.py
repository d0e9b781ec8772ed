"""Plans that hold when a branch trips, against grids from which that branch is really taken out."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import windint_plugin as wi
from tests.support import pypsa_oracle
from tests.support.outages import SITE, after_each_outage, meshed, secure_answer, secured, with_plan, worst_loading
from tests.support.pypsa_oracle import answer, assert_same, assert_verified, duplicate
from tests.support.seasonal import through_weeks
from windint_plugin.clearing.coupled import start, week_model
from windint_plugin.clearing.hourly import parametric_simplex
from windint_plugin.problem.outages import Outages, OutageScreen
from windint_plugin.problem.profile import Profile

PLAN = {"capacity_mw": 300, "rates": 12.345}
RULES = {
    "all": "n-1",
    "emergency": {"rating": 1.2},
    "whole": {"whole_branches": True},
    "list": {"outages": ["01", "T", "35"]},
    "column": {"rating": "rateC"},
}


def grid(seed, hours=6):
    n, wind = meshed(seed, hours)
    for kind in ("Line", "Transformer"):
        static = n.c[kind].static
        static["rateC"] = static["s_nom"] * np.linspace(1.15, 1.4, len(static))
    return n, wind


def with_storage(n):
    losses = {"efficiency_store": 0.9, "efficiency_dispatch": 0.95, "cyclic_state_of_charge": True}
    n.add("StorageUnit", "pumps", bus="b3", p_nom=40, max_hours=3, **losses)
    return n


def assert_clears_as_pypsa(n, wind, security, route, **options):
    result = wi.evaluate(n, wind=wind, **SITE, **PLAN, security=security, **options)
    expected = secure_answer(n, wind, *PLAN.values(), security)
    assert result.to_dict()["route"] == route
    assert answer(result).cost == pytest.approx(expected.cost, rel=1e-6)
    assert result.integrated_wind_mw == pytest.approx(expected.wind.mean(), abs=1e-3)
    assert answer(wi.evaluate(n, wind=wind, **SITE, **PLAN, **options)).cost < expected.cost - 1
    return result


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.slow(but_first=True)
def test_the_hourly_market(rule):
    assert_clears_as_pypsa(*grid(list(RULES).index(rule)), RULES[rule], None)


@pytest.mark.slow
def test_the_hourly_market_where_highs_traces_it(monkeypatch):
    n, wind = grid(1)
    by_pivots = wi.evaluate(n, wind=wind, **SITE, **PLAN, security="n-1")
    monkeypatch.setattr(parametric_simplex, "MOST_ROWS", 0)
    by_highs = assert_clears_as_pypsa(n, wind, "n-1", None)
    assert by_pivots.bottlenecks["outage"].any()
    pd.testing.assert_frame_equal(by_highs.bottlenecks, by_pivots.bottlenecks, rtol=1e-5)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("route", ["reduced", "traced start", "whole", "weeks"])
@pytest.mark.further(r".*-(emergency|whole|list|column)")
@pytest.mark.slow(cases=3)
def test_each_route_of_the_coupled_market(route, rule, monkeypatch):
    (n, wind), options = grid(list(RULES).index(rule), 18), {}
    if route == "weeks":
        through_weeks(monkeypatch)
    elif route == "whole":
        options = {"optimize_options": {"extra_functionality": lambda *_: None}}
    elif route == "traced start":
        route = "reduced"
        for name in ("SMALL", "NARROW"):
            monkeypatch.setattr(start, name, 0)
    assert_verified(assert_clears_as_pypsa(with_storage(n), wind, RULES[rule], route, **options), n, 1e-3)


@pytest.mark.slow
def test_it_is_pypsas_own_security_constrained_dispatch_with_a_phase_shift():
    n, wind = grid(3)
    n.transformers["phase_shift"] = 1.5
    result = wi.integrate(n, wind=wind, **SITE, security={"whole_branches": True})
    assert result.status == "optimal" and len(result.outages) == 7
    planned = result.add_to(n)
    planned.optimize.optimize_security_constrained(branch_outages=result.outages, log_to_console=False)
    assert planned.generators_t.p["wind site"].to_numpy() == pytest.approx(answer(result).wind, abs=1e-4)


@pytest.mark.slow
def test_the_planned_network_is_dispatched_securely():
    n, wind = grid(4)
    result = wi.integrate(n, wind=wind, **SITE, security=wi.Security(rating=1.1))
    planned = result.add_to(n)
    intact = pypsa_oracle.optimize(duplicate(planned))
    assert worst_loading(intact, rating=1.1) > 1.05
    assert result.optimize_securely(planned, log_to_console=False) == ("ok", "optimal")
    assert worst_loading(planned, rating=1.1) == pytest.approx(1) and set(planned.lines) == set(intact.lines)
    assert planned.generators_t.p["wind site"].to_numpy() == pytest.approx(answer(result).wind, abs=1e-4)


@pytest.mark.slow
def test_the_three_methods_and_the_pyomo_model_agree():
    n, wind = grid(0, 2)
    asked = {"wind": wind, **SITE, "security": {"outages": ["01", "40"]}}
    found = [wi.integrate(n, **asked, method=method) for method in ("parametric", "benders", "single_level")]
    assert [each.integrated_wind_mw for each in found] == pytest.approx([found[0].integrated_wind_mw] * 3, rel=1e-5)
    assert wi.integrate(n, wind=wind, **SITE).integrated_wind_mw > found[0].integrated_wind_mw + 1
    del asked["workers"], asked["progress"]
    model = wi.build_model(wi.make_problem(n, **asked))
    pyo.SolverFactory("windint.parametric").solve(model)
    rows = [row for block in model.market.values() for row in block.outage_limit.values()]
    assert max(abs(row()) / row.ub for row in rows) == pytest.approx(1)
    assert ("Line 02", "Line 01") in model.market[1, 1].outage_limit
    assert ("Line 35", "Line 01") not in model.market[1, 1].outage_limit


@pytest.mark.parametrize("rule", ["all", "column", "whole"])
@pytest.mark.parametrize("branch", ["12", "02", "T"])
@pytest.mark.further(r".*-(column|whole)")
@pytest.mark.slow(cases=1)
def test_a_parallel_upgrade_is_a_circuit_of_its_own(branch, rule):
    (n, wind), kind = grid(2), "Transformer" if branch == "T" else "Line"
    upgrade = wi.Upgrade(branch, 220, 1e5, parallel=True)
    result = wi.evaluate(n, wind=wind, **SITE, **PLAN, security=RULES[rule], upgrades=[upgrade])
    built, old = duplicate(n), n.c[kind].static.loc[branch]
    sizes = {"x": old["x"] * (old["s_nom"] / 220 if kind == "Line" else 1), "rateC": old["rateC"] * 220 / old["s_nom"]}
    usable = n.get_switchable_as_dense(kind, "s_max_pu")[branch]
    built.add(kind, "new", bus0=old["bus0"], bus1=old["bus1"], s_nom=220, s_max_pu=usable, **sizes)
    assert_same(answer(result), secure_answer(built, wind, *PLAN.values(), RULES[rule]), 1e-4)
    assert (kind, f"{branch} parallel") in result.outages
    assert_verified(result, n)


@pytest.mark.slow
def test_a_radial_branch_stays_skipped_beside_a_small_circuit():
    n, wind = grid(2)
    asked = {**SITE, "bus": "b5", "wind": wind, **PLAN, "security": "n-1"}
    circuit, rating = (wi.evaluate(n, **asked, upgrades=[wi.Upgrade("35", 25, 1, kind)]) for kind in (True, False))
    assert circuit.integrated_wind_mw == pytest.approx(rating.integrated_wind_mw)
    assert circuit.integrated_wind_mw > 100 and not circuit.outages.get_level_values("name").str.contains("35").any()
    assert_verified(circuit, n)


@pytest.mark.parametrize("options", [{}, {"market": "coupled"}, {"optimize_options": {"extra_functionality": print}}])
@pytest.mark.slow(cases=1)
def test_a_bottleneck_names_its_outage_and_is_worth_what_more_rating_saves(options):
    n, wind = grid(5)
    asked = {"wind": wind, **SITE, **PLAN, "capacity_mw": 400, "security": {"rating": 1.1}, **options}
    result = wi.evaluate(n, **asked)
    first = result.bottlenecks.iloc[0]
    assert f"{first['branch']} is full if {first['outage']} trips" in repr(result)
    costs = []
    for more in (0, 0.01):
        wider = with_plan(n, wind, 400, PLAN["rates"])
        wider.lines.loc[first["branch"], "s_nom"] += more
        costs.append(secured(wider, asked["security"]).objective * 8760 / len(wind))
    worth = result.bottlenecks.query("branch == @first.branch")["worth_per_mw"].sum()
    assert worth == pytest.approx((costs[0] - costs[1]) / 0.01, rel=1e-3)
    flows = np.hstack([wider.lines_t.p0, wider.transformers_t.p0])
    after, limits = next(each[1:] for each in after_each_outage(wider, rating=1.1) if each[0] == first["outage"])
    watched = wider.lines.index.get_loc(first["branch"])
    assert (np.abs(flows @ after[watched]) / limits[:, watched]).max() == pytest.approx(1)


def _expansion(n, site):
    n.lines.loc["01", ["s_nom_extendable", "capital_cost"]] = True, 20.0
    return {"expansion": True}


def _solve_first(n, site):
    n.lines.loc["01", ["s_nom_extendable", "capital_cost"]] = True, 20.0
    return {"solve_first": True}


def _quadratic(n, site):
    n.generators.loc["coal", "marginal_cost_quadratic"] = 0.05
    return {}


def _quadratic_with_storage(n, site):
    return _quadratic(with_storage(n), site)


def _scenarios(n, site):
    n.set_scenarios({"mild": 0.6, "cold": 0.4})
    n.lines.loc[("cold", "01"), "s_nom"] *= 0.8
    return {"market": "coupled", "upgrades": [wi.Upgrade("02", 150, 1e4, parallel=True)]}


def _investment_periods(n, site):
    series = [(table, name, frame) for table in n.components for name, frame in table.dynamic.items() if frame.size]
    n.set_snapshots(pd.MultiIndex.from_product([[2030, 2040], n.snapshots[:3]]))
    for table, name, frame in series:
        table.dynamic[name] = frame.set_axis(n.snapshots)
    n.investment_periods = [2030, 2040]
    n.add("Line", "05", bus0="b0", bus1="b5", x=20, s_nom=120, build_year=2040)
    site["wind"] = site["wind"].to_numpy()[:3]
    return {"market": "coupled"}


def _losses(n, site):
    return {"optimize_options": {"transmission_losses": 2}}


def _battery(n, site):
    return {"battery": wi.Battery(mw=60), "line_loss": 0.03, "confidence": 0.3}


def _sized_farm(n, site):
    return {"farm_cost_per_mw": 60_000, "max_farm_mw": 400}


@pytest.mark.parametrize(
    "change",
    [
        *(_expansion, _solve_first, _quadratic, _quadratic_with_storage, _scenarios, _investment_periods),
        *(_losses, _battery, _sized_farm),
    ],
)
@pytest.mark.further(r".*(solve_first|with_storage|losses|farm)")
@pytest.mark.slow(cases=1)
def test_it_combines_with(change):
    n, wind = grid(6)
    site = {**SITE, "wind": wind}
    options = change(n, site)
    result = wi.integrate(n, **site, **options, security="n-1")
    check = result.verify(n)
    assert result.capacity_mw > 0 and check["pypsa_pays_back"].all() and check["drift_mw"].abs().max() < 0.05
    assert result.integrated_wind_mw != pytest.approx(wi.integrate(n, **site, **options).integrated_wind_mw, rel=0.01)


@pytest.mark.slow
def test_a_line_that_the_market_sizes_has_room_for_the_outage():
    n, wind = grid(6)
    options = _expansion(n, {})
    result = wi.evaluate(n, wind=wind, **SITE, **PLAN, **options, security={"rating": 1.1})
    planned = result.add_to(n)
    result.optimize_securely(planned, log_to_console=False)
    planned.optimize.fix_optimal_capacities()
    assert worst_loading(planned, rating=1.1) == pytest.approx(1)
    assert planned.generators_t.p["wind site"].mean() == pytest.approx(result.integrated_wind_mw, abs=1e-3)


@pytest.mark.parametrize("options", [{}, {"battery": {"mw": 40}}], ids=["bare", "battery"])
@pytest.mark.slow
def test_several_sites_and_a_ranking(options):
    n, wind = grid(7, 4)
    sites = [wi.Site(name=bus, bus=bus, wind=wind, cost_per_mw=40_000, **options) for bus in ("b0", "b4")]
    asked = {"value_of_lost_load": 400, "security": "n-1", "progress": False}
    together = wi.integrate_sites(n, sites, **asked)
    assert abs(together.verify(n)["drift_mw"].sum()) < 0.01
    alone = [wi.integrate_sites(n, [site], **asked).integrated_wind_mw for site in sites]
    ranking = wi.rank_sites(n, sites, **asked, workers=1)
    assert list(ranking.table["integrated_wind_mw"]) == pytest.approx(sorted(alone, reverse=True), rel=1e-4)
    assert "Outages are counted" in repr(ranking)


@pytest.mark.slow
def test_a_pathway_whose_listed_outage_is_built_later():
    (early, wind), (late, _) = grid(8), grid(8)
    late.add("Line", "03", bus0="b0", bus1="b3", x=12, s_nom=200)
    result = wi.integrate({2030: early, 2040: late}, wind=wind, **SITE, security={"outages": ["03", "01"]})
    assert [horizon["outages"] for horizon in result.to_dict()["origin"]["horizons"]] == [
        ["Line 01"],
        ["Line 01", "Line 03"],
    ]
    assert_verified(result, {2030: early, 2040: late})


@pytest.mark.parametrize("seed", range(5))
def test_the_screen_misses_no_overload_as_the_flows_wander(seed):
    draw = np.random.default_rng(seed)
    factors, lost = draw.normal(0, 0.3, (12, 8)), np.sort(draw.permutation(12)[:8])
    nothing = Profile(np.zeros(12))
    screen = OutageScreen(Outages(lost, np.ones(8), factors, nothing, nothing, ()))
    for step in range(1, 12):
        flows, limits = draw.normal(step, step, (5, 12)), draw.uniform(15, 25, (5, 12))
        limits[:, 0] = np.inf
        excess = np.abs(flows[:, :, None] + factors * flows[:, None, lost]).max(axis=2) - limits
        found, table = screen.overloads(flows, limits), np.zeros((5, 12))
        table[found.state, found.pair // 8] = found.excess
        assert table == pytest.approx(np.maximum(excess, 0))
    assert table.any()


@pytest.mark.slow
def test_a_whole_optimum_that_breaks_a_limit_is_mended_around_it(monkeypatch):
    n, wind = grid(0, 60)
    calm = np.arange(60) != 30
    n.loads_t.p_set.loc[calm] *= 0.12
    n.generators.loc["coal", "p_nom"] = 30
    wind[calm], wind[~calm] = 20 * wind[calm] / wind.max(), 380
    with_storage(n).storage_units[["p_nom", "max_hours"]] = 5, 1
    through_weeks(monkeypatch)
    monkeypatch.setattr(week_model.WeekModel, "_note_near_limits", lambda *_: None)
    outcomes, mended = [], week_model.mended
    monkeypatch.setattr(week_model, "mended", lambda *given: outcomes.append(mended(*given)) or outcomes[-1])
    result = assert_clears_as_pypsa(n, wind, "n-1", "weeks")
    assert any(outcomes)
    expected = secured(with_plan(n, wind, *PLAN.values()), "n-1").buses_t.marginal_price["b0"]
    assert result.dispatch["price"].to_numpy() == pytest.approx(expected.to_numpy(), abs=1e-2)


@pytest.mark.slow
def test_gurobi_adds_the_same_limits():
    pytest.importorskip("gurobipy")
    n, wind = grid(1)
    options = {"solver": "gurobi", "optimize_options": {"extra_functionality": lambda *_: None}}
    assert_clears_as_pypsa(with_storage(n), wind, "n-1", "whole", **options)
