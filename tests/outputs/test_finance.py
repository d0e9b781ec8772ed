"""The cash flow, its returns, the energy and the headroom, against closed forms."""

import numpy as np
import pandas as pd
import pytest

import windint_plugin as wi
from tests.support.blank import blank_network
from windint_plugin.cli.tracking.metrics import metrics_of
from windint_plugin.outputs.finance.headroom import sensitivities
from windint_plugin.outputs.finance.returns import payback_year, rates_of_return
from windint_plugin.outputs.report.blocks import rounded

LINE = {"overnight_cost_per_mw_km": 1_000, "length_km": 500, "discount_rate": 0.05, "years": 20}
PLAN = {"bus": "town", "wind": [100.0], "capacity_mw": 100, "rates": 10}
FARM = {"farm_overnight_cost_per_mw": 1e6, "farm_discount_rate": 0.08, "farm_years": 10, "size_farm": False}
MWH = 876_000


def town(snapshots=None):
    n = blank_network(snapshots)
    n.add("Bus", "town")
    n.add("Carrier", "gas", co2_emissions=0.5)
    n.add("Generator", "gas", bus="town", carrier="gas", p_nom=3_000, marginal_cost=50)
    n.add("Load", "town", bus="town", p_set=2_500)
    return n


def worth_now(rate, years):
    return sum((1 + rate) ** -year for year in range(1, years + 1))


def of(result, payer):
    return result.cash_flow.query("payer == @payer").set_index("year"), result.returns.set_index("payer").loc[payer]


def test_each_payers_flows_and_returns():
    result = wi.evaluate(town(), **PLAN, **LINE, **FARM, max_farm_mw=200, wind_share=0.75, tax_credit=3)
    flows, line = of(result, "line")
    payment = 50e6 / worth_now(0.05, 20)
    assert flows["net"].tolist() == pytest.approx([-50e6, *[10 * MWH + payment / 4] * 20])
    assert flows.loc[1, ["income", "transfers"]].tolist() == pytest.approx([10 * MWH, payment / 4])
    assert flows.loc[1, "net"] * worth_now(line["rate_of_return"], 20) == pytest.approx(50e6)
    assert (line["investment"], line["payback_year"]) == (50e6, 6)
    assert line["levelised_cost"] == pytest.approx(payment / MWH)
    flows, plant = of(result, "plant")
    assert flows["net"].tolist() == pytest.approx([-200e6, *[(50 + 3 - 10) * MWH] * 10])
    assert 43 * MWH * worth_now(plant["rate_of_return"], 10) == pytest.approx(200e6)
    assert result.returns["levelised_cost"].sum() == pytest.approx(result.cost_benefit["cost_per_mwh"])


@pytest.mark.parametrize("converter_years", [40, 25, 15])
def test_at_break_even_the_owner_earns_the_discount_rate_whatever_is_renewed(converter_years):
    technology = {"name": "hvdc_overhead", "converter_years": converter_years}
    result = wi.evaluate(town(), **PLAN | {"rates": None}, tariff="capacity", technology=technology, length_km=100)
    flows, line = of(result, "line")
    assert line["rate_of_return"] == pytest.approx(0.07)
    assert line["investment"] == 100 * (600 * 100 + 640_000)
    assert flows.loc[1, "upkeep"] == pytest.approx(-0.015 * line["investment"])
    assert list(flows.index[flows["investment"] < 0]) == list(range(0, 40, converter_years))


def test_each_year_has_the_income_of_its_period():
    result = wi.evaluate(town(), **PLAN | {"rates": [10, 20, 30]}, **LINE, period_hours=[8760, 13140, 8760])
    assert (of(result, "line")[0]["income"][:5] / MWH).tolist() == pytest.approx([0, 10, 20, 25, 30])
    pathway = wi.evaluate({2030: town(), 2033: town()}, **PLAN | {"rates": [10, 20]}, **LINE)
    assert (of(pathway, "line")[0]["income"][:6] / MWH).tolist() == pytest.approx([0, 10, 10, 10, 20, 20])


def test_a_yearly_payment_alone_gives_no_investment_and_says_so():
    result = wi.evaluate(town(), **PLAN, cost_per_mw=40_000)
    flows, line = of(result, "line")
    assert flows["investment"].isna().all() and flows.loc[1, "net"] == pytest.approx(10 * MWH - 4e6)
    assert (
        line[["investment", "rate_of_return", "payback_year"]].isna().all()
        and of(result, "plant")[0]["net"].isna().all()
    )
    assert "Only its yearly payment is known" in repr(result) and "wind farm is not known" in repr(result)
    assert "investment" not in metrics_of(result.to_dict())


def test_a_payment_beside_a_building_cost_is_a_yearly_cost():
    result = wi.evaluate(town(), **PLAN, **LINE, fixed_cost=1e6)
    flows, line = of(result, "line")
    assert flows.loc[1, "payment"] == pytest.approx(-1e6) and "only as a payment of 1,000,000 $" in line["remark"]
    assert (10 * MWH - 1e6) * worth_now(line["rate_of_return"], 20) == pytest.approx(50e6)


def test_flows_without_one_rate_of_return_say_so():
    line = of(wi.evaluate(town(), **PLAN | {"rates": 0}, **LINE), "line")[1]
    assert np.isnan(line["rate_of_return"]) and "NO RATE OF RETURN" in line["remark"] and "NEVER" in line["remark"]
    assert rates_of_return(np.array([-100.0, 230, -132])) == pytest.approx([0.1, 0.2])
    assert rates_of_return(np.array([-100.0, 0, 25])) == pytest.approx([-0.5])
    assert payback_year(np.array([-10.0, 6, 6, -5, 6])) == 4


def test_the_headroom_is_where_the_plan_stops_paying_back():
    plan = PLAN | {"wind_share": 0.5}
    room = metrics_of(wi.evaluate(town(), **plan, cost_per_mw=1e5).to_dict())["cost_headroom"]
    assert room == pytest.approx(10 * MWH / 5e6 - 1)
    for factor, status in ((0.999, "feasible"), (1.001, "falls_short")):
        assert wi.evaluate(town(), **plan, cost_per_mw=1e5 * (1 + room) * factor).status == status
    text = repr(wi.evaluate(town(), **plan, cost_per_mw=1e5))
    assert "may rise by 75.2% before this plan stops" in text and "same wind, it may rise by 776.0%" in text
    assert "would have to fall by 12.4%" in repr(wi.evaluate(town(), **PLAN, cost_per_mw=1e5))


def test_the_value_at_other_costs_rates_and_prices_is_that_of_the_plan_evaluated_with_them():
    def value(co2_price=80, **changes):
        return wi.evaluate(town(), **PLAN | LINE | FARM | changes, cost_benefit={"co2_price": co2_price})

    cases = {case.what: case for case in sensitivities(value().to_dict())}
    others = {
        "line": value(overnight_cost_per_mw_km=1_200),
        "plant": value(farm_overnight_cost_per_mw=1.2e6),
        "discount_rate": value(discount_rate=0.07, farm_discount_rate=0.1),
        "co2_price": value(120),
    }
    for name, other in others.items():
        assert cases[name].high[1] == pytest.approx(other.cost_benefit["net_present_value"]), name
    assert cases["co2_price"].low == pytest.approx((40, value(40).cost_benefit["net_present_value"]))


def test_the_energy_of_ten_weather_years_and_of_each_month():
    """The wind of the year 2000 + k is 10 k MW in January, and 200 MW in July, of which the line takes half."""
    times = pd.to_datetime(["2030-01-01", "2030-07-01"])
    wind = pd.concat(pd.Series([10.0 * k, 200], times - pd.DateOffset(years=30 - k)) for k in range(1, 11))
    result = wi.evaluate(town(times), **PLAN | {"wind": wind}, cost_per_mw=4e4, weather_years="all", max_farm_mw=250)
    expected = {
        "capacity_factor_before": (55 + 200) / 2 / 250,
        "capacity_factor_after": (55 + 100) / 2 / 250,
        "p50_mwh": 8760 * 75,
        "p90_mwh": 8760 * 55,
        "p90_cover": 10 * 8760 * 55 / 4e6,
    }
    metrics = metrics_of(result.to_dict())
    assert {name: metrics[name] for name in expected} == pytest.approx(expected)
    assert ["curtailed", "0.0%", "50.0%"] in [line.split() for line in repr(result).splitlines()]
    assert "since the farm's size is not given" not in repr(result)


def test_the_page_begins_with_six_figures_and_the_table_is_saved(tmp_path):
    result = wi.evaluate(town(), **PLAN, **LINE, **FARM)
    head = result.to_html().split("<h2>")[0]
    assert head.count("<div><b>") == 6 and "<b>150 million $</b>investment in the line and plant<" in head
    result.save(tmp_path)
    pd.testing.assert_frame_equal(
        pd.read_csv(tmp_path / "cash_flow.csv"), wi.load_result(tmp_path).cash_flow, check_dtype=False
    )


@pytest.mark.parametrize("version", range(1, 6))
def test_an_older_result_has_a_cash_flow_of_its_payments(version, request):
    result = wi.load_result(request.config.rootpath / "tests" / "samples" / f"format_{version}")
    first = result.cash_flow.query("payer == 'line' and year == 1").iloc[0]
    period = result.periods.query("site == @first.site").iloc[0]
    assert first["income"] == pytest.approx(period["expected_income"] * 8760 / result.gains["hours"].iloc[0])
    assert result.returns["rate_of_return"].isna().all()


def test_a_line_that_outlives_its_plant_says_what_it_earns_without_another():
    result = wi.evaluate(town(), **PLAN, **LINE, **FARM, tax_credit=3)
    remark = of(result, "line")[1]["remark"]
    rate = float(remark.split("its return is ")[1].split("%")[0]) / 100
    assert "after year 10" in remark and 10 * MWH * worth_now(rate, 10) == pytest.approx(50e6, rel=1e-3)
    assert "up to year 10" in of(result, "plant")[1]["remark"]
    rows = [line.split() for line in repr(result).splitlines()]
    assert ["Tariff", "a", "year,", "$", "8,760,000", "-8,760,000"] in rows
    assert ["Credit", "or", "contract", "a", "year,", "$", "-", "2,628,000"] in rows
    assert "the owner gets 4,747,871 $ a year less" in repr(result)


def test_the_head_says_what_the_net_present_value_rests_on():
    def value(**changes):
        result = wi.evaluate(town(), **PLAN | LINE | FARM | {"farm_overnight_cost_per_mw": 3e6} | changes)
        return result, rounded(result.cost_benefit["net_present_value"])

    head = repr(value(cost_benefit={"co2_price": 20})[0]).split("Status")[0]
    assert f"only as the offers price it, that is {value()[1]} $" in head
    assert f"at the test's 5%, it is {value(cost_benefit={'co2_price': 20}, farm_discount_rate=0.05)[1]} $" in head
