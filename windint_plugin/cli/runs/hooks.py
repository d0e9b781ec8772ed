"""What is checked before Hydra starts any run."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hydra.experimental.callback import Callback
from omegaconf import DictConfig

from windint_plugin.cli.config import checking
from windint_plugin.cli.runs import sweeps
from windint_plugin.cli.tracking.tracker import check_reachable


class Refusal(BaseException):
    """Carries an error past Hydra, which would turn it into a warning or print lines of its own."""


@contextmanager
def past_hydra() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise Refusal(error) from error


class BeforeRuns(Callback):
    def on_run_start(self, config: DictConfig, **_: Any) -> None:
        with past_hydra():
            values = checking.plain(config)
            checking.check(values)
            _prepare(values)

    def on_multirun_start(self, config: DictConfig, **_: Any) -> None:
        with past_hydra():
            values = checking.plain(config)
            sweep = sweeps.checked(config.hydra, values)
            _prepare(values)
            sweeps.begin(sweep, values["tracking"], config.hydra)


def _prepare(values: checking.Configuration) -> None:
    check_reachable(values["tracking"])
    if values["cache"]["clear"]:
        from windint_plugin.clearing.hourly.store import CurveStore

        CurveStore(Path(values["cache"]["path"]).expanduser()).clear()
