"""Finding a network's files on this machine."""

from __future__ import annotations

from pathlib import Path

from windint_plugin.problem.errors import InputError
from windint_plugin.problem.limits import MAX_NETWORK_BYTES, check_size


def existing_path(path: str | Path) -> Path:
    """The absolute path of a local network, which no library can take for an address to fetch."""
    if "://" in str(path):
        raise InputError(f"{path} is a URL. Download the network, and give the path of the copy.")
    try:
        found = Path(path).expanduser().absolute()
        size = found.stat().st_size
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{path} does not exist (the working directory is {Path.cwd()}).") from None
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"{path} cannot be opened: {error}") from error
    if not str(path) or not (found.is_dir() or found.is_file()):
        raise InputError(f"{str(path)!r} is neither a file nor a folder.")
    if found.is_file():
        if size == 0:
            raise InputError(f"{path} is empty.")
        check_size(f"The size of {path} in bytes", size, MAX_NETWORK_BYTES)
    return found
