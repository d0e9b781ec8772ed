"""One site on random meshed grids, against a brute force that clears the market for each plan."""

from functools import cache

import numpy as np
import pytest

import windint_plugin as wi
from tests.support.brute_force import UNLIMITED, Market, by_site, capacities, cvar, of_period, payment, plans
from tests.support.random_grids import ITEMS, ask, random_network, random_question

MIXES = [
    *((item,) for item in ITEMS),
    ("fixed_cost_by_period", "line_share", "by_period"),
    ("cost_curve", "fixed_cost", "credit_by_period", "largest"),
    ("catalogue", "repeal", "by_period"),
    ("profit", "fixed_cost_by_period", "line_share"),
    ("profit", "cost_curve", "by_period"),
    ("profit", "catalogue", "repeal"),
    ("profit", "free_line"),
    ("profit", "given_rate"),
    ("fixed_cost", "dear"),
    ("cost_curve", "line_share", "dear"),
]

network = cache(random_network)


def check_figures(result, question, markets):
    """Our flows are the market's, and every figure follows from them. Returns the objective."""
    size, values = result.capacity_mw, []
    for market, own in zip(markets, result.to_dict()["sites"][0]["periods"], strict=True):
        rate, probability = own["rate"], market.probability
        flows, wanted = market.clear(size, rate)[0], market.clear(UNLIMITED, rate)[0]
        assert by_site(result, market.y)[0] == pytest.approx(flows, abs=1e-5)
        pays, wind, profit = market.judge(0, size, rate, flows, slack=1e-7)
        owed = float(payment(question, market.y, size, market.hours))
        safe_mwh = market.hours * cvar(flows, probability, market.confidence)
        expected = {
            "integrated_wind_mw": wind,
            "payment": owed,
            "cvar_income": rate * safe_mwh,
            "spilled_line_full_mw": probability @ (wanted - flows),
            "spilled_not_taken_mw": probability @ (market.wind[0] - wanted),
            "shortfall_probability": probability @ (market.hours * rate * flows < owed * (1 - 1e-7)),
            **({"break_even_rate": owed / safe_mwh} if safe_mwh > 1e-3 else {}),
        }
        assert own["pays_back"] == pays
        assert {key: own[key] for key in expected} == pytest.approx(expected, rel=1e-6, abs=1e-4)
        values.append(profit if question.get("objective") == "profit" else wind)
    assert result.to_dict()["objective_value"] == pytest.approx(np.mean(values), rel=1e-6, abs=1e-4)
    return np.mean(values)


def check_none_is_better(result, question, markets, value, *, direct):
    """No plan does better, no smaller line does as well, and no lower rate does as well on our line."""
    size, is_profit = result.capacity_mw, question.get("objective") == "profit"
    near = size * np.array([0.99, 0.9999, 1, 1.0001, 1.01])
    sizes = capacities(question, 6 if direct else 600, *near)
    best, noise = np.zeros(len(sizes)), 1e-3 if is_profit else 1e-8
    for market in markets:
        if "rates" in question:
            rates = steps = np.array([of_period(question["rates"], market.y)])
        else:
            steps = market.steps()
            rates = np.union1d(steps, [] if direct else np.arange(2.5, 100, 7))
        pays, wind, profit = plans(market, rates, sizes, direct=direct)
        values = np.where(pays, profit if is_profit else wind, -np.inf)
        best += values.max(axis=0) / len(markets)
        if result.rates:
            rate, ours = result.rates[market.y], values[:, sizes == size][:, 0]
            own = market.judge(0, size, rate, market.clear(size, rate)[0])[2 if is_profit else 1]
            assert (ours[np.isin(rates, steps) & (rates < rate - 1e-4)] < own - noise).all()
    assert best.max() <= value * (1 + 1e-7) + noise
    assert (best[sizes < size * (1 - 1e-5)] < value - noise / 100).all()


def markets_of(n, question, result):
    return [Market(n, [question], question, y) for y in range(len(result.to_dict()["periods"]))]


def check_highest_cost(n, question, factor):
    """Just below it a line pays back in the market, and just above it none does."""
    below, above = (
        {**question, "wind_share": question["wind_share"] * scale}
        for scale in (factor * 0.9999, factor * 1.0001 or 1e-6)
    )
    if factor > 0:
        result = ask(n, below)
        assert result.periods["pays_back"].all()
        assert check_figures(result, below, markets_of(n, below, result)) > 0
    if factor < 0.999:
        result = ask(n, above)
        assert result.rates is None
        check_none_is_better(result, above, markets_of(n, above, result), 0, direct=False)


def check(n, question, *, direct=True):
    result = ask(n, question)
    markets = markets_of(n, question, result)
    assert result.status == ("feasible" if {"rates", "capacity_mw"} & set(question) else "optimal")
    assert result.periods["pays_back"].all()
    value = check_figures(result, question, markets) if result.rates else 0
    for own in {False, direct}:
        check_none_is_better(result, question, markets, value, direct=own)
    if result.rates is None:
        check_highest_cost(n, question, result.to_dict()["sites"][0]["highest_cost_factor"])
    return result


def check_evaluation(n, question, size, rate):
    question = {**question, "capacity_mw": size, "rates": rate}
    result = wi.evaluate(n, **question)
    check_figures(result, question, markets_of(n, question, result))
    assert result.status == ("feasible" if result.periods["pays_back"].all() else "falls_short")
    return result.status


@pytest.mark.parametrize("items", MIXES, ids="+".join)
@pytest.mark.slow(but_first=True, cases=14)
def test_no_plan_beats_ours(items):
    """Three grids, and more until one of them builds a line."""
    results = (check(network(seed), random_question(seed, network(seed), *items)) for seed in range(20))
    built = [next(results).rates for _ in range(3)]
    assert not any(built) if "dear" in items else any(built) or any(result.rates for result in results)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow(but_first=True)
def test_the_generation_mix_follows_the_investment_periods(seed):
    n = random_network(seed, snapshots=4, years=(2030, 2040, 2050))
    for items in (["periods"], ["profit", "fixed_cost"]):
        assert len(check(n, random_question(seed, n, *items)).periods) == 3


@pytest.mark.slow
def test_a_given_plan_is_judged_as_the_market_clears_it():
    statuses = {
        check_evaluation(network(seed), random_question(seed, network(seed), item), size, rate)
        for seed in range(4)
        for item, size, rate in (("repeal", 60, 30), ("periods", 140, [20, 45.5, 0]), ("line_share", 20, 40))
    }
    assert statuses == {"feasible", "falls_short"}
