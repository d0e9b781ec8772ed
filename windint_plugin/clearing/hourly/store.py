"""Traced curves in the cache."""

from __future__ import annotations

from dataclasses import dataclass, field

from windint_plugin.clearing.hourly.curves import Curves
from windint_plugin.problem.cache import Cache


@dataclass
class CurveStore(Cache):
    memory: dict[str, Curves] = field(default_factory=dict, repr=False)

    def read(self, name: str) -> Curves | None:
        arrays = self.read_arrays(name)
        return None if arrays is None else Curves(**arrays)

    def write(self, name: str, curves: Curves) -> None:
        self.write_arrays(name, {key: getattr(curves, key) for key in ("state", "mw", "price", "totals")})

    def finish(self, key: str, curves: Curves) -> None:
        """Replace a trace's batches by the whole, and bring the folder back within its size."""
        self.write(key, curves)
        for name in self.parts_of(key):
            self.remove(name)
        self.make_room()

    def forget(self, kept: int, models: int) -> None:
        """Keep in memory only so many of the latest curves and sets of points, and so many warm models."""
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
