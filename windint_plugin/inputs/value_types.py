"""The kinds of value that keywords take."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

# A number for all payback periods, or a list with one for each.
ByPeriod: TypeAlias = float | Sequence[float] | NDArray[np.number[Any]]
# A number for all scenarios, or one for each. A list of such lists or Series has one for each payback period.
ByScenario: TypeAlias = ByPeriod | pd.Series | Sequence[ByPeriod | pd.Series]
# Sizes in MW, each with its payment per period.
CostPoints: TypeAlias = Sequence[Sequence[ByPeriod]]
