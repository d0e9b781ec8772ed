"""Subproblem (8): the market of one period at the master's capacity and rate, and the cuts that it gives."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from windint_plugin.clearing.hourly.direct import DirectMarket
from windint_plugin.methods.parametric.flows import Affine, Flows
from windint_plugin.problem.connection import Resource
from windint_plugin.problem.errors import StoppedError
from windint_plugin.problem.problem import Period


class Cut(NamedTuple):
    """Tangents in the capacity to the mean flow and its CVaR. They hold at their rate and above."""

    mean: Affine
    tail: Affine


class Subproblem:
    """Solves the market's own LP, so the cuts never need the degenerate multipliers of strong duality (4)."""

    def __init__(self, period: Period, resource: Resource, bus: str, is_late: Callable[[], bool]) -> None:
        self._period, self._resource, self._is_late = period, resource, is_late
        self._market = DirectMarket(period, [bus])

    def unlimited(self) -> Flows:
        """The flows if the market took everything: a bound at every rate."""
        period, resource = self._period, self._resource
        return Flows(resource.available_mw, resource.line_share, period.risk)

    def clear(self, capacity_mw: float, rate: float) -> Flows:
        """Flows that are exact up to this capacity, and a bound above it.

        Where the line is full, a larger one may carry more, up to the wind. Where it is not, the
        market or the wind holds the flow, and would on any line.
        """
        period, resource = self._period, self._resource
        upper = resource.carried_mw(capacity_mw)
        parts = []
        for part in self._market.flows(upper, rate - resource.credit):
            if self._is_late():
                raise StoppedError
            parts.append(part)
        flow = np.clip(np.concatenate(parts), 0, upper)
        is_full = flow >= upper - 1e-9 * period.market.power_unit
        wanted = np.where(is_full, resource.available_mw, flow)
        return Flows(wanted, resource.line_share, period.risk)


def cut_at(flows: Flows, capacity_mw: float) -> Cut:
    return Cut(flows.mean(capacity_mw), flows.tail(capacity_mw))
