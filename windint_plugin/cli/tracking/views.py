"""The runs as MLflow's page should first show them: a table of the plans, and for a sweep its chart."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from windint_plugin.cli.sweep_folder import Sweep
from windint_plugin.cli.tracking.metrics import shown
from windint_plugin.outputs.headings import OPTIMISED, shows_net_gain

TAG_PREFIX = "mlflow.sharedViewState."
WIND, _NET = "integrated_wind_mw", "net_renewables_mw"

_COLOUR_NAMES = ("blue", "red", "green", "pink", "orange", "light blue", "black", "grey")
_NEVER_OF_INTEREST = ("name", "figure", "verbose")
_MOST_PARAMS = 6
# Column widths in pixels. In a window 1,280 wide, MLflow's panels and fixed columns leave 270 for the columns of the
# line's capacity, the rate and the wind.
_LINE_WIDTH, _RATE_WIDTH, _WIND_WIDTH = 95, 75, 100
_PARAM_WIDTH, _TAG_WIDTH = 110, 480


class Logged(NamedTuple):
    """What MLflow holds of a run."""

    params: Mapping[str, str]
    metrics: Mapping[str, float]
    tags: Mapping[str, str]


def colour_of(series: int) -> str:
    from windint_plugin.outputs.figures.style import COLOURS

    return COLOURS[series % len(COLOURS)]


def of_single_runs(runs: Sequence[Logged]) -> str:
    """The view of single runs, as the text of an experiment tag. `runs` are the latest ones, the newest first."""
    names = dict.fromkeys(name for run in runs for name in run.params if name not in _NEVER_OF_INTEREST)
    differing = [
        name
        for other in runs[1:]
        for name in names
        if other.params.get(name) != runs[0].params.get(name) and not name.endswith("sha256")
    ]
    params = list(dict.fromkeys(differing))[:_MOST_PARAMS] or ["network", "scenarios", "site.bus"]
    return _saved("Plans", 0, {**_table(runs, params), "searchFilter": "", "orderByKey": "attributes.start_time"})


def of_sweep(sweep: Sweep, parent: str, runs: Sequence[Logged], params: Mapping[str, str]) -> str:
    """The view of a sweep, as the text of an experiment tag. `params` maps each varied key to its MLflow param."""
    known = {key: name for key, name in params.items() if any(name in run.params for run in runs)}
    # A group that has no param, such as `risk`, is shown by the params that its options set.
    others = [name for name in differing_params(runs) if name not in known.values()] * (len(known) < len(params))
    columns = [*known.values(), *others][:_MOST_PARAMS]
    # Sorted by anything but the date, MLflow lists the runs themselves and does not fold them into their parent.
    state = {**_table(runs, columns), "searchFilter": f"tags.sweep='{parent}'", "orderByKey": f"metrics.`{WIND}`"}
    if x := known.get(sweep.x or "") or next(iter(others), None):
        axis = {"key": OPTIMISED[x], "type": "METRIC"} if x in OPTIMISED else {"key": x, "type": "PARAM"}
        state |= _charts(sweep, axis, len(runs), [name for name in (WIND, "capacity_mw") if name != axis["key"]])
    return _saved(sweep.name, sweep.started, state)


def differing_params(runs: Sequence[Logged]) -> list[str]:
    names = dict.fromkeys(name for run in runs for name in run.params)
    return [name for name in names if len({run.params.get(name) for run in runs}) > 1]


def _table(runs: Sequence[Logged], params: Sequence[str]) -> dict[str, Any]:
    """The table's columns. With several sites, it shows the total capacity and wind; the tag `plan` has each site."""
    if any("plan" in run.tags for run in runs):
        figures, later = {"capacity_mw": _LINE_WIDTH + 20, WIND: _WIND_WIDTH + 55}, []
    else:
        rates = [(run.metrics.get("break_even_rate_y1"), run.metrics.get("rate_y1")) for run in runs]
        differ = any(even is not None and rate and not math.isclose(even, rate, rel_tol=1e-3) for even, rate in rates)
        rate, *later = ["break_even_rate_y1", "rate_y1"] if differ else ["rate_y1"]
        figures = {"C1max_mw": _LINE_WIDTH, rate: _RATE_WIDTH, WIND: _WIND_WIDTH}
    later += [_NET] * any(shows_net_gain(run.metrics.get(_NET), run.metrics.get(WIND)) for run in runs)
    tags = [name for name in ("error", "stopped", "plan") if any(name in run.tags for run in runs)]
    widths = {
        **{f"metrics.`{name}`": width for name, width in figures.items()},
        **{f"params.`{name}`": _PARAM_WIDTH for name in params},
        **{f"metrics.`{name}`": _RATE_WIDTH for name in later},
        **{f"tags.`{name}`": _PARAM_WIDTH if name == "stopped" else _TAG_WIDTH for name in tags},
    }
    return {"orderByAsc": False, "selectedColumns": list(widths), "columnOrder": list(widths), "columnWidths": widths}


def _charts(sweep: Sweep, x_axis: Mapping[str, str], count: int, metrics: Sequence[str]) -> dict[str, Any]:
    """A scatter chart per metric. MLflow's legend lists every run, so the section's title explains the colours."""
    series = [", ".join(map(shown, point.values())) for point in sweep.series if point]
    legend = "; ".join(f"{colour}: {name}" for colour, name in zip(_COLOUR_NAMES, series, strict=False))
    legend += "; then the colours repeat" * (len(series) > len(_COLOUR_NAMES))
    section = {"uuid": "sweep", "name": legend[:600] or sweep.name[:100], "display": True, "columns": 1}
    flags = {"deleted": False, "isGenerated": False}
    charts = [
        {
            "uuid": f"sweep-{metric}",
            "type": "SCATTER",
            "xaxis": x_axis,
            "yaxis": {"key": metric, "type": "METRIC"},
            "runsCountToCompare": count,
            "metricSectionId": section["uuid"],
            **flags,
        }
        for metric in metrics
    ]
    return {
        "runsHiddenMode": "SHOW_ALL",
        "compareRunCharts": charts,
        "compareRunSections": [{**section, "isReordered": True, **flags}],
        "isAccordionReordered": True,
    }


def _saved(name: str, started: float, state: Mapping[str, Any]) -> str:
    compact: dict[str, Any] = {"separators": (",", ":"), "ensure_ascii": False}
    view = {"name": name[:100], "createdAt": int(1000 * started), "state": json.dumps(state, **compact)}
    return json.dumps(view, **compact)
