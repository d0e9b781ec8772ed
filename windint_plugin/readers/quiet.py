"""Calling PyPSA without its chatter, and without its look-up of newer releases."""

from __future__ import annotations

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import pypsa

from windint_plugin.problem.logs import is_verbose


@contextmanager
def quiet_pypsa() -> Iterator[None]:
    """Keep PyPSA off the internet. Unless the user is verbose, hide its and linopy's logs and warnings."""
    loggers = [] if is_verbose.get() else [logging.getLogger(name) for name in ("pypsa", "linopy")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings(), pypsa.option_context("general.allow_network_requests", False):
            if not is_verbose.get():
                warnings.simplefilter("ignore")
            yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
