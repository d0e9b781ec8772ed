"""From bytes to text with plain line ends, whichever program saved them."""

from __future__ import annotations

import codecs
import re
from pathlib import Path

from windint_plugin.problem.errors import InputError

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode(data: bytes, source: str, encoding: str | None = None, notes: list[str] | None = None) -> str:
    """A byte-order mark decides, then `encoding`. Text that is not UTF-8 or UTF-16 is taken as Windows-1252."""
    notes = [] if notes is None else notes
    marked = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), None)
    name = marked or encoding or _unmarked_utf16(data[:1024])
    if name and not (marked or encoding):
        notes.append(f"{source} has no byte-order mark; it was read as {name.upper()}.")
    data = data.removeprefix(codecs.BOM_UTF8)
    try:
        text = data.decode(name or "utf-8")
    except LookupError:
        raise InputError(f"encoding is {encoding!r}; expected a name such as 'utf-8' or 'cp1252'.") from None
    except ValueError as error:
        if name:
            raise InputError(f"{source} is not valid {name} ({error}). Save it as UTF-8.") from None
        text = data.decode("cp1252", errors="replace")
        example = re.findall(r"[^\s,;]{0,20}[^\x00-\x7f][^\s,;]{0,20}", text)[0]
        notes.append(
            f"{source} is not UTF-8; it was read as Windows-1252, which gives {example!r}. "
            "Set encoding if it is another."
        )
    return re.sub(r"\r*\n|\r", "\n", text).lstrip("\ufeff").removesuffix("\x1a")


def read_text(path: Path, encoding: str | None = None, notes: list[str] | None = None) -> str:
    """The decoded text of a file."""
    try:
        text = decode(path.read_bytes(), str(path), encoding, notes)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error
    if "\0" in text:
        raise InputError(f"{path} is not text in a known encoding. Save it as UTF-8.")
    return text


def _unmarked_utf16(start: bytes) -> str | None:
    """Digits and Latin letters in UTF-16 leave every other byte zero."""
    for name, zeros, others in (("utf-16-le", start[1::2], start[::2]), ("utf-16-be", start[::2], start[1::2])):
        if zeros.count(0) > 0.7 * len(zeros) and others.count(0) < 0.1 * len(others):
            return name
    return None
