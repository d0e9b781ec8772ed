"""Wind files as planners download them, from the file to the snapshots."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import windint_plugin as wi
from tests.support.blank import blank_network
from tests.support.wind_sources import FARM, SOURCES

FILES = Path(__file__).parents[1] / "samples" / "wind_files"
RIGHT = json.loads((FILES / "expected.json").read_text())


def one_bus(snapshots):
    n = blank_network(snapshots=pd.DatetimeIndex(snapshots))
    n.add("Bus", "b")
    n.add("Load", "l", bus="b", p_set=600)
    n.add("Generator", "g", bus="b", p_nom=2000, marginal_cost=50)
    return n


def hours(start, count=4):
    return pd.date_range(start, periods=count, freq="h")


def plan(snapshots, wind, **options):
    return wi.integrate(one_bus(snapshots), bus="b", wind=wind, cost_per_mw=40_000, **options)


def available(*arguments, **options):
    return plan(*arguments, **options).dispatch["available_wind_mw"].tolist()


def stamps(frame):
    return [time.isoformat() for time in frame.index]


@pytest.mark.parametrize("name", SOURCES)
def test_each_source_reads_as_it_comes(name, tmp_path):
    text, options, times, wind_mw = SOURCES[name]
    (tmp_path / "wind.csv").write_text(text, "utf-8")
    frame = wi.read_wind(tmp_path / "wind.csv", **options)
    assert frame["wind_mw"].tolist() == pytest.approx(wind_mw, nan_ok=True)
    assert list(frame.index) == list(range(len(wind_mw)) if times is None else times)
    assert frame.attrs["warnings"] == []


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("open_meteo_mph.csv", {"column": "wind_speed_100m", "unit": "m/s", **FARM}),
        ("clock_range_as_offset.csv", {}),
        ("hour_ending.csv", {"time_column": "Hour Ending"}),
        (
            "entsoe_mtu.csv",
            {"time_column": "MTU", "column": "Wind Onshore - Actual Aggregated [MW]", "timezone": "Europe/Berlin"},
        ),
        ("rts_year_month_day_period.csv", {"column": "101_WIND_1"}),
        ("wind_toolkit.csv", {"column": "wind speed at 100m", "unit": "m/s", **FARM}),
        ("date_and_hour.csv", {}),
        ("aemo_wide.csv", {}),
        ("smard_mwh.csv", {"column": "Wind Onshore", "timezone": "Europe/Berlin"}),
        ("scada.csv", {"column": "ActivePower", "unit": "kW"}),
        ("era5_u100.csv", {"time_column": "valid_time", "column": "u100", "unit": "m/s", **FARM}),
    ],
)
def test_files_that_are_easily_misread(name, options):
    frame = wi.read_wind(FILES / name, **options)
    assert stamps(frame) == RIGHT[name]["timestamps"]
    assert frame["wind_mw"].tolist() == pytest.approx(RIGHT[name]["wind_mw"])


@pytest.mark.parametrize(
    ("name", "snapshots", "options"),
    [
        ("zone_line_above_header.csv", hours("2024-01-15 06:00"), {}),
        ("trailing_empty_rows.csv", hours("2024-01-15"), {}),
        ("weather_2013_grid_2030.csv", hours("2030-01-01"), {"weather_years": 2013}),
        ("representative_days.csv", hours("2013-01-15", 3).append(hours("2013-07-15", 3)), {}),
        ("no_leap_day.csv", hours("2020-02-28 22:00", 2).append(hours("2020-03-01", 2)), {}),
        ("half_past.csv", hours("2013-01-01"), {}),
    ],
)
def test_files_on_their_snapshots(name, snapshots, options):
    wind = wi.read_wind(FILES / name)
    assert available(snapshots, wind, **options) == RIGHT[name]["available_wind_mw"]
    assert stamps(wind) == RIGHT[name].get("timestamps", stamps(wind))


def test_a_file_without_times_goes_by_position():
    wind = wi.read_wind(FILES / "no_times.csv", column="onshore_wind", unit="pu", farm_mw=100)
    assert available(hours("2030-01-01"), wind) == RIGHT["no_times.csv"]["wind_mw"]


def test_a_zone_in_a_name_is_used_and_never_overruled():
    right = RIGHT["hourutc_conflict.csv"]["timestamps_without_timezone_option"]
    assert stamps(wi.read_wind(FILES / "hourutc_conflict.csv", time_column="HourUTC")) == right
    with pytest.raises(wi.InputError, match="HourUTC is in UTC, but timezone is 'Europe/Copenhagen'"):
        wi.read_wind(FILES / "hourutc_conflict.csv", time_column="HourUTC", timezone="Europe/Copenhagen")


def test_several_areas_need_a_choice():
    name, options = "energinet_two_areas.csv", {"time_column": "HourUTC", "column": "OnshoreWindGe50kW_MWh"}
    with pytest.raises(wi.InputError, match=r"once per PriceArea \('DK1', 'DK2'\). Set area"):
        wi.read_wind(FILES / name, **options)
    with pytest.raises(wi.InputError, match="no rows of the area 'DK3'. Did you mean"):
        wi.read_wind(FILES / name, area="DK3", **options)
    frame = wi.read_wind(FILES / name, area="DK1", **options)
    assert (stamps(frame), frame["wind_mw"].tolist()) == (RIGHT[name]["timestamps"], RIGHT[name]["DK1"])


def test_curves_with_standby_power_or_per_unit(tmp_path):
    frame = wi.read_wind(FILES / "speeds.csv", unit="m/s", turbine=FILES / "curve_standby_draw.csv", turbine_count=1)
    assert frame["wind_mw"].tolist() == pytest.approx(RIGHT["curve_standby_draw.csv"]["wind_mw"])
    (tmp_path / "curve.csv").write_text("Wind Speed [m/s],Power [-],Cp [-]\n0,0,0\n13,1,0.4\n25,1,0.1\n")
    assert wi.read_wind(FILES / "speeds.csv", turbine=tmp_path / "curve.csv", farm_mw=130)["wind_mw"].tolist() == [
        pytest.approx(mw) for mw in (10, 65, 130)
    ]
    with pytest.raises(wi.InputError, match="per unit.*Set farm_mw"):
        wi.read_wind(FILES / "speeds.csv", turbine=tmp_path / "curve.csv", turbine_count=2)


@pytest.mark.parametrize(
    ("name", "options", "guess"),
    [
        ("per_unit_in_wind_mw.csv", {}, "wind_mw peaks at only 0.45 MW. If it is per unit, set unit to 'pu'"),
        ("speed_as_mw.csv", {"column": "WS100"}, "WS100 states no unit and was taken as MW. If it is a speed"),
    ],
)
def test_a_guess_of_the_unit_heads_the_report(name, options, guess):
    result = plan(hours("2024-01-15"), wi.read_wind(FILES / name, **options))
    assert guess in repr(result).splitlines()[1]
    assert guess in " ".join(result.notes)


def test_the_advice_on_a_per_unit_column_works():
    frame = wi.read_wind(FILES / "per_unit_in_wind_mw.csv", unit="pu", farm_mw=100)
    assert frame["wind_mw"].tolist() == pytest.approx([15, 25, 35, 45])


def test_refusals_name_the_option_that_mends_them():
    with pytest.raises(wi.InputError, match="set weather_years to 2013"):
        plan(hours("2030-01-01"), wi.read_wind(FILES / "weather_2013_grid_2030.csv"))
    wind = wi.read_wind(FILES / "local_year_naive_grid.csv")
    with pytest.raises(wi.InputError, match="taken as UTC. If they are local times, set snapshot_timezone"):
        plan(hours("2013-01-01"), wind)
    assert available(hours("2013-01-01"), wind, snapshot_timezone="Europe/Berlin") == [100.5, 110.5, 120.5, 130.5]
    with pytest.raises(wi.InputError, match=r"trailing_empty_rows.csv, row 6: wind is empty .* '2024-01-15 04:00"):
        plan(hours("2024-01-15", 5), wi.read_wind(FILES / "trailing_empty_rows.csv"))


@pytest.mark.parametrize(("day", "rows"), [("2023-03-26", [0, 1, 2, 2, 3]), ("2023-10-29", [0, 1, 2, 4, 5])])
def test_even_snapshots_on_a_local_clock(day, rows):
    wind = pd.Series(np.arange(10.0), pd.date_range(day, periods=10, freq="h", tz="Europe/Berlin"))
    assert available(hours(day, 5), wind, snapshot_timezone="Europe/Berlin") == rows


def test_a_unit_that_is_not_understood_is_refused(tmp_path):
    (tmp_path / "wind.csv").write_text("time,wind speed (Bft)\n2024-01-01 00:00,5\n")
    with pytest.raises(wi.InputError, match="in Bft; expected one of"):
        wi.read_wind(tmp_path / "wind.csv", unit="m/s", **FARM)


def test_one_component_of_the_wind_is_no_speed(tmp_path):
    (tmp_path / "wind.csv").write_text("time,u100\n2024-01-01 00:00,5\n")
    with pytest.raises(wi.InputError, match="u100 is one component of the wind.*v100"):
        wi.read_wind(tmp_path / "wind.csv", column="u100", **FARM)


def test_sheets_that_continue_each_other_are_joined(tmp_path):
    series = pd.DataFrame({"Date/Time": hours("2024-06-30 22:00"), "TOTAL WIND (MW; SCADA 1)": [5, 6, 7, 8]})
    with pd.ExcelWriter(tmp_path / "wind.xlsx") as book:
        series[:2].to_excel(book, sheet_name="January-June", index=False, startrow=3)
        series[2:].to_excel(book, sheet_name="July-December", index=False, startrow=3)
    frame = wi.read_wind(tmp_path / "wind.xlsx", column="TOTAL WIND")
    assert frame["wind_mw"].to_dict() == dict(series.to_numpy())


def test_netcdf_of_era5_and_of_atlite(tmp_path):
    times, dims = hours("2013-01-01", 2), ("valid_time", "latitude", "longitude")
    parts = {"u100": [3.0, -6.0], "v100": [4.0, 8.0]}
    era5 = {name: (dims, np.reshape(values, (2, 1, 1)), {"units": "m s**-1"}) for name, values in parts.items()}
    xr.Dataset(era5, {"valid_time": times, "latitude": [55.0], "longitude": [8.0]}).to_netcdf(tmp_path / "era5.nc")
    assert wi.read_wind(tmp_path / "era5.nc", column="u100", **FARM)["wind_mw"].to_dict() == {times[0]: 5, times[1]: 10}

    profile = xr.DataArray(
        [[0.25, 0.1], [0.5, 0.2]], {"time": times, "bus": ["north", "south"]}, attrs={"units": "p.u."}
    )
    profile.sel(bus=["north"]).to_netcdf(tmp_path / "one.nc")
    assert wi.read_wind(tmp_path / "one.nc", farm_mw=100)["wind_mw"].tolist() == [25, 50]
    profile.rename("profile").to_netcdf(tmp_path / "two.nc")
    with pytest.raises(wi.InputError, match="'north', 'south'.*Set area"):
        wi.read_wind(tmp_path / "two.nc", farm_mw=100)
    assert wi.read_wind(tmp_path / "two.nc", column="profile", area="south", farm_mw=100)["wind_mw"].tolist() == [
        10,
        20,
    ]
    (tmp_path / "cut.nc").write_bytes((tmp_path / "two.nc").read_bytes()[:500])
    with pytest.raises(wi.InputError, match="cut.nc is damaged"):
        wi.read_wind(tmp_path / "cut.nc")


def test_network_folders_from_a_spreadsheet():
    assert list(wi.read_network(FILES / "total_bus").buses.index) == RIGHT["total_bus"]["buses"]
    assert (
        list(wi.read_network(FILES / "resaved_times").generators_t.p_max_pu["g"]) == RIGHT["resaved_times"]["p_max_pu"]
    )
