"""Solar files as planners download them: each gives its output per unit, or an error whose advice works."""

import random

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import windint_plugin as wi
from tests.readers.test_tables_fuzz import mutate
from tests.support.solar_sources import IRRADIANCE, JUNE, SOURCES, SUN, clear_days, ninja, pvgis, pvwatts, rows
from tests.support.wind_sources import SOURCES as WIND_SOURCES
from tests.support.wind_sources import hours, lines


@pytest.fixture
def saved(tmp_path):
    def saved(text, name="sun.csv"):
        (tmp_path / name).write_text(text, "utf-8")
        return tmp_path / name

    return saved


def table(head, factor=1.0):
    return lines(head, rows(lambda time, share: f"{time:%F %R},{share * factor:g}"))


@pytest.mark.parametrize("name", SOURCES)
def test_each_source_reads_as_it_comes(name, saved):
    text, options, times, file = SOURCES[name]
    sun = wi.read_solar(saved(text, file), **options)
    assert isinstance(sun, pd.Series) and sun.name == "solar_pu"
    assert sun.tolist() == pytest.approx(SUN)
    assert list(sun.index) == list(range(len(SUN)) if times is None else times)
    assert sun.attrs["warnings"] == []


@pytest.mark.parametrize(
    ("name", "option"), [(name, option) for name in SOURCES for option in SOURCES[name].options if option != "timezone"]
)
def test_the_error_names_each_option_that_a_source_needs(name, option, saved):
    text, options, _, file = SOURCES[name]
    with pytest.raises(wi.InputError, match=f"Set {option} to"):
        wi.read_solar(saved(text, file), **{**options, option: None})


@pytest.mark.parametrize("name", IRRADIANCE)
def test_irradiance_is_no_output(name, saved):
    with pytest.raises(wi.InputError, match="Irradiance is the sunlight on a surface, not a plant's output"):
        wi.read_solar(saved(IRRADIANCE[name]))


@pytest.mark.parametrize(
    ("text", "column"),
    [(ninja(), "irradiance_direct"), (pvgis(), "G(i)"), (pvwatts(), "Beam"), (IRRADIANCE["NSRDB"], "GHI")],
    ids=range(4),
)
def test_irradiance_is_refused_by_name_too(text, column, saved):
    with pytest.raises(wi.InputError, match="is irradiance"):
        wi.read_solar(saved(text), column=column, scale=0.001)


@pytest.mark.parametrize(("unit", "mw"), [("MW", 1), ("kW", 1e-3), ("W", 1e-6), ("kWh", 1e-3)])
def test_power_is_never_a_share(unit, mw, saved):
    path = saved(table(f"time,solar ({unit})"))
    with pytest.raises(wi.InputError, match=f"is in {unit}, not per unit, .* Set rated_mw"):
        wi.read_solar(path)
    with pytest.raises(wi.InputError, match=f"in {unit}, but unit is 'pu'"):
        wi.read_solar(path, unit="pu")
    assert wi.read_solar(path, rated_mw=2 * mw).tolist() == pytest.approx([share / 2 for share in SUN])


@pytest.mark.parametrize(
    "head",
    ["time,pv\n-,-", "time,pv\nUTC,p.u.", "Sun, as of May\n\ntime,solar", ",pv", "TIME,SOLAR_PU", "time,Profile"],
)
def test_the_header_is_found_without_knowing_a_name(head, saved):
    assert wi.read_solar(saved(table(head))).tolist() == SUN


@pytest.mark.parametrize(
    "head",
    [
        *("time,solar_w", "time,pv_wh", "time,Solar (MWac)", "time,solar_kWdc", "time,Solar (kWp)"),
        *("# All values in W\ntime,pv", "Unit: W\ntime,pv", "Solar output (MW), 2021\ntime,pv"),
    ],
)
def test_power_in_any_spelling_is_no_share(head, saved):
    with pytest.raises(wi.InputError, match="Set (rated_mw|unit)"):
        wi.read_solar(saved(table(head)))


@pytest.mark.parametrize("title", ["Losses in %: 5", "Efficiency (%),96", "Wake losses (%) are included"])
def test_another_percentage_says_nothing_of_the_columns(title, saved):
    assert wi.read_solar(saved(table(f"{title}\ntime,pv"))).tolist() == SUN
    assert wi.read_wind(saved(table(f"{title}\ntime,out", 400)), column="out")["wind_mw"].tolist() == [0, 100, 300, 200]
    with pytest.raises(wi.InputError, match="gives its values in %"):
        wi.read_wind(saved(table(f"{title}\nShare of capacity (%)\ntime,out", 100)), column="out")


def test_hours_that_were_saved_with_a_point(saved):
    text = lines("Month,Day,Hour,Minute,pv", rows(lambda time, share: f"6.0,15.0,{time.hour}.0,0.0,{share}"))
    assert list(wi.read_solar(saved(text)).index.hour) == list(JUNE.hour)


def test_an_output_without_a_unit(saved):
    assert "states no unit" in wi.read_solar(saved(table("time,power"))).attrs["warnings"][0]
    assert wi.read_solar(saved(table("time,power")), unit="pu").attrs["warnings"] == []
    path = saved(table("time,pv", 5000))
    with pytest.raises(wi.InputError, match="is not per unit. Set rated_mw .* set unit, unless it is MW"):
        wi.read_solar(path)
    with pytest.raises(wi.InputError, match="far above the plant's size of 5 MW. Check unit"):
        wi.read_solar(path, rated_mw=5)
    assert wi.read_solar(path, rated_mw=5, unit="kW").tolist() == SUN


@pytest.mark.parametrize(
    "setting",
    ["Capacity (kW),20", "System size: 0.02 MW", "Peak power [kWp] = 20", "capacity_kw,20", "Nominal power:,20,kW"],
)
def test_a_size_above_the_header(setting, saved):
    assert wi.read_solar(saved(table(f"{setting}\ntime,pv (kW)", 20))).tolist() == pytest.approx(SUN)
    with pytest.raises(wi.InputError, match="its unit is not clear. Set unit"):
        wi.read_solar(saved(table(f"{setting}\ntime,pv", 20)))
    assert "taken as per unit" in wi.read_solar(saved(table(f"{setting}\ntime,pv"))).attrs["warnings"][0]


@pytest.mark.parametrize(
    "setting",
    [
        *("Battery capacity (kW),5", "Capacity (kWh),5", "Capacity,5", "Wind capacity: 5 MW"),
        *('Capacity (kW),"1,000"', "Capacity (kW): 20,5", "AC capacity (kW),16\nDC capacity (kW),20"),
    ],
)
def test_a_doubtful_size_is_asked_for(setting, saved):
    path = saved(table(f"{setting}\ntime,pv (kW)", 20))
    with pytest.raises(wi.InputError, match="Set rated_mw"):
        wi.read_solar(path)
    assert wi.read_solar(path, rated_mw=0.02).tolist() == pytest.approx(SUN)


def test_a_stated_size_is_never_overruled(saved):
    with pytest.raises(wi.InputError, match="a plant of 40 kW, but rated_mw is 100"):
        wi.read_solar(saved(ninja()), rated_mw=100)
    with pytest.raises(wi.InputError, match="rated_mw does not apply"):
        wi.read_solar(saved(table("time,solar_pu")), rated_mw=100)


@pytest.mark.parametrize("key", ['"capacity": 40', '"capacity":"40.0"', '"capacity": "4e1"'])
def test_the_ninja_capacity_stands_anywhere_among_its_keys(key, saved):
    for params in (f'{key}, "tilt": "30"', f'"tilt": "30", {key}', f'"lat": "1", {key}, "tilt": "30"'):
        path = saved(table(f'# Units: electricity in kW\n# {{"params": {{{params}}}}}\ntime,electricity', 40))
        assert wi.read_solar(path).tolist() == pytest.approx(SUN)
        assert wi.read_wind(path, column="electricity", farm_mw=4)["wind_mw"].tolist() == pytest.approx([0, 1, 3, 2])


@pytest.mark.parametrize("name", [name for name in WIND_SOURCES if name not in ("PVGIS", "AEMO traces")])
def test_no_wind_file_passes_for_the_sun(name, saved):
    with pytest.raises(wi.InputError):
        wi.read_solar(saved(WIND_SOURCES[name].text))


def test_a_trace_that_names_nothing_is_known_as_wind_by_its_nights(saved):
    assert "also at night" in wi.read_solar(saved(WIND_SOURCES["AEMO traces"].text)).attrs["warnings"][0]


def test_wind_that_is_asked_for_as_the_sun(saved):
    with pytest.raises(wi.InputError, match="gives electricity as wind"):
        wi.read_solar(saved(ninja("Wind")), column="electricity")
    with pytest.raises(wi.InputError, match="gives Generation .* as wind"):
        wi.read_solar(saved(SOURCES["ENTSO-E by production type"].text), area="Wind Onshore", rated_mw=80)
    with pytest.raises(wi.InputError, match="onshore_wind is wind"):
        wi.read_solar(saved(SOURCES["GenX"].text), column="onshore_wind")
    assert "named as wind" in wi.read_solar(saved(table("time,wind_pu")), column="wind_pu").attrs["warnings"][0]


def test_any_other_column_of_a_wind_file_may_be_the_sun(saved):
    path = saved(lines("Wind site 7\ntime,wind_mw,east", rows(lambda time, share: f"{time:%F %R},80,{share}")))
    assert wi.read_solar(path, column="east").tolist() == SUN


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("renewables.ninja", {"column": "electricity", "farm_mw": 100}),
        ("PVGIS", {"column": "P"}),
        ("beside the wind", {"column": "solar_pu", "farm_mw": 100}),
        ("ENTSO-E by production type", {"column": "Generation", "area": "Solar"}),
    ],
)
def test_sun_that_is_read_as_wind_gets_a_warning(name, options, saved):
    warnings = wi.read_wind(saved(SOURCES[name].text), **options).attrs["warnings"]
    assert any("was read as wind, but the file gives it as solar output" in warning for warning in warnings)


def test_unnamed_sun_that_is_read_as_wind_is_known_by_its_nights(saved):
    times = hours("2021-03-01", 96)
    path = saved(lines("time,wind_mw", rows(lambda t, s: f"{t:%F %R},{90 * s:g}", times, clear_days(times))))
    assert "0 at the same hours each day" in wi.read_wind(path).attrs["warnings"][0]


def test_pvgis_stamps_stand_for_their_hour_unless_told(saved):
    assert "at 10 minutes past the hour" in " ".join(wi.read_solar(saved(pvgis())).attrs["notes"])
    assert list(wi.read_solar(saved(pvgis()), stamp="middle").index) == list(JUNE - pd.Timedelta("20min"))


def test_rows_below_a_legend_are_not_dropped(saved):
    with pytest.raises(wi.InputError, match="is not a"):
        wi.read_solar(saved(pvgis() + "20210615:1310,5.0,2.0,41.5,19.25,2.5,0.0\n"))


def test_standard_time_all_year_is_advised(saved):
    times = hours("2021-03-14", 4, None)
    path = saved(lines("LocalTime,pv", rows(lambda time, share: f"{time:%F %R},{share}", times)))
    with pytest.raises(wi.InputError, match="standard time all year is 'UTC-07:00'"):
        wi.read_solar(path, timezone="America/Denver")
    assert list(wi.read_solar(path, timezone="UTC-07:00").index) == list(hours("2021-03-14 07:00", 4))


def test_a_workbook_and_netcdf(tmp_path):
    times = JUNE.tz_localize(None)
    with pd.ExcelWriter(tmp_path / "sun.xlsx") as book:
        pd.DataFrame({"time": times, "wind_mw": 50}).to_excel(book, sheet_name="wind", index=False)
        pd.DataFrame({"time": times, "PV": SUN}).to_excel(book, sheet_name="sun", index=False, startrow=2)
    assert wi.read_solar(tmp_path / "sun.xlsx").tolist() == SUN
    profile = xr.DataArray(SUN, {"time": times}, attrs={"units": "MWh/MWp"})
    profile.rename("specific generation").to_netcdf(tmp_path / "atlite.nc")
    assert wi.read_solar(tmp_path / "atlite.nc").tolist() == SUN
    profile.rename("onwind").to_netcdf(tmp_path / "wind.nc")
    with pytest.raises(wi.InputError, match="no column is named as solar output"):
        wi.read_solar(tmp_path / "wind.nc")


def test_json_is_refused(saved):
    with pytest.raises(wi.InputError, match="is JSON. Download the table as CSV"):
        wi.read_solar(saved('{"inputs": {}, "outputs": {"hourly": [{"time": "20210615:0910", "P": 5.0}]}}'))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", SOURCES)
@pytest.mark.slow(but_first=True, cases=11)
def test_a_damaged_file_gives_shares_or_an_input_error(name, saved):
    rng, (text, options, _, file) = random.Random(0), SOURCES[name]
    for _ in range(60):
        try:
            sun = wi.read_solar(saved(mutate(text, rng), file), **options)
        except wi.InputError as error:
            assert file in str(error)
        else:
            assert sun.index.is_unique and 0 <= np.nanmin(sun) <= np.nanmax(sun) <= 1.5
