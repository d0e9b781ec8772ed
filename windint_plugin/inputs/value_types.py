"""The kinds of value that keywords take."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pypsa
from numpy.typing import NDArray

# A number for all payback periods, or a list with one for each. Periods that have years also take a mapping by year.
ByPeriod: TypeAlias = float | Sequence[float] | NDArray[np.number[Any]] | Mapping[int, float]
# A number for all scenarios, or one for each. A list of such lists or Series has one for each payback period.
ByScenario: TypeAlias = ByPeriod | pd.Series | Sequence[ByPeriod | pd.Series] | Mapping[int, pd.Series]
# Sizes in MW, each with its payment per period.
CostPoints: TypeAlias = Sequence[Sequence[ByPeriod]]
# One network, or a pathway: a network for the year of each planning horizon.
Networks: TypeAlias = pypsa.Network | Mapping[int, pypsa.Network]
