"""Progress of long work on standard error: bars in a terminal or a notebook, and elsewhere a line now and then."""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cached_property
from typing import Any

_QUIET_SECONDS = 0.5
_SECONDS_PER_LINE = 30.0


class Progress:
    """A progress display. Call it with a label, the amount of work done, and the total amount if that is known.

    The label's first line names the task. A second line, if there is one, gives the task's current state.
    A background thread keeps the display up to date while a solver runs.
    """

    def __init__(self, enabled: bool) -> None:
        self._enabled, self._started = enabled, time.monotonic()
        self._lock, self._ended = threading.Lock(), threading.Event()
        self._open: dict[str, tuple[str, int, int | None]] = {}
        self._tasks: dict[str, Any] = {}
        self._said: set[str] = set()
        self._thread = threading.Thread(target=self._follow, daemon=True)
        if enabled:
            self._thread.start()

    def __call__(self, label: str, done: int, total: int | None) -> None:
        name, _, standing = label.partition("\n")
        with self._lock:
            # A task without a total never reports its end, so drop it when another task without a total reports.
            self._open = {k: v for k, v in self._open.items() if k != name and (v[2] or total)}
            if done != total:
                self._open[name] = (f"{name}: {standing}" if standing else name, done, total)
        self._draw()

    def say(self, line: str) -> None:
        """Print a line that stays, unless it has been printed before."""
        if self._enabled and line not in self._said:
            self._said.add(line)
            self._print(line)

    def close(self) -> None:
        self._ended.set()
        if self._enabled:
            self._thread.join()
        if vars(self).get("_bars"):
            self._bars.stop()

    @cached_property
    def _bars(self) -> Any:
        """Rich's progress bars, or None if standard error is neither a terminal nor a notebook."""
        from rich import progress
        from rich.console import Console

        console = Console(stderr=True)
        if not (console.is_terminal or console.is_jupyter):
            return None
        columns = (*progress.Progress.get_default_columns()[:-1], progress.TimeElapsedColumn())
        bars = progress.Progress(*columns, console=console, transient=True, redirect_stdout=False)
        bars.start()
        return bars

    def _draw(self) -> None:
        if not self._enabled or self._ended.is_set() or time.monotonic() - self._started < _QUIET_SECONDS:
            return
        with self._lock:
            if (bars := self._bars) is None:
                return
            for name in self._tasks.keys() - self._open.keys():
                bars.remove_task(self._tasks.pop(name))
            for name, (text, done, total) in self._open.items():
                if name not in self._tasks:
                    self._tasks[name] = bars.add_task(text, total=total)
                bars.update(self._tasks[name], completed=done, total=total, description=text)

    def _follow(self) -> None:
        printed = self._started
        while not self._ended.wait(min(1.0, _SECONDS_PER_LINE)):
            self._draw()
            if time.monotonic() - printed >= _SECONDS_PER_LINE and not vars(self).get("_bars"):
                printed = time.monotonic()
                parts = [
                    f"{text} ({done} of {total})" if total else text for text, done, total in list(self._open.values())
                ]
                minutes, seconds = divmod(round(printed - self._started), 60)
                self._print(f"[{minutes}:{seconds:02}] {'. '.join(parts) or 'Working'}")

    def _print(self, line: str) -> None:
        with suppress(OSError, ValueError):  # A closed stream must not abort the run and lose its result.
            print(line, file=sys.stderr, flush=True)


_shown: ContextVar[Progress | None] = ContextVar("progress", default=None)


@contextmanager
def progress_bar(enabled: bool = True) -> Iterator[Progress]:
    """Show progress while the block runs. Nested work, such as a run in a sweep, reuses the outer display."""
    if enabled and (outer := _shown.get()):
        yield outer
        return
    progress = Progress(enabled)
    token = _shown.set(progress if enabled else None)
    try:
        yield progress
    finally:
        _shown.reset(token)
        progress.close()
