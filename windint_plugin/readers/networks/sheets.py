"""A PyPSA CSV folder or workbook as a dataset in the layout of PyPSA's netCDF files.

PyPSA's own readers guess the type of each column and align time series by position. The bus "007" becomes
"7", "NA" is lost, and a file saved with semicolons gives components with default values. Here the type of a
column comes from PyPSA's list of attributes, and rows are matched by their labels.
"""

from __future__ import annotations

import difflib
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import pypsa
import xarray as xr

from windint_plugin.problem.errors import InputError, refuse, some
from windint_plugin.readers.networks.cells import Sheet, is_number

_LEVELS = ("period", "snapshot", "timestep")
_WEIGHTS = ("objective", "stores", "generators", "weightings")
_SHORTENED = {  # PyPSA's sheet names where the full ones pass Excel's 31 characters.
    "storage_units-soc_set": "storage_units-state_of_charge_set",
    "storage_units-eff_dispatch": "storage_units-efficiency_dispatch",
}
_DAY_NUMBERS = (25_569, 73_051)  # How a spreadsheet counts the days from 1970 to 2100.
_OTHER_SHEETS = ("network", "snapshots", "investment_periods", "meta", "crs")


def to_dataset(where: str, sheets: Mapping[str, Callable[[], Sheet]]) -> tuple[xr.Dataset, list[str]]:
    """The network in some sheets, each read on demand, and notes on what was assumed."""
    return _Reader(where, sheets).read()


def _plain(name: str) -> str:
    return re.sub(r"\s+", "_", name.strip().casefold())


def _mistyped(name: str, known: Iterable[str]) -> str | None:
    """The known name of which `name` is a typo, or to which it adds a remark such as '(MW)'."""
    names = list(known)
    stem = re.split(r"_?[(\[.]|_-_|_mw$", name)[0]
    return stem if stem in names else next(iter(difflib.get_close_matches(name, names, 1, 0.9)), None)


class _Reader:
    def __init__(self, where: str, sheets: Mapping[str, Callable[[], Sheet]]) -> None:
        self.where = where
        self.sheets = {_SHORTENED.get(_plain(name), _plain(name)): read for name, read in sheets.items()}
        if len(self.sheets) < len(sheets):
            raise InputError(f"{where} has tables whose names differ only in case or spaces. Keep one.")
        self.attributes = {c.list_name: c.defaults for c in pypsa.Network().components.values()}
        self.variables: dict[str, Any] = {}
        self.attrs: dict[str, Any] = {}
        self.notes: list[str] = []
        self.unread: list[str] = []
        self.snapshot_keys: list[pd.Index] = []

    def read(self) -> tuple[xr.Dataset, list[str]]:
        if "buses" not in self.sheets:
            raise InputError(f"{self.where} is not a PyPSA network: it has no table named 'buses'.")
        faults = []
        for name in sorted(self.sheets, key=lambda name: (name != "snapshots", name == "buses", name)):
            try:
                self._sheet(name)
            except InputError as error:
                faults.append(str(error))
        refuse(faults, self.where)
        if self.unread:
            self.notes.append(f"PyPSA does not know these, so they have no effect: {some(self.unread, 10)}.")
        return xr.Dataset(self.variables, attrs=self.attrs), self.notes

    def _open(self, name: str) -> Sheet:
        sheet = self.sheets[name]()
        if sheet.open_ended:
            self.notes.append(f"{sheet.where} has no line end after its last row. Check that it is whole.")
        if sheet.ends_in_totals and not self._is_component(name, sheet):
            self.notes.append(f"{sheet.where}: row {sheet.cells.index[-1]} holds totals and was skipped.")
            sheet.cells = sheet.cells.iloc[:-1]
        return sheet

    def _is_component(self, table: str, sheet: Sheet) -> bool:
        """A last row named 'Total' is a real bus if something connects to it, and another component if it has a bus."""
        last = sheet.cells.iloc[-1]
        if table == "buses":  # They are read last.
            ports = [values[1] for name, values in self.variables.items() if re.search(r"_bus\d*$", name)]
            return any(last.iloc[0] in port for port in ports)
        buses = [cell for header, cell in last.items() if _plain(str(header)) in ("bus", "bus0")]
        return any(buses) or table == "global_constraints"

    def _sheet(self, name: str) -> None:
        table, _, attribute = name.removesuffix("-pw").partition("-")
        defaults = self.attributes.get(table)
        if name == "snapshots":
            self._snapshots(self._open(name))
        elif name == "investment_periods":
            self._periods(self._open(name))
        elif name == "network":
            self._settings(self._open(name))
        elif name in self.attributes:
            self._static(name, self._open(name))
        elif defaults is not None and (spec := _spec(table, defaults, attribute)) is not None:
            if spec["status"] == "Output" and table not in self.sheets:
                return
            if table not in self.sheets:
                raise InputError(f"{self.where} has the table {name!r}, but none named {table!r}.")
            if name.endswith("-pw"):
                self._piecewise(f"{table}_pw_{attribute}", self._open(name))
            elif spec["varying"]:
                self._series(f"{table}_t_{attribute}", self._open(name))
            else:
                raise InputError(f"{self.where} has the table {name!r}, but {attribute} cannot vary in time.")
        elif name not in _OTHER_SHEETS:
            series = [f"{t}-{a}" for t, d in self.attributes.items() for a in d.index[d["varying"]]]
            known = [k for k in (*self.attributes, *_OTHER_SHEETS, *series) if k not in self.sheets]
            if meant := _mistyped(name, known):
                raise InputError(f"{self.where}: PyPSA would skip the table {name!r}. Is it {meant!r}?")
            self.unread.append(name)

    def _columns(self, sheet: Sheet, known: Iterable[str], label: str) -> dict[str, pd.Series]:
        """The columns under PyPSA's spelling of their names. The first may have any name."""
        spelling = {name.casefold(): name for name in known}
        names = [spelling.get(_plain(header), header) for header in sheet.cells.columns]
        if repeated := [name for position, name in enumerate(names) if name in names[:position]]:
            raise InputError(f"{sheet.where} has the column {repeated[0]!r} more than once.")
        absent = [name for name in spelling.values() if name not in names]
        for name in names[1:]:
            if name not in spelling.values():
                if meant := _mistyped(_plain(name), absent):
                    raise InputError(f"{sheet.where}: PyPSA would skip the column {name!r}. Is it {meant!r}?")
                self.unread.append(f"{label}.{name}")
        return {name: sheet.cells.iloc[:, position] for position, name in enumerate(names)}

    def _settings(self, sheet: Sheet) -> None:
        for header, column in sheet.cells.head(1).items():
            name = _plain(str(header))
            for text in filter(None, column):
                if name in ("name", "pypsa_version"):
                    self.attrs[f"network_{name}"] = text
                elif text.casefold() in ("true", "false"):
                    self.attrs[f"network_{name}"] = text.casefold() == "true"
                elif is_number(text := text.replace(",", ".")):
                    self.attrs[f"network_{name}"] = int(text) if text.isdecimal() else float(text)

    def _snapshots(self, sheet: Sheet) -> None:
        """Read the snapshots. The first column numbers the rows, or in older and hand-written files holds the times."""
        columns = self._columns(sheet, (*_LEVELS, *_WEIGHTS), "snapshots")
        first = next(iter(columns.values()))
        levels = {name: sheet.labels(columns[name]) for name in _LEVELS if name in columns}
        numbered = bool(levels) and next(iter(columns)) not in levels
        if sheet.cells.empty or (not levels and set(list(columns)[1:]) - set(_WEIGHTS)):
            raise InputError(f"{sheet.where} needs a column 'snapshot' with at least one row.")
        keys = pd.Index(sheet.labels(first))
        levels = levels or {"snapshot": keys.to_numpy()}
        if (repeated := pd.DataFrame(levels).duplicated().to_numpy()).any():
            raise sheet.error(first, repeated, "repeats an earlier snapshot.")
        times = pd.Series(list(levels.values())[-1])
        if times.dtype.kind == "i" and times.between(*_DAY_NUMBERS).all():
            raise InputError(
                f"{sheet.where}: the snapshots, from {times[0]}, look like a spreadsheet's numbers for days. "
                "Write them as times, such as 2030-12-31 23:00, or number them from 0."
            )
        order = keys.argsort() if numbered and keys.dtype.kind == "i" else np.arange(len(keys))
        weights = {name: _weighting(sheet, columns[name]) for name in _WEIGHTS if name in columns}
        self.variables["snapshots"] = np.arange(len(keys))
        for name, values in (levels | weights).items():
            self.variables[f"snapshots_{name}"] = ("snapshots", values[order])
        self.snapshot_keys = [keys[order], pd.RangeIndex(len(keys))][: 1 if numbered else 2]
        self.snapshot_keys += [pd.Index(values[order]) for name, values in levels.items() if name != "period"]

    def _periods(self, sheet: Sheet) -> None:
        columns = self._columns(sheet, ("objective", "years"), "investment_periods")
        self.variables["investment_periods"] = sheet.whole_numbers(sheet.cells.iloc[:, 0])
        for name in columns.keys() & {"objective", "years"}:
            values = _weighting(sheet, columns[name])
            self.variables[f"investment_periods_{name}"] = ("investment_periods", values)

    def _static(self, table: str, sheet: Sheet) -> None:
        defaults = self.attributes[table]
        ports = [name for name in map(_plain, sheet.cells) if _spec(table, defaults, name) is not None]
        columns = self._columns(sheet, [*defaults.index, *ports], table)
        first = next(iter(columns))
        if "name" not in columns and first in defaults.index:
            raise InputError(f"{sheet.where} has no column 'name'.")
        names = columns.pop("name" if "name" in columns else first)
        if table != "carriers" and (names == "").any():
            raise sheet.error(names, names == "", "is empty; expected a name.")
        if names.duplicated().any():
            raise sheet.error(names, names.duplicated(), "is the name of an earlier row too.")
        if (header := names.str.casefold() == "name").any():
            raise sheet.error(names, header, "looks like the header. The header must come first, and once.")
        self.variables[f"{table}_i"] = names.to_numpy()
        for name, column in columns.items():
            spec = _spec(table, defaults, name)
            if spec is not None:
                self.variables[f"{table}_{name}"] = (f"{table}_i", self._typed(sheet, column, spec))
            elif name not in ("", "i") and not name.startswith(("t_", "pw_")):  # The layout reserves these.
                self.variables[f"{table}_{name}"] = (f"{table}_i", column.to_numpy())

    def _typed(self, sheet: Sheet, column: pd.Series, spec: pd.Series) -> np.ndarray:
        default = spec["default"]
        if spec["type"] in ("string", "geometry"):
            return column.to_numpy()
        empty = column.str.casefold().isin(["", "nan"])
        if spec["status"] != "Output" and pd.notna(default) and empty.any():
            self.notes.append(
                f"{sheet.where}: the empty cells of {column.name!r} ({empty.sum():,}, from row "
                f"{empty.idxmax()}) take PyPSA's default of {default}."
            )
        if spec["type"] == "boolean":
            return sheet.flags(column, bool(default))
        if spec["type"] == "int":
            return sheet.whole_numbers(column.replace("", str(default if pd.notna(default) else 0)))
        return sheet.numbers(column)

    def _series(self, variable: str, sheet: Sheet) -> None:
        if not self.snapshot_keys:
            if "snapshots" in self.sheets:
                return  # The table 'snapshots' has a fault, which is reported already.
            raise InputError(f"{sheet.where} is a time series, but there is no table named 'snapshots'.")
        names = sheet.cells.columns[1:]
        if names.has_duplicates:
            raise InputError(f"{sheet.where} has the column {some(names[names.duplicated()])} twice.")
        first = sheet.cells.iloc[:, 0]
        if len(first) != len(self.snapshot_keys[0]) or names.empty:
            raise InputError(
                f"{sheet.where} has {len(first):,} rows and {len(names):,} columns of values; expected a row "
                f"for each of the {len(self.snapshot_keys[0]):,} snapshots, and a column for each component."
            )
        labels = pd.Index(sheet.labels(first, self.snapshot_keys))
        keys = next((keys for keys in self.snapshot_keys if keys.isin(labels).all()), self.snapshot_keys[0])
        if (wrong := labels.duplicated() | ~labels.isin(keys) | keys.has_duplicates).any():
            raise sheet.error(first, wrong, "is repeated, or is not in the table 'snapshots'.")
        values = np.column_stack([sheet.numbers(column) for _, column in sheet.cells.iloc[:, 1:].items()])
        self.variables[f"{variable}_i"] = names.to_numpy()
        self.variables[variable] = (("snapshots", f"{variable}_i"), values[labels.get_indexer(keys)])

    def _piecewise(self, variable: str, sheet: Sheet) -> None:
        """A workbook has a row for each breakpoint and attribute; a CSV file has two header rows."""
        cells = sheet.cells
        if list(cells.columns[:2]) == ["breakpoint", "attribute"]:
            index = pd.MultiIndex.from_arrays([sheet.whole_numbers(cells.iloc[:, 0]), cells.iloc[:, 1]])
            values = {name: sheet.numbers(column) for name, column in cells.iloc[:, 2:].items()}
            curves = pd.DataFrame(values, index).unstack()
        else:
            body = cells.iloc[1:][cells.iloc[1:, 0] != "breakpoint"]
            curves = pd.DataFrame(
                np.column_stack([sheet.numbers(column) for _, column in body.iloc[:, 1:].items()]),
                sheet.whole_numbers(body.iloc[:, 0]),
                pd.MultiIndex.from_arrays([cells.columns[1:], cells.iloc[0, 1:]]),
            )
        dimensions = [f"{variable}_breakpoint", f"{variable}_i", f"{variable}_attr_i"]
        self.variables[variable] = curves.stack([0, 1]).rename_axis(dimensions).to_xarray()


def _weighting(sheet: Sheet, column: pd.Series) -> np.ndarray:
    values = sheet.numbers(column)
    if np.isnan(values).any():
        raise sheet.error(column, np.isnan(values), "is not a weighting.")
    return values


def _spec(table: str, defaults: pd.DataFrame, attribute: str) -> pd.Series | None:
    """PyPSA's description of an attribute. Further ports, such as `bus2`, are like the first output."""
    names = [attribute]
    if table in ("links", "processes") and (port := re.fullmatch(r"([a-z_]+?)\d+", attribute)):
        names += [f"{port[1]}1", port[1]]
    return next((defaults.loc[name] for name in names if name in defaults.index), None)
