"""Keeping what took long to compute, in memory and on disk, under a hash of all that it depends on."""

from __future__ import annotations

import hashlib
import os
import re
import time
import uuid
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock

from windint_plugin.problem.errors import InputError
from windint_plugin.problem.profile import Array

DEFAULT_MAX_MB = 2_000

_COMPUTING_LAYERS = ("problem", "solvers", "inputs", "model", "clearing", "methods")
_COMPUTING_LIBRARIES = ("pypsa", "linopy", "highspy")
_SUFFIX = ".curves"
# An entry's file is named by its key, followed by a suffix if it holds only one part of that key's results. A draft is
# an entry that is still being written.
_ENTRY = re.compile(rf"[0-9a-f]{{64}}(-[0-9a-f]+)?{re.escape(_SUFFIX)}")
_DRAFT = re.compile(rf"[0-9a-f]{{32}}{re.escape(_SUFFIX)}-draft")
_ABANDONED_AFTER_S = 3_600
_DAMAGE = (
    OSError,
    ValueError,
    KeyError,
    EOFError,
    RuntimeError,
    SyntaxError,
    TypeError,
    zipfile.BadZipFile,
    zlib.error,
)


@cache
def code_digest() -> str:
    """A hash of the source that computes the entries, and of the versions of the libraries that build and solve LPs."""
    package, hasher = Path(__file__).parents[1], hashlib.sha256()
    for file in sorted(file for layer in _COMPUTING_LAYERS for file in (package / layer).rglob("*.py")):
        hasher.update(file.read_bytes())
    hasher.update(" ".join(map(metadata.version, _COMPUTING_LIBRARIES)).encode())
    return hasher.hexdigest()


@dataclass
class Cache:
    """Named sets of arrays. With a `folder` they outlast the process, and the least recently used make room.

    The folder may hold the user's own files too. So each entry stores its name inside itself, and a file is only
    removed if it holds its own name in that way.
    In memory, the coupled market keeps its warm `models`, its solved `points` and its `answers`.
    `written` counts the entries that were made, whether or not there is a folder for them.
    """

    folder: Path | None = None
    max_mb: float = DEFAULT_MAX_MB
    models: dict[str, Any] = field(default_factory=dict, repr=False)
    points: dict[str, dict[str, Any]] = field(default_factory=dict, repr=False)
    answers: dict[str, Mapping[str, Array]] = field(default_factory=dict, repr=False)
    written: int = 0

    def recall(self, name: str) -> Mapping[str, Array] | None:
        """One of the `answers`, from memory or else from disk."""
        if name not in self.answers and (arrays := self.read_arrays(name)) is not None:
            self.answers[name] = arrays
        return self.answers.get(name)

    def keep(self, name: str, arrays: Mapping[str, Array]) -> None:
        self.answers[name] = arrays
        self.write_arrays(name, arrays)

    @contextmanager
    def claim(self, key: str) -> Iterator[None]:
        """Wait for any other process that computes this entry. The lock ends with its process."""
        if self.folder is None:
            yield
            return
        lock = FileLock(self.folder / f".windint-{key[:2]}.lock")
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

    def parts_of(self, key: str) -> list[str]:
        """The names of the entries on disk that are parts of a key."""
        return sorted(path.stem for path in self.folder.glob(f"{key}-*{_SUFFIX}")) if self.folder else []

    def read_arrays(self, name: str) -> dict[str, Array] | None:
        """An entry, or None if it is absent, fails its checksums, or was computed by other code."""
        if self.folder is None:
            return None
        path = self.folder / f"{name}{_SUFFIX}"
        try:
            with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
                arrays = dict(stored)
            if arrays.pop("name") != name or arrays.pop("code") != code_digest():
                return None
        except _DAMAGE:
            return None
        with suppress(OSError):
            os.utime(path)
        return arrays

    def write_arrays(self, name: str, arrays: Mapping[str, Any]) -> None:
        """Write an entry whole or not at all. If the disk is full, the entry is skipped and no error is raised."""
        self.written += 1
        if self.folder is None:
            return
        draft = self.folder / f"{uuid.uuid4().hex}{_SUFFIX}-draft"
        with suppress(OSError):
            try:
                self.folder.mkdir(parents=True, exist_ok=True)
                with draft.open("xb") as file:
                    np.savez(file, name=name, code=code_digest(), **arrays)
                draft.replace(self.folder / f"{name}{_SUFFIX}")
            finally:
                draft.unlink(missing_ok=True)

    def remove(self, name: str) -> None:
        if self.folder is not None and _is_entry(path := self.folder / f"{name}{_SUFFIX}"):
            path.unlink(missing_ok=True)

    def make_room(self) -> None:
        """Bring the entries back within `max_mb`."""
        entries = []
        for path in self._files():
            with suppress(OSError):
                status = path.stat()
                if _ENTRY.fullmatch(path.name):
                    entries.append((status.st_mtime, status.st_size, path.stem))
                elif status.st_mtime < time.time() - _ABANDONED_AFTER_S and _is_draft(path):
                    path.unlink()
        total = 0
        for _, size, name in sorted(entries, reverse=True):
            total += size
            if total > self.max_mb * 1e6:
                self.remove(name)

    def clear(self) -> None:
        """Remove the entries, and nothing else that the folder may hold."""
        for kept in (self.models, self.points, self.answers):
            kept.clear()
        for path in self._files():
            if _is_entry(path) or _is_draft(path):
                path.unlink(missing_ok=True)

    def _files(self) -> list[Path]:
        return list(self.folder.glob(f"*{_SUFFIX}*")) if self.folder else []


def _is_entry(path: Path) -> bool:
    if not _ENTRY.fullmatch(path.name):
        return False
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
            return bool(stored["name"] == path.stem)
    except _DAMAGE:
        return False


def _is_draft(path: Path) -> bool:
    """Whether a file is our unfinished entry. Even cut off, it begins with the zip header of the array `name`."""
    try:
        with path.open("rb") as file:
            return bool(_DRAFT.fullmatch(path.name)) and file.read(38)[30:] == b"name.npy"
    except OSError:
        return False
