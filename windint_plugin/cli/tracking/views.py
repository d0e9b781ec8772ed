"""The table of runs as MLflow's page should first show it: what varies, and the plan."""

from __future__ import annotations

import json
from collections.abc import Sequence

TAG_PREFIX = "mlflow.sharedViewState."
# The metrics that are shown, each with its width in pixels.
_RESULTS = {"C1max_mw": 90, "rate_y1": 70, "integrated_wind_mw": 130}
# In a window of 1,600 pixels, MLflow's side panels and its own two columns leave so many pixels for ours.
_TABLE_WIDTH = 495
_NARROWEST_PARAM = 65


def saved_view(name: str, started: float, params: Sequence[str], parent: str | None) -> str:
    """The value of the experiment tag that holds a view. With a `parent`, it lists that sweep's runs alone."""
    results, varied = [f"metrics.`{key}`" for key in _RESULTS], [f"params.`{key}`" for key in params]
    room = max((_TABLE_WIDTH - sum(_RESULTS.values())) // max(len(params), 1), _NARROWEST_PARAM)
    widths = dict(zip([*varied, *results], [*[room] * len(params), *_RESULTS.values()], strict=True))
    state = {
        "searchFilter": f"tags.sweep='{parent}'" if parent else "",
        # In any order but by date, MLflow lists the runs themselves and does not fold them into their parent.
        "orderByKey": results[-1] if parent else "attributes.start_time",
        "orderByAsc": False,
        "selectedColumns": [*varied, *results],
        "columnOrder": [*varied, *results],
        "columnWidths": widths,
    }
    return json.dumps({"name": name[:100], "createdAt": int(1000 * started), "state": json.dumps(state)})
