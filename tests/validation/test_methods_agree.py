"""The three methods share the market's equations, and search in unrelated ways."""

import pytest

import windint_plugin as wi
from tests.support.cases import paper, solved, triangle
from tests.support.meshed_cases import meshed_problem
from tests.support.reference import check

METHODS = ("parametric", "benders", "single_level")


def optimum(problem, method):
    result = wi.solve(problem, method=method)
    assert result.status == "optimal", method
    return result.to_dict()["objective_value"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.slow
def test_base_case_and_triangle(method):
    check(solved(paper(), method=method), 196.6902, 516.9018, [30])
    check(solved(triangle(), method=method), 60, 60, [70])


@pytest.mark.parametrize("method", METHODS[1:])
@pytest.mark.slow
def test_an_investor_and_a_credit_that_may_be_repealed(method):
    investor = solved(paper(objective="profit"), method=method)
    assert (investor.capacity_mw, *investor.rates) == pytest.approx((200, 30))
    assert investor.to_dict()["objective_value"] == pytest.approx(11_536_000)
    check(solved(paper(tax_credit=10, credit_probability=0.6), method=method), 236.25, 620.87, [30])


@pytest.mark.parametrize("seed", [*range(15), 22])
@pytest.mark.further(".*[13579]")
@pytest.mark.slow(but_first=True)
def test_meshed_grids(seed):
    problem = meshed_problem(seed)
    expected = optimum(problem, "parametric")
    assert [optimum(problem, method) for method in METHODS[1:]] == pytest.approx([expected] * 2, rel=1e-6)


@pytest.mark.parametrize(("mw", "price"), [(1e-3, 1), (1e3, 1), (1, 1e-3), (1, 1e3)])
@pytest.mark.slow(but_first=True)
def test_units_do_not_matter(mw, price):
    expected = optimum(meshed_problem(22), "parametric") * mw
    assert expected > 0
    scaled = meshed_problem(22, mw=mw, price=price)
    assert [optimum(scaled, method) for method in METHODS] == pytest.approx([expected] * 3, rel=1e-6)


@pytest.mark.parametrize("given", [{"capacity_mw": 300}, {"rates": 45}])
@pytest.mark.slow
def test_half_a_plan_is_kept(given):
    results = [solved(paper(**given), method=method) for method in METHODS]
    assert results[0].integrated_wind_mw > 0
    for result in results[1:]:
        assert (result.capacity_mw, *result.rates) == pytest.approx((results[0].capacity_mw, *results[0].rates))
