"""The link that a sweep prints, and its page, as a browser of 1,280 pixels shows them without a click."""

import os
import re
import shlex

import pytest

from tests.support.browser import WIDTH, browser, needs_a_browser, shown
from tests.support.commands import free_port, serving

pytestmark = [pytest.mark.slow, needs_a_browser]
# MLflow opens with its menu on the left and its assistant on the right, which take so many pixels with their margins.
SIDE_PANELS = 597


def test_the_link_shows_the_plans_and_a_chart_of_all_runs(command):
    out, port = command("+study=risk_sweep", "risk.confidence=0,0.1,0.2,0.3,0.4,0.5"), free_port()
    *_, start, _, link = (line.strip() for line in out.splitlines())
    words, link = shlex.split(start), link.replace(":5000", f":{port}")
    with serving(words[2:], port, env={**os.environ, **dict(word.split("=") for word in words[:2])}):
        table = shown(link, *(f"[role=gridcell]:has-text('{mw}')" for mw in ("196.69", "338.67")))
        chart = shown(f"{link}&compareRunsMode=CHART", ".scatterlayer >> nth=0 >> path.point >> nth=11")
    cells, pinned = {}, re.search(r'class="ag-pinned-left-header *"[^>]*width: (\d+)px', table)[1]
    for attributes, content in re.findall(r'<div ([^>]*role="gridcell"[^>]*)>(.*?)</div>', table):
        column = re.search(r'col-id="([^"]*)"', attributes)[1]
        right = sum(int(re.search(rf"{side}: (\d+)px", attributes)[1]) for side in ("left", "width"))
        if column.startswith("params") or ("`" in column and int(pinned) + right <= WIDTH - SIDE_PANELS):
            cells.setdefault(column.split("`")[1], []).append(re.sub("<[^>]*>", "", content))
    plans = zip(*(cells[name] for name in ("scenarios", "C1max_mw", "rate_y1", "integrated_wind_mw")), strict=True)
    assert {("base", "516.9", "30", "196.69"), ("variant", "593.35", "20", "338.67")} <= set(plans)
    first_plot = chart.split('class="scatterlayer')[1].split('class="infolayer')[0]
    colours = re.findall(r'<path class="point[ "][^>]*fill: (rgb[^;]*);', first_plot)
    assert sorted(colours) == ["rgb(0, 114, 178)"] * 6 + ["rgb(213, 94, 0)"] * 6
    assert "blue: base; red: variant" in chart


OVERFLOW = """Math.max(
    ...[document.documentElement, ...document.querySelectorAll(".wide")].map(box => box.scrollWidth - box.clientWidth)
)"""


@pytest.mark.parametrize(
    "arguments",
    [
        "+study=competing_sites",
        "+study=five_years scenarios.seed=0,1 scenarios.count=50 risk=neutral,averse site.bus=2,no_such_bus_anywhere",
    ],
)
def test_the_sweeps_page_needs_no_scrolling_sideways(command, arguments):
    command.attempt(*arguments.split(), "tracking=none")
    with browser((command.sweep_folder / "report.html").as_uri()) as tab:
        assert tab.evaluate(OVERFLOW) == 0
