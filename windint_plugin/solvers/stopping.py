"""Running long solves in threads, so that they share the cores and the time limit and Ctrl-C can stop them.

The solvers release the interpreter while they work. Python handles Ctrl-C only in its main thread, and not during a
call into a solver, so that thread only waits.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager
from contextvars import copy_context
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

from windint_plugin.problem.errors import StoppedError

IsLate = Callable[[], bool]
_Outcome = TypeVar("_Outcome")
_SECONDS_PER_LOOK = 0.1
_thread_pools = cache(ThreadpoolController)


def single_blas_thread() -> AbstractContextManager[object]:
    return _thread_pools().limit(limits=1, user_api="blas")


def never() -> bool:
    return False


def side_by_side(jobs: Sequence[Callable[[IsLate], _Outcome]], workers: int, is_late: IsLate) -> list[_Outcome]:
    """Run the jobs in threads, and return their outcomes.

    Each job is given a function that returns True once the job should give up. That happens when another job fails, on
    Ctrl-C, and when `is_late` turns true, which raises `StoppedError`. Even then, this waits until the running jobs
    have ended.
    """
    if is_late():
        raise StoppedError
    stop, pool = threading.Event(), ThreadPoolExecutor(workers)
    with single_blas_thread():
        try:
            futures = [pool.submit(copy_context().run, job, stop.is_set) for job in jobs]
            while True:
                done, pending = wait(futures, _SECONDS_PER_LOOK, FIRST_EXCEPTION)
                for future in futures:
                    if future in done and (error := future.exception()):
                        raise error
                if not pending:
                    return [future.result() for future in futures]
                if is_late():
                    raise StoppedError
        finally:
            stop.set()
            pool.shutdown(cancel_futures=True)
