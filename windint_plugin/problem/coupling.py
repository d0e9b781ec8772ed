"""What a problem needs beyond its hourly markets when it is cleared in the coupled market."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from windint_plugin.problem.linkage import Linkage
from windint_plugin.problem.profile import Array

MARKETS = ("auto", "coupled", "hourly")
# PyPSA builds its objective scenario by scenario, which takes minutes for thousands.
MOST_OUTCOMES = 200
APPROXIMATION = (
    "This is an approximation: the hourly market sets aside what couples the network's hours, as listed below. "
    "The plan may not pay back, and a better one may exist. Check it with verify, or plan in the coupled market."
)


@dataclass(frozen=True, eq=False)
class Coupling:
    """The network whose whole LP is the market, and how `n.optimize()` is to build that LP.

    `network` is a PyPSA network without the sites. Its capacities are fixed unless it `expands`.
    `is_demanded` says that the user asked for this market, so the hourly one may not take its place.
    `linkage` is set if it and the periods' markets together describe the whole LP, so that the reduced model applies.
    If not, `obstacle` names the feature of the network that they cannot describe.
    `shedding` names the generators with which the network sheds load itself.
    `has_hourly_twin` says that the same question can be asked in the hourly market. It is False if an option changes
    the LP in a way that the hourly market cannot model.
    """

    network: Any
    optimize_options: Mapping[str, Any]
    expands: bool
    offer_blocks: int
    is_demanded: bool
    linkage: Linkage | None = None
    obstacle: str | None = None
    shedding: tuple[str, ...] = ()
    has_hourly_twin: bool = True

    @property
    def invests_averse_to_risk(self) -> bool:
        return bool(self.expands and self.network.has_risk_preference)


def outcome_of(snapshot: Array) -> Array:
    """The outcome of each scenario: how many earlier scenarios came from the same snapshot.

    With a distribution of the wind, or an uncertain credit, every snapshot occurs in several scenarios. The k-th
    occurrences of all snapshots make up outcome k: one run through the network's coupled hours.
    """
    order = snapshot.argsort(kind="stable")
    outcome = np.empty(len(snapshot), int)
    outcome[order] = np.arange(len(snapshot)) - snapshot[order].searchsorted(snapshot[order])
    return outcome
