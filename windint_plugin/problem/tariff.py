"""How a site pays for its line: what its plant offers at, what income pays for the line, and what it must cover."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import NamedTuple, final

import numpy as np

from windint_plugin.problem.connection import Resource
from windint_plugin.problem.profile import Array
from windint_plugin.problem.risk import JUDGED_SHORTFALL, covers

# Under a capacity charge, payback counts the prices on a line and plant that are larger by this share. So where they
# end on a step in the price, it counts the lower price. That needs a solve of its own unless there are value curves.
LARGER_LINE = 1e-4
# A solver gives a price of 0 only to within this many $/MWh.
_NOISE = 1e-6


class Payback(NamedTuple):
    """One site's money in one period. `income` is by scenario, as if that scenario lasted the whole period."""

    income: Array
    expected_income: float
    cvar_income: float
    required: float

    @property
    def cover(self) -> float:
        """The CVaR of the income divided by the required payment. It is infinite if no payment is required."""
        return self.cvar_income / self.required if self.required > 0 else np.inf

    @property
    def profit(self) -> float:
        return self.expected_income - self.required

    def holds(self, shortfall: float = JUDGED_SHORTFALL) -> bool:
        """Whether the site pays back. Its income may fall short by `shortfall`, as a share of the payment."""
        return bool(covers(self.cvar_income, self.required, shortfall))


@dataclass(frozen=True)
class Tariff(ABC):
    """`wind_share` is the part of the line's payment that falls on the site. Consumers pay the rest.

    A search on an approximate market asks for a `margin` on top, as a share of the payment, so that its plan also pays
    back in the true market. No result is reported with a margin.
    """

    wind_share: float = 1.0
    margin: float = 0.0

    @final
    def offer(self, rate: float, resource: Resource) -> Array:
        """The price at which the plant offers its power, by scenario. The markets rely on this one form.

        A tariff that charges nothing per MWh has a rate of 0.
        """
        return rate - resource.credit

    @abstractmethod
    def income_per_mwh(self, period: int, rate: float, price: Array, resource: Resource) -> Array | float:
        """The income per MWh that arrives, by scenario, from which the line is paid.

        `price` is the nodal price at the site's bus.
        """

    def required(self, line_payment: float) -> float:
        """What the CVaR of the income must cover of the payment for line and upgrades. It is proportional to that."""
        return self.wind_share * (1 + self.margin) * line_payment

    @abstractmethod
    def required_for_plant(self, plant_payment: Array) -> Array:
        """What it must cover, on top of that, of the payments for the plant behind the line."""


class UseRate(Tariff):
    """The paper's tariff. The line's owner earns a rate on each MWh, and the plant passes it on in its offer."""

    def income_per_mwh(self, period: int, rate: float, price: Array, resource: Resource) -> float:
        return rate

    def required_for_plant(self, plant_payment: Array) -> Array:
        return 0 * plant_payment


@dataclass(frozen=True)
class CapacityCharge(Tariff):
    """The plant pays per MW of line whatever a given rate leaves of the payment, so the line's owner bears no risk.

    It is then the plant's sales that must cover both the line and the plant. Under a contract for difference, `strikes`
    has each period's strike, or None for a period that the contract does not cover.
    """

    strikes: tuple[float | None, ...] = ()
    two_sided: bool = True

    def settled_price(self, period: int, price: Array) -> Array:
        """What the plant gets per MWh once its contract is settled. Nothing is topped up at a negative price."""
        price, strike = np.nan_to_num(price), self.strikes[period] if self.strikes else None
        if strike is None:
            return price
        return np.where(price < -_NOISE, price, strike if self.two_sided else np.maximum(price, strike))

    def income_per_mwh(self, period: int, rate: float, price: Array, resource: Resource) -> Array:
        return self.settled_price(period, price) + resource.credit

    def required_for_plant(self, plant_payment: Array) -> Array:
        return (1 + self.margin) * plant_payment

    def at_strike(self, strike: float) -> CapacityCharge:
        """The same contract with this strike in all periods that it covers."""
        return replace(self, strikes=tuple(None if old is None else strike for old in self.strikes))
