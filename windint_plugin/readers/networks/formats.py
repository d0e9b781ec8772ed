"""Reading a network from a local file or folder, exactly as it was saved or else with an error that says why not."""

from __future__ import annotations

import ast
import json
import math
import re
import zipfile
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import pandas as pd
import pypsa
import xarray as xr

from windint_plugin.problem.errors import InputError, missing_extra, refuse, some, suggestion
from windint_plugin.problem.limits import MAX_NETWORK_BYTES, check_size
from windint_plugin.readers.archives import check_unpacked_size
from windint_plugin.readers.local_files import existing_path
from windint_plugin.readers.matpower import read_matpower
from windint_plugin.readers.networks.cells import Sheet
from windint_plugin.readers.networks.sheets import to_dataset
from windint_plugin.readers.quiet import quiet_pypsa
from windint_plugin.readers.text.decoding import read_text

_TYPE_TABLES = ("line_types", "transformer_types")
_MOST_GUESSES_TOLD = 3
_BROKEN_CELL = re.compile(rb'<c r="(\w+)"(?:[^>]* t="e"|(?![^>]*t="str")[^>]*><f>[^<]*</f>(?:<v ?/>|<v></v>|</c>))')


def read_network(path: str | Path, *, encoding: str | None = None) -> pypsa.Network:
    """Read a network from a local file or folder.

    Parameters
    ----------
    path : str or Path
        A PyPSA netCDF, HDF5 or Excel file, a folder of PyPSA's CSV files, or a MATPOWER case (`.m`).
    encoding : str, optional
        That of CSV files which are not UTF-8. Without it they are read as Windows-1252, with a note.

    Returns
    -------
    pypsa.Network
        `meta["windint_notes"]` lists what was assumed.

    Raises
    ------
    InputError
        If the file is missing or damaged, or if PyPSA would skip or misread a part of it.
    """
    found = existing_path(path)
    suffix = found.suffix.casefold()
    if encoding is not None and found.is_file():
        raise InputError(f"{path} is no folder of CSV files, so encoding does not apply. Leave it unset.")
    if found.is_file() and suffix == ".m":
        return read_matpower(path)
    if found.is_file() and suffix not in _FORMATS:
        hint = " For a network in CSV files, give their folder." if suffix == ".csv" else ""
        raise InputError(
            f"{path} is not in a known network format. Expected a folder of CSV files, or a file that ends "
            f"in {', '.join(_FORMATS)} or .m.{hint}"
        )
    kind, load = ("CSV files", partial(_load_folder, encoding=encoding)) if found.is_dir() else _FORMATS[suffix]
    with quiet_pypsa():
        n = pypsa.Network()
        try:
            load(n, found)
        except InputError:
            raise
        except Exception as error:  # The libraries beneath raise errors of many types at a damaged file.
            cause = (str(error).strip().splitlines() or [type(error).__name__])[-1]
            raise InputError(
                f"{path} cannot be read as a PyPSA network in {kind}. It may be damaged, cut off or of "
                f"another kind: {cause}"
            ) from error
        _check_names(n, path)
    return n


def _load_netcdf(n: pypsa.Network, path: Path) -> None:
    with netCDF4.Dataset(path) as file:
        values = sum(math.prod(variable.shape) for variable in file.variables.values())
        others = [name for name in file.variables if not name.startswith(_TYPE_TABLES)]
        classic = file.data_model.startswith("NETCDF3")
    check_size(f"The unpacked size of {path} in bytes", 8 * values, MAX_NETWORK_BYTES)
    if classic:  # The netCDF library reads the missing end of such a file as zeros, where SciPy raises.
        _import(n, xr.load_dataset(path, engine="scipy"), path)
        return
    n.import_from_netcdf(path)
    _check_types(n, _types_in(xr.load_dataset(path, engine="netcdf4", drop_variables=others)), path)


def _load_hdf5(n: pypsa.Network, path: Path) -> None:
    if find_spec("tables") is None:
        raise missing_extra(f"Reading the HDF5 file {path}", "formats")
    with pd.HDFStore(path, mode="r") as store:
        if "/buses" not in store:
            return
        unpacked = sum(int(leaf.size_in_memory) for leaf in store.root._f_walknodes("Leaf"))
        check_size(f"The unpacked size of {path} in bytes", unpacked, MAX_NETWORK_BYTES)
        types = {name: store[name].set_index("name") for name in _TYPE_TABLES if name in store}
    n.import_from_hdf5(path)
    _check_types(n, types, path)


def _load_workbook(n: pypsa.Network, path: Path) -> None:
    if find_spec("python_calamine") is None:
        raise missing_extra(f"Reading the workbook {path}", "formats")
    if zipfile.is_zipfile(path):
        _check_archive(path)
    frames = pd.read_excel(path, None, header=None, dtype=object, na_filter=False, engine="calamine")
    rows = {name: frame.map(str).to_numpy().tolist() for name, frame in frames.items() if not frame.empty}
    sheets = {name: partial(Sheet.from_rows, f"{path}, sheet {name!r}", rows[name]) for name in rows}
    dataset, notes = to_dataset(str(path), sheets)
    meta, crs = ({row[0]: row[-1] for row in rows.get(name, [])[1:]} for name in ("meta", "crs"))
    dataset.attrs["meta"] = json.dumps({key: _literal(text) for key, text in meta.items()}, default=str)
    dataset.attrs["crs"] = json.dumps(crs)
    _import(n, dataset, path, notes)


def _check_archive(path: Path) -> None:
    """Refuse a workbook that is too large, or whose cells would read as empty: #REF!, or a formula with no result."""
    with zipfile.ZipFile(path) as archive:
        check_unpacked_size(archive, f"The unpacked size of {path} in bytes", MAX_NETWORK_BYTES)
        for member in archive.namelist():
            sheet = re.fullmatch(r"xl/worksheets/sheet(\d+)\.xml", member)
            if sheet and (broken := _BROKEN_CELL.search(archive.read(member))):
                raise InputError(
                    f"{path}, sheet {sheet[1]}, cell {broken[1].decode()} holds an error, or a formula "
                    "without a result. Correct it, and save the workbook from a spreadsheet program."
                )


def _literal(text: str) -> Any:
    """A value of `n.meta`, which PyPSA writes to a workbook as JSON or as Python."""
    for parse in (json.loads, ast.literal_eval):
        try:
            return parse(text)
        except (ValueError, SyntaxError):
            continue
    return text


def _load_folder(n: pypsa.Network, path: Path, encoding: str | None) -> None:
    files = [file for file in sorted(path.iterdir()) if file.is_file() and file.name[0] not in ".~"]
    tables = {file.stem: file for file in files if file.suffix.casefold() == ".csv"}
    check_size(f"The size of {path} in bytes", sum(f.stat().st_size for f in tables.values()), MAX_NETWORK_BYTES)
    components = {component.list_name for component in n.components.values()} | {"snapshots"}
    for file in files:
        stem = file.name.split(".")[0]
        is_table = file.suffix.casefold() in (".xlsx", ".xls", ".ods", ".txt", ".tsv", ".gz", ".zip")
        if is_table and stem not in tables and stem.casefold().split("-")[0] in components:
            raise InputError(f"{file} would be skipped. Save it as {stem}.csv, or move it out of the folder.")
    guesses: list[str] = []
    sheets = {name: partial(Sheet.from_csv, file, encoding, guesses) for name, file in tables.items()}
    dataset, notes = to_dataset(str(path), sheets)
    for name in ("meta", "crs"):
        if (file := path / f"{name}.json").is_file():
            try:
                dataset.attrs[name] = json.dumps(json.loads(read_text(file)))
            except json.JSONDecodeError as error:
                raise InputError(f"{file} is not valid JSON: {error}") from None
    _import(n, dataset, path, [*guesses[:_MOST_GUESSES_TOLD], *notes])


def _import(n: pypsa.Network, dataset: xr.Dataset, path: Path, notes: list[str] | None = None) -> None:
    n.import_from_netcdf(dataset)
    _check_types(n, _types_in(dataset), path)
    if notes:
        n.meta["windint_notes"] = list(dict.fromkeys([*n.meta.get("windint_notes", []), *notes]))


def _types_in(dataset: xr.Dataset) -> dict[str, pd.DataFrame]:
    types = {}
    for table in _TYPE_TABLES:
        columns = {name: name.removeprefix(f"{table}_") for name in map(str, dataset) if table in name}
        if columns:
            frame = dataset[list(columns)].to_dataframe().rename(columns=columns)
            types[table] = frame.set_axis(frame.index.get_level_values(f"{table}_i"))
    return types


def _check_types(n: pypsa.Network, saved: dict[str, pd.DataFrame], path: Path) -> None:
    """Refuse a file that redefines a standard line or transformer type, since PyPSA would keep its own values."""
    faults = []
    for table, frame in saved.items():
        standard = n.components[table].standard_types.select_dtypes("number")
        in_file = frame.loc[frame.index.isin(standard.index), frame.columns.intersection(standard.columns)]
        same = np.isclose(in_file.astype(float), standard.loc[in_file.index, in_file.columns], equal_nan=True).all(
            axis=1
        )
        if not same.all():
            faults.append(
                f"{path}: {table} gives other values to the standard type {some(in_file.index[~same])}, and "
                "PyPSA would use its own. Give the type a new name."
            )
    refuse(faults, str(path))


def _check_names(n: pypsa.Network, path: str | Path) -> None:
    """Refuse what PyPSA would only log: no buses, and names that point to nothing."""
    buses = n.components["Bus"].static.index.unique("name")
    if buses.empty:
        raise InputError(f"{path} is not a PyPSA network: it has no buses.")
    faults = []
    for component in n.components.values():
        static, table = component.static, component.list_name
        if static.index.has_duplicates:
            faults.append(f"{path}: {table} repeats the name {some(static.index[static.index.duplicated()])}.")
        for port in component.defaults.index.intersection(static.filter(regex=r"^bus\d*$").columns):
            optional = (static[port] == "") & (port not in ("bus", "bus0", "bus1") or table == "global_constraints")
            if (unknown := ~static[port].isin(buses) & ~optional).any():
                name = static[port][unknown].iloc[0]
                faults.append(
                    f"{path}: {port} of {table} {some(static.index[unknown])} is not a bus; the first is "
                    f"{name!r}. {suggestion(name, buses)}"
                )
        inputs = component.defaults.index[component.defaults["status"] != "Output"]
        for attribute, frame in [*component.dynamic.items(), *component.piecewise.items()]:
            names = frame.columns.unique("name" if frame.columns.nlevels > 1 else None)
            known = static.index.unique("name" if static.index.nlevels > 1 else None)
            if attribute in inputs and len(strays := names.difference(known)):
                faults.append(
                    f"{path}: {attribute} is given for {some(strays)}, which is not among the {table}. "
                    f"{suggestion(str(strays[0]), known)}"
                )
    refuse(faults, str(path))


_FORMATS: dict[str, tuple[str, Callable[[pypsa.Network, Path], None]]] = {
    **dict.fromkeys((".nc", ".nc4"), ("netCDF", _load_netcdf)),
    **dict.fromkeys((".h5", ".hdf5"), ("HDF5", _load_hdf5)),
    **dict.fromkeys((".xlsx", ".xlsm", ".xls"), ("Excel", _load_workbook)),
}
