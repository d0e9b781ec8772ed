"""Line technologies, cost files and the cost-benefit test, against closed forms. The sample files are made up."""

from pathlib import Path

import pytest

import windint_plugin as wi
from tests.support.blank import blank_network
from windint_plugin.cli.config.schema import TECHNOLOGIES
from windint_plugin.inputs import route

SAMPLES = Path(__file__).parents[1] / "samples" / "costs"


def yearly(investment, fom, years, rate=0.07):
    return investment * (1 / sum((1 + rate) ** -year for year in range(1, years + 1)) + fom)


def city(load=500):
    """Coal at 30 $/MWh and 0.9 t/MWh is at the margin, up to 450 MW beside 50 MW of solar."""
    n = blank_network()
    n.add("Bus", "city", x=10.0, y=54.0)
    n.add("Carrier", ["coal", "solar"], co2_emissions=[0.9, 0])
    n.add("Generator", ["coal", "pv"], bus="city", carrier=["coal", "solar"], p_nom=[450, 50], marginal_cost=[30, 1])
    n.add("Load", "city", bus="city", p_set=load)
    return n


def plan(n=None, **options):
    return wi.evaluate(n or city(), **{"bus": "city", "wind": 200, "capacity_mw": 100, "rates": 10, **options})


def per_mw(**options):
    return plan(**options).periods["line_payment"][0] / 100


@pytest.mark.parametrize(
    ("name", "per_km", "fom", "converters", "kept"),
    [
        ("hvac_overhead", 750, 0.015, 0, 1 - 0.5 * 0.062),
        ("hvac_submarine", 4510, 0.025, 0, 1 - 0.5 * 0.062),
        ("hvac_offshore", 4510, 0.025, 850e3, 1 - 0.5 * 0.062),
        ("hvdc_offshore", 3220, 0.025, 850e3 + 640e3, (1 - 0.5 * 0.031) * 0.99**2),
        ("hvdc_overhead", 600, 0.015, 640e3, (1 - 0.5 * 0.031) * 0.993**2),
        ("hvdc_submarine", 3220, 0.025, 640e3, (1 - 0.5 * 0.031) * 0.99**2),
        ("hvdc_underground", 4070, 0.025, 640e3, (1 - 0.5 * 0.031) * 0.99**2),
    ],
)
def test_a_technology_gives_the_payment_and_the_losses(name, per_km, fom, converters, kept):
    result = plan(technology=name, length_km=500, discount_rate=0.05)
    expected = yearly(500 * per_km, fom, 40, 0.05) + yearly(converters, 0.015, 40, 0.05)
    assert result.periods["line_payment"][0] == pytest.approx(100 * expected)
    assert result.sites["line_loss"].item() == pytest.approx(1 - kept)
    assert any("AC cable" in warning for warning in result.warnings) == (per_km == 4510)
    assert any("no offshore station" in note for note in result.notes) == name.endswith("submarine")
    assert "$" not in repr(result) and "EUR/MWh" in repr(result) and "Danish Energy Agency" in repr(result)
    assert tuple(route.TECHNOLOGIES) == TECHNOLOGIES


def test_each_figure_can_be_overridden_and_the_length_can_come_from_the_map():
    figures = {"fom": 0.03, "converter_cost_per_mw": 3e5, "converter_fom": 0, "converter_years": 20}
    own = {"name": "hvdc_overhead", **figures, "loss_per_1000_km": 0.1, "converter_loss": 0}
    result = plan(technology=own, x=10, y=55, overnight_cost_per_mw_km=1000, years=25, fixed_cost=5, currency="kr")
    km = 6371 * 3.14159265 / 180
    assert result.periods["line_payment"][0] == pytest.approx(
        5 + 100 * (yearly(1000 * km, 0.03, 25) + yearly(3e5, 0, 20))
    )
    assert result.sites["line_loss"].item() == pytest.approx(km / 1e4)
    assert "Danish" not in repr(result) and "kr/MWh" in repr(result)
    assert plan(technology="hvac_overhead", length_km=900, line_loss=0).sites["line_loss"].item() == 0


CABLE = {"technology": "hvdc_submarine", "length_km": 100}
FROM_FILE = yearly(2000 * 100, 0.01, 50) + yearly(5e5, 0.02, 30)


@pytest.mark.parametrize("name", ["recent", "oldest", "wide", "us"])
def test_every_version_of_the_file_gives_the_same(name):
    assert per_mw(**CABLE, costs=SAMPLES / f"{name}.csv") == pytest.approx(FROM_FILE)


def test_a_file_that_a_spreadsheet_saved(tmp_path):
    text = (SAMPLES / "oldest.csv").read_text().replace(",", ";").replace(";2000;", ";2000,0;").replace("\n", "\r\n")
    (tmp_path / "costs.csv").write_bytes(text.encode("utf-8-sig"))
    assert per_mw(**CABLE, costs=tmp_path / "costs.csv") == pytest.approx(FROM_FILE)


@pytest.mark.parametrize("value", ["2.000", "2,000"])
def test_a_number_with_two_readings_needs_another_that_shows_the_decimal_mark(tmp_path, value):
    text = (SAMPLES / "oldest.csv").read_text().replace(",", ";").replace(";2000;EUR/MW/km", f";{value};EUR/kW/km")
    (path := tmp_path / "costs.csv").write_text(text)
    with pytest.raises(wi.InputError, match=f"row 2: '{value}' has two readings"):
        per_mw(**CABLE, costs=path)
    path.write_text(text.replace("FOM;1;", f"FOM;1{value[1]}0;"))
    assert per_mw(**CABLE, costs=path) == pytest.approx(FROM_FILE)


@pytest.mark.parametrize("value", ["500,000.0", "500.000,0", "500\u00a0000", "500'000", "500.000", "５０００００"])
def test_thousands_may_be_grouped_where_that_leaves_no_doubt(tmp_path, value):
    text = (SAMPLES / "oldest.csv").read_text().replace(",", ";").replace("FOM;1;", "FOM.;1,0;")
    (tmp_path / "costs.csv").write_text(text.replace("500000", value), "utf-8")
    assert per_mw(**CABLE, costs=tmp_path / "costs.csv") == pytest.approx(FROM_FILE)


def test_the_columns_may_have_any_order(tmp_path):
    rows = (line.split(",")[::-1] for line in (SAMPLES / "oldest.csv").read_text().splitlines())
    (tmp_path / "costs.csv").write_text("\n".join(map(",".join, rows)))
    assert per_mw(**CABLE, costs=tmp_path / "costs.csv") == pytest.approx(FROM_FILE)


def test_the_file_prices_the_plant():
    n = city()
    n.set_snapshots(range(2))
    costs = {"path": SAMPLES / "recent.csv", "farm": "offwind", "solar": "solar-utility", "battery": True}
    plant = {"solar": wi.Solar(0.5, 10), "battery": wi.Battery(20, hours=3), "size_farm": False}
    result = plan(n, cost_per_mw=1e4, costs=costs, **plant)
    battery = yearly(1e5, 0.005, 10) + 3 * yearly(1.2e5, 0, 25)
    assert result.plant["payment"].tolist() == pytest.approx(
        [200 * (yearly(1.5e6, 0.02, 30) + 0.02 * 8760), 10 * yearly(4e5, 0.025, 40), 20 * battery]
    )
    assert result.cost_benefit["costs_left_out"] == []


def test_the_us_file_has_cases_and_mixes_currencies():
    costs = {"path": SAMPLES / "us.csv", "farm": "offwind"}
    with pytest.raises(wi.InputError, match="us.csv, row 9 is in USD, but us.csv, row 6 is in EUR"):
        plan(**CABLE, costs=costs)
    result = plan(**CABLE, costs={**costs, "scenario": "Advanced", "exchange_rates": {"USD": 0.5}}, size_farm=False)
    assert result.plant["payment"].item() == pytest.approx(200 * yearly(1.5e6, 0, 30))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"technology": "hvdc_overhed", "length_km": 1}, "Did you mean 'hvdc_overhead'"),
        ({"technology": "hvac_overhead"}, "needs the line's length"),
        ({"technology": "hvac_overhead", "length_km": 20_000}, "would lose all"),
        ({**CABLE, "currency": "USD"}, "is in EUR, but currency is USD"),
        ({**CABLE, "costs": {"path": SAMPLES / "recent.csv", "farm": "ship"}}, "row 17: the unit 'EUR' of 'ship'"),
        ({**CABLE, "costs": {"path": SAMPLES / "recent.csv", "farm": "battery storage"}}, "row 11: the unit 'EUR/kWh'"),
        ({**CABLE, "costs": {"path": SAMPLES / "recent.csv", "farm": "ofwind"}}, "Did you mean 'offwind'"),
        ({**CABLE, "costs": {"path": SAMPLES / "recent.csv", "battery": True}}, "there is no battery"),
        ({"technology": "hvac_overhead", "length_km": 1, "costs": SAMPLES / "wide.csv"}, "row 4: the investment"),
        ({"cost_per_mw": 1, "costs": SAMPLES / "wide.csv"}, "costs prices nothing"),
        ({**CABLE, "costs": SAMPLES.parent / "wind_files" / "scada.csv"}, "no cost file"),
        ({"cost_per_mw": 1, "cost_benefit": {"co2": 5}}, "There is no 'co2' in cost_benefit"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(wi.InputError, match=message):
        plan(**options)


def present(years, rate=0.04, first=1):
    return sum((1 + rate) ** -year for year in range(first, years + 1))


@pytest.mark.parametrize("market", ["hourly", "coupled"])
def test_the_cost_benefit_test_in_closed_form(market):
    """Of 100 MW, 20 serve load that was shed and 80 displace coal."""
    terms = {"cost_benefit": {"co2_price": 100, "market_co2_price": 20}, "value_of_lost_load": 500, "market": market}
    result = plan(city(520), cost_per_mw=6e4, farm_cost_per_mw=9e4, size_farm=False, tax_credit=7, **terms)
    test, benefit, cost = result.cost_benefit, 8760 * (20 * 500 + 80 * (30 + 0.9 * 80)), 100 * 6e4 + 200 * 9e4
    assert test["net_present_value"] == pytest.approx(present(25) * (benefit - cost))
    assert (test["benefit_cost_ratio"], test["cost_per_mwh"]) == pytest.approx((benefit / cost, cost / 876_000))
    assert test["benefits"]["lost_load"] == pytest.approx(present(25) * 8760 * 20 * 500)
    assert test["per_year"] == pytest.approx(
        {"delivered_mwh": 876e3, "renewable_mwh": 876e3, "co2_avoided_t": 8760 * 72, "lost_load_avoided_mwh": 175_200}
    )
    assert result.gains["net_benefit"].item() == pytest.approx(8760 * (20 * 500 + 80 * 30) - 100 * 6e4)


def test_periods_follow_each_other_and_the_last_goes_on_and_an_unknown_cost_is_told():
    result = plan(cost_per_mw=[9e4, 2e4], cost_benefit={"discount_rate": 0.1, "years": 5})
    saving = 876_000 * 30
    expected = (saving - 9e6) * present(1, 0.1) + (saving - 2e6) * present(5, 0.1, first=2)
    assert result.cost_benefit["net_present_value"] == pytest.approx(expected)
    assert "LEFT OUT, since it is not known: the cost of the wind farm" in repr(result)


@pytest.mark.parametrize("options", [{}, {"optimize_options": {"cycle_basis_method": "paton"}}])
def test_renewable_energy_is_net_of_what_it_displaces(options):
    result = plan(city(120), cost_per_mw=1, rates=0.5, **options)
    assert result.cost_benefit["per_year"]["renewable_mwh"] == pytest.approx(8760 * 70)


@pytest.mark.parametrize("market", ["hourly", "coupled"])
def test_co2_under_a_binding_cap_is_not_counted_again(market):
    n = city()
    n.add("Generator", "clean", bus="city", p_nom=500, marginal_cost=80)
    n.add("GlobalConstraint", "cap", carrier_attribute="co2_emissions", sense="<=", constant=90)
    test = plan(n, cost_per_mw=1, cost_benefit={"co2_price": 100, "discount_rate": 0}, market=market).cost_benefit
    assert test["benefits"] == pytest.approx({"system_cost": 25 * 876_000 * 80, "lost_load": 0, "co2": 0}, abs=1)


def test_a_co2_price_that_pypsa_eur_has_put_into_the_offers_is_known():
    n = city()
    n.meta = {"costs": {"emission_prices": {"enable": True, "co2": 25}}}
    test = plan(n, cost_per_mw=1, cost_benefit={"co2_price": 100, "discount_rate": 0, "years": 1}).cost_benefit
    assert test["benefits"]["co2"] == pytest.approx(876_000 * 0.9 * 75)


def written(folder, *rows):
    (path := folder / "costs.csv").write_text("\n".join(["technology,parameter,value,unit,financial_case", *rows]))
    return path


@pytest.mark.parametrize("kind", ["ac", "dc"])
def test_an_offshore_station_takes_the_place_of_the_converters(kind, tmp_path):
    """As in older versions of the file, the station has neither a life nor upkeep."""
    cable = f"HV{kind.upper()} submarine"
    rows = [f"{cable},investment,2000,EUR/MW/km,", f"{cable},lifetime,40,years,"]
    rows += [f"offwind-{kind}-station,investment,400,EUR/kWel,", "HVDC inverter pair,investment,9e9,EUR/MW,"]
    found = per_mw(technology=f"hv{kind}_offshore", length_km=50, costs=written(tmp_path, *rows))
    assert found == pytest.approx(yearly(50 * 2000, 0, 40) + yearly(4e5, 0, 25))


FARM = ["onwind,investment,1000,EUR/kW,", "onwind,lifetime,30,years,"]


@pytest.mark.parametrize(("given", "case", "rate"), [(None, "Market", 0.052), (None, "R&D", 0.036), (0.1, "R&D", 0.1)])
def test_the_discount_rate_is_the_users_or_else_the_files(given, case, rate, tmp_path):
    path = written(tmp_path, *FARM, "onwind,discount rate,0.052,per unit,Market", "onwind,discount rate,3.6,%,R&D")
    costs = {"path": path, "farm": "onwind", "financial_case": case}
    result = plan(cost_per_mw=1e4, costs=costs, size_farm=False, discount_rate=given)
    assert result.plant["payment"].item() == pytest.approx(200 * yearly(1e6, 0, 30, rate))
    assert any("the cost file's" in note for note in result.notes) == (given is None)


def test_a_file_for_the_plant_leaves_the_tests_terms_to_the_line(tmp_path):
    plant = {"costs": {"path": written(tmp_path, *FARM), "farm": "onwind"}, "size_farm": False}
    test = plan(overnight_cost_per_mw_km=1e3, length_km=50, discount_rate=0.05, years=40, **plant).cost_benefit
    assert (test["years"], test["discount_rate"]) == (40, 0.05)
    test = plan(cost_per_mw=1e4, **plant).cost_benefit
    assert (test["years"], test["discount_rate"]) == (25, 0.04)


def test_a_running_cost_counts_for_what_the_farm_could_generate(tmp_path):
    costs = {"path": written(tmp_path, *FARM, "onwind,VOM,0.002,EUR/kWh,"), "farm": "onwind"}
    result = plan(cost_per_mw=1e4, costs=costs, size_farm=False, max_farm_mw=500)
    assert result.plant["payment"].item() == pytest.approx(500 * yearly(1e6, 0, 30) + 2 * 200 * 8760)


@pytest.mark.parametrize("idle", [{"scenario": "Advanced"}, {"year": 2040}, {"exchange_rates": {"GBP": 1.2}}], ids=str)
def test_a_choice_that_the_file_does_not_offer_is_noted(idle):
    result = plan(**CABLE, costs={"path": SAMPLES / "recent.csv", **idle})
    assert any(f"costs.{next(iter(idle))} does nothing" in note for note in result.notes)
