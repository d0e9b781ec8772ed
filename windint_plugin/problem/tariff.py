"""How a site pays for its line: what its plant offers at, what income pays for the line, and what it must cover."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, final

import numpy as np

from windint_plugin.problem import limits
from windint_plugin.problem.connection import Resource
from windint_plugin.problem.profile import Array
from windint_plugin.problem.risk import JUDGED_SHORTFALL, covers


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
    def income_per_mwh(self, rate: float, price: Array, resource: Resource) -> Array | float:
        """The income per MWh that arrives, by scenario, from which the line is paid.

        `price` is the nodal price at the site's bus.
        """

    def required(self, line_payment: float) -> float:
        """What the CVaR of the income must cover. It is proportional to the payment for line and upgrades."""
        return self.wind_share * (1 + self.margin) * line_payment


class UseRate(Tariff):
    """The paper's tariff. The line's owner earns a rate on each MWh, and the plant passes it on in its offer."""

    def income_per_mwh(self, rate: float, price: Array, resource: Resource) -> float:
        return rate


def tariff_of(keywords: Mapping[str, Any]) -> Tariff:
    """The tariff that a site's keywords describe."""
    return UseRate(limits.SHARE.check("wind_share", keywords["wind_share"]))
