"""An implausible sun or wind gets a warning, however it is given, and an ordinary one gets none."""

import numpy as np
import pandas as pd
import pytest

import windint_plugin as wi
from tests.readers.test_wind_files import one_bus, plan
from tests.support.solar_sources import SOURCES, SUN, clear_days, ninja, rows
from tests.support.wind_sources import hours, lines

YEAR = hours("2030-01-01", 8760, None)
WEEK, DAY, FEW = YEAR[:168], YEAR[:24], YEAR[10:14]
BREEZE = np.random.default_rng(0).beta(0.6, 1.2, len(YEAR))


def warnings(snapshots, sun=None, wind=100.0, network=None, **options):
    solar = None if sun is None else wi.Solar(sun, mw=100)
    network = one_bus(snapshots) if network is None else network
    return " ".join(wi.make_problem(network, bus="b", wind=wind, cost_per_mw=4e4, solar=solar, **options).warnings)


@pytest.mark.parametrize(
    ("times", "sun", "words"),
    [
        (FEW, np.array(SUN) / 1000, "peaks at only 0.00075"),
        (DAY, clear_days(DAY) / 20, "peaks at only 0.0397"),
        (YEAR, clear_days(YEAR) / 4, "peaks at only 0.198"),
        (YEAR, clear_days(YEAR) * (YEAR.month == 6), "has a mean of 0.021"),
        (FEW, [0, 0.5, 1.4, 1], "peaks at 1.4"),
        (WEEK, BREEZE[:168], "also at night"),
        (YEAR, BREEZE, "also at night"),
        (WEEK, np.zeros(168), "is 0 throughout"),
    ],
    ids=range(8),
)
def test_an_implausible_sun(times, sun, words):
    assert words in warnings(times, sun)
    assert words in warnings(times, pd.Series(sun, times))


@pytest.mark.parametrize(
    ("times", "sun"),
    [
        (FEW, [1, 1, 0.9, 1]),
        (FEW, [0, 0.02, 0.03, 0.01]),
        (FEW, [0, 0, 0, 0]),
        (WEEK, 0.5),
        (WEEK, clear_days(WEEK, daylight_h=7, peak=0.03)),
        (WEEK, clear_days(WEEK, daylight_h=19, peak=1.4).clip(0, 1) * 0.85),
        (YEAR, clear_days(YEAR)),
        (YEAR[12::24], np.full(365, 0.7)),
        (YEAR[::24], np.full(365, 0.15)),
    ],
    ids=range(9),
)
def test_an_ordinary_sun(times, sun):
    assert warnings(times, sun) == ""


def test_a_series_is_judged_as_a_whole():
    sun = pd.Series(clear_days(YEAR) * np.where(YEAR.month == 1, 0.002, 1), YEAR)
    assert warnings(WEEK, sun) == ""


def test_the_bundled_year_is_plausible():
    profiles = {"sun": wi.example_scenarios("solar"), "wind": wi.example_scenarios("year")}
    assert warnings(DAY, **profiles, weather_years=2005, max_farm_mw=800) == ""


def test_the_profile_of_a_generator():
    network = one_bus(WEEK)
    network.add("Generator", "farm", bus="b", p_nom=10, p_max_pu=pd.Series(BREEZE[:168], WEEK))
    assert "also at night" in warnings(WEEK, "farm", network=network)


def test_a_doubt_of_the_reader_reaches_the_result_once(tmp_path):
    (tmp_path / "sun.csv").write_text(lines("time,power", rows(lambda t, s: f"{t},{s / 1000}", FEW)))
    found = plan(FEW, 100, solar=wi.Solar(wi.read_solar(tmp_path / "sun.csv"), mw=100)).warnings
    assert ["states no unit" in found[0], "peaks at only" in found[1], len(found)] == [True, True, 2]


@pytest.mark.parametrize(
    ("times", "wind", "words"),
    [
        (WEEK, BREEZE[:168], "although its farm has 200 MW"),
        (YEAR, 40 * BREEZE, "peaks at only"),
        (YEAR, 200 * BREEZE**16, "has a mean of"),
        (YEAR, 200 * BREEZE**0.1, "has a mean of"),
        (YEAR, 200 * BREEZE, None),
        (FEW, [3, 8, 0, 5], None),
        (DAY, np.full(24, 200), None),
    ],
    ids=range(7),
)
def test_wind_of_a_known_farm(times, wind, words, tmp_path):
    (tmp_path / "wind.csv").write_text(lines("time,wind_pu", rows(lambda t, mw: f"{t},{mw / 200}", times, wind)))
    from_file = wi.read_wind(tmp_path / "wind.csv", farm_mw=200)
    for found in (warnings(times, wind=wind, max_farm_mw=200), warnings(times, wind=from_file)):
        assert words in found if words else found == ""
    assert warnings(times, wind=wind) == ""


def test_a_few_hours_of_wind_per_unit_are_told_from_a_calm(tmp_path):
    assert "peaks at only 0.75 MW, although its farm has 200 MW" in warnings(FEW, wind=SUN, max_farm_mw=200)
    (tmp_path / "calm.csv").write_text(lines("time,wind_pu", rows(lambda t, s: f"{t},{s / 200}", FEW)))
    assert warnings(FEW, wind=wi.read_wind(tmp_path / "calm.csv", farm_mw=200), max_farm_mw=200) == ""


def test_a_table_from_read_wind_as_the_sun(tmp_path):
    times = hours("2021-06-15 09:00", 4, None)

    def read(text, **options):
        (tmp_path / "site.csv").write_text(text, "utf-8")
        return wi.read_wind(tmp_path / "site.csv", **options)

    both = SOURCES["beside the wind"].text
    for table in (read(both, column="solar_pu", farm_mw=1), read(ninja(), column="electricity", farm_mw=1)):
        result = plan(times, 100, solar=wi.Solar(table, mw=100))
        assert result.dispatch["solar_pu"].tolist() == pytest.approx(SUN) and not result.warnings
    assert "was read in MW" in warnings(times, read(ninja(), column="electricity"))
    assert "may be wind" in warnings(times, read(both, farm_mw=1))
    assert "may be wind" in warnings(times, pd.DataFrame({"wind_mw": SUN, "pv": SUN}))
    with pytest.raises(wi.InputError, match="It is a table's wind_mw"):
        warnings(times, read(both, farm_mw=200))
