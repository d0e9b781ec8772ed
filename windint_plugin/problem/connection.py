"""A site's connection: one line, metered at its grid end, and the plant behind it.

The line's capacity, its rate, the credit and the integrated power are all about what arrives at the grid. The line is
one-way, so a battery never charges from the grid.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from windint_plugin.problem.profile import Array

ASSETS = ("farm", "solar", "battery")


class Sizes(NamedTuple):
    """The MW of the `ASSETS`."""

    farm_mw: float
    solar_mw: float = 0.0
    battery_mw: float = 0.0


@dataclass(frozen=True)
class Asset:
    """An asset of `mw`. If it `is_sized`, `mw` is its limit, and it grows until one more MW earns only its payment.

    `per_mw` is that payment by period, if it is known. If the user's limit is infinite, or larger than the market could
    ever use, `beyond` keeps that limit. `mw` is then a smaller limit, which the asset will not reach either.
    """

    mw: float
    per_mw: tuple[float, ...] | None = None
    is_sized: bool = False
    beyond: float | None = None

    @property
    def stated_mw(self) -> float | None:
        """The size or limit that the user gave. None if there is no limit."""
        return None if self.beyond == np.inf else self.beyond or self.mw


@dataclass(frozen=True)
class Plant:
    """The farm, solar plant and battery behind a line.

    `discount` weighs each period's earnings and payments when an asset is sized.
    """

    farm: Asset
    solar: Asset | None = None
    battery: Asset | None = None
    battery_hours: float = 0.0
    round_trip: float = 1.0
    line_loss: float = 0.0
    discount: tuple[float, ...] = ()

    @property
    def assets(self) -> tuple[Asset | None, ...]:
        return self.farm, self.solar, self.battery

    @property
    def is_sized(self) -> bool:
        return any(asset and asset.is_sized for asset in self.assets)

    @property
    def is_bare_farm(self) -> bool:
        """Whether the line's flow is just the farm's output."""
        return not (self.solar or self.battery or self.line_loss)

    @property
    def needs_lp(self) -> bool:
        """Whether an LP must find how the plant responds to a plan, since value curves alone cannot prove it."""
        return bool(self.battery or (self.solar and self.is_sized))

    @property
    def shape(self) -> tuple[object, ...]:
        """The properties of the plant that shape an LP's matrix. The sizes are left out: they only set bounds."""
        return self.solar is not None, self.battery is not None, self.battery_hours, self.round_trip, self.line_loss

    @property
    def largest(self) -> Sizes:
        return Sizes(*(asset.mw if asset else 0.0 for asset in self.assets))

    @property
    def without_line(self) -> Sizes | None:
        """The sizes if no line is built. None if they are all given."""
        sizes = Sizes(*(asset.mw if asset and not asset.is_sized else 0.0 for asset in self.assets))
        return sizes if self.is_sized else None

    def payments(self, period: int, sizes: Sizes | None) -> Array:
        """Each asset's payment at these sizes, or else at the largest. It is 0 for an asset whose cost is not given."""
        per_mw = [asset.per_mw[period] if asset and asset.per_mw else 0.0 for asset in self.assets]
        return np.multiply(per_mw, sizes or self.largest)

    def shares(self, sizes: Sizes) -> Array:
        """Each size as a share of the largest."""
        return np.divide(sizes, self.largest, out=np.ones(len(ASSETS)), where=np.array(self.largest) > 0)

    def at(self, sizes: Sizes) -> Plant:
        farm, solar, battery = (asset and Asset(mw, asset.per_mw) for asset, mw in zip(self.assets, sizes, strict=True))
        assert farm is not None
        return replace(self, farm=farm, solar=solar, battery=battery)


@dataclass(frozen=True, eq=False)
class Resource:
    """A site in one period, by scenario: its wind W and sun at the plant, its tax credit t and its line's usable share.

    `kept` is the share of the plant's power that the line does not lose. `rate_beside_charge` is set under a capacity
    charge: it is the given use rate, which is 0 unless the tariff has two parts.
    """

    wind_mw: Array
    credit: Array
    line_share: Array
    solar_mw: Array
    battery_mw: float = 0.0
    kept: float = 1.0
    rate_beside_charge: float | None = None

    @cached_property
    def loses_ties(self) -> Array:
        """By scenario, whether the plant loses a tie with another plant. Usually it wins.

        Under a capacity charge, it loses where it offers at 0. Winning there would only push out other renewables.
        """
        return np.asarray(self.credit == (np.nan if self.rate_beside_charge is None else self.rate_beside_charge))

    @cached_property
    def generated_mw(self) -> Array:
        """What would arrive if all wind and sun were sent at once."""
        return self.kept * (self.wind_mw + self.solar_mw)

    @cached_property
    def available_mw(self) -> Array:
        """The most that can arrive over a line without limit."""
        return self.generated_mw + self.kept * self.battery_mw if self.battery_mw else self.generated_mw

    def line_mw(self, capacity_mw: float) -> Array:
        return self.line_share * capacity_mw

    def carried_mw(self, capacity_mw: float) -> Array:
        """The most that can arrive over a line of this capacity."""
        return np.minimum(self.available_mw, self.line_mw(capacity_mw))

    def capacity_for(self, flow_mw: Array) -> float:
        """The smallest line that carries these flows."""
        usable = self.line_share > 0
        return float((flow_mw[usable] / self.line_share[usable]).max(initial=0))

    def scaled(self, shares: Array) -> Resource:
        """With each of the `ASSETS` at a share of its size."""
        wind, solar, battery = (float(share) for share in shares)
        sizes = {"wind_mw": wind * self.wind_mw, "solar_mw": solar * self.solar_mw}
        return replace(self, **sizes, battery_mw=battery * self.battery_mw)  # type: ignore[arg-type]


class Operation(NamedTuple):
    """What happens behind the line, by scenario: each asset's output, and the battery's charge and level.

    `wind_worth` and `solar_worth` are what one more MWh of each would earn, after the use rate. `battery_worth` is
    what one more MW of the battery would earn in that hour.
    """

    wind_mw: Array
    solar_mw: Array
    charge_mw: Array
    discharge_mw: Array
    level_mwh: Array
    wind_worth: Array
    solar_worth: Array
    battery_worth: Array

    @classmethod
    def of_output(cls, output_mw: Array, wind_mw: Array, solar_mw: Array, worth: Array) -> Operation:
        """Without a battery. Wind and sun cost the same, so they are curtailed in proportion to what each has."""
        both, nothing = wind_mw + solar_mw, np.zeros(output_mw.shape)
        wind = output_mw * np.divide(wind_mw, both, out=nothing + 1, where=both > 0)
        return cls(wind, output_mw - wind, nothing, nothing, nothing, worth, worth, nothing)
