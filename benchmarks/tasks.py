"""One timed piece of work, run in a process of its own. Imports and reading the files are not timed."""

from __future__ import annotations

import json
import logging
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

import windint_plugin as wi
from benchmarks.cases import Case, case
from windint_plugin.clearing.hourly.store import CurveStore

_QUESTIONS = ({"confidence": 0.3}, {"tax_credit": 10}, {"wind_share": 0.5}, {"cost_per_mw": 30_000})


def _timed(work: Callable[[], Any]) -> tuple[float, Any]:
    started = time.perf_counter()
    outcome = work()
    return time.perf_counter() - started, outcome


def _figures(seconds: float, result: wi.Result) -> dict[str, Any]:
    return {"seconds": seconds, "wind_mw": result.integrated_wind_mw, "status": result.status}


def search(given: Case, folder: str) -> dict[str, Any]:
    """As `cold`, and the result is left in a folder for `pypsa_whole`."""
    seconds, result = _timed(partial(wi.integrate, given[0], **given[1]))
    result.save(folder)
    return {**_figures(seconds, result), "route": result.to_dict()["route"]}


def pathway(given: Case, *, together: bool) -> dict[str, Any]:
    """Three horizons whose demand grows by 5% each: as one pathway, or planned one by one."""
    networks = {year: given[0].copy() for year in (2030, 2040, 2050)}
    for step, network in enumerate(networks.values()):
        network.loads_t.p_set *= 1 + 0.05 * step
    options = {"value_of_lost_load": 1_000, **given[1]}
    seconds, results = _timed(
        lambda: [wi.integrate(n, **options) for n in ([networks] if together else networks.values())]
    )
    return _figures(seconds, results[0])


def export(given: Case, folder: str) -> dict[str, Any]:
    """The case as a user has it: a network file and a wind file."""
    given[0].export_to_netcdf(Path(folder) / "network.nc")
    given[1]["wind"].rename("wind_mw").to_csv(Path(folder) / "wind.csv", index_label="time")
    return {"seconds": 0}


def pypsa_whole(given: Case, folder: str, solver: str, time_limit: float) -> dict[str, Any]:
    """One `n.optimize()` of the plan in a folder, through HiGHS's direct interface. `solver` is HiGHS's option."""
    result = wi.load_result(folder)
    planned, options = result.add_to(given[0]), {"solver": solver, "run_crossover": "off", "time_limit": time_limit}
    clear = partial(planned.optimize, io_api="direct", log_to_console=False, solver_options=options)
    seconds, (_, condition) = _timed(clear)
    if condition == "time_limit":
        return {"seconds": float("inf")}
    if condition != "optimal":
        raise RuntimeError(f"PyPSA ended with '{condition}'")
    wind_mw = float(planned.generators_t["p"]["wind site"].mean())
    cover = result.periods["cvar_income"][0] * wind_mw / result.integrated_wind_mw / result.periods["payment"][0]
    return {"seconds": seconds, "wind_mw": wind_mw, "drift_mw": wind_mw - result.integrated_wind_mw, "cover": cover}


def pypsa_secured(given: Case) -> dict[str, Any]:
    """One `optimize_security_constrained` of the best secure plan, through HiGHS's direct interface."""
    result = wi.integrate(given[0], **given[1], security="n-1")
    planned = result.add_to(given[0])
    options = {"branch_outages": result.outages, "io_api": "direct", "log_to_console": False}
    seconds, (_, condition) = _timed(partial(planned.optimize.optimize_security_constrained, **options))
    if condition != "optimal":
        raise RuntimeError(f"PyPSA ended with '{condition}'")
    wind_mw = float(planned.generators_t["p"]["wind site"].mean())
    return {"seconds": seconds, "wind_mw": wind_mw, "drift_mw": wind_mw - result.integrated_wind_mw}


def cost_sweep(given: Case, costs: list[float]) -> dict[str, Any]:
    """Several costs per MW of line. As in the command's sweeps, they share one cache."""
    options = {**given[1], "cache": CurveStore(), "progress": False}
    each = [_timed(partial(wi.integrate, given[0], **{**options, "cost_per_mw": cost}))[0] for cost in costs]
    return {"seconds": sum(each), "each": each}


def second_bus(given: Case, bus: str) -> dict[str, Any]:
    """A run at another bus, with the cache folder of a run at the case's own."""
    with tempfile.TemporaryDirectory() as folder:
        wi.integrate(given[0], **given[1], cache=folder)
        return cold(given, bus=bus, cache=folder)


def cold(given: Case, **options: Any) -> dict[str, Any]:
    """From the network in memory to the result. Nothing is cached, unless the options name a cache."""
    return _figures(*_timed(partial(wi.integrate, given[0], **{**given[1], **options})))


def warm(given: Case) -> dict[str, Any]:
    """Time four other questions on value curves that are already traced. Gives the slowest, as a median of five."""
    curves = wi.value_curves(given[0], **given[1])
    each = [median(_timed(partial(curves.integrate, **asked))[0] for _ in range(5)) for asked in _QUESTIONS]
    return {"seconds": max(each), "each": each}


def solve(given: Case, method: str, repeats: int) -> dict[str, Any]:
    """The median time from the problem to the result, with nothing cached. Each repeat gets a new problem."""
    problems = [wi.make_problem(given[0], **given[1]) for _ in range(repeats)]
    runs = [_timed(partial(wi.solve, problem, method=method)) for problem in problems]
    return _figures(median(seconds for seconds, _ in runs), runs[0][1])


def sites(given: Case, buses: list[str]) -> dict[str, Any]:
    network, options = given
    each = [wi.Site(name=bus, bus=bus, wind=options["wind"], cost_per_mw=options["cost_per_mw"]) for bus in buses]
    return _figures(*_timed(partial(wi.integrate_sites, network, each, value_of_lost_load=1000)))


def candidates(given: Case) -> dict[str, Any]:
    """Rank every bus as the connection bus, with the supply curve's default credits."""
    options = {key: value for key, value in given[1].items() if key != "bus"}
    seconds, ranking = _timed(partial(wi.rank_candidates, given[0], **options, progress=False))
    return {"seconds": seconds, "candidates": len(ranking.table)}


def pypsa(given: Case, chunk: int) -> dict[str, Any]:
    """`n.optimize()` of the best plan, some hours at a time, through HiGHS's direct interface."""
    result = wi.integrate(given[0], **given[1])
    planned = result.add_to(given[0])

    def clear() -> None:
        for start in range(0, len(planned.snapshots), chunk):
            hours = planned.snapshots[start : start + chunk]
            _, condition = planned.optimize(hours, io_api="direct", log_to_console=False)
            if condition != "optimal":
                raise RuntimeError(f"PyPSA ended with '{condition}'")

    seconds, _ = _timed(clear)
    wind_mw = float(planned.generators_t["p"]["wind site"].mean())
    return {"seconds": seconds, "wind_mw": wind_mw, "drift_mw": wind_mw - result.integrated_wind_mw}


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    task, name, data, hours, options = json.loads(sys.argv[1])
    tasks = (
        cold,
        warm,
        solve,
        sites,
        candidates,
        pypsa,
        search,
        export,
        pypsa_whole,
        pypsa_secured,
        cost_sweep,
        second_bus,
        pathway,
    )
    work = {function.__name__: function for function in tasks}[task]
    _ = wi.integrate, wi.value_curves, wi.rank_candidates  # names are imported on their first use
    print("\n" + json.dumps(work(case(name, Path(data), hours), **options)))
