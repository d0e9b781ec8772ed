"""The columns of probabilities in a table of scenarios."""

from __future__ import annotations

import numpy as np

from windint_plugin.problem.limits import MAX_PERIODS
from windint_plugin.readers.text.table import Table

# _BY_PERIOD includes probability_y0 and one past MAX_PERIODS, so that such columns are found and refused.
_BY_PERIOD = tuple(f"probability_y{period}" for period in range(MAX_PERIODS + 2))
PROBABILITIES = ("probability", *_BY_PERIOD)
MOST_ROUNDING = 0.02


def settle_probabilities(table: Table, columns: dict[str, np.ndarray]) -> None:
    """Check that each column sums to 1, and renormalise it where rounding explains the difference."""
    by_period = tuple(role for role in _BY_PERIOD if role in columns)
    if not by_period and "probability" not in columns:
        others = f" Its other columns are {', '.join(map(repr, table.ignored[:10]))}." if table.ignored else ""
        table.fault(f"no column is named 'probability', which a table of scenarios needs.{others}")
    if by_period and "probability" in columns:
        table.fault(f"there are both probability and {by_period[0]}. Keep one for all periods, or one each.")
    if by_period != _BY_PERIOD[1:-1][: len(by_period)]:
        table.fault(
            f"there are {', '.join(by_period[:10])}; expected probability_y1, probability_y2, ... "
            f"with none left out, for at most {MAX_PERIODS} periods."
        )
    for role in PROBABILITIES:
        if role not in columns or not ((columns[role] >= 0) & (columns[role] <= 1)).all():
            continue
        name, total = table.names[role], columns[role].sum()
        if not is_rounding(columns[role]):
            table.fault(f"{name} sums to {total:.7g} over rows {table.lines[0]} to {table.lines[-1]}, not to 1.")
        elif abs(total - 1) > 1e-12:
            columns[role] /= total
            table.note(f"{name} sums to {total:.12g}, which rounding explains; it was renormalised to 1.")


def is_rounding(probabilities: np.ndarray) -> bool:
    """Whether rounding to the decimals that they show explains why probabilities do not sum to 1."""
    shown = (d for d in range(12) if np.abs(probabilities.round(d) - probabilities).max() < 1e-14)
    explained = len(probabilities) * 0.5 * 10.0 ** -next(shown, 12)
    return bool(abs(probabilities.sum() - 1) <= min(explained, MOST_ROUNDING) + 1e-6)
