"""The package's logger, and the switch that shows it together with the libraries' own messages."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

log = logging.getLogger("windint_plugin")
log.addHandler(logging.NullHandler())
if log.level == logging.NOTSET:
    # PyPSA sets the root logger to INFO, which would otherwise show our steps to everyone.
    log.setLevel(logging.WARNING)

is_verbose = ContextVar("is_verbose", default=False)


@contextmanager
def verbosity(verbose: bool) -> Iterator[None]:
    """If `verbose`, show our steps on standard error for a while, and let PyPSA log and warn."""
    if not verbose or is_verbose.get():
        yield
        return
    handler, before, token = logging.StreamHandler(), (log.level, log.propagate), is_verbose.set(True)
    handler.setFormatter(logging.Formatter("%(asctime)s %(name)s: %(message)s", "%H:%M:%S"))
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    log.propagate = False
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(before[0])
        log.propagate = before[1]
        is_verbose.reset(token)
