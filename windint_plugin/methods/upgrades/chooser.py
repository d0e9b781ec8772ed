"""Which sets of upgrades are tried: all where they are few, and else those that relieve bottlenecks or rank well."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from windint_plugin.methods.bottlenecks import CONSTRAINT
from windint_plugin.methods.settings import Method, Settings
from windint_plugin.methods.upgrades.ranking import Ranking
from windint_plugin.methods.upgrades.sets import Choice, Chosen, Sets, cost_of
from windint_plugin.methods.upgrades.stand_in import stand_in_for
from windint_plugin.problem.connection import Sizes
from windint_plugin.problem.errors import InputError, SolverError, counted, some
from windint_plugin.problem.problem import Problem, Project
from windint_plugin.problem.upgrade import Option

# In the hourly market, every set is tried if there are at most this many options, however large the market is.
_ALWAYS_PROVED = 6
# The number of sets that may be tried is _WORK divided by the problem's size (its offers and branches in all
# scenarios), kept within the range _SETS. The key of both is `problem.is_searched`, since a set then takes far longer.
_WORK, _SETS = {False: 7e7, True: 6e6}, {False: (24, 256), True: (12, 48)}
# Where plans are searched, that number is small. So the search goes on past it, to at most _OVERTIME times as many,
# until _PATIENCE sets in a row have brought no gain.
_OVERTIME, _PATIENCE = 3, 10
# Sets are ranked in a stand-in where the market's size allows fewer sets than the most.
_RANKED_BELOW, _RANKING = _SETS[True][1], "Ranking the upgrades with the storage idle"
# With upgrades="auto", at most _AUTO_BRANCHES branches get options. The sizes of a branch's options are the
# _AUTO_SHARES of the flow that the site's peak output would put on it.
_AUTO_SHARES, _AUTO_BRANCHES = (1 / 16, 1 / 8, 1 / 4, 1 / 2, 1), 6
# The site's peak output counts up to this multiple of the peak demand, which leaves room for storage and exports.
_MOST_OVER_DEMAND = 2


class _SpentError(Exception):
    """As many sets have been tried as the market's size allows."""


def _peak_mw(problem: Problem, site: Project) -> float:
    """The site's peak output, from which automatic upgrades are sized.

    A farm counts at its largest. Sized solar and batteries do not count, since their limits may never be reached.
    """
    _, *others = site.plant.without_line or site.plant.largest
    given = site.as_built(Sizes(site.plant.farm.mw, *others)).useful_capacity_mw
    demand = max(period.market.peak_demand_mw for period in problem.periods)
    return min(given or demand, _MOST_OVER_DEMAND * demand) or site.useful_capacity_mw


class Chooser:
    """Decides which sets of upgrades are tried, and in what order.

    `_options` has each corridor's choices by rising size. With "auto", it grows as bottlenecks show up.
    """

    def __init__(self, search: Method, problem: Problem, settings: Settings) -> None:
        self._problem, self._options = problem, defaultdict[str, list[Choice]](list)
        listed = [(at, option) for at, site in enumerate(problem.sites) if site.menu for option in site.menu.options]
        given = frozenset(choice for choice in listed if problem.sites[choice[0]].is_given)
        self._given, self._past_limit = [option for _, option in given], list[str]()
        # A site's upgrade adds to those of the sites with given plans. It is left out if the branch cannot grow so far.
        for at, option in sorted(set(listed) - given, key=lambda choice: (choice[1].mw, choice)):
            is_on_top = any(other.corridor == option.corridor for other in self._given)
            if not is_on_top or option.mw <= self._room_mw(at, option.corridor) * (1 + 1e-6):
                self._options[option.corridor].append((at, option))
            else:
                self._past_limit.append(f"{option.branch} +{option.mw:,g} MW")
        self._budget = int(np.clip(_WORK[problem.is_searched] / problem.size, *_SETS[problem.is_searched]))
        count = math.prod(len(choices) + 1 for choices in self._options.values())
        is_few = count <= self._budget or (not problem.is_searched and len(listed) - len(given) <= _ALWAYS_PROVED)
        self._tries_all = is_few and not any(site.menu and site.menu.per_mw is not None for site in problem.sites)
        self.sets = Sets(search, problem, given, settings, needs_guide=not self._tries_all)
        self.has_tried_all = False
        self._search, self._settings, self._ranking = search, settings, Ranking()
        self._unpriced, self._limited = list[str](), list[str]()
        # How much wind each corridor has held back at most, in any set.
        self._blame: dict[str, float] = defaultdict(float)

    def _room_mw(self, site: int, corridor: str) -> float:
        menu = self._problem.sites[site].menu
        room = menu.room_mw.get(corridor, np.inf) if menu else np.inf
        return room - sum(option.mw for option in self._given if option.corridor == corridor)

    def notes(self) -> list[str]:
        notes = []
        if self._past_limit:
            notes.append(
                f"These upgrades are LEFT OUT: {some(self._past_limit)}. On top of another site's, they would pass "
                "the largest size that the network allows the branch."
            )
        if not (self.has_tried_all or self.sets.takes_all_wind):
            notes.append(
                f"The upgrades were searched, with {counted(len(self.sets.outcomes), 'set')}. Another may be better, "
                "above all one that relieves several more branches at once."
            )
        notes += self._ranking.notes()
        if self.sets.was_cut_short:
            notes.append("The last set of upgrades was stopped midway, so it may reach more than the table shows.")
        if self._unpriced:
            notes.append(f"These bottlenecks have no cost, so no upgrade of them was tried: {some(self._unpriced)}.")
        if self._limited:
            notes.append(f"The network limits the size of {some(self._limited)} (s_nom_max), and so their upgrades.")
        return notes

    def run(self) -> None:
        if self._tries_all:
            each = itertools.product(*([None, *choices] for choices in self._options.values()))
            for chosen in sorted((frozenset(filter(None, combination)) for combination in each), key=cost_of):
                self.sets.attempt(chosen)
                if self.sets.takes_all_wind:  # No dearer set can do better.
                    return
            self.has_tried_all = True
            return
        with suppress(_SpentError):
            self._search_sets()

    def _search_sets(self) -> None:
        self._attempt(frozenset())
        if self._budget < _RANKED_BELOW and (stand_in := stand_in_for(self._problem)):
            self._rank(stand_in)
            corridors = set(self._options)
            if self._ranking.follow(self.sets, self._attempt) and corridors == set(self._options):
                return  # The ranking was sound, and the coupled market has shown no further bottleneck.
        self._relieve(frozenset())
        while not self.sets.takes_all_wind or self.sets.best:
            best = self.sets.best
            for chosen in self._near(best):
                self._attempt(chosen)
                if self.sets.best != best:
                    break
            else:
                return

    def _rank(self, stand_in: Problem) -> None:
        """Search the sets in the stand-in of a large coupled market, and take over the options that it finds."""
        show = self._settings.on_progress
        settings = replace(self._settings, backend=None, on_progress=lambda *_: show(_RANKING, 0, None))
        scout = Chooser(self._search, stand_in, settings)
        self._ranking.begin()
        with suppress(InputError, SolverError):  # The market may need its storage to be feasible.
            scout.run()
        self._ranking.take(scout.sets)
        self._options |= {name: choices for name, choices in scout._options.items() if name not in self._options}
        self._limited += [name for name in scout._limited if name not in self._limited]

    def _is_spent(self) -> bool:
        tried = list(self.sets.outcomes)
        is_gaining = self._problem.is_searched and self.sets.best in tried[-_PATIENCE:]
        return len(tried) >= self._budget * (_OVERTIME if is_gaining else 1)

    def _attempt(self, chosen: Chosen) -> list[str]:
        """Try a set, and return the corridors of its bottlenecks, the worst first."""
        if chosen not in self.sets.outcomes and self._is_spent():
            raise _SpentError
        corridors = []
        for site, bottlenecks in enumerate(self.sets.attempt(chosen).bottlenecks):
            most = max((found.held_back_mw for found in bottlenecks), default=0.0)
            for found in bottlenecks:
                self._blame[found.corridor] = max(self._blame[found.corridor], found.held_back_mw)
                if found.held_back_mw >= 0.1 * most:
                    self._offer(site, found.corridor, found.carried_share)
                corridors.append(found.corridor)
        return corridors

    def _offer(self, site: int, corridor: str, share: float) -> None:
        """Add options for upgrading a bottleneck, if the site's upgrades are "auto".

        `share` is the share of the site's power that flows over the corridor.
        """
        project = self._problem.sites[site]
        if (menu := project.menu) is None or menu.per_mw is None:
            return
        if corridor in self._options or len(self._options) >= _AUTO_BRANCHES:
            return
        component, _, name = corridor.partition(" ")
        if corridor not in menu.per_mw:
            self._unpriced += [corridor] * (corridor not in self._unpriced and component != CONSTRAINT)
            return
        room = self._room_mw(site, corridor)
        sizes = [float(f"{part * share * _peak_mw(self._problem, project):.2g}") for part in _AUTO_SHARES]
        if sizes[-1] > room:
            self._limited += [corridor] * (corridor not in self._limited)
            sizes = [mw for mw in sizes if mw < room] + [float(f"{room:.7g}")] * (room > 0)
        for mw in sizes:
            payments = tuple(mw * cost for cost in menu.per_mw[corridor])
            self._options[corridor].append((site, Option(component, name, name, mw, payments)))

    def _relieve(self, chosen: Chosen) -> None:
        """Add an upgrade of the worst bottleneck again and again, even while none pays: bottlenecks come in series."""
        for _ in range(max(self._budget // 4, _AUTO_BRANCHES)):
            built = {option.corridor for _, option in chosen}
            open_ones = [name for name in self._attempt(chosen) if name in self._options and name not in built]
            if not open_ones or self.sets.takes_all_wind:
                return
            choices = self._options[open_ones[0]]
            chosen |= {choices[(len(choices) - 1) // 2]}
        self._attempt(chosen)

    def _near(self, best: Chosen) -> Iterator[Chosen]:
        """The sets near the best one, those first that are likeliest to be better."""
        built = {choice[1].corridor: choice for choice in sorted(best)}

        def changed(*choices: Choice, without: Sequence[Choice] = ()) -> Chosen:
            corridors = {option.corridor for _, option in choices}
            return frozenset(c for c in best if c[1].corridor not in corridors and c not in without).union(choices)

        steps = {step: [self._resized(choice, step) for choice in built.values()] for step in (1, -1)}
        if not self.sets.takes_all_wind:
            yield from (changed(*resized) for resized in steps.values())
        yield from (changed(choice) for resized in steps.values() for choice in resized)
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
        choices = self._options[choice[1].corridor]
        return choices[min(max(choices.index(choice) + step, 0), len(choices) - 1)]
