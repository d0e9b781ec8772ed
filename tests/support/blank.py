"""New networks, without the tenth of a second that PyPSA takes to make each one's empty tables."""

from functools import cache

import pypsa

_empty = cache(pypsa.Network)


def blank_network(snapshots=None):
    n = _empty().copy()
    if snapshots is not None:
        n.set_snapshots(snapshots)
    return n
