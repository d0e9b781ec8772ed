"""The solver, the clock, the cache and the progress report of the call that is under way.

A network is solved in many places while it is read, as for `solve_first`. They all take these from `current_session`.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

from windint_plugin.problem import limits
from windint_plugin.problem.cache import Cache
from windint_plugin.solvers.choice import HIGHS, Solver

# While there is no plan at all, work goes on for so many seconds past the time limit, in the hope of a first one.
GRACE_SECONDS = 3.0
# The size and route of an LP are told from so many variables on. A smaller one takes a few seconds.
WORTH_TELLING = 50_000


def _ignore(*_: object) -> None:
    pass


@dataclass(frozen=True, kw_only=True)
class Session:
    """`on_progress` gets a label, the work done and its total. `say` gets a sentence that is worth its own line."""

    solver: Solver = HIGHS
    time_limit: float | None = None
    store: Cache = field(default_factory=Cache)
    on_progress: Callable[[str, int, int | None], None] = _ignore
    say: Callable[[str], None] = _ignore
    started: float = field(default_factory=time.monotonic)

    def __post_init__(self) -> None:
        if self.time_limit is not None:
            limits.POSITIVE_LIMIT.check("time_limit", self.time_limit)

    @property
    def seconds_left(self) -> float:
        return float("inf") if self.time_limit is None else self.started + self.time_limit - time.monotonic()

    def is_overdue(self) -> bool:
        """Whether even work without which there is no plan has to stop."""
        return self.seconds_left < -GRACE_SECONDS


_current: ContextVar[Session | None] = ContextVar("session", default=None)


def current_session() -> Session:
    return _current.get() or Session()


@contextmanager
def in_session(session: Session) -> Iterator[None]:
    token = _current.set(session)
    try:
        yield
    finally:
        _current.reset(token)
