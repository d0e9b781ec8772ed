"""Planning with one set of upgrades after another. Each set changes the network, and adds to the line's fixed cost."""

from __future__ import annotations

from dataclasses import replace
from statistics import fmean
from typing import NamedTuple

from windint_plugin.methods.bottlenecks import Bottleneck, bottlenecks_of
from windint_plugin.methods.parametric.wind_ceiling import carried_mw
from windint_plugin.methods.settings import Method, Settings
from windint_plugin.problem.errors import NoDispatchError, NoOptimumError, StoppedError, counted
from windint_plugin.problem.market import COST
from windint_plugin.problem.problem import NOTHING, Plan, Problem
from windint_plugin.problem.solution import Solution, TriedSet, objective_value, pays_back
from windint_plugin.problem.upgrade import Option

# A site's position, and one of its options.
Choice = tuple[int, Option]
Chosen = frozenset[Choice]

# A dearer set is preferred only if it gains more than a share of the objective: _EXACT where the best plan of a set is
# found exactly, and _SEARCHED where it is searched.
_EXACT, _SEARCHED = 1e-8, 2e-4


class Outcome(NamedTuple):
    """`value` is 0 unless the set's plan pays back. `bottlenecks` are by site."""

    tried: TriedSet
    value: float
    bound: float | None
    bottlenecks: list[list[Bottleneck]]


def cost_of(chosen: Chosen) -> tuple[float, int, list[Choice]]:
    """The key by which sets are sorted: by payment, with ties broken in the same way in every run."""
    return sum(sum(option.payments) for _, option in chosen), len(chosen), sorted(chosen)


class Sets:
    """The `outcomes` of the sets that were tried, and the `best` of them. Every set also has the `given` upgrades."""

    def __init__(
        self, search: Method, problem: Problem, given: Chosen, settings: Settings, *, needs_guide: bool
    ) -> None:
        self._search, self._problem, self._given, self._needs_guide = search, problem, given, needs_guide
        self._settings = replace(settings, is_screening=True)
        self.outcomes: dict[Chosen, Outcome] = {}
        self.best: Chosen = frozenset()
        self.best_problem = problem
        self.best_solution: Solution | None = None
        self.without_upgrades: Solution | None = None
        self.was_cut_short = False
        self._idle_costs: list[float] = []
        self._ceiling = sum(carried_mw(problem, site) for site in problem.sites)
        self._noise = _SEARCHED if problem.is_searched else _EXACT

    def problem_with(self, chosen: Chosen) -> Problem:
        built = sorted(chosen | self._given)
        sites = range(len(self._problem.sites))
        return self._problem.with_upgrades(tuple(tuple(option for at, option in built if at == site) for site in sites))

    @property
    def takes_all_wind(self) -> bool:
        """Whether the best set leaves nothing to gain."""
        return self._problem.objective == "wind" and self.outcomes[self.best].value >= self._ceiling * (1 - self._noise)

    def attempt(self, chosen: Chosen) -> Outcome:
        """Plan with one set, unless it was tried before. Raises `StoppedError` if the work is stopped."""
        if chosen in self.outcomes:
            return self.outcomes[chosen]
        settings, problem = self._settings, self.problem_with(chosen)
        if self.outcomes:
            if settings.seconds_left <= 0:
                raise StoppedError
            standing = f"{counted(len(self.outcomes), 'set')} tried, best {self.outcomes[self.best].value:,.2f}"
            settings.on_progress(f"Choosing the upgrades\n{standing}", len(self.outcomes), None)
        settings.store.models.clear()  # Each set has a model of its own, and all of them might not fit into memory.
        upgrades = tuple(site.upgrades for site in problem.sites)
        try:
            problem = self._with_its_saving(problem)
            solution = self._search(problem, replace(settings, neighbour=self._plans_near(chosen)))
        except (NoDispatchError, NoOptimumError):
            # A further circuit draws more flow, and may leave the grid without any feasible dispatch.
            if not any(option.parallel for _, option in chosen):
                raise
            self.outcomes[chosen] = Outcome(TriedSet(upgrades, (), None), 0.0, 0.0, [[] for _ in upgrades])
            return self.outcomes[chosen]
        # A site without a line would not pay for its upgrades.
        is_paid = all(
            plan.rates or not site_upgrades for plan, site_upgrades in zip(solution.plans, upgrades, strict=True)
        )
        value = objective_value(problem, solution) if is_paid and pays_back(problem, solution) else 0.0
        if not is_paid and self.outcomes:  # Beside a given plan, even the best welfare may be below 0.
            value = min(value, self.outcomes[self.best].value)
        bound = value if solution.proved and solution.bound is None else solution.bound
        self.outcomes[chosen] = outcome = Outcome(TriedSet(upgrades, solution.plans, value), value, bound, [])
        if not any(upgrades):
            self.without_upgrades = solution
        if self.best_solution is None or self._beats(chosen, self.best):
            self.best, self.best_problem, self.best_solution = chosen, problem, solution
        self.was_cut_short = bool(solution.stopped and chosen)
        solution.raise_if_stopped()
        if self._needs_guide:  # This clears the market again and may be stopped, so the plan is recorded before it.
            outcome.bottlenecks.extend(self._guide(problem, solution))
        return outcome

    def _plans_near(self, chosen: Chosen) -> tuple[Plan, ...]:
        """The plans of the set that differs least from this one, among those tried that pay back."""
        paying = [other for other, outcome in self.outcomes.items() if outcome.value > 0]
        nearest = min(paying, key=lambda other: (len(other ^ chosen), -self.outcomes[other].value), default=None)
        return () if nearest is None else self.outcomes[nearest].tried.plans

    def _with_its_saving(self, problem: Problem) -> Problem:
        """For the welfare: a set's problem with what its upgrades save, against the first set's."""
        if problem.objective != "welfare":
            return problem
        idle = self._search(problem.given([NOTHING] * len(problem.sites)), self._settings)
        idle.raise_if_stopped()
        pairs = zip(problem.periods, idle.clearings, strict=True)
        self._idle_costs.append(fmean(p.hours * p.probability @ clearing.totals[:, COST] for p, clearing in pairs))
        return replace(problem, upgrade_saving=self._idle_costs[0] - self._idle_costs[-1])

    def _beats(self, one: Chosen, other: Chosen) -> bool:
        value, to_beat = self.outcomes[one].value, self.outcomes[other].value
        is_tie = abs(value - to_beat) <= self._noise * abs(to_beat)
        return cost_of(one) < cost_of(other) if is_tie else value > to_beat

    def _guide(self, problem: Problem, solution: Solution) -> list[list[Bottleneck]]:
        """By site: the bottlenecks of its plan, and then those of its largest plant and line at a rate of zero."""
        free = (0.0,) * len(problem.periods)
        largest = problem.at_largest()
        pairs = zip(largest.sites, solution.plans, strict=True)
        probe = largest.given(
            [
                Plan(site.choices()[-1].high_mw, site.given_rates if site.is_charged else free) if site.menu else plan
                for site, plan in pairs
            ]
        )
        found = ((problem, solution), (probe, self._search(probe, self._settings)))
        return [[b for pair in found for b in bottlenecks_of(*pair, site) or ()] for site in range(len(problem.sites))]
