"""Alternating between the master and the subproblems until their bounds meet."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from windint_plugin.methods.benders.master import Master, MasterPlan
from windint_plugin.methods.benders.subproblem import Subproblem, cut_at
from windint_plugin.methods.conclusion import conclude
from windint_plugin.methods.cross_check import check_bound
from windint_plugin.methods.parametric.flows import Flows
from windint_plugin.methods.parametric.lone_site import lone_responses, spans_of
from windint_plugin.methods.parametric.most_wind import Found, Span
from windint_plugin.methods.settings import Settings
from windint_plugin.problem import limits
from windint_plugin.problem.errors import InputError
from windint_plugin.problem.problem import NOTHING, Plan, Problem
from windint_plugin.problem.profile import Array
from windint_plugin.problem.solution import Solution

MAX_BINARIES = 50_000
# The relative gap between the bounds at which the loop ends.
_GAP = 1e-7
# Among equally good plans, the search looks for a line that is smaller by at least this share.
_SMALLER = 1e-4


def solve_benders(problem: Problem, settings: Settings) -> Solution:
    if len(problem.sites) > 1:
        raise InputError("The method benders plans one site. For several, use parametric or single_level.")
    site = problem.sites[0]
    # The value curves supply the candidate rates and the prices that are reported. The loop never reads them.
    responses, spans = lone_responses(problem, site, settings), spans_of(problem, site)
    if not spans:
        return conclude(problem, [NOTHING], [responses], settings, finished=True)
    rates = [response.rates for response in responses]
    limits.check_size(
        "Binaries in the Benders master", len(spans) * sum(map(len, rates)), MAX_BINARIES, "Use parametric."
    )
    loop = _Loop(problem, rates, spans, settings)
    with settings.until_stopped():
        loop.run()
    if loop.upper is not None:
        slack = 100 * _GAP * max(loop.upper, loop.master.unit / 100)
        check_bound(problem, [responses], loop.upper + slack, loop.best.value)
    bound = None if loop.finished else loop.upper
    solution = conclude(problem, [loop.best.plan], [responses], settings, finished=loop.finished, bound=bound)
    return replace(solution, history=tuple(loop.history))


class _Loop:
    def __init__(self, problem: Problem, rates: Sequence[Array], spans: Sequence[Span], settings: Settings) -> None:
        self.problem, self.rates, self.settings = problem, rates, settings
        site = problem.sites[0]
        self.master = Master(problem, rates, spans)
        self.subproblems = [
            Subproblem(period, resource, site.bus, lambda: settings.seconds_left <= 0)
            for period, resource in zip(problem.periods, site.resources, strict=True)
        ]
        for y, subproblem in enumerate(self.subproblems):
            for share in (0, 0.5, 1):
                self.master.add(y, 0, cut_at(subproblem.unlimited(), share * site.useful_capacity_mw))
        self.best, self.best_span = Found(0.0, NOTHING), spans[0]
        self.upper: float | None = None
        self.history: list[tuple[float, float]] = []
        self.finished = False

    def run(self) -> None:
        progressing = True
        while progressing:
            proposal = self.master.solve(self.settings.seconds_left)
            self.upper = proposal.bound if self.upper is None else min(proposal.bound, self.upper)
            progressing = not self._is_closed(self.upper) and self._test(proposal) and not self._is_closed(self.upper)
            self.history.append((self.best.value, max(self.upper, self.best.value)))
            self.settings.on_progress("Benders iterations", len(self.history), None)
        # With no new cut to add, the bounds differ by HiGHS's tolerances alone; anything more is no proof.
        self.finished = self.upper is not None and self._is_closed(self.upper, 100)
        if self.finished and self.best.plan.rates is not None:
            self._prefer_a_smaller_line()
            if self.problem.objective == "wind":
                self._prefer_lower_rates()

    def _is_closed(self, bound: float, slack: float = 1) -> bool:
        return bound - self.best.value <= slack * _GAP * max(self.best.value, self.master.unit / 100)

    def _test(self, proposal: MasterPlan) -> bool:
        """Clear the markets at a proposal, keep the plan if it pays back, and add cuts. False if no cut is new."""
        span, capacity, ks = proposal.span, proposal.capacity_mw, proposal.ks
        if span is None:
            return False
        rates = [float(period_rates[k]) for period_rates, k in zip(self.rates, ks, strict=True)]
        flows = [sub.clear(capacity, rate) for sub, rate in zip(self.subproblems, rates, strict=True)]
        points = [capacity]
        # The master overestimates the line. The same clearing shows which smaller line pays back.
        periods = list(zip(flows, rates, span.requirements, strict=True))
        paying = min(
            period_flows.largest_paying(rate, requirement, span.low, capacity) or 0.0
            for period_flows, rate, requirement in periods
        )
        if paying and all(period_flows.pays(rate, requirement, paying) for period_flows, rate, requirement in periods):
            points.append(paying)
            paying = min(paying, max(span.low, *(period_flows.saturation_mw() for period_flows in flows)))
            found = Found(self._value(flows, rates, span, paying), Plan(paying, tuple(rates)))
            if found.value > 0 and found.beats(self.best):
                self.best, self.best_span = found, span
        return any([self.master.add(y, k, cut_at(flows[y], at)) for y, k in enumerate(ks) for at in points])  # noqa: C419

    def _value(self, flows: Sequence[Flows], rates: Sequence[float], span: Span, capacity_mw: float) -> float:
        wind = np.array([period_flows.mean(capacity_mw).at(capacity_mw) for period_flows in flows])
        if self.problem.objective == "wind":
            return float(wind.mean())
        requirements = [requirement.at(capacity_mw) for requirement in span.requirements]
        return float(np.mean(self.problem.hours * (wind * rates - requirements)))

    def _prefer_a_smaller_line(self) -> None:
        while True:
            self.master.limit_capacity(self.best.plan.capacity_mw * (1 - _SMALLER))
            proposal, before = self.master.solve(self.settings.seconds_left), self.best
            if proposal.bound < before.value * (1 - _GAP) or not (self._test(proposal) or self.best is not before):
                return

    def _prefer_lower_rates(self) -> None:
        """Give each period its lowest rate that pays back.

        Flows never rise with the rate. So after a rate fails, all rates below the one that its flows need are skipped.
        """
        capacity, lowest = self.best.plan.capacity_mw, []
        for sub, rates, requirement, best_rate in zip(
            self.subproblems, self.rates, self.best_span.requirements, self.best.plan.rates or (), strict=True
        ):
            k = 0
            while (
                k < len(rates)
                and rates[k] < best_rate
                and not (flows := sub.clear(capacity, rates[k])).pays(rates[k], requirement, capacity)
            ):
                k = max(k + 1, int(rates.searchsorted(flows.least_rate(requirement, capacity, capacity) * (1 - _GAP))))
            lowest.append(float(rates[k:].min(initial=best_rate)))
        self.best = self.best._replace(plan=Plan(capacity, tuple(lowest)))
