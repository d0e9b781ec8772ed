"""An upper bound on the wind that several sites integrate together.

Adding up the wind that each site would integrate alone gives such a bound only if no site can help another. In a meshed
grid one can: its counterflow may relieve the congested line that curtails the other.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from windint_plugin.problem.market import Market
from windint_plugin.problem.problem import Problem, Project


def wind_ceiling(problem: Problem, alone_mw: Sequence[float]) -> float:
    """Add up the most wind of each site: `alone_mw`, or if another site may help it, all that its line can carry."""
    buses = [site.bus for site in problem.sites]
    markets = {id(period.market): period.market for period in problem.periods}.values()
    helped = np.any([_may_be_helped(market, buses) for market in markets], axis=0)
    return sum(
        carried_mw(problem, site) if is_helped else lone_mw
        for site, lone_mw, is_helped in zip(problem.sites, alone_mw, helped, strict=True)
    )


def carried_mw(problem: Problem, site: Project) -> float:
    """The mean wind that fits the site's largest line."""
    largest = max((cost.high_mw for cost in site.choices()), default=0.0)
    pairs = zip(problem.periods, site.resources, strict=True)
    return float(np.mean([p.probability @ r.carried_mw(largest) for p, r in pairs]))


def _may_be_helped(market: Market, buses: Sequence[str]) -> list[bool]:
    """For each site, whether another site's wind could raise its nodal price.

    Wind at the same bus, or anywhere in a radial grid, never does, and wind in another island has no effect. A link or
    a limit on the angles may act like a mesh.
    """
    branches, offers, count = market.branches, market.offers, len(market.buses)
    home = offers.port_bus[np.unique(offers.port_offer, return_index=True)[1]][offers.port_offer]
    ends = (np.append(branches.from_bus, home), np.append(branches.to_bus, offers.port_bus))
    part = connected_components(coo_array((np.ones(len(ends[0])), ends), (count, count)), directed=False)[1]
    is_radial = np.bincount(part[branches.from_bus], minlength=part.max() + 1) < np.bincount(part)
    is_radial[part[home[home != offers.port_bus]]] = False
    is_radial &= market.angle_limit is None
    at = np.array([market.buses.index(bus) for bus in buses])
    return [not is_radial[part[bus]] and bool(((part[at] == part[bus]) & (at != bus)).any()) for bus in at]
