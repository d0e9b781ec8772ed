"""Running HiGHS on a large LP so that the time limit and Ctrl-C can stop it."""

from __future__ import annotations

import threading
from typing import Any

import highspy

from windint_plugin.clearing.coupled.interface import IsLate
from windint_plugin.problem.errors import NoOptimumError, OutOfTimeError, SolverError

_Status = highspy.HighsModelStatus
_NO_OPTIMUM = (_Status.kInfeasible, _Status.kUnbounded, _Status.kUnboundedOrInfeasible)
# A smaller LP is solved sooner than anybody could stop it.
_STOPPABLE_ROWS = 2_000


def solve(highs: highspy.Highs, is_late: IsLate) -> None:
    """Solve from the basis that HiGHS holds, and insist on an optimum."""
    # A stale basis, and then presolve, can each spoil a solve.
    retries = ("on", "off") if highs.getInfo().basis_validity else ("off",)
    status = run(highs, is_late)
    for presolve in retries:
        if status != _Status.kOptimal:
            highs.clearSolver()
            highs.setOptionValue("presolve", presolve)
            status = run(highs, is_late)
            highs.setOptionValue("presolve", "choose")
    if status != _Status.kOptimal:
        failure = NoOptimumError if status in _NO_OPTIMUM else SolverError
        reason = highs.modelStatusToString(status)
        raise failure(f"HiGHS found no optimum of the coupled market ({reason}), so there is no plan.")


def run(highs: highspy.Highs, is_late: IsLate) -> highspy.HighsModelStatus:
    """Run HiGHS once, in a thread of its own if the LP is large, so that the time limit and Ctrl-C can stop it.

    Python handles Ctrl-C only in its main thread, and not during a call into HiGHS.
    """
    if highs.getNumRow() < _STOPPABLE_ROWS:
        highs.run()
        return highs.getModelStatus()
    stop, ended = threading.Event(), threading.Event()

    def ask(event: Any) -> None:
        event.interrupt(stop.is_set())

    def work() -> None:
        try:
            highs.run()
        finally:
            ended.set()

    highs.cbSimplexInterrupt.subscribe(ask)
    threading.Thread(target=work, daemon=True).start()
    try:
        while not ended.wait(0.1):
            if is_late():
                raise OutOfTimeError
    finally:
        stop.set()
        ended.wait()
        highs.cbSimplexInterrupt.unsubscribe(ask)
    return highs.getModelStatus()
