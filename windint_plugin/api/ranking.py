"""Candidate sites, each planned alone, in the order of the wind that they integrate."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import pypsa

from windint_plugin.api.options import sort_options
from windint_plugin.api.planning import site_list
from windint_plugin.api.signatures import takes
from windint_plugin.api.solving import run, solving
from windint_plugin.inputs.assembly import assemble, located
from windint_plugin.inputs.keywords import Site, Terms
from windint_plugin.inputs.pypsa.grid import Grid
from windint_plugin.outputs.record import Record
from windint_plugin.outputs.report.page import fragment, page
from windint_plugin.outputs.report.ranking import ranking_report
from windint_plugin.outputs.result import Result
from windint_plugin.problem.errors import InputError
from windint_plugin.problem.problem import Problem

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Ranking:
    """Candidate sites, each planned as the only new one.

    Attributes
    ----------
    table : pandas.DataFrame
        A row per candidate, the best first. One that failed has the cause in the column `error`.
    results : dict of str to Result
        Each candidate's result by its name.
    supply_curve : pandas.DataFrame
        From `rank_candidates`: the wind in MW that each candidate (a column) integrates at each tax credit in $/MWh.
    """

    def __init__(
        self, table: pd.DataFrame, results: dict[str, Result], grid: Grid, supply_curve: pd.DataFrame | None = None
    ) -> None:
        self.table, self.results, self._map = table, results, (grid.coordinates, grid.corridors)
        self.supply_curve = pd.DataFrame() if supply_curve is None else supply_curve

    @property
    def warnings(self) -> list[str]:
        """The warnings of all candidates, such as that its market is an approximation."""
        return list(dict.fromkeys(warning for result in self.results.values() for warning in result.warnings))

    def plot_supply_curve(self) -> Figure:
        """Each candidate's integrable wind against the tax credit that it needs."""
        from matplotlib import pyplot

        from windint_plugin.outputs.figures.supply_curve import draw_supply_curve

        if self.supply_curve.empty:
            raise InputError("There is no supply curve: rank_candidates makes one, for the tax credits in `credits`.")
        return draw_supply_curve(self.supply_curve, self.table, self._best["currency"], pyplot.figure)

    def plot(self) -> Figure:
        """The candidates on a map of the grid. The buses need coordinates."""
        from matplotlib import pyplot

        from windint_plugin.outputs.figures.maps import GridMap, draw_candidates

        return draw_candidates(GridMap(*self._map).or_refuse(), self.table, self._best, pyplot.figure)

    def to_html(self, path: str | Path | None = None) -> str:
        """The ranking with its figures and the best candidate's report, as one page that loads nothing.

        Parameters
        ----------
        path : str or Path, optional
            A file to which it is also written. One that is there is replaced only if this package wrote it.

        Returns
        -------
        str
        """
        from windint_plugin.outputs.figures.maps import GridMap
        from windint_plugin.outputs.report import pictures

        drawn = pictures.of_ranking(self.table, self.supply_curve, self._best, GridMap(*self._map))
        report = ranking_report(self.table, self._best, self.warnings, with_best=True)
        return page(report.with_sections(first=[pictures.as_section(drawn)]), path)

    @property
    def _best(self) -> Record:
        return next(self.results[name] for name in self.table["site"] if name in self.results).to_dict()

    def __repr__(self) -> str:
        return "\n".join([*self.warnings, self.table.to_string(index=False, float_format="{:,.2f}".format)])

    def _repr_html_(self) -> str:
        return fragment(ranking_report(self.table, self._best, self.warnings, with_best=False))


@takes("terms", "grid", "solving")
def rank_sites(network: pypsa.Network, sites: Iterable[Site], **options: Any) -> Ranking:
    """Plan each of your own candidates as the only new site, and rank them by the wind that they integrate.

    Parameters
    ----------
    network
        The grid, which is left untouched.
    sites
        The candidates. One without a name of its own is named by its bus.

    Returns
    -------
    Ranking
        The table, the results and the map.
    """
    given = sort_options(options, "terms", "grid", "solving")
    with solving(**given.solving):
        grid, terms = given.grid_of(network), Terms(**given.terms)
    if terms.queue:
        raise InputError("A ranking plans each candidate alone. For a queue, use integrate_sites.")
    candidates = _named([located(site, grid) for site in site_list(sites)])
    problems = [_problem_of(site, grid, terms) for site in candidates]
    results: dict[str, Result] = {}
    rows: list[dict[str, Any]] = []
    is_interrupted = False
    for site, problem in zip(candidates, problems, strict=True):
        try:
            if not is_interrupted:
                with solving(**given.solving) as (method, settings):
                    results[site.name] = run(problem, method, settings)
        except KeyboardInterrupt:
            if not results:
                raise
        result = results.get(site.name)
        is_interrupted = result is None or result.to_dict()["stopped"] == "interrupt"
        if result is None:
            rows.append({"site": site.name, "bus": site.bus, "status": "interrupted"})
            continue
        rows.append(row_of(site, result))
    return Ranking(ranked(pd.DataFrame(rows)), results, grid)


def row_of(site: Site, result: Result) -> dict[str, Any]:
    return {
        "site": site.name,
        "bus": site.bus,
        "integrated_wind_mw": result.integrated_wind_mw,
        "spilled_wind_mw": result.spilled_wind_mw,
        "capacity_mw": result.capacity_mw,
        **{f"rate_y{y}": rate for y, rate in enumerate(result.periods["rate"], 1)},
        **{f"{own.asset}_mw": own.mw for own in result.plant.itertuples() if own.is_sized},
        **({} if site.solar is None else {"delivered_mw": result.delivered_mw}),
        **({} if site.upgrades is None else {"upgrades": ", ".join(result.upgrades["branch"])}),
        **({} if site.length_km is None else {"length_km": site.length_km}),
        "market": result.market,
        "method": result.method,
        "status": result.status,
    }


def ranked(table: pd.DataFrame) -> pd.DataFrame:
    """The rows by falling power, with `rank` as the first column. Those that round to the same kW share a rank."""
    power = table.get("delivered_mw", table["integrated_wind_mw"]).fillna(table["integrated_wind_mw"])
    rank = power.round(3).rank(method="min", ascending=False, na_option="bottom")
    table = table.assign(rank=rank.astype(int))[["rank", *table.columns]]
    return table.sort_values("rank", kind="stable", ignore_index=True)


def _problem_of(site: Site, grid: Grid, terms: Terms) -> Problem:
    try:
        return assemble(grid, [site], terms)
    except InputError as error:
        raise InputError(f"Candidate '{site.name}': {error}") from None


def _named(sites: list[Site]) -> list[Site]:
    if not sites:
        raise InputError("There is no candidate to rank.")
    named = [replace(site, name=site.bus) if site.name == Site.name else site for site in sites]
    name, count = Counter(site.name for site in named).most_common(1)[0]
    if count > 1:
        raise InputError(f"{count} candidates go by the name '{name}'. Give each a name of its own.")
    return named
