"""The exact prices at which a site offers, chosen so that no solver has a tie to break.

The wind that a market takes drops at certain prices, its cliffs. They are made of the network's own
costs, and so tend to be round numbers. Offers lie on a fine grid that misses round numbers.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from windint_plugin.problem.connection import Plant, Resource
from windint_plugin.problem.profile import Array

# The grid's step is this share of the offer, rounded down to a power of ten: 0.001 for an offer of 10 to 99.
_STEP = 1e-4
# An offer below this share of the market's mean price takes the same step as an offer of that size.
_SMALLEST = 0.2
# Both are in steps of the grid. The grid's points lie _PAST_ROUND above a round number, and the offers of the single
# hours spread over _SPREAD below a point.
_PAST_ROUND, _SPREAD = 0.382, 0.2
# Offers that are to settle a tie between hours lie _APART from each other, which is 100 times the solvers' tolerance.
# Their spread has room for _FEW_HOURS such offers, or for _MANY_HOURS if there are more hours than that. A wider spread
# would need grid steps that cost over 0.1% of the rate.
_APART, _FEW_HOURS, _MANY_HOURS = 1e-5, 20, 200
# Typical prices in this range are taken to be in a currency like the dollar, which suits those tolerances.
_LIKE_DOLLARS = (2, 512)
# Ties between sites are broken by lowering their offers by multiples of _EDGE steps. The multiple is a site's rank to
# the power _EDGE_POWER. Evenly spaced multiples would cancel where 1 MW of one site displaces 2 MW of another.
_EDGE, _EDGE_POWER = 0.25, 1.2
# A site that loses its ties offers at _LOSING $/MWh, or five times that if its hours must sell in a certain order. Each
# such step lowers that offer by the share _LOSING_EDGE, and its hours spread over the share _LOSING_SPREAD. Both are
# less than storage loses.
_LOSING, _LOSING_EDGE, _LOSING_SPREAD = 1e-4, 0.08, 0.015


def edge_of(later_sites: ArrayLike) -> Array:
    """By how many steps of the grid a site lowers its offer, to win its ties with so many later sites."""
    return np.asarray(_EDGE * np.maximum(later_sites, 0) ** _EDGE_POWER)


def _currency(typical_price: float) -> float:
    """How many units of the market's currency are about a dollar, as a power of ten."""
    return float(10 ** np.round(np.log10(typical_price / np.clip(typical_price, *_LIKE_DOLLARS))))


def hour_spread(price_unit: float, hours: int) -> float:
    """The range over which the hours' offers are spread, where the CVaR depends on which hour sells first."""
    return float(_currency(price_unit) * _APART * (_FEW_HOURS if hours <= _FEW_HOURS else _MANY_HOURS))


class OfferGrid:
    """The prices at which a site may offer: evenly spaced within each decade, and shifted off round numbers.

    With a `spread` from `hour_spread`, the steps are wide enough for it. A battery's energy is dearer by its `wear`.
    """

    def __init__(self, mean_price: float, spread: float, wear: float) -> None:
        self._smallest, self._spread, self._wear = _SMALLEST * (mean_price or 1.0), spread, wear
        self._losing = _LOSING * _currency(mean_price or 1.0) * (5 if spread else 1)

    def step(self, offer: ArrayLike) -> Array:
        usual = 10 ** np.floor(np.log10(_STEP * np.maximum(np.abs(offer), self._smallest)) + 1e-9)
        return np.maximum(usual, self._spread / _SPREAD)

    def below(self, offer: ArrayLike) -> Array:
        """The highest grid point that is clearly below an offer, such as a cliff."""
        step = self.step(offer)
        return (np.floor(np.subtract(offer, self._wear) / step - _PAST_ROUND - 0.05) + _PAST_ROUND) * step

    def above(self, offer: ArrayLike) -> Array:
        """The lowest grid point that is not below an offer."""
        step = self.step(offer)
        return (np.ceil(np.divide(offer, step) - _PAST_ROUND - 1e-6) + _PAST_ROUND) * step

    def winning(self, offer: float) -> float:
        """For a rate that is given: the offer itself if it is on the grid, else one just low enough to win a tie."""
        step = float(self.step(offer))
        is_on_grid = abs(float(self.above(offer)) - offer) < 1e-5 * step
        return float(self.above(offer)) if is_on_grid else offer - 0.1 * step - self._wear

    def by_scenario(self, offer: float, resource: Resource, plant: Plant) -> Array:
        """The offer price by scenario, given `offer` in the first: adjusted for the credit, and slightly perturbed.

        Storage and caps can shift wind between hours at no cost, so the hourly flows are not unique. Offering a little
        less in windier hours makes them unique. The windiest hours then sell first, which is the conservative choice
        for a CVaR over hours. A battery behind the line would lose energy just to reach those hours. Its wear prevents
        that where the spread is wide; elsewhere the spread is made smaller than what its losses cost.

        Where the plant loses its ties, it offers just above 0. So near 0, the usual spread would pay for the losses of
        the grid's storage, which would then burn wind to move it between hours. There it is a share of the offer.
        """
        spread = _SPREAD * self.step(offer) * (max((1 - plant.round_trip) / 2, 0.02) if plant.battery else 1)
        offers, windiness = offer - (resource.credit - resource.credit[0]), _windiness(resource, plant)
        lowered = _LOSING_EDGE * np.minimum(offers / self.step(offer), 0) - _LOSING_SPREAD * windiness
        return np.where(
            resource.loses_ties, self._losing * np.exp(lowered), offers - (self._spread or spread) * windiness
        )


def _windiness(resource: Resource, plant: Plant) -> Array:
    """Each scenario's rank by what is generated, as a share of all scenarios. It may not depend on a size's limit."""
    is_sized = plant.farm.is_sized or (plant.solar is not None and plant.solar.is_sized)
    order = np.lexsort((resource.solar_mw, resource.wind_mw if is_sized else resource.generated_mw))
    return (order.argsort() + 1) / len(order)
