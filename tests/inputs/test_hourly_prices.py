"""The hourly market takes no price from a stored solution. Each case has a value that can be told by hand."""

import pandas as pd
import pytest

import windint_plugin as wi
from tests.support.blank import blank_network
from tests.support.pypsa_oracle import optimize


def city(snapshots=range(4)):
    n = blank_network(snapshots=snapshots)
    n.add("Bus", "city")
    n.add("Load", "city", bus="city", p_set=300)
    n.add("Carrier", ["coal", "gas"], co2_emissions=[1, 0.4])
    return n


def with_gas_store(n, carrier="gas"):
    """Power from it costs 40 $/MWh."""
    n.add("Bus", "gas", carrier=carrier)
    n.add("Store", "gas", bus="gas", carrier=carrier, e_nom=1e6, e_initial=1e6, marginal_cost=20)
    n.add("Link", "ccgt", bus0="gas", bus1="city", efficiency=0.5, p_nom=1000)
    return n


def capped(n, tonnes):
    """Where the cap binds, a tonne costs 50 $ and power 60 $/MWh. Where it does not, coal sets 10 $/MWh."""
    n.add("Generator", ["coal", "gas"], bus="city", carrier=["coal", "gas"], p_nom=400, marginal_cost=[10, 40])
    n.add("GlobalConstraint", "co2", carrier_attribute="co2_emissions", sense="<=", constant=tonnes)
    return n


def edited(n, component, name, **values):
    n.c[component].static.loc[name, list(values)] = list(values.values())
    return n


def gas_load():
    n = with_gas_store(city())
    n.add("Load", "industry", bus="gas", p_set=1)
    return n


def stochastic(n):
    n.set_scenarios({"a": 0.25, "b": 0.75})
    return n


def idle_store():
    n = with_gas_store(city())
    n.add("Generator", "hydro", bus="city", p_nom=320, marginal_cost=5)
    return optimize(n)


def periods_solved_as_one():
    n = city(pd.MultiIndex.from_product([[2030, 2040], range(2)]))
    n.investment_periods = [2030, 2040]
    n.investment_period_weightings.loc[:, :] = 10.0
    capped(n, 800).optimize(include_objective_constant=False, log_to_console=False)
    return edited(n, "GlobalConstraint", "co2", constant=8000)


def unit_added_after_the_solve():
    n = city()
    n.add("Generator", "oil", bus="city", p_nom=400, marginal_cost=90)
    optimize(n).add(
        "Generator", "new", bus="city", p_nom_extendable=True, p_nom_min=350, capital_cost=1e5, marginal_cost=25
    )
    return n


def cap_that_was_built_for():
    """Solar is built just to meet the cap. Once it stands, more wind only saves coal's 10 $/MWh."""
    n = edited(capped(city(), 600), "Generator", "gas", p_nom=0)
    n.add("Generator", "solar", bus="city", p_nom_extendable=True, capital_cost=800)
    return optimize(n)


CASES = {
    "fuel store with a load": (gas_load, {}, 40),
    "fuel store without emissions": (lambda: with_gas_store(city(), "biogas"), {}, 40),
    "fuel store in scenarios": (lambda: stochastic(with_gas_store(city())), {}, 40),
    "idle fuel store under more demand": (idle_store, {"demand_scale": 1.2}, 40),
    "cap tightened": (lambda: edited(optimize(capped(city(), 1e9)), "GlobalConstraint", "co2", constant=800), {}, 60),
    "cap lifted": (lambda: edited(optimize(capped(city(), 800)), "GlobalConstraint", "co2", constant=1e9), {}, 10),
    "fuel price changed": (
        lambda: edited(optimize(capped(city(), 800)), "Generator", "gas", marginal_cost=70),
        {},
        110,
    ),
    "cap that binds under more demand": (lambda: capped(city(), 1300), {"demand_scale": 1.25}, 60),
    "cap under dearer gas": (lambda: capped(city(), 800), {"offer_scale": {"gas": 1.75}}, 110),
    "cap that was built for": (cap_that_was_built_for, {}, 10),
    "investment periods solved as one": (periods_solved_as_one, {}, 60),
    "unit added after the solve": (unit_added_after_the_solve, {}, 25),
}


@pytest.mark.parametrize("market", ["hourly", "coupled"])
@pytest.mark.parametrize("case", CASES)
@pytest.mark.slow(but_first=True, cases=7)
def test_the_first_wind_is_worth_the_right_price(case, market):
    network, options, price = CASES[case]
    result = wi.evaluate(network(), bus="city", wind=5, cost_per_mw=1, capacity_mw=5, rates=1, market=market, **options)
    assert list(result.dispatch["price"]) == pytest.approx([price] * len(result.dispatch))
    assert result.integrated_wind_mw == pytest.approx(5)


@pytest.mark.parametrize("market", ["hourly", "coupled"])
@pytest.mark.slow
def test_emissions_may_differ_by_scenario(market):
    n = city()
    n.add("Generator", "coal", bus="city", carrier="coal", p_nom=400, marginal_cost=30)
    edited(stochastic(n), "Carrier", ("b", "coal"), co2_emissions=0.6)
    result = wi.integrate(n, bus="city", wind=10, cost_per_mw=1000, market=market)
    assert result.gains["co2_avoided_t"].item() == pytest.approx(8760 * 10 * (0.25 * 1 + 0.75 * 0.6))
