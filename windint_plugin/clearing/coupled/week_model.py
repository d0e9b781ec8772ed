"""PyPSA's LP where it is too large for the simplex method: weeks estimate a plan, and one whole solve clears it."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from windint_plugin.clearing.coupled.coarse import Guess, coarse_guess
from windint_plugin.clearing.coupled.interface import Dispatch, SiteSupply
from windint_plugin.clearing.coupled.mending import mended
from windint_plugin.clearing.coupled.pypsa_program import PypsaProgram
from windint_plugin.clearing.coupled.weeks import Holds, Weeks
from windint_plugin.clearing.coupled.without_sites import WithoutSites
from windint_plugin.problem.books import OTHER
from windint_plugin.problem.cache import Cache
from windint_plugin.problem.errors import SolverError
from windint_plugin.problem.logs import log
from windint_plugin.problem.market import COST, digest
from windint_plugin.problem.profile import Array
from windint_plugin.solvers.choice import Solver
from windint_plugin.solvers.interface import Optimum, Place, Use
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


class WeekModel:
    """Estimates plans in the `weeks`, and confirms them in the whole LP.

    `length` is the number of snapshots in each LP of the weeks.
    """

    def __init__(self, built: PypsaProgram, hours_per_snapshot: float, solver: Solver, store: Cache) -> None:
        self.built, self._solver, self._store = built, solver, store
        self._block = int(np.clip(round(BLOCK_HOURS / (hours_per_snapshot or 1)), *SNAPSHOTS_PER_BLOCK))
        self.length = _BLOCKS_PER_LP * self._block
        self._program, self._rows, self._columns = built.program.without_fixed_columns(built.plants.all)
        self._sites, self._of_plants = (
            self._columns.searchsorted(site_columns) for site_columns in (built.sites, built.plants.all)
        )
        assert self._program.timelines is not None
        rows, columns = (timeline.snapshot // self.length for timeline in self._program.timelines)
        self.weeks = Weeks(self._program, rows, columns, self._columns.searchsorted(built.plants.levels))
        # The limits after an outage that some plan has come near. The whole LP starts with them, since each further
        # round of rows would take another solve from scratch.
        self._near = [limits.likely for limits in self._program.outage_limits]
        self._guess: Guess | None = None

    def guess(self, nothing: SiteSupply, is_late: IsLate) -> Guess:
        """The market without the sites, in the coarse LP."""
        if self._guess is None:
            try:
                self._guess = self._coarse_guess(nothing, is_late)
            except SolverError:  # Nothing is held then, and the weeks tell whether the fault is the network's.
                rows, columns = self._program.matrix.shape
                slacks = np.zeros(columns, np.int8), np.full(rows, Place.BASIC, np.int8)
                self._guess = Guess(np.zeros(columns), np.zeros(rows), *slacks)
        return self._guess

    def _coarse_guess(self, nothing: SiteSupply, is_late: IsLate) -> Guess:
        bare = WithoutSites(self._with_plan(nothing), self._of_plants)
        is_level = self.built.is_level[self._columns][bare.columns]
        if (known := self._store.recall(name := digest(bare.program.digest, self._solver, self._block))) is None:
            log.info("Solving the market in the coarse LP")
            known = coarse_guess(bare.program, is_level, self._block, self._solver, is_late)._asdict()
            self._store.keep(name, known)
        found = Guess(**known)
        return Guess(*bare.with_sites(Optimum(*found[:2])), *bare.basis_with_sites(*found[2:]))

    def estimate(self, supply: SiteSupply, holds: Holds, start: Guess, workers: int, is_late: IsLate) -> Dispatch:
        program = self._with_plan(supply)
        optimum, reduced, paid = self.weeks.solve(program, holds, start, self._solver, workers, is_late)
        self._note_near_limits(optimum.values)
        dispatch = self._dispatch(optimum, reduced, supply, self.weeks.outage_duals())
        per_hour, ledger = paid / (self.built.weights / supply.kept)[0].sum(), self.built.ledger
        dispatch.totals[:, COST] += per_hour
        dispatch.books[:, ledger.first_account + ledger.account_of(OTHER)] -= per_hour
        return dispatch

    def confirm(self, supply: SiteSupply, use: Use, threads: int, is_late: IsLate) -> tuple[Dispatch, Holds]:
        """The whole LP's dispatch, and the holds with which the weeks reproduce it. Several may run side by side."""
        program = self._with_plan(supply)
        if program.upper[self._of_plants].any():
            (values, duals), outages = self._solved(program, use, threads, is_late)
        else:
            (values, duals), outages = self._solved_without_sites(program, threads, is_late)
        flow, most = values[self._sites], program.upper[self._sites]
        near = _AT_BOUND * most.max() * (use == Use.INTERIOR)
        values[self._sites] = np.where(flow >= most - near, most, np.where(flow <= near, 0, flow))
        reduced = program.cost - duals @ program.matrix
        dispatch = self._dispatch(Optimum(values, duals), reduced, supply, outages)
        return dispatch, self.weeks.holds(values, duals, is_exact=True)

    def _note_near_limits(self, values: Array) -> None:
        for number, limits in enumerate(self._program.outage_limits):
            near, binding = (
                OutageRows([limits], len(values)).wanted(values, share)[0][0] for share in (_NEAR, _BINDING)
            )
            keys = (self._near[number], near, limits.in_all_states(binding))
            self._near[number] = np.unique(np.concatenate(keys))

    def _solved(self, program: LinearProgram, use: Use, threads: int, is_late: IsLate) -> Secured:
        pairs = zip(program.outage_limits, self._near, strict=True)
        program = replace(program, outage_limits=tuple(replace(limits, likely=keys) for limits, keys in pairs))
        lp = self._solver.load(program, use, threads)
        if isinstance(lp, SecuredLp) and use == Use.INTERIOR:  # A basic solution is the quick start of a further solve.
            assert program.timelines is not None
            lp.mend = partial(mended, program, program.timelines[1].snapshot, self._block, self._solver, is_late)
        return Secured(lp.solve("the coupled market", is_late), lp.outage_duals())

    def _solved_without_sites(self, program: LinearProgram, threads: int, is_late: IsLate) -> Secured:
        """Without wind there are no ties to settle, so no risk needs a basic solution."""
        bare = WithoutSites(program, self._of_plants)
        if (known := self._store.recall(name := digest(bare.program.digest, self._solver))) is None:
            log.info("Solving the whole LP without the site")
            optimum, outages = self._solved(bare.program, Use.INTERIOR, threads, is_late)
            self._store.keep(name, known := optimum._asdict() | outages._asdict())
        optimum = bare.with_sites(Optimum(known["values"], known["duals"]))
        return Secured(optimum, OutageDuals(*(known[field] for field in OutageDuals._fields)))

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
