"""Our interior-point method finds the optimum that SciPy finds, and nothing else passes for one."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import LinearConstraint, milp

from windint_plugin.problem.errors import StoppedError
from windint_plugin.solvers import highs
from windint_plugin.solvers.choice import HIGHS, Solver
from windint_plugin.solvers.interface import INFEASIBLE, OPTIMAL, Optimum, Use
from windint_plugin.solvers.interior import method, normal_equations
from windint_plugin.solvers.interior.optimality import Errors
from windint_plugin.solvers.interior.staged_lp import StagedLp
from windint_plugin.solvers.linear_program import LinearProgram, Timeline
from windint_plugin.solvers.stopping import never

ROWS, COLUMNS = 9, 16


def repeating(seed):
    """A random LP with an optimum: levels, a capacity, a cap, every kind of bound, and series with gaps."""
    random = np.random.default_rng(seed)
    count = int(random.integers(3, 14))
    block = random.normal(size=(ROWS, COLUMNS)) * (random.random((ROWS, COLUMNS)) < 0.2) + np.eye(ROWS, COLUMNS)
    ties = np.eye(ROWS, COLUMNS) * (random.random(COLUMNS) < 0.3 * (seed % 4 > 0))
    before = np.roll(np.eye(count), -1, axis=1) if seed % 2 else np.eye(count, k=-1)
    matrix = (np.kron(np.eye(count), block) - 0.9 * np.kron(before, ties)) * random.uniform(0.5, 1, count * COLUMNS)
    capacity = -1.0 * np.tile(np.arange(ROWS) == 2, count)[:, None] * (seed % 3 > 0)
    cap = np.append(np.tile(random.random(COLUMNS) < 0.3, count), seed % 5 == 0)
    matrix = np.vstack([np.hstack([matrix, capacity]), cap])
    rows, columns = (
        Timeline(np.append(np.tile(np.arange(size), count), size), np.append(np.arange(count).repeat(size), -1))
        for size in (ROWS, COLUMNS)
    )
    kept = np.flatnonzero((random.random(len(matrix)) < 0.9) | (rows.series == 0))
    matrix, inside = sparse.csr_array(matrix[kept]), random.uniform(10, 100, matrix.shape[1])

    def limits(levels, equal):
        """Around `levels`; and prices that push against no side without a limit."""
        is_open = random.random((2, len(levels))) < 0.2
        room = np.where(is_open, np.inf, random.uniform(1, 50, is_open.shape))
        room[:, random.random(len(levels)) < equal] = 0
        prices = random.uniform(1, 30, room.shape) * np.isfinite(room)
        return levels - room[0], levels + room[1], prices[0] - prices[1]

    (*sides, duals), (*bounds, reduced) = limits(matrix @ inside, 0.6), limits(inside, 0.05)
    return LinearProgram(matrix, *sides, *bounds, reduced + duals @ matrix, (), (rows.some(kept), columns))


def least_cost(program):
    rows = LinearConstraint(program.matrix, program.row_lower, program.row_upper)
    return milp(program.cost, constraints=rows, bounds=(program.lower, program.upper)).fun


@pytest.mark.parametrize("most_neighbours", [0, 3, 14])
@pytest.mark.parametrize("seed", range(8))
def test_the_normal_equations_are_solved(seed, most_neighbours, monkeypatch):
    monkeypatch.setattr(normal_equations, "_MOST_NEIGHBOURS", most_neighbours)
    lp, random = StagedLp.of(repeating(seed)), np.random.default_rng(seed)
    weights, equations = random.uniform(0.1, 10, len(lp.cost)), normal_equations.NormalEquations(lp.matrix, lp.stages)
    equations.factorise(weights, 1e-15)
    side = lp.matrix @ random.normal(size=len(weights))
    assert lp.matrix @ (weights * (equations.solve(side) @ lp.matrix)) == pytest.approx(side, abs=1e-7)


@pytest.mark.parametrize("seed", range(30))
def test_the_optimum_is_scipys(seed):
    program = repeating(seed)
    found = method.near_optimum(program, never)
    assert found.errors.are_tolerable
    assert program.cost @ found.optimum.values == pytest.approx(least_cost(program), rel=1e-8)


@pytest.mark.parametrize("use", [Use.INTERIOR, Use.VERTEX])
def test_later_rows_and_bounds_count(use):
    program = repeating(1)
    lp = HIGHS.hold(program, use)
    values = lp.solve("it").values
    roomy = np.flatnonzero(values > program.lower + 5)[[0, 5, 20]]
    added, upper = sparse.eye_array(len(values), format="csr")[roomy[:2]], program.upper.copy()
    upper[roomy[2]] = values[roomy[2]] - 0.1
    lp.add_rows(np.full(2, -np.inf), values[roomy[:2]] - 0.1, added)
    lp.set_bounds(roomy[2:], program.lower[roomy[2:]], upper[roomy[2:]])
    upper[roomy[:2]] = values[roomy[:2]] - 0.1
    least = least_cost(replace(program, upper=upper))
    assert least > program.cost @ values + 1e-3
    assert program.cost @ lp.solve("it").values == pytest.approx(least, rel=1e-8)


def test_each_condition_of_optimality_is_checked():
    """The least of x + 2 y with x + y >= 10 and x <= 4 is at (4, 6), where the row's dual is 2."""
    arrays = ([10], [np.inf], [0, 0], [4, np.inf], [1, 2])
    program = LinearProgram(sparse.csr_array([[1.0, 1.0]]), *(np.array(array, float) for array in arrays))

    def errors(values, dual):
        return Errors.of(program, Optimum(np.array(values), np.array([dual])))

    assert errors([4, 6], 2) == (0, 0, 0)
    assert errors([4, 5], 2) == pytest.approx((0.1, 0, 0))
    assert errors([4, 6], 2.3) == pytest.approx((0, 0.2, 0))
    assert errors([3, 7], 2) == pytest.approx((0, 0, 1 / 17))
    assert errors([4, 6], 1.5) == pytest.approx((0, 0, 3 / 16))
    assert not errors([np.nan, 6], 2).are_tolerable and not errors([4, 6], np.nan).are_tolerable


def test_highs_says_why_there_is_no_optimum():
    program = repeating(2)
    bounded = replace(program, lower=program.lower.clip(0), upper=program.upper.clip(max=200))
    infeasible = replace(bounded, row_lower=program.row_lower + 1e5, row_upper=program.row_upper + 1e5)
    unbounded = replace(program, lower=program.lower - np.inf, upper=program.upper + np.inf)
    assert method.near_optimum(infeasible, never) is None and method.near_optimum(unbounded, never) is None
    assert HIGHS.hold(infeasible, Use.INTERIOR).persist() == INFEASIBLE
    assert HIGHS.hold(unbounded, Use.INTERIOR).persist() != OPTIMAL


def test_without_the_memory_highs_solves(monkeypatch):
    monkeypatch.setattr(method, "free_bytes", lambda: 0)
    program = repeating(3)
    assert method.near_optimum(program, never) is None
    assert program.cost @ HIGHS.hold(program, Use.INTERIOR).solve("it").values == pytest.approx(least_cost(program))


@pytest.mark.parametrize(
    ("options", "is_ours"), [({"threads": 1}, True), ({"solver": "ipx"}, False), ({"kkt_tolerance": 1e-9}, False)]
)
def test_a_chosen_method_or_tolerance_is_followed(options, is_ours, monkeypatch):
    calls = []
    monkeypatch.setattr(highs, "near_optimum", lambda *given: calls.append(given))
    assert Solver.chosen("highs", options).hold(repeating(4), Use.INTERIOR).run() == OPTIMAL
    assert bool(calls) == is_ours


def test_a_program_that_replaces_another_starts_from_its_basis(monkeypatch):
    program = repeating(6)
    lp = HIGHS.hold(program, Use.VERTEX)
    lp.solve("it")
    monkeypatch.setattr(highs, "near_optimum", lambda *_: pytest.fail("solved from scratch"))
    lp.replace(replace(program, cost=2 * program.cost))
    assert program.cost @ lp.solve("it").values == pytest.approx(least_cost(program))


def test_it_can_be_stopped():
    with pytest.raises(StoppedError):
        method.near_optimum(repeating(5), lambda: True)
