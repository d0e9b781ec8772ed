"""Power curves: the paper's, windpowerlib's, and a user's file."""

import numpy as np
import pytest
from windpowerlib import WindTurbine
from windpowerlib.power_output import power_curve as reference_output

from windint_plugin.problem.errors import InputError
from windint_plugin.readers.wind.turbines import power_curve


def test_the_papers_turbine():
    curve = power_curve("n80/2500")
    speeds = [0, 3.49, 3.5, 3.75, 10, 16.5, 25, 25.01]
    assert curve.output_mw(speeds) == pytest.approx([0, 0, 0.012, 0.030, 1.358, 2.5, 2.5, 0])
    assert (curve.rated_mw, curve.notes) == (2.5, [])


@pytest.mark.filterwarnings("ignore:::windpowerlib.wind_turbine")
@pytest.mark.parametrize("name", ["E-126/4200", "V112/3450", "V90/2000/GS"])
def test_shipped_curves_match_windpowerlib(name):
    turbine, speeds = WindTurbine(hub_height=135, turbine_type=name), np.linspace(0, 40, 333)
    watts = reference_output(speeds, turbine.power_curve["wind_speed"], turbine.power_curve["value"])
    assert power_curve(name).output_mw(speeds) == pytest.approx(watts / 1e6)
    assert power_curve(name).rated_mw == turbine.nominal_power / 1e6


def test_a_curve_that_stops_early_is_told():
    assert "ends at 16.5 m/s" in power_curve("V90/2000").notes[0]


@pytest.mark.parametrize(
    ("turbine", "message"), [("E126/4200", "Did you mean 'E-126/4200'"), ("none.csv", "not exist"), (5, "is 5")]
)
def test_unknown_turbines(turbine, message):
    with pytest.raises(InputError, match=message):
        power_curve(turbine)


@pytest.mark.parametrize(
    "text", ["wind_speed,power_kw\n3,0\n13,2500\n25,2500\n", "Wind speed (m/s);Power (MW)\n25;2,5\n3;0\n13;2,5\n"]
)
def test_own_curve(tmp_path, text):
    (tmp_path / "curve.csv").write_text(text)
    curve = power_curve(str(tmp_path / "curve.csv"))
    assert curve.output_mw([2, 8, 20, 26]).tolist() == [0, 1.25, 2.5, 0]
    assert curve.rated_mw == 2.5


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("wind_speed,power\n3,0\n", "power_kw or power_mw"),
        ("wind_speed,power_kw\n3,0\n3,5\n", "row 3 .* duplicate"),
        ("wind_speed,power_kw\n3,-1\n4,5\n", "row 2 .* negative"),
        ("wind_speed,power_mw\n3,0\n13,2500\n", "above 50 MW"),
        ("wind_speed (Bft),power_kw\n3,0\n13,2500\n", "in Bft; expected m/s"),
        ("wind_speed,power_kw\n13,2500\n", "at least two rows"),
        ("wind_speed;power_kw\n3;0\n13;2.500\n", "row 3 .* thousands"),
    ],
)
def test_faulty_curves(tmp_path, text, message):
    (tmp_path / "curve.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        power_curve(tmp_path / "curve.csv")


def test_a_curve_in_other_units(tmp_path):
    (tmp_path / "curve.csv").write_text("Wind speed (km/h),Power (W)\n3.6,-20\n36,2000\n90,2000\n")
    assert power_curve(tmp_path / "curve.csv").output_mw([1, 5.5, 25]) == pytest.approx([0, 0.001, 0.002])
