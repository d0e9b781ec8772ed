"""PyPSA's LP where it is too large for the simplex method: weeks estimate a plan, and one whole solve clears it."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from windint_plugin.clearing.coupled.coarse import Guess, coarse_guess
from windint_plugin.clearing.coupled.interface import Dispatch, SiteSupply
from windint_plugin.clearing.coupled.mending import mended
from windint_plugin.clearing.coupled.narrowing import Narrowing
from windint_plugin.clearing.coupled.pypsa_program import PypsaProgram
from windint_plugin.clearing.coupled.weeks import Holds, WeekError, Weeks
from windint_plugin.problem.books import OTHER
from windint_plugin.problem.logs import log
from windint_plugin.problem.market import COST, digest
from windint_plugin.problem.profile import Array
from windint_plugin.solvers.choice import Solver
from windint_plugin.solvers.interface import OPTIMAL, LoadedLp, Optimum, Place, Use
from windint_plugin.solvers.linear_program import LinearProgram
from windint_plugin.solvers.outage_rows import OutageDuals, OutageRows
from windint_plugin.solvers.secured_lp import Secured, SecuredLp
from windint_plugin.solvers.stopping import IsLate

# The coarse LP merges the snapshots of BLOCK_HOURS hours into one block. SNAPSHOTS_PER_BLOCK has the fewest and the
# most snapshots of a block.
BLOCK_HOURS, SNAPSHOTS_PER_BLOCK = 42, (3, 42)
# Two blocks make each LP of the weeks half a week long. On three months of a European network, whole weeks take 50%
# longer and are no more accurate.
_BLOCKS_PER_LP = 2
# An interior-point method leaves a site's flow a little off its bound. A flow is moved onto the bound if the gap is at
# most this share of the largest upper bound.
_AT_BOUND = 1e-5
# The whole LP starts with a limit after an outage in each snapshot in which the weeks use it up to the share _NEAR, and
# in all snapshots if they ever use it up to the share _BINDING.
_NEAR, _BINDING = 0.8, 0.999
# If a narrowed LP has too many faults, its optimum is the guess for the next. After so many, the whole LP is solved.
_NARROWED_SOLVES = 2
# Most faults come from duals that are not unique. They are mended with so many snapshots on either side.
_REACH = 1
# The weeks' optima of so many plans are kept, as guesses for the solve that confirms one.
_MOST_ESTIMATES = 6


class WeekModel:
    """Estimates plans in the `weeks`, and confirms them in the whole LP.

    `length` is the number of snapshots in each LP of the weeks.
    """

    def __init__(self, built: PypsaProgram, hours_per_snapshot: float, solver: Solver) -> None:
        self.built, self._solver = built, solver
        self._block = int(np.clip(round(BLOCK_HOURS / (hours_per_snapshot or 1)), *SNAPSHOTS_PER_BLOCK))
        self.length = _BLOCKS_PER_LP * self._block
        self._program, self._rows, self._columns = built.program.without_fixed_columns(built.plants.all)
        self._sites, self._of_plants = (
            self._columns.searchsorted(site_columns) for site_columns in (built.sites, built.plants.all)
        )
        assert built.timelines is not None
        self._timelines = built.timelines[0].some(self._rows), built.timelines[1].some(self._columns)
        self.weeks = self._cut(0, stays_warm=True)
        # The limits after an outage that some plan has come near. The whole LP starts with them, since each further
        # round of rows would take another solve from scratch.
        self._near = [limits.likely for limits in self._program.outage_limits]
        self._is_level = built.is_level[self._columns]
        # By plan. The latest comes last.
        self._estimates: dict[str, Optimum] = {}

    def _cut(self, shift: int, *, stays_warm: bool) -> Weeks:
        """Weeks whose cuts lie `shift` snapshots early."""
        rows, columns = (
            np.where(timeline.snapshot < 0, -1, (timeline.snapshot + shift) // self.length)
            for timeline in self._timelines
        )
        return Weeks(self._program, rows, columns, self._columns.searchsorted(self.built.plants.levels), stays_warm)

    def guess(self, nothing: SiteSupply, is_late: IsLate) -> Guess:
        """The market without the sites, in the coarse LP."""
        program = self._with_plan(nothing)
        return coarse_guess(program, self._timelines, self._is_level, self._block, self._solver, is_late)

    def blind_guess(self) -> Guess:
        """For a market whose coarse LP has no optimum: nothing is held, and the basis is that of the slacks."""
        rows, columns = self._program.matrix.shape
        return Guess(np.zeros(columns), np.zeros(rows), np.zeros(columns, np.int8), np.full(rows, Place.BASIC, np.int8))

    def estimate(self, supply: SiteSupply, holds: Holds, start: Guess, workers: int, is_late: IsLate) -> Dispatch:
        program = self._with_plan(supply)
        optimum, reduced, paid = self.weeks.solve(program, holds, start, self._solver, workers, is_late)
        self._note_near_limits(optimum.values)
        self._estimates.pop(name := digest(*supply), None)
        self._estimates[name] = optimum
        if len(self._estimates) > _MOST_ESTIMATES:  # The first is that of the market without the sites.
            del self._estimates[list(self._estimates)[1]]
        dispatch = self._dispatch(optimum, reduced, supply, self.weeks.outage_duals())
        per_hour, ledger = paid / (self.built.weights / supply.kept)[0].sum(), self.built.ledger
        dispatch.totals[:, COST] += per_hour
        dispatch.books[:, ledger.first_account + ledger.account_of(OTHER)] -= per_hour
        return dispatch

    def confirm(self, supply: SiteSupply, use: Use, threads: int, is_late: IsLate) -> tuple[Dispatch, Holds]:
        """The whole LP's dispatch, and the holds with which the weeks reproduce it. Several may run side by side."""
        program = self._with_plan(supply)
        found = self._narrowed_optimum(program, supply, threads, is_late) if use == Use.INTERIOR else None
        if found is None:
            lp = self._whole_lp(program, use, threads, is_late)
            found = Secured(lp.solve("the coupled market", is_late), lp.outage_duals())
        values, duals = found.optimum
        flow, most = values[self._sites], program.upper[self._sites]
        near = _AT_BOUND * most.max() * (use == Use.INTERIOR)
        values[self._sites] = np.where(flow >= most - near, most, np.where(flow <= near, 0, flow))
        reduced = program.cost - duals @ program.matrix
        dispatch = self._dispatch(Optimum(values, duals), reduced, supply, found.outages)
        return dispatch, self.weeks.holds(values, duals, is_exact=True)

    def _narrowing(self, program: LinearProgram, guess: Optimum, also_kept: Array | bool = False) -> Narrowing:
        kept = self._is_level | (self._timelines[1].snapshot < 0) | also_kept
        kept[self._of_plants] = True
        return Narrowing.of(program, guess, self._timelines[1], kept)

    def _second_guess(self, program: LinearProgram, first: Optimum, threads: int, is_late: IsLate) -> Optimum:
        """The weeks are most wrong near their cuts. So they are solved again, with cuts halfway between the first."""
        values, weeks = first.values, self._cut(self.length // 2, stays_warm=False)
        places = np.select([values <= program.lower, values >= program.upper], [Place.LOWER, Place.UPPER], Place.BASIC)
        start = Guess(*first, places.astype(np.int8), np.full(len(first.duals), Place.LOWER, np.int8))
        holds = weeks.holds(*first, is_exact=False)
        return weeks.solve(program, holds, start, self._solver, self._solver.at_once(threads), is_late)[0]

    def _narrowed_optimum(
        self, program: LinearProgram, supply: SiteSupply, threads: int, is_late: IsLate
    ) -> Secured | None:
        """The whole LP's optimum by way of a smaller LP. None if that fails, or if no plan has been estimated."""
        if not self._estimates:
            return None
        first = self._estimates.get(digest(*supply), list(self._estimates.values())[-1])
        try:
            second = self._second_guess(program, first, threads, is_late)
        except WeekError:
            return None
        narrowing = self._narrowing(program, first).shared_with(self._narrowing(program, second))
        snapshot, series = self._timelines[1].snapshot, self._timelines[1].series
        for _ in range(_NARROWED_SOLVES):
            lp = self._whole_lp(narrowing.applied_to(program), Use.INTERIOR, threads, is_late)
            if lp.run(is_late) != OPTIMAL:
                return None
            found = Secured(lp.optimum(), lp.outage_duals())
            del lp
            faults = narrowing.faults(program, found.optimum)
            log.info("The narrowed LP's optimum has %s faults in the whole LP", len(faults))
            if not len(faults):
                return found
            if proved := mended(program, snapshot, _REACH, self._solver, is_late, found, faults):
                return proved
            # Where prices are not unique, as at an idle bus, the same series would be at fault again.
            narrowing = self._narrowing(program, found.optimum, np.isin(series, series[faults]))
        return None

    def _note_near_limits(self, values: Array) -> None:
        for number, limits in enumerate(self._program.outage_limits):
            near, binding = (
                OutageRows([limits], len(values)).wanted(values, share)[0][0] for share in (_NEAR, _BINDING)
            )
            keys = (self._near[number], near, limits.in_all_states(binding))
            self._near[number] = np.unique(np.concatenate(keys))

    def _whole_lp(self, program: LinearProgram, use: Use, threads: int | None, is_late: IsLate) -> LoadedLp:
        pairs = zip(program.outage_limits, self._near, strict=True)
        likely = tuple(replace(limits, likely=keys) for limits, keys in pairs)
        lp = self._solver.load(replace(program, outage_limits=likely), use, threads)
        if isinstance(lp, SecuredLp) and use == Use.INTERIOR:  # A basic solution is the quick start of a further solve.
            lp.mend = partial(mended, program, self._timelines[1].snapshot, self._block, self._solver, is_late)
        return lp

    def _with_plan(self, supply: SiteSupply) -> LinearProgram:
        return self._program.with_columns(self._of_plants, *self.built.site_columns(supply))

    def _dispatch(self, optimum: Optimum, reduced: Array, supply: SiteSupply, outages: OutageDuals) -> Dispatch:
        return self.built.dispatch(*self._in_full(optimum, reduced), supply, outages)

    def _in_full(self, optimum: Optimum, reduced: Array) -> tuple[Optimum, Array, Array]:
        """Put the columns that were fixed, and the rows that were empty, back in."""
        program = self.built.program
        values, duals, costs = program.lower.copy(), np.zeros(len(program.row_lower)), np.zeros(len(program.cost))
        values[self._columns], duals[self._rows], costs[self._columns] = *optimum, reduced
        return Optimum(values, duals), costs, self.built.weights
