"""Ctrl-C, SIGTERM and SIGHUP all stop the work in one way: as a `KeyboardInterrupt`, but never amid saving."""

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

# A scheduler signals all processes of a job, and wrappers pass signals on. So one request can arrive several times.
_SAME_REQUEST_SECONDS = 1.0
_SECONDS_PER_LOOK = 0.2


@dataclass
class _State:
    """`number` is that of the first signal. A worker is a process that a launcher has started for some runs."""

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
    for step in _state.first_steps if is_first else ():
        step()
    raise KeyboardInterrupt


def _take_over() -> dict[int, Any]:
    """Returns the handlers that were replaced. A signal that is ignored, as under nohup, stays so."""
    if threading.current_thread() is not threading.main_thread():
        return {}
    numbers = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
    return {n: signal.signal(n, _on_signal) for n in numbers if signal.getsignal(n) is not signal.SIG_IGN}


@contextmanager
def handled() -> Iterator[None]:
    """For the whole command."""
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
    """A signal takes effect only after this block. Pressing Ctrl-C a second time does not wait."""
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
        raise KeyboardInterrupt


@contextmanager
def on_first_signal(step: Callable[[], None]) -> Iterator[None]:
    """Take a step before the work is interrupted."""
    _state.first_steps.append(step)
    try:
        yield
    finally:
        _state.first_steps.remove(step)


@contextmanager
def in_sweep(stop_file: Path) -> Iterator[bool]:
    """For one run of a sweep. Gives whether this process is a worker.

    No signal of the command reaches a worker on another machine, so a worker also stops once `stop_file` exists. It
    holds signals between its runs, since a launcher that loses one worker kills the others.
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
    """Stop a worker's run when told to. If the command was killed, nobody else would ever end the worker."""
    while True:
        time.sleep(_SECONDS_PER_LOOK)
        is_orphan = os.getppid() != parent
        if is_orphan and not _state.is_running:
            os._exit(1)
        is_told = is_orphan or (_state.stop_file is not None and _state.stop_file.exists())
        if is_told and _state.is_running and _state.number is None:
            signal.raise_signal(signal.SIGTERM)


def _stop_before_the_time_limit() -> None:
    """Submitit has Slurm send SIGUSR2 ahead of a task's end. Its handler requeues the task, or raises if it may not."""
    if not hasattr(signal, "SIGUSR2") or not callable(requeue := signal.getsignal(signal.SIGUSR2)):
        return

    def requeue_or_stop(number: int, frame: Any) -> None:
        try:
            requeue(number, frame)
        except Exception:
            _on_signal(number, frame)

    signal.signal(signal.SIGUSR2, requeue_or_stop)
