"""Sets of upgrades as a cheap stand-in has ranked them, and whether the coupled market bears that ranking out."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from enum import Enum

from windint_plugin.methods.upgrades.sets import Chosen, Sets, cost_of

# At least _FINALISTS of the ranked sets are tried in the coupled market. The ranking is dropped if the stand-in is off
# by more than the factor _LIKENESS, or if its errors differ by more than the factor _SAME_ERROR.
_FINALISTS, _LIKENESS, _SAME_ERROR = 3, 1.5, 1.1
_RANKED = "To choose what to try, {count} sets were ranked with the storage idle."
_ADVICE = "So a better set may have been missed. Of a short menu, every set is tried."


class _Verdict(Enum):
    """How a ranking has fared, as the report words it."""

    NONE = ""
    UNFINISHED = "The stop came while sets were being ranked with the storage idle, before any was tried."
    SOUND = _RANKED
    TOO_FEW = f"{_RANKED} Hardly any pays back that way. {_ADVICE}"
    MISJUDGED = f"{_RANKED} That misjudged this market. {_ADVICE}"


class Ranking:
    def __init__(self) -> None:
        self._verdict, self._count = _Verdict.NONE, 0
        # The objective of each set that pays back in the stand-in.
        self._values: dict[Chosen, float] = {}

    def notes(self) -> list[str]:
        return [] if self._verdict is _Verdict.NONE else [self._verdict.value.format(count=self._count)]

    def begin(self) -> None:
        self._verdict = _Verdict.UNFINISHED

    def take(self, in_stand_in: Sets) -> None:
        """Rank the sets by how they did in the stand-in."""
        outcomes = in_stand_in.outcomes
        self._values = {chosen: outcome.value for chosen, outcome in outcomes.items() if outcome.value > 0}
        self._count = len(outcomes)
        self._verdict = _Verdict.SOUND if len(self._values) >= _FINALISTS else _Verdict.TOO_FEW
        if not outcomes:
            self._verdict = _Verdict.NONE

    def follow(self, sets: Sets, attempt: Callable[[Chosen], object]) -> bool:
        """Try the sets that could be the best among the coupled market's `sets`. False if others must be tried too."""
        finalists: list[Chosen] = []
        for chosen in sorted(self._values, key=lambda chosen: (-self._values[chosen], cost_of(chosen))):
            if len(finalists) >= _FINALISTS:
                least, most = self._ratios(sets, finalists)
                if self._values[chosen] * (2 * most - least) < sets.outcomes[sets.best].value:
                    break
            attempt(chosen)
            finalists.append(chosen)
            least, most = self._ratios(sets, self._values.keys() & sets.outcomes.keys())
            if not (least > 1 / _LIKENESS and most < _LIKENESS and most < _SAME_ERROR * least):
                self._verdict = _Verdict.MISJUDGED
                return False
            if sets.takes_all_wind:  # A cheaper set may take it all too.
                return False
        return self._verdict is _Verdict.SOUND

    def _ratios(self, sets: Sets, compared: Iterable[Chosen]) -> tuple[float, float]:
        """The least and the most that some sets reach, as multiples of what they reach in the stand-in."""
        ratios = [sets.outcomes[chosen].value / self._values[chosen] for chosen in compared]
        return min(ratios), max(ratios)
