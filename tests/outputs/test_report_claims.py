"""The report says what was given and found, warns of what may mislead, and claims no more than was shown."""

import re
from dataclasses import fields

import numpy as np
import pytest
from matplotlib import pyplot

import windint_plugin as wi
from tests.support.towns import QUIET, behind, site, town
from windint_plugin.methods.coupled import search
from windint_plugin.outputs.report.plain_words import plain_words
from windint_plugin.problem.errors import StoppedError

GIVEN = {"capacity_mw": 400, "rates": 20}
ANNUITY = (1 - 1.04**-25) / 0.04


def head(result):
    return repr(result).split("Status:")[0]


def words(result):
    return " ".join(re.sub(r"(?s)<(style|head)>.*?</\1>|<[^>]+>", " ", result.to_html()).split())


def test_the_wind_is_judged_against_the_upgraded_grid_too():
    """The upgrade frees 100 MW of hydro. The wind then fills the other 50 MW of the line."""
    n = behind("Line", x=10, s_nom=50)
    n.add("Generator", "hydro", bus="coast", p_nom=150)
    plan = site(capacity_mw=50, rates=20, farm_cost_per_mw=1e5, size_farm=False, cost_benefit={"co2_price": 10})
    result = wi.evaluate(n, **plan, upgrades=[wi.Upgrade("L", 150, 1e6)])
    whole, of_wind = result.cost_benefit, result.cost_benefit["given_upgrades"]
    assert of_wind["benefits"]["co2"] == pytest.approx(whole["benefits"]["co2"] / 3) == ANNUITY * 50 * 8760 * 4
    assert of_wind["net_present_value"] == pytest.approx(ANNUITY * (50 * 8760 * 64 - 50 * 5e4 - 400 * 1e5))
    assert whole["net_present_value"] > 0 and "the wind and its line TAKE AWAY 226 million" in head(result)
    assert result.gains["net_benefit_given_upgrades"].item() == pytest.approx(50 * 8760 * 60 - 50 * 5e4)
    assert "Line L (from coast to town)" in head(result)


def test_the_headline_tells_the_rate_that_suffices_from_the_highest():
    said = head(wi.integrate(town(), **site("town")))
    assert f"pays back at {5e4 * 400 / 250 / 8760:.3f} $/MWh" in said and "bears up to 60.000 $/MWh" in said


def test_a_farm_that_loses_money_gets_a_warning():
    dear, cheap = (
        wi.evaluate(town(), **site("town", **GIVEN), farm_cost_per_mw=c, size_farm=False) for c in (3e5, 1e5)
    )
    assert "wind farm LOSES MONEY" in head(dear) and not cheap.warnings


@pytest.mark.parametrize("market", ["hourly", "coupled"])
@pytest.mark.parametrize(
    "own",
    [
        None,
        {"name": "town", "carrier": "load", "sign": 1e-3, "marginal_cost": 4, "p_nom": 1e9},
        {"name": "ENS", "marginal_cost": 4000, "p_nom": 500},
    ],
    ids=["ours", "PyPSA-Eur's", "by its price"],
)
def test_load_that_is_shed_gets_a_warning(own, market):
    n = town()
    n.generators["p_nom"] = 300.0
    if own:
        n.add("Generator", bus="town", **own)
    options = {"optimize_options": {"transmission_losses": 0}} if market == "coupled" else {}
    result = wi.evaluate(n, **site("town", **GIVEN), value_of_lost_load=None if own else 4000, **options)
    assert "LOAD IS SHED: 200 MW on average without the project, and 25 MW with it" in head(result)
    assert result.cost_benefit["benefits"]["lost_load"] == pytest.approx(ANNUITY * 175 * 8760 * 4000)


@pytest.mark.parametrize("name", ["Lost Creek", "slack", "load following"])
def test_a_plant_is_not_taken_for_shedding_by_its_name(name):
    n = town()
    n.generators["p_nom"] = 300.0
    n.add("Generator", name, bus="town", p_nom=500, marginal_cost=90)
    assert not wi.evaluate(n, **site("town", **GIVEN)).warnings


@pytest.mark.parametrize(
    ("prices", "added", "counted"),
    [
        ({"enable": True, "co2": 100.0}, 100, 50),
        ({"enable": True, "co2": {"2020": 50, "2040": 150}}, 100, 50),
        ({"enable": True, "co2": {"2030": 900}}, 0, 150),
        ({"enable": False, "co2": 100.0}, 0, 150),
        ({"enable": False, "dynamic": True}, 100, 0),
        ({"enable": False, "co2_monthly_prices": True}, 100, 0),
    ],
    ids=str,
)
def test_co2_counts_once_beside_pypsa_eurs_price(prices, added, counted):
    n = town()
    n.generators["marginal_cost"] += 0.4 * added
    n.meta = {"costs": {"emission_prices": prices}, "wildcards": {"planning_horizons": "2030"}}
    result = wi.evaluate(n, **site("town", **GIVEN), cost_benefit={"co2_price": 150})
    assert result.cost_benefit["benefits"]["co2"] == pytest.approx(ANNUITY * 250 * 8760 * 0.4 * counted)
    assert ("NOT COUNTED" in head(result)) == (not counted)


def test_a_co2_price_without_emission_factors_gets_a_warning():
    n = town()
    n.carriers["co2_emissions"] = 0.0
    assert "COUNTS NOTHING" in head(wi.evaluate(n, **site("town", **GIVEN), cost_benefit={"co2_price": 100}))


@pytest.mark.slow
def test_a_short_sample_is_dated_and_its_scaling_told():
    n = behind("Line", x=10, s_nom=50, capital_cost=1e4)
    n.snapshot_weightings.loc[:, :] = 1.0
    result = wi.integrate(n, **site(upgrades="auto"))
    assert "A year thus costs 2,190 times as much" in head(result)
    assert "from 2030-01-01 00:00 to 2030-01-01 03:00, and stands for 4 hours" in words(result)
    assert "scaled by 2,190 to a period of 8,760 hours" in repr(result)


def test_the_page_has_every_input_and_no_code():
    n = behind("Line", x=10, s_nom=50, s_nom_max=60, capital_cost=1e4)
    n.add("StorageUnit", "my_pumps", bus="town", p_nom=10)
    n.meta = {"solving": {"options": {"transmission_losses": 2}, "constraints": {"CCL": True}}}
    line = {
        "cost_per_mw": None,
        "overnight_cost_per_mw_km": 2517,
        "length_km": 263,
        "discount_rate": 0.063,
        "years": 31,
    }
    more = {"tax_credit": 17.25, "wind_share": 0.85, "farm_cost_per_mw": 1e4, "offer_scale": {"gas": 1.15}}
    said = words(wi.integrate(n, **site(**line, **more), storage="drop", upgrades="auto", solve_first=True))
    assert all(text in said for text in ("2,517 $", "263 km", "0.063", "31 years", "17.25 $/MWh", "0.85", "gas 1.15"))
    assert "NO LOSSES" in said and "my_pumps" in said and "yearly payments, with their financing" in said
    assert not re.findall(r"\S*(?:[={}]|\(\)|[a-z]_[a-z])\S*", said.replace("my_pumps", "").replace("windint_", ""))


def test_plain_words_keep_the_matter_and_the_names():
    note = "Storage is removed (storage=drop): 'a_b', 'c=d'. It was in wind_2030.csv. To keep it, set storage=fixed."
    assert plain_words(note) == "Storage is removed: 'a_b', 'c=d'. It was in wind_2030.csv."


def test_each_keyword_has_a_label_in_words():
    from windint_plugin.inputs.stated import _rows

    for item in (item for group in (wi.Site, wi.Solar, wi.Battery) for item in fields(group)):
        assert not re.search(r"_|\bmw\b", next(_rows(item.name, 1.5, ""))[0])


def test_nothing_built_under_hourly_risk_points_to_weather_years():
    result = wi.integrate(town(), **site("town", wind=[300, 0, 400, 100]), confidence=0.9)
    assert result.rates is None and "several weather years" in repr(result)


@pytest.mark.parametrize(
    ("option", "value"),
    [("solve_first", True), ("storage", "drop"), ("offer_blocks", 5), ("angle_limits", True), ("queue", True),
     ("size_farm", False), ("upgrades", "auto"), ("expansion", True)],
)  # fmt: skip
def test_an_option_without_effect_says_so(option, value):
    assert f"{option} does nothing here" in " ".join(
        wi.evaluate(town(), **site("town", **GIVEN, **{option: value})).notes
    )


@pytest.mark.slow
def test_the_hourly_market_warns_of_ramps_that_no_dispatch_meets():
    n = town()
    n.loads_t.p_set["town"] = [100.0, 900, 100, 900]
    for limit, is_met in ((0.1, False), (0.9, True)):
        n.generators["ramp_limit_up"] = limit
        said = head(wi.evaluate(n, **site("town", **GIVEN), market="hourly"))
        assert ("ramp limits of Generator 'gas' cannot follow" in said) != is_met


def test_a_stopped_search_says_so_first_and_concludes_nothing(monkeypatch):
    def stop(_):
        raise StoppedError

    monkeypatch.setattr(search.SiteSearch, "run", stop)
    result = wi.integrate(behind("Line", x=10, s_nom=50), **site(upgrades=[wi.Upgrade("L", 9, 1)]), market="coupled")
    assert repr(result).startswith("STOPPED EARLY by its time limit") and result.rates is None
    assert not re.search("pays back either|is the limit|line is full|Build nothing|does better", repr(result))


def test_a_stopped_set_of_sites_keeps_the_plan_that_has_paid_back(monkeypatch):
    def stop_at_the_end(self, run=search.SiteSearch.run):
        run(self)
        raise KeyboardInterrupt

    monkeypatch.setattr(search.SiteSearch, "run", stop_at_the_end)
    sites = [wi.Site(name=name, bus="town", wind=100, cost_per_mw=1e4) for name in "ab"]
    result = wi.integrate_sites(town(), sites, market="coupled", **QUIET)
    assert repr(result).startswith("STOPPED EARLY by Ctrl-C") and result.integrated_wind_mw == pytest.approx(100)


def test_a_stopped_ranking_says_so_first():
    sites = [wi.Site(name="p", bus="coast", wind=300, cost_per_mw=1e4, upgrades=[wi.Upgrade("L", 250, 1)])]
    ranking = wi.rank_sites(behind("Line", x=10, s_nom=50), sites, time_limit=1e-9, **QUIET)
    assert repr(ranking).startswith("STOPPED EARLY: the time limit") and "is the best so far" in ranking.to_html()
    assert ranking.table["stopped"].tolist() == ["time_limit"]


def test_no_label_on_the_map_covers_another():
    n = behind("Line", x=10, s_nom=50)
    n.add("Bus", "far")
    n.buses["x"], n.buses["y"] = [8.1, 8.0, 14], [53.05, 53.0, 48]
    figure = wi.integrate(n, **site()).plot_map(n)
    figure.draw_without_rendering()
    one, other = (text.get_window_extent() for text in figure.axes[0].texts)
    pyplot.close(figure)
    assert not one.overlaps(other) and np.isfinite(one.bounds).all()
