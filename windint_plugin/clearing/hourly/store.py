"""Traced curves in the cache."""

from __future__ import annotations

from dataclasses import dataclass, field

from windint_plugin.clearing.hourly.curves import Curves
from windint_plugin.clearing.hourly.dispatches import Dispatches
from windint_plugin.clearing.hourly.shadows import Shadows
from windint_plugin.problem.cache import Cache

_ARRAYS = ("state", "mw", "price", "totals")


@dataclass
class CurveStore(Cache):
    memory: dict[str, Curves] = field(default_factory=dict, repr=False)

    def read(self, name: str) -> Curves | None:
        arrays = self.read_arrays(name)
        if arrays is None:
            return None
        points = {key: arrays[key] for key in _ARRAYS}
        return Curves(**points, shadows=Shadows.from_arrays(arrays), dispatches=Dispatches.from_arrays(arrays))

    def write(self, name: str, curves: Curves) -> None:
        assert curves.shadows is not None
        arrays = {key: getattr(curves, key) for key in _ARRAYS} | curves.shadows.as_arrays()
        self.write_arrays(name, arrays | (curves.dispatches.as_arrays() if curves.dispatches else {}))

    def finish(self, key: str, curves: Curves) -> None:
        """Replace a trace's batches by the whole, and bring the folder back within its size."""
        self.write(key, curves)
        for name in self.parts_of(key):
            self.remove(name)
        self.make_room()

    def forget(self, kept: int, models: int) -> None:
        """Keep in memory only the latest `kept` curves and sets of points, and the latest `models` warm models.

        Of the `answers`, eight times `kept` stay.
        """
        for entries, count in (
            (self.memory, kept),
            (self.points, kept),
            (self.answers, 8 * kept),
            (self.models, models),
        ):
            for key in list(entries)[:-count]:
                del entries[key]

    def clear(self) -> None:
        self.memory.clear()
        super().clear()
