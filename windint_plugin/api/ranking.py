"""Ranking candidate sites, each planned as the only new one."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from windint_plugin.api.candidate_jobs import Answer, answers
from windint_plugin.api.options import sort_options
from windint_plugin.api.planning import site_list
from windint_plugin.api.signatures import takes
from windint_plugin.api.solving import solving
from windint_plugin.inputs.assembly import assemble, located
from windint_plugin.inputs.keywords import Site, Terms
from windint_plugin.inputs.pypsa.grid import Grid
from windint_plugin.inputs.value_types import Networks
from windint_plugin.methods.settings import Settings
from windint_plugin.outputs.headings import shows_net_gain
from windint_plugin.outputs.ranking import Ranking, ranked, row_of
from windint_plugin.problem.errors import InputError, StoppedError, WindintError
from windint_plugin.problem.problem import Problem


@takes("terms", "grid", "solving")
def rank_sites(network: Networks, sites: Iterable[Site], **options: Any) -> Ranking:
    """Plan each of your own candidates as the only new site, and rank them by the wind that they integrate.

    One that fails is listed with the cause, and stops no other.

    Parameters
    ----------
    network
        The grid, which is left untouched. A mapping from year to network is a pathway, with a payback period each.
    sites
        The candidates. One without a name of its own is named by its bus.

    Returns
    -------
    Ranking
        The table, the results and the map.
    """
    given = sort_options(options, "terms", "grid", "solving")
    candidates = _named(site_list(sites))
    with solving(**given.solving) as (method, settings):
        return ranking_of(given.grid_of(network), candidates, Terms(**given.terms), None, method, settings)


def _named(sites: list[Site]) -> list[Site]:
    if not sites:
        raise InputError("There is no candidate to rank.")
    if others := [type(site).__name__ for site in sites if not isinstance(site, Site)]:
        raise InputError(f"Expected a Site, not {others[0]}.")
    named = [replace(site, name=str(site.bus if site.name == Site.name else site.name)) for site in sites]
    name, count = Counter(site.name for site in named).most_common(1)[0]
    if count > 1:
        raise InputError(f"{count} candidates go by the name '{name}'. Give each a name of its own.")
    return named


def ranking_of(
    grid: Grid,
    sites: Sequence[Site],
    terms: Terms,
    credits_for: Callable[[Sequence[Problem]], list[float] | None] | None,
    method: str,
    settings: Settings,
) -> Ranking:
    """Plan each candidate alone, and rank them.

    `credits_for` gives the tax credits of the supply curve. Without them, there is no such curve, and no lowest credit
    is sought. A candidate's error is raised only if every candidate fails, since the cause is then common to all.
    """
    if terms.queue:
        raise InputError("A ranking plans each candidate alone. For a queue, use integrate_sites.")
    problems: dict[str, Problem] = {}
    found: dict[str, Answer | WindintError] = {}
    for site in sites:
        try:
            if isinstance(site.wind, InputError):
                raise site.wind
            problems[site.name] = assemble(grid, [site], terms)
        except InputError as error:
            found[site.name] = error
    credits = credits_for(list(problems.values())) if credits_for else None
    settings.on_progress("Planning the candidates", len(found), len(sites))
    with settings.until_stopped() as stop:
        for name, answer in answers(problems, credits, method, settings):
            found[name] = answer
            settings.on_progress("Planning the candidates", len(found), len(sites))
    good = {site.name: outcome for site in sites if isinstance(outcome := found.get(site.name), Answer)}
    if stop and not good:
        raise StoppedError
    if not good:
        raise next(error for error in found.values() if isinstance(error, WindintError))
    rows = [_row(located(site, grid) if site.name in good else site, found.get(site.name)) for site in sites]
    table = pd.DataFrame(rows)
    table = ranked(table[list(dict.fromkeys([*max(rows, key=len), *table.columns]))])
    if not any(map(shows_net_gain, table["net_renewables_mw"], table["integrated_wind_mw"])):
        table = table.drop(columns="net_renewables_mw")
    order = [name for name in table["site"] if name in good]
    results = {name: good[name].result for name in order}
    if credits is None:
        return Ranking(table.drop(columns="credit_needed"), results, grid)
    supply = pd.DataFrame({name: good[name].supply_mw for name in order}, pd.Index(credits, name="tax_credit"))
    return Ranking(table, results, grid, supply)


def _row(site: Site, answer: Answer | WindintError | None) -> dict[str, Any]:
    if isinstance(answer, Answer):
        row = row_of(site, answer.result)
        status, stopped = row.pop("status"), {"stopped": answer.stopped} if answer.stopped else {}
        return {**row, "credit_needed": answer.credit_needed, "status": status, **stopped}
    if answer is None:
        return {"site": site.name, "bus": site.bus, "status": "interrupted"}
    return {"site": site.name, "bus": site.bus, "status": "failed", "error": str(answer)}
