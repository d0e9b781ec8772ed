"""Headless Chromium, which can reach this machine only."""

import shutil
from contextlib import contextmanager
from importlib.util import find_spec

import pytest

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
WIDTH = 1_280
# MLflow's page takes many seconds to load on a machine that runs other tests too.
PATIENCE_MS = 180_000

needs_a_browser = pytest.mark.skipif(
    not (CHROMIUM and find_spec("playwright")), reason="needs `chromium` on the PATH, and the extra `dev`"
)


@contextmanager
def browser(address):
    """A tab of a new browser that has loaded this address."""
    from playwright.sync_api import sync_playwright

    flags = ["--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    with sync_playwright() as driver, driver.chromium.launch(executable_path=CHROMIUM, args=flags) as chromium:
        tab = chromium.new_page(viewport={"width": WIDTH, "height": 1_000})
        tab.set_default_timeout(PATIENCE_MS)
        tab.goto(address)
        yield tab


def shown(address, *awaited):
    """The page's HTML once something matches each of the `awaited` selectors."""
    with browser(address) as tab:
        for selector in awaited:
            tab.wait_for_selector(selector, state="attached")
        return tab.content()
