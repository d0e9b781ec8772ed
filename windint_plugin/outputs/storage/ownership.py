"""Telling the files that this product wrote from a user's own of the same name. Only ours are ever replaced."""

from __future__ import annotations

import re
from collections.abc import Iterable
from pathlib import Path

from windint_plugin.problem.errors import InputError, some

SOFTWARE = "windint_plugin"
CONFIG_HEADING = "# To repeat this run: python -m windint_plugin +study=config.yaml\n"
REPORT_HEADING = f"<!doctype html>\n<!-- A report of {SOFTWARE} -->\n"

_VERSIONED = rb'\{\s*"format_version": \d+,\s*'
# How each of our files begins, in every release.
_BEGINNINGS = {
    "result.json": _VERSIONED + rb'"status": "\w+",\s*"gap"',
    "run.json": _VERSIONED + rb'"(sweep|started)": [\d.]+,',
    "sweep.json": _VERSIONED + rb'"name": .*\s*"varied": \[',
    "config.yaml": re.escape(CONFIG_HEADING.strip().encode()),
    "multirun.yaml": rb"hydra:\s+run:\s[\s\S]*windint",
    "traceback.txt": rb"Traceback \(most recent call last\):[\s\S]*windint_plugin",
    "dispatch.csv": rb'"site","period","scenario","label","probability","demand_mw",',
    "accounts.csv": rb'"period",("horizon",)?"zone","party","change"\n',
    "displaced.csv": rb'"period",("horizon",)?"carrier","change_mwh"\n',
    "cash_flow.csv": rb'"site","payer","year","investment","upkeep",',
    "verification.csv": rb'"site","period","integrated_wind_mw","pypsa_integrated_wind_mw",',
    "ranking.csv": rb'"rank","site","bus","integrated_wind_mw",',
    "supply_curve.csv": rb'"tax_credit","',
    "summary.csv": rb'.*"status",.*"error","folder"\n',
}
# A figure saved with format 1 names Matplotlib as its software, and not this package. It counts as ours if the JSON
# file named here is in the same folder, is ours, and has format 1.
_FIGURES = {"overview.png": "run.json", "summary.png": "sweep.json", "map.png": "sweep.json"}
_READ_BYTES = 100_000


def is_ours(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            start = file.read(_READ_BYTES)
    except OSError:
        return False
    if path.suffix != ".png" and path.name not in _BEGINNINGS:  # A report may have any name.
        return not start or start.replace(b"\r", b"").startswith(REPORT_HEADING.encode())
    if path.suffix != ".png":
        return not start or bool(re.match(_BEGINNINGS[path.name], start))
    is_old = (
        path.name in _FIGURES
        and b"Software\0Matplotlib" in start
        and _is_of_format_1(path.with_name(_FIGURES[path.name]))
    )
    return f"Software\0{SOFTWARE}".encode() in start or is_old


def _is_of_format_1(path: Path) -> bool:
    return is_ours(path) and bool(re.match(rb'\{\s*"format_version": 1,', path.read_bytes()))


def check_replaceable(folder: Path, names: Iterable[str]) -> None:
    """Refuse a folder in which one of these names belongs to somebody else's file."""
    if foreign := [name for name in names if (folder / name).is_file() and not is_ours(folder / name)]:
        raise InputError(
            f"The folder '{folder}' holds {some(foreign)}, which this program did not write and would have to "
            "replace. Choose another folder, or move that away."
        )
