"""Bottlenecks against PyPSA's shadow prices, and upgrades against trying every subset."""

import numpy as np
import pandas as pd
import pytest

import windint_plugin as wi
from tests.support.blank import blank_network
from tests.support.congested import HOURS, built, chain, cleared, congested_grid, random_menu, subsets
from tests.support.seasonal import through_weeks
from windint_plugin.clearing.coupled import backend
from windint_plugin.clearing.hourly import trace
from windint_plugin.methods import choice
from windint_plugin.methods.coupled import confirmation
from windint_plugin.methods.hourly import solve_parametric
from windint_plugin.problem.errors import StoppedError

BOTH = [wi.Upgrade("AB", 200, 1e6), wi.Upgrade("BC", 200, 2e6)]


def best_subset(n, options, menu):
    """Each set's network is edited here, and planned without the product's upgrades."""
    each = [(built(n, own), sum(upgrade["payment"] for upgrade in own)) for own in subsets(menu)]
    return max(wi.integrate(grid, **options, fixed_cost=cost).integrated_wind_mw for grid, cost in each)


@pytest.mark.further("[1-9].*")
@pytest.mark.parametrize("way", ["pivots", "tangents", "reduced", "whole"])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow(cases=2)
def test_the_worth_of_a_bottleneck_is_pypsas_shadow_price(seed, way, monkeypatch):
    n, options = congested_grid(seed, storage=way in ("reduced", "whole"), link=True)
    if way == "tangents":
        monkeypatch.setattr(trace, "starting_bases", lambda *_: None)
    if way == "whole":
        monkeypatch.setattr(backend, "_obstacle", lambda _: "this test")
    found = wi.evaluate(n, **options, capacity_mw=400, rates=6.5).bottlenecks.set_index("branch")
    solved = cleared(n, options, 400, 6.5)
    tables = (solved.lines_t, solved.transformers_t, solved.links_t)
    shadow = pd.concat([own.mu_upper.abs() + own.mu_lower.abs() for own in tables], axis=1)[found.index]
    is_spilled = solved.generators_t.p["site"] < np.minimum(options["wind"], 400) - 1e-6
    assert len(found) >= 2
    usable = pd.concat([n.lines["s_max_pu"], n.transformers["s_max_pu"], n.links["p_max_pu"]])[found.index]
    assert found["worth_per_mw"].tolist() == pytest.approx((HOURS * usable * shadow.mean()).tolist(), rel=2e-4)
    assert (found["full_while_spilled"] <= (shadow > 1e-6).mul(is_spilled, axis=0).mean() + 1e-9).all()
    assert found["held_back_mw"].sum() <= np.mean(options["wind"] - solved.generators_t.p["site"]) + 1e-6


@pytest.mark.parametrize("market", ["hourly", "coupled"])
def test_a_line_that_is_sized_to_the_bottleneck_names_it(market):
    n, options = chain(second_mw=400)
    result = wi.integrate(n, **options, market=market)
    (row,) = result.bottlenecks.itertuples()
    assert (result.capacity_mw, row.branch, row.full_while_spilled) == (pytest.approx(100), "AB", 0.5)
    assert row.held_back_mw == pytest.approx(100, rel=1e-4)
    assert row.worth_per_mw == pytest.approx(HOURS / 2 * (50 - result.rates[0]), abs=5)


@pytest.mark.parametrize("market", ["hourly", "coupled"])
def test_the_market_and_not_the_grid_is_the_limit(market):
    n, options = chain(second_mw=400)
    n.lines.loc["AB", "s_nom"], n.loads.loc["city", "p_set"] = 400, 120
    result = wi.integrate(n, **options, market=market)
    assert result.bottlenecks.empty and "the market is the limit, not the grid" in repr(result)


@pytest.mark.further("[2-9]")
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.slow
def test_the_proved_set_is_the_best_of_all_subsets(seed):
    n, options = congested_grid(seed)
    options |= {"confidence": 0.2 * (seed % 2), "wind_share": 1 - 0.2 * (seed % 3)}
    menu = random_menu(seed, 4)
    result = wi.integrate(n, **options, upgrades=menu)
    assert result.status == "optimal" and len(result.upgrade_sets) == len(subsets(menu))
    assert result.integrated_wind_mw == pytest.approx(best_subset(n, options, menu), rel=1e-6)


@pytest.mark.parametrize("market", ["hourly", "coupled"])
@pytest.mark.slow
def test_upgrades_that_are_worthless_alone_are_found_together_in_a_long_menu(market):
    n, options = chain()
    spurs = [f"spur {number}" for number in range(9)]
    n.add("Bus", spurs)
    n.add("Line", spurs, bus0="C", bus1=spurs, x=0.1, s_nom=10)
    result = wi.integrate(n, **options, market=market, upgrades=[*(wi.Upgrade(s, 10, 1e3) for s in spurs), *BOTH])
    assert result.upgrades["branch"].tolist() == ["AB", "BC"] and result.integrated_wind_mw == pytest.approx(175)
    assert len(result.upgrade_sets) < 20


@pytest.mark.parametrize("storage", [False, True])
@pytest.mark.slow(cases=1)
def test_the_plan_pays_for_its_upgrades_in_pypsa_and_after_saving(storage, tmp_path):
    n, options = congested_grid(1, storage=storage, link=True)
    menu = [{"branch": "DC", "mw": 60, "payment": 8e5}, {"branch": "T34", "mw": 80, "payment": 1e4, "parallel": True}]
    wi.integrate(n, **options, upgrades=menu).save(tmp_path)
    result = wi.load_result(tmp_path)
    chosen = [own for own in menu if own["branch"] in set(result.upgrades["branch"])]
    grid = built(n, chosen)
    solved, paid = cleared(grid, options, result.capacity_mw, result.rates[0] - 1e-4), sum(o["payment"] for o in chosen)
    taken = solved.generators_t.p["site"].mean()
    assert chosen and taken == pytest.approx(result.integrated_wind_mw, rel=1e-5)
    assert result.periods["payment"][0] == pytest.approx(options["cost_per_mw"] * result.capacity_mw + paid)
    assert HOURS * result.rates[0] * taken >= result.periods["payment"][0] * (1 - 1e-6)
    assert result.verify(n)["drift_mw"].abs().max() < 1e-3
    before, alone = (cleared(own, options, 0, 0).objective * HOURS / len(n.snapshots) for own in (n, grid))
    gains = result.gains.iloc[0]
    assert gains["upgrade_saving_without_wind"] == pytest.approx(before - alone, abs=1)
    assert gains["system_cost"] - gains["system_cost_change"] == pytest.approx(before)
    assert gains["net_benefit"] == pytest.approx(-gains["system_cost_change"] - result.periods["payment"][0])
    again = wi.evaluate(n, **options, capacity_mw=result.capacity_mw, rates=result.rates, upgrades=result.upgrades)
    assert (again.status, again.integrated_wind_mw) == ("feasible", pytest.approx(result.integrated_wind_mw))


@pytest.mark.slow
def test_a_payment_by_period_and_a_given_plan_that_builds_all():
    n, options = chain()
    menu = [wi.Upgrade("AB", 200, [1e6, 9e8]), BOTH[1]]
    assert wi.integrate(n, **options, upgrades=menu).upgrades.empty
    given = wi.evaluate(n, **options, capacity_mw=300, rates=40, upgrades=menu)
    assert given.status == "falls_short" and given.periods["upgrade_payment"].tolist() == [3e6, 9.02e8]


@pytest.mark.parametrize(
    ("upgrades", "per_mw"),
    [("auto", [HOURS / 2, HOURS]), ({"cost_per_mw": 700}, [700, 700]), ({"cost_per_mw_km": 10}, [500, 1500])],
)
@pytest.mark.slow
def test_auto_makes_the_menu_from_the_bottlenecks(upgrades, per_mw):
    n, options = chain()
    result = wi.integrate(n, **options, upgrades=upgrades)
    table = result.upgrades
    assert table["branch"].tolist() == ["AB", "BC"] and result.integrated_wind_mw == pytest.approx(175)
    assert (table["payment"] / table["mw"]).tolist() == pytest.approx(per_mw)


@pytest.mark.slow
def test_the_farm_weather_years_and_rankings_take_upgrades():
    n, options = chain()
    farm = wi.integrate(n, **options, upgrades=BOTH, farm_cost_per_mw=1e5)
    assert (farm.farm_mw, len(farm.upgrades)) == (pytest.approx(300), 2)
    ranking = wi.rank_candidates(n, wind=options["wind"], cost_per_mw=20_000, upgrades=BOTH, credits=[0, 5])
    assert ranking.table.set_index("site")["upgrades"].to_dict() == {"A": "AB, BC", "B": "BC", "C": ""}
    assert ranking.supply_curve.to_numpy() == pytest.approx(175)
    n.set_snapshots(pd.date_range("2030-01-01", periods=2, freq="h"))
    times = pd.to_datetime(["2001-01-01 00:00", "2001-01-01 01:00", "2002-01-01 00:00", "2002-01-01 01:00"])
    options["wind"] = pd.Series([300.0, 50, 200, 10], times)
    years = wi.integrate(n, **options, upgrades=BOTH, weather_years="all", confidence=1)
    assert years.years["integrated_wind_mw"].tolist() == pytest.approx([175, 105])


def test_the_smallest_credit_counts_on_the_upgrades():
    n, options = chain(second_mw=400)
    options |= {"cost_per_mw": None, "catalogue": [[300, 6e7]], "farm_cost_per_mw": 1e5, "upgrades": BOTH[:1]}
    credit = wi.integrate(n, **options).farm["lowest_tax_credit"]
    assert credit == pytest.approx((6.1e7 + 300 * 1e5) / (175 * HOURS) - 50, rel=1e-3)


def test_a_time_limit_keeps_the_best_set_so_far():
    n, options = chain()
    result = wi.integrate(n, **options, upgrades=BOTH, time_limit=1e-9)
    assert (result.status, result.integrated_wind_mw) == ("feasible", pytest.approx(75))
    assert "The search for upgrades was stopped by its time limit." in result.notes


def overloaded_by_a_further_circuit():
    """Half of the 100 MW from A to C goes straight there. A second circuit on AB would push BC past its 55 MW."""
    n = blank_network(snapshots=range(2))
    n.add("Bus", ["A", "B", "C"])
    ends = {"bus0": ["A", "B", "A"], "bus1": ["B", "C", "C"]}
    n.add("Line", ["AB", "BC", "AC"], **ends, x=[0.1, 0.1, 0.2], s_nom=[100, 55, 100])
    n.add("Generator", "coal", bus="A", p_nom=200, marginal_cost=30)
    n.add("Load", "city", bus="C", p_set=100)
    return n, {"bus": "A", "wind": [150, 40], "cost_per_mw": 1e4, "upgrades": [wi.Upgrade("AB", 100, 1, parallel=True)]}


@pytest.mark.parametrize("market", ["hourly", "coupled"])
@pytest.mark.slow
def test_a_set_that_leaves_no_dispatch_is_listed_without_a_value(market):
    n, options = overloaded_by_a_further_circuit()
    result = wi.integrate(n, **options, market=market)
    assert result.upgrades.empty and result.integrated_wind_mw == pytest.approx(70)
    assert result.upgrade_sets["objective_value"].isna().tolist() == [False, True]


def test_a_solvers_failure_is_not_taken_for_a_set_without_a_dispatch(monkeypatch):
    def fails_with_upgrades(problem, settings):
        if problem.sites[0].upgrades:
            raise wi.SolverError("HiGHS lost the feasible dispatch.")
        return solve_parametric(problem, settings)

    monkeypatch.setattr(choice, "solve_parametric", fails_with_upgrades)
    n, options = overloaded_by_a_further_circuit()
    with pytest.raises(wi.SolverError, match="lost the feasible"):
        wi.integrate(n, **options)


@pytest.mark.slow
def test_the_time_limit_holds_while_the_grid_without_upgrades_is_confirmed(monkeypatch):
    through_weeks(monkeypatch, snapshots_per_block=1)
    solve_whole = confirmation._solve_whole

    def runs_out_without_upgrades(weeks, joint, settings):
        if not weeks.problem.sites[0].upgrades:
            assert settings.time_limit == 1e3
            raise StoppedError
        solve_whole(weeks, joint, settings)

    monkeypatch.setattr(confirmation, "_solve_whole", runs_out_without_upgrades)
    n, options = congested_grid(1, storage=True)
    result = wi.evaluate(n, **options, capacity_mw=99, rates=12, upgrades=[wi.Upgrade("L01", 50, 1)], time_limit=1e3)
    assert (result.status, result.to_dict()["stopped"]) == ("unconfirmed", "time_limit")


def test_the_map_marks_bottlenecks_and_upgrades():
    n, options = chain()
    figure = wi.integrate(n, **options, upgrades=[wi.Upgrade("AB", 80, 1e3), wi.Upgrade("BC", 50, 1e3)]).plot_map(n)
    assert {"Upgrade", "Bottleneck"} <= {text.get_text() for text in figure.legends[0].texts}
    assert "BC +50 MW" in [text.get_text() for text in figure.axes[0].texts]


@pytest.mark.parametrize(
    ("upgrades", "message"),
    [
        ([wi.Upgrade("ABB", 10, 1)], "'ABB' is no active line, transformer or link. Did you mean 'AB'"),
        ([wi.Upgrade("AB", -10, 1)], "mw of the upgrade of 'AB' is -10"),
        ([wi.Upgrade("AB", 10, -1)], "payment for the upgrade of 'AB' is -1"),
        ([{"branch": "AB", "mw": 10}], "payment of an upgrade of 'AB' is missing"),
        ([{"branch": "AB", "mw": 10, "payment": 1, "paralel": True}], "Did you mean 'parallel'"),
        (pd.DataFrame([{"branch": "AB", "mw": 10, "payment": 1, "paralel": True}]), "Did you mean 'parallel'"),
        ([wi.Upgrade("BC", 10, 1)], "Name one as 'Line BC' or 'Link BC'"),
        ("automatic", "expected a list of Upgrade, 'auto'"),
        ("auto", "No branch has a capital_cost"),
    ],
)
def test_refusals(upgrades, message):
    n, options = chain()
    n.lines["capital_cost"] = 0.0
    n.add("Link", "BC", bus0="B", bus1="C", p_nom=1)
    with pytest.raises(wi.InputError, match=message):
        wi.make_problem(n, **options, upgrades=upgrades)
