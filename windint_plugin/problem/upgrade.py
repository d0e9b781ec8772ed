"""Reinforcements of the existing grid that the wind may pay for."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple


class Option(NamedTuple):
    """More MW on a branch, at a payment for each period. `branch` is the name by which the user knows it."""

    component: str
    name: str
    branch: str
    mw: float
    payments: tuple[float, ...]
    parallel: bool = False

    @property
    def corridor(self) -> str:
        """Its name among a market's `corridors`."""
        return f"{self.component} {self.name}"


# The options that are built, by site.
UpgradeSet = tuple[tuple[Option, ...], ...]


@dataclass(frozen=True, eq=False)
class Menu:
    """The upgrades that a site may build: either a list of `options`, or the costs from which options are made.

    `per_mw` has those costs: the payment for one more MW of each corridor, by period.
    `room_mw` has the most that may be added to those corridors whose size is limited.
    """

    options: tuple[Option, ...] = ()
    per_mw: Mapping[str, tuple[float, ...]] | None = None
    room_mw: Mapping[str, float] = field(default_factory=dict)
