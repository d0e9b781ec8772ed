"""Headless Chromium, which can reach this machine only."""

import os
import shutil
import subprocess

import pytest

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
WIDTH = 1_280

needs_a_browser = pytest.mark.skipif(CHROMIUM is None, reason="no `chromium` is on the PATH")


def browser(folder, *arguments):
    """What it prints. Its profile goes into `folder`."""
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-sync"
    flags += f" --disable-component-update --window-size={WIDTH},1000 --virtual-time-budget=20000"
    flags += " --no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    local_only = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
    line = [CHROMIUM, *flags.split(), local_only, f"--user-data-dir={folder / 'profile'}", *arguments]
    return subprocess.run(line, capture_output=True, text=True, timeout=180, check=True).stdout
