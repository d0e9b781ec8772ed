"""The size at which a lone wind farm or solar plant just pays, forecast from the prices of the latest clearings.

Each clearing shows one point of every hour's value curve: the nodal price at the flow that was sold. Between those
points the curve is interpolated. Storage shifts the curves from plan to plan, so a forecast only says what to clear.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from windint_plugin.problem.profile import Array

# The curves are drawn through this many clearings, and through the market without the site.
_REMEMBERED = 12
# A size is found once the next step would change it by less than the share _SETTLED. The forecast gives up after
# _MOST_CLEARINGS. After two sizes on the same side, a step is lengthened by a factor of at most _LONGEST.
_SETTLED, _MOST_CLEARINGS, _LONGEST = 5e-4, 10, 4.0


class Asset(NamedTuple):
    """An asset under one plan. The arrays are by scenario, with all periods end to end, and MW are as they arrive.

    `output_mw` is that of its largest size, and `payment` what that size costs. `beside_mw` is the output of the rest
    of the plant. `hours` turns a scenario's $/h into the terms of the `payment`.
    """

    payment: float
    hours: Array
    output_mw: Array
    beside_mw: Array
    line_mw: Array
    offer: Array


class Cleared(NamedTuple):
    """The site's flows and prices. `loss` is the asset's payment less its earnings at the margin, per largest size."""

    flow_mw: Array
    price: Array
    loss: float


class Forecast:
    """One site's curves. Sizes are shares of the asset's largest."""

    def __init__(self, price_without_site: Array) -> None:
        self._without_site = (0 * price_without_site, price_without_site)
        self._seen = deque[tuple[Array, Array]](maxlen=_REMEMBERED)

    def settles(self, asset: Asset, clear: Callable[[float], Cleared]) -> bool:
        """Call `clear` with one size after another. False if none was found at which the asset just pays."""
        size, low, high = _zero(self._loss(asset), 0.0), 0.0, 1.0
        last: tuple[float, float] | None = None
        for _ in range(_MOST_CLEARINGS):
            flow_mw, price, loss = clear(size)
            self._seen.append((flow_mw, price))
            low, high = (low, size) if loss > 0 else (size, high)
            curve = self._loss(asset)
            step = _zero(curve, loss - curve(size)) - size
            if last and (last[1] > 0) == (loss > 0):
                # The last step fell short, so the curves are too steep here. The two clearings tell the true slope.
                secant = loss * (last[0] - size) / (loss - last[1]) if abs(loss) < abs(last[1]) else np.inf
                step = float(np.sign(step) * np.clip(abs(secant), abs(step), _LONGEST * abs(step)))
            following = float(np.clip(size + step, 0, 1))
            if min(abs(following - size), high - low) <= _SETTLED * size:
                return True
            last, size = (size, loss), following if low <= following <= high else (low + high) / 2
        return False

    def _loss(self, asset: Asset) -> Callable[[float], float]:
        """`Cleared.loss` by size, as the curves have it."""
        flows, prices = np.nan_to_num([self._without_site, *self._seen]).transpose(1, 0, 2)
        order = flows.argsort(axis=0, kind="stable")
        flows = np.take_along_axis(flows, order, 0)
        margins = np.maximum(np.take_along_axis(prices, order, 0) - asset.offer, 0)
        scenarios, weights = np.arange(flows.shape[1]), asset.hours * asset.output_mw

        def loss(size: float) -> float:
            output = asset.beside_mw + size * asset.output_mw
            below = np.maximum((flows <= output).sum(axis=0) - 1, 0)
            above = np.minimum(below + 1, len(flows) - 1)
            low, high = flows[below, scenarios], flows[above, scenarios]
            part = np.divide(output - low, high - low, out=np.zeros(len(low)), where=high > low)
            margin = (1 - part) * margins[below, scenarios] + part * margins[above, scenarios]
            return asset.payment - float(weights @ (margin * (output < asset.line_mw)))

        return loss


def _zero(loss: Callable[[float], float], error: float) -> float:
    """The size at which the `loss`, raised by its `error`, is 0; or else the limit at which it comes nearest."""
    if loss(1.0) + error <= 0:
        return 1.0
    if loss(0.0) + error >= 0:
        return 0.0
    return float(brentq(lambda size: loss(size) + error, 0, 1, xtol=1e-12, rtol=1e-5, disp=False))
