"""Ctrl-C, SIGTERM and SIGHUP all raise a `KeyboardInterrupt`, which is put off while files are being saved."""

from __future__ import annotations

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

# A scheduler signals all processes of a job, and wrappers pass signals on, so one request to stop can arrive several
# times. A signal that follows another within this time is ignored as a repeat.
_SAME_REQUEST_SECONDS = 1.0
# How often a worker checks for the sweep's stop file, and whether its parent process is still there.
_SECONDS_PER_LOOK = 0.2


@dataclass
class _State:
    """What this process knows of signals.

    `is_handled` is true in the command's process, inside `handled`. `is_worker` is true in a process that a launcher
    has started for some runs, and `is_running` while that worker has a run under way. `is_held` says that signals are
    being put off, and `is_pending` that one is waiting.

    `number` is the number of the first signal, and `last` the time of the latest one that was no repeat. `stop_file` is
    that of the worker's sweep. `first_steps` are the functions given to `on_first_signal`.
    """

    is_handled: bool = False
    is_worker: bool = False
    is_running: bool = False
    is_held: bool = False
    is_pending: bool = False
    number: int | None = None
    last: float = float("-inf")
    stop_file: Path | None = None
    first_steps: list[Callable[[], None]] = field(default_factory=list)


_state = _State()


def received() -> int | None:
    return _state.number


def _on_signal(number: int, _frame: Any) -> None:
    if time.monotonic() - _state.last < _SAME_REQUEST_SECONDS:
        return
    is_first = _state.number is None
    _state.number, _state.last = _state.number or number, time.monotonic()
    is_insistent = number == signal.SIGINT and not is_first and not _state.is_worker
    if _state.is_held and not is_insistent:
        _state.is_pending = True
        return
    _interrupt()


def _interrupt() -> None:
    while _state.first_steps:
        _state.first_steps.pop()()
    raise KeyboardInterrupt


def _take_over() -> dict[int, Any]:
    """Install our signal handler, and return those it replaces. An ignored signal, as under nohup, stays ignored."""
    if threading.current_thread() is not threading.main_thread():
        return {}
    numbers = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
    return {n: signal.signal(n, _on_signal) for n in numbers if signal.getsignal(n) is not signal.SIG_IGN}


@contextmanager
def handled() -> Iterator[None]:
    """Handle the signals within this block, which spans the whole command."""
    vars(_state).update(vars(_State(is_handled=True)))
    replaced = _take_over()
    try:
        yield
    finally:
        _state.is_handled = False
        for number, handler in replaced.items():
            signal.signal(number, handler)


@contextmanager
def held(*, is_held: bool = True) -> Iterator[None]:
    """Put off a signal until this block has ended. A second Ctrl-C still interrupts the command at once.

    With `is_held=False`, signals interrupt the block even if an outer block puts them off.
    """
    before, _state.is_held = _state.is_held, is_held
    try:
        _raise_if_due()
        yield
    finally:
        _state.is_held = before
    _raise_if_due()


def _raise_if_due() -> None:
    if _state.is_pending and not _state.is_held:
        _state.is_pending = False
        _interrupt()


@contextmanager
def on_first_signal(step: Callable[[], None]) -> Iterator[None]:
    """Call `step` before the first signal interrupts this block."""
    _state.first_steps.append(step)
    try:
        yield
    finally:
        _state.first_steps = [other for other in _state.first_steps if other is not step]


@contextmanager
def in_sweep(stop_file: Path) -> Iterator[bool]:
    """Handle the signals during one run of a sweep. Yields whether this process is a worker.

    The command's signals do not reach a worker on another machine, so a worker also stops once `stop_file` exists.
    Between its runs, a signal does not interrupt a worker: if it died, the launcher would kill the other workers too.
    """
    if _state.is_handled:
        yield False
        return
    if not _state.is_worker:
        _state.is_worker = _state.is_held = True
        _take_over()
        _stop_before_the_time_limit()
        threading.Thread(target=_watch, args=(os.getppid(),), daemon=True).start()
    _state.number, _state.is_pending, _state.stop_file = None, False, stop_file
    _state.is_running = True
    try:
        yield True
    finally:
        _state.is_running = False


def _watch(parent: int) -> None:
    """In a worker's background thread: send the worker SIGTERM when the stop file appears or its parent has died.

    A worker without a parent also exits once its run is over: if the command was killed, nothing else would end it.
    """
    while True:
        time.sleep(_SECONDS_PER_LOOK)
        is_orphan = os.getppid() != parent
        if is_orphan and not _state.is_running:
            os._exit(1)
        is_told = is_orphan or (_state.stop_file is not None and _state.stop_file.exists())
        if is_told and _state.is_running and _state.number is None:
            signal.raise_signal(signal.SIGTERM)


def _stop_before_the_time_limit() -> None:
    """Stop the run as on SIGTERM if Slurm's time limit is near and the task cannot be requeued.

    Submitit has Slurm send SIGUSR2 shortly before the limit. Submitit's handler then requeues the task, or raises an
    error if it may not.
    """
    if not hasattr(signal, "SIGUSR2") or not callable(requeue := signal.getsignal(signal.SIGUSR2)):
        return

    def requeue_or_stop(number: int, frame: Any) -> None:
        try:
            requeue(number, frame)
        except Exception:
            _on_signal(number, frame)

    signal.signal(signal.SIGUSR2, requeue_or_stop)
