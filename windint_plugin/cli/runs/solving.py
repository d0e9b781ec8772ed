"""Solving one run, and writing its result, check and figure."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path

from windint_plugin.api.solving import run, solving
from windint_plugin.clearing.hourly.store import CurveStore
from windint_plugin.cli import signals
from windint_plugin.cli.config.checking import Configuration, file_names, is_ranking
from windint_plugin.cli.config.schema import keywords_in
from windint_plugin.cli.config.spelling import in_config_keys, with_config_keys
from windint_plugin.cli.run_folder import REPORT_FILE, VERIFICATION_FILE, RunWriter, read_json
from windint_plugin.cli.runs.problem_from_config import network_and_grid, problem_of
from windint_plugin.cli.runs.ranking import present, rank
from windint_plugin.cli.runs.sweep_page import place_in
from windint_plugin.cli.sweep_folder import Sweep
from windint_plugin.inputs.call_keywords import Solving
from windint_plugin.outputs.pypsa.verification import verification_section
from windint_plugin.outputs.report.blocks import Picture, as_text
from windint_plugin.outputs.report.page import page
from windint_plugin.outputs.report.run import report_of
from windint_plugin.outputs.result import defer_accounts, record_of, settle_accounts
from windint_plugin.outputs.storage.files import RESULT_FILE
from windint_plugin.outputs.storage.writing import replacing, write_csv, write_json
from windint_plugin.problem.errors import counted

_CURVES_IN_MEMORY = 8


@in_config_keys()
def answer(
    values: Configuration, notes: list[str], folder: RunWriter, sweep: Sweep | None, cores: int | None
) -> str | None:
    """Solve one run and write its files. Returns what cut the search short: "interrupt", "time_limit" or None.

    `cores` is the run's share of the cores in a sweep. Outside a sweep it is None, and the run prints its report.
    """
    say = partial(print, flush=True) if cores is None else lambda _: None
    method, cache = values["method"], values["cache"]
    store = _store(
        cache["path"] if cache["enabled"] else None, cache["max_mb"], folder.path.parent if cores else folder.path
    )
    how = keywords_in(values, Solving) | {
        "method": method["kind"],
        "workers": method["workers"] or cores,
        "cache": store,
    }
    with solving(**how) as (kind, settings):
        tell = settings.say
        settings = replace(settings, say=lambda line: tell(with_config_keys(line)))
        settings.on_progress("Reading the network", 0, None)
        network, grid = network_and_grid(values)
        settings.on_progress("Reading the network", 1, 1)
        ranking = None
        if is_ranking(values):
            grid = replace(grid, notes=(*notes, *grid.notes))
            ranking = rank(values, network, grid, kind, settings)
            result = next(iter(ranking.results.values()))
        else:
            problem = problem_of(values, network, grid)
            store.forget(_CURVES_IN_MEMORY, models=len(problem.periods))
            result = run(replace(problem, notes=(*notes, *problem.notes)), kind, settings)
        if not record_of(result)["stopped"]:
            with settings.until_stopped():
                settle_accounts(result, settings)
        defer_accounts(result, None)  # If the work was stopped, the plan is saved at once.
    with signals.held():
        folder.make_room()
        result.save(folder.path)
        record = result.to_dict()
        if ranking is None:
            first, stopped, drawn = problem.periods[0], record["stopped"], dict[str, Picture]()
            inputs = (
                f"Network {_named(values['network'])} ({counted(len(first.market.buses), 'bus')}), "
                f"wind {_named(values['scenarios'])} ({counted(len(first.state), 'scenario')})"
            )
            report = report_of(record)
            report = report._replace(status=f"{inputs}.\n{report.status}")
            say(f"{report}\n")
        else:
            stopped, report, drawn = present(ranking, record, grid, folder.path, say)
            say(f"{result!r}\n")
        stopped = "interrupt" if settings.is_interrupted else stopped
        if sweep:
            report = report._replace(part_of=place_in(sweep, folder.place, folder.path, record["currency"]))
        if values["figure"] or (values["figure"] is None and cores is None):
            from windint_plugin.outputs.figures.maps import GridMap
            from windint_plugin.outputs.report.pictures import of_result

            drawn |= of_result(record, result.dispatch, None if drawn else GridMap(grid.coordinates, grid.corridors))
        for name, picture in drawn.items():
            with replacing(folder.path / name) as draft:
                draft.write_bytes(picture.png)
        report = report.with_pictures(drawn.values())
        page(report, folder.path / REPORT_FILE)
        say(f"Saved in {folder.path}, with the report to hand over: {REPORT_FILE}")
    if values["verify"] and stopped != "interrupt":
        table = result.verify(network)
        with signals.held():
            write_csv(folder.path / VERIFICATION_FILE, table)
            saved = read_json(folder.path / RESULT_FILE)
            write_json(folder.path / RESULT_FILE, {**saved, "verification": table.to_dict("records")})
            checked = verification_section(table, record["currency"])
            page(report.with_sections(last=[checked]), folder.path / REPORT_FILE)
            say(f"\n{as_text(checked)}\n")
    return stopped


@lru_cache(1)
def _store(path: str | None, max_mb: float, _command: Path) -> CurveStore:
    """The cache. It is made once per command, so that the command's runs also share value curves in memory."""
    return CurveStore(None if path is None else Path(path), max_mb)


def _named(group: Configuration) -> str:
    return f"'{file_names(group['path']) if group['path'] else group['kind']}'"
