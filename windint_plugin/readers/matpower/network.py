"""MATPOWER cases as PyPSA networks with the same DC optimal power flow."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pypsa
from pypower.case24_ieee_rts import case24_ieee_rts
from pypower.idx_gen import PMAX

from windint_plugin.problem.errors import InputError, refuse
from windint_plugin.readers.matpower.branches import limited_branches
from windint_plugin.readers.matpower.case import Case, checked
from windint_plugin.readers.matpower.costs import Segment, segments
from windint_plugin.readers.matpower.file import read_case
from windint_plugin.readers.quiet import quiet_pypsa

_RTS_CARRIERS = {  # The RTS names its unit types by their size in MW.
    0: "synchronous condenser",
    **dict.fromkeys((12, 20, 100, 197), "oil"),
    50: "hydro",
    **dict.fromkeys((76, 155, 350), "coal"),
    400: "nuclear",
}


def from_case(case: Mapping[str, Any]) -> pypsa.Network:
    """The network of a PYPOWER-style case. Its cost plus `meta["constant_cost"]` is that of `rundcopf`."""
    return _network(case, "MATPOWER case", "The MATPOWER case")


def read_matpower(path: str | Path) -> pypsa.Network:
    """The network in a MATPOWER `.m` file."""
    fields = read_case(path)
    try:
        return _network(fields, Path(path).stem, "The case")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def ieee_rts() -> pypsa.Network:
    """The IEEE 24-bus Reliability Test System at peak demand, as PYPOWER ships it."""
    case = case24_ieee_rts()
    case["genfuel"] = [_RTS_CARRIERS[int(size_mw)] for size_mw in case["gen"][:, PMAX]]
    return _network(case, "IEEE 24-bus RTS", "The IEEE RTS")


def _network(fields: Mapping[str, Any], name: str, subject: str) -> pypsa.Network:
    case = checked(fields, subject)
    bus = case.tables["bus"]
    voltage_kv = bus["baseKV"].where(bus["baseKV"] > 0, 1.0).set_axis(bus["bus"])
    generators, generator_constant = _units(case, "gen", case.tables["gen"])
    links, link_constant = _units(case, "dcline", _dc_lines(case))
    branch = limited_branches(case)
    refuse(case.faults, subject)

    with quiet_pypsa():
        n = pypsa.Network(name=name)
        _add(n, "Bus", _names(bus["bus"]), v_nom=voltage_kv, area=bus["area"])
        loaded = bus[bus["Pd"] != 0]
        _add(n, "Load", _names(loaded["bus"], "load "), bus=_names(loaded["bus"]), p_set=loaded["Pd"])
        _add_branches(n, branch, voltage_kv, case.base_mva)
        _add(
            n,
            "Generator",
            generators["name"],
            bus=_names(generators["bus"]),
            carrier=generators["carrier"],
            **_offers(generators),
        )
        _add(
            n,
            "Link",
            links["name"],
            bus0=_names(links["fbus"]),
            bus1=_names(links["tbus"]),
            carrier="DC",
            efficiency=1 - links["loss1"],
            **_offers(links),
        )
        _add_withdrawals(n, _names(bus["bus"], "shunt "), bus["bus"], bus["Gs"], "shunt")
        dcline = case.tables["dcline"]
        _add_withdrawals(n, _names(dcline.index, "dcline loss "), dcline["tbus"], dcline["loss0"], "DC loss")
        _add(n, "Carrier", sorted({"AC", *n.c["Generator"].static["carrier"], *n.c["Link"].static["carrier"]} - {""}))
    n.meta = {"constant_cost": generator_constant + link_constant, "windint_notes": case.notes}
    return n


def _names(numbers: Any, prefix: str = "") -> np.ndarray:
    return np.array([f"{prefix}{int(number)}" for number in numbers], dtype=object)


def _add(n: pypsa.Network, component: str, names: Any, **columns: Any) -> None:
    """Add components by position: PyPSA would align a Series by its index."""
    if len(names):
        plain = {key: value if np.isscalar(value) else list(value) for key, value in columns.items()}
        n.add(component, list(names), **plain)


def _units(case: Case, name: str, table: pd.DataFrame) -> tuple[pd.DataFrame, float]:
    """One row for each cost segment of each generator or DC line, and the sum of the constant costs."""
    case.fault(name, table["Pmin"] > table["Pmax"], "Pmin is above Pmax.")
    found, constant = [], 0.0
    causes = pd.Series("", index=table.index)
    for row, low_mw, high_mw in zip(table.index, table["Pmin"], table["Pmax"], strict=True):
        try:
            parts, fixed = segments(case.costs[name][row - 1], low_mw, high_mw)
        except InputError as error:
            causes[row] = str(error)
            continue
        constant += fixed
        for number, part in enumerate(parts, start=1):
            found.append((row, f"{name} {row}" + (f" segment {number}" if len(parts) > 1 else ""), *part))
    for cause in filter(None, causes.unique()):
        case.fault(f"{name}cost", causes == cause, cause)
    units = pd.DataFrame(found, columns=["row", "name", *Segment._fields]).astype({"row": int})
    return units.join(table, on="row"), constant


def _offers(units: pd.DataFrame) -> dict[str, pd.Series]:
    size_mw = units[["low_mw", "high_mw"]].abs().max(axis=1)
    return {
        "p_nom": size_mw,
        "p_min_pu": units["low_mw"] / size_mw.where(size_mw > 0, 1.0),
        "p_max_pu": (units["high_mw"] / size_mw.where(size_mw > 0, 1.0)).where(size_mw > 0, 1.0),
        "marginal_cost": units["linear"],
        "marginal_cost_quadratic": units["quadratic"],
    }


def _pinned(power_mw: pd.Series) -> dict[str, pd.Series]:
    return {"p_nom": power_mw.abs(), "p_min_pu": np.sign(power_mw), "p_max_pu": np.sign(power_mw)}


def _add_withdrawals(n: pypsa.Network, names: np.ndarray, bus: pd.Series, power_mw: pd.Series, carrier: str) -> None:
    """Fixed withdrawals are pinned generators, since a load would grow with demand and could be shed."""
    used = (power_mw != 0).to_numpy()
    _add(n, "Generator", names[used], bus=_names(bus[used]), carrier=carrier, **_pinned(-power_mw[used]))


def _dc_lines(case: Case) -> pd.DataFrame:
    """The DC lines with both limits at the from end. MATPOWER applies a negative limit at the to end."""
    dcline = case.tables["dcline"]
    case.fault("dcline", dcline["loss1"] >= 1, "loss1 must be below 1; it is a share, not a percentage.")
    dcline = dcline[dcline["loss1"] < 1].copy()
    for limit in ("Pmin", "Pmax"):
        at_from_end = (dcline[limit] + dcline["loss0"]) / (1 - dcline["loss1"])
        dcline[limit] = dcline[limit].where(dcline[limit] >= 0, at_from_end)
    if len(dcline):
        case.notes.append("The DC lines are in use. MATPOWER uses them only after toggle_dcline.")
    case.note(
        "dcline",
        (dcline["Pmin"] < 0) & (dcline["loss1"] > 0),
        "as in MATPOWER, the linear loss turns into a gain when the flow is reversed. Two one-way lines avoid this.",
    )
    return dcline


def _add_branches(n: pypsa.Network, branch: pd.DataFrame, voltage_kv: pd.Series, base_mva: float) -> None:
    """Lines take their impedance in ohms, and transformers per unit of their own rating."""
    from_kv = branch["fbus"].map(voltage_kv)
    is_line = (branch["ratio"] == 1) & (branch["angle"] == 0)
    is_line &= from_kv == branch["tbus"].map(voltage_kv)
    rated = np.isfinite(branch["rating_mw"])
    size_mva = branch["rating_mw"].where(is_line | rated, base_mva)
    scale = (from_kv**2).where(is_line, size_mva) / base_mva
    shared = {
        "bus0": _names(branch["fbus"]),
        "bus1": _names(branch["tbus"]),
        "r": branch["r"] * scale,
        "x": branch["x"] * scale,
        "s_nom": size_mva,
        "s_nom_max": branch["largest_mw"],
        "s_max_pu": np.where(is_line | rated, 1.0, np.inf),
        "v_ang_max": branch["cap"],
        "rateB": branch["rateB"],
        "rateC": branch["rateC"],
    }
    taps = {"tap_ratio": branch["ratio"], "phase_shift": branch["angle"]}
    for component, chosen, columns in (("Line", is_line, shared), ("Transformer", ~is_line, shared | taps)):
        names = _names(branch.index[chosen], "branch ")
        _add(n, component, names, **{key: values[chosen] for key, values in columns.items()})
    offset = branch[branch["offset_mw"] != 0]
    _add(
        n,
        "Link",
        _names(offset.index, "branch offset "),
        bus0=_names(offset["fbus"]),
        bus1=_names(offset["tbus"]),
        carrier="AC",
        **_pinned(offset["offset_mw"]),
    )
