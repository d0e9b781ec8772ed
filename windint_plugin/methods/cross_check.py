"""A test of a method's bound against the value curves. It can reject a proof, and never changes a plan."""

from __future__ import annotations

from collections.abc import Sequence

from windint_plugin.methods.parametric.lone_site import spans_of
from windint_plugin.methods.parametric.most_profit import most_profit
from windint_plugin.methods.parametric.most_wind import most_wind
from windint_plugin.methods.parametric.period_response import PeriodResponse
from windint_plugin.problem.errors import SolverError
from windint_plugin.problem.problem import Problem


def check_bound(problem: Problem, alone: Sequence[Sequence[PeriodResponse]], bound: float, reached: float) -> None:
    """Refuse a bound below the objective that was reached, or below that of the best site by itself."""
    best = max(
        most_profit(responses, spans_of(problem, site), problem.hours, lambda _: False).value
        if problem.objective == "profit"
        else most_wind(responses, spans_of(problem, site)).value
        for site, responses in zip(problem.sites, alone, strict=True)
    )
    if max(best, reached) > bound:
        raise SolverError("The solver's bound lies below a plan that pays back, so it proves nothing. Use parametric.")
