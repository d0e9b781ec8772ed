"""Measure the rows of docs/validation.md, and print the table. Without the real grids, only the bundled rows."""

from __future__ import annotations

import argparse
import os
from pathlib import Path

from benchmarks.rows import BUNDLED, LONG, Bench


def main() -> None:
    names = [name for name in vars(Bench) if not name.startswith("_")]
    on_real_grids = [name for name in names if name not in BUNDLED and not name.startswith("pglib")]
    usual = [name for name in on_real_grids if name not in LONG]
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument(
        "--data",
        type=Path,
        default=os.environ.get("WINDINT_DATA") or None,
        help="the folder of the real grids, which docs/validation.md lists; by default $WINDINT_DATA",
    )
    parser.add_argument("--rows", nargs="+", choices=names, help=f"{', '.join(LONG)} run only if named")
    arguments = parser.parse_args()
    data = arguments.data
    rows = arguments.rows or [*BUNDLED, *(usual if data else [])]
    if needy := [name for name in rows if name in on_real_grids]:
        if data is None:
            parser.error(f"{', '.join(needy)}: name the folder of the real grids with --data")
        if not (data / "rts_gmlc.nc").is_file():
            parser.error(f"there is no rts_gmlc.nc in {data}")
    bench = Bench((data or Path()).resolve())
    print("| Work | Ours | Baseline | Ratio |\n|---|---|---|---|")
    for name in rows:
        for work, ours, baseline in getattr(bench, name)():
            print(f"| {work} | {ours} | {baseline} | {ours.seconds / baseline.seconds:.2g} |", flush=True)


if __name__ == "__main__":
    main()
