"""Whatever the guess, the route through weeks reports the optimum of the whole LP."""

import numpy as np
import pytest

import windint_plugin as wi
from tests.support.coupled_features import cap
from tests.support.seasonal import seasonal_network, through_weeks
from windint_plugin.clearing.coupled.narrowing import Narrowing

PLAN = {"capacity_mw": 150, "rates": 15}


def some(mask, count):
    chosen = np.zeros_like(mask)
    chosen[np.random.default_rng(0).permutation(np.flatnonzero(mask))[:count]] = True
    return chosen


def a_cheap_plant_is_off_once(right, program):
    wrong = some(right.at_upper & (program.cost > 0), 1)
    return right._replace(at_lower=right.at_lower | wrong, at_upper=right.at_upper & ~wrong)


def cheap_plants_are_off(right, program):
    wrong = some(right.at_upper & (program.cost > 0), 12)
    return Narrowing(wrong, right.at_upper & ~wrong, right.unbounded)


def no_line_has_a_limit(right, program):
    return right._replace(unbounded=(program.lower < 0) & (program.upper > 0))


def everything_is_off(right, program):
    return Narrowing((program.lower == 0) & (program.cost > 0), right.at_upper & False, right.unbounded)


@pytest.mark.parametrize(
    ("spoil", "faults"),
    [
        *((None, None), (a_cheap_plant_is_off_once, 1), (cheap_plants_are_off, 12)),
        *((no_line_has_a_limit, 20), (everything_is_off, 0)),
    ],
)
@pytest.mark.parametrize("has_a_cap", [False, True])
@pytest.mark.slow(but_first=True, cases=5)
def test_a_wrong_guess_changes_no_result(spoil, faults, has_a_cap, monkeypatch):
    n, options = seasonal_network(0, snapshots=120)
    if has_a_cap:
        cap(250_000)(n)
    expected = wi.evaluate(n, **options, **PLAN)
    through_weeks(monkeypatch)
    guess, share, check, programs, counts, fixed = Narrowing.of, Narrowing.shared_with, Narrowing.faults, [], [], []

    def shared(*both):
        right = share(*both)
        fixed.append((right.at_lower | right.at_upper).mean())
        return spoil(right, programs[-1]) if spoil else right

    monkeypatch.setattr(Narrowing, "of", lambda program, *rest: (programs.append(program), guess(program, *rest))[1])
    monkeypatch.setattr(Narrowing, "shared_with", shared)
    monkeypatch.setattr(Narrowing, "faults", lambda *given: (counts.append(len(found := check(*given))), found)[1])
    result = wi.evaluate(n, **options, **PLAN)
    assert result.to_dict()["route"] == "weeks" and min(fixed) > 0.1
    assert faults is None or (max(counts) >= faults if faults else not counts)
    for name in ("system_cost", "system_cost_change"):
        assert result.gains[name].item() == pytest.approx(expected.gains[name].item(), rel=1e-6)
    assert result.integrated_wind_mw == pytest.approx(expected.integrated_wind_mw, rel=1e-5)
    assert result.dispatch["price"].to_numpy() == pytest.approx(expected.dispatch["price"].to_numpy(), abs=1e-2)
