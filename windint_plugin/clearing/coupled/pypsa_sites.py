"""The sites' columns in PyPSA's LP: what a plan sets in them, and what is read off them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from windint_plugin.clearing.coupled.interface import SiteSupply
from windint_plugin.clearing.coupled.pypsa_columns import Columns
from windint_plugin.inputs.pypsa.remote_site import RemoteSite, SiteNames
from windint_plugin.problem.connection import Operation
from windint_plugin.problem.profile import Array

_OF_BATTERY = {"charge_mw": "p_store", "discharge_mw": "p_dispatch", "level_mwh": "state_of_charge"}


class SiteColumns:
    """`lines` (sites by states) are the metered columns, which a plan bounds and prices.

    Each plant but a bare farm has columns behind its line too, which its sizes bound. `all` has the lines, and then
    those. `levels` are the batteries' among them.
    """

    def __init__(self, columns: Columns, sites: Sequence[RemoteSite], names: Sequence[SiteNames]) -> None:
        self.lines = np.array([columns.of(f"{own.metered[0]}-p", [own.name])[:, 0] for own in names])
        self._hours = [site.plant.battery_hours for site in sites]
        self._behind: dict[int, dict[str, Array]] = {}
        for index, (site, own) in enumerate(zip(sites, names, strict=True)):
            if not site.plant.is_bare_farm:
                parts = dict(zip(("wind_mw", "solar_mw"), columns.of("Generator-p", own.generators).T, strict=False))
                for field, variable in _OF_BATTERY.items() if own.battery else ():
                    parts[field] = columns.of(f"StorageUnit-{variable}", [str(own.battery)])[:, 0]
                self._behind[index] = parts
        self.all = np.concatenate([*self.lines, *(part for own in self._behind.values() for part in own.values())])
        self.levels = np.ravel([own["level_mwh"] for own in self._behind.values() if "level_mwh" in own]).astype(int)

    @property
    def carrying(self) -> list[Array]:
        """By site, the columns that a MW of its wind passes."""
        behind = {site: parts["wind_mw"] for site, parts in self._behind.items()}
        return [np.append(line, behind.get(site, line[:0])) for site, line in enumerate(self.lines)]

    def upper_and_costs(self, supply: SiteSupply, weights: Array) -> tuple[Array, Array]:
        """Of `all`. `weights` are the lines' costs per $/MWh of an offer."""
        upper, costs = list(supply.upper_mw), list(weights * supply.price)
        for site, parts in self._behind.items():
            own = SiteSupply(*(values[site] for values in supply))
            upper[site], nothing = own.line_mw / own.kept, 0 * own.kept
            sizes = (own.wind_mw, own.solar_mw, own.battery_mw, own.battery_mw, self._hours[site] * own.battery_mw)
            upper += [sizes[Operation._fields.index(name)] for name in parts]
            costs += [weights[site] / own.kept * own.wear if name == "discharge_mw" else nothing for name in parts]
        return np.concatenate(upper), np.concatenate(costs)

    def read(
        self, supply: SiteSupply, values: Array, reduced: Array, weights: Array, *, is_constrained: bool
    ) -> tuple[Array, Array, dict[int, Array]]:
        """The flows, the nodal prices, and the plants' operation.

        The LP may curtail wind or sun as it likes. Only where a user's function `is_constrained` them is that kept.
        """

        def per_mwh(columns: Array, weight: Array) -> Array:
            return np.divide(-reduced[columns], weight, out=np.full(columns.shape, np.nan), where=weight > 0)

        flow, price = (supply.kept * values[self.lines]).clip(0, supply.upper_mw), per_mwh(self.lines, weights)
        operations = {}
        for site, parts in self._behind.items():
            own, nothing = SiteSupply(*(part[site] for part in supply)), np.zeros(self.lines.shape[1])
            mw = {name: np.maximum(values[columns], 0) for name, columns in parts.items()}
            worth = {name: np.nan_to_num(per_mwh(columns, weights[site] / own.kept)) for name, columns in parts.items()}
            # The line's reduced cost is net of the price behind it, which is what the wind is worth there.
            price[site] += worth["wind_mw"] / own.kept
            gain = {name: np.maximum(worth.get(name, nothing), 0) for name in Operation._fields}
            output = mw["wind_mw"] + mw.get("solar_mw", nothing)
            operation = Operation.of_output(output, own.wind_mw, own.solar_mw, gain["wind_mw"])._replace(
                **{name: mw[name] for name in mw if is_constrained or name in _OF_BATTERY},
                solar_worth=gain["solar_mw"],
                battery_worth=gain["charge_mw"] + gain["discharge_mw"] + self._hours[site] * gain["level_mwh"],
            )
            operations[site] = np.array(operation)
        return flow, supply.price + price, operations
