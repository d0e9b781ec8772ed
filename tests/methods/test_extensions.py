"""The named checks of the wider model, worked examples, and the messages for bad costs and lists."""

import pytest

import windint_plugin as wi
from tests.support.cases import five_years, paper, solved, triangle


@pytest.fixture(scope="module")
def base():
    network, keywords = paper()
    return wi.value_curves(network, **keywords)


@pytest.fixture(scope="module")
def steady():
    """100 MW of wind: the first 60 are worth 70 $/MWh, and the rest 10."""
    network, keywords = triangle()
    return wi.value_curves(network, **{**keywords, "cost_per_mw": None})


def test_a_credit_that_may_be_repealed(base):
    result = base.integrate(tax_credit=10, credit_probability=0.6)
    assert (result.integrated_wind_mw, result.capacity_mw) == pytest.approx((236.25, 620.87), abs=0.005)
    assert (result.rates, result.status) == ([30], "optimal")


def test_a_private_investor(base):
    result = base.integrate(objective="profit")
    assert (result.capacity_mw, *result.rates) == pytest.approx((200, 30))
    assert result.to_dict()["objective_value"] == pytest.approx(11_536_000)
    assert result.status == "optimal"


def test_with_a_fixed_part_small_lines_do_not_pay_back(steady):
    """At 70 $/MWh, 20 $ an hour per MW and 2,000 $ an hour are covered from 40 to 110 MW."""
    costs = {"cost_per_mw": 20 * 8760, "fixed_cost": 2000 * 8760}
    sizes = (39.9, 40, 110, 110.1)
    statuses = [steady.evaluate(capacity_mw=mw, rates=70, **costs).status for mw in sizes]
    assert statuses == ["falls_short", "feasible", "feasible", "falls_short"]
    assert steady.integrate(**costs).capacity_mw == pytest.approx(60)
    assert steady.integrate(**costs, max_capacity_mw=39).rates is None
    assert steady.integrate(**costs, catalogue=[30, 75, 90, 120]).capacity_mw == 75


def test_the_highest_cost_is_the_best_price_all_year(steady):
    site = steady.integrate(cost_per_mw=1e6).to_dict()["sites"][0]
    assert site["highest_cost_per_mw"] == pytest.approx([70 * 8760])


def test_an_overnight_cost_becomes_an_annuity(steady):
    """A loan of 1,000,000 at 5% over 20 years costs 80,242.59 a year."""
    result = steady.integrate(overnight_cost_per_mw_km=5000, length_km=200, discount_rate=0.05, years=20)
    assert result.periods["payment"].tolist() == pytest.approx([100 * 80_242.59])


def test_a_fixed_rate_or_capacity_says_what_was_proved(base):
    assert "rates were given" in base.integrate(rates=30).notes[-1]
    assert "capacity was given" in base.integrate(capacity_mw=200).notes[-1]


@pytest.mark.parametrize("objective", ["wind", "profit"])
def test_at_the_time_limit_the_plan_pays_back_and_the_gap_covers_the_optimum(objective):
    case = five_years(count=60)
    best, cut = (solved(case, objective=objective, time_limit=limit) for limit in (600, 1e-9))
    value, optimum = (result.to_dict()["objective_value"] for result in (cut, best))
    assert (best.status, cut.status) == ("optimal", "feasible")
    assert "time limit" in cut.notes[-1]
    assert cut.periods["pays_back"].all()
    assert 0 < value <= optimum * (1 + 1e-9) <= value / (1 - cut.gap) * (1 + 2e-9)


OVERNIGHT = {"overnight_cost_per_mw_km": 1000, "length_km": 100, "discount_rate": 0.05, "years": 20}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cost_per_mw": None}, "The line has no cost"),
        ({"cost_per_mw": None, "catalogue": [100]}, "The line has no cost"),
        ({"cost_per_mw": -1}, "cost_per_mw is -1.0; expected a number of 0 or more"),
        ({"cost_per_mw": float("nan")}, "cost_per_mw is nan"),
        ({"cost_per_mw": "100"}, "cost_per_mw is '100'"),
        ({"cost_per_mw": []}, "cost_per_mw is an empty list"),
        ({"fixed_cost": [1, None]}, "fixed_cost is None"),
        ({"cost_per_mw": [1, 2], "confidence": [0, 0, 0]}, "confidence has 3, cost_per_mw has 2"),
        ({"cost_per_mw": [1, 2], "period_count": 3}, "period_count has 3, cost_per_mw has 2"),
        ({"cost_curve": [[100, [1, 2]], [200, [3, 4, 5]]]}, "at 100 MW has 2, cost_curve at 200 MW has 3"),
        ({"cost_curve": []}, r"expected a list of \[MW, payment\] pairs"),
        ({"cost_curve": {100: 5}}, r"expected a list of \[MW, payment\] pairs"),
        ({"cost_curve": [100, 5]}, "cost_curve holds 100"),
        ({"cost_curve": [[100, 5, 6]]}, r"cost_curve holds \[100, 5, 6\]"),
        ({"cost_curve": [[100, 5], [200, 4]]}, "payments may not fall: see 100 and 200 MW"),
        ({"cost_curve": [[100, 5], [200, [6, 4]]]}, "payments may not fall"),
        ({"cost_curve": [[100, 5], [100, 6]]}, "sizes must differ"),
        ({"cost_curve": [[-1, 5]]}, "A size in cost_curve is -1"),
        ({"cost_curve": [[0, 5]]}, "No line can be built"),
        ({"catalogue": [100, [200, 5]]}, "catalogue holds 100"),
        ({"catalogue": [0]}, "A size in catalogue is 0"),
        ({"catalogue": [300], "cost_curve": [[200, 5]]}, "300 MW lies past the end of cost_curve"),
        ({"catalogue": [300], "max_capacity_mw": 200}, "No line can be built"),
        ({"catalogue": [300], "capacity_mw": 200}, "A line of 200 MW has no cost"),
        ({"catalogue": list(range(1, 2000))}, "more than the limit"),
        ({"max_capacity_mw": 0}, "max_capacity_mw is 0"),
        ({"length_km": 100}, "overnight_cost_per_mw_km, discount_rate, years not given"),
        ({**OVERNIGHT, "discount_rate": 5}, "discount_rate is 5.0; expected a number from 0 to 1"),
        ({**OVERNIGHT, "years": 2.5}, "years is 2.5; expected a whole number"),
        ({"confidence": [0.5, 95]}, "confidence is 95"),
        ({"tax_credit": []}, "tax_credit is an empty list"),
        ({"tax_credit": -5}, "tax_credit is -5"),
        ({"credit_probability": 2}, "credit_probability is 2"),
        ({"demand_growth": 0.02}, "Set period_count"),
        ({"offer_scale": {"conventionl": 2}}, "Did you mean 'conventional'"),
        ({"line_share": [1, 0.5]}, "line_share has 2 values, but there are 9"),
        ({"rates": [30, 30], "period_count": 3}, "period_count has 3, rates has 2"),
        ({"objective": "money"}, "expected 'wind', 'profit' or 'welfare'"),
        ({"queue": "no"}, "queue is 'no'; expected True or False"),
        ({"time_limit": 0}, "time_limit is 0"),
    ],
)
def test_bad_costs_and_lists_are_named(base, options, message):
    with pytest.raises(wi.InputError, match=message):
        base.integrate(**options)
