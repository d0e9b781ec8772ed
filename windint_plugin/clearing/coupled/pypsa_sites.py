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
    """The columns of the sites' lines and plants.

    `lines` (sites by states) are the columns whose power is metered, which a plan bounds and prices. Each plant that is
    more than a bare farm also has columns behind its line, which its sizes bound. `all` has the lines' columns,
    followed by the plants'. `levels` are the columns of the batteries' levels.
    """

    def __init__(self, columns: Columns, sites: Sequence[RemoteSite], names: Sequence[SiteNames]) -> None:
        self.lines = np.array(
            [columns.of(f"{site_names.metered[0]}-p", [site_names.name])[:, 0] for site_names in names]
        )
        self._hours = [site.plant.battery_hours for site in sites]
        self._behind: dict[int, dict[str, Array]] = {}
        for index, (site, site_names) in enumerate(zip(sites, names, strict=True)):
            if not site.plant.is_bare_farm:
                parts = dict(
                    zip(("wind_mw", "solar_mw"), columns.of("Generator-p", site_names.generators).T, strict=False)
                )
                for field, variable in _OF_BATTERY.items() if site_names.battery else ():
                    parts[field] = columns.of(f"StorageUnit-{variable}", [str(site_names.battery)])[:, 0]
                self._behind[index] = parts
        self.all = np.concatenate([*self.lines, *(part for parts in self._behind.values() for part in parts.values())])
        self.levels = np.ravel([parts["level_mwh"] for parts in self._behind.values() if "level_mwh" in parts]).astype(
            int
        )

    @property
    def carrying(self) -> list[Array]:
        """By site, the columns through which its wind flows: the line's, and the farm's if that has its own."""
        behind = {site: parts["wind_mw"] for site, parts in self._behind.items()}
        return [np.append(line, behind.get(site, line[:0])) for site, line in enumerate(self.lines)]

    def upper_and_costs(self, supply: SiteSupply, weights: Array) -> tuple[Array, Array]:
        """The upper bounds and costs of `all`. `weights` are the lines' costs per $/MWh of an offer."""
        upper, costs = list(supply.upper_mw), list(weights * supply.price)
        for site, parts in self._behind.items():
            site_supply = SiteSupply(*(values[site] for values in supply))
            upper[site], nothing = site_supply.line_mw / site_supply.kept, 0 * site_supply.kept
            sizes = (
                site_supply.wind_mw,
                site_supply.solar_mw,
                site_supply.battery_mw,
                site_supply.battery_mw,
                self._hours[site] * site_supply.battery_mw,
            )
            upper += [sizes[Operation._fields.index(name)] for name in parts]
            costs += [
                weights[site] / site_supply.kept * site_supply.wear if name == "discharge_mw" else nothing
                for name in parts
            ]
        return np.concatenate(upper), np.concatenate(costs)

    def read(
        self, supply: SiteSupply, values: Array, reduced: Array, weights: Array, *, is_constrained: bool
    ) -> tuple[Array, Array, dict[int, Array]]:
        """The flows, the nodal prices, and the plants' operation.

        Wind and solar cost the same, so the LP may curtail either. Its choice is kept only if `is_constrained` says
        that a user's function may restrict them. Otherwise both are curtailed in proportion.
        """

        def per_mwh(columns: Array, weight: Array) -> Array:
            return np.divide(-reduced[columns], weight, out=np.full(columns.shape, np.nan), where=weight > 0)

        flow, price = (supply.kept * values[self.lines]).clip(0, supply.upper_mw), per_mwh(self.lines, weights)
        operations = {}
        for site, parts in self._behind.items():
            site_supply, nothing = SiteSupply(*(part[site] for part in supply)), np.zeros(self.lines.shape[1])
            mw = {name: np.maximum(values[columns], 0) for name, columns in parts.items()}
            worth = {
                name: np.nan_to_num(per_mwh(columns, weights[site] / site_supply.kept))
                for name, columns in parts.items()
            }
            # The line's reduced cost is net of the price behind it, which is what the wind is worth there.
            price[site] += worth["wind_mw"] / site_supply.kept
            gain = {name: np.maximum(worth.get(name, nothing), 0) for name in Operation._fields}
            output = mw["wind_mw"] + mw.get("solar_mw", nothing)
            operation = Operation.of_output(
                output, site_supply.wind_mw, site_supply.solar_mw, gain["wind_mw"]
            )._replace(
                **{name: mw[name] for name in mw if is_constrained or name in _OF_BATTERY},
                solar_worth=gain["solar_mw"],
                battery_worth=gain["charge_mw"] + gain["discharge_mw"] + self._hours[site] * gain["level_mwh"],
            )
            operations[site] = np.array(operation)
        return flow, supply.price + price, operations
