"""A damaged file gives sound values or an InputError, and nothing else."""

import io
import random
import zipfile

import numpy as np
import pandas as pd
import pytest

from tests.support.wind_sources import SOURCES
from windint_plugin.problem.errors import InputError
from windint_plugin.readers.wind.reading import read_wind
from windint_plugin.readers.wind.turbines import power_curve

SERIES = "timestamp,wind_mw,line_share\n" + "".join(f"2024-10-27 0{h}:00,{h}.5,0.9\n" for h in (1, 2, 2, 3))
SAMPLES = [
    (SERIES, {"timezone": "Europe/Berlin"}),
    ("Title\nDate;Time;wind (kW)\n31.01.24;23:00;1.200,5\n01.02.24;00:00;3,5\n", {"unit": "kW"}),
    ("# time in UTC\ntime\twind_pu\n2024-01-01T00:00+01:00\t5%\n", {"unit": "pu", "farm_mw": 10}),
    ('name,wind_mw,probability\n-,MW,%\n"a, b",1,25\nc,2e2,75\nTotal,201,100\n', {"kind": "table"}),
    *((sample.text, sample.options) for sample in SOURCES.values() if len(sample.text) < 2_000),
    ("wind_speed,power_kw\n3,0\n12.5,2500\n25,2500\n", None),
]
PIECES = [*',;\t\n\r"#.:-+/%( 019eTZ\0', "", "nan", "1e999", "9" * 30, "٣", "²", "ü", "UTC", "kW", "Total"]


def mutate(text, rng):
    for _ in range(rng.randint(1, 3)):
        start = rng.randrange(len(text) + 1)
        piece = rng.choice([*PIECES, text[rng.randrange(len(text) + 1) :][:20]])
        text = text[:start] + piece + text[start + rng.choice([0, 0, 1, 1, 4, 20]) :]
    return text


def is_read(path, options):
    try:
        frame = None if options is None else read_wind(path, **options)
        values = power_curve(path).power_mw if frame is None else frame.to_numpy()
    except InputError as error:
        assert path.name in str(error)
        return False
    if np.isnan(values).any():
        assert "There is no value in" in " ".join(frame.attrs["notes"])
        values = values[~np.isnan(values)]
    assert frame is None or frame.index.is_unique
    assert values.size and np.isfinite(values).all() and (values >= 0).all()
    return True


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("text", "options"), SAMPLES, ids=range(len(SAMPLES)))
@pytest.mark.further("[89]|1[0-9]")
@pytest.mark.slow(but_first=True, cases=13)
def test_damaged_text(tmp_path, text, options):
    rng, path, outcomes = random.Random(0), tmp_path / "wind.csv", set()
    for _ in range(250 if len(text) < 150 else 80):
        data = mutate(text, rng).encode(rng.choice(["utf-8", "utf-8", "utf-16", "cp1252"]), errors="replace")
        path.write_bytes(data[: rng.choice([None, None, None, rng.randrange(len(data) + 1)])])
        outcomes.add(is_read(path, options))
    assert outcomes == {True, False}


def test_damaged_workbook(tmp_path):
    rng, path, clean, outcomes = random.Random(0), tmp_path / "wind.xlsx", io.BytesIO(), set()
    times = pd.date_range("2024-01-01", periods=3, freq="h")
    pd.DataFrame({"timestamp": times, "wind_mw": [1, 2.5, 3]}).to_excel(clean, index=False)
    with zipfile.ZipFile(clean) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    for _ in range(60):
        damaged = rng.choice([*parts, *["xl/worksheets/sheet1.xml"] * 10])
        with zipfile.ZipFile(path, "w") as archive:
            for name, text in parts.items():
                archive.writestr(name, mutate(text, rng) if name == damaged else text)
        outcomes.add(is_read(path, {}))
    assert outcomes == {True, False}
