"""The link that a sweep prints, as a browser of 1,600 pixels shows it without a click."""

import os
import re
import shlex
import signal
import socket
import subprocess

import pytest

from tests.support.browser import CHROMIUM, WIDTH, browser
from tests.support.commands import free_port, wait_until

# MLflow opens with its menu on the left and its assistant on the right, which take so many pixels with their margins.
SIDE_PANELS = 680


@pytest.mark.slow
@pytest.mark.skipif(CHROMIUM is None, reason="there is no Chromium")
def test_the_link_shows_what_varies_and_the_plan(command):
    out, port = command("+study=risk_sweep", "risk.confidence=0,0.1"), free_port()
    *_, start, _, link = (line.strip() for line in out.splitlines())
    words = shlex.split(start)
    settings = dict(word.split("=") for word in words[:2])
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "start_new_session": True}
    server = subprocess.Popen([*words[2:], "--port", str(port)], env={**os.environ, **settings}, **quiet)

    def listens():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    try:
        wait_until(listens, server)
        page = browser(command.home, "--dump-dom", link.replace(":5000", f":{port}"))
    finally:
        os.killpg(server.pid, signal.SIGKILL)
        server.wait()
    cells, pinned = {}, re.search(r'class="ag-pinned-left-header *"[^>]*width: (\d+)px', page)[1]
    for attributes, content in re.findall(r'<div ([^>]*role="gridcell"[^>]*)>(.*?)</div>', page):
        column = re.search(r'col-id="([^"]*)"', attributes)[1]
        right = sum(int(re.search(rf"{side}: (\d+)px", attributes)[1]) for side in ("left", "width"))
        if "`" in column and int(pinned) + right <= WIDTH - SIDE_PANELS:
            cells.setdefault(column.split("`")[1], []).append(re.sub("<[^>]*>", "", content))
    assert sorted(zip(cells["scenarios"], cells["risk.confidence"], strict=True)) == [
        *(("base", "0"), ("base", "0.1"), ("variant", "0"), ("variant", "0.1"))
    ]
    for column, value in (("C1max_mw", 516.9), ("rate_y1", 30), ("integrated_wind_mw", 196.7)):
        assert pytest.approx(value, abs=0.05) in [float(text) for text in cells[column]]
