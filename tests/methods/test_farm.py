"""A farm that pays for itself, against an LP in which it is one more column, and against PyPSA."""

import highspy
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import windint_plugin as wi
from tests.support.blank import blank_network
from tests.support.brute_force import Market, capacities, payment
from tests.support.cases import paper, solved
from tests.support.random_coupled import coupled_network
from tests.support.random_grids import Dice, random_network, random_question

ITEMS = ["line_share", "fixed_cost", "catalogue", "cost_curve", "repeal", "largest", "given_rate", "free_line"]


class MarketWithFarm:
    """The brute force's markets of all periods in one LP, weighted by their hours and tied by the farm's size."""

    def __init__(self, n, question, periods):
        self.markets = [Market(n, [question], question, y) for y in range(periods)]
        self._highs = highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("dual_feasibility_tolerance", 1e-9)
        highs.addCol(periods * question["farm_cost_per_mw"] / 8760 * (1 - 1e-7), 0, question["max_farm_mw"], 0, [], [])
        self._sites = []
        for market in self.markets:
            lp, start = market._highs.getLp(), highs.getNumCol()
            cost = np.reshape(lp.col_cost_, (len(market.probability), -1)) * market.probability[:, None]
            highs.addCols(lp.num_col_, cost.ravel(), lp.col_lower_, lp.col_upper_, 0, [], [], [])
            rows = sparse.csc_array(
                (lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_), (lp.num_row_, lp.num_col_)
            ).tocsr()
            highs.addRows(
                lp.num_row_, lp.row_lower_, lp.row_upper_, rows.nnz, rows.indptr[:-1], rows.indices + start, rows.data
            )
            self._sites.append((market._columns + start).astype(np.int32))
            for column, mw in zip(self._sites[-1], market.wind[0], strict=True):
                highs.addRow(-np.inf, 0, 2, [column, 0], [1, -mw / question["max_farm_mw"]])

    def respond(self, size, rates):
        """The farm, whether the line pays back in all periods, and the mean wind."""
        highs = self._highs
        for market, columns, rate in zip(self.markets, self._sites, rates, strict=True):
            highs.changeColsBounds(len(columns), columns, 0 * market.wind[0], market.share[0] * size)
            highs.changeColsCost(len(columns), columns, market.probability * (rate - market.credit[0] - 1e-6))
        highs.run()
        values = np.array(highs.getSolution().col_value)
        periods = zip(self.markets, self._sites, rates, strict=True)
        pays, wind, _ = np.transpose([market.judge(0, size, rate, values[own], 1e-7) for market, own, rate in periods])
        return values[0], pays.all(), wind.mean()


def random_farm(seed):
    n, dice = random_network(seed, snapshots=5, most_buses=4), Dice(seed, 11)
    question = random_question(seed, n, ITEMS[seed % len(ITEMS)])
    question["cost_per_mw"] = (question.get("cost_per_mw") or 0) / 4
    return n, {**question, "max_farm_mw": 300, "farm_cost_per_mw": 8760 * dice.number(2, 16, 2)}


@pytest.mark.parametrize("seed", range(24))
@pytest.mark.slow(but_first=True)
def test_against_brute_force(seed):
    n, question = random_farm(seed)
    result = wi.integrate(n, **question)
    periods = len(result.periods)
    market = MarketWithFarm(n, question, periods)
    assert result.status == "optimal" or "rates" in question
    if result.rates:
        farm_mw, pays, wind = market.respond(result.capacity_mw, result.rates)
        assert pays and (farm_mw, wind) == pytest.approx((result.farm_mw, result.integrated_wind_mw), rel=1e-4)
        assert result.farm["margin"] >= -1e-6 * result.farm["payment"]
    shape = np.array(result.rates or [1.0] * periods)
    rates = [
        *np.outer(np.geomspace(0.5, 80, 30), np.ones(periods)),
        *np.outer([0, 0.5, 0.9, 1, 1.01, 1.05, 1.2], shape),
    ]
    for size in capacities(question, 16, *result.capacity_mw * np.array([0.9, 1.01, 1.1])):
        for own in [np.broadcast_to(question["rates"], periods)] if "rates" in question else rates:
            _, pays, wind = market.respond(size, own)
            assert not pays or wind <= result.integrated_wind_mw * (1 + (result.gap or 0)) + 1e-4


def test_a_farm_without_cost_integrates_what_a_given_one_does():
    case = paper(confidence=0.1, tax_credit=5)
    result = solved(case, farm_cost_per_mw=0)
    assert (result.farm_mw, result.integrated_wind_mw) == pytest.approx(
        (700, solved(case).integrated_wind_mw), rel=1e-3
    )
    assert solved(case).farm_mw is None


def test_by_hand_with_a_tie():
    """Gas sets 40 $/MWh up to 100 MW. The line takes 10 of it, and the farm needs just the other 30."""
    n, options = paper(wind=pd.DataFrame({"wind_mw": [400.0], "demand_mw": [700.0], "probability": [1.0]}))
    n.generators["marginal_cost"] = np.where(n.generators["marginal_cost"] > 20, 40, 5)
    options |= {"cost_per_mw": 87_600, "farm_cost_per_mw": 30 * 8760}
    result = wi.integrate(n, **options)
    assert (result.farm_mw, result.capacity_mw, *result.rates) == pytest.approx((100, 100, 10), rel=1e-3)
    assert result.farm["margin"] == pytest.approx(0, abs=1) and result.farm["capacity_factor"] == pytest.approx(1)
    dearer = wi.integrate(n, **{**options, "farm_cost_per_mw": 32.5 * 8760})
    assert (dearer.status, dearer.rates, dearer.farm_mw) == ("optimal", None, 0)
    assert dearer.farm["lowest_tax_credit"] == pytest.approx(2.5, abs=0.011) and "2.5" in repr(dearer)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"fixed_cost": 2e6, "confidence": 0.2},
        {"credit_probability": 0.5},
        {"catalogue": [200, 400]},
        {"market": "coupled"},
    ],
)
@pytest.mark.slow
def test_the_smallest_credit_builds_and_a_smaller_one_does_not(options):
    case = paper(farm_cost_per_mw=250_000, **options)
    credit = solved(case).farm["lowest_tax_credit"]
    assert solved(case, tax_credit=credit).farm_mw > 0
    assert solved(case, tax_credit=0.985 * credit).rates is None


def test_a_time_limit_ends_the_search_for_the_credit_and_claims_nothing():
    result = solved(paper(farm_cost_per_mw=250_000), time_limit=1e-9)
    assert result.farm["lowest_tax_credit"] is None and "No tax credit" not in repr(result)
    assert "The search for the smallest tax credit was stopped by its time limit." in result.notes


def test_no_credit_helps_where_the_worst_outcome_is_calm():
    result = solved(paper(wind=[0, 100], farm_cost_per_mw=1e4, confidence=1))
    assert result.farm["lowest_tax_credit"] is None and "No tax credit would be enough" in repr(result)


def test_an_overnight_cost_is_an_annuity():
    yearly = 9e5 / sum(1.06**-year for year in range(1, 26))
    annuity = {"farm_overnight_cost_per_mw": 9e5, "farm_discount_rate": 0.06, "farm_years": 25}
    assert solved(paper(**annuity)).farm["cost_per_mw"] == pytest.approx([yearly])


PERIODS = {"cost_per_mw": [60_000, 30_000], "demand_growth": 0.2, "period_hours": [8760, 4000], "tax_credit": [25, 15]}


@pytest.mark.parametrize("market", ["hourly", "coupled"])
@pytest.mark.parametrize("options", [{}, PERIODS, {"tax_credit": 12, "credit_probability": 0.7}])
@pytest.mark.slow(cases=4)
def test_pypsa_sizes_the_same_farm(options, market, tmp_path):
    n, question = coupled_network(3, is_coupled=market == "coupled")
    result = wi.integrate(n, **{**question, "cost_per_mw": 40_000, "farm_cost_per_mw": 150_000, **options})
    result.save(tmp_path)
    check = wi.load_result(tmp_path).verify(n)
    assert result.market == market and 0 < result.farm_mw < result.farm["max_farm_mw"]
    assert check["pypsa_farm_mw"].tolist() == pytest.approx([result.farm_mw] * len(check), rel=1e-3)
    assert check["pypsa_pays_back"].all() and check["drift_mw"].abs().max() < 1e-3 * result.integrated_wind_mw


@pytest.mark.slow
def test_investment_periods_discount_the_farms_earnings():
    n = random_network(5, snapshots=4, years=(2030, 2040))
    n.snapshot_weightings["objective"] = 1.0
    n.investment_period_weightings["objective"] = [1, 0.3]
    wind = pd.Series([300.0, 100, 200, 50] * 2, n.snapshots)
    result = wi.integrate(
        n, bus="bus 0", wind=wind, cost_per_mw=2e4, farm_cost_per_mw=[15e4, 5e4], value_of_lost_load=300
    )
    assert 0 < result.farm_mw < 300
    assert result.verify(n)["pypsa_farm_mw"].tolist() == pytest.approx([result.farm_mw] * 2, rel=1e-3)


@pytest.mark.slow
def test_where_pypsa_cannot_size_the_farm_it_is_held_and_told():
    network, options = paper(farm_cost_per_mw=60_000, offer_scale=[1, 1.3])
    check = wi.integrate(network, **options).verify(network)
    assert check["pypsa_pays_back"].all() and "held at the plan's size" in check.attrs["notes"][-1]


@pytest.mark.parametrize("seed", [0, 2, 5])
@pytest.mark.slow
def test_the_coupled_search_finds_the_hourly_optimum_where_hours_are_free(seed):
    n, question = coupled_network(seed, is_coupled=False)
    question |= {"cost_per_mw": 20_000, "farm_cost_per_mw": 50_000, "tax_credit": 5, "confidence": 0}
    exact = wi.integrate(n, **question).integrated_wind_mw
    assert exact > 0
    assert wi.integrate(n, **question, market="coupled").integrated_wind_mw == pytest.approx(exact, rel=3e-3)


def test_a_given_plan_draws_its_farm():
    network, options = paper(farm_cost_per_mw=60_000)
    best = wi.integrate(network, **options)
    again = wi.evaluate(network, capacity_mw=best.capacity_mw, rates=best.rates, **options)
    assert again.farm_mw == pytest.approx(best.farm_mw) and again.status == "feasible"
    dear = wi.evaluate(network, capacity_mw=best.capacity_mw, rates=500, **options)
    assert (dear.farm_mw, dear.status) == (0, "falls_short") and "No farm pays" in repr(dear)
    assert payment(options, 0, best.capacity_mw) == pytest.approx(best.farm["line_fees"], rel=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "benders"}, "benders takes the farm as given"),
        ({"method": "single_level"}, "single_level takes the farm as given"),
        ({"max_farm_mw": 500}, "peaks at 700 MW, above max_farm_mw"),
        ({"farm_years": 20}, "farm_overnight_cost_per_mw, farm_discount_rate not given"),
        ({"farm_cost_per_mw": [1, 2, 3], "cost_per_mw": [1, 2]}, "farm_cost_per_mw has 3"),
    ],
)
@pytest.mark.slow(but_first=True)
def test_refusals(options, message):
    with pytest.raises(wi.InputError, match=message):
        solved(paper(**{"farm_cost_per_mw": 60_000, **options}))


def test_the_pyomo_model_refuses_a_farm():
    network, options = paper(farm_cost_per_mw=60_000)
    with pytest.raises(wi.InputError, match="takes the farm as given"):
        wi.build_model(wi.make_problem(network, **options))


@pytest.mark.slow
def test_the_command_logs_the_farm(command):
    command("farm.cost_per_mw=60000", "figure=false")
    metrics = command.runs()[0].data.metrics
    assert metrics["farm_mw"] == round(solved(paper(farm_cost_per_mw=60_000)).farm_mw, 2)
    assert {"farm_capacity_factor", "farm_curtailment", "farm_revenue", "farm_margin"} <= metrics.keys()
    assert "above farm.max_mw" in command.refusal("farm.cost_per_mw=1", "farm.max_mw=5", "tracking=none")


@pytest.mark.parametrize("market", ["hourly", "coupled"])
def test_the_line_is_no_larger_than_the_farm_behind_it(market):
    """The farm stops at 266.7 MW, so every larger line sells just as much."""
    n = blank_network(snapshots=range(18))
    n.add("Bus", "town")
    n.add("Generator", list("wxyz"), bus="town", p_nom=[100, 100, 100, 900], marginal_cost=[62, 63, 73, 83])
    n.add("Load", "town", bus="town", p_set=pd.Series([220.0, 250, 210, 160, 280, 320] * 3))
    wind = 30.0 * np.array([10, 1, 10, 7, 5, 3, 7, 5, 2, 10, 2, 8, 1, 9, 1, 6, 5, 10])
    result = wi.integrate(n, bus="town", wind=wind, cost_per_mw=10_916, farm_cost_per_mw=183_378, market=market)
    assert (result.capacity_mw, result.farm_mw) == pytest.approx((800 / 3, 800 / 3), rel=1e-4)
    assert result.rates[0] == pytest.approx(10_916 * 800 / 3 / 8760 / result.integrated_wind_mw, abs=3e-3)
