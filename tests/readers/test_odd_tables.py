"""Layouts that were once misread or refused. Each is read right, or its error names the option that works."""

import re
from pathlib import Path

import pandas as pd
import pytest

import windint_plugin as wi
from tests.readers.test_wind_files import available, hours
from tests.support.pypsa_oracle import mesh

FILES = Path(__file__).parents[1] / "samples" / "odd_tables"
FARM = {"turbine": str(FILES / "straight_curve.csv"), "turbine_count": 10}
STEPS, SPEEDS = [110.5, 120.5, 130.5, 140.5], [6.5, 7.5, 8.5]


def every(start, step, count):
    return list(pd.date_range(start, periods=count, freq=step))


READ = {
    "daily_with_sunrise.csv": ({"column": "wind_speed_100m_max", **FARM}, every("2021-02-14", "D", 3), SPEEDS),
    "zone_in_own_column.csv": ({"column": "Output MW", "area": "Wind"}, every("2021-01-15 05:00Z", "h", 3), STEPS[:3]),
    "tenths_in_legend.txt": ({"column": "FH", "stamp": "end", **FARM}, every("2021-02-15", "h", 3), [3.5, 4.5, 5.5]),
    "hour_end_skips_two.csv": (
        {"timezone": "America/Chicago"},
        every("2021-03-14 06:00Z", "h", 3) + every("2021-11-07 05:00Z", "h", 4),
        [*STEPS, 150.5, 160.5, 170.5],
    ),
    "logger_three_header_rows.csv": ({"column": "WS90", **FARM}, every("2021-02-15 00:10", "10min", 3), SPEEDS),
    "decimal_heights.srw": ({"column": "Speed 80m", **FARM}, [0, 1, 2], SPEEDS),
    "hours_2a_2b.csv": ({"column": "Wind", "timezone": "Europe/Vienna"}, every("2021-10-30 23:00Z", "h", 4), STEPS),
}
ADVISED = {
    "no_header.csv": ({"column": "110.5"}, every("2021-02-15", "15min", 4), STEPS),
    "closing_sentence.txt": ({"column": "Eolien"}, every("2021-02-15", "15min", 3), [110, 120, 130]),
    "heights_in_second_row.csv": ({"column": "wind_speed 80", **FARM}, every("2021-02-14 23:00Z", "h", 3), SPEEDS),
}


def following_advice(path, **options):
    """Read a file, which must be refused, and then with the options that the error names."""
    with pytest.raises(wi.InputError) as error:
        wi.read_wind(path, **options)
    advice = str(error.value).replace("that of the wind, such as ", "")
    named = {
        name: int(n) for name, n in re.findall(r"(header_row|skip_above|skip_below|column_number) to (\d+)", advice)
    }
    named |= dict(re.findall(r"set (column) to '(\w+)'", advice))
    return wi.read_wind(path, **{**options, **({"column": None} if "column_number" in named else {}), **named})


def written(tmp_path, text):
    (tmp_path / "wind.csv").write_text(text, "utf-8")
    return tmp_path / "wind.csv"


@pytest.mark.parametrize("name", [*READ, *ADVISED])
def test_a_sample(name):
    options, times, wind_mw = {**READ, **ADVISED}[name]
    frame = (wi.read_wind if name in READ else following_advice)(FILES / name, **options)
    assert list(frame.index) == times and frame["wind_mw"].tolist() == pytest.approx(wind_mw)


def test_a_column_with_a_value_in_every_other_row_has_longer_steps():
    wind = wi.read_wind(FILES / "every_other_row_empty.txt", column="Eolien")
    assert available(hours("2021-02-15", 2), wind) == pytest.approx([115, 135])


ROWS = "".join(f"2021-02-15 0{hour}:00,{mw}\n" for hour, mw in enumerate(STEPS))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (ROWS, {}),
        (ROWS.replace(",", ";").replace(".", ","), {"column": "110,5"}),
        ("An export\n" + ROWS, {"column": "120.5"}),
        (ROWS, {"column_number": 2}),
        ("time,wind_mw\n" + ROWS + "\nSource: an operator, 2021, all rights reserved\n", {}),
        ("time,wind_mw\nZeit,Leistung\n" + ROWS + "End of file\nThank you\n", {}),
    ],
)
def test_the_error_names_the_option_that_works(text, options, tmp_path):
    frame = following_advice(written(tmp_path, text), **options)
    assert frame["wind_mw"].tolist() == STEPS and list(frame.index) == every("2021-02-15", "h", 4)


def test_a_column_by_number_among_equal_names(tmp_path):
    path = written(tmp_path, "A title\ntime,wind,wind\n" + ROWS.replace(",", ",1,"))
    with pytest.raises(wi.InputError, match="set column_number"):
        wi.read_wind(path, column="wind")
    for options in ({}, {"header_row": 2}):
        assert wi.read_wind(path, column_number=3, **options)["wind_mw"].tolist() == STEPS


@pytest.mark.parametrize(
    ("name", "cells", "first"),
    [
        ("tz", ["CET"] * 4, "2021-02-14 23:00Z"),
        ("UTC offset", ["-5"] * 4, "2021-02-15 05:00Z"),
        ("utc_offset_seconds", ["3600"] * 4, "2021-02-14 23:00Z"),
        ("clock", ["America/Denver"] * 4, "2021-02-15 07:00Z"),
        ("Time Zone", ["+05:30"] * 4, "2021-02-14 18:30Z"),
    ],
)
def test_a_zone_in_its_own_column(name, cells, first, tmp_path):
    rows = "".join(f"{row},{cell}\n" for row, cell in zip(ROWS.splitlines(), cells, strict=True))
    assert list(wi.read_wind(written(tmp_path, f"time,wind_mw,{name}\n{rows}")).index) == every(first, "h", 4)


def test_a_zone_column_tells_the_repeated_hour_apart_and_must_be_understood(tmp_path):
    rows = [("00", "EDT"), ("01", "EDT"), ("01", "EST"), ("02", "EST")]
    text = "time,Time Zone,wind_mw\n" + "".join(f"2021-11-07 {hour}:00,{zone},100\n" for hour, zone in rows)
    assert list(wi.read_wind(written(tmp_path, text)).index) == every("2021-11-07 04:00Z", "h", 4)
    for wrong, words in (
        (text.replace("EDT", "PST"), "several zones"),
        (re.sub("E.T", "Here", text), "no known time zone"),
    ):
        with pytest.raises(wi.InputError, match=words):
            wi.read_wind(written(tmp_path, wrong))


@pytest.mark.parametrize(
    ("head", "factor"),
    [
        ("time,P (0.1 MW)", 0.1),
        ("time,P [1/10 MW]", 0.1),
        ("# P: output in hundredths of MW\ntime,P", 0.01),
        ("time,P\n,0.1 kW", 1e-4),
    ],
)
def test_a_scaled_unit(head, factor, tmp_path):
    frame = wi.read_wind(written(tmp_path, f"{head}\n{ROWS}"), column="P")
    assert frame["wind_mw"].tolist() == pytest.approx([factor * mw for mw in STEPS])


def test_a_scale_that_may_mean_two_things_is_not_guessed(tmp_path):
    path = written(tmp_path, f"time,P (MW x 10)\n{ROWS}")
    with pytest.raises(wi.InputError, match="Set scale"):
        wi.read_wind(path, column="P")
    assert wi.read_wind(path, column="P", scale=0.1)["wind_mw"].iloc[0] == pytest.approx(11.05)
    rated = wi.read_wind(written(tmp_path, f"time,P (1000 MW)\n{ROWS}"), column="P")
    assert rated["wind_mw"].tolist() == STEPS and "set scale to 1000" in rated.attrs["warnings"][0]


def test_network_files_in_another_encoding_say_how_their_names_came_out(tmp_path):
    n = mesh()
    n.add("Bus", "Łódź")
    n.export_to_csv_folder(tmp_path)
    (tmp_path / "buses.csv").write_bytes((tmp_path / "buses.csv").read_text("utf-8").encode("cp1250"))
    assert "which gives '£ódŸ'. Set encoding" in wi.read_network(tmp_path).meta["windint_notes"][0]
    right = wi.read_network(tmp_path, encoding="cp1250")
    assert "Łódź" in right.buses.index and "windint_notes" not in right.meta
