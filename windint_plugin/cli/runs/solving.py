"""Solving one run, and writing its result, check and figure."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path

from windint_plugin.api.solving import run, solving
from windint_plugin.clearing.hourly.store import CurveStore
from windint_plugin.cli.config.checking import Configuration, is_ranking
from windint_plugin.cli.run_folder import FIGURE_FILE, VERIFICATION_FILE, RunFolder, read_json
from windint_plugin.cli.runs.problem_from_config import in_config_keys, network_and_grid, problem_of, with_config_keys
from windint_plugin.outputs.pypsa.verification import describe_verification
from windint_plugin.outputs.storage.files import RESULT_FILE
from windint_plugin.outputs.storage.writing import write_csv, write_json

_CURVES_IN_MEMORY = 8


@in_config_keys()
def answer(values: Configuration, notes: list[str], folder: RunFolder, cores: int | None) -> bool:
    """Solve one run and write its files. Returns whether Ctrl-C cut the search short.

    `cores` is the run's share of the cores in a sweep. Outside a sweep it is None, and the run prints its report.
    """
    say = partial(print, flush=True) if cores is None else lambda _: None
    method, cache = values["method"], values["cache"]
    store = _store(
        cache["path"] if cache["enabled"] else None, cache["max_mb"], folder.path.parent if cores else folder.path
    )
    how = {
        "method": method["kind"],
        "rates": method["rates"],
        "time_limit": method["time_limit"],
        "workers": method["workers"] or cores,
        "solver": method["solver"],
        "solver_options": method["solver_options"],
        "cache": store,
    }
    with solving(**how) as (kind, settings):
        tell = settings.say
        settings = replace(settings, say=lambda line: tell(with_config_keys(line)))
        settings.on_progress("Reading the network", 0, None)
        network, grid = network_and_grid(values)
        settings.on_progress("Reading the network", 1, 1)
        if is_ranking(values):
            from windint_plugin.cli.runs.ranking import rank

            grid = replace(grid, notes=(*notes, *grid.notes))
            result, is_interrupted = rank(values, network, grid, folder, say, kind, settings)
        else:
            problem = problem_of(values, network, grid)
            store.forget(_CURVES_IN_MEMORY, models=len(problem.periods))
            result = run(replace(problem, notes=(*notes, *problem.notes)), kind, settings)
    if not is_ranking(values):
        first = problem.periods[0]
        is_interrupted = result.to_dict()["stopped"] == "interrupt"
        say(
            f"Network {_named(values['network'])} ({len(first.market.buses):,} bus(es)), "
            f"wind {_named(values['scenarios'])} ({len(first.state):,} scenario(s))"
        )
    result.save(folder.path)
    say(f"{result!r}\n")
    if values["figure"] or (values["figure"] is None and cores is None):
        from windint_plugin.outputs.figures.overview import draw_overview
        from windint_plugin.outputs.figures.style import save_figure

        save_figure(draw_overview(result.to_dict(), result.dispatch, 1), folder.path / FIGURE_FILE)
    say(f"Saved in {folder.path}")
    if values["verify"] and not is_interrupted:
        table = result.verify(network)
        write_csv(folder.path / VERIFICATION_FILE, table)
        saved = read_json(folder.path / RESULT_FILE)
        write_json(folder.path / RESULT_FILE, {**saved, "verification": table.to_dict("records")})
        say(f"\n{describe_verification(table)}\n")
    return is_interrupted


@lru_cache(1)
def _store(path: str | None, max_mb: float, _command: Path) -> CurveStore:
    """The runs of one command share their curves in memory too."""
    return CurveStore(None if path is None else Path(path), max_mb)


def _named(group: Configuration) -> str:
    return f"'{Path(group['path']).name if group['path'] else group['kind']}'"
