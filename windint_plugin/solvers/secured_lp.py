"""An LP whose dispatch must survive outages. It is solved, gets the rows that it broke, and is solved again."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from windint_plugin.problem.profile import Array
from windint_plugin.solvers.interface import OPTIMAL, LoadedLp, Optimum, Place, SolverLp
from windint_plugin.solvers.linear_program import LinearProgram
from windint_plugin.solvers.outage_rows import OutageDuals, OutageRows, Rows
from windint_plugin.solvers.stopping import IsLate, never

Load = Callable[[LinearProgram], SolverLp]


class Secured(NamedTuple):
    """An optimum, and the duals of its limits after an outage."""

    optimum: Optimum
    outages: OutageDuals


class SecuredLp(LoadedLp):
    """Behaves as the `program` with all its `outage_limits`. Their rows stay hidden, but for `outage_duals`.

    `inner` holds the program, and then the rows that are `held`. These stay for later solves.
    Where a further solve is dear, `mend` may be set. It is given an optimum that breaks some limits, and returns the
    optimum with all limits if it finds that in a quicker way, or None.
    """

    def __init__(self, program: LinearProgram, load: Load) -> None:
        self._height, width = program.matrix.shape
        self.held = OutageRows(program.outage_limits, width)
        self.inner = load(_with_rows(program, self.held.hold([part.likely for part in program.outage_limits])))
        self.name = self.inner.name
        self.mend: Callable[[Secured], Secured | None] = lambda _: None

    def run(self, is_late: IsLate = never) -> str:
        return self._until_secure(lambda: self.inner.run(is_late))

    def persist(self, is_late: IsLate = never) -> str:
        return self._until_secure(lambda: self.inner.persist(is_late))

    def _until_secure(self, solve: Callable[[], str]) -> str:
        while (verdict := solve()) == OPTIMAL:
            values, duals = self.inner.optimum()
            self._found = Secured(Optimum(values, duals[: self._height]), self.held.duals(duals[self._height :]))
            wanted, is_broken = self.held.wanted(values)
            if not is_broken:
                break
            if mended := self.mend(self._found):
                self._found = mended
                break
            self._add(wanted)
        return verdict

    def _add(self, keys: list[Array]) -> int:
        """Give the LP the rows of these keys, by grid. Returns how many were new."""
        matrix, upper = self.held.hold(keys)
        self.inner.add_rows(np.full(len(upper), -np.inf), upper, matrix)
        return len(upper)

    @property
    def shape(self) -> tuple[int, int]:
        return self._height, self.inner.shape[1]

    def optimum(self) -> Optimum:
        return self._found.optimum

    def outage_duals(self) -> OutageDuals:
        return self._found.outages

    def _binds(self) -> Array:
        """For each row that is held, whether the basis has it at its limit."""
        return np.asarray(self.inner.basis()[1][self._height :] != Place.BASIC)

    def binding_pairs(self) -> Array:
        return self.held.pairs[self._binds()]

    def binding_keys(self) -> Array:
        """The grids of the rows that bind, above their keys."""
        return np.array([self.held.grid, self.held.keys])[:, self._binds()]

    def basis(self) -> tuple[Array, Array]:
        columns, rows = self.inner.basis()
        return columns, rows[: self._height]

    def start_from(self, columns: Array, rows: Array, binding_keys: Array | None = None) -> None:
        """The rows of the `binding_keys` join, and start at their limit."""
        of_held = np.full(len(self.held), Place.BASIC, rows.dtype)
        if binding_keys is not None:
            grid, keys = binding_keys
            added = self._add([keys[grid == number] for number in range(len(self.held.limits))])
            of_held = np.append(of_held, np.full(added, Place.UPPER, rows.dtype))
        self.inner.start_from(columns, np.append(rows, of_held))

    def replace(self, program: LinearProgram) -> None:
        self.held.move_to(program.outage_limits)
        self.inner.replace(_with_rows(program, self.held.rows()))

    def set_bounds(self, columns: Array, lower: Array, upper: Array) -> None:
        self.inner.set_bounds(columns, lower, upper)

    def set_costs(self, columns: Array, cost: Array) -> None:
        self.inner.set_costs(columns, cost)


def _with_rows(program: LinearProgram, rows: Rows) -> LinearProgram:
    return replace(
        program,
        matrix=sparse.vstack([program.matrix, rows.matrix], "csr"),
        row_lower=np.append(program.row_lower, np.full(len(rows.upper), -np.inf)),
        row_upper=np.append(program.row_upper, rows.upper),
        outage_limits=(),
    )


def unmet_limit(program: LinearProgram, load: Load, is_late: IsLate = never) -> tuple[int, int, int] | None:
    """If only its outages leave a program without a solution: the state, corridor and outage of a limit to blame.

    The limits that made it infeasible may be exceeded, by as little as possible in all. The one exceeded most is named.
    """
    if not program.outage_limits or (lp := SecuredLp(program, load)).run(is_late) == OPTIMAL or not len(lp.held):
        return None
    rigid, count = _with_rows(program, lp.held.rows()), len(lp.held)
    height, width = program.matrix.shape
    excess = sparse.vstack([sparse.csr_array((height, count)), -sparse.eye_array(count)])
    elastic = load(
        replace(
            rigid,
            matrix=sparse.hstack([rigid.matrix, excess], "csr"),
            lower=np.append(program.lower, np.zeros(count)),
            upper=np.append(program.upper, np.full(count, np.inf)),
            cost=np.append(np.zeros(width), np.ones(count)),
        )
    )
    if elastic.run(is_late) != OPTIMAL or not (exceeded := elastic.optimum().values[width:]).any():
        return None
    worst = lp.held.duals(np.arange(count) == exceeded.argmax())
    return int(worst.state[0]), int(worst.corridor[0]), int(worst.outage[0])
