"""Keeping traced curves, in memory and on disk, under a key of all that they depend on."""

from __future__ import annotations

import os
import time
import uuid
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path

import numpy as np
from filelock import FileLock

from windint_plugin.methods.tracing.curves import Curves
from windint_plugin.problem.errors import InputError

DEFAULT_MAX_MB = 2_000

_SUFFIX = ".curves"
_ABANDONED_AFTER_S = 3_600
_DAMAGE = (OSError, ValueError, KeyError, EOFError, RuntimeError, SyntaxError, zipfile.BadZipFile, zlib.error)


@dataclass
class CurveStore:
    """Curves by key. With a `folder` they outlast the process, and the least recently used make room."""

    folder: Path | None = None
    max_mb: float = DEFAULT_MAX_MB
    memory: dict[str, Curves] = field(default_factory=dict, repr=False)

    @contextmanager
    def claim(self, key: str) -> Iterator[None]:
        """Wait for any other process that traces these curves. The lock ends with its process."""
        if self.folder is None:
            yield
            return
        lock = FileLock(self.folder / f"{key[:2]}.lock")
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            lock.acquire()
        except OSError as error:
            raise InputError(
                f"The cache folder '{self.folder}' cannot be written ({error.strerror}). "
                "Name another, or turn the cache off."
            ) from error
        try:
            yield
        finally:
            lock.release()

    def read(self, name: str) -> Curves | None:
        """An entry, or None if it is absent or fails its checksums."""
        if self.folder is None:
            return None
        path = self.folder / f"{name}{_SUFFIX}"
        try:
            with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
                if arrays["name"] != name:
                    return None
                curves = Curves(arrays["state"], arrays["mw"], arrays["price"], arrays["meters"])
        except (*_DAMAGE, TypeError):
            return None
        with suppress(OSError):
            os.utime(path)
        return curves

    def write(self, name: str, curves: Curves) -> None:
        """Write an entry whole or not at all. A full disk costs the entry, never the result."""
        if self.folder is None:
            return
        draft = self.folder / f"{uuid.uuid4().hex}{_SUFFIX}-draft"
        with suppress(OSError):
            try:
                with draft.open("wb") as file:
                    np.savez(file, name=name, **asdict(curves))
                draft.replace(self.folder / f"{name}{_SUFFIX}")
            finally:
                draft.unlink(missing_ok=True)

    def finish(self, key: str, curves: Curves) -> None:
        """Replace a trace's batches by the whole, and bring the folder back within its size."""
        self.write(key, curves)
        if self.folder is None:
            return
        files = []
        for path in self.folder.glob(f"*{_SUFFIX}*"):
            with suppress(OSError):
                status, is_draft = path.stat(), path.suffix != _SUFFIX
                if path.name.startswith(f"{key}-") or (is_draft and status.st_mtime < time.time() - _ABANDONED_AFTER_S):
                    path.unlink()
                elif not is_draft:
                    files.append((status.st_mtime, status.st_size, path))
        total = 0
        for _, size, path in sorted(files, reverse=True):
            total += size
            if total > self.max_mb * 1e6:
                path.unlink(missing_ok=True)

    def clear(self) -> None:
        """Remove the entries, and nothing else that the folder may hold."""
        self.memory.clear()
        for path in self.folder.glob(f"*{_SUFFIX}*") if self.folder else ():
            path.unlink(missing_ok=True)
