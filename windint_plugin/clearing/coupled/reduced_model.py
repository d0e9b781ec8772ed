"""The coupled market in PTDF form, solved by column and row generation.

The solver holds the storage, the budgets, the offers near the margin, and the line and ramp limits seen to bind.
Every other offer rests at a bound. After a solve, the reduced costs of all offers and the values of all rows are
computed as arrays. Offers that would lower the cost, and limits that are violated, join the LP. When none does, its
optimum is the whole model's. Arrays are (hours, columns) unless they say otherwise.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from windint_plugin.clearing.coupled.battery import BatteryPlant
from windint_plugin.clearing.coupled.interface import (
    Bookkeeping,
    Dispatch,
    SiteSupply,
    TraceMargins,
    binding,
    price_of_room,
)
from windint_plugin.clearing.coupled.reduced_books import ReducedBookkeeper
from windint_plugin.clearing.coupled.shared_start import SharedStart
from windint_plugin.clearing.coupled.start import start_of
from windint_plugin.clearing.coupled.whole_model import Basis, WholeModel
from windint_plugin.clearing.coupled.working_set import WorkingSet
from windint_plugin.inputs.pypsa.remote_site import RemoteSite
from windint_plugin.problem.errors import SolverError
from windint_plugin.problem.linkage import Linkage
from windint_plugin.problem.market import COST, DISPATCH_TOTALS, Market, price_of
from windint_plugin.problem.memory import check_memory
from windint_plugin.problem.profile import Array
from windint_plugin.solvers.choice import Solver
from windint_plugin.solvers.interface import OPTIMAL, Place
from windint_plugin.solvers.stopping import IsLate

# The solvers' default tolerance. A limit may be violated by this many MW, and a resting offer's reduced cost may
# have the wrong sign by twice this.
_TOLERANCE = 1e-7
# In one round, at most _COLUMNS_AT_ONCE columns and _LINES_AT_ONCE line limits join the LP for each hour.
_COLUMNS_AT_ONCE, _LINES_AT_ONCE = 12, 15
# In an hour in which a line is overloaded, lines within this share of their rating join too.
_NEARLY_FULL = 0.1
# While a slack stays in use, its penalty is multiplied by _DEARER, at most _RAISES times. After that the market counts
# as infeasible.
_DEARER, _RAISES = 100.0, 2
# The first solve cuts the snapshots into pieces of about _LEVELS_PER_PIECE storage levels (reservoirs times snapshots).
# _PIECE_SNAPSHOTS has the fewest and the most snapshots of a piece. The cut is made only if it gives at least
# _FEWEST_PIECES pieces. Columns and limits then join for up to _ROUNDS_IN_PIECES rounds.
_LEVELS_PER_PIECE, _PIECE_SNAPSHOTS, _FEWEST_PIECES, _ROUNDS_IN_PIECES = 1_200, (24, 168), 4, 4

# The peak memory, measured on RTS-GMLC: _BYTES_PER_ENTRY for each entry of the whole model's tables, and
# _BYTES_PER_COLUMN for each column that the solver holds. It is taken to hold up to _COLUMNS_PER_HOUR offers an hour.
_BYTES_PER_ENTRY, _BYTES_PER_COLUMN, _COLUMNS_PER_HOUR = 130, 1_200, 60


class UnmetLimitsError(SolverError):
    """Some limits stay violated at any penalty. `hours` are those with a violated balance or line limit."""

    def __init__(self, hours: Array) -> None:
        super().__init__("The coupled market has no feasible dispatch, so there is no plan.")
        self.hours = hours


def _check_memory(market: Market, linkage: Linkage) -> None:
    hours, offers = len(market.states), len(market.offers.names)
    entries = offers + len(market.branches.names) + 2 * len(linkage.ramps.offer)
    columns = min(offers, _COLUMNS_PER_HOUR) + 2 * len(linkage.reservoirs.is_cyclic)
    needed = hours * (_BYTES_PER_ENTRY * entries + _BYTES_PER_COLUMN * columns)
    way_out = "Use fewer snapshots (n.copy(snapshots=...), or longer ones), or a clustered network."
    check_memory(f"The coupled market of {hours:,} snapshots and {offers:,} offers", needed, way_out)


class ReducedModel:
    """Clears a `market` whose states are the hours. `WholeModel` has the whole LP, and `WorkingSet` a part of it.

    Invariant: a column outside the working set rests at one of its bounds, and a row outside it has a dual of 0. So the
    working set's optimum, with those, is the whole model's once no resting column would gain and no row is broken.
    """

    def __init__(
        self,
        market: Market,
        linkage: Linkage,
        sites: Sequence[RemoteSite],
        trace: TraceMargins,
        solver: Solver,
        corridors: pd.Index,
        bookkeeping: Bookkeeping,
        workers: int,
        shared: SharedStart,
    ) -> None:
        self._workers = workers
        self._market, self._linkage, self._corridors = market, linkage, corridors.get_indexer(market.corridors)
        _check_memory(market, linkage)
        self._whole = whole = WholeModel(market, linkage, [site.bus for site in sites])
        if (whole.lower > whole.upper + _TOLERANCE).any() or (whole.row_lower > whole.row_upper + _TOLERANCE).any():
            raise UnmetLimitsError(np.flatnonzero((whole.lower > whole.upper).any(axis=1)))
        start = start_of(whole, market, linkage, sites[0].bus, sites[0].wind_mw + sites[0].solar_mw, trace)
        basis = Basis(**known) if (known := shared.recall()) else None
        start = start.around(basis, whole) if basis else start
        self._lp = lp = WorkingSet(whole, start.rest, solver)
        lp.add_columns(np.flatnonzero(start.columns))
        self._sites = lp.places((np.arange(len(whole.cost)) * whole.cost.shape[1] + whole.sites[:, None]).ravel())
        first, linking = whole.grid_row_count, whole.linking
        lp.add_rows(first + np.arange(linking.first_budget))
        rows = [np.flatnonzero(start.grid_rows)]
        if basis:
            ramps = first + linking.first_ramp
            binding_outages = whole.outage_rows_by_key(basis.outage_keys)
            rows += [ramps + np.flatnonzero(basis.rows[ramps:] != Place.BASIC), binding_outages]
        lp.add_rows(np.concatenate([*rows, whole.outage_rows_of(start.outage_limits)]), has_slacks=True)
        budgets = lp.add_rows(first + np.arange(linking.first_budget, linking.first_ramp), has_slacks=True)
        # A budget's row spans all hours, so pivots on it are slow. In the first solves it is therefore relaxed: a free
        # column buys or sells any amount of the budget at its estimated shadow price. It is then fixed at 0.
        self._purchases = lp.add_slacks(
            budgets, -1, start.budget_prices * linking.budget_units * whole.cost_factor, -np.inf
        )
        flows, when = self._sites.reshape(len(sites), -1), (linkage.storage_hours, whole.weight)
        self._batteries = {
            index: BatteryPlant.added_to(lp.loaded, index, site.plant, *when, flows[index])
            for index, site in enumerate(sites)
            if site.plant.battery
        }
        self._bookkeeper = ReducedBookkeeper(bookkeeping, market, linkage, whole, [site.bus for site in sites])
        self._shared, self._has_basis = shared, basis is not None
        if basis:
            self._close_purchases()
            lp.start_from(basis, binding_outages)

    def clear(self, supply: SiteSupply, is_late: IsLate) -> Dispatch:
        upper_mw, offer = supply.upper_mw, supply.price
        whole, lp, sites = self._whole, self._lp.loaded, self._sites
        cost = offer * whole.weight
        whole.cost[:, whole.sites] = cost.T
        lp.set_costs(sites, cost.ravel())
        lp.set_bounds(sites, np.zeros(len(sites)), upper_mw.ravel())
        for battery in self._batteries.values():
            battery.set_in(lp, supply)
        if not self._has_basis:
            self._settle_in_pieces(is_late)
            if self._purchases.size:
                self._optimum(is_late)
                self._close_purchases()
        x, duals, reduced = self._optimum(is_late)
        if not self._has_basis:
            self._shared.keep(supply, lambda: self._lp.basis()._asdict())
        self._has_basis = True
        margin = reduced[:, whole.sites].T
        price = offer - np.divide(margin, whole.weight, out=np.full(offer.shape, np.nan), where=whole.weight > 0)
        totals = self._market.totals(np.arange(len(x)), x[:, : len(self._market.offers.names)])
        reservoirs = x[:, x.shape[1] - whole.linking.cost.shape[1] :]
        totals[:, COST] += (whole.linking.cost * reservoirs).sum(axis=1)
        storage, hours = self._linkage.reservoirs, self._linkage.cost_hours
        emitted = -np.diff(
            np.append(
                storage.initial_mwh @ storage.co2_t_per_mwh,
                reservoirs[:, : len(storage.is_cyclic)] @ storage.co2_t_per_mwh,
            )
        )
        totals[:, DISPATCH_TOTALS.index("co2_t")] += np.divide(emitted, hours, out=0 * hours, where=hours > 0)
        self._put_cap_prices(totals, duals, reduced)
        of_lines = duals[: whole.grid_row_count].reshape(whole.grid_lower.shape)[:, whole.island_count :]
        outages, intact = whole.outage_duals(duals), -np.hstack([of_lines, reduced[:, self._market.link_offers]])
        outages = outages._replace(corridor=self._corridors[outages.corridor], outage=self._corridors[outages.outage])
        shadow = binding(intact, whole.weight, self._corridors, outages)
        behind = {site: np.array(battery.read(self._lp.optimum, supply)) for site, battery in self._batteries.items()}
        flow_mw, books = x[:, whole.sites].T.clip(0, upper_mw), self._bookkeeper.rows(x, duals)
        return Dispatch.of(supply, flow_mw, price, totals, shadow, behind, books=books)

    def _close_purchases(self) -> None:
        nothing = np.zeros(len(self._purchases))
        self._lp.loaded.set_bounds(self._purchases, nothing, nothing)

    def _put_cap_prices(self, totals: Array, duals: Array, reduced: Array) -> None:
        whole, linking, names = self._whole, self._whole.linking, self._market.total_names
        of_budgets = duals[whole.grid_row_count :][linking.first_budget : linking.first_ramp] / linking.budget_units
        prices = [(budget.cap, abs(dual)) for budget, dual in zip(self._linkage.budgets, of_budgets, strict=True)]
        levels = reduced[:, reduced.shape[1] - linking.cost.shape[1] :].T
        prices += [
            (cap, price_of_room(level)) for cap, level in zip(self._linkage.reservoirs.cap, levels, strict=False) if cap
        ]
        for cap, price in prices:
            if cap:
                totals[:, names.index(price_of(cap))] += price / whole.cost_factor

    def _settle_in_pieces(self, is_late: IsLate) -> None:
        """Get a basis near the optimum, by solving with the reservoirs held half full between pieces of time.

        A pivot's cost grows with the number of hours that the reservoirs' levels link, which may span months.
        """
        whole, lp = self._whole, self._lp
        count, width = whole.linking.lower.shape[1] // 2, whole.cost.shape[1]
        length = int(np.clip(_LEVELS_PER_PIECE // max(count, 1), *_PIECE_SNAPSHOTS))
        ends = np.arange(length, len(whole.cost) + 1, length)
        levels = (ends[:, None] * width - 2 * count + np.arange(count)).ravel()
        room = whole.upper.ravel()[levels] - whole.lower.ravel()[levels]
        levels = levels[np.isfinite(room) & (room > 0)]
        if len(ends) < _FEWEST_PIECES or not levels.size:
            return
        places = lp.places(levels)
        low, high = (side.ravel()[levels] - lp.rest.ravel()[levels] for side in (whole.lower, whole.upper))
        lp.loaded.set_bounds(places, (low + high) / 2, (low + high) / 2)
        try:
            lp.loaded.start_from_parts(self._workers, is_late)
            for _ in range(_ROUNDS_IN_PIECES):
                if lp.loaded.run(is_late) != OPTIMAL:  # If those levels cannot be kept, only the head start is lost.
                    break
                x, duals, _ = lp.solution(lp.loaded.optimum())
                if not self._grow(x, whole.reduced_costs(duals)):
                    break
        finally:
            lp.loaded.set_bounds(places, low, high)

    def _optimum(self, is_late: IsLate) -> tuple[Array, Array, Array]:
        """The whole model's optimal columns, its duals and its reduced costs."""
        lp, whole, raises = self._lp, self._whole, 0
        while True:
            x, duals, broken = lp.solution(lp.loaded.solve("the coupled market", is_late))
            reduced = whole.reduced_costs(duals)
            if not self._grow(x, reduced):
                if not broken.size:
                    return x, duals, reduced
                if (raises := raises + 1) > _RAISES:
                    raise UnmetLimitsError(whole.hours_of(broken))
                lp.raise_penalty(_DEARER)

    def _grow(self, x: Array, reduced: Array) -> bool:
        """Add the columns and rows that a solution calls for. False if there are none."""
        columns, rows = self._wanted_columns(reduced), self._broken_rows(x)
        if columns.size:
            self._lp.add_columns(columns)
        if rows.size:
            self._lp.add_rows(rows, has_slacks=True)
        return bool(columns.size or rows.size)

    def _wanted_columns(self, reduced: Array) -> Array:
        """The columns to add: in each hour where a resting offer would lower the cost, those of best reduced cost."""
        lp = self._lp
        gain = np.where(lp.rest > self._whole.lower, reduced, -reduced)
        gain[~lp.is_out] = -np.inf
        return _highest(gain, 2 * _TOLERANCE, _COLUMNS_AT_ONCE, -np.inf)

    def _broken_rows(self, x: Array) -> Array:
        """The rows to add: broken ramp and outage limits, and in each hour with an overload the fullest lines."""
        whole = self._whole
        activity = whole.activity(x)
        breach = np.maximum(activity - whole.row_upper, whole.row_lower - activity)
        breach[self._lp.rows] = -np.inf
        of_grid = breach[: whole.grid_row_count].reshape(whole.grid_lower.shape)
        lines = _highest(of_grid / whole.rating, _TOLERANCE / whole.rating, _LINES_AT_ONCE, -_NEARLY_FULL)
        ramps = whole.grid_row_count + np.flatnonzero(breach[whole.grid_row_count :] > _TOLERANCE)
        return np.concatenate([lines, ramps, whole.broken_outage_rows(activity)])


def _highest(table: Array, trigger: Array | float, count: int, least: float) -> Array:
    """In each row of a table with an entry above `trigger`: the `count` highest above `least`, as flat positions."""
    rows = np.flatnonzero((table > trigger).any(axis=1))
    triggered_rows, count = table[rows], min(count, table.shape[1])
    places = np.argpartition(-triggered_rows, count - 1, axis=1)[:, :count]
    return np.sort((rows[:, None] * table.shape[1] + places)[np.take_along_axis(triggered_rows, places, 1) > least])
