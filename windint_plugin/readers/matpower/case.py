"""The tables of a MATPOWER case: named, checked, and cut down to what is in service."""

from __future__ import annotations

from collections.abc import Mapping, Sized
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from windint_plugin.problem.errors import InputError, refuse, some
from windint_plugin.problem.limits import MAX_BUSES, POSITIVE, check_size
from windint_plugin.readers.matpower.file import TABLES

_COLUMNS = {
    "bus": {"bus": 0, "type": 1, "Pd": 2, "Gs": 4, "area": 6, "baseKV": 9},
    "gen": {"bus": 0, "status": 7, "Pmax": 8, "Pmin": 9},
    "branch": {
        **{"fbus": 0, "tbus": 1, "r": 2, "x": 3, "rateA": 5, "ratio": 8, "angle": 9, "status": 10},
        **{"rateB": 6, "rateC": 7, "angmin": 11, "angmax": 12},
    },
    "dcline": {"fbus": 0, "tbus": 1, "status": 2, "Pmin": 9, "Pmax": 10, "loss0": 15, "loss1": 16},
}
_FEWEST_COLUMNS = {"bus": 13, "gen": 10, "branch": 11, "dcline": 17, "gencost": 4, "dclinecost": 4}
_MAY_BE_INFINITE = ("rateA", "angmin", "angmax")
# Only `security` and `zones` read these, and check them then.
_READ_ON_REQUEST = ("rateB", "rateC", "area")
_REFERENCE, _ISOLATED = 3, 4
_DESCRIPTIVE = {"version", "name", "areas", "gentype", "genfuel", "bus_name", "gen_name", "branch_name"}
_UNMODELLED = {
    "user constraints": ("A", "l", "u", "user_constraints"),
    "user costs": ("N", "fparm", "H", "Cw"),
    "user variables": ("z0", "zl", "zu"),
    "callbacks": ("userfcn",),
    "reserves": ("reserves",),
    "interface limits": ("if",),
    "soft limits": ("softlims",),
    "storage": ("storage",),
    "switches": ("switch",),
    "a DC grid": ("busdc", "convdc", "branchdc", "dcbus", "dcconv", "dcbranch"),
}


@dataclass
class Case:
    """The rows in service, indexed by their row number in the case, from 1."""

    base_mva: float = 0.0
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    costs: dict[str, np.ndarray] = field(default_factory=dict)
    faults: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def fault(self, table: str, wrong: pd.Series, cause: str) -> None:
        """Record one fault for all the rows of a table that share it."""
        if wrong.any():
            self.faults.append(f"{_rows(table, wrong)}: {cause}")

    def note(self, table: str, chosen: pd.Series, remark: str) -> None:
        """Record one note for all the rows of a table that share it."""
        if chosen.any():
            self.notes.append(f"{_rows(table, chosen)}: {remark}")


def _rows(table: str, chosen: pd.Series) -> str:
    """Some rows of a table, for a message."""
    numbers = some(chosen.index[chosen]).replace("'", "")
    return f"{table} row{'s' if chosen.sum() > 1 else ''} {numbers}"


def checked(fields: Mapping[str, Any], subject: str) -> Case:
    """The case with the faults found so far. Tables of the wrong shape are refused at once."""
    if not isinstance(fields, Mapping):
        raise InputError(f"A MATPOWER case is a dict of tables, not a {type(fields).__name__}.")
    case = Case()
    _check_fields(case, fields)
    faults_of_fields = len(case.faults)
    try:
        case.base_mva = POSITIVE.check("baseMVA", fields.get("baseMVA"))
    except InputError as error:
        case.faults.append(str(error))
    arrays = {name: _array(case, fields, name) for name in TABLES}
    if len(case.faults) > faults_of_fields:
        refuse(case.faults, subject)
    check_size("The number of buses", len(arrays["bus"]), MAX_BUSES)
    for name, columns in _COLUMNS.items():
        padded = np.pad(arrays[name], ((0, 0), (0, 2)))  # A branch may come without its angle limits.
        case.tables[name] = pd.DataFrame(
            padded[:, list(columns.values())], columns=list(columns), index=np.arange(len(padded)) + 1
        )
    _attach_costs(case, arrays)
    fuels = np.ravel(fields.get("genfuel", []))
    case.tables["gen"]["carrier"] = fuels.astype(str) if len(fuels) == len(arrays["gen"]) else ""
    _keep_buses_in_service(case)
    _check_references(case)
    return case


def _check_fields(case: Case, fields: Mapping[str, Any]) -> None:
    meanings = {name: meaning for meaning, names in _UNMODELLED.items() for name in names}
    unread = []
    for name, value in fields.items():
        empty = value is None or (not sparse.issparse(value) and isinstance(value, Sized) and not len(value))
        if empty or name in {"baseMVA", *TABLES, *_DESCRIPTIVE}:
            continue
        if meaning := meanings.get(str(name).split(".")[0]):
            case.faults.append(f"The field {name!r} holds {meaning}, which cannot be modelled. Remove it.")
        else:
            unread.append(name)
    if unread:
        case.notes.append(f"Fields that MATPOWER's DC OPF does not use were not read: {some(unread)}.")


def _array(case: Case, fields: Mapping[str, Any], name: str) -> np.ndarray:
    none = np.empty((0, _FEWEST_COLUMNS[name]))
    try:
        array = np.array([] if fields.get(name) is None else fields[name], dtype=float, ndmin=2)
    except (TypeError, ValueError, OverflowError):
        case.faults.append(f"{name} is not a table of numbers with rows of one length.")
        return none
    if array.size == 0:
        if name == "gencost":
            case.faults.append("The case has no gencost. A market needs a cost for each generator.")
        elif name in ("bus", "gen") or (name == "branch" and name not in fields):
            case.faults.append(f"The case has no {name} table.")
        return none
    if array.ndim != 2 or array.shape[1] < none.shape[1]:
        case.faults.append(f"{name} has the shape {array.shape}; expected {none.shape[1]} columns or more.")
        return none
    return array


def _attach_costs(case: Case, arrays: dict[str, np.ndarray]) -> None:
    """Rows of `gencost` past the number of generators price reactive power, and are never looked up."""
    for name in ("gen", "dcline"):
        count, cost = len(arrays[name]), arrays[f"{name}cost"]
        fits = len(cost) == count or (name == "gen" and len(cost) == 2 * count)
        if len(cost) and not fits:
            case.faults.append(f"{name}cost has {len(cost)} rows, but {name} has {count}. Give one for each.")
        case.costs[name] = cost if fits else np.tile([2.0, 0, 0, 0], (count, 1))


def _keep_buses_in_service(case: Case) -> None:
    """Leave out isolated buses, whatever touches them, and whatever is switched off."""
    bus = case.tables["bus"]
    whole = (bus["bus"] % 1 == 0) & bus["bus"].between(0, 2**53)
    case.fault("bus", ~whole, "the bus number must be a whole number of 0 or more.")
    case.fault("bus", bus["bus"].duplicated(), "the bus number is used by an earlier row.")
    case.fault("bus", ~bus["type"].isin([1, 2, 3, 4]), "the type must be 1, 2, 3 or 4.")
    case.fault("bus", bus["baseKV"] < 0, "baseKV is negative.")
    isolated = bus["type"] == _ISOLATED
    if isolated.all():
        case.faults.append("Every bus is isolated (type 4).")
    elif isolated.any():
        numbers = some(f"{number:.0f}" for number in bus["bus"][isolated])
        case.notes.append(
            "Isolated buses (type 4) are left out, with all that is connected to them and "
            f"{bus['Pd'][isolated].sum():,.6g} MW of demand: {numbers}."
        )
    case.tables["bus"] = _finite(case, "bus", bus[whole & ~isolated & ~bus["bus"].duplicated()])
    for name in ("gen", "branch", "dcline"):
        table = case.tables[name]
        status = table["status"]
        valid = status.isin([0, 1]) if name == "branch" else status.notna()
        case.fault(name, ~valid, "the status must be 0 or 1.")
        keep = status > 0
        for end in table.columns.intersection(["bus", "fbus", "tbus"]):
            unknown = (status > 0) & ~table[end].isin(bus["bus"])
            numbers = some(f"{number:.15g}" for number in table[end][unknown].unique())
            case.fault(name, unknown, f"{end} {numbers} is not in the bus table.")
            keep &= table[end].isin(case.tables["bus"]["bus"])
        case.tables[name] = _finite(case, name, table[keep])


def _finite(case: Case, name: str, table: pd.DataFrame) -> pd.DataFrame:
    """The rows whose numbers can be used."""
    keep = pd.Series(True, index=table.index)
    for column in (column for column in _COLUMNS[name] if column not in _READ_ON_REQUEST):
        wrong = table[column].isna() if column in _MAY_BE_INFINITE else ~np.isfinite(table[column])
        case.fault(name, wrong, f"{column} must be a finite number.")
        keep &= ~wrong
    return table[keep]


def _check_references(case: Case) -> None:
    """MATPOWER fixes the angle of every reference bus, so two in one island force a flow between them."""
    bus, branch = case.tables["bus"], case.tables["branch"]
    numbers = pd.Index(bus["bus"])
    ends = numbers.get_indexer(branch["fbus"]), numbers.get_indexer(branch["tbus"])
    graph = sparse.coo_array((np.ones(len(branch)), ends), shape=(len(bus), len(bus)))
    islands = pd.Series(connected_components(graph, directed=False)[1], index=bus.index)
    case.fault(
        "bus",
        islands[bus["type"] == _REFERENCE].duplicated(keep=False),
        "an island has more than one reference bus (type 3). Keep one, and give the others type 2.",
    )
