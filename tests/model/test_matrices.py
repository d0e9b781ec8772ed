"""The fast methods clear the Pyomo block's own market, or none."""

import pyomo.core as pyo
import pytest

import windint_plugin as wi
from tests.support.cases import paper, solved
from windint_plugin.model import market, matrices


def first(component):
    return next(iter(component.values()))


CHANGES = {
    "offers doubled": (lambda b: b.cost.set_value(2 * b.cost.expr), "its cost"),
    "a fee on the wind": (lambda b: b.cost.set_value(b.cost.expr + 3 * first(b.wind)), "its cost"),
    "a square": (lambda b: b.cost.set_value(b.cost.expr + first(b.dispatch) ** 2), "no linear function"),
    "a constraint": (lambda b: b.add_component("cap", pyo.Constraint(expr=first(b.wind) <= 5)), "'cap' is added"),
    "a variable": (lambda b: b.add_component("reserve", pyo.Var()), "'reserve' is added"),
    "a unit fixed": (lambda b: first(b.dispatch).fix(0), "fixed"),
    "more demand": (lambda b: first(b.balance).set_value(first(b.balance).body == 5), "right-hand side"),
    "an inequality": (lambda b: first(b.balance).set_value(first(b.balance).body <= first(b.balance).ub), "right-hand"),
    "no balance": (lambda b: b.balance.deactivate(), "deactivated"),
}


def change_the_block(monkeypatch, change):
    def add_market(block, *arguments):
        market.add_market(block, *arguments)
        change(block)

    monkeypatch.setattr(matrices, "add_market", add_market)


@pytest.mark.parametrize(("change", "cause"), CHANGES.values(), ids=CHANGES)
def test_a_block_that_is_not_understood_is_refused(monkeypatch, change, cause):
    change_the_block(monkeypatch, change)
    with pytest.raises(wi.SolverError, match=cause):
        solved(paper())


def test_a_bound_of_the_block_is_followed(monkeypatch):
    network, options = paper()
    network.generators.loc["block 5", "p_nom"] = 0
    expected = wi.integrate(network, **options).integrated_wind_mw
    assert expected != pytest.approx(solved(paper()).integrated_wind_mw)
    change_the_block(monkeypatch, lambda block: block.dispatch[list(block.dispatch)[4]].setub(0))
    assert solved(paper()).integrated_wind_mw == pytest.approx(expected)
