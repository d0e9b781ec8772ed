"""The time and the memory of a process."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[1]


class Measured(NamedTuple):
    seconds: float
    gigabytes: float
    what: str = ""
    first_seconds: float = 0.0

    def __str__(self) -> str:
        seconds = float(f"{self.seconds:.3g}")
        return f"{self.what}{': ' if self.what else ''}{seconds:,g} s, {self.gigabytes:.2f} GB"


def process(*arguments: str, fails: bool = False) -> tuple[Measured, str]:
    """Run Python in an empty folder: the wall time, the peak memory, and what was printed."""
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as log:
        environment = {**os.environ, "PYTHONPATH": str(ROOT)}
        started = time.perf_counter()
        child = subprocess.Popen([sys.executable, *arguments], cwd=folder, env=environment, stdout=log, stderr=log)
        _, status, usage = os.wait4(child.pid, 0)
        seconds = time.perf_counter() - started
        log.seek(0)
        output = log.read()
    if bool(status) != fails:
        sys.exit(f"{' '.join(arguments)} ended with status {status}:\n{output}")
    return Measured(seconds, usage.ru_maxrss * 1024 / 1e9), output.strip()


def command(*arguments: str, repeats: int = 3, fails: bool = False) -> Measured:
    runs = [process("-m", "windint_plugin", *arguments, fails=fails)[0] for _ in range(repeats)]
    return Measured(median(run.seconds for run in runs), max(run.gigabytes for run in runs))
