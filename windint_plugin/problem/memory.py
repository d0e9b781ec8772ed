"""Refusing work that the machine's memory cannot hold, before the system kills the process for it."""

from __future__ import annotations

import ctypes
import gc
from contextlib import suppress
from pathlib import Path

import psutil

from windint_plugin.problem.errors import InputError

_GROUPS = Path("/sys/fs/cgroup")


def free_bytes() -> float:
    """What this process can still take: the least that the machine, its container or job, and its own limit allow."""
    process = psutil.Process()
    used, free = process.memory_info(), [float(psutil.virtual_memory().available)]
    if hasattr(process, "rlimit") and (limit := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
        free.append(limit - used.vms)
    for file in _group_limits():
        with suppress(OSError, ValueError):  # A group without a limit says "max".
            free.append(int(file.read_text()) - used.rss)
    return min(free)


def give_back_memory() -> None:
    """Collect garbage, and hand what is free back to the system.

    The GNU C library reserves the memory that a thread has freed for that same thread, so a solver that runs in another
    thread could not use it.
    """
    gc.collect()
    with suppress(OSError, AttributeError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)


def _group_limits() -> list[Path]:
    """The files in which Linux may limit the memory of this process's control groups, as Slurm and Docker do."""
    files = [_GROUPS / "memory.max", _GROUPS / "memory" / "memory.limit_in_bytes"]
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, kinds, path = line.split(":", 2)
            process_group = Path(path.lstrip("/"))
            for group in (process_group, *process_group.parents) if kinds in ("", "memory") else ():
                files.append(_GROUPS / kinds / group / ("memory.limit_in_bytes" if kinds else "memory.max"))
    return files


def check_memory(what: str, needed_bytes: float, way_out: str) -> None:
    if needed_bytes > (free := free_bytes()):
        raise InputError(
            f"{what} needs about {needed_bytes / 1e9:,.2f} GB of memory, and {max(free, 0) / 1e9:,.2f} GB are free. "
            f"{way_out}"
        )
