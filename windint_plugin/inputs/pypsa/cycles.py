"""The same cycles for Kirchhoff's voltage law in every process, and wherever a site is connected.

PyPSA picks its cycles from sets of bus names, whose order changes with Python's hash seed. Any choice gives the same
market, but another matrix, so that no cached solve would be found again. Sets of numbers keep their order.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from functools import partial
from unittest.mock import patch

import networkx as nx
from pypsa.network import power_flow

_CHOOSER = "bfs_refined_cycle_basis"
_Cycles = list[list[Hashable]]


@contextmanager
def repeatable_cycles() -> Iterator[None]:
    if (choose := getattr(power_flow, _CHOOSER, None)) is None:  # Another PyPSA only loses the cached solves.
        yield
        return
    with patch.object(power_flow, _CHOOSER, partial(_by_number, choose)):
        yield


def _by_number(choose: Callable[[nx.Graph], _Cycles], graph: nx.Graph) -> _Cycles:
    """A branch that is in no cycle, as a site's line is, has no say."""
    radial = set(map(frozenset, nx.bridges(graph)))
    meshed = [ends for ends in graph.edges if frozenset(ends) not in radial]
    buses = list(dict.fromkeys(bus for ends in meshed for bus in ends))
    number = {bus: place for place, bus in enumerate(buses)}
    cycles = choose(nx.Graph([(number[start], number[end]) for start, end in meshed])) if meshed else []
    return [[buses[place] for place in cycle] for cycle in cycles]  # type: ignore[call-overload]
