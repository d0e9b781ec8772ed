"""Sparing Hydra work in a sweep, where composing a run's configuration takes far longer than most runs."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from hydra._internal.config_loader_impl import ConfigLoaderImpl
from omegaconf import DictConfig

_MOST_KEPT = 500


@contextmanager
def composing_once() -> Iterator[None]:
    """Make Hydra reuse a run's configuration. It would compose it twice: to check the run, and to launch it."""
    compose = ConfigLoaderImpl.load_sweep_config
    checked: dict[tuple[str, ...], DictConfig] = {}

    def compose_once(loader: ConfigLoaderImpl, master_config: DictConfig, sweep_overrides: list[str]) -> DictConfig:
        key = tuple(sweep_overrides)
        if key in checked:
            return checked.pop(key)
        config = compose(loader, master_config, sweep_overrides)
        if len(checked) < _MOST_KEPT:
            checked[key] = config
        return config

    ConfigLoaderImpl.load_sweep_config = compose_once  # type: ignore[method-assign, assignment]
    try:
        yield
    finally:
        ConfigLoaderImpl.load_sweep_config = compose  # type: ignore[method-assign]
