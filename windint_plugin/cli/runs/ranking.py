"""A run that ranks candidates: their table, map and supply curve, beside the best one's result."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from windint_plugin.api.candidates import at_buses, at_generators, rank_all
from windint_plugin.cli.config.checking import Configuration
from windint_plugin.cli.config.spelling import with_config_keys
from windint_plugin.cli.run_folder import RANKING_FILE, SUPPLY_FILE
from windint_plugin.cli.runs.problem_from_config import (
    site_settings,
    sites_of,
    terms_of,
)
from windint_plugin.inputs.keywords import Site
from windint_plugin.inputs.pypsa.grid import Grid
from windint_plugin.inputs.value_types import Networks
from windint_plugin.methods.settings import Settings
from windint_plugin.outputs.ranking import Ranking
from windint_plugin.outputs.record import Record
from windint_plugin.outputs.report.blocks import Picture, Report
from windint_plugin.outputs.report.ranking import causes_of_stops, ranking_report
from windint_plugin.outputs.storage.writing import write_csv
from windint_plugin.problem.errors import InputError

_ROWS_SHOWN = 30


def rank(values: Configuration, network: Networks, grid: Grid, method: str, settings: Settings) -> Ranking:
    candidates = values["candidates"]
    if values["scenarios"]["kind"] != "weibull" and values["scenarios"]["count"] is not None:
        raise InputError("A ranking takes all scenarios. Unset scenarios.count.")
    if candidates["carriers"] is None:
        sites = at_buses(network, sites_of(values, network)[0], candidates["buses"])
    else:
        template = replace(Site(wind=None, **site_settings(values)), bus="")
        sites = at_generators(network, template, candidates["carriers"], candidates["farm_mw"])
    return rank_all(grid, sites, terms_of(values), candidates["credits"], method, settings)


def present(
    ranking: Ranking, best: Record, grid: Grid, folder: Path, say: Callable[[str], None]
) -> tuple[str | None, Report, dict[str, Picture]]:
    """Write and print the tables. Returns what stopped the work on some candidates, the report and the figures."""
    from windint_plugin.outputs.figures.maps import GridMap
    from windint_plugin.outputs.report.pictures import of_ranking

    table = ranking.table
    write_csv(folder / RANKING_FILE, table)
    if not ranking.supply_curve.empty:
        write_csv(folder / SUPPLY_FILE, ranking.supply_curve.reset_index())
    drawn = of_ranking(table, ranking.supply_curve, best, GridMap(grid.coordinates, grid.corridors))
    shown = table.drop(columns="error", errors="ignore").head(_ROWS_SHOWN)
    for warning in ranking.warnings:
        say(warning)
    say(shown.to_string(index=False, float_format="{:,.2f}".format, na_rep="-"))
    if len(table) > _ROWS_SHOWN:
        say(f"and {len(table) - _ROWS_SHOWN:,} more, in {RANKING_FILE}")
    for row in table[table["status"] == "failed"].itertuples():
        say(f"Failed: {row.site}\n  {with_config_keys(row.error)}")
    say("\nThe best candidate:")
    causes = set(causes_of_stops(table))
    stopped = "interrupt" if "interrupt" in causes else next(iter(causes), None)
    return stopped, ranking_report(table, best, ranking.warnings, with_best=True), drawn
