"""What ties the hours of a market together, as plain data on top of its offers."""

from __future__ import annotations

from dataclasses import dataclass

from windint_plugin.problem.profile import Array, Profile


@dataclass(frozen=True, eq=False)
class Reservoirs:
    """Storage units and stores. Over a snapshot of h hours, each one's level in MWh follows

        level = (1 - standing_loss)^h * previous level + h * (inflow - spill - sum of drain * dispatch),

    where the sum is over its offers. `offer` has the positions of all reservoirs' offers in the market, and `of_offer`
    the reservoir of each. `drain` is the MWh taken from the level per MWh dispatched, and is negative for charging.
    Before the first snapshot, the level is `initial_mwh`, or that of the last snapshot if it is cyclic.
    `co2_t_per_mwh` is emitted for each MWh by which a level falls. `cap` names the cap that a level's upper limit is,
    and is "" for plain storage.
    """

    name: Array
    min_mwh: Profile
    max_mwh: Profile
    initial_mwh: Array
    is_cyclic: Array
    co2_t_per_mwh: Array
    cap: Array
    standing_loss: Profile
    inflow_mw: Profile
    level_cost: Profile
    spill_cost: Profile
    offer: Array
    of_offer: Array
    drain: Profile

    @property
    def have_inflow(self) -> bool:
        return bool(self.inflow_mw.ever(lambda mw: mw != 0).any())


@dataclass(frozen=True, eq=False)
class Ramps:
    """Ramp limits: how far the output of some assets may rise and fall between snapshots.

    An asset's output is the sum of its offers, each times its `factor`. `offer` has the positions of these offers in
    the market, and `of_offer` the asset of each. `first_mw` is the output before the first snapshot, or NaN if none is
    given.
    """

    up_mw: Profile
    down_mw: Profile
    first_mw: Array
    offer: Array
    of_offer: Array
    factor: Array


@dataclass(frozen=True, eq=False)
class Budget:
    """An emission cap or an energy limit: `low` <= a sum over all snapshots <= `high`.

    The sum is each offer's dispatch in MWh times `per_mwh`, plus each reservoir's last level times `per_last_level`.
    `cap` is its name among the market's caps, or "" for a generator's own limit.
    """

    per_mwh: Profile
    per_last_level: Array
    low: float
    high: float
    cap: str = ""


@dataclass(frozen=True, eq=False)
class Linkage:
    """The storage, ramp limits and budgets that couple a market's hours.

    The three arrays are PyPSA's snapshot weightings: those of costs, of storage, and of generated energy.
    """

    cost_hours: Array
    storage_hours: Array
    energy_hours: Array
    reservoirs: Reservoirs
    ramps: Ramps
    budgets: tuple[Budget, ...]
