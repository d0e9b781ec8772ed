"""A progress bar that appears only for long work, and only in a terminal or a notebook."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

_QUIET_SECONDS = 0.5

Report = Callable[[str, int, int | None], None]


@contextmanager
def progress_bar(enabled: bool = True) -> Iterator[Report]:
    """A function to call with a label, the work done, and its total if known."""
    started = time.monotonic()
    tasks: dict[str, Any] = {}
    bars: list[Any] = []

    def report(label: str, done: int, total: int | None) -> None:
        if not enabled or time.monotonic() - started < _QUIET_SECONDS:
            return
        if not bars:
            from rich.console import Console
            from rich.progress import Progress

            console = Console(stderr=True)
            is_seen = console.is_terminal or console.is_jupyter
            bars.append(Progress(console=console, transient=True, disable=not is_seen, redirect_stdout=False))
            if is_seen:
                stack.enter_context(bars[0])
        if label not in tasks:
            tasks[label] = bars[0].add_task(label)
        bars[0].update(tasks[label], completed=done, total=total)

    with ExitStack() as stack:
        yield report
