"""A hash of everything in a network that its LP may depend on."""

from __future__ import annotations

from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import pypsa

from windint_plugin.problem.coupling import Coupling
from windint_plugin.problem.market import digest
from windint_plugin.problem.profile import Array

_digests: WeakKeyDictionary[Coupling, str] = WeakKeyDictionary()


def network_digest(coupling: Coupling) -> str:
    if coupling not in _digests:
        network = coupling.network
        frames = [network.snapshot_weightings, network.investment_period_weightings, network.scenario_weightings]
        names = []
        for table in network.components:
            if table.name not in ("SubNetwork", "Shape"):
                parts = {"": table.static, **table.dynamic, **{f"curve {k}": v for k, v in table.piecewise.items()}}
                parts = {name: frame for name, frame in parts.items() if not frame.empty}
                frames += parts.values()
                names += [(table.name, *parts)]
        hashes = [part for frame in frames for part in _frame_hash(frame)]
        _digests[coupling] = digest(pypsa.__version__, network.risk_preference, names, *hashes)
    return _digests[coupling]


def _frame_hash(frame: pd.DataFrame) -> tuple[object, Array]:
    if not (frame.dtypes == np.float64).all():
        frame = frame.astype(str)
    return list(frame.columns), pd.util.hash_pandas_object(frame).to_numpy() if frame.size else np.zeros(0)
