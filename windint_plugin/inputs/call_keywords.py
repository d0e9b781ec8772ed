"""The keywords on how the network is read and how the problem is solved. They are declared as those in keywords.py."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

from windint_plugin.inputs.declaring import keyword
from windint_plugin.problem import limits

if TYPE_CHECKING:
    from collections.abc import Mapping
    from pathlib import Path

    from windint_plugin.inputs.parts import Security
    from windint_plugin.inputs.value_types import ByPeriod


@dataclass(frozen=True, kw_only=True)
class GridKeywords:
    """How a network becomes a market. Each field is a keyword of the public functions.

    Parameters
    ----------
    value_of_lost_load
        The price in $/MWh at which load may be shed, for all loads or by carrier. By default none may be.
    market
        Whether all hours clear together, as in `n.optimize()`, or one by one. "auto" is coupled where the network
        has storage, ramps or caps.
    security
        "n-1", or a `Security`: the flows must also fit after any one branch trips. By default the grid is intact.
    expansion
        Whether extendable components respond to the plan too: the long-run market.
    optimize_options
        Options of `n.optimize()` that shape its model, such as `transmission_losses` or `extra_functionality`.
        `{"as_solved": True}` takes over those with which the network says that it was solved.
    storage
        Takes the hourly market, with storage held at its dispatch without the site, or removed.
    solve_first
        Whether PyPSA first sizes the extendable components of an unsolved network.
    offer_blocks
        The number of offer blocks for each quadratic cost, with which the search begins.
    angle_limits
        Whether bus angles are held within ±π. By default only on the paper's networks.
    snapshot_timezone
        The zone of the snapshots' clock, for wind that has a zone. By default UTC.
    zones
        The zones of the accounts: a column of `n.buses`, or a mapping from bus to zone. By default `country`, or else
        `area`, if there is one.
    """

    value_of_lost_load: ByPeriod | Mapping[str, ByPeriod] | None = keyword(
        None, "network.value_of_lost_load", limits.POSITIVE
    )
    market: Literal["auto", "coupled", "hourly"] = keyword("auto", "network.market")
    security: Literal["n-1"] | Security | Mapping[str, Any] | None = None
    expansion: bool = keyword(False, "network.expansion")
    optimize_options: Mapping[str, Any] | None = keyword(
        None,
        "network.optimize_options",
        meaning="Options of `n.optimize()` that shape its model, as `{transmission_losses:true}`",
    )
    storage: Literal["fixed", "drop"] | None = keyword(None, "network.storage")
    solve_first: bool = keyword(False, "network.solve_first")
    offer_blocks: int = keyword(20, "network.offer_blocks", limits.BLOCK_COUNT)
    angle_limits: bool | None = keyword(None, "network.angle_limits")
    snapshot_timezone: str | None = keyword(None, "network.snapshot_timezone")
    zones: str | Mapping[Any, Any] | None = keyword(
        None,
        "network.zones",
        meaning="The accounts' zones: a column of the buses, or `{bus:zone}`. Null takes `country`, or else `area`",
    )


@dataclass(frozen=True, kw_only=True)
class Solving:
    """How a problem is solved. Each field is a keyword of the public functions.

    Parameters
    ----------
    method
        How the hourly market is searched. The last two are slower, and serve as checks and for changed models.
    candidate_rates
        The rates to search: all of them, or only the generators' offer prices as the paper does.
    rates
        "exact" or "offers" here is another spelling of `candidate_rates`.
    time_limit
        Seconds from the start of the call, after which the best plan so far is returned. In a ranking, per candidate.
    solver
        The LP solver of the coupled market, `solve_first` and `verify`. "gurobi" needs the extra of that name.
    solver_options
        The solver's own options, by its names for them.
    workers
        The number of cores to use. By default all.
    cache
        A folder in which value curves, long solves and cleared plans are kept for later calls.
    progress
        Whether long work is reported on standard error.
    """

    method: Literal["parametric", "benders", "single_level"] = "parametric"
    candidate_rates: Literal["exact", "offers"] = keyword("exact", "method.rates")
    rates: Literal["exact", "offers"] | None = None
    time_limit: float | None = keyword(None, "method.time_limit", limits.POSITIVE_LIMIT)
    solver: Literal["highs", "gurobi"] = keyword("highs", "method.solver")
    solver_options: Mapping[str, Any] | None = keyword(
        None, "method.solver_options", meaning="The solver's own options, as `{threads:4}`"
    )
    workers: int | None = keyword(
        None,
        "method.workers",
        limits.WORKER_COUNT,
        meaning="Threads that trace or solve; null takes this run's share of cores",
    )
    cache: str | Path | None = None
    progress: bool = True
