"""The best set of upgrades: by trying every set where they are few, and else by a search that follows bottlenecks."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from windint_plugin.methods.settings import Method, Settings
from windint_plugin.methods.upgrades.sets import Choice, Chosen, Sets, cost_of
from windint_plugin.problem.errors import OutOfTimeError, some
from windint_plugin.problem.problem import NOTHING, Problem
from windint_plugin.problem.solution import Solution
from windint_plugin.problem.upgrade import Option

# In the hourly market, all sets of up to so many options are tried, however large the market is.
_ALWAYS_PROVED = 6
# The number of sets that may be tried is this work over the market's offers and branches in all scenarios, within
# limits. A set takes far longer where plans are searched.
_WORK, _SETS = {False: 7e7, True: 6e6}, {False: (24, 256), True: (12, 48)}
# "auto" offers a branch these shares of the flow that the site's peak would put on it, for at most so many branches.
_AUTO_SHARES, _AUTO_BRANCHES = (1 / 16, 1 / 8, 1 / 4, 1 / 2, 1), 6


class _SpentError(Exception):
    """As many sets have been tried as the market's size allows."""


def with_best_upgrades(
    screen: Method,
    finish: Callable[[Problem, Settings], tuple[Problem, Solution]],
    problem: Problem,
    settings: Settings,
) -> tuple[Problem, Solution]:
    """The problem with the best set built, and its solution by `finish`. `screen` plans each set that is tried."""
    if not any(site.menu for site in problem.sites):
        return finish(problem, settings)
    chooser, cause = _Chooser(screen, problem, settings), None
    sets = chooser.sets
    try:
        chooser.run()
    except _SpentError:
        pass
    except (OutOfTimeError, KeyboardInterrupt) as error:
        if not sets.outcomes or (isinstance(error, KeyboardInterrupt) and not sets.outcomes[sets.best].value):
            raise
        cause = error
    settings.store.models.clear()
    best = sets.problem_with(sets.best)
    if cause:  # There is no time to search again, so the plan that was found is cleared as a given one.
        solution = _as_found(screen, best, sets, settings).stopped_by(cause, "The search for upgrades")
    else:
        best, solution = finish(best, settings)
    bounds = [outcome.bound for outcome in sets.outcomes.values()]
    is_whole = chooser.has_tried_all and cause is None and None not in bounds
    is_proved = solution.proved and (is_whole or sets.takes_all_wind)
    notes = [*solution.notes, *chooser.notes()]
    if not any(plan.rates for plan in solution.plans):
        notes.append("No set of upgrades pays back either. The best try or highest cost is that without upgrades.")
    solution = replace(
        solution,
        proved=is_proved,
        bound=max(filter(None, bounds), default=0.0) if is_whole and solution.bound is not None else None,
        notes=tuple(notes),
        tried_sets=tuple(outcome.tried for outcome in sets.outcomes.values()),
    )
    if any(site.upgrades for site in best.sites):
        if (blocks := best.origin["offer_blocks"]) != problem.origin["offer_blocks"] and problem.with_blocks:
            problem = problem.in_markets_of(problem.with_blocks(blocks))
        solution = _against_the_grid_as_it_is(screen, problem, solution, settings)
    return best, solution


def _as_found(search: Method, problem: Problem, sets: Sets, settings: Settings) -> Solution:
    plans = sets.outcomes[sets.best].tried.plans
    found = search(problem.as_built(plans).given(plans), replace(settings, time_limit=None, is_screening=True))
    return replace(found, plans=plans)


def _against_the_grid_as_it_is(search: Method, problem: Problem, solution: Solution, settings: Settings) -> Solution:
    """The gains of a project count from the market with neither the sites nor their upgrades."""
    idle, before = problem.given([NOTHING] * len(problem.sites)), None
    if solution.is_confirmed and not solution.stopped:
        try:
            before = search(idle, settings)
        except (OutOfTimeError, KeyboardInterrupt) as cause:
            solution = solution.stopped_by(cause, "The clearing of the grid without upgrades")
    if before is None:
        before = search(idle, replace(settings, time_limit=None, is_screening=True))
    elif before.stopped:
        solution = replace(solution, stopped=before.stopped, notes=(*solution.notes, before.notes[-1]))
    clearings = (
        replace(own, totals_without=old.totals_without, totals_upgraded=own.totals_without)
        for own, old in zip(solution.clearings, before.clearings, strict=True)
    )
    return replace(solution, clearings=tuple(clearings), is_confirmed=solution.is_confirmed and before.is_confirmed)


class _Chooser:
    """`_options` has each corridor's choices by rising size. With "auto", it grows as bottlenecks show up."""

    def __init__(self, search: Method, problem: Problem, settings: Settings) -> None:
        self._problem, self._options = problem, defaultdict[str, list[Choice]](list)
        listed = [(at, own) for at, site in enumerate(problem.sites) if site.menu for own in site.menu.options]
        given = frozenset(choice for choice in listed if problem.sites[choice[0]].is_given)
        for choice in sorted(listed, key=lambda choice: (choice[1].mw, choice)):
            if all(choice[1].corridor != own.corridor for _, own in given):
                self._options[choice[1].corridor].append(choice)
        self._budget = int(np.clip(_WORK[problem.is_searched] / problem.size, *_SETS[problem.is_searched]))
        count = math.prod(len(own) + 1 for own in self._options.values())
        is_few = count <= self._budget or (not problem.is_searched and len(listed) - len(given) <= _ALWAYS_PROVED)
        self._tries_all = is_few and not any(site.menu and site.menu.per_mw is not None for site in problem.sites)
        self.sets = Sets(search, problem, given, settings, needs_guide=not self._tries_all)
        self.has_tried_all, self._unpriced = False, list[str]()
        # How much wind each corridor has held back at most, in any set.
        self._blame: dict[str, float] = defaultdict(float)

    def notes(self) -> list[str]:
        notes = []
        if not (self.has_tried_all or self.sets.takes_all_wind):
            notes.append(
                f"The upgrades were searched: {len(self.sets.outcomes)} sets were tried, and another may be better."
            )
        if self._unpriced:
            notes.append(f"These bottlenecks have no cost, so no upgrade of them was tried: {some(self._unpriced)}.")
        return notes

    def run(self) -> None:
        if self._tries_all:
            each = itertools.product(*([None, *own] for own in self._options.values()))
            for chosen in sorted((frozenset(filter(None, own)) for own in each), key=cost_of):
                self.sets.attempt(chosen)
                if self.sets.takes_all_wind:  # No dearer set can do better.
                    return
            self.has_tried_all = True
            return
        self._attempt(frozenset())
        self._relieve(frozenset())
        while not self.sets.takes_all_wind or self.sets.best:
            best = self.sets.best
            for chosen in self._near(best):
                self._attempt(chosen)
                if self.sets.best != best:
                    break
            else:
                return

    def _attempt(self, chosen: Chosen) -> list[str]:
        """Try a set, and return the corridors of its bottlenecks, the worst first."""
        if chosen not in self.sets.outcomes and len(self.sets.outcomes) >= self._budget:
            raise _SpentError
        corridors = []
        for site, own in enumerate(self.sets.attempt(chosen).bottlenecks):
            most = max((found.held_back_mw for found in own), default=0.0)
            for found in own:
                self._blame[found.corridor] = max(self._blame[found.corridor], found.held_back_mw)
                if found.held_back_mw >= 0.1 * most:
                    self._offer(site, found.corridor, found.carried_share)
                corridors.append(found.corridor)
        return corridors

    def _offer(self, site: int, corridor: str, share: float) -> None:
        """Put a bottleneck on a menu that is made automatically."""
        project = self._problem.sites[site]
        per_mw = project.menu.per_mw if project.menu else None
        if per_mw is None or corridor in self._options or len(self._options) >= _AUTO_BRANCHES:
            return
        if corridor not in per_mw:
            self._unpriced += [corridor] * (corridor not in self._unpriced)
            return
        component, _, name = corridor.partition(" ")
        for mw in (float(f"{part * share * project.useful_capacity_mw:.2g}") for part in _AUTO_SHARES):
            payments = tuple(mw * cost for cost in per_mw[corridor])
            self._options[corridor].append((site, Option(component, name, name, mw, payments)))

    def _relieve(self, chosen: Chosen) -> None:
        """Add an upgrade of the worst bottleneck again and again, even while none pays: bottlenecks come in series."""
        for _ in range(max(self._budget // 4, 3)):
            built = {option.corridor for _, option in chosen}
            open_ones = [name for name in self._attempt(chosen) if name in self._options and name not in built]
            if not open_ones or self.sets.takes_all_wind:
                return
            own = self._options[open_ones[0]]
            chosen |= {own[(len(own) - 1) // 2]}
        self._attempt(chosen)

    def _near(self, best: Chosen) -> Iterator[Chosen]:
        """The sets near the best one, those first that are likeliest to be better."""
        built = {choice[1].corridor: choice for choice in sorted(best)}

        def changed(*choices: Choice, without: Sequence[Choice] = ()) -> Chosen:
            corridors = {option.corridor for _, option in choices}
            return frozenset(c for c in best if c[1].corridor not in corridors and c not in without).union(choices)

        steps = {step: [self._resized(choice, step) for choice in built.values()] for step in (1, -1)}
        if not self.sets.takes_all_wind:
            yield from (changed(*own) for own in steps.values())
        yield from (changed(choice) for own in steps.values() for choice in own)
        yield from (changed(without=[choice]) for choice in built.values())
        if self.sets.takes_all_wind:
            return
        others = sorted(self._options.keys() - built.keys(), key=lambda name: (-self._blame[name], name))
        # More capacity does nothing for a branch that is never full, but a further circuit also moves the flows.
        likely = [c for name in others for c in self._options[name] if self._blame[name] or c[1].parallel]
        likely.sort(key=lambda choice: self._options[choice[1].corridor].index(choice))
        rest = [choice for name in others for choice in self._options[name] if choice not in likely]
        yield from (changed(choice) for choice in likely)
        for choices in (likely, [*likely, *rest]):
            yield from (changed(choice) for choice in choices)
            yield from (changed(new, without=[old]) for new in choices for old in built.values())
            pairs = itertools.combinations(choices, 2)
            yield from (changed(one, other) for one, other in pairs if one[1].corridor != other[1].corridor)

    def _resized(self, choice: Choice, step: int) -> Choice:
        own = self._options[choice[1].corridor]
        return own[min(max(own.index(choice) + step, 0), len(own) - 1)]
