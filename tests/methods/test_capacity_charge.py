"""The line that a plant can afford under a capacity charge or a contract: by hand, by brute force and by PyPSA."""

import numpy as np
import pandas as pd
import pytest

import windint_plugin as wi
from tests.support import brute_force
from tests.support.blank import blank_network
from tests.support.one_bus import city
from tests.support.pypsa_oracle import WIND, by_period, duplicate, mesh, optimize, with_scenarios
from tests.support.random_grids import random_network, random_question
from tests.support.seasonal import seasonal_network, through_weeks

H = 8760
CHARGE = {"bus": "city", "tariff": "capacity"}
BOTH = pytest.mark.parametrize("market", ["hourly", "coupled"])
# How near each market comes to a step in the price.
NEAR = {"hourly": 2e-6, "coupled": 3e-4}


def stairs(sun=0):
    """The first 100 MW of wind are worth 50, the next 200 are worth 20, and then come as many MW as `sun` at 0."""
    n = blank_network()
    n.add("Bus", "city")
    plants = {"carrier": ["solar", "coal", "gas"], "p_nom": [sun, 200, 500], "marginal_cost": [0, 20, 50]}
    n.add("Generator", ["sun", "coal", "gas"], bus="city", **plants)
    n.add("Load", "city", bus="city", p_set=300 + sun)
    return n


@BOTH
def test_the_line_grows_until_its_sales_just_cover_it(market):
    # 20 * (C + 120) / 2 = 15 * C, once the line is above the calm scenario's wind.
    result = wi.integrate(stairs(), **CHARGE, wind=[280, 120], cost_per_mw=15 * H, market=market)
    assert (result.capacity_mw, result.integrated_wind_mw) == pytest.approx((240, 180), rel=NEAR[market])
    assert result.rates == [0] and result.break_even_rates is None
    assert result.capacity_charges == pytest.approx([15 * H])
    assert result.gains["wind_margin"].item() == pytest.approx(0, abs=NEAR[market] * 240 * 15 * H)
    assert result.status == ("optimal" if market == "hourly" else "feasible")
    assert "The cost of the wind farm is not given, and is LEFT OUT" in repr(result)


@BOTH
def test_a_line_ends_short_of_a_step_and_one_on_it_gets_the_lower_price(market):
    question = {**CHARGE, "wind": 250, "cost_per_mw": 30 * H, "market": market}
    result = wi.integrate(stairs(), **question)
    assert 100 * (1 - NEAR[market]) < result.capacity_mw < 100 * (1 - NEAR[market] / 4)
    assert "A line of 99.9" in repr(result) and (market == "coupled" or "JUST SHORT OF A STEP" in repr(result))
    assert wi.evaluate(stairs(), capacity_mw=result.capacity_mw, **question).status == "feasible"
    on_it = wi.evaluate(stairs(), capacity_mw=100, **question)
    assert on_it.status == "falls_short" and on_it.periods["cvar_income"].item() == pytest.approx(20 * 100 * H)
    assert market == "coupled" or on_it.gains["wind_revenue"].item() == pytest.approx(50 * 100 * H)


@BOTH
def test_wind_that_ends_on_a_step_gets_the_lower_price_too(market):
    result = wi.evaluate(stairs(), **CHARGE, wind=100, capacity_mw=150, cost_per_mw=H, market=market)
    assert result.periods["cvar_income"].item() == pytest.approx(20 * 100 * H)


@BOTH
@pytest.mark.parametrize(("fixed", "expected"), [(2_400, 300), (3_500, 100), (3_995, 100), (4_001, 0)])
def test_with_a_fixed_payment_the_lines_that_pay_are_not_one_range(market, fixed, expected):
    """Up to 100 MW a line leaves 40 per MW, and from there to 300 MW only 10. At 3,995, a mere 0.125 MW pay back."""
    result = wi.integrate(stairs(), **CHARGE, wind=400, cost_per_mw=10 * H, fixed_cost=fixed * H, market=market)
    if market == "hourly" or fixed != 3_995:
        assert result.capacity_mw == pytest.approx(expected, rel=NEAR[market])
    if market == "hourly" and not expected:
        assert result.sites["highest_cost_factor"].item() == pytest.approx(5_000 / 5_001, rel=1e-4)


@BOTH
def test_the_plants_known_cost_counts_and_consumers_pay_only_for_the_line(market):
    farm = {"farm_cost_per_mw": 2 * H, "max_farm_mw": 300, "size_farm": False, "wind_share": 0.5}
    result = wi.integrate(stairs(), **CHARGE, wind=[280, 120], cost_per_mw=27 * H, **farm, market=market)
    # 10 * (C + 120) = 13.5 * C + 600
    assert result.capacity_mw == pytest.approx(600 / 3.5, rel=NEAR[market])
    period, gains = result.periods.iloc[0], result.gains.iloc[0]
    assert (period["capacity_charge"], period["plant_payment"]) == pytest.approx((13.5 * H, 600 * H))
    assert gains["public_cost"] == gains["consumers_payment"] == pytest.approx(13.5 * H * result.capacity_mw)
    assert gains["plant_margin"] == pytest.approx(result.plant["margin"].item(), abs=1e-6)
    assert gains["net_benefit_after_plant"] == pytest.approx(gains["net_benefit"] - 600 * H)
    assert "LEFT OUT" not in repr(result) and "Consumers pay the other 50%" in repr(result)


@BOTH
def test_at_0_the_plant_loses_ties_and_below_0_the_net_gain_shows_what_it_pushes_out(market):
    question = {**CHARGE, "wind": [400, 50], "cost_per_mw": H, "market": market}
    plain, credited = (wi.integrate(stairs(sun=200), **question, tax_credit=credit) for credit in (0, 5))
    assert (plain.integrated_wind_mw, plain.net_renewables_mw) == pytest.approx((175, 175))
    assert (credited.integrated_wind_mw, credited.net_renewables_mw) == pytest.approx((225, 175))
    assert "net gain" not in repr(plain)
    assert "The net gain in renewables is 175.00 MW, since others lose 50.00 MW." in repr(credited).splitlines()[0]
    for credit in (0, 5):
        table = wi.rank_sites(stairs(sun=200), [wi.Site(**CHARGE, wind=400, cost_per_mw=H, tax_credit=credit)]).table
        assert ("net_renewables_mw" in table) == bool(credit)
    under_a_rate = wi.evaluate(stairs(sun=200), **question | {"tariff": "energy"}, capacity_mw=400, rates=0)
    assert (under_a_rate.integrated_wind_mw, under_a_rate.net_renewables_mw) == pytest.approx((225, 175))


@BOTH
@pytest.mark.slow
@pytest.mark.further("offset.*")
@pytest.mark.parametrize("more", [{"credit_probability": 0.5}, {"rates": 5}], ids=["repealed", "offset"])
def test_it_loses_ties_in_just_the_scenarios_where_it_offers_at_0_and_so_it_does_in_pypsa(market, more):
    n = stairs(sun=200)
    result = wi.evaluate(
        n, **CHARGE, wind=[400, 50], cost_per_mw=H, capacity_mw=400, tax_credit=5, market=market, **more
    )
    flows = [300, 50] if "rates" in more else [400, 50, 300, 50]
    assert result.dispatch["integrated_wind_mw"].tolist() == pytest.approx(flows)
    assert optimize(result.add_to(n)).generators_t.p.filter(like="wind").sum().sum() == pytest.approx(sum(flows))
    check = result.verify(n).iloc[0]
    assert check["drift_mw"] == pytest.approx(0, abs=1e-6)
    assert check["pypsa_cvar_income"] == pytest.approx(check["cvar_income"], rel=1e-4)


@BOTH
@pytest.mark.parametrize(("rate", "charge"), [(10, 5), (18, -3)])
def test_in_a_two_part_tariff_the_charge_is_what_the_rate_leaves(market, rate, charge):
    question = {"wind": 250, "cost_per_mw": 15 * H / 2, "period_hours": H / 2, "rates": rate, "market": market}
    result = wi.integrate(stairs(), **CHARGE, **question)
    assert (result.capacity_mw, *result.capacity_charges) == pytest.approx((250, charge * H))
    assert result.rates == [rate] and result.status == "optimal" and ("refund" in repr(result)) == (charge < 0)
    assert result.plant["line_fees"].item() == pytest.approx(15 * H / 2 * 250)


@BOTH
@pytest.mark.parametrize(
    ("contract", "line", "support"),
    [
        # 30 * (C + 60) / 2 = 20 * C. The price is 20 in the windy scenario, and 50 in the calm one.
        (wi.Contract(30), 180, (10 * 180 - 20 * 60) / 2),
        (wi.Contract(30, two_sided=False), 280, 10 * 280 / 2),
        ({"strike": 27}, 810 / 6.5, (7 * 810 / 6.5 - 23 * 60) / 2),
    ],
)
def test_a_contract_pays_the_difference_to_its_strike(market, contract, line, support):
    result = wi.integrate(stairs(), bus="city", wind=[280, 60], cost_per_mw=20 * H, contract=contract, market=market)
    period = result.periods.iloc[0]
    assert result.capacity_mw == pytest.approx(line, rel=NEAR[market] * 3)
    assert period["support_paid"] == result.gains["public_cost"].item() == pytest.approx(support * H, rel=5e-3)
    assert ("the public receives" in repr(result)) == (support < 0) and "congestion" in repr(result)
    sides = {"two_sided": result.to_dict()["sites"][0]["contract"]["two_sided"]}
    for factor, status in ((1 + 1e-6, "feasible"), (1 - 1e-5, "falls_short")):
        at = {"contract": {"strike": factor * period["lowest_strike"], **sides}, "capacity_mw": result.capacity_mw}
        assert (
            wi.evaluate(stairs(), bus="city", wind=[280, 60], cost_per_mw=20 * H, **at, market=market).status == status
        )


@BOTH
def test_when_nothing_is_built_a_contract_gives_the_lowest_strike_at_which_something_is(market):
    question = {"bus": "city", "wind": [280, 60], "cost_per_mw": 20 * H, "fixed_cost": 1_900 * H, "market": market}
    result = wi.integrate(stairs(), **question, contract={"strike": 30})
    lowest = result.periods["lowest_strike"].item()
    # Cost per MWh is least on the largest line: (20 * 280 + 1,900) / 170.
    assert result.rates is None and 0 <= lowest / (7_500 / 170) - 1 < (3e-5 if market == "hourly" else 6e-3)
    assert "The lowest strike at which something is built is 44." in repr(result)
    assert wi.integrate(stairs(), **question, contract={"strike": lowest}).capacity_mw > 0


def test_no_strike_is_enough_if_the_worst_scenario_is_calm():
    result = wi.integrate(stairs(), bus="city", wind=[280, 0], cost_per_mw=H, confidence=1, contract={"strike": 30})
    assert result.periods["lowest_strike"].isna().all() and "No strike would be enough" in repr(result)


def test_each_of_several_sites_gets_its_lowest_strike():
    sites = [
        wi.Site(name=str(cost), bus="city", wind=50, cost_per_mw=cost * H, contract={"strike": 9}) for cost in (12, 15)
    ]
    assert wi.integrate_sites(stairs(), sites).periods["lowest_strike"].tolist() == pytest.approx([12, 15], rel=1e-4)


def test_a_contract_may_end_before_the_line_is_paid_off():
    question = {"bus": "city", "wind": [280, 120], "cost_per_mw": 15 * H}
    result = wi.integrate(stairs(), **question, contract=wi.Contract([60, None]))
    assert result.capacity_mw == pytest.approx(240, rel=1e-6)
    assert result.periods["support_paid"].tolist() == pytest.approx([40 * 180 * H, 0])
    assert result.periods["lowest_strike"].tolist() == pytest.approx([20, np.nan], nan_ok=True)
    pathway = wi.integrate({2030: stairs(), 2040: stairs()}, **question, contract={"strike": {2040: None, 2030: 60}})
    assert pathway.periods["support_paid"].tolist() == pytest.approx([40 * 180 * H, 0])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tariff": "capacty"}, "no tariff 'capacty'. Did you mean 'capacity'"),
        ({"tariff": ["capacity"]}, "no tariff"),
        ({"contract": {"strike": -1}}, "contract.strike is -1"),
        ({"contract": {"strike": np.nan}}, "contract.strike is nan"),
        ({"contract": {"strike": [40, 50], "two_sided": "no"}}, "two_sided is 'no'"),
        ({"contract": {"strike": [40, 50]}, "period_count": 3}, "contract.strike has 2"),
        ({"contract": {"strike": [None, None]}}, "no strike in any period"),
        ({"contract": {"strike": []}}, "no strike in any period"),
        ({"contract": {"price": 40}}, "no 'price' in the contract"),
        ({"contract": 40}, r"contract is 40; expected Contract\(strike\)"),
        ({"contract": {"strike": 40}, "rates": 3}, "has no use rate.*Leave out the rates"),
        ({"contract": {"strike": 40}, "tariff": "energy"}, "has no use rate.*Leave out the tariff"),
        ({"contract": {"strike": 40}, "tax_credit": 3}, "takes the place of a tax credit"),
        ({"contract": {"strike": 40}, "farm_cost_per_mw": 3}, "given size, but the farm"),
        ({"contract": {"strike": 40}, "solar": wi.Solar(0.5, cost_per_mw=1, max_mw=5)}, "given size, but the solar"),
        ({"contract": {"strike": 40}, "battery": wi.Battery(5)}, "Leave out the battery"),
        ({"tariff": "capacity", "objective": "profit"}, "no profit to maximise"),
        ({"tariff": "capacity", "method": "benders"}, "benders is a way to choose the paper's use rates"),
        ({"contract": {"strike": 40}, "method": "single_level"}, "no rate to choose"),
    ],
)
def test_bad_input_is_refused_with_its_cause(options, message):
    with pytest.raises(wi.InputError, match=message):
        wi.integrate(city(battery=False), bus="city", wind=WIND, cost_per_mw=H, **options)


def judged_on(curves, n, question, mw, strike):
    """The wind on a line and whether it pays back, from the table of value curves alone."""
    credit, share = question["tax_credit"], question.get("line_share", 1.0)
    probability = (n.snapshot_weightings["objective"] / n.snapshot_weightings["objective"].sum()).to_numpy()
    flows, worths = [], []
    for steps, most in zip(curves, np.minimum(question["wind"], share * mw), strict=True):
        sold = steps[steps[:, 2] > -credit + (-1e-6 if credit else 1e-6)]
        flows.append(flow := min(most, sold[:, 1].max(initial=0)))
        price = sold[sold[:, 1] > flow + 1e-6, 2].max(initial=-credit)
        worths.append(price + credit if strike is None else max(price, strike))
    income = H * brute_force.cvar(np.multiply(flows, worths), probability, question["confidence"])
    return probability @ flows, income >= question["wind_share"] * brute_force.payment(question, 0, mw) * (1 - 1e-8)


@pytest.mark.parametrize("item", ["plain", "fixed_cost", "catalogue", "largest", "line_share", "free_line"])
@pytest.mark.parametrize("seed", range(12))
@pytest.mark.further(r"(?![05]-).*")
@pytest.mark.slow(but_first=True)
def test_no_line_does_better_on_the_value_curves(seed, item):
    n = random_network(seed)
    question, strike = random_question(seed, n, item), [None, None, 15][seed % 3]
    question["tax_credit"] *= strike is None
    wide = wi.value_curves(n, bus=question["bus"], wind=500, value_of_lost_load=question["value_of_lost_load"]).table
    curves = [wide.loc[wide["state"] == state, ["from_mw", "to_mw", "price"]].to_numpy() for state in n.snapshots]
    rule = {"tariff": "capacity"} if strike is None else {"contract": wi.Contract(strike, two_sided=False)}
    result = wi.integrate(n, **question, **rule)
    assert result.status == "optimal"
    if result.capacity_mw:
        wind, pays = judged_on(curves, n, question, result.capacity_mw, strike)
        assert pays and wind == pytest.approx(result.integrated_wind_mw)
    for mw in filter(None, brute_force.capacities(question, 150)):
        wind, pays = judged_on(curves, n, question, mw, strike)
        assert not pays or wind <= result.integrated_wind_mw * (1 + 3e-6) + 1e-9


@pytest.mark.slow(but_first=True)
@pytest.mark.parametrize("item", ["fixed_cost", "cost_curve", "by_period", "repeal", "credit_by_period", "given_rate"])
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.further(r"(?!1-).*")
def test_the_search_in_the_coupled_market_finds_the_proved_line(seed, item):
    n = random_network(seed)
    question = {**random_question(seed, n, item), "tariff": "capacity"}
    proved, searched = (wi.integrate(n, **question, market=market) for market in ("hourly", "coupled"))
    assert searched.integrated_wind_mw == pytest.approx(proved.integrated_wind_mw, rel=2e-3, abs=1e-3)


@pytest.mark.slow
@pytest.mark.further("coupled")
@pytest.mark.parametrize("market", ["hourly", "coupled", "storage"])
def test_a_sized_farm_gets_the_line_that_pypsa_itself_builds(market):
    n, draw = mesh(pd.date_range("2030", periods=48, freq="h")), np.random.default_rng(1)
    n.loads_t.p_set["town"] = draw.uniform(150, 450, 48)
    if market == "storage":
        n.add("StorageUnit", "pumps", bus="C", p_nom=40, max_hours=3, efficiency_store=0.8, cyclic_state_of_charge=True)
    per_unit = pd.Series(draw.beta(1.2, 1.5, 48), n.snapshots)
    farm = {"wind": 2_000 * per_unit, "farm_cost_per_mw": 90_000, "max_farm_mw": 2_000}
    result = wi.integrate(
        n, bus="C", **farm, cost_per_mw=40_000, tariff="capacity", market=market.replace("storage", "auto")
    )
    free = duplicate(n)
    free.add("Bus", "far")
    free.add("Link", "line", bus0="far", bus1="C", p_nom_extendable=True, capital_cost=40_000 * 48 / H)
    free.add("Generator", "farm", bus="far", p_nom_extendable=True, p_max_pu=per_unit, capital_cost=90_000 * 48 / H)
    optimize(free)
    sizes = free.links.p_nom_opt["line"], free.generators.p_nom_opt["farm"]
    assert min(sizes) > 50 and (result.capacity_mw, result.farm_mw) == pytest.approx(sizes, rel=5e-4)
    assert result.status == ("optimal" if market == "hourly" else "feasible")
    check = result.verify(n).iloc[0]
    assert check["pypsa_pays_back"] and check["pypsa_cvar_income"] == pytest.approx(check["cvar_income"], rel=1e-4)


@BOTH
def test_a_farm_that_ends_on_a_step_gets_the_price_at_which_it_stops_growing(market):
    """Its last MW earns 50 / 4 below 200 MW, and 20 / 4 above. It costs 10, so the calm scenario's price is 40."""
    farm = {"wind": [1_000, 500], "farm_cost_per_mw": 10 * H, "max_farm_mw": 1_000}
    result = wi.evaluate(stairs(), **CHARGE, **farm, capacity_mw=150, cost_per_mw=H, market=market)
    assert result.farm_mw == pytest.approx(200)
    assert result.periods["cvar_income"].item() == pytest.approx(H * (20 * 150 + 40 * 100) / 2, rel=1e-5)


def test_a_sized_farm_that_cannot_afford_a_line_is_told_the_credit_that_it_needs():
    farm = {"wind": 500, "farm_cost_per_mw": 45 * H, "max_farm_mw": 500}
    result = wi.integrate(stairs(), **CHARGE, **farm, cost_per_mw=12 * H)
    assert (result.rates, result.status) == (None, "optimal")
    assert result.farm["lowest_tax_credit"] == pytest.approx(7, abs=0.01)


@pytest.mark.parametrize("queue", [False, True])
def test_two_sites_share_what_the_price_allows(queue):
    sites = [wi.Site(name=name, **CHARGE, wind=wind, cost_per_mw=30 * H) for name, wind in (("a", 70), ("b", 200))]
    result = wi.integrate_sites(stairs(), sites, queue=queue)
    assert result.integrated_wind_mw == pytest.approx(100, rel=1e-3) and result.sites["pays_back"].all()
    assert not queue or result.sites["capacity_mw"].tolist() == pytest.approx([70, 30], rel=2e-3)
    assert result.gap == pytest.approx(70 / 170, rel=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.further("[012]")
def test_two_sites_reach_the_best_pair_of_lines_on_a_grid(seed):
    draw, n = np.random.default_rng(seed), stairs()
    winds, costs = draw.uniform(20, 220, (2, 12)), draw.uniform(17, 26, 2)
    sites = [wi.Site(name=str(i), **CHARGE, wind=winds[i], cost_per_mw=costs[i] * H) for i in range(2)]
    lines = np.stack(np.meshgrid(*[np.linspace(0, 220, 441)] * 2), -1).reshape(-1, 2, 1)
    flows = np.minimum(winds, lines)
    total = flows.sum(axis=1, keepdims=True)
    price = np.select([total < 100, total < 300], [50, 20], 0)
    pays = ((price * flows).mean(axis=2) >= costs * lines[..., 0]).all(axis=1)
    best = np.minimum(total, 300).mean(axis=2)[pays].max()
    assert wi.integrate_sites(n, sites).integrated_wind_mw >= 0.98 * best


@pytest.mark.slow
@pytest.mark.further("quadratic|periods")
@pytest.mark.parametrize("kind", ["scenarios", "periods", "quadratic", "quadratic scenarios"])
def test_verify_reads_pypsas_prices_at_every_kind_of_weight(kind):
    n = by_period() if kind == "periods" else mesh()
    n.generators.loc["gas", "marginal_cost_quadratic"] = 0.03 * ("quadratic" in kind)
    n = with_scenarios(n) if "scenarios" in kind else n
    result = wi.integrate(n, bus="C", wind=WIND, cost_per_mw=190_000, tariff="capacity")
    check = result.verify(n)
    assert result.capacity_mw > 0 and check["pypsa_pays_back"].all()
    assert check["pypsa_cvar_income"].tolist() == pytest.approx(check["cvar_income"].tolist(), rel=1e-4)


@pytest.mark.slow
def test_the_route_through_weeks_finds_the_line_of_the_whole_lp(monkeypatch):
    n, question = seasonal_network(0)
    question |= {"tariff": "capacity"}
    whole = wi.integrate(n, **question)
    through_weeks(monkeypatch, 12)
    weeks = wi.integrate(n, **question)
    assert weeks.to_dict()["route"] == "weeks" and weeks.verify(n)["pypsa_pays_back"].all()
    assert 0 < 0.98 * whole.integrated_wind_mw < weeks.integrated_wind_mw < 1.001 * whole.integrated_wind_mw


def test_a_ranking_shows_charges_and_strikes():
    question = {"wind": WIND, "cost_per_mw": 150_000}
    table = wi.rank_candidates(mesh(), **question, tariff="capacity", credits=[0, 30]).table.set_index("site")
    alone = wi.integrate(mesh(), bus="C", **question, tariff="capacity")
    assert table.loc["C", ["capacity_mw", "capacity_charge_y1"]].tolist() == pytest.approx([alone.capacity_mw, 150_000])
    ranking = wi.rank_candidates(mesh(), **question, buses=["B", "C"], contract={"strike": 10})
    assert ranking.table["lowest_strike_y1"].tolist() == pytest.approx([150_000 / H] * 2, rel=1e-4)
    assert ranking.supply_curve.empty and "lowest strike $/MWh, period 1" in ranking.to_html()
    with pytest.raises(wi.InputError, match="no supply curve"):
        wi.rank_candidates(mesh(), **question, contract={"strike": 10}, credits=[5])


def test_a_saved_plan_under_a_contract_opens_whole_and_draws(tmp_path):
    result = wi.integrate(stairs(), bus="city", wind=[280, 60], cost_per_mw=20 * H, contract=wi.Contract([30, 35]))
    result.save(tmp_path)
    opened = wi.load_result(tmp_path)
    assert repr(opened) == repr(result) and opened.to_dict() == result.to_dict()
    assert "Contract for difference: strike" in opened.to_html()
    assert "175,200 $/MW a year" in opened.plot().subfigs[0].texts[0].get_text().replace("\\", "")


@pytest.mark.slow
def test_verify_takes_each_horizons_own_strike():
    pathway = {2030: stairs(), 2040: stairs()}
    result = wi.integrate(pathway, bus="city", wind=250, cost_per_mw=15 * H, contract={"strike": [60, None]})
    assert result.verify(pathway)["pypsa_cvar_income"].tolist() == pytest.approx([60 * 250 * H, 20 * 250 * H])


@pytest.mark.parametrize("confidence", [0, 0.2])
def test_wind_that_offers_at_0_is_not_burnt_in_the_grids_storage(confidence):
    """The city takes no more than 300 MW in any hour, and every hour has that much wind."""
    n = stairs()
    n.set_snapshots(pd.date_range("2030", periods=4, freq="h"))
    n.add("StorageUnit", "pumps", bus="city", p_nom=90, max_hours=3, efficiency_store=0.9, cyclic_state_of_charge=True)
    question = {"wind": [500, 310, 450, 320], "cost_per_mw": H, "confidence": confidence}
    result = wi.integrate(n, bus="city", **question, contract=wi.Contract(40))
    assert (result.market, result.capacity_mw, result.integrated_wind_mw) == ("coupled", *[pytest.approx(300)] * 2)


def test_of_the_lines_that_sell_as_much_through_storage_the_smallest_is_built():
    """The store holds 120 MWh for the calm hour. It may be filled in one windy hour, or evenly in three."""
    n = stairs()
    n.set_snapshots(pd.date_range("2030", periods=4, freq="h"))
    n.add("StorageUnit", "pumps", bus="city", p_nom=120, max_hours=1, cyclic_state_of_charge=True)
    result = wi.integrate(n, bus="city", wind=[500, 480, 450, 0], cost_per_mw=H, contract=wi.Contract(40))
    assert (result.capacity_mw, result.integrated_wind_mw) == pytest.approx((340, 255), rel=5e-4)


@pytest.mark.slow
def test_verify_says_when_it_holds_a_plant_that_may_end_on_a_step():
    pathway, farm = {2030: stairs(), 2040: stairs()}, {"farm_cost_per_mw": 10 * H, "max_farm_mw": 1_000}
    result = wi.evaluate(pathway, **CHARGE, wind=pd.Series([1_000, 500]), **farm, capacity_mw=150, cost_per_mw=H)
    assert any("too small an income" in note for note in result.verify(pathway).attrs["notes"])
