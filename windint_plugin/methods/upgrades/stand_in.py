"""A cheap stand-in for a coupled market, in which many sets of upgrades can be ranked in the time that one takes."""

from __future__ import annotations

from dataclasses import replace

from windint_plugin.clearing.coupled.start import without_storage
from windint_plugin.problem.problem import Problem


def stand_in_for(problem: Problem) -> Problem | None:
    """The problem with idle storage and without ramps, whose hours clear one by one. It keeps that form with upgrades.

    None if the market is not coupled, if plans would still be searched, or if the likeness would be poor: with caps,
    with reservoirs that nature fills, or with what only PyPSA's own model knows.
    """
    linkages = [coupling.linkage for coupling in problem.couplings]
    if not linkages or any(
        linkage is None or linkage.budgets or linkage.reservoirs.have_inflow for linkage in linkages
    ):
        return None
    stand_in = replace(_uncoupled(problem), build=lambda reading: _uncoupled(problem.build(reading)))
    return None if stand_in.is_searched else stand_in


def _uncoupled(problem: Problem) -> Problem:
    periods = []
    for number, period in enumerate(problem.periods):
        linkage = problem.coupling_of(number).linkage
        assert linkage is not None
        periods.append(replace(period, market=without_storage(period.market, linkage)))
    return replace(problem, periods=tuple(periods), couplings=())
