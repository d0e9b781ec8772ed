"""Times in a series: their spellings, their zones, and the clock changes."""

import pandas as pd
import pytest

from windint_plugin.inputs.scenarios.alignment import align
from windint_plugin.problem.errors import InputError
from windint_plugin.readers.wind.reading import read_wind

HOURS = pd.date_range("2024-01-12 21:00", periods=18, freq="h")
NINJA = """\
# Renewables.ninja Wind (Point API) - 52.5, 13.4 - Version: 1.1
# Units: time in UTC, local_time in Europe/Berlin, electricity in kW, wind_speed in m/s
# {"units": {"time": "UTC", "electricity": "kW"}, "params": {"capacity": "2000", "height": "80"}}
time,local_time,electricity,wind_speed
2019-01-01 00:00,2019-01-01 01:00,500,6.5
2019-01-01 01:00,2019-01-01 02:00,1500.5,9.1
"""


@pytest.fixture
def read(tmp_path):
    def read(stamps, header="timestamp,wind_mw", **options):
        """A file with these stamps, whose wind counts its rows; or with this whole text."""
        rows = "".join(f'"{stamp}",{row}\n' for row, stamp in enumerate(stamps))
        path = tmp_path / "wind.csv"
        path.write_text(stamps if isinstance(stamps, str) else f"{header}\n{rows}")
        return read_wind(path, **options)

    return read


def test_clean_series(read):
    frame = read(HOURS)
    expected = pd.DataFrame({"wind_mw": range(len(HOURS))}, HOURS.rename("timestamp"), dtype=float)
    pd.testing.assert_frame_equal(frame, expected, check_freq=False)
    assert frame.attrs["notes"] == []


@pytest.mark.parametrize(
    "form",
    [
        *("%Y-%m-%dT%H:%M", "%Y-%m-%d %H:%M:%S.000", "%Y/%m/%d %H:%M", "%Y%m%d%H", "%Y%m%d:%H%M"),
        *("%d.%m.%Y %H:%M", "%d/%m/%y %H:%M", "%m/%d/%Y %I:%M:%S %p", "%d %b %Y %H:%M", "%B %d, %Y %H:%M"),
    ],
)
def test_spellings_of_time(read, form):
    assert read(HOURS.strftime(form)).index.equals(HOURS)


@pytest.mark.parametrize("name", ["Time", "date", "Date Time", "snapshot", ""])
def test_names_of_the_time_column(read, name):
    assert read(HOURS, f"{name},wind_mw").index.equals(HOURS)


def test_date_and_clock_in_two_columns(read):
    frame = read("Date;Time;wind_mw\n31.01.2024;23:00;1\n31.01.2024;24:00;2\n")
    assert frame.index.equals(pd.date_range("2024-01-31 23:00", periods=2, freq="h"))
    assert "24:00" in " ".join(frame.attrs["notes"])


def test_day_and_month_are_never_guessed(read):
    stamps = ["01/02/2024 00:00", "01/02/2024 01:00"]
    with pytest.raises(InputError, match="row 2 .*set day_first to true or false"):
        read(stamps)
    assert read(stamps, day_first=True).index[0] == pd.Timestamp("2024-02-01")
    assert read(stamps, day_first=False).index[0] == pd.Timestamp("2024-01-02")
    with pytest.raises(InputError, match="check day_first"):
        read(["13/02/2024"], day_first=False)


def test_rows_out_of_order(read):
    frame = read(HOURS[[2, 0, 1]])
    assert frame.wind_mw.to_dict() == {HOURS[0]: 1, HOURS[1]: 2, HOURS[2]: 0}
    assert "sorted" in frame.attrs["notes"][0]


@pytest.mark.parametrize("day", ["2024-03-31", "2024-10-27"])
@pytest.mark.parametrize("step", ["h", "15min"])
@pytest.mark.parametrize("direction", [1, -1])
def test_clock_changes(read, day, step, direction):
    local = pd.date_range(day, periods=24, freq=step, tz="Europe/Berlin")[::direction]
    expected = dict(zip(local.tz_convert("UTC"), range(24), strict=True))
    for frame in (read(local), read(local.tz_localize(None), timezone="europe/berlin")):
        assert str(frame.index.tz) == "UTC"
        assert frame.wind_mw.to_dict() == expected
    with pytest.raises(InputError, match="set timezone"):
        align(read(local.tz_localize(None)), pd.date_range(day, periods=20, freq=step), source="wind")


def test_local_days_are_even(read):
    days = pd.date_range("2024-03-29", periods=5, tz="Europe/Berlin")
    assert read(days.tz_localize(None), timezone="Europe/Berlin").index.equals(days.tz_convert("UTC"))


@pytest.mark.parametrize(
    ("stamp", "header"),
    [
        ("2024-01-01T06:00:00Z", "time"),
        ("2024-01-01 11:30+0530", "time"),
        ("2024-01-01 01:00 UTC-5", "time"),
        ("2024-01-01 06:00", "time (UTC)"),
        ("2024-01-01 07:00", "time (UTC+1)"),
    ],
)
def test_offsets(read, stamp, header):
    assert read([stamp], f"{header},wind_mw").index[0] == pd.Timestamp("2024-01-01 06:00", tz="UTC")


AUTUMN = [f"2024-10-27 0{hour}:00" for hour in (2, 3, 1, 2)]


@pytest.mark.parametrize(
    ("stamps", "options", "message"),
    [
        (HOURS[[0, 1, 1, 2]], {}, r"row 4 .* duplicate time \(see row 3\)"),
        ([HOURS[0], ""], {}, "row 3: timestamp is empty"),
        (["2024-02-30 00:00"], {}, "row 2 .* not a date"),
        (["45292.5"], {}, "serial number"),
        (["2024-01-01 00:00 IST"], {}, "UTC offset"),
        (["2024-01-01 00:00Z", "2024-01-01 01:00"], {}, "row 3 .* no UTC offset"),
        (["13/01/2024", "14/01/2024", "01/15/2024"], {}, "row 4 .* not a date"),
        (["2024-03-31 02:00"], {"timezone": "Europe/Berlin"}, "does not exist"),
        (AUTUMN, {"timezone": "Europe/Berlin"}, "order of the rows does not tell"),
        (HOURS, {"timezone": "Europe/Berlim"}, "Did you mean 'Europe/Berlin'"),
        (HOURS, {"time_column": "hour"}, "no column is named 'hour'"),
        (HOURS, {"day_first": "yes"}, "expected true or false"),
    ],
)
def test_refusals(read, stamps, options, message):
    with pytest.raises(InputError, match=message):
        read(stamps, **options)


@pytest.mark.parametrize("time_column", [None, "local_time"])
def test_renewables_ninja(read, time_column):
    frame = read(NINJA, column="electricity", unit="kW", time_column=time_column)
    assert frame.wind_mw.tolist() == [0.5, 1.5005]
    assert frame.index[0] == pd.Timestamp("2019-01-01", tz="UTC")


def test_renewables_ninja_is_not_misread(read):
    with pytest.raises(InputError, match="electricity in kW, but unit is 'MW'"):
        read(NINJA, column="electricity", unit="MW")
    with pytest.raises(InputError, match="time is in UTC, but timezone"):
        read(NINJA, column="electricity", unit="kW", timezone="Europe/Berlin")


def test_one_kilowatt_is_per_unit(read):
    text = NINJA.replace('"2000"', '"1"').replace(",500,", ",0.25,").replace("1500.5", "0.75")
    assert read(text, column="electricity", unit="pu", farm_mw=200).wind_mw.tolist() == [50, 150]


@pytest.mark.parametrize(
    ("stamps", "message"),
    [
        (
            HOURS.delete([3, 4]),
            "wind.csv, rows 4 to 5, does not cover .* lacks '2024-01-13 00:00:00'.*Fill in the gaps",
        ),
        ([*HOURS[:3], "2024-01-13 00:10", *HOURS[4:]], "rows 4 to 5, does not cover .* lacks '2024-01-13 00:00:00'"),
    ],
)
def test_a_gap_is_a_fault_only_within_the_snapshots(read, stamps, message):
    frame = read(stamps)
    assert align(frame, HOURS[:3], source="wind")[0].wind_mw.tolist() == [0, 1, 2]
    with pytest.raises(InputError, match=message):
        align(frame, HOURS, source="wind")


@pytest.mark.parametrize(("stamp", "minutes"), [("start", 0), ("middle", 30), ("end", 60)])
def test_where_a_stamp_lies(read, stamp, minutes):
    assert read(HOURS, stamp=stamp).index.equals(HOURS - pd.Timedelta(minutes=minutes))


def test_a_stated_end_is_never_overruled(read):
    with pytest.raises(InputError, match="is the end of each interval, but stamp is 'start'"):
        read(HOURS, "Interval Ending,wind_mw", stamp="start")


def test_hours_that_count_either_way_need_the_stamp(read):
    text = "Date,Hour,wind_mw\n2024-01-15,5,10\n2024-01-15,6,20\n"
    with pytest.raises(InputError, match="neither a 0 nor a 24.*Set stamp"):
        read(text)
    assert [read(text, stamp=stamp).index[0].hour for stamp in ("start", "end")] == [5, 4]


@pytest.mark.parametrize(
    "preamble",
    ["# Time zone: UTC-6", "Timezone,America/Chicago", "All times are in CST", "Central Standard Time", "tz=-6"],
)
def test_a_zone_above_the_header_is_used(read, preamble):
    header = f"{preamble}\ntimestamp,wind_mw"
    assert read(HOURS, header).index.equals(HOURS.tz_localize("America/Chicago").tz_convert("UTC"))
    with pytest.raises(InputError, match="but timezone is 'Europe/Oslo'"):
        read(HOURS, header, timezone="Europe/Oslo")


def test_the_time_of_an_export_states_no_zone(read):
    assert read(HOURS, "Export time: 2024-05-01 10:00 UTC\ntimestamp,wind_mw").index.tz is None


def test_an_unknown_zone_is_refused_until_one_is_set(read):
    with pytest.raises(InputError, match="'Mars', which is no known time zone.*Set timezone"):
        read(HOURS, "# Time zone: Mars\ntimestamp,wind_mw")
    assert read(HOURS, "# Time zone: Mars\ntimestamp,wind_mw", timezone="UTC").index.equals(HOURS.tz_localize("UTC"))


@pytest.mark.parametrize("zone", ["Europe/Brussels", "Etc/GMT-1"])
def test_cet_is_told_by_its_clock_change_or_asked_for(read, zone):
    spring = pd.date_range("2024-03-30", periods=72, freq="h", tz=zone)
    assert read(spring.tz_localize(None), "time (CET),wind_mw").index.equals(spring.tz_convert("UTC"))
    summer = spring[40:].tz_localize(None)
    with pytest.raises(InputError, match="Set timezone to 'Europe/Brussels' if .* or to 'UTC\\+01:00'"):
        read(summer, "time (CET),wind_mw")
    advice = zone.replace("Etc/GMT-1", "UTC+01:00")
    assert read(summer, "time (CET),wind_mw", timezone=advice).index.equals(spring[40:].tz_convert("UTC"))


@pytest.mark.parametrize("name", ["Zeitstempel", "when", "valid"])
def test_times_under_any_name_are_not_matched_by_position(read, name):
    assert read(HOURS, f"{name},wind_mw").index.equals(HOURS)


@pytest.mark.parametrize("form", ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M"])
def test_hours_that_run_on_over_midnight_tell_day_from_month(read, form):
    hours = pd.date_range("2024-02-01", periods=48, freq="h")
    assert read(hours.strftime(form)).index.equals(hours)
