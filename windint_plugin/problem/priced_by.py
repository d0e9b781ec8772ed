"""Which of a site's keywords give its line a cost. The command asks this before it imports any large library."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sized
from typing import Any

PRICED_BY = ("technology", "cost_per_mw", "fixed_cost", "cost_curve", "overnight_cost_per_mw_km")


def is_priced(site: Mapping[str, Any]) -> bool:
    """Whether any keyword gives the line a cost. A catalogue does if it has pairs of a size and a payment."""
    catalogue = site.get("catalogue")
    entries = catalogue if isinstance(catalogue, Iterable) and not isinstance(catalogue, str) else ()
    has_payments = any(isinstance(entry, Sized) for entry in entries)
    return has_payments or any(site.get(name) is not None for name in PRICED_BY)
