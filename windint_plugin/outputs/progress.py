"""Progress of long work: a bar in a terminal or a notebook, and elsewhere a rare line for a search's best plan."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

_QUIET_SECONDS = 0.5
_SECONDS_PER_LINE = 60

Report = Callable[[str, int, int | None], None]


@contextmanager
def progress_bar(enabled: bool = True) -> Iterator[Report]:
    """A function to call with a label, the work done, and its total if known.

    A label's second line, if it has one, tells where the work stands.
    """
    started = printed = time.monotonic()
    tasks: dict[str, Any] = {}
    bars: list[Any] = []

    def report(label: str, done: int, total: int | None) -> None:
        nonlocal printed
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
        name, _, standing = label.partition("\n")
        text = f"{name}: {standing}" if standing else name
        if name not in tasks:
            tasks[name] = bars[0].add_task(text)
        bars[0].update(tasks[name], completed=done, total=total, description=text)
        if standing and bars[0].disable and time.monotonic() - printed > _SECONDS_PER_LINE:
            printed = time.monotonic()
            print(text, file=sys.stderr, flush=True)

    with ExitStack() as stack:
        yield report
