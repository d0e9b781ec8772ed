"""A saved network comes back as it was, or is refused with the file and the cause."""

import re
import shutil
import socket

import numpy as np
import openpyxl
import pandas as pd
import pypsa
import pytest
import xarray as xr

from tests.support.matpower_cases import branch, case_text, gen, polynomial, pypsa_cost, triangle
from windint_plugin.problem.errors import InputError
from windint_plugin.readers import local_files
from windint_plugin.readers.matpower import from_case
from windint_plugin.readers.networks import formats, read_network
from windint_plugin.readers.quiet import quiet_pypsa

EXPORTS = {"n.nc": "netcdf", "n.h5": "hdf5", "n.xlsx": "excel", "folder": "csv_folder"}


def example():
    """Its names are those that a reader of tables takes for numbers or for missing values."""
    n = pypsa.Network(name="example")
    n.set_snapshots(pd.date_range("2030-02-01", periods=3, freq="D"))
    n.snapshot_weightings["objective"] = [1.5, 2, 3]
    n.add("Bus", ["007", "1e3", "7"], v_nom=220)
    n.add("Line", "01", bus0="007", bus1="1e3", x=0.25, s_nom=80)
    n.add("Link", "Süd", bus0="1e3", bus1="7", bus2="007", efficiency2=0.05, p_nom=10)
    n.add("Generator", "NA", bus="007", p_nom=1200, marginal_cost=10.5, p_max_pu=[0.5, 0.025, 1])
    n.add("Generator", "None", bus="1e3", p_nom=200, marginal_cost=50)
    n.add("Generator", "off", bus="1e3", p_nom=200, active=False)
    n.add("Load", "002", bus="1e3", p_set=[100, 60.5, 70])
    n.meta = {"constant_cost": 2.5, "windint_notes": ["It's a note."]}
    return n


def export(n, path, **options):
    with quiet_pypsa():
        getattr(n, f"export_to_{EXPORTS[path.name]}")(path, **options)
    return path


def assert_same(found, expected):
    loosely = {"check_dtype": False, "check_index_type": False, "check_column_type": False}
    loosely |= {"check_freq": False, "check_like": True, "check_names": False}
    assert list(found.snapshots) == list(expected.snapshots)
    pd.testing.assert_frame_equal(found.snapshot_weightings, expected.snapshot_weightings, **loosely)
    for name in ("Bus", "Line", "Transformer", "Link", "Generator", "Load"):
        ours, theirs = found.components[name], expected.components[name]
        if len(ours.static) or len(theirs.static):
            pd.testing.assert_frame_equal(ours.static, theirs.static, **loosely)
        for kind in ("dynamic", "piecewise"):
            for attribute, frame in getattr(theirs, kind).items():
                if not frame.empty:
                    pd.testing.assert_frame_equal(getattr(ours, kind)[attribute], frame, **loosely)


@pytest.fixture(scope="module")
def original():
    with quiet_pypsa():
        return example()


@pytest.fixture(scope="module")
def saved(original, tmp_path_factory):
    directory = tmp_path_factory.mktemp("saved")
    return {name: export(original, directory / name) for name in EXPORTS}


@pytest.fixture
def folder(saved, tmp_path):
    return shutil.copytree(saved["folder"], tmp_path / "folder")


def edit(file, old, new):
    text = file.read_text(encoding="utf-8")
    assert old in text
    file.write_text(text.replace(old, new), encoding="utf-8")


@pytest.mark.parametrize("name", EXPORTS)
@pytest.mark.slow(but_first=True)
def test_round_trip(name, saved, original):
    n = read_network(str(saved[name]))
    assert_same(n, original)
    assert (n.name, n.meta) == ("example", original.meta)


@pytest.mark.parametrize("name", ["n.xlsx", "folder"])
@pytest.mark.slow
def test_round_trip_of_a_solved_case_with_unrated_branches(name, tmp_path):
    n = from_case(triangle(branch=[branch(1, 2, tap=0.9), branch(2, 3), branch(1, 3, rate=100)]))
    cost = pypsa_cost(n)
    found = read_network(export(n, tmp_path / name, export_standard_types=True))
    assert found.objective == pytest.approx(cost)
    assert pypsa_cost(found) == pytest.approx(cost)


@pytest.mark.parametrize("name", ["n.nc", "n.xlsx", "folder"])
@pytest.mark.slow
def test_round_trip_of_periods_and_piecewise_costs(name, tmp_path):
    with quiet_pypsa():
        n = example()
        n.add("Generator", "05", bus="7", p_nom=9, marginal_cost={0.0: 0.0, 0.5: 4.5, 1.0: 8.0})
        n.investment_periods = [2030, 2040]
        n.investment_period_weightings["objective"] = [1, 0.5]
    found = read_network(export(n, tmp_path / name))
    assert_same(found, n)
    assert list(found.investment_period_weightings["objective"]) == [1, 0.5]


@pytest.mark.slow
def test_round_trip_of_scenarios(tmp_path):
    with quiet_pypsa():
        n = example()
        n.set_scenarios({"dry": 0.25, "wet": 0.75})
    found = read_network(export(n, tmp_path / "n.nc"))
    assert found.scenario_weightings["weight"].to_dict() == {"dry": 0.25, "wet": 0.75}


def test_matpower_file(tmp_path):
    case = triangle(gen=[gen(1, 300)], gencost=[polynomial(12, 0)])
    (tmp_path / "CASE.M").write_text(case_text(case))
    assert read_network(tmp_path / "CASE.M").generators["marginal_cost"].to_dict() == {"gen 1": 12}


def continental(text):
    return re.sub(r"(?<![.\d])(\d+)\.(\d+)(?![.\d])", r"\1,\2", text.replace(",", ";"))


def reversed_rows(text):
    header, *rows = text.splitlines()
    return "\n".join([header, *reversed(rows)])


RESAVED = {
    "BOM and CRLF": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16 and tabs": lambda text: text.replace(",", "\t").encode("utf-16"),
    "semicolons and decimal commas": lambda text: continental(text).encode("cp1252"),
    "declared separator": lambda text: ("sep=;\n" + text.replace(",", ";")).encode(),
    "spaces and empty rows": lambda text: ("\n" + text.replace(",", " , ") + ",,\n\n").encode(),
    "capitals": lambda text: text.replace("False", "FALSE").replace("p_nom", "P nom").encode(),
    "row numbers with a point": lambda text: re.sub(r"(?m)^([012]),", r"\1.0,", text).encode(),
    "dates with slashes": lambda text: text.replace("2030-02-", "2030/02/").encode(),
    "rows reversed": lambda text: reversed_rows(text).encode(),
}


@pytest.mark.parametrize("name", RESAVED)
def test_resaved_folder_gives_the_same_network(name, folder, original):
    for file in folder.glob("*.csv"):
        file.write_bytes(RESAVED[name](file.read_text(encoding="utf-8")))
    assert_same(read_network(folder), original)


def test_series_are_matched_by_time(folder, original):
    (folder / "loads-p_set.csv").write_text("time,002\n2030-02-03,70\n2030-02-01,100\n2030-02-02,60.5\n")
    assert_same(read_network(folder), original)
    (folder / "snapshots.csv").write_text("name,weightings\n2030-02-01,1\n2030-02-02,1\n2030-02-03,4\n")
    n = read_network(folder)
    assert list(n.loads_t.p_set["002"]) == [100, 60.5, 70]
    assert n.snapshot_weightings["objective"][pd.Timestamp("2030-02-03")] == 4


def test_defaults_and_unknown_columns_are_noted(folder):
    (folder / "lines.csv").write_text("name,bus0,bus1,x,r,s_nom,owner\n01,007,1e3,1,NaN,,us")
    notes = " ".join(read_network(folder).meta["windint_notes"])
    assert "empty cells of 's_nom'" in notes
    assert "empty cells of 'r'" in notes
    assert "'lines.owner'" in notes
    assert "lines.csv has no line end" in notes


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("snapshots", "2030-02-01", "01/02/2030", "row 2, column 'snapshot': '01/02/2030' is not a time"),
        ("snapshots", "2030-02-01", "2030-02-01 00:00+01:00", "no time zone"),
        ("snapshots", "2030-02-02", "2030-02-01", "repeats an earlier snapshot"),
        ("snapshots", "2030-02-0", "4751", "look like a spreadsheet's numbers for days"),
        ("generators", ",0.0,False\n", "", "a file that is cut off"),
        ("snapshots", "1.5", "", "is not a weighting"),
        ("generators", "1200.0", '"1,200"', "'1,200' may be a decimal or a number in the thousands"),
        ("generators", "10.5", "10,5", "row 2 has 6 cells, but the header has 5"),
        ("generators", "10.5", "#N/A", "'#N/A' is not a number"),
        ("generators", "False", "FALSCH", "'FALSCH' is neither True nor False"),
        ("generators", "None", "NA", "'NA' is the name of an earlier row"),
        ("generators", "marginal_cost", "marginal_costs", "Is it 'marginal_cost'?"),
        ("generators", "p_nom", "p_nom (MW)", "Is it 'p_nom'?"),
        ("generators", "name,", "Our plants,,,,\nname,", "column 2 has no header"),
        ("generators", "None", '"None', "a quote is out of place"),
        ("lines", "1e3", "1000", "bus1 of lines '01' is not a bus; the first is '1000'"),
        ("loads-p_set", "002", "2", "p_set is given for '2', which is not among the loads"),
        ("loads-p_set", "2,70.0\n", "", "has 2 rows"),
        ("loads-p_set", "2,70.0", "5,70.0", "'5' is repeated, or is not in the table 'snapshots'"),
    ],
)
@pytest.mark.slow(but_first=True)
def test_faulty_table_is_refused(folder, file, old, new, message):
    edit(folder / f"{file}.csv", old, new)
    with pytest.raises(InputError, match=f"folder.*{re.escape(message)}"):
        read_network(folder)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("lines.csv", "lines.xlsx", "Save it as lines.csv"),
        ("lines.csv", "lines (1).csv", "Is it 'lines'?"),
        ("loads-p_set.csv", "loads_p_set.csv", "Is it 'loads-p_set'?"),
        ("generators-p_max_pu.csv", "generators-p_nom.csv", "p_nom cannot vary in time"),
        ("loads.csv", "gone", "but none named 'loads'"),
        ("snapshots.csv", "gone", "no table named 'snapshots'"),
        ("buses.csv", "gone", "not a PyPSA network"),
    ],
)
def test_table_that_would_be_skipped_is_refused(folder, old, new, message):
    (folder / old).rename(folder / new)
    with pytest.raises(InputError, match=re.escape(message)):
        read_network(folder)


@pytest.mark.parametrize("name", EXPORTS)
@pytest.mark.slow(but_first=True)
def test_changed_standard_type_is_refused(name, tmp_path):
    with quiet_pypsa():
        n = example()
    n.line_types.loc["Al/St 240/40 4-bundle 380.0", "x_per_length"] = 9.0
    with pytest.raises(InputError, match="other values to the standard type 'Al/St 240/40 4-bundle 380.0'"):
        read_network(export(n, tmp_path / name, export_standard_types=True))


@pytest.mark.parametrize("cell", ["#REF!", "=1+1"])
def test_workbook_cell_without_a_value_is_refused(cell, saved, tmp_path):
    book = openpyxl.load_workbook(saved["n.xlsx"])
    book["generators"]["C2"] = cell
    book.save(tmp_path / "n.xlsx")
    with pytest.raises(InputError, match="cell C2 holds an error, or a formula"):
        read_network(tmp_path / "n.xlsx")


@pytest.mark.parametrize("name", ["n.nc", "n.h5", "n.xlsx"])
@pytest.mark.parametrize(("share", "message"), [(0, "is empty"), (0.6, "cannot be read")])
def test_cut_off_file_is_refused(name, share, message, saved, tmp_path):
    data = saved[name].read_bytes()
    (tmp_path / name).write_bytes(data[: int(share * len(data))])
    with pytest.raises(InputError, match=f"{name} {message}"):
        read_network(tmp_path / name)


def test_classic_netcdf_is_read_only_when_whole(saved, original, tmp_path):
    path = tmp_path / "n.nc"
    xr.load_dataset(saved["n.nc"]).drop_encoding().to_netcdf(path, engine="scipy")
    assert_same(read_network(path), original)
    path.write_bytes(path.read_bytes()[:-16])
    with pytest.raises(InputError, match="cut off"):
        read_network(path)


def test_other_data_is_no_network(tmp_path):
    frame = pd.DataFrame({"speed": np.arange(3.0)})
    frame.to_xarray().to_netcdf(tmp_path / "wind.nc")
    frame.to_excel(tmp_path / "wind.xlsx")
    frame.to_hdf(tmp_path / "wind.h5", key="wind")
    for path in (*tmp_path.iterdir(), tmp_path):
        with pytest.raises(InputError, match=f"{path.name} is not a PyPSA network"):
            read_network(path)


@pytest.mark.slow
def test_reading_opens_no_connection(saved, monkeypatch):
    attempts = []
    for name in ("getaddrinfo", "socket"):
        monkeypatch.setattr(socket, name, lambda *arguments, **keywords: attempts.append(arguments))
    # PyPSA looks for a newer release when it reads a file, unless this option is off.
    with pypsa.option_context("general.allow_network_requests", True):
        for path in saved.values():
            read_network(path)
    assert not attempts


def test_wrong_path_is_refused(folder):
    for path, message in [
        (folder / "absent.nc", "does not exist"),
        (folder / "buses.csv", "give their folder"),
        (folder / "meta.json", "not in a known network format"),
        (folder.as_uri(), "is a URL"),
        ("", "neither a file nor a folder"),
    ]:
        with pytest.raises(InputError, match=message):
            read_network(path)


@pytest.mark.parametrize("module", [local_files, formats])
@pytest.mark.parametrize("name", ["n.nc", "n.h5", "n.xlsx"])
def test_size_is_limited_on_disk_and_unpacked(module, name, saved, monkeypatch):
    monkeypatch.setattr(module, "MAX_NETWORK_BYTES", 100)
    with pytest.raises(InputError, match=f"{name} in bytes.*limit of 100"):
        read_network(saved[name])


def test_size_of_a_folder_is_limited(saved, monkeypatch):
    monkeypatch.setattr(formats, "MAX_NETWORK_BYTES", 100)
    with pytest.raises(InputError, match="limit of 100"):
        read_network(saved["folder"])


@pytest.mark.parametrize("name", ["n.h5", "n.xlsx"])
def test_missing_extra_is_named(name, saved, monkeypatch):
    monkeypatch.setattr(formats, "find_spec", lambda module: None)
    with pytest.raises(InputError, match="'formats' extra"):
        read_network(saved[name])


@pytest.mark.parametrize("form", ["%d/%m/%Y %H:%M", "%m/%d/%Y", "%d.%m.%y", "%b %d, %Y"])
def test_a_series_with_other_date_spellings_is_matched_to_the_snapshots(folder, original, form):
    series = original.loads_t.p_set.set_axis(original.snapshots.strftime(form))
    series[::-1].to_csv(folder / "loads-p_set.csv")
    assert_same(read_network(folder), original)


def test_dates_that_match_the_snapshots_in_two_ways_are_refused(folder):
    (folder / "snapshots.csv").write_text("snapshot\n2030-01-02\n2030-02-01\n2030-03-03\n")
    (folder / "loads-p_set.csv").write_text("time,002\n1/2/2030,70\n2/1/2030,100\n3/3/2030,60.5\n")
    with pytest.raises(InputError, match="row 2.*'1/2/2030' is not a time with one reading"):
        read_network(folder)


@pytest.mark.parametrize("table", ["buses", "generators", "loads-p_set", "snapshots"])
def test_a_row_of_totals_is_skipped(folder, original, table):
    text = (folder / f"{table}.csv").read_text()
    (folder / f"{table}.csv").write_text(text + "Total" + "," * text.split("\n")[0].count(",") + "\n")
    n = read_network(folder)
    assert_same(n, original)
    assert "holds totals" in " ".join(n.meta["windint_notes"])


def test_a_connected_bus_may_be_named_total(folder):
    for table in ("buses", "links"):
        edit(
            folder / f"{table}.csv",
            "\n7," if table == "buses" else ",7,",
            "\nTotal," if table == "buses" else ",Total,",
        )
    assert "Total" in read_network(folder).buses.index
