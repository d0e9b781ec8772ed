"""An LP that starts from its independent parts has the optimum that SciPy finds for all of it."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import LinearConstraint, milp

from windint_plugin.solvers import highs, parts
from windint_plugin.solvers.interface import INFEASIBLE, OPTIMAL
from windint_plugin.solvers.linear_program import LinearProgram
from windint_plugin.solvers.stopping import never

BLOCKS, ROWS, COLUMNS = 5, 4, 7


def joined_blocks(seed):
    """Blocks that share a fixed column, and a row whose sum is a free column with a cost."""
    random = np.random.default_rng(seed)
    blocks = sparse.block_diag([random.uniform(0.1, 1, (ROWS, COLUMNS)) for _ in range(BLOCKS)])
    height, width = blocks.shape
    shared, total = random.uniform(0, 1, (height, 1)), random.uniform(0, 1, (1, width))
    matrix = sparse.block_array([[blocks, shared, None], [total, None, -np.ones((1, 1))]], format="csr")
    sums = blocks @ random.uniform(0, 1, width) + 2 * shared[:, 0]
    bounds = np.append(np.zeros(width), [2, -np.inf]), np.append(np.ones(width), [2, np.inf])
    return LinearProgram(matrix, np.append(sums - 0.1, 0), np.append(sums, 0), *bounds, random.normal(size=width + 2))


@pytest.fixture(autouse=True)
def small_parts(monkeypatch):
    monkeypatch.setattr(parts, "_ROWS_PER_PART", 1)


@pytest.mark.parametrize("seed", range(5))
def test_the_parts_leave_nothing_to_solve(seed):
    program = joined_blocks(seed)
    assert [len(rows) for rows in parts.Parts.of(program).rows] == [ROWS] * BLOCKS
    lp = highs.HighsLp(program, {"solver": "simplex"})
    lp.start_from_parts(2, never)
    assert lp.run(never) == OPTIMAL
    assert lp._highs.getInfo().simplex_iteration_count == 0
    rows = LinearConstraint(program.matrix, program.row_lower, program.row_upper)
    expected = milp(program.cost, constraints=rows, bounds=(program.lower, program.upper))
    assert lp.optimum().values == pytest.approx(expected.x, abs=1e-7)


def test_a_part_without_a_solution_is_left_to_the_whole_lp():
    program = joined_blocks(0)
    program.row_lower[0] = program.row_upper[0] = 100
    lp = highs.HighsLp(program, {"solver": "simplex"})
    lp.start_from_parts(2, never)
    assert lp.run(never) == INFEASIBLE
