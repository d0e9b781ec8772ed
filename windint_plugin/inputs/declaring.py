"""Declaring a keyword once. Its field and the class's docstring give the signature, the reference and the config key.

The command reads these declarations at its start, so neither this module nor they may import pandas or PyPSA.
"""

from __future__ import annotations

import inspect
import re
from dataclasses import field, fields
from functools import cache
from typing import Any, NamedTuple

from windint_plugin.problem.limits import Range

PARAMETERS = re.compile(r"(?s)(Parameters\n-+\n)(.*?)(?=\n\n|\Z)")


class ConfigKey(NamedTuple):
    """A keyword's dotted `path` in a configuration, and the range of its numbers there.

    `meaning` replaces the keyword's description where that would mislead on the command line. `kinds` are the options
    of the key's group to which it applies.
    """

    path: str
    allowed: Range | None = None
    meaning: str | None = None
    kinds: tuple[str, ...] = ()


def keyword(default: Any, path: str, allowed: Range | None = None, **more: Any) -> Any:
    """A field with a `ConfigKey`."""
    return field(default=default, metadata={"key": ConfigKey(path, allowed, **more)})


@cache
def config_keys(group: type) -> dict[str, ConfigKey]:
    """By keyword. Those that take a mapping, a table or a part have a section of keys instead, and are not here."""
    return {declared.name: declared.metadata["key"] for declared in fields(group) if declared.metadata}


def descriptions(documented: object) -> dict[str, str]:
    """The indented text under each name in the section Parameters of a docstring."""
    section = PARAMETERS.search(inspect.getdoc(documented) or "")
    return dict(re.findall(r"(?m)^(\w+).*\n((?: {4}.*\n?)*(?<!\n))", section[2])) if section else {}
