"""The basis of the market without the sites, from which the model of any other bus, plant or run starts."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import NamedTuple

from windint_plugin.clearing.coupled.interface import SiteSupply
from windint_plugin.problem.cache import Cache
from windint_plugin.problem.logs import log
from windint_plugin.problem.market import digest
from windint_plugin.problem.profile import Array
from windint_plugin.solvers.choice import Solver

# A smaller market is solved from scratch in a moment. Its ties are then settled alike, whatever the cache holds.
FEWEST_VARIABLES = 10_000


class SharedStart(NamedTuple):
    """An entry of the `store`, for the market without sites whose hash is `market`, with this many `variables`.

    It only saves time, since the solver still proves each optimum.
    """

    store: Cache
    solver: Solver
    market: str
    variables: int

    @property
    def _name(self) -> str:
        return digest("basis", self.market, self.solver)

    def recall(self) -> Mapping[str, Array] | None:
        if (known := self.store.recall(self._name)) is not None:
            log.info("Starting from the market without the site, which was solved before")
        return known

    def keep(self, solved: SiteSupply, basis: Callable[[], Mapping[str, Array]]) -> None:
        """Keep the `basis` of the plan that was just `solved`, if that plan has no line."""
        if self.solver.takes_a_basis and self.variables >= FEWEST_VARIABLES and not solved.line_mw.any():
            self.store.keep(self._name, basis())
