"""On random combinations of features at extreme scales, PyPSA takes each plan's wind, and the plan pays back."""

import pytest

from tests.support.random_mixtures import fault_of

pytest.importorskip("gurobipy")


@pytest.mark.parametrize("seed", range(24))
@pytest.mark.further("1[2-9]|2.")
@pytest.mark.slow(cases=6)
def test_a_mixture(seed):
    assert fault_of(seed) is None
