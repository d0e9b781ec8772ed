"""Weather years on the snapshots, and risk over whole years, against pandas and a brute force."""

import numpy as np
import pandas as pd
import pytest

import windint_plugin as wi
from tests.support.blank import blank_network
from tests.support.brute_force import UNLIMITED, Market, capacities, cvar, payment
from tests.support.random_coupled import coupled_network
from tests.support.random_grids import Dice, random_network

YEARS = [2011, 2012, 2013, 2014]


def one_bus(snapshots):
    n = blank_network(snapshots=snapshots)
    n.add("Bus", "b")
    n.add("Load", "l", bus="b", p_set=600)
    n.add("Generator", ["coal", "gas"], bus="b", p_nom=[400, 2000], marginal_cost=[10, 50])
    return n


def numbered(start="2011", end="2015", step="D", zone=None):
    times = pd.date_range(start, end, freq=step, inclusive="left", tz=zone)
    return pd.Series(np.arange(len(times)) % 997 / 2, times)


def plan(n, wind, **options):
    return wi.integrate(n, bus="b", wind=wind, cost_per_mw=40_000, **options)


def on_times(n):
    times = pd.date_range("2030-03-01", periods=len(n.snapshots), freq="h")
    frames = [(t, k, f.copy()) for t in n.components for k, f in t.dynamic.items() if f.size]
    weights = n.snapshot_weightings.to_numpy()
    n.set_snapshots(times)
    n.snapshot_weightings.loc[:, :] = weights
    for table, name, frame in frames:
        table.dynamic[name] = frame.set_axis(n.snapshots)
    return n


def by_year(n, table):
    """A series with one row of the table on the snapshots' dates in each of the `YEARS`."""
    parts = [
        pd.Series(row, n.snapshots.map(lambda t, y=y: t.replace(year=y))) for y, row in zip(YEARS, table, strict=True)
    ]
    return pd.concat(parts)


@pytest.mark.parametrize("zone", [None, "UTC"])
@pytest.mark.parametrize("grid_year", [2030, 2032])
def test_years_are_laid_by_month_and_day(grid_year, zone):
    wind, n = numbered(zone=zone), one_bus(pd.date_range(f"{grid_year}-01-01", f"{grid_year}-12-31"))
    result = plan(n, wind, weather_years="all")
    days = {(t.year, t.month, t.day): mw for t, mw in wind.items()}
    expected = [days.get((y, t.month, t.day), days[y, 2, 28]) for y in YEARS for t in n.snapshots]
    assert result.dispatch["available_wind_mw"].tolist() == expected
    assert result.years["year"].tolist() == list(map(str, YEARS))
    assert result.years["probability"].tolist() == pytest.approx([0.25] * 4)
    assert ("repeats 28 February" if grid_year == 2032 else "was dropped") in " ".join(result.notes)


def test_a_finer_series_is_averaged_and_snapshots_may_span_new_year():
    wind, n = numbered(step="h"), one_bus(pd.date_range("2030-12-31", periods=8, freq="6h"))
    found = plan(n, wind, weather_years=2012).dispatch["available_wind_mw"]
    assert found.tolist() == pytest.approx(wind["2012-12-31":"2013-01-01"].resample("6h").mean().tolist())


@pytest.mark.parametrize("spoil", [lambda w: w.drop(w["2012-06"].index), lambda w: w.mask(w.index == "2012-06-01")])
def test_an_incomplete_year_is_named_and_never_calm(spoil):
    wind, n = spoil(numbered()), one_bus(pd.date_range("2030-01-01", "2030-12-31"))
    with pytest.raises(wi.InputError, match=r"incomplete in the weather year 2012 \(wind lacks '2012-06-01"):
        plan(n, wind, weather_years=[2011, 2012])
    result = plan(n, wind, weather_years="all")
    assert result.years["year"].tolist() == ["2011", "2013", "2014"]
    assert "left out: 2012" in " ".join(result.notes)


def test_demand_follows_the_years_and_other_data_holds_in_each():
    wind, n = numbered(), one_bus(pd.date_range("2030-05-01", periods=3))
    table = pd.DataFrame({"wind_mw": wind, "demand_mw": wind + 500})
    share = pd.Series([1, 0.5, 0.9], n.snapshots)
    dispatch = plan(n, table, weather_years=[2011, 2013], line_share=share).dispatch
    assert dispatch["demand_mw"].tolist() == pytest.approx((dispatch["available_wind_mw"] + 500).tolist())
    assert dispatch["line_share"].tolist() == [1, 0.5, 0.9] * 2


def test_a_network_of_one_snapshot_takes_each_years_own_rows():
    wind = numbered(end="2013-07")
    result = plan(one_bus(["now"]), wind, weather_years="all", capacity_mw=100, rates=20)
    assert result.years["year"].tolist() == ["2011", "2012"]
    assert result.years["probability"].tolist() == pytest.approx([0.5, 0.5])
    means = wind.clip(upper=100).groupby(wind.index.year).mean()
    assert result.years["income"].tolist() == pytest.approx((8760 * 20 * means[:2]).tolist())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weather_years": "2011-2013"}, "expected a year, a list of years, or 'all'"),
        ({"weather_years": [2011, 2011]}, "twice"),
        ({"weather_years": 1999}, "1999 .the series has none"),
        ({"weather_years": 2011, "wind": [1, 2, 3]}, "series with times"),
        ({"weather_years": 2011, "probability": [0.5, 0.25, 0.25]}, "equally likely"),
        ({"weather_years": 2011, "risk_over": "hours"}, "expected 'scenarios' or 'years'"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(wi.InputError, match=message):
        plan(one_bus(pd.date_range("2030-05-01", periods=3)), **{"wind": numbered(), **options})


def test_the_report_says_what_the_risk_is_about():
    n = one_bus(pd.date_range("2030-05-01", periods=3))
    assert "about single hours" in repr(plan(n, numbered(), weather_years=2011))
    assert "about single hours" in repr(plan(n, numbered(), weather_years="all", risk_over="scenarios"))
    assert "about whole years" in repr(plan(n, numbered(), weather_years="all"))


def random_years(seed):
    n, dice = on_times(random_network(seed, snapshots=3, most_buses=4)), Dice(seed, 7)
    table = dice.number(0, 300, 20, (len(YEARS), 3))
    question = {
        "bus": dice.pick(*n.buses.index),
        "cost_per_mw": 8760 * dice.number(2, 12, 2),
        "fixed_cost": dice.pick(0, 8760 * 100),
        "confidence": dice.pick(0.25, 0.6, 0.75, 1),
        "tax_credit": dice.pick(0, 10),
        "credit_probability": dice.pick(1, 0.8),
        "value_of_lost_load": n.meta["value_of_lost_load"],
    }
    return n, table, question


@pytest.mark.parametrize("seed", range(16))
@pytest.mark.slow(but_first=True)
def test_risk_over_years_against_brute_force(seed):
    n, table, question = random_years(seed)
    result = wi.integrate(n, wind=by_year(n, table), weather_years="all", **question)
    markets = [Market(n, [{**question, "wind": row}], question) for row in table]
    # By year: the scenarios with the credit, then those without.
    weight = markets[0].probability.reshape(-1, 3)
    chance = np.tile(weight.sum(axis=1), len(YEARS)) / len(YEARS)
    sizes = capacities({**question, "wind": table.ravel()}, 300, result.capacity_mw)

    def yearly_mw(rate, sizes):
        flows = np.minimum([market.clear(UNLIMITED, rate)[0] for market in markets], sizes[:, None, None])
        by_outcome = (flows.reshape(len(sizes), len(YEARS), -1, 3) * weight).sum(axis=-1) / weight.sum(axis=1)
        return by_outcome.reshape(len(sizes), -1)

    best = 0.0
    for rate in np.unique(np.concatenate([market.steps() for market in markets])):
        mw = yearly_mw(rate, sizes)
        pays = 8760 * rate * cvar(mw, chance, question["confidence"]) >= payment(question, 0, sizes) * (1 - 1e-7)
        best = max(best, (mw @ chance)[pays].max(initial=0))
    assert (result.status, result.integrated_wind_mw) == ("optimal", pytest.approx(best, rel=1e-5, abs=1e-5))
    if result.rates:
        income, own = (
            8760 * result.rates[0] * yearly_mw(result.rates[0], np.array([result.capacity_mw]))[0],
            result.periods,
        )
        owed = own["payment"][0]
        years = result.years["income"] if len(result.years) == len(income) else np.tile(result.years["income"], 2)
        assert sorted(years) == pytest.approx(sorted(income), rel=1e-6, abs=1e-2)
        assert own["worst_year_cover"][0] == pytest.approx(income.min() / owed, abs=1e-6)
        assert own["shortfall_probability"][0] == pytest.approx(chance @ (income < owed * (1 - 1e-6)))
        for name, share in (("p50_income", 0.5), ("p90_income", 0.9)):
            assert chance @ (income >= own[name][0] - 0.01) >= share > chance @ (income > own[name][0] + 0.01) - 1e-9


@pytest.mark.parametrize(("seed", "method"), [(0, "benders"), (3, "benders"), (5, "benders"), (2, "single_level")])
@pytest.mark.slow(but_first=True)
def test_the_methods_agree_over_years(seed, method):
    n, table, question = random_years(seed)
    options = {**question, "wind": by_year(n, table), "weather_years": YEARS[:2], "credit_probability": 1}
    expected = wi.integrate(n, **options).integrated_wind_mw
    assert expected > 0
    assert wi.integrate(n, **options, method=method).integrated_wind_mw == pytest.approx(expected, abs=0.01)


def test_pypsa_scenarios_are_years():
    n = one_bus(range(2))
    n.set_scenarios({"wet": 0.25, "dry": 0.75})
    n.loads.loc[("wet", "l"), "p_set"] = 450
    result = plan(n, [100, 300], risk_over="years", confidence=0.75, capacity_mw=300, rates=20)
    assert dict(result.years[["year", "integrated_wind_mw"]].to_numpy()) == pytest.approx({"wet": 50, "dry": 150})
    assert result.periods["cvar_income"][0] == pytest.approx(8760 * 20 * 50)


@pytest.mark.parametrize("seed", [4])
@pytest.mark.slow
def test_years_in_the_coupled_market_pay_back_in_pypsa(seed, tmp_path):
    n, options = coupled_network(seed)
    n, random = on_times(n), np.random.default_rng(seed)
    wind = by_year(n, [share * random.permutation(options["wind"]) for share in (1, 0.7, 0.9, 0.8)])
    result = wi.integrate(
        n, **{**options, "wind": wind, "confidence": 0.75, "cost_per_mw": 60_000}, weather_years="all"
    )
    result.save(tmp_path)
    check = wi.load_result(tmp_path).verify(n).iloc[0]
    assert result.market == "coupled" and check["pypsa_pays_back"] and abs(check["drift_mw"]) < 1e-3
    assert check["pypsa_cvar_income"] == pytest.approx(result.years["income"].min(), rel=1e-4)
