"""Power transfer distribution factors (PTDFs): flows and angles as linear functions of the injections."""

from __future__ import annotations

import numpy as np
from scipy.sparse.linalg import splu

from windint_plugin.model.matrices import MarketMatrices
from windint_plugin.problem.profile import Array
from windint_plugin.problem.solution import INTACT


class Ptdf:
    """The compiled market, `matrix @ z == rhs`, with its flows and angles eliminated.

    Its columns fall into three groups: the `controls` (offers and phase shifts), the site's `wind`, and the
    `network` columns (all flows, and all angles but each island's reference). Call the equations' residual with the
    network at zero the net injection: it has one entry per equation, which are the buses and then the branches.
    The network columns are then a linear function of it, found by one sparse LU factorisation. So a line limit is
    needed in an LP only once it binds, as one dense row of PTDFs.

    A limit's *place* is its position among the network columns. Past these follow the places of the `outages`' pairs.
    """

    def __init__(self, matrices: MarketMatrices) -> None:
        market, matrix = matrices.market, matrices.matrix
        self.outages = market.counted_outages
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
        """(islands, equations): each row times the net injection is an island's surplus, which must be 0."""
        weights = self._weights(self._at_references.toarray())
        weights[np.arange(len(self._islands)), self._islands] = 1
        return weights

    def limit_rows(self, places: Array) -> Array:
        """(places, equations): the PTDF rows of some limits."""
        chosen, (watched, lost, factor) = np.zeros((len(places), len(self.network))), self.parts_of(places)
        chosen[np.arange(len(places)), watched] = 1
        chosen[np.arange(len(places)), lost] += factor
        return self._weights(chosen)

    def parts_of(self, places: Array) -> tuple[Array, Array, Array]:
        """For each limit: the network column that it watches, the branch that is lost or `INTACT`, and the factor."""
        watched, lost, factor = places.copy(), np.full(len(places), INTACT), np.zeros(len(places))
        if self.outages and (is_pair := places >= len(self.network)).any():
            watched[is_pair], lost[is_pair], factor[is_pair] = self.outages.parts_of(
                places[is_pair] - len(self.network)
            )
        return watched, lost, factor

    def power_flow(self, controls: Array, wind: Array, rhs: Array) -> tuple[Array, Array]:
        """A DC power flow for each row of (states, controls), (states,) and (states, equations).

        Returns the network columns as (states, network), and by state the largest surplus left in an island.
        """
        injection = (self.controls @ controls.T).T - rhs
        injection[:, self.wind != 0] += wind[:, None]
        network = -self._solve(injection.take(self._others, axis=1).T)
        surplus = self._at_references @ network + injection[:, self._islands].T
        return network.T, np.abs(surplus).max(axis=0)
