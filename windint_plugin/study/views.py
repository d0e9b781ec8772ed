"""The table of runs as MLflow's page should first show it: what varies, and the plan."""

from __future__ import annotations

import json
from collections.abc import Sequence

TAG_PREFIX = "mlflow.sharedViewState."
# The metrics that are shown, each with its width in pixels.
_RESULTS = {"C1max_mw": 105, "rate_y1": 85, "integrated_wind_mw": 150}
# In a window of 1,600 pixels, MLflow's two side panels and its check boxes leave the columns so many.
_TABLE_WIDTH = 835
_DATE_WIDTH, _NARROWEST_NAME = 50, 60


def saved_view(name: str, started: float, params: Sequence[str], parent: str | None) -> str:
    """The value of the experiment tag that holds a view. With a `parent`, it lists that sweep's runs alone."""
    results, varied = [f"metrics.`{key}`" for key in _RESULTS], [f"params.`{key}`" for key in params]
    of_params = [min(40 + 7 * len(key), 170) for key in params]
    widths = dict(zip([*varied, *results], [*of_params, *_RESULTS.values()], strict=True))
    name_width = max(_TABLE_WIDTH - _DATE_WIDTH - sum(widths.values()), _NARROWEST_NAME)
    state = {
        "searchFilter": f"tags.sweep='{parent}'" if parent else "",
        # In any order but by date, MLflow lists the runs themselves and does not fold them into their parent.
        "orderByKey": results[-1] if parent else "attributes.start_time",
        "orderByAsc": False,
        "selectedColumns": [*varied, *results],
        "columnOrder": [*varied, *results],
        "columnWidths": {"attributes.`Run Name`": name_width, "runDateAndNestInfo": _DATE_WIDTH, **widths},
    }
    return json.dumps({"name": name[:100], "createdAt": int(1000 * started), "state": json.dumps(state)})
