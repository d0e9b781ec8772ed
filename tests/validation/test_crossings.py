"""Whatever options meet: PyPSA confirms the plan, no sized asset loses money, and neither the order of a branch's
ends nor a limit that does not bind changes the answer."""

import pytest

from tests.support.random_crossings import KEPT_AS_FOUND, fault_of


@pytest.mark.parametrize("seed", [*range(30), *KEPT_AS_FOUND])
@pytest.mark.further(r"[3-9]|\d\d+")
@pytest.mark.slow(cases=1)
def test_a_crossing(seed):
    assert fault_of(seed) is None
