"""Calling PyPSA without its chatter, and without its look-up of newer releases."""

from __future__ import annotations

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import pypsa


@contextmanager
def quiet_pypsa() -> Iterator[None]:
    """Hide PyPSA's and linopy's logs and warnings, and keep PyPSA off the network, for a while."""
    loggers = [logging.getLogger(name) for name in ("pypsa", "linopy")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings(), pypsa.option_context("general.allow_network_requests", False):
            warnings.simplefilter("ignore")
            yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
