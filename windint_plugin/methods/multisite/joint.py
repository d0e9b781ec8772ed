"""Several sites in one market: a queue, or a local search that improves one site at a time."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from windint_plugin.methods.multisite.competitors import competitor_responses, competitors_of
from windint_plugin.methods.multisite.scan import scanned
from windint_plugin.methods.multisite.shared_ties import share_ties
from windint_plugin.methods.parametric.lone_site import spans_of
from windint_plugin.methods.parametric.most_wind import Found, most_wind
from windint_plugin.methods.parametric.period_response import PeriodResponse
from windint_plugin.methods.parametric.wind_ceiling import wind_ceiling
from windint_plugin.methods.settings import Settings
from windint_plugin.problem.errors import StoppedError
from windint_plugin.problem.problem import NOTHING, Plan, Problem, Project
from windint_plugin.problem.profile import Array

# A site's best plan alone has no income to spare for a competitor. So the search also starts from plans
# made for a dearer line, and from smaller lines: pairs of a cost factor and a share of the capacity.
_STARTS = (
    *((1.0, 1.0), (1.3, 1.0), (1.0, 0.7), (1.7, 1.0), (1.12, 1.0), (1.0, 0.4), (1.3, 0.7)),
    *((2.3, 1.0), (1.7, 0.6), (1.3, 0.4), (3.2, 1.0), (2.3, 0.5), (1.0, 0.15), (5.0, 1.0)),
)
# The local search changes one line's capacity by the share _FIRST_STEP, and halves that step down to _LAST_STEP.
_FIRST_STEP, _LAST_STEP = 0.16, 0.001
# The local search refines this many of the best starts.
_REFINED_STARTS = 4
# The budget of traces is _WORK divided by the problem's size, kept between _LEAST_TRACES_PER_SITE and
# _MOST_TRACES_PER_SITE for each site. It does not depend on the clock, so that a run can be repeated.
_WORK, _MOST_TRACES_PER_SITE, _LEAST_TRACES_PER_SITE = 1e8, 120, 8
# One site's best response is found to the relative gap _RESPONSE_GAP. A plan within _PROOF_GAP of the upper bound is
# proved best.
_RESPONSE_GAP, _PROOF_GAP = 1e-5, 1e-7


class _State(NamedTuple):
    """Plans that all pay back in the joint market, where ties go to the sites in `order`."""

    wind: float
    plans: tuple[Plan, ...]
    order: tuple[int, ...]


def given_plan(site: Project) -> Plan:
    return Plan(site.given_capacity_mw, site.given_rates) if site.is_given and site.given_capacity_mw else NOTHING


class Joint(NamedTuple):
    """A plan per site, the order in which the sites win ties, and whether no plans can do better.

    Where the operator shares out the ties instead, `chosen` has its dispatch.
    """

    plans: tuple[Plan, ...]
    order: tuple[int, ...]
    is_proved: bool
    chosen: list[Array] | None = None
    notes: tuple[str, ...] = ()


def plan_jointly(problem: Problem, alone: Sequence[Sequence[PeriodResponse]], settings: Settings) -> Joint:
    search = _Search(problem, alone, settings)
    with settings.until_stopped():
        best = search.queue() if problem.queue else search.together()
        if not any(search.answers.values()):
            note = "A given plan does not pay back even without the other sites, so no line is planned for them."
            return Joint(best.plans, best.order, is_proved=False, notes=(note,))
        if not (problem.queue or search.is_best(best)):
            shared = share_ties(problem, search.starts_for_sharing(best), best.wind, settings)
            if shared:
                is_proved = search.is_best(best._replace(wind=shared.wind))
                return Joint(shared.plans, best.order, is_proved, shared.chosen)
        return Joint(best.plans, best.order, search.is_best(best))
    best = max(filter(None, search.answers.values()), key=lambda state: state.wind, default=search.empty)
    return Joint(best.plans, best.order, is_proved=False)


@dataclass
class _Search:
    problem: Problem
    alone: Sequence[Sequence[PeriodResponse]]
    settings: Settings

    def __post_init__(self) -> None:
        sites = self.problem.sites
        self.free = [index for index, site in enumerate(sites) if not site.is_given]
        self.empty = _State(0.0, tuple(map(given_plan, sites)), tuple(range(len(sites))))
        work = sum(len(p.state) * (len(p.market.offers.names) + 2 * len(p.market.buses)) for p in self.problem.periods)
        self.budget = int(
            len(sites) * np.clip(_WORK / work / len(sites), _LEAST_TRACES_PER_SITE, _MOST_TRACES_PER_SITE)
        )
        self.answers: dict[tuple[object, ...], _State | None] = {}
        self.best_alone = [most_wind(self.alone[i], spans_of(self.problem, site)) for i, site in enumerate(sites)]
        self.ceiling = wind_ceiling(self.problem, [found.value for found in self.best_alone])

    def is_best(self, state: _State) -> bool:
        return state.wind >= self.ceiling * (1 - _PROOF_GAP)

    def has_spent(self, share: float) -> bool:
        return len(self.answers) >= share * self.budget or self.settings.seconds_left <= 0

    def respond(self, index: int, plans: Sequence[Plan], order: tuple[int, ...]) -> _State | None:
        """The best plan of one site given the others. None if they cannot all pay back."""
        others = _with(plans, index, NOTHING)
        key = (index, others, order)
        if key not in self.answers:
            # Among competitors, a site's value curves must be traced again. Past the time limit, that is done only as
            # long as there is no plan to return. A site alone needs no new trace.
            if self.settings.seconds_left <= 0 and competitors_of(others, index) and any(self.answers.values()):
                raise StoppedError
            found = self._best_among(index, others, order)
            self.answers[key] = found and _State(found.value, _with(others, index, found.plan), order)
            self.settings.on_progress("Planning the sites", min(len(self.answers), self.budget), self.budget)
        return self.answers[key]

    def _best_among(self, index: int, others: Sequence[Plan], order: tuple[int, ...]) -> Found | None:
        if not competitors_of(others, index):
            return self.best_alone[index]
        spans = spans_of(self.problem, self.problem.sites[index])
        responses = competitor_responses(self.problem, index, others, order, self.settings)
        absent = [np.zeros(len(response.steps.state)) for response in responses]
        if any(response.competitor_slack(flow) < 0 for response, flow in zip(responses, absent, strict=True)):
            return None
        wind = np.mean([response.total_wind(flow) for response, flow in zip(responses, absent, strict=True)])
        found = most_wind(responses, spans, start=Found(float(wind), NOTHING), gap=_RESPONSE_GAP)
        return scanned(responses, spans, found)

    def respond_in_turn(self, turn: Sequence[int], plans: Sequence[Plan], order: tuple[int, ...]) -> _State | None:
        state = None
        for index in turn:
            state = self.respond(index, state.plans if state else plans, order) or state
        return state

    def queue(self) -> _State:
        return self.respond_in_turn(self.free, self.empty.plans, self.empty.order) or self.empty

    def together(self) -> _State:
        singles = [self.respond(index, self.empty.plans, self.empty.order) or self.empty for index in self.free]
        ranked = [index for _, index in sorted(zip((-s.wind for s in singles), self.free, strict=True))]
        found = list(singles)
        for index, plan, order in self._starts(ranked):
            if self.has_spent(0.6) or any(map(self.is_best, found)):
                break
            turn = [*(other for other in ranked if other != index), index]
            if state := self.respond_in_turn(turn, _with(self.empty.plans, index, plan), order):
                found.append(state)
        found.sort(key=lambda state: -round(state.wind, 9))
        if self.is_best(found[0]):
            return found[0]
        kinds: dict[tuple[object, ...], _State] = {}
        for state in found:
            kinds.setdefault((state.order, *(plan.rates for plan in state.plans)), state)
        refined = [self._refine(state) for state in list(kinds.values())[:_REFINED_STARTS]]
        return max([*singles, *refined], key=lambda state: round(state.wind, 9))

    def starts_for_sharing(self, best: _State) -> list[tuple[Plan, ...]]:
        """Starts for `share_ties`, one per distinct set of rates. They need not pay back together.

        A site without a line takes the plan that is best for it alone.
        """
        lone_plans = tuple(found.plan for found in self.best_alone)
        idle = Plan(0.0, (0.0,) * len(self.problem.periods))
        states = sorted(filter(None, self.answers.values()), key=lambda state: -round(state.wind, 9))
        kinds: dict[tuple[object, ...], tuple[Plan, ...]] = {}
        for plans in (best.plans, lone_plans, *(state.plans for state in states)):
            start = tuple(
                plan if plan.rates else alone if alone.rates else idle
                for plan, alone in zip(plans, lone_plans, strict=True)
            )
            kinds.setdefault(tuple(plan.rates for plan in start), start)
        return list(kinds.values()) if any(plan.rates for plan in lone_plans) else []

    def _starts(self, ranked: Sequence[int]) -> Iterator[tuple[int, Plan, tuple[int, ...]]]:
        given = tuple(index for index in self.empty.order if index not in ranked)
        is_thorough = self.budget > 4 * _LEAST_TRACES_PER_SITE * len(ranked)
        for (factor, share), index in itertools.product(_STARTS, ranked):
            spans = spans_of(self.problem, self.problem.sites[index], factor)
            plan = most_wind(self.alone[index], spans).plan
            if plan.rates is None:
                continue
            plan, rest = self._resized(index, plan, share), tuple(other for other in ranked if other != index)
            yield index, plan, (*given, index, *rest)
            if is_thorough:
                yield index, plan, (*given, *rest, index)
                # A smaller line may also pay back at a lower rate, and so keep more of its sales.
                size = plan.capacity_mw
                spans = [span._replace(low=size, high=size) for span in spans if span.low <= size <= span.high]
                if (cheaper := most_wind(self.alone[index], spans).plan).rates is not None:
                    yield index, cheaper, (*given, index, *rest)

    def _resized(self, index: int, plan: Plan, share: float) -> Plan:
        """The plan with the buildable capacity that is nearest to `share` times its present capacity."""
        wanted = share * plan.capacity_mw
        sizes = [min(max(wanted, s.low), s.high) for s in spans_of(self.problem, self.problem.sites[index])]
        return Plan(min(sizes, key=lambda size: abs(size - wanted)), plan.rates)

    def _refine(self, best: _State) -> _State:
        """Local search: shrink or grow one line, let all sites respond in turn, and halve the step if none gains."""
        step = _FIRST_STEP
        while step >= _LAST_STEP:
            before = best
            for index, share in itertools.product(self.free, (1 - step, 1 + step)):
                if self.has_spent(1) or self.is_best(best):
                    return best
                if best.plans[index].rates is not None:
                    moved = _with(best.plans, index, self._resized(index, best.plans[index], share))
                    turn = [*(other for other in self.free if other != index), index]
                    state = self.respond_in_turn(turn, moved, best.order)
                    if state and state.wind > best.wind * (1 + _RESPONSE_GAP):
                        best = state
            step /= 2 if best is before else 1
        return best


def _with(plans: Sequence[Plan], index: int, plan: Plan) -> tuple[Plan, ...]:
    return (*plans[:index], plan, *plans[index + 1 :])
