"""Power curves: the paper's turbine, those that windpowerlib ships, or the user's own."""

from __future__ import annotations

import importlib.util
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from windint_plugin.problem.errors import InputError, suggestion
from windint_plugin.readers.text.header import Wanted, find_headers
from windint_plugin.readers.text.numbers import read_numbers
from windint_plugin.readers.text.raw_tables import open_raw_tables
from windint_plugin.readers.text.table import note_ignored, read_table
from windint_plugin.readers.text.units import POWERS, SPEEDS

PAPER_TURBINE = "N80/2500"
MAX_SPEED = 75
MAX_TURBINE_MW = 50
# Nordex's table of 2010 at standard air density, in kW, from 3.5 to 16.5 m/s in steps of 0.5 m/s.
_N80_KW = (
    *(12, 48, 93, 147, 212, 288, 376, 479, 596, 728, 872, 1026, 1189, 1358),
    *(1530, 1703, 1873, 2024, 2149, 2250, 2331, 2394, 2440, 2472, 2491, 2499, 2500),
)
_N80_CUT_OUT = 25.0
_LOWEST_USUAL_CUT_OUT = 20
# Below cut-in, measured curves show the turbine's own use: up to 3% of the peak among NREL's small turbines.
_STANDBY_SHARE = 0.05


@dataclass(frozen=True, eq=False)
class PowerCurve:
    """One turbine's output at rising wind speeds, in m/s at hub height."""

    speeds: np.ndarray
    power_mw: np.ndarray
    rated_mw: float
    notes: list[str] = field(default_factory=list)
    is_per_unit: bool = False

    def output_mw(self, speeds: ArrayLike) -> np.ndarray:
        """The output at each speed: linear between the curve's points, and zero outside them."""
        return np.interp(np.asarray(speeds, dtype=float), self.speeds, self.power_mw, left=0, right=0)


def power_curve(turbine: str | Path) -> PowerCurve:
    """The curve of a turbine type, or of a file with `wind_speed` and `power_kw`, `power_mw` or `power_pu`."""
    if not isinstance(turbine, str | Path) or not str(turbine).strip():
        raise InputError(f"turbine is {turbine!r}; expected a type such as {PAPER_TURBINE!r}, or a file.")
    name = str(turbine).strip().upper()
    if name == PAPER_TURBINE:
        speeds = np.append(3.5 + 0.5 * np.arange(len(_N80_KW)), _N80_CUT_OUT)
        power_mw = np.append(_N80_KW, _N80_KW[-1]) / 1000
        return PowerCurve(speeds, power_mw, float(power_mw[-1]))
    curves, rated = _shipped()
    if name in curves.index:
        points = curves.loc[name].dropna()
        curve = PowerCurve(points.index.to_numpy(dtype=float), points.to_numpy(), float(rated[name]))
    elif _is_path(turbine):
        curve = _read_curve(turbine)
    else:
        hint = suggestion(str(turbine), [PAPER_TURBINE, *curves.index])
        raise InputError(f"turbine {str(turbine)!r} is neither a known type nor a file. {hint}")
    if curve.speeds[-1] < _LOWEST_USUAL_CUT_OUT and curve.power_mw[-1] > 0:
        curve.notes.append(
            f"{turbine}: the power curve ends at {curve.speeds[-1]:g} m/s, so faster wind gives no output. "
            "If the turbine runs on, give a curve that reaches its cut-out speed."
        )
    return curve


def _is_path(turbine: str | Path) -> bool:
    try:
        return isinstance(turbine, Path) or Path(turbine).suffix[1:].isalpha() or Path(turbine).exists()
    except OSError:
        return False


@cache
def _shipped() -> tuple[pd.DataFrame, pd.Series]:
    """windpowerlib's curves and nameplate ratings in MW, from its files: no network is needed."""
    package = importlib.util.find_spec("windpowerlib")
    if package is None or package.origin is None:
        raise InputError("This turbine needs windpowerlib. Run: pip install windpowerlib")
    folder = Path(package.origin).parent / "oedb"
    curves = pd.read_csv(folder / "power_curves.csv", index_col=0) / 1e6
    rated = pd.read_csv(folder / "turbine_data.csv", index_col=0)["nominal_power"] / 1e6
    return curves.rename(index=str.upper), rated.rename(index=str.upper)


def _read_curve(path: str | Path) -> PowerCurve:
    way_out = "A power curve has wind_speed in m/s, and power_kw or power_mw, or power_pu."
    powers = ("power_kw", "power_mw", "power_pu", "power")
    wanted = [Wanted("speed", ("wind_speed", "speed"), way_out), Wanted("power", powers, way_out)]
    notes: list[str] = []
    header, *others = find_headers(open_raw_tables(path, None, None, notes), wanted)
    if others:
        raise InputError(f"{path}: several sheets hold a power curve. Save the one to use as a file of its own.")
    table = read_table(header, notes)
    table.has_options = False
    numbers = read_numbers(table, ["speed", "power"], shares=["power"])
    for role in ("speed", "power"):
        if (scale := table.stated_scale(role)) and (scale.factor or 0) < 1:
            table.fault(f"{table.names[role]} is in '{scale.text}'. Convert it to {scale.unit}.")
    speed_units, power_units = (table.stated_units(role) for role in ("speed", "power"))
    speed_units = table.stated_units("speed", column_only=True) or speed_units & SPEEDS.keys() or {"m/s"}
    # NREL heads a curve in per unit with 'Power [-]'.
    is_per_unit = "[-]" in table.names["power"] or bool(power_units & {"pu", "%"})
    if len(speed_units) > 1 or speed_units - SPEEDS.keys():
        table.fault(f"the file gives {table.names['speed']} in {' and '.join(sorted(speed_units))}; expected m/s.")
    if not is_per_unit and (len(power_units) != 1 or power_units - POWERS.keys()):
        table.fault(f"{table.names['power']} has no single unit of power. {way_out}")
    table.check()
    speeds = numbers["speed"] * SPEEDS[speed_units.pop()]
    power_mw = numbers["power"] if is_per_unit else numbers["power"] / (1 / POWERS[power_units.pop()])
    table.flag("speed", speeds < 0, "is negative; expected 0 or more.")
    table.flag("power", power_mw < -_STANDBY_SHARE * power_mw.max(), "is negative; expected 0 or more.")
    table.flag("power", is_per_unit & (power_mw > 1.1), "is above 1, the rated power.")
    if (power_mw < 0).any():
        table.note("slightly negative power was taken as 0: it is the turbine's standby power.")
        power_mw = power_mw.clip(0)
    table.flag("speed", speeds > MAX_SPEED, f"is above {MAX_SPEED} m/s.")
    table.flag("speed", pd.Index(speeds).duplicated() & ~np.isnan(speeds), "is a duplicate speed.")
    table.flag("power", power_mw > MAX_TURBINE_MW, f"is above {MAX_TURBINE_MW} MW for one turbine.")
    table.check()
    if len(speeds) < 2 or not power_mw.any():
        raise InputError(f"{table.source}: a power curve needs at least two rows, and some power above 0.")
    if (np.diff(speeds) < 0).any():
        table.note("the rows were sorted by wind speed.")
    note_ignored(table)
    order = np.argsort(speeds)
    return PowerCurve(speeds[order], power_mw[order], float(power_mw.max()), table.notes, is_per_unit)
