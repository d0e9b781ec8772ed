"""The part of the reduced model that the solver holds."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from windint_plugin.clearing.coupled.whole_model import Basis, WholeModel
from windint_plugin.problem.profile import Array
from windint_plugin.solvers.choice import Solver
from windint_plugin.solvers.interface import Optimum, Place, Use
from windint_plugin.solvers.linear_program import LinearProgram

# Many offers tie, as zero-cost ones do under curtailment. A solver would perturb their costs anew after every addition,
# which takes thousands of degenerate pivots. So each cost is perturbed once, by a random amount below this, which is
# its default tolerance. `Use.GROWING` tightens that tolerance to tell the costs apart. An offer's amount is the same
# for any sites, so that a `Basis` stays optimal.
_TIE_BREAK = 1e-7
# A row counts as violated if its slack is above this.
_BROKEN_MW = 1e-6


class WorkingSet:
    """An LP of some of the whole model's rows and columns. Both can be added without losing the basis.

    Every column of the whole model has a value in `rest`, and keeps it while it `is_out`. A column of the
    LP is the change from that value, so a column that joins leaves all rows' sides as they are.

    With few columns, a row may be impossible to meet. So rows can have slacks, which break them at a penalty.
    """

    def __init__(self, whole: WholeModel, rest: Array, solver: Solver) -> None:
        self._whole, self.rest = whole, rest
        self.is_out = whole.lower < whole.upper
        # The whole model's rows that are in the LP, and their places there. Others may add rows of their own.
        self.rows, self._row_places = np.zeros(0, int), np.zeros(0, np.int32)
        self.loaded = solver.hold(LinearProgram.empty(), Use.GROWING)
        # The whole model's columns that are in the LP, in rising order, and their places there.
        self._columns, self._places = np.zeros(0, int), np.zeros(0, np.int32)
        self._slacks, self._slack_rows = np.zeros(0, np.int32), np.zeros(0, int)
        shape = len(rest), rest.shape[1] - len(whole.sites)
        self._tie_breaks = whole.with_site_columns(np.random.default_rng(0).random(shape, np.float32)).ravel()
        self._at_rest = whole.activity(rest)
        self._penalty = 10 * max(float(np.abs(whole.cost).max()), 1.0)

    def places(self, columns: Array) -> Array:
        return self._places[self._columns.searchsorted(columns)]

    def add_columns(self, columns: Array) -> None:
        """Add columns of the whole model, given in rising order, to the LP."""
        whole, rest = self._whole, self.rest.ravel()[columns]
        lower, upper = whole.lower.ravel()[columns] - rest, whole.upper.ravel()[columns] - rest
        cost = whole.cost.ravel()[columns] + _TIE_BREAK * self._tie_breaks[columns]
        matrix = whole.entries(self.rows, columns).tocsc()
        placed = (matrix.data, self._row_places[matrix.indices], matrix.indptr)
        places = self._append(cost, lower, upper, sparse.csc_array(placed, (self.loaded.shape[0], len(columns))))
        self.is_out.ravel()[columns] = False
        at = self._columns.searchsorted(columns)
        self._columns, self._places = np.insert(self._columns, at, columns), np.insert(self._places, at, places)

    def add_rows(self, rows: Array, *, has_slacks: bool = False) -> Array:
        """Add rows of the whole model to the LP, and return their positions there."""
        whole, places = self._whole, self.loaded.shape[0] + np.arange(len(rows), dtype=np.int32)
        matrix, self._at_rest = whole.entries(rows, self._columns), whole.with_outage_rows(self._at_rest)
        lower, upper = (side[rows] - self._at_rest[rows] for side in (whole.row_lower, whole.row_upper))
        placed = (matrix.data, self._places[matrix.indices], matrix.indptr)
        self.loaded.add_rows(lower, upper, sparse.csr_array(placed, (len(rows), self.loaded.shape[1])))
        self.rows, self._row_places = np.append(self.rows, rows), np.append(self._row_places, places)
        for sign in (1, -1) if has_slacks else ():
            added = self.add_slacks(places, sign, np.full(len(rows), self._penalty), 0.0)
            self._slacks, self._slack_rows = np.append(self._slacks, added), np.append(self._slack_rows, rows)
        return places

    def add_slacks(self, row_places: Array, sign: int, cost: Array, lower: float) -> Array:
        count = len(row_places)
        matrix = sparse.csc_array(
            (sign * np.ones(count), row_places, np.arange(count + 1)), (self.loaded.shape[0], count)
        )
        return self._append(cost, np.full(count, lower), np.full(count, np.inf), matrix)

    def _append(self, cost: Array, lower: Array, upper: Array, matrix: sparse.csc_array) -> Array:
        places = self.loaded.shape[1] + np.arange(len(cost), dtype=np.int32)
        self.loaded.add_columns(cost, lower, upper, matrix)
        return places

    def basis(self) -> Basis:
        """That of the latest solve."""
        whole, (of_columns, of_rows) = self._whole, self.loaded.basis()
        columns = np.where(self.rest > whole.lower, Place.UPPER, Place.LOWER).astype(np.int8)
        rows = np.full(len(whole.row_lower), Place.BASIC, np.int8)
        columns.ravel()[self._columns], rows[self.rows] = of_columns[self._places], of_rows[self._row_places]
        return whole.basis_of(columns, rows)

    def start_from(self, basis: Basis, outage_rows: Array) -> None:
        """Suggest a basis for the next solve. `outage_rows` are the rows of its `outage_keys`."""
        whole, (height, width) = self._whole, self.loaded.shape
        of_rows = np.full(len(whole.row_lower), Place.BASIC, np.int8)
        of_rows[: len(basis.rows)], of_rows[outage_rows] = basis.rows, Place.UPPER
        columns, rows = np.full(width, Place.LOWER, np.int8), np.full(height, Place.BASIC, np.int8)
        columns[self._places] = whole.with_site_columns(basis.columns).ravel()[self._columns]
        rows[self._row_places] = of_rows[self.rows]
        self.loaded.start_from(columns, rows)

    def raise_penalty(self, factor: float) -> None:
        self._penalty *= factor
        self.loaded.set_costs(self._slacks, np.full(len(self._slacks), self._penalty))

    def solution(self, optimum: Optimum) -> tuple[Array, Array, Array]:
        """In the whole model's terms: each column's value, each row's dual, and the rows that are broken."""
        self.optimum = values, lp_duals = optimum
        x, duals = self.rest.copy(), np.zeros(len(self._at_rest))
        x.ravel()[self._columns] += values[self._places]
        duals[self.rows] = lp_duals[self._row_places]
        return x, duals, self._slack_rows[values[self._slacks] > _BROKEN_MW]
