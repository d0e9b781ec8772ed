"""A plant with a battery, as columns and rows beside the line's flow x in any LP of the grid. In each hour of length h:

    output + discharge - charge = x / kept
    level = previous level + h * (efficiency * charge - discharge / efficiency)

The output is that of wind and solar together. The first hour follows the last, and `efficiency` is the root of the
round trip. Sizes are bounds, so one LP serves all of them.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from windint_plugin.clearing.coupled.interface import SiteSupply
from windint_plugin.problem.connection import Operation, Plant
from windint_plugin.problem.profile import Array
from windint_plugin.solvers.interface import LoadedLp, Optimum, SolverLp
from windint_plugin.solvers.linear_program import LinearProgram


class BatteryPlant:
    """One `site`'s rows and columns, which follow those of an LP of the given `shape`.

    `flow` has the columns of its line. `weights` has each hour's weight in the objective: the cost coefficient of a
    price of 1 $/MWh.
    """

    def __init__(
        self, site: int, plant: Plant, hours: Array, weights: Array, flow: Array, shape: tuple[int, int]
    ) -> None:
        count, efficiency = len(hours), plant.round_trip**0.5
        self._site, self._hours_of_storage, self._weights = site, plant.battery_hours, weights
        one, length = sparse.eye_array(count, format="csr"), sparse.diags_array(hours)
        self._plant_matrix = sparse.block_array(
            [
                [one, -one, one, None],
                [None, -efficiency * length, length / efficiency, one - one[np.roll(np.arange(count), 1)]],
            ],
            format="csr",
        )
        self._plant_matrix.eliminate_zeros()
        sent = (np.full(count, -1 / (1 - plant.line_loss)), (np.arange(count), flow))
        self._rows = sparse.hstack([sparse.csr_array(sent, (2 * count, shape[1])), self._plant_matrix], "csr")
        self._row_places, self.columns = shape[0] + np.arange(2 * count), shape[1] + np.arange(4 * count)

    @classmethod
    def added_to(cls, lp: SolverLp, site: int, plant: Plant, hours: Array, weights: Array, flow: Array) -> BatteryPlant:
        battery = cls(site, plant, hours, weights, flow, lp.shape)
        nothing, sides = np.zeros(len(battery.columns)), np.zeros(len(battery._row_places))
        lp.add_columns(nothing, nothing, nothing, sparse.csc_array((lp.shape[0], len(nothing))))
        lp.add_rows(sides, sides, battery._rows)
        return battery

    def appended_to(self, program: LinearProgram) -> LinearProgram:
        rows, columns = np.zeros(len(self._row_places)), np.zeros(len(self.columns))
        wider = sparse.hstack([program.matrix, sparse.csr_array((len(program.row_lower), len(columns)))])
        more = {name: np.append(getattr(program, name), rows) for name in ("row_lower", "row_upper")}
        more |= {name: np.append(getattr(program, name), columns) for name in ("lower", "upper", "cost")}
        return replace(program, matrix=sparse.vstack([wider, self._rows], "csr"), **more)  # type: ignore[arg-type]

    def bounds_and_costs(self, supply: SiteSupply) -> tuple[Array, Array, Array]:
        site_supply = SiteSupply(*(values[self._site] for values in supply))
        upper = [
            site_supply.wind_mw + site_supply.solar_mw,
            site_supply.battery_mw,
            site_supply.battery_mw,
            self._hours_of_storage * site_supply.battery_mw,
        ]
        cost = np.zeros((4, len(self._weights)))
        cost[2] = self._weights * site_supply.wear
        return np.zeros(cost.size), np.ravel(upper), cost.ravel()

    def set_in(self, lp: LoadedLp, supply: SiteSupply) -> None:
        lower, upper, cost = self.bounds_and_costs(supply)
        lp.set_bounds(self.columns, lower, upper)
        lp.set_costs(self.columns, cost)

    def read(self, optimum: Optimum, supply: SiteSupply) -> Operation:
        _, upper, cost = self.bounds_and_costs(supply)
        output, charge, discharge, level = optimum.values[self.columns].clip(0, upper).reshape(4, -1)
        gain = np.maximum(optimum.duals[self._row_places] @ self._plant_matrix - cost, 0).reshape(4, -1)
        worth = np.divide(gain, self._weights, out=np.zeros(gain.shape), where=self._weights > 0)
        operation = Operation.of_output(output, supply.wind_mw[self._site], supply.solar_mw[self._site], worth[0])
        of_battery = worth[1] + worth[2] + self._hours_of_storage * worth[3]
        return operation._replace(charge_mw=charge, discharge_mw=discharge, level_mwh=level, battery_worth=of_battery)
