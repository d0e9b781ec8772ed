"""The solver, the clock, the cache and the progress report of the call that is under way.

A network is solved in many places while it is read, as for `solve_first`. All those places get the solver and the time
limit from `current_session`.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from typing import Self, TypeVar

from windint_plugin.problem import limits
from windint_plugin.problem.cache import Cache
from windint_plugin.problem.errors import StoppedError
from windint_plugin.solvers.choice import HIGHS, Solver

# While there is no plan at all, work goes on for GRACE_SECONDS past the time limit, in the hope of a first one.
GRACE_SECONDS = 3.0
# The user is told the size and route of an LP with at least this number of variables. A smaller one takes a few
# seconds.
WORTH_TELLING = 50_000

_Outcome = TypeVar("_Outcome")


def _ignore(*_: object) -> None:
    pass


@dataclass
class Stop:
    """Whether a block of work was stopped, and the `reason`: "time_limit" or "interrupt"."""

    reason: str = ""

    def __bool__(self) -> bool:
        return bool(self.reason)


@dataclass
class _CtrlC:
    """The time at which Ctrl-C was pressed, if it was. Copies of a session share this object, so all see it."""

    at: float | None = None


@dataclass(frozen=True, kw_only=True)
class Session:
    """The solver, the time limit, the cache and the progress report of one call.

    `on_progress` is called with a label, the work done and its total. `say` is called with a sentence to show the user
    on a line of its own.

    Ctrl-C counts as a time limit that passes at that moment, so all work has only `seconds_left` to check.
    """

    solver: Solver = HIGHS
    time_limit: float | None = None
    store: Cache = field(default_factory=Cache)
    on_progress: Callable[[str, int, int | None], None] = _ignore
    say: Callable[[str], None] = _ignore
    started: float = field(default_factory=time.monotonic)
    workers: int = field(default_factory=limits.usable_cores)
    ctrl_c: _CtrlC = field(default_factory=_CtrlC)

    def __post_init__(self) -> None:
        if self.time_limit is not None:
            limits.POSITIVE_LIMIT.check("time_limit", self.time_limit)
        limits.WORKER_COUNT.check("workers", self.workers)

    @property
    def seconds_left(self) -> float:
        end = math.inf if self.time_limit is None else self.started + self.time_limit
        return min(end, math.inf if self.ctrl_c.at is None else self.ctrl_c.at) - time.monotonic()

    @property
    def is_interrupted(self) -> bool:
        return self.ctrl_c.at is not None

    @property
    def stop_reason(self) -> str:
        """What has stopped the work, once something has."""
        return "interrupt" if self.is_interrupted else "time_limit"

    @contextmanager
    def until_stopped(self) -> Iterator[Stop]:
        """Leave the `with` block at the time limit or on Ctrl-C, and go on with the code after it.

        The `Stop` that is yielded then tells the reason. A second Ctrl-C is not caught, and so ends the whole call.
        """
        stop = Stop()
        try:
            yield stop
        except StoppedError:
            stop.reason = self.stop_reason
        except KeyboardInterrupt:
            if self.is_interrupted:
                raise
            self.ctrl_c.at, stop.reason = time.monotonic(), "interrupt"

    def despite_a_stop(self, step: Callable[[Self], _Outcome]) -> _Outcome:
        """Take a short step without which the best plan would be lost. If it is stopped, take it again to its end."""
        with self.until_stopped():
            return step(self if self.seconds_left > 0 else self.unstopped())
        return step(self.unstopped())

    def unstopped(self) -> Self:
        """A copy without the time limit or an earlier Ctrl-C, for a short step needed to report the best plan."""
        return replace(self, time_limit=None, ctrl_c=_CtrlC())

    def is_overdue(self) -> bool:
        """Whether the grace period after the time limit is over too, so that even the work on a first plan stops."""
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
