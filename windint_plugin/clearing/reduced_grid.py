"""The compiled market with its flows and angles eliminated, which leaves a few dense rows."""

from __future__ import annotations

import numpy as np
from scipy.sparse.linalg import splu

from windint_plugin.model.matrices import MarketMatrices
from windint_plugin.problem.profile import Array


class ReducedGrid:
    """Flows and angles follow from the injections, so a limit is needed as a row only once it binds.

    The `controls` are the offers and phase shifts; the `network` columns are the flows and the angles
    but for each island's reference. The imbalance is `matrix @ z - rhs` with the network at zero.
    """

    def __init__(self, matrices: MarketMatrices) -> None:
        market, matrix = matrices.market, matrices.matrix
        self.control_count = int(matrices.sites[0])
        self.controls = matrix[:, : self.control_count].tocsr()
        self.wind = matrix[:, matrices.sites].toarray()[:, 0]
        reference_angles = matrices.first_flow + len(market.branches.names) + market.reference_buses
        self.network = np.setdiff1d(np.arange(matrices.first_flow, matrix.shape[1]), reference_angles)
        self._islands = market.reference_buses
        self._others = np.setdiff1d(np.arange(matrix.shape[0]), self._islands)
        grid = matrix[:, self.network].tocsr()
        self._at_references = grid[self._islands]
        self._factors = splu(grid[self._others].tocsc(), "MMD_ATA") if self.network.size else None

    def _solve(self, rhs: Array, transposed: str = "N") -> Array:
        return rhs if self._factors is None else self._factors.solve(rhs, transposed)

    def _weights(self, on_network: Array) -> Array:
        weights = np.zeros((len(on_network), len(self.wind)))
        weights[:, self._others] = -self._solve(on_network.T, "T").T
        return weights

    def island_rows(self) -> Array:
        """Weights on the imbalance that give each island's surplus."""
        weights = self._weights(self._at_references.toarray())
        weights[np.arange(len(self._islands)), self._islands] = 1
        return weights

    def limit_rows(self, places: Array) -> Array:
        """Weights on the imbalance that give the network columns at some places."""
        chosen = np.zeros((len(places), len(self.network)))
        chosen[np.arange(len(places)), places] = 1
        return self._weights(chosen)

    def respond(self, controls: Array, wind: Array, rhs: Array) -> tuple[Array, Array]:
        """For rows of dispatch: the network columns, and the largest surplus left in an island."""
        imbalance = (self.controls @ controls.T).T - rhs
        imbalance[:, self.wind != 0] += wind[:, None]
        network = -self._solve(imbalance.take(self._others, axis=1).T)
        surplus = self._at_references @ network + imbalance[:, self._islands].T
        return network.T, np.abs(surplus).max(axis=0)
