"""What must not change an answer, and which way the rest must move it."""

from functools import cache
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import windint_plugin as wi
from tests.support.random_grids import Dice, ask, random_network, random_question

SEEDS = range(4)
MIXES = (["periods"], ["fixed_cost", "line_share"], ["repeal"], ["profit", "fixed_cost_by_period"], ["dear"])

network = cache(random_network)


def figures(result, power=1.0, price=1.0):
    """The answer, in units of these sizes."""
    factor = result.to_dict()["sites"][0]["highest_cost_factor"]
    powers = [result.capacity_mw, result.integrated_wind_mw, result.spilled_wind_mw]
    prices = [*(result.rates or ()), *(result.break_even_rates or ())]
    return [*np.divide(powers, power), *np.divide(prices, price), factor or 0]


def same(result):
    return pytest.approx(figures(result), rel=1e-6, abs=1e-8)


def rescaled_network(seed, power, price):
    n = random_network(seed)
    n.lines["s_nom"] *= power
    n.generators["p_nom"] *= power
    n.loads_t["p_set"] *= power
    n.generators_t["marginal_cost"] *= price
    return n


def rescaled(question, power, price):
    factors = dict.fromkeys(("cost_per_mw", "tax_credit", "value_of_lost_load"), price)
    scaled = {**question, "wind": question["wind"] * power}
    for name, factor in {**factors, "fixed_cost": power * price}.items():
        if question.get(name) is not None:
            scaled[name] = np.multiply(question[name], factor).tolist()
    return scaled


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(("power", "price"), [(1e-3, 1), (1e3, 1), (1, 1e-3), (1, 1e3), (1e3, 1e-3)])
@pytest.mark.slow(but_first=True)
def test_scaling_all_powers_or_prices_scales_the_answer(seed, power, price):
    other = rescaled_network(seed, power, price)
    for items in MIXES:
        question = random_question(seed, network(seed), *items)
        scaled = ask(other, rescaled(question, power, price))
        assert figures(scaled, power, price) == same(ask(network(seed), question))


@cache
def single_hour(seed):
    return random_network(seed, snapshots=1)


def with_table(seed, items):
    """A question whose scenarios are the rows of a table."""
    n, dice = single_hour(seed), Dice(seed, 7)
    table = pd.DataFrame(
        {
            "wind_mw": dice.number(40, 300, 20, 8),
            "demand_mw": n.loads_t.p_set.sum().sum() * dice.number(1, 1.5, 0.25, 8),
            "line_share": dice.number(0.5, 1, 0.25, 8) if "line_share" in items else 1.0,
            "probability": dice.number(1, 3, 1, 8),
        }
    )
    table["probability"] /= table["probability"].sum()
    question = random_question(seed, n, *items)
    question.pop("line_share", None)
    return n, {**question, "wind": table}


def shuffled(table):
    return table.sample(frac=1, random_state=0)


def duplicated(table):
    chance = table["probability"]
    return pd.concat([table.assign(probability=0.3 * chance), table.assign(probability=0.7 * chance)[::-1]])


def with_impossible_rows(table):
    """Calm, a gale, and a line that is out: each would matter if it could happen."""
    rows = table[:3].assign(wind_mw=[0, 5000, 77], line_share=[1, 1, 0], probability=0.0)
    return pd.concat([rows.assign(demand_mw=rows["demand_mw"] * 1.01), table])


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.slow(but_first=True)
def test_order_duplicates_and_zero_probabilities_change_nothing(seed):
    for items in MIXES:
        n, question = with_table(seed, items)
        expected = same(ask(n, question))
        for change in (shuffled, duplicated, with_impossible_rows):
            table = change(question["wind"]).reset_index(drop=True)
            assert figures(ask(n, {**question, "wind": table})) == expected


FALLING = {
    "confidence": (0, 0.2, 0.5, 0.75, 0.999, 1),
    "cost_per_mw": (0, 40_000, 100_000, 200_000, 400_000, 3e7),
    "wind_share": (0, 0.3, 0.6, 1),
    "tax_credit": (500, 30, 10, 5, 0),
}


@pytest.mark.parametrize("name", FALLING)
@pytest.mark.slow(but_first=True)
def test_wind_never_rises_with_risk_or_cost_and_never_falls_with_the_credit(name):
    falls = 0
    for seed in SEEDS:
        for items in (["periods"], ["fixed_cost", "line_share"]):
            question = random_question(seed, network(seed), *items)
            winds = [ask(network(seed), {**question, name: v}).integrated_wind_mw for v in FALLING[name]]
            assert all(after <= before * (1 + 1e-8) for before, after in pairwise(winds))
            falls += winds[-1] < winds[0]
    assert falls >= 3


def test_a_tail_that_ends_on_a_scenario_takes_no_sliver_of_the_next():
    """0.1 three times is not 1 - 0.7 in floating point."""
    wind = [0, 0, 0, *[100] * 7]
    result = wi.integrate(wi.example_network("two_bus"), bus="2", wind=wind, cost_per_mw=1, confidence=0.7)
    assert result.rates is None
    assert result.to_dict()["sites"][0]["highest_cost_factor"] == 0
