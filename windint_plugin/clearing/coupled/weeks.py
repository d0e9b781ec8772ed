"""A large LP cut into weeks that are solved apart, side by side and warm. It needs nothing but the matrix.

Two things tie weeks together, and each is replaced by a quantity that is *held* near its value in a known solution:

- A column that another week's rows use, such as a storage level at a week's end. That week gets a copy.
- A row over all snapshots, such as a cap. Each week gets its own part of the sum.

A held quantity is priced at the known solution's duals, and may leave its value at a penalty. So the weeks are
feasible whenever the whole LP is, and reproduce it if the known solution is its optimum.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from windint_plugin.clearing.coupled.coarse import Guess
from windint_plugin.problem.errors import SolverError
from windint_plugin.problem.profile import Array
from windint_plugin.solvers.choice import Solver
from windint_plugin.solvers.interface import OPTIMAL, LoadedLp, Optimum, Place
from windint_plugin.solvers.linear_program import LinearProgram
from windint_plugin.solvers.outage_rows import OutageDuals
from windint_plugin.solvers.stopping import IsLate, side_by_side

# The penalties for leaving a held value, as shares of its price. Each pair has that of a storage level, and then that
# of a week's part of a cap.
# _LOOSE is for values from a guess, whose prices are better than its values. But loosely held weeks trade any amount at
# those prices, and so misjudge a plan that would move the prices. Values from an optimum of the whole LP are therefore
# held with _FIRM.
_LOOSE, _FIRM = (0.01, 0.25), (0.5, 1.0)
# A held quantity without bounds stays within this multiple of the largest held value, so that no week is unbounded.
_REACH = 1e3


class Holds(NamedTuple):
    """The held quantities' values and prices, and the penalty per unit for leaving a value."""

    values: Array
    prices: Array
    penalties: Array


class WeekError(SolverError):
    """One week has no optimum."""

    def __init__(self, week: int, verdict: str) -> None:
        super().__init__(f"Week {week + 1} of the coupled market has no optimum ({verdict}).")
        self.week = week


class Weeks:
    """`row_week` and `column_week` number the weeks from 0, and are -1 for what holds through all of them.

    The LP that is cut into weeks has the program's columns, then a column for each held quantity up to its value, and
    then one for each beyond its value. The held quantities are, in this order: the caps' parts, the shared columns, and
    their copies. All but the copies are defined by a new row.
    A known solution gives no price for the `pinned` columns, the levels of the sites' batteries. So they get a high
    penalty, and leave their value only if they must.
    """

    def __init__(self, program: LinearProgram, row_week: Array, column_week: Array, pinned: Array) -> None:
        count = int(max(row_week.max(), column_week.max())) + 1
        entries, column_week = program.matrix.tocoo(), np.maximum(column_week, 0)
        row, column, value = entries.row.astype(np.int64), entries.col.astype(np.int64), entries.data
        in_cap = row_week[row] < 0
        crosses = ~in_cap & (row_week[row] != column_week[column])
        parts, part = np.unique(row[in_cap] * count + column_week[column[in_cap]], return_inverse=True)
        copies, copy = np.unique(column[crosses] * count + row_week[row[crosses]], return_inverse=True)
        self._cap, self._copied = parts // count, copies // count
        shared, self._original = np.unique(self._copied, return_inverse=True)
        height, width = program.matrix.shape
        self._sums = sparse.vstack(
            [
                sparse.csr_array((value[in_cap], (part, column[in_cap])), (len(parts), width)),
                sparse.csr_array((np.ones(len(shared)), (np.arange(len(shared)), shared)), (len(shared), width)),
            ]
        )
        self._copies = sparse.csr_array((value[crosses], (row[crosses], copy)), (height, len(copies)))
        stays = ~(in_cap | crosses)
        within_weeks = sparse.csr_array((value[stays], (row[stays], column[stays])), (height, width))
        held = sparse.block_array([[None, self._copies], [-sparse.eye_array(self._sums.shape[0]), None]])
        self._matrix = sparse.hstack([sparse.vstack([within_weeks, self._sums]), held, held], format="csr")
        sum_week = np.append(parts % count, column_week[shared])
        held_week = np.append(sum_week, copies % count)
        self._rows, self._columns = (
            [np.flatnonzero(weeks == week) for week in range(count)]
            for weeks in (np.append(row_week, sum_week), np.concatenate([column_week, held_week, held_week]))
        )
        # Only the copies need bounds. A shared column keeps its own.
        endless = np.full(len(sum_week), np.inf)
        self._low, self._high = (
            np.append(-endless, program.lower[self._copied]),
            np.append(endless, program.upper[self._copied]),
        )
        is_pinned = np.append(np.zeros(len(parts), bool), np.isin(np.append(shared, self._copied), pinned))
        self._least_penalties = is_pinned * np.abs(program.cost).max()
        self._lps: dict[int, LoadedLp] = {}
        self._bases: dict[int, tuple[Array, Array]] = {}

    def holds(self, values: Array, duals: Array, *, is_exact: bool) -> Holds:
        """From the values and duals of the whole LP's optimum, or of a guess at it."""
        worth = duals @ self._copies
        prices = np.concatenate([-duals[self._cap], -np.bincount(self._original, worth), worth])
        of_level, of_cap = _FIRM if is_exact else _LOOSE
        penalties = np.abs(prices) * np.where(np.arange(len(prices)) < len(self._cap), of_cap, of_level)
        penalties = np.maximum(penalties, self._least_penalties)
        return Holds(np.append(self._sums @ values, values[self._copied]), prices, penalties)

    def solve(
        self, program: LinearProgram, holds: Holds, start: Guess, solver: Solver, workers: int, is_late: IsLate
    ) -> tuple[Optimum, Array, float]:
        """The optimum and the reduced costs of a `program`, which differs from ours in bounds and costs only.

        The third result is the cost that the weeks pay for leaving the held values.
        A week that has not been solved yet starts from the basis of `start`.
        """
        cut = self._cut(program, holds)
        values, duals = np.zeros(len(cut.cost)), np.zeros(len(cut.row_lower))

        def solve_week(week: int, should_stop: IsLate) -> None:
            rows, columns = self._rows[week], self._columns[week]
            if (lp := self._lps.get(week)) is None:
                lp = self._lps[week] = solver.load(cut.part(rows, columns))
                lp.start_from(*(self._bases.get(week) or self._places(start, rows, columns)))
            else:
                everything = np.arange(len(columns))
                lp.set_bounds(everything, cut.lower[columns], cut.upper[columns])
                lp.set_costs(everything, cut.cost[columns])
            if (verdict := lp.persist(should_stop)) != OPTIMAL:
                raise WeekError(week, verdict)
            values[columns], duals[rows] = lp.optimum()

        side_by_side([partial(solve_week, week) for week in range(len(self._rows))], workers, is_late)
        height, width = program.matrix.shape
        held = np.append(cut.upper[width:][: len(holds.values)], 0 * holds.values)
        paid = float(cut.cost[width:] @ (values[width:] - held))
        return Optimum(values[:width], duals[:height]), (cut.cost - duals @ cut.matrix)[:width], paid

    def outage_duals(self) -> OutageDuals:
        """Those of the latest solve."""
        return OutageDuals.join([self._lps[week].outage_duals() for week in sorted(self._lps)])

    def release(self) -> None:
        """Free the solvers' memory, but keep their bases for the next solve."""
        self._bases |= {week: lp.basis() for week, lp in self._lps.items()}
        self._lps.clear()

    def _cut(self, program: LinearProgram, holds: Holds) -> LinearProgram:
        value, price, penalty = np.clip(holds.values, self._low, self._high), holds.prices, holds.penalties
        reach = _REACH * max(
            np.abs(value).max(initial=0), np.abs(program.row_lower[np.isfinite(program.row_lower)]).max(initial=1)
        )
        low, high = np.maximum(self._low, value - reach), np.minimum(self._high, value + reach)
        zeros = np.zeros(self._sums.shape[0])
        return LinearProgram(
            self._matrix,
            np.append(program.row_lower, zeros),
            np.append(program.row_upper, zeros),
            np.concatenate([program.lower, low, 0 * value]),
            np.concatenate([program.upper, value, high - value]),
            np.concatenate([program.cost, price - penalty, price + penalty]),
            program.outage_limits,
        )

    def _places(self, start: Guess, rows: Array, columns: Array) -> tuple[Array, Array]:
        """The basis of the coarse LP, with every held quantity at its value."""
        at_value = np.repeat(np.array([Place.UPPER, Place.LOWER], np.int8), len(self._low))
        sums = np.full(self._sums.shape[0], Place.LOWER, np.int8)
        return np.append(start.column_places, at_value)[columns], np.append(start.row_places, sums)[rows]
