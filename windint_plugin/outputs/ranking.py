"""Candidate sites, each planned alone, in the order of the wind that they integrate."""

from __future__ import annotations

from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from windint_plugin.inputs.keywords import Site
from windint_plugin.inputs.pypsa.grid import Grid
from windint_plugin.outputs.cautions import UNLIKE_WELFARE
from windint_plugin.outputs.record import Record
from windint_plugin.outputs.report.grid import outages_counted
from windint_plugin.outputs.report.page import fragment, page
from windint_plugin.outputs.report.ranking import ranking_report, unfinished
from windint_plugin.outputs.result import Result, record_of
from windint_plugin.problem.errors import InputError, some

if TYPE_CHECKING:
    from matplotlib.figure import Figure


# `Ranking.warnings` lists up to _MOST_TOLD failed candidates, and up to _MOST_TOLD warnings that hold for only some
# candidates. It gives just the number of the rest.
_MOST_TOLD = 3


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
        """That the work was stopped or a candidate failed, and then the warnings of all candidates."""
        failed = self.table[self.table["status"] == "failed"]
        causes = [f"The candidate '{row.site}' FAILED: {row.error}" for row in failed.head(_MOST_TOLD).itertuples()]
        causes += [f"{len(failed) - _MOST_TOLD:,} more candidates FAILED."] * (len(failed) > _MOST_TOLD)
        by_warning = defaultdict(list)
        for name, result in self.results.items():
            for warning in result.warnings:
                by_warning[warning].append(name)
        common = [warning for warning, names in by_warning.items() if len(names) == len(self.results)]
        others = [f"For {some(names, 3)}: {warning}" for warning, names in by_warning.items() if warning not in common]
        if len(others) > _MOST_TOLD:
            others[_MOST_TOLD:] = [f"{len(others) - _MOST_TOLD:,} more warnings are in the candidates' results."]
        has_cost = {any(asset["cost_per_mw"] for asset in record_of(one)["plant"]) for one in self.results.values()}
        common += [UNLIKE_WELFARE] * ("welfare" in self.table and len(has_cost) > 1)
        return [*unfinished(self.table), *causes, *common, *others]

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
        report = ranking_report(self.table, self._best_result.to_dict(), self.warnings, with_best=True)
        return page(report.with_pictures(drawn.values()), path)

    @property
    def _best(self) -> Record:
        return record_of(self._best_result)

    @property
    def _best_result(self) -> Result:
        return next(self.results[name] for name in self.table["site"] if name in self.results)

    def __repr__(self) -> str:
        table = self.table.to_string(index=False, float_format="{:,.2f}".format)
        return "\n".join([*self.warnings, table, outages_counted(self._best)])

    def _repr_html_(self) -> str:
        return fragment(ranking_report(self.table, self._best, self.warnings, with_best=False))


def row_of(site: Site, result: Result) -> dict[str, Any]:
    periods, is_charged = result.periods, result.sites["tariff"].item() == "capacity"
    record = record_of(result)
    prices = ["capacity_charge"] if is_charged else ["break_even_rate", "rate"]
    prices += ["lowest_strike", "support_paid"] * (site.contract is not None)
    return {
        "site": site.name,
        "bus": site.bus,
        **({"welfare": record["objective_value"]} if record["objective"] == "welfare" else {}),
        "integrated_wind_mw": result.integrated_wind_mw,
        "net_renewables_mw": result.net_renewables_mw,
        "spilled_wind_mw": result.spilled_wind_mw,
        "capacity_mw": result.capacity_mw,
        **{f"{key}_y{y}": value for key in prices for y, value in enumerate(periods[key], 1)},
        **{f"{row.asset}_mw": row.mw for row in result.plant.itertuples() if row.is_sized},
        **({} if site.solar is None else {"delivered_mw": result.delivered_mw}),
        **({} if site.upgrades is None else {"upgrades": ", ".join(result.upgrades["branch"])}),
        **({} if site.length_km is None else {"length_km": site.length_km}),
        "market": result.market,
        "method": result.method,
        "status": result.status,
    }


def ranked(table: pd.DataFrame) -> pd.DataFrame:
    """Sort the candidates by delivered power, or by their `welfare` if they have one, and put `rank` first.

    Candidates whose power rounds to the same kW share a rank, and among them the lowest break-even rate, or
    else the lowest strike that suffices and then the least support, comes first.
    Candidates whose plan the user fixed, and which do not pay back, follow all that do.
    """
    power = table.get("delivered_mw", table["integrated_wind_mw"]).fillna(table["integrated_wind_mw"])
    power = table["welfare"].round() if "welfare" in table else power
    if "status" in table:
        power = power - (power.max() - min(power.min(), 0) + 1) * (table["status"] == "falls_short")
    rank = power.round(3).rank(method="min", ascending=False, na_option="bottom")
    table = table.assign(rank=rank.astype(int))[["rank", *table.columns]]
    rate = table.filter(regex="^(break_even_rate|lowest_strike)_y").mean(axis=1).round(3)
    support = table.filter(like="support_paid_y").mean(axis=1).round()
    return table.iloc[np.lexsort((support, rate, table["rank"]))].reset_index(drop=True)
