"""From a solar file to a plan: typical years, their clocks, and the command's keys."""

import numpy as np
import pandas as pd
import pytest

import windint_plugin as wi
from tests.readers.test_wind_files import one_bus, plan
from tests.support.solar_sources import SOURCES, SUN, clear_days, ninja, pvgis, pvwatts, rows
from tests.support.wind_sources import hours, lines

YEAR = hours("1900-01-01", 8760, None)


def marked(times, noon=12.0):
    """Clear days whose height tells their date."""
    return (clear_days(times, noon) * (0.6 + times.month.to_numpy() / 40 + times.day.to_numpy() / 400)).round(4)


@pytest.fixture(scope="module")
def typical(tmp_path_factory):
    path = tmp_path_factory.mktemp("sun") / "pvwatts_hourly.csv"
    path.write_text(pvwatts(YEAR, marked(YEAR)))
    return path


@pytest.fixture(scope="module")
def sun(typical):
    return wi.read_solar(typical)


def laid(snapshots, profile, wind=100.0, network=None, **options):
    """The sun in each scenario, and the problem."""
    site = {"bus": "b", "wind": wind, "cost_per_mw": 4e4, "solar": wi.Solar(profile, mw=1)}
    problem = wi.make_problem(one_bus(snapshots) if network is None else network, **site, **options)
    return problem.sites[0].resources[0].solar_mw, problem


def steady_wind(start, end, zone="UTC"):
    return pd.Series(100.0, pd.date_range(start, end, freq="h", tz=zone))


@pytest.mark.parametrize("start", ["2013-06-01", "2030-12-31", "2032-03-01"])
def test_a_typical_year_meets_snapshots_of_any_year(start, sun):
    snapshots = hours(start, 48, None)
    result = plan(snapshots, 100, solar=wi.Solar(sun, mw=100))
    assert result.dispatch["solar_pu"].tolist() == pytest.approx(marked(snapshots))
    notes = " ".join(result.notes)
    assert "typical year was laid onto the snapshots" in notes and "about UTC-7, was taken to be the snap" in notes
    assert not result.warnings


def test_a_leap_day_repeats_the_day_before(sun):
    values, problem = laid(hours("2032-02-28", 72, None), sun)
    assert values == pytest.approx(
        np.concatenate([marked(hours(f"1900-{day}", 24)) for day in ("02-28", "02-28", "03-01")])
    )
    assert "29 February repeats the 28th" in " ".join(problem.notes)


def test_a_typical_year_is_averaged_onto_longer_snapshots(sun):
    values, _ = laid(hours("2030-05-01", 8, None, "3h"), sun)
    assert values == pytest.approx(marked(hours("2030-05-01", 24)).reshape(8, 3).mean(axis=1))


@pytest.mark.slow
def test_local_standard_time_beside_wind_in_utc(sun, typical):
    snapshots, wind = hours("2030-01-01", 48, None), steady_wind("2018-01-01", "2019-12-31")
    right = marked(snapshots - pd.Timedelta(hours=7))
    values, problem = laid(snapshots, sun, wind, weather_years=[2018, 2019])
    assert values == pytest.approx(np.tile(right, 2))
    assert "was taken to be UTC-07:00, by its longitude" in " ".join(problem.notes)
    assert laid(snapshots, sun, snapshot_timezone="UTC")[0] == pytest.approx(right)
    summer = hours("2030-07-01", 24, None)
    zoned = wi.read_solar(typical, timezone="America/Chicago")
    assert laid(summer, zoned)[0] == pytest.approx(marked(summer - pd.Timedelta(hours=6)))
    in_summer_time = laid(summer, sun, snapshot_timezone="America/Denver")[0]
    assert in_summer_time == pytest.approx(marked(summer - pd.Timedelta(hours=1)))


def test_daylight_tells_a_clock_that_is_ahead_of_its_longitude(tmp_path):
    (tmp_path / "madrid.csv").write_text(pvwatts(YEAR[:720], marked(YEAR[:720], noon=13.25), longitude=-3.7))
    snapshots = hours("2030-01-10", 24, None)
    values, _ = laid(snapshots, wi.read_solar(tmp_path / "madrid.csv"), snapshot_timezone="UTC")
    assert values == pytest.approx(marked(snapshots + pd.Timedelta(hours=1), noon=13.25))


def test_a_network_of_one_snapshot_takes_the_times_of_the_wind(sun):
    wind, network = steady_wind("2018-01-01", "2020-12-31 23:00", None), one_bus(["2030-01-01"])
    values, _ = laid(None, sun, wind, network, weather_years=[2018, 2019])
    assert values == pytest.approx(np.tile(marked(YEAR), 2))


def test_a_typical_year_in_each_investment_period(sun):
    network = one_bus(hours("2030-06-01", 24, None))
    network.investment_periods = [2030, 2040]
    _, problem = laid(None, sun, network=network)
    for resource in problem.sites[0].resources:
        assert resource.solar_mw == pytest.approx(marked(hours("2030-06-01", 24)))


def test_a_typical_year_without_a_place_needs_its_zone_beside_utc(tmp_path):
    (path := tmp_path / "sam.csv").write_text(SOURCES["SAM"].text)
    snapshots, wind = hours("2030-06-15 14:00", 4, None), steady_wind("2030-06-15", "2030-06-16")
    with pytest.raises(wi.InputError, match="local standard time, .* Set timezone"):
        laid(snapshots, wi.read_solar(path, rated_mw=0.2), wind)
    assert laid(snapshots, wi.read_solar(path, rated_mw=0.2, timezone="UTC-5"), wind)[0] == pytest.approx(SUN)
    with pytest.raises(wi.InputError, match="typical year without a value at '15 Jun 14:00'"):
        laid(snapshots, wi.read_solar(path, rated_mw=0.2))


def test_a_dated_file_without_a_zone_beside_utc_gets_a_warning(tmp_path):
    (path := tmp_path / "sun.csv").write_text(SOURCES["beside the wind"].text)
    _, problem = laid(hours("2021-06-15 09:00", 4, None), wi.read_solar(path), steady_wind("2021-06-15", "2021-06-16"))
    assert "states no zone, and was taken to be in UTC" in problem.warnings[0]


def test_months_of_several_years_are_a_typical_year(tmp_path):
    stamps = [f"{time:%m/%d}/{2016 - time.month * 5 % 11},{time.hour + 1:02d}:00" for time in YEAR]
    (tmp_path / "tmy.csv").write_text(lines("Date,Time,pv", rows(lambda t, s: f"{t},{s}", stamps, marked(YEAR))))
    snapshots = hours("2030-01-31", 48, None)
    assert laid(snapshots, wi.read_solar(tmp_path / "tmy.csv"))[0] == pytest.approx(marked(snapshots))


def test_a_year_of_a_dated_file_stands_for_any_if_told(tmp_path):
    times = hours("2020-02-28", 96)
    (path := tmp_path / "pvgis.csv").write_text(pvgis(times, marked(times)))
    assert laid(times.tz_localize(None), wi.read_solar(path))[0] == pytest.approx(marked(times))
    snapshots = hours("2030-02-28", 48, None)
    with pytest.raises(wi.InputError, match="set typical_year to 2020"):
        laid(snapshots, wi.read_solar(path))
    assert laid(snapshots, wi.read_solar(path, typical_year=2020))[0] == pytest.approx(marked(snapshots))
    with pytest.raises(wi.InputError, match="no times in 2019. Set typical_year to one of '2020'"):
        wi.read_solar(path, typical_year=2019)


@pytest.mark.parametrize("zone", ["UTC+9", "UTC-8"])
def test_a_local_year_is_whole_as_a_typical_year(zone, tmp_path):
    times = hours("2019-01-01", 8760, None)
    (tmp_path / "sun.csv").write_text(lines("time,pv", rows(lambda t, s: f"{t},{s}", times, marked(times))))
    typical = wi.read_solar(tmp_path / "sun.csv", timezone=zone, typical_year=2019)
    assert list(typical.index) == list(YEAR.tz_localize("UTC"))


@pytest.fixture
def keys(command):
    one_bus(hours("2021-06-15 09:00", 4, None)).export_to_netcdf("n.nc")
    (command.home / "wind.csv").write_text(lines("time,wind_mw", rows(lambda t, _: f"{t:%F %R},100")))
    network = ["network=file", "network.path=n.nc", "site.bus=b", "scenarios=timeseries", "scenarios.path=wind.csv"]
    return [*network, "solar.path=sun.csv", "solar.mw=100", "tracking=none", "figure=false", "method.workers=1"]


IN_MW = lines("time,pv (MW)", rows(lambda time, share: f"{time:%F %R},{50 * share}"))


@pytest.mark.slow(but_first=True)
@pytest.mark.parametrize(
    ("text", "more"),
    [
        (pvwatts(), []),
        (ninja(), ["solar.column=electricity"]),
        (IN_MW, ["solar.rated_mw=50", "solar.timezone=UTC"]),
        (IN_MW, ["solar.column=pv", "solar.options={scale:0.02}"]),
        (SOURCES["beside the wind"].text, ["solar.options={unit:pu,farm_mw:1,timezone:UTC}"]),
    ],
    ids=range(5),
)
def test_the_command_reads_a_solar_file(text, more, command, keys):
    (command.home / "sun.csv").write_text(text, "utf-8")
    command(*keys, *more)
    assert wi.load_result(command.run_folder).dispatch["solar_pu"].tolist() == pytest.approx(SUN)


@pytest.mark.slow
def test_the_command_names_the_keys_of_solar(command, keys):
    (command.home / "sun.csv").write_text(IN_MW.replace("2021", "2019"))
    assert "Set solar.rated_mw to" in command.refusal(*keys)
    assert "set solar.typical_year to 2019" in command.refusal(*keys, "solar.rated_mw=50")
    command(*keys, "solar.rated_mw=50", "solar.typical_year=2019")
    assert "solar.unit does nothing without solar.path" in command.refusal(
        *keys[:5], "solar.generator=g", "solar.mw=1", "solar.unit=kW", "tracking=none"
    )
