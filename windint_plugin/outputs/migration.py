"""Bringing the content of an older result.json up to the present format."""

from __future__ import annotations

from typing import Any


def migrated(record: dict[str, Any]) -> dict[str, Any]:
    """Format 1 knew the hourly market only. Every key that it had keeps its value."""
    if record["format_version"] != 1:
        return record
    # The command imports this file at its start, and must not import NumPy that early.
    from windint_plugin.problem.coupling import APPROXIMATION

    is_coupled = any(not entry.startswith("Extendable") for entry in record["set_aside"])
    return {
        **record,
        "format_version": 2,
        "market": "hourly",
        "stopped": None,
        "warnings": [APPROXIMATION] if is_coupled else [],
        "sites": [{**site, "best_try": None} for site in record["sites"]],
        "origin": {**record["origin"], "optimize_options": {}},
    }
