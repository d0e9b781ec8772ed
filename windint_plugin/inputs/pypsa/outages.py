"""The outages of one investment period, read off the marks of security.py."""

from __future__ import annotations

import numpy as np
import pandas as pd
import pypsa

from windint_plugin.inputs.pypsa.attribute_reader import AttributeReader, per_unit, views_of
from windint_plugin.inputs.pypsa.branches import read_branches
from windint_plugin.inputs.pypsa.security import BRANCHES, CIRCUITS, FACTOR, MW, TRIPS, is_marked
from windint_plugin.problem.market import Branches
from windint_plugin.problem.memory import check_memory
from windint_plugin.problem.outages import Outages, Topology, outage_factors
from windint_plugin.problem.profile import Array, Profile

# A rating after an outage may lie below the usual one by this share, which allows for solved capacities' rounding.
_ROUNDING = 1e-5
# To tell whether a stored solution is secured, at most this number of flows after an outage are computed. One is at its
# limit if it is within the share _AT_LIMIT of it.
_MOST_FLOWS, _AT_LIMIT = 5_000_000, 1e-5


def by_branch(view: AttributeReader, branches: Branches, *attributes: str) -> list[Profile]:
    """Some attributes of lines and transformers, in the order of the `branches`."""
    profiles = ([view.profile(kind, name, may_lack=True) for kind in BRANCHES] for name in attributes)
    return [_ordered(view, branches, parts) for parts in profiles]


def _ordered(view: AttributeReader, branches: Branches, by_component: list[Profile]) -> Profile:
    names = [f"{kind} {name}" for kind in BRANCHES for name in view.assets(kind).index]
    return Profile.join(by_component).items(pd.Index(names).get_indexer(branches.names))


def _usual_limits(view: AttributeReader, branches: Branches) -> tuple[Profile, Profile, Profile]:
    """Each branch's thermal limit, without the angle limit that its `max_mw` has; its s_max_pu; and its capacity."""
    capacity = _ordered(view, branches, [view.capacity(kind) for kind in BRANCHES])
    (usable,) = by_branch(view, branches, "s_max_pu")
    return per_unit(usable, capacity), usable, capacity


def read_outages(view: AttributeReader, branches: Branches) -> Outages | None:
    """None if the network is not marked, or if its branches have a fault."""
    if not is_marked(view.network) or not _are_sound(branches):
        return None
    trips, circuits, factor, mw = by_branch(view, branches, TRIPS, CIRCUITS, FACTOR, MW)
    usual, usable, capacity = _usual_limits(view, branches)
    _check_ratings(view, branches, mw, usual)

    def after_outage(factor: Array, mw: Array, usual: Array) -> Array:
        """A branch without marks is the new line, which no outage loads."""
        given = np.where(np.isinf(usual), mw, np.maximum(mw, usual))
        return np.where(np.isnan(factor), np.inf, np.where(np.isnan(mw), factor * usual, given))

    max_mw = Profile.combine(after_outage, factor, mw, usual)
    per_mw = Profile.combine(
        lambda factor, mw, usable, most, size: np.where(np.isnan(mw), factor * usable, most / size),
        *(factor, mw, usable, max_mw, capacity),
    )
    lost = np.flatnonzero(trips.fixed > 0)
    share, factors, splits = trips.fixed[lost], np.zeros((len(branches.names), 0)), np.zeros(0, bool)
    if lost.size:
        way_out = "List fewer outages in security, or cluster the network."
        check_memory(f"The factors of {len(lost):,} outages", 20 * len(branches.names) * len(lost), way_out)
        try:
            factors, is_radial = outage_factors(_topology(branches), lost, share)
        except RuntimeError:
            view.faults.append(
                "The flows after an outage are not defined, since the reactances of some loop add up to 0."
            )
            return None
        # A parallel upgrade does not change whether its branch is skipped. If it did, a small circuit beside a large
        # one would cut the limit down to its own.
        splits = is_radial & (circuits.fixed[lost] == 1)
    splitting = tuple(branches.names[branch] for branch in lost[splits])
    factors = np.ascontiguousarray(factors[:, ~splits]) if splits.any() else factors
    return Outages(lost[~splits], share[~splits], factors, max_mw, per_mw, splitting)


def _are_sound(branches: Branches) -> bool:
    return bool(np.isfinite(branches.reactance).all() and (np.append(branches.from_bus, branches.to_bus) >= 0).all())


def _topology(branches: Branches) -> Topology:
    return Topology(branches.from_bus, branches.to_bus, branches.reactance)


def _check_ratings(view: AttributeReader, branches: Branches, mw: Profile, usual: Profile) -> None:
    """Where the usual limit varies, it may pass the rating for a while. It then holds after an outage too."""
    is_below = Profile.combine(
        lambda mw, usual: (mw < usual * (1 - _ROUNDING)) & np.isfinite(usual) | (mw < 0), mw, usual
    )
    if (wrong := np.flatnonzero(~is_below.ever(lambda below: below == 0))).size:
        first, more = wrong[0], f", and so is that of {len(wrong) - 1:,} more" * (len(wrong) > 1)
        view.faults.append(
            f"{branches.names[first]}: its rating after an outage, {mw.fixed[first]:,.6g} MW, is below its usual one "
            f"of {usual.fixed[first]:,.6g} MW{more}. The column that security.rating names must be in MW, and at "
            "least s_nom times s_max_pu."
        )


def looks_secured(network: pypsa.Network) -> bool:
    """Whether the stored solution looks like one of `optimize_security_constrained`.

    It does if some outage overloads nothing, but would load a branch exactly to its limit, and the prices at the ends
    of that branch differ. The snapshots with the widest spread of prices are tried.
    """
    prices = network.c["Bus"].dynamic["marginal_price"]
    if network.has_scenarios or prices.empty or all(network.c[kind].dynamic["p0"].empty for kind in BRANCHES):
        return False
    view = views_of(network)[0]
    branches = read_branches(view)
    if not 1 < (count := len(branches.names)) <= _MOST_FLOWS**0.5 or not _are_sound(branches):
        return False
    price = prices.reindex(network.snapshots, columns=view.buses).fillna(0).to_numpy(float)[view.rows]
    spread = np.abs(price[:, branches.from_bus] - price[:, branches.to_bus])
    spread *= spread > _AT_LIMIT * np.abs(price).max(initial=0)
    states = np.argsort(-spread.sum(axis=1))[: _MOST_FLOWS // count**2]
    if not spread.any():
        return False
    try:
        factors, is_radial = outage_factors(_topology(branches), np.arange(count), np.ones(count))
    except RuntimeError:
        return False
    flows, limits = by_branch(view, branches, "p0")[0].at(states), _usual_limits(view, branches)[0].at(states)
    moved = factors * flows[:, None, :]  # states by watched branches by outages
    with np.errstate(invalid="ignore", divide="ignore"):
        loading = np.abs(moved + flows[:, :, None]) / limits[:, :, None]
        has_room = np.abs(flows) < limits * (1 - 100 * _AT_LIMIT)
    binds = (loading > 1 - _AT_LIMIT) & (has_room & (spread[states] > 0))[:, :, None]
    return bool((binds.any(axis=(0, 1)) & ~(loading > 1 + _AT_LIMIT).any(axis=(0, 1)) & ~is_radial).any())
