"""What the search asks of a model of the coupled market."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, Protocol

from windint_plugin.problem.market import Market
from windint_plugin.problem.profile import Array

IsLate = Callable[[], bool]


class Dispatch(NamedTuple):
    """`flow_mw` and the nodal `price` are sites by states. `totals` is states by `DISPATCH_TOTALS`, per hour."""

    flow_mw: Array
    price: Array
    totals: Array


class MarketModel(Protocol):
    """The market in its states, which are the snapshots of each of the network's scenarios in turn."""

    def clear(self, upper_mw: Array, offer: Array, is_late: IsLate) -> Dispatch:
        """The least-cost dispatch when the sites offer so many MW at these prices. Both are sites by states."""
        ...


class Margins(NamedTuple):
    """What was marginal in each hour, cleared by itself, while the wind at a bus rose from 0 to some amount.

    `is_known` (hours,) marks the hours that could be traced; the other rows mean nothing. `dispatch_mw` (hours,
    controls) has the offers and phase shifts without wind. `distance` (hours, controls) is the smallest absolute
    reduced cost of each on the way. `is_binding` (hours, branches) marks the branches that reached a limit.
    """

    is_known: Array
    dispatch_mw: Array
    distance: Array
    is_binding: Array


TraceMargins = Callable[[Market, str, Array], Margins]
