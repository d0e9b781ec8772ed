"""Keeping the password of `tracking.uri` out of everything that is written."""

from __future__ import annotations

import os
import re
from urllib.parse import unquote

_VARIABLE = "WINDINT_TRACKING_URI"
# A password may hold any character, so it runs to the last "@". Database drivers also take it as a query parameter.
_PASSWORD = re.compile(r"(?<=://)([^:/@]*):(.+)(?=@)|([?&](?:password|pwd|token))=([^&]+)", re.IGNORECASE)

_seen: set[str] = set()


def without_password(uri: str) -> str:
    """The address as it may be shown. The password is remembered, for `masked`."""

    def drop(match: re.Match[str]) -> str:
        password = match[2] or match[4]
        _seen.update({password, unquote(password)})
        return match[1] if match[2] else f"{match[3]}="

    return _PASSWORD.sub(drop, uri)


def stowed(uri: str) -> str:
    """Move an address that has a password into an environment variable, and return an interpolation that reads it.

    Hydra saves its overrides as they are given, and would otherwise write the password to disk.
    """
    if "${" in uri or without_password(uri) == uri:
        return uri
    os.environ[_VARIABLE] = uri
    return f"${{oc.env:{_VARIABLE}}}"


def masked(message: str) -> str:
    """A message, perhaps another library's, without the passwords that were seen."""
    for password in sorted(_seen, key=len, reverse=True):
        message = re.sub(rf"(?<![^\W_]){re.escape(password)}(?![^\W_])", "***", message)
    return message
