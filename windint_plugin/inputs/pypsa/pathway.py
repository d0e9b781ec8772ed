"""Reading a pathway: each planning horizon's network by itself, and all of them as one grid with a stage each."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pypsa

from windint_plugin.inputs.by_period import period_count
from windint_plugin.inputs.pypsa.coupling import couples_hours
from windint_plugin.inputs.pypsa.generator_profiles import of_each_horizon
from windint_plugin.inputs.pypsa.grid import Grid, GridOptions
from windint_plugin.inputs.pypsa.horizons import as_year, by_year, check_network, rows_of_all, with_lists_by_period
from windint_plugin.inputs.pypsa.reading import read_grid
from windint_plugin.inputs.pypsa.security import check_names
from windint_plugin.inputs.pypsa.stored_solve import horizon_year
from windint_plugin.problem.coupling import APPROXIMATION
from windint_plugin.problem.errors import InputError, in_horizon, listed
from windint_plugin.problem.problem import Reading


def read_networks(
    given: pypsa.Network | Mapping[Any, pypsa.Network], options: GridOptions, asks_hourly: str | None = None
) -> Grid:
    """Read one network, or a pathway. `asks_hourly` is as for `read_grid`."""
    if not isinstance(given, Mapping):
        check_network(given)
        check_names([given], options.outage_rule)
        return read_grid(given, with_lists_by_period(options, list(given.investment_periods)), asks_hourly)
    networks = by_year(given.items())
    check_names(networks.values(), options.outage_rule)
    options = with_lists_by_period(options, list(networks))
    values = {
        f"value_of_lost_load of '{name}'".removesuffix(" of '*'"): each
        for name, each in options.lost_load_values.items()
    }
    period_count(values, {"the pathway": len(networks)})

    def read(number: int, year: int, *, is_coupled: bool) -> Grid:
        with in_horizon(year):
            if len(networks[year].investment_periods) > 1:
                raise InputError(
                    "The network has several investment periods, which are a pathway already. Plan it by itself, or "
                    "give one network for each year."
                )
            of_horizon = replace(options, value_of_lost_load=options.lost_load_in(number) or None)
            return read_grid(networks[year], of_horizon, asks_hourly, is_coupled=is_coupled)

    # One search serves all horizons. So if one needs the coupled market, all take it; each still gets its own route.
    is_coupled = any(map(couples_hours, networks.values()))
    grids = [read(number, year, is_coupled=is_coupled) for number, year in enumerate(networks)]
    if any(grid.coupling for grid in grids):
        grids = [grids[n] if grids[n].coupling else read(n, year, is_coupled=True) for n, year in enumerate(networks)]
    were_sorted = list(map(as_year, given)) != list(networks)
    warnings = [
        f"The network that is given for {year} says in its meta that it is of {stated}. Check the years."
        for year, network in networks.items()
        if (stated := horizon_year(network)) not in (None, year)
    ]
    return _PathwayReader(dict(zip(networks, grids, strict=True)), options, were_sorted, warnings).joined(grids)


@dataclass
class _PathwayReader:
    """Reads each horizon again, as its own reader does. The `warnings` are about the pathway as a whole."""

    first: dict[int, Grid]
    options: GridOptions
    were_sorted: bool
    warnings: list[str]

    def grid(self, reading: Reading) -> Grid:
        grids = []
        for year, grid in self.first.items():
            blocks = None if grid.reading.offer_blocks is None else reading.offer_blocks
            upgrades = tuple(option for option in reading.upgrades if option.corridor in grid.corridors.index)
            with in_horizon(year):
                grids.append(grid.reread(Reading(blocks, reading.is_hourly, upgrades)))
        return replace(self.joined(grids), reading=reading)

    def joined(self, grids: Sequence[Grid]) -> Grid:
        horizons = tuple(
            replace(grid, year=year, stated_year=grid.year) for year, grid in zip(self.first, grids, strict=True)
        )
        return replace(
            horizons[0],
            horizons=horizons,
            stages=tuple(grid.stages[0] for grid in grids),
            options=self.options,
            coordinates=rows_of_all([grid.coordinates for grid in grids]),
            corridors=rows_of_all([grid.corridors for grid in grids]),
            profile_of=partial(of_each_horizon, [grid.profile_of for grid in grids]),
            reading=next((grid.reading for grid in grids if grid.reading.offer_blocks is not None), grids[0].reading),
            reread=self.grid,
            were_sorted=self.were_sorted,
            notes=(
                *["The horizons were sorted by year."] * self.were_sorted,
                *_told_once(horizons, lambda grid: grid.notes),
            ),
            set_aside=_told_once(horizons, lambda grid: grid.set_aside),
            warnings=(*self.warnings, *_told_once(horizons, lambda grid: grid.warnings)),
            emits=any(grid.emits for grid in grids),
            load_carriers=frozenset().union(*(grid.load_carriers for grid in grids)),
            has_cap_prices=any(grid.has_cap_prices for grid in grids),
        )


def _told_once(horizons: Sequence[Grid], told: Callable[[Grid], Sequence[str]]) -> tuple[str, ...]:
    """The horizons' notes or warnings. One that does not hold for all of them begins with its years."""
    years: dict[str, list[int | None]] = {}
    for grid in horizons:
        for message in dict.fromkeys(told(grid)):
            years.setdefault(message, []).append(grid.year)
    return tuple(
        message if len(some) == len(horizons) or message == APPROXIMATION else f"In {listed(some)}: {message}"
        for message, some in years.items()
    )
