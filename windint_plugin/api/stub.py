"""The package's `__init__.pyi`, from which editors and type checkers read the public functions' keywords.

Remake it after a change to a keyword: python -m windint_plugin.api.stub > windint_plugin/__init__.pyi
"""

from __future__ import annotations

import inspect
import re
import textwrap
from importlib import import_module
from typing import Any

_HEAD = """\
# Made from the keywords' definitions: python -m windint_plugin.api.stub > windint_plugin/__init__.pyi
# fmt: off
# ruff: noqa
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import pandas as pd
import pypsa

from windint_plugin.inputs.value_types import ByPeriod, ByScenario, CostPoints, Networks
"""
_WIDTH = 116


def stub() -> str:
    package = import_module("windint_plugin")
    imports, definitions = [], []
    for name in package.__all__:
        member = getattr(package, name)
        methods = {attribute: method for attribute, method in vars(member).items() if hasattr(method, "__signature__")}
        if hasattr(member, "__signature__"):
            definitions.append(_function(member, is_whole=name == "integrate"))
        elif methods and inspect.isclass(member):
            definitions.append(f"class {name}:\n{textwrap.indent(_class_body(member, methods), '    ')}")
        else:
            imports.append(f"from {member.__module__} import {name} as {name}")
    exported = textwrap.fill(f"__all__ = {package.__all__!r}", _WIDTH, subsequent_indent="    ")
    return "\n\n".join([_HEAD + "\n".join(sorted(imports)), f"__version__: str\n{exported}", *definitions])


def _class_body(member: type, methods: dict[str, Any]) -> str:
    properties = [
        f"@property\ndef {name}(self) -> {prop.fget.__annotations__['return']}:\n{_docstring(inspect.getdoc(prop))}"
        for name, prop in vars(member).items()
        if isinstance(prop, property) and prop.fget
    ]
    functions = [_function(method, is_whole=False) for method in methods.values()]
    return "\n".join([textwrap.dedent(_docstring(inspect.getdoc(member))), *properties, *functions])


def _function(function: Any, *, is_whole: bool) -> str:
    """Unless it `is_whole`, the docstring keeps only the parameters that `integrate` does not have."""
    signature, parts = inspect.signature(function), []
    for parameter in signature.parameters.values():
        if parameter.kind == parameter.KEYWORD_ONLY and "*" not in parts:
            parts.append("*")
        kind = "" if parameter.annotation is parameter.empty else f": {parameter.annotation}"
        default = "" if parameter.default is parameter.empty else f" = {parameter.default!r}"
        parts.append(f"{parameter.name}{kind}{default}".replace(" ", "\0"))
    lines = textwrap.indent(textwrap.fill(", ".join(parts), _WIDTH - 4, break_long_words=False), "    ").replace(
        "\0", " "
    )
    text = function.__doc__
    if not is_whole:
        whole = import_module("windint_plugin").integrate.__doc__
        text = re.sub(
            r"(?m)^(?!network)\w+ : .*\n( {4}.*\n)*", lambda match: "" if match[0] in whole else match[0], text
        )
        text = text.replace("\n\nReturns\n", "\n**keywords\n    As in `integrate`.\n\nReturns\n")
    return f"def {function.__name__}(\n{lines},\n) -> {signature.return_annotation}:\n{_docstring(text)}"


def _docstring(text: str | None) -> str:
    return textwrap.indent(f'"""{text}\n"""', "    ")


if __name__ == "__main__":
    print(stub())
