"""However a table is saved, it gives the clean file's values, or a message with the row and the cause."""

import datetime as dt
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from windint_plugin.inputs.scenarios.alignment import align
from windint_plugin.problem.errors import InputError
from windint_plugin.readers.text import raw_tables as grids
from windint_plugin.readers.wind.reading import read_wind

CLEAN = "wind_mw,demand_mw,probability\n0,1200,0.25\n250.5,800,0.5\n1200.25,200,0.25\n"
VALUES = {"wind_mw": [0, 250.5, 1200.25], "demand_mw": [1200, 800, 200], "probability": [0.25, 0.5, 0.25]}
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
HEADER, BODY = CLEAN.split("\n", 1)
NAMED = "".join(f"{name},{row}\n" for name, row in zip(["name", "Süd", "b", "c"], CLEAN.split(), strict=True))
ROWS = [list(VALUES), *zip(*VALUES.values(), strict=True)]


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "wind.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_wind(path, **{"kind": "table", **options})

    return read


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    book.save(path)
    return path


SAVED = {
    "clean": (CLEAN, None),
    "bom": (CLEAN.encode("utf-8-sig"), None),
    "utf-16": (CLEAN.replace(",", "\t").encode("utf-16"), None),
    "utf-16 unmarked": (CLEAN.encode("utf-16-be"), "UTF-16-BE"),
    "windows-1252": (NAMED.encode("cp1252"), "Windows-1252"),
    "semicolons": (CLEAN.replace(",", ";"), None),
    "spaces": (CLEAN.replace(",", "   "), None),
    "space after comma": (CLEAN.replace(",", ", "), None),
    "crlf": (CLEAN.replace("\n", "\r\n"), None),
    "cr": (CLEAN.replace("\n", "\r").rstrip(), None),
    "decimal comma": (GERMAN, "comma was read as the decimal mark"),
    "quoted decimal comma": ('"' + GERMAN.replace(";", '","').replace("\n", '"\n"')[:-1], "decimal mark"),
    "thousands points": (GERMAN.replace("1200", "1.200"), "thousands"),
    "thousands spaces": (GERMAN.replace("1200", "1\u202f200"), "thousands"),
    "thousands commas": (CLEAN.replace("1200.25", '"1,200.25"'), "thousands"),
    "exponent": (CLEAN.replace("250.5", "2.505E+02"), None),
    "percentages": (CLEAN.replace(",0.25", ",25%").replace(",0.5", ",50 %"), "divided by 100"),
    "header in words": (" Wind (MW) ,DEMAND MW,Probability\n" + BODY, None),
    "title": ("Site 7, as of May\n\n# exported\n" + CLEAN, "above the header in row 4"),
    "separator line": ("sep=;\n" + GERMAN, "above the header"),
    "units row": (f"{HEADER}\nMW,[MW],-\n{BODY}", "row 2 was read as units"),
    "row of dashes": (f"{HEADER}\n-,-,-\n{BODY}", "row 2 was read as units"),
    "empty rows": (CLEAN.replace("\n", "\n\n  \n,,\n"), None),
    "trailing separator": (CLEAN.replace("\n", ",\n"), None),
    "comment": (CLEAN + "# checked, twice\n", "comments were skipped (row 5)"),
    "totals": (NAMED + "Total,1450.75,2200,1\n", "row 5 holds totals"),
    "extra column": (NAMED, "not read: 'name'"),
    "line break in a text": (NAMED.replace("Süd", '"a\nb"'), "not read: 'name'"),
}


@pytest.mark.parametrize(("content", "note"), SAVED.values(), ids=SAVED)
def test_ways_of_saving(read, content, note):
    frame = read(content)
    assert frame.to_dict("list") == VALUES
    assert isinstance(frame.index, pd.RangeIndex)
    assert frame.attrs["notes"] == [] if note is None else note in " ".join(frame.attrs["notes"])


REFUSED = {
    "empty cell": (CLEAN.replace("250.5", ""), r"wind.csv, row 3: wind_mw is empty"),
    "row after blanks": ("title\n\n" + CLEAN.replace("250.5", "n/a"), r"row 5 \('n/a'\): wind_mw is not a n"),
    "nan": (CLEAN.replace("250.5", "NaN"), "row 3 .* not a number"),
    "overflow": (CLEAN.replace("250.5", "1e999"), "row 3 .* too large"),
    "footnote": (CLEAN.replace("250.5", "250²"), "row 3 .* not a number"),
    "negative": (CLEAN.replace("250.5", "-3"), "row 3 .* wind_mw is negative"),
    "percent of MW": (CLEAN.replace("250.5", "25%"), "row 3 .* cannot be a percentage"),
    "sum": (CLEAN.replace("800,0.5", "800,0.4"), "probability sums to 0.9 over rows 2 to 4"),
    "sum beyond its digits": (CLEAN.replace("800,0.5", "800,0.495"), "sums to 0.995"),
    "no probability": ("wind_mw,prob\n1,1\n", "no column is named 'probability'.*'prob'"),
    "no wind": (CLEAN.replace("wind_mw", "wnd_mw"), "row 1: .*Did you mean 'wnd_mw'.*Set column"),
    "column twice": ("wind_mw,Wind MW,probability\n1,2,1\n", "columns 1 and 2"),
    "unquoted decimal comma": (CLEAN.replace("250.5", "250,5"), "row 3: there are more cells"),
    "mixed marks": (GERMAN.replace("250,5", "250.5"), "row 3 .* decimal point, but other numbers have a comma"),
    "comma either way": ('wind_mw,probability\n"1,234",1\n', "row 2 .*Set decimal"),
    "point either way": ("wind_mw;probability\n1.234;1\n", "row 2 .*Set decimal"),
    "lone thousands mark": (GERMAN.replace("250,5", "1.250"), "row 3 .*Set decimal"),
    "open quote": ('wind_mw,probability,name\n1,1,"a\n2,0,b\n', "row 2: a quote is not closed"),
    "period left out": ("wind_mw,probability_y1,probability_y3\n1,1,1\n", "none left out"),
    "periods from zero": ("wind_mw,probability_y0,probability_y1\n1,1,1\n", "none left out"),
    "two probabilities": ("wind_mw,probability,probability_y1\n1,1,1\n", "both probability and"),
    "share": ("wind_mw,probability,line_share\n1,1,80\n", "line_share is above 1"),
    "percent or fraction": ("wind_mw,probability,line_share (%)\n1,1,0.8\n", "may be fractions"),
    "demand in kW": (f"{HEADER}\nMW,kW,\n{BODY}", "demand_mw in kW"),
    "header only": (HEADER, "no rows below"),
    "empty": ("", "is empty"),
    "junk": (np.random.default_rng(0).bytes(2000), "neither text nor"),
    "old workbook": (b"\xd0\xcf\x11\xe0" + bytes(100), "old .xls"),
    "broken workbook": (b"PK\x03\x04" + bytes(100), "damaged"),
}


@pytest.mark.parametrize(("content", "message"), REFUSED.values(), ids=REFUSED)
def test_refusals(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_faults_come_together_and_capped(read):
    with pytest.raises(InputError) as error:
        read("wind_mw,probability\n" + "-1,0\n" * 50 + "x,0\n,0\n")
    message = str(error.value)
    assert "4 faults" in message
    assert "row 4 ('-1') and 47 more" in message


@pytest.mark.parametrize(("decimal", "value"), [(",", 1.234), (".", 1234)])
def test_decimal_settles_what_is_open(read, decimal, value):
    assert read("wind_mw;probability\n1,234;1\n", decimal=decimal).wind_mw[0] == value


def test_encoding_option(read):
    frame = read("ветер,probability\n5,1\n".encode("cp1251"), encoding="cp1251", column="Ветер")
    assert frame.wind_mw[0] == 5


def test_rounded_probabilities_by_period(read):
    frame = read("wind_mw,probability_y1,probability_y2\n1,0.33,1\n2,0.33,0\n3,0.33,0\n")
    assert frame.probability_y1.tolist() == pytest.approx([1 / 3] * 3, abs=1e-15)
    assert frame.probability_y2.tolist() == [1, 0, 0]
    assert ["renormalised" in note for note in frame.attrs["notes"]] == [True]


def test_optional_columns(read):
    frame = read("wind_mw,probability,Line share (%),Tax credit ($/MWh)\n5,1,80,12\n")
    assert frame.iloc[0].to_dict() == {"wind_mw": 5, "line_share": 0.8, "tax_credit": 12, "probability": 1}


@pytest.mark.parametrize("name", ["demand", "demand_kw", "load_mw", "Demand (kW)", "demnd_mw"])
def test_a_near_miss_of_an_optional_column_is_told(read, name):
    frame = read(CLEAN.replace("demand_mw", name))
    assert "demand_mw" not in frame
    assert f"{name!r} was not read. To use it, name it demand_mw" in frame.attrs["notes"][0]


@pytest.mark.parametrize(
    ("options", "value", "wind_mw"),
    [
        ({"unit": "kW"}, 2500, 2.5),
        ({"unit": "pu", "farm_mw": 300}, 0.25, 75),
        ({"unit": "m/s", "turbine": "N80/2500", "turbine_count": 10}, 4.25, 0.705),
        ({"unit": "m/s", "turbine": "N80/2500", "farm_mw": 100}, 20, 100),
    ],
)
def test_units_apply_to_every_site(read, options, value, wind_mw):
    content = f"north,south bay,probability\n{value},{value},1\n"
    frame = read(content, column="north", extra_columns=["South_Bay"], **options)
    assert frame.iloc[0].to_dict() == pytest.approx({"wind_mw": wind_mw, "South_Bay": wind_mw, "probability": 1})


@pytest.mark.parametrize(
    ("head", "column"),
    [
        ("wind (kW),probability", None),
        ("wind (kW),probability", "wind"),
        ("PowerKW,probability", "PowerKW"),
        ("site,probability\nkW,-", "site"),
        ("kW,-\nsite,probability", "site"),
        ("# All values in kW\nsite,probability", "site"),
        ("Unit:,kW\nsite,probability", "site"),
    ],
)
def test_a_stated_unit_is_never_overruled(read, head, column):
    with pytest.raises(InputError, match="in kW, but unit is 'MW'. Set unit to 'kW'"):
        read(head + "\n2500,1\n", column=column, unit="MW")
    assert read(head + "\n2500,1\n", column=column).wind_mw[0] == 2.5
    assert read(head + "\n2500,1\n", column=column, unit="kW").wind_mw[0] == 2.5


def test_what_looks_per_unit_is_told(read):
    assert "per unit" in read("site,probability\n0.4,1\n", column="site").attrs["notes"][0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"unit": "hp"}, "unit is 'hp'"),
        ({"farm_mw": 100}, "farm_mw does not apply"),
        ({"unit": "pu", "farm_mw": 1, "turbine": "N80/2500"}, "turbine does not apply"),
        ({"unit": "pu"}, "needs farm_mw"),
        ({"unit": "pu", "farm_mw": -1}, "farm_mw is -1"),
        ({"unit": "pu", "farm_mw": 1, "column": "site"}, "row 2 .* above 1"),
        ({"unit": "m/s", "farm_mw": 1}, "needs turbine"),
        ({"unit": "m/s", "turbine": "N80/2500", "farm_mw": 1, "turbine_count": 1}, "not both"),
        ({"unit": "m/s", "turbine": "N80/2500", "farm_mw": 1, "column": "site"}, "above 75 m/s"),
        ({"unit": "kW"}, "wind_mw in MW, but unit is 'kW'"),
        ({"column": "wind_speed"}, "wind_speed in m/s"),
        ({"kind": "series"}, "kind is"),
        ({"decimal": ";"}, "decimal is"),
        ({"encoding": "klingon"}, "encoding is"),
        ({"sheet": "a"}, "sheet does not apply"),
        ({"timezone": "UTC"}, "timezone applies to a timeseries"),
        ({"extra_columns": "site"}, "expected a list"),
        ({"extra_columns": ["east"]}, "no column is named 'east'"),
        ({"extra_columns": ["wind_mw"], "column": "site"}, "further site cannot"),
    ],
)
def test_wrong_options(read, options, message):
    with pytest.raises(InputError, match=message):
        read("wind_mw,site,wind_speed,probability\n5,999,7,1\n", **options)


def test_paths_that_are_no_file(tmp_path):
    for path, message in ((tmp_path / "none.csv", "does not exist"), (tmp_path, "a folder"), (None, "path is")):
        with pytest.raises(InputError, match=message):
            read_wind(path)


def test_size_limits(read, tmp_path):
    with pytest.raises(InputError, match="Rows of .* more than the limit"):
        read("wind_mw,probability\n" + "1,0\n" * (grids.MAX_SCENARIOS + 1000))
    large = tmp_path / "large.csv"
    with large.open("wb") as file:
        file.truncate(grids.MAX_TABLE_BYTES + 1)
    with pytest.raises(InputError, match="Bytes of .* more than the limit"):
        read_wind(large)


def test_unpacked_size_limit(tmp_path, monkeypatch):
    path = workbook(tmp_path / "wind.xlsx", data=ROWS)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("padding.xml", " " * 200_000)
    monkeypatch.setattr(grids, "MAX_TABLE_BYTES", 100_000)
    with pytest.raises(InputError, match="Unpacked bytes"):
        read_wind(path, kind="table")


def test_workbook_with_a_title_and_a_sheet_of_notes(tmp_path):
    rows = [["Title"], [], *([None, *row] for row in ROWS)]
    frame = read_wind(workbook(tmp_path / "wind.xlsx", notes=[["Read me"]], data=rows), kind="table")
    assert frame.to_dict("list") == VALUES
    assert "sheet 'data'" in frame.attrs["notes"][0]


def test_two_sheets_need_a_choice(tmp_path):
    path = workbook(tmp_path / "wind.xlsx", low=[ROWS[0], [1.234, 2, 1]], high=ROWS)
    with pytest.raises(InputError, match="'low', 'high' each hold .* Set sheet"):
        read_wind(path, kind="table")
    with pytest.raises(InputError, match="Did you mean 'high'"):
        read_wind(path, kind="table", sheet="hihg")
    assert read_wind(path, kind="table", sheet="low").wind_mw[0] == 1.234


def test_workbook_times_and_faults(tmp_path):
    times = [dt.datetime(2024, 1, 1), dt.datetime(2024, 1, 1, 0, 59, 59, 998_000)]
    rows = [["timestamp", "wind_mw"], [times[0], 5], [times[1], "6,5"]]
    frame = read_wind(workbook(tmp_path / "wind.xlsx", data=rows))
    assert frame.wind_mw.to_dict() == {pd.Timestamp("2024-01-01"): 5, pd.Timestamp("2024-01-01 01:00"): 6.5}
    with pytest.raises(InputError, match="row 3: wind_mw is empty.*formula"):
        read_wind(workbook(tmp_path / "wind.xlsx", data=[*ROWS[:2], ["=A2", 800, 0.75]]), kind="table")
    frame = read_wind(workbook(tmp_path / "wind.xlsx", data=[*rows[:2], [times[1], "=B2"]]))
    with pytest.raises(InputError, match="row 3: wind_mw is empty"):
        align(frame, frame.index, source="wind")
